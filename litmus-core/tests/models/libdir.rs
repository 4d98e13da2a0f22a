//! herd's own cat files, unchanged. `HERD_LIBDIR` names the folder that holds them.

use std::path::PathBuf;
use std::{env, fs};

use litmus_core::Model;
use litmus_core::herd::File;
use serde_json::{Value, json};

use crate::{folder, includes, soundness};

/// One of herd's files beside its includes, and alone in a folder.
fn load(name: &str, test: &str) -> [Model; 2] {
    let file = format!("{name}.cat");
    let path = PathBuf::from(env::var_os("HERD_LIBDIR").expect("HERD_LIBDIR")).join(&file);
    let alone = includes::folder(&format!("{test}-{name}"), &[(&file, &fs::read(&path).unwrap())]);
    [path, alone.join(file)].map(|path| Model::from_file(path).unwrap())
}

/// Each file of one folder of the corpus, with herd's answer.
fn corpus(name: &str) -> Vec<(File, Value)> {
    let entry = |line| {
        let record: Value = serde_json::from_str(line).unwrap();
        let path =
            folder::folder().join("corpus").join(name).join(record["file"].as_str().unwrap());
        (File::read(path).unwrap(), record)
    };
    folder::read(&format!("corpus/{name}.jsonl")).lines().map(entry).collect()
}

/// herd7 tears an `XCHG` whatever the model, and so lists too many states for 28 files of x86.
#[test]
#[ignore = "needs HERD_LIBDIR and the shared folder"]
fn they_give_the_answers_of_the_corpus() {
    let folders = [
        ("rc11", "c", "rc11", 0),
        ("x86tso", "x86", "tso", 28),
        ("ppc", "power", "power", 0),
        ("riscv", "riscv", "riscv", 0),
    ];
    for (name, tests, ours, torn) in folders {
        let (theirs, ours) = (load(name, "corpus"), Model::named(ours).unwrap());
        let mut differing = Vec::new();
        for (file, record) in corpus(tests) {
            let expected = answer(&file, &ours);
            for model in &theirs {
                assert_eq!(answer(&file, model), expected, "{} under {name}", record["file"]);
            }
            if expected != json!([record["states"], record["verdict"], record["racy"]]) {
                differing.push(record["file"].to_string());
            }
        }
        assert_eq!(differing.len(), torn, "{differing:?}");
    }
}

fn answer(file: &File, model: &Model) -> Value {
    let found = file.check(model).unwrap();
    let sorted = |state: &String| {
        let mut items: Vec<&str> = state.split(' ').collect();
        items.sort();
        items.join(" ")
    };
    let mut states: Vec<String> = found.states().iter().map(sorted).collect();
    states.sort();
    json!([states, found.frequency().to_string(), found.has_race()])
}

#[test]
#[ignore = "needs HERD_LIBDIR and the shared folder"]
fn their_sc_is_ours_on_the_corpus() {
    let (theirs, ours) = (load("sc", "corpus"), Model::named("sc").unwrap());
    for (file, _) in ["c", "x86", "power", "riscv", "aarch64"].into_iter().flat_map(corpus) {
        for model in &theirs {
            let [a, b] = [model, &ours].map(|model| file.check(model).unwrap().states());
            assert_eq!(a, b, "{}", file.name());
        }
    }
}

#[test]
#[ignore = "needs HERD_LIBDIR"]
fn they_judge_rust_as_the_built_in_models_do() {
    let pairs =
        [("sc", "sc"), ("rc11", "rc11"), ("x86tso", "tso"), ("ppc", "power"), ("riscv", "riscv")];
    let pairs = pairs.map(|(theirs, ours)| (load(theirs, "rust"), Model::named(ours).unwrap()));
    for source in (0..1000).map(soundness::program) {
        let test = litmus_core::parse(&source).unwrap();
        for (theirs, ours) in &pairs {
            let expected = test.check(ours).unwrap();
            for model in theirs {
                assert_eq!(
                    test.check(model).unwrap().findings(),
                    expected.findings(),
                    "{model:?}\n{source}"
                );
            }
        }
    }
}
