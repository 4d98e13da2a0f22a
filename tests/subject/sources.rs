//! The ways in which people write a subject. Each test has both outcomes only if the engine sees
//! the atomics, and claims under loom and native show that those ran it.

use crate::fails;

const OUTER: u32 = 1;

litmus::litmus! {
    #[subject]
    mod imports {
        //! Inner attributes are accepted.
        #![deny(missing_docs, unused)]

        extern crate alloc;

        use ::core::sync::{atomic::{self, AtomicU32 as Word}};
        use alloc::{boxed::Box, sync::Arc};
        use {core::cell::Cell, std::sync::atomic::Ordering::*};

        mod core {
            pub const ZERO: u32 = super::super::OUTER - crate::sources::OUTER;
        }

        macro_rules! atomic {
            ($value:expr) => { ::std::sync::atomic::AtomicU32::new($value) };
        }

        pub struct Words(pub Word, pub Arc<atomic::AtomicU32>, pub Vec<std::sync::atomic::AtomicU32>);

        pub fn words() -> Words {
            Words(atomic!(core::ZERO), Arc::new(Word::new(0)), vec![std::sync::atomic::AtomicU32::new(0)])
        }

        #[cfg(test)]
        mod tests {
            #[test]
            fn is_left_out() { this_does_not_compile() }
        }
    }

    #[subject]
    mod switched {
        #[cfg(all(test, loom))]
        use loom::{cell::UnsafeCell, sync::atomic::{AtomicBool, Ordering}};
        #[cfg(not(all(test, loom)))]
        use no_such_crate::*;

        pub struct Mailbox { value: UnsafeCell<u32>, full: AtomicBool }

        impl Mailbox {
            pub const fn new() -> Self { Self { value: UnsafeCell::new(0), full: AtomicBool::new(false) } }
            pub fn put(&self, order: Ordering) {
                self.value.with_mut(|value| unsafe { *value = u32::from(cfg!(loom)) });
                self.full.store(true, order);
            }
            pub fn get(&self) -> u32 {
                while !self.full.load(Ordering::Acquire) { loom::thread::yield_now() }
                self.value.with(|value| unsafe { *value })
            }
        }

        impl Drop for Mailbox {
            fn drop(&mut self) { self.full.with_mut(|full| assert!(*full)); }
        }
    }

    test every_kind_of_path {
        shared w: imports::Words = imports::words();
        thread a { w.0.store(1, Relaxed); w.1.store(1, Relaxed); w.2[0].store(1, Relaxed); }
        thread b { let seen = [&w.2[0], &w.1, &w.0].map(|word| word.load(Relaxed)); }
        allow seen == [1, 1, 0];
        allow seen == [1, 0, 1];
        always seen.len() == 3 under native;
    }

    test loom_imports {
        shared mailbox: switched::Mailbox = switched::Mailbox::new();
        thread a { mailbox.put(Release); }
        thread b { let got = mailbox.get(); }
        always got == 1 under rust, loom, native;
    }

    #[ignore = "it must fail"]
    test loom_imports_race {
        shared mailbox: switched::Mailbox = switched::Mailbox::new();
        thread a { mailbox.put(Relaxed); }
        thread b { mailbox.get(); }
    }
}

litmus::litmus! {
    #[subject(path = "tests/subject/fixtures/nested/mod.rs")]
    mod nested;

    test statics_start_afresh {
        thread t[_ in 0..2] { let ids = nested::ids(); }
        always t[0].ids.0 + t[1].ids.0 == 1 && t[0].ids.1 + t[1].ids.1 == 21 under rust, loom, native;
        always *nested::inner::LOG.lock().unwrap() == [0, 0] under rust, loom, native;
    }

    #[ignore = "it must fail"]
    test lines_of_files {
        thread t[_ in 0..2] { let ids = nested::ids(); }
        always t[0].ids.0 == 0;
    }
}

litmus::litmus! {
    #[subject(path = "tests/subject/fixtures/library/src/queue/slot.rs")]
    mod slot;

    test a_module_deep_in_a_crate {
        shared s: slot::Slot = slot::Slot::default();
        thread t[i in 1..3] { let result = s.fill(i); }
        outcomes (t[1].result, t[2].result) == [(Ok(()), Err(Full)), (Err(Full), Ok(()))] under rust, loom;
    }
}

litmus::litmus! {
    #[subject(path = "tests/subject/fixtures/library/src/lib.rs")]
    mod library;

    test a_whole_crate {
        shared s: library::Slot = library::Slot::default();
        thread t[i in 1..3] { let won = s.fill(i).is_ok(); }
        outcomes (t[1].won, t[2].won) == [(true, false), (false, true)];
    }
}

litmus::litmus! {
    #[subject]
    mod objects {
        use std::sync::{Arc, atomic::*};

        pub trait Counter { fn bump(self: Arc<Self>) -> u32; }

        impl Counter for AtomicU32 {
            fn bump(self: Arc<Self>) -> u32 { self.fetch_add(1, Ordering::Relaxed) }
        }

        thread_local!(static CALLS: std::cell::Cell<u32> = const { std::cell::Cell::new(0) });

        pub fn calls() -> u32 { CALLS.replace(CALLS.get() + 1) }
    }

    test trait_objects_and_thread_locals {
        shared counter: Arc<dyn objects::Counter> = Arc::new(AtomicU32::new(0));
        thread t[_ in 0..2] { let (old, calls) = (counter.clone().bump(), objects::calls()); }
        outcomes t[0].old == [0, 1];
        always t[0].calls + t[1].calls == 0 under rust, native;
    }
}

#[test]
fn loom_sees_the_cells_of_loom() {
    fails!(loom_imports_race on loom, "data race", "The exact engine confirms it");
}

#[test]
fn a_trace_names_the_lines_of_a_file() {
    let source = include_str!("fixtures/nested/inner.rs");
    let line = source.lines().position(|line| line.contains("fetch_add")).unwrap() + 1;
    fails!(lines_of_files on exact, &format!("  tests/subject/fixtures/nested/inner.rs:{line}\n"));
}
