//! Starting a thread, and joining it.

use std::panic::Location;
use std::sync::{Arc, Mutex, PoisonError};
use std::{fmt, io, thread};

use litmus_core::program::{Order, UpdateOp};

use super::super::sync::word::SyncWord;
use super::Thread;
use super::sendable::{Sendable, is_send};
use crate::exact::engine::objects::{Noun, ObjectId};
use crate::exact::engine::op::{Site, Verb};
use crate::exact::engine::{Active, active};

/// Starts a thread. In a model, a panic of the thread that no `join` returns fails the execution.
///
/// As in loom, `f` and its result need not be `Send`, since a model's threads share one real thread.
///
/// # Panics
///
/// Outside a model, if they are not: it starts a real thread there.
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + 'static,
    T: 'static,
{
    if let Some(active) = active() {
        // SAFETY: `f` borrows nothing.
        return JoinHandle(Joinable::Model(unsafe { Builder::new().start(active, f) }));
    }
    let f = Sendable::new(f).filter(|_| is_send::<T>());
    let f =
        f.expect("outside a model, the closure of `thread::spawn` and its result must be `Send`");
    let handle = thread::spawn(move || Sendable::new(f.into_inner()()).expect("it was tested"));
    JoinHandle(Joinable::Outside(Thread::outside(handle.thread()), handle))
}

/// Sets up a thread.
#[derive(Debug)]
#[must_use]
pub struct Builder {
    name: Option<String>,
    stack_size: Option<usize>,
}

impl Builder {
    /// No name, and a stack of 2 MB.
    #[allow(clippy::new_without_default)]
    pub fn new() -> Self {
        Self { name: None, stack_size: None }
    }

    /// Names the thread, also in traces.
    pub fn name(self, name: String) -> Self {
        Self { name: Some(name), ..self }
    }

    /// Asks for a stack of at least `size` bytes. A model gives as many words, as loom does.
    pub fn stack_size(self, size: usize) -> Self {
        Self { stack_size: Some(size), ..self }
    }

    /// As [`spawn`]. Outside a model it starts a real thread.
    ///
    /// # Errors
    ///
    /// Outside a model, if the system cannot start a thread.
    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        Ok(match active() {
            // SAFETY: `f` borrows nothing.
            Some(active) => JoinHandle(Joinable::Model(unsafe { self.start(active, f) })),
            None => {
                let handle = self.outside().spawn(|| Sendable::from(f()))?;
                JoinHandle(Joinable::Outside(Thread::outside(handle.thread()), handle))
            }
        })
    }

    pub(super) fn outside(self) -> thread::Builder {
        let builder = self.name.into_iter().fold(thread::Builder::new(), thread::Builder::name);
        self.stack_size.into_iter().fold(builder, thread::Builder::stack_size)
    }

    /// # Safety
    ///
    /// What `f` borrows must last until the thread has ended, or the run has.
    #[track_caller]
    pub(super) unsafe fn start<T>(self, active: Active, f: impl FnOnce() -> T) -> Started<T> {
        let site = Location::caller();
        let word = std::mem::needs_drop::<T>()
            .then(|| active.with(|run| run.objects.add(Noun::Hidden, None, 0)));
        let packet = Arc::new(Packet { result: Mutex::new(None), word, site });
        let theirs = Arc::clone(&packet);
        let job = Box::new(move |active: Active| {
            theirs.put(Some(active.catch(f)));
            theirs.leave(active);
        });
        let stack_size = self
            .stack_size
            .map_or(0, |size| size.saturating_mul(size_of::<usize>()).min(isize::MAX as usize));
        // SAFETY: the caller's.
        let id = unsafe { active.spawn(self.name.map(Arc::from), stack_size, site, job) };
        Started { thread: Thread::in_model(active, id), packet: Some(packet) }
    }
}

/// Where a thread leaves its result.
struct Packet<T> {
    result: Mutex<Option<thread::Result<T>>>,
    /// Decides who drops a result that no one joins for, if that can matter.
    word: Option<ObjectId>,
    site: Site,
}

impl<T> Packet<T> {
    fn put(&self, result: Option<thread::Result<T>>) -> Option<thread::Result<T>> {
        std::mem::replace(&mut self.result.lock().unwrap_or_else(PoisonError::into_inner), result)
    }

    /// The second of the thread and its handle to call this drops the result.
    fn leave(&self, active: Active) {
        if let Some(object) = self.word
            && (SyncWord { active, object, site: self.site }).update(
                Verb::Inner("detach"),
                UpdateOp::Swap,
                1,
                Order::AcqRel,
            ) == 1
        {
            active.drop_quietly(self.put(None));
        }
    }
}

/// A thread of a model.
pub(super) struct Started<T> {
    pub thread: Thread,
    packet: Option<Arc<Packet<T>>>,
}

impl<T> Started<T> {
    #[track_caller]
    pub(super) fn join(mut self) -> thread::Result<T> {
        let (active, id) =
            self.thread.here().expect("a thread can be joined only in its own execution");
        active.join(id, Location::caller());
        let result = self
            .packet
            .take()
            .and_then(|packet| packet.put(None))
            .expect("a thread that has ended has a result");
        if result.is_err() {
            active.with(|run| run.note_joined(id));
        }
        result
    }

    #[track_caller]
    pub(super) fn is_finished(&self) -> bool {
        let site = Location::caller();
        self.thread.here().is_none_or(|(active, id)| active.is_finished(id, site))
    }
}

impl<T> Drop for Started<T> {
    fn drop(&mut self) {
        if let Some(packet) = &self.packet
            && let Some((active, _)) = self.thread.here()
        {
            packet.leave(active);
        }
    }
}

/// A thread of a model, or one of std's with its handle.
pub(super) enum Joinable<T, H> {
    Model(Started<T>),
    Outside(Thread, H),
}

macro_rules! join_handle {
    ($(#[$doc:meta])* $name:ident<$($scope:lifetime,)? T>) => {
        $(#[$doc])*
        pub struct $name<$($scope,)? T>(Joinable<T, thread::$name<$($scope,)? Sendable<T>>>);

        impl<$($scope,)? T> $name<$($scope,)? T> {
            /// Waits for the thread to end, and returns what it returned.
            ///
            /// # Errors
            ///
            /// The payload of its panic, if it had one.
            #[track_caller]
            pub fn join(self) -> thread::Result<T> {
                match self.0 {
                    Joinable::Model(started) => started.join(),
                    Joinable::Outside(_, handle) => handle.join().map(Sendable::into_inner),
                }
            }

            /// The thread.
            pub fn thread(&self) -> &Thread {
                match &self.0 {
                    Joinable::Model(Started { thread, .. }) | Joinable::Outside(thread, _) => thread,
                }
            }

            /// Whether the thread has ended. It does not synchronise with the thread.
            #[track_caller]
            pub fn is_finished(&self) -> bool {
                match &self.0 {
                    Joinable::Model(started) => started.is_finished(),
                    Joinable::Outside(_, handle) => handle.is_finished(),
                }
            }
        }

        impl<$($scope,)? T> fmt::Debug for $name<$($scope,)? T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
pub(super) use join_handle;

join_handle! {
    /// The right to join a thread. Dropping it lets the thread run on.
    JoinHandle<T>
}
