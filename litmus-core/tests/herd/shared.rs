//! Comparisons with herd7's answers in the shared folder.

use std::collections::BTreeSet;
use std::path::Path;

use litmus_core::herd::File;
use litmus_core::{Model, Report, Value};
use serde_json::Value as Json;

use crate::convert;
use crate::support::{folder as shared, generated, read};

fn records(path: &str) -> Vec<Json> {
    read(path).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each state's items sorted, then the states sorted.
fn normalised(states: &[String]) -> Vec<String> {
    let sorted = |state: &String| {
        BTreeSet::from_iter(state.split(' ')).into_iter().collect::<Vec<_>>().join(" ")
    };
    let mut states: Vec<String> = states.iter().map(sorted).collect();
    states.sort();
    states
}

/// Whether herd7 7.57 differs only by its fault in `XCHG`: it leaves the read and the write
/// unordered and not atomic, and so lists states that x86-TSO forbids. It lists them under SC too.
fn is_torn_exchange(path: &Path, answer: &Json, expected: &Json) -> bool {
    let states = |json: &Json| json[1].as_array().unwrap().clone();
    let text = litmus_core::text::read(path).unwrap().to_lowercase();
    text.starts_with("x86")
        && text.contains("xchg")
        && states(answer).iter().all(|state| states(expected).contains(state))
}

/// Gives the names and verdicts of the files that differ by [`is_torn_exchange`].
fn matches_herd(folder: &str, model: &str, files: usize) -> Vec<String> {
    let mut torn = Vec::new();
    let (records, model) =
        (records(&format!("corpus/{folder}.jsonl")), Model::named(model).unwrap());
    assert_eq!(records.len(), files);
    let mismatch = |record: &Json| {
        let path = shared().join("corpus").join(folder).join(record["file"].as_str().unwrap());
        let answer = File::read(&path).and_then(|file| {
            let found = file.check(&model)?;
            let (states, verdict) = (normalised(&found.states()), found.frequency().to_string());
            Ok(serde_json::json!([
                file.name(),
                states,
                verdict,
                found.has_race(),
                found.is_complete()
            ]))
        });
        let expected = serde_json::json!([
            record["name"],
            record["states"],
            record["verdict"],
            record["racy"],
            true
        ]);
        match answer {
            Ok(answer) if answer == expected => None,
            Ok(answer) if is_torn_exchange(&path, &answer, &expected) => {
                torn.push(format!(
                    "{} {}",
                    answer[0].as_str().unwrap(),
                    answer[2].as_str().unwrap()
                ));
                None
            }
            Ok(answer) => {
                Some(format!("{}\n  litmus {answer}\n  herd7  {expected}", path.display()))
            }
            Err(error) => Some(error.to_string()),
        }
    };
    let mismatches: Vec<String> = records.iter().filter_map(mismatch).collect();
    let shown = &mismatches[..mismatches.len().min(8)];
    assert!(shown.is_empty(), "{} files differ:\n{}", mismatches.len(), shown.join("\n"));
    torn
}

#[test]
#[ignore = "needs the shared folder"]
fn c_corpus() {
    matches_herd("c", "rc11", 180);
}

#[test]
#[ignore = "needs the shared folder"]
fn x86_corpus() {
    let torn = matches_herd("x86", "tso", 487);
    assert_eq!(torn.len(), 28, "{torn:#?}");
    // Each has a `forall` that lists the states of x86-TSO. It holds here, and fails in herd7.
    assert!(torn.iter().all(|file| file.ends_with(" Always")), "{torn:#?}");
}

#[test]
#[ignore = "needs the shared folder"]
fn power_corpus() {
    matches_herd("power", "power", 2362);
}

#[test]
#[ignore = "needs the shared folder"]
fn riscv_corpus() {
    matches_herd("riscv", "riscv", 2224);
}

#[test]
#[ignore = "needs the shared folder"]
fn aarch64_corpus() {
    matches_herd("aarch64", "armv8", 1279);
}

/// A column's name without its thread.
fn bare(column: &str) -> &str {
    column.rsplit([':', '.']).next().unwrap()
}

fn rows(report: &Report, order: &[usize]) -> BTreeSet<Vec<Value>> {
    let row = |values: &[Value]| order.iter().map(|&at| values[at].clone()).collect();
    report.outcomes().iter().map(|outcome| row(outcome.values())).collect()
}

#[test]
#[ignore = "needs the shared folder"]
fn generated_programs_give_their_answers_as_files_and_converted() {
    for record in generated() {
        let text = record["herd"].as_str().unwrap();
        let file = File::parse(text).unwrap();
        let converted = litmus_core::parse(&convert(text).unwrap().source).unwrap();
        for name in ["sc", "rc11", "rust"] {
            let (model, expected) = (Model::named(name).unwrap(), &record["expected"][name]);
            let outcomes: Vec<Vec<i64>> =
                serde_json::from_value(expected["outcomes"].clone()).unwrap();
            let int = |&number: &i64| Value::Int(number.into());
            let outcomes = outcomes.iter().map(|row| row.iter().map(int).collect()).collect();
            for report in [file.check(&model).unwrap().report(), converted.check(&model).unwrap()] {
                let index = |column: &Json| report.columns().iter().position(|c| column == bare(c));
                let columns = record["columns"].as_array().unwrap();
                let order: Vec<usize> =
                    columns.iter().map(|column| index(column).unwrap()).collect();
                assert_eq!(rows(&report, &order), outcomes, "{text} under {name}");
                assert_eq!(report.executions(), expected["executions"], "{text} under {name}");
                assert_eq!(report.has_race(), expected["racy"], "{text} under {name}");
            }
        }
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn converted_corpus_keeps_its_outcomes() {
    let rc11 = Model::named("rc11").unwrap();
    for record in records("corpus/c.jsonl") {
        let path = shared().join("corpus/c").join(record["file"].as_str().unwrap());
        let text = litmus_core::text::read(&path).unwrap();
        let conversion =
            convert(&text).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        let before = File::parse(&text).unwrap().check(&rc11).unwrap().report();
        let after = litmus_core::parse(&conversion.source).unwrap().check(&rc11).unwrap();
        let index = |column: &String| {
            let names = [format!("p{}", column.replace(':', ".")), bare(column).to_owned()];
            after
                .columns()
                .iter()
                .position(|c| names.iter().any(|n| n == c.trim_end_matches("_local")))
        };
        let order: Vec<usize> =
            before.columns().iter().map(|column| index(column).unwrap()).collect();
        let same: Vec<usize> = (0..order.len()).collect();
        assert_eq!(rows(&after, &order), rows(&before, &same), "{}", conversion.source);
        if conversion.warnings.is_empty() {
            assert_eq!(after.has_race(), before.has_race(), "{}", conversion.source);
        }
    }
}
