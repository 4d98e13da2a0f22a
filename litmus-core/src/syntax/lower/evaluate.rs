//! The values of constants.

use super::Lowering;
use crate::program::{Code, Op, Operand};
use crate::syntax::tree::{Expr, Typed};
use crate::syntax::{MAX_INSTRUCTIONS, Mistake};
use crate::value::Word;

const MAX_STEPS: usize = 1_000_000;

pub(in crate::syntax) fn constant(tree: &Typed, expr: &Expr) -> Result<Vec<Word>, Mistake> {
    let mut lowering = Lowering::new(tree, Some("a constant"), MAX_INSTRUCTIONS);
    let value = lowering.value(expr);
    let value = lowering.cleared(&expr.ty, &value);
    if let Some(mistake) = lowering.mistakes.into_iter().next() {
        return Err(mistake);
    }
    let registers = run(&lowering.code.finish())
        .map_err(|why| Mistake::new(expr.site, format!("this constant has no value: {why}")))?;
    Ok(value.into_iter().map(|word| read(&registers, word)).collect())
}

fn read(registers: &[Word], operand: Operand) -> Word {
    match operand {
        Operand::Reg(reg) => registers[reg.index()],
        Operand::Const(word) => word,
    }
}

/// Runs what folding has left, such as the loop of a `const fn`.
fn run(code: &Code) -> Result<Vec<Word>, String> {
    let (mut registers, mut pc) = (vec![0; code.registers as usize], 0);
    for _ in 0..MAX_STEPS {
        let Some(instruction) = code.instructions.get(pc) else { return Ok(registers) };
        pc += 1;
        let get = |operand| read(&registers, operand);
        let (dst, word) = match instruction.op {
            Op::Move { dst, src } => (dst, get(src)),
            Op::Cast { dst, ty, src } => (dst, ty.wrap(get(src))),
            Op::Binary { dst, op, ty, lhs, rhs } => {
                (dst, op.apply(ty, get(lhs), get(rhs)).map_err(|fault| fault.to_string())?)
            }
            Op::Select { dst, condition, then, otherwise } => {
                (dst, get(if get(condition) != 0 { then } else { otherwise }))
            }
            Op::Branch { condition, when, .. } if (get(condition) != 0) != when => continue,
            Op::Panic { ref message, ref arguments } => {
                let shown = arguments.iter().map(|&(word, ty)| ty.number(get(word)).to_string());
                return Err(shown.fold(message.to_string(), |text, n| text.replacen("{}", &n, 1)));
            }
            ref other => {
                pc = other.target().map_or(pc, |target| target as usize);
                continue;
            }
        };
        registers[dst.index()] = word;
    }
    Err(format!("it takes over {MAX_STEPS} steps"))
}
