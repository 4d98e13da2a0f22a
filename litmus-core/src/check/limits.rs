//! The settings of a check.

use std::num::NonZeroUsize;

/// How much a check may do.
///
/// ```
/// # use litmus_core as litmus;
/// let mut limits = litmus::Limits::default();
/// limits.steps = 1_000_000;
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The search is cut short after this much work. A step is about the work of adding one event
    /// to an execution. The default is 2,000,000,000. A search that a sample puts far past
    /// this is cut short sooner.
    pub steps: u64,
    /// How many threads share a long search. The default is 1. A complete search gives the same
    /// report on any number.
    pub threads: NonZeroUsize,
    /// Whether to visit only one of the executions that differ in the names of identical threads,
    /// and to count the others from it. A complete search gives the same report either way. The
    /// default is `false`.
    pub symmetry: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self { steps: 2_000_000_000, threads: NonZeroUsize::MIN, symmetry: false }
    }
}

impl Limits {
    /// The limits of `cargo test` and the command line: every core, and `LITMUS_STEPS` if it is set.
    #[doc(hidden)]
    pub fn from_environment() -> Result<Self, String> {
        let threads = std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let steps = match std::env::var_os("LITMUS_STEPS") {
            None => Self::default().steps,
            Some(text) => {
                let text = text.to_string_lossy();
                let steps = text.trim().replace('_', "").parse();
                steps.map_err(|_| {
                    format!("LITMUS_STEPS is `{text}`, which is not a whole number of steps")
                })?
            }
        };
        Ok(Self { steps, threads, ..Self::default() })
    }
}
