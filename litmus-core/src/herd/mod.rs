//! Readers for herd's `.litmus` files.
