//! One run of a test: what its generated body is given.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::rc::Rc;

use super::calls::Log;
use super::sample::Outcome;
use super::{on_exact, on_loom, on_native};

pub(super) type Body = fn(&mut Run<'_>);

/// What one search asks of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pass {
    /// The claims of a group. Each claim that calls into a shared value, and so may change it, has
    /// a group of its own.
    Claims(usize),
    /// The calls on the linearizable values.
    Calls,
}

#[derive(Clone, Copy)]
pub(super) enum Engine<'a> {
    Exact,
    Loom,
    Native(&'a on_native::Batch<'a>),
}

/// What the engine may need of a body that never returns.
#[derive(Default)]
pub(super) struct Journal {
    pub logs: RefCell<Vec<Rc<Log>>>,
    pub is_in_claims: Cell<bool>,
    /// The name and the type of a shared value that was compiled outside the block.
    pub outsider: Cell<Option<(&'static str, &'static str)>>,
}

pub struct Run<'a> {
    engine: Engine<'a>,
    pass: Pass,
    journal: &'a Journal,
    outcome: RefCell<Outcome>,
}

pub struct Thread<'a> {
    name: String,
    work: Box<dyn FnOnce(&Log) + 'a>,
}

impl<'a> Thread<'a> {
    pub fn new<T>(name: &str, slot: &'a Slot<T>, work: impl FnOnce(&Log) -> T + 'a) -> Self {
        Self { name: name.to_owned(), work: Box::new(|log| slot.0.set(Some(work(log)))) }
    }
}

/// A thread that an engine may start.
pub(super) struct Job<'a> {
    pub name: String,
    work: Box<dyn FnOnce(&Log) + 'a>,
    log: Rc<Log>,
}

// SAFETY: a job has its slot and its log to itself until it is joined. All else that it borrows is
// shared values. Exact and loom run every job on one thread, and native runs only tests in which
// the exact engine has found no race.
unsafe impl Send for Job<'_> {}

impl Job<'_> {
    pub(super) fn run(self) {
        (self.work)(&self.log);
    }
}

impl<'a> Run<'a> {
    /// Runs a body once.
    pub(super) fn once(
        body: Body,
        engine: Engine<'a>,
        pass: Pass,
        journal: &'a Journal,
    ) -> Outcome {
        let mut run = Self { engine, pass, journal, outcome: RefCell::default() };
        body(&mut run);
        run.outcome.into_inner()
    }

    /// Notes a shared value.
    pub fn share<T>(&self, name: &'static str, _: &T) {
        if let Engine::Exact = self.engine
            && is_foreign(std::any::type_name::<T>())
        {
            self.journal.outsider.set(Some((name, std::any::type_name::<T>())));
        }
    }

    /// Runs the threads to their ends.
    pub fn threads(&self, threads: Vec<Thread<'_>>) {
        assert!(!threads.is_empty(), "the test has no threads");
        let mut jobs = Vec::new();
        for Thread { name, work } in threads {
            let log = Rc::new(Log::new(&name, self.pass == Pass::Calls));
            self.journal.logs.borrow_mut().push(Rc::clone(&log));
            jobs.push(Job { name, work, log });
        }
        match self.engine {
            Engine::Exact => on_exact::threads(jobs),
            Engine::Loom => on_loom::threads(jobs),
            Engine::Native(batch) => batch.threads(jobs),
        }
    }

    /// The group of claims to evaluate.
    pub fn start_claims(&self) -> Option<usize> {
        let Pass::Claims(group) = self.pass else { return None };
        self.journal.is_in_claims.set(true);
        Some(group)
    }

    pub fn end_claims(&self) {
        self.journal.is_in_claims.set(false);
    }

    /// Adds a column to the outcome.
    pub fn note(&self, label: &str, value: Option<String>) {
        let values = &mut self.outcome.borrow_mut().values;
        let namesakes = values.iter().filter(|one| one.0.split(" #").next() == Some(label)).count();
        let label =
            if namesakes == 0 { label.to_owned() } else { format!("{label} #{}", namesakes + 1) };
        values.extend(value.map(|value| (label, value)));
    }

    /// Whether a claim's condition is true, or for `outcomes` which of its rows are.
    pub fn answer(&self, claim: usize, answers: &[bool]) {
        self.outcome.borrow_mut().answers.push((claim, answers.to_vec()));
    }
}

/// Whether a type is neither std's, nor an engine's, nor from one of the macro's hidden modules.
fn is_foreign(type_name: &str) -> bool {
    let path = type_name.trim_start_matches('[').split(['<', ';']).next().unwrap_or_default();
    let is_known = |root| ["alloc", "core", "std", "litmus_runtime"].contains(&root);
    path.split_once("::")
        .is_some_and(|(root, _)| !root.starts_with(['(', '&', '*']) && !is_known(root))
        && !path.contains("::__litmus_")
}

/// Where a thread leaves the variables that the claims name.
pub struct Slot<T>(Cell<Option<T>>);

impl<T> Default for Slot<T> {
    fn default() -> Self {
        Self(Cell::new(None))
    }
}

impl<T> Slot<T> {
    pub fn take(&self) -> T {
        self.0.take().expect("the threads have ended")
    }
}

/// An array of threads: each index, with its slot and later its variables.
pub struct Family<I, T>(pub Vec<(I, T)>);

impl<I: Clone + Debug, T> Family<I, Slot<T>> {
    pub fn new(indices: impl IntoIterator<Item = I>) -> Self {
        Self(indices.into_iter().map(|index| (index, Slot::default())).collect())
    }

    pub fn start<'a>(
        &'a self,
        name: &str,
        threads: &mut Vec<Thread<'a>>,
        work: impl Fn(&Log, I) -> T + Copy + 'a,
    ) {
        threads.extend(self.0.iter().map(|(index, slot)| {
            Thread::new(&format!("{name}[{index:?}]"), slot, move |log| work(log, index.clone()))
        }));
    }

    pub fn take(&self) -> Family<I, T> {
        Family(self.0.iter().map(|(index, slot)| (index.clone(), slot.take())).collect())
    }
}

impl<I: PartialEq + Debug, T> Family<I, T> {
    #[track_caller]
    pub fn at(&self, name: &str, index: I) -> &T {
        match self.0.iter().find(|member| member.0 == index) {
            Some(member) => &member.1,
            None => panic!("there is no thread `{name}[{index:?}]`"),
        }
    }
}

/// `(&Value(&x)).shown()` is the text of `x` if it is `Debug`: method lookup prefers [`Shown`].
pub struct Value<'a, T: ?Sized>(pub &'a T);

pub trait Shown {
    fn shown(&self) -> Option<String>;
}

impl<T: Debug + ?Sized> Shown for Value<'_, T> {
    fn shown(&self) -> Option<String> {
        Some(format!("{:?}", self.0))
    }
}

pub trait Opaque {
    fn shown(&self) -> Option<String> {
        None
    }
}

impl<T: ?Sized> Opaque for &Value<'_, T> {}
