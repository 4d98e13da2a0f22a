//! The language of `litmus!`, from text to a program.

mod shared;
