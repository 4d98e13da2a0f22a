//! Runs a body on the loom crate, through types that have std's API.
//!
//! loom cannot be unwound once it has raised an alarm: destructors would call into it again, and
//! abort the process. So a search has a thread of its own, which an alarm puts to sleep for good.

pub mod atomic;
pub mod cell;
pub mod lock;
mod pool;

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::mpsc::{Sender, channel};
use std::time::Instant;

use corosensei::stack::DefaultStack;
use litmus_core::syntax::engines::LOOM_THREADS;
use litmus_core::test::Hazard;

use self::pool::Pool;
use super::case::Case;
use super::run::{Body, Engine, Job, Journal, Pass, Run};
use super::sample::{Alarm, Sample};
use super::{calls, statics};
use crate::exact::engine::rescue;
use crate::harness::quiet::{message, quietly};

/// The default budget in runs, and that of a test with a claim `under loom`.
const RUNS: [u64; 2] = [1_000, 100_000];
/// Long runs use up the budget sooner: each may take this many steps on average.
const STEPS_PER_RUN: u64 = 25;
/// A run is taken to be stuck after this many steps.
const MAX_STEPS: u64 = 2_000;
/// The same for uses of cells, at which loom switches no threads.
const MAX_ACCESSES: u64 = 100_000;
const STACK_BYTES: usize = 1 << 20;

enum End {
    Seen(Box<Sample>),
    PoolTooSmall,
    TooManyThreads,
}

/// One search. loom runs all its threads as coroutines of the one that has this.
struct Search {
    end: Sender<End>,
    sample: RefCell<Sample>,
    pool: RefCell<Rc<Pool>>,
    steps: Cell<u64>,
    steps_before_run: Cell<u64>,
    accesses_in_run: Cell<u64>,
    /// The steps that the running thread has taken since it last changed anything.
    idle: RefCell<Vec<(&'static Location<'static>, usize)>>,
    watches: RefCell<Vec<cell::Watch>>,
}

thread_local!(static SEARCH: RefCell<Option<Rc<Search>>> = const { RefCell::new(None) });

fn ongoing() -> Option<Rc<Search>> {
    SEARCH.with_borrow(Clone::clone)
}

/// Unwinds loom between two runs, when no other coroutine is alive.
struct OutOfBudget;

/// None if the test has more threads than loom can run.
pub(super) fn search(
    case: &'static Case,
    body: Body,
    pass: Pass,
) -> Result<Option<Sample>, String> {
    let _turn = case.has_statics.then(statics::turn);
    let mut objects = 16;
    loop {
        let (end, inbox) = channel();
        let started =
            std::thread::Builder::new().spawn(move || explore(case, body, pass, objects, end));
        started.map_err(|error| format!("cannot start a thread: {error}"))?;
        match inbox.recv().map_err(|_| "the loom engine panicked")? {
            End::Seen(sample) => return Ok(Some(*sample)),
            End::PoolTooSmall => objects *= 4,
            End::TooManyThreads => return Ok(None),
        }
    }
}

fn explore(case: &'static Case, body: Body, pass: Pass, objects: usize, end: Sender<End>) {
    let is_claimed = case.claims.iter().any(|claim| claim.under.contains(&"loom"));
    let mut builder = loom::model::Builder::new();
    let limit = builder.max_permutations.take().map_or(RUNS[usize::from(is_claimed)], |n| n as u64);
    let deadline = builder.max_duration.take().and_then(|time| Instant::now().checked_add(time));
    builder.checkpoint_file = None;
    builder.max_branches = 8 * MAX_STEPS as usize;

    let state = Rc::new(Search {
        end,
        sample: RefCell::new(Sample::new("loom", pass)),
        pool: RefCell::default(),
        steps: Cell::new(0),
        steps_before_run: Cell::new(0),
        accesses_in_run: Cell::new(0),
        idle: RefCell::default(),
        watches: RefCell::default(),
    });
    SEARCH.set(Some(Rc::clone(&state)));
    let ended = quietly(|| {
        builder.check(move || {
            let search = ongoing().expect("the search has started");
            if search.sample.borrow().runs >= limit
                || search.steps.get() >= limit.saturating_mul(STEPS_PER_RUN)
                || deadline.is_some_and(|deadline| Instant::now() >= deadline)
            {
                resume_unwind(Box::new(OutOfBudget));
            }
            if search.sample.borrow().runs == 0 {
                rescue::on_crash(crashed);
            }
            // The stack that loom gives its first thread is tiny.
            let stack = DefaultStack::new(STACK_BYTES).expect("there is memory for a stack");
            corosensei::on_stack(stack, || search.one_run(case, body, pass, objects));
        });
    });
    let cut = match ended {
        Ok(()) => builder.preemption_bound.map(|bound| format!("LOOM_MAX_PREEMPTIONS is {bound}")),
        Err(payload) if payload.is::<OutOfBudget>() => {
            Some("set LOOM_MAX_PERMUTATIONS for more".to_owned())
        }
        Err(payload) => state.loom_panicked(&message(&*payload)),
    };
    let _ = state.end.send(End::Seen(Box::new(Sample { cut, ..state.sample.borrow().clone() })));
}

/// Ends the search where loom has led the code to a bad pointer.
fn crashed() -> ! {
    let (Some(search), Ok(stack)) = (ongoing(), DefaultStack::new(STACK_BYTES)) else {
        std::process::abort()
    };
    let text = "a thread touched memory that is not there, as through a null or dangling pointer";
    corosensei::on_stack(stack, || search.raise(Alarm::Fatal(text.to_owned())))
}

impl Search {
    fn one_run(self: &Rc<Self>, case: &Case, body: Body, pass: Pass, objects: usize) {
        self.sample.borrow_mut().runs += 1;
        self.steps_before_run.set(self.steps.get());
        self.accesses_in_run.set(0);
        self.pool.replace(Rc::new(Pool::new(objects)));
        if case.has_statics {
            // SAFETY: `search` has the turn, and the last run is over.
            unsafe { statics::restore() };
        }
        let journal = Journal::default();
        let outcome = self.thread("main", || Run::once(body, Engine::Loom, pass, &journal));
        self.sample.borrow_mut().add(outcome);
        // A specification may use the same types, and is no part of the model.
        SEARCH.set(None);
        if let Some((claim, violation)) = calls::check(&journal.logs.take(), None) {
            self.raise(Alarm::NotLinearizable(claim, violation.to_string()));
        }
        SEARCH.set(Some(Rc::clone(self)));
    }

    fn thread<T>(&self, name: &str, work: impl FnOnce() -> T) -> T {
        self.idle.take();
        let result = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
            self.raise(Alarm::Hazard(
                Hazard::Panic,
                format!("{name} panicked: {}", message(&*payload)),
            ))
        });
        self.step(|| result)
    }

    /// A call at which loom may run other threads.
    fn step<T>(&self, work: impl FnOnce() -> T) -> T {
        if std::thread::panicking() {
            self.raise(Alarm::Hazard(Hazard::Panic, "a thread panicked".to_owned()));
        }
        self.steps.set(self.steps.get() + 1);
        let idle = self.idle.take();
        let result = self.guard(|| {
            self.watches.take().into_iter().for_each(|watch| watch.settle(self));
            work()
        });
        self.idle.replace(idle);
        result
    }

    /// Calls into loom, and keeps its panics from unwinding.
    fn guard<T>(&self, work: impl FnOnce() -> T) -> T {
        let accesses = self.accesses_in_run.replace(self.accesses_in_run.get() + 1);
        if accesses > MAX_ACCESSES || self.steps.get() - self.steps_before_run.get() > MAX_STEPS {
            self.give_up("loom cannot bring some runs to an end".to_owned());
        }
        catch_unwind(AssertUnwindSafe(work))
            .unwrap_or_else(|payload| self.loom_panicked(&message(&*payload)))
    }

    /// Notes a step that may be part of a wait. loom ends a wait only if the thread yields.
    fn note_idle(&self, site: &'static Location<'static>, object: usize) {
        if self.idle.borrow().contains(&(site, object)) {
            yield_now();
        }
        self.idle.borrow_mut().push((site, object));
    }

    fn loom_panicked(&self, text: &str) -> ! {
        let text = text.trim();
        if text.starts_with("deadlock") {
            self.raise(Alarm::Hazard(Hazard::Hang, "deadlock: no thread can go on".to_owned()))
        } else if text.contains("Causality violation") || text.starts_with("currently") {
            let line = text.lines().next().unwrap_or_default();
            self.raise(Alarm::Hazard(Hazard::Race, format!("data race: {line}")))
        } else {
            self.give_up(format!("loom itself failed: {text}"))
        }
    }

    fn raise(&self, alarm: Alarm) -> ! {
        let mut sample = self.sample.borrow_mut();
        if let Alarm::Hazard(hazard, _) = alarm {
            sample.hazards.push(hazard);
        }
        sample.alarm = Some(alarm);
        drop(sample);
        self.give_up("loom stops at its first alarm".to_owned())
    }

    fn give_up(&self, why: String) -> ! {
        self.stop(End::Seen(Box::new(Sample { cut: Some(why), ..self.sample.borrow().clone() })))
    }

    fn stop(&self, end: End) -> ! {
        let _ = self.end.send(end);
        loop {
            std::thread::park();
        }
    }
}

pub(super) fn threads(jobs: Vec<Job<'_>>) {
    let Some(state) = ongoing() else { return };
    if jobs.len() > LOOM_THREADS {
        state.stop(End::TooManyThreads);
    }
    // SAFETY: each job is joined below, or else this function never returns.
    let mut jobs = unsafe { std::mem::transmute::<Vec<Job<'_>>, Vec<Job<'static>>>(jobs) };
    let own = jobs.split_off(jobs.len().min(LOOM_THREADS - 1));
    let run = |job: Job<'static>| {
        ongoing()
            .into_iter()
            .zip([job])
            .for_each(|(state, job)| state.thread(&job.name.clone(), || job.run()));
    };
    let spawn = |job| {
        // loom counts a stack in words.
        let builder = loom::thread::Builder::new().stack_size(STACK_BYTES / size_of::<usize>());
        state.step(|| builder.spawn(move || run(job)).expect("loom's spawn does not fail"))
    };
    let handles: Vec<_> = jobs.into_iter().map(spawn).collect();
    own.into_iter().for_each(run);
    handles.into_iter().for_each(|handle| _ = state.step(|| handle.join()));
}

pub fn yield_now() {
    if let Some(search) = ongoing() {
        search.step(loom::thread::yield_now);
        search.idle.take();
    }
}
