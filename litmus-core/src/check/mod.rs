//! Checks a test under a model: runs the searches, and gathers what they find.

mod findings;
mod limits;
mod loops;
mod parallel;
mod size;
mod tally;
mod witness;

use std::num::NonZeroUsize;

pub use findings::{Completion, Cut, Findings, Outcome, Report};
pub use limits::Limits;
pub use parallel::Progress;
pub use witness::{Goal, Refutation, Witness, candidates, needs_thin_air, refute, witness};

use crate::diagnostic::{Diagnostic, Error};
use crate::model::Model;
use crate::program::Program;
use crate::report::{Context, judge, refutes};
use crate::search::{self, Search, Stopped, Walk};
use crate::test::{Hazard, Test};
use crate::value::Word;
use tally::Tally;

/// Once a loop has met the default bound, a second look with this one gathers outcomes to show.
const SHALLOW_UNROLL: u32 = 2;
const SHALLOW_STEPS: u64 = 2_000_000;

/// A search that is to [`decide`] goes on past a witness for this long, to show every outcome.
const PATIENCE: u64 = 1_000_000;

impl Test {
    /// Computes every outcome that a model allows, within the default [`Limits`].
    ///
    /// # Errors
    ///
    /// If the test uses an operation that the model lacks.
    pub fn check(&self, model: &Model) -> Result<Report, Error> {
        self.check_with(model, &Limits::default())
    }

    /// Computes every outcome that a model allows. A search that meets a limit is no error: see
    /// [`Report::is_complete`].
    ///
    /// # Errors
    ///
    /// If the test uses an operation that the model lacks.
    pub fn check_with(&self, model: &Model, limits: &Limits) -> Result<Report, Error> {
        Ok(Report::new(&self.program, model.name(), find(&self.program, model, limits, None)?))
    }

    /// Checks the test, and judges the claims that name the model, as `cargo test` would: with
    /// [`Limits::symmetry`], and in a long search only as far as the first failure.
    ///
    /// # Errors
    ///
    /// With a diagnostic for each claim that fails or is left unproven, and for a race, a hang or a
    /// panic that no claim allows. Also if no claim names the model, or [`Test::check`] fails.
    pub fn verify(&self, model: &Model) -> Result<Report, Error> {
        let judges = self.judges();
        if !judges.contains(&model.name()) {
            let message = format!("no claim of `{}` is under {}", self.name, model.name());
            let help = format!("its claims are under {}", judges.join(", "));
            return Err(Diagnostic::new(self.span, message).with_help(help).into());
        }
        let refutes = |sighting: Sighting<'_>| refutes(self, model.name(), sighting);
        let findings = decide(&self.program, model, &Limits::default(), None, &refutes)?;
        let report = Report::new(&self.program, model.name(), findings);
        let context = Context { test: self, report: &report, model: Some(model), file: "" };
        let failures = judge(self, model.name(), report.findings()).failures;
        let diagnostics: Vec<_> =
            failures.iter().map(|failure| context.diagnose(failure)).collect();
        if diagnostics.is_empty() { Ok(report) } else { Err(Error::new(diagnostics)) }
    }
}

/// Something that a search has found for the first time.
#[derive(Clone, Copy)]
pub enum Sighting<'a> {
    Outcome(&'a [Word]),
    Hazard(Hazard),
}

/// Says whether a sighting settles what was asked.
pub type Decisive<'a> = &'a (dyn Fn(Sighting<'_>) -> bool + Sync);

/// As [`find`], where only a verdict is wanted: it uses symmetry, and a long search stops at the first
/// witness.
pub fn decide(
    program: &Program,
    model: &Model,
    limits: &Limits,
    progress: Option<&(dyn Fn(Progress) + Sync)>,
    is_decisive: Decisive<'_>,
) -> Result<Findings, Error> {
    let whole = Limits { symmetry: true, ..*limits };
    // On one thread, so that what it finds is always the same.
    let first = Limits { steps: whole.steps.min(PATIENCE), threads: NonZeroUsize::MIN, ..whole };
    let mut findings = find(program, model, &first, None)?;
    if matches!(findings.completion, Completion::Cut(Cut::Steps(_))) && first.steps < whole.steps {
        let outcomes = findings.outcomes.iter().map(|(words, _)| Sighting::Outcome(words));
        if !outcomes.chain(findings.hazards.iter().copied().map(Sighting::Hazard)).any(is_decisive)
        {
            return find_until(program, model, &whole, progress, Some(is_decisive));
        }
        findings.completion = Completion::Cut(Cut::Decided);
    }
    Ok(findings)
}

/// What [`Test::check_with`] reports, as words. `progress` hears from a long search now and then.
pub fn find(
    program: &Program,
    model: &Model,
    limits: &Limits,
    progress: Option<&(dyn Fn(Progress) + Sync)>,
) -> Result<Findings, Error> {
    find_until(program, model, limits, progress, None)
}

/// As [`find`], but stops as soon as `until` accepts what it has found.
pub fn find_until(
    program: &Program,
    model: &Model,
    limits: &Limits,
    progress: Option<&(dyn Fn(Progress) + Sync)>,
    until: Option<Decisive<'_>>,
) -> Result<Findings, Error> {
    let program = &*model.compile(program)?;
    let plan = search::plan(program, model);
    let mut tally = Tally::new(program);
    tally.until = until;
    let mut steps = limits.steps;
    tally.cut = loops::scout(program, model, steps);
    for &search in &plan {
        if tally.cut.is_some() || (!tally.has_faults() && search.is_idle_without_faults(program)) {
            continue;
        }
        match parallel::run(search, &mut tally, &mut steps, limits, progress) {
            Ok(()) | Err(Stopped::ByVisitor) => {}
            Err(Stopped::OutOfSteps) => tally.cut = Some(Cut::Steps(limits.steps)),
            Err(Stopped::OutOfMemory) => tally.cut = Some(Cut::Memory),
        }
    }
    if let Some(Cut::TooLarge(_) | Cut::Memory) = tally.cut {
        tally.cut = loops::blame(program).or(tally.cut);
    }
    if let Some(cut @ Cut::Loop(..)) = tally.cut {
        tally = shallow(program, &plan, steps, tally);
        tally.cut = Some(cut);
    }
    Ok(tally.finish(model))
}

/// A depth-first search meets the bound before it has seen much else, though `allow` could pass.
fn shallow<'p>(
    program: &'p Program,
    plan: &[Search<'_>],
    steps: u64,
    deep: Tally<'p>,
) -> Tally<'p> {
    let mut tally = Tally::new(program);
    tally.unroll = Some(SHALLOW_UNROLL);
    let mut walk = Walk { unroll: tally.unroll, ..Walk::new(program, steps.min(SHALLOW_STEPS)) };
    // The check is cut short however this ends.
    let _ = plan
        .iter()
        .try_for_each(|search| search.run(program, &mut walk, &mut |leaf| tally.add(leaf)));
    tally.overlay(deep);
    tally
}
