//! Starts statics afresh for each run on loom and on real threads. The exact engine has its own way.

use std::hint::black_box;
use std::mem::MaybeUninit;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The address of each static, and the bytes that the compiler gave it.
static KEPT: Mutex<Vec<(usize, Vec<u8>)>> = Mutex::new(Vec::new());

/// Notes a static. The first call for it must come before its first use.
pub fn keep<T>(value: &'static T) {
    let address = std::ptr::from_ref(value).expose_provenance();
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    if size_of::<T>() > 0 && kept.iter().all(|one| one.0 != address) {
        // SAFETY: no one has used the static yet.
        kept.push((address, unsafe { bytes(address, size_of::<T>()) }));
    }
}

/// # Safety
///
/// No thread may be writing the memory.
pub(super) unsafe fn bytes(address: usize, size: usize) -> Vec<u8> {
    let mut copy = Vec::with_capacity(size);
    let spare: *mut MaybeUninit<u8> = copy.spare_capacity_mut().as_mut_ptr();
    // SAFETY: there is room. The compiler must take padding to be initialised once the pointer has
    // escaped to `black_box`.
    unsafe {
        spare.copy_from_nonoverlapping(std::ptr::with_exposed_provenance(address), size);
        black_box(spare);
        copy.set_len(size);
    }
    copy
}

/// The right to run tests with statics, which the tests of a block share.
pub(super) fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Puts back what has changed. What the statics had come to own is leaked.
///
/// # Safety
///
/// The search must have its [`turn`], and be between two runs.
pub(super) unsafe fn restore() {
    for (address, first) in KEPT.lock().unwrap_or_else(PoisonError::into_inner).iter() {
        // SAFETY: no run is going on.
        let now = unsafe { bytes(*address, first.len()) };
        for (at, &byte) in first.iter().enumerate().filter(|&(at, &byte)| now[at] != byte) {
            // SAFETY: the byte has changed, so it lies in a cell.
            unsafe { std::ptr::with_exposed_provenance_mut::<u8>(address + at).write(byte) };
        }
    }
}
