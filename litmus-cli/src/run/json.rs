//! `--format json`: a line for each test and model.

use std::fmt::{Display, Write};

use litmus_core::herd::{File, Observation};
use litmus_core::{Report, Test, Value};

use super::checked::Checked;
use crate::input::Source;

pub fn herd_file(
    file: &File,
    source: &Source,
    observations: &[(String, Observation<'_>)],
    out: &mut String,
) {
    for (label, observation) in observations {
        common(file.test(), source, label, &observation.report(), out);
        out.push_str(",\"condition\":");
        string(file.condition(), out);
        let (positive, negative) = (observation.positive(), observation.negative());
        let (verdict, holds) = match observation.holds() {
            Some(holds) if observation.is_complete() || positive.min(negative) > 0 => {
                (format!("\"{}\"", observation.frequency()), holds.to_string())
            }
            holds => {
                ("null".to_owned(), holds.map_or("null".to_owned(), |holds| holds.to_string()))
            }
        };
        let _ = writeln!(
            out,
            r#","holds":{holds},"verdict":{verdict},"positive":{positive},"negative":{negative}}}"#
        );
    }
}

pub fn rust_test(test: &Test, source: &Source, results: &[Checked<'_>], out: &mut String) {
    for result in results {
        common(test, source, result.report.model(), &result.report, out);
        out.push_str(",\"claims\":");
        list(&result.verdict.claims, out, |claim, out| {
            out.push_str("{\"claim\":");
            string(&claim.text, out);
            let (line, holds) = (claim.span.start.line, result.holds(claim) == Some(true));
            let _ = write!(out, r#","line":{line},"holds":{holds}}}"#);
        });
        let _ = match (result.verdict.claims.is_empty(), result.verdict.failures.is_empty()) {
            (true, _) => writeln!(out, r#","passed":null}}"#),
            (false, passed) => writeln!(out, r#","passed":{passed}}}"#),
        };
    }
}

/// Opens the object, with the fields that every line has.
fn common(test: &Test, source: &Source, model: &str, report: &Report, out: &mut String) {
    let file = source.path.to_string_lossy();
    for (key, text) in [("{\"test\":", test.name()), (",\"model\":", model), (",\"file\":", &file)]
    {
        out.push_str(key);
        string(text, out);
    }
    out.push_str(",\"columns\":");
    list(report.columns(), out, |name, out| string(name, out));
    out.push_str(",\"outcomes\":");
    list(report.outcomes(), out, |outcome, out| list(outcome.values(), out, value));
    out.push_str(",\"counts\":");
    list(report.outcomes(), out, |outcome, out| display(outcome.executions(), out));
    let _ = write!(
        out,
        r#","executions":{},"race":{},"hang":{},"panic":{},"complete":{},"flags":"#,
        report.executions(),
        report.has_race(),
        report.has_hang(),
        report.has_panic(),
        report.is_complete(),
    );
    list(&report.findings().flags, out, |flag, out| string(flag, out));
}

fn list<T>(items: &[T], out: &mut String, item: impl Fn(&T, &mut String)) {
    out.push('[');
    for (index, one) in items.iter().enumerate() {
        out.push_str(if index == 0 { "" } else { "," });
        item(one, out);
    }
    out.push(']');
}

fn display(item: impl Display, out: &mut String) {
    let _ = write!(out, "{item}");
}

fn string(text: &str, out: &mut String) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        display(serde_json::Value::from(text), out);
    } else {
        out.extend(["\"", text, "\""]);
    }
}

/// What JSON has no form for is a string, as Rust would write it.
fn value(one: &Value, out: &mut String) {
    match one {
        Value::Bool(truth) => display(truth, out),
        Value::Int(number) => display(number, out),
        Value::Tuple(values) | Value::Array(values) => list(values, out, value),
        _ => string(&one.to_string(), out),
    }
}
