//! What `std` and `loom` mean in each copy of a subject.
//!
//! The two differ in their `UnsafeCell`, and in their `alloc`.

/// The parts of loom's root that are the same for every engine.
macro_rules! loom_root {
    ($($cells:tt)*) => {
        pub use super::__std::{hint, sync, thread, thread_local};
        pub use crate::exact::api::{
            MAX_THREADS, explore, lazy_static, model, skip_branch, stop_exploring,
        };
        pub use crate::subject::pointers::alloc::of_loom as alloc;
        pub mod cell {
            pub use super::super::__std::cell::*;
            pub use $($cells)*;
        }
    };
}

/// The same with std's own `Arc`, for code that needs what only that can do: be a method's receiver,
/// or become an `Arc<dyn Trait>`.
macro_rules! plain_arc {
    ($($cells:tt)*) => {
        pub mod plain_arc {
            pub use super::__extras;

            pub mod __std {
                pub use super::super::__std::*;
                pub mod sync {
                    pub use ::std::sync::{Arc, Weak};

                    pub use super::super::super::__std::sync::*;
                }
            }

            pub mod __loom {
                loom_root!($($cells)*);
            }
        }
    };
}

pub mod exact {
    plain_arc!(crate::exact::api::cell::{ConstPtr, MutPtr, RacyRead, UnsafeCell});

    pub mod __std {
        pub use ::std::*;

        pub use crate::__exact_thread_local as thread_local;
        pub mod cell {
            pub use ::std::cell::*;

            pub use crate::exact::api::cell::Cell;
            pub use crate::exact::api::cell::raw::UnsafeCell;
        }
        pub mod hint {
            pub use ::std::hint::*;

            pub use crate::exact::api::hint::{spin_loop, unreachable_unchecked};
        }
        pub use crate::exact::api::{sync, thread};
        pub use crate::subject::pointers::alloc::of_std as alloc;
    }

    pub mod __loom {
        loom_root!(crate::exact::api::cell::{ConstPtr, MutPtr, RacyRead, UnsafeCell});
    }

    pub mod __extras {
        pub use std::sync::Once as __Once;

        pub use crate::subject::pointers::dispatch::{
            __Buffer, __Index, __IsNotRaw, __IsRaw, __NoBuffer, __NoPointer, __NoReference,
            __PointerToBuffer, __Reference, __ToSized, __ToUnsized, __UniqueIndex,
            Operand as __Operand,
        };
        pub use crate::subject::pointers::{
            Unreported as __Unreported, Use as __Use, boxed as __boxed, freed as __freed,
            freed_parts as __freed_parts, made as __made, ptr as __ptr,
        };

        pub fn __keep<T>(_: &'static T) {}
    }
}

pub mod loom {
    plain_arc!(crate::subject::on_loom::cell::{ConstPtr, MutPtr, UnsafeCell});

    /// What loom lacks is the exact engine's, so that an unused import compiles. The macro runs no
    /// test on loom that names such a thing.
    pub mod __std {
        pub use super::super::exact::__std::*;
        pub mod cell {
            pub use ::std::cell::*;

            pub use crate::subject::on_loom::cell::{Cell, StdUnsafeCell as UnsafeCell};
        }
        pub mod hint {
            pub use super::super::super::exact::__std::hint::*;
            pub use crate::subject::on_loom::yield_now as spin_loop;
        }
        pub mod sync {
            pub use crate::exact::api::sync::*;
            pub mod atomic {
                pub use ::std::sync::atomic::{Ordering, compiler_fence};

                pub use crate::subject::on_loom::atomic::{
                    AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr,
                    AtomicU8, AtomicU16, AtomicU32, AtomicU64, AtomicUsize, fence,
                };
                pub use crate::subject::on_loom::yield_now as spin_loop_hint;
            }
            pub use crate::subject::on_loom::lock::{
                Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
            };
        }
        pub mod thread {
            pub use crate::exact::api::thread::*;
            pub use crate::subject::on_loom::yield_now;

            pub fn sleep(_: ::std::time::Duration) {
                yield_now();
            }
        }
    }

    pub mod __loom {
        loom_root!(crate::subject::on_loom::cell::{ConstPtr, MutPtr, UnsafeCell});
    }

    pub mod __extras {
        pub use super::super::exact::__extras::*;
        pub use crate::subject::statics::keep as __keep;
    }
}

pub mod native {
    pub use super::native as plain_arc;

    pub mod __std {
        pub use ::std::*;
        pub mod hint {
            pub use ::std::hint::*;

            /// Yields now and then: the thread that is waited for may have no core.
            #[inline]
            pub fn spin_loop() {
                ::std::thread_local!(static SPINS: ::std::cell::Cell<u8> = const { ::std::cell::Cell::new(0) });
                SPINS.set(SPINS.get().wrapping_add(1));
                if SPINS.get() == 0 { ::std::thread::yield_now() } else { ::std::hint::spin_loop() }
            }
        }
        pub mod sync {
            pub use ::std::sync::*;

            pub use crate::exact::api::sync::Notify;
        }
    }

    /// Outside a model the exact engine's cell is std's, with loom's methods.
    pub mod __loom {
        loom_root!(crate::exact::api::cell::{ConstPtr, MutPtr, RacyRead, UnsafeCell});
    }

    /// The methods that loom's types have and std's lack.
    pub mod __extras {
        use std::sync::Arc;
        use std::sync::atomic::*;

        pub use super::super::loom::__extras::*;

        pub trait __LoomAtomic {
            type Value;
            fn with_mut<R>(&mut self, f: impl FnOnce(&mut Self::Value) -> R) -> R;
            /// # Safety
            ///
            /// No write may race with it.
            unsafe fn unsync_load(&self) -> Self::Value;
        }

        macro_rules! atomics {
            ($($name:ident $(<$parameter:ident>)?: $value:ty,)*) => {$(
                impl $(<$parameter>)? __LoomAtomic for $name $(<$parameter>)? {
                    type Value = $value;
                    fn with_mut<R>(&mut self, f: impl FnOnce(&mut $value) -> R) -> R {
                        f(self.get_mut())
                    }
                    unsafe fn unsync_load(&self) -> $value {
                        self.load(Ordering::Relaxed)
                    }
                }
            )*};
        }

        atomics! {
            AtomicBool: bool, AtomicPtr<T>: *mut T,
            AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize,
            AtomicI8: i8, AtomicI16: i16, AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize,
        }

        pub trait __LoomArc: Sized {
            fn from_std(std: Self) -> Self {
                std
            }
        }

        impl<T: ?Sized> __LoomArc for Arc<T> {}
    }
}
