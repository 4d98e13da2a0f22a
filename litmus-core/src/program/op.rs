//! The instruction set.

use std::ops::Range;

use super::{BinaryOp, Fault, Fence, Loc, Mode, UpdateOp};
use crate::diagnostic::Span;
use crate::value::{Scalar, Word};

/// A thread's own word of storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(pub u32);

impl Reg {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An index into a thread's instructions. One past the last is the thread's end.
pub type Pc = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Reg(Reg),
    Const(Word),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Fixed(Loc),
    /// Location `first + index`. The thread panics unless `index < len`.
    Element {
        first: Loc,
        len: u32,
        index: Reg,
    },
    /// The register holds a [`Loc::address`]. The thread panics if it does not.
    Pointer(Reg),
}

impl Address {
    /// The register that the location is computed from.
    #[inline]
    pub fn register(self) -> Option<Reg> {
        match self {
            Self::Fixed(_) => None,
            Self::Element { index: reg, .. } | Self::Pointer(reg) => Some(reg),
        }
    }

    /// The location, where [`register`](Self::register) holds `word`.
    #[inline]
    pub fn locate(self, word: Word, locations: usize) -> Result<Loc, Fault> {
        match self {
            Self::Fixed(loc) => Ok(loc),
            Self::Element { first, len, .. } if word < Word::from(len) => {
                Ok(Loc(first.0 + word as u32))
            }
            Self::Element { len, .. } => Err(Fault::Index { index: word, len }),
            Self::Pointer(_) => Loc::at(word, locations).ok_or(Fault::Pointer(word)),
        }
    }

    /// The indices of the locations that this can be.
    pub fn candidates(self, locations: usize) -> Range<u32> {
        match self {
            Self::Fixed(loc) => loc.0..loc.0 + 1,
            Self::Element { first, len, .. } => first.0..first.0 + len,
            Self::Pointer(_) => 0..locations as u32,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub op: Op,
    /// The expression or the machine instruction that this came from.
    pub span: Span,
}

/// An instruction reads all its operands before it writes a register.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Op {
    Move {
        dst: Reg,
        src: Operand,
    },
    /// `src as ty`.
    Cast {
        dst: Reg,
        ty: Scalar,
        src: Operand,
    },
    /// `ty` is the type of `lhs`, and of the result unless `op` compares.
    Binary {
        dst: Reg,
        op: BinaryOp,
        ty: Scalar,
        lhs: Operand,
        rhs: Operand,
    },
    /// A choice without a branch. The result depends on the condition and on the chosen operand.
    Select {
        dst: Reg,
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    },
    /// Goes to `target` where `condition != 0` equals `when`.
    Branch {
        condition: Operand,
        when: bool,
        target: Pc,
    },
    Jump {
        target: Pc,
    },
    /// The head of a loop: every backward jump or branch lands on one, and starts an iteration.
    /// Reaching it in any other way enters the loop afresh. A `counted` loop is a `for`: it is
    /// known to end, so it neither waits nor meets the bound on iterations.
    Loop {
        counted: bool,
    },
    /// Ends the thread. Each `{}` of the message shows the next argument.
    Panic {
        message: Box<str>,
        arguments: Box<[(Operand, Scalar)]>,
    },

    Load {
        dst: Reg,
        address: Address,
        mode: Mode,
    },
    Store {
        address: Address,
        value: Operand,
        mode: Mode,
    },
    /// Reads into `dst`, and writes `op` of that and `operand`, atomically.
    Update {
        dst: Reg,
        address: Address,
        op: UpdateOp,
        ty: Scalar,
        operand: Operand,
        read: Mode,
        write: Mode,
    },
    /// Reads into `dst`, and sets `ok` to whether it wrote. If it fails it is a load, by `failure`.
    CompareExchange {
        dst: Reg,
        ok: Reg,
        address: Address,
        expected: Operand,
        new: Operand,
        weak: bool,
        read: Mode,
        write: Mode,
        failure: Mode,
    },
    LoadLinked {
        dst: Reg,
        address: Address,
        mode: Mode,
    },
    /// Sets `ok` to whether it wrote. It may always fail, and must unless the thread's last
    /// load-linked was of this location, with no store-conditional since.
    StoreConditional {
        ok: Reg,
        address: Address,
        value: Operand,
        mode: Mode,
    },
    /// Sets `ok` to whether both locations held what was expected, and if so writes both, in one step.
    DoubleCompareExchange {
        ok: Reg,
        parts: Box<[Exchange; 2]>,
        mode: Mode,
    },
    Fence(Fence),
}

/// One half of an [`Op::DoubleCompareExchange`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exchange {
    pub address: Address,
    pub expected: Operand,
    pub new: Operand,
}

impl Op {
    /// The location that the instruction accesses, if it accesses exactly one.
    pub fn address(&self) -> Option<Address> {
        match *self {
            Self::Load { address, .. }
            | Self::Store { address, .. }
            | Self::Update { address, .. }
            | Self::CompareExchange { address, .. }
            | Self::LoadLinked { address, .. }
            | Self::StoreConditional { address, .. } => Some(address),
            _ => None,
        }
    }

    /// Every location that the instruction accesses.
    pub fn addresses(&self) -> impl Iterator<Item = Address> {
        let both = match self {
            Self::DoubleCompareExchange { parts, .. } => parts.map(|part| Some(part.address)),
            _ => [self.address(), None],
        };
        both.into_iter().flatten()
    }

    pub fn may_read(&self) -> bool {
        matches!(
            self,
            Self::DoubleCompareExchange { .. }
                | Self::Load { .. }
                | Self::Update { .. }
                | Self::CompareExchange { .. }
                | Self::LoadLinked { .. }
        )
    }

    pub fn may_write(&self) -> bool {
        matches!(
            self,
            Self::DoubleCompareExchange { .. }
                | Self::Store { .. }
                | Self::Update { .. }
                | Self::CompareExchange { .. }
                | Self::StoreConditional { .. }
        )
    }

    /// Where a jump or a branch goes.
    pub fn target(&self) -> Option<Pc> {
        match *self {
            Self::Branch { target, .. } | Self::Jump { target } => Some(target),
            _ => None,
        }
    }

    pub fn target_mut(&mut self) -> Option<&mut Pc> {
        match self {
            Self::Branch { target, .. } | Self::Jump { target } => Some(target),
            _ => None,
        }
    }

    /// Calls `each` with every register that the instruction reads.
    pub fn for_each_use(&self, mut each: impl FnMut(Reg)) {
        self.addresses().filter_map(Address::register).for_each(&mut each);
        let mut operand = |operand: Operand| {
            if let Operand::Reg(reg) = operand {
                each(reg);
            }
        };
        match *self {
            Self::Move { src: one, .. }
            | Self::Cast { src: one, .. }
            | Self::Branch { condition: one, .. }
            | Self::Store { value: one, .. }
            | Self::Update { operand: one, .. }
            | Self::StoreConditional { value: one, .. } => operand(one),
            Self::Binary { lhs, rhs, .. }
            | Self::CompareExchange { expected: lhs, new: rhs, .. } => {
                [lhs, rhs].into_iter().for_each(operand);
            }
            Self::Select { condition, then, otherwise, .. } => {
                [condition, then, otherwise].into_iter().for_each(operand);
            }
            Self::DoubleCompareExchange { ref parts, .. } => {
                parts.iter().flat_map(|part| [part.expected, part.new]).for_each(operand);
            }
            Self::Panic { ref arguments, .. } => {
                arguments.iter().for_each(|&(one, _)| operand(one))
            }
            Self::Jump { .. }
            | Self::Loop { .. }
            | Self::Load { .. }
            | Self::LoadLinked { .. }
            | Self::Fence(_) => {}
        }
    }

    /// The registers that the instruction writes.
    pub fn definitions(&self) -> [Option<Reg>; 2] {
        match *self {
            Self::Move { dst, .. }
            | Self::Cast { dst, .. }
            | Self::Binary { dst, .. }
            | Self::Select { dst, .. }
            | Self::Load { dst, .. }
            | Self::Update { dst, .. }
            | Self::LoadLinked { dst, .. }
            | Self::StoreConditional { ok: dst, .. }
            | Self::DoubleCompareExchange { ok: dst, .. } => [Some(dst), None],
            Self::CompareExchange { dst, ok, .. } => [Some(dst), Some(ok)],
            _ => [None, None],
        }
    }
}
