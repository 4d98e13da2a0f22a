//! Anderson's array lock: a ticket lock in which each waiter spins on a slot of its own.
//! It needs a slot for each thread.

litmus::litmus! {
    #[subject]
    mod anderson {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};

        pub struct Lock<const SLOTS: usize, const LEAVES_SLOT_OPEN: bool = false> {
            next: AtomicUsize,
            open: [AtomicBool; SLOTS],
        }

        impl<const SLOTS: usize, const LEAVES_SLOT_OPEN: bool> Lock<SLOTS, LEAVES_SLOT_OPEN> {
            pub fn new() -> Self {
                let open = std::array::from_fn(|slot| AtomicBool::new(slot == 0));
                Self { next: AtomicUsize::new(0), open }
            }

            pub fn lock(&self) -> usize {
                // This orders the closing of a slot before the wait of its next user.
                let slot = self.next.fetch_add(1, AcqRel) % SLOTS;
                while !self.open[slot].load(Acquire) {
                    spin_loop();
                }
                if !LEAVES_SLOT_OPEN {
                    self.open[slot].store(false, Relaxed);
                }
                slot
            }

            pub fn unlock(&self, slot: usize) {
                self.open[(slot + 1) % SLOTS].store(true, Release);
            }
        }
    }

    test excludes {
        shared lock: anderson::Lock<2> = anderson::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            for _ in 0..2 {
                let slot = lock.lock();
                counter.set(counter.get() + 1);
                lock.unlock(slot);
            }
        }

        always counter == 4;
    }

    /// It works until the tickets wrap round the array, hence the second turn.
    #[should_panic(expected = "data race")]
    test leaves_slot_open {
        shared lock: anderson::Lock<2, true> = anderson::Lock::new();
        shared counter: Cell<u32> = 0;

        thread worker[_ in 0..2] {
            for _ in 0..2 {
                let slot = lock.lock();
                counter.set(counter.get() + 1);
                lock.unlock(slot);
            }
        }

        always counter == 4;
    }
}
