//! Channels, as in `std::sync::mpsc`.
//!
//! One that is made outside a model is std's wherever it is used, which suits collecting results.
//! In a model, a `recv_timeout` may time out whenever the channel is empty.

mod bounded;
mod unbounded;

use std::fmt;
use std::panic::Location;
#[doc(no_inline)]
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use litmus_core::program::{Order, UpdateOp};

use super::word::SyncWord;
use crate::exact::engine::active;
use crate::exact::engine::objects::{Noun, ObjectId};
use crate::exact::engine::op::Verb;
use bounded::Bounded;
use unbounded::Unbounded;

/// A channel that holds any number of messages.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let Some(home) = Home::new() else {
        let (sender, receiver) = mpsc::channel();
        return (Sender(End::Outside(sender)), Receiver(Source::Outside(receiver)));
    };
    let channel = Arc::new(Unbounded::new(home));
    (Sender(End::Model(Arc::clone(&channel))), Receiver(Source::Unbounded(channel)))
}

/// A channel that holds `bound` messages. With 0, each send waits for its receive.
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let Some(home) = Home::new() else {
        let (sender, receiver) = mpsc::sync_channel(bound);
        return (SyncSender(End::Outside(sender)), Receiver(Source::Outside(receiver)));
    };
    let channel = Arc::new(Bounded::new(home, bound));
    (SyncSender(End::Model(Arc::clone(&channel))), Receiver(Source::Bounded(channel)))
}

/// The run that a channel belongs to, where it was made, and the count of its senders.
#[derive(Clone, Copy)]
struct Home {
    serial: u32,
    site: &'static Location<'static>,
    senders: ObjectId,
}

impl Home {
    #[track_caller]
    fn new() -> Option<Self> {
        let (serial, site) = (active()?.with(|run| run.serial), Location::caller());
        let home = Self { serial, site, senders: ObjectId::NONE };
        Some(Self { senders: home.add_word(1), ..home })
    }

    #[track_caller]
    fn add_sender(self) {
        self.word(self.senders).update(Verb::Inner("clone"), UpdateOp::Add, 1, Order::Relaxed);
    }

    /// Returns whether it was the last.
    fn drop_sender(self) -> bool {
        self.word(self.senders).update(Verb::Inner("drop"), UpdateOp::Sub, 1, Order::AcqRel) == 1
    }

    fn is_here(self) -> bool {
        active().is_some_and(|active| active.with(|run| run.serial == self.serial))
    }

    #[track_caller]
    fn word(self, object: ObjectId) -> SyncWord {
        let active = active().filter(|_| self.is_here());
        let active = active.unwrap_or_else(|| {
            panic!("the channel made at {} is used outside its execution", self.site)
        });
        SyncWord { active, object, site: Location::caller() }
    }

    fn add_word(self, initial: u32) -> ObjectId {
        let active = self.word(ObjectId::NONE).active;
        active.with(|run| run.objects.add(Noun::Sync("channel"), Some(self.site), initial.into()))
    }
}

enum End<C, S> {
    Model(Arc<C>),
    Outside(S),
}

/// The sending half of a [`channel`].
pub struct Sender<T>(End<Unbounded<T>, mpsc::Sender<T>>);

/// The sending half of a [`sync_channel`].
pub struct SyncSender<T>(End<Bounded<T>, mpsc::SyncSender<T>>);

macro_rules! sender {
    ($name:ident, $doc:literal) => {
        impl<T> $name<T> {
            #[doc = $doc]
            ///
            /// # Errors
            ///
            /// Gives the message back if the receiver is gone.
            #[track_caller]
            pub fn send(&self, message: T) -> Result<(), SendError<T>> {
                match &self.0 {
                    End::Model(channel) => channel.send(message),
                    End::Outside(sender) => sender.send(message),
                }
            }
        }

        impl<T> Clone for $name<T> {
            #[track_caller]
            fn clone(&self) -> Self {
                Self(match &self.0 {
                    End::Model(channel) => {
                        channel.home.add_sender();
                        End::Model(Arc::clone(channel))
                    }
                    End::Outside(sender) => End::Outside(sender.clone()),
                })
            }
        }

        impl<T> Drop for $name<T> {
            fn drop(&mut self) {
                if let End::Model(channel) = &self.0
                    && channel.home.is_here()
                    && channel.home.drop_sender()
                {
                    channel.disconnect();
                }
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

sender!(Sender, "Sends a message.");
sender!(SyncSender, "Waits for room, and sends a message.");

impl<T> SyncSender<T> {
    /// Sends a message if there is room.
    ///
    /// # Errors
    ///
    /// Gives the message back if there is none, or the receiver is gone.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match &self.0 {
            End::Model(channel) => channel.try_send(message),
            End::Outside(sender) => sender.try_send(message),
        }
    }
}

enum Source<T> {
    Unbounded(Arc<Unbounded<T>>),
    Bounded(Arc<Bounded<T>>),
    Outside(mpsc::Receiver<T>),
}

/// The receiving half of a channel.
pub struct Receiver<T>(Source<T>);

impl<T> Receiver<T> {
    /// Waits for a message.
    ///
    /// # Errors
    ///
    /// If none is left and every sender is gone.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        match &self.0 {
            Source::Unbounded(channel) => channel.recv(),
            Source::Bounded(channel) => channel.recv(),
            Source::Outside(receiver) => receiver.recv(),
        }
    }

    /// Takes a message if there is one.
    ///
    /// # Errors
    ///
    /// If there is none.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match &self.0 {
            Source::Unbounded(channel) => channel.try_recv(),
            Source::Bounded(channel) => channel.try_recv(),
            Source::Outside(receiver) => receiver.try_recv(),
        }
    }

    /// Waits for a message, for no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// If none comes.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        match &self.0 {
            Source::Unbounded(_) => {}
            Source::Bounded(channel) => channel.expect(),
            Source::Outside(receiver) => return receiver.recv_timeout(timeout),
        }
        crate::exact::api::thread::yield_now();
        self.try_recv().map_err(|error| match error {
            TryRecvError::Empty => RecvTimeoutError::Timeout,
            TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
        })
    }

    /// The messages, until every sender is gone.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// The messages that are there.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        match &self.0 {
            Source::Unbounded(channel) if channel.home.is_here() => channel.drop_receiver(),
            Source::Bounded(channel) if channel.home.is_here() => channel.drop_receiver(),
            _ => {}
        }
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}

/// What [`Receiver::iter`] returns.
#[derive(Debug)]
pub struct Iter<'a, T>(&'a Receiver<T>);

/// What [`Receiver::try_iter`] returns.
#[derive(Debug)]
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// As [`Iter`], and owns the receiver.
#[derive(Debug)]
pub struct IntoIter<T>(Receiver<T>);

macro_rules! iterator {
    ($iterator:ty, $method:ident) => {
        impl<T> Iterator for $iterator {
            type Item = T;

            #[track_caller]
            fn next(&mut self) -> Option<T> {
                self.0.$method().ok()
            }
        }
    };
}

iterator!(Iter<'_, T>, recv);
iterator!(TryIter<'_, T>, try_recv);
iterator!(IntoIter<T>, recv);

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}
