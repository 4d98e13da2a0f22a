//! What each thread did, one line a step, in the order of the run.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use litmus_core::program::ThreadId;
use litmus_core::search::optimal::{Kind, NodeId, Read};

use super::names::{Names, is_users};
use crate::exact::engine::objects::{Noun, ObjectId};
use crate::exact::engine::op::{Step, Verb};
use crate::exact::engine::run::Run;

/// A longer trace loses the steps on objects that one thread has to itself, and then its start.
const MOST_LINES: usize = 48;

/// A step as code would have it, with its result.
pub(super) fn label(run: &Run, names: &Names<'_>, step: &Step) -> String {
    let graph = run.graph();
    let node = graph.node(step.reply.node);
    let value = |word| names.value(step.object, word);
    match step.verb {
        Verb::Atomic(method) => {
            let call = format!("{}.{method}", names.object(step.object));
            let (order, old) = (node.order, || value(node.value));
            match node.read {
                _ if node.kind == Kind::Store => format!("{call}({}, {order:?})", old()),
                Read::Update { operand, .. } => {
                    format!("{call}({}, {order:?}) -> {}", value(operand), old())
                }
                Read::CompareExchange { expected, new, .. } => {
                    let result = if node.updates { "Ok" } else { "Err" };
                    format!(
                        "{call}({}, {}, {order:?}) -> {result}({})",
                        value(expected),
                        value(new),
                        old()
                    )
                }
                _ => format!("{call}({order:?}) -> {}", old()),
            }
        }
        Verb::Plain(_) | Verb::RacyRead => {
            format!("{} {}", step.verb.name(), names.object(step.object))
        }
        Verb::Sync(method) | Verb::Inner(method) => {
            let failed = matches!(node.read, Read::Gate { closed: 0, .. })
                && !node.updates
                && method.starts_with("try_");
            let failed = if failed { " -> Err" } else { "" };
            match step.object == ObjectId::NONE || run.objects[step.object].noun == Noun::Hidden {
                true => format!("{method}(){failed}"),
                false => format!("{}.{method}(){failed}", names.object(step.object)),
            }
        }
        Verb::Fence => format!("fence({:?})", node.order),
        Verb::Spawn => format!("spawn {}", names.thread(ThreadId(node.value as u16))),
        Verb::Join => format!("join {}", names.thread(graph.node(node.source).thread)),
        Verb::Start | Verb::End => step.verb.name().to_owned(),
    }
}

struct Line<'a> {
    thread: ThreadId,
    step: &'a Step,
    repeats: usize,
}

/// The steps that are worth a line. A read that only repeats the one before is counted in that.
fn lines(run: &Run) -> Vec<Line<'_>> {
    let mut lines: Vec<Line<'_>> = Vec::new();
    for (thread, state) in (0..).map(ThreadId).zip(&run.threads[..run.width]) {
        for step in state
            .history
            .iter()
            .filter(|step| !matches!(step.verb, Verb::Start | Verb::End | Verb::Inner(_)))
        {
            let source = |step: &Step| run.graph().node(step.reply.node).source;
            match lines.last_mut() {
                Some(last)
                    if last.thread == thread
                        && !step.reply.wrote
                        && last.step.repeats(step)
                        && source(last.step) == source(step) =>
                {
                    last.repeats += 1;
                }
                _ => lines.push(Line { thread, step, repeats: 1 }),
            }
        }
    }
    lines.sort_by_key(|line| line.step.time);
    lines
}

/// `subject` is an object whose steps are kept even if no other thread has one.
pub(super) fn render(
    run: &Run,
    names: &Names<'_>,
    subject: Option<ObjectId>,
    whole: bool,
) -> String {
    let graph = run.graph();
    let mut lines = lines(run);
    let all = lines.len();
    if !whole && all > MOST_LINES {
        let mut users = HashMap::<u32, HashSet<ThreadId>>::new();
        for line in &lines {
            users.entry(line.step.object.0).or_default().insert(line.thread);
        }
        lines.retain(|Line { step, .. }| {
            step.object == ObjectId::NONE
                || Some(step.object) == subject
                || users[&step.object.0].len() > 1
        });
    }
    let first = if whole { 0 } else { lines.len().saturating_sub(MOST_LINES) };

    // The write of an update is the event after its read.
    let step_of = |write: NodeId| {
        if graph.node(write).kind == Kind::UpdateWrite { graph.node(write).previous } else { write }
    };
    let numbers: HashMap<_, _> =
        lines.iter().zip(1..).map(|(line, number)| (line.step.reply.node, number)).collect();
    let refer = |write: NodeId| match numbers.get(&step_of(write)) {
        Some(&number) if number > first => format!("#{number}"),
        _ => format!("an earlier write of {}", names.thread(graph.node(write).thread)),
    };
    let times: HashMap<_, _> = run.threads[..run.width]
        .iter()
        .flat_map(|thread| &thread.history)
        .map(|step| (step.reply.node, step.time))
        .collect();

    let mut rows = Vec::new();
    for (line, number) in lines.iter().zip(1..).skip(first) {
        let (step, node) = (line.step, graph.node(line.step.reply.node));
        let mut notes = Vec::new();
        if matches!(step.verb, Verb::Atomic(_) | Verb::Plain(_) | Verb::RacyRead) {
            let own = if node.is_read() { node.source } else { step.reply.node };
            let next = |&write: &NodeId| {
                Some(graph.overwriter(node.loc, write)).filter(|id| !id.is_none())
            };
            let came_first =
                |write: &NodeId| times.get(&step_of(*write)).is_some_and(|&time| time < step.time);
            let newer = std::iter::successors(next(&own), next).find(came_first);
            if node.is_read() {
                notes.push(if own.is_none() {
                    "initial value".to_owned()
                } else {
                    format!("from {}", refer(own))
                });
            }
            notes.extend(newer.map(|newer| match node.is_read() {
                true => format!("stale: misses {}", refer(newer)),
                false => format!("ordered before {}", refer(newer)),
            }));
        }
        notes.extend(step.spurious.then(|| "fails spuriously".to_owned()));
        notes.extend((line.repeats > 1).then(|| format!("{} times", line.repeats)));
        let place = if is_users(step.site) {
            format!("{}:{}", step.site.file(), step.site.line())
        } else {
            String::new()
        };
        rows.push((
            (step.time, true),
            [
                format!("#{number}"),
                names.thread(line.thread),
                label(run, names, step),
                notes.join(", "),
                place,
            ],
        ));
    }
    for panic in &run.panics {
        let place = panic
            .place
            .as_deref()
            .and_then(|place| place.rsplit_once(':'))
            .map_or("", |place| place.0);
        let row = [
            String::new(),
            names.thread(panic.thread),
            "panic".to_owned(),
            String::new(),
            place.to_owned(),
        ];
        rows.push(((panic.time, false), row));
    }
    rows.sort_by_key(|row| row.0);

    let mut text = String::new();
    if all > lines.len() - first {
        let _ = writeln!(
            text,
            "  ({} steps are left out: LOOM_LOG=1 shows them)",
            all + first - lines.len()
        );
    }
    let widths: [usize; 5] = std::array::from_fn(|column| {
        rows.iter().map(|row| row.1[column].chars().count()).max().unwrap_or(0)
    });
    for (_, row) in &rows {
        let cells = row.iter().zip(widths).filter(|(_, width)| *width > 0);
        let line: String = cells.map(|(cell, width)| format!("  {cell:width$}")).collect();
        let _ = writeln!(text, "{}", line.trim_end());
    }
    if rows.is_empty() { "  (no steps)\n".to_owned() } else { text }
}
