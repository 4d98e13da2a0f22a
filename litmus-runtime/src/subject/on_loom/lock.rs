//! std's locks on loom's. loom's lock decides who goes on, and std's then holds the data.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::{self, LockResult, OnceLock, PoisonError, TryLockError, TryLockResult};

use super::ongoing;

/// A guard of loom's, or none outside a model.
struct Held<G>(Option<G>);

impl<G> Drop for Held<G> {
    fn drop(&mut self) {
        if let (Some(search), guard @ Some(_)) = (ongoing(), self.0.take()) {
            search.step(|| drop(guard));
        }
    }
}

/// Takes loom's lock. None if a try fails.
#[track_caller]
fn acquire<'a, L: Default, G>(
    gate: &'a OnceLock<L>,
    take: fn(&'a L) -> Option<G>,
) -> Option<Held<G>> {
    let Some(search) = ongoing() else { return Some(Held(None)) };
    search.note_idle(Location::caller(), std::ptr::from_ref(gate).addr());
    search.step(|| take(gate.get_or_init(L::default))).map(|guard| Held(Some(guard)))
}

fn wrap<G, W>(result: LockResult<G>, guard: impl FnOnce(G) -> W) -> LockResult<W> {
    match result {
        Ok(data) => Ok(guard(data)),
        Err(poison) => Err(PoisonError::new(guard(poison.into_inner()))),
    }
}

macro_rules! lock {
    ($name:ident: $($guard:ident $take:ident $try_take:ident),*) => {
        #[derive(Default)]
        pub struct $name<T: ?Sized> {
            gate: OnceLock<loom::sync::$name<()>>,
            data: sync::$name<T>,
        }

        impl<T> $name<T> {
            pub const fn new(data: T) -> Self {
                Self { gate: OnceLock::new(), data: sync::$name::new(data) }
            }

            pub fn into_inner(self) -> LockResult<T> {
                self.data.into_inner()
            }
        }

        impl<T: ?Sized> $name<T> {
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.data.get_mut()
            }

            pub fn is_poisoned(&self) -> bool {
                self.data.is_poisoned()
            }

            pub fn clear_poison(&self) {
                self.data.clear_poison();
            }

            $(
                #[track_caller]
                pub fn $take(&self) -> LockResult<$guard<'_, T>> {
                    let held = acquire(&self.gate, |gate| gate.$take().ok()).unwrap_or(Held(None));
                    wrap(self.data.$take(), |data| $guard { data, _held: held, _lock: self })
                }

                #[track_caller]
                pub fn $try_take(&self) -> TryLockResult<$guard<'_, T>> {
                    let held = acquire(&self.gate, |gate| gate.$try_take().ok());
                    let held = held.ok_or(TryLockError::WouldBlock)?;
                    let data = match self.data.$try_take() {
                        Ok(data) => Ok(data),
                        Err(TryLockError::Poisoned(poison)) => Err(poison),
                        Err(TryLockError::WouldBlock) => return Err(TryLockError::WouldBlock),
                    };
                    Ok(wrap(data, |data| $guard { data, _held: held, _lock: self })?)
                }
            )*
        }

        impl<T> From<T> for $name<T> {
            fn from(data: T) -> Self {
                Self::new(data)
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.data.fmt(f)
            }
        }

        $(
            /// The data is given up first, since the next thread may run as soon as loom's lock is.
            pub struct $guard<'a, T: ?Sized> {
                data: sync::$guard<'a, T>,
                _held: Held<loom::sync::$guard<'a, ()>>,
                _lock: &'a $name<T>,
            }

            impl<T: ?Sized> Deref for $guard<'_, T> {
                type Target = T;

                fn deref(&self) -> &T {
                    &self.data
                }
            }

            impl<T: ?Sized + fmt::Debug> fmt::Debug for $guard<'_, T> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    fmt::Debug::fmt(&**self, f)
                }
            }

            impl<T: ?Sized + fmt::Display> fmt::Display for $guard<'_, T> {
                fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                    fmt::Display::fmt(&**self, f)
                }
            }
        )*
    };
}

lock!(Mutex: MutexGuard lock try_lock);
lock!(RwLock: RwLockReadGuard read try_read, RwLockWriteGuard write try_write);

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}

#[derive(Debug, Default)]
pub struct Condvar(OnceLock<loom::sync::Condvar>);

impl Condvar {
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    fn step<T>(&self, work: impl FnOnce(&loom::sync::Condvar) -> T) -> Option<T> {
        Some(ongoing()?.step(|| work(self.0.get_or_init(Default::default))))
    }

    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let MutexGuard { data, _held: mut held, _lock: lock } = guard;
        drop(data);
        held.0 = held.0.take().and_then(|guard| self.step(|condvar| condvar.wait(guard))?.ok());
        wrap(lock.data.lock(), |data| MutexGuard { data, _held: held, _lock: lock })
    }

    pub fn wait_while<'a, T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    pub fn notify_one(&self) {
        self.step(loom::sync::Condvar::notify_one);
    }

    pub fn notify_all(&self) {
        self.step(loom::sync::Condvar::notify_all);
    }
}
