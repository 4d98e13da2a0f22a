//! Futures in a model.

use std::future::Future;
use std::panic::Location;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use super::sync::{Mutex, Notify};
use crate::exact::engine::active;
use crate::exact::engine::op::{Op, Request, Verb};

struct Signal {
    notify: Notify,
    _leak: super::alloc::Track<()>,
}

impl Drop for Signal {
    /// std's `Arc` orders this after every use, unseen by the model.
    fn drop(&mut self) {
        self.notify.forget_uses();
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.notify.notify();
    }
}

/// Polls a future on this thread until it is ready. In a model it may be polled once without having
/// been woken, and a waker that is never dropped is a leak.
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let mut future = pin!(future);
    let signal = Arc::new(Signal { notify: Notify::new(), _leak: super::alloc::Track::new(()) });
    let waker = Waker::from(Arc::clone(&signal));
    let choice = Op::bare(Verb::Inner("block_on"), Request::Choose(2), Location::caller());
    let mut may_poll_early = active();
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if may_poll_early.take_if(|active| active.step(&choice).value == 1).is_none() {
            signal.notify.wait();
        }
    }
}

/// Holds the waker of one task, for any thread to wake.
#[derive(Debug, Default)]
pub struct AtomicWaker {
    waker: Mutex<Option<Waker>>,
}

impl AtomicWaker {
    /// Holds no waker.
    #[track_caller]
    pub const fn new() -> Self {
        Self { waker: Mutex::new(None) }
    }

    /// Replaces the waker. If another thread is using this at the time, `waker` is woken instead.
    #[track_caller]
    pub fn register(&self, waker: Waker) {
        match self.waker.try_lock() {
            Ok(mut slot) => *slot = Some(waker),
            Err(_) => {
                waker.wake();
                super::thread::yield_now();
            }
        }
    }

    /// As [`register`](Self::register), with a clone.
    #[track_caller]
    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    /// Takes the waker, if there is one, and wakes it.
    #[track_caller]
    pub fn wake(&self) {
        if let Some(waker) = self.take_waker() {
            waker.wake();
        }
    }

    /// Takes the waker, if there is one.
    #[track_caller]
    pub fn take_waker(&self) -> Option<Waker> {
        self.waker.lock().unwrap_or_else(std::sync::PoisonError::into_inner).take()
    }
}
