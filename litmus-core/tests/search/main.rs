//! The searches against the plain enumerator, against each other, and against known answers.

mod agreement;
mod cycles;
mod enumerator;
#[path = "../support/shared.rs"]
mod folder;
#[path = "../support/random.rs"]
mod random;
mod semantics;
mod shared;
mod size;
mod symmetry;
mod traces;
