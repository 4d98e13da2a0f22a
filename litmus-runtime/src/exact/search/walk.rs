//! Moves the explorer to the next graph that is consistent, within the bounds, and this shard's.

use std::cell::Cell;
use std::rc::Rc;

use litmus_core::search::optimal::{Graph, NodeId, SeqCst, Share};

use super::bound::Bound;
use crate::exact::api::model::Builder;
use crate::exact::engine::run::{FROZEN, Run};
use crate::exact::engine::waits::retries_again;
use crate::exact::hooks::Cut;

type Claim = Box<dyn FnMut(u64) -> bool>;

pub(super) struct Walk {
    seq_cst: SeqCst,
    bound: Option<Bound>,
    /// Shard `.0` of `.1`, from 1.
    shard: Option<(u64, u64)>,
    /// A checkpoint is a place in the numbering that shards use.
    share: Option<Share<Claim>>,
    ticket: Rc<Cell<u64>>,
    past_bound: bool,
    frozen: bool,
}

impl Walk {
    pub(super) fn new(builder: &Builder, shard: Option<(u64, u64)>, resume: Option<u64>) -> Self {
        let ticket = Rc::new(Cell::new(0));
        let share = (shard.is_some() || resume.is_some()).then(|| {
            let ((index, count), latest) = (shard.unwrap_or((1, 1)), Rc::clone(&ticket));
            let first = resume.unwrap_or(0);
            Share::new(Box::new(move |ticket: u64| {
                latest.set(ticket.max(first));
                ticket >= first && ticket % count == index - 1
            }) as Claim)
        });
        let bound = builder.preemption_bound.map(Bound::new);
        Self {
            seq_cst: SeqCst::default(),
            bound,
            shard,
            share,
            ticket,
            past_bound: false,
            frozen: false,
        }
    }

    /// The walk for a search that starts again, with events that it had left out.
    pub(super) fn again(self, builder: &Builder) -> Self {
        let shard = self.shard.filter(|_| self.share.as_ref().is_some_and(Share::is_shared));
        if shard != self.shard {
            // The others may never learn of it, and would divide a different search.
            super::announce(
                "this shard found executions that the others may miss, so it runs the whole search",
            );
        }
        Self::new(builder, shard, builder.checkpoint_file.as_ref().map(|_| 0))
    }

    pub(super) fn counts(&self) -> bool {
        self.share.as_ref().is_none_or(Share::counts)
    }

    pub(super) fn ticket(&self) -> u64 {
        self.ticket.get()
    }

    pub(super) fn shard(&self) -> Option<(u64, u64)> {
        self.shard
    }

    pub(super) fn cuts(&self) -> impl Iterator<Item = Cut> {
        let bound = self
            .bound
            .as_ref()
            .filter(|_| self.past_bound)
            .map(|bound| Cut::PreemptionBound(bound.most));
        let shard =
            self.shard.filter(|shard| shard.1 > 1).map(|(index, count)| Cut::Shard(index, count));
        [bound, self.frozen.then_some(Cut::NotExplored), shard].into_iter().flatten()
    }

    /// Returns false when no graph is left.
    pub(super) fn advance(&mut self, run: &mut Run) -> bool {
        if let Some(end) = run.end.take() {
            run.explorer.truncate(end);
        }
        while self.step(run) {
            // This depends on what earlier runs showed, so it must not change the shards' numbering.
            if !retries_again(run.graph()) {
                return true;
            }
        }
        false
    }

    /// Moves on by one graph.
    pub(super) fn step(&mut self, run: &mut Run) -> bool {
        let (sequential, ever_frozen) = (run.settings.sequential, run.ever_frozen);
        let accepts = |graph: &Graph| {
            let is_frozen = ever_frozen && thaws(graph);
            let is_past =
                !is_frozen && self.bound.as_mut().is_some_and(|bound| !bound.admits(graph));
            // Only a consistent graph counts as left out, but one such is enough.
            if is_frozen && self.frozen || is_past && self.past_bound {
                return false;
            }
            let is_consistent = if sequential {
                self.seq_cst.is_sequential(graph)
            } else {
                self.seq_cst.is_acyclic(graph)
            };
            self.frozen |= is_consistent && is_frozen;
            self.past_bound |= is_consistent && is_past;
            is_consistent && !is_frozen && !is_past
        };
        match &mut self.share {
            Some(share) => share.backtrack(&mut run.explorer, accepts),
            None => run.explorer.backtrack(accepts),
        }
    }
}

/// Whether an event that was added while exploration was stopped has taken an alternative.
fn thaws(graph: &Graph) -> bool {
    (0..).map(NodeId).zip(graph.nodes()).any(|(id, node)| {
        let revisited = !node.source.is_none() && node.source > id;
        let is_second = |previous: NodeId| {
            !previous.is_none() && node.tag == 0 && graph.node(previous).tag & FROZEN != 0
        };
        let revisits = || node.is_write() && graph.readers(node.loc, id).any(|read| read < id);
        (node.tag & FROZEN != 0 || is_second(node.previous))
            && (revisited || graph.deviates(id) && !revisits())
    })
}
