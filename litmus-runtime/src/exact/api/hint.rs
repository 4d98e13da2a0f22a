//! Hints, as in `std::hint`.

#[doc(no_inline)]
pub use std::hint::{assert_unchecked, black_box};
use std::panic::Location;

use crate::exact::engine::active;

/// Says that the thread is waiting. Waits end without it, but the search finds them sooner with it.
#[track_caller]
pub fn spin_loop() {
    match active() {
        Some(active) => active.hint(Location::caller(), false),
        None => std::hint::spin_loop(),
    }
}

/// Panics, so that an execution which comes here fails.
///
/// # Safety
///
/// As for std's: no execution may come here.
#[track_caller]
pub const unsafe fn unreachable_unchecked() -> ! {
    panic!("an execution came to `unreachable_unchecked`")
}
