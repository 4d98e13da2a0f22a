//! Which engine runs what, and how the exact one settles the alarms of the others.

use crate::fails;

/// Built against std's atomics, since it is no subject.
#[derive(Default)]
struct Outsider(std::sync::atomic::AtomicU32);

litmus::litmus! {
    use std::sync::mpsc::channel;

    test channels_are_not_on_loom {
        shared out: Mutex<u32> = Mutex::new(0);
        thread a {
            let (sender, receiver) = channel();
            thread::spawn(move || sender.send(4));
            *out.lock().unwrap() = receiver.recv().unwrap();
        }
        always *out.lock().unwrap() == 4;
    }
}

litmus::litmus! {
    test loom_disagrees {
        shared pair: (AtomicU32, AtomicU32) = Default::default();
        thread left { pair.0.store(1, SeqCst); let a = pair.1.load(SeqCst); }
        thread right { pair.1.store(1, SeqCst); let b = pair.0.load(SeqCst); }
        forbid a == 0 && b == 0;
    }

    test five_threads_and_many_objects {
        shared words: Vec<AtomicU8> = (0..40).map(AtomicU8::new).collect();
        thread t[i in 0..5] { let sum: u32 = words[8 * i..][..8].iter().map(|word| u32::from(word.load(Relaxed))).sum(); }
        always t[4].sum == (32..40).sum::<u32>() under rust, loom, native;
    }

    /// Each engine computes these itself, and real threads are the reference.
    test every_update_means_the_same {
        shared word: AtomicI8 = 100;
        shared flag: AtomicBool = true;
        shared pointer: AtomicPtr<u8> = std::ptr::null_mut();
        thread a {
            let words = [
                word.fetch_add(100, Relaxed), word.fetch_max(-3, Relaxed), word.fetch_min(-7, Relaxed),
                word.fetch_sub(127, Relaxed), word.fetch_and(15, Relaxed), word.fetch_or(-128, Relaxed),
                word.fetch_xor(3, Relaxed), word.fetch_nand(1, Relaxed), word.swap(9, Relaxed),
                word.compare_exchange(8, 0, Relaxed, Relaxed).unwrap_err(),
                word.fetch_update(Relaxed, Relaxed, |old| Some(old * 2)).unwrap(),
            ];
            let flags = [flag.fetch_nand(true, Relaxed), flag.fetch_or(true, Relaxed), flag.fetch_not(Relaxed)];
            let was_null = pointer.swap(std::ptr::dangling_mut(), Relaxed).is_null();
        }
        always words == [100, -56, -3, -7, 122, 10, -118, -119, -2, 9, 9] && word == 18 under rust, loom, native;
        always flags == [true, false, true] && !flag && was_null && !pointer.is_null() under rust, loom, native;
    }

    test locks_and_spins {
        shared table: RwLock<u32> = RwLock::new(0);
        shared ready: AtomicBool = false;
        thread writer { *table.write().unwrap() = 1; ready.store(true, Release); }
        thread reader { while !ready.load(Acquire) {} let seen = *table.read().unwrap(); }
        always seen == 1 under rust, loom;
    }

    #[ignore = "it must fail"]
    test lost_update {
        shared x: Box<AtomicU32> = Box::default();
        thread a { x.store(1, Relaxed); }
        thread b { x.store(x.load(Relaxed) + 1, Relaxed); }
        always x.load(Relaxed) == 7;
        forbid x.load(Relaxed) > 0;
    }

    #[ignore = "it must fail"]
    test races {
        shared data: UnsafeCell<u32> = UnsafeCell::new(0);
        thread t[i in 1..3] { unsafe { *data.get() += i }; }
    }

    #[ignore = "it must fail"]
    test deadlocks {
        shared pair: (Mutex<bool>, Condvar) = Default::default();
        thread a { let _guard = pair.1.wait_while(pair.0.lock().unwrap(), |done| !*done); }
        thread b { *pair.0.lock().unwrap() = true; }
    }

    #[ignore = "it must fail"]
    test panics_with_a_guard {
        shared lock: Mutex<u32> = Mutex::new(0);
        thread t[_ in 0..2] { let mut count = lock.lock().unwrap(); *count += 1; assert!(*count < 2, "twice"); }
    }

    #[ignore = "it must fail"]
    test spins_on_a_cell {
        shared flag: Cell<Option<u8>> = None;
        thread a { while flag.get().is_none() {} }
    }

    #[ignore = "it must fail"]
    test leaks {
        shared counted: Arc<u32> = Arc::new(0);
        thread a { std::mem::forget(Arc::clone(counted)); }
    }

    /// loom lets both threads in, which `SeqCst` forbids.
    #[cfg(unix)]
    #[engines(exact, loom)]
    test only_loom_comes_to_a_bad_pointer {
        shared wants: [AtomicBool; 2] = [false; 2];
        shared inside: AtomicU32 = 0;
        thread t[i in 0..2] {
            wants[i].store(true, SeqCst);
            if !wants[1 - i].load(SeqCst) && inside.fetch_add(1, Relaxed) == 1 {
                unsafe { std::ptr::dangling_mut::<u32>().write_volatile(1) };
            }
        }
    }

    #[ignore = "it must fail"]
    test blind {
        shared outsider: Outsider = Outsider::default();
        thread t[_ in 0..2] { let old = outsider.0.fetch_add(1, Relaxed); }
        always t[0].old == 0;
    }

    #[ignore = "it must fail"]
    #[engines(native)]
    test native_alone {
        shared x: Box<AtomicU32> = Box::default();
        thread a { let seen = x.load(Relaxed); }
        allow seen == 1;
    }

    test shared_values_drop_in_reverse_and_after_the_variables {
        struct Noisy<'a>(&'a Cell<u32>, u32);
        impl Drop for Noisy<'_> {
            fn drop(&mut self) { assert_eq!(self.0.replace(self.1), self.1 - 1); }
        }
        shared turn: Cell<u32> = 0;
        shared first: Noisy<'_> = Noisy(turn, 3);
        shared second: Noisy<'_> = Noisy(turn, 2);
        thread a { let kept = Noisy(turn, 1); }
        always kept.1 == 1 && turn == 0;
    }
}

#[test]
fn an_alarm_that_the_exact_engine_rules_out_fails_nothing() {
    let text = loom_disagrees::CASE.verify("loom").unwrap();
    assert!(text.contains("loom disagrees") && text.contains("a = 0, b = 0"), "{text}");
}

#[test]
fn an_alarm_that_it_confirms_fails() {
    let confirmed = "The exact engine confirms it";
    fails!(lost_update on loom, "fails on loom", confirmed);
    fails!(lost_update on native, "fails on real threads", confirmed);
    fails!(races on loom, "data race", confirmed);
    fails!(deadlocks on loom, "deadlock", confirmed);
    fails!(panics_with_a_guard on loom, "twice", confirmed);
}

#[test]
fn each_failure_of_the_exact_engine_is_cited_once_with_a_picture_of_its_own() {
    let text = lost_update::CASE.verify("loom").unwrap_err();
    let pictures: Vec<_> = text.lines().filter(|line| line.starts_with("picture: ")).collect();
    assert!(pictures.len() == 2 && pictures[0] != pictures[1], "{text}");
}

#[test]
fn real_threads_never_run_what_can_race_or_hang() {
    for case in [&races::CASE, &deadlocks::CASE, &panics_with_a_guard::CASE] {
        assert_eq!(case.verify("native"), Ok(String::new()));
    }
}

#[test]
fn loom_gives_up_a_run_that_cannot_end() {
    fails!(spins_on_a_cell on exact, "hang");
    spins_on_a_cell::CASE.verify("loom").unwrap();
}

#[test]
fn what_loom_lacks_is_named() {
    assert_eq!(channels_are_not_on_loom::CASE.loom.err(), Some("the loom engine has no `mpsc`"));
}

#[test]
fn a_leak_fails() {
    fails!(leaks on exact, "Arc leaked");
}

#[test]
fn a_type_that_is_no_subject_cannot_pass_unseen() {
    fails!(blind on exact, "#[subject(path");
}

#[test]
fn the_claims_are_judged_whichever_engines_are_picked() {
    fails!(native_alone on native, "`allow seen == 1` fails on the exact engine");
}

#[cfg(unix)]
#[test]
fn a_crash_on_loom_is_its_disagreement() {
    let text = only_loom_comes_to_a_bad_pointer::CASE.verify("loom").unwrap();
    assert!(text.contains("rules this out: a thread touched memory that is not there"), "{text}");
}
