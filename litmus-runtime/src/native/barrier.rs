//! A barrier that releases its threads within a cache miss of each other, and survives a busy
//! machine.

use std::sync::atomic::{AtomicUsize, Ordering::*};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

#[derive(Default)]
#[repr(align(128))]
struct Padded(AtomicUsize);

pub(crate) struct Barrier {
    threads: usize,
    /// How long to spin. A thread that then sleeps is woken with a claim on its core, so the
    /// threads come to run at the same time; one that yielded would go to the back of the queue.
    patience: Duration,
    arrivals: Padded,
    sleepers: Padded,
    lock: Mutex<()>,
    wake: Condvar,
}

impl Barrier {
    pub(crate) fn new(threads: usize, is_crowded: bool) -> Self {
        let patience = Duration::from_micros(if is_crowded { 2 } else { 400 });
        let (arrivals, sleepers) = Default::default();
        Self { threads, patience, arrivals, sleepers, lock: Mutex::new(()), wake: Condvar::new() }
    }

    /// `passed` is the caller's own count of the arrivals that it has waited for.
    pub(crate) fn wait(&self, passed: &mut usize) {
        *passed = passed.wrapping_add(self.threads);
        let goal = *passed;
        let is_open = || self.arrivals.0.load(SeqCst).wrapping_sub(goal) as isize >= 0;
        if self.arrivals.0.fetch_add(1, SeqCst).wrapping_add(1) == goal {
            if self.sleepers.0.load(SeqCst) > 0 {
                drop(self.lock.lock());
                self.wake.notify_all();
            }
            return;
        }
        let (mut spins, mut since) = (0u32, None);
        while !is_open() {
            spins = spins.wrapping_add(1);
            if spins & 255 == 0 && since.get_or_insert_with(Instant::now).elapsed() > self.patience
            {
                self.sleepers.0.fetch_add(1, SeqCst);
                let guard = self.lock.lock().unwrap_or_else(PoisonError::into_inner);
                drop(self.wake.wait_while(guard, |()| !is_open()));
                self.sleepers.0.fetch_sub(1, SeqCst);
            }
        }
    }
}
