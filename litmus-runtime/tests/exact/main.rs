//! The exact engine, through its API.

mod audit;
mod failures;
mod hooks;
mod limits;
mod locks;
mod memory;
mod primitives;
mod programs;
#[path = "../../../litmus-core/tests/support/shared.rs"]
mod shared_folder;
mod support;
mod threads;
mod waits;
mod writing_waits;
