//! loom's atomics and cells, made before they are needed.
//!
//! A `const fn` cannot call loom, and to loom an object that some thread makes at its first use
//! races with every other use. So the first thread of each run makes a stock of them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use litmus_core::test::Hazard;

use super::{End, Search};
use crate::subject::sample::Alarm;

#[derive(Default)]
pub(super) struct Pool {
    /// Each starts at 0, and holds the difference from its object's first value.
    pub atomics: Vec<loom::sync::atomic::AtomicU64>,
    pub first_values: RefCell<Vec<u64>>,
    pub cells: Vec<loom::cell::UnsafeCell<()>>,
    used: Cell<usize>,
}

impl Pool {
    pub(super) fn new(size: usize) -> Self {
        Self {
            atomics: (0..size).map(|_| loom::sync::atomic::AtomicU64::new(0)).collect(),
            first_values: RefCell::new(vec![0; size]),
            cells: (0..size).map(|_| loom::cell::UnsafeCell::new(())).collect(),
            used: Cell::new(0),
        }
    }
}

/// An object's place in the pool, from 1, or 0 before its first use.
#[derive(Default)]
pub(super) struct Ticket(AtomicUsize);

impl Ticket {
    pub(super) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    /// `value` counts only at the first use.
    pub(super) fn redeem(&self, search: &Search, value: u64) -> (Rc<Pool>, usize) {
        let pool = Rc::clone(&search.pool.borrow());
        let used = pool.used.get();
        let place = match self.0.load(Relaxed) {
            0 if used == pool.atomics.len() => search.stop(End::PoolTooSmall),
            0 => {
                pool.first_values.borrow_mut()[used] = value;
                pool.used.set(used + 1);
                self.0.store(used + 1, Relaxed);
                used
            }
            number if number <= used => number - 1,
            _ => search.raise(Alarm::Hazard(Hazard::Race, "use after free".to_owned())),
        };
        (pool, place)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let number = self.0.swap(usize::MAX, Relaxed);
        if let Some(search) = super::ongoing() {
            search.watches.borrow_mut().retain(|watch| watch.place + 1 != number);
        }
    }
}
