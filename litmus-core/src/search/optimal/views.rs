//! Happens-before, as clocks that each event gets from its predecessors.

use super::clock;
use super::graph::{Graph, Kind, Node, NodeId, View};
use crate::program::Order;

/// Which reads-from edges synchronise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Synchronisation {
    /// C++20's rule: only updates continue a release sequence.
    Cpp20,
    /// RC11's rule: so do later stores of the releasing thread.
    Rc11,
    /// All of them, as under sequential consistency.
    Always,
}

impl Graph {
    /// Computes the clocks of an event that nothing follows yet.
    #[inline]
    pub(super) fn stamp(&mut self, id: NodeId, rule: Synchronisation) {
        let &Node { kind, order, thread, index, previous, source, .. } = self.node(id);
        let width = self.width;
        let own = self.offset(id, View::HappensBefore);
        let from = self.offset(previous, View::HappensBefore);
        // The causal clock lies directly after that of happens-before.
        let clocks = &mut self.clocks[..];
        for word in 0..2 * width {
            clocks[own + word] = clocks[from + word];
        }
        clock::raise(&mut clocks[own..], thread.0, index);
        clock::raise(&mut clocks[own + width..], thread.0, index);

        match kind {
            Kind::Read | Kind::Marker if !source.is_none() => {
                self.absorb(id, View::Causal, source, View::Causal);
                if matches!(rule, Synchronisation::Always) || matches!(kind, Kind::Marker) {
                    self.absorb(id, View::HappensBefore, source, View::HappensBefore);
                } else if order.acquires() {
                    self.absorb(id, View::HappensBefore, source, View::Released);
                }
            }
            Kind::Turn => self.absorb(id, View::Causal, source, View::Causal),
            Kind::Store | Kind::UpdateWrite => self.release(id, rule),
            Kind::Fence if order.acquires() => self.acquire_earlier_reads(id),
            _ => {}
        }
    }

    #[inline(always)]
    fn absorb(&mut self, id: NodeId, view: View, other: NodeId, other_view: View) {
        let (to, from) = (self.offset(id, view), self.offset(other, other_view));
        let clocks = &mut self.clocks[..];
        for word in 0..self.width {
            clocks[to + word] = clock::max(clocks[to + word], clocks[from + word]);
        }
    }

    #[inline(always)]
    fn release(&mut self, write: NodeId, rule: Synchronisation) {
        let &Node { kind, order, previous, release_fence, loc, .. } = self.node(write);
        let head = match order {
            Order::Plain => NodeId::NONE,
            _ if order.releases() => write,
            _ => release_fence,
        };
        let (to, from) =
            (self.offset(write, View::Released), self.offset(head, View::HappensBefore));
        let clocks = &mut self.clocks[..];
        for word in 0..self.width {
            clocks[to + word] = clocks[from + word];
        }
        if matches!(rule, Synchronisation::Rc11) && head != write && order != Order::Plain {
            // A release before the fence adds nothing to the fence's own clock.
            let mut id = previous;
            while id != release_fence {
                let node = self.node(id);
                if node.loc == loc && node.is_write() && node.order.releases() {
                    self.absorb(write, View::Released, id, View::HappensBefore);
                    break;
                }
                id = node.previous;
            }
        }
        if matches!(kind, Kind::UpdateWrite) {
            self.absorb(write, View::Released, self.node(previous).source, View::Released);
        }
    }

    fn acquire_earlier_reads(&mut self, fence: NodeId) {
        let mut id = self.node(fence).previous;
        while let Some(&Node { kind, order, source, previous, .. }) = self.nodes.get(id.index()) {
            match kind {
                Kind::Fence if order.acquires() => break,
                Kind::Read if order != Order::Plain => {
                    self.absorb(fence, View::HappensBefore, source, View::Released)
                }
                _ => {}
            }
            id = previous;
        }
    }
}
