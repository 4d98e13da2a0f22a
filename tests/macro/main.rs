//! `litmus!` as a user's crate sees it.

#![deny(warnings, clippy::pedantic)]
#![forbid(unsafe_code)]

mod crates;
mod docs;
mod expansion;
mod outside;
mod semantics;
mod shared;
