//! The ways in which a run goes wrong.

use std::backtrace::Backtrace;

use litmus_core::program::ThreadId;

use super::objects::ObjectId;
use super::op::Site;
use super::races::Access;

#[derive(Debug)]
pub(crate) enum Fault {
    /// Two accesses in no order, the earlier one first.
    Race(ObjectId, Access, Access),
    /// A free, and an access that came later in this run.
    UseAfterFree(ObjectId, Access, Access),
    /// A racy read whose value was used, and the write that it ran into.
    TornRead(ObjectId, Access, Access),
    Deadlock,
    Hang,
    /// Some panic of `Run::panics` was not handled.
    Panic,
    /// What was leaked, and where it was made.
    Leak(Vec<(&'static str, Site)>),
    /// What a thread did, and what it had done at that point before.
    NotDeterministic(ThreadId, String),
    /// A limit on the size of one run, in words.
    Limit(String),
    /// What would have killed the process.
    #[cfg_attr(not(unix), allow(dead_code))]
    Crash(ThreadId, &'static str),
    /// A use of the API that its contract forbids.
    Misuse(String),
}

#[derive(Debug)]
pub(crate) struct Panic {
    pub thread: ThreadId,
    pub message: String,
    /// `file:line:column`, unless the payload was thrown with `resume_unwind`.
    pub place: Option<String>,
    pub backtrace: Option<Backtrace>,
    /// The number of steps that came before it.
    pub time: u32,
    /// Whether it ended its thread.
    pub escaped: bool,
    /// Whether a `join` then returned it.
    pub joined: bool,
}

impl Panic {
    pub(crate) fn is_unhandled(&self) -> bool {
        self.escaped && !self.joined
    }
}
