//! The folder of cases and answers that lies beside the checkout.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

/// `LITMUS_SHARED`, or `shared` beside the workspace.
pub fn folder() -> PathBuf {
    std::env::var_os("LITMUS_SHARED").map(PathBuf::from).unwrap_or_else(|| {
        let mut above = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors();
        above.find(|folder| folder.join("litmus-core").is_dir()).unwrap().join("../shared")
    })
}

pub fn read(file: &str) -> String {
    let path = folder().join(file);
    std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The programs of `generated.jsonl`, with the one wrong answer put right in `expected` and `dsl`.
pub fn generated() -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap();
    let mut cases: Vec<Value> = read("cases/generated.jsonl").lines().map(parse).collect();
    assert_eq!(cases.len(), 989);
    // `t0` adds 10, and both exchanges of `t1` fail. If `t2` then loads, it sees 10: a plain
    // interleaving, which every model allows and herd7 7.57 does not list.
    let case = cases.iter_mut().find(|case| case["name"] == "gen0873").unwrap();
    for (r1, at) in [(0, 1), (10, 3)] {
        let row = json!([0, r1, 10, 10, 10, 10]);
        for expected in case["expected"].as_object_mut().unwrap().values_mut() {
            let outcomes = expected["outcomes"].as_array_mut().unwrap();
            if !outcomes.contains(&row) {
                outcomes.insert(at, row.clone());
                expected["executions"] = json!(expected["executions"].as_u64().unwrap() + 1);
            }
        }
        let (dsl, row) = (case["dsl"].as_str().unwrap(), format!("(0, {r1}, 10, 10, 10, 10)"));
        if !dsl.contains(&row) {
            case["dsl"] = json!(dsl.replace("== [", &format!("== [{row}, ")));
        }
    }
    cases
}
