//! Each safeguard is needed: without it, the explorer finds what goes wrong.

use litmus_core::Value::{Bool, Int};
use litmus_runtime::machine::ProblemKind::{Deadlock, Incoherence, Livelock};

use crate::*;

const MESSAGE_PASSING: &str = "test message_passing {
    shared data: AtomicU8 = 0;
    shared flag: AtomicU8 = 0;
    thread writer { data.store(1, Relaxed); flag.store(1, Relaxed); }
    thread reader { let a = flag.load(Relaxed); let b = data.load(Relaxed); }
    forbid a == 1 && b == 0 under sc;
}";

const CROSSED: &str = "test crossed {
    shared a: AtomicU8 = 0;
    shared b: AtomicU8 = 0;
    thread p { let p_won = dcas((a, 0, 1), (b, 0, 1)); }
    thread q { let q_won = dcas((b, 0, 2), (a, 0, 2)); }
    always p_won != q_won under sc;
}";

const COUNTER: &str = "test counter {
    shared x: AtomicU8 = 0;
    thread t[i in 0..2] { x.load(Relaxed); x.fetch_add(1, Relaxed); }
    always x == 2 under sc;
}";

fn on_both_protocols(variant: &str, source: &str) -> [Simulation; 2] {
    ["msi", "mesi"].map(|protocol| explore(&format!("{protocol}{variant}"), source))
}

#[test]
fn speculation_without_the_squash_breaks_sc() {
    assert_eq!(explore("speculative", MESSAGE_PASSING).trace(&[Int(1), Int(0)]), None);
    let trace = explore("speculative:no-squash", MESSAGE_PASSING).trace(&[Int(1), Int(0)]).unwrap();
    assert!(trace.to_string().contains("does not squash reader's early load"), "{trace}");
}

#[test]
fn the_correct_dcas_designs_pass() {
    for variant in ["", ":bus-lock", ":hold-in-order"] {
        for simulation in on_both_protocols(variant, CROSSED) {
            assert_eq!(kinds(&simulation), [], "{variant}");
            assert_eq!(outcomes(simulation.report()), [vec![0, 1], vec![1, 0]].into());
        }
    }
}

#[test]
fn back_off_settles_three_rivals() {
    let third = "thread r { dcas((a, 0, 3), (b, 0, 3)); } always a == b";
    let source = CROSSED.replace("always p_won != q_won", third);
    assert_eq!(kinds(&assert_implements("msi", &parse(&source), &source)), []);
}

#[test]
fn holding_lines_out_of_order_deadlocks() {
    for simulation in on_both_protocols(":hold-any-order", CROSSED) {
        assert_eq!(kinds(&simulation), [Deadlock]);
        assert!(simulation.report().has_hang());
        assert_eq!(simulation.problems()[0].message().matches("is blocked in dcas").count(), 2);
    }
}

#[test]
fn a_deadlock_is_found_beside_a_thread_that_spins() {
    let waiter =
        "shared done: AtomicBool = false; thread w { while !done.load(Relaxed) {} }\nalways";
    let source =
        CROSSED.replace("always", waiter).replace("1)); }", "1)); done.store(true, Relaxed); }");
    assert_eq!(kinds(&explore("msi:hold-any-order", &source)), [Deadlock]);
    assert_eq!(kinds(&explore("msi", &source)), []);
}

#[test]
fn ignoring_a_stolen_line_is_not_atomic() {
    let source = "test theft {
        shared a: AtomicU8 = 0;
        shared b: AtomicU8 = 0;
        thread p { let p_won = dcas((a, 0, 1), (b, 0, 1)); }
        thread q { let q_won = a.compare_exchange(0, 2, Relaxed, Relaxed).is_ok(); }
        always p_won != q_won under sc;
    }";
    let both = [Bool(true), Bool(true)];
    for simulation in on_both_protocols(":ignore-theft", source) {
        assert!(simulation.trace(&both).unwrap().to_string().contains("ignores the theft"));
        assert_eq!(kinds(&simulation), []);
    }
    for simulation in
        on_both_protocols("", source).into_iter().chain(on_both_protocols(":bus-lock", source))
    {
        assert_eq!(simulation.trace(&both), None);
    }
}

#[test]
fn retrying_without_back_off_can_livelock() {
    for simulation in on_both_protocols(":no-back-off", CROSSED) {
        assert_eq!(kinds(&simulation), [Livelock]);
        assert!(!simulation.report().has_hang());
        let trace = simulation.problems()[0].trace();
        let cycle = &trace.steps()[trace.repeats_from().unwrap()..];
        for thread in ["p", "q"] {
            assert!(
                cycle
                    .iter()
                    .any(|step| step.thread() == thread && step.action().contains("stolen"))
            );
        }
    }
}

#[test]
fn an_update_that_answers_snoops_is_not_atomic() {
    for simulation in on_both_protocols(":no-deferral", COUNTER) {
        assert_eq!(outcomes(simulation.report()), [vec![1], vec![2]].into());
    }
}

#[test]
fn each_invariant_catches_a_broken_protocol() {
    for (variant, invariant) in [(":no-invalidation", "single writer"), (":no-flush", "data-value")]
    {
        for simulation in on_both_protocols(variant, COUNTER) {
            assert_eq!(kinds(&simulation), [Incoherence]);
            assert!(simulation.problems()[0].message().contains(invariant));
        }
    }
}

#[test]
fn no_variant_trips_the_simulator_itself() {
    let recipe = random::Recipe {
        threads: 2,
        statements: 4,
        loops: true,
        panics: true,
        cells: false,
        load_linked: true,
    };
    let sources = random::seeds(6).map(|seed| random::test(seed, recipe));
    for source in sources.chain([CROSSED.to_owned()]) {
        let test = parse(&source);
        let allowed = outcomes(machine("in-order").explore(&test).unwrap().report());
        for variant in Machine::all().filter(|machine| machine.name().starts_with("mesi:")) {
            let simulation = variant.explore(&test).unwrap();
            // A broken cache can lose writes, and with them outcomes.
            if !kinds(&simulation).contains(&Incoherence) {
                assert!(allowed.is_subset(&outcomes(simulation.report())), "{variant:?}\n{source}");
            }
        }
    }
}
