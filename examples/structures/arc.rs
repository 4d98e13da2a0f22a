//! A reference count. Whoever drops the last reference must see every use by the others.

litmus::litmus! {
    #[subject]
    mod arc {
        use std::ops::Deref;
        use std::ptr::NonNull;
        use std::sync::atomic::{AtomicUsize, Ordering::*, fence};

        struct Inner<T> {
            count: AtomicUsize,
            value: T,
        }

        pub struct Arc<T, const NO_FENCE: bool = false>(NonNull<Inner<T>>);

        // SAFETY: any thread may read the value, and any may be the one to drop it.
        unsafe impl<T: Send + Sync, const NO_FENCE: bool> Send for Arc<T, NO_FENCE> {}

        impl<T, const NO_FENCE: bool> Arc<T, NO_FENCE> {
            pub fn new(value: T) -> Self {
                let inner = Box::new(Inner { count: AtomicUsize::new(1), value });
                Self(NonNull::from(Box::leak(inner)))
            }

            fn inner(&self) -> &Inner<T> {
                // SAFETY: this reference is counted.
                unsafe { self.0.as_ref() }
            }
        }

        impl<T, const NO_FENCE: bool> Deref for Arc<T, NO_FENCE> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.inner().value
            }
        }

        impl<T, const NO_FENCE: bool> Clone for Arc<T, NO_FENCE> {
            fn clone(&self) -> Self {
                self.inner().count.fetch_add(1, Relaxed);
                Self(self.0)
            }
        }

        impl<T, const NO_FENCE: bool> Drop for Arc<T, NO_FENCE> {
            fn drop(&mut self) {
                if self.inner().count.fetch_sub(1, Release) == 1 {
                    if !NO_FENCE {
                        fence(Acquire);
                    }
                    // SAFETY: that was the last reference.
                    drop(unsafe { Box::from_raw(self.0.as_ptr()) });
                }
            }
        }
    }

    test frees_after_every_use {
        // Each thread takes its own reference out of a cell.
        shared handles: [Cell<Option<arc::Arc<Cell<u32>>>>; 2] = {
            let first = arc::Arc::new(Cell::new(7));
            [Cell::new(Some(first.clone())), Cell::new(Some(first))]
        };

        thread owner[me in 0..2] {
            let handle = handles[me].take().unwrap();
            let seen = handle.get();
            drop(handle);
        }

        always owner[0].seen == 7 && owner[1].seen == 7;
    }

    /// Without the fence the free races with the other thread's read.
    #[should_panic(expected = "data race")]
    test no_fence {
        // Each thread takes its own reference out of a cell.
        shared handles: [Cell<Option<arc::Arc<Cell<u32>, true>>>; 2] = {
            let first = arc::Arc::new(Cell::new(7));
            [Cell::new(Some(first.clone())), Cell::new(Some(first))]
        };

        thread owner[me in 0..2] {
            let handle = handles[me].take().unwrap();
            let seen = handle.get();
            drop(handle);
        }

        always owner[0].seen == 7 && owner[1].seen == 7;
    }
}
