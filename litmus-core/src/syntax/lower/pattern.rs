//! Patterns to tests and bindings.

use super::builder::Label;
use super::value::ZERO;
use super::{Lowering, Value};
use crate::program::{BinaryOp, Operand};
use crate::syntax::tree::{Expr, LocalId, Pattern, Variant};
use crate::syntax::types::Ty;
use crate::value::Word;

/// One way for a pattern to match.
#[derive(Clone, Default)]
struct Case<'a> {
    /// Each word must lie in its range.
    tests: Vec<(Operand, &'a Ty, Option<i128>, Option<i128>)>,
    bindings: Vec<(LocalId, Value)>,
}

impl<'a> Lowering<'a> {
    /// Binds a pattern that always matches.
    pub(super) fn bind(&mut self, pattern: &'a Pattern, ty: &'a Ty, value: &[Operand]) {
        self.test(pattern, None, ty, value, None);
    }

    /// Binds a pattern to the `(count, item)` of `enumerate`.
    pub(super) fn bind_pair(
        &mut self,
        pattern: &'a Pattern,
        count: Operand,
        ty: &'a Ty,
        item: &[Operand],
    ) {
        match pattern {
            Pattern::Sequence(parts) => {
                self.bind(&parts[0], &Ty::USIZE, &[count]);
                self.bind(&parts[1], ty, item);
            }
            Pattern::Bind(local, inner) => {
                self.define(*local, &[&[count], item].concat());
                self.bind_pair(inner, count, ty, item);
            }
            Pattern::Or(cases) => self.bind_pair(&cases[0], count, ty, item),
            _ => {}
        }
    }

    /// `let name;`
    pub(super) fn declare(&mut self, pattern: &Pattern) {
        let mut locals = Vec::new();
        pattern.bindings(&mut locals);
        for local in locals {
            self.define(local, &vec![ZERO; self.width(&self.tree.locals[local.0].ty)]);
        }
    }

    fn define(&mut self, local: LocalId, value: &[Operand]) {
        let value = if self.tree.locals[local.0].assigned {
            value.iter().map(|&word| Operand::Reg(self.code.variable(word))).collect()
        } else {
            self.code.snapshot(value)
        };
        self.variables.insert(local, value);
    }

    /// Binds a pattern, or goes to `failed`. Without that label, the value is known to match.
    pub(super) fn test(
        &mut self,
        pattern: &'a Pattern,
        guard: Option<&'a Expr>,
        ty: &'a Ty,
        value: &[Operand],
        failed: Option<Label>,
    ) {
        let mut locals = Vec::new();
        pattern.bindings(&mut locals);
        let mut cases = self.cases(pattern, ty, value);
        cases.iter_mut().for_each(|case| case.bindings.sort_by_key(|binding| binding.0.0));
        locals.sort_by_key(|local| local.0);
        // `Ok(old) | Err(old)` of a compare-exchange is its one register, and needs no branch.
        if failed.is_none()
            && guard.is_none()
            && cases.iter().all(|case| case.bindings == cases[0].bindings)
        {
            cases.truncate(1);
        }

        let widths: Vec<usize> =
            locals.iter().map(|id| self.width(&self.tree.locals[id.0].ty)).collect();
        let (mut matched, count) = (self.code.join(widths.iter().sum()), cases.len());
        for (index, case) in cases.into_iter().enumerate() {
            let next = if index + 1 < count { Some(self.code.label()) } else { failed };
            if let Some(next) = next {
                case.tests
                    .iter()
                    .for_each(|&(word, ty, low, high)| self.within(word, ty, low, high, next));
                if let Some(guard) = guard {
                    case.bindings.iter().for_each(|(local, value)| self.define(*local, value));
                    self.branch(guard, false, next);
                }
            }
            self.code
                .arrive(&mut matched, case.bindings.into_iter().flat_map(|one| one.1).collect());
            next.filter(|_| index + 1 < count).into_iter().for_each(|next| self.code.place(next));
        }
        let mut words = self.code.meet(matched).into_iter();
        for (local, width) in locals.into_iter().zip(widths) {
            self.define(local, &words.by_ref().take(width).collect::<Vec<_>>());
        }
    }

    fn within(
        &mut self,
        word: Operand,
        ty: &Ty,
        low: Option<i128>,
        high: Option<i128>,
        failed: Label,
    ) {
        let scalar = self.scalar(ty);
        if scalar == crate::value::Scalar::Bool {
            return self.code.branch(word, low == Some(0), failed);
        }
        let tests = if low == high {
            [(BinaryOp::Eq, low), (BinaryOp::Eq, None)]
        } else {
            [(BinaryOp::Ge, low), (BinaryOp::Le, high)]
        };
        for (op, bound) in tests {
            let Some(bound) = bound else { continue };
            let holds = self.code.binary(op, scalar, word, Operand::Const(bound as Word));
            self.code.branch(holds, false, failed);
        }
    }

    /// The pattern without its `|`s, in the order in which Rust tries them.
    fn cases(&mut self, pattern: &'a Pattern, ty: &'a Ty, value: &[Operand]) -> Vec<Case<'a>> {
        match pattern {
            Pattern::Any => vec![Case::default()],
            &Pattern::Range(low, high) => {
                vec![Case { tests: vec![(value[0], ty, low, high)], bindings: Vec::new() }]
            }
            Pattern::Bind(local, inner) => {
                let mut cases = self.cases(inner, ty, value);
                let words = &value[..self.width(ty)];
                cases.iter_mut().for_each(|case| case.bindings.push((*local, words.to_vec())));
                cases
            }
            Pattern::Or(all) => all.iter().flat_map(|case| self.cases(case, ty, value)).collect(),
            Pattern::Variant(variant, inner) => {
                let (offset, payload) = self.parts(ty)[usize::from(*variant == Variant::Err)];
                let tag = Some(i128::from(variant.tag()));
                let mut cases = self.cases(inner, payload, &value[offset..]);
                cases
                    .iter_mut()
                    .for_each(|case| case.tests.insert(0, (value[0], &Ty::BOOL, tag, tag)));
                cases
            }
            Pattern::Sequence(patterns) => {
                let mut cases = vec![Case::default()];
                for (pattern, (offset, part)) in patterns.iter().zip(self.parts(ty)) {
                    let more = self.cases(pattern, part, &value[offset..]);
                    if !self.spend(cases.len() * more.len() * 4) {
                        break;
                    }
                    let both = |a: &Case<'a>, b: &Case<'a>| Case {
                        tests: [&a.tests[..], &b.tests].concat(),
                        bindings: [&a.bindings[..], &b.bindings].concat(),
                    };
                    cases =
                        cases.iter().flat_map(|a| more.iter().map(move |b| both(a, b))).collect();
                }
                cases
            }
        }
    }
}
