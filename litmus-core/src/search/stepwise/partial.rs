//! An execution under construction, in which every change can be taken back.

use crate::execution::{Action, Event, EventId, Execution};
use crate::interpreter::Halt;
use crate::program::{Loc, Pc, Program, ThreadId};
use crate::value::Word;

/// A place in a thread's run at which it can go more than one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Point(pub u64);

/// Why a thread that has not halted makes no more events for now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stall {
    pub pc: Pc,
    pub point: Point,
    pub ways: u32,
    pub need: Need,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Need {
    /// Whether a compare-exchange or a store-conditional writes. No value could settle it.
    Choice,
    /// A value. Past the stall may lie a write that does not depend on it.
    ValueOrGuess,
    /// A value, on which every later write depends.
    Value,
    /// The values that bear out its guesses.
    Proof,
}

/// What the last run of a thread found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Progress {
    /// `None` once the thread has halted.
    pub stall: Option<Stall>,
    /// Whether it passed a guess that its values have yet to bear out, or withholds a write.
    pub unproven: bool,
    /// For a thread that waits, how many of its events lie before the wait.
    pub waits_from: Option<u32>,
    /// Whether a failure that no value forced lies within that wait.
    pub waits_by_chance: bool,
    /// How many events it had at its last failure that no value forced.
    pub spurious_at: Option<u32>,
}

pub(super) struct Track {
    pub events: Vec<EventId>,
    pub guesses: Vec<(Point, u32)>,
    pub progress: Progress,
    /// Whether what it reads has changed since its last run, which makes the two below stale.
    pub dirty: bool,
    pub halt: Halt,
    pub registers: Vec<Word>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Facts {
    /// For a write, whether its value is known.
    pub known: bool,
    /// Whether it is the write of an update, whose read is the event before.
    pub updates: bool,
    /// For a write, whether it gets no place, and so no reader, until its value is known.
    pub withheld: bool,
    /// For a write, how many were placed up to it, or 0 while it has no place.
    pub offer: u32,
    /// For a read, the offers up to this one have been turned down: its own is yet to come.
    pub refused: u32,
}

enum Change {
    Event { links: usize },
    Placed(Loc, usize),
    Source(EventId),
    Refused(EventId, u32),
    Known(EventId),
    Guess(ThreadId),
    Progress(ThreadId, Progress),
}

pub(super) struct Partial {
    pub execution: Execution,
    pub facts: Vec<Facts>,
    pub tracks: Vec<Track>,
    /// Whether events have come or gone since this was last cleared.
    pub reshaped: bool,
    /// The writes before this id have their places in coherence order.
    placed: usize,
    offers: u32,
    trail: Vec<Change>,
}

/// A state to come back to.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    trail: usize,
    placed: usize,
}

impl Partial {
    pub(super) fn new(program: &Program) -> Self {
        let track = |_| Track {
            events: Vec::with_capacity(8),
            guesses: Vec::new(),
            progress: Progress { unproven: true, ..Progress::default() },
            dirty: true,
            halt: Halt::Done,
            registers: Vec::new(),
        };
        let placed = program.locations.len();
        Self {
            execution: Execution::initial(program),
            facts: vec![Facts { known: true, offer: 1, ..Facts::default() }; placed],
            tracks: program.threads.iter().map(track).collect(),
            reshaped: true,
            placed,
            offers: 1,
            trail: Vec::with_capacity(64),
        }
    }

    /// What a read saw, if that is known yet.
    #[inline]
    pub(super) fn seen(&self, read: EventId) -> Option<Word> {
        let source = self.execution.event(read).reads_from?;
        self.facts[source.index()].known.then(|| self.execution.event(source).value)
    }

    /// Where a placed write stands in coherence order.
    #[inline]
    pub(super) fn rank(&self, loc: Loc, write: EventId) -> Option<usize> {
        self.execution.coherence[loc.index()].iter().rposition(|&other| other == write)
    }

    /// The writes that have no place.
    pub(super) fn unplaced(&self) -> impl Iterator<Item = (EventId, Loc)> + '_ {
        (self.placed..self.facts.len()).filter_map(|at| match self.execution.events[at].action {
            Action::Write(loc, _) if self.facts[at].offer == 0 => Some((EventId(at as u32), loc)),
            _ => None,
        })
    }

    /// The first write that has no place and is not withheld.
    pub(super) fn next_to_place(&mut self) -> Option<(EventId, Loc)> {
        let first = self.unplaced().next();
        self.placed = first.map_or(self.facts.len(), |(write, _)| write.index());
        self.unplaced().find(|(write, _)| {
            let facts = &self.facts[write.index()];
            facts.known || !facts.withheld
        })
    }

    /// Whether a read has yet to turn down some write that is there.
    pub(super) fn has_offer(&self, read: EventId, loc: Loc) -> bool {
        self.execution.coherence[loc.index()].iter().any(|&write| self.is_offered(write, read))
    }

    pub(super) fn is_offered(&self, write: EventId, read: EventId) -> bool {
        self.facts[write.index()].offer > self.facts[read.index()].refused
    }

    /// Adds an event, whose links may be pushed after it.
    pub(super) fn add(&mut self, thread: ThreadId, action: Action, pc: Pc) -> EventId {
        let id = EventId(self.execution.events.len() as u32);
        self.trail.push(Change::Event { links: self.execution.links.len() });
        self.execution.events.push(Event {
            thread: Some(thread),
            action,
            value: 0,
            pc,
            reads_from: None,
        });
        self.facts.push(Facts::default());
        self.tracks[thread.index()].events.push(id);
        self.reshaped = true;
        id
    }

    pub(super) fn place(&mut self, write: EventId, loc: Loc, rank: usize) {
        self.execution.coherence[loc.index()].insert(rank, write);
        self.offers += 1;
        self.facts[write.index()].offer = self.offers;
        self.trail.push(Change::Placed(loc, rank));
    }

    pub(super) fn set_source(&mut self, read: EventId, write: EventId) {
        self.execution.events[read.index()].reads_from = Some(write);
        self.touch(read);
        self.trail.push(Change::Source(read));
    }

    /// Turns down every write that is there.
    pub(super) fn defer(&mut self, read: EventId) {
        let refused = std::mem::replace(&mut self.facts[read.index()].refused, self.offers);
        self.trail.push(Change::Refused(read, refused));
    }

    #[inline]
    pub(super) fn set_value(&mut self, write: EventId, value: Word) {
        if !std::mem::replace(&mut self.facts[write.index()].known, true) {
            self.execution.events[write.index()].value = value;
            self.trail.push(Change::Known(write));
            self.touch_readers(write);
        }
    }

    pub(super) fn guess(&mut self, thread: ThreadId, point: Point, way: u32) {
        let track = &mut self.tracks[thread.index()];
        track.guesses.push((point, way));
        track.dirty = true;
        self.trail.push(Change::Guess(thread));
    }

    pub(super) fn set_progress(&mut self, thread: ThreadId, progress: Progress) {
        let old = std::mem::replace(&mut self.tracks[thread.index()].progress, progress);
        if old != progress {
            self.trail.push(Change::Progress(thread, old));
        }
    }

    #[inline]
    fn touch(&mut self, event: EventId) {
        if let Some(thread) = self.execution.event(event).thread {
            self.tracks[thread.index()].dirty = true;
        }
    }

    fn touch_readers(&mut self, write: EventId) {
        for event in &self.execution.events {
            if let (Some(thread), true) = (event.thread, event.reads_from == Some(write)) {
                self.tracks[thread.index()].dirty = true;
            }
        }
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint { trail: self.trail.len(), placed: self.placed }
    }

    pub(super) fn restore(&mut self, checkpoint: Checkpoint) {
        self.placed = checkpoint.placed;
        while self.trail.len() > checkpoint.trail {
            match self.trail.pop() {
                Some(Change::Event { links }) => {
                    self.execution.links.truncate(links);
                    self.facts.pop();
                    if let Some(Event { thread: Some(thread), .. }) = self.execution.events.pop() {
                        self.tracks[thread.index()].events.pop();
                        self.tracks[thread.index()].dirty = true;
                    }
                    self.reshaped = true;
                }
                Some(Change::Placed(loc, rank)) => {
                    let write = self.execution.coherence[loc.index()].remove(rank);
                    self.facts[write.index()].offer = 0;
                    self.offers -= 1;
                }
                Some(Change::Source(read)) => {
                    self.execution.events[read.index()].reads_from = None;
                    self.touch(read);
                }
                Some(Change::Refused(read, refused)) => self.facts[read.index()].refused = refused,
                Some(Change::Known(write)) => {
                    self.facts[write.index()].known = false;
                    // Its thread may have been due to run before the checkpoint, and is again.
                    self.touch(write);
                    self.touch_readers(write);
                }
                Some(Change::Guess(thread)) => {
                    self.tracks[thread.index()].guesses.pop();
                    self.tracks[thread.index()].dirty = true;
                }
                Some(Change::Progress(thread, progress)) => {
                    self.tracks[thread.index()].progress = progress;
                    self.tracks[thread.index()].dirty = true;
                }
                None => {}
            }
        }
    }
}
