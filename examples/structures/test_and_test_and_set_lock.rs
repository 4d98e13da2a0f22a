//! A spin lock that waits by reading, which leaves the cache line shared, and only then swaps.

litmus::litmus! {
    #[subject]
    mod ttas {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, Ordering::*};

        pub struct Lock<const TRUSTS_THE_TEST: bool = false> {
            locked: AtomicBool,
        }

        impl<const TRUSTS_THE_TEST: bool> Lock<TRUSTS_THE_TEST> {
            pub const fn new() -> Self {
                Self { locked: AtomicBool::new(false) }
            }

            pub fn lock(&self) {
                loop {
                    while self.locked.load(Relaxed) {
                        spin_loop();
                    }
                    let was_locked = self.locked.swap(true, Acquire);
                    if !was_locked || TRUSTS_THE_TEST {
                        return;
                    }
                }
            }

            pub fn unlock(&self) {
                self.locked.store(false, Release);
            }
        }
    }

    test excludes {
        shared lock: ttas::Lock = ttas::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 2;
    }

    /// Both threads can see the lock free, so the swap's answer matters.
    #[should_panic(expected = "data race")]
    test trusts_the_test {
        shared lock: ttas::Lock<true> = ttas::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 2;
    }
}
