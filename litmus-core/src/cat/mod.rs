//! The cat language (Alglave, Cousot and Maranget, 2016), compiled to operations on bit matrices.
//!
//! A file is parsed (`lexer`, `parser`), run once on symbolic values (`compile`), which leaves a
//! list of shared operations (`graph`), and extended with what is known of each axiom on a partial
//! execution (`bounds`). An [`Evaluator`] computes the operations that an execution needs.

mod ast;
mod bounds;
mod compile;
mod eval;
mod graph;
mod lexer;
mod library;
mod parser;
mod primitive;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use eval::{Evaluator, Flags, Growth, Judgement};
pub use graph::{Kind, NodeId, Operation, RecursionId};
pub use primitive::{Class, Edge, separates};

use crate::diagnostic::{Diagnostic, Span};
use crate::program::Architecture;
use graph::Graph;

/// A compiled model.
#[derive(Clone, Debug)]
pub struct Cat {
    graph: Graph,
    axioms: Vec<Axiom>,
    bindings: Vec<Binding>,
    /// What [`Evaluator::judge`] asks, one for each axiom.
    whole: Vec<Question>,
    /// What [`Evaluator::may_extend`] asks, for each [`Growth`].
    partial: [Vec<Question>; 2],
    fusion: Fusion,
    architecture: Option<Architecture>,
    title: Option<String>,
    files: Vec<PathBuf>,
}

/// An index into [`Cat::axioms`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AxiomId(pub u32);

/// One `acyclic`, `irreflexive` or `empty` of a model.
#[derive(Clone, Debug)]
pub struct Axiom {
    /// What follows `as`. Without one, the check and its place: `acyclic on line 7`.
    pub name: String,
    pub role: Role,
    pub check: Check,
    pub negated: bool,
    pub node: NodeId,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Check {
    Acyclic,
    Irreflexive,
    Empty,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An execution that fails the check is forbidden.
    Require,
    /// `flag`: an execution that passes the check is marked.
    Flag,
    /// `undefined_unless`: an execution that fails the check has a race.
    Defined,
}

/// A name that a `let` gave to a node.
#[derive(Clone, Debug)]
pub struct Binding {
    pub name: String,
    pub node: NodeId,
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub origin: Origin,
    pub span: Span,
}

/// Where some cat text came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The text given to [`Cat::from_source`].
    Source,
    File(Arc<Path>),
    /// A built-in include.
    Library(&'static str),
}

/// A check of one node, which may stand for an axiom's check of another.
#[derive(Clone, Copy, Debug)]
struct Question {
    check: Check,
    negated: bool,
    node: NodeId,
}

/// Which updates a model sees as one event, both a read and a write, as herd has them.
#[derive(Clone, Copy, Debug, Default)]
struct Fusion {
    language: bool,
    amo: bool,
}

impl Cat {
    /// Compiles a model that includes only built-in files.
    pub fn from_source(source: &str) -> Result<Self, Diagnostic> {
        compile::model(source, Origin::Source)
    }

    /// Compiles a model. Its includes are looked for beside it, then among the built-in files.
    pub fn from_file(path: &Path) -> Result<Self, Diagnostic> {
        compile::model(&crate::text::read(path)?, Origin::File(path.into()))
    }

    pub fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::new(self)
    }

    /// Every check, in the order in which they are judged.
    pub fn axioms(&self) -> &[Axiom] {
        &self.axioms
    }

    pub fn axiom(&self, id: AxiomId) -> &Axiom {
        &self.axioms[id.0 as usize]
    }

    /// The names of the raised flags.
    pub fn flag_names(&self, flags: Flags) -> impl Iterator<Item = &str> {
        let all = self.axioms.iter().filter(|axiom| axiom.role == Role::Flag).enumerate();
        all.filter(move |&(index, _)| flags.has(index)).map(|(_, axiom)| axiom.name.as_str())
    }

    /// Whether some execution could have a race.
    pub fn has_races(&self) -> bool {
        self.axioms.iter().any(|axiom| axiom.role == Role::Defined)
    }

    pub fn operation(&self, node: NodeId) -> Operation {
        self.graph.node(node).operation
    }

    pub fn kind(&self, node: NodeId) -> Kind {
        self.graph.node(node).kind
    }

    /// The right-hand side of the `let rec` that a `Variable` or a `Fixpoint` belongs to.
    pub fn definition(&self, recursion: RecursionId, index: u32) -> NodeId {
        self.graph.recursion(recursion).bodies[index as usize]
    }

    /// The `let`s that name a node, earliest first. Equal expressions are one node.
    pub fn names(&self, node: NodeId) -> impl Iterator<Item = &Binding> {
        self.bindings.iter().filter(move |binding| binding.node == node)
    }

    /// The node of the last `let` of this name that some axiom uses.
    pub fn named(&self, name: &str) -> Option<NodeId> {
        self.bindings.iter().rfind(|binding| binding.name == name).map(|binding| binding.node)
    }

    /// The architecture that the first word of the file names.
    pub fn architecture(&self) -> Option<Architecture> {
        self.architecture
    }

    pub fn title(&self) -> Option<&str> {
        self.title.as_deref()
    }

    /// The files that were read, the model's own first.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

impl Check {
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Acyclic => "acyclic",
            Self::Irreflexive => "irreflexive",
            Self::Empty => "empty",
        }
    }
}
