//! Checks a history of calls against a sequential specification (Herlihy and Wing, TOPLAS 1990).
//!
//! A history is linearizable if its calls can be put in one order that keeps each call after those
//! that returned before it began, and in which the specification gives every result. A call that
//! has not returned may be left out, or take effect with any result.
//!
//! ```
//! # use litmus_runtime::linearizability::History;
//! let mut history = History::<Vec<u32>>::new();
//! let push = history.call("a", "push(1)", |stack| stack.push(1));
//! let pop = history.call("b", "pop()", |stack| stack.pop());
//! history.returns(pop, Some(1));
//! history.returns(push, ());
//! assert_eq!(history.check()?, [0, 1]);
//!
//! let pop = history.call("b", "pop()", |stack| stack.pop());
//! history.returns(pop, Some(1));
//! assert!(history.check().is_err());
//! # Ok::<(), litmus_runtime::linearizability::Violation>(())
//! ```

pub(crate) mod operation;
pub(crate) mod search;
mod timeline;

use std::any::Any;
use std::collections::HashSet;
use std::fmt::{self, Debug, Display};
use std::hash::Hash;
use std::marker::PhantomData;

pub use operation::Call;
use operation::Operation;
use search::{Problem, Visited};

/// Calls and returns on one object, in the order of real time. `S` is the specification, which
/// starts as its default value.
pub struct History<S> {
    operations: Vec<Operation>,
    clock: u32,
    specification: PhantomData<fn() -> S>,
}

impl<S: Default + 'static> History<S> {
    /// A history with no calls.
    pub fn new() -> Self {
        Self { operations: Vec::new(), clock: 0, specification: PhantomData }
    }

    /// Adds the start of a call. `replay` makes the same call on the specification, and may panic
    /// where the specification does not allow it. `thread` and `label` are only printed.
    pub fn call<R: Debug + 'static>(
        &mut self,
        thread: impl Display,
        label: impl Display,
        replay: impl Fn(&mut S) -> R + 'static,
    ) -> Call<R> {
        self.clock += 1;
        let (operation, call) =
            Operation::new(thread.to_string(), label.to_string(), self.clock, replay);
        self.operations.push(operation);
        call
    }

    /// Adds the return of a call that this history has started. Any other call stays pending.
    pub fn returns<R: 'static>(
        &mut self,
        call: Call<R>,
        result: impl PartialEq<R> + Debug + 'static,
    ) {
        self.clock += 1;
        call.returns(self.clock, result);
    }

    /// Finds a linearization: the calls that take effect, each by its number from 0.
    ///
    /// It may try every order of the calls that overlap. For long histories there is
    /// [`check_memoized`](Self::check_memoized).
    ///
    /// # Errors
    ///
    /// If there is none.
    pub fn check(&self) -> Result<Vec<usize>, Violation> {
        self.solve(&mut |_, _| false)
    }

    /// As [`check`](Self::check), but it goes on only once from each state that the same calls
    /// lead to (Lowe, "Testing for linearizability", 2017).
    ///
    /// # Errors
    ///
    /// If there is no linearization.
    pub fn check_memoized(&self) -> Result<Vec<usize>, Violation>
    where
        S: Clone + Eq + Hash,
    {
        let mut seen = HashSet::new();
        self.solve(&mut |taken, state| {
            !seen.insert((taken.to_vec(), state.downcast_ref::<S>().cloned()))
        })
    }

    fn solve(&self, visited: Visited<'_>) -> Result<Vec<usize>, Violation> {
        let operations: Vec<_> = self.operations.iter().collect();
        let precedes =
            |a: usize, b: usize| operations[a].end().is_some_and(|end| end < operations[b].start);
        Problem { operations: &operations, precedes: &precedes, fresh: fresh::<S> }.solve(visited)
    }
}

pub(crate) fn fresh<S: Default + 'static>() -> Box<dyn Any> {
    Box::new(S::default())
}

impl<S: Default + 'static> Default for History<S> {
    fn default() -> Self {
        Self::new()
    }
}

/// A timeline, with one row for each thread.
impl<S> Display for History<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&timeline::draw(&self.operations.iter().collect::<Vec<_>>()))
    }
}

impl<S> Debug for History<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// A history that is not linearizable. It prints as the timeline, and the order that came nearest.
#[derive(Clone)]
pub struct Violation(String);

impl Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The same as `Display`, so that `unwrap` shows the timeline.
impl Debug for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "not linearizable\n{self}")
    }
}

impl std::error::Error for Violation {}
