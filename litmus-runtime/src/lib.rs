//! The engines that run litmus tests.

pub mod exact;
#[doc(hidden)]
pub mod harness;
mod loom_engine;
#[cfg(feature = "machines")]
pub mod machine;
mod native;

/// What an engine saw of a test. Its runs stand for executions.
struct Seen {
    findings: litmus_core::check::Findings,
    /// The message of the first panic.
    panic: Option<String>,
    /// How the engine fell short of all that it meant to do.
    cut: Option<String>,
}
