//! The machines on the shared folder's cases.

#[path = "../../../litmus-core/tests/support/shared.rs"]
mod folder;

use litmus_core::Value;

use crate::*;

fn on_generated_cases(name: &str) {
    for case in folder::generated() {
        let source = case["dsl"].as_str().unwrap();
        let test = parse(source);
        let simulation = assert_implements(name, &test, source);
        if SEQUENTIAL.contains(&name) {
            // Against herd7's answers too, and not only our checker's.
            let report = simulation.report();
            assert_eq!(serde_json::json!(report.columns()), case["columns"]);
            let row = |row: &serde_json::Value| {
                row.as_array()
                    .unwrap()
                    .iter()
                    .map(|number| Value::Int(number.as_i64().unwrap().into()))
                    .collect()
            };
            let expected: BTreeSet<Vec<Value>> =
                case["expected"]["sc"]["outcomes"].as_array().unwrap().iter().map(row).collect();
            let seen = report.outcomes().iter().map(|outcome| outcome.values().to_vec());
            assert_eq!(seen.collect::<BTreeSet<_>>(), expected, "{name}\n{source}");
        }
    }
}

macro_rules! generated {
    ($($test:ident $name:literal),*) => {$(
        #[test]
        #[ignore = "needs the shared folder"]
        fn $test() {
            on_generated_cases($name);
        }
    )*};
}

generated! {
    in_order "in-order", speculative "speculative", msi "msi", mesi "mesi",
    store_buffer "store-buffer", per_address_buffer "per-address-buffer",
    self_invalidation "self-invalidation", writer_invalidation "writer-invalidation"
}

#[test]
#[ignore = "needs the shared folder"]
fn the_textbook_and_the_field_reports() {
    for file in ["cases/textbook.rs", "cases/field_reports.rs"] {
        for test in litmus_core::parse_all(&folder::read(file)).unwrap() {
            for name in EXACT.into_iter().chain(WITHIN) {
                if machine(name).model().supports(&test.program).is_ok() {
                    let simulation = assert_implements(name, &test, test.name());
                    assert_eq!(simulation.verdict(&test).failures, [], "{name}: {}", test.name());
                }
            }
        }
    }
}
