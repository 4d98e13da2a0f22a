//! `--format json`: the fields of `litmus run`, and those that only a machine has.

use std::fmt::Write;

use litmus_runtime::machine::{ProblemKind, Trace, Traffic};
use serde_json::{Value, json};

use super::{Explored, Job};
use crate::herd_answer;
use crate::json::{list, open, string, value};

pub fn exploration(job: &Job<'_>, explored: &Explored<'_>, out: &mut String) {
    let Explored { test, simulation, verdict, answer, traced, has_failed } = explored;
    let (report, problems) = (simulation.report(), simulation.problems());
    open(test, &job.source, job.machine.name(), report, out);
    if let Some((file, observation)) = answer {
        herd_answer::json(file, observation, out);
    }
    let claims = verdict.claims.iter().map(|claim| {
        let holds = claim.refute(&test.program, report.findings()).is_none();
        json!({ "claim": claim.text, "line": claim.span.start.line, "holds": holds })
    });
    let has = |kind| problems.iter().any(|problem| problem.kind() == kind);
    let described = problems.iter().map(|problem| {
        let (kind, trace) = (problem.kind().to_string(), trace(problem.trace()));
        json!({ "kind": kind, "message": problem.message(), "trace": trace })
    });
    let fields = [
        ("machine", json!(job.machine.name())),
        ("implements", json!(job.machine.model().name())),
        ("states", json!(simulation.states())),
        ("deadlock", json!(has(ProblemKind::Deadlock))),
        ("livelock", json!(has(ProblemKind::Livelock))),
        ("claims", claims.collect()),
        ("passed", json!((*has_failed || !verdict.claims.is_empty()).then_some(!has_failed))),
        ("problems", described.collect()),
    ];
    append(fields, out);
    out.push_str(",\"traces\":");
    list(traced, out, |values, out| {
        out.push_str("{\"outcome\":");
        list(values, out, value);
        append([("trace", simulation.trace(values).as_ref().map_or(Value::Null, trace))], out);
        out.push('}');
    });
    out.push_str("}\n");
}

fn trace(trace: &Trace) -> Value {
    let parts = |parts: &[(String, String)]| parts.iter().cloned().collect::<Value>();
    let steps = trace.steps().iter().map(|step| {
        let (action, changes) = (step.action(), parts(step.changes()));
        json!({ "thread": step.thread(), "line": step.line(), "action": action, "changes": changes })
    });
    let steps: Value = steps.collect();
    json!({ "start": parts(trace.start()), "steps": steps, "repeats_from": trace.repeats_from() })
}

pub fn traffic(
    job: &Job<'_>,
    test: &str,
    swept: Option<(&str, i128)>,
    traffic: &Traffic,
    passed: bool,
    out: &mut String,
) {
    out.push_str("{\"test\":");
    string(test, out);
    if let Some((constant, value)) = swept {
        append([("const", json!(constant)), ("value", json!(value))], out);
    }
    let counts = traffic.counts();
    let fields = [
        ("machine", json!(job.machine.name())),
        ("file", json!(job.source.path.to_string_lossy())),
        ("seed", json!(job.arguments.seed)),
        ("bus_rd", json!(counts.bus_rd)),
        ("bus_rdx", json!(counts.bus_rdx)),
        ("bus_upgr", json!(counts.bus_upgr)),
        ("transactions", json!(counts.transactions())),
        ("flushes", json!(counts.flushes)),
        ("invalidations", json!(counts.invalidations)),
        ("cycles", json!(traffic.cycles())),
        ("arrived", json!(traffic.arrived())),
        ("finished", json!(traffic.finished())),
        ("overtakes", json!(traffic.overtakes())),
        ("stopped", json!(traffic.stopped())),
        ("passed", json!(passed)),
    ];
    append(fields, out);
    out.push_str("}\n");
}

/// Adds fields to an object that is open and has some.
fn append(fields: impl IntoIterator<Item = (&'static str, Value)>, out: &mut String) {
    for (key, value) in fields {
        let _ = write!(out, ",\"{key}\":{value}");
    }
}
