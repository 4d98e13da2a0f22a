//! The engines that run litmus tests.

pub mod exact;
