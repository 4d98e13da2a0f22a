//! Symmetry in the optimal search: identical threads take turns.
//!
//! A thread's *anchor* is its first access that may write, or its end if it has none. Program order
//! and reads-from have no cycle, so an execution's anchors fit in one sequence, and renaming its
//! threads puts those of each class in rising order. The search therefore loses no orbit if each
//! anchor follows that of the thread before it causally, which a [`Kind::Turn`] says. Where anchors
//! are in no causal order an orbit is still met more than once, and one member of it is counted.

use std::cmp::Ordering;

use crate::interpreter::{Halt, Request};
use crate::program::{Loc, ThreadId};
use crate::search::optimal::{Graph, Kind, Node, NodeId, Read};
use crate::search::symmetry::Symmetry;

/// Whether a thread that has yet to take its turn must do so before this.
pub(super) fn is_anchor(next: &Result<Request, Halt>) -> bool {
    !matches!(next, Ok(Request::Load { .. } | Request::Fence(_)))
}

fn may_write(node: &Node) -> bool {
    matches!(node.kind, Kind::Store) || (node.is_read() && !matches!(node.read, Read::Load(_)))
}

/// A thread's events, from its last.
fn backwards(graph: &Graph, thread: ThreadId) -> impl Iterator<Item = NodeId> {
    let known = |id: NodeId| (!id.is_none()).then_some(id);
    std::iter::successors(known(graph.tip(thread)), move |&id| known(graph.node(id).previous))
}

pub(super) fn has_taken_turn(graph: &Graph, thread: ThreadId) -> bool {
    backwards(graph, thread).any(|id| matches!(graph.node(id).kind, Kind::Turn))
}

/// The last event of the anchor of a thread that has halted.
pub(super) fn anchor(graph: &Graph, thread: ThreadId) -> NodeId {
    let (mut anchor, mut second_half) = (graph.tip(thread), None);
    for id in backwards(graph, thread) {
        let node = graph.node(id);
        if may_write(node) {
            anchor = second_half.unwrap_or(id);
        }
        second_half = matches!(node.kind, Kind::UpdateWrite | Kind::SpuriousFailure).then_some(id);
    }
    anchor
}

/// Picks one execution of each orbit, and keeps its memory from one to the next.
#[derive(Default)]
pub(super) struct Representative {
    /// For each write, its place in coherence order, from 1.
    ranks: Vec<u32>,
    /// For each thread, its events without its turn, and how many of them have been put in sequence.
    threads: Vec<(Vec<NodeId>, usize)>,
    /// For each thread of a class, the place of its anchor, until that is put in sequence.
    anchors: Vec<Option<usize>>,
    done: Vec<bool>,
}

impl Representative {
    /// Puts the anchors in a sequence that the names of threads have no say in: the next is always
    /// the least by [`compare`](Self::compare) of those that can come next, in the first class that has
    /// one. The execution stands for its orbit if that is the order of the names.
    pub(super) fn is(&mut self, graph: &Graph, locations: usize, symmetry: &mut Symmetry) -> bool {
        self.load(graph, locations, symmetry);
        loop {
            self.advance(graph);
            let ready = symmetry.classes.iter().find_map(|class| {
                let ready = class.threads.iter().copied().filter(|&id| self.is_ready(graph, id));
                ready.min_by(|&a, &b| self.compare(graph, a, b))
            });
            let Some(thread) = ready else { return true };
            self.anchors[thread.index()] = None;
            if let Some(previous) = symmetry.previous(thread) {
                if self.anchors[previous.index()].is_some() {
                    return false;
                }
                symmetry.repeats[thread.index()] = self.compare(graph, previous, thread).is_eq();
            }
        }
    }

    fn load(&mut self, graph: &Graph, locations: usize, symmetry: &Symmetry) {
        self.ranks.resize(graph.nodes().len(), 0);
        for loc in (0..locations as u32).map(Loc) {
            graph.writes(loc).zip(1..).for_each(|(write, rank)| self.ranks[write.index()] = rank);
        }
        self.threads.resize_with(symmetry.repeats.len(), Default::default);
        for (events, sequenced) in &mut self.threads {
            events.clear();
            *sequenced = 0;
        }
        for (id, node) in (0..).map(NodeId).zip(graph.nodes()) {
            if !matches!(node.kind, Kind::Turn) {
                self.threads[node.thread.index()].0.push(id);
            }
        }
        self.anchors.clear();
        self.anchors.resize(self.threads.len(), None);
        for thread in symmetry.classes.iter().flat_map(|class| &class.threads) {
            let (events, _) = &self.threads[thread.index()];
            let first = events.iter().position(|&id| may_write(graph.node(id)));
            self.anchors[thread.index()] = Some(first.unwrap_or(events.len()));
        }
        self.done.clear();
        self.done.resize(graph.nodes().len(), false);
    }

    /// Puts in sequence all that follows no anchor that is still out of it.
    fn advance(&mut self, graph: &Graph) {
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for ((events, sequenced), anchor) in self.threads.iter_mut().zip(&self.anchors) {
                for &id in &events[*sequenced..anchor.unwrap_or(events.len())] {
                    if self.done.get(graph.node(id).source.index()) == Some(&false) {
                        break;
                    }
                    (self.done[id.index()], moved) = (true, true);
                    *sequenced += 1;
                }
            }
        }
    }

    fn is_ready(&self, graph: &Graph, thread: ThreadId) -> bool {
        let (events, sequenced) = &self.threads[thread.index()];
        let source = events.get(*sequenced).map_or(NodeId::NONE, |&id| graph.node(id).source);
        self.anchors[thread.index()] == Some(*sequenced)
            && self.done.get(source.index()) != Some(&false)
    }

    /// Orders two threads of a class by the writes that they see and make. They are equal only if they
    /// make none, and swapping them changes nothing.
    fn compare(&self, graph: &Graph, a: ThreadId, b: ThreadId) -> Ordering {
        let key = |thread: ThreadId| {
            self.threads[thread.index()].0.iter().map(|&id| {
                let node = graph.node(id);
                let write = if node.is_write() { id } else { node.source };
                self.ranks.get(write.index()).copied().unwrap_or(0)
            })
        };
        key(a).cmp(key(b))
    }
}
