//! What exploring a machine found.

use std::fmt;

use litmus_core::program::Program;
use litmus_core::report::{Failure, Reason, Verdict, judge};
use litmus_core::{Report, Test, Value};

use super::design::Design;
use super::explore::{Exploration, Path, explore, path_to};
use super::{Machine, Trace};

/// Everything that one machine can do with one test.
pub struct Simulation {
    machine: Machine,
    report: Report,
    states: u64,
    problems: Vec<Problem>,
    /// Each outcome, with the nearest state that ends so.
    endings: Vec<(Vec<Value>, u32)>,
    trace_to: Box<dyn Fn(u32) -> Trace + Send + Sync>,
}

/// Something that can go wrong on a machine, with a shortest way there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    kind: ProblemKind,
    message: String,
    trace: Trace,
}

/// What can go wrong on a machine. It prints as one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ProblemKind {
    /// Every thread that has not ended is blocked, or waits for a value that will never come.
    Deadlock,
    /// Threads can keep working and never end, though the schedule starves none of them. It
    /// counts as a hang only if no schedule gets them out.
    Livelock,
    /// A thread panics.
    Panic,
    /// The caches break an invariant of coherence.
    Incoherence,
}

impl Simulation {
    pub(super) fn new<D: Design>(
        machine: &Machine,
        design: D,
        program: Program,
        limit: u64,
    ) -> Self {
        let Exploration { findings, states, moves, parents, endings, problems } =
            explore(&design, &program, limit);
        let values = findings.outcomes.iter().map(|(words, _)| program.values(words));
        let endings = values.zip(endings).collect();
        let report = Report::new(&program, machine.name(), findings);
        let replay = move |path: &Path| Trace::replay(&design, &program, &moves, path);
        let problem = |(kind, message, path)| Problem { kind, message, trace: replay(&path) };
        let problems = problems.into_iter().map(problem).collect();
        let trace_to = Box::new(move |state| replay(&path_to(&parents, state)));
        Self { machine: machine.clone(), report, states, problems, endings, trace_to }
    }

    /// The outcomes, under the machine's name. Each distinct final state of the machine counts as
    /// one execution. See [`Report::is_complete`] before concluding that an outcome cannot occur.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// How many states the search reached.
    pub fn states(&self) -> u64 {
        self.states
    }

    /// At most one problem of each kind.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// A shortest run that ends with these values of [`Report::columns`], if there is one.
    pub fn trace(&self, outcome: &[Value]) -> Option<Trace> {
        let &(_, state) = self.endings.iter().find(|(values, _)| values == outcome)?;
        Some((self.trace_to)(state))
    }

    /// Judges the claims under the machine's model. A machine that is only within its model need
    /// not reach all that they allow.
    #[doc(hidden)]
    pub fn verdict<'t>(&self, test: &'t Test) -> Verdict<'t> {
        let mut verdict = judge(test, self.machine.model().name(), self.report.findings());
        if !self.machine.is_exact() {
            verdict.failures.retain_mut(|Failure { reason, .. }| match reason {
                Reason::Absent => false,
                Reason::Differs { extra, missing } => {
                    missing.clear();
                    !extra.is_empty()
                }
                _ => true,
            });
        }
        verdict
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("report", &self.report)
            .field("states", &self.states)
            .field("problems", &self.problems)
            .finish_non_exhaustive()
    }
}

impl Problem {
    /// What goes wrong.
    pub fn kind(&self) -> ProblemKind {
        self.kind
    }

    /// Which threads or lines it concerns, in words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// A run that shows it.
    pub fn trace(&self) -> &Trace {
        &self.trace
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}\n{}", self.kind, self.message, self.trace)
    }
}

impl fmt::Display for ProblemKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Deadlock => "deadlock",
            Self::Livelock => "livelock",
            Self::Panic => "panic",
            Self::Incoherence => "incoherence",
        })
    }
}
