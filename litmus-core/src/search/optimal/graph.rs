//! The execution graph of the optimal search: flat arrays, in the order that events were added.

use super::clock::{self, LANES};
use crate::program::{Loc, Order, ThreadId, UpdateOp};
use crate::value::{Scalar, Word};

/// An event's place in the order of addition. A backward revisit renumbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u32);

impl NodeId {
    /// No event. As a write, it is the location's initial one.
    pub const NONE: Self = Self(u32::MAX);

    #[inline(always)]
    pub fn is_none(self) -> bool {
        self.0 == u32::MAX
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// How a read goes on. The search knows it, so that it can try another source for an update
/// without running the thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Read {
    Load(Order),
    Update {
        order: Order,
        op: UpdateOp,
        ty: Scalar,
        operand: Word,
    },
    /// A swap whose thread only waits if the value is `new` already. It then writes nothing: no thread
    /// could tell, and the search is spared each order of the waiters' writes.
    Spin {
        order: Order,
        new: Word,
    },
    CompareExchange {
        success: Order,
        failure: Order,
        expected: Word,
        new: Word,
        weak: bool,
    },
    /// A step of a lock or its like. It is turned away by a value that has a bit of `closed`, only
    /// reads one that has a bit of `idle`, and adds `add` to any other.
    ///
    /// The driver adds it once the newest write lets it through, and it tries no write that does
    /// not. A revisit can still turn it away: it then stays, to keep that write from being dropped,
    /// and its thread tries again with a new event. This reaches each execution once provided that
    /// all writes to the location are updates, and that a gate which can be turned away is only
    /// ever idle on a value that is final.
    Gate {
        order: Order,
        failure: Order,
        closed: u32,
        idle: u32,
        add: u32,
    },
}

impl Read {
    /// What the read writes after seeing `old`, unless it fails spuriously, and its ordering then.
    #[inline(always)]
    pub fn apply(self, old: Word) -> (Option<Word>, Order) {
        match self {
            Self::Load(order) => (None, order),
            Self::Update { order, op, ty, operand } => (Some(op.apply(ty, old, operand)), order),
            Self::Spin { order, new } => ((old != new).then_some(new), order),
            Self::CompareExchange { success, expected, new, .. } if old == expected => {
                (Some(new), success)
            }
            Self::CompareExchange { failure, .. } => (None, failure),
            Self::Gate { closed, .. } if old as u32 & closed != 0 => (None, Order::Plain),
            Self::Gate { idle, failure, .. } if old as u32 & idle != 0 => (None, failure),
            Self::Gate { order, add, .. } => (Some((old as u32).wrapping_add(add).into()), order),
        }
    }

    /// Whether this is a gate that `old` turns away.
    #[inline(always)]
    pub fn is_closed_by(&self, old: Word) -> bool {
        matches!(*self, Self::Gate { closed, .. } if old as u32 & closed != 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Read,
    Store,
    /// The write of the update whose read comes just before it in the thread.
    UpdateWrite,
    /// Stands where a weak compare-exchange could have written, and did not.
    SpuriousFailure,
    Fence,
    /// Accesses nothing, and happens after its `source` if it has one: a spawn, a start, a join.
    Marker,
    /// Accesses nothing, and follows its `source` causally, without happening after it. It is no
    /// event of the model: it only keeps the search from executions in which the source follows it.
    Turn,
    /// The thread took alternative `value` of `alternatives`.
    Choice {
        alternatives: u16,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub kind: Kind,
    pub order: Order,
    pub thread: ThreadId,
    /// The event's place in its thread, from 1.
    pub index: u16,
    /// Whether this is the read of an update that writes.
    pub updates: bool,
    /// Meaningful for reads and writes.
    pub loc: Loc,
    pub value: Word,
    /// Meaningful for reads.
    pub read: Read,
    /// The write that a read saw, or what a marker follows.
    pub source: NodeId,
    /// The thread's event before this one.
    pub previous: NodeId,
    /// The thread's last release fence, up to this event.
    pub(super) release_fence: NodeId,
    pub(super) co_previous: NodeId,
    pub(super) co_next: NodeId,
    /// For a write, its latest reader. For a read, the next reader of the same write.
    pub(super) reader: NodeId,
    /// How many events up to this one have left their first alternative.
    pub(super) deviations: u16,
    /// Whatever the driver wishes to remember.
    pub tag: u16,
}

impl Node {
    #[inline(always)]
    pub fn is_read(&self) -> bool {
        matches!(self.kind, Kind::Read)
    }

    #[inline(always)]
    pub fn is_turned_away(&self) -> bool {
        self.read.is_closed_by(self.value)
    }

    #[inline(always)]
    pub fn is_write(&self) -> bool {
        matches!(self.kind, Kind::Store | Kind::UpdateWrite)
    }
}

/// The ends of a location's coherence order, and its initial write.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub initial: Word,
    pub first: NodeId,
    pub last: NodeId,
    /// The latest reader of the initial write.
    pub reader: NodeId,
}

impl Place {
    pub const fn new(initial: Word) -> Self {
        Self { initial, first: NodeId::NONE, last: NodeId::NONE, reader: NodeId::NONE }
    }
}

/// The three clocks of an event.
#[derive(Clone, Copy)]
pub(super) enum View {
    /// What happens before the event, and the event.
    HappensBefore,
    /// What precedes it by program order and reads-from, and the event.
    Causal,
    /// For a write, what an acquiring reader comes to follow.
    Released,
}

pub(super) const VIEWS: usize = 3;

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(super) nodes: Vec<Node>,
    /// `VIEWS * width` words for each event, after one such row of zeros that serves `NodeId::NONE`.
    pub(super) clocks: Vec<u64>,
    pub(super) width: usize,
    pub(super) places: Vec<Place>,
    /// Each thread's last event.
    pub(super) tips: Vec<NodeId>,
}

impl Graph {
    /// The events in the order of addition, which keeps program order. A revisited read keeps its
    /// place, so it comes before the write that it saw, and the write of an update may come later.
    #[inline]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    #[inline(always)]
    pub(super) fn node_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.index()]
    }

    /// The last event of a thread.
    #[inline]
    pub fn tip(&self, thread: ThreadId) -> NodeId {
        self.tips.get(thread.index()).copied().unwrap_or(NodeId::NONE)
    }

    /// The value of a write to `loc`.
    #[inline(always)]
    pub fn written(&self, loc: Loc, write: NodeId) -> Word {
        if write.is_none() { self.places[loc.index()].initial } else { self.node(write).value }
    }

    #[inline]
    pub fn final_value(&self, loc: Loc) -> Word {
        self.written(loc, self.places[loc.index()].last)
    }

    /// The write to `loc` that follows `write` in coherence order.
    #[inline(always)]
    pub fn overwriter(&self, loc: Loc, write: NodeId) -> NodeId {
        if write.is_none() { self.places[loc.index()].first } else { self.node(write).co_next }
    }

    /// The writes to `loc` in coherence order, without the initial one.
    pub fn writes(&self, loc: Loc) -> impl Iterator<Item = NodeId> + '_ {
        self.chain(self.places[loc.index()].first, |node| node.co_next)
    }

    /// The reads that saw a write to `loc`.
    #[inline]
    pub fn readers(&self, loc: Loc, write: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        let first =
            if write.is_none() { self.places[loc.index()].reader } else { self.node(write).reader };
        self.chain(first, |node| node.reader)
    }

    /// Every read and write of `loc`: each write comes before its readers. A gate that was turned
    /// away is none.
    pub fn accesses(&self, loc: Loc) -> impl Iterator<Item = NodeId> + '_ {
        let written = self
            .writes(loc)
            .flat_map(move |write| [write].into_iter().chain(self.readers(loc, write)));
        self.readers(loc, NodeId::NONE).chain(written).filter(|&id| !self.node(id).is_turned_away())
    }

    #[inline]
    fn chain(
        &self,
        mut id: NodeId,
        next: impl Fn(&Node) -> NodeId,
    ) -> impl Iterator<Item = NodeId> {
        std::iter::from_fn(move || {
            self.nodes.get(id.index()).map(|node| std::mem::replace(&mut id, next(node)))
        })
    }

    /// Whether `a` is `b` or happens before it.
    #[inline]
    pub fn happens_before(&self, a: NodeId, b: NodeId) -> bool {
        self.holds(self.view(b, View::HappensBefore), a)
    }

    /// An access that races with this one: of the same location, with a write and a plain access
    /// among the two, and in no order by happens-before.
    pub fn rival(&self, id: NodeId) -> Option<NodeId> {
        let node = self.node(id);
        self.accesses(node.loc).find(|&other| {
            let rival = self.node(other);
            (node.is_write() || rival.is_write())
                && (node.order == Order::Plain || rival.order == Order::Plain)
                && !self.happens_before(other, id)
                && !self.happens_before(id, other)
        })
    }

    /// Where an event's clock starts in `clocks`.
    #[inline(always)]
    pub(super) fn offset(&self, id: NodeId, view: View) -> usize {
        (id.0.wrapping_add(1) as usize * VIEWS + view as usize) * self.width
    }

    #[inline(always)]
    pub(super) fn view(&self, id: NodeId, view: View) -> &[u64] {
        let start = self.offset(id, view);
        &self.clocks[start..start + self.width]
    }

    #[inline(always)]
    pub(super) fn holds(&self, view: &[u64], id: NodeId) -> bool {
        let node = self.node(id);
        node.index <= clock::get(view, node.thread.0)
    }

    /// Whether a view holds a write or one of its readers, and so may not go back before it.
    #[inline(always)]
    pub(super) fn observed(&self, view: &[u64], write: NodeId) -> bool {
        let mut id = write;
        while !id.is_none() {
            if self.holds(view, id) {
                return true;
            }
            id = self.node(id).reader;
        }
        false
    }

    pub(super) fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>() + self.clocks.len() * size_of::<u64>()
    }

    /// Makes room for the threads up to this one.
    pub(super) fn admit(&mut self, thread: ThreadId) {
        self.tips.resize(self.tips.len().max(thread.index() + 1), NodeId::NONE);
        let width = self.tips.len().div_ceil(LANES);
        if width > self.width {
            let mut wider = vec![0; (self.nodes.len() + 1) * VIEWS * width];
            for (new, old) in wider.chunks_mut(width).zip(self.clocks.chunks(self.width.max(1))) {
                new[..old.len()].copy_from_slice(old);
            }
            (self.clocks, self.width) = (wider, width);
        }
    }

    /// Adds an event at the end of a thread, with no place in coherence order and no clocks yet.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        thread: ThreadId,
        kind: Kind,
        order: Order,
        loc: Loc,
        value: Word,
    ) -> NodeId {
        if thread.index() >= self.tips.len() {
            self.admit(thread);
        }
        let id = NodeId(self.nodes.len() as u32);
        let previous = std::mem::replace(&mut self.tips[thread.index()], id);
        let (index, release_fence) = match self.nodes.get(previous.index()) {
            Some(node) => (node.index + 1, node.release_fence),
            None => (1, NodeId::NONE),
        };
        debug_assert!(usize::from(index) <= clock::THREAD_EVENTS);
        self.nodes.push(Node {
            kind,
            order,
            thread,
            index,
            updates: false,
            loc,
            value,
            read: Read::Load(order),
            source: NodeId::NONE,
            previous,
            release_fence: if matches!(kind, Kind::Fence) && order.releases() {
                id
            } else {
                release_fence
            },
            co_previous: NodeId::NONE,
            co_next: NodeId::NONE,
            reader: NodeId::NONE,
            deviations: self.nodes.last().map_or(0, |node| node.deviations),
            tag: 0,
        });
        // Rows are reused as they are: whoever adds an event writes its clocks.
        let end = self.offset(id, View::Released) + self.width;
        if self.clocks.len() < end {
            self.clocks.resize(2 * end, 0);
        }
        id
    }

    /// Removes the last event, which must be in no list.
    #[inline(always)]
    pub(super) fn pop(&mut self) {
        if let Some(node) = self.nodes.pop() {
            self.tips[node.thread.index()] = node.previous;
        }
    }

    #[inline(always)]
    fn latest_reader(&mut self, loc: Loc, write: NodeId) -> &mut NodeId {
        if write.is_none() {
            &mut self.places[loc.index()].reader
        } else {
            &mut self.node_mut(write).reader
        }
    }

    #[inline(always)]
    pub(super) fn link_reader(&mut self, read: NodeId, source: NodeId) {
        let next = std::mem::replace(self.latest_reader(self.node(read).loc, source), read);
        let node = self.node_mut(read);
        (node.source, node.reader) = (source, next);
    }

    /// Undoes the last `link_reader` of the read's source.
    #[inline(always)]
    pub(super) fn unlink_reader(&mut self, read: NodeId) {
        let &Node { loc, source, reader, .. } = self.node(read);
        *self.latest_reader(loc, source) = reader;
    }

    /// Makes two writes to `loc` neighbours in coherence order. A `next` of none is the end.
    #[inline(always)]
    pub(super) fn splice(&mut self, loc: Loc, previous: NodeId, next: NodeId) {
        match self.nodes.get_mut(previous.index()) {
            Some(node) => node.co_next = next,
            None => self.places[loc.index()].first = next,
        }
        match self.nodes.get_mut(next.index()) {
            Some(node) => node.co_previous = previous,
            None => self.places[loc.index()].last = previous,
        }
    }

    #[inline(always)]
    pub(super) fn link_write(&mut self, write: NodeId, after: NodeId) {
        let loc = self.node(write).loc;
        let next = self.overwriter(loc, after);
        self.splice(loc, after, write);
        self.splice(loc, write, next);
    }

    #[inline(always)]
    pub(super) fn unlink_write(&mut self, write: NodeId) {
        let &Node { loc, co_previous, co_next, .. } = self.node(write);
        self.splice(loc, co_previous, co_next);
    }

    /// Whether an update has read this write, and so stands directly after it.
    #[inline(always)]
    pub(super) fn is_taken(&self, loc: Loc, write: NodeId) -> bool {
        let next = self.nodes.get(self.overwriter(loc, write).index());
        next.is_some_and(|next| matches!(next.kind, Kind::UpdateWrite))
    }
}
