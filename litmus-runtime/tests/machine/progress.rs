//! Waits, deadlocks, livelocks, and the limits of the search.

use litmus_core::check::Cut;
use litmus_core::report::Reason;
use litmus_runtime::machine::ProblemKind::{Deadlock, Livelock, Panic};

use crate::*;

fn with_threads(threads: &str) -> String {
    format!(
        "test t {{ shared x: AtomicU32 = 0; shared y: AtomicU32 = 0;\n{threads}\n\
         forbid x == 99 && y == 99 under sc, tso, pso, rc; }}"
    )
}

#[test]
fn waits_end_and_hang_as_in_the_models() {
    let cases: [(&str, &[ProblemKind]); 9] = [
        ("thread p { x.store(1, Relaxed); } thread q { while x.load(Relaxed) == 0 {} }", &[]),
        (
            "thread p[i in 0..2] { while x.swap(1, Acquire) == 1 {} y.fetch_add(1, Relaxed); x.store(0, Release); }",
            &[],
        ),
        ("thread p { while x.compare_exchange_weak(0, 1, Relaxed, Relaxed).is_err() {} }", &[]),
        // A spurious failure may never come.
        (
            "thread p { while x.compare_exchange_weak(0, 0, Relaxed, Relaxed).is_ok() {} }",
            &[Deadlock],
        ),
        // The waiter can miss the pulse.
        (
            "thread p { x.store(1, Relaxed); x.store(0, Relaxed); } thread q { while x.load(Relaxed) == 0 {} }",
            &[Deadlock],
        ),
        ("thread p[i in 0..2] { while x.swap(1, Acquire) == 1 {} }", &[Deadlock]),
        ("thread p { x.store(1, Relaxed); loop {} }", &[Deadlock]),
        (
            "thread p { let mut odd = false; while x.load(Relaxed) == 0 { odd = !odd; } y.store(odd as u32, Relaxed); }",
            &[Deadlock],
        ),
        // A wait for a thread that has panicked is no hang.
        (
            "thread p { assert!(y.load(Relaxed) == 1); x.store(1, Relaxed); } thread q { while x.load(Relaxed) == 0 {} }",
            &[Panic],
        ),
    ];
    for (threads, expected) in cases {
        let source = with_threads(threads);
        for name in EXACT.into_iter().chain(WITHIN) {
            assert_eq!(
                kinds(&assert_implements(name, &parse(&source), &source)),
                expected,
                "{name}\n{source}"
            );
        }
    }
}

#[test]
fn random_waits_need_no_bound() {
    let recipe = random::Recipe {
        threads: 2,
        statements: 6,
        loops: true,
        panics: false,
        cells: false,
        load_linked: false,
    };
    let sources =
        random::seeds(150).map(|seed| random::test(seed, recipe).replace("#[unroll(2)]", ""));
    let mut hangs = 0;
    for source in sources.filter(|source| source.contains("while") && !source.contains("+= 1")) {
        for name in ["mesi", "per-address-buffer"] {
            hangs +=
                usize::from(assert_implements(name, &parse(&source), &source).report().has_hang());
        }
    }
    assert!(hangs >= 5, "only {hangs} of the tests hang");
}

const POLITE: &str = "
    thread p { loop { x.store(1, SeqCst); if y.load(SeqCst) == 0 { break; } x.store(0, SeqCst); } x.store(0, SeqCst); }
    thread q { loop { y.store(1, SeqCst); if x.load(SeqCst) == 0 { break; } y.store(0, SeqCst); } y.store(0, SeqCst); }";

#[test]
fn threads_that_give_way_to_each_other_can_livelock() {
    for name in EXACT.into_iter().chain(WITHIN) {
        let simulation = explore(name, &with_threads(POLITE));
        assert_eq!(kinds(&simulation), [Livelock], "{name}");
        assert!(simulation.report().is_complete() && !simulation.report().has_hang());
    }
}

#[test]
fn a_spinner_can_starve_a_dcas_that_answers_snoops() {
    let source = "test lock {
        shared a: AtomicU8 = 0;
        shared b: AtomicU8 = 0;
        thread t[i in 0..2] { while !dcas((a, 0, 1), (b, 0, 1)) {} dcas((a, 1, 0), (b, 1, 0)); }
        always a == 0 under sc;
    }";
    let cases: [(_, &[_]); 3] =
        [("msi", &[Livelock]), ("msi:bus-lock", &[]), ("msi:hold-in-order", &[])];
    for (name, expected) in cases {
        assert_eq!(kinds(&assert_implements(name, &parse(source), source)), expected, "{name}");
    }
}

#[test]
fn a_livelock_with_no_way_out_is_a_hang() {
    let simulation =
        explore("mesi", &with_threads("thread p { loop { x.fetch_xor(1, Relaxed); } }"));
    assert_eq!(kinds(&simulation), [Livelock]);
    assert!(simulation.report().has_hang());
}

#[test]
fn a_search_that_meets_its_limit_proves_nothing() {
    let test = parse(&with_threads(
        "thread p[i in 0..3] { while x.swap(1, Acquire) == 1 {} x.store(0, Release); }",
    ));
    for name in EXACT.into_iter().chain(WITHIN) {
        let all = machine(name).explore(&test).unwrap().states();
        for limit in [0, 1, all / 2, all - 1] {
            let simulation = machine(name).explore_within(&test, limit).unwrap();
            assert!(!simulation.report().is_complete());
            // Nor is the edge of the search a deadlock.
            assert_eq!(kinds(&simulation), []);
            assert_eq!(
                simulation.verdict(&test).failures[0].reason,
                Reason::Unproven(Cut::States(limit))
            );
        }
        assert!(machine(name).explore_within(&test, all).unwrap().report().is_complete());
    }
}

#[test]
fn a_loop_that_counts_or_fills_a_buffer_cuts_the_search_short() {
    let cut = |name, body: &str| {
        let threads = format!("thread p {{ x.store(1, Relaxed); }} thread q {{ {body} }}");
        let simulation = explore(name, &with_threads(&threads));
        assert_eq!(kinds(&simulation), []);
        simulation.report().findings().completion
    };
    let counts = "let mut n = 0; while x.load(Relaxed) == 0 { n += 1; } y.store(n, Relaxed);";
    assert!(matches!(cut("in-order", counts), Completion::Cut(Cut::Loop(..))));
    let stores = "while x.load(Relaxed) == 0 { y.store(1, Relaxed); }";
    assert!(matches!(cut("store-buffer", stores), Completion::Cut(Cut::Buffer(_))));
    assert_eq!(cut("in-order", stores), Completion::Complete);
    assert_eq!(
        cut("store-buffer", "for n in 0..50 { y.store(n, Relaxed); }"),
        Completion::Complete
    );
    let spins = "let mut n = 0u64; loop { n += 1; }";
    assert!(matches!(cut("in-order", spins), Completion::Cut(Cut::LocalSteps(_))));
}

#[test]
fn the_tests_own_bound_counts_iterations_as_the_checker_does() {
    let threads = "thread p { x.store(1, Relaxed); }
                   thread q { while x.load(Relaxed) == 0 { y.fetch_add(1, Relaxed); } }";
    let source = format!("#[unroll(3)] {}", with_threads(threads));
    for name in EXACT {
        let simulation = assert_implements(name, &parse(&source), &source);
        assert_eq!(simulation.report().findings().completion, Completion::Bounded(3));
        assert_eq!(simulation.report().outcomes().len(), 4);
    }
}
