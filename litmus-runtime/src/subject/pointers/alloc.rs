//! The allocator's functions, which tell the engine where each block starts and ends.

#![allow(clippy::missing_safety_doc, reason = "each has the contract of std's")]

use super::add_region;
use crate::exact::engine::memory::Origin;

#[track_caller]
fn made(block: *mut u8, size: usize) -> *mut u8 {
    add_region(block.addr(), size, Origin::Block);
    block
}

macro_rules! allocator {
    ($inner:path, |$layout:ident, $function:ident| $allocate:expr) => {
        use $inner as inner;

        pub use self::inner::*;
        use super::super::end_region;
        use super::made;

        #[track_caller]
        pub unsafe fn alloc($layout: Layout) -> *mut u8 {
            let $function = inner::alloc;
            // SAFETY: the caller's.
            made(unsafe { $allocate }, $layout.size())
        }

        #[track_caller]
        pub unsafe fn alloc_zeroed($layout: Layout) -> *mut u8 {
            let $function = inner::alloc_zeroed;
            // SAFETY: the caller's.
            made(unsafe { $allocate }, $layout.size())
        }

        #[track_caller]
        pub unsafe fn realloc(block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
            end_region(block, "`realloc`");
            // SAFETY: the caller's.
            made(unsafe { inner::realloc(block, layout, size) }, size)
        }

        #[track_caller]
        pub unsafe fn dealloc(block: *mut u8, layout: Layout) {
            end_region(block, "`dealloc`");
            // SAFETY: the caller's.
            unsafe { inner::dealloc(block, layout) }
        }
    };
}

/// No leak is looked for, since code written for std may free a block through a `Box`.
pub mod of_std {
    allocator!(std::alloc, |layout, function| super::super::unused_block(layout, function));
}

pub mod of_loom {
    allocator!(crate::exact::api::alloc, |layout, function| function(layout));
}
