//! Each machine is equal to its model, or within it.

use std::fmt::Write;

use fastrand::Rng;
use litmus_core::Value::Int;
use litmus_core::program::{Address, Op};

use crate::random::{self, Recipe};
use crate::*;

const RECIPE: Recipe = Recipe {
    threads: 3,
    statements: 5,
    loops: true,
    panics: true,
    cells: true,
    load_linked: false,
};

fn on_random_tests(name: &str, recipe: Recipe, count: u64) {
    for seed in random::seeds(count) {
        let source = random::test(seed, recipe);
        let test = parse(&source);
        let computes_an_address = test.program.instructions().any(|instruction| {
            matches!(instruction.op, Op::Load { address: Address::Element { .. }, .. })
        });
        if name != "self-invalidation" || !computes_an_address {
            assert_implements(name, &test, &source);
        }
    }
}

#[test]
fn in_order_is_sc() {
    on_random_tests("in-order", Recipe { load_linked: true, ..RECIPE }, 120);
}

#[test]
fn speculative_is_sc() {
    on_random_tests("speculative", Recipe { load_linked: true, ..RECIPE }, 120);
}

#[test]
fn msi_is_sc() {
    on_random_tests("msi", Recipe { load_linked: true, ..RECIPE }, 80);
}

#[test]
fn mesi_is_sc() {
    on_random_tests("mesi", Recipe { load_linked: true, ..RECIPE }, 80);
}

#[test]
fn store_buffer_is_tso() {
    on_random_tests("store-buffer", RECIPE, 120);
}

#[test]
fn per_address_buffer_is_pso() {
    on_random_tests("per-address-buffer", RECIPE, 120);
}

#[test]
fn self_invalidation_is_within_rc() {
    on_random_tests("self-invalidation", RECIPE, 100);
}

#[test]
fn writer_invalidation_is_within_rc() {
    on_random_tests("writer-invalidation", RECIPE, 100);
}

/// Two threads that cross over two locations, which is where a relaxation shows. Most of the
/// random tests above have only the outcomes of `sc`.
fn crossing(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut source = "test crossing { shared x: AtomicU8 = 0; shared y: AtomicU8 = 0;\n".to_owned();
    let mut claim = "x == 0 && y == 0".to_owned();
    for (thread, [first, second]) in [["x", "y"], ["y", "x"]].into_iter().enumerate() {
        write!(source, "thread t{thread} {{").unwrap();
        let middle = rng.choice([None, None, Some(first), Some(second)]).unwrap();
        for (at, loc) in [Some(first), middle, Some(second)].into_iter().flatten().enumerate() {
            let (name, value) = (format!("r{thread}{at}"), 1 + 3 * thread + at);
            let mut order = |strong: &[&'static str]| {
                if rng.u8(..3) == 0 { strong[rng.usize(..strong.len())] } else { "Relaxed" }
            };
            let (load, store) = (order(&["Acquire", "SeqCst"]), order(&["Release", "SeqCst"]));
            let [update, fence] =
                [(); 2].map(|()| order(&["Acquire", "Release", "AcqRel", "SeqCst"]));
            if fence != "Relaxed" && at > 0 {
                write!(source, " fence({fence});").unwrap();
            }
            let read = match (rng.u8(..10), at) {
                (0, _) => format!("{loc}.swap({value}, {update})"),
                (1, _) => {
                    format!("{loc}.compare_exchange(0, {value}, {update}, {load}).is_ok() as u8")
                }
                (2 | 3, _) | (4..=6, 1..) => format!("{loc}.load({load})"),
                _ => {
                    write!(source, " {loc}.store({value}, {store});").unwrap();
                    continue;
                }
            };
            write!(source, " let {name} = {read};").unwrap();
            write!(claim, " && {name} == 0").unwrap();
        }
        source += " }\n";
    }
    source + &format!("allow {claim}; }}")
}

#[test]
fn the_weak_machines_agree_with_their_models_where_those_differ_from_sc() {
    for name in ["store-buffer", "per-address-buffer", "self-invalidation", "writer-invalidation"] {
        let is_weak = |&seed: &u64| {
            let (source, in_order) = (crossing(seed), machine("in-order"));
            let test = parse(&source);
            let simulation = assert_implements(name, &test, &source);
            outcomes(simulation.report()) != outcomes(in_order.explore(&test).unwrap().report())
        };
        let weak = random::seeds(150).filter(is_weak).count();
        assert!(weak >= 5, "only {weak} of the tests tell {name} from sc");
    }
}

/// Threads of double compare-and-swaps, among other accesses of the same lines.
fn double(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut source = "test double { shared m: [AtomicU8; 3] = [0; 3];\n".to_owned();
    let mut claim = "m[0] == 0 && m[1] == 0 && m[2] == 0".to_owned();
    let shape: &[usize] = if rng.u8(..4) == 0 { &[1, 1, 1] } else { &[2, 2] };
    for (thread, &statements) in shape.iter().enumerate() {
        write!(
            source,
            "thread t{thread} {{ let i = {}; let j = (i + {}) % 3;",
            rng.u8(..3),
            rng.u8(1..3)
        )
        .unwrap();
        for at in 0..statements {
            let ([old, other], new) = ([(); 2].map(|()| rng.u8(..4) / 3), rng.u8(1..3));
            let loc = if rng.bool() { "m[i]" } else { "m[j]" };
            let value = match rng.u8(..8) {
                0 => format!("{loc}.load(Relaxed)"),
                1 => format!("{loc}.swap({new}, Relaxed)"),
                2 => format!("{{ {loc}.store({old}, Relaxed); 0 }}"),
                3 => format!(
                    "{{ {loc}.load_linked(); m[0].load(Relaxed); {loc}.store_conditional({new}) as u8 }}"
                ),
                _ => format!("dcas((m[i], {old}, {new}), (m[j], {other}, 1)) as u8"),
            };
            write!(source, " let r{thread}{at} = {value};").unwrap();
            write!(claim, " && r{thread}{at} == 0").unwrap();
        }
        source += " }\n";
    }
    source + &format!("allow {claim} under sc; }}")
}

#[test]
fn each_correct_dcas_is_atomic_and_never_stalls() {
    let designs = ["msi:bus-lock", "mesi:bus-lock", "mesi:hold-in-order"];
    for source in random::seeds(40).map(double) {
        let test = parse(&source);
        for name in SEQUENTIAL.into_iter().chain(designs) {
            assert_eq!(kinds(&assert_implements(name, &test, &source)), [], "{name}\n{source}");
        }
    }
}

#[test]
fn a_dcas_may_name_one_location_twice() {
    let source = "test twice {
        shared m: [AtomicU8; 2] = [0; 2];
        shared k: AtomicUsize = 0;
        thread p { let ok = dcas((m[0], 0, 1), (m[k.load(Relaxed)], 0, 2)); }
        thread q { k.store(1, Relaxed); m[0].fetch_add(4, Relaxed); }
        allow ok && m[0] == 6 && m[1] == 0 under sc;
    }";
    for name in SEQUENTIAL.into_iter().chain(["msi:bus-lock", "msi:hold-in-order"]) {
        assert_implements(name, &parse(source), source);
    }
}

#[test]
fn a_comparison_that_fails_need_not_break_a_link() {
    for failing in ["x.compare_exchange(7, 8, Relaxed, Relaxed)", "dcas((x, 0, 1), (turn, 7, 8))"] {
        let source = format!(
            "test spared {{
                shared x: AtomicU8 = 0;
                shared turn: AtomicU8 = 0;
                thread p {{
                    x.load_linked();
                    turn.store(1, Relaxed);
                    while turn.load(Relaxed) != 2 {{}}
                    let ok = x.store_conditional(1);
                }}
                thread q {{ while turn.load(Relaxed) != 1 {{}} let _ = {failing}; turn.store(2, Relaxed); }}
                allow ok under sc;
            }}"
        );
        for name in SEQUENTIAL.into_iter().chain(["msi:bus-lock"]) {
            assert_eq!(
                assert_implements(name, &parse(&source), &source).report().outcomes().len(),
                2
            );
        }
    }
}

#[test]
fn only_a_stale_line_defeats_an_address_dependency() {
    let source = "test stale {
        shared slots: [AtomicU32; 2] = [1, 0];
        shared index: AtomicUsize = 0;
        thread writer { slots[1].store(1, Relaxed); index.store(1, Release); }
        thread reader { slots[1].load(Relaxed); let seen = slots[index.load(Relaxed)].load(Relaxed); }
        forbid seen == 0 under rc;
    }";
    let trace = explore("self-invalidation", source).trace(&[Int(0)]).unwrap();
    assert!(trace.to_string().contains("slots[1].load() reads 0 from a stale line"), "{trace}");
    assert_implements("writer-invalidation", &parse(source), source);
    for repaired in [
        source.replace("index.load(Relaxed)", "index.load(Acquire)"),
        source.replace("slots[1].load(Relaxed);", ""),
    ] {
        assert_implements("self-invalidation", &parse(&repaired), &repaired);
    }
}

#[test]
fn a_machine_refuses_what_it_lacks_at_its_place() {
    let test = parse(
        "test t { shared x: AtomicU8 = 0;\nthread p { x.load_linked(); } allow x == 0 under sc; }",
    );
    let error = machine("store-buffer").explore(&test).unwrap_err().to_string();
    assert!(
        error.starts_with("2:") && error.contains("`store-buffer` has no link register"),
        "{error}"
    );
}

#[test]
fn an_unknown_name_gets_a_suggestion() {
    let hints = [
        ("tso", "`store-buffer`"),
        ("store_buffer", "`store-buffer`"),
        ("msi:x", "msi:bus-lock"),
        ("", "mesi"),
    ];
    for (name, hint) in hints {
        assert!(Machine::named(name).unwrap_err().to_string().contains(hint), "{name}");
    }
}
