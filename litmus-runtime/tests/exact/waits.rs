//! Loops that wait, and loops that only look as if they did.

use crate::support::*;

#[test]
fn two_threads_can_spin_on_a_third() {
    for hint in [spin_loop as fn(), thread::yield_now, || ()] {
        passes(|| {
            let (ready, data) = (AtomicBool::new(false), cell(0));
            each(3, |index| {
                if index == 2 {
                    data.set(7);
                    return ready.store(true, Release);
                }
                while !ready.load(Acquire) {
                    hint();
                }
                assert_eq!(data.get(), 7);
            });
        });
    }
}

#[test]
fn a_spin_that_cannot_end_is_a_hang() {
    let failure = fails(FailureKind::Hang, || {
        let turn = AtomicU32::new(0);
        both(|| while turn.load(Acquire) != 2 {}, || turn.store(1, Release));
    });
    assert!(
        failure.text.contains("thread 1 spins on `turn.load(Acquire) -> 1`"),
        "{}",
        failure.text
    );
    fails(FailureKind::Hang, || {
        loop {
            thread::yield_now();
        }
    });
}

#[test]
fn a_spin_that_can_miss_its_value_is_a_hang() {
    fails(FailureKind::Hang, || {
        let pulse = AtomicBool::new(false);
        both(
            || [true, false].map(|level| pulse.store(level, SeqCst)),
            || while !pulse.load(SeqCst) {},
        );
    });
}

#[test]
fn a_loop_that_gives_up_is_followed_to_its_end() {
    for (tries, hint) in
        [(2, spin_loop as fn()), (5, || ()), (5, thread::yield_now), (200, spin_loop)]
    {
        let seen = outcomes(|| {
            let ready = AtomicBool::new(false);
            both(
                || ready.store(true, Release),
                || (0..tries).find(|_| (hint(), ready.load(Acquire)).1),
            )
            .1
        });
        assert!(seen.into_iter().eq([None].into_iter().chain((0..tries).map(Some))), "{tries}");
    }
}

#[test]
fn one_function_can_wait_both_with_a_bound_and_without() {
    fn wait(flag: &AtomicBool, tries: u64) -> bool {
        (0..tries).any(|_| (spin_loop(), flag.load(Acquire)).1)
    }
    let seen = outcomes(|| {
        let flags = [AtomicBool::new(false), AtomicBool::new(false)];
        let waits = || [wait(&flags[0], u64::MAX), wait(&flags[1], 300)];
        both(|| flags.iter().for_each(|flag| flag.store(true, Release)), waits).1
    });
    assert_eq!(seen, set([[true, false], [true, true]]));
}

#[test]
fn a_counted_loop_of_loads_sees_every_sequence() {
    let (seen, report) = search(&Options::default(), || {
        let x = AtomicU32::new(0);
        both(
            || (1..3).for_each(|value| x.store(value, Relaxed)),
            || [(); 6].map(|()| x.load(Relaxed)),
        )
        .1
    });
    // The rising sequences of six values out of three.
    assert_eq!((seen.into_iter().collect::<BTreeSet<_>>().len(), report.executions), (28, 28));
}

#[test]
fn a_wait_is_seen_both_to_pass_at_once_and_to_go_round() {
    let seen = outcomes(|| {
        let (ready, mut waited) = (AtomicBool::new(false), false);
        let wait = || {
            while !ready.load(Acquire) {
                waited = true;
                spin_loop();
            }
        };
        both(|| ready.store(true, Release), wait);
        waited
    });
    assert_eq!(seen, set([false, true]));
}

fn count_under(threads: usize, lock: fn(&AtomicBool), unlock: Ordering) {
    let (locked, count) = (AtomicBool::new(false), cell(0));
    each(threads, |_| {
        lock(&locked);
        count.update(|count| count + 1);
        locked.store(false, unlock);
    });
    assert_eq!(count.get(), threads as u32);
}

#[test]
fn spin_locks_finish_and_their_broken_twins_race() {
    let swap = |locked: &AtomicBool| {
        while locked.swap(true, Acquire) {
            spin_loop();
        }
    };
    let weak = |locked: &AtomicBool| {
        while locked.compare_exchange_weak(false, true, Acquire, Relaxed).is_err() {}
    };
    let test_first = |locked: &AtomicBool| {
        while locked.swap(true, Acquire) {
            while locked.load(Relaxed) {
                spin_loop();
            }
        }
    };
    for (threads, lock) in [(3, swap as fn(&AtomicBool)), (2, weak), (2, test_first)] {
        passes(|| count_under(threads, lock, Release));
        fails(FailureKind::Race, || count_under(threads, lock, Relaxed));
    }
}

#[test]
fn a_weak_exchange_can_fail_and_its_retry_loop_ends() {
    let once = || AtomicU32::new(0).compare_exchange_weak(0, 1, Relaxed, Relaxed);
    assert_eq!(outcomes(once), set([Ok(0), Err(0)]));
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        let retried = each(3, |_| {
            let (mut old, mut spurious) = (x.load(Relaxed), false);
            while let Err(now) = x.compare_exchange_weak(old, old + 1, Relaxed, Relaxed) {
                (spurious, old) = (spurious || now == old, now);
            }
            spurious
        });
        (retried.contains(&true), x.into_inner())
    });
    assert_eq!(seen, set([(false, 3), (true, 3)]));
}

#[test]
fn the_tries_of_a_retry_loop_are_those_of_an_execution() {
    let body = || {
        let x = AtomicU32::new(0);
        each(2, |_| {
            let mut tries = 0;
            for _ in 0..2 {
                let mut old = x.load(Relaxed);
                while let Err(now) = x.compare_exchange_weak(old, old + 1, Relaxed, Relaxed) {
                    (old, tries) = (now, tries + 1);
                }
            }
            tries
        })
    };
    let (tries, whole) = search(&Options::default(), body);
    assert_eq!(tries.concat().into_iter().max(), Some(3));
    let shard =
        |index| search(&with(|builder| builder.shard = Some((index, 3))), body).1.executions;
    assert_eq!((1..=3).map(shard).sum::<u64>(), whole.executions);
}

#[test]
fn every_try_of_a_bounded_retry_loop_can_fail() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        (0..4).position(|_| x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_ok())
    });
    assert_eq!(seen, set([None, Some(0), Some(1), Some(2), Some(3)]));
}

#[test]
fn polling_under_a_lock_ends_and_sees_each_change() {
    let seen = outcomes(|| {
        let queue = Mutex::new(Vec::new());
        let consume = || {
            let mut taken = Vec::new();
            while taken.len() < 3 {
                taken.extend(queue.lock().unwrap().pop());
                thread::yield_now();
            }
            taken
        };
        both(|| (0..3).for_each(|item| queue.lock().unwrap().push(item)), consume).1
    });
    // All that a stack can give.
    assert_eq!(seen, set([[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 1, 0]].map(Vec::from)));
}

#[test]
fn a_wait_that_counts_its_rounds_starves_no_one() {
    let (_, report) = search(&Options::default(), || {
        let (ready, rounds) = (AtomicBool::new(false), AtomicU32::new(0));
        // The loop that spawns repeats a step, as a wait does.
        each(3, |index| match index {
            0 => {
                while !ready.load(Relaxed) {
                    rounds.fetch_add(1, Relaxed);
                    spin_loop();
                }
            }
            1 => {}
            _ => ready.store(true, Relaxed),
        });
    });
    assert!(report.failure.is_none() && matches!(report.cuts[..], [Cut::Loop(_)]), "{report:?}");
}

#[test]
fn a_wait_on_an_atomic_of_std_lets_the_others_run() {
    passes(|| {
        let (ready, x) = (std::sync::atomic::AtomicBool::new(false), AtomicU32::new(0));
        let wait = || {
            while !ready.load(SeqCst) {
                thread::yield_now();
            }
        };
        both(wait, || (x.store(1, SeqCst), ready.store(true, SeqCst)));
    });
}

#[test]
fn a_retry_loop_ends_though_no_two_of_its_rounds_are_the_same() {
    let in_cell = |x: &AtomicU32| {
        let tries = Cell::new(0);
        while x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err() {
            tries.set(tries.get() + 1);
        }
    };
    let under_lock = |x: &AtomicU32| {
        let tries = Mutex::new(0);
        while x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err() {
            *tries.lock().unwrap() += 1;
        }
    };
    let new_value = |x: &AtomicU32| {
        let mut tag = 1;
        while x.compare_exchange_weak(0, tag, Relaxed, Relaxed).is_err() {
            tag += 1;
        }
    };
    let new_node = |x: &AtomicU32| loop {
        let node = Box::new(AtomicU32::new(0));
        node.store(1, Relaxed);
        if x.compare_exchange_weak(0, node.load(Relaxed), Relaxed, Relaxed).is_ok() {
            break;
        }
    };
    for retry in [in_cell as fn(&AtomicU32), under_lock, new_value, new_node] {
        let report = passes(|| {
            let x = AtomicU32::new(0);
            retry(&x);
            assert_ne!(x.load(Relaxed), 0);
        });
        assert!(report.executions > 1, "no try failed");
    }
}

#[test]
fn a_retry_loop_that_counts_its_tries_in_an_atomic_can_give_up() {
    let by_update = |tries: &AtomicU32| tries.fetch_add(1, Relaxed);
    let by_store = |tries: &AtomicU32| {
        let before = tries.load(Relaxed);
        tries.store(before + 1, Relaxed);
        before
    };
    for count in [by_update as fn(&AtomicU32) -> u32, by_store] {
        let seen = outcomes(|| {
            let (x, tries) = (AtomicU32::new(0), AtomicU32::new(0));
            while count(&tries) < 5 && x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err() {}
            (x.load(Relaxed), tries.load(Relaxed))
        });
        assert_eq!(seen, set([(1, 1), (1, 2), (1, 3), (1, 4), (1, 5), (0, 6)]));
    }
}

#[test]
fn a_wait_on_the_counts_of_an_arc_needs_no_hint() {
    passes(|| {
        let mut ours = Arc::new(1);
        let theirs = ours.clone();
        thread::spawn(move || drop(theirs));
        while let Err(back) = Arc::try_unwrap(ours) {
            ours = back;
        }
    });
    passes(|| {
        let strong = Arc::new(1);
        let weak = Arc::downgrade(&strong);
        thread::spawn(move || drop(strong));
        while weak.upgrade().is_some() {}
    });
    fails(FailureKind::Hang, || {
        let ours = Arc::new(1);
        let _kept = ours.clone();
        while Arc::strong_count(&ours) > 1 {}
    });
}

#[test]
fn a_wait_that_counts_its_rounds_in_a_cell_is_cut_and_says_so() {
    for hints in [true, false] {
        let (_, report) = search(&Options::default(), || {
            let (ready, rounds) = (AtomicBool::new(false), cell(0));
            let wait = || {
                while !ready.load(Relaxed) {
                    rounds.set(rounds.get() + 1);
                    if hints {
                        spin_loop();
                    }
                }
            };
            both(wait, || ready.store(true, Relaxed));
        });
        assert!(report.failure.is_none());
        assert!(matches!(report.cuts[..], [Cut::Loop(_)]), "{:?}", report.cuts);
    }
}

#[test]
fn a_bounded_wait_that_counts_its_rounds_in_a_cell_is_followed_to_its_end() {
    let seen = outcomes(|| {
        let (ready, rounds) = (AtomicBool::new(false), cell(0));
        let wait = || {
            while rounds.get() < 20 && !ready.load(Relaxed) {
                rounds.set(rounds.get() + 1);
                spin_loop();
            }
        };
        both(wait, || ready.store(true, Relaxed));
        rounds.get()
    });
    assert_eq!(seen, (0..=20).collect());
}

#[test]
fn two_weak_exchanges_through_one_function_cost_no_trial_run() {
    let runs = std::cell::Cell::new(0);
    let report = passes(|| {
        runs.set(runs.get() + 1);
        let once = |x: &AtomicU32| x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_ok();
        let (x, y) = (AtomicU32::new(0), AtomicU32::new(0));
        once(&x);
        once(&y);
        x.load(Relaxed);
    });
    assert_eq!((report.executions, runs.get()), (4, 4));
}

/// The step of a backoff when its wait ends.
fn backoff() -> u32 {
    let (ready, mut step) = (AtomicBool::new(false), 0);
    let wait = || {
        while !ready.load(Acquire) {
            step = 4.min(step + 1);
            spin_loop();
        }
    };
    both(|| ready.store(true, Release), wait);
    step
}

#[test]
#[should_panic(expected = "the result depends on how often the loop")]
fn outcomes_that_count_the_rounds_of_a_wait_are_not_taken_for_all() {
    outcomes(backoff);
}

#[test]
fn a_wait_is_unrolled_on_request() {
    let mut builder = Builder::new();
    builder.unroll = Some(3);
    assert_eq!(builder.outcomes(backoff), set([0, 1, 2, 3, 4]));
}
