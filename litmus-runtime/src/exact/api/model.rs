//! Running a closure once for each of its executions.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use litmus_core::report::count;

use super::settings;
pub use crate::exact::audit::{Audit, AuditedSite};
use crate::exact::drawing;
use crate::exact::hooks::{self, Cut, Flow, Options, Report};
use crate::exact::search::announce;

/// Runs `f` once for each execution that the memory model allows it, less load buffering.
///
/// ```
/// # use litmus_runtime::exact::api as litmus;
/// use litmus::sync::{Arc, Mutex};
///
/// litmus::model(|| {
///     let count = Arc::new(Mutex::new(0));
///     let theirs = Arc::clone(&count);
///     let other = litmus::thread::spawn(move || *theirs.lock().unwrap() += 1);
///     *count.lock().unwrap() += 1;
///     other.join().unwrap();
///     assert_eq!(*count.lock().unwrap(), 2);
/// });
/// ```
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
/// ```
/// # use litmus_runtime::exact::api as litmus;
/// use litmus::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// let seen = litmus::model::outcomes(|| {
///     let x = AtomicU32::new(0);
///     litmus::thread::scope(|scope| {
///         scope.spawn(|| x.store(1, Relaxed));
///         x.load(Relaxed)
///     })
/// });
/// assert_eq!(seen, [0, 1].into());
/// ```
///
/// # Panics
///
/// As [`model`], and if a wait cut the search short though [`Builder::unroll`] is not set.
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
///
/// ```
/// # use litmus_runtime::exact::api as litmus;
/// let mut builder = litmus::model::Builder::new();
/// builder.preemption_bound = Some(2);
/// builder.check(|| litmus::thread::spawn(|| ()).join().unwrap());
/// ```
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
    /// Follow each wait for this many rounds, and accept that later ones are left out. It is for
    /// waits that write, or whose count of rounds matters. From `LITMUS_UNROLL`.
    pub unroll: Option<usize>,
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
        settings::from_environment()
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
            let report = hooks::search(&Options::within(self.clone()), f, |_, _| Flow::Continue);
            assert_passed(&report);
            self.disclose(&report, false);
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
        assert_passed(&written);
        self.disclose(&written, false);
        Audit::new(&written, &mut |orderings| {
            options.orderings = Some(orderings);
            hooks::search(&options, &f, |_, _| Flow::Continue)
        })
    }

    /// As [`outcomes`], within these limits. Since a shard's part of the set says nothing, each
    /// searches all.
    #[track_caller]
    pub fn outcomes<T: Ord>(&self, f: impl Fn() -> T) -> BTreeSet<T> {
        let (outcomes, report) = self.gather(f);
        self.disclose(&report, true);
        outcomes
    }

    /// As [`exists`], within these limits. Since any shard may hold the execution, each searches all.
    #[track_caller]
    pub fn exists(&self, f: impl Fn() -> bool) {
        let (outcomes, report) = self.gather(f);
        let cut =
            report.reasons().map(|reasons| format!(", but the search was cut short: {reasons}"));
        assert!(
            outcomes.contains(&true),
            "the model returned true in none of its {}{}",
            count(report.executions, "execution"),
            cut.unwrap_or_default()
        );
        self.disclose(&report, false);
    }

    #[track_caller]
    fn gather<T: Ord>(&self, f: impl Fn() -> T) -> (BTreeSet<T>, Report) {
        let whole = Self { shard: None, ..self.clone() };
        let options = Options { long_waits: true, ..Options::within(whole) };
        let (mut outcomes, mut extras) = (BTreeSet::new(), BTreeMap::new());
        let mut report = hooks::search(&options, f, |value, finished| {
            match finished.long_wait {
                Some(wait) => extras.extend(value.map(|value| (value, wait))),
                None => outcomes.extend(value),
            }
            Flow::Continue
        });
        assert_passed(&report);
        for (value, wait) in extras {
            if outcomes.insert(value) && report.cuts.is_empty() {
                report.cuts.push(Cut::CountedWait(wait));
            }
        }
        (outcomes, report)
    }

    /// Says that a search was cut short. If no one asked for that, it fails where the result is
    /// taken for the whole, or where the notice would be hidden.
    #[track_caller]
    fn disclose(&self, report: &Report, must_be_whole: bool) {
        let Some(reasons) = report.reasons() else { return };
        let executions = count(report.executions, "execution");
        let text = format!("{executions} passed, but the search was cut short: {reasons}");
        match report.cuts.iter().find(|cut| !cut.is_asked_for(self)) {
            Some(Cut::OnlyWaits) => panic!("{text}"),
            Some(_) if must_be_whole || settings::hides_notices() => panic!(
                "{text}\nhelp: to accept a search of N rounds, set `Builder::unroll` or LITMUS_UNROLL=N"
            ),
            _ => announce(&text),
        }
    }
}

#[track_caller]
fn assert_passed(report: &Report) {
    if let Some(failure) = &report.failure {
        panic!("{}", drawing::describe(failure));
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}
