//! `litmus!` as a user's crate sees it.

#![deny(warnings, clippy::pedantic)]
#![forbid(unsafe_code)]

mod expansion;
mod semantics;
