//! `litmus convert` and `litmus models`.

use crate::{BUFFERING, Folder};

#[test]
fn a_converted_file_runs_with_the_same_outcomes() {
    let text = "C LB\n{}
        P0(atomic_int* x, atomic_int* y) {
            int a = atomic_load_explicit(x, memory_order_relaxed);
            atomic_store_explicit(y, 1, memory_order_relaxed);
        }
        P1(atomic_int* x, atomic_int* y) {
            int b = atomic_load_explicit(y, memory_order_relaxed);
            atomic_store_explicit(x, 1, memory_order_relaxed);
        }
        exists (0:a=1 /\\ 1:b=1)";
    let folder = Folder::with(&[("lb.litmus", text)]);
    folder.write("lb.rs", folder.run("convert lb.litmus").out);
    let ran = folder.run("run lb.litmus lb.rs --model rust --model rc11 --format json");
    let lines = ran.lines();
    assert_eq!((ran.status, &lines[2]["passed"]), (0, &true.into()));
    for (model, outcomes) in [(0, 4), (1, 3)] {
        assert_eq!(lines[model]["outcomes"], lines[model + 2]["outcomes"]);
        assert_eq!(lines[model]["outcomes"].as_array().unwrap().len(), outcomes);
    }
}

#[test]
fn models_are_listed_and_their_definitions_load() {
    let folder = Folder::with(&[("sb.litmus", BUFFERING)]);
    let listing = folder.run("models").out;
    let names: Vec<_> = listing.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(names.join(" "), "rust rc11 sc tso pso rmo wo rc power armv8 riscv");
    for (name, verdict) in [("sc", "Never"), ("tso", "Sometimes")] {
        folder.write("mine.cat", folder.run(&format!("models {name}")).out);
        let ran = folder.run("run sb.litmus --model mine.cat --format json");
        assert_eq!(ran.each("verdict"), [verdict], "{}", ran.err);
    }
}

#[test]
fn a_definition_that_lacks_its_mapping_says_so() {
    let folder = Folder::with(&[]);
    folder.run("models pso").says(0, "a copy of this file is not `pso`");
    for name in ["rust", "sc", "rc", "power"] {
        assert_eq!(folder.run(&format!("models {name}")).err, "");
    }
}

#[test]
fn models_may_be_given_as_a_list() {
    let folder = Folder::with(&[("sb.litmus", BUFFERING)]);
    assert_eq!(folder.run("run sb.litmus -m sc,tso -f json").each("model"), ["sc", "tso"]);
}
