//! A write buffer that keeps order only among the stores to one address, as in SPARC's partial
//! store order. A fence between stores is a barrier in the buffer, which loads still pass.

use litmus_core::interpreter::Request;
use litmus_core::program::Accesses::{Reads, Writes};
use litmus_core::program::{Loc, Program};
use litmus_core::value::Word;

use super::store_buffer::{Act, State, StoreBuffer};
use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct PerAddressBuffer;

impl Design for PerAddressBuffer {
    type State = State;
    type Act = Act;

    fn start(&self, program: &Program) -> State {
        StoreBuffer.start(program)
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        let buffer = &state.buffers[at.thread];
        if let Some(request) = at.request {
            let is_ready = match (request, request.location()) {
                (Request::Store { .. }, _) => true,
                (_, None) => buffer.is_empty() || !request.separates(Writes, Reads),
                // An update writes to memory, after the stores that must precede it. A
                // compare-exchange that fails is only a load.
                (_, Some(loc)) => {
                    request.written(buffer.read(loc, &state.memory).0).is_none()
                        || buffer.newest(loc).is_none() && !buffer.has_barrier()
                }
            };
            if is_ready {
                offer(Act::Execute { spurious: false }, Urge::Due);
            }
            if request.may_fail_spuriously() {
                offer(Act::Execute { spurious: true }, Urge::Optional);
            }
        }
        buffer.ready().for_each(|loc| offer(Act::Drain(loc), Urge::Due));
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        let buffer = &mut state.buffers[turn.thread];
        let spurious = match act {
            Act::Drain(loc) => return buffer.drain(loc, &mut state.memory, turn),
            Act::Execute { spurious } => spurious,
        };
        let request = turn.request();
        match (request, request.location()) {
            (_, None) if buffer.is_empty() => turn.pass_fence("finds the write buffer empty"),
            (_, None) if request.separates(Writes, Writes) => {
                buffer.push_barrier();
                turn.pass_fence("puts a barrier into the write buffer");
            }
            (_, None) => turn.pass_fence("has nothing to wait for"),
            (Request::Store { loc, .. }, _) => {
                buffer.push(loc, turn);
                buffer.group_by_location();
            }
            (_, Some(loc)) => {
                let (old, place) = buffer.read(loc, &state.memory);
                if let Some(new) = turn.perform(loc, old, spurious, place) {
                    state.memory[loc.index()] = new;
                }
            }
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        StoreBuffer.value(state, loc)
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        StoreBuffer.show(state, names)
    }

    fn backlog(&self, state: &State, thread: usize) -> usize {
        StoreBuffer.backlog(state, thread)
    }
}
