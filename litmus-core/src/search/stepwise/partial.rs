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
    /// Whether it passed a guess that its values have yet to bear out.
    pub unproven: bool,
    /// For a thread that waits, how many of its events lie before the wait.
    pub waits_from: Option<u32>,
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
    /// For a read, the writes before this id have been turned down: its own is yet to come.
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
            facts: vec![Facts { known: true, ..Facts::default() }; placed],
            tracks: program.threads.iter().map(track).collect(),
            reshaped: true,
            placed,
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

    /// The first write that has no place.
    pub(super) fn unplaced(&mut self) -> Option<(EventId, Loc)> {
        while let Some(event) = self.execution.events.get(self.placed) {
            if let Action::Write(loc, _) = event.action {
                return Some((EventId(self.placed as u32), loc));
            }
            self.placed += 1;
        }
        None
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
        self.placed = write.index() + 1;
        self.trail.push(Change::Placed(loc, rank));
    }

    pub(super) fn set_source(&mut self, read: EventId, write: EventId) {
        self.execution.events[read.index()].reads_from = Some(write);
        self.touch(read);
        self.trail.push(Change::Source(read));
    }

    /// Turns down every write that is there.
    pub(super) fn defer(&mut self, read: EventId) {
        let events = self.execution.events.len() as u32;
        let refused = std::mem::replace(&mut self.facts[read.index()].refused, events);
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
                    _ = self.execution.coherence[loc.index()].remove(rank)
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
