//! One ring, with its items stored in each of the usual ways.

/// Tests that a ring passes, and that it races if either index is handed over with `Relaxed`.
macro_rules! ring {
    ($name:ident: $ty:ty = $new:expr, |$ring:ident, $at:ident, $item:ident| { $($put:tt)* } { $($get:tt)* }) => {
        mod $name {
            litmus::litmus! {
                #[subject]
                mod ring {
                    use std::sync::atomic::{AtomicUsize, Ordering, Ordering::*};
                    use std::{alloc::Layout, cell::UnsafeCell, mem::*, ptr::{self, copy}};

                    pub struct Ring { items: $ty, ends: [AtomicUsize; 2], orders: [Ordering; 2] }

                    impl Ring {
                        pub fn new(orders: [Ordering; 2]) -> Self {
                            Self { items: $new, ends: Default::default(), orders }
                        }

                        fn wrap(&self, index: usize) -> usize { index % 2 }

                        pub fn push(&self, $item: u32) {
                            let ($ring, tail) = (self, self.ends[0].load(Relaxed));
                            if tail - self.ends[1].load(Acquire) < 2 {
                                let $at = tail % 2;
                                unsafe { $($put)*; }
                                self.ends[0].store(tail + 1, self.orders[0]);
                            }
                        }

                        pub fn pop(&self) -> Option<u32> {
                            let ($ring, head) = (self, self.ends[1].load(Relaxed));
                            let $at = head % 2;
                            let item = (head < self.ends[0].load(Acquire)).then(|| unsafe { $($get)* })?;
                            self.ends[1].store(head + 1, self.orders[1]);
                            Some(item)
                        }
                    }
                }

                #[engines(exact)]
                test passes {
                    shared ring: ring::Ring = ring::Ring::new([Release, Release]);
                    thread producer { (1..4).for_each(|item| ring.push(item)); }
                    thread consumer { let got = [ring.pop(), ring.pop()]; }
                    outcomes got == [[None, None], [None, Some(1)], [Some(1), None], [Some(1), Some(2)]];
                }

                // The item is the one that was there, so that no byte changes.
                #[should_panic(expected = "data race")]
                test published_early {
                    shared ring: ring::Ring = ring::Ring::new([Relaxed, Release]);
                    thread producer { ring.push(0); }
                    thread consumer { ring.pop(); }
                }

                #[should_panic(expected = "data race")]
                test reused_early {
                    shared ring: ring::Ring = ring::Ring::new([Release, Relaxed]);
                    thread producer { (0..3).for_each(|_| ring.push(0)); }
                    thread consumer { ring.pop(); }
                }
            }
        }
    };
}

ring!(allocated: *mut u32 = unsafe { std::alloc::alloc(Layout::new::<[u32; 2]>()).cast() },
    |ring, at, item| { ring.items.add(at).write(item) } { ring.items.add(at).read() });

ring!(forgotten: *mut u32 = ManuallyDrop::new(Vec::with_capacity(2)).as_mut_ptr(),
    |ring, at, item| { ptr::write(ring.items.add(at), item) } { *ring.items.add(at) });

ring!(owned: Vec<u32> = vec![0; 2],
    |ring, at, item| { copy(&item, ring.items.as_ptr().cast_mut().add(at), 1) }
    { std::ptr::read(ring.items.as_ptr().add(at)) });

ring!(boxed: *mut [MaybeUninit<u32>] = Box::into_raw(Box::new_uninit_slice(2)),
    |ring, at, item| { (*ring.items)[at].write(item) } { (*ring.items)[at].assume_init() });

ring!(array_in_a_cell: UnsafeCell<[u32; 2]> = UnsafeCell::new([0; 2]),
    |ring, at, item| { (*ring.items.get())[ring.wrap(at)] = item }
    { *(*ring.items.get()).get_unchecked(at) });

ring!(cast_from_a_cell: UnsafeCell<[u32; 2]> = UnsafeCell::new([0; 2]),
    |ring, at, item| { ring.items.get().cast::<u32>().add(at).copy_from(&item, 1) }
    { ring.items.get().cast::<u32>().add(at).read_volatile() });

ring!(slice_in_a_cell: UnsafeCell<Box<[Option<u32>]>> = UnsafeCell::new([Some(0); 2].into()),
    |ring, at, item| { (*ring.items.get())[at].replace(item) }
    { if let Some(item) = (*ring.items.get())[at] { item } else { 0 } });
