//! Notices when a loop comes back to an earlier state, with some values still unknown.

use super::super::dependencies::{Dependencies, Sources};
use super::super::partial::{Need, Point, Stall};
use super::{End, Run, Scratch, Slot, Term};
use crate::execution::EventId;
use crate::interpreter::{Halt, WAIT_HISTORY};
use crate::program::{Loc, Pc};

/// One arrival at a loop head.
struct Visit {
    head: Pc,
    events: usize,
    /// Where the terms of the live registers start in `History::terms`.
    terms: usize,
    reservation: Option<(Loc, EventId)>,
    spurious_failures: u32,
}

/// The arrivals since the thread last changed memory for certain.
#[derive(Default)]
pub(super) struct History {
    visits: Vec<Visit>,
    terms: Vec<(Term, Sources)>,
    /// The visits before this one are followed by a write that may have changed memory.
    doubtful: usize,
    counts: Vec<Count>,
}

/// How far one loop has come.
#[derive(Clone, Copy, Default)]
struct Count {
    iterations: u32,
    /// The thread's events when it entered the loop, and at its last iteration.
    entry: usize,
    events: usize,
}

impl History {
    pub(super) fn reset(&mut self, loops: usize) {
        self.note_change(Some(true));
        self.counts.clear();
        self.counts.resize(loops, Count::default());
    }

    /// Says whether a write changed memory, if that is known.
    #[inline]
    pub(super) fn note_change(&mut self, changed: Option<bool>) {
        if changed == Some(true) {
            self.visits.clear();
            self.terms.clear();
        }
        if changed != Some(false) {
            self.doubtful = self.visits.len();
        }
    }
}

impl Run<'_, '_> {
    pub(super) fn loop_head(&mut self, again: bool) -> Result<(), End> {
        let head = self.pc;
        if again && self.speculating && !self.policy.loops_on_guesses {
            return Err(End::Stall(Stall {
                pc: head,
                point: Point(0),
                ways: 0,
                need: Need::Proof,
            }));
        }
        let (number, live) = self.routine.flow.loop_at(head);
        let Scratch { history, slots, dependencies, .. } = self.scratch;
        if !again {
            history.counts[number].entry = self.events;
        }
        let events = &self.partial.tracks[self.thread.index()].events;
        let last_before = events[..history.counts[number].entry].last().copied();
        let precedes_loop = |read: EventId| Some(read) <= last_before;
        let reservation = self.reservation.filter(|_| self.routine.reserving.contains(&head));
        let spurious_failures = self.spurious_failures;
        let control = if self.routine.orders_loads { Sources::NONE } else { self.control };
        let first = history.visits.len().saturating_sub(WAIT_HISTORY);
        let (mut waits, mut since) = (Some(false), (0, 0));
        // A long private loop would only fill the history.
        if history.visits.len() < WAIT_HISTORY || history.visits[first].events != self.events {
            let recent = history.visits.iter().enumerate().skip(first).rev();
            for (at, visit) in recent.filter(|(_, visit)| visit.head == head) {
                let pairs = || {
                    live.iter().map(|reg| &slots[reg.index()]).zip(&history.terms[visit.terms..])
                };
                let differs = pairs().any(|(now, then)| {
                    now.term.known().zip(then.0.known()).is_some_and(|(now, then)| now != then)
                });
                let sheds = |(now, &(_, then)): (&Slot, _)| {
                    sheds(dependencies, precedes_loop, then, now.sources, control)
                };
                // A reservation from before the loop is broken by more writes than a later one.
                let kind = |(loc, read)| (loc, precedes_loop(read));
                let renews = visit.reservation.map(kind) != reservation.map(kind);
                if differs || renews || (self.policy.heeds_dependencies && pairs().any(sheds)) {
                    continue;
                }
                since = (visit.events, visit.spurious_failures);
                if at >= history.doubtful && pairs().all(|(now, then)| now.term == then.0) {
                    waits = Some(true);
                    break;
                }
                waits = None;
            }
            let (events, terms) = (self.events, history.terms.len());
            history.visits.push(Visit { head, events, terms, reservation, spurious_failures });
            let live = live.iter().map(|reg| slots[reg.index()]);
            history.terms.extend(live.map(|slot| (slot.term, slot.sources)));
        }
        if self.decide(waits, head)? {
            self.progress.waits_from = Some(since.0 as u32);
            self.progress.waits_by_chance = since.1 != spurious_failures;
            return Err(End::Halt(Halt::Waiting { head }));
        }
        let Count { iterations, events, .. } = &mut self.scratch.history.counts[number];
        let accessed = std::mem::replace(events, self.events) != self.events;
        *iterations = if again { *iterations + u32::from(accessed) } else { 0 };
        if *iterations > self.policy.loop_bound {
            Err(End::Halt(Halt::LoopBound { head }))
        } else {
            Ok(())
        }
    }
}

/// Whether a register has stopped depending on one of the reads from before a loop, which is no
/// part of `control` either. The iteration has then freed what follows, and cannot be left out.
fn sheds(
    dependencies: &mut Dependencies,
    precedes_loop: impl Fn(EventId) -> bool,
    then: Sources,
    now: Sources,
    control: Sources,
) -> bool {
    if then == now {
        return false;
    }
    let mut lost = Vec::new();
    dependencies.for_each(then, |read, _| lost.extend(precedes_loop(read).then_some(read)));
    for kept in [now, control] {
        if !lost.is_empty() {
            dependencies.for_each(kept, |read, _| lost.retain(|&other| other != read));
        }
    }
    !lost.is_empty()
}
