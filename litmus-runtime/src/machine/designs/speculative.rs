//! Out-of-order processors that keep sequential consistency (Gharachorloo, Gupta and Hennessy,
//! "Two Techniques to Enhance the Performance of Memory Consistency Models", ICPP 1991).
//!
//! Accesses retire in order. A load may run early, and is squashed if its line is invalidated
//! before it retires. A store may fetch ownership early, but writes only when it retires.

use litmus_core::interpreter::Request;
use litmus_core::program::{Loc, Pc, Program};
use litmus_core::value::Word;

use super::in_order::{Execute, InOrder, Memory};
use super::load_queue::LoadQueue;
use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct Speculative {
    /// The safeguard: whether an invalidation squashes early loads.
    pub squashes: bool,
}

#[derive(Clone, Hash)]
pub struct State {
    memory: Memory,
    queues: Vec<LoadQueue>,
    /// For each location, the processor that has prefetched it and not used it yet.
    owners: Vec<Option<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    Retire(Execute),
    LoadEarly(Pc, Loc),
    Prefetch(Pc, Loc),
}

impl Design for Speculative {
    type State = State;
    type Act = Act;
    const LOOKS_AHEAD: bool = true;

    fn start(&self, program: &Program) -> State {
        State {
            memory: InOrder.start(program),
            queues: vec![LoadQueue::default(); program.threads.len()],
            owners: vec![None; program.locations.len()],
        }
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        InOrder.offer(&state.memory, at, &mut |act, urge| offer(Act::Retire(act), urge));
        for ahead in at.window {
            if ahead.is_store && state.owners[ahead.loc.index()] != Some(at.thread) {
                offer(Act::Prefetch(ahead.pc, ahead.loc), Urge::Optional);
            } else if !ahead.is_store && !state.queues[at.thread].has(ahead.pc) {
                offer(Act::LoadEarly(ahead.pc, ahead.loc), Urge::Optional);
            }
        }
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        let thread = turn.thread;
        match act {
            Act::LoadEarly(pc, loc) => {
                state.owners[loc.index()].take_if(|owner| *owner != thread);
                state.queues[thread].run_early(pc, loc, state.memory.words[loc.index()], turn);
            }
            Act::Prefetch(pc, loc) => {
                turn.say_at(pc, |names| {
                    format!("a later store prefetches ownership of {}", names.location(loc))
                });
                state.owners[loc.index()] = Some(thread);
                self.invalidate(state, loc, turn);
            }
            Act::Retire(act) => {
                if !state.queues[thread].retire(turn) {
                    self.execute(state, act, turn);
                }
                state.queues[thread].drop_mispredicted(turn);
            }
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        state.memory.words[loc.index()]
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        let processor = |(thread, queue): (usize, &LoadQueue)| {
            let owned = (0..).map(Loc).zip(&state.owners).filter(|&(_, &by)| by == Some(thread));
            let owned = owned.map(|(loc, _)| names.location(loc).to_owned());
            [queue.show(thread, names), names.part_of(thread, "prefetched", owned)]
        };
        let processors = state.queues.iter().enumerate().flat_map(processor);
        processors.chain(InOrder.show(&state.memory, names)).collect()
    }
}

impl Speculative {
    fn execute(&self, state: &mut State, act: Execute, turn: &mut Turn<'_, '_>) {
        let request = turn.request();
        let owner = request.location().and_then(|loc| state.owners[loc.index()].take());
        let is_prefetched = owner == Some(turn.thread) && matches!(request, Request::Store { .. });
        let place = if is_prefetched { "the line that it prefetched" } else { "memory" };
        for loc in state.memory.execute(act, turn, place) {
            state.owners[loc.index()] = None;
            state.queues[turn.thread].replay(loc, turn);
            self.invalidate(state, loc, turn);
        }
    }

    fn invalidate(&self, state: &mut State, loc: Loc, turn: &mut Turn<'_, '_>) {
        for (other, queue) in state.queues.iter_mut().enumerate() {
            if other != turn.thread && queue.has_read(loc) {
                let is_squashed = self.squashes && queue.squash(loc);
                turn.say(|names| {
                    let verb = if is_squashed { "squashes" } else { "does not squash" };
                    format!("the invalidation {verb} {}'s early load", names.thread(other))
                });
            }
        }
    }
}
