//! The readers of herd's `.litmus` files.
#![cfg(feature = "herd")]

mod shared;
#[path = "../support/shared.rs"]
mod support;
