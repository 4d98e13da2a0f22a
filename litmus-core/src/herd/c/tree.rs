//! A C thread as it was written.

use crate::diagnostic::Span;
use crate::program::{BinaryOp, Order, UpdateOp};

pub(in crate::herd) struct Function<'a> {
    pub number: u16,
    /// Each points at the location of its name.
    pub parameters: Vec<&'a str>,
    pub body: Vec<Statement<'a>>,
}

pub(in crate::herd) enum Statement<'a> {
    Declare {
        name: &'a str,
        is_pointer: bool,
    },
    Assign(&'a str, Expression<'a>),
    Store {
        address: Expression<'a>,
        value: Expression<'a>,
        order: Order,
        span: Span,
    },
    Fence(Order, Span),
    Evaluate(Expression<'a>),
    If(Expression<'a>, Vec<Self>, Vec<Self>),
    /// `step` runs after the body, and after a `continue`.
    Loop {
        condition: Option<Expression<'a>>,
        body: Vec<Self>,
        step: Vec<Self>,
        span: Span,
    },
    Break(Span),
    Continue(Span),
}

pub(in crate::herd) struct Expression<'a> {
    pub kind: Box<Kind<'a>>,
    pub span: Span,
}

pub(in crate::herd) enum Kind<'a> {
    Number(i32),
    Variable(&'a str),
    Binary {
        op: BinaryOp,
        lhs: Expression<'a>,
        rhs: Expression<'a>,
        right_first: bool,
    },
    /// `&&` if `all`, else `||`.
    Logic {
        all: bool,
        lhs: Expression<'a>,
        rhs: Expression<'a>,
    },
    Conditional([Expression<'a>; 3]),
    Load(Expression<'a>, Order),
    Update {
        address: Expression<'a>,
        op: UpdateOp,
        operand: Expression<'a>,
        order: Order,
    },
    CompareExchange {
        address: Expression<'a>,
        expected: Expected<'a>,
        new: Expression<'a>,
        weak: bool,
        success: Order,
        failure: Order,
    },
}

/// Where a compare-exchange finds the value that it expects, and leaves the one that it saw.
pub(in crate::herd) enum Expected<'a> {
    /// `&r0`.
    Variable(&'a str),
    At(Expression<'a>),
}

impl<'a> Statement<'a> {
    /// Calls `each` with every statement of a block, at any depth.
    pub fn walk<'s>(block: &'s [Self], each: &mut dyn FnMut(&'s Self)) {
        for statement in block {
            each(statement);
            if let Self::If(_, first, second) | Self::Loop { body: first, step: second, .. } =
                statement
            {
                Self::walk(first, each);
                Self::walk(second, each);
            }
        }
    }

    /// Its own, without those of the statements inside it.
    pub fn expressions(&self) -> Vec<&Expression<'a>> {
        match self {
            Self::Assign(_, one) | Self::Evaluate(one) | Self::If(one, ..) => vec![one],
            Self::Store { address, value, .. } => vec![address, value],
            Self::Loop { condition, .. } => condition.iter().collect(),
            Self::Declare { .. } | Self::Fence(..) | Self::Break(_) | Self::Continue(_) => {
                Vec::new()
            }
        }
    }
}

impl<'a> Expression<'a> {
    pub fn new(kind: Kind<'a>, span: Span) -> Self {
        Self { kind: Box::new(kind), span }
    }

    /// Calls `each` with this and with everything inside it.
    pub fn walk<'e>(&'e self, each: &mut dyn FnMut(&'e Self)) {
        each(self);
        match &*self.kind {
            Kind::Number(_) | Kind::Variable(_) => {}
            Kind::Load(address, _) => address.walk(each),
            Kind::Binary { lhs, rhs, .. }
            | Kind::Logic { lhs, rhs, .. }
            | Kind::Update { address: lhs, operand: rhs, .. } => {
                lhs.walk(each);
                rhs.walk(each);
            }
            Kind::Conditional(parts) => parts.iter().for_each(|part| part.walk(each)),
            Kind::CompareExchange { address, expected, new, .. } => {
                address.walk(each);
                if let Expected::At(expected) = expected {
                    expected.walk(each);
                }
                new.walk(each);
            }
        }
    }

    /// The parts of this that access memory.
    pub fn accesses(&self) -> Vec<&Self> {
        let mut found = Vec::new();
        self.walk(&mut |part| {
            if let Kind::Load(..) | Kind::Update { .. } | Kind::CompareExchange { .. } = *part.kind
            {
                found.push(part);
            }
        });
        found
    }

    pub fn variable(&self) -> Option<&'a str> {
        match *self.kind {
            Kind::Variable(name) => Some(name),
            _ => None,
        }
    }
}
