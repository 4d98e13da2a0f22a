//! Initialisation that runs once.

use std::fmt;
use std::panic::Location;

use litmus_core::program::{Order, UpdateOp};
use litmus_core::search::optimal::Read;
use litmus_core::value::Word;

use super::word::SyncWord;
use crate::exact::engine::objects::Header;
use crate::exact::engine::op::{Request, Verb};
use crate::exact::engine::{Active, active};

const RUNNING: u32 = 1;
const POISONED: u32 = 2;
const INCOMPLETE: u32 = 4;
/// Once this is set, the word never changes again.
const COMPLETE: u32 = 8;

/// As std's. In a model it starts afresh in each execution.
pub struct Once {
    pub(super) header: Header,
    outside: std::sync::Once,
}

/// What [`Once::call_once_force`] tells its closure.
#[derive(Debug)]
pub struct OnceState {
    poisoned: bool,
}

impl OnceState {
    /// Whether an earlier closure panicked.
    pub fn is_poisoned(&self) -> bool {
        self.poisoned
    }
}

/// Leaves a value in the word when it is dropped, so also if the closure panics.
struct Running(SyncWord, u32);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.update(Verb::Sync("finish"), UpdateOp::Swap, self.1.into(), Order::Release);
    }
}

impl Once {
    /// One that has not run.
    #[track_caller]
    #[allow(clippy::new_without_default)]
    pub const fn new() -> Self {
        Self { header: Header::new(), outside: std::sync::Once::new() }
    }

    #[track_caller]
    pub(super) fn word(&self, active: Active) -> SyncWord {
        let initial = if self.outside.is_completed() { COMPLETE } else { INCOMPLETE };
        SyncWord::of(active, &self.header, "once", initial.into(), Location::caller())
    }

    /// Runs `f` unless a closure has run to its end, and waits for one that is running.
    ///
    /// # Panics
    ///
    /// If an earlier closure panicked.
    #[track_caller]
    pub fn call_once<F: FnOnce()>(&self, f: F) {
        if active().is_none() {
            return self.outside.call_once(f);
        }
        self.call_once_force(|state| {
            assert!(!state.poisoned, "Once instance has previously been poisoned");
            f();
        });
    }

    /// As [`call_once`](Self::call_once), but runs `f` even if an earlier closure panicked.
    #[track_caller]
    pub fn call_once_force<F: FnOnce(&OnceState)>(&self, f: F) {
        let Some(active) = active() else {
            self.header.touch_outside();
            return self
                .outside
                .call_once_force(|state| f(&OnceState { poisoned: state.is_poisoned() }));
        };
        let word = self.word(active);
        let reply = word.step(Verb::Sync("call_once"), gate(RUNNING));
        if reply.wrote {
            let mut running = Running(word, INCOMPLETE | POISONED);
            f(&OnceState { poisoned: reply.value as u32 & POISONED != 0 });
            running.1 = COMPLETE;
        }
    }

    /// Whether a closure has run to its end.
    #[track_caller]
    pub fn is_completed(&self) -> bool {
        match active() {
            Some(active) => {
                is_complete(self.word(active).load(Verb::Sync("is_completed"), Order::Acquire))
            }
            None => self.outside.is_completed(),
        }
    }

    /// Waits until a closure has run to its end.
    ///
    /// # Panics
    ///
    /// If a closure panics.
    #[track_caller]
    pub fn wait(&self) {
        let Some(active) = active() else { return self.outside.wait() };
        loop {
            let state = self.word(active).load(Verb::Sync("wait"), Order::Acquire);
            assert!(
                state as u32 & (POISONED | RUNNING) != POISONED,
                "Once instance has previously been poisoned"
            );
            if is_complete(state) {
                return;
            }
            active.hint(Location::caller(), true);
        }
    }

    /// As [`wait`](Self::wait), but goes on waiting if a closure panics.
    #[track_caller]
    pub fn wait_force(&self) {
        match active() {
            Some(active) => _ = self.word(active).step(Verb::Sync("wait"), gate(INCOMPLETE)),
            None => self.outside.wait_force(),
        }
    }
}

fn gate(closed: u32) -> Request {
    Request::Read(Read::Gate {
        order: Order::Acquire,
        failure: Order::Acquire,
        closed,
        idle: COMPLETE,
        add: RUNNING,
    })
}

fn is_complete(state: Word) -> bool {
    state as u32 & COMPLETE != 0
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Once").finish_non_exhaustive()
    }
}
