//! A central barrier. The last thread to arrive flips a flag, so it can be used again at once.

litmus::litmus! {
    #[subject]
    mod central {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};

        pub struct Barrier<const RESETS_LATE: bool = false> {
            threads: usize,
            arrived: AtomicUsize,
            sense: AtomicBool,
        }

        impl<const RESETS_LATE: bool> Barrier<RESETS_LATE> {
            pub const fn new(threads: usize) -> Self {
                Self { threads, arrived: AtomicUsize::new(0), sense: AtomicBool::new(false) }
            }

            pub fn wait(&self) {
                let sense = !self.sense.load(Relaxed);
                if self.arrived.fetch_add(1, AcqRel) + 1 != self.threads {
                    while self.sense.load(Acquire) != sense {
                        spin_loop();
                    }
                } else if RESETS_LATE {
                    self.sense.store(sense, Release);
                    self.arrived.store(0, Relaxed);
                } else {
                    self.arrived.store(0, Relaxed);
                    self.sense.store(sense, Release);
                }
            }
        }
    }

    test separates_phases {
        shared barrier: central::Barrier = central::Barrier::new(2);
        shared slots: [Cell<u32>; 2] = [0; 2];

        thread worker[me in 0..2] {
            slots[me].set(1);
            barrier.wait();
            let seen = slots[1 - me].get();
            barrier.wait();
            slots[me].set(2);
        }

        always worker[0].seen == 1 && worker[1].seen == 1;
    }

    /// A quick thread arrives for the second phase before the reset, which wipes its arrival out.
    #[should_panic(expected = "hang")]
    test resets_late {
        shared barrier: central::Barrier<true> = central::Barrier::new(2);
        shared slots: [Cell<u32>; 2] = [0; 2];

        thread worker[me in 0..2] {
            slots[me].set(1);
            barrier.wait();
            let seen = slots[1 - me].get();
            barrier.wait();
            slots[me].set(2);
        }

        always worker[0].seen == 1 && worker[1].seen == 1;
    }
}
