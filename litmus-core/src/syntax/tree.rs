//! The typed tree: names are resolved, and each node keeps its place in the source.

use std::rc::Rc;

use proc_macro2::Ident;

use super::Site;
use super::items::Quantifier;
use super::types::{Ty, Types};
use crate::program::{BinaryOp, Fence, Loc, Location, Order, UpdateOp};
use crate::test::{Hazard, ModelFile};
use crate::value::Word;

/// An index into [`Typed::locals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalId(pub usize);

/// A loop, a labelled block or a body, which `break`, `continue` or `return` may leave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target(pub usize);

/// One test. A part that is not well typed is left out.
#[derive(Default)]
pub struct Typed {
    pub types: Types,
    pub locals: Vec<Local>,
    pub locations: Vec<Location>,
    pub shared: Vec<Shared>,
    pub threads: Vec<Thread>,
    pub columns: Vec<Column>,
    pub claims: Vec<Claim>,
    pub models: Vec<ModelFile>,
    /// The indices of the block's definitions that the test uses.
    pub borrowed: Vec<usize>,
}

pub struct Local {
    pub name: Ident,
    pub ty: Ty,
    /// Whether it is assigned after its `let`.
    pub assigned: bool,
}

pub struct Shared {
    pub name: Ident,
    pub ty: Ty,
    pub first: Loc,
}

/// One `thread` item, which may stand for several threads.
pub struct Thread {
    pub name: String,
    /// The pattern and the type of the index, and its value in each thread.
    pub index: Option<(Pattern, Ty, Vec<i128>)>,
    pub body: Option<Function>,
    /// Whether the body has a `return` of its own.
    pub returns: bool,
    /// The top-level variables that are in scope at the end.
    pub variables: Vec<Variable>,
}

impl Thread {
    pub fn instances(&self) -> usize {
        self.index.as_ref().map_or(1, |index| index.2.len())
    }

    pub fn instance_name(&self, instance: usize) -> String {
        match &self.index {
            Some((_, _, values)) => format!("{}[{}]", self.name, values[instance]),
            None => self.name.clone(),
        }
    }
}

pub struct Variable {
    pub name: String,
    pub local: LocalId,
    /// The index of its `let` among the statements of the thread, as written.
    pub statement: usize,
    /// Whether the thread may end before the variable has a value.
    pub skippable: bool,
}

/// A final value that a claim mentions.
pub struct Column {
    pub name: String,
    pub ty: Ty,
    pub origin: Origin,
    pub site: Site,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Memory(Loc),
    Variable { thread: usize, instance: usize, local: LocalId },
}

pub struct Claim {
    /// Its index among the claims as written.
    pub item: usize,
    pub kind: ClaimKind,
    pub under: Vec<String>,
}

pub enum ClaimKind {
    Condition(Quantifier, Expr),
    Outcomes { columns: Vec<usize>, rows: Vec<Expr> },
    Hazard { allowed: bool, hazard: Hazard },
}

/// A `fn`, a closure or the body of a thread. Calls are inlined, so a closure needs no captures.
pub struct Function {
    pub parameters: Vec<Pattern>,
    pub result: Ty,
    /// Whether it is declared `-> !`.
    pub diverges: bool,
    pub target: Target,
    pub body: Expr,
}

pub struct Expr {
    pub kind: Kind,
    pub ty: Ty,
    pub site: Site,
}

pub enum Kind {
    Integer(i128),
    /// A `bool`, the value of a `const`, or a reference to a `shared` item.
    Constant(Vec<Word>),
    Ordering(Order),
    Local(LocalId),
    Column(usize),
    /// A tuple or an array.
    Sequence(Vec<Expr>),
    Repeat(Box<Expr>, usize),
    Variant(Variant, Option<Box<Expr>>),
    /// Whether a value is `Some` or `Ok`.
    Succeeded(Box<Expr>),
    Field(Box<Expr>, usize),
    /// An element of a local array.
    Index(Box<Expr>, Box<Expr>),
    /// A reference to an element of a shared array.
    Element(Box<Expr>, Box<Expr>),
    Len(Box<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Cast(Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    /// A place, the operator of a compound assignment, and a value.
    Assign(Box<Expr>, Option<BinaryOp>, Box<Expr>),
    Block(Vec<Statement>, Option<Box<Expr>>, Option<Target>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// `let` as a condition.
    Matches(Pattern, Box<Expr>),
    Match(Box<Expr>, Vec<Arm>),
    /// `while`, or with no condition `loop`.
    Loop(Target, Option<Box<Expr>>, Box<Expr>),
    For(Target, Pattern, Box<Iteration>, Box<Expr>),
    /// `break` or `return`.
    Leave(Target, Option<Box<Expr>>),
    Continue(Target),
    Call(Rc<Function>, Vec<Expr>),
    /// The reference, the values and then the orderings, as they are written.
    Access(Access, Vec<Expr>),
    /// `dcas`: a reference, an expected value and a new one, twice.
    DoubleExchange(Vec<Expr>),
    Fence(Box<Expr>),
    CompilerFence(Box<Expr>),
    MachineFence(Fence),
    /// Each `{}` of the message shows the next value.
    Panic(String, Vec<Expr>),
    Error,
}

pub struct Statement {
    pub kind: StatementKind,
    pub site: Site,
}

pub enum StatementKind {
    Let { pattern: Pattern, value: Option<Box<Expr>>, otherwise: Option<Box<Expr>> },
    Expr(Expr),
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

/// What a `for` runs over.
pub struct Iteration {
    pub over: Over,
    pub adapters: Vec<Adapter>,
    /// Whether `.enumerate()` comes last.
    pub enumerated: bool,
    /// The type of an item, before it is enumerated.
    pub item: Ty,
}

pub enum Over {
    Range { start: Expr, end: Expr, inclusive: bool },
    Array(Expr),
}

pub enum Adapter {
    Reverse,
    StepBy(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    Some,
    None,
    Ok,
    Err,
}

impl Variant {
    pub(super) fn named(name: &str) -> Option<Self> {
        let table =
            [("Some", Self::Some), ("None", Self::None), ("Ok", Self::Ok), ("Err", Self::Err)];
        super::names::find(&table, name)
    }

    /// The first word of a value.
    pub(super) fn tag(self) -> bool {
        matches!(self, Self::Some | Self::Ok)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Load,
    Store,
    Update(UpdateOp),
    CompareExchange { weak: bool },
    LoadLinked,
    StoreConditional,
}

#[derive(Clone)]
pub enum Pattern {
    Any,
    Bind(LocalId, Box<Pattern>),
    /// Both ends are included, and an absent one is the type's own. A `bool` and an ordering are
    /// numbers here.
    Range(Option<i128>, Option<i128>),
    /// A tuple or an array, with a pattern for each part.
    Sequence(Vec<Pattern>),
    Variant(Variant, Box<Pattern>),
    Or(Vec<Pattern>),
}

impl Pattern {
    pub(super) fn bindings(&self, found: &mut Vec<LocalId>) {
        match self {
            Self::Any | Self::Range(..) => {}
            Self::Bind(local, inner) => {
                found.push(*local);
                inner.bindings(found);
            }
            Self::Sequence(parts) => parts.iter().for_each(|part| part.bindings(found)),
            Self::Variant(_, inner) => inner.bindings(found),
            Self::Or(cases) => cases.iter().take(1).for_each(|case| case.bindings(found)),
        }
    }
}

impl Expr {
    /// The variable that this is a part of, if it is a place.
    pub(super) fn root(&self) -> Option<LocalId> {
        match &self.kind {
            Kind::Local(id) => Some(*id),
            Kind::Field(base, _) | Kind::Index(base, _) => base.root(),
            _ => None,
        }
    }

    /// True only of an expression that at most computes and reads.
    pub(super) fn only_reads(&self) -> bool {
        self.is_built_from(&|kind| {
            matches!(kind, Kind::Local(_) | Kind::Column(_) | Kind::Access(Access::Load, _))
        })
    }

    /// True only of an expression that assigns no variable.
    pub(super) fn assigns_nothing(&self) -> bool {
        self.is_built_from(&|kind| {
            matches!(kind, Kind::Local(_) | Kind::Column(_) | Kind::Access(..))
        })
    }

    /// Whether this is made of literals, `const` items and operators alone.
    pub(super) fn is_constant(&self) -> bool {
        self.is_built_from(&|_| false)
    }

    fn is_built_from(&self, allowed: &dyn Fn(&Kind) -> bool) -> bool {
        let each = |expr: &Self| expr.is_built_from(allowed);
        match &self.kind {
            Kind::Integer(_) | Kind::Constant(_) | Kind::Ordering(_) => true,
            Kind::Variant(_, payload) => payload.as_deref().is_none_or(each),
            Kind::Sequence(parts) => parts.iter().all(each),
            Kind::Access(_, parts) => allowed(&self.kind) && parts.iter().all(each),
            Kind::Succeeded(a)
            | Kind::Field(a, _)
            | Kind::Len(a)
            | Kind::Not(a)
            | Kind::Negate(a)
            | Kind::Cast(a) => each(a),
            Kind::Index(a, b)
            | Kind::Element(a, b)
            | Kind::Binary(_, a, b)
            | Kind::And(a, b)
            | Kind::Or(a, b) => each(a) && each(b),
            other => allowed(other),
        }
    }
}
