//! Programs whose answers follow from the definitions: waits, load buffering, panics and limits.

use std::num::NonZeroUsize;

use litmus_core::report::{Context, judge};
use litmus_core::{Limits, Model, Report};

const SHARED: &str = "shared x: AtomicU32 = 0; shared y: AtomicU32 = 0; shared z: AtomicU32 = 0;
    shared cell: Cell<u32> = 0; shared pair: [AtomicU32; 2] = [0, 0];";

fn parse(items: &str) -> litmus_core::Test {
    litmus_core::parse(&format!("test case {{ {SHARED} {items} }}")).unwrap()
}

/// Every claim holds, under every model that it names.
#[track_caller]
fn holds(items: &str) {
    let test = parse(items);
    for name in test.judges() {
        assert!(test.verify(&Model::named(name).unwrap()).unwrap().is_complete());
    }
}

fn check(source: &str, model: &Model, limits: &Limits) -> (Report, String) {
    let test = litmus_core::parse(source).unwrap();
    let report = test.check_with(model, limits).unwrap();
    let context = Context { test: &test, report: &report, model: Some(model), file: "case.rs" };
    let verdict = judge(&test, model.name(), report.findings());
    let text = if verdict.failures.is_empty() {
        context.notes(&verdict).join("\n")
    } else {
        context.describe(&verdict)
    };
    (report, text)
}

/// The failure under `rust`, or the notes if there is none.
fn message(source: &str) -> String {
    check(source, &Model::named("rust").unwrap(), &Limits::default()).1
}

#[test]
fn a_wait_that_can_end_is_no_hang() {
    for wait in [
        "while x.load(Relaxed) == 0 {}",
        "while x.swap(0, Relaxed) == 0 {}",
        "while x.fetch_or(0, Relaxed) == 0 {}",
        "while x.compare_exchange_weak(1, 2, Relaxed, Relaxed).is_err() {}",
        "let mut pause = 1; while x.load(Relaxed) == 0 { pause = (pause * 2).min(8); }",
    ] {
        let (waiter, setter) = (
            format!("thread waiter {{ {wait} y.store(1, Relaxed); }}"),
            "thread setter { x.store(1, Relaxed); }",
        );
        holds(&format!("{waiter} {setter} always y == 1 under rust, rc11, sc, tso, power, armv8;"));
        holds(&format!(
            "{waiter} allow hang under rust, sc, tso, riscv; forbid y == 1 under rust, sc, tso, riscv;"
        ));
    }
}

#[test]
fn a_wait_may_take_several_iterations_to_come_round() {
    holds(
        "thread poller { let mut at = 0; while pair[at].load(Relaxed) == 0 { at = 1 - at; } }
         thread setter { pair[1].store(1, Relaxed); }
         always at == 1 under rust, sc, armv8;",
    );
}

#[test]
fn a_wait_can_miss_a_value_that_does_not_stay() {
    holds(
        "thread waiter { while x.load(Acquire) != 1 {} }
         thread pulse { x.store(1, Release); x.store(2, Release); }
         allow hang under rust, sc, power; allow x == 2 under rust, sc, power;",
    );
}

#[test]
fn a_race_in_an_iteration_that_only_waits_is_found() {
    holds(
        "thread reader { while x.load(Acquire) == 0 { cell.get(); } }
         thread writer { cell.set(1); x.store(1, Release); }
         allow race under rust, rc11;",
    );
}

#[test]
fn a_weak_exchange_fails_with_its_own_ordering() {
    holds(
        "thread writer { y.store(1, Relaxed); x.store(1, Release); }
         thread reader { let r = x.compare_exchange_weak(1, 2, Acquire, Relaxed); let seen = y.load(Relaxed); }
         allow r == Err(1) && seen == 0; forbid r == Ok(1) && seen == 0;",
    );
}

#[test]
fn happens_before_orders_a_seq_cst_fence_with_a_seq_cst_access() {
    holds(
        "thread a { x.store(1, SeqCst); y.store(1, Release); }
         thread b { let r1 = y.load(Acquire); fence(SeqCst); let r2 = z.load(Relaxed); }
         thread c { z.store(1, SeqCst); let r3 = x.load(SeqCst); }
         forbid (r1, r2, r3) == (1, 0, 0) under rust, rc11;",
    );
    holds(
        "thread a { z.store(1, Relaxed); fence(SeqCst); y.store(1, Relaxed); }
         thread b { let r1 = y.load(Acquire); let r2 = x.load(SeqCst); }
         thread c { x.store(1, SeqCst); let r3 = z.load(SeqCst); }
         forbid (r1, r2, r3) == (1, 0, 0) under rust, rc11;",
    );
}

/// `allow` or `forbid` that the first thread sees 1, where the second copies `y` to `x`.
#[track_caller]
fn load_buffering(claim: &str, rest: &str) {
    holds(&format!(
        "thread first {{ let r = x.load(Relaxed); {rest} }}
         thread copier {{ x.store(y.load(Relaxed), Relaxed); }}
         {claim} r == 1; forbid r == 1 under rc11, sc;"
    ));
}

#[test]
fn a_branch_controls_only_what_it_guards() {
    load_buffering("allow", "if r == 1 { z.store(1, Relaxed); } y.store(1, Relaxed);");
    load_buffering("allow", "for _ in 0..r { z.store(1, Relaxed); } y.store(1, Relaxed);");
    load_buffering("allow", "for i in 0..3 { if r == i { break; } } y.store(1, Relaxed);");
    load_buffering("allow", "pair[r as usize].store(r + 1, Relaxed); y.store(1, Relaxed);");
    load_buffering(
        "allow",
        "let _ = z.compare_exchange(r, 5, Relaxed, Relaxed); y.store(1, Relaxed);",
    );
    load_buffering("forbid", "if r == 1 { y.store(1, Relaxed); }");
    load_buffering("forbid", "if r == 0 { return; } y.store(1, Relaxed);");
    load_buffering("forbid", "y.store(if r == 1 { 1 } else { 0 }, Relaxed);");
    load_buffering("forbid", "z.store(r, Relaxed); y.store(z.load(Relaxed), Relaxed);");
    load_buffering("forbid", "let _ = y.compare_exchange(1 - r.min(1), 1, Relaxed, Relaxed);");
}

#[test]
fn a_race_that_needs_load_buffering_is_found() {
    holds(
        "thread first { let r = cell.get(); if r == 0 { fence(Release); } x.store(1, Relaxed); }
         thread second { if x.load(Acquire) == 1 { cell.set(1); } }
         allow race; allow r == 1; forbid race under rc11;",
    );
}

#[test]
fn a_panic_that_needs_load_buffering_is_found() {
    holds(
        "thread first { let r = x.load(Relaxed); y.store(1, Relaxed); let gap = 0 - r; }
         thread copier { x.store(y.load(Relaxed), Relaxed); }
         allow panic; forbid panic under rc11;",
    );
}

#[test]
fn a_double_exchange_is_one_step() {
    holds(
        "thread both[i in 0..2] { let won = dcas((x, 0, i + 1), (y, 0, i + 1)); }
         thread watcher { let a = x.load(SeqCst); let b = y.load(SeqCst); }
         always both[0].won != both[1].won && x == y && (a == 0 || a == b) under sc;
         allow a == 0 && b == 2 under sc;",
    );
}

#[test]
fn a_users_model_follows_a_retry_loop_and_lets_a_branch_justify_itself() {
    let model = |axioms: &str| Model::from_source("mine", &format!("\"Mine\" {axioms}")).unwrap();
    let counter = parse(
        "thread adder[i in 0..2] { let _ = x.fetch_update(Relaxed, Relaxed, |old| Some(old + 1)); } always x == 2;",
    );
    let report = counter.check(&model("acyclic po | rf | co | fr  empty rmw & (fr; co)")).unwrap();
    assert!(report.is_complete() && report.outcomes().len() == 1);

    let coherent = model("acyclic po-loc | rf | co | fr");
    let copy = "thread copier { x.store(y.load(Relaxed), Relaxed); } allow x == 1;";
    let by_branch = parse(&format!(
        "thread first {{ if x.load(Relaxed) == 1 {{ y.store(1, Relaxed); }} }} {copy}"
    ));
    assert_eq!(by_branch.check(&coherent).unwrap().outcomes().len(), 2);
    let by_value = parse(&format!("thread first {{ y.store(x.load(Relaxed), Relaxed); }} {copy}"));
    assert!(!by_value.check(&coherent).unwrap().is_complete());
}

const COUNTING: &str = "test case {
    shared x: AtomicBool = false;
    thread counter { let mut spins = 0; while !x.load(Relaxed) { spins += 1; } }
    thread setter { x.store(true, Relaxed); }";

#[test]
fn a_search_that_is_cut_short_proves_nothing() {
    for claim in ["forbid spins == 5000;", "always spins >= 0;", "forbid race;", "allow spins < 0;"]
    {
        let text = message(&format!("{COUNTING} {claim} }}"));
        assert!(text.contains("is not proven") && text.contains("the loop on line 3"), "{text}");
    }
    assert!(
        message(&format!("{COUNTING} allow spins == 1; }}"))
            .starts_with("`case` under rust: the search was cut short")
    );
    assert!(
        message(&format!("#[unroll(3)] {COUNTING} forbid spins == 9; }}"))
            .contains("as `#[unroll(3)]` asks")
    );

    let endless = "shared x: AtomicU32 = 0; thread w { while x.fetch_add(1, Relaxed) < 10 {} }";
    let text = message(&format!("#[unroll(3)] test case {{ {endless} forbid x == 11; }}"));
    assert!(text.contains("no execution ends within `#[unroll(3)]`"), "{text}");

    let mut limits = Limits::default();
    limits.steps = 50;
    let adders = "test case { shared x: AtomicU32 = 0; thread t[i in 0..5] { x.fetch_add(1, Relaxed); } allow x == 5; }";
    let (report, text) = check(adders, &Model::named("rust").unwrap(), &limits);
    assert!(!report.is_complete() && text.contains("budget of 50 steps"), "{text}");
}

#[test]
fn a_livelock_is_blamed_on_its_loop() {
    let source = "test case {
        shared permits: AtomicI32 = 1;
        thread t[i in 0..2] {
            while permits.fetch_sub(1, Acquire) <= 0 { permits.fetch_add(1, Relaxed); }
            permits.fetch_add(1, Release);
        }
        always permits == 1 under rust, armv8;
    }";
    for model in ["rust", "armv8"] {
        let (_, text) = check(source, &Model::named(model).unwrap(), &Limits::default());
        assert!(text.contains("the loop on line 4"), "{text}");
    }
}

#[test]
fn threads_share_a_search_without_changing_its_report() {
    let test = parse(
        "thread t[i in 0..4] { let old = x.swap(i, Relaxed); y.store(old, Relaxed); z.store(i, Relaxed); } allow y == z;",
    );
    let mut limits = Limits::default();
    limits.threads = NonZeroUsize::new(3).unwrap();
    for model in ["rust", "armv8"].map(|name| Model::named(name).unwrap()) {
        let alone = test.check(&model).unwrap();
        assert_eq!(alone.executions(), 24 * 24 * 24);
        assert_eq!(test.check_with(&model, &limits).unwrap(), alone);
    }
}

#[test]
fn a_false_claim_shows_the_table_and_an_execution() {
    let text = message(
        "test stale {
            shared data: AtomicU32 = 0;
            shared ready: AtomicBool = false;
            thread writer { data.store(7, Relaxed); ready.swap(true, Relaxed); }
            thread reader { while !ready.load(Acquire) {} let seen = data.load(Relaxed); }
            always seen == 7;
        }",
    );
    assert_eq!(text, include_str!("messages/stale.txt"));
}

#[test]
fn hazards_name_their_places() {
    let text = message(
        "test hazards {
            shared data: Cell<u32> = 0;
            shared turn: AtomicU8 = 0;
            thread writer { data.set(7); turn.store(1, Relaxed); while turn.load(Relaxed) == 1 {} }
            thread reader { if turn.load(Relaxed) == 1 { assert_eq!(data.get(), 7); turn.store(2, Relaxed); } }
            allow turn == 2;
        }",
    );
    assert_eq!(text, include_str!("messages/hazards.txt"));
}

#[test]
fn an_outcome_that_cannot_occur_is_given_its_axiom() {
    let with = |claim: &str| {
        message(&format!(
            "test case {{ {SHARED}
                thread left {{ x.store(1, SeqCst); let a = y.load(SeqCst); }}
                thread right {{ y.store(1, SeqCst); let b = x.load(SeqCst); }}
                {claim} }}"
        ))
    };
    assert!(with("allow a == 0 && b == 0;").contains("it would break the axiom `seq-cst`"));
    assert!(with("allow a == 2;").contains("no choice of writes"));
    let text = with("outcomes (a, b) == [(0, 0), (0, 1), (1, 0)];");
    assert!(
        text.contains("not listed, but can occur: (1, 1)")
            && text.contains("no execution ends so: (0, 0)"),
        "{text}"
    );
}

#[test]
fn a_false_dependency_is_noted() {
    let text = message(&format!(
        "test case {{ {SHARED}
            thread first {{ let r = x.load(Relaxed); y.store(r * 0 + 1, Relaxed); }}
            thread copier {{ x.store(y.load(Relaxed), Relaxed); }}
            forbid r == 1; }}"
    ));
    assert!(
        text.starts_with("`case` under rust: only the rule against thin air forbids r = 1"),
        "{text}"
    );
}

#[test]
fn the_manuals_model_is_total_store_order() {
    let (_, rest) = include_str!("../../../docs/cat.md").split_once("```cat\n").unwrap();
    let model = Model::from_source("manual", rest.split_once("```").unwrap().0).unwrap();
    let test = parse(
        "thread left { x.store(1, Relaxed); z.store(1, Relaxed); let a = y.load(Relaxed); }
         thread right { y.store(1, Relaxed); let b = z.load(Relaxed); let c = x.load(Relaxed); }
         allow a + b + c == 0;",
    );
    let tso = test.check(&Model::named("tso").unwrap()).unwrap();
    assert_eq!(test.check(&model).unwrap().outcomes(), tso.outcomes());
}

/// Long graphs take a path of their own to the reads that a write may revisit.
#[test]
fn an_update_falls_in_every_place_of_a_long_run() {
    let test = parse(
        "thread a { for _ in 0..100 { x.fetch_add(1, Relaxed); y.load(Relaxed); } }
         thread b { let old = x.fetch_add(1, Relaxed); }
         allow old == 50;",
    );
    let report = test.check(&Model::named("rc11").unwrap()).unwrap();
    assert_eq!((report.outcomes().len(), report.executions()), (101, 101));
}

/// The value to be written is the last thing that the search comes to know.
#[test]
fn a_compare_exchange_may_write_a_value_that_is_read_late() {
    holds(
        "thread a { let r = y.load(Relaxed); let _ = x.compare_exchange(0, r, Relaxed, Relaxed); }
        thread b {
            let _ = z.compare_exchange(5, 6, Relaxed, Relaxed);
            y.store(pair[0].load(Relaxed), Relaxed);
        }
        thread c { pair[0].store(1, Relaxed); }
        outcomes x == [0, 1] under rust, sc, tso, rmo, power, armv8, riscv;",
    );
}

#[test]
fn an_iteration_that_breaks_a_dependency_is_no_wait() {
    let test = |body: &str, claim: &str| {
        holds(&format!(
            "thread a {{
                let first = x.load(Relaxed);
                let mut r = first;
                while z.load(Relaxed) == 0 {{ {body} }}
                y.store(r, Relaxed);
            }}
            thread b {{ x.store(y.load(Relaxed), Relaxed); }}
            thread c {{ pair[0].store(1, Relaxed); z.store(1, Relaxed); }}
            {claim} first == 1 under rust, rmo, power, armv8, riscv;
            forbid first == 1 under rc11, sc, tso;"
        ));
    };
    test("r = 1;", "allow");
    test("r = pair[0].load(Relaxed);", "allow");
    test("r = first;", "forbid");
}

#[test]
fn a_reservation_is_part_of_the_state_of_a_wait() {
    holds(
        "thread a { while !x.store_conditional(1) { x.load_linked(); } }
        always x == 1 under sc, power, armv8, riscv;",
    );
    holds(
        "thread a {
            let mut old = x.load_linked();
            y.store(1, SeqCst);
            while !x.store_conditional(old + 1) { old = x.load_linked(); }
        }
        thread b { let seen = y.load(SeqCst); x.store(0, SeqCst); }
        allow seen == 1 && x == 1 under sc, power, armv8, riscv;",
    );
    holds(
        "thread a { x.load_linked(); while !x.store_conditional(1) {} }
        allow hang under sc, armv8;",
    );
}

#[test]
fn a_branch_does_not_stand_in_for_the_address_that_an_iteration_frees() {
    let test = |body: &str, claim: &str| {
        holds(&format!(
            "thread a {{ pair[0].store(1, Relaxed); x.store(1, Release); z.store(1, Relaxed); }}
            thread b {{
                let flag = x.load(Relaxed);
                let mut index = (flag ^ flag) as usize;
                while flag < 2 && z.load(Relaxed) == 0 {{ {body} }}
                let data = pair[index].load(Relaxed);
            }}
            {claim} flag == 1 && data == 0 under rmo, power, armv8, riscv;"
        ));
    };
    test("index = 0;", "allow");
    test("", "forbid");
}
