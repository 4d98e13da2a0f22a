//! `litmus simulate`.

use serde_json::json;

use crate::{BUFFERING, Folder, MESSAGES};

const LOCK: &str = "\
litmus::litmus! {
    test lock {
        const N: usize = 2;
        shared held: AtomicBool = false;
        shared count: Cell<usize> = 0;
        thread t[i in 0..N] {
            while held.swap(true, Acquire) {}
            count.set(count.get() + 1);
            held.store(false, Release);
        }
        always count == N under sc;
    }
}
";

fn folder() -> Folder {
    let stuck = LOCK.replace("held.store(false, Release);", "");
    let unclaimed = LOCK.replace(" under sc", "");
    Folder::with(&[
        ("mp.rs", MESSAGES),
        ("sb.litmus", BUFFERING),
        ("lock.rs", LOCK),
        ("stuck.rs", &stuck),
        ("unclaimed.rs", &unclaimed),
    ])
}

#[test]
fn the_json_has_the_fields_and_the_outcomes_of_run() {
    let folder = folder();
    for (file, machine, model) in [
        ("mp.rs", "mesi", "sc"),
        ("mp.rs", "per-address-buffer", "pso"),
        ("sb.litmus", "store-buffer", "tso"),
    ] {
        let simulated = folder.run(&format!("simulate {file} --machine {machine} --format json"));
        let checked = folder.run(&format!("run {file} --model {model} --format json"));
        let (simulated, checked) = (&simulated.lines()[0], &checked.lines()[0]);
        for field in ["test", "columns", "outcomes", "race", "hang", "panic", "complete"] {
            assert_eq!(simulated[field], checked[field], "{machine}: {field}");
        }
        assert_eq!([&simulated["model"], &simulated["implements"]], [machine, model]);
        assert!(simulated["executions"].as_u64() >= Some(3));
    }
}

#[test]
fn a_claim_that_fails_comes_with_its_trace() {
    let folder = folder();
    assert_eq!(folder.run("simulate mp.rs --machine speculative").status, 0);
    let ran = folder.run("simulate mp.rs --machine speculative:no-squash");
    assert_eq!(ran.status, 1);
    for text in [
        "<- against the claim on line 7",
        "FAILED forbid",
        "ends with ready = true, seen = 0",
        "does not squash",
    ] {
        assert!(ran.out.contains(text), "{text}\n{}", ran.out);
    }
}

#[test]
fn traces_are_picked_by_their_values() {
    let folder = folder();
    let traced = |selection: &str| {
        let ran = folder.run(&format!("simulate mp.rs -m msi -f json --trace {selection}"));
        let traces = ran.lines()[0]["traces"].as_array().unwrap().clone();
        traces.iter().map(|trace| trace["outcome"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(traced("all").len(), 3);
    assert_eq!(traced("ready=false"), [json!([false, 0]), json!([false, 1])]);
    assert_eq!(traced("ready==true&&seen==1"), [json!([true, 1])]);
    assert!(
        folder
            .run("simulate mp.rs -m msi --trace ready=true,seen=0")
            .out
            .contains("No run ends with")
    );
    folder.run("simulate mp.rs -m msi --trace sen=0").says(2, "its columns are ready, seen");
}

#[test]
fn a_deadlock_fails_with_the_steps_that_lead_there() {
    let ran = folder().run("simulate stuck.rs -m mesi -f json");
    let line = &ran.lines()[0];
    assert_eq!((ran.status, &line["deadlock"], &line["hang"]), (1, &json!(true), &json!(true)));
    assert!(line["problems"][0]["trace"]["repeats_from"].is_u64());
}

#[test]
fn a_search_that_meets_its_limit_fails_even_with_no_claim() {
    let folder = folder();
    assert_eq!(folder.run("simulate unclaimed.rs -m mesi").status, 0);
    for file in ["lock.rs", "unclaimed.rs"] {
        let ran = folder.run(&format!("simulate {file} -m mesi --states 10 -f json"));
        let line = &ran.lines()[0];
        assert_eq!(
            (ran.status, &line["complete"], &line["passed"]),
            (1, &json!(false), &json!(false))
        );
    }
}

#[test]
fn a_sweep_gives_the_traffic_of_each_value_and_a_plot() {
    let folder = folder();
    let swept = folder
        .run("simulate lock.rs -m mesi --sweep N=2..4,8 --seed 5 --plot p.svg -f json")
        .lines();
    assert_eq!(swept.iter().map(|line| line["value"].clone()).collect::<Vec<_>>(), [2, 3, 8]);
    assert_eq!(swept[2]["finished"].as_array().unwrap().len(), 8);
    let single = &folder.run("simulate lock.rs -m mesi --traffic --seed 5 -f json").lines()[0];
    assert_eq!(
        [&single["bus_rdx"], &single["finished"]],
        [&swept[0]["bus_rdx"], &swept[0]["finished"]]
    );
    let plot = std::fs::read_to_string(folder.0.path().join("p.svg")).unwrap();
    assert!(plot.starts_with("<svg") && plot.contains("Bus traffic of lock on mesi, seed 5"));
    assert_eq!(folder.run("simulate stuck.rs -m mesi --traffic").status, 1);
    assert_eq!(folder.run("simulate stuck.rs -m mesi --sweep N=2").status, 1);
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = folder();
    let cases = [
        ("lock.rs -m mesa", "did you mean `mesi`?"),
        ("lock.rs", "--machine"),
        ("absent.rs -m msi", "absent.rs"),
        ("lock.rs -m msi --test lok", "did you mean `lock`?"),
        ("lock.rs -m in-order --traffic", "has no bus"),
        ("lock.rs -m msi --sweep M=1", "has a `const M`"),
        ("lock.rs -m msi --sweep N=4..2", "is empty"),
        ("lock.rs -m msi --sweep N=0..999999999999", "1024 values at most"),
        ("lock.rs -m msi --sweep N=2,9999", "with N = 9999"),
        ("lock.rs -m msi --sweep N=2 --plot lock.rs", "ends in `.svg`"),
        ("lock.rs -m msi --sweep N=2 --plot no/such.svg", "its folder does not exist"),
        ("sb.litmus -m msi --sweep N=2", "no `const`"),
        ("sb.litmus -m self-invalidation", "cannot run"),
    ];
    for (arguments, message) in cases {
        folder.run(&format!("simulate {arguments}")).says(2, message);
    }
}

#[test]
fn every_listed_machine_runs() {
    let folder = folder();
    let listed = folder.run("simulate --list").out;
    assert!(listed.contains("mesi:bus-lock"));
    for machine in listed.lines().filter_map(|line| line.split(' ').next()) {
        assert_eq!(
            folder.run(&format!("simulate mp.rs -m {machine} -f json")).each("machine"),
            [machine]
        );
    }
}

#[test]
fn a_test_for_another_machine_is_skipped_unless_it_is_picked() {
    let text = "litmus! {
        test plain { shared x: AtomicU8 = 0; thread t { x.store(1, Relaxed); } always x == 1 under tso; }
        test for_power { shared x: AtomicU8 = 0; thread t { fence(LwSync); } always x == 0 under power; }
    }";
    let folder = Folder::with(&[("both.rs", text)]);
    folder.run("simulate both.rs -m store-buffer").says(0, "`for_power` is skipped");
    folder.run("simulate both.rs -m store-buffer -t for_power").says(2, "has no `lwsync`");
}
