//! Peterson's lock for two threads, from loads and stores alone.

litmus::litmus! {
    #[subject]
    mod peterson {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};

        pub struct Lock<const RELEASE_ACQUIRE: bool = false> {
            wants: [AtomicBool; 2],
            victim: AtomicUsize,
        }

        impl<const RELEASE_ACQUIRE: bool> Lock<RELEASE_ACQUIRE> {
            pub const fn new() -> Self {
                Self { wants: [const { AtomicBool::new(false) }; 2], victim: AtomicUsize::new(0) }
            }

            pub fn lock(&self, me: usize) {
                let (store, load) =
                    if RELEASE_ACQUIRE { (Release, Acquire) } else { (SeqCst, SeqCst) };
                self.wants[me].store(true, store);
                self.victim.store(me, store);
                while self.wants[1 - me].load(load) && self.victim.load(load) == me {
                    spin_loop();
                }
            }

            pub fn unlock(&self, me: usize) {
                self.wants[me].store(false, Release);
            }
        }
    }

    test excludes {
        shared lock: peterson::Lock = peterson::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[me in 0..2] {
            lock.lock(me);
            counter.set(counter.get() + 1);
            lock.unlock(me);
        }

        always counter == 2;
    }

    /// Store buffering: each thread's load passes its own store, so neither sees the other.
    #[should_panic(expected = "data race")]
    test release_acquire {
        shared lock: peterson::Lock<true> = peterson::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[me in 0..2] {
            lock.lock(me);
            counter.set(counter.get() + 1);
            lock.unlock(me);
        }

        always counter == 2;
    }
}
