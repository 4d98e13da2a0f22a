//! Double compare-and-swap. The standard design takes its lines in the order of their addresses,
//! answers snoops until it has both, and starts again after a back-off if it lost the first.

use litmus_core::program::Loc;
use litmus_core::value::Word;

use super::state::{Job, State, Tag};
use super::{Snooping, Variant, tell};
use crate::machine::design::{Turn, Urge};

/// Each location, with the value that is expected there and the new one.
type Parts = [(Loc, Word, Word); 2];

/// A back-off is random and keeps doubling, so it may end while a rival is still at work, but
/// sooner or later one outlasts the rivals.
pub fn urge_to_retry(state: &State) -> Urge {
    let is_at_work = |job| matches!(job, Job::First | Job::Second { .. });
    let has_rival = state.controllers.iter().any(|controller| is_at_work(controller.job));
    if has_rival { Urge::Optional } else { Urge::Due }
}

pub fn retry(state: &mut State, turn: &mut Turn<'_, '_>) {
    state.controllers[turn.thread].job = Job::First;
    tell(state, turn, |_| "ends its back-off, and starts again".to_owned());
}

pub fn lock_bus(state: &mut State, turn: &mut Turn<'_, '_>) {
    state.lock = Some(turn.thread);
    state.controllers[turn.thread].job = Job::First;
    turn.tell(|_| "locks the bus".to_owned());
}

impl Snooping {
    fn lines_in_turn(&self, [(a, ..), (b, ..)]: Parts) -> [Loc; 2] {
        if self.is(Variant::HoldAnyOrder) { [a, b] } else { [a.min(b), a.max(b)] }
    }

    /// The line that the next step must own.
    pub(super) fn dcas_line(&self, parts: Parts, job: Job) -> Loc {
        let is_second = matches!(job, Job::Second { .. } | Job::Compared { .. });
        self.lines_in_turn(parts)[usize::from(is_second)]
    }

    /// Takes one step, with [`dcas_line`](Self::dcas_line) owned.
    pub(super) fn dcas(&self, state: &mut State, parts: Parts, turn: &mut Turn<'_, '_>) {
        let thread = turn.thread;
        let [first, second] = self.lines_in_turn(parts);
        let has_first = state.line(thread, first).tag.may_write();
        // Where both parts name one location, the second write stands.
        let new = |loc| parts[usize::from(parts[1].0 == loc)].2;
        let job = match state.controllers[thread].job {
            Job::Idle | Job::First | Job::BackOff => {
                let holds = self.is(Variant::HoldInOrder) || self.is(Variant::HoldAnyOrder);
                state.own(thread, first, holds);
                tell(state, turn, |names| {
                    let how = if holds { ", and defers snoops of it" } else { "" };
                    format!("has its first line, {}{how}", names.location(first))
                });
                Job::Second { first, seen: state.line(thread, first).value }
            }
            Job::Second { .. } if !has_first && !self.is(Variant::IgnoreTheft) => {
                let backs_off = !self.is(Variant::NoBackOff);
                tell(state, turn, |names| {
                    let next = if backs_off { "backs off" } else { "starts again at once" };
                    format!("finds that {} was stolen, and {next}", names.location(first))
                });
                if backs_off { Job::BackOff } else { Job::First }
            }
            Job::Second { seen, .. } => self.compare(state, parts, seen, turn),
            Job::Compared { matches: true } if !has_first => {
                state.write(thread, second, new(second));
                tell(state, turn, |names| {
                    format!("writes {} alone", names.pair(second, new(second)))
                });
                Job::Torn
            }
            job @ (Job::Compared { .. } | Job::Torn) => {
                let written = match job {
                    Job::Compared { matches: true } => &[first, second][..],
                    Job::Torn => &[first],
                    _ => &[],
                };
                for loc in [first, second] {
                    state.line_mut(thread, loc).is_held = false;
                }
                written.iter().for_each(|&loc| state.write(thread, loc, new(loc)));
                tell(state, turn, |names| match *written {
                    [] => "fails".to_owned(),
                    [late] => format!("writes {} at last", names.pair(late, new(late))),
                    _ => "writes both".to_owned(),
                });
                if state.lock.take_if(|locker| *locker == thread).is_some() {
                    turn.say(|_| "it unlocks the bus".to_owned());
                }
                turn.finish_dcas(parts, !written.is_empty());
                Job::Idle
            }
            Job::Update { .. } => unreachable!("the request is no update"),
        };
        state.controllers[thread].job = job;
    }

    /// Compares, with `seen` for the first line, and holds the lines until the write.
    fn compare(&self, state: &mut State, parts: Parts, seen: Word, turn: &mut Turn<'_, '_>) -> Job {
        let (thread, [first, second]) = (turn.thread, self.lines_in_turn(parts));
        let has_first = state.line(thread, first).tag == Tag::M;
        let values = [seen, state.line(thread, second).value];
        let matches = parts.iter().all(|&(loc, old, _)| old == values[usize::from(loc == second)]);
        let defers = !self.is(Variant::NoDeferral);
        state.own(thread, second, defers);
        if has_first {
            state.own(thread, first, defers);
        }
        tell(state, turn, |names| {
            let [a, b] = [names.pair(first, values[0]), names.pair(second, values[1])];
            match (has_first, defers) {
                (false, _) => format!("ignores the theft, and compares its old {a} and {b}"),
                (true, true) => format!("compares {a} and {b}, and defers snoops of both"),
                (true, false) => format!("compares {a} and {b}, but does not defer snoops"),
            }
        });
        Job::Compared { matches }
    }
}
