//! Plain memory, whose accesses a model checks for data races.

mod copy;
pub(crate) mod raw;
mod unsafe_cell;

#[doc(no_inline)]
pub use std::cell::{BorrowError, BorrowMutError, LazyCell, OnceCell, Ref, RefCell, RefMut};

pub use copy::Cell;
pub use unsafe_cell::{ConstPtr, MutPtr, RacyRead, UnsafeCell};
