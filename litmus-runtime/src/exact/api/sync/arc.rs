//! The reference-counted pointer.
//!
//! It is one of std's. Each change of its real counts is made just after the step that stands for
//! it, if the counts have steps at all: see `engine::heap`.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::{fmt, sync};

use litmus_core::program::{Order, UpdateOp};
use litmus_core::search::optimal::Read;
use litmus_core::value::Word;

use super::Weak;
use super::word::SyncWord;
use crate::exact::engine::heap::{STRONG, WEAK};
use crate::exact::engine::op::{Request, Verb};
use crate::exact::engine::{Active, active};

/// As std's. An execution that ends with one still alive fails as a leak.
///
/// It does not coerce to `Arc<dyn Trait>`: make one of std's, and pass it to [`Arc::from_std`].
pub struct Arc<T: ?Sized> {
    inner: ManuallyDrop<sync::Arc<T>>,
}

/// The counts of an allocation, as a model sees them.
#[derive(Clone, Copy)]
pub(super) struct Counts {
    active: Active,
    address: usize,
    word: Option<SyncWord>,
}

impl Counts {
    #[track_caller]
    pub(super) fn of<T: ?Sized>(value: *const T) -> Option<Self> {
        let (active, address, site) = (active()?, value.addr(), Location::caller());
        let word = active.with(|run| run.arc_object(address)).map(|object| SyncWord {
            active,
            object,
            site,
        });
        Some(Self { active, address, word })
    }

    fn note(self, strong: isize, weak: isize, looks: bool) {
        if looks {
            self.active.checked(|run| run.poll_arc(self.address));
        }
        self.active.with(|run| run.use_arc(self.address, strong, weak, looks));
    }

    /// Changes the counts by one. Returns whether that dropped the last strong reference.
    pub(super) fn change(self, method: &'static str, strong: isize, weak: isize) -> bool {
        let order = if strong + weak < 0 { Order::Release } else { Order::Relaxed };
        let delta =
            (strong as Word).wrapping_mul(STRONG).wrapping_add((weak as Word).wrapping_mul(WEAK));
        let old =
            self.word.map(|word| word.update(Verb::Inner(method), UpdateOp::Add, delta, order));
        self.note(strong, weak, false);
        strong < 0 && old.is_some_and(|old| old % WEAK == STRONG)
    }

    /// Comes to follow every earlier drop.
    fn acquire(self) {
        self.word.map(|word| word.load(Verb::Sync("drop"), Order::Acquire));
    }

    /// The strong and the weak count, unless the real ones are as good.
    pub(super) fn look(self, method: &'static str, order: Order) -> Option<(usize, usize)> {
        let value = self.word.map(|word| word.load(Verb::Sync(method), order));
        self.note(0, 0, true);
        value.map(|value| ((value % WEAK) as usize, (value / WEAK) as usize))
    }

    /// Changes the strong count by one if `is_due` of it, which is `real` now.
    pub(super) fn change_if(
        self,
        method: &'static str,
        real: usize,
        is_due: fn(usize) -> bool,
        by: isize,
    ) -> bool {
        let mut due = is_due(real);
        if let Some(word) = self.word {
            let mut expected = word.load(Verb::Sync(method), Order::Relaxed);
            loop {
                due = is_due((expected % WEAK) as usize);
                if !due {
                    break;
                }
                let (success, failure, new) =
                    (Order::Acquire, Order::Relaxed, expected.wrapping_add_signed(by as i64));
                let swap = Read::CompareExchange { success, failure, expected, new, weak: false };
                let reply = word.step(Verb::Inner(method), Request::Read(swap));
                if reply.wrote {
                    break;
                }
                expected = reply.value;
            }
        }
        self.note(if due { by } else { 0 }, 0, true);
        due
    }
}

impl<T> Arc<T> {
    /// Moves a value to the heap.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::adopt(sync::Arc::new(value))
    }

    /// As [`new`](Self::new), with a weak reference to the result for `f` to keep.
    #[track_caller]
    pub fn new_cyclic<F: FnOnce(&Weak<T>) -> T>(f: F) -> Self {
        let site = Location::caller();
        Self::wrap(sync::Arc::new_cyclic(|weak: &sync::Weak<T>| {
            if let Some(active) = active() {
                active.with(|run| run.add_arc(weak.as_ptr().addr(), site));
            }
            f(&ManuallyDrop::new(Weak::borrowed(weak)))
        }))
    }

    /// As [`new`](Self::new), pinned.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: the value moves only through `try_unwrap` and its kin, which `Pin` keeps out of reach.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    /// Takes the value out, if this is the only strong reference.
    ///
    /// # Errors
    ///
    /// Gives `this` back if it is not.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        if let Some(counts) = Counts::of(Self::as_ptr(&this))
            && !counts.change_if(
                "try_unwrap",
                sync::Arc::strong_count(&this.inner),
                |strong| strong == 1,
                -1,
            )
        {
            return Err(this);
        }
        sync::Arc::try_unwrap(this.unwrap()).map_err(Self::wrap)
    }

    /// Drops this reference, and returns the value if it was the last strong one.
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        this.release();
        sync::Arc::into_inner(this.unwrap())
    }

    /// The value if this is the only strong reference, or else a clone of it.
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Self::try_unwrap(this).unwrap_or_else(|this| T::clone(&this))
    }

    /// Borrows the value mutably, after moving or cloning it to a new allocation if it is shared.
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T
    where
        T: Clone,
    {
        if Self::get_mut(this).is_none() {
            *this = Self::new(T::clone(this));
        }
        sync::Arc::make_mut(&mut this.inner)
    }
}

impl<T: ?Sized> Arc<T> {
    pub(super) fn wrap(inner: sync::Arc<T>) -> Self {
        Self { inner: ManuallyDrop::new(inner) }
    }

    fn unwrap(self) -> sync::Arc<T> {
        // SAFETY: `self` is not dropped, so its field is moved and not copied.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).inner) }
    }

    #[track_caller]
    fn adopt(inner: sync::Arc<T>) -> Self {
        let site = Location::caller();
        if let Some(active) = active() {
            active.with(|run| run.add_arc(sync::Arc::as_ptr(&inner).addr(), site));
        }
        Self::wrap(inner)
    }

    /// The model's side of a drop. The real one must follow with no step between.
    #[track_caller]
    fn release(&self) {
        if let Some(counts) = Counts::of(Self::as_ptr(self))
            && counts.change("drop", -1, 0)
        {
            counts.acquire();
        }
        if let Some(active) = active().filter(|active| active.with(|run| !run.memory.is_unused()))
            && sync::Arc::strong_count(&self.inner) == 1
        {
            let (address, site) = (Self::as_ptr(self).addr(), Location::caller());
            active.checked(|run| run.end_region(address, "last drop", site));
        }
    }

    /// Takes over one of std's, which is how to get an `Arc` of an unsized type.
    ///
    /// # Panics
    ///
    /// If there is another reference to it.
    #[track_caller]
    pub fn from_std(mut std: sync::Arc<T>) -> Self {
        assert!(
            sync::Arc::get_mut(&mut std).is_some(),
            "`Arc::from_std` needs the only reference to its value"
        );
        Self::adopt(std)
    }

    /// A weak reference to the value.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        Counts::of(Self::as_ptr(this)).map(|counts| counts.change("downgrade", 0, 1));
        Weak::wrap(sync::Arc::downgrade(&this.inner))
    }

    #[track_caller]
    fn look(&self, method: &'static str, order: Order) -> Option<(usize, usize)> {
        Counts::of(Self::as_ptr(self))?.look(method, order)
    }

    /// The number of strong references.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        this.look("strong_count", Order::Relaxed)
            .map_or_else(|| sync::Arc::strong_count(&this.inner), |counts| counts.0)
    }

    /// The number of weak references.
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        this.look("weak_count", Order::Relaxed)
            .map_or_else(|| sync::Arc::weak_count(&this.inner), |counts| counts.1)
    }

    /// Borrows the value mutably, if there is no other reference to it.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        let is_unique = this.look("get_mut", Order::Acquire).is_none_or(|counts| counts == (1, 0));
        sync::Arc::get_mut(&mut this.inner).filter(|_| is_unique)
    }

    /// Whether two references are to one allocation.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        sync::Arc::ptr_eq(&this.inner, &other.inner)
    }

    /// Where the value is.
    pub fn as_ptr(this: &Self) -> *const T {
        sync::Arc::as_ptr(&this.inner)
    }

    /// Turns this reference into a pointer, for [`from_raw`](Self::from_raw).
    pub fn into_raw(this: Self) -> *const T {
        if let Some(active) = active() {
            let (address, size) = (Self::as_ptr(&this).addr(), size_of_val::<T>(&this));
            active.with(|run| run.expose_arc(address..address + size));
        }
        sync::Arc::into_raw(this.unwrap())
    }

    /// Turns a pointer back into the reference that it was.
    ///
    /// # Safety
    ///
    /// As for std's.
    #[track_caller]
    pub unsafe fn from_raw(ptr: *const T) -> Self {
        if let Some(active) = active() {
            let site = Location::caller();
            active.checked(|run| run.use_exposed_arc(ptr.addr(), site));
        }
        // SAFETY: the caller's.
        Self::wrap(unsafe { sync::Arc::from_raw(ptr) })
    }

    /// Adds a strong reference through a pointer.
    ///
    /// # Safety
    ///
    /// As for std's.
    #[track_caller]
    pub unsafe fn increment_strong_count(ptr: *const T) {
        // SAFETY: the caller's.
        let this = ManuallyDrop::new(unsafe { Self::from_raw(ptr) });
        std::mem::forget(Self::clone(&this));
    }

    /// Drops a strong reference through a pointer.
    ///
    /// # Safety
    ///
    /// As for std's.
    #[track_caller]
    pub unsafe fn decrement_strong_count(ptr: *const T) {
        // SAFETY: the caller's.
        drop(unsafe { Self::from_raw(ptr) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Counts::of(Self::as_ptr(self)).map(|counts| counts.change("clone", 1, 0));
        Self::wrap(sync::Arc::clone(&self.inner))
    }
}

/// Counts a last drop for as long as it goes on, so that the engine can tell it from one of std's.
struct Destroying(Active);

impl Drop for Destroying {
    fn drop(&mut self) {
        self.0.with(|run| run.thread_mut().dropping_arcs -= 1);
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        self.release();
        let _destroying =
            active().filter(|_| sync::Arc::strong_count(&self.inner) == 1).map(|active| {
                active.with(|run| run.thread_mut().dropping_arcs += 1);
                Destroying(active)
            });
        // SAFETY: the field is not used again.
        unsafe { ManuallyDrop::drop(&mut self.inner) };
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

macro_rules! from {
    ($([$($parameters:tt)*] $source:ty => $target:ty;)*) => {$(
        impl<$($parameters)*> From<$source> for Arc<$target> {
            #[track_caller]
            fn from(value: $source) -> Self {
                Self::adopt(value.into())
            }
        }
    )*};
}

from! {
    [T] T => T;
    [T: ?Sized] Box<T> => T;
    [T] Vec<T> => [T];
    [T: Clone] &[T] => [T];
    [T, const N: usize] [T; N] => [T];
    [] &str => str;
    [] String => str;
}

impl<T> FromIterator<T> for Arc<[T]> {
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::adopt(items.into_iter().collect())
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

impl<T: ?Sized + PartialOrd> PartialOrd for Arc<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (**self).partial_cmp(other)
    }
}

impl<T: ?Sized + Ord> Ord for Arc<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        (**self).cmp(other)
    }
}

impl<T: ?Sized + Hash> Hash for Arc<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (**self).hash(state);
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized> fmt::Pointer for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Pointer::fmt(&Self::as_ptr(self), f)
    }
}
