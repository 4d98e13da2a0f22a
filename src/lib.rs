//! Memory-model tests that run in plain `cargo test`.
