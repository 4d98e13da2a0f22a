//! The channel with a bound, in a model: a queue under a lock whose word says who must wait.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::mpsc::{RecvError, SendError, TryRecvError, TrySendError};

use litmus_core::program::{Order, ThreadId, UpdateOp};

use super::super::lock::unpoison;
use super::Home;
use crate::exact::engine::objects::ObjectId;
use crate::exact::engine::op::{Request, Verb};

const BUSY: u32 = 1;
const SENDERS_WAIT: u32 = 2;
const RECEIVER_WAITS: u32 = 4;
/// The rest of the word counts the messages so far, so that a loop which passes them is no wait.
const PASSED: u32 = 8;

pub(super) struct Bounded<T> {
    pub home: Home,
    word: ObjectId,
    bound: usize,
    state: Mutex<State<T>>,
}

struct State<T> {
    messages: VecDeque<T>,
    passed: u32,
    has_senders: bool,
    has_receiver: bool,
    /// With a bound of 0: whether the receiver is in a call that waits.
    expected: bool,
    /// With a bound of 0: the thread that waits for its message to be taken.
    offerer: Option<ThreadId>,
    /// Its message, if the receiver went away.
    returned: Option<(ThreadId, T)>,
}

impl<T> Bounded<T> {
    pub(super) fn new(home: Home, bound: usize) -> Self {
        let state = Mutex::new(State {
            messages: VecDeque::new(),
            passed: 0,
            has_senders: true,
            has_receiver: true,
            expected: false,
            offerer: None,
            returned: None,
        });
        Self { home, word: home.add_word(RECEIVER_WAITS), bound, state }
    }

    /// Waits until no bit of `closed` is set, and calls `f` with the state to itself.
    #[track_caller]
    fn visit<R>(&self, verb: Verb, closed: u32, f: impl FnOnce(&mut State<T>) -> R) -> R {
        let word = self.home.word(self.word);
        word.step(verb, Request::enter(BUSY | closed, BUSY, Order::Acquire));
        let mut state = unpoison(self.state.lock()).0;
        let result = f(&mut state);
        let is_full = state.has_receiver && state.messages.len() >= self.bound.max(1);
        let is_empty = state.has_senders && state.messages.is_empty();
        let summary = u32::from(is_full) * SENDERS_WAIT
            + u32::from(is_empty) * RECEIVER_WAITS
            + state.passed * PASSED;
        drop(state);
        word.update(Verb::Inner(verb.name()), UpdateOp::Swap, summary.into(), Order::Release);
        result
    }

    #[track_caller]
    pub(super) fn send(&self, message: T) -> Result<(), SendError<T>> {
        let word = self.home.word(self.word);
        let thread = word.current_thread();
        let must_wait = self.visit(Verb::Sync("send"), SENDERS_WAIT, |state| {
            if !state.has_receiver {
                return Err(SendError(message));
            }
            state.push(message);
            state.offerer = Some(thread).filter(|_| self.bound == 0);
            Ok(state.offerer.is_some())
        })?;
        if must_wait {
            word.sleep("SyncSender::send", Order::Acquire);
            let returned =
                unpoison(self.state.lock()).0.returned.take_if(|(owner, _)| *owner == thread);
            return returned.map_or(Ok(()), |(_, message)| Err(SendError(message)));
        }
        Ok(())
    }

    #[track_caller]
    pub(super) fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.visit(Verb::Sync("try_send"), 0, |state| {
            if !state.has_receiver {
                return Err(TrySendError::Disconnected(message));
            } else if state.messages.len() >= self.bound.max(usize::from(state.expected)) {
                return Err(TrySendError::Full(message));
            }
            state.push(message);
            Ok(())
        })
    }

    /// Lets a `try_send` succeed with a bound of 0, until the next receive.
    #[track_caller]
    pub(super) fn expect(&self) {
        if self.bound == 0 {
            self.visit(Verb::Inner("recv"), 0, |state| state.expected = true);
        }
    }

    #[track_caller]
    pub(super) fn recv(&self) -> Result<T, RecvError> {
        self.expect();
        self.take("recv", RECEIVER_WAITS).map_err(|_| RecvError)
    }

    #[track_caller]
    pub(super) fn try_recv(&self) -> Result<T, TryRecvError> {
        self.take("try_recv", 0)
    }

    #[track_caller]
    fn take(&self, method: &'static str, closed: u32) -> Result<T, TryRecvError> {
        let (message, offerer) = self.visit(Verb::Sync(method), closed, |state| {
            state.expected = false;
            let error =
                if state.has_senders { TryRecvError::Empty } else { TryRecvError::Disconnected };
            let message = state.messages.pop_front().ok_or(error);
            state.passed += u32::from(message.is_ok());
            (message, state.offerer.take())
        });
        if let Some(offerer) = offerer {
            self.home.word(self.word).wake(offerer, Order::Release);
        }
        message
    }

    pub(super) fn disconnect(&self) {
        self.visit(Verb::Sync("disconnect"), 0, |state| state.has_senders = false);
    }

    pub(super) fn drop_receiver(&self) {
        let (messages, offerer) = self.visit(Verb::Inner("drop"), 0, |state| {
            state.has_receiver = false;
            let offerer = state.offerer.take();
            state.returned =
                offerer.and_then(|offerer| Some((offerer, state.messages.pop_back()?)));
            (std::mem::take(&mut state.messages), offerer)
        });
        if let Some(offerer) = offerer {
            self.home.word(self.word).wake(offerer, Order::Release);
        }
        drop(messages);
    }
}

impl<T> State<T> {
    fn push(&mut self, message: T) {
        self.messages.push_back(message);
        self.passed += 1;
    }
}
