//! A model as a flat list of operations, each after its operands, with no two alike.

use std::collections::HashMap;

use super::primitive::{Class, Edge};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub(super) u32);

impl NodeId {
    /// The empty set and the empty relation.
    pub(super) const EMPTY: Self = Self(0);
    /// `co`, which is always there, since `fr` is made from it.
    pub(super) const COHERENCE: Self = Self(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One `let rec`, with all its `and`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RecursionId(pub(super) u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Set,
    Relation,
}

/// `~x` is a difference from everything, and `r*` is `(r+)?`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Empty,
    Class(Class),
    /// `FW`
    FinalWrites,
    Edge(Edge),
    Union(NodeId, NodeId),
    Intersection(NodeId, NodeId),
    Difference(NodeId, NodeId),
    Sequence(NodeId, NodeId),
    Product(NodeId, NodeId),
    /// `[set]; relation`
    From(NodeId, NodeId),
    /// `relation; [set]`
    To(NodeId, NodeId),
    /// `[set]`
    Identity(NodeId),
    Inverse(NodeId),
    /// `relation+`
    Closure(NodeId),
    /// `relation?`
    Optional(NodeId),
    Domain(NodeId),
    Range(NodeId),
    /// A name of a `let rec`, inside its definitions.
    Variable(RecursionId, u32),
    /// A name of a `let rec`, after them.
    Fixpoint(RecursionId, u32),
}

impl Operation {
    /// The same operation on other operands.
    #[must_use]
    pub(super) fn map(self, mut change: impl FnMut(NodeId) -> NodeId) -> Self {
        match self {
            Self::Union(a, b) => Self::Union(change(a), change(b)),
            Self::Intersection(a, b) => Self::Intersection(change(a), change(b)),
            Self::Difference(a, b) => Self::Difference(change(a), change(b)),
            Self::Sequence(a, b) => Self::Sequence(change(a), change(b)),
            Self::Product(a, b) => Self::Product(change(a), change(b)),
            Self::From(a, b) => Self::From(change(a), change(b)),
            Self::To(a, b) => Self::To(change(a), change(b)),
            Self::Identity(a) => Self::Identity(change(a)),
            Self::Inverse(a) => Self::Inverse(change(a)),
            Self::Closure(a) => Self::Closure(change(a)),
            Self::Optional(a) => Self::Optional(change(a)),
            Self::Domain(a) => Self::Domain(change(a)),
            Self::Range(a) => Self::Range(change(a)),
            Self::Empty
            | Self::Class(_)
            | Self::FinalWrites
            | Self::Edge(_)
            | Self::Variable(..)
            | Self::Fixpoint(..) => self,
        }
    }

    pub fn for_each_operand(self, mut each: impl FnMut(NodeId)) {
        let _ = self.map(|operand| {
            each(operand);
            operand
        });
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub operation: Operation,
    pub kind: Kind,
    /// Whether the value depends on `rf` or `co`, other than through a variable.
    pub chosen: bool,
    /// One bit for the level of each `let rec` whose variables the value depends on.
    pub open: u8,
    /// The longest chain of operands below, which is how deep the evaluator's calls go.
    pub depth: u32,
    prospect: Prospect,
    /// Whether the second operand is the likelier to settle the value alone.
    pub right_first: bool,
}

impl Node {
    /// Whether the events alone decide the value.
    pub fn is_fixed(&self) -> bool {
        !self.chosen && self.open == 0
    }
}

/// How cheaply a node may turn out empty, which spares computing what it is combined with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Prospect {
    Fixed,
    /// Empty whenever some fixed nodes are.
    Guarded,
    Chosen,
    NeverEmpty,
}

#[derive(Clone, Debug)]
pub(super) struct Recursion {
    /// How many others it stands inside.
    pub level: u8,
    pub variables: Vec<NodeId>,
    pub bodies: Vec<NodeId>,
    /// Whatever depends on the variables lies between them and these.
    pub fixpoints: Vec<NodeId>,
}

#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub recursions: Vec<Recursion>,
    known: HashMap<Operation, NodeId>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { nodes: Vec::new(), recursions: Vec::new(), known: HashMap::new() };
        graph.intern(Operation::Empty);
        graph.intern(Operation::Edge(Edge::Coherence));
        graph
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn recursion(&self, id: RecursionId) -> &Recursion {
        &self.recursions[id.0 as usize]
    }

    /// The node for an operation, or for a simpler one with the same value.
    pub fn add(&mut self, operation: Operation) -> NodeId {
        use Operation::*;
        const EMPTY: NodeId = NodeId::EMPTY;
        let of = |id: NodeId| self.node(id).operation;
        match operation {
            Union(a, EMPTY) | Union(EMPTY, a) | Difference(a, EMPTY) => a,
            Union(a, b) | Intersection(a, b) if a == b => a,
            Difference(EMPTY, _) | Identity(EMPTY) | Inverse(EMPTY) | Closure(EMPTY) => EMPTY,
            Domain(EMPTY) | Range(EMPTY) => EMPTY,
            Intersection(a, b) | Sequence(a, b) | Product(a, b) | From(a, b) | To(a, b)
                if a == EMPTY || b == EMPTY =>
            {
                EMPTY
            }
            From(set, relation) | To(relation, set) if of(set) == Class(self::Class::All) => {
                relation
            }
            Sequence(a, b) => match (of(a), of(b)) {
                (Identity(set), _) => self.add(From(set, b)),
                (_, Identity(set)) => self.add(To(a, set)),
                _ => self.intern(operation),
            },
            Intersection(a, b) => match ((a, of(a)), (b, of(b))) {
                ((relation, _), (_, Product(from, to)))
                | ((_, Product(from, to)), (relation, _)) => {
                    let rows = self.add(From(from, relation));
                    self.add(To(rows, to))
                }
                _ => self.intern(operation),
            },
            Closure(a) if matches!(of(a), Closure(_)) => a,
            _ => self.intern(operation),
        }
    }

    /// Every event, or every pair.
    pub fn everything(&mut self, kind: Kind) -> NodeId {
        let all = self.add(Operation::Class(Class::All));
        if kind == Kind::Set { all } else { self.add(Operation::Product(all, all)) }
    }

    fn intern(&mut self, operation: Operation) -> NodeId {
        if let Some(&id) = self.known.get(&operation) {
            return id;
        }
        let id = self.push(self.describe(operation));
        self.known.insert(operation, id);
        id
    }

    fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }

    fn describe(&self, operation: Operation) -> Node {
        use Operation::*;
        let kind = match operation {
            Class(_) | FinalWrites | Domain(_) | Range(_) => Kind::Set,
            Union(a, _) | Intersection(a, _) | Difference(a, _) => self.node(a).kind,
            _ => Kind::Relation,
        };
        let mut chosen = match operation {
            Edge(edge) => edge.is_chosen(),
            _ => operation == FinalWrites,
        };
        let (mut open, mut depth) = (0, 0);
        operation.for_each_operand(|operand| {
            let operand = self.node(operand);
            chosen |= operand.chosen;
            open |= operand.open;
            depth = depth.max(operand.depth + 1);
        });
        let of = |id: NodeId| self.node(id).prospect;
        let prospect = match operation {
            Optional(_) => Prospect::NeverEmpty,
            _ if !chosen && open == 0 => Prospect::Fixed,
            Union(a, b) => of(a).max(of(b)),
            Intersection(a, b) | Sequence(a, b) | From(a, b) | To(a, b) => of(a).min(of(b)),
            Difference(a, _) | Inverse(a) | Closure(a) => of(a),
            _ => Prospect::Chosen,
        };
        let prospect = if chosen { prospect.max(Prospect::Guarded) } else { prospect };
        let right_first = match operation {
            Intersection(a, b) | Sequence(a, b) | From(a, b) | To(a, b) => of(b) < of(a),
            _ => false,
        };
        Node { operation, kind, chosen, open, depth, prospect, right_first }
    }

    /// Starts a `let rec`. Its bodies are built from the variables, and given to [`Self::close`].
    pub fn open(&mut self, level: u8, kinds: &[Kind]) -> RecursionId {
        let id = RecursionId(self.recursions.len() as u32);
        let variable = |(index, &kind): (u32, &Kind)| {
            let plain = self.describe(Operation::Variable(id, index));
            self.push(Node { kind, open: 1 << level, prospect: Prospect::Chosen, ..plain })
        };
        let variables = (0..).zip(kinds).map(variable).collect();
        self.recursions.push(Recursion { level, variables, bodies: vec![], fixpoints: vec![] });
        id
    }

    pub fn close(&mut self, id: RecursionId, bodies: Vec<NodeId>) {
        let Recursion { level, variables, .. } = self.recursion(id).clone();
        let nodes = || bodies.iter().map(|&body| self.node(body));
        let chosen = nodes().any(|body| body.chosen);
        let open = nodes().fold(0, |open, body| open | body.open) & !(1 << level);
        let depth = nodes().map(|body| body.depth + 2).max().unwrap_or(0);
        let fixpoint = |(index, variable): (u32, NodeId)| {
            let operation = Operation::Fixpoint(id, index);
            self.push(Node { operation, chosen, open, depth, ..*self.node(variable) })
        };
        let fixpoints = (0..).zip(variables).map(fixpoint).collect();
        let recursion = &mut self.recursions[id.0 as usize];
        (recursion.bodies, recursion.fixpoints) = (bodies, fixpoints);
    }

    /// The first body of a `let rec` that can shrink as its variables grow.
    pub fn shrinking_body(&self, id: RecursionId) -> Option<usize> {
        const GROWS: u8 = 1;
        const SHRINKS: u8 = 2;
        let Recursion { variables, bodies, .. } = self.recursion(id);
        let first = variables[0].index();
        let mut signs: Vec<u8> = Vec::new();
        let of = |signs: &[u8], id: NodeId| id.index().checked_sub(first).map_or(0, |at| signs[at]);
        for node in &self.nodes[first..] {
            let mut sign = 0;
            match node.operation {
                Operation::Variable(owner, _) if owner == id => sign = GROWS,
                Operation::Difference(a, b) => {
                    sign = of(&signs, a) | (of(&signs, b) & GROWS) << 1 | of(&signs, b) >> 1;
                }
                Operation::Fixpoint(inner, _) => {
                    self.recursion(inner).bodies.iter().for_each(|&body| sign |= of(&signs, body));
                }
                other => other.for_each_operand(|operand| sign |= of(&signs, operand)),
            }
            signs.push(sign);
        }
        bodies.iter().position(|&body| of(&signs, body) & SHRINKS != 0)
    }

    /// For each node, whether one of `roots` needs it.
    pub fn needed(&self, roots: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        let mut entered = vec![false; self.recursions.len()];
        let mut pending: Vec<NodeId> =
            roots.into_iter().chain([NodeId::EMPTY, NodeId::COHERENCE]).collect();
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut needed[id.index()], true) {
                continue;
            }
            match self.node(id).operation {
                Operation::Fixpoint(recursion, _) => {
                    if !std::mem::replace(&mut entered[recursion.0 as usize], true) {
                        let Recursion { variables, bodies, fixpoints, .. } =
                            self.recursion(recursion);
                        pending.extend(variables.iter().chain(bodies).chain(fixpoints));
                    }
                }
                other => other.for_each_operand(|operand| pending.push(operand)),
            }
        }
        needed
    }

    /// Drops every node but the `needed`, for good. Returns where each of those went.
    pub fn keep(&mut self, needed: &[bool]) -> Vec<NodeId> {
        let mut moved = vec![NodeId::EMPTY; needed.len()];
        let all = std::mem::take(&mut self.nodes);
        for (index, mut node) in all.into_iter().enumerate().filter(|&(index, _)| needed[index]) {
            node.operation = node.operation.map(|operand| moved[operand.index()]);
            moved[index] = self.push(node);
        }
        for Recursion { variables, bodies, fixpoints, .. } in &mut self.recursions {
            let used = fixpoints.first().is_some_and(|fixpoint| needed[fixpoint.index()]);
            for list in [variables, bodies, fixpoints] {
                *list = list.iter().filter(|_| used).map(|id| moved[id.index()]).collect();
            }
        }
        self.known = HashMap::new();
        moved
    }
}
