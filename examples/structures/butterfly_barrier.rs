//! Brooks's butterfly barrier. In round `k` each thread meets the one whose number differs in bit
//! `k`, so there is no central word and no update.

litmus::litmus! {
    #[subject]
    mod butterfly {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicU32, Ordering::*};

        pub struct Barrier<const THREADS: usize, const WAITS_FOR_EQUAL: bool = false> {
            /// How many rounds each thread has entered, in all phases.
            rounds: [AtomicU32; THREADS],
        }

        impl<const THREADS: usize, const WAITS_FOR_EQUAL: bool> Barrier<THREADS, WAITS_FOR_EQUAL> {
            pub const fn new() -> Self {
                assert!(THREADS.is_power_of_two());
                Self { rounds: [const { AtomicU32::new(0) }; THREADS] }
            }

            pub fn wait(&self, me: usize) {
                for bit in 0..THREADS.ilog2() {
                    let round = self.rounds[me].load(Relaxed) + 1;
                    self.rounds[me].store(round, Release);
                    loop {
                        let partner = self.rounds[me ^ (1 << bit)].load(Acquire);
                        if partner == round || (partner > round && !WAITS_FOR_EQUAL) {
                            break;
                        }
                        spin_loop();
                    }
                }
            }
        }
    }

    test shows_every_write {
        shared barrier: butterfly::Barrier<4> = butterfly::Barrier::new();
        shared slots: [Cell<u32>; 4] = [0; 4];

        thread worker[me in 0..4] {
            slots[me].set(1);
            barrier.wait(me);
            let sum: u32 = slots.iter().map(Cell::get).sum();
        }

        always (0..4).all(|me| worker[me].sum == 4);
    }

    /// A partner may already be a round ahead, and then the number that is waited for never comes.
    #[should_panic(expected = "hang")]
    test waits_for_equal {
        shared barrier: butterfly::Barrier<4, true> = butterfly::Barrier::new();
        shared slots: [Cell<u32>; 4] = [0; 4];

        thread worker[me in 0..4] {
            slots[me].set(1);
            barrier.wait(me);
            let sum: u32 = slots.iter().map(Cell::get).sum();
        }

        always (0..4).all(|me| worker[me].sum == 4);
    }
}
