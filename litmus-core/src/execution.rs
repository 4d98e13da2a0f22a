//! An execution as a graph: what the searches give to models, and to people.

use crate::program::{Fence, Loc, Mode, Pc, Program, ThreadId};
use crate::value::Word;

/// An index into [`Execution::events`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventId(pub u32);

impl EventId {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An update is two events, a read and a write, joined by [`Link::Rmw`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Read(Loc, Mode),
    Write(Loc, Mode),
    Fence(Fence),
}

impl Action {
    #[inline]
    pub fn location(self) -> Option<Loc> {
        match self {
            Self::Read(loc, _) | Self::Write(loc, _) => Some(loc),
            Self::Fence(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Event {
    /// `None` for the initial write of a location, whose mode is plain.
    pub thread: Option<ThreadId>,
    pub action: Action,
    /// What was read or written. Models never look at it.
    pub value: Word,
    /// The instruction that made the event, in the program as it was compiled for the model.
    pub pc: Pc,
    /// For a read, the write that it saw, once that is chosen.
    pub reads_from: Option<EventId>,
}

/// An edge between two events of one thread, which the thread's code decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Link {
    /// From the read of an update or a load-linked to its write.
    Rmw,
    /// To an access whose location was computed from the source.
    Address,
    /// To a write whose value was computed from the source.
    Data,
    /// To an event that a branch on the source controls.
    Control,
    /// As `Address`, where the source only picks between values, as the condition of Arm's `CSEL`
    /// and the comparison of its `CAS` do. That orders less than computing with it.
    PickAddress,
    /// As `Data`, through such a pick.
    PickData,
    /// As `Control`, through such a pick.
    PickControl,
    /// Both ways between every two events of one double compare-exchange.
    Together,
}

impl Link {
    /// The dependency of this kind that passes through a choice.
    pub fn picked(self) -> Self {
        match self {
            Self::Address => Self::PickAddress,
            Self::Data => Self::PickData,
            Self::Control => Self::PickControl,
            other => other,
        }
    }
}

/// A whole execution, or the part of one that a search has chosen so far.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Execution {
    /// Event `i` is the initial write of location `i`. The threads' events follow, interleaved in
    /// any way that keeps each thread's program order.
    pub events: Vec<Event>,
    pub links: Vec<(Link, EventId, EventId)>,
    /// For each location, the writes that have been placed, in coherence order from the initial one.
    pub coherence: Vec<Vec<EventId>>,
}

impl Execution {
    /// The initial writes of a program, and nothing else.
    pub fn initial(program: &Program) -> Self {
        let locations = || (0..).zip(&program.locations);
        let events = locations().map(|(loc, location)| Event {
            thread: None,
            action: Action::Write(Loc(loc), Mode::PLAIN),
            value: location.initial,
            pc: 0,
            reads_from: None,
        });
        let coherence = locations().map(|(loc, _)| vec![EventId(loc)]).collect();
        Self { events: events.collect(), links: Vec::new(), coherence }
    }

    #[inline]
    pub fn event(&self, id: EventId) -> &Event {
        &self.events[id.index()]
    }

    /// Each event with its id.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (EventId, &Event)> {
        self.events.iter().enumerate().map(|(index, event)| (EventId(index as u32), event))
    }

    /// The read that a write is joined to by [`Link::Rmw`].
    pub fn update_read(&self, write: EventId) -> Option<EventId> {
        let link = self.links.iter().find(|&&(link, _, to)| link == Link::Rmw && to == write);
        link.map(|&(_, read, _)| read)
    }

    /// What a location holds at the end.
    pub fn final_value(&self, loc: Loc) -> Word {
        self.coherence[loc.index()].last().map_or(0, |&write| self.event(write).value)
    }
}
