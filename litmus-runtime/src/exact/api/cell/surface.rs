//! What the cells of this engine and of the loom engine have in common.

/// `Default`, `From` and `Debug`. The last leaves the value out, since printing is no access.
macro_rules! conversions {
    ($name:ident $(?$sized:ident)?) => {
        impl<T: Default> Default for $name<T> {
            #[track_caller]
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $name<T> {
            #[track_caller]
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T $(: ?$sized)?> std::fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

/// The rest of loom's API, for an `UnsafeCell` with `get` and `get_mut`, and a `ConstPtr` and a
/// `MutPtr` with a `pointer`.
macro_rules! accessors {
    () => {
        impl<T: ?Sized> UnsafeCell<T> {
            /// Reads the cell for as long as `f` runs.
            #[track_caller]
            pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
                self.get().with(f)
            }

            /// Writes the cell for as long as `f` runs.
            #[track_caller]
            pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
                self.get_mut().with(f)
            }
        }

        impl<T: ?Sized> ConstPtr<T> {
            /// Borrows the data.
            ///
            /// # Safety
            ///
            /// As for dereferencing a pointer to the cell's data.
            #[allow(clippy::should_implement_trait)]
            pub unsafe fn deref(&self) -> &T {
                // SAFETY: the caller's.
                unsafe { &*self.pointer }
            }

            /// Calls `f` with the pointer, which must not be kept past the drop of `self`.
            pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
                f(self.pointer)
            }
        }

        impl<T: ?Sized> MutPtr<T> {
            /// Borrows the data mutably.
            ///
            /// # Safety
            ///
            /// As for dereferencing a pointer to the cell's data.
            #[allow(clippy::mut_from_ref, clippy::should_implement_trait)]
            pub unsafe fn deref(&self) -> &mut T {
                // SAFETY: the caller's.
                unsafe { &mut *self.pointer }
            }

            /// Calls `f` with the pointer, which must not be kept past the drop of `self`.
            pub fn with<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
                f(self.pointer)
            }
        }
    };
}

/// Declares `Cell`, over an `UnsafeCell` that also has `unchecked`.
macro_rules! cell {
    () => {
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
                self.cell.with_mut(|old| std::mem::replace(unsafe { &mut *old }, value))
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
                if !std::ptr::eq(self, other) {
                    let (own, other) = (self.cell.get_mut(), other.cell.get_mut());
                    // SAFETY: as in `get`, and the cells differ.
                    unsafe { std::mem::swap(own.deref(), other.deref()) };
                }
            }

            /// A pointer to the value. A model does not check what is done through it.
            pub fn as_ptr(&self) -> *mut T {
                self.cell.unchecked()
            }

            /// Borrows the value mutably, which counts as a write.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut T {
                // SAFETY: no one else has a reference to the cell.
                self.cell.with_mut(|value| unsafe { &mut *value })
            }

            /// Takes the value out.
            pub fn into_inner(self) -> T {
                self.cell.into_inner()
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
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                self.get().partial_cmp(&other.get())
            }
        }

        impl<T: Ord + Copy> Ord for Cell<T> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.get().cmp(&other.get())
            }
        }
    };
}

pub(crate) use {accessors, cell, conversions};
