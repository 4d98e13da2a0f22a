//! A cell with the methods of std's `UnsafeCell`, for code that was not written for a checker.

use std::panic::Location;

use super::surface::conversions;
use crate::exact::engine::active;
use crate::exact::engine::objects::{Header, Noun};
use crate::exact::engine::snapshots::Bytes;

/// [`get`](Self::get) does not say what the pointer is for. A subject reports that where it uses
/// the pointer. Besides, each byte that has changed by the thread's next step counts as written.
pub struct UnsafeCell<T: ?Sized> {
    header: Header,
    data: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `data`.
    #[track_caller]
    pub const fn new(data: T) -> Self {
        Self { header: Header::new(), data: std::cell::UnsafeCell::new(data) }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// A pointer to the value.
    #[track_caller]
    pub fn get(&self) -> *mut T {
        let site = Location::caller();
        let Some(active) = active() else {
            self.header.touch_outside();
            return self.data.get();
        };
        active.checked(|run| {
            let object = run.object(&self.header, Noun::RawCell, 0);
            let pointer = run.objects.contents(object, &self.data);
            // SAFETY: it is read until the thread's next step, or the cell's drop if that is sooner.
            run.watch_cell(
                object,
                unsafe { Bytes::new(pointer.cast(), size_of_val(&self.data)) },
                site,
            );
            pointer
        })
    }

    /// Borrows the value mutably, which counts as a write.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        let site = Location::caller();
        let Some(active) = active() else {
            self.header.touch_outside();
            return self.data.get_mut();
        };
        let pointer = active.checked(|run| {
            let object = run.object(&self.header, Noun::RawCell, 0);
            run.claim(object, "get_mut", Some(site));
            run.objects.contents(object, &self.data)
        });
        // SAFETY: no one else has a reference to the cell.
        unsafe { &mut *pointer }
    }

    /// As [`get`](Self::get).
    ///
    /// # Safety
    ///
    /// Unlike std's, this reads the cell's header, which must be initialised or all zeros.
    #[track_caller]
    pub unsafe fn raw_get(this: *const Self) -> *mut T {
        // SAFETY: the caller's.
        unsafe { &*this }.get()
    }
}

conversions!(UnsafeCell ?Sized);
