//! The evaluator against the definitions, on random expressions and executions.

use fastrand::Rng;
use litmus_core::cat::{AxiomId, Cat, Growth, Judgement};
use litmus_core::execution::Execution;
use litmus_core::model::Model;

use crate::executions;
use crate::expressions::{self, Expr, Kind, Pairs, Reference, closure};

const CHECKS: [&str; 3] = ["empty", "irreflexive", "acyclic"];

/// A model that uses `RMW` sees updates fused, and one that uses only `rmw` sees them in halves.
fn compile(checks: &str, fused: bool) -> Cat {
    let source = format!("{checks}\nflag ~empty {} as updates", if fused { "RMW" } else { "rmw" });
    Cat::from_source(&source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

/// The pairs that fail a check.
fn offenders(check: &str, value: &Pairs) -> Pairs {
    let paths = if check == "acyclic" { closure(value.clone()) } else { Pairs::new() };
    let fails = |&(a, b): &(_, _)| check == "empty" || a == b || paths.contains(&(b, a));
    value.iter().copied().filter(fails).collect()
}

/// One evaluator takes all the executions, so that a value kept for too long shows.
fn compare(rng: &mut Rng, expr: &Expr, kind: Kind, sizes: &[usize]) {
    let check = if kind == Kind::Set { "empty" } else { CHECKS[rng.usize(..3)] };
    let fused = rng.bool();
    let cat = compile(&format!("undefined_unless {check} {expr}"), fused);
    let mut evaluator = cat.evaluator();
    for &steps in sizes {
        let mut execution = executions::random(rng, steps);
        evaluator.load(&execution);
        for _ in 0..2 {
            let expected = Reference { execution: &execution, fused }.value(expr, &[]);
            let found = evaluator.pairs(&execution, cat.axioms()[0].node);
            assert_eq!(Pairs::from_iter(found), expected, "{expr}, fused: {fused}\n{execution:?}");

            let offenders = offenders(check, &expected);
            assert_eq!(
                evaluator.passes(&execution, AxiomId(0)),
                offenders.is_empty(),
                "{check} {expr}"
            );
            if let Judgement::Allowed { race, .. } = evaluator.judge(&execution) {
                assert!(
                    race.map_or(offenders.is_empty(), |pair| offenders.contains(&pair)),
                    "{check} {expr}"
                );
            }
            choose_again(rng, &mut execution);
        }
    }
}

fn choose_again(rng: &mut Rng, execution: &mut Execution) {
    let Execution { events, coherence, .. } = execution;
    coherence.iter_mut().for_each(|order| rng.shuffle(&mut order[1..]));
    for event in events.iter_mut().filter(|event| event.reads_from.is_some()) {
        let writes = &coherence[event.action.location().unwrap().index()];
        event.reads_from = rng.choice(writes).copied();
    }
}

fn random_kind(rng: &mut Rng) -> Kind {
    if rng.u8(..4) == 0 { Kind::Set } else { Kind::Relation }
}

#[test]
fn values_and_verdicts_are_those_of_the_definitions() {
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let kind = random_kind(rng);
        let expr = expressions::random(rng, kind, 4, &[]);
        compare(rng, &expr, kind, &[7, 0, 4]);
    }
}

#[test]
fn so_they_are_on_both_sides_of_a_word_of_events() {
    let name = |kind, name| Box::new(Expr::Name(kind, name));
    let (set, relation) = (|s| name(Kind::Set, s), |r| name(Kind::Relation, r));
    let binary = |operator, a, b| Box::new(Expr::Binary(operator, a, b));
    let sparse = || binary("|", relation("rf"), relation("rmw"));
    let mut expressions = vec![
        binary(";", relation("fr"), relation("rfe")),
        binary(";", Box::new(Expr::Identity(set("FW"))), relation("po")),
        binary("&", relation("int"), binary("*", set("F"), set("SC"))),
        binary("\\", binary("*", set("IW"), set("W")), relation("co")),
        binary("&", Box::new(Expr::Complement(Kind::Relation, relation("ext"))), relation("loc")),
        Box::new(Expr::Identity(Box::new(Expr::Call("domain", relation("rf"))))),
        Box::new(Expr::Identity(Box::new(Expr::Call("range", relation("addr"))))),
        Box::new(Expr::Recursive(
            0,
            vec![*binary("|", sparse(), binary(";", Box::new(Expr::Variable(0)), sparse()))],
        )),
    ];
    expressions
        .extend(["+", "*", "?", "^-1"].map(|operator| Box::new(Expr::Postfix(operator, sparse()))));
    for (seed, expr) in (0..).zip(expressions) {
        compare(&mut Rng::with_seed(seed), &expr, Kind::Relation, &[130, 5, 52 + seed as usize]);
    }
}

#[test]
fn a_cycle_is_found_among_any_number_of_events() {
    let sparse = Expr::Binary(
        "|",
        Box::new(Expr::Name(Kind::Relation, "rf")),
        Box::new(Expr::Name(Kind::Relation, "rmw")),
    );
    let cat = compile(&format!("acyclic {sparse}"), false);
    let mut verdicts = [0; 2];
    for steps in 45..85 {
        let execution = executions::random(&mut Rng::with_seed(steps as u64), steps);
        let value = Reference { execution: &execution, fused: false }.value(&sparse, &[]);
        let acyclic = offenders("acyclic", &value).is_empty();
        assert_eq!(cat.evaluator().judge(&execution).is_allowed(), acyclic, "{steps}");
        verdicts[usize::from(acyclic)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 3), "{verdicts:?}");
}

/// How many partial executions were given up, of each growth. None leads to an allowed one.
fn prunings(rng: &mut Rng, cat: &Cat, label: &str, executions: u32) -> [u32; 2] {
    let (mut evaluator, mut pruned) = (cat.evaluator(), [0; 2]);
    for _ in 0..executions {
        let steps = rng.usize(1..7);
        let whole = executions::random(rng, steps);
        evaluator.load(&whole);
        let allowed = evaluator.judge(&whole).is_allowed();
        for growth in [Growth::Edges, Growth::Events] {
            for _ in 0..if allowed { 4 } else { 1 } {
                let partial = executions::partial(rng, &whole, growth);
                evaluator.load(&partial);
                let extends = evaluator.may_extend(&partial, growth);
                assert!(extends || !allowed, "{label}, {growth:?}\n{partial:?}\n{whole:?}");
                pruned[growth as usize] += u32::from(!extends);
            }
        }
    }
    pruned
}

#[test]
fn no_model_prunes_the_way_to_an_allowed_execution() {
    let mut pruned = [0; 2];
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let (kind, depth) = (random_kind(rng), rng.u32(1..5));
        let check = if kind == Kind::Set { "empty" } else { CHECKS[rng.usize(..3)] };
        let tilde = if rng.u8(..3) == 0 { "~" } else { "" };
        let source = format!("{tilde}{check} {}", expressions::random(rng, kind, depth, &[]));
        let cat = compile(&source, rng.bool());
        let counts = prunings(rng, &cat, &source, 12);
        pruned = [pruned[0] + counts[0], pruned[1] + counts[1]];
    }
    assert!(pruned.iter().all(|&count| count > 3000), "{pruned:?}");
}

/// Random models seldom ask that something be there, and those are where pruning goes wrong.
#[test]
fn nor_does_a_model_that_asks_for_events_or_edges() {
    let demands = [
        "empty R \\ range(rf)",
        "empty (W \\ FW) \\ domain(co)",
        "empty FW & domain(co)",
        "empty (W \\ IW) \\ FW",
        "empty ((W * W) & loc) \\ (co | co^-1)?",
        "empty (rf^-1; co) \\ fr?",
        "empty (R & A) \\ domain(rmw) \\ RMW",
        "empty R \\ domain(po)",
        "empty [R] \\ (po; po^-1)",
        "empty [R] \\ (po | po^-1)+",
        "let rec later = po | later; po\nempty [F] \\ (later; later^-1)",
        "empty R \\ W",
        "~empty fr",
        "~acyclic po | rf",
        "flag ~empty rf as some\nundefined_unless empty po",
    ];
    for (seed, source) in (0..).zip(demands) {
        for fused in [false, true] {
            prunings(&mut Rng::with_seed(seed), &compile(source, fused), source, 150);
        }
    }
}

#[test]
fn the_built_in_models_prune_all_that_they_forbid() {
    for model in Model::built_in() {
        let rng = &mut Rng::with_seed(1);
        assert!(prunings(rng, model.cat(), model.name(), 100).iter().all(|&count| count > 0));
        let mut evaluator = model.cat().evaluator();
        for _ in 0..100 {
            let whole = executions::random(rng, 5);
            evaluator.load(&whole);
            let allowed = evaluator.judge(&whole).is_allowed();
            assert_eq!(evaluator.may_extend(&whole, Growth::Edges), allowed, "{model:?}");
            assert_eq!(evaluator.may_extend(&whole, Growth::Events), allowed, "{model:?}");
        }
    }
}

#[test]
fn an_execution_may_have_no_events() {
    let nothing = Execution::default();
    let cat = compile("empty _ | FW | range(co)\nacyclic po* | fr | ~id", false);
    assert!(cat.evaluator().judge(&nothing).is_allowed());
    assert!(Model::built_in().all(|model| model.cat().evaluator().judge(&nothing).is_allowed()));
}
