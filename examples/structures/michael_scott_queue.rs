//! The queue of Michael and Scott (PODC 1996): a list with a dummy node at its head. Nodes are
//! freed only with the queue, which stands in for hazard pointers or epochs.

litmus::litmus! {
    #[subject]
    mod list {
        use std::cell::UnsafeCell;
        use std::ptr::null_mut;
        use std::sync::atomic::{AtomicPtr, Ordering::*};

        struct Node<T> {
            value: UnsafeCell<Option<T>>,
            next: AtomicPtr<Node<T>>,
        }

        fn node<T>(value: Option<T>) -> *mut Node<T> {
            let node = Node { value: UnsafeCell::new(value), next: AtomicPtr::new(null_mut()) };
            Box::into_raw(Box::new(node))
        }

        pub struct Queue<T, const LINKS_BY_STORE: bool = false> {
            first: *mut Node<T>,
            head: AtomicPtr<Node<T>>,
            /// The last node, or the one before it.
            tail: AtomicPtr<Node<T>>,
        }

        impl<T, const LINKS_BY_STORE: bool> Queue<T, LINKS_BY_STORE> {
            pub fn new() -> Self {
                let first = node(None);
                Self { first, head: AtomicPtr::new(first), tail: AtomicPtr::new(first) }
            }

            pub fn push_back(&self, value: T) {
                let new = node(Some(value));
                loop {
                    let tail = self.tail.load(Acquire);
                    // SAFETY: nodes live as long as the queue.
                    let link = unsafe { &(*tail).next };
                    let linked = if LINKS_BY_STORE && link.load(Acquire).is_null() {
                        link.store(new, Release);
                        Ok(null_mut())
                    } else {
                        link.compare_exchange(null_mut(), new, Release, Acquire)
                    };
                    // Move the tail on, for this push or for the one that was quicker.
                    let last = linked.err().unwrap_or(new);
                    let _ = self.tail.compare_exchange(tail, last, Release, Relaxed);
                    if linked.is_ok() {
                        return;
                    }
                }
            }

            pub fn pop_front(&self) -> Option<T> {
                let mut head = self.head.load(Acquire);
                loop {
                    // SAFETY: nodes live as long as the queue.
                    let next = unsafe { (*head).next.load(Acquire) };
                    if next.is_null() {
                        return None;
                    }
                    match self.head.compare_exchange(head, next, Release, Acquire) {
                        // SAFETY: one thread alone moves the head to this node.
                        Ok(_) => return unsafe { (*(*next).value.get()).take() },
                        Err(now) => head = now,
                    }
                }
            }
        }

        impl<T, const LINKS_BY_STORE: bool> Drop for Queue<T, LINKS_BY_STORE> {
            fn drop(&mut self) {
                while !self.first.is_null() {
                    // SAFETY: every node is on this list, once.
                    let mut node = unsafe { Box::from_raw(self.first) };
                    self.first = *node.next.get_mut();
                }
            }
        }
    }

    use std::collections::VecDeque;

    test is_a_queue {
        shared queue: list::Queue<u32> = list::Queue::new();

        thread a { queue.push_back(1); queue.pop_front(); }
        thread b { queue.push_back(2); queue.pop_front(); }

        linearizable queue as VecDeque<u32>;
    }

    /// Two pushes can both find the link empty, and then one overwrites the other.
    #[should_panic(expected = "`linearizable queue as VecDeque<u32>` fails")]
    test links_by_store {
        shared queue: list::Queue<u32, true> = list::Queue::new();

        thread a { queue.push_back(1); queue.pop_front(); }
        thread b { queue.push_back(2); queue.pop_front(); }

        linearizable queue as VecDeque<u32>;
    }
}
