//! What names stand for while a model is compiled.

use std::rc::Rc;

use crate::cat::Origin;
use crate::cat::ast::{Function, Procedure};
use crate::cat::graph::{Graph, Kind, NodeId, Operation};
use crate::cat::primitive::{CLASSES, EDGES};

#[derive(Clone)]
pub(super) enum Value {
    Node(Kind, NodeId),
    /// `0` or `{}`, which serves as either kind. The kind matters only to `~`.
    Nothing(Kind),
    /// A name of a `let rec` whose kind is being inferred, or what is made of such names alone.
    Undecided,
    Tuple(Rc<[Value]>),
    Function(Rc<Function>, Context),
    Procedure(Rc<Procedure>, Context),
    Intrinsic(Intrinsic),
    /// The coherence orders that contain a relation, for `with co from`.
    Orders(NodeId),
}

#[derive(Clone, Copy)]
pub(super) enum Intrinsic {
    Domain,
    Range,
    GenerateCos,
    GenerateOrders,
}

const INTRINSICS: [(&str, Intrinsic); 4] = [
    ("domain", Intrinsic::Domain),
    ("range", Intrinsic::Range),
    ("generate_cos", Intrinsic::GenerateCos),
    ("generate_orders", Intrinsic::GenerateOrders),
];

impl Value {
    pub fn describe(&self) -> &'static str {
        match self {
            Self::Node(kind, _) | Self::Nothing(kind) => describe(*kind),
            Self::Undecided => "a set or a relation",
            Self::Tuple(_) => "a tuple",
            Self::Function(..) | Self::Intrinsic(_) => "a function",
            Self::Procedure(..) => "a procedure",
            Self::Orders(_) => "a set of orders",
        }
    }

    /// What a name means where no `let` has bound it.
    pub fn predefined(name: &str, graph: &mut Graph) -> Option<Self> {
        let operation = if let Some(edge) = EDGES.into_iter().find(|edge| edge.name() == name) {
            Operation::Edge(edge)
        } else if let Some(&(_, class)) = CLASSES.iter().find(|&&(known, _)| known == name) {
            Operation::Class(class)
        } else if name == "FW" {
            Operation::FinalWrites
        } else {
            let &(_, intrinsic) = INTRINSICS.iter().find(|&&(known, _)| known == name)?;
            return Some(Self::Intrinsic(intrinsic));
        };
        let node = graph.add(operation);
        Some(Self::Node(graph.node(node).kind, node))
    }
}

pub(super) fn describe(kind: Kind) -> &'static str {
    match kind {
        Kind::Set => "a set",
        Kind::Relation => "a relation",
    }
}

/// Where some code stands: the names that it sees, and its file.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// The innermost entry of [`Scopes`].
    pub scope: Option<u32>,
    /// An index into the compiler's origins.
    pub origin: u32,
}

/// Every binding ever made, each pointing at the one outside it, so that closures are cheap.
#[derive(Default)]
pub(super) struct Scopes {
    entries: Vec<(Rc<str>, Value, Option<u32>)>,
    pub origins: Vec<Origin>,
}

impl Scopes {
    pub fn bind(&mut self, context: &mut Context, name: &Rc<str>, value: Value) {
        self.entries.push((name.clone(), value, context.scope));
        context.scope = Some(self.entries.len() as u32 - 1);
    }

    /// The bindings in sight, innermost first.
    pub fn visible(&self, context: Context) -> impl Iterator<Item = (&str, &Value)> {
        let entry = |at: Option<u32>| at.map(|at| &self.entries[at as usize]);
        std::iter::successors(entry(context.scope), move |(_, _, outer)| entry(*outer))
            .map(|(name, value, _)| (&**name, value))
    }

    pub fn names(&self, context: Context) -> impl Iterator<Item = &str> {
        let predefined = EDGES.iter().map(|edge| edge.name());
        let predefined = predefined.chain(CLASSES.iter().map(|&(name, _)| name));
        let predefined = predefined.chain(INTRINSICS.iter().map(|&(name, _)| name));
        self.visible(context).map(|(name, _)| name).chain(predefined).chain(["FW"])
    }

    pub fn origin(&self, context: Context) -> &Origin {
        &self.origins[context.origin as usize]
    }
}
