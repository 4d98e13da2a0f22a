//! Structured control flow to branches and jumps.

use super::builder::Label;
use super::value::{ONE, ZERO};
use super::{Frame, Lowering, Value};
use crate::program::{BinaryOp, Op, Operand};
use crate::syntax::tree::*;
use crate::syntax::types::Ty;
use crate::value::Scalar;

impl<'a> Lowering<'a> {
    pub(super) fn control(&mut self, expr: &'a Expr) -> Value {
        match &expr.kind {
            Kind::Block(statements, tail, None) => self.block(statements, tail.as_deref()),
            Kind::Block(statements, tail, Some(target)) => {
                self.framed(*target, &expr.ty, None, |this| this.block(statements, tail.as_deref()))
            }
            Kind::If(condition, then, otherwise) => {
                self.choice(condition, &expr.ty, |this, holds| {
                    let arm = if holds { Some(&**then) } else { otherwise.as_deref() };
                    arm.map(|arm| this.value(arm)).unwrap_or_default()
                })
            }
            Kind::And(..) | Kind::Or(..) | Kind::Matches(..) => {
                self.choice(expr, &expr.ty, |_, holds| vec![if holds { ONE } else { ZERO }])
            }
            Kind::Match(value, arms) => self.match_arms(value, arms, &expr.ty),
            Kind::Loop(target, condition, body) => {
                self.looping(*target, condition.as_deref(), body, &expr.ty)
            }
            Kind::For(target, pattern, iteration, body) => {
                self.for_loop(*target, pattern, iteration, body)
            }
            Kind::Leave(target, value) => {
                let value = value.as_ref().map(|value| self.value(value)).unwrap_or_default();
                if let Some(frame) = self.frames.iter_mut().rfind(|frame| frame.target == *target) {
                    self.code.arrive(&mut frame.end, value);
                }
                Vec::new()
            }
            Kind::Continue(target) => {
                let frame = self.frames.iter().rfind(|frame| frame.target == *target);
                if let Some(next) = frame.and_then(|frame| frame.next) {
                    self.code.jump(next);
                }
                Vec::new()
            }
            Kind::Call(function, arguments) => {
                let values = self.values(&arguments.iter().collect::<Vec<_>>());
                self.inline(function, values, arguments)
            }
            _ => unreachable!("`compute` lowers every other kind"),
        }
    }

    pub(super) fn inline(
        &mut self,
        function: &'a Function,
        values: Vec<Value>,
        arguments: &'a [Expr],
    ) -> Value {
        for ((pattern, value), argument) in function.parameters.iter().zip(values).zip(arguments) {
            self.bind(pattern, &argument.ty, &value);
        }
        self.framed(function.target, &function.result, None, |this| this.value(&function.body))
    }

    /// Lowers something that can be left from within, or by running to its end.
    fn framed(
        &mut self,
        target: Target,
        ty: &Ty,
        next: Option<Label>,
        inner: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let end = self.code.join(self.width(ty));
        self.frames.push(Frame { target, end, next });
        let value = inner(self);
        let Some(mut frame) = self.frames.pop() else { return value };
        self.code.arrive(&mut frame.end, value);
        self.code.meet(frame.end)
    }

    fn block(&mut self, statements: &'a [Statement], tail: Option<&'a Expr>) -> Value {
        for statement in statements {
            match &statement.kind {
                StatementKind::Expr(expr) => drop(self.value(expr)),
                StatementKind::Let { pattern, value: None, .. } => self.declare(pattern),
                StatementKind::Let { pattern, value: Some(expr), otherwise: None } => {
                    let value = self.value(expr);
                    self.bind(pattern, &expr.ty, &value);
                }
                StatementKind::Let { pattern, value: Some(expr), otherwise: Some(otherwise) } => {
                    let value = self.value(expr);
                    let (failed, done) = (self.code.label(), self.code.label());
                    self.test(pattern, None, &expr.ty, &value, Some(failed));
                    self.code.jump(done);
                    self.code.place(failed);
                    self.value(otherwise);
                    self.code.place(done);
                }
            }
        }
        tail.map(|tail| self.value(tail)).unwrap_or_default()
    }

    fn choice(
        &mut self,
        condition: &'a Expr,
        ty: &Ty,
        arm: impl Fn(&mut Self, bool) -> Value,
    ) -> Value {
        let (mut end, otherwise) = (self.code.join(self.width(ty)), self.code.label());
        self.branch(condition, false, otherwise);
        let value = arm(self, true);
        self.code.arrive(&mut end, value);
        self.code.place(otherwise);
        let value = arm(self, false);
        self.code.arrive(&mut end, value);
        self.code.meet(end)
    }

    /// Goes to `target` where the condition is `when`.
    pub(super) fn branch(&mut self, condition: &'a Expr, when: bool, target: Label) {
        match (&condition.kind, when) {
            (Kind::Not(inner), _) => self.branch(inner, !when, target),
            (Kind::And(left, right), false) | (Kind::Or(left, right), true) => {
                self.branch(left, when, target);
                self.branch(right, when, target);
            }
            (Kind::And(left, right) | Kind::Or(left, right), _) => {
                let decided = self.code.label();
                self.branch(left, !when, decided);
                self.branch(right, when, target);
                self.code.place(decided);
            }
            // A `let` is never under `!` or `||`, so only its failure jumps.
            (Kind::Matches(pattern, expr), _) => {
                let value = self.value(expr);
                self.test(pattern, None, &expr.ty, &value, Some(target));
            }
            _ => {
                let word = self.word(condition);
                self.code.branch(word, when, target);
            }
        }
    }

    fn match_arms(&mut self, scrutinee: &'a Expr, arms: &'a [Arm], ty: &Ty) -> Value {
        let value = self.value(scrutinee);
        let mut end = self.code.join(self.width(ty));
        for (index, arm) in arms.iter().enumerate() {
            // The arms cover the type, so what reaches the last one matches it.
            let next = (index + 1 < arms.len()).then(|| self.code.label());
            self.test(&arm.pattern, arm.guard.as_ref(), &scrutinee.ty, &value, next);
            let result = self.value(&arm.body);
            self.code.arrive(&mut end, result);
            next.into_iter().for_each(|next| self.code.place(next));
        }
        self.code.meet(end)
    }

    fn looping(
        &mut self,
        target: Target,
        condition: Option<&'a Expr>,
        body: &'a Expr,
        ty: &Ty,
    ) -> Value {
        let head = self.code.label();
        self.code.place(head);
        self.code.emit(Op::Loop { counted: false });
        self.framed(target, ty, Some(head), |this| {
            let done = this.code.label();
            condition.into_iter().for_each(|condition| this.branch(condition, false, done));
            this.value(body);
            this.code.jump(head);
            this.code.place(done);
            Vec::new()
        })
    }

    /// Every iteration is a first value, a stride, and how many more values follow. Words of any
    /// integer type are ordered within 64 bits, so wrapping arithmetic on them cannot overflow.
    fn for_loop(
        &mut self,
        target: Target,
        pattern: &'a Pattern,
        iteration: &'a Iteration,
        body: &'a Expr,
    ) -> Value {
        use BinaryOp::*;
        const WORD: Scalar = Scalar::U64;
        let (array, mut first, end, inclusive, ty) = match &iteration.over {
            Over::Range { start, end, inclusive } => {
                let ends = self.values(&[start, end]).concat();
                let ends = self.code.snapshot(&ends);
                (Vec::new(), ends[0], ends[1], *inclusive, self.scalar(&iteration.item))
            }
            Over::Array(expr) => {
                let array = self.value(expr);
                let array = self.code.snapshot(&array);
                let len = self.len(&expr.ty, &array);
                (array, ZERO, len, false, Scalar::Usize)
            }
        };
        let is_empty = self.code.binary(if inclusive { Gt } else { Ge }, ty, first, end);
        let span = self.code.binary(WrappingSub, WORD, end, first);
        let mut more =
            self.code.binary(WrappingSub, WORD, span, if inclusive { ZERO } else { ONE });
        let mut stride = ONE;
        for adapter in &iteration.adapters {
            match adapter {
                Adapter::Reverse => {
                    let distance = self.code.binary(WrappingMul, WORD, more, stride);
                    first = self.code.binary(WrappingAdd, WORD, first, distance);
                    stride = self.code.binary(WrappingSub, WORD, ZERO, stride);
                }
                Adapter::StepBy(step) => {
                    let step = self.word(step);
                    let is_positive = self.code.binary(Ne, WORD, step, ZERO);
                    self.panic_unless(is_positive, "assertion failed: step != 0");
                    more = self.code.binary(Div, WORD, more, step);
                    stride = self.code.binary(WrappingMul, WORD, stride, step);
                }
            }
        }

        let (head, next, done) = (self.code.label(), self.code.label(), self.code.label());
        self.code.branch(is_empty, true, done);
        let (current, count) = (self.code.copy(first), self.code.copy(ZERO));
        self.code.place(head);
        self.code.emit(Op::Loop { counted: true });
        self.framed(target, &Ty::unit(), Some(next), |this| {
            let item = match &iteration.over {
                Over::Range { .. } => vec![Operand::Reg(current)],
                Over::Array(expr) if matches!(this.tree.types.known(&expr.ty), Ty::Ref(_)) => {
                    this.offset(&expr.ty, &array, Operand::Reg(current))
                }
                Over::Array(_) => {
                    this.choose(&array, this.width(&iteration.item), Operand::Reg(current))
                }
            };
            if iteration.enumerated {
                this.bind_pair(pattern, Operand::Reg(count), &iteration.item, &item);
            } else {
                this.bind(pattern, &iteration.item, &item);
            }
            this.value(body);
            this.code.place(next);
            let is_last = this.code.binary(Eq, WORD, Operand::Reg(count), more);
            this.code.branch(is_last, true, done);
            for (dst, rhs) in [(current, stride), (count, ONE)] {
                this.code.emit(Op::Binary {
                    dst,
                    op: WrappingAdd,
                    ty: WORD,
                    lhs: Operand::Reg(dst),
                    rhs,
                });
            }
            this.code.jump(head);
            this.code.place(done);
            Vec::new()
        })
    }
}
