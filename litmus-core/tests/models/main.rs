//! The cat language, the built-in models and the mappings to hardware.

mod axioms;
mod evaluator;
mod executions;
mod expressions;
#[path = "../support/shared.rs"]
mod folder;
mod includes;
mod language;
#[cfg(feature = "herd")]
mod libdir;
mod mappings;
mod names;
mod shapes;
mod shared;
mod soundness;
