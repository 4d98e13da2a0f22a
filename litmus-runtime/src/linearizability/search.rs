//! The search for a linearization, depth first (Wing and Gong, JPDC 1993).

use std::any::Any;
use std::fmt::Write;

use super::operation::Operation;
use super::{Violation, timeline};

/// How many calls of the nearest order a violation lists.
const LISTED: usize = 12;

/// Whether the search has been at this state before, with these calls taken.
pub(crate) type Visited<'a> = &'a mut dyn FnMut(&[bool], &dyn Any) -> bool;

pub(crate) struct Problem<'a> {
    pub operations: &'a [&'a Operation],
    /// A strict partial order, in which a pending call precedes nothing.
    pub precedes: &'a dyn Fn(usize, usize) -> bool,
    pub fresh: fn() -> Box<dyn Any>,
}

/// The calls that have been put in order so far.
struct Prefix<'a> {
    problem: &'a Problem<'a>,
    order: Vec<usize>,
    taken: Vec<bool>,
    /// For each call, how many of those that precede it are not taken.
    blockers: Vec<usize>,
    /// How many calls have returned and are not taken.
    owed: usize,
}

impl<'a> Prefix<'a> {
    fn new(problem: &'a Problem<'a>) -> Self {
        let all = 0..problem.operations.len();
        let blockers = |later| all.clone().filter(|&one| (problem.precedes)(one, later)).count();
        Self {
            problem,
            order: Vec::new(),
            taken: vec![false; all.len()],
            blockers: all.clone().map(blockers).collect(),
            owed: problem.operations.iter().filter(|one| one.end().is_some()).count(),
        }
    }

    fn is_ready(&self, call: usize) -> bool {
        !self.taken[call] && self.blockers[call] == 0
    }

    fn push(&mut self, call: usize) {
        self.order.push(call);
        self.mark(call, true);
    }

    fn pop(&mut self) -> Option<usize> {
        self.order.pop().inspect(|&call| self.mark(call, false))
    }

    fn mark(&mut self, call: usize, taken: bool) {
        let adjust = |count: &mut usize| if taken { *count -= 1 } else { *count += 1 };
        self.taken[call] = taken;
        if self.problem.operations[call].end().is_some() {
            adjust(&mut self.owed);
        }
        for (later, blockers) in self.blockers.iter_mut().enumerate() {
            if (self.problem.precedes)(call, later) {
                adjust(blockers);
            }
        }
    }

    /// A specification need not be `Clone`, so a state is made again from the start.
    fn replay(&self) -> Box<dyn Any> {
        let mut state = (self.problem.fresh)();
        for &call in &self.order {
            // It has passed before.
            let _ = self.problem.operations[call].apply(&mut *state);
        }
        state
    }
}

impl Problem<'_> {
    pub(crate) fn solve(&self, visited: Visited<'_>) -> Result<Vec<usize>, Violation> {
        let mut prefix = Prefix::new(self);
        let (mut state, mut first) = (None, 0);
        let mut nearest = (prefix.owed, Vec::new());
        while prefix.owed > 0 {
            let Some(call) = (first..self.operations.len()).find(|&call| prefix.is_ready(call))
            else {
                if prefix.owed < nearest.0 {
                    nearest = (prefix.owed, prefix.order.clone());
                }
                first = prefix.pop().ok_or_else(|| self.violation(&nearest.1))? + 1;
                state = None;
                continue;
            };
            let mut next = state.take().unwrap_or_else(|| prefix.replay());
            first = call + 1;
            if self.operations[call].apply(&mut *next).is_ok() {
                prefix.push(call);
                if visited(&prefix.taken, &*next) {
                    prefix.pop();
                } else {
                    (state, first) = (Some(next), 0);
                }
            }
        }
        Ok(prefix.order)
    }

    fn violation(&self, nearest: &[usize]) -> Violation {
        let name =
            |call: usize| format!("{}: {}", self.operations[call].thread, self.operations[call]);
        let mut text = timeline::draw(self.operations);
        text.push_str("\nNo order of these calls fits the specification. The nearest:\n");
        let mut prefix = Prefix::new(self);
        let skipped = nearest.len().saturating_sub(LISTED);
        if skipped > 0 {
            let _ = writeln!(text, "  ({skipped} calls are left out)");
        }
        for (place, &call) in nearest.iter().enumerate() {
            prefix.push(call);
            if place >= skipped {
                let _ = writeln!(text, "  {}. {}", place + 1, name(call));
            }
        }
        for call in (0..self.operations.len()).filter(|&call| prefix.is_ready(call)) {
            if let Err(instead) = self.operations[call].apply(&mut *prefix.replay()) {
                let place = nearest.len() + 1;
                let _ =
                    writeln!(text, "  {place}. {}, but the specification {instead}", name(call));
            }
        }
        Violation(text)
    }
}
