//! Evidence as text.

use std::collections::BTreeMap;
use std::fmt::Write;

use litmus_core::Model;
use litmus_core::cat::{AxiomId, Check, Origin};
use litmus_core::execution::{Action, EventId, Link};
use litmus_core::report::{Listing, align, count, culprits, describe_outcome, grouped};

use crate::breach::Form;
use crate::evidence::Example;
use crate::order::Sequence;
use crate::protection::Protection;
use crate::refutation::{Coverage, Group, Refutation};
use crate::scene::Scene;
use crate::step::{Relation, Step, write_half};

/// The most operations of an order, and the most departures from an interleaving, that are named.
const ORDER_LENGTH: usize = 48;
const DEPARTURES: usize = 4;

pub(crate) fn example_heading(example: &Example) -> String {
    let program = &example.witness.program;
    match (example.hazard, &example.witness.outcome) {
        (Some(hazard), _) => format!("One execution with the {}", hazard.name()),
        (_, Some(outcome)) if !outcome.is_empty() => {
            format!("One execution that ends with {}", describe_outcome(program, outcome))
        }
        _ => "One execution that ends".to_owned(),
    }
}

pub(crate) fn example(example: &Example) -> String {
    let mut text = format!("{}:\n{}", example_heading(example), Listing::new(&example.witness));
    for line in example.hazard.into_iter().flat_map(|hazard| culprits(hazard, &example.witness)) {
        let _ = writeln!(text, "  {line}");
    }
    text + &sequence(&example.scene, &example.sequence)
}

pub(crate) fn sequence(scene: &Scene, sequence: &Sequence) -> String {
    let (order, reordered, early) = match sequence {
        Sequence::Found { order, .. } if order.is_empty() => return String::new(),
        Sequence::Found { order, reordered, early } => (order, reordered, early),
        Sequence::Impossible => {
            return "It has no sequential order: the threads keep their accesses in an order that \
                    contradicts the order\nof the writes, which can be only where writes are not \
                    atomic.\n"
                .to_owned();
        }
        Sequence::TooLong => return "No interleaving of the threads gives it.\n".to_owned(),
    };
    let mut names: Vec<String> = order.iter().map(|&event| scene.name(event)).collect();
    if names.len() > ORDER_LENGTH {
        names.splice(ORDER_LENGTH / 2..names.len() - ORDER_LENGTH / 2, ["...".to_owned()]);
    }
    let verdict = match (early.is_empty(), reordered.is_empty()) {
        (true, true) => "legal (each read sees the latest write), and keeps program order.",
        (true, false) => "legal (each read sees the latest write), but only by a reordering:",
        (false, _) => "not legal, since a read sees a write that comes after it:",
    };
    let mut text = format!("A sequential order: {}\n  It is {verdict}\n", names.join(" "));
    let is_forwarded = |&(a, b): &(EventId, EventId)| {
        early.iter().any(|&(write, read)| (scene.item(write).event, read) == (a, b))
    };
    let reordered = reordered.iter().filter(|pair| !is_forwarded(pair));
    let early = early.iter().map(|&(write, read)| {
        let whom = match scene.thread(read) {
            own if own == scene.thread(write) => "its own thread".to_owned(),
            other => format!("thread {other}"),
        };
        let (write, label, read) = (scene.name(write), &scene.item(write).label, scene.name(read));
        format!("the write {write} {label} is not atomic: {whom} sees it early, at {read}")
    });
    let reordered = reordered.map(|&(first, second)| {
        let mention = |event| format!("{} {}", noun(scene, event), scene.name(event));
        let thread = scene.thread(first);
        format!("in thread {thread}, the {} passes the earlier {}", mention(second), mention(first))
    });
    let departures: Vec<String> = early.chain(reordered).collect();
    for departure in departures.iter().take(DEPARTURES) {
        let _ = writeln!(text, "    {departure}");
    }
    if departures.len() > DEPARTURES {
        let _ = writeln!(text, "    and {} more", departures.len() - DEPARTURES);
    }
    text
}

fn noun(scene: &Scene, event: EventId) -> &'static str {
    let write = write_half(&scene.execution, event);
    match scene.execution.event(event).action {
        Action::Read(..) if write != event && scene.item(write).event == event => "update",
        Action::Read(..) => "read",
        Action::Write(..) => "write",
        Action::Fence(_) => "fence",
    }
}

/// Which of the textbook's three graphs an axiom speaks of.
fn graph(model: &Model, id: AxiomId) -> Option<&'static str> {
    let axiom = model.cat().axiom(id);
    let Origin::Library(file) = axiom.place.origin else { return None };
    match axiom.name.as_str() {
        _ if !file.starts_with("three-graphs") => None,
        "access" => Some("the access graph"),
        "causal" => Some("the causal graph"),
        "witness" => Some("the execution witness"),
        _ => None,
    }
}

/// ``the axiom `causal` (a cycle in the causal graph)``.
pub(crate) fn axiom(model: &Model, id: AxiomId) -> String {
    let axiom = model.cat().axiom(id);
    let gloss = match (graph(model, id), axiom.name.as_str(), &axiom.place.origin) {
        (Some(graph), ..) => format!("a cycle in {graph}"),
        (_, _, Origin::File(path)) => {
            let file = path.file_name().unwrap_or_default().to_string_lossy();
            format!("{file}, line {}", axiom.place.span.start.line)
        }
        _ if model.source().is_none() => return format!("the axiom `{}`", axiom.name),
        (_, name, _) => match name {
            "coherence" if axiom.check == Check::Irreflexive => {
                "each location's order agrees with happens-before"
            }
            "coherence" => "each location's accesses have one order",
            "atomicity" => "no write comes between the halves of an update",
            "double-atomicity" => "nothing comes between the parts of a dcas",
            "seq-cst" => "SeqCst accesses and fences have one order",
            "no-thin-air" => "no read is among its own causes",
            "observation" => "no read misses a write that fences have passed on to it",
            "propagation" => "fences order how writes spread",
            "ordered-before" | "global-memory-order" => "all threads agree on one order",
            _ => return format!("the axiom `{name}`"),
        }
        .to_owned(),
    };
    format!("the axiom `{}` ({gloss})", axiom.name)
}

fn gloss(scene: &Scene, step: &Step) -> String {
    let (from, to) = step.ends();
    let words = match &step.relation {
        Relation::ProgramOrder if scene.is_fence(to) => "comes before the fence",
        Relation::ProgramOrder if scene.is_fence(from) => "is a fence before",
        Relation::ProgramOrder => "comes before",
        Relation::ReadsFrom => "is read by",
        Relation::Coherence => "is overwritten by",
        Relation::FromRead => "reads a value older than",
        Relation::Link(Link::Rmw) => "is the read of one update with",
        Relation::Link(Link::Together) => "is one step with",
        Relation::Link(Link::Address | Link::PickAddress) => "gives the address of",
        Relation::Link(Link::Data | Link::PickData) => "gives the value of",
        Relation::Link(Link::Control | Link::PickControl) => "decides a branch before",
        Relation::Synchronises(_) => "synchronises with",
        Relation::Other(_) => "is related to",
    };
    let mut text = format!("{} {words} {}", scene.name(from), scene.name(to));
    if let Relation::Synchronises(parts) = &step.relation {
        let mut inner: Vec<EventId> = parts.iter().map(|part| scene.item(part.to).event).collect();
        inner.dedup();
        inner.retain(|&event| ![from, to].iter().any(|&end| scene.item(end).event == event));
        let mention = |&event: &EventId| {
            format!("{} on {}", scene.item(event).label, scene.item(event).place)
        };
        if !inner.is_empty() {
            text += &format!(
                ", by way of {}",
                inner.iter().map(mention).collect::<Vec<_>>().join(" and ")
            );
        }
    }
    // Happens-before has all of program order, so that name would tell nothing.
    if let Some(rule) = step.rule.as_ref().filter(|rule| *rule != "hb") {
        let _ = write!(text, " (in `{rule}`)");
    }
    text
}

/// Each event of a path on a line, with the edge to the next between them.
fn path(scene: &Scene, steps: &[Step]) -> String {
    let is_inner = |step: &&Step| {
        scene.item(step.from).event == scene.item(step.to).event
            && matches!(step.relation, Relation::ProgramOrder | Relation::Link(_))
    };
    let steps: Vec<&Step> = steps.iter().filter(|step| !is_inner(step)).collect();
    let events = steps.first().map(|step| step.from).into_iter().chain(steps.iter().map(|s| s.to));
    let rows: Vec<_> = events.map(|event| row(scene, event)).collect();
    let mut text = String::new();
    for (at, line) in align(&rows, "    ", 0..1).lines().enumerate() {
        let _ = writeln!(text, "{line}");
        if let Some(step) = steps.get(at) {
            let name =
                format!("{}{}", step.relation.name(), if step.backwards { "^-1" } else { "" });
            let _ = writeln!(text, "      | {name:4} {}", gloss(scene, step));
        }
    }
    text
}

fn row(scene: &Scene, event: EventId) -> Vec<String> {
    let item = scene.item(event);
    let number = if item.number == 0 { String::new() } else { scene.name(event) };
    vec![number, scene.thread(event).to_owned(), item.place.clone(), item.label.clone()]
}

fn group(group: &Group, model: &Model, subject: &str) -> String {
    let Group { scene, breach, .. } = group;
    let mut text = format!("  {subject} {}", axiom(model, breach.axiom));
    text += match breach.form {
        Form::Cycle | Form::Pair if breach.steps.is_empty() => ", at:\n",
        Form::Cycle => ":\n",
        Form::Pair => ", whose relation must be empty, but has:\n",
        Form::Lack => ", which asks for something that is not there.\n",
        Form::Unspelled => ". The execution is too long to spell the cycle out.\n",
    };
    match breach.hops.first() {
        Some(&(event, _)) if breach.steps.is_empty() => {
            text += &align(&[row(scene, event)], "    ", 0..1);
        }
        _ => text += &path(scene, &breach.steps),
    }
    for graph in breach.others.iter().filter_map(|&other| graph(model, other)) {
        let _ = writeln!(text, "    There is a cycle in {graph} too.");
    }
    text
}

fn breaks(number: u64) -> &'static str {
    if number == 1 { "breaks" } else { "break" }
}

pub(crate) fn refutation(goal: &str, found: &Refutation, model: &Model, cycles: usize) -> String {
    let total = found.candidates();
    let mut text = format!("No execution {goal}. ");
    let is_exhaustive = found.coverage == Coverage::All && !found.bounded;
    text += &match (total, is_exhaustive) {
        (0, true) if found.groups.is_empty() => {
            "No choice of writes for the reads gives that, under any model.\n".to_owned()
        }
        (0, _) => "No candidate execution with known values was found that would.\n".to_owned(),
        (1, true) => "One candidate execution would, but:\n".to_owned(),
        (_, true) => format!("{} would, but:\n", count(total, "candidate execution")),
        (_, false) => format!("At least {} would, but:\n", count(total, "candidate execution")),
    };
    let mut rest: BTreeMap<AxiomId, u64> = found.ungrouped.clone();
    for (at, one) in found.groups.iter().enumerate() {
        let number = one.candidates;
        let subject = match () {
            () if at >= cycles => {
                if !one.circular {
                    *rest.entry(one.breach.axiom).or_default() += number;
                }
                continue;
            }
            () if one.circular => format!(
                "In {} a value depends on itself, and so could be anything. That breaks",
                count(number, "candidate")
            ),
            () if total == 1 => "It breaks".to_owned(),
            () if number == total => "Each breaks".to_owned(),
            () => format!("{} of them {}", grouped(number), breaks(number)),
        };
        text += &group(one, model, &subject);
    }
    for (id, number) in rest {
        let (verb, axiom) = (breaks(number), axiom(model, id));
        let _ = writeln!(text, "  {} more {verb} {axiom}, by other cycles.", grouped(number));
    }
    text += match found.coverage {
        Coverage::All => "",
        Coverage::Coherent => {
            "  The rest are not counted. Each has a cycle among the accesses of one location, or a \
             write\n  inside an update, and the model allows neither.\n"
        }
        Coverage::Some => {
            "  The budget ran out before all candidates were visited, so there may be other cycles.\n"
        }
    };
    if found.bounded {
        text += "  Candidates in which a loop goes round more often were left out.\n";
    }
    if found.allowed > 0 {
        let allowed = count(found.allowed, "candidate");
        let _ = writeln!(
            text,
            "  But the axioms allow {allowed}: this is a bug in litmus, so do not trust the verdict."
        );
    }
    text
}

pub(crate) fn protection(protection: &Protection, paths: usize) -> String {
    let Protection { guards, complete } = protection;
    let mut text = "No execution has a race".to_owned();
    text += match (guards.is_empty(), complete) {
        (true, true) => ": in none do two accesses conflict.\n",
        (true, false) => ".\n",
        (false, _) => ": of two accesses that conflict, one always happens before the other.\n",
    };
    for guard in guards.iter().take(paths) {
        if let (Some(first), Some(last)) = (guard.steps.first(), guard.steps.last()) {
            let [first, last] = [first.from, last.to].map(|event| guard.scene.name(event));
            let path = path(&guard.scene, &guard.steps);
            let _ = write!(text, "  In one execution, {first} happens before {last}:\n{path}");
        }
    }
    if guards.len() > paths {
        let others = count((guards.len() - paths) as u64, "other pair");
        let _ = writeln!(text, "  The same goes for {others}.");
    }
    if !complete && !guards.is_empty() {
        text += "  There may be more such pairs: the search for them ran out of its budget.\n";
    }
    text
}
