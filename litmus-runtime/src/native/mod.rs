//! Runs a test's threads on real threads and real atomics, in batches over fresh cache lines.

pub(crate) mod barrier;
pub(crate) mod plan;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use litmus_core::check::Findings;
use litmus_core::program::{Program, Source};
use litmus_core::report::count;
use litmus_core::test::Hazard;
use litmus_core::value::Word;

use self::barrier::Barrier;
use self::plan::{Batch, Plan};
use crate::Seen;
use crate::harness::memory::Slot;
use crate::harness::quiet::{message, quietly};
use crate::harness::run::{Abandoned, Body, Run};

/// The most runs of a batch, and the most cache lines that they take together.
const BATCH_RUNS: usize = 1024;
const BATCH_LINES: usize = 8192;
/// A run that takes this long is given up. The checker has ruled that out, unless it met a bound.
const STUCK: Duration = Duration::from_secs(10);

type Histogram = BTreeMap<Vec<Word>, u64>;

struct Arena<'a> {
    program: &'a Program,
    bodies: &'static [Body],
    sources: Vec<Source>,
    /// The locations of each run of a batch.
    slots: Vec<Slot>,
    /// For each thread, a row for each run.
    outcomes: Vec<Vec<AtomicU64>>,
    /// For each run, whether a thread has left it early.
    abandoned: Vec<AtomicBool>,
    histograms: Vec<Mutex<Histogram>>,
    batch: Mutex<Batch>,
    barrier: Barrier,
    is_crowded: bool,
    is_stuck: AtomicBool,
    panic: OnceLock<String>,
}

/// `allowed` is how many outcomes the model allows. `awaits` tells whether a claim still waits
/// for one.
pub(crate) fn run(
    program: &Program,
    bodies: &'static [Body],
    allowed: usize,
    awaits: &(dyn Fn(&Findings) -> bool + Sync),
) -> Result<Seen, String> {
    let _alone = alone();

    let threads = bodies.len();
    let cores = core_affinity::get_core_ids().unwrap_or_default();
    let is_crowded = threads > std::thread::available_parallelism().map_or(1, usize::from);
    let sources: Vec<Source> = program.sources().collect();
    let lines = program.locations.len().max(threads * sources.len() / 8).max(1);
    let capacity = (BATCH_LINES / lines).clamp(1, BATCH_RUNS);
    let plan = Mutex::new(Plan::new(capacity, is_crowded)?);
    let words = || (0..capacity * sources.len()).map(|_| AtomicU64::new(0)).collect();
    let arena = Arena {
        program,
        bodies,
        slots: (0..capacity * program.locations.len()).map(|_| Slot::default()).collect(),
        outcomes: (0..threads).map(|_| words()).collect(),
        abandoned: (0..capacity).map(|_| AtomicBool::new(false)).collect(),
        histograms: (0..threads).map(|_| Mutex::default()).collect(),
        batch: Mutex::new(Batch { runs: 0, stride: 1, is_warm: false }),
        barrier: Barrier::new(threads, is_crowded),
        is_crowded,
        is_stuck: AtomicBool::new(false),
        panic: OnceLock::new(),
        sources,
    };
    (0..capacity).for_each(|run| arena.reset(run));

    let next = || {
        let saw_all = || arena.findings().outcomes.len() >= allowed;
        let batch = lock(&plan).next(&saw_all, &|| awaits(&arena.findings()));
        Batch { runs: if arena.is_stuck.load(Relaxed) { 0 } else { batch.runs }, ..batch }
    };
    // Threads wait for this, since the barrier would hold them for ever if one failed to start.
    let all_started = OnceLock::new();
    std::thread::scope(|scope| {
        let started = (0..threads).try_for_each(|thread| {
            let (arena, cores, next, all_started) = (&arena, &cores, &next, &all_started);
            let work = move || {
                if threads > 1 && !cores.is_empty() {
                    // Other processes, as under cargo-nextest, start from other cores.
                    core_affinity::set_for_current(
                        cores[(std::process::id() as usize + thread) % cores.len()],
                    );
                }
                if *all_started.wait() {
                    quietly(|| arena.work(thread, next))
                        .unwrap_or_else(|panic| resume_unwind(panic));
                }
            };
            std::thread::Builder::new().spawn_scoped(scope, work).map(drop)
        });
        all_started.get_or_init(|| started.is_ok());
        started.map_err(|error| format!("cannot start {threads} threads: {error}"))
    })?;

    let findings = arena.findings();
    let cut = arena.is_stuck.load(Relaxed).then(|| {
        let runs = count(findings.executions(), "run");
        format!("it was cut short after {runs}: one did not end within {STUCK:?}")
    });
    Ok(Seen { findings, panic: arena.panic.get().cloned(), cut })
}

/// Two tests at once would keep each other's threads from running side by side.
pub(crate) fn alone() -> MutexGuard<'static, ()> {
    static ALONE: Mutex<()> = Mutex::new(());
    lock(&ALONE)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Arena<'_> {
    fn work(&self, thread: usize, next: &dyn Fn() -> Batch) {
        let (mut passed, mut random) = (0, 0x9e37_79b9_u32.wrapping_mul(thread as u32 + 1));
        loop {
            if thread == 0 {
                *lock(&self.batch) = next();
            }
            self.barrier.wait(&mut passed);
            let Batch { runs, stride, is_warm } = *lock(&self.batch);
            if runs == 0 {
                return;
            }
            if is_warm {
                (0..runs).for_each(|run| self.warm(run));
            }
            for first in (0..runs).step_by(stride) {
                self.barrier.wait(&mut passed);
                // A varied offset, since the last thread to arrive is the first to leave.
                random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                for _ in 0..random >> 29 {
                    std::hint::spin_loop();
                }
                for run in first..runs.min(first + stride) {
                    self.run(thread, run);
                }
            }
            self.barrier.wait(&mut passed);
            let threads = self.bodies.len();
            self.tally(thread, runs * thread / threads..runs * (thread + 1) / threads);
            self.barrier.wait(&mut passed);
        }
    }

    #[inline]
    fn slots(&self, run: usize) -> &[Slot] {
        let locations = self.program.locations.len();
        &self.slots[run * locations..(run + 1) * locations]
    }

    #[inline]
    fn run(&self, thread: usize, run: usize) {
        let (width, abandoned) = (self.sources.len(), &self.abandoned[run]);
        let waiter = Waiter {
            abandoned,
            is_stuck: &self.is_stuck,
            is_crowded: self.is_crowded,
            since: Cell::new(None),
        };
        let state = Run {
            thread,
            slots: self.slots(run),
            outcome: &self.outcomes[thread][run * width..(run + 1) * width],
            waiter: Some(waiter),
            turns: Cell::new(0),
        };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| self.bodies[thread](&state))) {
            abandoned.store(true, Relaxed);
            if !payload.is::<Abandoned>() {
                self.panic.get_or_init(|| message(&*payload));
            }
        }
    }

    fn warm(&self, run: usize) {
        for (slot, location) in self.slots(run).iter().zip(&self.program.locations) {
            std::hint::black_box(slot.read(location));
        }
    }

    fn reset(&self, run: usize) {
        for (slot, location) in self.slots(run).iter().zip(&self.program.locations) {
            slot.reset(location);
        }
    }

    /// Counts the outcomes of some runs, and makes their memory fresh.
    fn tally(&self, thread: usize, runs: std::ops::Range<usize>) {
        let mut histogram = lock(&self.histograms[thread]);
        let mut outcome = vec![0; self.sources.len()];
        for run in runs {
            for (at, (word, source)) in outcome.iter_mut().zip(&self.sources).enumerate() {
                *word = match *source {
                    Source::Register(owner, _) => {
                        self.outcomes[owner.index()][run * self.sources.len() + at].load(Relaxed)
                    }
                    Source::Memory(loc) => {
                        self.slots(run)[loc.index()].read(&self.program.locations[loc.index()])
                    }
                };
            }
            if self.abandoned[run].load(Relaxed) {
                self.abandoned[run].store(false, Relaxed);
            } else if let Some(count) = histogram.get_mut(&outcome) {
                *count += 1;
            } else {
                histogram.insert(outcome.clone(), 1);
            }
            self.reset(run);
        }
    }

    fn findings(&self) -> Findings {
        let mut all = Histogram::new();
        for histogram in &self.histograms {
            for (outcome, count) in lock(histogram).iter() {
                *all.entry(outcome.clone()).or_default() += count;
            }
        }
        let hazards = self.panic.get().map(|_| Hazard::Panic).into_iter().collect();
        Findings { outcomes: all.into_iter().collect(), hazards, ..Findings::default() }
    }
}

/// Keeps a loop of the test from starving the thread that it waits for.
pub(crate) struct Waiter<'a> {
    abandoned: &'a AtomicBool,
    is_stuck: &'a AtomicBool,
    is_crowded: bool,
    since: Cell<Option<Instant>>,
}

impl Waiter<'_> {
    pub(crate) fn turn(&self, turns: u32) {
        if !turns.is_multiple_of(if self.is_crowded { 16 } else { 256 }) {
            return;
        }
        let since = self.since.get().unwrap_or_else(Instant::now);
        self.since.set(Some(since));
        let waited = since.elapsed();
        if waited > STUCK {
            self.is_stuck.store(true, Relaxed);
        }
        if self.abandoned.load(Relaxed) || self.is_stuck.load(Relaxed) {
            resume_unwind(Box::new(Abandoned));
        }
        if self.is_crowded || waited > Duration::from_micros(400) {
            std::thread::yield_now();
        }
    }
}
