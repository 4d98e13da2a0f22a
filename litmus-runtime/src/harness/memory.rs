//! Shared state as generated code sees it: std's atomics, or loom's where loom is running.

use std::marker::PhantomData;
use std::sync::atomic::{self as real, Ordering};

use litmus_core::program::{Location, UpdateOp};
use litmus_core::value::{Scalar, Word};

use crate::loom_engine::{Request, perform};

/// Views of a run of [`Slot`]s.
///
/// # Safety
///
/// The type has the layout of an array of `Slot`s, and no invariant of its own.
pub unsafe trait State {}

// SAFETY: an array of arrays of slots is an array of slots.
unsafe impl<T: State, const N: usize> State for [T; N] {}

/// A value that is one word of an outcome.
pub trait Primitive: Copy {
    fn to_word(self) -> Word;
    fn from_word(word: Word) -> Self;
}

impl Primitive for bool {
    #[inline]
    fn to_word(self) -> Word {
        Word::from(self)
    }

    #[inline]
    fn from_word(word: Word) -> Self {
        word != 0
    }
}

macro_rules! primitives {
    ($($ty:ty)*) => {$(
        impl Primitive for $ty {
            #[inline]
            fn to_word(self) -> Word {
                self as Word
            }

            #[inline]
            fn from_word(word: Word) -> Self {
                word as Self
            }
        }
    )*};
}

primitives!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

// An unoptimised build uses this crate's copy of each method, rather than compile its own.
macro_rules! updates {
    ($field:ident $ty:ty: $($name:ident $op:ident)*) => {$(
        #[cfg_attr(not(debug_assertions), inline)]
        pub fn $name(&self, value: $ty, order: Ordering) -> $ty {
            match self.0.loom {
                None => self.0.$field.$name(value, order),
                Some(at) => self.on_loom(at, Request::Update(UpdateOp::$op, value as Word, order)),
            }
        }
    )*};
}

macro_rules! compare_exchanges {
    ($field:ident $ty:ty: $($name:ident)*) => {$(
        #[cfg_attr(not(debug_assertions), inline)]
        pub fn $name(&self, old: $ty, new: $ty, success: Ordering, failure: Ordering) -> Result<$ty, $ty> {
            match self.0.loom {
                None => self.0.$field.$name(old, new, success, failure),
                // loom's weak compare-exchange is its strong one.
                Some(at) => {
                    let request = Request::CompareExchange(old as Word, new as Word, success, failure);
                    perform(at, request).map(<$ty>::from_word).map_err(<$ty>::from_word)
                }
            }
        }
    )*};
}

macro_rules! atomics {
    ($($atomic:ident $scalar:ident $field:ident $ty:ty { $($extra:tt)* })*) => {
        /// One location, alone on its cache line. It uses the field of its type.
        #[derive(Default)]
        #[repr(align(64))]
        pub(crate) struct Slot {
            $($field: real::$atomic,)*
            /// A `Cell`. Were it plain memory, a race that the checker missed would be undefined.
            plain: real::AtomicU64,
            /// The number of the location, where loom holds it.
            loom: Option<u16>,
        }

        impl Slot {
            pub(crate) fn on_loom(at: u16) -> Self {
                Self { loom: Some(at), ..Self::default() }
            }

            /// Gives the location its initial value.
            #[inline]
            pub(crate) fn reset(&self, location: &Location) {
                let word = location.initial;
                match location.ty {
                    _ if !location.atomic => self.plain.store(word, Ordering::Relaxed),
                    $(Scalar::$scalar => self.$field.store(<$ty>::from_word(word), Ordering::Relaxed),)*
                }
            }

            #[inline]
            pub(crate) fn read(&self, location: &Location) -> Word {
                match location.ty {
                    _ if !location.atomic => self.plain.load(Ordering::Relaxed),
                    $(Scalar::$scalar => self.$field.load(Ordering::Relaxed) as Word,)*
                }
            }
        }

        $(
            #[repr(transparent)]
            pub struct $atomic(Slot);

            // SAFETY: it is one slot, transparently.
            unsafe impl State for $atomic {}

            impl $atomic {
                #[cold]
                fn on_loom(&self, at: u16, request: Request) -> $ty {
                    let (Ok(word) | Err(word)) = perform(at, request);
                    <$ty>::from_word(word)
                }

                #[cfg_attr(not(debug_assertions), inline)]
                pub fn load(&self, order: Ordering) -> $ty {
                    match self.0.loom {
                        None => self.0.$field.load(order),
                        Some(at) => self.on_loom(at, Request::Load(order)),
                    }
                }

                #[cfg_attr(not(debug_assertions), inline)]
                pub fn store(&self, value: $ty, order: Ordering) {
                    match self.0.loom {
                        None => self.0.$field.store(value, order),
                        Some(at) => _ = self.on_loom(at, Request::Store(value as Word, order)),
                    }
                }

                updates!($field $ty: swap Swap fetch_and And fetch_nand Nand fetch_or Or fetch_xor Xor);
                updates!($field $ty: $($extra)*);
                compare_exchanges!($field $ty: compare_exchange compare_exchange_weak);

                pub fn compare_and_swap(&self, old: $ty, new: $ty, order: Ordering) -> $ty {
                    let failure = match order {
                        Ordering::Release => Ordering::Relaxed,
                        Ordering::AcqRel => Ordering::Acquire,
                        other => other,
                    };
                    self.compare_exchange(old, new, order, failure).unwrap_or_else(|seen| seen)
                }

                pub fn fetch_update(
                    &self,
                    set: Ordering,
                    fetch: Ordering,
                    mut f: impl FnMut($ty) -> Option<$ty>,
                ) -> Result<$ty, $ty> {
                    let mut old = self.load(fetch);
                    while let Some(new) = f(old) {
                        match self.compare_exchange_weak(old, new, set, fetch) {
                            Ok(seen) => return Ok(seen),
                            Err(seen) => old = seen,
                        }
                    }
                    Err(old)
                }

                pub fn try_update(
                    &self,
                    set: Ordering,
                    fetch: Ordering,
                    f: impl FnMut($ty) -> Option<$ty>,
                ) -> Result<$ty, $ty> {
                    self.fetch_update(set, fetch, f)
                }

                pub fn update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut($ty) -> $ty) -> $ty {
                    self.fetch_update(set, fetch, |old| Some(f(old))).unwrap_or_else(|seen| seen)
                }
            }
        )*
    };
    ($($atomic:ident $scalar:ident $ty:ident),*) => {
        atomics! {
            AtomicBool Bool bool bool {}
            $($atomic $scalar $ty $ty { fetch_add Add fetch_sub Sub fetch_min Min fetch_max Max })*
        }
    };
}

atomics!(
    AtomicU8 U8 u8, AtomicU16 U16 u16, AtomicU32 U32 u32, AtomicU64 U64 u64, AtomicUsize Usize usize,
    AtomicI8 I8 i8, AtomicI16 I16 i16, AtomicI32 I32 i32, AtomicI64 I64 i64, AtomicIsize Isize isize
);

const _: () = assert!(size_of::<Slot>() == 64);

impl AtomicBool {
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

#[repr(transparent)]
pub struct Cell<T>(Slot, PhantomData<T>);

// SAFETY: it is one slot, transparently.
unsafe impl<T> State for Cell<T> {}

impl<T: Primitive> Cell<T> {
    pub fn get(&self) -> T {
        T::from_word(match self.0.loom {
            None => self.0.plain.load(Ordering::Relaxed),
            Some(at) => perform(at, Request::Load(Ordering::Relaxed)).unwrap_or_default(),
        })
    }

    pub fn set(&self, value: T) {
        match self.0.loom {
            None => self.0.plain.store(value.to_word(), Ordering::Relaxed),
            Some(at) => _ = perform(at, Request::Store(value.to_word(), Ordering::Relaxed)),
        }
    }

    pub fn replace(&self, value: T) -> T {
        let old = self.get();
        self.set(value);
        old
    }

    pub fn take(&self) -> T {
        self.replace(T::from_word(0))
    }

    pub fn update(&self, f: impl FnOnce(T) -> T) {
        self.set(f(self.get()));
    }
}
