//! Values that are made once.

use std::cell::UnsafeCell;
use std::fmt;
use std::ops::Deref;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use super::Once;
use crate::exact::engine::active;

/// As std's. A static one starts empty in each execution, and its value is dropped when all threads
/// have ended.
pub struct OnceLock<T> {
    once: Once,
    value: UnsafeCell<Option<T>>,
}

// SAFETY: one thread writes the value, before any reads it.
unsafe impl<T: Send + Sync> Sync for OnceLock<T> {}
impl<T: RefUnwindSafe + UnwindSafe> RefUnwindSafe for OnceLock<T> {}

impl<T> OnceLock<T> {
    /// An empty one.
    #[track_caller]
    pub const fn new() -> Self {
        Self { once: Once::new(), value: UnsafeCell::new(None) }
    }

    fn slot(&self) -> *mut Option<T> {
        let Some(active) = active() else { return self.value.get() };
        let object = self.once.word(active).object;
        active.with(|run| run.objects.contents(object, &self.value))
    }

    /// The value, once `self.once` has been seen to be complete.
    fn value(&self) -> &T {
        // SAFETY: nothing writes the slot after that, except through `&mut self`.
        unsafe { &*self.slot() }.as_ref().expect("a complete `OnceLock` has a value")
    }

    /// The value, if it has been made.
    #[track_caller]
    pub fn get(&self) -> Option<&T> {
        self.once.is_completed().then(|| self.value())
    }

    /// Waits until the value has been made.
    #[track_caller]
    pub fn wait(&self) -> &T {
        self.once.wait_force();
        self.value()
    }

    /// The value, which `f` makes unless another thread does.
    #[track_caller]
    pub fn get_or_init<F: FnOnce() -> T>(&self, f: F) -> &T {
        self.once.call_once_force(|_| {
            let value = f();
            // SAFETY: the `Once` lets one thread come here, and none reads the slot until it is done.
            unsafe { *self.slot() = Some(value) };
        });
        self.value()
    }

    /// Makes `value` the value.
    ///
    /// # Errors
    ///
    /// Gives `value` back if there is one already.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut value = Some(value);
        self.get_or_init(|| value.take().expect("this runs once"));
        value.map_or(Ok(()), Err)
    }

    #[track_caller]
    fn claim(&mut self, method: &'static str) -> &mut Option<T> {
        let site = Location::caller();
        if let Some(active) = active() {
            let object = self.once.word(active).object;
            active.checked(|run| run.claim(object, method, Some(site)));
        }
        // SAFETY: no one else has a reference to this.
        unsafe { &mut *self.slot() }
    }

    /// Borrows the value mutably, if it has been made.
    #[track_caller]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.claim("get_mut").as_mut()
    }

    /// Takes the value out, and leaves this empty.
    #[track_caller]
    pub fn take(&mut self) -> Option<T> {
        let value = self.claim("take").take();
        self.once = Once::new();
        value
    }

    /// Takes the value out.
    pub fn into_inner(self) -> Option<T> {
        self.value.into_inner()
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<T> for OnceLock<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        let this = Self::new();
        this.get_or_init(|| value);
        this
    }
}

impl<T: Clone> Clone for OnceLock<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.get().cloned().map_or_else(Self::new, Self::from)
    }
}

impl<T: PartialEq> PartialEq for OnceLock<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq> Eq for OnceLock<T> {}

/// In a model it leaves the value out, since to look would be a step.
impl<T: fmt::Debug> fmt::Debug for OnceLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_tuple("OnceLock");
        match active().is_none().then(|| self.get()) {
            Some(Some(value)) => fields.field(value).finish(),
            Some(None) => fields.field(&format_args!("<uninit>")).finish(),
            None => fields.finish_non_exhaustive(),
        }
    }
}

/// As std's. A static one is made again in each execution.
pub struct LazyLock<T, F = fn() -> T> {
    once: Once,
    /// The closure until it has been called, and the value once it has returned.
    state: UnsafeCell<(Option<F>, Option<T>)>,
}

// SAFETY: one thread takes the closure and writes the value, before any reads it.
unsafe impl<T: Send + Sync, F: Send> Sync for LazyLock<T, F> {}
impl<T: RefUnwindSafe + UnwindSafe, F: UnwindSafe> RefUnwindSafe for LazyLock<T, F> {}

impl<T, F: FnOnce() -> T> LazyLock<T, F> {
    /// A value that `f` makes on its first use.
    #[track_caller]
    pub const fn new(f: F) -> Self {
        Self { once: Once::new(), state: UnsafeCell::new((Some(f), None)) }
    }

    /// The value, which is made now if need be.
    ///
    /// # Panics
    ///
    /// If the closure panicked.
    #[track_caller]
    pub fn force(this: &Self) -> &T {
        let state = active().map_or(this.state.get(), |active| {
            let object = this.once.word(active).object;
            active.with(|run| run.objects.contents(object, &this.state))
        });
        this.once.call_once_force(|_| {
            // SAFETY: the `Once` lets one thread come here, and none reads the state until it is done.
            unsafe {
                let init =
                    (*state).0.take().expect("LazyLock instance has previously been poisoned");
                (*state).1 = Some(init());
            }
        });
        // SAFETY: nothing writes the state once the `Once` is complete.
        unsafe { &(*state).1 }.as_ref().expect("a complete `LazyLock` has a value")
    }
}

impl<T, F: FnOnce() -> T> Deref for LazyLock<T, F> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        Self::force(self)
    }
}

impl<T: Default> Default for LazyLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default)
    }
}

impl<T, F> fmt::Debug for LazyLock<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LazyLock").finish_non_exhaustive()
    }
}
