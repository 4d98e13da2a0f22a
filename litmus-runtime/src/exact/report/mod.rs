//! A run in words, and as a graph to draw.

mod advice;
mod names;
mod picture;
mod trace;

use std::backtrace::Backtrace;
use std::fmt::Write;

use litmus_core::program::ThreadId;

use super::engine::failure::{Fault, Panic};
use super::engine::objects::{Noun, ObjectId};
use super::engine::op::{Request, Site, Verb};
use super::engine::races::Access;
use super::engine::run::Run;
use super::engine::threads::State;
use super::hooks::{Failure, FailureKind, Picture};
use super::search::script::Script;
use names::Names;

pub(super) fn trace(run: &Run, whole: bool) -> String {
    trace::render(run, &Names::new(run), None, whole)
}

pub(super) fn picture(run: &Run, fault: Option<&Fault>) -> Picture {
    picture::draw(run, &Names::new(run), fault)
}

/// Describes a fault, or an execution that the caller rejects with a text of its own.
pub(super) fn failure(run: &Run, cause: Result<&Fault, &str>, number: u64, whole: bool) -> Failure {
    let names = Names::new(run);
    let writer = Writer { run, names: &names };
    let (kind, mut text) = match cause {
        Ok(fault) => writer.fault(fault),
        Err(text) => (FailureKind::Rejected, format!("{}\n", text.trim_end())),
    };
    let subject = cause.ok().and_then(Fault::rivals).map(|(object, ..)| object);
    let _ = write!(text, "\nexecution {number}:\n{}", trace::render(run, &names, subject, whole));
    if kind == FailureKind::Limit {
        // To record or draw so long a run would take longer than it did.
        return Failure { kind, text, replay: String::new(), picture: Picture::default() };
    }
    let replay = Script::record(run);
    if kind != FailureKind::NotDeterministic && replay.len() < 2000 {
        let _ = write!(text, "\nto run this execution alone: LITMUS_REPLAY={replay}\n");
    }
    Failure { kind, text, replay, picture: picture::draw(run, &names, cause.ok()) }
}

impl Fault {
    fn rivals(&self) -> Option<(ObjectId, Access, Access)> {
        match *self {
            Self::Race(object, a, b)
            | Self::UseAfterFree(object, a, b)
            | Self::TornRead(object, a, b) => Some((object, a, b)),
            _ => None,
        }
    }
}

struct Writer<'a> {
    run: &'a Run,
    names: &'a Names<'a>,
}

impl Writer<'_> {
    fn fault(&self, fault: &Fault) -> (FailureKind, String) {
        let (kind, text) = match fault {
            Fault::Race(object, first, second) => {
                let why = if first.is_open() {
                    "the first is still going on"
                } else {
                    "neither happens before the other"
                };
                (FailureKind::Race, self.race("data race", *object, [first, second], why))
            }
            Fault::UseAfterFree(object, free, access) => {
                let why = "the use does not happen before the free";
                (
                    FailureKind::UseAfterFree,
                    self.race("use after free: data race", *object, [free, access], why),
                )
            }
            Fault::TornRead(object, write, read) => {
                let why = "the value was used, though the write does not happen before the read";
                (FailureKind::Race, self.race("data race", *object, [write, read], why))
            }
            Fault::Deadlock => (FailureKind::Deadlock, self.stuck("deadlock: no thread can go on")),
            Fault::Hang => (
                FailureKind::Hang,
                self.stuck("hang: a thread spins, and nothing is left that could end its wait"),
            ),
            Fault::Panic => (FailureKind::Panic, String::new()),
            Fault::Leak(leaks) => {
                let leak = |&(what, site): &(&str, Site)| {
                    format!("{what} leaked: it was made{}\n", self.at(Some(site)))
                };
                let mut lines: Vec<_> = leaks.iter().map(leak).collect();
                lines.dedup();
                (FailureKind::Leak, lines[..lines.len().min(8)].concat())
            }
            Fault::NotDeterministic(thread, text) => {
                let text = format!(
                    "the model is not deterministic: {} {text}\n\
                     Each thread must do the same whenever it has read the same. Look for random numbers, clocks, \
                     the order of a `HashMap`, state in std's types that lasts between runs or that threads race \
                     on, and comparisons with the address of freed memory.\n",
                    self.names.thread(*thread)
                );
                return (FailureKind::NotDeterministic, text);
            }
            Fault::Limit(text) => (FailureKind::Limit, format!("{text}\n")),
            Fault::Crash(thread, cause) => {
                (FailureKind::Crash, format!("{} {cause}\n", self.names.thread(*thread)))
            }
            Fault::Misuse(text) => (FailureKind::Misuse, format!("{text}\n")),
        };
        // A panic comes first, since all that follows may be its doing.
        let is_shown = |panic: &&Panic| {
            panic.escaped && (kind == FailureKind::Panic || !panic.joined)
                || self.run.threads[panic.thread.index()].unwinding
        };
        let panics: Vec<_> =
            self.run.panics.iter().filter(is_shown).map(|panic| self.panic(panic)).collect();
        if panics.is_empty() {
            return (kind, text);
        }
        let kind = if matches!(kind, FailureKind::Deadlock | FailureKind::Hang) {
            FailureKind::Panic
        } else {
            kind
        };
        let parts: Vec<_> =
            panics.into_iter().chain(Some(text).filter(|text| !text.is_empty())).collect();
        (kind, parts.join("then "))
    }

    fn panic(&self, panic: &Panic) -> String {
        let place = panic.place.as_ref().map_or(String::new(), |place| format!(" at {place}"));
        let backtrace = panic.backtrace.as_ref().map_or(String::new(), own_frames);
        format!(
            "{} panicked{place}:\n{}\n{backtrace}",
            self.names.thread(panic.thread),
            panic.message
        )
    }

    /// ` at file:line:column`, and the source on a line of its own.
    fn at(&self, site: Option<Site>) -> String {
        let Some(site) = site.filter(|&site| names::is_users(site)) else { return String::new() };
        let source =
            self.names.source(site).map_or(String::new(), |line| format!("\n      {line}"));
        format!(" at {site}{source}")
    }

    fn race(&self, title: &str, object: ObjectId, sides: [&Access; 2], why: &str) -> String {
        let made = self.run.objects[object].site.filter(|&site| names::is_users(site));
        let made = made.map_or(String::new(), |site| format!(", made at {site}"));
        let mut text = format!("{title} on `{}`{made}\n", self.names.object(object));
        for access in sides {
            let history = &self.run.threads[access.thread.index()].history;
            let place = match access.site {
                Some(site) => self.at(Some(site)),
                None => {
                    let is_before = |node| self.run.graph().node(node).index <= access.after;
                    let step = history
                        .iter()
                        .rfind(|step| is_before(step.reply.node) && names::is_users(step.site));
                    step.map_or(String::new(), |step| {
                        format!(", after its `{}`{}", step.verb.name(), self.at(Some(step.site)))
                    })
                }
            };
            let _ = writeln!(
                text,
                "  {} by {}{place}",
                access.verb.name(),
                self.names.thread(access.thread)
            );
        }
        format!("{text}Causality violation: {why}.\n{}", advice::on_race(self.run, sides))
    }

    fn stuck(&self, title: &str) -> String {
        let mut text = format!("{title}\n");
        for (id, thread) in (0..).map(ThreadId).zip(&self.run.threads[..self.run.width]) {
            let name = self.names.thread(id);
            let _ = match (thread.state, thread.pending) {
                (State::Spinning(period), _) => {
                    let round = &thread.history[thread.history.len() - period..];
                    let step = round
                        .iter()
                        .find(|step| matches!(step.verb, Verb::Atomic(_)))
                        .unwrap_or(&round[0]);
                    writeln!(
                        text,
                        "  {name} spins on `{}`{}",
                        trace::label(self.run, self.names, step),
                        self.at(Some(step.site))
                    )
                }
                (State::Dozing, _) => writeln!(
                    text,
                    "  {name} spins on nothing that the model has{}",
                    self.at(thread.hint_site)
                ),
                (State::Ready, Some(op)) => {
                    let what = match op.request {
                        Request::Join(other) => format!("to join {}", self.names.thread(other)),
                        _ if op.object == ObjectId::NONE
                            || self.run.objects[op.object].noun == Noun::Hidden =>
                        {
                            format!("in `{}`", op.verb.name())
                        }
                        _ => format!(
                            "in `{}.{}`{}",
                            self.names.object(op.object),
                            op.verb.name(),
                            self.holder(op.object)
                        ),
                    };
                    writeln!(text, "  {name} waits {what}{}", self.at(Some(op.site)))
                }
                _ => Ok(()),
            };
        }
        text
    }

    /// Who took a lock last.
    fn holder(&self, object: ObjectId) -> String {
        let graph = self.run.graph();
        let is_lock = matches!(self.run.objects[object].noun, Noun::Sync("mutex" | "once"));
        let write = self.run.objects[object]
            .loc
            .filter(|_| is_lock)
            .and_then(|loc| graph.nodes().get(graph.newest(loc).index()));
        write.map_or(String::new(), |write| {
            format!(", held by {},", self.names.thread(write.thread))
        })
    }
}

/// A backtrace from the panic to the root of its thread.
fn own_frames(backtrace: &Backtrace) -> String {
    let text = backtrace.to_string();
    let lines: Vec<_> = text.lines().collect();
    let start = lines
        .iter()
        .position(|line| line.contains("__rust_end_short_backtrace"))
        .map_or(0, |index| index + 2);
    let frames = lines.iter().skip(start).take_while(|line| !line.contains("exact::engine::"));
    frames.fold("stack backtrace:\n".to_owned(), |text, line| text + line + "\n")
}
