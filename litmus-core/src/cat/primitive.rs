//! The sets and relations that an execution gives, under herd's names.

use crate::execution::Link;
use crate::program::{Accesses, Domain, Fence, Marks, Order};

/// A set of events that the events alone decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    All,
    Reads,
    Writes,
    Fences,
    Initial,
    /// Updates that the model sees as one event.
    Fused,
    /// The accesses and fences of a language that have this ordering.
    Ordered(Order),
    /// The atomic accesses of a language, and the acquiring loads of a machine: herd's `A`.
    Atomic,
    /// The accesses of a machine that have these marks.
    Marked(Marks),
    /// What acquires, in a language or on any machine.
    Acquiring,
    /// What releases, in a language or on any machine.
    Releasing,
    Fence(Fence),
    /// Fences, of a language or of any machine, that keep the first kind of access before the second.
    Separating(Accesses, Accesses),
}

/// A relation that is read off an execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Edge {
    ProgramOrder,
    SameLocation,
    SameThread,
    OtherThread,
    Link(Link),
    ReadsFrom,
    Coherence,
    FromRead,
}

impl Edge {
    /// The relation's name in cat.
    pub fn name(self) -> &'static str {
        match self {
            Self::ProgramOrder => "po",
            Self::SameLocation => "loc",
            Self::SameThread => "int",
            Self::OtherThread => "ext",
            Self::Link(Link::Rmw) => "rmw",
            Self::Link(Link::Address) => "addr",
            Self::Link(Link::Data) => "data",
            Self::Link(Link::Control) => "ctrl",
            Self::Link(Link::PickAddress) => "pick-addr",
            Self::Link(Link::PickData) => "pick-data",
            Self::Link(Link::PickControl) => "pick-ctrl",
            Self::Link(Link::Together) => "together",
            Self::ReadsFrom => "rf",
            Self::Coherence => "co",
            Self::FromRead => "fr",
        }
    }

    /// Whether a search chooses the relation, once the events are given.
    pub(super) fn is_chosen(self) -> bool {
        matches!(self, Self::ReadsFrom | Self::Coherence | Self::FromRead)
    }
}

pub(super) const EDGES: [Edge; 15] = [
    Edge::ProgramOrder,
    Edge::SameLocation,
    Edge::SameThread,
    Edge::OtherThread,
    Edge::Link(Link::Rmw),
    Edge::Link(Link::Address),
    Edge::Link(Link::Data),
    Edge::Link(Link::Control),
    Edge::Link(Link::PickAddress),
    Edge::Link(Link::PickData),
    Edge::Link(Link::PickControl),
    Edge::Link(Link::Together),
    Edge::ReadsFrom,
    Edge::Coherence,
    Edge::FromRead,
];

pub(super) const CLASSES: &[(&str, Class)] = {
    use Accesses::{All, Reads, Writes};
    use Domain::{Inner, NonShareable, Outer, System};
    &[
        ("R", Class::Reads),
        ("W", Class::Writes),
        ("F", Class::Fences),
        ("IW", Class::Initial),
        ("RMW", Class::Fused),
        ("A", Class::Atomic),
        ("RLX", Class::Ordered(Order::Relaxed)),
        ("ACQ", Class::Ordered(Order::Acquire)),
        ("REL", Class::Ordered(Order::Release)),
        ("ACQ_REL", Class::Ordered(Order::AcqRel)),
        ("SC", Class::Ordered(Order::SeqCst)),
        ("Acquiring", Class::Acquiring),
        ("Releasing", Class::Releasing),
        ("EX", Class::Marked(Marks::EXCLUSIVE)),
        ("AMO", Class::Marked(Marks::AMO)),
        ("Q", Class::Marked(Marks::ACQUIRE_PC)),
        ("L", Class::Marked(Marks::RELEASE)),
        ("NoRet", Class::Marked(Marks::NO_RETURN)),
        ("F.rr", Class::Separating(Reads, Reads)),
        ("F.rw", Class::Separating(Reads, Writes)),
        ("F.wr", Class::Separating(Writes, Reads)),
        ("F.ww", Class::Separating(Writes, Writes)),
        ("MFENCE", Class::Fence(Fence::Mfence)),
        ("LFENCE", Class::Fence(Fence::Lfence)),
        ("SFENCE", Class::Fence(Fence::Sfence)),
        ("SYNC", Class::Fence(Fence::Sync)),
        ("LWSYNC", Class::Fence(Fence::LwSync)),
        ("ISYNC", Class::Fence(Fence::Isync)),
        ("EIEIO", Class::Fence(Fence::Eieio)),
        ("ISB", Class::Fence(Fence::Isb)),
        ("DMB.SY", Class::Fence(Fence::Dmb(System, All))),
        ("DMB.LD", Class::Fence(Fence::Dmb(System, Reads))),
        ("DMB.ST", Class::Fence(Fence::Dmb(System, Writes))),
        ("DMB.OSH", Class::Fence(Fence::Dmb(Outer, All))),
        ("DMB.OSHLD", Class::Fence(Fence::Dmb(Outer, Reads))),
        ("DMB.OSHST", Class::Fence(Fence::Dmb(Outer, Writes))),
        ("DMB.ISH", Class::Fence(Fence::Dmb(Inner, All))),
        ("DMB.ISHLD", Class::Fence(Fence::Dmb(Inner, Reads))),
        ("DMB.ISHST", Class::Fence(Fence::Dmb(Inner, Writes))),
        ("DMB.NSH", Class::Fence(Fence::Dmb(NonShareable, All))),
        ("DMB.NSHLD", Class::Fence(Fence::Dmb(NonShareable, Reads))),
        ("DMB.NSHST", Class::Fence(Fence::Dmb(NonShareable, Writes))),
        ("DSB.SY", Class::Fence(Fence::Dsb(System, All))),
        ("DSB.LD", Class::Fence(Fence::Dsb(System, Reads))),
        ("DSB.ST", Class::Fence(Fence::Dsb(System, Writes))),
        ("DSB.OSH", Class::Fence(Fence::Dsb(Outer, All))),
        ("DSB.OSHLD", Class::Fence(Fence::Dsb(Outer, Reads))),
        ("DSB.OSHST", Class::Fence(Fence::Dsb(Outer, Writes))),
        ("DSB.ISH", Class::Fence(Fence::Dsb(Inner, All))),
        ("DSB.ISHLD", Class::Fence(Fence::Dsb(Inner, Reads))),
        ("DSB.ISHST", Class::Fence(Fence::Dsb(Inner, Writes))),
        ("DSB.NSH", Class::Fence(Fence::Dsb(NonShareable, All))),
        ("DSB.NSHLD", Class::Fence(Fence::Dsb(NonShareable, Reads))),
        ("DSB.NSHST", Class::Fence(Fence::Dsb(NonShareable, Writes))),
        ("Fence.r.r", Class::Fence(Fence::Between(Reads, Reads))),
        ("Fence.r.w", Class::Fence(Fence::Between(Reads, Writes))),
        ("Fence.r.rw", Class::Fence(Fence::Between(Reads, All))),
        ("Fence.w.r", Class::Fence(Fence::Between(Writes, Reads))),
        ("Fence.w.w", Class::Fence(Fence::Between(Writes, Writes))),
        ("Fence.w.rw", Class::Fence(Fence::Between(Writes, All))),
        ("Fence.rw.r", Class::Fence(Fence::Between(All, Reads))),
        ("Fence.rw.w", Class::Fence(Fence::Between(All, Writes))),
        ("Fence.rw.rw", Class::Fence(Fence::Between(All, All))),
        ("Fence.tso", Class::Fence(Fence::Tso)),
        ("Fence.i", Class::Fence(Fence::Instruction)),
    ]
};

impl Class {
    /// The set's name in cat.
    pub fn name(self) -> &'static str {
        CLASSES.iter().find(|&&(_, class)| class == self).map_or("_", |&(name, _)| name)
    }
}

/// Whether a fence keeps every access of one kind before every later access of another.
pub fn separates(fence: Fence, before: Accesses, after: Accesses) -> bool {
    let covers = |some: Accesses, kind: Accesses| some == Accesses::All || some == kind;
    let (from_read, to_write) = (before == Accesses::Reads, after == Accesses::Writes);
    match fence {
        Fence::Mfence | Fence::Sync | Fence::Language(Order::SeqCst) => true,
        Fence::Language(order) => order.acquires() && from_read || order.releases() && to_write,
        Fence::LwSync | Fence::Tso => from_read || to_write,
        Fence::Lfence => from_read && !to_write,
        Fence::Sfence | Fence::Eieio => !from_read && to_write,
        Fence::Dmb(Domain::NonShareable, _) | Fence::Dsb(Domain::NonShareable, _) => false,
        Fence::Dmb(_, Accesses::Writes) => !from_read && to_write,
        Fence::Dmb(_, first) | Fence::Dsb(_, first) => covers(first, before),
        Fence::Between(first, second) => covers(first, before) && covers(second, after),
        Fence::Isync | Fence::Isb | Fence::Instruction => false,
    }
}
