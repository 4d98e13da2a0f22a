//! The form that every front end lowers to: locations, and a register machine for each thread.

mod arithmetic;
mod label;
mod op;

pub use arithmetic::{BinaryOp, Fault, UpdateOp};
pub use label::{Accesses, Domain, Fence, Marks, Mode, Order};
pub use op::{Address, Exchange, Instruction, Op, Operand, Pc, Reg};

use crate::value::{Scalar, Shape, Value, Word};

/// An index into [`Program::locations`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Loc(pub u32);

impl Loc {
    /// Addresses fit a 32-bit register, and lie far from the numbers that tests use.
    const BASE: Word = 0x6c17_0000;
    const STRIDE: Word = 0x1000;

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The word that points at this location.
    pub fn address(self) -> Word {
        Self::BASE + Word::from(self.0) * Self::STRIDE
    }

    /// The location that a word points at, among the first `locations`.
    pub fn at(address: Word, locations: usize) -> Option<Self> {
        let offset = address.checked_sub(Self::BASE)?;
        let index = offset / Self::STRIDE;
        (offset % Self::STRIDE == 0 && index < locations as Word).then_some(Self(index as u32))
    }
}

/// An index into [`Program::threads`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ThreadId(pub u16);

impl ThreadId {
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// Whose rules give the instructions their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Architecture {
    /// Rust or C. A branch controls only what it guards.
    Language,
    /// The textbook machines (`pso`, `rmo`, `wo`, `rc`). Here and below, a branch controls all
    /// that follows it.
    Abstract,
    X86,
    Power,
    AArch64,
    RiscV,
}

/// One shared word of memory. An array is a run of these.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// As the user would write it: `x`, `slots[1]`.
    pub name: String,
    pub ty: Scalar,
    /// False for a `Cell`.
    pub atomic: bool,
    pub initial: Word,
}

/// Straight code with jumps. It ends by running past its last instruction.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    pub instructions: Vec<Instruction>,
    /// Every register starts at 0.
    pub registers: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Thread {
    /// `reader`, `worker[0]`, `P1`.
    pub name: String,
    pub code: Code,
}

/// Where one word of an outcome comes from, once every thread has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Register(ThreadId, Reg),
    Memory(Loc),
}

/// A final value that the test speaks of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// `seen`, `reader.seen`, `slots[1]`, `0:r1`.
    pub name: String,
    pub shape: Shape,
    /// One for each word of `shape`.
    pub sources: Vec<Source>,
}

/// A pure function of an outcome. The outcome's words fill the first registers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    pub code: Code,
    /// Not zero, after the code has run, where the condition holds.
    pub result: Operand,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    pub architecture: Architecture,
    pub locations: Vec<Location>,
    pub threads: Vec<Thread>,
    /// An outcome is the words of these, one column after another.
    pub columns: Vec<Column>,
    /// Executions whose outcome fails this do not count: herd's `filter`.
    pub filter: Option<Condition>,
    /// The test's own bound on the iterations of a `while` or a `loop`.
    pub unroll: Option<u32>,
}

impl Program {
    /// Where each word of an outcome comes from.
    pub fn sources(&self) -> impl Iterator<Item = Source> + '_ {
        self.columns.iter().flat_map(|column| column.sources.iter().copied())
    }

    /// The value of each column in an outcome.
    pub fn values(&self, outcome: &[Word]) -> Vec<Value> {
        self.decode(outcome, self.columns.iter())
    }

    /// The words of some columns of an outcome.
    pub fn project(&self, outcome: &[Word], columns: &[usize]) -> Vec<Word> {
        let words = |&column: &usize| {
            let start: usize =
                self.columns[..column].iter().map(|column| column.sources.len()).sum();
            &outcome[start..start + self.columns[column].sources.len()]
        };
        columns.iter().flat_map(words).copied().collect()
    }

    /// The values in what [`project`](Self::project) gives.
    pub fn values_of(&self, words: &[Word], columns: &[usize]) -> Vec<Value> {
        self.decode(words, columns.iter().map(|&column| &self.columns[column]))
    }

    fn decode<'a>(
        &self,
        mut words: &[Word],
        columns: impl Iterator<Item = &'a Column>,
    ) -> Vec<Value> {
        let decode = |column: &Column| {
            let value = column.shape.decode(words, &|word| self.pointee(word));
            words = &words[column.sources.len()..];
            value
        };
        columns.map(decode).collect()
    }

    /// The name of the location that a word points at.
    pub fn pointee(&self, word: Word) -> Option<String> {
        Loc::at(word, self.locations.len()).map(|loc| self.locations[loc.index()].name.clone())
    }

    /// The instructions of every thread.
    pub fn instructions(&self) -> impl Iterator<Item = &Instruction> {
        self.threads.iter().flat_map(|thread| &thread.code.instructions)
    }
}
