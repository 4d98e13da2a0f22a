//! The models against the claims and the answers of the shared folder.

use litmus_core::{Model, report, syntax};

use crate::folder;

#[test]
#[ignore = "needs the shared folder"]
fn every_claim_of_the_textbook_holds() {
    let source = folder::read("cases/textbook.rs");
    let mut judged = 0;
    for test in syntax::parse_all(&source).unwrap() {
        for name in test.judges() {
            let report = test.check(&Model::named(name).unwrap()).unwrap();
            let verdict = report::judge(&test, name, report.findings());
            assert_eq!(verdict.failures, [], "{} under {name}\n{report}", test.name());
            judged += verdict.claims.len();
        }
    }
    assert!(judged > 150, "{judged}");
}

/// The optimal search has `rust`, `rc11` and `sc` built into it. A copy is read as any user's file is.
#[test]
#[ignore = "needs the shared folder"]
fn the_cat_files_agree_with_the_searches_on_the_generated_programs() {
    let models = ["rust", "rc11", "sc"].map(|name| {
        let model = Model::named(name).unwrap();
        (Model::from_source(name, model.source().unwrap()).unwrap(), model)
    });
    for case in folder::generated() {
        let test = syntax::parse(case["dsl"].as_str().unwrap()).unwrap();
        for (copy, model) in &models {
            let [copied, built_in] = [copy, model].map(|model| test.check(model).unwrap());
            assert_eq!(copied.findings(), built_in.findings(), "{} under {model:?}", test.name());
        }
    }
}
