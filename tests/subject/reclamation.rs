//! Memory that comes and goes while the threads run.

use crate::fails;

litmus::litmus! {
    #[subject]
    mod shared {
        use std::cell::UnsafeCell;
        use std::ptr::null_mut;
        use std::sync::Arc;
        use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering, Ordering::*};

        #[derive(Default)]
        pub struct Waiter { next: AtomicPtr<Waiter>, may_go: AtomicBool }

        #[derive(Default)]
        pub struct Mcs { tail: AtomicPtr<Waiter>, pub count: UnsafeCell<u32> }

        impl Mcs {
            const fn count(&self) -> *mut u32 { self.count.get() }

            pub fn add(&self, waiter: &Waiter) {
                let own = std::ptr::from_ref(waiter).cast_mut();
                let count = self.count();
                if let Some(before) = unsafe { self.tail.swap(own, AcqRel).as_ref() } {
                    before.next.store(own, Release);
                    while !waiter.may_go.load(Acquire) {}
                }
                unsafe { *count += 1 };
                if self.tail.compare_exchange(own, null_mut(), Release, Relaxed).is_err() {
                    while waiter.next.load(Acquire).is_null() {}
                    unsafe { (*waiter.next.load(Relaxed)).may_go.store(true, Release) };
                }
            }

            pub fn add_on_heap(&self) { self.add(&Box::new(Waiter::default())); }
        }

        /// A value that a writer replaces, and frees once it has no readers.
        pub struct Latest { value: AtomicPtr<(u32,)>, readers: AtomicU32 }

        impl Latest {
            pub fn new(value: *const (u32,)) -> Self {
                Self { value: AtomicPtr::new(value.cast_mut()), readers: AtomicU32::new(0) }
            }

            pub fn read(&self, leaves_early: bool) -> u32 {
                self.readers.fetch_add(1, SeqCst);
                let Some(value) = (unsafe { self.value.load(SeqCst).as_ref() }) else {
                    return self.readers.fetch_sub(1, Release);
                };
                self.readers.fetch_sub(leaves_early.into(), Release);
                let read = value.0;
                self.readers.fetch_sub((!leaves_early).into(), Release);
                read
            }

            pub fn share(&self) -> Option<Arc<(u32,)>> {
                self.readers.fetch_add(1, SeqCst);
                let value = self.value.load(SeqCst);
                let own = (!value.is_null()).then(|| unsafe {
                    Arc::increment_strong_count(value);
                    Arc::from_raw(value)
                });
                self.readers.fetch_sub(1, Release);
                own
            }

            pub fn take(&self, waits: bool) -> *mut (u32,) {
                let old = self.value.swap(null_mut(), SeqCst);
                while waits && self.readers.load(SeqCst) > 0 {}
                old
            }

            pub fn publish(&self, order: Ordering) {
                let mut value = Box::new((1,));
                self.value.store(&mut *value, order);
                std::mem::forget(value);
            }
        }

        macro_rules! bump {
            ($pointer:expr) => {{ let pointer = $pointer; unsafe { *pointer += 0 } }};
        }

        pub fn bump(cell: &UnsafeCell<u32>) { bump!(cell.get()); }

        /// Threads that run one after another get the same memory from the allocator.
        pub fn scratch() -> u32 {
            let mut own = Vec::<u32>::with_capacity(4);
            unsafe { own.as_mut_ptr().write(1); own.set_len(1) };
            let node = Box::into_raw(Box::new([own[0]; 4]));
            drop(unsafe { Box::from_raw(node) });
            let mut pair = (vec![1; 4], Box::new([0_u32; 4]));
            let pointer = &raw mut pair;
            let pair = unsafe { &mut *pointer };
            pair.0[0] += pair.1[0];
            pair.0[0]
        }
    }

    test locals_of_two_threads_differ {
        shared lock: shared::Mcs = Default::default();
        thread t[_ in 0..3] { lock.add(&Default::default()); }
        always unsafe { *lock.count.get() } == 3;
    }

    test boxes_of_two_threads_differ {
        shared lock: shared::Mcs = Default::default();
        thread t[_ in 0..3] { lock.add_on_heap(); }
        always unsafe { *lock.count.get() } == 3;
    }

    test private_buffers_do_not_race {
        shared sum: AtomicU32 = 0;
        thread t[_ in 0..3] { sum.fetch_add(shared::scratch(), Relaxed); }
        always sum == 3;
    }

    test a_reader_holds_the_free_back {
        shared latest: shared::Latest = shared::Latest::new(Box::into_raw(Box::new((7,))));
        thread reader { let seen = latest.read(false); }
        thread writer { drop(unsafe { Box::from_raw(latest.take(true)) }); }
        allow seen == 7;
    }

    #[should_panic(expected = "use after free")]
    test a_reference_outlasts_its_protection {
        shared latest: shared::Latest = shared::Latest::new(Box::into_raw(Box::new((7,))));
        thread reader { latest.read(true); }
        thread writer { drop(unsafe { Box::<(u32,)>::from_raw(latest.take(true)) }); }
    }

    test an_arc_is_cloned_through_a_pointer {
        shared latest: shared::Latest = shared::Latest::new(Arc::into_raw(Arc::new((7,))));
        thread reader { let seen = latest.share().map(|value| value.0); }
        thread writer { drop(unsafe { Arc::from_raw(latest.take(true)) }); }
        outcomes seen == [None, Some(7)];
    }

    #[should_panic(expected = "`Arc::from_raw` by reader")]
    test an_arc_is_cloned_too_late {
        shared latest: shared::Latest = shared::Latest::new(Arc::into_raw(Arc::new((7,))));
        thread reader { latest.share(); }
        thread writer { drop(unsafe { Arc::from_raw(latest.take(false)) }); }
    }

    /// The engine learns that the box was dropped only if the allocator offers its block again.
    #[cfg(target_env = "gnu")]
    #[should_panic(expected = "use after free")]
    test one_thread_frees_twice {
        shared latest: shared::Latest = shared::Latest::new(Box::into_raw(Box::new((7,))));
        thread writer { let old = latest.take(false); for _ in 0..2 { drop(unsafe { Box::from_raw(old) }); } }
    }

    #[should_panic(expected = "creation by writer")]
    test a_box_is_published_by_reference {
        shared latest: shared::Latest = shared::Latest::new(std::ptr::null());
        thread reader { latest.read(false); }
        thread writer { latest.publish(Relaxed); }
    }

    #[should_panic(expected = "data race")]
    test the_body_of_a_macro_is_followed {
        shared cell: UnsafeCell<u32> = UnsafeCell::new(0);
        thread t[_ in 0..2] { shared::bump(cell); }
    }

    #[should_panic(expected = "data race")]
    test an_argument_of_a_macro_reads_the_cell {
        shared cell: UnsafeCell<u32> = UnsafeCell::new(0);
        thread a { shared::bump(cell); }
        thread b { unsafe { format!("{}", *cell.get()); } }
    }

    #[should_panic(expected = "creation by writer")]
    test an_assertion_reads_a_node {
        shared node: AtomicPtr<(String,)> = std::ptr::null_mut();
        thread writer { node.store(Box::into_raw(Box::new((String::new(),))), Relaxed); }
        thread reader {
            let node = node.load(Acquire);
            if !node.is_null() { unsafe { assert_eq!((*node).0, "") } }
        }
    }

    #[should_panic(expected = "assertion failed: *cell.get() == 1")]
    test an_assertion_prints_its_condition_as_written {
        shared cell: UnsafeCell<u32> = UnsafeCell::new(0);
        thread a { unsafe { assert!(*cell.get() == 1) } }
    }

    #[should_panic(expected = "was cast from a pointer to a cell")]
    test a_cell_is_not_its_value {
        shared cell: UnsafeCell<u32> = UnsafeCell::new(0);
        thread a { shared::bump(cell); unsafe { std::ptr::from_ref(cell).cast::<u32>().read() }; }
    }

    test the_first_use_of_an_atomic_is_no_write {
        shared cell: UnsafeCell<(AtomicU32,)> = UnsafeCell::new((AtomicU32::new(0),));
        thread t[_ in 0..2] { let old = unsafe { (*cell.get()).0.fetch_add(1, Relaxed) }; }
        forbid t[0].old == t[1].old;
    }

    #[ignore = "it must fail"]
    test borrows_all_elements {
        shared cell: UnsafeCell<[u32; 2]> = UnsafeCell::new([0; 2]);
        thread t[i in 0..2] { let all = unsafe { &mut *cell.get() }; all[i] = 1; }
    }
}

#[test]
fn a_race_on_a_whole_array_says_what_to_write() {
    fails!(borrows_all_elements on exact, "mutable borrow of all elements", "a cell of its own");
}
