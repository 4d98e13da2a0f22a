//! When an object was made, as far as a `const fn` can tell.
//!
//! Making a cell or an atomic is a plain write, and publishing it without a release is the commonest
//! of races. But constructors are `const`, so they can neither call the engine nor read a
//! thread-local. They can take the address of a local, though, which tells whose stack they are on,
//! and each thread keeps a clock on its stack that a table leads to.

use std::cell::Cell;
use std::hint::black_box;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use litmus_core::program::ThreadId;

/// The stamp of an object that the compiler made.
pub(crate) const CONSTANT: u64 = 0;
/// The stamp of an object that was made, or changed, outside any model.
pub(crate) const OUTSIDE: u64 = 1;

const GRANULE: usize = 1 << 18;
const SLOTS: usize = 1 << 18;
/// How far down its stack a thread can find its clock.
const REACH: usize = 1 << 21;

/// For each granule of the address space that a coroutine's stack covers, the address of its clock.
static CLOCKS: [AtomicUsize; SLOTS] = [const { AtomicUsize::new(0) }; SLOTS];

/// A number for a run: not 0, and below 2^31.
pub(super) fn new_serial() -> u32 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    NEXT.fetch_add(1, Relaxed) % (u32::MAX / 2) + 1
}

#[inline(always)]
pub(super) fn stamp(serial: u32, thread: ThreadId, events: u16) -> u64 {
    (serial as u64) << 32 | (thread.0 as u64) << 16 | events as u64
}

/// Processors carry a NaN's payload through an addition, and the compiler's evaluator does not.
#[inline(always)]
const fn keeps_payload() -> bool {
    (black_box(f32::from_bits(0x7fc0_0001)) + 1.0).to_bits() & 1 == 1
}

/// False at compile time. Where the two cannot be told apart, it is always false.
#[inline(always)]
pub(super) const fn is_run_time() -> bool {
    !const { keeps_payload() } && keeps_payload()
}

/// The stamp for an object that is made now.
#[inline]
pub(crate) const fn now() -> u64 {
    if !is_run_time() {
        return CONSTANT;
    }
    let local = 0u8;
    // SAFETY: at run time a pointer is its address.
    #[allow(unknown_lints, ptr_to_integer_transmute_in_consts)]
    #[allow(clippy::transmutes_expressible_as_ptr_casts)]
    let here = unsafe { std::mem::transmute::<*const u8, usize>(&raw const local) };
    // SAFETY: the word is aligned and initialised. It is written only while a stack in its granule,
    // or a multiple of 64 GB away, starts or is freed, and any value that is not our own clock's
    // address fails the test below.
    let clock = unsafe { *CLOCKS[here / GRANULE % SLOTS].as_ptr() };
    if clock.wrapping_sub(here) >= REACH {
        return OUTSIDE;
    }
    // SAFETY: a stack announces only granules that lie within it up to its clock, so this frame is
    // on that stack, below the frame that holds the clock.
    unsafe { *(clock as *const u64) }
}

/// Lets the frames between `limit` and a clock find it.
#[inline]
pub(super) fn announce(clock: &Cell<u64>, limit: usize) {
    let clock = clock.as_ptr() as usize;
    if CLOCKS[clock / GRANULE % SLOTS].load(Relaxed) != clock {
        let lowest = limit.max(clock.saturating_sub(REACH)).div_ceil(GRANULE);
        (lowest..=clock / GRANULE)
            .for_each(|granule| CLOCKS[granule % SLOTS].store(clock, Relaxed));
    }
}

/// Forgets a stack that is about to be freed.
pub(super) fn withdraw(stack: Range<usize>) {
    for granule in stack.start / GRANULE..=stack.end / GRANULE {
        let _ = CLOCKS[granule % SLOTS]
            .fetch_update(Relaxed, Relaxed, |clock| stack.contains(&clock).then_some(0));
    }
}
