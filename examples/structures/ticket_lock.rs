//! A fair lock: each thread draws a number, and waits until it is served.

litmus::litmus! {
    #[subject]
    mod ticket {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicU32, Ordering::*};

        pub struct Lock<const ACQUIRES_TOO_EARLY: bool = false> {
            next: AtomicU32,
            serving: AtomicU32,
        }

        impl<const ACQUIRES_TOO_EARLY: bool> Lock<ACQUIRES_TOO_EARLY> {
            pub const fn new() -> Self {
                Self { next: AtomicU32::new(0), serving: AtomicU32::new(0) }
            }

            pub fn lock(&self) {
                let (draw, wait) =
                    if ACQUIRES_TOO_EARLY { (Acquire, Relaxed) } else { (Relaxed, Acquire) };
                let ticket = self.next.fetch_add(1, draw);
                while self.serving.load(wait) != ticket {
                    spin_loop();
                }
            }

            pub fn unlock(&self) {
                // Only the holder writes this.
                let ticket = self.serving.load(Relaxed);
                self.serving.store(ticket.wrapping_add(1), Release);
            }
        }
    }

    test excludes {
        shared lock: ticket::Lock = ticket::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..3] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 3;
    }

    /// The acquire must be on the word that the last holder released.
    #[should_panic(expected = "data race")]
    test acquires_too_early {
        shared lock: ticket::Lock<true> = ticket::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..3] {
            lock.lock();
            counter.set(counter.get() + 1);
            lock.unlock();
        }

        always counter == 3;
    }
}
