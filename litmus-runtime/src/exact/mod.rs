//! The exact engine: the optimal search driving real Rust threads.
