//! What an access or a fence asks of the memory model.

use std::ops::BitOr;

/// Rust's orderings, and `Plain` for a `Cell` or a machine instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Order {
    Plain,
    Relaxed,
    Acquire,
    Release,
    AcqRel,
    SeqCst,
}

impl Order {
    #[inline]
    pub fn acquires(self) -> bool {
        matches!(self, Self::Acquire | Self::AcqRel | Self::SeqCst)
    }

    #[inline]
    pub fn releases(self) -> bool {
        matches!(self, Self::Release | Self::AcqRel | Self::SeqCst)
    }
}

/// The annotations of a machine's access, as a set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Marks(u8);

impl Marks {
    pub const NONE: Self = Self(0);
    /// Half of a load-linked and store-conditional pair.
    pub const EXCLUSIVE: Self = Self(1);
    /// Half of one atomic instruction: a locked one on x86, an LSE atomic on Arm, an AMO on RISC-V.
    pub const AMO: Self = Self(1 << 1);
    /// Arm's LDAR, RISC-V's `.aq`.
    pub const ACQUIRE: Self = Self(1 << 2);
    /// Arm's LDAPR.
    pub const ACQUIRE_PC: Self = Self(1 << 3);
    /// Arm's STLR, RISC-V's `.rl`.
    pub const RELEASE: Self = Self(1 << 4);
    /// The read of an Arm atomic that discards what it read.
    pub const NO_RETURN: Self = Self(1 << 5);

    #[inline]
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

impl BitOr for Marks {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// How one access is made. Both halves of a language's update carry the ordering as written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mode {
    pub order: Order,
    pub marks: Marks,
}

impl Mode {
    pub const PLAIN: Self = Self { order: Order::Plain, marks: Marks::NONE };

    /// Whether this is one of a language's atomic accesses.
    pub fn is_atomic(self) -> bool {
        self.order != Order::Plain
    }
}

impl From<Order> for Mode {
    fn from(order: Order) -> Self {
        Self { order, marks: Marks::NONE }
    }
}

impl From<Marks> for Mode {
    fn from(marks: Marks) -> Self {
        Self { order: Order::Plain, marks }
    }
}

/// Which accesses a machine's fence speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Accesses {
    Reads,
    Writes,
    All,
}

/// Arm's shareability domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Domain {
    NonShareable,
    Inner,
    Outer,
    System,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fence {
    /// `fence(order)`.
    Language(Order),
    Mfence,
    Lfence,
    Sfence,
    Sync,
    LwSync,
    Isync,
    Eieio,
    Dmb(Domain, Accesses),
    Dsb(Domain, Accesses),
    Isb,
    /// RISC-V's `fence before, after`, which the textbook machines use too.
    Between(Accesses, Accesses),
    Tso,
    /// RISC-V's `fence.i`.
    Instruction,
}
