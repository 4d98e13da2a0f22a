//! Traces are shortest, and tell what the hardware did.

use litmus_core::Value::Int;

use crate::*;

const STORE_BUFFERING: &str = "test store_buffering {
    shared x: AtomicU8 = 0;
    shared y: AtomicU8 = 0;
    thread p { x.store(1, Relaxed); let a = y.load(Relaxed); }
    thread q { y.store(1, Relaxed); let b = x.load(Relaxed); }
    allow a == 0 && b == 0 under tso;
}";

#[test]
fn a_trace_shows_the_buffers_fill_and_drain() {
    let trace = explore("store-buffer", STORE_BUFFERING).trace(&[Int(0), Int(0)]).unwrap();
    // Four accesses, and two stores to drain.
    assert_eq!((trace.steps().len(), trace.repeats_from()), (6, None));
    let first = &trace.steps()[0];
    assert_eq!((first.thread(), first.line()), ("p", Some(4)));
    assert_eq!(first.changes(), [("p buffer".to_owned(), "x = 1".to_owned())]);
    assert!(trace.steps()[5].changes().contains(&("memory".to_owned(), "x = 1, y = 1".to_owned())));
}

#[test]
fn a_trace_takes_no_needless_turn_of_a_loop() {
    let source = "test wait {
        shared x: AtomicU8 = 0;
        thread waiter { while x.load(Relaxed) == 0 {} }
        thread writer { x.store(1, Relaxed); }
        always x == 1 under sc;
    }";
    assert_eq!(explore("in-order", source).trace(&[Int(1)]).unwrap().steps().len(), 2);
}

#[test]
fn a_trace_shows_transient_states_and_bus_messages() {
    let source = "test upgrade {
        shared x: AtomicU8 = 0;
        thread p { x.store(x.load(Relaxed) + 1, Relaxed); }
        always x == 1 under sc;
    }";
    let caches = |name| {
        let trace = explore(name, source).trace(&[Int(1)]).unwrap();
        let changes = trace.steps().iter().flat_map(|step| step.changes());
        let states = changes.filter(|(part, _)| part == "p cache").map(|(_, state)| state.clone());
        (states.collect::<Vec<_>>().join(" > "), trace.to_string().contains("BusUpgr x"))
    };
    assert_eq!(
        caches("msi"),
        ("x IS_AD > x IS_D > x = 0 S > x = 0 SM_A > x = 1 M".to_owned(), true)
    );
    assert_eq!(caches("mesi"), ("x IS_AD > x IS_D > x = 0 E > x = 1 M".to_owned(), false));
}

#[test]
fn every_outcome_has_a_trace_that_reads_its_values() {
    for name in EXACT.into_iter().chain(WITHIN) {
        let simulation = explore(name, STORE_BUFFERING);
        for outcome in simulation.report().outcomes() {
            let trace = simulation.trace(outcome.values()).unwrap();
            assert!(trace.steps().iter().all(|step| !step.action().is_empty()));
            for (loc, value) in ["y", "x"].into_iter().zip(outcome.values()) {
                assert!(
                    trace.to_string().contains(&format!("{loc}.load() reads {value}")),
                    "{trace}"
                );
            }
        }
    }
}
