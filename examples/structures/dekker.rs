//! Dekker's lock for two threads: on a tie, the one whose turn it is not steps back.

litmus::litmus! {
    #[subject]
    mod dekker {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*, fence};

        pub struct Lock<const ONE_FENCE: bool = false> {
            wants: [AtomicBool; 2],
            turn: AtomicUsize,
        }

        impl<const ONE_FENCE: bool> Lock<ONE_FENCE> {
            pub const fn new() -> Self {
                Self { wants: [const { AtomicBool::new(false) }; 2], turn: AtomicUsize::new(0) }
            }

            pub fn lock(&self, me: usize) {
                self.wants[me].store(true, Relaxed);
                fence(SeqCst);
                while self.wants[1 - me].load(Acquire) {
                    if self.turn.load(Relaxed) != me {
                        self.wants[me].store(false, Release);
                        while self.turn.load(Relaxed) != me {
                            spin_loop();
                        }
                        self.wants[me].store(true, Relaxed);
                        if !ONE_FENCE {
                            fence(SeqCst);
                        }
                    }
                    spin_loop();
                }
            }

            pub fn unlock(&self, me: usize) {
                self.turn.store(1 - me, Relaxed);
                self.wants[me].store(false, Release);
            }
        }
    }

    test excludes {
        shared lock: dekker::Lock = dekker::Lock::new();
        shared counter: Cell<u32> = 0;

        fn count(me: usize) {
            lock.lock(me);
            counter.set(counter.get() + 1);
            lock.unlock(me);
        }
        thread first { count(0); count(0); }
        thread second { count(1); }

        always counter == 3;
    }

    /// The flag goes up in two places, and each needs the fence. It shows only when the first
    /// thread comes back for more.
    #[should_panic(expected = "data race")]
    test one_fence {
        shared lock: dekker::Lock<true> = dekker::Lock::new();
        shared counter: Cell<u32> = 0;

        fn count(me: usize) {
            lock.lock(me);
            counter.set(counter.get() + 1);
            lock.unlock(me);
        }
        thread first { count(0); count(0); }
        thread second { count(1); }

        always counter == 3;
    }
}
