//! Waits that use plain memory in each round, and reports that must not come early or cover too much.

litmus::litmus! {
    #[subject]
    mod mail {
        use std::cell::UnsafeCell;
        use std::hint::spin_loop;
        use std::ptr::null_mut;
        use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering, Ordering::*};

        #[derive(Default)]
        pub struct Locked(AtomicBool, UnsafeCell<Vec<u32>>);

        impl Locked {
            pub fn with<R>(&self, unlock: Ordering, f: impl FnOnce(&mut Vec<u32>) -> R) -> R {
                while self.0.swap(true, Acquire) { spin_loop(); }
                (f(unsafe { &mut *self.1.get() }), self.0.store(false, unlock)).0
            }

            pub fn take(&self, unlock: Ordering) -> u32 {
                loop {
                    if let Some(item) = self.with(unlock, Vec::pop) { return item; }
                    spin_loop();
                }
            }
        }

        #[derive(Default)]
        pub struct Slot(AtomicPtr<u32>);

        impl Slot {
            /// Makes a new box for each try.
            pub fn send(&self, item: u32) {
                loop {
                    let node = Box::into_raw(Box::new(item));
                    if self.0.compare_exchange(null_mut(), node, Release, Relaxed).is_ok() { return; }
                    drop(unsafe { Box::from_raw(node) });
                    spin_loop();
                }
            }

            pub fn receive(&self) -> u32 {
                loop {
                    let node = self.0.swap(null_mut(), Acquire);
                    if !node.is_null() { return *unsafe { Box::from_raw(node) }; }
                    spin_loop();
                }
            }
        }

        #[derive(Default)]
        pub struct Entry { pub key: u32, pub hits: u32 }

        pub fn after(flag: &AtomicBool) -> u32 {
            while !flag.load(Acquire) { spin_loop(); }
            2
        }
    }

    test polls_under_a_spin_lock {
        shared list: mail::Locked = mail::Locked::default();
        thread a { list.with(Release, |list| list.push(3)); }
        thread b { let got = list.take(Release); }
        always got == 3;
    }

    #[engines(exact)]
    test two_threads_poll {
        shared list: mail::Locked = mail::Locked::default();
        thread t[i in 0..2] {
            for turn in (i..3).step_by(2) {
                while !list.with(Release, |list| list.len() == turn && (list.push(0), true).1) { spin_loop(); }
            }
        }
        always list.with(Release, |list| list.len()) == 3;
    }

    #[engines(exact)]
    #[should_panic(expected = "data race")]
    test unlocks_relaxed {
        shared list: mail::Locked = mail::Locked::default();
        thread a { list.with(Release, |list| list.push(3)); }
        thread b { list.take(Relaxed); }
    }

    #[engines(exact)]
    test boxes_each_try {
        shared slot: mail::Slot = mail::Slot::default();
        thread a { slot.send(1); slot.send(2); }
        thread b { let got = [slot.receive(), slot.receive()]; }
        always got == [1, 2];
    }

    #[engines(exact)]
    test a_pattern_reads_only_its_fields {
        shared entry: UnsafeCell<mail::Entry> = UnsafeCell::default();
        thread a { unsafe { (*entry.get()).hits = 1 }; }
        thread b { let seen = unsafe { use mail::Entry; let Entry { key, .. } = *entry.get(); key }; }
        always seen == 0;
    }

    #[engines(exact)]
    #[should_panic(expected = "data race")]
    test a_pattern_reads_its_fields {
        shared entry: UnsafeCell<(u32, u32)> = UnsafeCell::default();
        thread a { unsafe { (*entry.get()).1 = 1 }; }
        thread b { unsafe { let (_, hits) = *entry.get(); }; }
    }

    #[engines(exact)]
    test a_write_comes_after_its_value {
        shared data: UnsafeCell<u32> = UnsafeCell::new(0);
        shared flag: AtomicBool = false;
        thread a { unsafe { data.get().write(1) }; flag.store(true, Release); }
        thread b { let seen = unsafe { data.get().write(mail::after(flag)); *data.get() }; }
        always seen == 2;
    }
}
