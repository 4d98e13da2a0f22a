//! Whose turn it is.
//!
//! The search finds every execution under any schedule, so the schedule serves other ends. A replay
//! is a sequentially consistent interleaving wherever the graph has one, which keeps state that a
//! test holds in std's types in step with the model. Beyond the graph, a thread that would only
//! wait goes last, so that few runs are spent on waiting.

use litmus_core::program::ThreadId;
use litmus_core::search::optimal::{Kind, NodeId, Read};

use super::failure::{Fault, Panic};
use super::op::{Op, Reply, Request, Site};
use super::run::{Run, Standing};
use super::threads::State;

/// The most steps that a thread adds before others get a turn.
const TURN: u32 = 256;
/// After this many rounds with a hint, a thread no longer goes before those that would only wait.
const MOST_ROUNDS: usize = 4;
/// After this many hints in a row, a thread is taken to wait for something outside the model.
const DOZE: usize = 256;
/// Backing off gives long runs of `spin_loop`, so only this many prove a hang.
const ENDLESS_SPIN: usize = 1 << 22;

impl Run {
    /// The current thread has come to a step. Takes it if the thread may go on at once.
    #[inline]
    pub(super) fn arrive(&mut self, op: &Op) -> Option<Reply> {
        if self.memory.may_have_freed() && self.loops.probe.is_none() {
            self.memory.hold_back_freed();
        }
        if !self.thread().watched.is_empty() {
            self.settle_watches();
        }
        let thread = &mut self.threads[self.current.index()];
        // The step lies in the frame of the method that takes it.
        if let Some(anchor) = thread.anchor {
            thread.pending_depth = anchor.depth_of(op);
        }
        thread.pending_signature = op.signature(thread.salt ^ thread.pending_depth as u64);
        let next = thread.next;
        let goes_on = if self.halted {
            false
        } else if !next.is_none() {
            next.0 == thread.last.0.wrapping_add(1)
                && self.is_caused(next)
                && self.is_in_sequence(next)
        } else if let Some(cue) = self.script.last() {
            cue.thread == self.current && self.is_enabled(op)
        } else {
            if let Some(reply) = self.watch_for_loops(op) {
                return Some(reply);
            }
            let thread = self.thread();
            self.to_replay == 0
                && !self.halted
                && matches!(thread.state, State::Ready)
                && thread.hints == 0
                && thread.pass.0 == 0
                && self.time - self.turn_start < TURN
                && self.is_enabled(op)
                && !self.would_idle(self.current.index())
        };
        if goes_on {
            return self.perform(op).or_else(|| self.arrive(op));
        }
        self.thread_mut().pending = Some(*op);
        None
    }

    /// Notes a hint, and returns whether the thread must let others run before it goes on.
    pub(super) fn hint(&mut self, site: Site, yields: bool) -> bool {
        let limit = if yields { self.settings.max_steps } else { ENDLESS_SPIN };
        let thread = &mut self.threads[self.current.index()];
        (thread.hints, thread.hint_site) = (thread.hints + 1, Some(site));
        if thread.hints > limit {
            thread.state = State::Dozing;
            if self.to_replay > 0 {
                let text = format!(
                    "waits at {site} for something outside the model that came sooner in an earlier run"
                );
                self.fail(Fault::NotDeterministic(self.current, text));
            }
            self.fail(Fault::Hang);
        } else if let Some(probe) = &mut self.loops.probe {
            probe.hints += 1;
        } else if thread.hints.is_multiple_of(DOZE) {
            thread.state = State::Dozing;
            self.settle_watches();
            return true;
        }
        self.halted
    }

    /// Whether the run has come to what an event reads or follows.
    #[inline(always)]
    fn is_caused(&self, id: NodeId) -> bool {
        self.has_reached(self.graph().node(id).source)
    }

    /// Whether a step overwrites only what has been written, and read by all who read it.
    #[inline(always)]
    fn is_in_sequence(&self, id: NodeId) -> bool {
        let graph = self.graph();
        let node = graph.node(id);
        let overwritten = match node.kind {
            _ if self.replays_as_added => return true,
            Kind::Store => graph.overwritten(id),
            Kind::Read if node.updates => node.source,
            _ => return true,
        };
        self.has_reached(overwritten)
            && graph.readers(node.loc, overwritten).all(|read| {
                read.0 == id.0 || self.has_reached(read) || graph.node(read).is_turned_away()
            })
    }

    #[inline(always)]
    fn is_enabled(&self, op: &Op) -> bool {
        match &op.request {
            Request::Read(read @ Read::Gate { .. }) => {
                let object = &self.objects[op.object];
                !read.is_closed_by(
                    object.loc.map_or(object.initial, |loc| self.graph().final_value(loc)),
                )
            }
            Request::Join(thread) => matches!(self.threads[thread.index()].state, State::Finished),
            _ => true,
        }
    }

    /// Chooses the thread to resume, or `None` if the run is over.
    pub(super) fn next_turn(&mut self) -> Option<usize> {
        if self.halted || self.unfinished == 0 {
            return None;
        }
        let index = if self.unfinished == 1 && self.threads[0].state == State::Lingering {
            0
        } else if self.to_replay > 0 {
            self.next_to_replay()?
        } else if let Some(cue) = self.script.last() {
            self.next_in_script(cue.thread.index())?
        } else {
            self.next_to_extend()?
        };
        (self.current, self.turn_start) = (ThreadId(index as u16), self.time);
        self.threads[index].state = State::Ready;
        Some(index)
    }

    /// The first thread that passes a test, going round from the one after the current one.
    #[inline(always)]
    fn find(&self, test: impl Fn(usize) -> bool) -> Option<usize> {
        let mut index = self.current.index();
        loop {
            index = if index + 1 == self.width { 0 } else { index + 1 };
            if test(index) {
                return Some(index);
            } else if index == self.current.index() {
                return None;
            }
        }
    }

    /// The thread whose next event was added first, of those that can be replayed now.
    #[inline(always)]
    fn earliest(&self, in_sequence: bool) -> Option<usize> {
        let threads = &self.threads[..self.width];
        let (mut index, mut best, mut found) = (0, NodeId::NONE, None);
        while index < threads.len() {
            let next = threads[index].next;
            if next.0 < best.0
                && matches!(threads[index].state, State::Ready)
                && self.is_caused(next)
                && (!in_sequence || self.is_in_sequence(next))
            {
                (best, found) = (next, Some(index));
            }
            index += 1;
        }
        found
    }

    fn next_to_replay(&mut self) -> Option<usize> {
        let is_dozing = |index: usize| self.threads[index].state == State::Dozing;
        let found = self
            .earliest(true)
            .or_else(|| {
                self.find(|index| is_dozing(index) && self.threads[index].hints <= 4 * DOZE)
            })
            .or_else(|| self.earliest(false))
            .or_else(|| self.find(is_dozing));
        if found.is_none() {
            self.end_early();
        }
        found
    }

    #[cold]
    fn end_early(&mut self) {
        let index = self.threads.iter().position(|thread| !thread.next.is_none()).unwrap_or(0);
        let text = "stopped short of a step that it took in an earlier run".to_owned();
        self.fail(Fault::NotDeterministic(ThreadId(index as u16), text));
    }

    fn next_in_script(&mut self, index: usize) -> Option<usize> {
        if index < self.width
            && (self.can_step(index) || self.threads[index].state == State::Dozing)
        {
            return Some(index);
        }
        self.stray();
        None
    }

    #[inline(always)]
    fn can_step(&self, index: usize) -> bool {
        let thread = &self.threads[index];
        matches!(thread.state, State::Ready)
            && matches!(&thread.pending, Some(op) if self.is_enabled(op))
    }

    fn next_to_extend(&mut self) -> Option<usize> {
        loop {
            let found = self
                .find(|index| {
                    // A wait that counts its rounds never looks idle, and must not starve those that do.
                    let thread = &self.threads[index];
                    let hogs = thread.hints > 0 && thread.hinted_steps > MOST_ROUNDS
                        || index == self.current.index() && self.time - self.turn_start >= TURN;
                    self.can_step(index) && !hogs && thread.pass.0 == 0 && !self.would_idle(index)
                })
                .or_else(|| {
                    self.find(|index| {
                        self.can_step(index) || self.threads[index].state == State::Dozing
                    })
                });
            if found.is_some() || !self.unstick() {
                return found;
            }
        }
    }

    /// No thread can step. Lets a spinning one make another round, in which it sees the newest
    /// writes, or else fails the run.
    #[cold]
    fn unstick(&mut self) -> bool {
        if self.end.is_none() {
            self.turn_away_the_blocked();
            self.end = Some(self.graph().nodes().len());
        }
        let spinner = self.find(|index| matches!(self.threads[index].state, State::Spinning(_)));
        match spinner {
            Some(index) if self.idle_rounds < 2 * self.unfinished => {
                if let State::Spinning(period) = self.threads[index].state {
                    // One that always stopped with a spin lock held would starve the others.
                    let history = &self.threads[index].history;
                    let steps = self.steps_to_rest(&history[history.len() - period..]);
                    self.idle_rounds += usize::from(steps == 0);
                    let thread = &mut self.threads[index];
                    thread.pass = (if steps == 0 { period } else { steps }, period);
                    thread.state = State::Ready;
                }
                return true;
            }
            Some(_) => self.fail(Fault::Hang),
            None => self.fail(Fault::Deadlock),
        }
        false
    }

    /// Gives each thread that waits at a gate an event, through which the search finds the
    /// executions where it came in time.
    fn turn_away_the_blocked(&mut self) {
        let current = self.current;
        for index in 0..self.width {
            let thread = &self.threads[index];
            if let (State::Ready, Some(op @ Op { request: Request::Read(_), .. })) =
                (thread.state, thread.pending)
            {
                self.current = ThreadId(index as u16);
                self.perform(&op);
            }
        }
        self.current = current;
    }

    /// Whether the search may go on after the run's fault.
    pub(crate) fn tolerates_fault(&self) -> bool {
        let tolerance = self.settings.tolerance;
        match self.fault {
            _ if self.standing >= Standing::Spoiled => true,
            Some(Fault::Deadlock | Fault::Hang) if self.panics.iter().any(Panic::is_unhandled) => {
                tolerance.panics
            }
            Some(Fault::Deadlock | Fault::Hang) => tolerance.hangs,
            Some(Fault::Panic) => tolerance.panics,
            None | Some(Fault::NotDeterministic(..)) => true,
            Some(_) => false,
        }
    }

    /// Looks for what can be told only once the threads have stopped.
    pub(super) fn conclude(&mut self) {
        if self.loops.transients.are_known() && self.standing == Standing::Counts && !self.halted {
            self.look_for_observers();
        }
        if self.halted {
        } else if self.to_replay > 0 {
            self.end_early();
        } else if self.panics.iter().any(Panic::is_unhandled) {
            self.fail(Fault::Panic);
        } else {
            let leaks = self.heap.leaks();
            if !leaks.is_empty() && !self.settings.tolerance.leaks {
                self.fail(Fault::Leak(leaks));
            }
        }
    }
}
