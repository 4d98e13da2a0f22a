//! Advice as text and as JSON.

use std::fmt::Write;

use serde_json::{Value, json};
use similar::TextDiff;

use super::advice::{Advice, Set, Status};
use super::change::Change;
use crate::console::Output;
use crate::input::Source;
use crate::render::{BAD, BOLD, DOUBTFUL, GOOD};

fn diff(source: &Source, set: &Set) -> String {
    let path = source.path.to_string_lossy();
    let diff = TextDiff::from_lines(&source.text, &set.text);
    diff.unified_diff().context_radius(2).header(&path, &path).to_string()
}

fn describe(change: &Change) -> String {
    let Change { line, code, .. } = change;
    match (change.from, change.to) {
        (None, Some(to)) => format!("line {line}: add fence({to}) before `{code}`"),
        (Some(_), None) => format!("line {line}: remove `{code}`"),
        (from, to) => {
            let (from, to) = (from.unwrap_or_default(), to.unwrap_or_default());
            let subject = if change.is_fence { "fence" } else { code };
            format!("line {line}: {subject}: {from} -> {to}")
        }
    }
}

/// Where one set departs from another.
fn differences(first: &Set, other: &Set) -> Vec<String> {
    let place = |change: &Change| (change.line, change.column);
    let is_dropped = |one: &&Change| other.changes.iter().all(|own| place(own) != place(one));
    let undo = |change: &Change| {
        let Change { line, code, .. } = change;
        match change.from {
            None => format!("line {line}: no fence before `{code}`"),
            Some(_) if change.is_fence => format!("line {line}: `{code}` stays"),
            Some(from) => format!("line {line}: {code}: stays {from}"),
        }
    };
    let dropped = first.changes.iter().filter(is_dropped).map(|one| (place(one), undo(one)));
    let own = other.changes.iter().filter(|own| !first.changes.contains(own));
    let mut lines: Vec<_> = dropped.chain(own.map(|own| (place(own), describe(own)))).collect();
    lines.sort();
    lines.into_iter().map(|(_, line)| line).collect()
}

pub fn text(advice: &Advice, source: &Source, output: &mut Output) {
    let (out, paint) = (&mut output.results, output.paint_results);
    let under = advice.models.join(", ");
    let is_minimal = advice.sets.first().is_none_or(|set| set.is_minimal);
    let enough = if is_minimal {
        "This is enough, and no one choice in it can be weaker"
    } else {
        "This is enough, but may not be minimal"
    };
    let (style, word, rest) = match advice.status {
        Status::Minimal => (
            GOOD,
            "minimal",
            format!("The claims under {under} hold, and no one choice can be weaker."),
        ),
        Status::Weakened => {
            (DOUBTFUL, "stronger than needed", format!("The claims under {under} hold. {enough}:"))
        }
        Status::Mended => {
            (DOUBTFUL, "can be mended", format!("The claims under {under} do not hold. {enough}:"))
        }
        Status::Impossible => (
            BAD,
            "no ordering can help",
            format!("The claims under {under} need more than orderings and fences."),
        ),
        Status::Unknown => {
            (BAD, "not settled", format!("No answer under {under} could be proven."))
        }
        Status::Skipped => {
            (BOLD, "skipped", "No claim is under a model that is judged here.".to_owned())
        }
    };
    let _ = writeln!(
        out,
        "{}: {}\n  {rest}",
        paint.paint(BOLD, &advice.test),
        paint.paint(style, word)
    );
    if let Some(first) = advice.sets.first().filter(|set| !set.changes.is_empty()) {
        first.changes.iter().for_each(|change| _ = writeln!(out, "    {}", describe(change)));
        for (at, line) in diff(source, first).lines().enumerate() {
            let line = match line.chars().next() {
                _ if at < 2 => paint.paint(BOLD, line),
                Some('+') => paint.paint(GOOD, line),
                Some('-') => paint.paint(BAD, line),
                _ => line.to_owned(),
            };
            let _ = writeln!(out, "{line}");
        }
    }
    for set in advice.sets.iter().skip(1) {
        let kind = if set.is_minimal { "Also minimal" } else { "Also enough" };
        let first = &advice.sets[0];
        let (whole, relative) =
            (set.changes.iter().map(describe).collect(), differences(first, set));
        let (how, lines) = if relative.len() < set.changes.len() {
            (", as the first but for", relative)
        } else {
            ("", whole)
        };
        let _ = writeln!(out, "  {kind}, at cost {} against {}{how}:", set.cost, first.cost);
        lines.iter().for_each(|line| _ = writeln!(out, "    {line}"));
    }
    if !advice.sets.is_empty() && !advice.complete {
        *out += "  There may be other minimal sets.\n";
    }
    for broken in &advice.breaks {
        let _ = writeln!(out, "  {} with this change, {broken}", paint.paint(BAD, "warning:"));
    }
    advice
        .notes
        .iter()
        .flat_map(|note| note.lines())
        .for_each(|line| _ = writeln!(out, "  {line}"));
    out.push('\n');
}

pub fn json(advice: &Advice, source: &Source, output: &mut Output) {
    let change = |change: &Change| {
        let Change { line, column, from, to, is_fence, code } = change;
        let kind = if *is_fence { "fence" } else { "ordering" };
        json!({ "line": line, "column": column, "kind": kind, "from": from, "to": to, "code": code })
    };
    let set = |set: &Set| {
        let changes: Vec<Value> = set.changes.iter().map(change).collect();
        json!({ "cost": set.cost, "minimal": set.is_minimal, "changes": changes, "diff": diff(source, set) })
    };
    let status = match advice.status {
        Status::Minimal => "minimal",
        Status::Weakened => "weakened",
        Status::Mended => "mended",
        Status::Impossible => "impossible",
        Status::Unknown => "unknown",
        Status::Skipped => "skipped",
    };
    let line = json!({
        "test": advice.test,
        "file": source.path.to_string_lossy(),
        "models": advice.models,
        "status": status,
        "cost": advice.cost,
        "suggestions": advice.sets.iter().map(set).collect::<Vec<_>>(),
        "complete": advice.complete,
        "breaks": advice.breaks,
        "notes": advice.notes,
    });
    let _ = writeln!(output.results, "{line}");
}
