//! Lamport's ring buffer, for one producer and one consumer.

litmus::litmus! {
    #[subject]
    mod ring {
        use std::cell::UnsafeCell;
        use std::sync::atomic::{AtomicUsize, Ordering::*};

        pub struct Ring<T, const SIZE: usize, const RELAXED_HEAD: bool = false> {
            slots: [UnsafeCell<Option<T>>; SIZE],
            /// How many values have been popped, and how many pushed.
            head: AtomicUsize,
            tail: AtomicUsize,
        }

        impl<T, const SIZE: usize, const RELAXED_HEAD: bool> Ring<T, SIZE, RELAXED_HEAD> {
            pub fn new() -> Self {
                let slots = std::array::from_fn(|_| UnsafeCell::new(None));
                Self { slots, head: AtomicUsize::new(0), tail: AtomicUsize::new(0) }
            }

            /// For the producer alone. False if the ring is full.
            pub fn push(&self, value: T) -> bool {
                let tail = self.tail.load(Relaxed);
                if tail - self.head.load(if RELAXED_HEAD { Relaxed } else { Acquire }) == SIZE {
                    return false;
                }
                // SAFETY: the consumer is done with this slot.
                unsafe { *self.slots[tail % SIZE].get() = Some(value) };
                self.tail.store(tail + 1, Release);
                true
            }

            /// For the consumer alone.
            pub fn pop(&self) -> Option<T> {
                let head = self.head.load(Relaxed);
                if self.tail.load(Acquire) == head {
                    return None;
                }
                // SAFETY: the producer is done with this slot.
                let value = unsafe { (*self.slots[head % SIZE].get()).take() };
                self.head.store(head + 1, Release);
                value
            }
        }
    }

    /// What the queue should be like.
    #[derive(Default)]
    struct OneSlot(Option<u32>);

    impl OneSlot {
        fn push(&mut self, value: u32) -> bool {
            let has_room = self.0.is_none();
            self.0.get_or_insert(value);
            has_room
        }

        fn pop(&mut self) -> Option<u32> {
            self.0.take()
        }
    }

    test is_a_queue {
        shared queue: ring::Ring<u32, 1> = ring::Ring::new();

        thread producer { queue.push(1); queue.push(2); }
        thread consumer { let first = queue.pop(); let second = queue.pop(); }

        allow first == Some(1) && second == Some(2);
        linearizable queue as OneSlot;
    }

    /// No data travels with `head`, but an empty slot does: the next push races with the pop.
    #[should_panic(expected = "data race")]
    test relaxed_head {
        shared queue: ring::Ring<u32, 1, true> = ring::Ring::new();

        thread producer { queue.push(1); queue.push(2); }
        thread consumer { let first = queue.pop(); let second = queue.pop(); }

        allow first == Some(1) && second == Some(2);
        linearizable queue as OneSlot;
    }
}
