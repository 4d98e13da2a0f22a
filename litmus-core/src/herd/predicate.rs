//! Lowers a proposition to code over the words of an outcome.
//!
//! The code stops at the first term that decides: a generated `forall` lists every state, and is
//! run once for each.

use super::columns::Columns;
use super::condition::Proposition;
use super::memory::Memory;
use super::scanner::{MAX_WARNINGS, Result, shorten};
use super::state::{Constant, Place};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{BinaryOp, Code, Condition, Instruction, Op, Operand, Pc, Reg};
use crate::value::{Scalar, Word};

pub(super) fn lower<'a>(
    proposition: &Proposition<'a>,
    columns: &Columns<'a>,
    memory: &mut Memory<'a>,
) -> Result<Condition> {
    let result = Reg(columns.words);
    let mut lowering = Lowering {
        columns,
        memory,
        result,
        instructions: Vec::with_capacity(16),
        exits: Vec::new(),
    };
    lowering.proposition(proposition)?;
    let code = Code { instructions: lowering.instructions, registers: columns.words + 1 };
    Ok(Condition { code, result: Operand::Reg(result) })
}

/// Warns of each comparison whose value cannot be what its author meant.
pub(super) fn find_slips<'a>(
    proposition: &Proposition<'a>,
    columns: &Columns<'a>,
    memory: &Memory<'a>,
    warnings: &mut Vec<Diagnostic>,
) {
    proposition.comparisons(&mut |place, constant, span| {
        let entry = columns.entry(place);
        let (name, bits) = (shorten(&entry.name), entry.ty().bits());
        let fits = |word: Word| bits == 64 || word >> bits == 0 || word as i64 >> (bits - 1) == -1;
        let (message, help) = match constant {
            Constant::Number(word) if !fits(word) => (
                format!("`{name}` has a type of {bits} bits, and only those are compared"),
                format!("declare it in the initial state: `uint64_t {name};`"),
            ),
            Constant::Address(other, _) if memory.find(other).is_none() => (
                format!("nothing else names `{}`, so no value is its address", shorten(other)),
                "to compare with a register, give it its thread: `0:r1=1:r1`".to_owned(),
            ),
            _ => return,
        };
        if warnings.last().is_none_or(|last| last.message() != message)
            && warnings.len() < MAX_WARNINGS
        {
            warnings.push(Diagnostic::new(span, message).with_help(help));
        }
    });
}

struct Lowering<'s, 'a> {
    columns: &'s Columns<'a>,
    memory: &'s mut Memory<'a>,
    /// Each proposition leaves 0 or 1 here.
    result: Reg,
    instructions: Vec<Instruction>,
    /// The branches that still wait for the end of their list.
    exits: Vec<usize>,
}

impl<'a> Lowering<'_, 'a> {
    fn push(&mut self, op: Op) {
        self.instructions.push(Instruction { op, span: Span::default() });
    }

    fn proposition(&mut self, proposition: &Proposition<'a>) -> Result<()> {
        match proposition {
            Proposition::Is(place, constants, span) => {
                self.equal(*place, constants.len(), *span, |this, at| {
                    this.memory.word(constants[at], *span).map(Operand::Const)
                })
            }
            Proposition::Same(left, right, span) => {
                let right = self.columns.entry(*right);
                let word = |_: &mut Self, at| Ok(Operand::Reg(Reg(right.offset + at as u32)));
                self.equal(*left, right.sources.len(), *span, word)
            }
            Proposition::Not(inner) => self.negation(inner),
            Proposition::All(parts) => {
                self.list(parts.len(), false, |this, at| this.proposition(&parts[at]))
            }
            Proposition::Any(parts) => {
                self.list(parts.len(), true, |this, at| this.proposition(&parts[at]))
            }
            Proposition::Implies(parts) => self.list(2, true, |this, at| match at {
                0 => this.negation(&parts[0]),
                _ => this.proposition(&parts[1]),
            }),
        }
    }

    fn negation(&mut self, inner: &Proposition<'a>) -> Result<()> {
        self.proposition(inner)?;
        self.is_zero();
        Ok(())
    }

    fn is_zero(&mut self) {
        let (dst, ty) = (self.result, Scalar::U64);
        self.push(Op::Binary {
            dst,
            op: BinaryOp::Eq,
            ty,
            lhs: Operand::Reg(dst),
            rhs: Operand::Const(0),
        });
    }

    /// Runs the terms until one gives `decisive`.
    fn list(
        &mut self,
        len: usize,
        decisive: bool,
        mut term: impl FnMut(&mut Self, usize) -> Result<()>,
    ) -> Result<()> {
        let outer = self.exits.len();
        if len == 0 {
            self.push(Op::Move { dst: self.result, src: Operand::Const(Word::from(!decisive)) });
        }
        for at in 0..len {
            if at > 0 {
                self.exits.push(self.instructions.len());
                self.push(Op::Branch {
                    condition: Operand::Reg(self.result),
                    when: decisive,
                    target: 0,
                });
            }
            term(self, at)?;
        }
        let end = self.instructions.len() as Pc;
        for exit in self.exits.drain(outer..) {
            if let Some(target) = self.instructions[exit].op.target_mut() {
                *target = end;
            }
        }
        Ok(())
    }

    /// Compares a place with `len` words. As in herd, that is at the width of the place's type.
    fn equal(
        &mut self,
        place: Place<'a>,
        len: usize,
        span: Span,
        word: impl Fn(&mut Self, usize) -> Result<Operand>,
    ) -> Result<()> {
        let entry = self.columns.entry(place);
        if entry.sources.len() != len {
            let message = format!("`{}` is compared with a value of another length", entry.name);
            return Err(Diagnostic::new(span, message));
        }
        self.list(len, false, |this, at| {
            let (lhs, rhs) = (Operand::Reg(Reg(entry.offset + at as u32)), word(this, at)?);
            this.push(Op::Binary {
                dst: this.result,
                op: BinaryOp::WrappingSub,
                ty: entry.ty(),
                lhs,
                rhs,
            });
            this.is_zero();
            Ok(())
        })
    }
}
