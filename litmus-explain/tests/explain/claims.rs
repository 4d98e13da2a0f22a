//! What is said of claims whose reasons are known, and of random ones.

use std::ops::ControlFlow;

use litmus_core::check::{self, Goal};
use litmus_core::report::{Context, judge};
use litmus_core::test::Hazard;
use litmus_core::{Limits, Model};
use litmus_explain::Explainer;
use litmus_explain::evidence::Evidence;
use litmus_explain::refutation::Coverage;

use crate::random::{self, Recipe};
use crate::{explain, model, parse, pictures, verify};

const BUFFERING: &str = "thread p { x.store(1, Relaxed); let a = y.load(Relaxed); }
    thread q { y.store(1, Relaxed); let b = x.load(Relaxed); }
    forbid a == 0 && b == 0;";

const PASSING: &str = "thread p { x.store(1, Relaxed); y.store(1, Release); }
    thread q { let a = y.load(Acquire); let b = x.load(Relaxed); }
    forbid a == 1 && b == 0;";

#[track_caller]
fn text(items: &str, model: &Model) -> String {
    explain(&parse(items), model).iter().map(ToString::to_string).collect()
}

#[track_caller]
fn says(items: &str, model: &Model, phrases: &[&str]) {
    let text = text(items, model);
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "no `{phrase}` in\n{text}"));
}

/// The names of the edges of the first cycle.
#[track_caller]
fn cycle(items: &str, model: &Model) -> String {
    let explanations = explain(&parse(items), model);
    let Evidence::Refutation { refutation, .. } = &explanations[0].evidence()[0] else {
        panic!("{}", explanations[0]);
    };
    let steps = &refutation.groups[0].breach.steps;
    steps.iter().map(|step| step.relation.name()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_cycle_is_spelled_in_plain_edges() {
    assert_eq!(cycle(BUFFERING, &model("sc")), "po fr po fr");
    assert_eq!(cycle(PASSING, &model("rust")), "po sw po fr");
    assert_eq!(cycle(PASSING, &model("armv8")), "po rf po fr");
    assert_eq!(cycle(PASSING, &model("power")), "po po rf ctrl po fr");
    says(
        PASSING,
        &model("power"),
        &["`observation`", "#2  p  line 2  lwsync", "#5  q  line 3  isync"],
    );
    let inside = "thread p { x.store(1, Relaxed); } thread q { let a = x.swap(2, Relaxed); }
        forbid a == 0 && x == 2;";
    assert_eq!(cycle(inside, &model("rust")), "fr co rmw");
}

#[test]
fn the_textbook_models_name_the_graph() {
    let stale = "thread p { x.store(1, Relaxed); let a = x.load(Relaxed); } forbid a == 0;";
    let circle = "thread p { let a = x.load(Relaxed); if a == 1 { y.store(1, Relaxed); } }
        thread q { let b = y.load(Relaxed); x.store(b, Relaxed); } forbid a == 1;";
    for name in ["sc", "tso", "pso", "rmo", "wo", "rc"] {
        says(stale, &model(name), &["(a cycle in the access graph)"]);
        says(
            circle,
            &model(name),
            &["(a cycle in the causal graph)", "in the execution witness too"],
        );
        says(PASSING, &model(name), &["(a cycle in the execution witness)"]);
    }
}

#[test]
fn an_order_names_what_is_reordered_or_not_atomic() {
    says(BUFFERING, &model("tso"), &["does not hold", "It is legal", "passes the earlier write"]);
    let loose = PASSING.replace("Acquire", "Relaxed");
    says(&loose, &model("rust"), &["in thread q, the read #4 passes the earlier read #3"]);
    let loose = PASSING.replace("Release", "Relaxed");
    says(&loose, &model("rust"), &["in thread p, the write #2 passes the earlier write #1"]);
    let relay = "thread p { x.store(1, Relaxed); }
        thread q { let a = x.load(Relaxed); y.store(a, Relaxed); }
        thread r { let b = y.load(Acquire); let c = x.load(Relaxed); } allow b == 1 && c == 0;";
    says(
        relay,
        &model("power"),
        &["not legal", "#1 x.store(1) is not atomic: thread q sees it early"],
    );
    let crossed = "thread p { x.store(1, Release); y.store(2, Release); }
        thread q { y.store(1, Release); x.store(2, Release); } allow x == 1 && y == 1;";
    says(crossed, &model("rust"), &["no sequential order"]);
    says(
        &BUFFERING.replace("forbid a == 0", "allow a == 1"),
        &model("rust"),
        &["keeps program order"],
    );
}

#[test]
fn hazards_are_explained_either_way() {
    let guarded = "thread p { d.set(1); x.store(1, Release); }
        thread q { if x.load(Acquire) == 1 { d.set(2); } } forbid race;";
    says(guarded, &model("rust"), &["#1 happens before #4", "#2 synchronises with #3"]);
    says(guarded, &model("tso"), &["This model has no races"]);
    says(
        &guarded.replace("Acquire", "Relaxed"),
        &model("rust"),
        &["does not hold", "races with #4"],
    );
    let asserted = PASSING.replace("let b = x.load(Relaxed);", "assert!(a <= x.load(Relaxed));");
    assert_eq!(
        cycle(&asserted.replace("a == 1 && b == 0", "panic"), &model("rust")),
        "po sw po fr"
    );
    let stuck = "thread p { while x.load(Relaxed) == 0 {} } forbid x == 1;";
    says(stuck, &model("rust"), &["`case` has a hang", "waits for ever", "No choice of writes"]);
}

#[test]
fn a_value_that_depends_on_itself_is_not_made_up() {
    let copies = "thread p { let a = x.load(Relaxed); y.store(a, Relaxed); }
        thread q { let b = y.load(Relaxed); x.store(b, Relaxed); } forbid a == 42;";
    says(
        copies,
        &model("rust"),
        &["could be anything", "x.load(Relaxed) -> ?", "y.store(?, Relaxed)"],
    );
    assert_eq!(cycle(copies, &model("rust")), "data rf data rf");
}

#[test]
fn a_search_that_is_cut_short_explains_nothing_away() {
    let (test, rust) = (parse(PASSING), model("rust"));
    let mut limits = Limits::default();
    limits.steps = 3;
    let explanation = Explainer::new(&test, &rust, &limits).unwrap().claim(&test.claims[0]);
    let text = explanation.to_string();
    assert!(
        !explanation.holds() && text.contains("is not proven") && !text.contains("No execution")
    );

    let many =
        "thread t[i in 0..4] { x.fetch_add(1, Relaxed); x.fetch_add(1, Relaxed); } always x == 8;";
    says(many, &model("sc"), &["holds", "The rest are not counted"]);
}

#[test]
fn a_users_model_is_unfolded_through_any_operator() {
    let mine = |axioms: &str| Model::from_source("mine", &format!("\"Mine\" {axioms}")).unwrap();
    for axioms in [
        "let rec a = po | b; a and b = fr | rf | co | a; b\nirreflexive a; b as mine",
        "let rec hb = po | rf | co | fr | hb; hb\nirreflexive hb as mine",
        "empty (po | rf | co | fr)+ & id as mine",
        "empty (po; fr; po) & fr^-1 as mine",
    ] {
        assert_eq!(cycle(BUFFERING, &mine(axioms)).matches(['p', 'f']).count(), 4, "{axioms}");
    }
    assert_eq!(cycle(BUFFERING, &mine("acyclic po | rf^-1; co")), "po fr po fr");
    says(BUFFERING, &mine("acyclic po | rf^-1 | co"), &["rf^-1", "the initial y = 0"]);
    let racy = mine(
        "let hb = (po | [REL]; rf; [ACQ])+\nacyclic po | rf
         undefined_unless empty (loc & ext & (W * M)) \\ (hb | hb^-1 | A * A | IW * _ | _ * IW)",
    );
    let guarded = "thread p { d.set(1); x.store(1, Release); }
        thread q { if x.load(Acquire) == 1 { d.set(2); } } forbid race;";
    assert_eq!(text(guarded, &racy).matches("In one execution").count(), 1);
    says(BUFFERING, &mine("empty [IW]; rf as fresh"), &["`fresh`, whose relation must be empty"]);
    says(
        BUFFERING,
        &mine("empty range([IW]; rf) as fresh"),
        &["`fresh`, at:", "load(Relaxed) -> 0"],
    );
    says(BUFFERING, &mine("~empty [W \\ IW]; rf as talk"), &["`talk`, which asks for something"]);
    says(BUFFERING, &mine("let pairs = R * (W \\ IW)\nacyclic po | pairs"), &["| pairs"]);
    // With no `rmw` in it, a model sees an update as one event.
    let swaps = BUFFERING.replace("store", "swap");
    assert_eq!(cycle(&swaps, &mine("acyclic po | rf | co | fr")), "po fr po fr");
}

#[test]
fn a_failure_gives_its_reasons_and_the_path_of_its_picture() {
    let fail = |items: &str| {
        let (test, rust) = (parse(items), model("rust"));
        let report = test.check(&rust).unwrap();
        let context = Context { test: &test, report: &report, model: Some(&rust), file: "case.rs" };
        let text =
            litmus_explain::failure::describe(&context, &judge(&test, "rust", report.findings()));
        let path = text.lines().last().unwrap().strip_prefix("picture: ").unwrap();
        assert!(std::path::Path::new(path).parent().unwrap().ends_with("litmus"));
        (std::fs::read_to_string(path).unwrap(), text)
    };
    let (svg, text) = fail(BUFFERING);
    assert!(text.contains("passes the earlier write") && svg.contains("rust allows it"), "{text}");
    let (svg, text) = fail(&PASSING.replace("forbid", "allow"));
    assert!(text.contains("#2 synchronises with #3") && svg.contains("`coherence`"), "{text}");
}

#[test]
fn what_an_engine_saw_is_shown_by_an_execution_of_rust() {
    let test = parse(&BUFFERING.replace("b == 0;", "b == 0 under native;"));
    let findings = test.check(&model("rust")).unwrap().findings().clone();
    let report = litmus_core::Report::new(&test.program, "native", findings);
    let context = Context { test: &test, report: &report, model: None, file: "case.rs" };
    let verdict = judge(&test, "native", report.findings());
    let (text, svg) = litmus_explain::failure::describe_and_draw(&context, &verdict);
    assert!(text.contains("passes the earlier write"), "{text}");
    assert!(svg.unwrap().contains("does not hold under native"));
}

/// Each outcome that some candidate has is explained, and no candidate goes uncounted.
#[test]
fn every_candidate_of_a_random_test_is_accounted_for() {
    let models: Vec<Model> = Model::built_in().collect();
    let recipe = Recipe {
        threads: 3,
        statements: 5,
        loops: false,
        panics: false,
        cells: true,
        load_linked: false,
    };
    let (mut cycles, mut examples) = (0, 0);
    for seed in random::seeds(66) {
        let test = litmus_core::parse(&random::test(seed, recipe)).unwrap();
        let model = &models[seed as usize % models.len()];
        let mut counts = std::collections::BTreeMap::<Vec<u64>, u64>::new();
        let walked =
            check::candidates(&model.compile(&test.program).unwrap(), false, 50_000, &mut |leaf| {
                if Goal::Outcome(&|_| true).is_met_by(leaf) {
                    *counts.entry(leaf.outcome.to_vec()).or_default() += 1;
                }
                ControlFlow::Continue(())
            });
        if walked.is_err() {
            continue;
        }
        let explainer = Explainer::new(&test, model, &Limits::default()).unwrap();
        let (allowed, forbidden): (Vec<_>, Vec<_>) =
            counts.iter().partition(|(outcome, _)| explainer.findings().allows(outcome));
        let spread =
            |all: Vec<_>| all.iter().copied().step_by(all.len() / 4 + 1).collect::<Vec<_>>();
        for (outcome, &count) in spread(allowed).into_iter().chain(spread(forbidden)) {
            let explanation = explainer.outcome(outcome);
            verify::explanation(&explanation, model);
            explanation.figures(true).iter().for_each(pictures::is_legible);
            match &explanation.evidence()[0] {
                Evidence::Refutation { refutation, .. } => {
                    let counted = (refutation.coverage, refutation.candidates());
                    assert_eq!(counted, (Coverage::All, count), "seed {seed}\n{explanation:#}");
                    cycles += 1;
                }
                Evidence::Example(example) => {
                    assert_eq!(example.witness.outcome.as_ref(), Some(outcome));
                    examples += 1;
                }
                other => panic!("seed {seed}: {other:?}"),
            }
        }
    }
    assert!(cycles > 50 && examples > 50, "{cycles} {examples}");
}

#[test]
fn random_tests_that_loop_and_panic_are_explained() {
    let models: Vec<Model> = Model::built_in().collect();
    let recipe = Recipe {
        threads: 2,
        statements: 4,
        loops: true,
        panics: true,
        cells: true,
        load_linked: false,
    };
    for seed in random::seeds(22) {
        let test = litmus_core::parse(&random::test(seed, recipe)).unwrap();
        let model = &models[seed as usize % models.len()];
        let explainer = Explainer::new(&test, model, &Limits::default()).unwrap();
        let hazards = Hazard::ALL.map(|hazard| explainer.hazard(hazard));
        for explanation in hazards.into_iter().chain([explainer.claim(&test.claims[0])]) {
            verify::explanation(&explanation, model);
            explanation.figures(true).iter().for_each(pictures::is_legible);
        }
    }
}

#[test]
fn a_loop_is_followed_as_far_as_a_candidate_needs() {
    let test = litmus_core::parse(
        "test five_rounds {
            shared x: AtomicU32 = 0;
            shared y: AtomicU32 = 0;
            thread a { let mut i = 0; while i < 5 { i += 1; x.store(i, SeqCst); } let r = y.load(SeqCst); }
            thread b { y.store(1, SeqCst); let q = x.load(SeqCst); }
            forbid r == 0 && q == 0 under sc;
        }",
    );
    let explained = litmus_explain::explain(&test.unwrap(), &Model::named("sc").unwrap());
    let text = explained.unwrap()[0].to_string();
    assert!(
        text.contains("a cycle in the execution witness") && !text.contains("left out"),
        "{text}"
    );
}

#[test]
fn a_hang_is_reason_enough_for_no_execution_to_end() {
    let stuck = "thread t[_ in 0..2] { x.fetch_add(1, Relaxed); while x.load(Relaxed) != 1 {} }
        always x == 2 under sc;";
    says(stuck, &model("sc"), &["No execution runs to its end: a hang comes first."]);
}
