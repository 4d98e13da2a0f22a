//! Plain memory behind raw pointers.

use crate::fails;

litmus::litmus! {
    #[subject]
    mod nodes {
        use std::ptr::{self, NonNull};
        use std::sync::atomic::{AtomicPtr, Ordering, Ordering::*};

        pub struct Node { pub value: u32, pub other: u32, next: *mut Node }

        pub struct Stack { pub head: AtomicPtr<Node>, publish: Ordering, frees: bool }

        impl Stack {
            pub fn new(publish: Ordering, frees: bool) -> Self {
                Self { head: AtomicPtr::default(), publish, frees }
            }

            pub fn push(&self, value: u32) {
                let node = Box::into_raw(Box::new(Node { value, other: 0, next: ptr::null_mut() }));
                loop {
                    let head = self.head.load(Relaxed);
                    unsafe { (*node).next = head };
                    if self.head.compare_exchange(head, node, self.publish, Relaxed).is_ok() { return; }
                }
            }

            pub fn pop(&self) -> Option<u32> {
                loop {
                    let head = NonNull::new(self.head.load(Acquire))?;
                    let (next, value) = unsafe { ((*head.as_ptr()).next, head.as_ref().value) };
                    if self.head.compare_exchange(head.as_ptr(), next, Relaxed, Relaxed).is_ok() {
                        if self.frees { drop(unsafe { Box::from_raw(head.as_ptr()) }); }
                        return Some(value);
                    }
                }
            }
        }

        impl Drop for Stack {
            fn drop(&mut self) {
                self.frees = true;
                while self.pop().is_some() {}
            }
        }

        const unsafe fn in_a_constant(pointer: *const u32) -> u32 { unsafe { *pointer } }
        const ONE: u32 = unsafe { in_a_constant(&1) };

        /// Places keep their meaning, whatever is dereferenced.
        pub unsafe fn places(list: &mut Vec<u32>, boxed: Box<(String, u32)>) -> u32 {
            (*list).push(ONE);
            (*list)[0] += 1;
            let raw = Box::into_raw(Box::new((Some(String::new()), [1, 2])));
            if let Some(ref mut text) = (*raw).0 { text.push('a'); }
            match (*raw).0 { Some(ref text) => assert!(*text == "a"), None => panic!() }
            let (_, ref mut pair) = *raw;
            pair[0] = 3;
            let second = &raw mut (*raw).1[1];
            *second *= 2;
            let sum = (*raw).1[0] + *second + (*boxed).1 + (*list)[0];
            let moved: String = (*boxed).0;
            drop(Box::from_raw(raw));
            sum + moved.len() as u32
        }
    }

    test a_stack_that_keeps_its_nodes {
        shared s: nodes::Stack = nodes::Stack::new(Release, false);
        thread a { s.push(1); let x = s.pop(); }
        thread b { s.push(2); let y = s.pop(); }
        forbid x == y;
    }

    test one_consumer_may_free {
        shared s: nodes::Stack = nodes::Stack::new(Release, true);
        thread a { s.push(1); s.push(2); }
        thread b { let got = [s.pop(), s.pop()]; }
        allow got == [Some(1), Some(2)];
    }

    test fields_are_apart {
        shared s: nodes::Stack = { let s = nodes::Stack::new(Release, false); s.push(1); s };
        thread a { let node = s.head.load(Acquire); unsafe { (*node).other += (*node).value }; }
        thread b { let node = s.head.load(Acquire); let seen = unsafe { (*node).value }; }
        always seen == 1;
    }

    test places_keep_their_meaning {
        thread a { let sum = unsafe { nodes::places(&mut Vec::new(), Box::new(("b".into(), 10))) }; }
        always sum == 20 under rust, loom, native;
    }

    #[should_panic(expected = "pointers.rs:25 were `Release`")]
    test published_relaxed {
        shared s: nodes::Stack = nodes::Stack::new(Relaxed, false);
        thread a { s.push(1); }
        thread b { s.pop(); }
    }

    #[should_panic(expected = "write by a")]
    test one_field_in_two_threads {
        shared s: nodes::Stack = { let s = nodes::Stack::new(Release, false); s.push(1); s };
        thread a { let node = s.head.load(Acquire); unsafe { (*node).value = 2 }; }
        thread b { let node = s.head.load(Acquire); let seen = unsafe { (*node).value }; }
    }

    #[ignore = "it must fail"]
    test freed_under_a_reader {
        shared s: nodes::Stack = nodes::Stack::new(Release, true);
        thread a { s.push(1); s.pop(); }
        thread b { s.pop(); }
    }
}

#[test]
fn no_other_engine_runs_a_use_after_free() {
    fails!(freed_under_a_reader on exact, "data race on `node`", "`Box::from_raw` by");
    for engine in ["loom", "native"] {
        assert_eq!(freed_under_a_reader::CASE.verify(engine), Ok(String::new()));
    }
}
