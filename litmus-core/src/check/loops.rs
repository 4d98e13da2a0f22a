//! Finds the loop that keeps a search from ending.

use std::ops::ControlFlow;

use super::findings::Cut;
use crate::interpreter::{Halt, LOOP_BOUND};
use crate::model::{Family, Model};
use crate::program::Program;
use crate::search::{self, Ending, Search, Stopped, Walk};

/// The budget of one look.
const STEPS: u64 = 50_000_000;
/// In a search that is too large anyway, a loop that goes round more often than this is blamed. Two
/// threads that keep each other looping can take more memory than there is to reach [`LOOP_BOUND`].
const SUSPECT: u32 = 128;

/// Looks ahead of a search that would be slow to meet a loop's bound.
pub(super) fn scout(program: &Program, model: &Model, budget: u64) -> Option<Cut> {
    if !matches!(model.family(), Family::NoThinAir | Family::InOrder) {
        return None;
    }
    let steps = STEPS.min(budget / 4);
    match longer_than(program, LOOP_BOUND, steps) {
        Err(stopped) if stopped == Stopped::OutOfMemory || steps == STEPS => blame(program),
        found => found.ok().flatten(),
    }
}

/// For a search that has proved too large.
pub(super) fn blame(program: &Program) -> Option<Cut> {
    longer_than(program, SUSPECT, STEPS / 10).ok().flatten()
}

/// A loop that passes a bound under `sc`, and so under any model.
fn longer_than(program: &Program, bound: u32, steps: u64) -> Result<Option<Cut>, Stopped> {
    let Some(sc) = Model::named("sc").ok().filter(|_| search::can_scout(program)) else {
        return Ok(None);
    };
    let mut walk = Walk { unroll: Some(bound), symmetry: true, ..Walk::new(program, steps) };
    let mut cut = None;
    let ended = Search::InOrder(&sc).run(program, &mut walk, &mut |leaf| {
        if leaf.ending == Ending::LoopBound {
            cut = program.threads.iter().zip((leaf.halts)()).find_map(|(thread, halt)| {
                let Halt::LoopBound { head } = halt else { return None };
                Some(Cut::Loop(thread.code.instructions[head as usize].span, bound))
            });
        }
        if cut.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if cut.is_some() { Ok(cut) } else { ended.map(|()| None) }
}
