//! The API of loom 0.7, and the rest of std's threads, locks and cells, on the exact engine.
//!
//! Inside [`model()`] each operation is a step whose alternatives are all explored. Outside, the
//! types behave as std's.

pub mod alloc;
pub mod cell;
#[cfg(feature = "futures")]
pub mod future;
pub mod hint;
pub mod lazy_static;
pub mod model;
pub(crate) mod settings;
pub mod sync;
pub mod thread;

#[doc(inline)]
pub use self::model::model;
use super::engine::active;
#[doc(inline)]
pub use crate::{__exact_lazy_static as lazy_static, __exact_thread_local as thread_local};

/// The most threads that one execution can have, the main one included.
pub const MAX_THREADS: usize = 1024;

/// Explores the alternatives of the steps from here on. It undoes [`stop_exploring`], and starts a
/// model that has [`expect_explicit_explore`](model::Builder::expect_explicit_explore).
pub fn explore() {
    if let Some(active) = active() {
        active.with(|run| run.frozen = run.frozen_for_good);
    }
}

/// Gives each step from here on, in any thread, only its first alternative, until [`explore`].
///
/// If that leaves executions out, the search says that it was cut short.
pub fn stop_exploring() {
    if let Some(active) = active() {
        active.with(|run| run.frozen = true);
    }
}

/// As [`stop_exploring`], for the rest of this execution: [`explore`] does not undo it.
pub fn skip_branch() {
    if let Some(active) = active() {
        active.with(|run| (run.frozen, run.frozen_for_good) = (true, true));
    }
}
