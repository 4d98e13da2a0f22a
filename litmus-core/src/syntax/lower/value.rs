//! Values, operators and assignment.

use super::{Lowering, Value};
use crate::program::{BinaryOp, Op, Operand, Reg};
use crate::syntax::tree::{Expr, Kind, LocalId, Variant};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site};
use crate::value::{Scalar, Word};

pub(super) const ZERO: Operand = Operand::Const(0);
pub(super) const ONE: Operand = Operand::Const(1);

/// The registers that a place may stand for, each set with the condition under which it does.
type Place = Vec<(Operand, Value)>;

impl<'a> Lowering<'a> {
    pub(super) fn width(&self, ty: &Ty) -> usize {
        self.tree.types.width(ty)
    }

    pub(super) fn scalar(&self, ty: &Ty) -> Scalar {
        self.tree.types.scalar(ty).unwrap_or(Scalar::U64)
    }

    pub(super) fn word(&mut self, expr: &'a Expr) -> Operand {
        self.value(expr).first().copied().unwrap_or(ZERO)
    }

    /// The result may be a variable's own registers, which a later assignment would change.
    pub(super) fn value(&mut self, expr: &'a Expr) -> Value {
        let width = self.width(&expr.ty);
        let mut value = Vec::new();
        self.site = expr.site;
        if self.code.is_reachable() && self.spend(1 + width / 8) {
            let is_leaf = matches!(
                expr.kind,
                Kind::Integer(_)
                    | Kind::Constant(_)
                    | Kind::Ordering(_)
                    | Kind::Local(_)
                    | Kind::Sequence(_)
            );
            let outer = self.code.span;
            if !is_leaf {
                self.code.span = expr.site.span();
            }
            self.depth += 1;
            value = self.compute(expr);
            self.depth -= 1;
            self.code.span = outer;
        }
        value.resize(width, ZERO);
        value
    }

    /// The values of expressions that are evaluated in order.
    pub(super) fn values(&mut self, exprs: &[&'a Expr]) -> Vec<Value> {
        let last_to_assign = exprs.iter().skip(1).rposition(|expr| !expr.assigns_nothing());
        let each = |(at, expr): (usize, &&'a Expr)| {
            let value = self.value(expr);
            if last_to_assign.is_some_and(|last| at <= last) {
                self.code.snapshot(&value)
            } else {
                value
            }
        };
        exprs.iter().enumerate().map(each).collect()
    }

    fn compute(&mut self, expr: &'a Expr) -> Value {
        match &expr.kind {
            Kind::Integer(number) => vec![Operand::Const(*number as Word)],
            Kind::Constant(words) => words.iter().copied().map(Operand::Const).collect(),
            Kind::Ordering(order) => vec![Operand::Const(*order as Word)],
            Kind::Local(id) => self.known(self.variables.get(id).cloned(), expr.site),
            Kind::Column(index) => self.known(self.columns.get(*index).cloned(), expr.site),
            Kind::Sequence(parts) => self.values(&parts.iter().collect::<Vec<_>>()).concat(),
            Kind::Repeat(element, len) => self.value(element).repeat(*len),
            Kind::Variant(variant, payload) => self.variant(*variant, payload.as_deref(), &expr.ty),
            Kind::Succeeded(inner) => vec![self.word(inner)],
            Kind::Field(base, field) => {
                let offset = self.parts(&base.ty)[*field].0;
                self.value(base).split_off(offset)
            }
            Kind::Index(base, index) => self.index(expr, base, index),
            Kind::Element(base, index) => self.element(base, index),
            Kind::Len(array) => {
                let value = self.value(array);
                vec![self.len(&array.ty, &value)]
            }
            Kind::Not(inner) | Kind::Negate(inner) | Kind::Cast(inner) => self.unary(expr, inner),
            Kind::Binary(op, left, right) => self.binary(*op, left, right),
            Kind::Assign(place, op, value) => self.assign(place, *op, value),
            Kind::Access(access, arguments) => self.access(*access, arguments, expr.site),
            Kind::Fence(_) | Kind::CompilerFence(_) | Kind::MachineFence(_) => self.fence(expr),
            Kind::DoubleExchange(parts) => self.double_exchange(parts, expr.site),
            Kind::Panic(message, values) => self.panic(message, values),
            Kind::Error => Vec::new(),
            _ => self.control(expr),
        }
    }

    fn known(&mut self, value: Option<Value>, site: Site) -> Value {
        value.unwrap_or_else(|| {
            let mistake = Mistake::new(site, "this must be a constant");
            self.mistakes.push(mistake.help("use literals and `const` items"));
            Vec::new()
        })
    }

    /// The offset and the type of each field of a tuple, element of an array, or payload.
    pub(super) fn parts(&self, ty: &'a Ty) -> Vec<(usize, &'a Ty)> {
        let (mut offset, types): (usize, Vec<&Ty>) = match self.tree.types.known(ty) {
            Ty::Tuple(fields) => (0, fields.iter().collect()),
            Ty::Array(element, len) => (0, vec![element; *len]),
            Ty::Option(some) => (1, vec![some]),
            Ty::Result(ok, err) => (1, vec![ok, err]),
            _ => (0, Vec::new()),
        };
        let place = |ty| {
            offset += self.width(ty);
            (offset - self.width(ty), ty)
        };
        types.into_iter().map(place).collect()
    }

    pub(super) fn has_variants(&self, ty: &Ty) -> bool {
        matches!(self.tree.types.known(ty), Ty::Option(_) | Ty::Result(..))
    }

    fn variant(&mut self, variant: Variant, payload: Option<&'a Expr>, ty: &'a Ty) -> Value {
        let mut value = vec![Operand::Const(Word::from(variant.tag()))];
        if variant == Variant::Err {
            value.resize(self.parts(ty)[1].0, ZERO);
        }
        value.extend(payload.map(|payload| self.value(payload)).unwrap_or_default());
        value
    }

    fn unary(&mut self, expr: &Expr, inner: &'a Expr) -> Value {
        let (src, ty) = (self.word(inner), self.scalar(&expr.ty));
        vec![match (&expr.kind, src) {
            (Kind::Not(_), _) => {
                self.code.binary(BinaryOp::Xor, ty, src, Operand::Const(ty.wrap(!0)))
            }
            (Kind::Negate(_), _) => self.code.binary(BinaryOp::Sub, ty, ZERO, src),
            (_, Operand::Const(word)) => Operand::Const(ty.wrap(word)),
            _ => {
                let dst = self.code.register();
                self.code.emit(Op::Cast { dst, ty, src });
                Operand::Reg(dst)
            }
        }]
    }

    fn binary(&mut self, op: BinaryOp, left: &'a Expr, right: &'a Expr) -> Value {
        let values = self.values(&[left, right]);
        let fields = self.parts(&left.ty);
        if let (false, Some((&(last, ty), before))) =
            (matches!(op, BinaryOp::Eq | BinaryOp::Ne), fields.split_last())
        {
            // The first field that differs orders two tuples.
            let (a, b) = (&values[0], &values[1]);
            let mut order = self.code.binary(op, self.scalar(ty), a[last], b[last]);
            for &(at, ty) in before.iter().rev() {
                let same = self.code.binary(BinaryOp::Eq, self.scalar(ty), a[at], b[at]);
                let here = self.code.binary(op, self.scalar(ty), a[at], b[at]);
                order = self.code.select(same, order, here);
            }
            return vec![order];
        }
        if let ([a], [b]) = (&values[0][..], &values[1][..]) {
            return vec![self.code.binary(op, self.scalar(&left.ty), *a, *b)];
        }
        let (a, b) = (self.cleared(&left.ty, &values[0]), self.cleared(&left.ty, &values[1]));
        let mut equal = ONE;
        for (a, b) in a.into_iter().zip(b) {
            let same = self.code.binary(BinaryOp::Eq, Scalar::U64, a, b);
            equal = self.code.binary(BinaryOp::And, Scalar::Bool, equal, same);
        }
        vec![self.code.binary(op, Scalar::Bool, equal, ONE)]
    }

    /// The value with zeros for the payload of each absent variant.
    pub(super) fn cleared(&mut self, ty: &'a Ty, value: &[Operand]) -> Value {
        let (has_variants, mut result) = (self.has_variants(ty), value[..self.width(ty)].to_vec());
        for (index, (offset, part)) in self.parts(ty).into_iter().enumerate() {
            for (at, word) in self.cleared(part, &value[offset..]).into_iter().enumerate() {
                result[offset + at] = match (has_variants, index) {
                    (false, _) => word,
                    (true, 0) => self.code.select(value[0], word, ZERO),
                    (true, _) => self.code.select(value[0], ZERO, word),
                };
            }
        }
        result
    }

    /// The registers that hold a variable as part of an outcome, at the end of its thread.
    pub(super) fn observe(&mut self, local: LocalId) -> Vec<Reg> {
        let ty = &self.tree.locals[local.0].ty;
        let value =
            self.variables.get(&local).cloned().unwrap_or_else(|| vec![ZERO; self.width(ty)]);
        let register = |this: &mut Self, word| match word {
            Operand::Reg(reg) => reg,
            constant => this.code.copy(constant),
        };
        self.cleared(ty, &value).into_iter().map(|word| register(self, word)).collect()
    }

    pub(super) fn len(&self, ty: &Ty, value: &[Operand]) -> Operand {
        match self.tree.types.known(ty) {
            Ty::Array(_, len) => Operand::Const(*len as Word),
            _ => value.get(1).copied().unwrap_or(ZERO),
        }
    }

    /// Panics unless `index < len`. An index that is written as a constant is a mistake at once.
    pub(super) fn check_bounds(&mut self, index: Operand, len: Operand, written: &Expr) {
        let (Operand::Const(index), Operand::Const(len)) = (index, len) else {
            // Later writes would depend on a branch, which a compiler can often remove.
            self.code.binary(BinaryOp::Index, Scalar::Usize, index, len);
            return;
        };
        match BinaryOp::Index.apply(Scalar::Usize, index, len) {
            Ok(_) => {}
            Err(fault) if written.is_constant() => {
                self.mistakes.push(Mistake::new(written.site, fault.to_string()));
            }
            Err(fault) => self.panic_unless(ZERO, &fault.to_string()),
        }
    }

    pub(super) fn panic_unless(&mut self, holds: Operand, message: &str) {
        if holds != ONE {
            let fine = self.code.label();
            self.code.branch(holds, true, fine);
            self.code.emit(Op::Panic { message: message.into(), arguments: Box::default() });
            self.code.place(fine);
        }
    }

    fn index(&mut self, element: &'a Expr, base: &'a Expr, index: &'a Expr) -> Value {
        let width = self.width(&element.ty);
        // A part of a variable is read after the index, which may have assigned to it.
        if base.root().is_some() && !index.assigns_nothing() {
            let mut value = vec![ZERO; width];
            for (hit, words) in self.place(element) {
                for (word, part) in value.iter_mut().zip(words) {
                    *word = self.code.select(hit, part, *word);
                }
            }
            return value;
        }
        let values = self.values(&[base, index]);
        self.check_bounds(values[1][0], self.len(&base.ty, &[]), index);
        self.choose(&values[0], width, values[1][0])
    }

    /// One element of a local array.
    pub(super) fn choose(&mut self, array: &[Operand], width: usize, index: Operand) -> Value {
        let mut value = vec![ZERO; width];
        for (at, element) in array.chunks(width.max(1)).enumerate() {
            let hit =
                self.code.binary(BinaryOp::Eq, Scalar::Usize, index, Operand::Const(at as Word));
            for (word, &part) in value.iter_mut().zip(element) {
                *word = self.code.select(hit, part, *word);
            }
        }
        value
    }

    fn assign(&mut self, place: &'a Expr, op: Option<BinaryOp>, value: &'a Expr) -> Value {
        // For primitive types Rust evaluates the right side first, in `+=` too.
        let mut value = self.value(value);
        if value.len() > 1 || !matches!(place.kind, Kind::Local(_)) {
            value = self.code.snapshot(&value);
        }
        self.store(place, op, &value);
        Vec::new()
    }

    fn store(&mut self, place: &'a Expr, op: Option<BinaryOp>, value: &[Operand]) {
        if let Kind::Sequence(places) = &place.kind {
            for (place, (offset, _)) in places.iter().zip(self.parts(&place.ty)) {
                self.store(place, None, &value[offset..]);
            }
            return;
        }
        let candidates = self.place(place);
        let mut value = value.to_vec();
        if let Some(op) = op {
            let old = candidates
                .iter()
                .fold(ZERO, |old, (hit, words)| self.code.select(*hit, words[0], old));
            value = vec![self.code.binary(op, self.scalar(&place.ty), old, value[0])];
        }
        for (hit, words) in candidates {
            for (old, &new) in words.into_iter().zip(&value) {
                let Operand::Reg(dst) = old else { continue };
                let src = self.code.select(hit, new, old);
                self.code.emit(Op::Move { dst, src });
            }
        }
    }

    fn place(&mut self, place: &'a Expr) -> Place {
        let width = self.width(&place.ty);
        match &place.kind {
            Kind::Field(base, field) => {
                let offset = self.parts(&base.ty)[*field].0;
                let part = |(hit, words): (_, Value)| (hit, words[offset..offset + width].to_vec());
                self.place(base).into_iter().map(part).collect()
            }
            Kind::Index(base, written) => {
                let (arrays, index) = (self.place(base), self.word(written));
                self.check_bounds(index, self.len(&base.ty, &[]), written);
                let mut elements = Vec::new();
                for (outer, words) in arrays {
                    for (at, element) in words.chunks(width.max(1)).enumerate() {
                        let at = Operand::Const(at as Word);
                        let hit = self.code.binary(BinaryOp::Eq, Scalar::Usize, index, at);
                        if hit != ZERO {
                            let hit = self.code.binary(BinaryOp::And, Scalar::Bool, outer, hit);
                            elements.push((hit, element.to_vec()));
                        }
                    }
                }
                elements
            }
            _ => vec![(ONE, self.value(place))],
        }
    }

    fn panic(&mut self, message: &str, values: &'a [Expr]) -> Value {
        let words = self.values(&values.iter().collect::<Vec<_>>());
        let mut pieces = message.split("{}");
        let (mut text, mut arguments) = (pieces.next().unwrap_or_default().to_owned(), Vec::new());
        for ((value, words), piece) in values.iter().zip(&words).zip(pieces) {
            let scalar = self.tree.types.scalar(&value.ty);
            arguments.extend(scalar.map(|scalar| (words[0], scalar)));
            text = text + if scalar.is_some() { "{}" } else { "_" } + piece;
        }
        self.code.emit(Op::Panic { message: text.into(), arguments: arguments.into() });
        Vec::new()
    }
}
