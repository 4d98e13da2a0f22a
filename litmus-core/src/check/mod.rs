//! Checks a test under a model: runs the searches, and gathers what they find.

mod findings;
mod parallel;
mod tally;
mod witness;

use std::num::NonZeroUsize;

pub use findings::{Completion, Cut, Findings, Outcome, Report};
pub use parallel::Progress;
pub use witness::{Goal, Refutation, Witness, candidates, needs_thin_air, refute, witness};

use crate::diagnostic::{Diagnostic, Error};
use crate::model::Model;
use crate::program::Program;
use crate::report::{Context, judge};
use crate::search::{self, Search, Stopped, Walk};
use crate::test::Test;
use tally::Tally;

/// Once a loop has met the default bound, a second look with this one gathers outcomes to show.
const SHALLOW_UNROLL: u32 = 2;
const SHALLOW_STEPS: u64 = 2_000_000;
/// The budget of the first look for a loop without end. Running out of it only costs time later.
const SCOUT_STEPS: u64 = 50_000_000;

/// How much a check may do.
///
/// ```
/// let mut limits = litmus_core::Limits::default();
/// limits.steps = 1_000_000;
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The search is cut short after this much work. A step is about the work of adding one event
    /// to an execution. The default is 2,000,000,000.
    pub steps: u64,
    /// How many threads share a long search. The default is 1. A complete search gives the same
    /// report on any number.
    pub threads: NonZeroUsize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { steps: 2_000_000_000, threads: NonZeroUsize::MIN }
    }
}

impl Limits {
    /// The limits of `cargo test` and the command line: every core, and `LITMUS_STEPS` if it is set.
    #[doc(hidden)]
    pub fn from_environment() -> Result<Self, String> {
        let threads = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let steps = match std::env::var_os("LITMUS_STEPS") {
            None => Self::default().steps,
            Some(text) => {
                let text = text.to_string_lossy();
                let steps = text.trim().replace('_', "").parse();
                steps.map_err(|_| {
                    format!("LITMUS_STEPS is `{text}`, which is not a whole number of steps")
                })?
            }
        };
        Ok(Self { steps, threads })
    }
}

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

    /// Checks the test, and judges the claims that name the model, as `cargo test` would.
    ///
    /// # Errors
    ///
    /// With a diagnostic for each claim that fails or is left unproven, and for a race, a hang or a
    /// panic that no claim allows. Also if no claim names the model, or [`Test::check`] fails.
    pub fn verify(&self, model: &Model) -> Result<Report, Error> {
        let report = self.check(model)?;
        let judges = self.judges();
        if !judges.contains(&model.name()) {
            let message = format!("no claim of `{}` is under {}", self.name, model.name());
            let help = format!("its claims are under {}", judges.join(", "));
            return Err(Diagnostic::new(self.span, message).with_help(help).into());
        }
        let context = Context { test: self, report: &report, model: Some(model), file: "" };
        let failures = judge(self, model.name(), report.findings()).failures;
        let diagnostics: Vec<_> =
            failures.iter().map(|failure| context.diagnose(failure)).collect();
        if diagnostics.is_empty() { Ok(report) } else { Err(Error::new(diagnostics)) }
    }
}

/// What [`Test::check_with`] reports, as words. `progress` hears from a long search now and then.
pub fn find(
    program: &Program,
    model: &Model,
    limits: &Limits,
    progress: Option<&(dyn Fn(Progress) + Sync)>,
) -> Result<Findings, Error> {
    let program = &*model.compile(program)?;
    let plan = search::plan(program, model);
    let mut tally = Tally::new(program);
    let mut steps = limits.steps;
    if let Some(stronger) = search::scout(program, model) {
        let (mut seen, mut walk) =
            (Tally::new(program), Walk::new(program, SCOUT_STEPS.min(steps / 4)));
        let _ = Search::InOrder(&stronger).run(program, &mut walk, &mut |leaf| seen.add(leaf));
        tally.cut = seen.cut.filter(|cut| matches!(cut, Cut::Loop(_)));
    }
    for &search in &plan {
        if tally.cut.is_none()
            && (tally.has_faults() || !search.is_idle_without_faults(program))
            && parallel::run(search, &mut tally, &mut steps, limits.threads, progress)
                == Err(Stopped::OutOfSteps)
        {
            tally.cut = Some(Cut::Steps(limits.steps));
        }
    }
    if let Some(cut @ Cut::Loop(_)) = tally.cut {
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
