//! std's atomics on loom's.

use std::fmt;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use loom::sync::atomic::AtomicU64 as LoomAtomic;

use super::ongoing;
use super::pool::Ticket;

/// A value in the top bits of a word, where sums wrap as the value's own do.
pub trait Value: Copy + Ord + fmt::Debug {
    const ZERO: Self;
    fn word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! integers {
    ($($name:ident $value:ident)*) => {$(
        pub type $name = Atomic<$value>;

        impl Value for $value {
            const ZERO: Self = 0;
            fn word(self) -> u64 {
                (self as u64) << (64 - Self::BITS)
            }
            fn from_word(word: u64) -> Self {
                (word >> (64 - Self::BITS)) as Self
            }
        }
    )*};
}

integers! {
    AtomicU8 u8 AtomicU16 u16 AtomicU32 u32 AtomicU64 u64 AtomicUsize usize
    AtomicI8 i8 AtomicI16 i16 AtomicI32 i32 AtomicI64 i64 AtomicIsize isize
}

pub type AtomicBool = Atomic<bool>;
pub type AtomicPtr<T> = Atomic<*mut T>;

impl Value for bool {
    const ZERO: Self = false;
    fn word(self) -> u64 {
        u64::from(self) << 63
    }
    fn from_word(word: u64) -> Self {
        word >> 63 == 1
    }
}

impl<T> Value for *mut T {
    const ZERO: Self = std::ptr::null_mut();
    fn word(self) -> u64 {
        self.expose_provenance().word()
    }
    fn from_word(word: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(usize::from_word(word))
    }
}

pub struct Atomic<T> {
    ticket: Ticket,
    /// What was written last.
    value: std::cell::Cell<T>,
}

// SAFETY: only the one thread of a loom search ever runs code that names this type.
unsafe impl<T> Sync for Atomic<T> {}
// SAFETY: as above.
unsafe impl<T> Send for Atomic<T> {}
impl<T> std::panic::RefUnwindSafe for Atomic<T> {}
impl<T> std::panic::UnwindSafe for Atomic<T> {}

/// One access, on words.
#[derive(Clone, Copy)]
enum Access {
    Load,
    Store(u64),
    Swap(u64),
    Add(u64),
    Exchange { current: u64, new: u64, failure: Ordering },
}

impl Access {
    /// What it leaves, if it writes.
    fn apply(self, old: u64) -> Option<u64> {
        match self {
            Self::Load => None,
            Self::Store(new) | Self::Swap(new) => Some(new),
            Self::Add(step) => Some(old.wrapping_add(step)),
            Self::Exchange { current, new, .. } => (old == current).then_some(new),
        }
    }

    /// Gives what it read, or for a store the first value.
    fn perform(self, atomic: &LoomAtomic, first: u64, order: Ordering) -> u64 {
        let offset = |word: u64| word.wrapping_sub(first);
        first.wrapping_add(match self {
            Self::Load => atomic.load(order),
            Self::Store(new) => {
                atomic.store(offset(new), order);
                0
            }
            Self::Swap(new) => atomic.swap(offset(new), order),
            Self::Add(step) => atomic.fetch_add(step, order),
            Self::Exchange { current, new, failure } => {
                let (Ok(old) | Err(old)) =
                    atomic.compare_exchange(offset(current), offset(new), order, failure);
                old
            }
        })
    }
}

macro_rules! by_exchange {
    ($($method:ident $new:expr,)*) => {$(
        #[track_caller]
        pub fn $method(&self, val: T, order: Ordering) -> T {
            let new: fn(T, T) -> T = $new;
            self.modify(order, |old| new(old, val))
        }
    )*};
}

impl<T> Atomic<T> {
    pub const fn new(v: T) -> Self {
        Self { ticket: Ticket::new(), value: std::cell::Cell::new(v) }
    }

    pub fn get_mut(&mut self) -> &mut T {
        // Whatever the caller leaves here is the first value of a new location.
        self.ticket = Ticket::new();
        self.value.get_mut()
    }

    pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut T) -> R) -> R {
        f(self.get_mut())
    }

    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: Value> Atomic<T> {
    #[track_caller]
    fn access(&self, access: Access, order: Ordering) -> T {
        let (search, last) = (ongoing(), self.value.get().word());
        let old = search.as_ref().map_or(last, |search| {
            let (pool, place) = self.ticket.redeem(search, last);
            let first = pool.first_values.borrow()[place];
            let old = search.step(|| access.perform(&pool.atomics[place], first, order));
            // Another thread may have freed it meanwhile.
            self.ticket.redeem(search, last);
            old
        });
        let new = access.apply(old);
        new.into_iter().for_each(|new| self.value.set(T::from_word(new)));
        match search {
            Some(search)
                if new.is_none_or(|new| new == old) && !matches!(access, Access::Store(_)) =>
            {
                search.note_idle(Location::caller(), std::ptr::from_ref(self).addr());
            }
            Some(search) => search.idle.borrow_mut().clear(),
            None => {}
        }
        T::from_word(old)
    }

    /// An update that a difference from the first value cannot express.
    #[track_caller]
    fn modify(&self, order: Ordering, new: impl Fn(T) -> T) -> T {
        let mut old = self.value.get();
        loop {
            match self.compare_exchange(old, new(old), order, Relaxed) {
                Ok(old) => return old,
                Err(now) => old = now,
            }
        }
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        self.access(Access::Load, order)
    }

    /// # Safety
    ///
    /// No write may race with it.
    pub unsafe fn unsync_load(&self) -> T {
        self.value.get()
    }

    #[track_caller]
    pub fn store(&self, val: T, order: Ordering) {
        self.access(Access::Store(val.word()), order);
    }

    #[track_caller]
    pub fn swap(&self, val: T, order: Ordering) -> T {
        self.access(Access::Swap(val.word()), order)
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        let old = self.access(
            Access::Exchange { current: current.word(), new: new.word(), failure },
            success,
        );
        if old == current { Ok(old) } else { Err(old) }
    }

    #[track_caller]
    pub fn compare_exchange_weak(
        &self,
        current: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.compare_exchange(current, new, success, failure)
    }

    #[track_caller]
    pub fn compare_and_swap(&self, current: T, new: T, order: Ordering) -> T {
        let failure = match order {
            Release => Relaxed,
            AcqRel => Acquire,
            order => order,
        };
        let (Ok(old) | Err(old)) = self.compare_exchange(current, new, order, failure);
        old
    }

    #[track_caller]
    pub fn try_update(
        &self,
        set: Ordering,
        fetch: Ordering,
        mut f: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        let mut old = self.load(fetch);
        while let Some(new) = f(old) {
            match self.compare_exchange(old, new, set, fetch) {
                Ok(old) => return Ok(old),
                Err(now) => old = now,
            }
        }
        Err(old)
    }

    #[track_caller]
    pub fn fetch_update<F: FnMut(T) -> Option<T>>(
        &self,
        set: Ordering,
        fetch: Ordering,
        f: F,
    ) -> Result<T, T> {
        self.try_update(set, fetch, f)
    }

    #[track_caller]
    pub fn update(&self, set: Ordering, fetch: Ordering, mut f: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(set, fetch, |old| Some(f(old)));
        old
    }

    #[track_caller]
    pub fn fetch_add(&self, val: T, order: Ordering) -> T {
        self.access(Access::Add(val.word()), order)
    }

    #[track_caller]
    pub fn fetch_sub(&self, val: T, order: Ordering) -> T {
        self.access(Access::Add(val.word().wrapping_neg()), order)
    }

    by_exchange! {
        fetch_nand |old, val| T::from_word(!(old.word() & val.word())),
        fetch_max Ord::max,
        fetch_min Ord::min,
    }
}

/// What the bitwise updates of an atomic take: its own values, and for a pointer `usize`.
pub trait Bits: Value {
    type Mask: Value;
}

impl<T> Bits for *mut T {
    type Mask = usize;
}

macro_rules! own_masks {
    ($($value:ident)*) => {$(
        impl Bits for $value {
            type Mask = Self;
        }
    )*};
}

own_masks!(bool u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

impl<T: Bits> Atomic<T> {
    #[track_caller]
    pub fn fetch_and(&self, val: T::Mask, order: Ordering) -> T {
        self.modify(order, |old| T::from_word(old.word() & val.word()))
    }

    #[track_caller]
    pub fn fetch_or(&self, val: T::Mask, order: Ordering) -> T {
        self.modify(order, |old| T::from_word(old.word() | val.word()))
    }

    #[track_caller]
    pub fn fetch_xor(&self, val: T::Mask, order: Ordering) -> T {
        self.modify(order, |old| T::from_word(old.word() ^ val.word()))
    }
}

impl AtomicBool {
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_add(true, order)
    }
}

impl<T> AtomicPtr<T> {
    #[track_caller]
    pub fn fetch_byte_add(&self, val: usize, order: Ordering) -> *mut T {
        self.access(Access::Add(val.word()), order)
    }

    #[track_caller]
    pub fn fetch_byte_sub(&self, val: usize, order: Ordering) -> *mut T {
        self.fetch_byte_add(val.wrapping_neg(), order)
    }

    #[track_caller]
    pub fn fetch_ptr_add(&self, val: usize, order: Ordering) -> *mut T {
        self.fetch_byte_add(val.wrapping_mul(size_of::<T>()), order)
    }

    #[track_caller]
    pub fn fetch_ptr_sub(&self, val: usize, order: Ordering) -> *mut T {
        self.fetch_byte_sub(val.wrapping_mul(size_of::<T>()), order)
    }
}

impl<T: Value> Default for Atomic<T> {
    fn default() -> Self {
        Self::new(T::ZERO)
    }
}

impl<T: Value> From<T> for Atomic<T> {
    fn from(v: T) -> Self {
        Self::new(v)
    }
}

impl<T: Value> fmt::Debug for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.get().fmt(f)
    }
}

pub fn fence(order: Ordering) {
    if let Some(search) = ongoing() {
        search.step(|| loom::sync::atomic::fence(order));
    }
}
