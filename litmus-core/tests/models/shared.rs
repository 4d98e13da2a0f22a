//! The models against the claims and the answers of the shared folder.

use std::path::{Path, PathBuf};
use std::{env, fs};

use litmus_core::{Model, report, syntax};

pub fn folder() -> PathBuf {
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    env::var_os("LITMUS_SHARED").map_or_else(default, PathBuf::from)
}

#[test]
#[ignore = "needs the shared folder"]
fn every_claim_of_the_textbook_holds() {
    let source = fs::read_to_string(folder().join("cases/textbook.rs")).unwrap();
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
    let programs = fs::read_to_string(folder().join("cases/generated.jsonl")).unwrap();
    assert!(programs.lines().count() > 900);
    for line in programs.lines() {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let test = syntax::parse(case["dsl"].as_str().unwrap()).unwrap();
        for (copy, model) in &models {
            let [copied, built_in] = [copy, model].map(|model| test.check(model).unwrap());
            assert_eq!(copied.findings(), built_in.findings(), "{} under {model:?}", test.name());
        }
    }
}
