//! The claim `linearizable`.

use crate::fails;

litmus::litmus! {
    use std::collections::BTreeSet;

    #[subject]
    mod parts {
        use std::collections::BTreeSet;
        use std::sync::Mutex;
        use std::sync::atomic::{AtomicU32, Ordering};

        pub struct Register(pub AtomicU32, pub Ordering, pub Ordering);

        impl Register {
            pub fn set(&self, value: u32) { self.0.store(value, self.1) }
            pub fn get(&self) -> u32 { self.0.load(self.2) }
        }

        /// It answers from a copy that is one write behind.
        #[derive(Default)]
        pub struct Lagging(AtomicU32, AtomicU32);

        impl Lagging {
            pub fn set(&self, value: u32) {
                self.1.store(self.0.swap(value, Ordering::SeqCst), Ordering::SeqCst);
            }
            pub fn get(&self) -> u32 { self.1.load(Ordering::SeqCst) }
        }

        #[derive(Default)]
        pub struct Set(Mutex<BTreeSet<String>>);

        impl Set {
            pub fn insert(&self, key: String) -> bool { self.0.lock().unwrap().insert(key) }
            pub fn contains(&self, key: &str) -> bool { self.0.lock().unwrap().contains(key) }
            pub fn retain(&self, keep: impl FnMut(&String) -> bool) { self.0.lock().unwrap().retain(keep) }
        }

        #[derive(Default)]
        pub struct Stack<T>(Mutex<Vec<T>>);

        impl<T> Stack<T> {
            pub fn push(&self, value: T) { self.0.lock().unwrap().push(value) }
            pub fn pop(&self) -> Option<T> { self.0.lock().unwrap().pop() }
        }
    }

    #[derive(Default)]
    struct Word(u32);

    impl Word {
        fn set(&mut self, value: u32) { self.0 = value; }
        fn get(&self) -> u32 { self.0 }
    }

    test a_register {
        shared r: parts::Register = parts::Register(AtomicU32::new(0), Release, Acquire);
        thread a { r.set(1); }
        thread b { assert!(r.get() <= r.get()); }
        linearizable r as Word;
    }

    test borrowed_arguments_and_closures {
        shared set: parts::Set = parts::Set::default();
        fn add(key: &str) -> bool { set.insert(key.to_owned()) }
        thread a { let key = String::from("k"); add(&key); set.contains(&key[..]); }
        thread b { set.retain(|key| key != "k"); }
        linearizable set as BTreeSet<String>;
    }

    test counted_values_and_a_loop_of_calls {
        shared s: parts::Stack<Arc<u32>> = Default::default();
        thread a { s.push(Arc::new(1)); }
        thread b { let got = loop { if let Some(got) = s.pop() { break *got; } spin_loop(); }; }
        always got == 1;
        linearizable s as Vec<Arc<u32>>;
    }

    test a_loop_of_calls_that_never_ends {
        shared r: parts::Register = parts::Register(AtomicU32::new(0), Release, Acquire);
        thread a { r.set(1); }
        thread b { while r.get() != 2 { spin_loop(); } }
        allow hang;
        linearizable r as Word;
    }

    /// No call happens before the other, so only real time shows that the read is late.
    #[ignore = "it must fail"]
    test late_in_real_time {
        shared r: parts::Lagging = parts::Lagging::default();
        thread a { r.set(1); }
        thread b { r.get(); }
        linearizable r as Word;
    }

    /// Sequential consistency never shows this: each thread misses the write of the other.
    #[ignore = "it must fail"]
    test weak_only {
        struct Pair([AtomicU32; 2]);
        impl Pair {
            fn set(&self, at: usize) { self.0[at].store(1, Release) }
            fn get(&self, at: usize) -> u32 { self.0[at].load(Acquire) }
        }
        #[derive(Default)]
        struct Plain([u32; 2]);
        impl Plain {
            fn set(&mut self, at: usize) { self.0[at] = 1 }
            fn get(&self, at: usize) -> u32 { self.0[at] }
        }
        shared pair: Pair = Pair(Default::default());
        thread t[me in 0..2] { pair.set(me); pair.get(1 - me); }
        linearizable pair as Plain;
    }

    #[ignore = "it must fail"]
    test late_in_one_thread {
        shared r: parts::Lagging = parts::Lagging::default();
        thread a { r.set(1); r.get(); }
        linearizable r as Word;
    }
}

#[test]
fn real_time_order_is_checked_under_sequential_consistency() {
    fails!(
        late_in_real_time on exact,
        "`linearizable r as Word` fails under sequential consistency",
        "  a  [ set(1) ]\n  b             [ get() -> 0 ]\n",
        "2. b: get() -> 0, but the specification gives 1",
    );
}

#[test]
fn the_other_engines_do_not_trust_real_time() {
    for engine in ["loom", "native"] {
        late_in_real_time::CASE.verify(engine).unwrap();
    }
    fails!(late_in_one_thread on loom, "fails on loom", "get() -> 0");
    fails!(late_in_one_thread on native, "fails on real threads", "get() -> 0");
}

#[test]
fn weak_memory_is_checked_by_happens_before() {
    fails!(weak_only on exact, "fails on the exact engine", "get(0) -> 0", "get(1) -> 0");
}
