//! The searches for executions.

pub mod optimal;
