//! What `Mutex` and `RwLock` have in common in a model: a word, poison, and the data.

use std::cell::UnsafeCell;
use std::panic::Location;
use std::sync::{LockResult, PoisonError};

use litmus_core::program::{Order, UpdateOp};
use litmus_core::value::Word;

use super::word::SyncWord;
use crate::exact::engine::objects::Header;
use crate::exact::engine::op::{Request, Site, Verb};
use crate::exact::engine::snapshots::Bytes;
use crate::exact::engine::{Active, active};

const WRITER: u32 = 1;
const POISONED: u32 = 2;
/// The rest of the word counts readers.
const READER: u32 = 4;

pub(super) struct Lock<T: ?Sized> {
    header: Header,
    noun: &'static str,
    pub data: UnsafeCell<T>,
}

/// A thread's hold on a lock in a model.
pub(super) struct Hold {
    serial: u32,
    site: Site,
    exclusive: bool,
    was_panicking: bool,
    /// Whether the data has been lent mutably.
    lent: bool,
    pub poisoned: bool,
}

pub(super) fn poison_if<G>(poisoned: bool, guard: G) -> LockResult<G> {
    if poisoned { Err(PoisonError::new(guard)) } else { Ok(guard) }
}

/// A guard of std's, and whether its lock was poisoned.
pub(super) fn unpoison<G>(result: LockResult<G>) -> (G, bool) {
    result.map_or_else(|error| (error.into_inner(), true), |guard| (guard, false))
}

impl<T> Lock<T> {
    #[track_caller]
    pub(super) const fn new(noun: &'static str, data: T) -> Self {
        Self { header: Header::new(), noun, data: UnsafeCell::new(data) }
    }
}

impl<T: ?Sized> Lock<T> {
    fn word(&self, active: Active, site: Site) -> SyncWord {
        SyncWord::of(active, &self.header, self.noun, 0, site)
    }

    /// The data, for use outside a model.
    pub(super) fn outside(&self) -> *mut T {
        self.header.touch_outside();
        self.data.get()
    }

    #[track_caller]
    pub(super) fn acquire(
        &self,
        active: Active,
        method: &'static str,
        exclusive: bool,
    ) -> (*mut T, Hold) {
        let (word, (closed, add)) = (self.word(active, Location::caller()), gate(exclusive));
        self.hold(
            word,
            exclusive,
            word.step(Verb::Sync(method), Request::enter(closed, add, Order::Acquire)).value,
        )
    }

    #[track_caller]
    pub(super) fn try_acquire(
        &self,
        active: Active,
        method: &'static str,
        exclusive: bool,
    ) -> Option<(*mut T, Hold)> {
        let (word, (closed, add)) = (self.word(active, Location::caller()), gate(exclusive));
        let reply = word.step(Verb::Sync(method), Request::try_enter(closed, add));
        reply.wrote.then(|| self.hold(word, exclusive, reply.value))
    }

    fn hold(&self, word: SyncWord, exclusive: bool, old: Word) -> (*mut T, Hold) {
        word.active.with(|run| {
            let (serial, was_panicking, poisoned) =
                (run.serial, run.is_panicking(), old as u32 & POISONED != 0);
            let hold =
                Hold { serial, site: word.site, exclusive, was_panicking, lent: false, poisoned };
            let data = run.objects.contents(word.object, &self.data);
            run.observe(word.object, self.bytes(data));
            (data, hold)
        })
    }

    fn bytes(&self, data: *mut T) -> Bytes {
        // SAFETY: it is used at once, by a thread that holds the lock.
        unsafe { Bytes::new(data.cast(), size_of_val(&self.data)) }
    }

    /// Notes that the data may change, so that a loop which changes it is not taken for a wait.
    pub(super) fn lend(&self, data: *mut T, hold: &mut Hold) {
        if let Some(active) = active().filter(|_| !std::mem::replace(&mut hold.lent, true)) {
            let object = self.word(active, hold.site).object;
            active.with(|run| run.preserve(object, self.bytes(data), None));
        }
    }

    pub(super) fn release(&self, data: *mut T, hold: &Hold) {
        let Some(active) = active().filter(|active| active.with(|run| run.serial == hold.serial))
        else {
            return;
        };
        let word = self.word(active, hold.site);
        let is_panicking = active.with(|run| {
            run.observe(word.object, self.bytes(data));
            run.is_panicking()
        });
        if hold.exclusive && is_panicking && !hold.was_panicking {
            word.update(Verb::Inner("poison"), UpdateOp::Or, POISONED.into(), Order::Relaxed);
        }
        word.update(
            Verb::Sync("unlock"),
            UpdateOp::Sub,
            gate(hold.exclusive).1.into(),
            Order::Release,
        );
    }

    /// The data and whether it is poisoned, for one who has the lock to itself.
    #[track_caller]
    pub(super) fn claim(&mut self, method: &'static str, poisoned_outside: bool) -> (&mut T, bool) {
        let site = Location::caller();
        let (data, poisoned) = match active() {
            None => (self.outside(), poisoned_outside),
            Some(active) => {
                let object = self.word(active, site).object;
                active.checked(|run| {
                    run.claim(object, method, Some(site));
                    (
                        run.objects.contents(object, &self.data),
                        run.latest(object) as u32 & POISONED != 0,
                    )
                })
            }
        };
        // SAFETY: no one else has a reference to the lock.
        (unsafe { &mut *data }, poisoned)
    }

    #[track_caller]
    pub(super) fn is_poisoned(&self, active: Active) -> bool {
        self.word(active, Location::caller()).load(Verb::Sync("is_poisoned"), Order::Relaxed) as u32
            & POISONED
            != 0
    }

    #[track_caller]
    pub(super) fn clear_poison(&self, active: Active) {
        let word = self.word(active, Location::caller());
        word.update(
            Verb::Sync("clear_poison"),
            UpdateOp::And,
            !Word::from(POISONED),
            Order::Relaxed,
        );
    }
}

/// The bits that keep a thread out, and what it adds.
fn gate(exclusive: bool) -> (u32, u32) {
    if exclusive { (!POISONED, WRITER) } else { (WRITER, READER) }
}

/// What a guard holds, where `G` is a guard of std's.
pub(super) enum Held<G> {
    Model(Hold),
    Outside(G),
}

/// Gives a guard with the fields `lock`, `data` and `held` what every guard has.
macro_rules! guard {
    ($guard:ident) => {
        // SAFETY: a shared guard gives only `&T`.
        unsafe impl<T: ?Sized + Sync> Sync for $guard<'_, T> {}

        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                // SAFETY: the guard holds the lock.
                unsafe { &*self.data }
            }
        }

        impl<T: ?Sized> Drop for $guard<'_, T> {
            fn drop(&mut self) {
                if let Held::Model(hold) = &self.held {
                    self.lock.inner.release(self.data, hold);
                }
            }
        }

        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(f)
            }
        }

        impl<T: ?Sized + std::fmt::Display> std::fmt::Display for $guard<'_, T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                (**self).fmt(f)
            }
        }
    };
    (mut $guard:ident) => {
        guard!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                if let Held::Model(hold) = &mut self.held {
                    self.lock.inner.lend(self.data, hold);
                }
                // SAFETY: the guard holds the lock, and no one else does.
                unsafe { &mut *self.data }
            }
        }
    };
}

/// Gives a lock with the fields `outside` and `inner` what does not depend on how it is taken.
macro_rules! lock {
    ($lock:ident, $noun:literal) => {
        impl<T> $lock<T> {
            /// An open lock around `value`.
            #[track_caller]
            pub const fn new(value: T) -> Self {
                Self { outside: std::sync::$lock::new(()), inner: Lock::new($noun, value) }
            }

            /// Takes the value out.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned.
            #[track_caller]
            pub fn into_inner(mut self) -> LockResult<T> {
                let poisoned = self.inner.claim("into_inner", self.outside.is_poisoned()).1;
                poison_if(poisoned, self.inner.data.into_inner())
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// Borrows the value with no locking.
            ///
            /// # Errors
            ///
            /// If the lock is poisoned.
            #[track_caller]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                let (data, poisoned) = self.inner.claim("get_mut", self.outside.is_poisoned());
                poison_if(poisoned, data)
            }

            /// Whether a thread panicked while it could write the value.
            #[track_caller]
            pub fn is_poisoned(&self) -> bool {
                match active() {
                    Some(active) => self.inner.is_poisoned(active),
                    None => self.outside.is_poisoned(),
                }
            }

            /// Makes the lock no longer poisoned.
            #[track_caller]
            pub fn clear_poison(&self) {
                match active() {
                    Some(active) => self.inner.clear_poison(active),
                    None => self.outside.clear_poison(),
                }
            }
        }

        impl<T: ?Sized> std::panic::UnwindSafe for $lock<T> {}
        impl<T: ?Sized> std::panic::RefUnwindSafe for $lock<T> {}

        impl<T: Default> Default for $lock<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        /// In a model it leaves the value out, since to lock would be a step.
        impl<T: ?Sized + std::fmt::Debug> std::fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut fields = f.debug_struct(stringify!($lock));
                if active().is_none() {
                    match self.peek() {
                        Ok(guard) => fields.field("data", &guard),
                        Err(TryLockError::Poisoned(error)) => fields.field("data", error.get_ref()),
                        Err(TryLockError::WouldBlock) => fields.field("data", &"<locked>"),
                    };
                    fields.field("poisoned", &self.outside.is_poisoned());
                }
                fields.finish_non_exhaustive()
            }
        }
    };
}

pub(super) use {guard, lock};

/// What std's `try_` methods return, as a guard and whether its lock was poisoned.
pub(super) fn tried<G>(result: std::sync::TryLockResult<G>) -> Option<(G, bool)> {
    match result {
        Ok(guard) => Some((guard, false)),
        Err(std::sync::TryLockError::Poisoned(error)) => Some((error.into_inner(), true)),
        Err(std::sync::TryLockError::WouldBlock) => None,
    }
}

/// The parts of a guard, and whether its lock is poisoned.
pub(super) struct Taken<T: ?Sized, G> {
    pub data: *mut T,
    pub held: Held<G>,
    pub poisoned: bool,
}

impl<T: ?Sized, G> Taken<T, G> {
    pub(super) fn in_model((data, hold): (*mut T, Hold)) -> Self {
        Self { data, poisoned: hold.poisoned, held: Held::Model(hold) }
    }

    pub(super) fn outside(lock: &Lock<T>, (guard, poisoned): (G, bool)) -> Self {
        Self { data: lock.outside(), held: Held::Outside(guard), poisoned }
    }
}
