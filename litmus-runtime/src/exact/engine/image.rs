//! Tells a `static` from a copy of a constant on the heap or a stack.

/// Whether an address lies in the program or one of its libraries.
#[cfg(unix)]
pub(super) fn holds(address: usize) -> bool {
    let mut info = std::mem::MaybeUninit::uninit();
    // SAFETY: `dladdr` only compares the address, and writes nothing but `info`.
    unsafe { libc::dladdr(address as *const _, info.as_mut_ptr()) != 0 }
}

#[cfg(windows)]
pub(super) fn holds(address: usize) -> bool {
    const FROM_ADDRESS_UNCOUNTED: u32 = 4 | 2;
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetModuleHandleExW(flags: u32, address: usize, module: *mut usize) -> i32;
    }
    // SAFETY: with these flags the call only compares the address, and writes nothing but `module`.
    unsafe { GetModuleHandleExW(FROM_ADDRESS_UNCOUNTED, address, &mut 0) != 0 }
}
