//! Threads that may borrow from the one that starts them.

use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError};
use std::{fmt, io, thread};

use litmus_core::program::ThreadId;

use super::sendable::Sendable;
use super::spawn::{Joinable, Started, join_handle};
use super::{Builder, Thread};
use crate::exact::engine::active;

/// Starts threads that [`scope`] joins before it returns.
pub struct Scope<'scope, 'env: 'scope> {
    outside: Option<&'scope thread::Scope<'scope, 'env>>,
    /// Each thread that was started, after the one that started it.
    threads: Mutex<Vec<(ThreadId, ThreadId)>>,
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

/// Calls `f`, and joins the threads that were started in the scope.
///
/// # Panics
///
/// If `f` panics, or a thread that was not joined by hand.
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let Some(active) = active() else {
        // The scope must stay where it is until std has joined the threads.
        let mut place = std::mem::MaybeUninit::<Scope<'_, '_>>::uninit();
        let place = place.as_mut_ptr().cast::<u8>();
        return thread::scope(|outside| {
            let place = place.cast::<Scope<'_, '_>>();
            // SAFETY: `place` has the layout of any `Scope`, and outlives the threads. Outside a
            // model the list stays empty, so there is nothing to drop.
            f(unsafe {
                place.write(Scope {
                    outside: Some(outside),
                    threads: Mutex::default(),
                    lifetimes: PhantomData,
                });
                &*place
            })
        });
    };
    let scope = Scope { outside: None, threads: Mutex::default(), lifetimes: PhantomData };
    let result = catch_unwind(AssertUnwindSafe(|| f(&scope)));

    // A thread's children are looked at only once it is joined, so their order is the same in every run.
    let mut threads = vec![active.with(|run| run.current)];
    let mut next = 0;
    while let Some(&thread) = threads.get(next) {
        if !active.with(|run| run.has_joined(thread)) {
            active.join(thread, Location::caller());
        }
        next += 1;
        let mut started = scope.threads.lock().unwrap_or_else(PoisonError::into_inner);
        threads.extend(started.extract_if(.., |family| family.0 == thread).map(|family| family.1));
        if next == threads.len() {
            // These were started by threads of a scope within this one.
            threads.extend(started.drain(..).map(|family| family.1));
        }
    }
    let panicked =
        threads[1..].iter().filter(|&&thread| active.with(|run| run.note_joined(thread))).count()
            > 0;
    match result {
        Err(payload) => resume_unwind(payload),
        Ok(_) if panicked => panic!("a scoped thread panicked"),
        Ok(value) => value,
    }
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread.
    ///
    /// # Panics
    ///
    /// Outside a model, if the system cannot start a thread.
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Builder::new().spawn_scoped(self, f).expect("failed to spawn thread")
    }
}

impl Builder {
    /// As [`Scope::spawn`].
    ///
    /// # Errors
    ///
    /// Outside a model, if the system cannot start a thread.
    #[track_caller]
    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        f: F,
    ) -> io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        if let Some(outside) = scope.outside {
            let handle = self.outside().spawn_scoped(outside, || Sendable::from(f()))?;
            let thread = Thread::outside(handle.thread());
            return Ok(ScopedJoinHandle(Joinable::Outside(thread, handle)));
        }
        let active = active().expect("the scope of a model can start threads only in that model");
        // SAFETY: `scope` joins the thread before `'scope` ends.
        let started = unsafe { self.start(active, f) };
        let family =
            started.thread.here().map(|(_, child)| (active.with(|run| run.current), child));
        scope.threads.lock().unwrap_or_else(PoisonError::into_inner).extend(family);
        Ok(ScopedJoinHandle(Joinable::Model(started)))
    }
}

join_handle! {
    /// The right to join a thread of a [`Scope`].
    ScopedJoinHandle<'scope, T>
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}
