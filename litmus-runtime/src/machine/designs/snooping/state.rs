//! The caches, the bus and memory at one moment, and the invariants of coherence.

use std::fmt;

use litmus_core::program::{Loc, Program};
use litmus_core::value::Word;

use crate::machine::design::initial_memory;
use crate::machine::names::Names;

/// The state of a line. In a transient one, `A` means that the request waits for the bus, and `D`
/// that the data has not come.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Tag {
    #[default]
    I,
    S,
    E,
    M,
    IsAd,
    IsD,
    ImAd,
    ImD,
    SmA,
}

impl Tag {
    pub fn may_read(self) -> bool {
        matches!(self, Self::S | Self::E | Self::M | Self::SmA)
    }

    pub fn may_write(self) -> bool {
        matches!(self, Self::E | Self::M)
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::I => "I",
            Self::S => "S",
            Self::E => "E",
            Self::M => "M",
            Self::IsAd => "IS_AD",
            Self::IsD => "IS_D",
            Self::ImAd => "IM_AD",
            Self::ImD => "IM_D",
            Self::SmA => "SM_A",
        })
    }
}

#[derive(Clone, Copy, Default, Hash)]
pub struct Line {
    pub tag: Tag,
    /// 0 unless the line may be read.
    pub value: Word,
    /// Whether the cache defers snoops of the line.
    pub is_held: bool,
}

/// How far a processor is with an instruction that takes several steps.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Job {
    #[default]
    Idle,
    /// An update has read, and has yet to write.
    Update { old: Word },
    /// A DCAS is getting its first line.
    First,
    /// It saw this in its first line, and is getting the second.
    Second { first: Loc, seen: Word },
    /// It has compared, and has yet to write.
    Compared { matches: bool },
    /// It lost its first line, and waits to try again.
    BackOff,
    /// It has written its second line, and must get the first back. No correct design comes here.
    Torn,
}

#[derive(Clone, Default, Hash)]
pub struct Controller {
    pub job: Job,
    pub link: Option<Loc>,
    /// The line that is in a transient state.
    pub pending: Option<Loc>,
}

/// A request that has been snooped, and whose data is on its way.
#[derive(Clone, Copy, Hash)]
pub struct Transaction {
    pub thread: usize,
    pub loc: Loc,
    pub data: Word,
    /// Whether another cache keeps a copy.
    pub is_shared: bool,
}

#[derive(Clone, Hash)]
pub struct State {
    pub memory: Vec<Word>,
    /// For each location, its line in each cache.
    lines: Vec<Line>,
    pub controllers: Vec<Controller>,
    pub bus: Option<Transaction>,
    /// The processor that has locked the bus.
    pub lock: Option<usize>,
    /// The last value written to each location. Only the invariants look at it.
    latest: Vec<Word>,
}

impl State {
    pub fn new(program: &Program) -> Self {
        let (threads, memory) = (program.threads.len(), initial_memory(program));
        Self {
            lines: vec![Line::default(); threads * memory.len()],
            controllers: vec![Controller::default(); threads],
            bus: None,
            lock: None,
            latest: memory.clone(),
            memory,
        }
    }

    /// A location's line in each cache.
    pub fn copies(&self, loc: Loc) -> &[Line] {
        &self.lines[loc.index() * self.controllers.len()..][..self.controllers.len()]
    }

    pub fn line(&self, thread: usize, loc: Loc) -> Line {
        self.copies(loc)[thread]
    }

    pub fn line_mut(&mut self, thread: usize, loc: Loc) -> &mut Line {
        &mut self.lines[loc.index() * self.controllers.len() + thread]
    }

    /// Starts an atomic instruction on a line that may be written.
    pub fn own(&mut self, thread: usize, loc: Loc, is_held: bool) {
        let line = self.line_mut(thread, loc);
        (line.tag, line.is_held) = (Tag::M, is_held);
    }

    pub fn write(&mut self, thread: usize, loc: Loc, value: Word) {
        debug_assert!(self.line(thread, loc).tag.may_write());
        *self.line_mut(thread, loc) = Line { tag: Tag::M, value, is_held: false };
        self.latest[loc.index()] = value;
    }

    pub fn broken_invariant(&self, names: Names<'_>) -> Option<String> {
        (0..self.memory.len() as u32)
            .map(Loc)
            .find_map(|loc| self.shared_writer(loc, names).or_else(|| self.stale_data(loc, names)))
    }

    fn shared_writer(&self, loc: Loc, names: Names<'_>) -> Option<String> {
        let copies = || self.copies(loc).iter().enumerate();
        let (writer, own) = copies().find(|(_, line)| line.tag.may_write())?;
        let (reader, other) =
            copies().find(|&(thread, line)| thread != writer && line.tag.may_read())?;
        Some(format!(
            "single writer or many readers is broken: {} has {} in {} while {} has it in {}",
            names.thread(writer),
            names.location(loc),
            own.tag,
            names.thread(reader),
            other.tag
        ))
    }

    /// Every copy that can be read has the last value, and so has whatever would supply the next.
    fn stale_data(&self, loc: Loc, names: Names<'_>) -> Option<String> {
        let (latest, copies) = (self.latest[loc.index()], self.copies(loc));
        let copy = copies.iter().position(|line| line.tag.may_read() && line.value != latest);
        let is_owned = copies.iter().any(|line| line.tag == Tag::M);
        let (holder, value) = match (copy, self.bus) {
            (Some(thread), _) => (names.thread(thread), copies[thread].value),
            (_, Some(bus)) if bus.loc == loc && bus.data != latest => ("the bus", bus.data),
            _ if !is_owned && self.memory[loc.index()] != latest => {
                ("memory", self.memory[loc.index()])
            }
            _ => return None,
        };
        Some(format!(
            "the data-value invariant is broken: {holder} has {}, but the last write was of {}",
            names.pair(loc, value),
            names.value(loc, latest)
        ))
    }

    pub fn show(&self, names: Names<'_>) -> Vec<(String, String)> {
        let mut parts = Vec::new();
        for (thread, controller) in self.controllers.iter().enumerate() {
            let line = |loc: Loc| {
                let Line { tag, value, is_held } = self.line(thread, loc);
                let name = if tag.may_read() {
                    names.pair(loc, value)
                } else {
                    names.location(loc).into()
                };
                (tag != Tag::I)
                    .then(|| format!("{name} {tag}{}", if is_held { " held" } else { "" }))
            };
            let lines = (0..self.memory.len() as u32).map(Loc).filter_map(line);
            let link = controller.link.map(|loc| names.location(loc).to_owned());
            parts.extend([
                names.part_of(thread, "cache", lines),
                names.part_of(thread, "link", link),
            ]);
        }
        let data = self.bus.map(|Transaction { thread, loc, data, .. }| {
            format!("{} for {}", names.pair(loc, data), names.thread(thread))
        });
        let lock = self.lock.map(|thread| format!("locked by {}", names.thread(thread)));
        parts.extend([names.part("bus", data.into_iter().chain(lock)), names.memory(&self.memory)]);
        parts
    }
}
