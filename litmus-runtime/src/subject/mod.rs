//! Tests of real data structures.
//!
//! The macro builds a test once for each engine, against that engine's module of [`shims`]. The
//! result is a body that makes the shared values, hands its threads to a [`Run`], and then reports
//! what the claims see. Each engine turns a body into a `Sample`, and [`Case`] judges the samples.

mod calls;
mod case;
mod on_exact;
mod on_loom;
mod on_native;
mod pointers;
mod run;
mod sample;
pub mod shims;
mod statics;
mod verdict;

pub use std::string::String;
pub use std::vec::Vec;

pub use calls::Log;
pub use case::{Case, Claim, Kind, Survey};
pub use litmus_core::test::Hazard;
pub use run::{Family, Opaque, Run, Shown, Slot, Thread, Value};

/// Compiles only for a shared value that needs no engine to watch its cells.
pub fn must_be_sync<T: Sync + ?Sized>(_: &T) {}
