//! Release consistency on coherent caches. A write invalidates the other copies of its line when
//! it leaves the write buffer, in any order. No invalidation looks into a load queue, so a load
//! that ran early keeps its value: only an acquire holds loads back.

use litmus_core::interpreter::Request;
use litmus_core::program::Accesses::Writes;
use litmus_core::program::{Loc, Pc, Program};
use litmus_core::value::Word;

use super::load_queue::LoadQueue;
use super::write_buffer::WriteBuffer;
use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge, initial_memory, offer_both_ways};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct WriterInvalidation;

#[derive(Clone, Hash)]
struct Processor {
    buffer: WriteBuffer,
    queue: LoadQueue,
    /// Which lines the cache has. They are coherent, so they hold what memory does.
    cached: Vec<bool>,
}

#[derive(Clone, Hash)]
pub struct State {
    memory: Vec<Word>,
    processors: Vec<Processor>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    Execute { spurious: bool },
    Drain(Loc),
    LoadEarly(Pc, Loc),
}

impl Design for WriterInvalidation {
    type State = State;
    type Act = Act;
    const LOOKS_AHEAD: bool = true;

    fn start(&self, program: &Program) -> State {
        let (buffer, queue) = Default::default();
        let processor = Processor { buffer, queue, cached: vec![false; program.locations.len()] };
        State {
            memory: initial_memory(program),
            processors: vec![processor; program.threads.len()],
        }
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        let Processor { buffer, queue, .. } = &state.processors[at.thread];
        if let Some(request) = at.request {
            let is_ready = match (request, request.location()) {
                _ if request.releases() || request.separates(Writes, Writes) => buffer.is_empty(),
                (Request::Load { .. } | Request::Store { .. }, _) if !request.acquires() => true,
                (_, loc) => loc.is_none_or(|loc| buffer.newest(loc).is_none()),
            };
            if is_ready {
                offer_both_ways(request, |spurious| Act::Execute { spurious }, offer);
            }
        }
        buffer.ready().for_each(|loc| offer(Act::Drain(loc), Urge::Due));
        for ahead in at.window.iter().filter(|ahead| !ahead.is_store && !ahead.is_held_back) {
            if !queue.has(ahead.pc) && buffer.newest(ahead.loc).is_none() {
                offer(Act::LoadEarly(ahead.pc, ahead.loc), Urge::Optional);
            }
        }
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        let (own, memory) = (&mut state.processors[turn.thread], &mut state.memory);
        let written = match act {
            Act::Execute { spurious } => own.execute(memory, spurious, turn),
            Act::Drain(loc) => {
                own.buffer.drain(loc, memory, turn);
                Some(loc)
            }
            Act::LoadEarly(pc, loc) => {
                own.queue.run_early(pc, loc, memory[loc.index()], turn);
                own.cached[loc.index()] = true;
                None
            }
        };
        let Some(loc) = written else { return };
        for (other, processor) in state.processors.iter_mut().enumerate() {
            let had = std::mem::replace(&mut processor.cached[loc.index()], other == turn.thread);
            if had && other != turn.thread {
                let is_missed = processor.queue.has_read(loc);
                turn.say(|names| {
                    let but = if is_missed { ", but not its early load" } else { "" };
                    format!("that invalidates {}'s copy{but}", names.thread(other))
                });
            }
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        state.memory[loc.index()]
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        let processor = |(thread, Processor { buffer, queue, cached }): (usize, &Processor)| {
            let lines = (0..).map(Loc).zip(cached).filter(|&(_, &is_cached)| is_cached);
            let lines = lines.map(|(loc, _)| names.pair(loc, state.memory[loc.index()]));
            let cache = names.part_of(thread, "cache", lines);
            [queue.show(thread, names), buffer.show(thread, names), cache]
        };
        let processors = state.processors.iter().enumerate().flat_map(processor);
        processors.chain([names.memory(&state.memory)]).collect()
    }

    fn backlog(&self, state: &State, thread: usize) -> usize {
        state.processors[thread].buffer.len()
    }
}

impl Processor {
    /// Gives the location that was written to memory, if any.
    fn execute(
        &mut self,
        memory: &mut [Word],
        spurious: bool,
        turn: &mut Turn<'_, '_>,
    ) -> Option<Loc> {
        let request = turn.request();
        let mut written = None;
        match (request, request.location()) {
            (_, None) if self.buffer.is_empty() => turn.pass_fence("finds the write buffer empty"),
            (_, None) => turn.pass_fence("has nothing to wait for"),
            (Request::Store { loc, .. }, _) if !request.releases() => {
                self.buffer.push(loc, turn);
                self.buffer.group_by_location();
            }
            _ if self.queue.retire(turn) => {}
            (_, Some(loc)) => {
                let (old, place) = self.buffer.read(loc, memory);
                self.cached[loc.index()] |= self.buffer.newest(loc).is_none();
                if let Some(new) = turn.perform(loc, old, spurious, place) {
                    memory[loc.index()] = new;
                    written = Some(loc);
                }
            }
        }
        match request.location() {
            Some(loc) if !request.acquires() => self.queue.replay(loc, turn),
            // These loads ran on the guess that a branch would go round the acquire or the fence.
            _ => self.queue = LoadQueue::default(),
        }
        self.queue.drop_mispredicted(turn);
        written
    }
}
