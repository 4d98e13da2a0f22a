//! Memory-model tests that run in plain `cargo test`.
//!
//! Write a small concurrent program and claims about its final values in [`litmus!`]. A checker
//! computes every outcome that each memory model allows, and the same code runs on loom and on
//! real threads.
//!
//! ```
//! litmus::litmus! {
//!     /// A release store publishes what came before it.
//!     test message_passing {
//!         shared data: Cell<u32> = 0;
//!         shared ready: AtomicBool = false;
//!
//!         thread writer {
//!             data.set(42);
//!             ready.store(true, Release);
//!         }
//!         thread reader {
//!             while !ready.load(Acquire) {}
//!             let seen = data.get();
//!         }
//!
//!         always seen == 42;
//!     }
//! }
//! # fn main() {}
//! ```
//!
//! Without the macro, [`parse`] reads a test and [`Test::check`] gives its [`Report`] under a
//! [`Model`]:
//!
//! ```
//! let test = litmus::parse(
//!     "test store_buffering {
//!         shared x: AtomicU32 = 0;
//!         shared y: AtomicU32 = 0;
//!         thread left { x.store(1, Relaxed); let a = y.load(Relaxed); }
//!         thread right { y.store(1, Relaxed); let b = x.load(Relaxed); }
//!         allow a == 0 && b == 0;
//!     }",
//! )?;
//! assert_eq!(test.check(&litmus::Model::named("sc")?)?.outcomes().len(), 3);
//! assert_eq!(test.check(&litmus::Model::named("tso")?)?.outcomes().len(), 4);
//! # Ok::<(), litmus::Error>(())
//! ```

pub use litmus_core::{
    Diagnostic, Error, Limits, Model, Outcome, Report, Test, Value, parse, parse_all,
};
pub use litmus_explain::{Explanation, explain};
pub use litmus_runtime::exact::api::*;
pub use litmus_runtime::linearizability;
#[cfg(feature = "machines")]
pub use litmus_runtime::machine;

/// Declares memory-model tests.
///
/// Each `test` becomes a module with one `#[test]` for each model that its claims name, and one
/// for each engine: `name::rust`, `name::loom`, `name::native`. The module's `table()` gives all
/// their outcomes side by side, as text. A malformed test does not compile.
///
/// A test of a real data structure has `name::exact` in place of the models.
///
#[doc = include_str!("../docs/language.md")]
#[macro_export]
macro_rules! litmus {
    ($($items:tt)*) => {
        $crate::__private::expand! { $crate $($items)* }
    };
}

/// What generated code needs. It is no part of the public API.
#[doc(hidden)]
pub mod __private {
    pub use litmus_macros::expand;
    pub use litmus_runtime::harness::{Case, String, prelude};
    pub use litmus_runtime::subject;
}

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
#[doc = include_str!("../docs/engines.md")]
#[doc = include_str!("../docs/exact.md")]
#[doc = include_str!("../docs/from-loom.md")]
#[doc = include_str!("../docs/not-modelled.md")]
#[doc = include_str!("../docs/explanations.md")]
#[doc = include_str!("../docs/suggestions.md")]
#[doc = include_str!("../docs/checker.md")]
#[doc = include_str!("../docs/data-structures.md")]
#[doc = include_str!("../docs/linearizability.md")]
struct Docs;
