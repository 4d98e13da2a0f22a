//! JSON, written straight into a string: a tree of values would cost more than a small check.

use std::fmt::{Display, Write};

use litmus_core::{Report, Test, Value};

use crate::input::Source;

/// Opens a report's object, with the fields that every line has. The caller adds its own, and `}`.
pub fn open(test: &Test, source: &Source, model: &str, report: &Report, out: &mut String) {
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

pub fn list<T>(items: &[T], out: &mut String, item: impl Fn(&T, &mut String)) {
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

pub fn string(text: &str, out: &mut String) {
    if text.bytes().any(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        display(serde_json::Value::from(text), out);
    } else {
        out.extend(["\"", text, "\""]);
    }
}

/// What JSON has no form for is a string, as Rust would write it.
pub fn value(one: &Value, out: &mut String) {
    match one {
        Value::Bool(truth) => display(truth, out),
        Value::Int(number) => display(number, out),
        Value::Tuple(values) | Value::Array(values) => list(values, out, value),
        _ => string(&one.to_string(), out),
    }
}
