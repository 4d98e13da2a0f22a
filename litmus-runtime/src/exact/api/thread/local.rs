//! Values of which each thread has its own.

use std::any::Any;
use std::cell::RefCell;
use std::{error, fmt, thread};

use crate::exact::engine::active;

/// What [`thread_local!`](crate::exact::api::thread_local!) declares. Each thread of a model has
/// its own value, which is dropped when the thread ends.
pub struct LocalKey<T: 'static> {
    init: fn() -> T,
    outside: fn() -> &'static thread::LocalKey<T>,
}

/// The value was asked for during or after its drop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("already destroyed")
    }
}

impl error::Error for AccessError {}

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T, outside: fn() -> &'static thread::LocalKey<T>) -> Self {
        Self { init, outside }
    }

    /// Lends this thread's value to `f`, and makes it first if need be.
    ///
    /// # Panics
    ///
    /// If the value is being dropped, or has been.
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.try_with(f).expect("a thread-local value cannot be used during or after its drop")
    }

    /// As [`with`](Self::with).
    ///
    /// # Errors
    ///
    /// If the value is being dropped, or has been.
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        let Some(active) = active() else {
            return (self.outside)().try_with(f).map_err(|_| AccessError);
        };
        let key = std::ptr::from_ref(self).addr();
        loop {
            let known = active.with(|run| {
                let (_, value) = run.thread().locals.iter().find(|local| local.0 == key)?;
                Some(
                    value.as_deref().and_then(<dyn Any>::downcast_ref::<T>).map(std::ptr::from_ref),
                )
            });
            if let Some(value) = known {
                // SAFETY: the value is boxed, and dropped only by this thread once its code has ended.
                return value.map(|value| f(unsafe { &*value })).ok_or(AccessError);
            }
            let value = Box::new((self.init)());
            active.with(|run| run.thread_mut().locals.push((key, Some(value))));
        }
    }
}

macro_rules! cell_methods {
    ($($cell:ty),*) => {$(
        impl<T: 'static> LocalKey<$cell> {
            /// Reads the value.
            pub fn get(&'static self) -> T
            where
                T: Copy,
            {
                self.with(|cell| cell.get())
            }
        }

        replace_methods!($cell);
    )*};
}

macro_rules! replace_methods {
    ($cell:ty) => {
        impl<T: 'static> LocalKey<$cell> {
            /// Writes a value, and drops the old one.
            pub fn set(&'static self, value: T) {
                self.replace(value);
            }

            /// Writes a value, and returns the old one.
            pub fn replace(&'static self, value: T) -> T {
                self.with(|cell| cell.replace(value))
            }

            /// Leaves the default, and returns the old value.
            pub fn take(&'static self) -> T
            where
                T: Default,
            {
                self.replace(T::default())
            }
        }
    };
}

replace_methods!(RefCell<T>);
cell_methods!(std::cell::Cell<T>, crate::exact::api::cell::Cell<T>);

impl<T: 'static> LocalKey<RefCell<T>> {
    /// Lends the value to `f`.
    pub fn with_borrow<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&cell.borrow()))
    }

    /// Lends the value to `f` mutably.
    pub fn with_borrow_mut<F: FnOnce(&mut T) -> R, R>(&'static self, f: F) -> R {
        self.with(|cell| f(&mut cell.borrow_mut()))
    }
}

impl<T: 'static> fmt::Debug for LocalKey<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LocalKey").finish_non_exhaustive()
    }
}

/// As std's, for the threads of a model.
#[doc(hidden)]
#[macro_export]
macro_rules! __exact_thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $ty:ty = $init:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::exact::api::thread::LocalKey<$ty> = {
            fn __init() -> $ty {
                $init
            }
            $crate::exact::api::thread::LocalKey::new(__init, || {
                $crate::exact::__std::thread_local!(static OUTSIDE: $ty = __init());
                &OUTSIDE
            })
        };
    )*};
}
