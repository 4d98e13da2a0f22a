//! Counts the executions of a search by outcome.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::ControlFlow;

use super::findings::{Completion, Cut, Findings};
use super::{Decisive, Sighting};
use crate::cat::Flags;
use crate::interpreter::{Halt, LOOP_BOUND};
use crate::model::Model;
use crate::program::Program;
use crate::search::{Ending, Leaf};
use crate::test::Hazard;
use crate::value::Word;

/// The most outcomes that a check keeps.
pub(super) const OUTCOMES: usize = 1 << 20;

/// A multiplicative hash: std's costs more than finding the execution did.
#[derive(Default)]
struct WordHasher(u64);

impl Hasher for WordHasher {
    fn finish(&self) -> u64 {
        self.0.rotate_left(26)
    }

    fn write(&mut self, bytes: &[u8]) {
        for word in bytes.as_chunks().0 {
            self.write_u64(u64::from_ne_bytes(*word));
        }
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }
}

pub(super) struct Tally<'p> {
    pub program: &'p Program,
    /// The bound on loops that is meant to be met.
    pub unroll: Option<u32>,
    /// Stops the search once it accepts something that is found.
    pub until: Option<Decisive<'p>>,
    pub cut: Option<Cut>,
    pub executions: u64,
    outcomes: HashMap<Vec<Word>, u64, BuildHasherDefault<WordHasher>>,
    hazards: [bool; 3],
    flags: Flags,
    bounded: bool,
    undetermined: bool,
}

impl<'p> Tally<'p> {
    pub(super) fn new(program: &'p Program) -> Self {
        Self {
            program,
            unroll: program.unroll,
            until: None,
            cut: None,
            executions: 0,
            outcomes: HashMap::default(),
            hazards: [false; 3],
            flags: Flags::default(),
            bounded: false,
            undetermined: false,
        }
    }

    /// An empty tally for a part of the same search.
    pub(super) fn part(&self) -> Self {
        Self { until: self.until, ..Self::new(self.program) }
    }

    #[inline]
    pub(super) fn add(&mut self, leaf: &Leaf<'_>) -> ControlFlow<()> {
        if leaf.racy {
            self.note_hazard(Hazard::Race);
        }
        self.flags |= leaf.flags;
        match leaf.ending {
            Ending::Complete => {
                self.executions = self.executions.saturating_add(leaf.weight);
                if let Some(count) = self.outcomes.get_mut(leaf.outcome) {
                    *count = count.saturating_add(leaf.weight);
                } else if self.outcomes.len() < OUTCOMES {
                    self.outcomes.insert(leaf.outcome.to_vec(), leaf.weight);
                    self.note(Sighting::Outcome(leaf.outcome));
                } else {
                    self.cut = Some(Cut::Outcomes);
                }
            }
            Ending::Unfinished => {}
            Ending::Undetermined => self.undetermined = true,
            Ending::Hang => self.note_hazard(Hazard::Hang),
            Ending::Panic | Ending::LoopBound | Ending::Limit => self.note_halts(&(leaf.halts)()),
        }
        if self.cut.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub(super) fn has_faults(&self) -> bool {
        self.hazards[Hazard::Race as usize] || self.hazards[Hazard::Panic as usize]
    }

    fn note(&mut self, sighting: Sighting<'_>) {
        if self.until.is_some_and(|is_decisive| is_decisive(sighting)) {
            self.cut = self.cut.or(Some(Cut::Decided));
        }
    }

    fn note_hazard(&mut self, hazard: Hazard) {
        if !std::mem::replace(&mut self.hazards[hazard as usize], true) {
            self.note(Sighting::Hazard(hazard));
        }
    }

    fn note_halts(&mut self, halts: &[Halt]) {
        for (thread, halt) in self.program.threads.iter().zip(halts) {
            let span = |pc| thread.code.instructions[pc as usize].span;
            match *halt {
                Halt::Done | Halt::Waiting { .. } => {}
                Halt::Panicked { .. } => self.note_hazard(Hazard::Panic),
                Halt::LoopBound { .. } if self.unroll.is_some() => self.bounded = true,
                Halt::LoopBound { head } => self.cut = Some(Cut::Loop(span(head), LOOP_BOUND)),
                Halt::LocalSteps { pc } => self.cut = Some(Cut::LocalSteps(span(pc))),
                Halt::TooManyEvents => self.cut = Some(Cut::Events),
            }
        }
    }

    /// Adds the tally of other executions.
    pub(super) fn merge(&mut self, other: Self) {
        self.combine(other, u64::saturating_add);
    }

    /// Adds a tally that may have counted the same executions.
    pub(super) fn overlay(&mut self, other: Self) {
        self.combine(other, u64::max);
    }

    fn combine(&mut self, other: Self, counts: fn(u64, u64) -> u64) {
        for (outcome, count) in other.outcomes {
            let own = self.outcomes.entry(outcome).or_default();
            *own = counts(*own, count);
        }
        self.executions = self.outcomes.values().copied().fold(0, u64::saturating_add);
        self.hazards.iter_mut().zip(other.hazards).for_each(|(own, other)| *own |= other);
        self.flags |= other.flags;
        self.bounded |= other.bounded;
        self.undetermined |= other.undetermined;
        self.cut = self.cut.or(other.cut);
    }

    pub(super) fn finish(self, model: &Model) -> Findings {
        let completion = match (self.cut, self.unroll) {
            (Some(cut), _) => Completion::Cut(cut),
            _ if self.undetermined => Completion::Cut(Cut::Undetermined),
            (None, Some(unroll)) if self.bounded => Completion::Bounded(unroll),
            _ => Completion::Complete,
        };
        // Naming flags would compile a model that the optimal search has had no need of.
        let flags = if self.flags == Flags::default() {
            Vec::new()
        } else {
            model.cat().flag_names(self.flags).map(str::to_owned).collect()
        };
        let mut outcomes: Vec<_> = self.outcomes.into_iter().collect();
        outcomes.sort_unstable();
        let hazards =
            Hazard::ALL.into_iter().filter(|&hazard| self.hazards[hazard as usize]).collect();
        Findings { outcomes, hazards, flags, completion }
    }
}
