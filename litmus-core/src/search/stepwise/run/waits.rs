//! Notices when a loop comes back to an earlier state, with some values still unknown.

use super::super::partial::{Need, Point, Stall};
use super::{End, Run, Term};
use crate::interpreter::{Halt, WAIT_HISTORY};
use crate::program::Pc;

/// One arrival at a loop head.
struct Visit {
    head: Pc,
    events: usize,
    /// Where the terms of the live registers start in `History::terms`.
    terms: usize,
}

/// The arrivals since the thread last changed memory for certain.
#[derive(Default)]
pub(super) struct History {
    visits: Vec<Visit>,
    terms: Vec<Term>,
    /// The visits before this one are followed by a write that may have changed memory.
    doubtful: usize,
    /// For each loop, its iterations, and the thread's events at the last.
    counts: Vec<(u32, usize)>,
}

impl History {
    pub(super) fn reset(&mut self, loops: usize) {
        self.note_change(Some(true));
        self.counts.clear();
        self.counts.resize(loops, (0, 0));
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
        let (history, slots) = (&mut self.scratch.history, &self.scratch.slots);
        let first = history.visits.len().saturating_sub(WAIT_HISTORY);
        let (mut waits, mut since) = (Some(false), 0);
        // A long private loop would only fill the history.
        if history.visits.len() < WAIT_HISTORY || history.visits[first].events != self.events {
            let recent = history.visits.iter().enumerate().skip(first).rev();
            for (at, visit) in recent.filter(|(_, visit)| visit.head == head) {
                let pairs = || {
                    live.iter()
                        .map(|reg| slots[reg.index()].term)
                        .zip(&history.terms[visit.terms..])
                };
                if pairs().any(
                    |pair| matches!(pair, (Term::Known(now), &Term::Known(then)) if now != then),
                ) {
                    continue;
                }
                since = visit.events;
                if at >= history.doubtful && pairs().all(|(now, &then)| now == then) {
                    waits = Some(true);
                    break;
                }
                waits = None;
            }
            history.visits.push(Visit { head, events: self.events, terms: history.terms.len() });
            history.terms.extend(live.iter().map(|reg| slots[reg.index()].term));
        }
        if self.decide(waits, head)? {
            self.progress.waits_from = Some(since as u32);
            return Err(End::Halt(Halt::Waiting { head }));
        }
        let (iterations, events) = &mut self.scratch.history.counts[number];
        let accessed = std::mem::replace(events, self.events) != self.events;
        *iterations = if again { *iterations + u32::from(accessed) } else { 0 };
        if *iterations > self.policy.loop_bound {
            Err(End::Halt(Halt::LoopBound { head }))
        } else {
            Ok(())
        }
    }
}
