//! The functions of `std::ptr` and `std::slice` that access memory. Each reports, and calls std's.

use std::{ptr, slice};

use super::Use::{Borrow, BorrowMut, Read, VolatileRead, Write};
use super::{Target, used};

macro_rules! reported {
    ($(
        $module:ident::$name:ident $(<$life:lifetime>)? ($($argument:ident: $ty:ty),*) $(-> $result:ty)?
        { $($usage:ident $pointer:ident * $count:expr),* }
    )*) => {$(
        /// # Safety
        ///
        /// As for std's.
        #[track_caller]
        pub unsafe fn $name<$($life,)? T>($($argument: $ty),*) $(-> $result)? {
            $(used(Target::elements($pointer, $count), $usage);)*
            // SAFETY: the caller's.
            unsafe { $module::$name($($argument),*) }
        }
    )*};
}

reported! {
    ptr::read(from: *const T) -> T { Read from * 1 }
    ptr::read_unaligned(from: *const T) -> T { Read from * 1 }
    ptr::read_volatile(from: *const T) -> T { VolatileRead from * 1 }
    ptr::write(to: *mut T, value: T) { Write to * 1 }
    ptr::write_unaligned(to: *mut T, value: T) { Write to * 1 }
    ptr::write_volatile(to: *mut T, value: T) { Write to * 1 }
    ptr::write_bytes(to: *mut T, byte: u8, count: usize) { Write to * count }
    ptr::replace(to: *mut T, value: T) -> T { Write to * 1 }
    ptr::swap(one: *mut T, other: *mut T) { Write one * 1, Write other * 1 }
    ptr::swap_nonoverlapping(one: *mut T, other: *mut T, count: usize) {
        Write one * count, Write other * count
    }
    ptr::copy(from: *const T, to: *mut T, count: usize) { Read from * count, Write to * count }
    ptr::copy_nonoverlapping(from: *const T, to: *mut T, count: usize) {
        Read from * count, Write to * count
    }
    slice::from_raw_parts<'a>(start: *const T, count: usize) -> &'a [T] { Borrow start * count }
    slice::from_raw_parts_mut<'a>(start: *mut T, count: usize) -> &'a mut [T] {
        BorrowMut start * count
    }
}

/// # Safety
///
/// As for std's.
#[track_caller]
pub unsafe fn drop_in_place<T: ?Sized>(value: *mut T) {
    // SAFETY: the caller's, which makes it a valid value.
    unsafe {
        used(Target::new(value, || size_of_val(&*value)), Write);
        ptr::drop_in_place(value);
    }
}
