//! The searches against the plain enumerator, against each other, and against known answers.

mod agreement;
mod enumerator;
#[path = "../support/random.rs"]
mod random;
mod traces;
