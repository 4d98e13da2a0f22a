//! Generated code in a crate without std, under the strictest lints, by another name.

#![no_std]
#![forbid(unsafe_code)]
#![deny(warnings, missing_docs, unreachable_pub, unused_qualifications, unused_results)]
#![deny(rust_2018_idioms, trivial_casts, trivial_numeric_casts, let_underscore_drop)]
#![deny(clippy::pedantic, clippy::nursery, clippy::arithmetic_side_effects, clippy::unwrap_used)]

use litmus as renamed;

renamed::litmus! {
    const fn less(n: u32) -> u32 { n - 1 }

    test of_the_language {
        shared data: Cell<u32> = 0;
        shared ready: AtomicBool = false;
        thread writer {
            unsafe { data.set(2) };
            ready.swap(true, core::sync::atomic::Ordering::Release);
        }
        thread reader {
            while !ready.load(Acquire) {}
            let seen = less(data.get()).checked_add(0).unwrap() as u32;
            assert!(seen > 0, "{seen}");
        }
        always seen == 1 under rust, loom, native;
    }

    #[subject]
    mod flag {
        use core::sync::atomic::{AtomicBool, Ordering};

        #[derive(Default)]
        pub struct Flag(AtomicBool);

        impl Flag {
            pub fn claim(&self) -> bool { !self.0.swap(true, Ordering::AcqRel) }
        }
    }

    test of_real_code {
        shared flag: flag::Flag = flag::Flag::default();
        thread rival[_ in 0..2] { let won = flag.claim(); }
        always rival[0].won != rival[1].won;
    }
}
