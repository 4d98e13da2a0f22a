//! Each axiom of each built-in model, on executions written out by rule.

use litmus_core::cat::{Axiom, Cat, Judgement, Role};
use litmus_core::model::Model;

use crate::shapes;

/// The verdicts and the shapes that `verdicts.txt` has for a model.
fn cases(model: &str) -> Vec<(&'static str, &'static str)> {
    let (mut applies, mut cases) = (false, Vec::new());
    for line in include_str!("verdicts.txt").lines() {
        if line.starts_with('[') {
            applies = line.split(['[', ' ', ']']).any(|name| name == model);
        } else if applies && let Some((verdict, shape)) = line.split_once(' ') {
            cases.push((verdict, shape.trim()));
        }
    }
    cases
}

fn verdict<'a>(cat: &'a Cat, shape: &str) -> &'a str {
    match cat.evaluator().judge(&shapes::execution(shape)) {
        Judgement::Forbidden { axiom } => &cat.axiom(axiom).name,
        Judgement::Allowed { race: Some(_), .. } => "race",
        Judgement::Allowed { race: None, .. } => "allowed",
    }
}

#[test]
fn each_execution_gets_its_verdict() {
    let mut wrong = Vec::new();
    for model in Model::built_in() {
        for (expected, shape) in cases(model.name()) {
            let found = verdict(model.cat(), shape);
            if found != expected {
                wrong.push(format!("{}: {shape}: {found}, not {expected}", model.name()));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn each_axiom_decides_some_execution() {
    for model in Model::built_in() {
        let written = |axiom: &&Axiom| axiom.place.span.start.line != 0;
        for axiom in model.cat().axioms().iter().filter(written) {
            let name = if axiom.role == Role::Defined { "race" } else { &axiom.name };
            let decides = cases(model.name()).iter().any(|&(verdict, _)| verdict == name);
            assert!(decides, "no case for `{name}` of {model:?}");
        }
    }
}

/// A user's copy of a built-in model, and one made of the built-in includes, are that model.
#[test]
fn other_spellings_of_a_model_allow_the_same() {
    let power = r#"include "ppcfences.cat"
        let ii0 = addr | data | rfi | po-loc & (fre; rfe)
        let ci0 = ctrlisync | po-loc & (coe; rfe)
        let cc0 = addr; po? | data | ctrl | po-loc
        let ic0, strong, light = 0, sync, lwsync \ W * R | eieio & W * W
        include "cos-opt.cat" include "ppo.cat" include "ppc-checks.cat" empty rmw & (fre; coe)"#;
    let riscv = r#"include "riscv-defs.cat" include "cos-opt.cat"
        empty rmw & (fre; coe) acyclic ppo | rfe | co | fr"#;
    let copies = Model::built_in().map(|model| (model.name().to_owned(), model.source().unwrap()));
    for (name, source) in copies.chain([("power".into(), power), ("riscv".into(), riscv)]) {
        let cat = Cat::from_source(source).unwrap();
        for (expected, shape) in cases(&name) {
            assert_eq!(verdict(&cat, shape) == "allowed", expected == "allowed", "{name}: {shape}");
        }
    }
}

#[test]
fn a_model_sees_updates_as_it_was_written_for() {
    let torn = "Ux0.rlx.gap | Wx1.rlx";
    let cases = [
        ("acyclic po | rf | co | fr as a", torn, "a"),
        ("acyclic po | rf | co | fr as a acyclic rmw", torn, "allowed"),
        ("empty rmw & (fr; co) as a", torn, "a"),
        ("empty rmw as a empty [RMW] & (fr; co) as b", torn, "b"),
        ("empty R & W as a", "Ux0.amo", "allowed"),
        ("RISCV empty R & W as a", "Ux0.amo", "a"),
        ("RISCV empty R & W as a", "Ux0.ex", "allowed"),
        ("empty R & W | Fence.tso as a", "Ux0.amo", "a"),
    ];
    for (source, shape, expected) in cases {
        assert_eq!(verdict(&Cat::from_source(source).unwrap(), shape), expected, "{source}");
    }
    let mut circular = shapes::execution("Ux0.rlx");
    circular.events[3].reads_from = circular.coherence[0].last().copied();
    assert!(!Cat::from_source("empty F").unwrap().evaluator().judge(&circular).is_allowed());
}
