//! The stores that a processor has finished, and that no other can see yet.

use litmus_core::program::Loc;
use litmus_core::value::Word;

use crate::machine::design::Turn;
use crate::machine::names::Names;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Entry {
    Store(Loc, Word),
    /// The stores before this leave before those after it.
    Barrier,
}

/// The oldest entry comes first, and is no barrier.
#[derive(Clone, Default, Hash)]
pub struct WriteBuffer(Vec<Entry>);

impl WriteBuffer {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_barrier(&self) -> bool {
        self.0.contains(&Entry::Barrier)
    }

    /// The value of the newest store to a location.
    pub fn newest(&self, loc: Loc) -> Option<Word> {
        self.0.iter().rev().find_map(|&entry| match entry {
            Entry::Store(other, value) if other == loc => Some(value),
            _ => None,
        })
    }

    /// What a load sees, and where: it is forwarded a buffered store, or bypasses the buffer.
    pub fn read(&self, loc: Loc, memory: &[Word]) -> (Word, &'static str) {
        match self.newest(loc) {
            Some(value) => (value, "its own write buffer, by forwarding"),
            None if self.is_empty() => (memory[loc.index()], "memory"),
            None => (memory[loc.index()], "memory, bypassing the buffered stores"),
        }
    }

    /// Finishes the thread's store.
    pub fn push(&mut self, loc: Loc, turn: &mut Turn<'_, '_>) {
        let value = turn.perform(loc, 0, false, "the write buffer");
        self.0.extend(value.map(|value| Entry::Store(loc, value)));
    }

    /// Keeps the stores to each location together, where their order does not matter.
    pub fn group_by_location(&mut self) {
        let start =
            self.0.iter().rposition(|&entry| entry == Entry::Barrier).map_or(0, |at| at + 1);
        self.0[start..].sort_by_key(|&entry| match entry {
            Entry::Store(loc, _) => Some(loc),
            Entry::Barrier => None,
        });
    }

    pub fn push_barrier(&mut self) {
        if matches!(self.0.last(), Some(Entry::Store(..))) {
            self.0.push(Entry::Barrier);
        }
    }

    /// The locations of the stores before the first barrier, oldest first, without repeats in a row.
    pub fn ready(&self) -> impl Iterator<Item = Loc> {
        let stores = self.0.iter().map_while(|&entry| match entry {
            Entry::Store(loc, _) => Some(loc),
            Entry::Barrier => None,
        });
        let mut last = None;
        stores.filter(move |&loc| last.replace(loc) != Some(loc))
    }

    /// Writes the oldest store of a location to memory.
    pub fn drain(&mut self, loc: Loc, memory: &mut [Word], turn: &mut Turn<'_, '_>) {
        let at = self.0.iter().position(|&entry| matches!(entry, Entry::Store(to, _) if to == loc));
        let Some(Entry::Store(_, value)) = at.map(|at| self.0.remove(at)) else {
            unreachable!("only a buffered store is offered")
        };
        memory[loc.index()] = value;
        turn.say(|names| format!("{} leaves the write buffer for memory", names.pair(loc, value)));
        if self.0.first() == Some(&Entry::Barrier) {
            self.0.remove(0);
        }
    }

    pub fn show(&self, thread: usize, names: Names<'_>) -> (String, String) {
        let entry = |entry: &Entry| match *entry {
            Entry::Store(loc, value) => names.pair(loc, value),
            Entry::Barrier => "barrier".to_owned(),
        };
        names.part_of(thread, "buffer", self.0.iter().map(entry))
    }
}
