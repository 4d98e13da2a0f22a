//! The barrier.

use std::fmt;
use std::panic::Location;

use litmus_core::program::{Order, UpdateOp};

use super::word::SyncWord;
use crate::exact::engine::active;
use crate::exact::engine::objects::Header;
use crate::exact::engine::op::Verb;

/// As std's.
pub struct Barrier {
    header: Header,
    outside: std::sync::Barrier,
    threads: usize,
}

/// What [`Barrier::wait`] returns.
#[derive(Debug)]
pub struct BarrierWaitResult(bool);

impl BarrierWaitResult {
    /// True for one thread of each round.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

impl Barrier {
    /// A barrier for `n` threads.
    #[track_caller]
    pub const fn new(n: usize) -> Self {
        Self { header: Header::new(), outside: std::sync::Barrier::new(n), threads: n }
    }

    /// Waits until all the threads have come here.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let Some(active) = active() else {
            return BarrierWaitResult(self.outside.wait().is_leader());
        };
        let word = SyncWord::of(active, &self.header, "barrier", 0, Location::caller());
        word.update(Verb::Sync("wait"), UpdateOp::Add, 1, Order::AcqRel);
        let thread = word.current_thread();
        let is_leader = word.state(|state| state.queue.len() + 1 >= self.threads);
        if is_leader {
            for waiter in word.state(|state| std::mem::take(&mut state.queue)) {
                word.wake(waiter, Order::Release);
            }
        } else {
            word.state(|state| state.queue.push_back(thread));
            word.sleep("Barrier::wait", Order::Acquire);
        }
        BarrierWaitResult(is_leader)
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Barrier").finish_non_exhaustive()
    }
}
