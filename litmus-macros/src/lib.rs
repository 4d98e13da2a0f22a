//! The procedural macro behind `litmus!`.
