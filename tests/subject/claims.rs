//! What claims can say of real code. The tests that are ignored fail, and are run by hand below.

use crate::fails;

litmus::litmus! {
    use std::collections::HashSet;

    const N: usize = 2;
    type Word = AtomicU8;

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Answer { Won, Lost(u8) }

    /// It is for the test below only, and uses that one's `winner`.
    fn compete(me: u8) -> Answer {
        match winner.compare_exchange(0, me, AcqRel, Acquire) {
            Ok(_) => Answer::Won,
            Err(other) => Answer::Lost(other),
        }
    }

    test values_of_any_type {
        shared winner: Word = 0;
        shared marks: [[AtomicBool; 1]; N] = [[false]; N];
        shared names: Mutex<Vec<String>> = Mutex::default();

        thread rival[i in 1..=N] {
            let answer = compete(i as u8);
            marks[i - 1][0].store(true, Relaxed);
            if answer != Answer::Won { return; }
            names.lock().unwrap().push(format!("rival {i}"));
        }

        outcomes (rival[1].answer, rival[2].answer, winner) ==
            [(Answer::Won, Answer::Lost(1), 1), (Answer::Lost(2), Answer::Won, 2)];
        always marks == [[true]; N] && marks[0][0].load(Relaxed);
        always (1..=N).filter(|&i| matches!(rival[i].answer, Answer::Won)).count() == 1;
        allow *names.lock().unwrap() == ["rival 2"];
    }

    test each_claim_sees_the_state_as_the_threads_left_it {
        shared items: Mutex<Vec<u32>> = Mutex::new(vec![1, 2]);
        thread a { items.lock().unwrap().push(3); }
        always items.lock().unwrap().pop() == Some(3) && items.lock().unwrap().pop() == Some(2);
        always items.lock().unwrap().pop() == Some(3);
    }

    test variables_are_the_last_of_their_name {
        shared set: HashSet<u32> = (0..8).collect();
        shared x: AtomicU32 = AtomicU32::new(5);
        thread a {
            let v = 1;
            let (mut v, copy) = (vec![v], set.clone());
            v.push(x.swap(6, Relaxed));
        }
        thread b { let Some(v) = set.get(&3) else { panic!() }; let address = &raw const *x; }
        always a.v == [1, 5] && *b.v == 3 && copy.len() == 8 && !address.is_null() && x == 6;
    }

    #[engines(exact, loom)]
    test store_buffering {
        shared x: AtomicU32 = 0;
        shared y: AtomicU32 = 0;
        thread left { x.store(1, Relaxed); let a = y.load(Relaxed); }
        thread right { y.store(1, Relaxed); let b = x.load(Relaxed); }
        allow a == 0 && b == 0 under rust, loom;
        forbid a == 0 && b == 0 under sc;
    }

    test an_allowed_race {
        shared text: Cell<Option<char>> = None;
        thread a { text.set(Some('a')); }
        thread b { let seen = text.get(); }
        allow race;
        outcomes seen == [None, Some('a')];
    }

    test an_allowed_deadlock {
        shared locks: [Mutex<()>; 2] = [Mutex::new(()); 2];
        thread t[i in 0..2] { let _first = locks[i].lock(); let _second = locks[1 - i].lock(); }
        allow hang;
    }

    test an_allowed_panic {
        shared slot: Mutex<Option<u32>> = Mutex::new(None);
        thread a { *slot.lock().unwrap() = Some(1); }
        thread b { let copy = *slot.lock().unwrap(); let seen = copy.unwrap(); }
        allow panic;
        always seen == 1;
    }

    #[ignore = "it must fail"]
    test false_claims {
        shared x: Box<AtomicU32> = Box::default();
        thread a { x.store(1, Relaxed); }
        thread b { let seen = vec![x.load(Relaxed)]; }
        forbid seen == [0];
        allow seen.is_empty();
        outcomes seen == [[0], [1], [2]];
        allow race;
    }

    #[ignore = "it must fail"]
    test nothing_ends {
        shared x: Box<AtomicU32> = Box::default();
        thread a { while x.load(Relaxed) == 0 {} let seen = 1; }
        allow hang;
        always seen == 1;
    }

    #[ignore = "it must fail"]
    test a_claim_panics {
        shared x: Box<AtomicU32> = Box::default();
        thread a { x.store(1, Relaxed); }
        thread b { let seen = Some(x.load(Relaxed)).filter(|&seen| seen > 0); }
        allow panic;
        always seen.unwrap() == 1;
    }

    /// The wait writes in each round, so the search cannot follow it to the end.
    #[ignore = "it must fail"]
    test cut_short {
        shared flag: Box<AtomicBool> = Box::default();
        shared turns: AtomicU32 = 0;
        thread a { while !flag.load(Relaxed) { turns.fetch_add(1, Relaxed); spin_loop(); } }
        thread b { flag.store(true, Relaxed); }
        forbid turns == 1000;
    }

    #[ignore = "it must fail"]
    test cut_short_with_no_claim {
        shared flag: Box<AtomicBool> = Box::default();
        shared turns: AtomicU32 = 0;
        thread a { while !flag.load(Relaxed) { turns.fetch_add(1, Relaxed); spin_loop(); } }
        thread b { flag.store(true, Relaxed); }
    }

    #[unroll(2)]
    #[engines(exact)]
    test cut_short_as_asked {
        shared flag: AtomicBool = false;
        shared turns: AtomicU32 = 0;
        thread a { while !flag.load(Relaxed) { turns.fetch_add(1, Relaxed); spin_loop(); } }
        thread b { flag.store(true, Relaxed); }
        allow turns == 2;
        forbid turns == 1000;
    }

    #[ignore = "it must fail"]
    test counts_its_rounds {
        shared flag: Box<AtomicBool> = Box::default();
        thread a { let mut step = 0; while !flag.load(Relaxed) { step = min(step + 1, 4); spin_loop(); } }
        thread b { flag.store(true, Relaxed); }
        forbid step == 3;
    }

    #[unroll(3)]
    #[engines(exact)]
    test counts_its_rounds_as_asked {
        shared flag: AtomicBool = false;
        thread a { let mut step = 0; while !flag.load(Relaxed) { step = min(step + 1, 4); spin_loop(); } }
        thread b { flag.store(true, Relaxed); }
        outcomes step == [0, 1, 2, 3, 4];
    }
}

#[test]
fn a_failure_shows_the_claim_its_line_the_table_and_a_trace() {
    let source = include_str!("claims.rs");
    let line = source.lines().position(|line| line.trim() == "forbid seen == [0];").unwrap() + 1;
    fails!(
        false_claims on exact,
        &format!("`forbid seen == [0]` fails on the exact engine\n  --> {}:{line}\n", file!()),
        "1 of 2 executions ends with seen = [0]",
        "  [0]       1  <- breaks the claim\n  [1]       1\n",
        "x.load(Relaxed) -> 0",
        "LITMUS_REPLAY=",
        "`allow seen.is_empty()` fails",
        "none of 2 executions ends with [2]",
        "none of 2 executions has a race",
    );
}

#[test]
fn always_needs_an_execution() {
    fails!(nothing_ends on exact, "`always seen == 1` fails", "none of 1 execution ends");
}

#[test]
fn an_allowed_panic_does_not_excuse_a_claim() {
    fails!(a_claim_panics on exact, "a claim cannot be evaluated", "`None`");
}

#[test]
fn a_search_that_is_cut_short_proves_nothing() {
    fails!(cut_short on exact, "`forbid turns == 1000` is not proven", "cut short");
    fails!(cut_short_with_no_claim on exact, "is not proven", "#[unroll(N)]");
    fails!(counts_its_rounds on exact, "`forbid step == 3` is not proven", "how often the loop");
    assert_eq!(cut_short::CASE.verify("native"), Ok(String::new()));
}

#[test]
fn the_table_has_a_column_for_each_engine() {
    let table = store_buffering::table();
    assert_eq!(
        table.split_whitespace().take(5).collect::<Vec<_>>(),
        ["a", "b", "exact", "sc", "loom"]
    );
}
