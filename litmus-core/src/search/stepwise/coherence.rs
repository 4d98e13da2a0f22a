//! What coherence and atomicity leave open, read off the partial execution without the model.

use std::ops::Range;

use super::partial::{Partial, Track};
use crate::execution::{Action, EventId};
use crate::program::Loc;

impl Partial {
    /// The ranks in coherence order that the thread's other accesses leave for an access: for a
    /// read, those of its possible sources; for a write, those of the writes that it may follow.
    fn window(&self, id: EventId, loc: Loc) -> Range<usize> {
        let mut window = 0..self.execution.coherence[loc.index()].len();
        let Some(thread) = self.execution.event(id).thread else { return window };
        for &other in &self.tracks[thread.index()].events {
            let event = self.execution.event(other);
            let (write, is_read) = match event.action {
                Action::Write(at, _) if at == loc => (Some(other), false),
                Action::Read(at, _) if at == loc => (event.reads_from, true),
                _ => continue,
            };
            match write.and_then(|write| self.rank(loc, write)) {
                Some(rank) if other < id => window.start = window.start.max(rank),
                Some(rank) => window.end = window.end.min(rank + usize::from(is_read)),
                None => {}
            }
        }
        window
    }

    /// The ranks of the writes that a read can see, of those that have their places.
    pub(super) fn coherent_sources(&self, read: EventId, loc: Loc) -> Range<usize> {
        let window = self.window(read, loc);
        match self.facts.get(read.index() + 1) {
            // The write of an update ends the window, and its source comes directly before it.
            Some(facts) if facts.updates && facts.offer != 0 => {
                let own = self.rank(loc, EventId(read.0 + 1)).unwrap_or(0);
                window.start.max(own.saturating_sub(1))..window.end
            }
            _ => window,
        }
    }

    /// The ranks at which a write can go in.
    pub(super) fn coherent_places(
        &self,
        write: EventId,
        loc: Loc,
    ) -> impl Iterator<Item = usize> + '_ {
        let mut window = self.window(write, loc);
        // The source of an update starts the window, and nothing comes between the two.
        if self.facts[write.index()].updates
            && let Some(source) = self.execution.events[write.index() - 1].reads_from
        {
            window.end = window.end.min(self.rank(loc, source).map_or(0, |rank| rank + 1));
        }
        let splits_update = move |rank: usize| {
            self.execution.coherence[loc.index()].get(rank).is_some_and(|&next| {
                self.facts[next.index()].updates
                    && self.execution.events[next.index() - 1].reads_from.is_some()
            })
        };
        (window.start + 1..window.end + 1).filter(move |&rank| !splits_update(rank))
    }

    /// Whether a thread waits on a last access that is out of date for good. Whatever the rest of
    /// the execution shows, one in which that access came later shows too.
    pub(super) fn waits_in_vain(&self, track: &Track) -> bool {
        let (Some(from), Some(&last)) = (track.progress.waits_from, track.events.last()) else {
            return false;
        };
        let events = track.events.len() as u32;
        if from == events {
            return false;
        }
        let event = self.execution.event(last);
        let later = |loc: Loc, write| {
            let order = &self.execution.coherence[loc.index()];
            &order[self.rank(loc, write).map_or(order.len(), |rank| rank + 1)..]
        };
        match event.action {
            _ if track.progress.spurious_at == Some(events) => true,
            Action::Read(loc, _) => {
                event.reads_from.is_some_and(|source| !later(loc, source).is_empty())
            }
            // Other waiters' writes of the same value may follow.
            Action::Write(loc, _) if self.facts[last.index()].known => {
                later(loc, last).iter().any(|&write| {
                    self.facts[write.index()].known
                        && self.execution.event(write).value != event.value
                })
            }
            _ => false,
        }
    }

    /// Whether program order and reads-from have a cycle.
    pub(super) fn has_cycle(&self, done: &mut Vec<u32>) -> bool {
        // For each thread, the id below which its events have been put in order.
        done.clear();
        done.resize(self.tracks.len(), 0);
        loop {
            let (mut moved, mut left) = (false, false);
            for (thread, track) in self.tracks.iter().enumerate() {
                let start = done[thread];
                for &id in track.events.iter().skip_while(|id| id.0 < start) {
                    let source = self.execution.event(id).reads_from;
                    let is_ahead = |write: EventId| {
                        self.execution
                            .event(write)
                            .thread
                            .is_some_and(|owner| write.0 >= done[owner.index()])
                    };
                    if source.is_some_and(is_ahead) {
                        left = true;
                        break;
                    }
                    (done[thread], moved) = (id.0 + 1, true);
                }
            }
            if !left || !moved {
                return left;
            }
        }
    }
}
