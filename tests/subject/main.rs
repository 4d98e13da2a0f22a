//! Tests of real data structures, as a user's crate sees them.

#![deny(warnings, clippy::pedantic)]

mod buffers;
mod claims;
mod engines;
mod histories;
mod linearizable;
mod meaning;
mod pointers;
mod polling;
mod reclamation;
mod sources;

/// Asserts that an engine's test fails, with each of some texts.
macro_rules! fails {
    ($test:ident on $engine:ident $(, $text:expr)* $(,)?) => {{
        let failure = $test::CASE.verify(stringify!($engine)).unwrap_err();
        $(assert!(failure.contains($text), "no `{}` in:\n{failure}", $text);)*
    }};
}
use fails;
