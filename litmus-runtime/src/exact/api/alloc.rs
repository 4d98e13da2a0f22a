//! Allocation that a model checks for leaks, double frees and uses after free.

#[doc(no_inline)]
pub use std::alloc::{Layout, LayoutError, handle_alloc_error};
use std::fmt;
use std::panic::Location;

use crate::exact::engine::active;

/// As [`std::alloc::alloc`]. An execution that does not pass the block to [`dealloc`] fails.
///
/// # Safety
///
/// As for std's.
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's.
    track(unsafe { std::alloc::alloc(layout) }, layout)
}

/// As [`alloc`], with every byte 0.
///
/// # Safety
///
/// As for std's.
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's.
    track(unsafe { std::alloc::alloc_zeroed(layout) }, layout)
}

#[track_caller]
fn track(block: *mut u8, layout: Layout) -> *mut u8 {
    let site = Location::caller();
    if let Some(active) = active().filter(|_| !block.is_null()) {
        active.with(|run| run.add_block(block as usize, layout, site));
    }
    block
}

/// As [`std::alloc::dealloc`]. It counts as a write to each atomic and cell in the block.
///
/// # Safety
///
/// As for std's.
#[track_caller]
pub unsafe fn dealloc(ptr: *mut u8, layout: Layout) {
    let site = Location::caller();
    if !active()
        .is_some_and(|active| active.checked(|run| run.free_block(ptr as usize, layout, site)))
    {
        // SAFETY: the caller's.
        unsafe { std::alloc::dealloc(ptr, layout) };
    }
}

/// As [`std::alloc::realloc`]. The block always moves.
///
/// # Safety
///
/// As for std's.
#[track_caller]
pub unsafe fn realloc(ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
    // SAFETY: the caller's, which covers the new layout and the old block.
    unsafe {
        let block = alloc(Layout::from_size_align_unchecked(new_size, layout.align()));
        if !block.is_null() {
            block.copy_from_nonoverlapping(ptr, layout.size().min(new_size));
            dealloc(ptr, layout);
        }
        block
    }
}

/// A value that fails the execution if it is never dropped.
pub struct Track<T> {
    value: T,
    _entry: Entry,
}

/// A run, and a place in its list of tracked values.
struct Entry(Option<(u32, usize)>);

impl<T> Track<T> {
    /// Starts to track a value.
    #[track_caller]
    pub fn new(value: T) -> Self {
        let site = Location::caller();
        let entry = active().map(|active| {
            active.with(|run| {
                run.heap.tracked.push(Some(site));
                (run.serial, run.heap.tracked.len() - 1)
            })
        });
        Self { value, _entry: Entry(entry) }
    }

    /// Borrows the value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// Borrows the value mutably.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// Takes the value, which is no longer tracked.
    pub fn into_inner(self) -> T {
        self.value
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let (Some(active), Some((serial, index))) = (active(), self.0) else { return };
        if active.with(|run| run.serial == serial && run.heap.tracked[index].take().is_none()) {
            active.misuse("double free: a `Track` was dropped twice".to_owned());
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Track<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Track").field(&self.value).finish()
    }
}
