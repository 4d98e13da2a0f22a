//! Waits whose rounds all differ. They have executions without end, so the search is cut, and says so.

use super::op::Site;
use super::run::{Run, Standing};
use super::threads::State;
use super::waits::{LONGEST_ROUND, Likeness};

/// How often a thread that gives hints, in a loop that never repeats, may miss the same newer value.
const PATIENCE: usize = 8;
/// The same for a thread that gives none, or that changes a cell: its loop may well have a bound.
const LONG_PATIENCE: usize = 256;
/// However low `unroll` is, this many rounds may get ahead of another thread's update.
const FEWEST_OVERTAKES: usize = 4;

impl Run {
    /// Judges the step at a site that the current thread has come to, beyond its part of the graph.
    #[inline(always)]
    pub(super) fn watch_for_unfairness(&mut self, site: Site) {
        let (short, long) = match self.settings.unroll {
            Some(rounds) => (rounds, rounds),
            None => (PATIENCE, LONG_PATIENCE),
        };
        if self.thread().hinted_steps > short {
            self.demand_fairness(Likeness::Signature, short);
            self.stop_overtaking();
            self.wake_the_starved(site);
        }
        if self.thread().history.len() > long {
            self.demand_fairness(Likeness::Place, long);
        }
    }

    /// A wait that polls under a ticket lock misses no write, but can always make one more round
    /// before another thread takes its ticket. So can a loop with a bound, so this takes `unroll`.
    #[cold]
    fn stop_overtaking(&mut self) {
        let Some(most) = self.settings.unroll.map(|rounds| rounds.max(FEWEST_OVERTAKES)) else {
            return;
        };
        let (thread, graph) = (self.thread(), self.graph());
        let Some(last) = thread.history.last() else { return };
        let (write, loc) = (thread.last, graph.node(thread.last).loc);
        let rounds = thread.history.iter().filter(|step| step.is_at(last.site, last.depth));
        if thread.hinted_steps > most
            && self.end.is_none()
            && self.is_visible(last)
            && graph.readers(loc, write).any(|read| read < write && graph.node(read).updates)
            && rounds.count() > most
        {
            self.loops.cut = Some(last.site);
            self.demote(Standing::Redundant);
        }
    }

    /// A wait that counts its rounds in shared memory never repeats one, and can miss a write for
    /// ever. Such a run is given up, and the search says so.
    #[cold]
    fn demand_fairness(&mut self, likeness: Likeness, patience: usize) {
        let is_strict = likeness == Likeness::Signature;
        let thread = self.thread();
        let Some(last) = thread.history.last() else { return };
        if self.end.is_some() || !self.explorer.is_lost_cause(last.reply.node) {
            return;
        }
        let (mut misses, mut hinted) = (Vec::new(), false);
        for (index, step) in thread.history.iter().enumerate() {
            hinted |= step.hinted || !is_strict;
            let is_same = if is_strict {
                step.repeats(last)
            } else {
                step.is_at(last.site, last.depth)
                    && (step.object, step.reply.value) == (last.object, last.reply.value)
            };
            if hinted && is_same && self.explorer.is_lost_cause(step.reply.node) {
                misses.push(index);
                hinted = false;
            }
        }
        // Rounds that repeat are a matter for probes, if they are short enough.
        let differ = |misses: &[usize]| {
            let [first, second] =
                [0, 1].map(|round| &thread.history[misses[round]..misses[round + 1]]);
            first.len() != second.len()
                || first.len() > LONGEST_ROUND
                || first.iter().zip(second).any(|(a, b)| !a.repeats(b))
        };
        if misses.len() > patience
            && misses.windows(3).filter(|misses| differ(misses)).count() >= patience.max(2) - 1
        {
            self.loops.cut = Some(last.site);
            self.demote(Standing::Redundant);
        }
    }

    /// A wait whose rounds all differ may be for a thread that has stopped at a stale read, and would
    /// never let it go on. Such a run is given up, and the search says so.
    #[cold]
    fn wake_the_starved(&mut self, site: Site) {
        let own = self.thread();
        if own.hints == 0 || own.hinted_steps <= LONG_PATIENCE || own.history.len() < own.bounded.1
        {
            return;
        }
        let hinted = own.history.iter().rev().filter(|step| step.hinted);
        let Some(since) = hinted.map(|step| step.time).nth(LONG_PATIENCE) else { return };
        for index in 0..self.width {
            let thread = &self.threads[index];
            if let State::Spinning(period) = thread.state
                && index != self.current.index()
                && thread.history[thread.history.len() - 1].time < since
                && !self.would_idle(index)
            {
                self.loops.cut = self.loops.cut.or(self.end.is_none().then_some(site));
                self.demote(Standing::Redundant);
                let thread = &mut self.threads[index];
                (thread.state, thread.pass) = (State::Ready, (period, period));
            }
        }
    }
}
