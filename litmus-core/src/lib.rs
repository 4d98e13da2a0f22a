//! The language, the memory models and the checker of litmus.
//!
//! [`parse`] reads a test as it would stand inside `litmus!`, and [`Test::check`] computes all that
//! a [`Model`] allows of it.
//!
//! ```
//! use litmus_core::Model;
//!
//! let test = litmus_core::parse(
//!     "test store_buffering {
//!         shared x: AtomicU32 = 0;
//!         shared y: AtomicU32 = 0;
//!         thread left { x.store(1, Relaxed); let a = y.load(Relaxed); }
//!         thread right { y.store(1, Relaxed); let b = x.load(Relaxed); }
//!         forbid a == 0 && b == 0 under sc, tso;
//!     }",
//! )?;
//!
//! let sc = test.check(&Model::named("sc")?)?;
//! assert_eq!(sc.columns(), ["a", "b"]);
//! assert_eq!(sc.outcomes().len(), 3);
//! assert!(test.verify(&Model::named("sc")?).is_ok());
//!
//! // The error tells which claim fails, and shows an execution.
//! let error = test.verify(&Model::named("tso")?).unwrap_err();
//! assert!(error.to_string().contains("1 of 4 executions ends with a = 0, b = 0"));
//! # Ok::<(), litmus_core::Error>(())
//! ```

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
