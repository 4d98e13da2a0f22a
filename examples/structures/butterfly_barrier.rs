//! Brooks's butterfly barrier. In round `k` each thread meets the one whose number differs in bit
//! `k`, so there is no central word and no update.

litmus::litmus! {
    #[subject]
    mod butterfly {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicU32, Ordering::*};

        pub struct Barrier<const ROUNDS: usize, const WAITS_FOR_EQUAL: bool = false> {
            /// For each thread and round, how many times the thread has come to it.
            arrivals: Vec<[AtomicU32; ROUNDS]>,
        }

        impl<const ROUNDS: usize, const WAITS_FOR_EQUAL: bool> Barrier<ROUNDS, WAITS_FOR_EQUAL> {
            /// A barrier for two to the power of `ROUNDS` threads.
            pub fn new() -> Self {
                let counts = |_| [const { AtomicU32::new(0) }; ROUNDS];
                Self { arrivals: (0..1 << ROUNDS).map(counts).collect() }
            }

            pub fn wait(&self, me: usize) {
                for round in 0..ROUNDS {
                    let phase = self.arrivals[me][round].load(Relaxed) + 1;
                    self.arrivals[me][round].store(phase, Release);
                    loop {
                        let partner = self.arrivals[me ^ (1 << round)][round].load(Acquire);
                        if partner == phase || (partner > phase && !WAITS_FOR_EQUAL) {
                            break;
                        }
                        spin_loop();
                    }
                }
            }
        }
    }

    test shows_every_write {
        shared barrier: butterfly::Barrier<2> = butterfly::Barrier::new();
        shared slots: [Cell<u32>; 4] = [0; 4];

        thread worker[me in 0..4] {
            slots[me].set(1);
            barrier.wait(me);
            let sum: u32 = slots.iter().map(Cell::get).sum();
        }

        always (0..4).all(|me| worker[me].sum == 4);
    }

    test can_be_used_again {
        shared barrier: butterfly::Barrier<1> = butterfly::Barrier::new();
        thread worker[me in 0..2] { barrier.wait(me); barrier.wait(me); }
        forbid hang;
    }

    /// A partner may already be a phase ahead, and then the number that is waited for never comes.
    #[should_panic(expected = "`forbid hang` fails")]
    test waits_for_equal {
        shared barrier: butterfly::Barrier<1, true> = butterfly::Barrier::new();
        thread worker[me in 0..2] { barrier.wait(me); barrier.wait(me); }
        forbid hang;
    }
}
