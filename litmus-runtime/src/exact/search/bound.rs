//! The preemption bound.
//!
//! The search builds graphs, not schedules, and passes through graphs that need more preemptions
//! than the executions they lead to. But the events that have left their first alternative, with
//! all that leads to them, stay in every graph below. If those alone cannot be scheduled within the
//! bound, nothing below can. So the search visits each execution within the bound, and some past it.

use litmus_core::program::{Order, ThreadId};
use litmus_core::search::optimal::{Graph, Kind, Node, NodeId};

use crate::exact::engine::run::HINTED;

pub(super) struct Bound {
    pub most: usize,
    /// For each thread, the events that stay.
    events: Vec<Vec<NodeId>>,
    counts: Vec<u16>,
    /// How far each thread has been scheduled, in one row for each preemption so far.
    reached: Vec<u16>,
}

impl Bound {
    pub(super) fn new(most: usize) -> Self {
        Self { most, events: Vec::new(), counts: Vec::new(), reached: Vec::new() }
    }

    pub(super) fn admits(&mut self, graph: &Graph, sequential: bool) -> bool {
        let nodes = graph.nodes();
        let width = nodes.iter().map(|node| node.thread.index() + 1).max().unwrap_or(0);
        self.counts.clear();
        self.counts.resize(width, 0);
        for id in (0..nodes.len() as u32).map(NodeId).filter(|&id| graph.deviates(id)) {
            for (thread, count) in (0..).map(ThreadId).zip(&mut self.counts) {
                *count = graph.causes(id, thread).max(*count);
            }
        }
        self.events.resize_with(width, Vec::new);
        self.events.iter_mut().for_each(Vec::clear);
        for (id, node) in (0..).map(NodeId).zip(nodes) {
            if node.index <= self.counts[node.thread.index()] {
                self.events[node.thread.index()].push(id);
            }
        }
        self.reached.clear();
        self.reached.resize(width, 0);
        Schedules { graph, events: &self.events, sequential }.fit(&mut self.reached, self.most)
    }
}

struct Schedules<'a> {
    graph: &'a Graph,
    events: &'a [Vec<NodeId>],
    sequential: bool,
}

impl Schedules<'_> {
    /// Whether the events can be finished from the last row of `rows` with `budget` preemptions.
    /// Running a thread as far as it can go never costs one more, so only the order of turns is open.
    fn fit(&self, rows: &mut Vec<u16>, budget: usize) -> bool {
        let (width, row) = (self.events.len(), rows.len() - self.events.len());
        let (mut moved, mut can_move) = (true, false);
        while std::mem::take(&mut moved) {
            can_move = false;
            for thread in 0..width {
                let from = rows[row + thread];
                let is_free = self.take_turn(&mut rows[row..], thread);
                if rows[row + thread] == from {
                } else if is_free {
                    moved = true;
                } else {
                    (rows[row + thread], can_move) = (from, true);
                }
            }
        }
        // If none can move, all are done, or weak memory allows what no schedule does.
        !can_move
            || budget > 0
                && (0..width).any(|thread| {
                    rows.truncate(row + width);
                    rows.extend_from_within(row..);
                    self.take_turn(&mut rows[row + width..], thread);
                    rows[row + width + thread] != rows[row + thread] && self.fit(rows, budget - 1)
                })
    }

    /// Runs a thread as far as it can go, and returns whether leaving it there is no preemption.
    fn take_turn(&self, reached: &mut [u16], thread: usize) -> bool {
        while let Some(&id) = self.events[thread].get(usize::from(reached[thread])) {
            let node = self.graph.node(id);
            if !self.is_ready(reached, id, node) {
                return node.tag & HINTED != 0
                    || matches!(node.kind, Kind::Marker)
                    || self.is_blocked(reached, node);
            }
            reached[thread] += 1;
        }
        true
    }

    /// Whether an event has been scheduled, or takes no part.
    fn is_done(&self, reached: &[u16], id: NodeId) -> bool {
        self.graph.nodes().get(id.index()).is_none_or(|node| {
            let thread = node.thread.index();
            node.index <= reached[thread] || usize::from(node.index) > self.events[thread].len()
        })
    }

    /// A stale read takes no preemption, unless it and the write that it misses are `SeqCst`.
    fn is_ready(&self, reached: &[u16], id: NodeId, node: &Node) -> bool {
        let graph = self.graph;
        let is_ordered = |node: &Node| self.sequential || node.order == Order::SeqCst;
        if !node.is_turned_away() && !self.is_done(reached, node.source) {
            return false;
        }
        let overwritten = match node.kind {
            Kind::Store if is_ordered(node) => graph.overwritten(id),
            Kind::Read if node.updates && is_ordered(node) => node.source,
            _ => return true,
        };
        [overwritten].into_iter().chain(graph.readers(node.loc, overwritten)).all(|other| {
            other == id || self.is_done(reached, other) || {
                let other = graph.node(other);
                !is_ordered(other) || other.is_turned_away()
            }
        })
    }

    /// Whether a gate is closed by the newest write that has been scheduled.
    fn is_blocked(&self, reached: &[u16], node: &Node) -> bool {
        let mut write = node.source;
        while !self.is_done(reached, write) {
            write = self.graph.overwritten(write);
        }
        node.is_read() && node.read.is_closed_by(self.graph.written(node.loc, write))
    }
}
