//! The engines that run litmus tests.

#[cfg(feature = "engines")]
pub mod exact;
#[cfg(feature = "engines")]
#[doc(hidden)]
pub mod harness;
#[cfg(feature = "engines")]
pub mod linearizability;
#[cfg(feature = "engines")]
mod loom_engine;
#[cfg(feature = "machines")]
pub mod machine;
#[cfg(feature = "engines")]
mod native;
#[cfg(feature = "engines")]
#[doc(hidden)]
pub mod subject;

/// What an engine saw of a test. Its runs stand for executions.
#[cfg(feature = "engines")]
struct Seen {
    findings: litmus_core::check::Findings,
    /// The message of the first panic.
    panic: Option<String>,
    /// How the engine fell short of all that it meant to do.
    cut: Option<String>,
}
