//! Runs a test's threads on the loom crate.
//!
//! No panic reaches loom's scheduler from a running thread, where it could abort the process: a
//! run that panics or cannot end is abandoned, and each of its threads returns.

mod location;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use corosensei::stack::DefaultStack;
use litmus_core::check::Findings;
use litmus_core::program::{Program, Source};
use litmus_core::report::count;
use litmus_core::syntax::engines::LOOM_THREADS;
use litmus_core::test::Hazard;
use litmus_core::value::Word;

use self::location::Location;
pub(crate) use self::location::Request;
use crate::Seen;
use crate::harness::memory::Slot;
use crate::harness::quiet::{message, quietly};
use crate::harness::run::{Abandoned, Body, Run};

/// The default budget in runs, and that of a test with a claim `under loom`.
const RUNS: [u64; 2] = [2_000, 100_000];
/// Long runs use up the budget sooner: each may take this many accesses on average.
const ACCESSES_PER_RUN: u64 = 50;
/// A run is taken to be stuck after this many accesses, or this many turns of one thread's loops.
const MAX_ACCESSES: u64 = 2_000;
const MAX_TURNS: u32 = 1_000_000;
/// The same after this many turns of waits, with no value changed in between.
const MAX_IDLE_TURNS: u32 = 128;
const STACK_BYTES: usize = 1 << 20;

/// One search. loom runs all its threads as coroutines of the caller's.
struct Search {
    program: Program,
    threads: &'static [Body],
    slots: Vec<Slot>,
    outcome: Vec<AtomicU64>,
    locations: RefCell<Vec<Location>>,
    outcomes: RefCell<BTreeMap<Vec<Word>, u64>>,
    panic: RefCell<Option<String>>,
    /// A panic of loom's own.
    failure: RefCell<Option<String>>,
    runs: Cell<u64>,
    accesses: Cell<u64>,
    accesses_before_run: Cell<u64>,
    /// What the running thread did last, if it did anything in this turn of its loop: whether it
    /// changed a value. loom switches threads only at the start of an access.
    last_changed: Cell<Option<bool>>,
    idle_turns: Cell<u32>,
    is_abandoned: Cell<bool>,
    has_race: Cell<bool>,
    was_stuck: Cell<bool>,
}

thread_local!(static SEARCH: RefCell<Option<Rc<Search>>> = const { RefCell::new(None) });

fn search() -> Rc<Search> {
    SEARCH.with_borrow(Clone::clone).expect("only a loom search makes slots for loom")
}

/// Unwinds loom between two runs, when no other coroutine is alive.
struct OutOfBudget;

/// A run that is stuck counts as a hang only if the checker found one: loom cannot end every
/// run of a spin on `swap`.
pub(crate) fn run(
    program: &Program,
    threads: &'static [Body],
    is_claimed: bool,
    can_hang: bool,
) -> Seen {
    let mut builder = loom::model::Builder::new();
    let limit = builder.max_permutations.take().map_or(RUNS[usize::from(is_claimed)], |n| n as u64);
    let deadline = builder.max_duration.take().and_then(|time| Instant::now().checked_add(time));
    builder.checkpoint_file = None;
    builder.max_branches = 8 * MAX_ACCESSES as usize;

    let state = Rc::new(Search {
        program: program.clone(),
        threads,
        slots: (0..program.locations.len() as u16).map(Slot::on_loom).collect(),
        outcome: program.sources().map(|_| AtomicU64::new(0)).collect(),
        locations: RefCell::default(),
        outcomes: RefCell::default(),
        panic: RefCell::default(),
        failure: RefCell::default(),
        runs: Cell::new(0),
        accesses: Cell::new(0),
        accesses_before_run: Cell::new(0),
        last_changed: Cell::new(None),
        idle_turns: Cell::new(0),
        is_abandoned: Cell::new(false),
        has_race: Cell::new(false),
        was_stuck: Cell::new(false),
    });
    SEARCH.set(Some(Rc::clone(&state)));
    let ended = quietly(|| {
        builder.check(move || {
            let search = search();
            if search.runs.get() >= limit
                || search.accesses.get() >= limit.saturating_mul(ACCESSES_PER_RUN)
                || search.failure.borrow().is_some()
                || deadline.is_some_and(|deadline| Instant::now() >= deadline)
            {
                resume_unwind(Box::new(OutOfBudget));
            }
            search.one_run();
        });
    });
    SEARCH.set(None);

    let runs = count(state.runs.get(), "run");
    let own_panic = ended.as_ref().err().filter(|payload| !payload.is::<OutOfBudget>());
    let failure = state.failure.take().or(own_panic.map(|payload| message(&**payload)));
    let hangs = state.was_stuck.get() && can_hang;
    let why = match (failure, builder.preemption_bound) {
        (Some(failure), _) => Some(format!("loom itself failed: {failure}")),
        _ if state.was_stuck.get() && !hangs => {
            Some("it cannot bring some runs to an end".to_owned())
        }
        _ if ended.is_err() => Some("set LOOM_MAX_PERMUTATIONS for more".to_owned()),
        (_, bound) => bound.map(|bound| format!("LOOM_MAX_PREEMPTIONS is {bound}")),
    };
    let panic = state.panic.take();
    let hazards = Hazard::ALL.into_iter().zip([state.has_race.get(), hangs, panic.is_some()]);
    let findings = Findings {
        outcomes: state.outcomes.take().into_iter().collect(),
        hazards: hazards.filter_map(|(hazard, seen)| seen.then_some(hazard)).collect(),
        ..Findings::default()
    };
    let cut = why.map(|why| format!("the search was cut short after {runs}: {why}"));
    Seen { findings, panic, cut }
}

impl Search {
    fn one_run(&self) {
        self.runs.set(self.runs.get() + 1);
        self.accesses_before_run.set(self.accesses.get());
        self.is_abandoned.set(false);
        self.idle_turns.set(0);
        self.locations.replace(self.program.locations.iter().map(Location::new).collect());

        let spawn = |thread| {
            // loom counts a stack in words.
            let builder = loom::thread::Builder::new().stack_size(STACK_BYTES / size_of::<usize>());
            builder.spawn(move || search().thread(thread)).expect("loom's spawn does not fail")
        };
        let spawned = self.threads.len().min(LOOM_THREADS - 1);
        let handles: Vec<_> = (0..spawned).map(spawn).collect();
        if spawned < self.threads.len() {
            // The stack that loom gives its first thread is tiny.
            let stack = DefaultStack::new(STACK_BYTES).expect("there is memory for a stack");
            corosensei::on_stack(stack, || self.thread(spawned));
        }
        handles.into_iter().for_each(|handle| _ = handle.join());

        if !self.is_abandoned.get() {
            let locations = self.locations.borrow();
            let word = |(source, word): (Source, &AtomicU64)| match source {
                Source::Register(..) => word.load(Ordering::Relaxed),
                Source::Memory(loc) => locations[loc.index()].last(),
            };
            let outcome = self.program.sources().zip(&self.outcome).map(word).collect();
            *self.outcomes.borrow_mut().entry(outcome).or_default() += 1;
        }
        self.locations.take();
    }

    fn thread(&self, thread: usize) {
        self.last_changed.set(None);
        let run = Run {
            thread,
            slots: &self.slots,
            outcome: &self.outcome,
            waiter: None,
            turns: Cell::new(0),
        };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| self.threads[thread](&run))) {
            self.is_abandoned.set(true);
            if !payload.is::<Abandoned>() {
                self.panic.borrow_mut().get_or_insert_with(|| message(&*payload));
            }
        }
    }

    fn abandon_if(&self, is_stuck: bool) {
        if is_stuck {
            self.was_stuck.set(true);
            resume_unwind(Box::new(Abandoned));
        }
    }
}

/// Makes one access. It gives what was read, as `Err` for a compare-exchange that failed.
pub(crate) fn perform(at: u16, request: Request) -> Result<Word, Word> {
    let search = search();
    search.accesses.set(search.accesses.get() + 1);
    search.abandon_if(search.accesses.get() - search.accesses_before_run.get() > MAX_ACCESSES);
    let locations = search.locations.borrow();
    let location = &locations[usize::from(at)];
    // loom's tracking of a cell is not whole after it has seen a race, and one race is enough.
    if !search.has_race.get() && location.races(request) {
        search.has_race.set(true);
    }
    match catch_unwind(AssertUnwindSafe(|| location.perform(request))) {
        Ok(result) => {
            search
                .last_changed
                .set(Some(request.changes(result, search.program.locations[usize::from(at)].ty)));
            if search.last_changed.get() == Some(true) {
                search.idle_turns.set(0);
            }
            result
        }
        Err(payload) => {
            search.failure.replace(Some(message(&*payload)));
            resume_unwind(Box::new(Abandoned))
        }
    }
}

pub(crate) fn enter() {
    search().last_changed.set(None);
}

/// loom ends a wait only if the thread yields. Any other yield would hide runs from it.
pub(crate) fn turn(turns: u32) {
    let search = search();
    if search.is_abandoned.get() {
        resume_unwind(Box::new(Abandoned));
    }
    search.abandon_if(turns > MAX_TURNS);
    if search.last_changed.take().is_some_and(|changed| !changed || turns.is_multiple_of(8)) {
        search.idle_turns.set(search.idle_turns.get() + 1);
        search.abandon_if(search.idle_turns.get() > MAX_IDLE_TURNS);
        loom::thread::yield_now();
        search.last_changed.set(None);
    }
}
