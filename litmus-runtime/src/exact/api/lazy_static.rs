//! What [`lazy_static!`](crate::exact::api::lazy_static!) expands to.

use std::fmt;

use super::sync::OnceLock;
#[doc(no_inline)]
pub use super::thread::{AccessError, panicking, yield_now};

/// A static that is made on its first use in each execution, and dropped when all threads have ended.
pub struct Lazy<T> {
    value: OnceLock<T>,
    init: fn() -> T,
}

// SAFETY: threads share the value only by reference. The one real thread that runs a model makes it
// and drops it, and outside a model a static is never dropped.
unsafe impl<T: Sync> Sync for Lazy<T> {}

impl<T: 'static> Lazy<T> {
    #[doc(hidden)]
    #[track_caller]
    pub const fn new(init: fn() -> T) -> Self {
        Self { value: OnceLock::new(), init }
    }

    /// The value. The reference must not be kept past the execution.
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        self
    }
}

impl<T> std::ops::Deref for Lazy<T> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        self.value.get_or_init(self.init)
    }
}

impl<T> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lazy").finish_non_exhaustive()
    }
}

/// Declares statics that are made on their first use in each execution, as
/// `static ref NAME: Type = value;`.
#[doc(hidden)]
#[macro_export]
macro_rules! __exact_lazy_static {
    ($($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $ty:ty = $init:expr;)*) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::exact::api::lazy_static::Lazy<$ty> =
            $crate::exact::api::lazy_static::Lazy::new(|| $init);
    )*};
}
