//! Atomics, as in `std::sync::atomic`.
//!
//! They are larger than std's. Making one and dropping it count as plain writes. One that outlives
//! an execution, as a static does, starts the next with the value that it had outside the model.

mod steps;
mod types;

use std::panic::Location;
#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};

pub use types::*;

use crate::exact::engine::active;
use crate::exact::engine::op::{Op, Request, Verb};
use crate::exact::hooks::Role;

/// As std's.
///
/// # Panics
///
/// If `order` is `Relaxed`.
#[track_caller]
pub fn fence(order: Ordering) {
    let Some(active) = active() else { return std::sync::atomic::fence(order) };
    assert!(order != Ordering::Relaxed, "there is no such thing as a relaxed fence");
    let site = Location::caller();
    let order = active.with(|run| run.ordering(site, Role::Fence, steps::order(order)));
    active.step(&Op::bare(Verb::Fence, Request::Fence(order), site));
}

/// The old name of [`hint::spin_loop`](crate::exact::api::hint::spin_loop).
#[track_caller]
pub fn spin_loop_hint() {
    crate::exact::api::hint::spin_loop();
}
