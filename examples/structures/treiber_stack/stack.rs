//! A linked list whose head moves by compare-exchange. A popped node is freed only with the stack,
//! since another pop may still be reading it. That also rules out the ABA problem.

use std::cell::Cell;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::*};

/// The fields are cells, so that the engines check that a node is published before it is read.
struct Node<T> {
    value: Cell<T>,
    next: Cell<*mut Node<T>>,
    /// The node that was made before this one.
    older: Cell<*mut Node<T>>,
}

pub struct Stack<T, const POPS_BY_STORE: bool = false> {
    head: AtomicPtr<Node<T>>,
    newest: AtomicPtr<Node<T>>,
}

impl<T: Copy, const POPS_BY_STORE: bool> Stack<T, POPS_BY_STORE> {
    pub const fn new() -> Self {
        Self { head: AtomicPtr::new(null_mut()), newest: AtomicPtr::new(null_mut()) }
    }

    pub fn push(&self, value: T) {
        let (next, older) = (Cell::new(null_mut()), Cell::new(null_mut()));
        let new = Box::into_raw(Box::new(Node { value: Cell::new(value), next, older }));
        // SAFETY: nodes live as long as the stack.
        let node = unsafe { &*new };
        node.older.set(self.newest.swap(new, Relaxed));
        let mut head = self.head.load(Relaxed);
        loop {
            node.next.set(head);
            match self.head.compare_exchange(head, new, Release, Relaxed) {
                Ok(_) => return,
                Err(now) => head = now,
            }
        }
    }

    pub fn pop(&self) -> Option<T> {
        let mut head = self.head.load(Acquire);
        loop {
            // SAFETY: nodes live as long as the stack.
            let node = unsafe { head.as_ref() }?;
            if POPS_BY_STORE {
                self.head.store(node.next.get(), Release);
                return Some(node.value.get());
            }
            match self.head.compare_exchange(head, node.next.get(), Acquire, Acquire) {
                Ok(_) => return Some(node.value.get()),
                Err(now) => head = now,
            }
        }
    }
}

impl<T, const POPS_BY_STORE: bool> Drop for Stack<T, POPS_BY_STORE> {
    fn drop(&mut self) {
        let mut node = *self.newest.get_mut();
        while !node.is_null() {
            // SAFETY: every node is on this list, once.
            node = unsafe { Box::from_raw(node) }.older.get();
        }
    }
}
