//! What a failure says, and that the process lives through it.

use std::sync::atomic::AtomicU32 as Outside;

use crate::support::*;

/// A failure's text, with the places in this file as the text of their lines' comments.
fn marked(failure: &Failure) -> String {
    let lines = include_str!("failures.rs").lines().zip(1..);
    let marks = lines.filter_map(|(line, number)| Some((number, line.split_once("; // ")?.1)));
    let text = marks.fold(failure.text.clone(), |text, (number, mark)| {
        text.replace(&format!("{}:{number}:", file!()), &format!("[{mark}]:"))
            .replace(&format!("{}:{number}\n", file!()), &format!("[{mark}]\n"))
    });
    text.split(' ').filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_says(failure: &Failure, parts: &[&str]) {
    let text = marked(failure);
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

#[test]
fn a_race_names_both_sides_with_their_source() {
    let failure = fails(FailureKind::Race, || {
        let data = Shared(Cell::new(0));
        let ready = AtomicBool::new(false);
        let write = || {
            data.set(1); // write
            ready.store(true, Relaxed); // publish
        };
        let read = || {
            if ready.load(Acquire) {
                data.get(); // read
            }
        };
        both(write, read);
    });
    assert_says(
        &failure,
        &[
            "data race on `data`",
            "write by thread 1 at [write]",
            "data.set(1);",
            "read by thread 2 at [read]",
        ],
    );
    assert_says(
        &failure,
        &[
            "#4 thread 1 ready.store(true, Relaxed) [publish]",
            "ready.load(Acquire) -> true from #4",
        ],
    );
}

fn stale() {
    let x = AtomicU32::new(0);
    let ready = AtomicBool::new(false);
    let read = || {
        if ready.load(Relaxed) {
            assert_eq!(x.load(Relaxed), 1, "too early"); // check
        }
    };
    both(|| (x.store(1, Relaxed), ready.store(true, Relaxed)), read);
}

#[test]
fn a_trace_shows_which_read_was_stale() {
    let failure = fails(FailureKind::Panic, stale);
    assert!(marked(&failure).starts_with("thread 2 panicked at [check]"), "{}", failure.text);
    assert_says(
        &failure,
        &["too early", "x.load(Relaxed) -> 0 initial value, stale: misses #3 [check]"],
    );
}

#[test]
#[should_panic(expected = "too early")]
fn a_model_panics_with_the_first_message() {
    model(stale);
}

#[test]
fn a_deadlock_says_where_each_thread_waits_and_can_be_replayed() {
    let body = || {
        let locks = [Mutex::new(()), Mutex::new(())];
        each(2, |index| {
            let _first = locks[index].lock();
            let _second = locks[1 - index].lock(); // second
        });
    };
    let failure = fails(FailureKind::Deadlock, body);
    assert_says(
        &failure,
        &[
            "held by thread 2, at [second]",
            "held by thread 1, at [second]",
            "main waits to join thread 1",
        ],
    );
    let again = search(&with(|builder| builder.replay = Some(failure.replay)), body).1;
    assert_eq!((again.runs, again.failure.unwrap().kind), (1, FailureKind::Deadlock));
}

#[test]
fn a_replay_that_does_not_fit_leaves_the_search_whole() {
    let replay = fails(FailureKind::Panic, stale).replay;
    let (_, report) =
        search(&with(|builder| builder.replay = Some(replay)), || _ = both(|| 1, || 2));
    assert!(report.is_complete() && report.executions == 1);
}

#[test]
fn a_long_trace_is_cut_to_what_threads_share() {
    let failure = fails(FailureKind::Panic, || {
        let own = AtomicU32::new(0);
        (0..500).for_each(|value| own.store(value, Relaxed));
        stale();
    });
    assert_says(&failure, &["500 steps are left out", "stale: misses"]);
}

#[test]
fn a_body_that_is_not_deterministic_is_reported() {
    let variations: [fn(u32, &AtomicU32, &AtomicU32); 5] = [
        |run, x, _| x.store(run, Relaxed),
        |run, x, y| [x, y][run as usize % 2].store(1, Relaxed),
        |run, x, _| x.store(1, [Relaxed, Release][run as usize % 2]),
        |run, x, _| (0..run % 2).for_each(|_| x.store(1, Relaxed)),
        |run, _, _| (0..u32::from(run == 0)).for_each(|_| drop(thread::spawn(|| ()))),
    ];
    for vary in variations {
        let runs = Outside::new(0);
        fails(FailureKind::NotDeterministic, || {
            let (x, y) = (AtomicU32::new(0), AtomicU32::new(0));
            x.store(5, Relaxed);
            vary(runs.fetch_add(1, Relaxed), &x, &y);
            both(|| x.store(1, Relaxed), || x.load(Relaxed));
        });
    }
}

#[test]
fn addresses_may_differ_between_runs() {
    let kept = std::sync::Mutex::new(Vec::new());
    let report = passes(|| {
        let head = AtomicPtr::new(std::ptr::null_mut());
        each(3, |_| {
            let mut node = Box::new(0u8);
            let _ = head.fetch_update(AcqRel, Acquire, |_| Some(&raw mut *node));
            kept.lock().unwrap().push(node);
        });
    });
    assert!(report.executions > 6 && report.runs == report.executions);
}

struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic!("second");
    }
}

#[cfg(unix)]
#[test]
fn a_second_panic_does_not_bury_the_first() {
    let failure = fails(FailureKind::Crash, || {
        let _bomb = Bomb;
        panic!("first"); // first
    });
    assert!(marked(&failure).starts_with("main panicked at [first]"), "{}", failure.text);
    assert_says(&failure, &["second"]);
    // The engine still works on this thread, and knows that no one is unwinding.
    passes(|| assert!(!thread::panicking()));
}

#[test]
fn threads_that_are_left_stuck_run_no_destructors() {
    fails(FailureKind::Deadlock, || {
        let _bomb = Bomb;
        thread::park();
    });
}

#[cfg(unix)]
#[test]
fn a_stack_overflow_is_a_failure() {
    fn descend(depth: u64) -> u64 {
        if std::hint::black_box(depth) == u64::MAX {
            0
        } else {
            descend(depth + 1) + std::hint::black_box(1)
        }
    }
    assert_says(
        &fails(FailureKind::Crash, || _ = both(|| descend(0), || ())),
        &["thread 1 overflowed its stack"],
    );
}

#[test]
fn a_double_free_is_a_failure() {
    let layout = api::alloc::Layout::new::<u64>();
    // SAFETY: none; the model stops the second free.
    let failure = fails(FailureKind::Misuse, || unsafe {
        let block = api::alloc::alloc(layout);
        (0..2).for_each(|_| api::alloc::dealloc(block, layout));
    });
    assert_says(&failure, &["double free"]);
}

#[test]
fn a_model_inside_a_model_is_a_failure() {
    assert_says(&fails(FailureKind::Panic, || model(|| ())), &["cannot run inside another"]);
}

#[test]
fn panics_before_the_first_step_are_listed_in_order() {
    let text = fails(FailureKind::Panic, || {
        let _ = std::panic::catch_unwind(|| panic!("first"));
        panic!("second");
    })
    .text;
    let lines: Vec<_> = text.lines().filter(|line| line.contains("  panic  ")).collect();
    let number = |line: &str| line.rsplit(':').next().unwrap().parse::<u32>().unwrap();
    assert_eq!(number(lines[0]) + 1, number(lines[1]), "{text}");
}
