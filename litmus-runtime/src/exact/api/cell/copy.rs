//! The cell that is read and written a whole value at a time.

use std::cmp::Ordering;
use std::{fmt, mem, ptr};

use super::UnsafeCell;

/// As std's. It is not `Sync`, but unsafe code can share it, and a model then checks each access.
pub struct Cell<T> {
    cell: UnsafeCell<T>,
}

impl<T> Cell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub const fn new(value: T) -> Self {
        Self { cell: UnsafeCell::new(value) }
    }

    /// Reads the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: no reference to the value is ever handed out through `&self`.
        self.cell.with(|value| unsafe { *value })
    }

    /// Writes a value, and drops the old one.
    #[track_caller]
    pub fn set(&self, value: T) {
        drop(self.replace(value));
    }

    /// Writes a value, and returns the old one.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: as in `get`.
        self.cell.with_mut(|old| mem::replace(unsafe { &mut *old }, value))
    }

    /// Leaves the default, and returns the old value.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// Reads the value, and writes what `f` makes of it.
    #[track_caller]
    pub fn update(&self, f: impl FnOnce(T) -> T)
    where
        T: Copy,
    {
        self.set(f(self.get()));
    }

    /// Exchanges the values of two cells.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !ptr::eq(self, other) {
            let (own, other) = (self.cell.get_mut(), other.cell.get_mut());
            // SAFETY: as in `get`, and the cells differ.
            unsafe { mem::swap(own.deref(), other.deref()) };
        }
    }

    /// A pointer to the value. A model does not check what is done through it.
    pub fn as_ptr(&self) -> *mut T {
        self.cell.unchecked()
    }

    /// Borrows the value mutably, which counts as a write.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        self.cell.exclusive()
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.cell.into_inner()
    }
}

impl<T: Default> Default for Cell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Cell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: PartialEq + Copy> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq + Copy> Eq for Cell<T> {}

impl<T: PartialOrd + Copy> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Ord + Copy> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

/// It leaves the value out: printing is no access, and loom asks no `Copy` of `T` here.
impl<T> fmt::Debug for Cell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cell").finish_non_exhaustive()
    }
}
