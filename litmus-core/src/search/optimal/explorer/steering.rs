//! What a driver of real threads needs beyond the walk. It runs each graph again from the start,
//! with other addresses each time, and cannot stop a thread halfway.

use super::super::clock;
use super::{Explorer, Graph, Kind, NodeId, Read, View};
use crate::program::{Loc, ThreadId};
use crate::value::Word;

impl Explorer {
    #[inline(always)]
    pub fn set_tag(&mut self, id: NodeId, tag: u16) {
        self.top.graph.node_mut(id).tag = tag;
    }

    /// Gives an event the value that it has in this run.
    #[inline(always)]
    pub fn refresh_value(&mut self, id: NodeId, value: Word) {
        self.top.graph.node_mut(id).value = value;
    }

    /// Gives a read the operands and the value that it has in this run. They must decide as before
    /// whether it writes.
    #[inline(always)]
    pub fn refresh_read(&mut self, id: NodeId, read: Read, value: Word) {
        let node = self.top.graph.node_mut(id);
        (node.read, node.value) = (read, value);
    }

    /// Takes back the events past the first `len`, all added since the last `backtrack`, without
    /// trying their alternatives.
    pub fn truncate(&mut self, len: usize) {
        let graph = &mut self.top.graph;
        while graph.nodes.len() > len {
            let id = NodeId(graph.nodes.len() as u32 - 1);
            match graph.node(id).kind {
                Kind::Read => graph.unlink_reader(id),
                Kind::Store | Kind::UpdateWrite => graph.unlink_write(id),
                _ => {}
            }
            graph.pop();
        }
    }

    /// Moves the step that was just added to its next alternative, revisits apart. If it has none,
    /// this returns false, and the explorer is of no further use.
    pub fn next_alternative(&mut self) -> bool {
        let (frame, nodes) = (self.depth, self.top.graph.nodes());
        let Some(last) = nodes.last() else { return false };
        let halves = matches!(last.kind, Kind::UpdateWrite | Kind::SpuriousFailure);
        let first = nodes.len() - 1 - usize::from(halves);
        self.lowest = self.level();
        while self.advance() && self.lowest > (super::Level { frame, events: first }) {
            if self.depth == frame {
                return true;
            }
        }
        false
    }
}

impl Graph {
    /// The write that comes before this one in coherence order.
    #[inline(always)]
    pub fn overwritten(&self, write: NodeId) -> NodeId {
        self.node(write).co_previous
    }

    /// The last write to `loc` in coherence order.
    #[inline(always)]
    pub fn newest(&self, loc: Loc) -> NodeId {
        self.places[loc.index()].last
    }

    /// How many events of `thread` happen before `id`, or are `id`.
    #[inline(always)]
    pub fn seen(&self, id: NodeId, thread: ThreadId) -> u16 {
        clock::get(self.view(id, View::HappensBefore), thread.0)
    }

    /// How many events of `thread` lead to `id` by program order and reads-from, or are `id`.
    #[inline(always)]
    pub fn causes(&self, id: NodeId, thread: ThreadId) -> u16 {
        clock::get(self.view(id, View::Causal), thread.0)
    }

    /// Whether an event has left its first alternative, or has revisited a read. Such an event, and
    /// what leads to it, is part of every execution that grows from this graph.
    #[inline(always)]
    pub fn deviates(&self, id: NodeId) -> bool {
        let before = self.nodes.get(id.index().wrapping_sub(1)).map_or(0, |node| node.deviations);
        self.node(id).deviations > before
    }
}
