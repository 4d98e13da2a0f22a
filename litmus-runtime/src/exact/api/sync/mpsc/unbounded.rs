//! The channel with no bound, in a model.
//!
//! Senders take numbered slots from one word, and each slot is a word of its own that is written
//! once. So a `recv` has no alternatives, and the executions differ only in the order of the sends.

use std::collections::VecDeque;
use std::sync::mpsc::{RecvError, SendError, TryRecvError};
use std::sync::{Mutex, MutexGuard};

use litmus_core::program::{Order, UpdateOp};
use litmus_core::search::optimal::Read;
use litmus_core::value::Word;

use super::super::lock::unpoison;
use super::super::word::SyncWord;
use super::Home;
use crate::exact::engine::objects::ObjectId;
use crate::exact::engine::op::{Request, Verb};

// The tail.
const NO_RECEIVER: u32 = 1;
const NO_SENDERS: u32 = 2;
const SENT: u32 = 4;

// A slot.
const EMPTY: u32 = 1;
const FULL: Word = 2;
const CLOSED: Word = 4;

pub(super) struct Unbounded<T> {
    pub home: Home,
    tail: ObjectId,
    state: Mutex<State<T>>,
}

struct State<T> {
    messages: VecDeque<T>,
    slots: Vec<ObjectId>,
    received: usize,
}

impl<T> Unbounded<T> {
    pub(super) fn new(home: Home) -> Self {
        let state = State { messages: VecDeque::new(), slots: Vec::new(), received: 0 };
        Self { home, tail: home.add_word(0), state: Mutex::new(state) }
    }

    /// Never held across a step.
    fn state(&self) -> MutexGuard<'_, State<T>> {
        unpoison(self.state.lock()).0
    }

    #[track_caller]
    fn slot(&self, index: usize) -> SyncWord {
        let slots = &mut self.state().slots;
        while slots.len() <= index {
            slots.push(self.home.add_word(EMPTY));
        }
        self.home.word(slots[index])
    }

    #[track_caller]
    pub(super) fn send(&self, message: T) -> Result<(), SendError<T>> {
        let take = Read::Gate {
            order: Order::SeqCst,
            failure: Order::Relaxed,
            closed: 0,
            idle: NO_RECEIVER,
            add: SENT,
        };
        let reply = self.home.word(self.tail).step(Verb::Sync("send"), Request::Read(take));
        if !reply.wrote {
            return Err(SendError(message));
        }
        self.state().messages.push_back(message);
        self.slot(count(reply.value))
            .step(Verb::Inner("send"), Request::Store(FULL, Order::Release));
        Ok(())
    }

    #[track_caller]
    pub(super) fn recv(&self) -> Result<T, RecvError> {
        let wait = Read::Gate {
            order: Order::Acquire,
            failure: Order::Acquire,
            closed: EMPTY,
            idle: !0,
            add: 0,
        };
        let index = self.state().received;
        if self.slot(index).step(Verb::Sync("recv"), Request::Read(wait)).value == CLOSED {
            return Err(RecvError);
        }
        let mut state = self.state();
        state.received += 1;
        state.messages.pop_front().ok_or(RecvError)
    }

    #[track_caller]
    pub(super) fn try_recv(&self) -> Result<T, TryRecvError> {
        let tail = self.home.word(self.tail).load(Verb::Sync("try_recv"), Order::SeqCst);
        if count(tail) <= self.state().received && tail as u32 & NO_SENDERS == 0 {
            return Err(TryRecvError::Empty);
        }
        Ok(self.recv()?)
    }

    pub(super) fn disconnect(&self) {
        let tail = self.home.word(self.tail);
        let tail =
            tail.update(Verb::Sync("disconnect"), UpdateOp::Or, NO_SENDERS.into(), Order::SeqCst);
        self.slot(count(tail)).step(Verb::Inner("drop"), Request::Store(CLOSED, Order::Release));
    }

    pub(super) fn drop_receiver(&self) {
        self.home.word(self.tail).update(
            Verb::Inner("drop"),
            UpdateOp::Or,
            NO_RECEIVER.into(),
            Order::SeqCst,
        );
        let messages = std::mem::take(&mut self.state().messages);
        drop(messages);
    }
}

/// How many messages a value of the tail says were sent.
fn count(tail: Word) -> usize {
    (tail / Word::from(SENT)) as usize
}
