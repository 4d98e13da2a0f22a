//! A queue that is bounded by a counter in front of it, and is not linearizable.
//!
//! Each part is atomic, but the two steps of a call are not. An enqueue that has only counted itself
//! makes the queue look full, and yet a later one can overtake it. Counting under the lock mends it.

litmus::litmus! {
    #[subject]
    mod bounded {
        use std::collections::VecDeque;
        use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
        use std::sync::{Condvar, Mutex};

        #[derive(Default)]
        pub struct CounterGuarded<const BOUND: isize> {
            count: AtomicIsize,
            items: Mutex<VecDeque<char>>,
            arrived: Condvar,
        }

        impl<const BOUND: isize> CounterGuarded<BOUND> {
            pub fn enqueue(&self, item: char) -> bool {
                while self.count.load(SeqCst) < BOUND {
                    if self.count.fetch_add(1, SeqCst) < BOUND {
                        self.items.lock().unwrap().push_back(item);
                        self.arrived.notify_all();
                        return true;
                    }
                    self.count.fetch_sub(1, SeqCst);
                }
                false
            }

            pub fn dequeue(&self) -> Option<char> {
                while self.count.load(SeqCst) > 0 {
                    if self.count.fetch_sub(1, SeqCst) > 0 {
                        let items = self.items.lock().unwrap();
                        let is_empty = |items: &mut VecDeque<char>| items.is_empty();
                        return self.arrived.wait_while(items, is_empty).unwrap().pop_front();
                    }
                    self.count.fetch_add(1, SeqCst);
                }
                None
            }
        }

        #[derive(Default)]
        pub struct Locked<const BOUND: usize> {
            items: Mutex<VecDeque<char>>,
        }

        impl<const BOUND: usize> Locked<BOUND> {
            pub fn enqueue(&self, item: char) -> bool {
                let mut items = self.items.lock().unwrap();
                let has_room = items.len() < BOUND;
                items.extend(has_room.then_some(item));
                has_room
            }

            pub fn dequeue(&self) -> Option<char> {
                self.items.lock().unwrap().pop_front()
            }
        }
    }

    /// What the queue should be like.
    #[derive(Default)]
    struct OneSlot(Option<char>);

    impl OneSlot {
        fn enqueue(&mut self, value: char) -> bool {
            let has_room = self.0.is_none();
            self.0.get_or_insert(value);
            has_room
        }

        fn dequeue(&mut self) -> Option<char> {
            self.0.take()
        }
    }

    test locked {
        shared queue: bounded::Locked<1> = Default::default();

        thread a { queue.enqueue('X'); }
        thread b { queue.enqueue('Y'); queue.enqueue('Z'); }
        thread c { queue.dequeue(); }

        linearizable queue as OneSlot;
    }

    /// `Y` is refused, so `X` is in. Yet `Z` gets in too, and comes out first.
    #[should_panic(expected = "`linearizable queue as OneSlot` fails")]
    test counter_guarded {
        shared queue: bounded::CounterGuarded<1> = Default::default();

        thread a { queue.enqueue('X'); }
        thread b { queue.enqueue('Y'); queue.enqueue('Z'); }
        thread c { queue.dequeue(); }

        linearizable queue as OneSlot;
    }
}
