//! The simplest spin lock: swap `true` in until `false` comes out.

litmus::litmus! {
    #[subject]
    mod tas {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, Ordering::*};

        pub struct Lock<const RELAXED_UNLOCK: bool = false> {
            locked: AtomicBool,
        }

        impl<const RELAXED_UNLOCK: bool> Lock<RELAXED_UNLOCK> {
            pub const fn new() -> Self {
                Self { locked: AtomicBool::new(false) }
            }

            pub fn lock(&self) {
                while self.locked.swap(true, Acquire) {
                    spin_loop();
                }
            }

            pub fn unlock(&self) {
                self.locked.store(false, if RELAXED_UNLOCK { Relaxed } else { Release });
            }
        }
    }

    test excludes {
        shared lock: tas::Lock = tas::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 2;
    }

    /// One thread at a time is inside, but the next need not see what it wrote.
    #[should_panic(expected = "data race")]
    test relaxed_unlock {
        shared lock: tas::Lock<true> = tas::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 2;
    }
}
