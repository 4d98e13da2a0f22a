//! What the code that `litmus!` generates calls.

mod arithmetic;
mod case;
mod engine;
pub(crate) mod memory;
pub(crate) mod quiet;
pub(crate) mod run;

pub use std::string::String;

pub use case::Case;

/// The names that a thread's body sees.
pub mod prelude {
    pub use std::cmp::{max, min};
    pub use std::hint::{
        black_box, spin_loop, spin_loop as spin_loop_hint, spin_loop as yield_now,
    };
    pub use std::mem::size_of;
    pub use std::prelude::rust_2024::{Clone, From, Into, IntoIterator, Iterator, Ord, drop};
    pub use std::prelude::rust_2024::{Err, None, Ok, Option, Result, Some};
    pub use std::primitive::{bool, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize};
    pub use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
    pub use std::sync::atomic::compiler_fence;

    pub use super::arithmetic::{__add, __assign, __mul, __neg, __shl, __shr, __sub, __sum};
    pub use super::memory::{
        AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicU8, AtomicU16,
        AtomicU32, AtomicU64, AtomicUsize, Cell,
    };
    pub use super::prelude as __std;
    pub use super::run::Run as __Run;

    /// A panic, as it is for the checker: the other tests of the process go on.
    pub const fn abort() -> ! {
        panic!("called `abort`")
    }

    pub const fn unreachable_unchecked() -> ! {
        panic!("called `unreachable_unchecked`")
    }
}
