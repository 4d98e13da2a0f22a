//! A linked list whose head moves by compare-exchange. A popped node is freed only with the stack,
//! since another pop may still be reading it. That also rules out the ABA problem.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering::*};

struct Node<T> {
    value: T,
    next: *mut Node<T>,
    /// The node that was made before this one.
    older: *mut Node<T>,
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
        let new = Box::into_raw(Box::new(Node { value, next: null_mut(), older: null_mut() }));
        // SAFETY: only the drop of the stack reads this field.
        unsafe { (*new).older = self.newest.swap(new, Relaxed) };
        let mut head = self.head.load(Relaxed);
        loop {
            // SAFETY: the node is not published yet.
            unsafe { (*new).next = head };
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
                self.head.store(node.next, Release);
                return Some(node.value);
            }
            match self.head.compare_exchange(head, node.next, Acquire, Acquire) {
                Ok(_) => return Some(node.value),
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
            node = unsafe { Box::from_raw(node) }.older;
        }
    }
}
