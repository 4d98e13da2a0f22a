//! The values of constants.

use super::Lowering;
use crate::interpreter::Cpu;
use crate::syntax::tree::{Expr, Typed};
use crate::syntax::{MAX_INSTRUCTIONS, Mistake};
use crate::value::Word;

/// For what folding has left, such as the loop of a `const fn`.
const MAX_STEPS: u64 = 1_000_000;

pub(in crate::syntax) fn constant(tree: &Typed, expr: &Expr) -> Result<Vec<Word>, Mistake> {
    let mut lowering = Lowering::new(tree, Some("a constant"), MAX_INSTRUCTIONS);
    let value = lowering.value(expr);
    let value = lowering.cleared(&expr.ty, &value);
    if let Some(mistake) = lowering.mistakes.into_iter().next() {
        return Err(mistake);
    }
    let code = lowering.code.finish();
    let mut cpu = Cpu::new(&code);
    cpu.compute(&code, MAX_STEPS)
        .map_err(|why| Mistake::new(expr.site, format!("this constant has no value: {why}")))?;
    Ok(value.into_iter().map(|word| cpu.get(word)).collect())
}
