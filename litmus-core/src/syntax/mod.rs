//! The `litmus!` language: tokens to a checked [`Test`](crate::Test).
