//! The atomic types. Each holds one of std's, which a model reads only for its initial value.

use std::fmt;
use std::sync::atomic::{self, Ordering};

use litmus_core::program::UpdateOp;
use litmus_core::value::{Scalar, Word};

use super::steps::Atomic;
use crate::exact::engine::active;
use crate::exact::engine::objects::{Header, Noun};

/// What an atomic can hold.
trait Value: Copy {
    const SCALAR: Scalar;
    const NOUN: Noun = Noun::Atomic(Self::SCALAR);
    fn word(self) -> Word;
    fn from_word(word: Word) -> Self;

    /// Its word, when it is about to be written.
    #[inline(always)]
    fn offer(self) -> Word {
        self.word()
    }
}

impl Value for bool {
    const SCALAR: Scalar = Scalar::Bool;

    #[inline(always)]
    fn word(self) -> Word {
        self as Word
    }

    #[inline(always)]
    fn from_word(word: Word) -> Self {
        word != 0
    }
}

impl<T> Value for *mut T {
    const SCALAR: Scalar = Scalar::Usize;
    const NOUN: Noun = Noun::Pointer;

    #[inline(always)]
    fn word(self) -> Word {
        self.expose_provenance() as Word
    }

    #[inline(always)]
    fn from_word(word: Word) -> Self {
        std::ptr::with_exposed_provenance_mut(word as usize)
    }

    #[inline(always)]
    fn offer(self) -> Word {
        if let Some(active) = active() {
            active.with(|run| run.note_pointer(self.addr(), std::alloc::Layout::new::<T>()));
        }
        self.word()
    }
}

macro_rules! updates {
    ($value:ty: $($method:ident $op:ident $doc:literal,)*) => {$(
        #[doc = concat!($doc, ", and returns the old value.")]
        #[track_caller]
        pub fn $method(&self, val: $value, order: Ordering) -> $value {
            let Some(atomic) = self.model() else { return self.value.$method(val, order) };
            Value::from_word(atomic.update(stringify!($method), UpdateOp::$op, <$value>::SCALAR, val.offer(), order))
        }
    )*};
}

macro_rules! atomic {
    ($name:ident $(<$parameter:ident>)?, $value:ty, $zero:expr) => {
        #[doc = concat!("As [`std::sync::atomic::", stringify!($name), "`].")]
        pub struct $name $(<$parameter>)? {
            header: Header,
            value: atomic::$name $(<$parameter>)?,
        }

        impl $(<$parameter>)? $name $(<$parameter>)? {
            /// An atomic that holds `v`.
            #[inline]
            #[track_caller]
            pub const fn new(v: $value) -> Self {
                Self { header: Header::new(), value: atomic::$name::new(v) }
            }

            #[inline(always)]
            fn model(&self) -> Option<Atomic> {
                match active() {
                    Some(active) => Some(Atomic::new(active, &self.header, <$value>::NOUN, self.value.load(Ordering::Relaxed).word())),
                    None => None,
                }
            }

            /// Reads the value.
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                let Some(atomic) = self.model() else { return self.value.load(order) };
                Value::from_word(atomic.load(order))
            }

            /// Reads the value as plain memory, so that it races with any write.
            ///
            /// # Safety
            ///
            /// Every write must happen before this, or after it.
            #[track_caller]
            pub unsafe fn unsync_load(&self) -> $value {
                let Some(atomic) = self.model() else { return self.value.load(Ordering::Relaxed) };
                Value::from_word(atomic.unsync_load())
            }

            /// Writes a value.
            #[track_caller]
            pub fn store(&self, val: $value, order: Ordering) {
                let Some(atomic) = self.model() else { return self.value.store(val, order) };
                atomic.store(val.offer(), order);
            }

            updates!($value: swap Swap "Writes a value",);

            /// Writes `new` if the value is `current`.
            ///
            /// # Errors
            ///
            /// The value, if it is another.
            #[track_caller]
            pub fn compare_exchange(&self, current: $value, new: $value, success: Ordering, failure: Ordering) -> Result<$value, $value> {
                let Some(atomic) = self.model() else { return self.value.compare_exchange(current, new, success, failure) };
                let reply = atomic.compare_exchange((current.offer(), new.offer()), (success, failure), false);
                if reply.wrote { Ok(current) } else { Err(Value::from_word(reply.value)) }
            }

            /// As [`compare_exchange`](Self::compare_exchange), but a model also has it fail for no reason.
            ///
            /// # Errors
            ///
            /// The value, if nothing was written.
            #[track_caller]
            pub fn compare_exchange_weak(&self, current: $value, new: $value, success: Ordering, failure: Ordering) -> Result<$value, $value> {
                let Some(atomic) = self.model() else { return self.value.compare_exchange_weak(current, new, success, failure) };
                let reply = atomic.compare_exchange((current.offer(), new.offer()), (success, failure), true);
                if reply.wrote { Ok(current) } else { Err(Value::from_word(reply.value)) }
            }

            /// Writes `new` if the value is `current`, and returns the old value.
            #[track_caller]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    order => order,
                };
                let (Ok(old) | Err(old)) = self.compare_exchange(current, new, order, failure);
                old
            }

            /// Writes what `f` makes of the value, and tries again if that has changed meanwhile.
            ///
            /// # Errors
            ///
            /// The value, if `f` makes nothing of it.
            #[track_caller]
            pub fn try_update(&self, set_order: Ordering, fetch_order: Ordering, mut f: impl FnMut($value) -> Option<$value>) -> Result<$value, $value> {
                let mut old = self.load(fetch_order);
                while let Some(new) = f(old) {
                    match self.compare_exchange(old, new, set_order, fetch_order) {
                        Ok(old) => return Ok(old),
                        Err(now) => old = now,
                    }
                }
                Err(old)
            }

            /// The same as [`try_update`](Self::try_update).
            ///
            /// # Errors
            ///
            /// The value, if `f` makes nothing of it.
            #[track_caller]
            pub fn fetch_update<F: FnMut($value) -> Option<$value>>(&self, set_order: Ordering, fetch_order: Ordering, f: F) -> Result<$value, $value> {
                self.try_update(set_order, fetch_order, f)
            }

            /// As [`try_update`](Self::try_update), for an `f` that always has a new value.
            #[track_caller]
            pub fn update(&self, set_order: Ordering, fetch_order: Ordering, mut f: impl FnMut($value) -> $value) -> $value {
                let (Ok(old) | Err(old)) = self.try_update(set_order, fetch_order, |old| Some(f(old)));
                old
            }

            /// Borrows the value mutably, which counts as a plain write.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                if let Some(atomic) = self.model() {
                    // Whatever the caller leaves here is the initial value of a new location.
                    *self.value.get_mut() = Value::from_word(atomic.claim("get_mut"));
                    self.header.renew();
                }
                self.value.get_mut()
            }

            /// Calls `f` with [`get_mut`](Self::get_mut).
            #[track_caller]
            pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut $value) -> R) -> R {
                f(self.get_mut())
            }

            /// Takes the value out.
            #[track_caller]
            pub fn into_inner(mut self) -> $value {
                *self.get_mut()
            }
        }

        impl $(<$parameter>)? Default for $name $(<$parameter>)? {
            #[track_caller]
            fn default() -> Self {
                Self::new($zero)
            }
        }

        impl $(<$parameter>)? From<$value> for $name $(<$parameter>)? {
            #[track_caller]
            fn from(v: $value) -> Self {
                Self::new(v)
            }
        }

        /// In a model it prints the newest value, and is no step.
        impl $(<$parameter>)? fmt::Debug for $name $(<$parameter>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.model() {
                    Some(atomic) => <$value>::from_word(atomic.peek()).fmt(f),
                    None => self.value.fmt(f),
                }
            }
        }
    };
}

macro_rules! bitwise {
    ($value:ty) => {
        updates! { $value:
            fetch_and And "Keeps the bits that `val` has too",
            fetch_nand Nand "Writes the complement of the bits that `val` has too",
            fetch_or Or "Sets the bits of `val`",
            fetch_xor Xor "Flips the bits of `val`",
        }
    };
}

macro_rules! integers {
    ($($name:ident $value:ident $scalar:ident,)*) => {$(
        impl Value for $value {
            const SCALAR: Scalar = Scalar::$scalar;

            #[inline(always)]
            fn word(self) -> Word {
                self as Word
            }

            #[inline(always)]
            fn from_word(word: Word) -> Self {
                word as Self
            }
        }

        atomic!($name, $value, 0);

        impl $name {
            bitwise!($value);
            updates! { $value:
                fetch_add Add "Adds, wrapping",
                fetch_sub Sub "Subtracts, wrapping",
                fetch_max Max "Keeps the greater",
                fetch_min Min "Keeps the lesser",
            }
        }
    )*};
}

integers! {
    AtomicU8 u8 U8,
    AtomicU16 u16 U16,
    AtomicU32 u32 U32,
    AtomicU64 u64 U64,
    AtomicUsize usize Usize,
    AtomicI8 i8 I8,
    AtomicI16 i16 I16,
    AtomicI32 i32 I32,
    AtomicI64 i64 I64,
    AtomicIsize isize Isize,
}

atomic!(AtomicBool, bool, false);

impl AtomicBool {
    bitwise!(bool);

    /// Negates the value, and returns the old one.
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

atomic!(AtomicPtr<T>, *mut T, std::ptr::null_mut());

macro_rules! address_updates {
    ($($method:ident $op:ident $scale:expr, $doc:literal,)*) => {$(
        #[doc = concat!($doc, ", and returns the old pointer.")]
        #[track_caller]
        pub fn $method(&self, val: usize, order: Ordering) -> *mut T {
            let (op, operand) = (UpdateOp::$op, val.wrapping_mul($scale) as Word);
            let Some(atomic) = self.model() else {
                let apply = |address: usize| op.apply(Scalar::Usize, address as Word, operand) as usize;
                return self.update(order, Ordering::Relaxed, |old| old.map_addr(apply));
            };
            Value::from_word(atomic.update(stringify!($method), op, Scalar::Usize, operand, order))
        }
    )*};
}

impl<T> AtomicPtr<T> {
    address_updates! {
        fetch_ptr_add Add size_of::<T>(), "Moves the pointer up by `val` elements",
        fetch_ptr_sub Sub size_of::<T>(), "Moves the pointer down by `val` elements",
        fetch_byte_add Add 1, "Moves the pointer up by `val` bytes",
        fetch_byte_sub Sub 1, "Moves the pointer down by `val` bytes",
        fetch_and And 1, "Keeps the bits of the address that `val` has too",
        fetch_or Or 1, "Sets the bits of `val` in the address",
        fetch_xor Xor 1, "Flips the bits of `val` in the address",
    }
}
