//! Waits that write in each round.

use crate::support::*;

fn lock(lock: &AtomicBool) {
    while lock.swap(true, Acquire) {
        spin_loop();
    }
}

/// Takes a spin lock again and again, until `is_done` holds under it.
fn poll(held: &AtomicBool, unlock: Ordering, is_done: impl Fn() -> bool) {
    while !(lock(held), is_done(), held.store(false, unlock)).1 {
        thread::yield_now();
    }
}

#[test]
fn polling_under_a_spin_lock_is_searched_whole() {
    let body = |unlock| {
        let (held, item) = (AtomicBool::new(false), cell(0));
        let put = || (lock(&held), item.set(1), held.store(false, Release));
        both(put, || poll(&held, unlock, || item.get() == 1));
    };
    passes(|| body(Release));
    fails(FailureKind::Race, || body(Relaxed));
}

#[test]
fn a_reader_may_count_itself_in_and_out_again() {
    passes(|| {
        let (state, data) = (AtomicU32::new(0), cell(0));
        let read = || {
            while state.fetch_add(2, Acquire) & 1 != 0 {
                state.fetch_sub(2, Release);
                spin_loop();
            }
            (data.get(), state.fetch_sub(2, Release))
        };
        let write = || {
            while state.compare_exchange(0, 1, Acquire, Relaxed).is_err() {}
            (data.set(1), state.fetch_and(!1, Release))
        };
        both(read, write);
    });
}

/// One thread raises and lowers a level while it waits, and the other does as the seed says.
fn observed(seed: u64) -> Vec<u32> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (style, tests_first, hints) = (random.u8(..3), random.bool(), random.bool());
    let looks: Vec<_> = (0..random.u8(1..5)).map(|_| random.u8(..5)).collect();
    let (level, ready) = (AtomicU32::new(0), AtomicBool::new(false));
    let wait = || {
        while !(tests_first && ready.load(Acquire)) {
            match style {
                0 => _ = (level.store(1, Relaxed), level.store(0, Relaxed)),
                1 => _ = (level.fetch_add(1, Relaxed), level.fetch_sub(1, Relaxed)),
                _ => _ = (level.swap(1, Relaxed), level.fetch_and(!1, Relaxed)),
            }
            if !tests_first && ready.load(Acquire) {
                break;
            } else if hints {
                spin_loop();
            }
        }
    };
    let look = |kind: &u8| match kind {
        0 | 1 => level.load(Relaxed),
        2 => level.fetch_or(0, Relaxed),
        3 => level.fetch_xor(4, Relaxed),
        _ => level.compare_exchange(0, 0, Relaxed, Relaxed).is_ok().into(),
    };
    both(wait, || (looks.iter().map(look).collect(), ready.store(true, Release)).0).1
}

#[test]
fn a_search_that_is_whole_has_the_outcomes_of_longer_waits() {
    let mut whole = 0;
    for seed in seeds(24) {
        let (found, report) = search(&Options::default(), || observed(seed));
        assert!(report.failure.is_none(), "seed {seed}: {report:?}");
        if report.is_complete() {
            let longer = search(&with(|builder| builder.unroll = Some(4)), || observed(seed)).0;
            assert_eq!(BTreeSet::from_iter(found), BTreeSet::from_iter(longer), "seed {seed}");
            whole += 1;
        }
    }
    assert!((1..seeds(24).end).contains(&whole), "{whole}");
}

#[test]
fn a_wait_for_a_waiting_thread_is_cut_and_does_not_run_out_of_steps() {
    let (_, report) = search(&Options::default(), || {
        let (asked, answered) = (AtomicBool::new(false), AtomicBool::new(false));
        let ask = || {
            asked.store(true, Release);
            while !answered.load(Acquire) {
                cell(0).set(1);
                spin_loop();
            }
        };
        let answer = || {
            while !asked.load(Acquire) {
                spin_loop();
            }
            answered.store(true, Release);
        };
        both(answer, ask);
    });
    assert!(report.failure.is_none() && matches!(report.cuts[..], [Cut::Loop(_)]), "{report:?}");
}

#[test]
fn polling_under_a_ticket_lock_is_cut_and_ends() {
    let (_, report) = search(&with(|builder| builder.unroll = Some(2)), || {
        let (next, serving, item) = (AtomicU32::new(0), AtomicU32::new(0), cell(0));
        let add = |more| {
            let ticket = next.fetch_add(1, Relaxed);
            while serving.load(Acquire) != ticket {
                spin_loop();
            }
            item.set(item.get() + more);
            (item.get(), serving.store(ticket + 1, Release)).0
        };
        both(
            || add(1),
            || {
                while add(0) == 0 {
                    thread::yield_now()
                }
            },
        );
    });
    assert!(report.failure.is_none() && matches!(report.cuts[..], [Cut::Loop(_)]), "{report:?}");
}

#[test]
fn threads_that_poll_under_one_spin_lock_hang_only_if_no_turn_comes() {
    let body = |turns: [&[u32]; 2]| {
        let (held, turn) = (AtomicBool::new(false), AtomicU32::new(0));
        let take = |own| turn.compare_exchange(own, own + 1, Relaxed, Relaxed).is_ok();
        each(2, |index| turns[index].iter().for_each(|&own| poll(&held, Release, || take(own))));
    };
    passes(|| body([&[0, 2], &[1]]));
    fails(FailureKind::Hang, || body([&[0, 2], &[3]]));
}
