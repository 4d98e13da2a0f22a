//! A park token that belongs to no thread.

use std::fmt;
use std::panic::Location;
use std::sync::{Condvar, Mutex};

use litmus_core::program::Order;

use super::lock::unpoison;
use super::word::SyncWord;
use crate::exact::engine::objects::Header;
use crate::exact::engine::op::Verb;
use crate::exact::engine::{Active, active};

/// Holds at most one notification, which happens before the wait that takes it.
pub struct Notify {
    header: Header,
    outside: (Mutex<bool>, Condvar),
}

impl Notify {
    /// Holds no notification.
    #[track_caller]
    pub const fn new() -> Self {
        Self { header: Header::new(), outside: (Mutex::new(false), Condvar::new()) }
    }

    #[track_caller]
    fn word(&self, active: Active) -> SyncWord {
        SyncWord::of(active, &self.header, "notify", 1, Location::caller())
    }

    #[cfg(feature = "futures")]
    pub(crate) fn forget_uses(&mut self) {
        self.header.renew();
    }

    /// Leaves a notification.
    #[track_caller]
    pub fn notify(&self) {
        if let Some(active) = active() {
            return self.word(active).give_token(Verb::Sync("notify"), Order::Release);
        }
        *unpoison(self.outside.0.lock()).0 = true;
        self.outside.1.notify_one();
    }

    /// Waits for a notification, and takes it.
    #[track_caller]
    pub fn wait(&self) {
        if let Some(active) = active() {
            return self.word(active).take_token(Verb::Sync("wait"), Order::Acquire);
        }
        let guard = unpoison(self.outside.0.lock()).0;
        *unpoison(self.outside.1.wait_while(guard, |notified| !*notified)).0 = false;
    }
}

impl Default for Notify {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Notify {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Notify").finish_non_exhaustive()
    }
}
