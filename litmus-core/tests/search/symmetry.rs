//! Skipping the permutations of identical threads, and stopping at the first witness.

use std::fmt::Write;
use std::num::NonZeroUsize;
use std::ops::ControlFlow;

use litmus_core::check::{self, Completion, Cut, Goal, Sighting};
use litmus_core::program::Source;
use litmus_core::report::{Reason, judge, refutes};
use litmus_core::search::{self, Walk};
use litmus_core::{Limits, Model, Test};

use crate::cycles;
use crate::random::{self, Recipe, seeds};

const RECIPE: Recipe = Recipe {
    threads: 3,
    statements: 4,
    loops: true,
    panics: true,
    cells: true,
    load_linked: false,
};

fn parse(source: &str) -> Test {
    litmus_core::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn model(name: &str) -> Model {
    Model::named(name).unwrap()
}

fn limits(steps: u64, symmetry: bool) -> Limits {
    let mut limits = Limits::default();
    (limits.steps, limits.symmetry) = (steps, symmetry);
    limits
}

/// A random test with copies of its threads. The claim mentions all, one or none of the copies.
fn with_copies(seed: u64, recipe: Recipe) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    let original = random::test(seed, Recipe { statements: rng.usize(3..=5), ..recipe });
    let mut threads = original[..original.rfind("allow").unwrap()].split("thread ");
    let (mut text, mut claim) = (threads.next().unwrap().to_owned(), String::new());
    let mut spare = rng.usize(1..=3);
    for thread in threads {
        let (name, body) = thread.split_once(' ').unwrap();
        let copies = 1 + rng.usize(usize::from(name == "t0")..=spare);
        spare -= copies - 1;
        write!(text, "thread {name}[_ in 0..{copies}] {body}").unwrap();
        for copy in 0..rng.choice([0, 0, 1, copies, copies]).unwrap() {
            for declaration in body.split("let mut ").skip(1) {
                let (variable, _) = declaration.split_once(':').unwrap();
                write!(claim, " && {name}[{copy}].{variable} == 0").unwrap();
            }
        }
    }
    format!("{text}allow x == 0 && y == 0 && a == [0, 0] && d == 0{claim} under sc;\n}}")
}

fn changes_no_finding(models: &[Model], source: impl Fn(u64) -> String, programs: u64) {
    let mut compared = 0;
    for seed in seeds(programs) {
        let source = source(seed);
        let (test, model) = (parse(&source), &models[seed as usize % models.len()]);
        let find = |limits| check::find(&test.program, model, &limits, None).unwrap();
        let plain = find(limits(150_000, false));
        if !matches!(plain.completion, Completion::Cut(_)) {
            assert_eq!(find(limits(u64::MAX, true)), plain, "under {}:\n{source}", model.name());
            compared += 1;
        }
    }
    assert!(compared * 2 > seeds(programs).end, "only {compared} were small enough");
}

#[test]
fn symmetry_changes_nothing_that_the_optimal_search_finds() {
    changes_no_finding(
        &["rust", "rc11", "sc", "rc11", "tso"].map(model),
        |seed| with_copies(seed, RECIPE),
        300,
    );
}

#[test]
fn a_turn_adds_no_order_among_seq_cst_accesses() {
    let ring = |seed: u64| {
        let thread = format!("thread t{}", seed % 2);
        cycles::test(seed).replace(&thread, &format!("{thread}[_ in 0..2]"))
    };
    changes_no_finding(&[model("rc11")], ring, 200);

    // Here a turn falls between two accesses of one location, which RC11 orders less than others.
    let between = "test between {
        shared x: AtomicU8 = 0;
        shared y: AtomicU8 = 0;
        thread a { y.store(1, SeqCst); x.store(1, Release); }
        thread b[_ in 0..2] { if x.load(Acquire) == 1 { x.store(2, SeqCst); } }
        thread c { x.store(3, SeqCst); let seen = y.load(SeqCst); }
        allow seen == 0 && x == 3;
    }";
    changes_no_finding(&[model("rc11")], |_| between.to_owned(), 1);
}

#[test]
fn symmetry_changes_nothing_that_the_stepwise_search_finds() {
    let causal = Model::from_source("causal", "\"Causal\" acyclic po | rf as causality").unwrap();
    changes_no_finding(
        &[model("rmo"), model("armv8"), causal],
        |seed| with_copies(seed, RECIPE),
        100,
    );
    let recipe = Recipe { load_linked: true, ..RECIPE };
    changes_no_finding(&["sc", "riscv"].map(model), |seed| with_copies(seed, recipe), 50);
}

/// An execution that stands for another must be renamed to fit its outcome.
#[test]
fn a_witness_belongs_to_its_outcome() {
    let test = parse(
        "test tickets {
            shared next: AtomicU32 = 0;
            thread t[_ in 0..4] { let half = next.fetch_add(1, Relaxed) / 2; }
            allow (t[0].half, t[1].half, t[2].half, t[3].half) == (0, 0, 1, 1);
        }",
    );
    for model in ["rust", "armv8"].map(model) {
        let found = check::find(&test.program, &model, &Limits::default(), None).unwrap();
        assert_eq!(found.outcomes.len(), 6);
        for (outcome, _) in &found.outcomes {
            let goal = Goal::Outcome(&|words| words == outcome);
            let witness = check::witness(&test.program, &model, goal, u64::MAX).unwrap();
            for (source, &half) in test.program.sources().zip(outcome) {
                let Source::Register(thread, _) = source else { unreachable!() };
                let mut events = witness.execution.events.iter();
                let read = events.find(|event| event.thread == Some(thread)).unwrap();
                assert_eq!(read.value / 2, half);
            }
        }
    }
}

fn spin_lock(threads: usize) -> Test {
    parse(&format!(
        "test lock {{
            shared locked: AtomicBool = false;
            shared count: Cell<u32> = 0;
            thread t[_ in 0..{threads}] {{
                while locked.compare_exchange(false, true, Acquire, Relaxed).is_err() {{}}
                count.set(count.get() + 1);
                locked.store(false, Release);
            }}
            always count == {threads};
        }}"
    ))
}

#[test]
fn a_lock_takes_one_execution_for_all_orders_of_its_threads() {
    let test = spin_lock(6);
    for model in ["rust", "sc", "tso", "armv8"].map(model) {
        let program = model.compile(&test.program).unwrap();
        let mut walk = Walk { symmetry: true, ..Walk::new(&program, u64::MAX) };
        let mut weights = Vec::new();
        let search = search::plan(&program, &model)[0];
        let ended = search.run(&program, &mut walk, &mut |leaf| {
            weights.extend((leaf.ending == search::Ending::Complete).then_some(leaf.weight));
            ControlFlow::Continue(())
        });
        assert_eq!((ended, weights), (Ok(()), vec![720]), "under {}", model.name());
    }
}

#[test]
fn the_orders_of_waiting_swaps_cost_nothing() {
    let test = parse(
        "test lock {
            shared locked: AtomicBool = false;
            thread t[_ in 0..12] { while locked.swap(true, Acquire) {} locked.store(false, Release); }
            always !locked;
        }",
    );
    let report = test.check_with(&model("rust"), &limits(100_000, true)).unwrap();
    assert_eq!((report.is_complete(), report.executions()), (true, (1..=12).product()));
}

#[test]
fn a_count_stops_at_the_largest_number() {
    let count = |threads: usize| {
        let test = parse(&format!(
            "test adds {{
                shared x: AtomicU32 = 0;
                thread t[_ in 0..{threads}] {{ x.fetch_add(1, Relaxed); }}
                always x == {threads};
            }}"
        ));
        test.verify(&model("rust")).unwrap().executions()
    };
    assert_eq!([count(20), count(21), count(256)], [(1..=20).product(), u64::MAX, u64::MAX]);
}

#[test]
fn threads_share_a_symmetric_search() {
    let test = parse(
        "test twice {
            shared x: AtomicU32 = 0;
            thread t[_ in 0..6] { x.fetch_add(1, Relaxed); x.fetch_add(1, Relaxed); }
            always x == 12;
        }",
    );
    let mut limits = limits(u64::MAX, true);
    limits.threads = NonZeroUsize::new(3).unwrap();
    // The ways to deal twelve places in coherence order to six pairs.
    let orders = (1..=12).product::<u64>() / 2_u64.pow(6);
    assert_eq!(test.check_with(&model("rust"), &limits).unwrap().executions(), orders);
}

#[test]
fn a_long_search_stops_at_a_failure_and_judges_no_other_claim() {
    let test = parse(
        "test lost {
            shared x: AtomicU32 = 0;
            thread t[i in 0..12] { x.store(x.load(Relaxed) + 1 + i, Relaxed); }
            forbid x == 1000;
            always x == 78;
        }",
    );
    let is_decisive = |sighting: Sighting<'_>| refutes(&test, "rust", sighting);
    let decide = |steps| {
        check::decide(&test.program, &model("rust"), &limits(steps, false), None, &is_decisive)
    };
    let found = decide(u64::MAX).unwrap();
    assert_eq!(found.completion, Completion::Cut(Cut::Decided));
    let verdict = judge(&test, "rust", &found);
    assert_eq!(verdict.claims, [&test.claims[1]]);
    assert!(matches!(verdict.failures[..], [ref only] if matches!(only.reason, Reason::Occurs(_))));
}

#[test]
fn a_search_stops_only_at_what_fails_the_test() {
    for seed in seeds(100) {
        let source =
            random::test(seed, RECIPE).replace("allow x == 0", "allow race; forbid x == 0");
        let (test, rust) = (parse(&source), model("rust"));
        let is_decisive = |sighting: Sighting<'_>| refutes(&test, "rust", sighting);
        let find = |until| check::find_until(&test.program, &rust, &Limits::default(), None, until);
        let (whole, stopped) = (find(None).unwrap(), find(Some(&is_decisive)).unwrap());
        let reasons = |found| -> Vec<_> {
            judge(&test, "rust", found).failures.into_iter().map(|failure| failure.reason).collect()
        };
        let is_shown = |reason: &Reason| matches!(reason, Reason::Occurs(_) | Reason::Hazard(_));
        if reasons(&whole).iter().any(is_shown) {
            assert_eq!(stopped.completion, Completion::Cut(Cut::Decided), "{source}");
            assert!(reasons(&stopped).iter().all(is_shown), "{source}");
            assert_ne!(reasons(&stopped), []);
        } else {
            assert_eq!(stopped, whole, "{source}");
        }
    }
}
