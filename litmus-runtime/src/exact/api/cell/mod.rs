//! Plain memory, whose accesses a model checks for data races.
//!
//! ```should_panic
//! # use litmus_runtime::exact::api as litmus;
//! use litmus::{cell::UnsafeCell, sync::Arc, thread};
//!
//! litmus::model(|| {
//!     let cell = Arc::new(UnsafeCell::new(0));
//!     let theirs = Arc::clone(&cell);
//!     thread::spawn(move || theirs.with_mut(|value| unsafe { *value = 1 }));
//!     cell.with(|value| unsafe { *value }); // A data race.
//! });
//! ```

pub(crate) mod raw;
pub(crate) mod surface;
mod unsafe_cell;

#[doc(no_inline)]
pub use std::cell::{BorrowError, BorrowMutError, LazyCell, OnceCell, Ref, RefCell, RefMut};

pub use unsafe_cell::{ConstPtr, MutPtr, RacyRead, UnsafeCell};

surface::cell!();
surface::conversions!(Cell);
