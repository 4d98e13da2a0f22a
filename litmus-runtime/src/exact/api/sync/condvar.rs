//! The condition variable.

use std::fmt;
use std::panic::Location;
use std::sync::LockResult;
use std::time::{Duration, Instant};

use litmus_core::program::{Order, UpdateOp};

use super::MutexGuard;
use super::lock::{poison_if, unpoison};
use super::word::SyncWord;
use crate::exact::engine::objects::Header;
use crate::exact::engine::op::{Op, Request, Verb};
use crate::exact::engine::{Active, active};

/// Set while `notify_one` chooses a waiter.
const BUSY: u32 = 1;
/// Takes a place in the order of the variable's operations. Only the mutex synchronises.
const VISIT: Request = Request::enter(BUSY, 0, Order::Relaxed);

/// As std's. In a model `notify_one` wakes each waiter in some execution, a wait with a timeout may
/// end at any point, and no wait ends spuriously.
pub struct Condvar {
    header: Header,
    outside: std::sync::Condvar,
}

/// Whether a wait ended for lack of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the wait ended for lack of time.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A variable with no waiters.
    #[track_caller]
    pub const fn new() -> Self {
        Self { header: Header::new(), outside: std::sync::Condvar::new() }
    }

    #[track_caller]
    fn word(&self, active: Active) -> SyncWord {
        SyncWord::of(active, &self.header, "condvar", 0, Location::caller())
    }

    /// Releases the lock, waits to be notified, and takes the lock again.
    ///
    /// # Errors
    ///
    /// If the lock is then poisoned.
    #[track_caller]
    pub fn wait<'a, T: ?Sized>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let Some(active) = active() else {
            return guard.wait_outside(|guard| unpoison(self.outside.wait(guard)));
        };
        let (word, mutex) = (self.word(active), guard.mutex());
        enqueue(word, "wait");
        drop(guard);
        word.sleep("Condvar::wait", Order::Relaxed);
        mutex.lock()
    }

    /// Waits for as long as `condition` holds.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned.
    #[track_caller]
    pub fn wait_while<'a, T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// As [`wait`](Self::wait), for no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// If the lock is then poisoned.
    #[track_caller]
    pub fn wait_timeout<'a, T: ?Sized>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let mut timed_out = false;
        let (guard, poisoned) = unpoison(match active() {
            None => guard.wait_outside(|guard| {
                let ((guard, result), poisoned) =
                    unpoison(self.outside.wait_timeout(guard, timeout));
                timed_out = result.timed_out();
                (guard, poisoned)
            }),
            Some(active) => {
                let (word, mutex) = (self.word(active), guard.mutex());
                enqueue(word, "wait_timeout");
                drop(guard);
                active.hint(word.site, true);
                // The search puts this before and after each notification.
                word.step(Verb::Inner("wait_timeout"), VISIT);
                let thread = word.current_thread();
                timed_out = word.state(|state| {
                    let place = state.queue.iter().position(|&waiter| waiter == thread);
                    place.and_then(|place| state.queue.remove(place)).is_some()
                });
                if timed_out {
                    active.step(&Op::bare(Verb::Sync("time_out"), Request::MARK, word.site));
                } else {
                    word.sleep("Condvar::wait_timeout", Order::Relaxed);
                }
                mutex.lock()
            }
        });
        poison_if(poisoned, (guard, WaitTimeoutResult(timed_out)))
    }

    /// Waits for as long as `condition` holds, but no longer than `timeout`.
    ///
    /// # Errors
    ///
    /// If the lock is poisoned.
    #[track_caller]
    pub fn wait_timeout_while<'a, T: ?Sized, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        timeout: Duration,
        mut condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (start, mut result) = (Instant::now(), WaitTimeoutResult(false));
        while condition(&mut guard) {
            if result.0 {
                return Ok((guard, result));
            }
            (guard, result) = self.wait_timeout(guard, timeout.saturating_sub(start.elapsed()))?;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Wakes one waiter, if there is any.
    #[track_caller]
    pub fn notify_one(&self) {
        let Some(active) = active() else { return self.outside.notify_one() };
        let word = self.word(active);
        word.step(Verb::Sync("notify_one"), Request::enter(BUSY, BUSY, Order::Relaxed));
        let place = match word.state(|state| state.queue.len()) {
            0 | 1 => 0,
            waiters => {
                active
                    .step(&Op::bare(
                        Verb::Inner("notify_one"),
                        Request::Choose(waiters as u16),
                        word.site,
                    ))
                    .value
            }
        };
        let waiter = word.state(|state| state.queue.remove(place as usize));
        word.update(Verb::Inner("notify_one"), UpdateOp::Sub, BUSY.into(), Order::Relaxed);
        if let Some(waiter) = waiter {
            word.wake(waiter, Order::Relaxed);
        }
    }

    /// Wakes every waiter.
    #[track_caller]
    pub fn notify_all(&self) {
        let Some(active) = active() else { return self.outside.notify_all() };
        let word = self.word(active);
        word.step(Verb::Sync("notify_all"), VISIT);
        for waiter in word.state(|state| std::mem::take(&mut state.queue)) {
            word.wake(waiter, Order::Relaxed);
        }
    }
}

fn enqueue(word: SyncWord, method: &'static str) {
    word.step(Verb::Sync(method), VISIT);
    let thread = word.current_thread();
    word.state(|state| state.queue.push_back(thread));
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
