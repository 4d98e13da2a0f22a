//! A cat file as it was written.

use std::rc::Rc;

use super::{Check, Role};
use crate::diagnostic::Span;

pub(super) struct File {
    /// The bare word that opens the file, which may name an architecture.
    pub first_word: Option<Rc<str>>,
    pub title: Option<Rc<str>>,
    pub statements: Vec<Statement>,
}

#[derive(Clone)]
pub(super) struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

pub(super) enum Statement {
    Let(Let),
    Check(Assertion),
    Include(Name),
    Procedure(Name, Rc<Procedure>),
    Call {
        procedure: Name,
        argument: Expr,
        label: Option<Name>,
    },
    /// `with name from orders`.
    With(Name, Expr),
}

pub(super) struct Assertion {
    pub role: Role,
    pub check: Check,
    pub negated: bool,
    pub subject: Expr,
    pub label: Option<Name>,
    pub span: Span,
}

pub(super) struct Let {
    pub recursive: bool,
    pub definitions: Vec<(Pattern, Expr)>,
}

/// One name, or a tuple of any other number. `_` binds a name that nothing can mention.
pub(super) struct Pattern {
    pub names: Vec<Name>,
    pub span: Span,
}

pub(super) struct Function {
    pub parameters: Pattern,
    pub body: Expr,
}

pub(super) struct Procedure {
    pub parameters: Pattern,
    pub body: Vec<Statement>,
}

pub(super) struct Expr {
    pub form: Form,
    pub span: Span,
}

pub(super) enum Form {
    Name(Rc<str>),
    /// `0`
    NoPairs,
    /// `{}`
    NoEvents,
    /// `_`
    AllEvents,
    Unary(Unary, Box<Expr>),
    /// Two or more operands of one operator, which groups to the left.
    Chain(Binary, Vec<Expr>),
    Tuple(Vec<Expr>),
    Function(Rc<Function>),
    Apply(Box<Expr>, Box<Expr>),
    Let(Let, Box<Expr>),
    Try(Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Unary {
    Complement,
    Identity,
    Inverse,
    Plus,
    Star,
    Optional,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Binary {
    Union,
    Sequence,
    Difference,
    Intersection,
    Product,
}

impl Binary {
    /// From the loosest to the tightest.
    pub const ALL: [Self; 5] =
        [Self::Union, Self::Sequence, Self::Difference, Self::Intersection, Self::Product];

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Union => "|",
            Self::Sequence => ";",
            Self::Difference => "\\",
            Self::Intersection => "&",
            Self::Product => "*",
        }
    }
}
