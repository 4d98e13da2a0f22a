//! Runs one search, on several threads if it turns out to be long.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::size::{self, LOOKS, Size};
use super::tally::Tally;
use super::{Cut, Limits};
use crate::program::Program;
use crate::search::{Search, Stopped, Walk};

/// A search that takes more steps than this starts again, divided into parts.
const SHORT: u64 = 100_000;
/// How many steps a worker takes from the budget at a time.
const RATION: u64 = 100_000;
/// How many steps pass between two reports of progress, and before the first.
const REPORT_EVERY: u64 = 5_000_000;

/// A budget up to this is spent sooner than a search could be sized and given up.
const MODEST: u64 = 4 * REPORT_EVERY;

/// How far a long search has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Complete executions so far.
    pub executions: u64,
    /// How many there will be, going by a random sample of the search. It is rough.
    pub estimate: Option<u64>,
}

struct Shared<'a> {
    search: Search<'a>,
    symmetry: bool,
    budget: u64,
    spent: AtomicU64,
    /// The first part that no worker has taken.
    next: AtomicU64,
    executions: AtomicU64,
    stop: AtomicBool,
    progress: Option<&'a (dyn Fn(Progress) + Sync)>,
    sizes: [OnceLock<Size>; LOOKS.len()],
}

/// Adds a search to a tally, and takes its work from `steps`.
pub(super) fn run(
    search: Search<'_>,
    tally: &mut Tally<'_>,
    steps: &mut u64,
    limits: &Limits,
    progress: Option<&(dyn Fn(Progress) + Sync)>,
) -> Result<(), Stopped> {
    let (program, &Limits { threads, symmetry, .. }) = (tally.program, limits);
    if (threads.get() == 1 && progress.is_none() && *steps <= MODEST) || *steps <= SHORT {
        let mut walk = Walk { symmetry, ..Walk::new(program, *steps) };
        let result = search.run(program, &mut walk, &mut |leaf| tally.add(leaf));
        *steps = walk.steps;
        return result;
    }
    let (mut first, mut walk) = (tally.part(), Walk { symmetry, ..Walk::new(program, SHORT) });
    let result = search.run(program, &mut walk, &mut |leaf| first.add(leaf));
    if result != Err(Stopped::OutOfSteps) {
        *steps -= SHORT - walk.steps;
        tally.merge(first);
        return result;
    }

    let shared = Shared {
        search,
        symmetry,
        budget: *steps,
        spent: AtomicU64::new(0),
        next: AtomicU64::new(0),
        executions: AtomicU64::new(0),
        stop: AtomicBool::new(false),
        progress,
        sizes: Default::default(),
    };
    let work = || shared.work(tally.part());
    let parts =
        std::thread::scope(|scope| {
            // Where no thread can be had, fewer share the work.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..threads.get()).filter_map(spawn).collect();
            let mut parts = vec![work()];
            parts.extend(others.into_iter().map(|other| {
                other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            }));
            parts
        });
    *steps = steps.saturating_sub(shared.spent.into_inner());
    let mut result = Ok(());
    for (part, ended) in parts {
        tally.merge(part);
        // When one worker stops, the others seem to run out of steps.
        if ended.is_err() && matches!(result, Ok(()) | Err(Stopped::OutOfSteps)) {
            result = ended;
        }
    }
    if result.is_err() && shared.sizes.iter().any(|size| size.get() == Some(&Size::Hopeless)) {
        tally.cut = tally.cut.or(Some(Cut::TooLarge(limits.steps)));
    }
    if tally.cut.is_some() { Err(Stopped::ByVisitor) } else { result }
}

impl Shared<'_> {
    fn work<'p>(&self, mut tally: Tally<'p>) -> (Tally<'p>, Result<(), Stopped>) {
        let program = tally.program;
        let (executions, reported) = (Cell::new(0), Cell::new(0));
        let refill = || {
            let spent = self.spent.fetch_add(RATION, Relaxed);
            let new = executions.get() - reported.replace(executions.get());
            let executions = self.executions.fetch_add(new, Relaxed).saturating_add(new);
            if spent > 0 && spent.is_multiple_of(REPORT_EVERY) {
                self.take_stock(program, spent, executions);
            }
            if self.stop.load(Relaxed) { 0 } else { RATION.min(self.budget.saturating_sub(spent)) }
        };
        // Parts are offered in rising order, so one is free exactly when it is the next.
        let mut claim = |part| self.next.fetch_max(part + 1, Relaxed) <= part;
        let mut walk = Walk {
            refill: Some(&refill),
            claim: Some(&mut claim),
            symmetry: self.symmetry,
            ..Walk::new(program, 0)
        };
        let result = self.search.run(program, &mut walk, &mut |leaf| {
            let flow = tally.add(leaf);
            executions.set(tally.executions);
            flow
        });
        self.stop.fetch_or(result.is_err(), Relaxed);
        (tally, result)
    }

    /// Reports progress, or stops a search that has no hope of ending.
    fn take_stock(&self, program: &Program, spent: u64, executions: u64) {
        let look = LOOKS.partition_point(|&(after, _)| after <= spent) - 1;
        let walk =
            Walk { symmetry: self.symmetry, horizon: LOOKS[look].1, ..Walk::new(program, 0) };
        let size = || size::estimate(self.search, program, walk, self.budget);
        let estimate = match *self.sizes[look].get_or_init(size) {
            Size::Hopeless => return self.stop.store(true, Relaxed),
            Size::About(steps) => Some((executions as f64 * steps / spent as f64) as u64),
            Size::Unknown => None,
        };
        if let Some(progress) = self.progress {
            progress(Progress { executions, estimate: estimate.filter(|&all| all > executions) });
        }
    }
}
