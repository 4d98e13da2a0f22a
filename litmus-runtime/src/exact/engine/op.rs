//! What a thread asks of the engine.

use std::panic::Location;

use litmus_core::program::{Order, ThreadId, UpdateOp};
use litmus_core::search::optimal::{NodeId, Read};
use litmus_core::value::{Scalar, Word};

use super::objects::ObjectId;

pub(crate) type Site = &'static Location<'static>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Request {
    Read(Read),
    Store(Word, Order),
    Fence(Order),
    /// Accesses nothing, and happens after an event, or after none.
    Follow(NodeId),
    /// Waits for a thread's end, and happens after it.
    Join(ThreadId),
    /// Replies with the number of the new thread.
    Spawn,
    Choose(u16),
}

impl Request {
    pub(crate) const MARK: Self = Self::Follow(NodeId::NONE);

    /// An update of a word that belongs to the engine.
    pub(crate) const fn update(op: UpdateOp, operand: Word, order: Order) -> Self {
        Self::Read(Read::Update { order, op, ty: Scalar::U64, operand })
    }

    /// Waits until no bit of `closed` is set, and then adds.
    pub(crate) const fn enter(closed: u32, add: u32, order: Order) -> Self {
        Self::Read(Read::Gate { order, failure: order, closed, idle: 0, add })
    }

    /// Adds unless a bit of `idle` is set.
    pub(crate) const fn try_enter(idle: u32, add: u32) -> Self {
        Self::Read(Read::Gate {
            order: Order::Acquire,
            failure: Order::Relaxed,
            closed: 0,
            idle,
            add,
        })
    }
}

/// What a step is to the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
    /// A method of an atomic.
    Atomic(&'static str),
    /// A read or a write that is not atomic.
    Plain(&'static str),
    RacyRead,
    /// A method of a lock or its like.
    Sync(&'static str),
    /// The rest of such a method, which a trace shows only if the thread is stuck there.
    Inner(&'static str),
    Fence,
    Spawn,
    Start,
    End,
    Join,
}

impl Verb {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Atomic(name) | Self::Plain(name) | Self::Sync(name) | Self::Inner(name) => name,
            Self::RacyRead => "racy read",
            Self::Fence => "fence",
            Self::Spawn => "spawn",
            Self::Start => "start",
            Self::End => "end",
            Self::Join => "join",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Op {
    pub verb: Verb,
    pub object: ObjectId,
    pub request: Request,
    pub site: Site,
}

impl Op {
    /// A step that accesses no object.
    #[inline(always)]
    pub(crate) fn bare(verb: Verb, request: Request, site: Site) -> Self {
        Self { verb, object: ObjectId::NONE, request, site }
    }

    /// Equal for steps of one run that ask the same thing at the same place.
    #[inline(always)]
    pub(super) fn signature(&self, salt: u64) -> u64 {
        let (first, second) = match self.request {
            Request::Read(Read::Load(order)) | Request::Fence(order) => (order as u64, 0),
            Request::Read(Read::Update { order, op, operand, .. }) => {
                (8 + order as u64 + 64 * op as u64, operand)
            }
            Request::Read(Read::CompareExchange { success, expected, new, .. }) => {
                // A wait may make a new node for each try, at another address.
                (mix(expected, success as u64), if is_small(new) { new } else { 0 })
            }
            Request::Read(Read::Gate { closed, add, .. }) => {
                (16 + ((closed as u64) << 8), add as u64)
            }
            Request::Read(Read::Spin { order, new }) => (40 + order as u64, new),
            Request::Store(value, order) => (24 + order as u64, value),
            Request::Follow(source) => (32, source.0 as u64),
            Request::Join(thread) => (33, thread.0 as u64),
            Request::Spawn => (34, 0),
            Request::Choose(alternatives) => (35, alternatives as u64),
        };
        let place = mix(address(self.site) ^ (self.object.0 as u64) << 48, salt);
        mix(mix(place, first), second)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reply {
    /// What was read, stored or chosen.
    pub value: Word,
    /// Whether the step wrote.
    pub wrote: bool,
    /// The step's first event.
    pub node: NodeId,
}

/// A step that a thread has taken.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub verb: Verb,
    pub object: ObjectId,
    pub site: Site,
    pub reply: Reply,
    pub signature: u64,
    /// How much of its stack the thread was using.
    pub depth: u32,
    /// Its place among the steps of all threads.
    pub time: u32,
    /// Whether `spin_loop` or `yield_now` came just before it.
    pub hinted: bool,
    /// Whether it is a weak compare-exchange that failed for no reason.
    pub spurious: bool,
}

impl Step {
    /// Whether it was taken at this site, with this much of the stack in use.
    pub(super) fn is_at(&self, site: Site, depth: u32) -> bool {
        address(self.site) == address(site) && self.depth == depth
    }

    #[inline(always)]
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        self.signature == other.signature
            && self.reply.value == other.reply.value
            && self.reply.wrote == other.reply.wrote
    }
}

#[inline(always)]
pub(crate) fn address(site: Site) -> u64 {
    site as *const Location<'_> as usize as u64
}

/// A number for a site that is the same in every process.
pub(crate) fn fingerprint(site: Site) -> u32 {
    let file = site.file().bytes().fold(0, |hash, byte| mix(hash, byte.into()));
    mix(mix(file, site.line().into()), site.column().into()) as u32
}

#[inline(always)]
pub(crate) fn mix(hash: u64, word: u64) -> u64 {
    let hash = hash.wrapping_add(0x2545_f491_4f6c_dd1d).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let hash = (hash ^ hash >> 32 ^ word).wrapping_mul(0xd6e8_feb8_6659_fd93);
    hash ^ hash >> 32
}

/// Whether a word is too near zero to be an address, and so should be the same in every run.
#[inline(always)]
pub(crate) fn is_small(word: Word) -> bool {
    word.wrapping_add(1 << 16) < 1 << 17
}
