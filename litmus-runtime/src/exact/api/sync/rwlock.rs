//! The lock for many readers or one writer.

use std::sync::{LockResult, TryLockError, TryLockResult};

use super::lock::{Held, Lock, Taken, guard, lock, poison_if, tried, unpoison};
use crate::exact::engine::active;

/// As std's. In a model, a writer that waits does not hold readers back.
pub struct RwLock<T: ?Sized> {
    outside: std::sync::RwLock<()>,
    inner: Lock<T>,
}

// SAFETY: the lock lets one thread write the value, or many read it.
unsafe impl<T: ?Sized + Send + Sync> Sync for RwLock<T> {}

/// Holds an [`RwLock`] for reading until it is dropped.
pub struct RwLockReadGuard<'a, T: ?Sized> {
    lock: &'a RwLock<T>,
    data: *mut T,
    held: Held<std::sync::RwLockReadGuard<'a, ()>>,
}

/// Holds an [`RwLock`] for writing until it is dropped.
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    lock: &'a RwLock<T>,
    data: *mut T,
    held: Held<std::sync::RwLockWriteGuard<'a, ()>>,
}

lock!(RwLock, "rwlock");
guard!(RwLockReadGuard);
guard!(mut RwLockWriteGuard);

impl<T: ?Sized> RwLock<T> {
    /// Waits until no one writes, and takes the lock for reading.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let Taken { data, held, poisoned } = match active() {
            Some(active) => Taken::in_model(self.inner.acquire(active, "read", false)),
            None => Taken::outside(&self.inner, unpoison(self.outside.read())),
        };
        poison_if(poisoned, RwLockReadGuard { lock: self, data, held })
    }

    /// Takes the lock for reading if no one writes.
    ///
    /// # Errors
    ///
    /// If a writer holds the lock, or it is poisoned.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let taken = match active() {
            Some(active) => self.inner.try_acquire(active, "try_read", false).map(Taken::in_model),
            None => tried(self.outside.try_read()).map(|guard| Taken::outside(&self.inner, guard)),
        };
        let Taken { data, held, poisoned } = taken.ok_or(TryLockError::WouldBlock)?;
        Ok(poison_if(poisoned, RwLockReadGuard { lock: self, data, held })?)
    }

    /// Waits until no one holds the lock, and takes it for writing.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let Taken { data, held, poisoned } = match active() {
            Some(active) => Taken::in_model(self.inner.acquire(active, "write", true)),
            None => Taken::outside(&self.inner, unpoison(self.outside.write())),
        };
        poison_if(poisoned, RwLockWriteGuard { lock: self, data, held })
    }

    /// Takes the lock for writing if no one holds it.
    ///
    /// # Errors
    ///
    /// If the lock is held or poisoned.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let taken = match active() {
            Some(active) => self.inner.try_acquire(active, "try_write", true).map(Taken::in_model),
            None => tried(self.outside.try_write()).map(|guard| Taken::outside(&self.inner, guard)),
        };
        let Taken { data, held, poisoned } = taken.ok_or(TryLockError::WouldBlock)?;
        Ok(poison_if(poisoned, RwLockWriteGuard { lock: self, data, held })?)
    }

    fn peek(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        self.try_read()
    }
}
