//! Finding a built-in model.

use litmus_core::model::Model;

fn axioms(model: &Model) -> Vec<&str> {
    model.cat().axioms().iter().map(|axiom| axiom.name.as_str()).collect()
}

#[test]
fn every_model_compiles_and_names_its_axioms() {
    let names: Vec<String> = Model::built_in().map(|model| model.name().into()).collect();
    assert_eq!(names.join(" "), "rust rc11 sc tso pso rmo wo rc power armv8 riscv");
    for model in Model::built_in() {
        assert!(!axioms(&model).is_empty());
        assert!(axioms(&model).iter().all(|name| !name.contains(" line ")), "{model:?}");
        assert_eq!(model.cat().has_races(), matches!(model.name(), "rust" | "rc11"));
    }
}

#[test]
fn the_variants_of_rust_differ_by_one_axiom() {
    let rust = ["coherence", "atomicity", "seq-cst", "no-thin-air", "data-race"];
    assert_eq!(axioms(&Model::named("cpp20").unwrap()), rust);
    assert_eq!(axioms(&Model::rust_in_order()), [&rust[..], &["no-load-buffering"]].concat());
    assert_eq!(axioms(&Model::rust_with_thin_air()), [&rust[..3], &rust[4..]].concat());
}

#[test]
fn an_unknown_name_gets_a_suggestion() {
    let help = |name| Model::named(name).unwrap_err().diagnostics()[0].help().unwrap().to_owned();
    assert_eq!(help("pwoer"), "did you mean `power`?");
    assert_eq!(help("AArch64"), "did you mean `armv8`?");
    assert_eq!(help("TSO"), "did you mean `tso`?");
    assert!(help("itanium").starts_with("the models are rust, rc11, sc,"));
}
