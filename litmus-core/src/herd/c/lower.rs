//! Lowers a C thread.

use super::tree::{Expected, Expression, Kind, Statement};
use crate::diagnostic::{Diagnostic, Span};
use crate::herd::emit::{Access, Emitter, Label, ZERO};
use crate::herd::scanner::{Result, shorten};
use crate::herd::state::Register;
use crate::program::{BinaryOp, Fence, Mode, Operand};
use crate::value::{Scalar, Word};

pub(super) fn body<'a>(code: &mut Emitter<'a>, body: &[Statement<'a>]) -> Result<()> {
    Lowering { code, exits: None }.block(body)
}

struct Lowering<'c, 'a> {
    code: &'c mut Emitter<'a>,
    /// Where `break` and `continue` go.
    exits: Option<[Label<'a>; 2]>,
}

impl<'a> Lowering<'_, 'a> {
    fn block(&mut self, block: &[Statement<'a>]) -> Result<()> {
        block.iter().try_for_each(|statement| {
            self.statement(statement)?;
            self.code.end_statement()
        })
    }

    fn statement(&mut self, statement: &Statement<'a>) -> Result<()> {
        match statement {
            Statement::Declare { name, .. } => drop(self.code.reg(Register::Named(name))),
            Statement::Assign(name, value) => {
                let value = self.value(value)?;
                self.code.set(Register::Named(name), value);
            }
            Statement::Store { address, value, order, span } => {
                let (access, value) = (self.access(address)?, self.value(value)?);
                self.at(*span).store(access, value, (*order).into());
            }
            Statement::Fence(order, span) => self.at(*span).fence(Fence::Language(*order)),
            Statement::Evaluate(expression) => drop(self.value(expression)?),
            Statement::If(condition, then, otherwise) => {
                let (other, end) = (self.code.new_label(), self.code.new_label());
                self.unless(condition, other)?;
                self.block(then)?;
                if !otherwise.is_empty() {
                    self.code.jump(end);
                }
                self.code.place(other);
                self.block(otherwise)?;
                self.code.place(end);
            }
            Statement::Loop { condition, body, step, span } => {
                let [head, next, end] = [(); 3].map(|()| self.code.new_label());
                let outer = self.exits.replace([end, next]);
                self.at(*span).place(head);
                if let Some(condition) = condition {
                    self.unless(condition, end)?;
                }
                self.block(body)?;
                self.code.place(next);
                self.block(step)?;
                self.at(*span).jump(head);
                self.code.place(end);
                self.exits = outer;
            }
            &(Statement::Break(span) | Statement::Continue(span)) => {
                let exits =
                    self.exits.ok_or_else(|| Diagnostic::new(span, "this is in no loop"))?;
                self.at(span).jump(exits[usize::from(matches!(statement, Statement::Continue(_)))]);
            }
        }
        Ok(())
    }

    fn at(&mut self, span: Span) -> &mut Emitter<'a> {
        self.code.span = span;
        self.code
    }

    fn unless(&mut self, condition: &Expression<'a>, label: Label<'a>) -> Result<()> {
        let value = self.value(condition)?;
        self.code.branch(value, false, label);
        Ok(())
    }

    fn access(&mut self, address: &Expression<'a>) -> Result<Access> {
        Ok(Access { address: self.value(address)?, size: 4 })
    }

    fn variable(&mut self, name: &str, span: Span) -> Result<Operand> {
        self.code.find(Register::Named(name)).map(Operand::Reg).ok_or_else(|| {
            let (name, thread) = (shorten(name), self.code.number);
            Diagnostic::new(span, format!("`{name}` is not declared in P{thread}"))
                .with_help(format!("a shared location must be a parameter: `atomic_int* {name}`"))
        })
    }

    fn value(&mut self, expression: &Expression<'a>) -> Result<Operand> {
        let span = expression.span;
        self.code.span = span;
        Ok(match &*expression.kind {
            Kind::Number(number) => Operand::Const(*number as Word),
            Kind::Variable(name) => self.variable(name, span)?,
            Kind::Binary { op, lhs, rhs, right_first } => {
                let early = right_first.then(|| self.value(rhs)).transpose()?;
                let (lhs, rhs) = (self.value(lhs)?, early.map_or_else(|| self.value(rhs), Ok)?);
                self.at(span).binary(*op, Scalar::I32, lhs, rhs)
            }
            Kind::Logic { all, lhs, rhs } => {
                let (result, end) = (self.code.temporary(), self.code.new_label());
                for (operand, is_last) in [(lhs, false), (rhs, true)] {
                    let value = self.value(operand)?;
                    let truth = self.code.wide(BinaryOp::Ne, value, ZERO);
                    self.code.assign(result, truth);
                    if !is_last {
                        self.code.branch(truth, !all, end);
                    }
                }
                self.code.place(end);
                Operand::Reg(result)
            }
            Kind::Conditional([condition, then, otherwise]) => {
                let (other, end) = (self.code.new_label(), self.code.new_label());
                let result = self.code.temporary();
                self.unless(condition, other)?;
                self.value(then).map(|value| self.code.assign(result, value))?;
                self.code.jump(end);
                self.code.place(other);
                self.value(otherwise).map(|value| self.code.assign(result, value))?;
                self.code.place(end);
                Operand::Reg(result)
            }
            Kind::Load(address, order) => {
                let access = self.access(address)?;
                self.at(span).load(access, (*order).into())
            }
            Kind::Update { address, op, operand, order } => {
                let (access, operand) = (self.access(address)?, self.value(operand)?);
                self.at(span).update(access, (*op, false), operand, [Mode::from(*order); 2])
            }
            Kind::CompareExchange { address, expected, new, weak, success, failure } => {
                let (access, new) = (self.access(address)?, self.value(new)?);
                let modes = [*success, *success, *failure].map(Mode::from);
                match expected {
                    Expected::Variable(name) => {
                        let old = self.variable(name, span)?;
                        let (seen, ok) =
                            self.at(span).compare_exchange(access, [old, new], *weak, modes);
                        self.code.set(Register::Named(name), seen);
                        ok
                    }
                    Expected::At(place) => {
                        let (place, end) = (self.access(place)?, self.code.new_label());
                        let old = self.code.load(place, Mode::PLAIN);
                        let (seen, ok) =
                            self.at(span).compare_exchange(access, [old, new], *weak, modes);
                        self.code.branch(ok, true, end);
                        self.code.store(place, seen, Mode::PLAIN);
                        self.code.place(end);
                        ok
                    }
                }
            }
        })
    }
}
