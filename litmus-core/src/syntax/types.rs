//! Types, and their inference by unification.

use std::rc::Rc;

use super::{MAX_WORDS, names};
use crate::value::{Scalar, Shape};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ty {
    Scalar(Scalar),
    Ordering,
    Atomic(Scalar),
    Cell(Scalar),
    Option(Rc<Ty>),
    Result(Rc<Ty>, Rc<Ty>),
    Tuple(Rc<[Ty]>),
    Array(Rc<Ty>, usize),
    Slice(Rc<Ty>),
    /// A reference to shared state, which is also what the name of a `shared` item stands for.
    /// It is the number of a location, followed by a length if it is to an array or a slice.
    Ref(Rc<Ty>),
    Variable(usize),
    /// Of an expression whose mistake has been reported. It agrees with every type.
    Error,
}

impl Ty {
    pub(super) const BOOL: Self = Self::Scalar(Scalar::Bool);
    pub(super) const USIZE: Self = Self::Scalar(Scalar::Usize);

    pub(super) fn unit() -> Self {
        Self::Tuple(Rc::new([]))
    }

    /// How many locations shared state of this type takes. None for the type of a value.
    pub fn locations(&self) -> Option<usize> {
        match self {
            Self::Atomic(_) | Self::Cell(_) => Some(1),
            Self::Array(element, len) => Some(element.locations()?.saturating_mul(*len)),
            _ => None,
        }
    }

    /// The type of what shared state of this type holds.
    pub(super) fn contents(&self) -> Self {
        match self {
            Self::Atomic(scalar) | Self::Cell(scalar) => Self::Scalar(*scalar),
            Self::Array(element, len) => Self::Array(Rc::new(element.contents()), *len),
            _ => Self::Error,
        }
    }

    fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Option(one) | Self::Array(one, _) | Self::Slice(one) | Self::Ref(one) => {
                vec![one]
            }
            Self::Result(ok, err) => vec![ok, err],
            Self::Tuple(fields) => fields.iter().collect(),
            _ => Vec::new(),
        }
    }
}

#[derive(Clone)]
enum Variable {
    Any,
    /// Some integer type: `i32`, unless something says otherwise.
    Integer,
    Bound(Ty),
}

/// What is known of each type variable.
#[derive(Default)]
pub struct Types(Vec<Variable>);

impl Types {
    pub(super) fn any(&mut self) -> Ty {
        self.0.push(Variable::Any);
        Ty::Variable(self.0.len() - 1)
    }

    pub(super) fn integer(&mut self) -> Ty {
        self.0.push(Variable::Integer);
        Ty::Variable(self.0.len() - 1)
    }

    /// The outermost layer of a type, as far as it is known.
    pub(super) fn known<'a>(&'a self, mut ty: &'a Ty) -> &'a Ty {
        while let Ty::Variable(variable) = ty
            && let Variable::Bound(bound) = &self.0[*variable]
        {
            ty = bound;
        }
        ty
    }

    pub(super) fn is_integer(&self, ty: &Ty) -> bool {
        self.scalar(ty).is_some_and(|scalar| scalar != Scalar::Bool)
    }

    /// The type as a scalar, with the default for an integer that nothing has fixed.
    pub fn scalar(&self, ty: &Ty) -> Option<Scalar> {
        match *self.known(ty) {
            Ty::Scalar(scalar) => Some(scalar),
            Ty::Variable(at) if matches!(self.0[at], Variable::Integer) => Some(Scalar::I32),
            _ => None,
        }
    }

    /// Makes two types the same, if they can be.
    pub(super) fn unify(&mut self, a: &Ty, b: &Ty) -> bool {
        let (a, b) = (self.known(a).clone(), self.known(b).clone());
        match (&a, &b) {
            (Ty::Variable(x), Ty::Variable(y)) if x == y => true,
            // The younger points at the older, which keeps chains short.
            (&Ty::Variable(x), &Ty::Variable(y)) => {
                let (old, young) = (x.min(y), x.max(y));
                if matches!(self.0[young], Variable::Integer) {
                    self.0[old] = Variable::Integer;
                }
                self.0[young] = Variable::Bound(Ty::Variable(old));
                true
            }
            (&Ty::Variable(variable), other) | (other, &Ty::Variable(variable)) => {
                let fits = match self.0[variable] {
                    Variable::Integer => self.is_integer(other) || *other == Ty::Error,
                    _ => !self.contains(other, &|part| *part == Ty::Variable(variable)),
                };
                if fits {
                    self.0[variable] = Variable::Bound(other.clone());
                }
                fits
            }
            (Ty::Error, other) | (other, Ty::Error) => {
                other.parts().into_iter().all(|part| self.unify(part, &Ty::Error))
            }
            (Ty::Array(_, m), Ty::Array(_, n)) if m != n => false,
            (Ty::Scalar(x), Ty::Scalar(y))
            | (Ty::Atomic(x), Ty::Atomic(y))
            | (Ty::Cell(x), Ty::Cell(y)) => x == y,
            _ => {
                let (xs, ys) = (a.parts(), b.parts());
                std::mem::discriminant(&a) == std::mem::discriminant(&b)
                    && xs.len() == ys.len()
                    && xs.into_iter().zip(ys).all(|(x, y)| self.unify(x, y))
            }
        }
    }

    pub(super) fn contains(&self, ty: &Ty, wanted: &dyn Fn(&Ty) -> bool) -> bool {
        let ty = self.known(ty);
        wanted(ty) || ty.parts().into_iter().any(|part| self.contains(part, wanted))
    }

    /// Whether a type is too wide or too deep to work with. This looks at a bounded part of it.
    pub(super) fn is_huge(&self, ty: &Ty) -> bool {
        let (mut budget, mut stack) = (2 * MAX_WORDS, vec![(ty, 1usize, 0)]);
        while let Some((ty, copies, depth)) = stack.pop() {
            let ty = self.known(ty);
            match budget.checked_sub(copies) {
                Some(left) if depth <= 32 => budget = left,
                _ => return true,
            }
            let each = if let Ty::Array(_, len) = ty { (*len).max(1) } else { 1 };
            let copies = copies.saturating_mul(each);
            stack.extend(ty.parts().into_iter().map(|part| (part, copies, depth + 1)));
        }
        false
    }

    /// How many words a value takes.
    pub(super) fn width(&self, ty: &Ty) -> usize {
        match self.known(ty) {
            Ty::Ordering => 1,
            Ty::Option(some) => 1 + self.width(some),
            Ty::Result(ok, err) => 1 + self.width(ok) + self.width(err),
            Ty::Tuple(fields) => fields.iter().map(|field| self.width(field)).sum(),
            Ty::Array(element, len) => self.width(element) * len,
            Ty::Ref(to) => 1 + usize::from(matches!(self.known(to), Ty::Array(..) | Ty::Slice(_))),
            other => usize::from(self.scalar(other).is_some()),
        }
    }

    /// The type as that of a final value, if it can be one.
    pub fn shape(&self, ty: &Ty) -> Option<Shape> {
        let boxed = |ty| self.shape(ty).map(Box::new);
        Some(match self.known(ty) {
            Ty::Option(some) => Shape::Option(boxed(some)?),
            Ty::Result(ok, err) => Shape::Result(boxed(ok)?, boxed(err)?),
            Ty::Tuple(fields) => {
                Shape::Tuple(fields.iter().map(|field| self.shape(field)).collect::<Option<_>>()?)
            }
            Ty::Array(element, len) => Shape::Array(boxed(element)?, *len),
            other => Shape::Scalar(self.scalar(other)?),
        })
    }

    /// The type as Rust writes it.
    pub(super) fn show(&self, ty: &Ty) -> String {
        match self.known(ty) {
            Ty::Scalar(scalar) => scalar.name().to_owned(),
            Ty::Ordering => "Ordering".to_owned(),
            Ty::Atomic(scalar) => names::atomic(*scalar).to_owned(),
            Ty::Cell(scalar) => format!("Cell<{}>", scalar.name()),
            Ty::Option(some) => format!("Option<{}>", self.show(some)),
            Ty::Result(ok, err) => format!("Result<{}, {}>", self.show(ok), self.show(err)),
            Ty::Tuple(fields) => {
                let fields: Vec<String> = fields.iter().map(|field| self.show(field)).collect();
                format!("({}{})", fields.join(", "), if fields.len() == 1 { "," } else { "" })
            }
            Ty::Array(element, len) => format!("[{}; {len}]", self.show(element)),
            Ty::Slice(element) => format!("[{}]", self.show(element)),
            Ty::Ref(to) => format!("&{}", self.show(to)),
            other if self.is_integer(other) => "{integer}".to_owned(),
            Ty::Variable(_) | Ty::Error => "_".to_owned(),
        }
    }
}
