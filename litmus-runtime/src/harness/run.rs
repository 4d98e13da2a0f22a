//! One run of one thread: what its generated function is given.

use std::cell::Cell;
use std::sync::atomic::{self, AtomicU64, Ordering};

use litmus_core::value::Word;

use super::memory::{Primitive, Slot, State};
use crate::{loom_engine, native};

/// The generated function of a thread.
pub(crate) type Body = for<'s> fn(&Run<'s>);

/// Unwinds a thread out of a run that cannot end.
pub(crate) struct Abandoned;

pub struct Run<'s> {
    /// The thread's place among those of the test.
    pub thread: usize,
    pub(crate) slots: &'s [Slot],
    /// The words of the outcome, of which this thread fills in its own.
    pub(crate) outcome: &'s [AtomicU64],
    /// None on loom.
    pub(crate) waiter: Option<native::Waiter<'s>>,
    pub(crate) turns: Cell<u32>,
}

impl<'s> Run<'s> {
    /// The `shared` item that starts at a location.
    #[inline]
    pub fn shared<T: State>(&self, first: usize) -> &'s T {
        let slots = &self.slots[first..first + size_of::<T>() / size_of::<Slot>()];
        // SAFETY: `State` promises that `T` is just that many slots.
        unsafe { &*slots.as_ptr().cast::<T>() }
    }

    #[cfg_attr(not(debug_assertions), inline)]
    pub fn fence(&self, order: Ordering) {
        match self.waiter {
            Some(_) => atomic::fence(order),
            None => loom::sync::atomic::fence(order),
        }
    }

    /// Called before a `loop`, whose first turn then follows no failed attempt.
    #[inline]
    pub fn enter(&self) {
        if self.waiter.is_none() {
            loom_engine::enter();
        }
    }

    /// Called at the top of the body of each `while` and `loop`.
    pub fn turn(&self) {
        let turns = self.turns.get().wrapping_add(1);
        self.turns.set(turns);
        match &self.waiter {
            Some(waiter) => waiter.turn(turns),
            None => loom_engine::turn(turns),
        }
    }

    /// Records a final value, if this is the thread that the claim means.
    #[inline]
    pub fn keep<T: Observed>(&self, thread: usize, offset: usize, value: T) {
        if thread == self.thread {
            T::write(Some(value), &mut self.outcome[offset..].iter());
        }
    }
}

type Words<'a> = std::slice::Iter<'a, AtomicU64>;

/// A final value, laid out as its `Shape`.
pub trait Observed: Sized {
    /// Writes zeros for `None`.
    fn write(value: Option<Self>, words: &mut Words<'_>);
}

impl<T: Primitive> Observed for T {
    #[inline]
    fn write(value: Option<Self>, words: &mut Words<'_>) {
        let word: Word = value.map_or(0, T::to_word);
        if let Some(place) = words.next() {
            place.store(word, Ordering::Relaxed);
        }
    }
}

impl<T: Observed> Observed for Option<T> {
    fn write(value: Option<Self>, words: &mut Words<'_>) {
        bool::write(value.as_ref().map(Option::is_some), words);
        T::write(value.flatten(), words);
    }
}

impl<T: Observed, E: Observed> Observed for Result<T, E> {
    fn write(value: Option<Self>, words: &mut Words<'_>) {
        let (ok, err) = match value {
            Some(Ok(ok)) => (Some(ok), None),
            Some(Err(err)) => (None, Some(err)),
            None => (None, None),
        };
        Option::<T>::write(Some(ok), words);
        E::write(err, words);
    }
}

impl<T: Observed + Copy, const N: usize> Observed for [T; N] {
    fn write(value: Option<Self>, words: &mut Words<'_>) {
        (0..N).for_each(|at| T::write(value.as_ref().map(|array| array[at]), words));
    }
}

impl Observed for () {
    fn write(_: Option<Self>, _: &mut Words<'_>) {}
}

macro_rules! tuples {
    () => {};
    ($first:ident $head:ident $($ty:ident $name:ident)*) => {
        impl<$first: Observed, $($ty: Observed),*> Observed for ($first, $($ty,)*) {
            fn write(value: Option<Self>, words: &mut Words<'_>) {
                let (head, tail) = value.map(|($head, $($name,)*)| ($head, ($($name,)*))).unzip();
                $first::write(head, words);
                <($($ty,)*)>::write(tail, words);
            }
        }
        tuples!($($ty $name)*);
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);
