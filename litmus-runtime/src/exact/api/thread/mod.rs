//! Threads, as in `std::thread`.
//!
//! ```
//! # use litmus_runtime::exact::api as litmus;
//! use litmus::thread;
//!
//! litmus::model(|| {
//!     let sleeper = thread::spawn(thread::park);
//!     sleeper.thread().unpark();
//!     sleeper.join().unwrap();
//! });
//! ```

mod local;
mod scope;
mod sendable;
mod spawn;

use std::panic::Location;
use std::sync::Arc;
#[doc(no_inline)]
pub use std::thread::{Result, available_parallelism};
use std::time::Duration;
use std::{fmt, thread};

use litmus_core::program::{self, Order};
pub use local::{AccessError, LocalKey};
pub use scope::{Scope, ScopedJoinHandle, scope};
pub use spawn::{Builder, JoinHandle, spawn};

use super::sync::word::SyncWord;
use crate::exact::engine::op::{Request, Verb};
use crate::exact::engine::threads::ThreadWord;
use crate::exact::engine::{Active, active};

/// A handle to a thread.
#[derive(Clone)]
pub struct Thread(Handle);

#[derive(Clone)]
enum Handle {
    Model { serial: u32, id: program::ThreadId, name: Option<Arc<str>> },
    Outside(thread::Thread),
}

/// Tells threads apart. In a model, it does so within one execution.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ThreadId(Identity);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Identity {
    Model(program::ThreadId),
    Outside(thread::ThreadId),
}

impl Thread {
    fn outside(thread: &thread::Thread) -> Self {
        Self(Handle::Outside(thread.clone()))
    }

    fn in_model(active: Active, id: program::ThreadId) -> Self {
        active.with(|run| {
            Self(Handle::Model {
                serial: run.serial,
                id,
                name: run.threads[id.index()].name.clone(),
            })
        })
    }

    /// The thread's identity.
    pub fn id(&self) -> ThreadId {
        ThreadId(match &self.0 {
            Handle::Model { id, .. } => Identity::Model(*id),
            Handle::Outside(thread) => Identity::Outside(thread.id()),
        })
    }

    /// The name that a [`Builder`] gave it.
    pub fn name(&self) -> Option<&str> {
        match &self.0 {
            Handle::Model { name, .. } => name.as_deref(),
            Handle::Outside(thread) => thread.name(),
        }
    }

    /// The run and the thread's number, if the thread belongs to the present run.
    fn here(&self) -> Option<(Active, program::ThreadId)> {
        let Handle::Model { serial, id, .. } = self.0 else { return None };
        Some((active().filter(|active| active.with(|run| run.serial == serial))?, id))
    }

    /// Gives the thread its token, which ends its present or next [`park`].
    #[track_caller]
    pub fn unpark(&self) {
        if let Handle::Outside(thread) = &self.0 {
            thread.unpark();
        } else if let Some((active, id)) = self.here() {
            SyncWord::of_thread(active, id, ThreadWord::Token, Location::caller())
                .give_token(Verb::Sync("unpark"), Order::Release);
        }
    }
}

impl fmt::Debug for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Thread")
            .field("id", &self.id())
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for ThreadId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Identity::Model(id) => write!(f, "ThreadId({})", id.0),
            Identity::Outside(id) => id.fmt(f),
        }
    }
}

/// The thread that calls this.
pub fn current() -> Thread {
    match active() {
        Some(active) => Thread::in_model(active, active.with(|run| run.current)),
        None => Thread(Handle::Outside(thread::current())),
    }
}

/// Whether this thread is unwinding. In a model, std's is true while any of its threads is.
pub fn panicking() -> bool {
    active().map_or_else(thread::panicking, |active| active.with(|run| run.is_panicking()))
}

/// Lets other threads run. In a model it is the same hint as [`spin_loop`](super::hint::spin_loop).
#[track_caller]
pub fn yield_now() {
    match active() {
        Some(active) => active.hint(Location::caller(), true),
        None => thread::yield_now(),
    }
}

/// Sleeps. A model has no time, so there it is [`yield_now`].
#[track_caller]
pub fn sleep(duration: Duration) {
    if active().is_some() { yield_now() } else { thread::sleep(duration) }
}

#[track_caller]
fn own_token(active: Active) -> SyncWord {
    SyncWord::of_thread(
        active,
        active.with(|run| run.current),
        ThreadWord::Token,
        Location::caller(),
    )
}

/// Waits for this thread's token, and takes it. In a model it never returns without.
#[track_caller]
pub fn park() {
    match active() {
        Some(active) => own_token(active).take_token(Verb::Sync("park"), Order::Acquire),
        None => thread::park(),
    }
}

/// As [`park`], for no longer than `timeout`. In a model that may pass at any point.
#[track_caller]
pub fn park_timeout(timeout: Duration) {
    let Some(active) = active() else { return thread::park_timeout(timeout) };
    yield_now();
    own_token(active).step(Verb::Sync("park_timeout"), Request::try_enter(1, 1));
}
