//! Simulated machines: write buffers, speculation, cache coherence and bus traffic.
//!
//! A model says what may happen, and a [`Machine`] shows how. The manual's page
//! `docs/machines.md` describes each one.
//!
//! ```
//! # mod litmus { pub use litmus_core::*; pub use litmus_runtime::machine; }
//! use litmus::Value;
//! use litmus::machine::Machine;
//!
//! let test = litmus::parse(
//!     "test store_buffering {
//!         shared x: AtomicU32 = 0;
//!         shared y: AtomicU32 = 0;
//!         thread left { x.store(1, Relaxed); let a = y.load(Relaxed); }
//!         thread right { y.store(1, Relaxed); let b = x.load(Relaxed); }
//!         allow a == 0 && b == 0 under tso;
//!     }",
//! )?;
//! let simulation = Machine::named("store-buffer")?.explore(&test)?;
//! assert_eq!(simulation.report().outcomes().len(), 4);
//! let trace = simulation.trace(&[Value::Int(0), Value::Int(0)]).unwrap();
//! assert!(trace.to_string().contains("bypassing"));
//! # Ok::<(), litmus::Error>(())
//! ```

mod access;
mod catalogue;
mod design;
mod designs;
mod explore;
mod names;
mod plot;
mod processor;
mod progress;
mod schedule;
mod simulation;
mod sweep;
mod trace;
mod traffic;
mod window;

pub use catalogue::Machine;
pub use simulation::{Problem, ProblemKind, Simulation};
pub use sweep::Sweep;
#[doc(hidden)]
pub use trace::Step;
pub use trace::Trace;
pub use traffic::{Counts, Traffic};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/machines.md")]
struct Manual;
