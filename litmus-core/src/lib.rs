//! The language, the memory models and the checker of litmus.

// The hidden modules serve the other crates of this workspace, which pin this crate's version.
// They are no part of the public API.
#[doc(hidden)]
pub mod cat;
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod diagnostic;
#[doc(hidden)]
pub mod execution;
#[cfg(feature = "herd")]
#[doc(hidden)]
pub mod herd;
#[doc(hidden)]
pub mod interpreter;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod program;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod search;
#[doc(hidden)]
pub mod syntax;
#[doc(hidden)]
pub mod test;
#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod value;

pub use check::{Limits, Outcome, Report};
pub use diagnostic::{Diagnostic, Error};
pub use model::Model;
pub use syntax::{parse, parse_all};
pub use test::Test;
pub use value::Value;
