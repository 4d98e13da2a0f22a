//! What the search may take for granted of a model.

use crate::cat::Cat;
use crate::execution::{Action, Event, EventId, Execution, Link};
use crate::model::Family;
use crate::program::{Loc, Mode, Order, ThreadId};

/// What holds of all the executions that a search is to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Assumptions {
    /// Each location is coherent, and updates are atomic.
    pub coherent: bool,
    pub speculation: Speculation,
    /// Program order and reads-from have a cycle.
    pub only_cycles: bool,
}

/// Which writes a read may see before the branches that precede them are settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speculation {
    Never,
    /// Those that do not depend on the branch.
    Independent,
    /// Any, short of those in a further iteration of a loop that the branch decides on.
    WithinIteration,
    Always,
}

impl Assumptions {
    pub fn of(family: Family) -> Self {
        let speculation = match family {
            Family::Language { load_buffering: false, .. }
            | Family::Sequential
            | Family::InOrder => Speculation::Never,
            Family::Language { .. } | Family::NoThinAir => Speculation::Independent,
            Family::Unknown => Speculation::Always,
        };
        Self { coherent: family != Family::Unknown, speculation, only_cycles: false }
    }

    /// For a user's model and a program with loops. Guesses could take a retry loop round for ever,
    /// so they stop at its head if the model forbids a branch to justify itself.
    pub(in crate::search) fn for_loops(self, cat: &Cat) -> Self {
        let mut evaluator = cat.evaluator();
        let is_allowed = |order: Order| {
            let execution = self_justifying_branches(order.into());
            evaluator.load(&execution);
            evaluator.judge(&execution).is_allowed()
        };
        if self.speculation != Speculation::Always
            || [Order::Plain, Order::Relaxed].into_iter().any(is_allowed)
        {
            return self;
        }
        Self { speculation: Speculation::WithinIteration, ..self }
    }
}

/// Two threads that each write only because they read the other's write.
fn self_justifying_branches(mode: Mode) -> Execution {
    let event = |thread: Option<u16>, action, source: Option<u32>| Event {
        thread: thread.map(ThreadId),
        action,
        value: 0,
        pc: 0,
        reads_from: source.map(EventId),
    };
    let (x, y) = (Loc(0), Loc(1));
    Execution {
        events: vec![
            event(None, Action::Write(x, Mode::PLAIN), None),
            event(None, Action::Write(y, Mode::PLAIN), None),
            event(Some(0), Action::Read(x, mode), Some(5)),
            event(Some(0), Action::Write(y, mode), None),
            event(Some(1), Action::Read(y, mode), Some(3)),
            event(Some(1), Action::Write(x, mode), None),
        ],
        links: vec![
            (Link::Control, EventId(2), EventId(3)),
            (Link::Control, EventId(4), EventId(5)),
        ],
        coherence: vec![vec![EventId(0), EventId(5)], vec![EventId(1), EventId(3)]],
    }
}
