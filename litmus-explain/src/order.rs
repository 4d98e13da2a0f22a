//! A sequential order of an execution's operations, and how it departs from an interleaving.
//!
//! After Sarangi, "Advanced Computer Architecture", chapter 9: the order is a topological one of
//! the program order that the model keeps, `co` and `fr`. It is legal if each read sees the latest
//! write before it. It also keeps as much of `rf`, and then of program order, as it can.

use std::collections::HashSet;

use litmus_core::Model;
use litmus_core::cat::{Check, Role, separates};
use litmus_core::execution::{Action, EventId, Execution};
use litmus_core::model::Family;
use litmus_core::program::{Accesses, Order};
use petgraph::algo::{DfsSpace, has_path_connecting, toposort};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::scene::Scene;
use crate::step::next_writes;

/// Where no interleaving will do, the work grows with the fourth power of the events.
const EVENTS: usize = 160;

type Pair = (EventId, EventId);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Sequence {
    Found {
        /// The first event of each operation.
        order: Vec<EventId>,
        /// Each two accesses of one thread whose second comes first. Neighbours are listed first.
        reordered: Vec<Pair>,
        /// Each write with a read that sees it, and comes before it. With one the order is illegal.
        early: Vec<Pair>,
    },
    /// The order that the threads keep cannot be squared with `co` and `fr`.
    Impossible,
    /// It is no interleaving, and too long to find out more.
    TooLong,
}

/// Which operations must come before which.
struct Constraints<'a> {
    scene: &'a Scene,
    graph: DiGraph<(), ()>,
}

impl<'a> Constraints<'a> {
    fn new(scene: &'a Scene) -> Self {
        let mut graph = DiGraph::new();
        scene.items.iter().for_each(|_| _ = graph.add_node(()));
        Self { scene, graph }
    }

    /// Nodes are numbered backwards, which makes `toposort` favour the earlier events.
    fn node(&self, event: EventId) -> NodeIndex {
        NodeIndex::new(self.scene.items.len() - 1 - self.scene.item_of[event.index()])
    }

    fn require(&mut self, pairs: impl IntoIterator<Item = Pair>) {
        for (a, b) in pairs {
            let (a, b) = (self.node(a), self.node(b));
            if a != b {
                self.graph.update_edge(a, b, ());
            }
        }
    }

    /// Adds each pair that closes no cycle, and returns the others.
    fn prefer(&mut self, pairs: impl IntoIterator<Item = Pair>) -> Vec<Pair> {
        let mut space = DfsSpace::new(&self.graph);
        let is_refused = |&(a, b): &Pair| {
            let (from, to) = (self.node(a), self.node(b));
            if has_path_connecting(&self.graph, from, to, Some(&mut space)) {
                return false;
            }
            let refused = has_path_connecting(&self.graph, to, from, Some(&mut space));
            self.require((!refused).then_some((a, b)));
            refused
        };
        pairs.into_iter().filter(is_refused).collect()
    }

    fn order(&self) -> Option<Vec<EventId>> {
        let Scene { items, execution, .. } = self.scene;
        let nodes = toposort(&self.graph, None).ok()?.into_iter();
        let events = nodes.map(|node| items[items.len() - 1 - node.index()].event);
        Some(events.filter(|&event| execution.event(event).thread.is_some()).collect())
    }
}

impl Sequence {
    pub fn find(scene: &Scene, model: &Model) -> Self {
        let execution = &scene.execution;
        let mut reads_from = Vec::new();
        let mut overwritten = Vec::new();
        for ((id, event), next) in execution.iter().zip(next_writes(execution)) {
            reads_from.extend(event.reads_from.map(|write| (write, id)));
            overwritten.extend(next.map(|next| (id, next)));
        }
        let threads = threads(scene);
        let neighbours = threads.iter().flat_map(|own| own.windows(2).map(|two| (two[0], two[1])));

        let mut interleaving = Constraints::new(scene);
        interleaving.require(neighbours.chain(reads_from.clone()).chain(overwritten.clone()));
        if let Some(order) = interleaving.order() {
            return Self::Found { order, reordered: Vec::new(), early: Vec::new() };
        }
        if execution.events.len() > EVENTS {
            return Self::TooLong;
        }

        let mut program_order = Vec::new();
        for own in &threads {
            for gap in 1..own.len() {
                program_order.extend(own.iter().copied().zip(own[gap..].iter().copied()));
            }
        }
        let mut constraints = Constraints::new(scene);
        constraints.prefer(kept(execution, model, &program_order));
        if !constraints.prefer(overwritten.clone()).is_empty() {
            return Self::Impossible;
        }
        // The write to blame is one that a thread reads from itself, or that another thread misses.
        let thread = |event| execution.event(event).thread;
        reads_from.sort_by_key(|&(write, read)| {
            let misses = |&(other, next): &Pair| {
                next == write
                    && execution.event(other).reads_from.is_some()
                    && thread(other) != thread(write)
            };
            (thread(write) == thread(read), overwritten.iter().any(misses))
        });
        let early = constraints.prefer(reads_from);
        // What machines reorder most readily gives way first.
        program_order.sort_by_key(|&(a, b)| {
            let depends = execution.links.iter().any(|&(_, from, to)| (from, to) == (a, b));
            match (execution.event(a).action, execution.event(b).action) {
                _ if depends => 0,
                (Action::Read(..), Action::Write(..)) => 1,
                (Action::Read(..), Action::Read(..)) => 2,
                (Action::Write(..), Action::Write(..)) => 3,
                (Action::Write(..), Action::Read(..)) => 4,
                _ => 5,
            }
        });
        let first = |event| scene.item(event).event;
        let mut reordered = constraints.prefer(program_order);
        reordered.retain(|&(a, b)| !scene.is_fence(a) && !scene.is_fence(b));
        reordered.iter_mut().for_each(|pair| *pair = (first(pair.0), first(pair.1)));
        reordered.sort_by_key(|&(a, b)| (scene.item(b).number - scene.item(a).number, a));
        reordered.dedup();
        constraints.order().map_or(Self::Impossible, |order| Self::Found {
            order,
            reordered,
            early,
        })
    }
}

/// The events of each thread.
fn threads(scene: &Scene) -> Vec<Vec<EventId>> {
    let mut threads = vec![Vec::new(); scene.threads.len()];
    for (id, event) in scene.execution.iter() {
        event.thread.into_iter().for_each(|thread| threads[thread.index()].push(id));
    }
    threads
}

/// The pairs of program order that the model keeps.
fn kept(execution: &Execution, model: &Model, program_order: &[Pair]) -> Vec<Pair> {
    let cat = model.cat();
    let mut nodes: Vec<_> = ["ppo", "lob", "fence"].iter().filter_map(|n| cat.named(n)).collect();
    let pairs = program_order.iter().copied();
    if nodes.is_empty() && (matches!(model.family(), Family::Language { .. }) || cat.has_races()) {
        return pairs.filter(|&pair| orderings_keep(execution, pair)).collect();
    }
    let is_guess = nodes.is_empty();
    if is_guess {
        let acyclic = cat.axioms().iter().filter(|axiom| {
            (axiom.role, axiom.check, axiom.negated) == (Role::Require, Check::Acyclic, false)
        });
        nodes.extend(acyclic.map(|axiom| axiom.node));
    }
    let mut evaluator = cat.evaluator();
    let mut kept: HashSet<Pair> =
        nodes.into_iter().flat_map(|node| evaluator.pairs(execution, node)).collect();
    // The axiom of coherence has every pair of one location, and promises other threads nothing.
    let location = |event| execution.event(event).action.location();
    kept.retain(|&(a, b)| !is_guess || location(a) != location(b));
    pairs.filter(|pair| kept.contains(pair)).collect()
}

/// Whether Rust's orderings and fences keep two accesses of one thread in order.
fn orderings_keep(execution: &Execution, (a, b): Pair) -> bool {
    let access = |id| match execution.event(id).action {
        Action::Read(_, mode) => Some((Accesses::Reads, mode.order)),
        Action::Write(_, mode) => Some((Accesses::Writes, mode.order)),
        Action::Fence(_) => None,
    };
    let (Some((before, first)), Some((after, second))) = (access(a), access(b)) else {
        return false;
    };
    let thread = execution.event(a).thread;
    let mut between = execution.events[a.index()..b.index()].iter().filter(|e| e.thread == thread);
    before == Accesses::Reads && first.acquires()
        || after == Accesses::Writes && second.releases()
        || (first, second) == (Order::SeqCst, Order::SeqCst)
        || between.any(|e| matches!(e.action, Action::Fence(f) if separates(f, before, after)))
}
