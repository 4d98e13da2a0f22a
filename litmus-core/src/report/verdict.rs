//! Whether the claims hold of what was found.

use std::collections::BTreeSet;

use crate::check::{Completion, Cut, Findings, Sighting};
use crate::program::Program;
use crate::test::{Claim, ClaimKind, Hazard, Test};
use crate::value::Word;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    /// These outcomes occur, and the claim says that they do not.
    Occurs(Vec<Vec<Word>>),
    /// No execution is as `allow` says.
    Absent,
    /// `always` has no execution to speak of.
    NeverEnds,
    /// `outcomes` lacks the outcomes in `extra`, and lists the rows in `missing` in vain.
    Differs {
        extra: Vec<Vec<Word>>,
        missing: Vec<Vec<Word>>,
    },
    Hazard(Hazard),
    /// The search was cut short before it could settle the matter.
    Unproven(Cut),
    /// The claim's condition panics on an outcome.
    Panics {
        outcome: Vec<Word>,
        message: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure<'t> {
    /// `None` for what every test claims without saying so: no race, no hang and no panic.
    pub claim: Option<&'t Claim>,
    pub reason: Reason,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict<'t> {
    /// The claims that were judged.
    pub claims: Vec<&'t Claim>,
    pub failures: Vec<Failure<'t>>,
}

impl Verdict<'_> {
    /// Whether the test passes, or `None` if nothing was judged.
    pub fn passes(&self) -> Option<bool> {
        let passes = self.failures.is_empty();
        (!passes || !self.claims.is_empty()).then_some(passes)
    }
}

/// Judges the claims that are `under` a model or an engine. If there are none, nothing fails.
pub fn judge<'t>(test: &'t Test, under: &str, findings: &Findings) -> Verdict<'t> {
    let mut claims: Vec<&Claim> = claims_under(test, under).collect();
    let failure = |&claim: &&'t Claim| {
        Some(Failure { claim: Some(claim), reason: claim.refute(&test.program, findings)? })
    };
    let mut failures: Vec<Failure<'t>> = claims.iter().filter_map(failure).collect();
    if claims.is_empty() {
        return Verdict { claims, failures };
    }
    let is_claimed = |hazard| {
        let mentions = |claim: &&Claim| matches!(claim.kind, ClaimKind::AllowHazard(h) | ClaimKind::ForbidHazard(h) if h == hazard);
        claims.iter().any(mentions)
    };
    // They come first, since they are often why a claim fails.
    let unclaimed = findings.hazards.iter().filter(|&&hazard| !is_claimed(hazard));
    failures.splice(
        0..0,
        unclaimed.map(|&hazard| Failure { claim: None, reason: Reason::Hazard(hazard) }),
    );
    // A search that stopped at one failure has not judged the other claims.
    let is_open = |failure: &Failure<'_>| failure.reason == Reason::Unproven(Cut::Decided);
    if !failures.iter().all(is_open) {
        claims
            .retain(|&claim| !failures.iter().any(|one| one.claim == Some(claim) && is_open(one)));
        failures.retain(|failure| !is_open(failure));
    }
    // An `allow` that was found stands, but the absence of hazards would be unproven. A loop that
    // may not end is the test's own nature, while a spent budget hides most of what it does.
    if let Completion::Cut(cut) = findings.completion
        && failures.is_empty()
        && !matches!(cut, Cut::Loop(..) | Cut::Buffer(_))
    {
        failures.push(Failure { claim: None, reason: Reason::Unproven(cut) });
    }
    Verdict { claims, failures }
}

/// Whether a sighting fails the test under a model, whatever else a search would find.
pub fn refutes(test: &Test, under: &str, sighting: Sighting<'_>) -> bool {
    let claims = || claims_under(test, under);
    match sighting {
        Sighting::Outcome(outcome) => claims().any(|claim| claim.excludes(&test.program, outcome)),
        Sighting::Hazard(hazard) => {
            claims().next().is_some()
                && claims().all(|claim| claim.kind != ClaimKind::AllowHazard(hazard))
        }
    }
}

fn claims_under<'t>(test: &'t Test, under: &str) -> impl Iterator<Item = &'t Claim> {
    test.claims.iter().filter(move |claim| claim.under.iter().any(|name| name == under))
}

impl Claim {
    /// Why the claim does not hold of these findings, if it does not.
    pub fn refute(&self, program: &Program, findings: &Findings) -> Option<Reason> {
        let unproven = match findings.completion {
            Completion::Cut(cut) => Some(Reason::Unproven(cut)),
            Completion::Complete | Completion::Bounded(_) => None,
        };
        let outcomes = || findings.outcomes.iter().map(|(words, _)| words);
        if let ClaimKind::Allow(condition)
        | ClaimKind::Forbid(condition)
        | ClaimKind::Always(condition) = &self.kind
            && let Some((outcome, message)) =
                outcomes().find_map(|words| Some((words, condition.holds(words).err()?)))
        {
            return Some(Reason::Panics { outcome: outcome.clone(), message });
        }
        let excluded: Vec<Vec<Word>> =
            outcomes().filter(|words| self.excludes(program, words)).cloned().collect();
        match &self.kind {
            ClaimKind::Allow(condition)
                if outcomes().any(|words| condition.holds(words) == Ok(true)) =>
            {
                None
            }
            &ClaimKind::AllowHazard(hazard) if findings.has(hazard) => None,
            ClaimKind::Allow(_) | ClaimKind::AllowHazard(_) => unproven.or(Some(Reason::Absent)),
            &ClaimKind::ForbidHazard(hazard) if findings.has(hazard) => {
                Some(Reason::Hazard(hazard))
            }
            ClaimKind::Forbid(_) | ClaimKind::Always(_) if !excluded.is_empty() => {
                Some(Reason::Occurs(excluded))
            }
            ClaimKind::Always(_) if findings.outcomes.is_empty() => {
                unproven.or(Some(Reason::NeverEnds))
            }
            ClaimKind::Forbid(_) | ClaimKind::Always(_) | ClaimKind::ForbidHazard(_) => unproven,
            ClaimKind::Outcomes { columns, rows } => {
                let found: BTreeSet<Vec<Word>> =
                    outcomes().map(|words| program.project(words, columns)).collect();
                let absent = rows.iter().filter(|row| unproven.is_none() && !found.contains(*row));
                let missing: Vec<Vec<Word>> = absent.cloned().collect();
                if excluded.is_empty() && missing.is_empty() {
                    unproven
                } else {
                    Some(Reason::Differs { extra: excluded, missing })
                }
            }
        }
    }

    /// Whether the claim says that an outcome does not occur.
    pub fn excludes(&self, program: &Program, outcome: &[Word]) -> bool {
        match &self.kind {
            ClaimKind::Forbid(condition) => condition.holds(outcome) != Ok(false),
            ClaimKind::Always(condition) => condition.holds(outcome) != Ok(true),
            ClaimKind::Outcomes { columns, rows } => {
                !rows.contains(&program.project(outcome, columns))
            }
            ClaimKind::Allow(_) | ClaimKind::AllowHazard(_) | ClaimKind::ForbidHazard(_) => false,
        }
    }
}
