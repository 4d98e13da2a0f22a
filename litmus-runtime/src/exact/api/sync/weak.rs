//! The reference that does not keep a value alive.

use std::{fmt, sync};

use litmus_core::program::Order;

use super::Arc;
use super::arc::Counts;

/// As std's.
pub struct Weak<T: ?Sized> {
    inner: sync::Weak<T>,
}

impl<T> Weak<T> {
    /// A reference to nothing.
    pub const fn new() -> Self {
        Self { inner: sync::Weak::new() }
    }
}

impl<T: ?Sized> Weak<T> {
    pub(super) fn wrap(inner: sync::Weak<T>) -> Self {
        Self { inner }
    }

    /// A copy of `inner` that is not counted, and must not be dropped.
    pub(super) fn borrowed(inner: &sync::Weak<T>) -> Self {
        // SAFETY: the caller does not drop the copy.
        Self { inner: unsafe { std::ptr::read(inner) } }
    }

    /// A strong reference, if the value is still there.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        if let Some(counts) = Counts::of(self.as_ptr())
            && !counts.change_if("upgrade", self.inner.strong_count(), |strong| strong > 0, 1)
        {
            return None;
        }
        self.inner.upgrade().map(Arc::wrap)
    }

    #[track_caller]
    fn look(&self, method: &'static str) -> Option<(usize, usize)> {
        Counts::of(self.as_ptr())?.look(method, Order::Relaxed)
    }

    /// The number of strong references.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        self.look("strong_count").map_or_else(|| self.inner.strong_count(), |counts| counts.0)
    }

    /// The number of weak references, or 0 if the value is gone.
    #[track_caller]
    pub fn weak_count(&self) -> usize {
        self.look("weak_count").map_or_else(
            || self.inner.weak_count(),
            |(strong, weak)| if strong > 0 { weak } else { 0 },
        )
    }

    /// Whether two references are to one allocation, or both to none.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.inner.ptr_eq(&other.inner)
    }

    /// Where the value is, or was.
    pub fn as_ptr(&self) -> *const T {
        self.inner.as_ptr()
    }

    /// Turns this reference into a pointer, for [`from_raw`](Self::from_raw).
    pub fn into_raw(self) -> *const T {
        std::mem::ManuallyDrop::new(self).as_ptr()
    }

    /// Turns a pointer back into the reference that it was.
    ///
    /// # Safety
    ///
    /// As for std's.
    pub unsafe fn from_raw(ptr: *const T) -> Self {
        // SAFETY: the caller's.
        Self::wrap(unsafe { sync::Weak::from_raw(ptr) })
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Counts::of(self.as_ptr()).map(|counts| counts.change("clone", 0, 1));
        Self::wrap(self.inner.clone())
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        Counts::of(self.as_ptr()).map(|counts| counts.change("drop", 0, -1));
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(Weak)")
    }
}
