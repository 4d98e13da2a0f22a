//! Memory models by name, and how a program is compiled for each.
