//! The exact engine: real Rust threads, run as coroutines once for each execution that the `rust`
//! model allows, less load buffering.
//!
//! [`api`] is what test code uses. Its types turn each operation into a step of `engine`, which
//! carries out one run. `search` repeats runs until none is left, and `report` describes one.

pub mod api;
pub(crate) mod audit;
#[doc(hidden)]
pub mod drawing;
pub(crate) mod engine;
#[doc(hidden)]
pub mod hooks;
mod report;
mod search;

// For `thread_local!` in a crate that has no `std` in scope.
#[doc(hidden)]
pub use ::std as __std;
