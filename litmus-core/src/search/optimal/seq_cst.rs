//! The axioms that clocks alone do not settle: RC11's order of `SeqCst` events, and sequential
//! consistency.

use super::clock;
use super::graph::{Graph, Kind, Node, NodeId, View};
use crate::program::{Loc, Order};

/// One clock for each event.
#[derive(Debug, Default)]
struct Clocks {
    words: Vec<u64>,
    width: usize,
}

impl Clocks {
    fn reset(&mut self, rows: usize, width: usize) {
        self.words.clear();
        self.words.resize(rows * width, 0);
        self.width = width;
    }

    fn row(&self, id: NodeId) -> &[u64] {
        &self.words[id.index() * self.width..][..self.width]
    }

    fn row_mut(&mut self, id: NodeId) -> &mut [u64] {
        &mut self.words[id.index() * self.width..][..self.width]
    }

    /// Joins each event's clock with those before it in its thread.
    fn accumulate(&mut self, graph: &Graph) {
        for (id, node) in
            graph.nodes.iter().enumerate().filter(|(_, node)| !node.previous.is_none())
        {
            let (earlier, own) = self.words.split_at_mut(id * self.width);
            clock::join(&mut own[..self.width], &earlier[node.previous.index() * self.width..]);
        }
    }
}

/// Checks graphs, and keeps its memory from one to the next.
#[derive(Debug, Default)]
pub struct SeqCst {
    /// Each thread's events in order.
    threads: Vec<Vec<NodeId>>,
    /// For each event, the index in its thread of the last `SeqCst` fence up to it.
    last_fence: Vec<u16>,
    /// For each event, the index in its thread of the last event before it on another location.
    last_elsewhere: Vec<u16>,
    /// The `SeqCst` accesses that precede each access by `co`, `fr`, or `hb` on one location.
    accesses: Clocks,
    /// What happens before an access that precedes each access by `eco`.
    eco: Clocks,
    /// What must come before each event in the order that is sought.
    before: Clocks,
    pending: Vec<NodeId>,
    /// For each pending event, how far its thread is done once it is.
    reach: Vec<u16>,
    done: Vec<u64>,
    view: Vec<u64>,
}

impl SeqCst {
    /// Whether `po ∪ rf ∪ co ∪ fr` is acyclic.
    pub fn is_sequential(&mut self, graph: &Graph) -> bool {
        self.before.reset(graph.nodes.len(), graph.width);
        for loc in (0..graph.places.len() as u32).map(Loc) {
            zero(&mut self.view, graph.width);
            for id in graph.accesses(loc) {
                let node = graph.node(id);
                if node.is_write() {
                    self.before.row_mut(id).copy_from_slice(&self.view);
                }
                clock::raise(&mut self.view, node.thread.0, node.index);
            }
        }
        self.pending.clear();
        for (id, node) in (0..).map(NodeId).zip(&graph.nodes) {
            if !node.source.is_none() && !matches!(node.kind, Kind::Turn) {
                clock::join(self.before.row_mut(id), graph.view(node.source, View::HappensBefore));
            }
            clock::raise(self.before.row_mut(id), node.thread.0, node.index - 1);
            self.pending.push(id);
        }
        self.can_be_ordered(graph, |_| true)
    }

    /// Whether RC11's `psc` is acyclic.
    pub fn is_acyclic(&mut self, graph: &Graph) -> bool {
        self.pending.clear();
        self.pending.extend(
            (0..)
                .map(NodeId)
                .zip(&graph.nodes)
                .filter(|(_, node)| is_seq_cst(node))
                .map(|(id, _)| id),
        );
        let Some(&first) = self.pending.first() else { return true };
        if self.pending.iter().all(|&id| graph.node(id).thread == graph.node(first).thread) {
            return true;
        }
        let fences = self.pending.iter().any(|&id| matches!(graph.node(id).kind, Kind::Fence));
        self.index_threads(graph);
        self.walk_locations(graph, fences);
        for at in 0..self.pending.len() {
            if !matches!(graph.node(self.pending[at]).kind, Kind::Fence) {
                self.order_access(graph, self.pending[at], fences);
            }
        }
        if fences {
            self.accesses.accumulate(graph);
            self.eco.accumulate(graph);
            for at in 0..self.pending.len() {
                if matches!(graph.node(self.pending[at]).kind, Kind::Fence) {
                    self.order_fence(graph, self.pending[at]);
                }
            }
        }
        self.can_be_ordered(graph, is_seq_cst)
    }

    fn index_threads(&mut self, graph: &Graph) {
        self.threads.resize_with(graph.tips.len(), Vec::new);
        self.threads.iter_mut().for_each(Vec::clear);
        self.last_fence.clear();
        self.last_elsewhere.clear();
        // What is no event of the model lies on the location of the event before it.
        let location = |node: &Node| {
            let node = match node.kind {
                Kind::SpuriousFailure | Kind::Turn => graph.nodes.get(node.previous.index())?,
                _ => node,
            };
            (node.is_read() || node.is_write()).then_some(node.loc)
        };
        for (id, node) in (0..).map(NodeId).zip(&graph.nodes) {
            self.threads[node.thread.index()].push(id);
            let previous = node.previous.index();
            let fence = matches!(node.kind, Kind::Fence) && is_seq_cst(node);
            let last_fence = if fence {
                node.index
            } else {
                self.last_fence.get(previous).copied().unwrap_or(0)
            };
            self.last_fence.push(last_fence);
            let same = location(node).is_some()
                && graph.nodes.get(previous).and_then(location) == location(node);
            self.last_elsewhere.push(if same {
                self.last_elsewhere[previous]
            } else {
                node.index - 1
            });
        }
    }

    fn walk_locations(&mut self, graph: &Graph, fences: bool) {
        for clocks in [&mut self.accesses, &mut self.eco, &mut self.before] {
            clocks.reset(graph.nodes.len(), graph.width);
        }
        for loc in (0..graph.places.len() as u32).map(Loc) {
            // `done` gathers the `SeqCst` accesses so far, and `view` what happens before any access.
            zero(&mut self.done, graph.width);
            zero(&mut self.view, graph.width);
            let mut any = false;
            for id in graph.accesses(loc) {
                let node = graph.node(id);
                if node.is_write() {
                    self.accesses.row_mut(id).copy_from_slice(&self.done);
                    self.eco.row_mut(id).copy_from_slice(&self.view);
                } else if fences && !node.source.is_none() {
                    let (eco, width) = (&mut self.eco, graph.width);
                    let source = node.source.index() * width;
                    eco.words.copy_within(source..source + width, id.index() * width);
                    clock::join(eco.row_mut(id), graph.view(node.source, View::HappensBefore));
                }
                if is_seq_cst(node) {
                    any = true;
                    clock::raise(&mut self.done, node.thread.0, node.index);
                }
                if fences {
                    clock::join(&mut self.view, graph.view(id, View::HappensBefore));
                }
            }
            if any {
                self.order_reads(graph, loc, fences);
            }
        }
    }

    /// Adds `hb` on one location where it ends at a read. Into a write, `co` and `fr` contain it.
    fn order_reads(&mut self, graph: &Graph, loc: Loc, fences: bool) {
        for read in graph.accesses(loc) {
            let node = graph.node(read);
            if !node.is_read() || !(fences || is_seq_cst(node)) {
                continue;
            }
            let view = graph.view(read, View::HappensBefore);
            for id in graph.accesses(loc).filter(|&id| id != read && graph.holds(view, id)) {
                let earlier = graph.node(id);
                if is_seq_cst(earlier) {
                    clock::raise(self.accesses.row_mut(read), earlier.thread.0, earlier.index);
                }
                if fences && is_seq_cst(node) {
                    // `order_access` narrows this to the fences in it.
                    clock::join(self.before.row_mut(read), graph.view(id, View::HappensBefore));
                }
            }
        }
    }

    fn order_access(&mut self, graph: &Graph, id: NodeId, fences: bool) {
        let node = graph.node(id);
        if fences {
            self.view.copy_from_slice(if node.is_write() {
                self.eco.row(id)
            } else {
                self.before.row(id)
            });
            clock::join(&mut self.view, graph.view(node.previous, View::HappensBefore));
            self.before.row_mut(id).fill(0);
            self.follow_fences(id);
        }
        let before = self.before.row_mut(id);
        clock::join(before, self.accesses.row(id));
        clock::raise(before, node.thread.0, node.index - 1);
        // Program order to another location, then happens-before, then program order to this one.
        if let Some(pivot) = self.last_elsewhere[id.index()].checked_sub(1) {
            let pivot = self.threads[node.thread.index()][usize::from(pivot)];
            for (thread, last) in frontier(&self.threads, graph.view(pivot, View::HappensBefore)) {
                clock::raise(before, thread, self.last_elsewhere[last.index()]);
            }
        }
    }

    fn order_fence(&mut self, graph: &Graph, id: NodeId) {
        self.view.fill(0);
        for (thread, last) in frontier(&self.threads, graph.view(id, View::HappensBefore)) {
            let index = graph.node(last).index;
            let before = self.before.row_mut(id);
            clock::raise(before, thread, index - 1);
            clock::join(before, self.accesses.row(last));
            clock::join(&mut self.view, self.eco.row(last));
            clock::raise(&mut self.view, thread, index - u16::from(last == id));
        }
        self.follow_fences(id);
    }

    /// Puts an event after the `SeqCst` fences that `self.view` holds.
    fn follow_fences(&mut self, id: NodeId) {
        for (thread, last) in frontier(&self.threads, &self.view) {
            clock::raise(self.before.row_mut(id), thread, self.last_fence[last.index()]);
        }
    }

    /// Whether the pending events, which are those that `takes_part`, have an order in which each
    /// comes after those of its clock in `before`.
    fn can_be_ordered(&mut self, graph: &Graph, takes_part: fn(&Node) -> bool) -> bool {
        // A thread is done up to its first pending event.
        zero(&mut self.done, graph.width);
        let reach = &mut self.reach;
        reach.resize(graph.nodes.len(), 0);
        for (thread, &tip) in (0..).zip(&graph.tips) {
            let (mut id, mut limit) = (tip, clock::THREAD_EVENTS as u16);
            while let Some(node) = graph.nodes.get(id.index()) {
                if takes_part(node) {
                    reach[id.index()] = std::mem::replace(&mut limit, node.index - 1);
                }
                id = node.previous;
            }
            clock::raise(&mut self.done, thread, limit);
        }
        loop {
            let waiting = self.pending.len();
            self.pending.retain(|&id| {
                let ready = clock::within(self.before.row(id), &self.done);
                if ready {
                    clock::raise(&mut self.done, graph.node(id).thread.0, reach[id.index()]);
                }
                !ready
            });
            if self.pending.is_empty() || self.pending.len() == waiting {
                return self.pending.is_empty();
            }
        }
    }
}

fn is_seq_cst(node: &Node) -> bool {
    matches!(node.order, Order::SeqCst)
}

fn zero(clock: &mut Vec<u64>, width: usize) {
    clock.clear();
    clock.resize(width, 0);
}

/// The last event of each thread that a view holds.
fn frontier<'a>(
    threads: &'a [Vec<NodeId>],
    view: &'a [u64],
) -> impl Iterator<Item = (u16, NodeId)> + 'a {
    (0..).zip(threads).filter_map(|(thread, events)| {
        let count = usize::from(clock::get(view, thread));
        count.checked_sub(1).map(|last| (thread, events[last]))
    })
}
