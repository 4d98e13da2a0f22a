//! Why a model allows an outcome or forbids it, in words and in pictures.
//!
//! It is a crate of its own so that the macro, which builds the checker, builds none of this.

// The hidden modules serve the other crates of this workspace, which pin this crate's version.
// They are no part of the public API.
#[doc(hidden)]
pub mod breach;
mod derivation;
#[doc(hidden)]
pub mod evidence;
mod explanation;
#[doc(hidden)]
pub mod failure;
#[doc(hidden)]
pub mod order;
#[doc(hidden)]
pub mod picture;
#[doc(hidden)]
pub mod protection;
#[doc(hidden)]
pub mod refutation;
#[doc(hidden)]
pub mod scene;
#[doc(hidden)]
pub mod step;
mod words;

#[doc(hidden)]
pub use explanation::Explainer;
pub use explanation::{Explanation, explain};
