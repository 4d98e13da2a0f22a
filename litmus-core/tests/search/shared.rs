//! The comparisons against the shared folder.

use litmus_core::report::judge;
use litmus_core::{Model, Value};

use crate::folder::{generated, read};

#[test]
#[ignore = "needs the shared folder"]
fn generated_programs_give_herds_answers() {
    let named = ["sc", "rc11", "rust"].map(|name| (name, Model::named(name).unwrap()));
    let models = [&named[..], &[("rust-in-order", Model::rust_in_order())]].concat();
    for case in generated() {
        let source = case["dsl"].as_str().unwrap();
        let test = litmus_core::parse(source).unwrap();
        for (name, model) in &models {
            let (report, expected) = (test.check(model).unwrap(), &case["expected"][name]);
            let number = |value: &Value| value.to_string().parse::<i64>().unwrap();
            let rows: Vec<Vec<i64>> = report
                .outcomes()
                .iter()
                .map(|row| row.values().iter().map(number).collect())
                .collect();
            let found = serde_json::json!({ "outcomes": rows, "executions": report.executions(), "racy": report.has_race() });
            assert_eq!(&found, expected, "under {name}:\n{source}");
            assert_eq!(serde_json::json!(report.columns()), case["columns"]);
            assert!(report.is_complete() && !report.has_hang() && !report.has_panic());
            assert_eq!(judge(&test, name, report.findings()).failures, []);
        }
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn scaling_programs_have_their_published_counts() {
    let table = read("bench/README.md");
    let tests = litmus_core::parse_all(&read("bench/scaling.rs")).unwrap();
    assert_eq!(tests.len(), 7);
    for test in tests {
        let row =
            table.lines().find(|row| row.starts_with(&format!("| {} |", test.name()))).unwrap();
        let expected: u64 = row.split('|').nth(3).unwrap().trim().replace(',', "").parse().unwrap();
        let report = test.check(&Model::named("rc11").unwrap()).unwrap();
        assert_eq!(report.executions(), expected, "{}", test.name());
        assert_eq!(judge(&test, "rc11", report.findings()).failures, []);
    }
}
