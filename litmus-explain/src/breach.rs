//! How one execution breaks one axiom: a shortest cycle, where the axiom speaks of cycles.

use litmus_core::cat::{Axiom, AxiomId, Cat, Check, Judgement, NodeId, Operation, Role};
use litmus_core::execution::{EventId, Execution};
use petgraph::Direction::Incoming;
use petgraph::algo::{astar, dijkstra};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::derivation::{Deriver, OPAQUE};
use crate::step::Step;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The steps end where they start.
    Cycle,
    /// The steps, if there are any, join a pair of a relation that must be empty.
    Pair,
    /// The axiom is negated: it asks for something that the execution lacks.
    Lack,
    /// The execution is too large to unfold.
    Unspelled,
}

#[derive(Clone, Debug)]
pub struct Breach {
    /// The first axiom that the execution breaks.
    pub axiom: AxiomId,
    /// The later ones that it breaks too.
    pub others: Vec<AxiomId>,
    pub form: Form,
    /// The pairs of the axiom's own relation that the steps spell out.
    pub hops: Vec<(EventId, EventId)>,
    pub steps: Vec<Step>,
}

impl Breach {
    /// `None` if the model allows the execution.
    pub fn find(cat: &Cat, execution: &Execution) -> Option<Self> {
        let mut evaluator = cat.evaluator();
        let Judgement::Forbidden { axiom } = evaluator.judge(execution) else { return None };
        let later = (axiom.0 + 1..cat.axioms().len() as u32).map(AxiomId);
        let others = later
            .filter(|&id| cat.axiom(id).role == Role::Require && !evaluator.passes(execution, id))
            .collect();
        let mut breach =
            Self { axiom, others, form: Form::Unspelled, hops: Vec::new(), steps: Vec::new() };
        if cat.axiom(axiom).negated {
            breach.form = Form::Lack;
        } else if execution.events.len() <= Deriver::EVENTS {
            breach.spell(cat, &mut Deriver::new(cat, execution));
            breach.start_at_the_top(execution);
        }
        Some(breach)
    }

    fn spell(&mut self, cat: &Cat, deriver: &mut Deriver<'_>) {
        let &Axiom { check, node, .. } = cat.axiom(self.axiom);
        let mut pairs = deriver.pairs(node);
        pairs.retain(|(from, to)| check != Check::Irreflexive || from == to);
        let mut length = |pair| deriver.path(node, pair).map_or(OPAQUE, |path| path.length);
        self.hops = match check {
            Check::Acyclic => shortest_cycle(pairs.iter().map(|&pair| (pair, length(pair)))),
            _ => pairs.into_iter().min_by_key(|&pair| length(pair)).into_iter().collect(),
        };
        self.form = if check == Check::Empty { Form::Pair } else { Form::Cycle };
        if let (Form::Pair, Operation::Intersection(a, b), &[pair]) =
            (self.form, cat.operation(node), &self.hops[..])
            && let Some(steps) = there_and_back(deriver, [a, b], pair)
        {
            (self.form, self.steps) = (Form::Cycle, steps);
            return;
        }
        for &hop in &self.hops {
            let path = deriver.path(node, hop);
            self.steps.extend(path.into_iter().flat_map(|path| deriver.steps(path)));
        }
    }

    /// A cycle reads best from its first event in the source.
    fn start_at_the_top(&mut self, execution: &Execution) {
        if self.form == Form::Cycle && self.steps.iter().all(|step| !step.backwards) {
            let place = |at: &usize| {
                let from = self.steps[*at].from;
                (execution.event(from).thread, from)
            };
            let first = (0..self.steps.len()).min_by_key(place).unwrap_or(0);
            self.steps.rotate_left(first);
        }
    }
}

/// Two relations that must not meet close a cycle where they do: out by one, back by the other.
fn there_and_back(
    deriver: &mut Deriver<'_>,
    nodes: [NodeId; 2],
    pair: (EventId, EventId),
) -> Option<Vec<Step>> {
    let mut paths = [deriver.path(nodes[0], pair)?, deriver.path(nodes[1], pair)?];
    paths.sort_by_key(|path| path.length);
    let [back, there] = paths;
    let back = deriver.steps(back).into_iter().rev().map(Step::reversed);
    (1..OPAQUE)
        .contains(&there.length)
        .then(|| deriver.steps(there).into_iter().chain(back).collect())
}

/// The edges of a cycle whose lengths have the least sum.
fn shortest_cycle(
    edges: impl Iterator<Item = ((EventId, EventId), u32)>,
) -> Vec<(EventId, EventId)> {
    let graph = DiGraph::<(), u64>::from_edges(
        edges.map(|((from, to), length)| (from.0, to.0, u64::from(length))),
    );
    let closing = |start: NodeIndex| {
        let distances = dijkstra(&graph, start, None, |edge| *edge.weight());
        let around = graph.edges_directed(start, Incoming).filter_map(|edge| {
            Some((distances.get(&edge.source())? + edge.weight(), start, edge.source()))
        });
        around.min()
    };
    let Some((_, start, last)) = graph.node_indices().filter_map(closing).min() else {
        return Vec::new();
    };
    let path = astar(&graph, start, |node| node == last, |edge| *edge.weight(), |_| 0);
    let nodes = path.into_iter().flat_map(|(_, nodes)| nodes).chain([start]);
    let events: Vec<EventId> = nodes.map(|node| EventId(node.index() as u32)).collect();
    events.windows(2).map(|pair| (pair[0], pair[1])).collect()
}
