//! Programs given as data, run through the API and compared with the checker's answers.

use std::collections::BTreeMap;
use std::fmt::Write;

use fastrand::Rng;
use litmus_core::{Model, Value};
use serde_json::{Value as Json, json};

use crate::support::*;

type Registers = BTreeMap<String, u32>;

struct Memory {
    atomics: BTreeMap<String, AtomicU32>,
    cells: BTreeMap<String, Shared<Cell<u32>>>,
}

fn list(json: &Json) -> &[Json] {
    json.as_array().unwrap()
}

fn text(json: &Json) -> &str {
    json.as_str().unwrap()
}

fn ordering(json: &Json) -> Ordering {
    [Relaxed, Acquire, Release, AcqRel, SeqCst]
        .into_iter()
        .find(|order| format!("{order:?}") == text(json))
        .unwrap()
}

fn value(json: &Json, registers: &Registers) -> u32 {
    match json.as_u64() {
        Some(number) => number as u32,
        None => registers.get(text(&json[0])).copied().unwrap_or(0) + value(&json[1], registers),
    }
}

fn interpret(code: &Json, memory: &Memory, registers: &mut Registers) {
    for op in list(code) {
        let atomic = |at: usize| &memory.atomics[text(&op[at])];
        let number = |at: usize| value(&op[at], registers);
        let result = match text(&op[0]) {
            "load" => atomic(2).load(ordering(&op[3])),
            "add" => atomic(2).fetch_add(number(3), ordering(&op[4])),
            "swap" => atomic(2).swap(number(3), ordering(&op[4])),
            "cas" => atomic(2)
                .compare_exchange(number(3), number(4), ordering(&op[5]), ordering(&op[6]))
                .unwrap_or_else(|old| old),
            "weak" => atomic(2)
                .compare_exchange_weak(number(3), number(4), ordering(&op[5]), ordering(&op[6]))
                .is_ok()
                .into(),
            "get" => memory.cells[text(&op[2])].get(),
            other => {
                match other {
                    "store" => atomic(1).store(number(2), ordering(&op[3])),
                    "set" => memory.cells[text(&op[1])].set(number(2)),
                    "fence" => fence(ordering(&op[1])),
                    "wait" => {
                        while atomic(1).load(ordering(&op[3])) == number(2) {
                            if op[4] == true {
                                spin_loop();
                            }
                        }
                    }
                    "acquire" => {
                        while atomic(1).swap(1, ordering(&op[2])) == 1 {
                            spin_loop();
                        }
                    }
                    "if" if value(&json!([op[1], 0]), registers) == number(2) => {
                        interpret(&op[3], memory, registers)
                    }
                    "if" => {}
                    _ => panic!("{op}"),
                }
                continue;
            }
        };
        registers.insert(text(&op[1]).to_owned(), result);
    }
}

/// One execution of a program, as the values of its columns.
fn execute(case: &Json) -> Vec<u32> {
    let names = |key: &str| list(&case[key]).iter().map(|name| text(name).to_owned());
    let memory = Arc::new(Memory {
        atomics: names("locs").map(|name| (name, AtomicU32::new(0))).collect(),
        cells: names("cells").map(|name| (name, cell(0))).collect(),
    });
    let results = each(list(&case["threads"]).len(), |index| {
        let (memory, mut registers) = (Arc::clone(&memory), Registers::new());
        interpret(&case["threads"][index], &memory, &mut registers);
        registers
    });
    let registers: Registers = results.into_iter().flatten().collect();
    let column = |name: String| match (memory.atomics.get(&name), memory.cells.get(&name)) {
        (Some(atomic), _) => atomic.load(Relaxed),
        (_, Some(cell)) => cell.get(),
        _ => registers.get(&name).copied().unwrap_or(0),
    };
    names("columns").map(column).collect()
}

struct Found {
    outcomes: BTreeSet<Vec<u32>>,
    racy: bool,
    hangs: bool,
    report: Report,
}

fn explore(case: &Json, mut options: Options) -> Found {
    options.tolerance = Tolerance { races: true, hangs: true, ..Tolerance::default() };
    let (mut outcomes, mut racy, mut hangs) = (BTreeSet::new(), false, false);
    let report = hooks::search(
        &options,
        || execute(case),
        |outcome, finished| {
            outcomes.extend(outcome);
            (racy, hangs) = (racy | finished.raced, hangs | finished.hung);
            Flow::Continue
        },
    );
    if let Some(failure) = &report.failure {
        panic!("{}\n{}", case["threads"], failure.text);
    }
    Found { outcomes, racy, hangs, report }
}

#[test]
#[ignore = "needs the shared folder"]
fn shared_programs_have_their_outcomes_and_races_in_one_run_an_execution() {
    for case in crate::shared_folder::generated() {
        for (model, sequential) in [("rust-in-order", false), ("sc", true)] {
            let (name, expected) = (&case["name"], &case["expected"][model]);
            let found = explore(&case, Options { sequential, ..Options::default() });
            let outcomes: BTreeSet<Vec<u32>> =
                serde_json::from_value(expected["outcomes"].clone()).unwrap();
            assert_eq!(found.outcomes, outcomes, "{name} under {model}");
            assert_eq!(found.report.executions, expected["executions"], "{name} under {model}");
            assert_eq!(found.report.runs, found.report.executions, "{name} under {model}");
            assert!(sequential || found.racy == expected["racy"], "{name}");
        }
        let failure = search(&Options::default(), || execute(&case)).1.failure;
        let racy = case["expected"]["rust-in-order"]["racy"] == true;
        assert_eq!(
            failure.map(|failure| failure.kind),
            racy.then_some(FailureKind::Race),
            "{}",
            case["name"]
        );
    }
}

/// Writes a random program both as data and in the `litmus!` language.
struct Writer {
    rng: Rng,
    bias: Option<&'static str>,
    waits: bool,
    /// The registers so far, and the first of the present thread.
    registers: usize,
    first: usize,
}

impl Writer {
    fn order(&mut self, options: &[&'static str]) -> &'static str {
        self.bias
            .filter(|bias| options.contains(bias) && self.rng.u8(..4) > 0)
            .unwrap_or(options[self.rng.usize(..options.len())])
    }

    fn statement(&mut self, may_nest: bool) -> (Json, String) {
        let (x, n, old) = (["x", "y"][self.rng.usize(..2)], self.rng.u32(1..3), self.rng.u32(..2));
        let load = self.order(&["Relaxed", "Acquire", "SeqCst"]);
        let store = self.order(&["Relaxed", "Release", "SeqCst"]);
        let update = self.order(&["Relaxed", "Acquire", "Release", "AcqRel", "SeqCst"]);
        match self.rng.u8(..if self.waits { 25 } else { 20 }) {
            0..5 => return (json!(["store", x, n, store]), format!("{x}.store({n}, {store});")),
            5 | 6 => {
                let order = self.order(&["Acquire", "Release", "AcqRel", "SeqCst"]);
                return (json!(["fence", order]), format!("fence({order});"));
            }
            7 => return (json!(["set", "d", n]), format!("d.set({n});")),
            8 | 9 if may_nest && self.first < self.registers => {
                let r = format!("r{}", self.rng.usize(self.first..self.registers));
                let (op, text) = self.statement(false);
                return (json!(["if", r, old, [op]]), format!("if {r} == {old} {{ {text} }}"));
            }
            20..23 => {
                return (
                    json!(["wait", x, old, load, self.rng.bool()]),
                    format!("while {x}.load({load}) == {old} {{}}"),
                );
            }
            23 => {
                return (
                    json!(["acquire", x, update]),
                    format!("while {x}.swap(1, {update}) == 1 {{}}"),
                );
            }
            24 => return (json!(["store", x, 0, store]), format!("{x}.store(0, {store});")),
            _ => {}
        }
        let r = format!("r{}", self.registers);
        self.registers += 1;
        let arguments = format!("({old}, {n}, {update}, {load})");
        let (op, text) = match self.rng.u8(..11) {
            0 => (json!(["get", r, "d"]), "d.get()".to_owned()),
            1 => (json!(["add", r, x, n, update]), format!("{x}.fetch_add({n}, {update})")),
            2 => (json!(["swap", r, x, n, update]), format!("{x}.swap({n}, {update})")),
            3 => (
                json!(["cas", r, x, old, n, update, load]),
                format!("match {x}.compare_exchange{arguments} {{ Ok(old) | Err(old) => old }}"),
            ),
            4 => (
                json!(["weak", r, x, old, n, update, load]),
                format!("{x}.compare_exchange_weak{arguments}.is_ok() as u32"),
            ),
            _ => (json!(["load", r, x, load]), format!("{x}.load({load})")),
        };
        (op, format!("{r} = {text};"))
    }
}

fn random(seed: u64, waits: bool) -> Json {
    let mut rng = Rng::with_seed(seed);
    let bias = rng.choice([None, Some("Relaxed"), Some("SeqCst")]).flatten();
    let count = rng.usize(2..4);
    let mut writer = Writer { rng, bias, waits, registers: 0, first: 0 };
    let mut dsl = "test random { shared x: AtomicU32 = 0; shared y: AtomicU32 = 0; shared d: Cell<u32> = 0;\n".to_owned();
    let mut threads = Vec::new();
    for thread in 0..count {
        writer.first = writer.registers;
        let size = writer.rng.usize(2..=6 - count);
        let (ops, text): (Vec<_>, String) = (0..size).map(|_| writer.statement(true)).unzip();
        let lets: String =
            (writer.first..writer.registers).map(|r| format!("let mut r{r}: u32 = 0; ")).collect();
        writeln!(dsl, "thread t{thread} {{ {lets}{text} }}").unwrap();
        threads.push(ops);
    }
    let columns: Vec<_> = (0..writer.registers)
        .map(|r| format!("r{r}"))
        .chain(["x", "y", "d"].map(String::from))
        .collect();
    writeln!(dsl, "allow {} == 0; }}", columns.join(" + ")).unwrap();
    json!({ "locs": ["x", "y"], "cells": ["d"], "threads": threads, "columns": columns, "dsl": dsl })
}

fn check(case: &Json, model: &Model) -> (BTreeSet<Vec<u32>>, litmus_core::Report) {
    let report = litmus_core::parse(text(&case["dsl"])).unwrap().check(model).unwrap();
    let row = |outcome: &litmus_core::Outcome| {
        let column = |name: &Json| match report
            .columns()
            .iter()
            .position(|column| column == text(name))
            .map(|at| &outcome.values()[at])
        {
            Some(&Value::Int(number)) => number as u32,
            other => panic!("{name}: {other:?}"),
        };
        list(&case["columns"]).iter().map(column).collect()
    };
    (report.outcomes().iter().map(row).collect(), report)
}

#[test]
fn random_programs_agree_with_the_checker() {
    let model = Model::rust_in_order();
    let mut racy = 0;
    for case in seeds(300).map(|seed| random(seed, false)) {
        let (found, (outcomes, report)) =
            (explore(&case, Options::default()), check(&case, &model));
        let dsl = text(&case["dsl"]);
        assert_eq!((&found.outcomes, found.racy), (&outcomes, report.has_race()), "{dsl}");
        // A weak exchange that comes again looks like a retry loop, and takes a run to rule that out.
        assert_eq!(found.report.executions, report.executions(), "{dsl}");
        assert!(found.report.runs == found.report.executions || dsl.contains("weak"), "{dsl}");
        racy += u32::from(found.racy);
    }
    assert!(racy > 10);
}

#[test]
fn random_programs_that_wait_agree_with_the_checker() {
    let model = Model::rust_in_order();
    let mut hangs = 0;
    for case in seeds(80).map(|seed| random(seed, true)) {
        let (found, (outcomes, report)) =
            (explore(&case, Options::default()), check(&case, &model));
        assert_eq!(
            (&found.outcomes, found.racy, found.hangs),
            (&outcomes, report.has_race(), report.has_hang()),
            "{}",
            text(&case["dsl"])
        );
        hangs += u32::from(found.hangs);
    }
    assert!(hangs > 10);
}

#[test]
fn shards_divide_random_programs() {
    for case in seeds(16).map(|seed| random(seed, seed % 2 == 0)) {
        let whole = explore(&case, Options::default());
        let shards =
            [1, 2, 3].map(|index| explore(&case, with(|builder| builder.shard = Some((index, 3)))));
        assert_eq!(
            shards.iter().map(|shard| shard.report.executions).sum::<u64>(),
            whole.report.executions,
            "{}",
            text(&case["dsl"])
        );
        assert_eq!(
            shards.into_iter().flat_map(|shard| shard.outcomes).collect::<BTreeSet<_>>(),
            whole.outcomes
        );
    }
}

#[test]
fn every_execution_of_random_programs_can_be_replayed() {
    for case in seeds(30).map(|seed| random(seed, false)) {
        let tolerance = Tolerance { races: true, ..Tolerance::default() };
        let find = |replay: Option<String>, wanted: &Vec<u32>| {
            let options = Options { tolerance, ..with(|builder| builder.replay = replay) };
            hooks::search(
                &options,
                || execute(&case),
                |outcome, _| match outcome.as_ref() == Some(wanted) {
                    true => Flow::Fail("found".to_owned()),
                    false => Flow::Continue,
                },
            )
        };
        for outcome in explore(&case, Options::default()).outcomes.iter().step_by(5) {
            let failure = find(None, outcome).failure.unwrap();
            let again = find(Some(failure.replay.clone()), outcome);
            assert_eq!(
                (again.executions, again.failure.unwrap().replay),
                (1, failure.replay),
                "{}",
                text(&case["dsl"])
            );
        }
    }
}
