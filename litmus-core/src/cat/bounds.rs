//! What a partial execution already says about every completion of it.
//!
//! Each node gets two more, computed on the partial execution: a lower bound, which the node's
//! final value contains, and an upper bound, which contains all of that value that lies among
//! today's events. A cycle in a lower bound stays a cycle. Where a node only grows, it is its own
//! lower bound, and nothing is added.

use super::graph::{Graph, Kind, NodeId, Operation, RecursionId};
use super::primitive::{Class, Edge};
use super::{Axiom, Check, Growth, Question, Role};

#[derive(Clone, Copy)]
struct Bounds {
    lower: NodeId,
    upper: NodeId,
}

/// The cheapest form of a check.
pub(super) fn question(graph: &Graph, check: Check, negated: bool, node: NodeId) -> Question {
    match (check, graph.node(node).operation) {
        (Check::Acyclic | Check::Irreflexive, Operation::Closure(step)) => {
            Question { check: Check::Acyclic, negated, node: step }
        }
        _ => Question { check, negated, node },
    }
}

/// Checks that a partial execution passes if any completion of it is allowed.
pub(super) fn questions(graph: &mut Graph, axioms: &[Axiom], growth: Growth) -> Vec<Question> {
    // New events can always supply what a negated check asks for.
    let prunes = |axiom: &&Axiom| {
        axiom.role == Role::Require && !(axiom.negated && growth == Growth::Events)
    };
    let needed = graph.needed(axioms.iter().filter(prunes).map(|axiom| axiom.node));
    let mut pass = Pass { graph, growth, bounds: Vec::new(), recursions: Vec::new() };
    for (index, needed) in (0..).zip(needed) {
        let id = if needed { NodeId(index) } else { NodeId::EMPTY };
        let bounds = pass.bound(id);
        pass.bounds.push(bounds);
    }
    let ask = |axiom: &Axiom| {
        let Bounds { lower, upper } = pass.bounds[axiom.node.index()];
        question(pass.graph, axiom.check, axiom.negated, if axiom.negated { upper } else { lower })
    };
    let can_fail = |question: &Question| question.negated || question.node != NodeId::EMPTY;
    axioms.iter().filter(prunes).map(ask).filter(can_fail).collect()
}

struct Pass<'a> {
    graph: &'a mut Graph,
    growth: Growth,
    bounds: Vec<Bounds>,
    /// Each `let rec` of the model, with the two that bound it.
    recursions: Vec<(RecursionId, [RecursionId; 2])>,
}

impl Pass<'_> {
    fn bound(&mut self, id: NodeId) -> Bounds {
        let node = *self.graph.node(id);
        let exact = Bounds { lower: id, upper: id };
        if node.is_fixed() && self.growth == Growth::Edges {
            return exact;
        }
        match node.operation {
            Operation::Empty | Operation::Class(_) => exact,
            Operation::Edge(edge) if !edge.is_chosen() => exact,
            Operation::Edge(edge) => Bounds { lower: id, upper: self.possible(edge) },
            Operation::FinalWrites => {
                let upper = self.graph.add(Operation::Class(Class::Writes));
                Bounds { lower: NodeId::EMPTY, upper }
            }
            Operation::Difference(a, b) => {
                let (a, b) = (self.bounds[a.index()], self.bounds[b.index()]);
                let lower = self.graph.add(Operation::Difference(a.lower, b.upper));
                Bounds { lower, upper: self.graph.add(Operation::Difference(a.upper, b.lower)) }
            }
            Operation::Variable(recursion, index) => self.variable(recursion, index as usize),
            Operation::Fixpoint(recursion, index) => self.fixpoint(recursion, index as usize),
            operation => {
                let lower = operation.map(|operand| self.bounds[operand.index()].lower);
                let upper = operation.map(|operand| self.bounds[operand.index()].upper);
                let upper = match operation {
                    // These can pass through an event that is yet to come.
                    Operation::Sequence(..)
                    | Operation::Closure(_)
                    | Operation::Domain(_)
                    | Operation::Range(_)
                        if self.growth == Growth::Events =>
                    {
                        self.graph.everything(node.kind)
                    }
                    _ => self.graph.add(upper),
                };
                Bounds { lower: if lower == operation { id } else { self.graph.add(lower) }, upper }
            }
        }
    }

    /// The pairs that a chosen relation has, or may yet get.
    fn possible(&mut self, edge: Edge) -> NodeId {
        let mut add = |operation| self.graph.add(operation);
        let reads = add(Operation::Class(Class::Reads));
        let writes = add(Operation::Class(Class::Writes));
        let same_location = add(Operation::Edge(Edge::SameLocation));
        let chosen = add(Operation::Edge(edge));
        let mut between = |from, to| {
            let rows = add(Operation::From(from, same_location));
            add(Operation::To(rows, to))
        };
        match edge {
            Edge::ReadsFrom => {
                let candidates = between(writes, reads);
                let served = add(Operation::Range(chosen));
                let waiting = add(Operation::Difference(reads, served));
                let open = add(Operation::To(candidates, waiting));
                add(Operation::Union(chosen, open))
            }
            Edge::Coherence => {
                let candidates = between(writes, writes);
                let later = add(Operation::Inverse(chosen));
                let excluded = add(Operation::Optional(later));
                add(Operation::Difference(candidates, excluded))
            }
            _ => between(reads, writes),
        }
    }

    fn pair(&self, id: RecursionId) -> Option<[RecursionId; 2]> {
        self.recursions.iter().rfind(|&&(original, _)| original == id).map(|&(_, pair)| pair)
    }

    fn variable(&mut self, id: RecursionId, index: usize) -> Bounds {
        let pair = self.pair(id).unwrap_or_else(|| {
            let recursion = self.graph.recursion(id).clone();
            let kind = |&variable: &NodeId| self.graph.node(variable).kind;
            let kinds: Vec<Kind> = recursion.variables.iter().map(kind).collect();
            let pair = [(); 2].map(|()| self.graph.open(recursion.level, &kinds));
            self.recursions.push((id, pair));
            pair
        });
        let [lower, upper] = pair.map(|id| self.graph.recursion(id).variables[index]);
        Bounds { lower, upper }
    }

    /// Bodies only grow with their variables, so a lower body never meets an upper variable.
    fn fixpoint(&mut self, id: RecursionId, index: usize) -> Bounds {
        let [lower, upper] = self.pair(id).expect("variables come before their fixpoints");
        if index == 0 {
            let bodies = self.graph.recursion(id).bodies.iter();
            let bodies = bodies.map(|body| self.bounds[body.index()]);
            let (lowers, uppers) = bodies.map(|body| (body.lower, body.upper)).unzip();
            self.graph.close(lower, lowers);
            self.graph.close(upper, uppers);
        }
        let [lower, upper] = [lower, upper].map(|id| self.graph.recursion(id).fixpoints[index]);
        Bounds { lower, upper }
    }
}
