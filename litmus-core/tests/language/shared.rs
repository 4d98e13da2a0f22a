//! The tests of the shared folder parse as they are written.

use std::path::{Path, PathBuf};

fn read(path: &str) -> String {
    let beside = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    let folder = std::env::var_os("LITMUS_SHARED").map_or(beside, PathBuf::from);
    std::fs::read_to_string(folder.join(path)).unwrap()
}

#[test]
#[ignore = "needs the shared folder"]
fn every_file_parses() {
    for path in ["cases/textbook.rs", "cases/field_reports.rs", "bench/scaling.rs"] {
        let source = read(path);
        let tests = litmus_core::parse_all(&source).unwrap();
        assert_eq!(tests.len(), source.matches("\n    test ").count(), "{path}");
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn generated_programs_have_the_columns_that_they_mention() {
    for line in read("cases/generated.jsonl").lines() {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let source = case["dsl"].as_str().unwrap();
        let test = litmus_core::parse(source).unwrap();
        let names: Vec<&str> = test.program.columns.iter().map(|one| one.name.as_str()).collect();
        if source.contains("outcomes") {
            assert_eq!(serde_json::json!(names), case["columns"], "{}", test.name());
        }
    }
}
