//! The loads that a processor has run ahead of their turn.

use litmus_core::program::{Loc, Pc};
use litmus_core::value::Word;

use crate::machine::design::Turn;
use crate::machine::names::Names;

/// Each load's place in the code, its location and its value, in program order.
#[derive(Clone, Default, Hash)]
pub struct LoadQueue(Vec<(Pc, Loc, Word)>);

impl LoadQueue {
    pub fn has(&self, pc: Pc) -> bool {
        self.0.iter().any(|&(other, ..)| other == pc)
    }

    pub fn run_early(&mut self, pc: Pc, loc: Loc, value: Word, turn: &mut Turn<'_, '_>) {
        turn.say_at(pc, |names| {
            let (name, value) = (names.location(loc), names.value(loc, value));
            format!("a later load of {name} runs early, and reads {value}")
        });
        self.0.push((pc, loc, value));
        self.0.sort_unstable();
    }

    /// Finishes the thread's request, if it is a load that has run already.
    pub fn retire(&mut self, turn: &mut Turn<'_, '_>) -> bool {
        let Some(at) = self.0.iter().position(|&(pc, ..)| pc == turn.pc()) else { return false };
        let (_, loc, value) = self.0.remove(at);
        turn.perform(loc, value, false, "the load queue");
        true
    }

    pub fn has_read(&self, loc: Loc) -> bool {
        self.0.iter().any(|&(_, other, _)| other == loc)
    }

    /// Drops the loads of a location, which must run again. Says whether there were any.
    pub fn squash(&mut self, loc: Loc) -> bool {
        let had = self.has_read(loc);
        self.0.retain(|&(_, other, _)| other != loc);
        had
    }

    /// As [`squash`](Self::squash), for the processor's own earlier access of the location.
    pub fn replay(&mut self, loc: Loc, turn: &mut Turn<'_, '_>) {
        if self.squash(loc) {
            turn.say(|names| {
                format!("its own later load of {} must run again", names.location(loc))
            });
        }
    }

    /// Drops the loads on paths that the thread did not take.
    pub fn drop_mispredicted(&mut self, turn: &Turn<'_, '_>) {
        let is_ahead = |pc| turn.window().iter().any(|ahead| ahead.pc == pc);
        self.0.retain(|&(pc, ..)| pc == turn.pc() || is_ahead(pc));
    }

    pub fn show(&self, thread: usize, names: Names<'_>) -> (String, String) {
        let loads = self.0.iter().map(|&(_, loc, value)| names.pair(loc, value));
        names.part_of(thread, "load queue", loads)
    }
}
