//! Running a closure once for each of its executions.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

pub use crate::exact::audit::{Audit, AuditedSite};
use crate::exact::drawing;
use crate::exact::hooks::{self, Finished, Flow, Options, Report};
use crate::exact::search::announce;

/// Runs `f` once for each execution that the memory model allows it, less load buffering.
///
/// # Panics
///
/// If an execution has a data race, a deadlock, a spin that cannot end, a leak or a panic that no
/// one handles, or if `f` is not deterministic. The message has the execution's trace.
#[track_caller]
pub fn model<F: Fn()>(f: F) {
    Builder::new().check(f);
}

/// As [`model`], and returns every value that `f` returned.
///
/// # Panics
///
/// As [`model`].
#[track_caller]
pub fn outcomes<T: Ord>(f: impl Fn() -> T) -> BTreeSet<T> {
    Builder::new().outcomes(f)
}

/// As [`model`], and asserts that `f` returns true in at least one execution.
///
/// # Panics
///
/// As [`model`], and if `f` never returns true.
#[track_caller]
pub fn exists(f: impl Fn() -> bool) {
    Builder::new().exists(f);
}

/// As [`model`], and then finds out for each ordering that `f` reaches whether it would pass with a
/// weaker one. With `LITMUS_AUDIT=1` set, [`model`] does this too, and prints the result.
///
/// # Panics
///
/// As [`model`], if `f` fails with the orderings that it has.
#[track_caller]
#[must_use = "print it, or look at its sites"]
pub fn audit(f: impl Fn()) -> Audit {
    Builder::new().audit(f)
}

/// The limits of a search. One that leaves executions out says so on standard error, past the test
/// harness's capture.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Builder {
    /// The most threads in one execution, the main one included. More is a failure. The default is
    /// [`MAX_THREADS`](super::MAX_THREADS), and a lower one saves nothing.
    pub max_threads: usize,
    /// The most steps in one execution. More is a failure. From `LOOM_MAX_BRANCHES`, or 20,000.
    pub max_branches: usize,
    /// Stop after this many executions. From `LOOM_MAX_PERMUTATIONS`.
    pub max_permutations: Option<usize>,
    /// Stop after this long. From `LOOM_MAX_DURATION`, in seconds.
    pub max_duration: Option<Duration>,
    /// Leave out executions that take more preemptions than this. From `LOOM_MAX_PREEMPTIONS`.
    pub preemption_bound: Option<usize>,
    /// Where to note how far the search has come, or the execution that failed, so that the next
    /// one starts there. A search that ends removes the file. From `LOOM_CHECKPOINT_FILE`.
    pub checkpoint_file: Option<PathBuf>,
    /// The runs between two writes of that file. From `LOOM_CHECKPOINT_INTERVAL`, or 20,000.
    pub checkpoint_interval: usize,
    /// Start as if [`stop_exploring`](super::stop_exploring) had been called.
    pub expect_explicit_explore: bool,
    /// Has no effect: source locations are always kept. From `LOOM_LOCATION`.
    pub location: bool,
    /// Print the whole trace of every execution. From `LOOM_LOG`.
    pub log: bool,
    /// Visit only part `I` of `N`, from 1. The parts share no execution and miss none. From
    /// `LITMUS_SHARD`, as `I/N`.
    pub shard: Option<(u64, u64)>,
    /// An execution to run first, as a failure of this model printed it. From `LITMUS_REPLAY`.
    pub replay: Option<String>,
    /// How often to print the search's progress and an estimate of its size, which takes extra runs
    /// of the body. From `LITMUS_PROGRESS`, in seconds and 0 for never; else 10 s on a terminal.
    pub progress: Option<Duration>,
}

impl Builder {
    /// The limits that the environment sets.
    ///
    /// # Panics
    ///
    /// If a variable has a value that it cannot have.
    pub fn new() -> Self {
        super::settings::from_environment()
    }

    /// Sets the field [`checkpoint_file`](#structfield.checkpoint_file).
    pub fn checkpoint_file(&mut self, file: &str) -> &mut Self {
        self.checkpoint_file = Some(file.into());
        self
    }

    /// As [`model`], within these limits.
    #[track_caller]
    pub fn check<F: Fn()>(&self, f: F) {
        if crate::exact::audit::is_wanted() {
            announce(self.audit(f).to_string().trim_end());
        } else {
            self.search(f, |_| {});
        }
    }

    /// As [`audit`], with each search within these limits.
    #[track_caller]
    #[must_use = "print it, or look at its sites"]
    pub fn audit(&self, f: impl Fn()) -> Audit {
        // What belongs to one search would mislead the next.
        let builder = Self { checkpoint_file: None, shard: None, replay: None, ..self.clone() };
        let mut options =
            Options { orderings: Some(Default::default()), ..Options::within(builder) };
        let written = hooks::search(&options, &f, |_, _| Flow::Continue);
        conclude(&written);
        Audit::new(&written, &mut |orderings| {
            options.orderings = Some(orderings);
            hooks::search(&options, &f, |_, _| Flow::Continue)
        })
    }

    /// As [`outcomes`], within these limits.
    #[track_caller]
    pub fn outcomes<T: Ord>(&self, f: impl Fn() -> T) -> BTreeSet<T> {
        let mut outcomes = BTreeSet::new();
        self.search(f, |value| _ = outcomes.insert(value));
        outcomes
    }

    /// As [`exists`], within these limits. Since any shard may hold the execution, each searches all.
    #[track_caller]
    pub fn exists(&self, f: impl Fn() -> bool) {
        let mut found = false;
        let report = Self { shard: None, ..self.clone() }.search(f, |value| found |= value);
        let extent = if report.is_complete() {
            ""
        } else {
            " that were visited before the search was cut short"
        };
        assert!(
            found,
            "the model returned true in none of its {} executions{extent}",
            report.executions
        );
    }

    #[track_caller]
    fn search<T>(&self, f: impl Fn() -> T, mut each: impl FnMut(T)) -> Report {
        let options = Options::within(self.clone());
        let report = hooks::search(&options, f, |value, _: &Finished<'_>| {
            value.into_iter().for_each(&mut each);
            Flow::Continue
        });
        conclude(&report);
        report
    }
}

#[track_caller]
fn conclude(report: &Report) {
    if let Some(failure) = &report.failure {
        panic!("{}", drawing::describe(failure));
    }
    if !report.cuts.is_empty() {
        let reasons: Vec<_> = report.cuts.iter().map(ToString::to_string).collect();
        let (count, plural) = (report.executions, if report.executions == 1 { "" } else { "s" });
        announce(&format!(
            "{count} execution{plural} passed, but the search was cut short: {}",
            reasons.join("; ")
        ));
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}
