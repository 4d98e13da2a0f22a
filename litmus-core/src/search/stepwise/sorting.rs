//! Symmetry in the stepwise search: of each orbit it keeps the execution in which identical threads
//! are sorted by what they do. No choice is ever revised, so it can tell early.

use std::cmp::Ordering;

use super::partial::Partial;
use crate::execution::{Action, EventId};
use crate::program::ThreadId;
use crate::search::symmetry::Symmetry;

impl Partial {
    /// Whether identical threads can still end up sorted. It notes those that are sure to be equal.
    pub(super) fn may_be_sorted(&self, symmetry: &mut Symmetry) -> bool {
        let Symmetry { classes, repeats, .. } = symmetry;
        classes.iter().flat_map(|class| class.threads.windows(2)).all(|pair| {
            let order = self.compare(pair[0], pair[1]);
            repeats[pair[1].index()] = order == Some(Ordering::Equal);
            order != Some(Ordering::Greater)
        })
    }

    /// Orders two threads by the first event in which they differ, if that is known yet.
    fn compare(&self, a: ThreadId, b: ThreadId) -> Option<Ordering> {
        let tracks = [a, b].map(|thread| &self.tracks[thread.index()]);
        for (&a, &b) in tracks[0].events.iter().zip(&tracks[1].events) {
            let order = self.compare_events(a, b)?;
            if order.is_ne() {
                return Some(order);
            }
        }
        // A thread that ends comes after one that goes on.
        let shortest = tracks[0].events.len().min(tracks[1].events.len());
        let mut ends = tracks.iter().filter(|track| track.events.len() == shortest);
        ends.all(|track| track.progress.stall.is_none())
            .then(|| tracks[1].events.len().cmp(&tracks[0].events.len()))
    }

    fn compare_events(&self, a: EventId, b: EventId) -> Option<Ordering> {
        let updates = |id: EventId| self.facts.get(id.index() + 1).is_some_and(|next| next.updates);
        let shape = |id: EventId| {
            let event = self.execution.event(id);
            let is_write = matches!(event.action, Action::Write(..));
            (!updates(id), event.pc, is_write, event.action.location())
        };
        let rank = |id: EventId| match self.execution.event(id).action {
            // The write that follows has its place sooner, and tells the two apart.
            Action::Read(..) if updates(id) => Some(0),
            Action::Read(loc, _) => self.rank(loc, self.execution.event(id).reads_from?),
            Action::Write(loc, _) => self.rank(loc, id),
            Action::Fence(_) => Some(0),
        };
        match shape(a).cmp(&shape(b)) {
            Ordering::Equal => Some(rank(a)?.cmp(&rank(b)?)),
            order => Some(order),
        }
    }
}
