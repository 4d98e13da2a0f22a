//! One run of a model body.
//!
//! A run first replays the explorer's graph, checking that each thread does what it did before, and
//! then extends it until every thread has ended. All its threads are coroutines on the calling
//! thread, and only one of them or the scheduler runs at a time.

pub(super) mod birth;
pub(super) mod failure;
mod fairness;
mod fiber;
pub(super) mod heap;
mod image;
pub(crate) mod memory;
pub(crate) mod objects;
pub(crate) mod op;
mod perform;
pub(super) mod races;
pub(crate) mod rescue;
pub(super) mod run;
mod schedule;
pub(crate) mod snapshots;
pub(super) mod threads;
mod transients;
pub(super) mod waits;
mod watches;

use std::cell::Cell;
use std::ptr;

pub(super) use fiber::execute;
use op::{Op, Reply};
use run::Run;

thread_local! {
    static RUN: Cell<*mut Run> = const { Cell::new(ptr::null_mut()) };
}

/// The run that this thread is in. It cannot leave the thread, and must not outlast the call of the
/// API that got it.
#[derive(Clone, Copy)]
pub(crate) struct Active(*mut Run);

/// The present run, or `None` outside a model.
#[inline(always)]
pub(crate) fn active() -> Option<Active> {
    let run = RUN.get();
    if run.is_null() { None } else { Some(Active(run)) }
}

impl Active {
    /// Lends the run to `f`, which must neither call the user's code nor switch threads.
    #[inline(always)]
    pub(crate) fn with<R>(self, f: impl FnOnce(&mut Run) -> R) -> R {
        // SAFETY: `execute` keeps the run alive while `RUN` points at it, and reaches it only
        // through this pointer. By the rule above, no two loans overlap.
        f(unsafe { &mut *self.0 })
    }

    /// As [`with`](Self::with), but the thread goes no further if `f` ended the run.
    #[inline(always)]
    pub(crate) fn checked<R>(self, f: impl FnOnce(&mut Run) -> R) -> R {
        let (result, halted) = self.with(|run| (f(run), run.halted));
        if halted {
            self.halt();
        }
        result
    }

    /// Waits for the thread's turn, and takes one step.
    #[inline]
    pub(super) fn step(self, op: &Op) -> Reply {
        loop {
            if let Some(reply) = self.with(|run| run.arrive(op)) {
                return reply;
            }
            self.suspend();
            if let Some(reply) = self.with(|run| run.perform(op)) {
                return reply;
            }
        }
    }

    /// Notes that the thread is waiting for another.
    pub(super) fn hint(self, site: op::Site, yields: bool) {
        if self.with(|run| run.hint(site, yields)) {
            self.suspend();
        }
    }

    #[cold]
    fn halt(self) -> ! {
        loop {
            self.suspend();
        }
    }
}
