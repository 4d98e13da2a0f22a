//! What surrounds a body: items, attributes, hygiene, and what the engines run.

use litmus::litmus;

litmus! {
    use std::sync::atomic::{AtomicBool, Ordering};

    const UNLOCK: Ordering = Ordering::Release;

    fn acquire(lock: &AtomicBool) {
        while lock.compare_exchange_weak(false, true, Ordering::Acquire, Relaxed).is_err() {
            core::hint::spin_loop();
        }
    }

    model coherent = "tests/macro/coherent.cat";

    /// The items of a block serve each of its tests.
    test spin_lock {
        shared lock: AtomicBool = AtomicBool::new(false);
        shared count: Cell<u32> = 0;
        unsafe fn bump() { count.set(count.get() + 1); }
        thread worker[_ in 0..2] {
            acquire(&lock);
            unsafe { bump() };
            lock.store(false, UNLOCK);
        }
        always count == 2 under rust, tso, loom, native;
    }

    test more_threads_than_cores_wait_in_turn {
        const N: usize = 7;
        shared done: [AtomicBool; N + 1] = [const { AtomicBool::new(false) }; N + 1];
        shared trace: Cell<usize> = 0;
        thread link[i in 1..=N] {
            while i > 1 && !done[i - 1].load(Acquire) {}
            let seen = trace.replace(i);
            done[i].store(true, Release);
        }
        always link[1].seen == 0 && link[N].seen == N - 1 && done[N] under cpp20, native;
    }

    test five_threads_fit_loom {
        shared x: AtomicU32 = 0;
        thread idle[i in 0..3] { let twice: u8 = 2 * i; }
        thread adder[_ in 0..2] { let big = [1; 4000]; x.fetch_add(big[7], Relaxed); }
        always x == 2 && idle[2].twice == 4 under rust, loom;
    }

    test an_early_return_keeps_the_variables {
        shared ready: AtomicBool = false;
        thread writer { ready.store(true, Release) }
        thread reader {
            let mut seen = None;
            if !ready.load(Acquire) { return; }
            seen = Some((1u8, true));
        }
        outcomes seen == [None, Some((1, true))] under rust, loom;
    }

    test a_claim_fixes_a_type {
        shared x: AtomicU64 = 4_000_000_000;
        thread t { let n = 4_000_000_000; }
        always n == x under rust, native;
    }

    /// loom's own mistake, which fails nothing unless it is claimed.
    test loom_sees_what_seq_cst_forbids {
        shared x: AtomicU32 = 0;
        shared y: AtomicU32 = 0;
        thread left { x.store(1, SeqCst); let a = y.load(SeqCst); }
        thread right { y.store(1, SeqCst); let b = x.load(SeqCst); }
        forbid a == 0 && b == 0 under rust, native;
        allow a == 0 && b == 0 under loom, coherent;
    }

    test loom_survives_a_race {
        shared data: Cell<u32> = 0;
        thread writer[i in 0..2] { data.set(i); }
        allow race under rust, loom;
    }

    test a_panic_frees_the_thread_that_waits {
        shared x: AtomicU32 = 0;
        shared done: AtomicBool = false;
        thread first { x.store(1, Relaxed); }
        thread second { assert_eq!(x.load(Relaxed), 1); done.store(true, Release); }
        thread waiter { while !done.load(Acquire) {} }
        allow panic under rust, loom;
    }

    test loom_survives_a_hang {
        shared never: AtomicBool = false;
        thread waiter { while !never.load(Acquire) {} }
        allow hang under rust, loom;
    }

    test hardware_only {
        shared x: AtomicU32 = 0;
        thread t[_ in 0..2] {
            fence(DmbSy);
            loop { if x.store_conditional(x.load_linked() + 1) { break; } }
        }
        always x == 2 under armv8;
    }

    #[compile_time]
    #[engines()]
    test checked_while_compiling {
        shared x: AtomicU32 = 0;
        thread t[_ in 0..3] { x.fetch_add(1, Relaxed); }
        always x == 3;
    }

    #[engines(native)]
    test too_big_for_compile_time {
        shared x: AtomicU32 = 0;
        thread t[i in 0..7] { x.fetch_add(i, Relaxed); }
        always x == 21;
    }

    /// Its 12! orders are one, by symmetry.
    #[engines()]
    test twelve_identical_threads {
        shared lock: AtomicBool = false;
        shared count: Cell<u32> = 0;
        thread worker[_ in 0..12] { acquire(&lock); count.set(count.get() + 1); lock.store(false, UNLOCK); }
        always count == 12;
    }

    #[should_panic(expected = "it stopped at the first witness")]
    #[engines(native)]
    test a_huge_search_ends_at_its_first_witness {
        shared x: AtomicU32 = 0;
        thread t[i in 0..16] { x.fetch_add(i, Relaxed); }
        always x == 0;
    }

    #[should_panic(expected = "can go round more than 1024 times")]
    #[engines(loom, native)]
    test no_engine_passes_beside_a_search_that_was_cut_short {
        shared x: AtomicU32 = 0;
        thread t { loop { x.fetch_add(1, Relaxed); } }
        forbid x == 1;
    }

    #[should_panic(expected = "a thread computes for too long")]
    #[engines(loom)]
    test loom_is_spared_an_endless_for {
        thread t { for _ in 0..u64::MAX {} }
        forbid panic under loom;
    }

    #[cfg(any())]
    test configured_out { thread t { nothing(); } }

    #[ignore = "its claim is false"]
    test ignored { thread t { let a = 1; } always a == 2; }

    #[should_panic(expected = "`forbid a == 1` does not hold under rust\n  --> tests/macro/expansion.rs:")]
    test a_false_claim_fails {
        shared x: AtomicU32 = 0;
        thread writer { x.store(1, Relaxed); }
        thread reader { let a = x.load(Relaxed); }
        forbid a == 1;
    }

    #[should_panic(expected = "`litmus suggest tests/macro/expansion.rs --test a_failure_names_the_next_step`")]
    test a_failure_names_the_next_step {
        shared data: Cell<u32> = 0;
        thread writer[i in 0..2] { data.set(i); }
        forbid race;
    }

    #[should_panic(expected = "`forbid a == 1` does not hold under")]
    #[engines(loom)]
    test loom_fails_on_what_the_checker_confirms {
        shared x: AtomicU32 = 0;
        thread writer { x.store(1, Relaxed); }
        thread reader { let a = x.load(Relaxed); }
        forbid a == 1;
    }

    #[should_panic(expected = "has a data race under")]
    #[engines(loom)]
    test a_race_fails {
        shared data: Cell<u32> = 0;
        thread writer[i in 0..2] { data.set(i); }
        always data < 2;
    }

    #[should_panic(expected = "`always x == 1` is not proven under loom")]
    #[engines(loom)]
    test a_search_that_loom_cannot_end_proves_nothing {
        shared x: AtomicU32 = 1;
        thread idle[_ in 0..2] {}
        thread busy { for _ in 0..3000 { x.store(1, Relaxed); } }
        always x == 1 under loom;
    }

    #[should_panic(expected = "`always a == 2` does not hold under native")]
    #[engines(native)]
    test a_claim_under_native_is_judged { thread t { let a = 1; } always a == 2 under native; }
}

litmus! {
    //! Code as it is pasted.

    static TICKETS: AtomicUsize = AtomicUsize::new(1); static SERVED: AtomicU8 = AtomicU8::new(9);
    static ANOTHER: AtomicBool = AtomicBool::new(true);

    #[cfg_attr(test, inline)]
    fn draw() -> usize {
        let ticket = TICKETS.fetch_add(1, Relaxed);
        if ticket > 9 { std::process::abort(); }
        ticket
    }

    fn mine() -> bool { ANOTHER.load(Relaxed) }

    test statics_start_afresh {
        shared owners: [AtomicUsize; 3] = std::array::from_fn(|i| AtomicUsize::new(10 * i));
        thread customer[i in 1..3] {
            let mine = draw();
            owners[mine].fetch_add(i, Relaxed);
            SERVED.fetch_add(1, Relaxed);
        }
        always TICKETS == 3 && SERVED == 11 && owners.iter().sum::<usize>() == 33 under rust, loom, native;
        always (1..3).all(|i| owners[customer[i].mine] == 10 * customer[i].mine + i);
    }

    test core {
        type Cell = u8;
        shared min: AtomicU32 = 4;
        thread r#loop { let __add: Cell = 1; let r#in = std::cmp::min(min.load(Relaxed), 9) + __add as u32; }
        always r#loop.r#in == 5 under rust, loom, native;
    }
}

macro_rules! passing {
    ($name:ident, $ty:ty, $sum:expr, $store:path, $($reader:stmt)*) => {
        litmus! {
            test $name {
                shared data: Cell<$ty> = 0;
                shared ready: AtomicBool = false;
                thread writer { data.set($sum * 2); ready.store(true, $store); }
                thread reader { $($reader;)* }
                always seen == 6 under rust, loom, native;
            }
        }
    };
}

passing!(from_a_macro, u8, 1 + 2, Ordering::Release, while !ready.load(Acquire) {} let seen = data.get());

#[no_implicit_prelude]
mod without_a_prelude {
    ::litmus::litmus! {
        test sums {
            thread t { let mut sum = None; for n in (0..4u8).rev() { sum = Some(n.max(2)); assert!(n < 4); } }
            always sum == Some(2) under rust, native;
        }
    }
}

#[test]
fn a_table_has_each_model_and_engine() {
    let table = loom_survives_a_race::table();
    assert!(table.contains("rust") && table.contains("loom"), "{table}");
    assert!(table.contains("native: not run: the test has a data race"), "{table}");
}
