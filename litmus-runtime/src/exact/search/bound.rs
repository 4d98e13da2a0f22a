//! The preemption bound.
//!
//! Stale reads can stand in for any number of preemptions, so a bound that left them free would bound
//! nothing. A *weak step* is a write that leaves a read stale or goes before an earlier write, or a
//! spurious failure. Each costs as much as a preemption.
//!
//! The search builds graphs, not schedules, and passes through graphs that need more preemptions
//! than the executions they lead to. Two things limit that. The excess is at most the number of
//! threads less two (Marmanis, Kokologiannakis and Vafeiadis, TACAS 2023). And the events that have
//! left their first alternative, with all that leads to them or that they overwrite, stay in every
//! graph below, so those must be within the bound itself.

use litmus_core::program::ThreadId;
use litmus_core::search::optimal::{Graph, Kind, Node, NodeId};

use crate::exact::engine::run::HINTED;

pub(super) struct Bound {
    pub most: usize,
    /// For each thread, the events to schedule.
    events: Vec<Vec<NodeId>>,
    /// For each thread, how many events stay.
    counts: Vec<u16>,
    /// How far each thread has been scheduled, in one row for each preemption so far.
    reached: Vec<u16>,
}

impl Bound {
    pub(super) fn new(most: usize) -> Self {
        Self { most, events: Vec::new(), counts: Vec::new(), reached: Vec::new() }
    }

    /// The first read that a revisit may yet change. No revisit drops what comes before its read.
    fn first_open(&self, graph: &Graph) -> NodeId {
        let is_open = |node: &Node| {
            node.is_read()
                && node.index > self.counts[node.thread.index()]
                && !node.is_turned_away()
        };
        graph.nodes().iter().position(is_open).map_or(NodeId::NONE, |index| NodeId(index as u32))
    }

    /// Adds to the events that stay, and returns whether there were any to add.
    fn keep_more(&mut self, graph: &Graph) -> bool {
        let (mut grew, first_open) = (false, self.first_open(graph));
        for id in (0..graph.nodes().len() as u32).rev().map(NodeId) {
            let stays = |node: &Node| node.index <= self.counts[node.thread.index()];
            let node = graph.node(id);
            if stays(node) {
                continue;
            }
            // A revisit drops or changes only events that saw, or are, the newest write that it keeps.
            let mut later = match node.kind {
                Kind::Read if !node.is_turned_away() => graph.overwriter(node.loc, node.source),
                Kind::Store | Kind::UpdateWrite => graph.overwriter(node.loc, id),
                _ => NodeId::NONE,
            };
            while !later.is_none() && !stays(graph.node(later)) {
                later = graph.overwriter(node.loc, later);
            }
            if id < first_open || graph.deviates(id) || !later.is_none() {
                for (thread, count) in (0..).map(ThreadId).zip(&mut self.counts) {
                    *count = graph.causes(id, thread).max(*count);
                }
                grew = true;
            }
        }
        grew
    }

    pub(super) fn admits(&mut self, graph: &Graph) -> bool {
        let nodes = graph.nodes();
        let spurious =
            nodes.iter().filter(|node| matches!(node.kind, Kind::SpuriousFailure)).count();
        let Some(budget) = self.most.checked_sub(spurious) else { return false };
        let width = nodes.iter().map(|node| node.thread.index() + 1).max().unwrap_or(0);
        self.events.resize_with(width, Vec::new);
        self.events.iter_mut().for_each(Vec::clear);
        for (id, node) in (0..).map(NodeId).zip(nodes) {
            self.events[node.thread.index()].push(id);
        }
        let has_access = |events: &&Vec<NodeId>| {
            events.iter().any(|&id| !matches!(graph.node(id).kind, Kind::Marker))
        };
        let slack = self.events.iter().filter(has_access).count().saturating_sub(2);
        if self.fit(graph, NodeId::NONE, budget) {
            return true;
        } else if slack == 0 || !self.fit(graph, NodeId::NONE, budget.saturating_add(slack)) {
            return false;
        }

        self.counts.clear();
        self.counts.resize(width, 0);
        while self.keep_more(graph) {}
        for (events, &count) in self.events.iter_mut().zip(&self.counts) {
            events.truncate(count.into());
        }
        // If that read has been revisited, whichever write it sees in the end follows the present one.
        let mut open = self.first_open(graph);
        match nodes.get(open.index()) {
            Some(node) if !node.source.is_none() && node.source > open => {
                self.events[node.thread.index()].push(open)
            }
            _ => open = NodeId::NONE,
        }
        self.fit(graph, open, budget)
    }

    fn fit(&mut self, graph: &Graph, open: NodeId, budget: usize) -> bool {
        self.reached.clear();
        self.reached.resize(self.events.len(), 0);
        Schedules { graph, events: &self.events, open }.fit(&mut self.reached, budget)
    }
}

struct Schedules<'a> {
    graph: &'a Graph,
    events: &'a [Vec<NodeId>],
    /// A read that stays, but may yet see a later write.
    open: NodeId,
}

impl Schedules<'_> {
    /// Whether the events can be finished from the last row of `rows` within a budget. Running a
    /// thread as far as it can go never costs more, so only the order of turns is open.
    fn fit(&self, rows: &mut Vec<u16>, budget: usize) -> bool {
        let (width, row) = (self.events.len(), rows.len() - self.events.len());
        let mut moved = true;
        while std::mem::take(&mut moved) {
            for thread in 0..width {
                let from = rows[row + thread];
                if !self.take_turn(&mut rows[row..], thread) {
                    rows[row + thread] = from;
                }
                moved |= rows[row + thread] != from;
            }
        }
        (0..width).all(|thread| self.next(&rows[row..], thread).is_none())
            || (0..width).any(|thread| {
                rows.truncate(row + width);
                self.fit_after_turn(rows, thread, budget)
            })
    }

    /// The same, if a turn of `thread` comes first. It may take weak steps before it ends.
    fn fit_after_turn(&self, rows: &mut Vec<u16>, thread: usize, mut budget: usize) -> bool {
        let (width, row) = (self.events.len(), rows.len());
        let from = rows[row - width + thread];
        rows.extend_from_within(row - width..);
        loop {
            let is_free = self.take_turn(&mut rows[row..], thread);
            if let Some(left) = budget.checked_sub(usize::from(!is_free))
                && rows[row + thread] != from
            {
                rows.extend_from_within(row..);
                if self.fit(rows, left) {
                    return true;
                }
                rows.truncate(row + width);
            }
            let next = self.next(&rows[row..], thread).map(|id| self.graph.node(id));
            match (
                next.filter(|node| self.is_done(&rows[row..], node.source)),
                budget.checked_sub(1),
            ) {
                (Some(_), Some(left)) => {
                    (rows[row + thread], budget) = (rows[row + thread] + 1, left)
                }
                _ => return false,
            }
        }
    }

    fn next(&self, reached: &[u16], thread: usize) -> Option<NodeId> {
        self.events[thread].get(usize::from(reached[thread])).copied()
    }

    /// Runs a thread as far as it can go, and returns whether leaving it there is no preemption.
    fn take_turn(&self, reached: &mut [u16], thread: usize) -> bool {
        while let Some(id) = self.next(reached, thread) {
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

    /// Whether an event can come next in an interleaving where each read sees the newest write.
    fn is_ready(&self, reached: &[u16], id: NodeId, node: &Node) -> bool {
        let graph = self.graph;
        let is_out_of_the_way = |other| {
            other == id
                || other == self.open
                || self.is_done(reached, other)
                || graph.node(other).is_turned_away()
        };
        let overwritten = match node.kind {
            Kind::Store => graph.overwritten(id),
            Kind::Read if node.updates && id != self.open => node.source,
            _ => return node.is_turned_away() || self.is_done(reached, node.source),
        };
        self.is_done(reached, overwritten)
            && graph.readers(node.loc, overwritten).all(is_out_of_the_way)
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
