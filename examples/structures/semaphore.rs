//! A counting semaphore on a mutex and a condition variable.

litmus::litmus! {
    #[subject]
    mod semaphore {
        use std::sync::{Condvar, Mutex};

        pub struct Semaphore<const WAITS_ONCE: bool = false> {
            permits: Mutex<i32>,
            freed: Condvar,
        }

        impl<const WAITS_ONCE: bool> Semaphore<WAITS_ONCE> {
            pub const fn new(permits: i32) -> Self {
                Self { permits: Mutex::new(permits), freed: Condvar::new() }
            }

            pub fn acquire(&self) {
                let mut permits = self.permits.lock().unwrap();
                while *permits <= 0 {
                    permits = self.freed.wait(permits).unwrap();
                    if WAITS_ONCE {
                        break;
                    }
                }
                *permits -= 1;
            }

            pub fn release(&self) {
                *self.permits.lock().unwrap() += 1;
                self.freed.notify_one();
            }
        }
    }

    test admits_no_more_than_its_permits {
        shared gate: semaphore::Semaphore = semaphore::Semaphore::new(1);
        shared inside: AtomicU32 = 0;

        fn visit() -> u32 {
            gate.acquire();
            let others = inside.fetch_add(1, Relaxed);
            inside.fetch_sub(1, Relaxed);
            gate.release();
            others
        }
        thread eager { let first = visit(); let second = visit(); }
        thread patient { let others = visit(); }

        always others == 0;
        always first == 0 && second == 0;
    }

    /// `if` in place of `while`: another thread can take the permit before the woken one runs.
    #[should_panic(expected = "`always others == 0` fails")]
    test waits_once {
        shared gate: semaphore::Semaphore<true> = semaphore::Semaphore::new(1);
        shared inside: AtomicU32 = 0;

        fn visit() -> u32 {
            gate.acquire();
            let others = inside.fetch_add(1, Relaxed);
            inside.fetch_sub(1, Relaxed);
            gate.release();
            others
        }
        thread eager { let first = visit(); let second = visit(); }
        thread patient { let others = visit(); }

        always others == 0;
        always first == 0 && second == 0;
    }
}
