//! A first-in, first-out write buffer for each processor, as in x86-TSO (Owens, Sarkar and
//! Sewell, TPHOLs 2009). Fences and locked instructions wait until it is empty.

use litmus_core::interpreter::Request;
use litmus_core::program::Accesses::{Reads, Writes};
use litmus_core::program::{Loc, Marks, Program};
use litmus_core::value::Word;

use super::write_buffer::WriteBuffer;
use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge, initial_memory, offer_both_ways};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct StoreBuffer;

#[derive(Clone, Hash)]
pub struct State {
    pub memory: Vec<Word>,
    pub buffers: Vec<WriteBuffer>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    Execute { spurious: bool },
    Drain(Loc),
}

fn needs_empty_buffer(request: Request) -> bool {
    match request {
        Request::Load { .. } => false,
        Request::Store { mode, .. } => mode.marks.contains(Marks::AMO),
        Request::Fence(_) => request.separates(Writes, Reads),
        _ => true,
    }
}

impl Design for StoreBuffer {
    type State = State;
    type Act = Act;

    fn start(&self, program: &Program) -> State {
        let buffers = vec![WriteBuffer::default(); program.threads.len()];
        State { memory: initial_memory(program), buffers }
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        let buffer = &state.buffers[at.thread];
        if let Some(request) = at.request
            && (buffer.is_empty() || !needs_empty_buffer(request))
        {
            offer_both_ways(request, |spurious| Act::Execute { spurious }, offer);
        }
        if let Some(oldest) = buffer.ready().next() {
            offer(Act::Drain(oldest), Urge::Due);
        }
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        let buffer = &mut state.buffers[turn.thread];
        let spurious = match act {
            Act::Drain(loc) => return buffer.drain(loc, &mut state.memory, turn),
            Act::Execute { spurious } => spurious,
        };
        let request = turn.request();
        let has_waited = needs_empty_buffer(request);
        match (request, request.location()) {
            (_, None) if has_waited => turn.pass_fence("finds the write buffer empty"),
            (_, None) => turn.pass_fence("has nothing to wait for"),
            (Request::Store { loc, .. }, _) if !has_waited => buffer.push(loc, turn),
            (_, Some(loc)) => {
                let (old, place) = buffer.read(loc, &state.memory);
                let place = if has_waited { "memory, as a locked instruction" } else { place };
                if let Some(new) = turn.perform(loc, old, spurious, place) {
                    state.memory[loc.index()] = new;
                }
            }
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        state.memory[loc.index()]
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        let buffers = state.buffers.iter().enumerate();
        let buffers = buffers.map(|(thread, buffer)| buffer.show(thread, names));
        buffers.chain([names.memory(&state.memory)]).collect()
    }

    fn backlog(&self, state: &State, thread: usize) -> usize {
        state.buffers[thread].len()
    }
}
