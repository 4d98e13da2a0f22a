//! The work-stealing deque of Chase and Lev, with the orderings of Lê et al. (PPoPP 2013) and a
//! buffer that does not grow. Its owner works at the bottom, and thieves at the top.

litmus::litmus! {
    #[subject]
    mod deque {
        use std::sync::atomic::{AtomicIsize, AtomicU32, Ordering::*, fence};

        const SIZE: isize = 4;

        #[derive(Default)]
        pub struct Deque<const WEAK_FENCE: bool = false> {
            top: AtomicIsize,
            bottom: AtomicIsize,
            buffer: [AtomicU32; SIZE as usize],
        }

        impl<const WEAK_FENCE: bool> Deque<WEAK_FENCE> {
            fn slot(&self, index: isize) -> &AtomicU32 {
                &self.buffer[(index % SIZE) as usize]
            }

            pub fn push(&self, task: u32) {
                let bottom = self.bottom.load(Relaxed);
                assert!(bottom - self.top.load(Acquire) < SIZE, "the deque is full");
                self.slot(bottom).store(task, Relaxed);
                fence(Release);
                self.bottom.store(bottom + 1, Relaxed);
            }

            pub fn pop(&self) -> Option<u32> {
                let bottom = self.bottom.load(Relaxed) - 1;
                self.bottom.store(bottom, Relaxed);
                fence(if WEAK_FENCE { AcqRel } else { SeqCst });
                let top = self.top.load(Relaxed);
                if top < bottom {
                    return Some(self.slot(bottom).load(Relaxed));
                }
                // A thief may want the last task too.
                let is_ours =
                    top == bottom && self.top.compare_exchange(top, top + 1, SeqCst, Relaxed).is_ok();
                self.bottom.store(bottom + 1, Relaxed);
                is_ours.then(|| self.slot(bottom).load(Relaxed))
            }

            /// None if the deque is empty, or another thread was quicker.
            pub fn steal(&self) -> Option<u32> {
                let top = self.top.load(Acquire);
                fence(SeqCst);
                if top >= self.bottom.load(Acquire) {
                    return None;
                }
                let task = self.slot(top).load(Relaxed);
                self.top.compare_exchange(top, top + 1, SeqCst, Relaxed).ok().map(|_| task)
            }
        }
    }

    test hands_out_each_task_once {
        shared tasks: deque::Deque = Default::default();

        thread owner {
            tasks.push(1);
            tasks.push(2);
            let popped = tasks.pop();
        }
        thread thief {
            let stolen: Vec<u32> = (0..2).filter_map(|_| tasks.steal()).collect();
        }

        outcomes (popped, stolen) == [(Some(2), []), (Some(2), [1]), (None, [1, 2])];
    }

    /// Only a `SeqCst` fence keeps a load behind a store. Without it both ends take task 2.
    #[should_panic(expected = "popped = Some(2), stolen = [1, 2]")]
    test weak_fence {
        shared tasks: deque::Deque<true> = Default::default();

        thread owner {
            tasks.push(1);
            tasks.push(2);
            let popped = tasks.pop();
        }
        thread thief {
            let stolen: Vec<u32> = (0..2).filter_map(|_| tasks.steal()).collect();
        }

        outcomes (popped, stolen) == [(Some(2), []), (Some(2), [1]), (None, [1, 2])];
    }
}
