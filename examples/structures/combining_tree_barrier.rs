//! A barrier for four threads that spreads the arrivals over a tree. The second thread to reach a
//! node goes on to its parent, and on its way back lets the first go.

litmus::litmus! {
    #[subject]
    mod tree {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};

        #[derive(Default)]
        struct Node {
            arrived: AtomicUsize,
            sense: AtomicBool,
        }

        /// The root is node 0, and the leaves are 1 and 2.
        pub struct Barrier<const ONLY_RELEASES: bool = false> {
            nodes: [Node; 3],
        }

        impl<const ONLY_RELEASES: bool> Barrier<ONLY_RELEASES> {
            pub fn new() -> Self {
                Self { nodes: Default::default() }
            }

            pub fn wait(&self, me: usize) {
                let leaf = 1 + me / 2;
                self.arrive(leaf, !self.nodes[leaf].sense.load(Relaxed));
            }

            fn arrive(&self, index: usize, sense: bool) {
                let node = &self.nodes[index];
                if node.arrived.fetch_add(1, if ONLY_RELEASES { Release } else { AcqRel }) == 0 {
                    while node.sense.load(Acquire) != sense {
                        spin_loop();
                    }
                    return;
                }
                if index > 0 {
                    self.arrive((index - 1) / 2, sense);
                }
                node.arrived.store(0, Relaxed);
                node.sense.store(sense, Release);
            }
        }
    }

    test shows_every_write {
        shared barrier: tree::Barrier = tree::Barrier::new();
        shared slots: [Cell<u32>; 4] = [0; 4];

        thread worker[me in 0..4] {
            slots[me].set(1);
            barrier.wait(me);
            let sum: u32 = slots.iter().map(Cell::get).sum();
        }

        always (0..4).all(|me| worker[me].sum == 4);
    }

    /// The thread that arrives last never waits, so its arrival is its only chance to acquire.
    #[should_panic(expected = "data race")]
    test only_releases {
        shared barrier: tree::Barrier<true> = tree::Barrier::new();
        shared slots: [Cell<u32>; 4] = [0; 4];

        thread worker[me in 0..4] {
            slots[me].set(1);
            barrier.wait(me);
            let sum: u32 = slots.iter().map(Cell::get).sum();
        }

        always (0..4).all(|me| worker[me].sum == 4);
    }
}
