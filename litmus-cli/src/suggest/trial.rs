//! Tries an assignment: writes it into the text, parses that, and checks the claims.

use std::collections::HashMap;

use litmus_core::check::{self, Completion, Cut, Decisive, Sighting};
use litmus_core::report::{Reason, judge, refutes};
use litmus_core::{Limits, Test};

use super::choices::{Choice, Edit, apply, edit, strengths};
use super::outline::{Block, Item};
use super::search::{Assignment, Oracle};
use crate::judges::Judge;

/// Most assignments that are too weak show it within this many steps.
const GLANCE: u64 = 50_000;
/// The search for further sets stops after this many trials.
const TRIALS: usize = 20_000;
/// After this many checks that were cut short, no more are given the whole budget.
const CUTS: usize = 3;

/// A test whose claims must hold.
pub struct Party<'a> {
    pub item: &'a Item,
    pub judges: Vec<Judge>,
}

/// The two ways in which claims can fail.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fault {
    TooWeak,
    TooStrong,
}

const FAULTS: [Fault; 2] = [Fault::TooWeak, Fault::TooStrong];

/// For each [`Fault`], whether a text has it.
type Faults = [Option<bool>; 2];

#[derive(Clone, Copy)]
struct Known {
    faults: Faults,
    /// Whether another check would tell no more.
    is_final: bool,
}

fn is(fault: Fault, reason: &Reason) -> bool {
    match (reason, fault) {
        (Reason::Differs { extra, .. }, Fault::TooWeak) => !extra.is_empty(),
        (Reason::Differs { missing, .. }, Fault::TooStrong) => !missing.is_empty(),
        (Reason::Absent | Reason::NeverEnds, _) => fault == Fault::TooStrong,
        (Reason::Occurs(_) | Reason::Hazard(_) | Reason::Panics { .. }, _) => {
            fault == Fault::TooWeak
        }
        (Reason::Unproven(_), _) => false,
    }
}

pub struct Trials<'a> {
    text: &'a str,
    block: &'a Block,
    limits: &'a Limits,
    pub choices: Vec<Choice>,
    /// The test itself, and then the others that use an item in which it has a choice.
    parties: Vec<Party<'a>>,
    /// By the party, and the text that it was tried with.
    known: HashMap<(usize, String), Known>,
    /// The budget of a glance. It grows whenever it has missed a fault.
    glance: u64,
    /// Why checks were cut short.
    pub cuts: Vec<Cut>,
    /// The test's own `#[unroll(n)]`, if a check has met it.
    pub bound: Option<u32>,
    /// Whether some choices are kept from being weakened for another test's sake.
    pub is_held_back: bool,
    progress: &'a dyn Fn(usize),
}

impl<'a> Trials<'a> {
    /// `others` are the other tests of the block, each with the models of all its claims.
    pub fn new(
        (text, block): (&'a str, &'a Block),
        own: Party<'a>,
        others: Vec<Party<'a>>,
        limits: &'a Limits,
        progress: &'a dyn Fn(usize),
    ) -> Self {
        let (item, (choices, known, cuts)) = (own.item, Default::default());
        let parties = vec![own];
        let mut this = Self {
            text,
            block,
            limits,
            choices,
            parties,
            known,
            glance: GLANCE,
            cuts,
            bound: None,
            is_held_back: false,
            progress,
        };
        let before = this.strengths(item, &[]).unwrap_or_default();
        for (holder, is_shared) in block.shared.iter().map(|one| (one, true)).chain([(item, false)])
        {
            for spot in &holder.spots {
                let choice = Choice::at(text, spot, &before, &|edit| this.strengths(item, &[edit]));
                this.choices.extend(choice.map(|choice| Choice { is_shared, ..choice }));
            }
        }
        this.choices.sort_by_key(|choice| choice.spot.start());
        others.into_iter().for_each(|other| this.admit(other));
        this
    }

    /// A test that shares choices must go on passing. If it cannot be seen to pass, they stay as strong.
    fn admit(&mut self, other: Party<'a>) {
        let shared: Vec<usize> =
            (0..self.choices.len()).filter(|&at| self.choices[at].is_shared).collect();
        if shared.is_empty() {
            return;
        }
        let (before, mut used) = (self.strengths(other.item, &[]), Vec::new());
        for at in shared {
            let Choice { spot, variants, written, .. } = &self.choices[at];
            let different = &variants[if *written == 0 { variants.len() - 1 } else { 0 }];
            let after = self.strengths(other.item, &[edit(self.text, spot, different.name)]);
            used.extend((before.is_none() || after != before).then_some(at));
        }
        if used.is_empty() {
            return;
        }
        let is_judged = other.judges.iter().any(|judge| !judge.names.is_empty());
        self.parties.push(other);
        let party = self.parties.len() - 1;
        let passes = FAULTS.map(|fault| self.has(party, fault, &[]));
        if !is_judged || passes != [Some(false); 2] {
            self.parties.pop();
            self.is_held_back = true;
            used.into_iter().for_each(|at| self.choices[at].never_weaken());
        }
    }

    pub fn written(&self) -> Assignment {
        self.choices.iter().map(|choice| choice.written).collect()
    }

    pub fn edits(&self, assignment: &Assignment) -> Vec<Edit> {
        let changed =
            self.choices.iter().zip(assignment).filter(|(choice, at)| choice.written != **at);
        changed
            .map(|(choice, &at)| edit(self.text, &choice.spot, choice.variants[at].name))
            .collect()
    }

    /// One test and the items of its block, each on its own line: all that the parser needs to see.
    fn excerpt(&self, item: &Item, edits: &[Edit]) -> String {
        let mut parts: Vec<&Item> = self.block.shared.iter().chain([item]).collect();
        parts.sort_by_key(|part| part.range.start);
        let (mut excerpt, mut line) = (String::new(), 1);
        for part in parts {
            excerpt.extend(std::iter::repeat_n('\n', part.lines.start.saturating_sub(line)));
            excerpt.extend([" ", &apply(self.text, part.range.clone(), edits)]);
            line = part.lines.end;
        }
        excerpt
    }

    fn strengths(&self, item: &Item, edits: &[Edit]) -> Option<Vec<u8>> {
        litmus_core::parse(&self.excerpt(item, edits)).ok().map(|test| strengths(&test.program))
    }

    fn has(&mut self, party: usize, fault: Fault, edits: &[Edit]) -> Option<bool> {
        self.faults(party, edits, Some(fault))[fault as usize]
    }

    /// What is known of each fault, once `wanted` is settled if it can be, or else after a glance.
    fn faults(&mut self, party: usize, edits: &[Edit], wanted: Option<Fault>) -> Faults {
        let key = (party, self.excerpt(self.parties[party].item, edits));
        if let Some(&Known { faults, is_final }) = self.known.get(&key)
            && (is_final || wanted.is_none_or(|fault| faults[fault as usize].is_some()))
        {
            return faults;
        }
        (self.progress)(self.known.len());
        let known = match litmus_core::parse(&key.1) {
            Ok(test) => self.check(party, &test, wanted),
            Err(_) => Known { faults: [None; 2], is_final: true },
        };
        self.known.insert(key, known);
        known.faults
    }

    fn check(&mut self, party: usize, test: &Test, wanted: Option<Fault>) -> Known {
        let mut known = Known { faults: [Some(false); 2], is_final: true };
        let is_shown =
            |known: &Known| known.faults[wanted.unwrap_or(Fault::TooWeak) as usize] == Some(true);
        for Judge { model, names, .. } in
            self.parties[party].judges.iter().filter(|j| !j.names.is_empty())
        {
            let mut limits = self.limits.clone();
            let whole = if self.cuts.len() < CUTS { limits.steps } else { 0 };
            limits.steps = limits.steps.min(self.glance);
            let fails =
                |sighting: Sighting<'_>| names.iter().any(|name| refutes(test, name, sighting));
            let until = (wanted != Some(Fault::TooStrong)).then_some(&fails as Decisive<'_>);
            let mut is_whole = false;
            while !is_shown(&known) {
                let Ok(findings) = check::find_until(&test.program, model, &limits, None, until)
                else {
                    break;
                };
                for failure in names.iter().flat_map(|name| judge(test, name, &findings).failures) {
                    for fault in FAULTS.into_iter().filter(|&fault| is(fault, &failure.reason)) {
                        known.faults[fault as usize] = Some(true);
                    }
                }
                match findings.completion {
                    Completion::Complete => is_whole = true,
                    Completion::Bounded(unroll) => (is_whole, self.bound) = (true, Some(unroll)),
                    _ if is_shown(&known) || wanted.is_none() => {}
                    Completion::Cut(Cut::Steps(_) | Cut::TooLarge(_)) if limits.steps < whole => {
                        limits.steps = whole;
                        continue;
                    }
                    Completion::Cut(cut) => self.cuts.push(cut),
                }
                if limits.steps > self.glance && known.faults[Fault::TooWeak as usize] == Some(true)
                {
                    self.glance = self.glance.saturating_mul(4);
                }
                break;
            }
            if !is_whole {
                known.faults = known.faults.map(|one| one.filter(|&is_there| is_there));
                known.is_final &= wanted.is_some() && !is_shown(&known);
            }
        }
        known
    }

    fn is_free_of(&mut self, fault: Fault, assignment: &Assignment) -> Option<bool> {
        let (edits, mut answer) = (self.edits(assignment), Some(true));
        for party in 0..self.parties.len() {
            match self.has(party, fault, &edits) {
                Some(true) => return Some(false),
                Some(false) => {}
                None => answer = None,
            }
        }
        answer
    }
}

impl Oracle for Trials<'_> {
    fn is_safe(&mut self, assignment: &Assignment) -> Option<bool> {
        self.is_free_of(Fault::TooWeak, assignment)
    }

    fn is_plainly_unsafe(&mut self, assignment: &Assignment) -> bool {
        let edits = self.edits(assignment);
        (0..self.parties.len())
            .any(|party| self.faults(party, &edits, None)[Fault::TooWeak as usize] == Some(true))
    }

    fn is_permissive(&mut self, assignment: &Assignment) -> Option<bool> {
        self.is_free_of(Fault::TooStrong, assignment)
    }

    fn is_spent(&self) -> bool {
        self.known.len() > TRIALS || self.cuts.len() >= CUTS
    }
}
