//! The engine as a library, for the rest of this workspace: a search that returns a report rather
//! than panics, marks for linearizability, other orderings at call sites, and executions as graphs.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt;
use std::panic::Location;

use litmus_core::execution::{EventId, Execution};
pub use litmus_core::program::Order;
use litmus_core::program::{ThreadId, UpdateOp};
use litmus_core::report::count;
use litmus_core::search::optimal::{NodeId, Read};

use super::api::model::Builder;
use super::engine::objects::Noun;
use super::engine::op::{Op, Request, Verb};
use super::engine::run::Run;
use super::{engine, report};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The bounds and limits. The default reads the environment.
    pub builder: Builder,
    /// Explore under sequential consistency, in every real-time order of the marks. Every
    /// reads-from edge then synchronises, so some races go unseen.
    pub sequential: bool,
    pub tolerance: Tolerance,
    /// If set, [`Report::sites`] is filled, and these sites get other orderings than they have.
    pub orderings: Option<HashMap<CallSite, Order>>,
    /// Also hand over the runs that have a [`Finished::long_wait`].
    pub long_waits: bool,
}

impl Options {
    pub fn within(builder: Builder) -> Self {
        let (sequential, tolerance, orderings, long_waits) = Default::default();
        Self { builder, sequential, tolerance, orderings, long_waits }
    }
}

/// What is only noted in a [`Finished`] execution, and does not end the search.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tolerance {
    /// A racing read sees any write that coherence allows. A use after free still ends the search.
    pub races: bool,
    /// Deadlocks too. What the stuck threads own is leaked.
    pub hangs: bool,
    pub panics: bool,
    pub leaks: bool,
}

/// One ordering in the source. A compare-exchange has two.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallSite {
    pub location: &'static Location<'static>,
    pub role: Role,
    pub written: Order,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Load,
    Store,
    Update,
    Success,
    Failure,
    /// Overridden with `Relaxed`, a fence does nothing.
    Fence,
}

#[derive(Debug, Default)]
pub struct Report {
    /// The executions that counted, the failing one included.
    pub executions: u64,
    /// How often the body was started.
    pub runs: u64,
    /// Why executions may have been left out. Empty if the search was complete, or failed first.
    pub cuts: Vec<Cut>,
    pub failure: Option<Failure>,
    pub sites: Vec<CallSite>,
    /// Two accesses of one address that race, unless it was freed and allocated again between them.
    pub doubt: Option<[&'static Location<'static>; 2]>,
}

impl Report {
    /// Whether every execution was visited, and none failed.
    pub fn is_complete(&self) -> bool {
        self.cuts.is_empty() && self.failure.is_none()
    }

    /// Why the search was cut short, if it was.
    pub fn reasons(&self) -> Option<String> {
        let cuts: Vec<_> = self.cuts.iter().map(ToString::to_string).collect();
        (!cuts.is_empty()).then(|| cuts.join("; "))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cut {
    PreemptionBound(usize),
    Time(std::time::Duration),
    Executions(usize),
    /// `stop_exploring`, `skip_branch` or `expect_explicit_explore`.
    NotExplored,
    /// A loop that waits and writes was followed for a few rounds only.
    Loop(&'static Location<'static>),
    /// The result depends on how often a wait went round.
    CountedWait(&'static Location<'static>),
    /// Every run repeated a round of a wait, so that none counted.
    OnlyWaits,
    /// Shard `.0` of `.1`, from 1.
    Shard(u64, u64),
    Resumed(std::path::PathBuf),
    /// The callback returned [`Flow::Stop`].
    Stopped,
}

impl Cut {
    /// Whether [`Builder::unroll`] sets its extent.
    pub fn is_of_a_wait(&self) -> bool {
        matches!(self, Self::Loop(_) | Self::CountedWait(_))
    }

    /// Whether the search's own limits call for it.
    pub fn is_asked_for(&self, builder: &Builder) -> bool {
        if self.is_of_a_wait() { builder.unroll.is_some() } else { *self != Self::OnlyWaits }
    }
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PreemptionBound(bound) => {
                write!(f, "it left out executions past the preemption bound of {bound}")
            }
            Self::Time(limit) => write!(f, "it reached the time limit of {limit:?}"),
            Self::Executions(limit) => {
                write!(f, "it reached the limit of {}", count(*limit as u64, "execution"))
            }
            Self::NotExplored => write!(
                f,
                "it left out the alternatives of steps taken while exploration was stopped"
            ),
            Self::Loop(site) => write!(
                f,
                "the loop at {site} waits in rounds that write or are very long, and was followed for a few rounds only"
            ),
            Self::CountedWait(site) => write!(
                f,
                "the result depends on how often the loop at {site} goes round, and it was followed for a few rounds only"
            ),
            Self::OnlyWaits => {
                write!(f, "in every run a loop waited for something outside the model")
            }
            Self::Shard(index, count) => write!(f, "it is shard {index} of {count}"),
            Self::Resumed(path) => {
                write!(f, "it resumed from {}, and trusts the run that wrote that", path.display())
            }
            Self::Stopped => write!(f, "it was stopped"),
        }
    }
}

#[derive(Debug)]
pub struct Failure {
    pub kind: FailureKind,
    /// What went wrong, the trace, and how to replay it.
    pub text: String,
    /// The value for `LITMUS_REPLAY`. Empty for a run that went past a limit.
    pub replay: String,
    pub picture: Picture,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    Race,
    UseAfterFree,
    Deadlock,
    Hang,
    Panic,
    Leak,
    NotDeterministic,
    /// One run had too many steps or threads.
    Limit,
    /// A double panic, a stack overflow or a bad pointer.
    Crash,
    Misuse,
    /// The callback returned [`Flow::Fail`].
    Rejected,
}

/// An execution with what it takes to draw it. An event's `pc` is an index into `steps`.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    pub execution: Execution,
    /// By `ThreadId`.
    pub threads: Vec<String>,
    /// By `Loc`.
    pub locations: Vec<String>,
    pub steps: Vec<PictureStep>,
    /// The order that spawns and joins give, from the last event before one to the first after it.
    pub thread_edges: Vec<(EventId, EventId)>,
    /// The two sides of a race. A side that has no event, as a free has none, is given a write.
    pub race: Option<(EventId, EventId)>,
}

#[derive(Clone, Debug)]
pub struct PictureStep {
    /// As in the trace: `ready.load(Acquire) -> true`.
    pub label: String,
    pub location: Option<&'static Location<'static>>,
    /// The line of source, if the file could be read.
    pub source: Option<String>,
}

/// An execution that counts, once its threads have stopped.
pub struct Finished<'a> {
    pub(super) run: &'a Run,
    /// From 1. A search may start again from 1, and then visits every execution anew.
    pub number: u64,
    pub raced: bool,
    pub hung: bool,
    pub panicked: bool,
    /// A wait that went round thousands of times. Such a run is a true execution, but does not
    /// count, and keeps the last one's number. A result that only it has depends on the count of rounds.
    pub long_wait: Option<&'static Location<'static>>,
}

impl Finished<'_> {
    /// Whether one mark of this run happens before another. Under [`Options::sequential`], an end
    /// happens before a start just if it comes first in real time.
    pub fn happens_before(&self, earlier: Mark, later: Mark) -> bool {
        earlier.node != later.node && self.run.graph().happens_before(earlier.node, later.node)
    }

    /// The race, hang or panic that was tolerated, as a failure would describe it.
    pub fn describe(&self) -> Option<Failure> {
        let fault = self.run.race.as_ref().or(self.run.fault.as_ref())?;
        Some(report::failure(self.run, Ok(fault), self.number, false))
    }

    pub fn trace(&self) -> String {
        report::trace(self.run, false)
    }

    pub fn picture(&self) -> Picture {
        report::picture(self.run, self.run.race.as_ref())
    }
}

pub enum Flow {
    Continue,
    Stop,
    /// Ends the search with a failure that has this text above its trace.
    Fail(String),
}

/// Runs `body` for each execution, and calls `each` outside the model for those that count, with
/// what the body returned if it did.
///
/// The body also runs where that is no execution of the search, so it should keep what it finds in
/// its result, or in state that it resets when it starts.
#[track_caller]
pub fn search<T>(
    options: &Options,
    mut body: impl FnMut() -> T,
    mut each: impl FnMut(Option<T>, &Finished<'_>) -> Flow,
) -> Report {
    let result = Cell::new(None);
    let mut body = || result.set(Some(body()));
    super::search::search(options, Location::caller(), &mut body, &mut |finished| match finished {
        Some(finished) => each(result.take(), finished),
        None => {
            drop(result.take());
            Flow::Continue
        }
    })
}

/// A point in one thread of one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    node: NodeId,
    pub thread: ThreadId,
    /// Its place in the order in which the run took its steps, which extends happens-before.
    pub time: u32,
}

/// Marks the start of a call. Returns `None` outside a model.
#[track_caller]
pub fn call_starts() -> Option<Mark> {
    mark("call", Request::Read(Read::Load(Order::Relaxed)))
}

/// Marks the end of a call. Returns `None` outside a model.
#[track_caller]
pub fn call_ends() -> Option<Mark> {
    mark("return", Request::update(UpdateOp::Add, 0, Order::Relaxed))
}

/// In real time only the order of an end and a start matters: ends write a word that starts read.
#[track_caller]
fn mark(name: &'static str, request: Request) -> Option<Mark> {
    let (active, site) = (engine::active()?, Location::caller());
    let op = active.with(|run| {
        if !run.settings.sequential {
            return Op::bare(Verb::Inner(name), Request::MARK, site);
        }
        let object = *run.heap.marks.get_or_insert_with(|| run.objects.add(Noun::Hidden, None, 0));
        Op { verb: Verb::Inner(name), object, request, site }
    });
    active.step(&op);
    Some(active.with(|run| Mark {
        node: run.thread().last,
        thread: run.current,
        time: run.time - 1,
    }))
}
