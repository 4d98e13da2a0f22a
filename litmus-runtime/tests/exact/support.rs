//! What the tests have in common.

pub use std::collections::BTreeSet;
pub use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
pub use std::time::Duration;

pub use litmus_runtime::exact::api::cell::{Cell, UnsafeCell};
pub use litmus_runtime::exact::api::hint::spin_loop;
pub use litmus_runtime::exact::api::model::{Builder, exists, model, outcomes};
pub use litmus_runtime::exact::api::sync::atomic::*;
pub use litmus_runtime::exact::api::sync::*;
pub use litmus_runtime::exact::api::{self, thread};
pub use litmus_runtime::exact::hooks::{
    self, Cut, Failure, FailureKind, Flow, Options, Report, Tolerance,
};

/// Lets threads share what is not `Sync`.
#[derive(Default)]
pub struct Shared<T>(pub T);

// SAFETY: a model's threads share one real thread, and the model checks their accesses.
unsafe impl<T> Sync for Shared<T> {}
// SAFETY: the same.
unsafe impl<T> Send for Shared<T> {}

impl<T> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

pub fn cell(value: u32) -> Shared<Cell<u32>> {
    Shared(Cell::new(value))
}

/// Runs two closures as threads, and returns their results.
pub fn both<A: Send, B: Send>(
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    thread::scope(|scope| {
        let (a, b) = (scope.spawn(a), scope.spawn(b));
        (a.join().unwrap(), b.join().unwrap())
    })
}

/// Runs `f(0)` to `f(count - 1)` as threads, and returns their results.
pub fn each<T: Send>(count: usize, f: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::scope(|scope| {
        let f = &f;
        let handles: Vec<_> = (0..count).map(|index| scope.spawn(move || f(index))).collect();
        handles.into_iter().map(|handle| handle.join().unwrap()).collect()
    })
}

/// The result of each execution, which may have failed or been cut short.
pub fn search<T>(options: &Options, body: impl Fn() -> T) -> (Vec<T>, Report) {
    let mut results = Vec::new();
    let report = hooks::search(options, body, |result, finished| {
        results.truncate(finished.number as usize - 1);
        results.extend(result);
        Flow::Continue
    });
    (results, report)
}

/// The report of a search that must be complete.
#[track_caller]
pub fn passes(body: impl Fn()) -> Report {
    let report = search(&Options::default(), body).1;
    assert!(
        report.is_complete(),
        "{}",
        report.failure.map_or(format!("{:?}", report.cuts), |failure| failure.text)
    );
    report
}

#[track_caller]
pub fn fails(kind: FailureKind, body: impl Fn()) -> Failure {
    let failure = search(&Options::default(), body).1.failure.expect("the model passed");
    assert_eq!(failure.kind, kind, "{}", failure.text);
    failure
}

pub fn with(change: impl FnOnce(&mut Builder)) -> Options {
    let mut options = Options::default();
    change(&mut options.builder);
    options
}

pub fn set<T: Ord, const N: usize>(values: [T; N]) -> BTreeSet<T> {
    values.into()
}

/// The seeds of a property test: `LITMUS_SEEDS` times as many as CI has time for.
pub fn seeds(in_ci: u64) -> std::ops::Range<u64> {
    0..in_ci * std::env::var("LITMUS_SEEDS").map_or(1, |text| text.parse().expect("a number"))
}
