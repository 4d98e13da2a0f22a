//! Backward revisits: a new write is given to a read that was added before it.

use super::clock;
use super::graph::{Graph, Kind, NodeId, Place, VIEWS, View};
use crate::program::Loc;

/// Fewer events than this are quicker to look through than to narrow down.
const SHORT: u32 = 128;

impl Graph {
    /// The latest read before `cursor` that `write`, the last event, may revisit. The write must
    /// have no place in coherence order.
    ///
    /// Many graphs shrink to the same one when a revisit drops events. Only that in which the read
    /// and all that is dropped took their first alternative may go on, so each is reached once.
    #[inline]
    pub(super) fn next_revisit(&self, write: NodeId, cursor: NodeId) -> Option<NodeId> {
        let node = self.node(write);
        let causal = self.view(write, View::Causal);
        // An update that lost its source to another must drop that one.
        let mut limit = cursor;
        if matches!(node.kind, Kind::UpdateWrite) {
            let source = self.node(node.previous).source;
            if self.is_taken(node.loc, source) {
                let rival = self.overwriter(node.loc, source);
                if self.holds(causal, rival) {
                    return None;
                }
                limit = limit.min(rival);
            }
        }
        // Finding a candidate is cheaper than checking what it would drop, and often there is none.
        let first = if limit.0 < SHORT { 0 } else { self.first_outside(causal).0 };
        let read = (first..limit.0).rev().map(NodeId).find(|&id| {
            let read = self.node(id);
            read.loc == node.loc
                && read.is_read()
                && !self.holds(causal, id)
                && !read.is_turned_away()
        })?;
        let mut affected = (read.0..cursor.0).rev().map(NodeId);
        affected.all(|id| self.holds(causal, id) || self.is_maximal(id, causal)).then_some(read)
    }

    /// The first event that a view does not hold, or an earlier one if there are many such.
    fn first_outside(&self, view: &[u64]) -> NodeId {
        let threads = 0..self.tips.len() as u16;
        let held: usize = threads.map(|thread| usize::from(clock::get(view, thread))).sum();
        if self.nodes.len() - held > self.nodes.len() / 16 {
            return NodeId(0);
        }
        let mut first = NodeId::NONE;
        for mut id in self.tips.iter().copied() {
            while !id.is_none() && !self.holds(view, id) {
                (first, id) = (first.min(id), self.node(id).previous);
            }
        }
        first
    }

    /// Whether an event is as it would be if added to the events before it and those of `causal`.
    #[inline]
    fn is_maximal(&self, id: NodeId, causal: &[u64]) -> bool {
        let node = self.node(id);
        let is_present = |other: NodeId| other <= id || self.holds(causal, other);
        let write = match node.kind {
            Kind::Read if node.is_turned_away() => {
                return node.source.is_none() || is_present(node.source);
            }
            Kind::Read if node.source.is_none() || is_present(node.source) => node.source,
            Kind::Store | Kind::UpdateWrite if self.readers(node.loc, id).all(|read| read > id) => {
                id
            }
            Kind::Read | Kind::Store | Kind::UpdateWrite | Kind::SpuriousFailure => return false,
            Kind::Choice { .. } => return node.value == 0,
            Kind::Fence | Kind::Marker | Kind::Turn => return true,
        };
        let mut later = self.overwriter(node.loc, write);
        while !later.is_none() {
            if is_present(later) {
                return false;
            }
            later = self.node(later).co_next;
        }
        true
    }

    /// Becomes the events of `parent` up to `read`, with those that its last event, a write, follows
    /// causally. The read is left without a source, and the write without a place.
    pub(super) fn restrict(&mut self, parent: &Graph, read: NodeId, renumbered: &mut Vec<NodeId>) {
        let write = NodeId(parent.nodes.len() as u32 - 1);
        let causal = parent.view(write, View::Causal);
        let row = VIEWS * parent.width;
        let prefix = read.index() + 1;

        self.width = parent.width;
        self.nodes.clear();
        self.nodes.extend_from_slice(&parent.nodes[..prefix]);
        self.clocks.resize(self.clocks.len().max(parent.clocks.len()), 0);
        self.clocks[..(prefix + 1) * row].copy_from_slice(&parent.clocks[..(prefix + 1) * row]);
        renumbered.clear();
        renumbered.extend((0..=read.0).map(NodeId));
        for id in (read.0 + 1..=write.0).map(NodeId) {
            if parent.holds(causal, id) {
                let (to, from) = ((self.nodes.len() + 1) * row, (id.index() + 1) * row);
                self.clocks[to..to + row].copy_from_slice(&parent.clocks[from..from + row]);
                renumbered.push(NodeId(self.nodes.len() as u32));
                self.nodes.push(*parent.node(id));
            } else {
                renumbered.push(NodeId::NONE);
            }
        }
        let new = |id: NodeId| renumbered.get(id.index()).copied().unwrap_or(NodeId::NONE);

        self.tips.clear();
        self.tips.resize(parent.tips.len(), NodeId::NONE);
        for (id, node) in (0..).map(NodeId).zip(&mut self.nodes) {
            node.source = new(node.source);
            node.previous = new(node.previous);
            node.release_fence = new(node.release_fence);
            node.reader = NodeId::NONE;
            self.tips[node.thread.index()] = id;
        }
        self.places.clear();
        self.places.extend(parent.places.iter().map(|place| Place::new(place.initial)));
        for (loc, place) in (0..).map(Loc).zip(&parent.places) {
            let (mut old, mut last) = (place.first, NodeId::NONE);
            while !old.is_none() {
                if !new(old).is_none() {
                    self.splice(loc, last, new(old));
                    last = new(old);
                }
                old = parent.node(old).co_next;
            }
            self.splice(loc, last, NodeId::NONE);
        }
        for id in (0..self.nodes.len() as u32).map(NodeId) {
            if self.node(id).is_read() && id != read {
                self.link_reader(id, self.node(id).source);
            }
        }
    }
}
