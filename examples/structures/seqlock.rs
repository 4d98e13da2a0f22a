//! A sequence lock for one writer, after Boehm (MSPC 2012). A reader never writes: it reads the
//! data, and starts again if the sequence number says that a write got in between.

litmus::litmus! {
    #[subject]
    mod seqlock {
        use std::hint::spin_loop;
        use std::sync::atomic::{AtomicU32, Ordering::*, fence};

        #[derive(Default)]
        pub struct SeqLock<const NO_FENCE: bool = false> {
            /// Odd during a write.
            sequence: AtomicU32,
            data: [AtomicU32; 2],
        }

        impl<const NO_FENCE: bool> SeqLock<NO_FENCE> {
            pub fn write(&self, pair: [u32; 2]) {
                let sequence = self.sequence.load(Relaxed);
                self.sequence.store(sequence + 1, Relaxed);
                fence(Release);
                self.data[0].store(pair[0], Relaxed);
                self.data[1].store(pair[1], Relaxed);
                self.sequence.store(sequence + 2, Release);
            }

            pub fn read(&self) -> [u32; 2] {
                loop {
                    let before = self.sequence.load(Acquire);
                    let pair = [self.data[0].load(Relaxed), self.data[1].load(Relaxed)];
                    let after = if NO_FENCE {
                        self.sequence.load(Acquire)
                    } else {
                        fence(Acquire);
                        self.sequence.load(Relaxed)
                    };
                    if before == after && before % 2 == 0 {
                        return pair;
                    }
                    spin_loop();
                }
            }
        }
    }

    test never_tears {
        shared lock: seqlock::SeqLock = Default::default();

        thread writer { lock.write([1, 1]); }
        thread reader { let pair = lock.read(); }

        outcomes pair == [[0, 0], [1, 1]];
    }

    /// An acquire load holds back what follows it, but here the loads before it must be held.
    #[should_panic(expected = "with pair = [")]
    test no_fence {
        shared lock: seqlock::SeqLock<true> = Default::default();

        thread writer { lock.write([1, 1]); }
        thread reader { let pair = lock.read(); }

        outcomes pair == [[0, 0], [1, 1]];
    }
}
