//! Optimal stateless search, for models in which program order and reads-from have no cycle.
//!
//! This is TruSt (Kokologiannakis, Marmanis, Gladstein and Vafeiadis, POPL 2022). Events are added
//! one at a time. A read tries each write that is there already; a write tries each place in
//! coherence order, and then revisits reads that came before it.

mod clock;
mod explorer;
mod graph;
mod revisit;
mod seq_cst;
mod share;
mod views;

pub use clock::THREAD_EVENTS;
pub use explorer::{Explorer, Level};
pub use graph::{Graph, Kind, Node, NodeId, Read};
pub use seq_cst::SeqCst;
pub use share::Share;
pub use views::Synchronisation;
