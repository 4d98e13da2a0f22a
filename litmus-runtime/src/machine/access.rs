//! What a thread's request means to the hardware.

use litmus_core::cat::separates;
use litmus_core::interpreter::Request;
use litmus_core::program::{Accesses, Loc};
use litmus_core::value::Word;

pub(super) trait Access: Copy {
    /// The location, if there is exactly one.
    fn location(self) -> Option<Loc>;
    /// What is written where the location holds `old`, unless the access fails spuriously.
    fn written(self, old: Word) -> Option<Word>;
    fn may_fail_spuriously(self) -> bool;
    fn acquires(self) -> bool;
    fn releases(self) -> bool;
    /// Whether this is a fence that keeps accesses of one kind before those of another.
    fn separates(self, before: Accesses, after: Accesses) -> bool;
}

impl Access for Request {
    fn location(self) -> Option<Loc> {
        match self {
            Self::Load { loc, .. }
            | Self::Store { loc, .. }
            | Self::Update { loc, .. }
            | Self::CompareExchange { loc, .. }
            | Self::LoadLinked { loc, .. }
            | Self::StoreConditional { loc, .. } => Some(loc),
            Self::DoubleCompareExchange { .. } | Self::Fence(_) => None,
        }
    }

    fn written(self, old: Word) -> Option<Word> {
        match self {
            Self::Store { value, .. } | Self::StoreConditional { value, .. } => Some(value),
            Self::Update { op, ty, operand, .. } => Some(op.apply(ty, old, operand)),
            Self::CompareExchange { expected, new, .. } => (old == expected).then_some(new),
            _ => None,
        }
    }

    fn may_fail_spuriously(self) -> bool {
        matches!(self, Self::CompareExchange { weak: true, .. } | Self::StoreConditional { .. })
    }

    fn acquires(self) -> bool {
        match self {
            Self::Load { mode, .. } | Self::Update { read: mode, .. } => mode.order.acquires(),
            Self::CompareExchange { read, failure, .. } => {
                read.order.acquires() || failure.order.acquires()
            }
            _ => false,
        }
    }

    fn releases(self) -> bool {
        match self {
            Self::Store { mode: write, .. }
            | Self::Update { write, .. }
            | Self::CompareExchange { write, .. } => write.order.releases(),
            _ => false,
        }
    }

    fn separates(self, before: Accesses, after: Accesses) -> bool {
        matches!(self, Self::Fence(fence) if separates(fence, before, after))
    }
}
