//! The mutual exclusion lock.

use std::sync::{LockResult, TryLockError, TryLockResult};

use super::lock::{Held, Lock, Taken, guard, lock, poison_if, tried, unpoison};
use crate::exact::engine::active;

/// As std's. A model explores each order in which threads can take it, once.
pub struct Mutex<T: ?Sized> {
    outside: std::sync::Mutex<()>,
    inner: Lock<T>,
}

// SAFETY: the lock lets one thread at a time reach the value.
unsafe impl<T: ?Sized + Send> Sync for Mutex<T> {}

/// Holds a [`Mutex`] until it is dropped.
pub struct MutexGuard<'a, T: ?Sized> {
    lock: &'a Mutex<T>,
    data: *mut T,
    held: Held<Native<'a>>,
}

type Native<'a> = std::sync::MutexGuard<'a, ()>;

lock!(Mutex, "mutex");
guard!(mut MutexGuard);

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock, and takes it.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.guard(match active() {
            Some(active) => Taken::in_model(self.inner.acquire(active, "lock", true)),
            None => Taken::outside(&self.inner, unpoison(self.outside.lock())),
        })
    }

    /// Takes the lock if it is open.
    ///
    /// # Errors
    ///
    /// If the lock is held or poisoned.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let taken = match active() {
            Some(active) => self.inner.try_acquire(active, "try_lock", true).map(Taken::in_model),
            None => tried(self.outside.try_lock()).map(|guard| Taken::outside(&self.inner, guard)),
        };
        Ok(self.guard(taken.ok_or(TryLockError::WouldBlock)?)?)
    }

    fn peek(&self) -> TryLockResult<MutexGuard<'_, T>> {
        self.try_lock()
    }

    fn guard<'a>(&'a self, taken: Taken<T, Native<'a>>) -> LockResult<MutexGuard<'a, T>> {
        poison_if(taken.poisoned, MutexGuard { lock: self, data: taken.data, held: taken.held })
    }
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    pub(super) fn mutex(&self) -> &'a Mutex<T> {
        self.lock
    }

    /// Outside a model, passes std's guard through `wait`.
    pub(super) fn wait_outside(
        self,
        wait: impl FnOnce(Native<'a>) -> (Native<'a>, bool),
    ) -> LockResult<Self> {
        let this = std::mem::ManuallyDrop::new(self);
        // SAFETY: `this` is not dropped, so its field is moved and not copied.
        match unsafe { std::ptr::read(&this.held) } {
            Held::Outside(guard) => this.lock.guard(Taken::outside(&this.lock.inner, wait(guard))),
            Held::Model(_) => panic!("a guard that a model made cannot wait outside it"),
        }
    }
}
