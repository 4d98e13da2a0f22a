//! The depth-first walk over execution graphs.

use super::graph::{Graph, Kind, Node, NodeId, Place, Read, View};
use super::views::Synchronisation;
use crate::program::{Loc, Order, ThreadId};
use crate::value::Word;

mod sampling;
mod steering;

/// A graph, with the state of the walk in it.
#[derive(Clone, Debug, Default)]
struct Frame {
    graph: Graph,
    /// How many events came from the frame below. The last of them is the revisiting write, and
    /// only its place in coherence order changes here.
    inherited: usize,
    /// The read that this write revisits.
    revisited: Option<NodeId>,
    /// Set once the last event, a write, has tried every place: it revisits reads before this next.
    cursor: Option<NodeId>,
    /// The size of the frames below.
    bytes_below: usize,
}

/// A point of the walk. All that is added after it, and all that follows from that, is its subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level {
    frame: usize,
    events: usize,
}

/// Visits each consistent execution of a program once, in memory that does not grow with their
/// number.
///
/// The driver runs the program, and reports each step with [`read`](Self::read),
/// [`store`](Self::store) and their kin, which take the newest write or the last place and so never
/// make the graph inconsistent. When no thread can go on, it calls [`backtrack`](Self::backtrack),
/// brings its threads to the state that the new [`graph`](Self::graph) describes, and runs on.
///
/// The driver guarantees that a thread's next step depends only on what that thread has read, and
/// keeps each thread within [`THREAD_EVENTS`](super::THREAD_EVENTS).
#[derive(Clone, Debug)]
pub struct Explorer {
    top: Frame,
    /// The first `depth` are the frames below the top. The rest keep their memory for reuse.
    frames: Vec<Frame>,
    depth: usize,
    rule: Synchronisation,
    renumbered: Vec<NodeId>,
    /// The lowest point that the last `backtrack` changed.
    lowest: Level,
    /// Events added, changed or copied so far.
    pub work: u64,
}

impl Explorer {
    pub fn new(rule: Synchronisation) -> Self {
        let lowest = Level { frame: 0, events: 0 };
        let mut top = Frame::default();
        top.graph.admit(ThreadId(0));
        Self { top, frames: Vec::new(), depth: 0, rule, renumbered: Vec::new(), lowest, work: 0 }
    }

    #[inline]
    pub fn graph(&self) -> &Graph {
        &self.top.graph
    }

    /// Gives a location its initial value in this graph. It must come before the first access.
    pub fn initialise(&mut self, loc: Loc, value: Word) {
        let places = &mut self.top.graph.places;
        places.resize(places.len().max(loc.index() + 1), Place::new(0));
        places[loc.index()].initial = value;
    }

    /// Adds a read, and the write that goes with it. Returns the read.
    #[inline]
    pub fn read(&mut self, thread: ThreadId, loc: Loc, read: Read) -> NodeId {
        let graph = &mut self.top.graph;
        let id = graph.push(thread, Kind::Read, Order::Plain, loc, 0);
        graph.node_mut(id).read = read;
        let newest = graph.places[loc.index()].last;
        self.settle(id, newest);
        id
    }

    #[inline]
    pub fn store(&mut self, thread: ThreadId, loc: Loc, value: Word, order: Order) -> NodeId {
        let id = self.add(thread, Kind::Store, order, loc, value);
        let graph = &mut self.top.graph;
        graph.link_write(id, graph.places[loc.index()].last);
        id
    }

    pub fn fence(&mut self, thread: ThreadId, order: Order) -> NodeId {
        self.add(thread, Kind::Fence, order, Loc(0), 0)
    }

    /// Adds an event that accesses nothing and happens after `source`, which may be none. A spawn
    /// is a marker in the parent and one after it in the child, and a join is the reverse.
    pub fn marker(&mut self, thread: ThreadId, source: NodeId) -> NodeId {
        self.follow(thread, Kind::Marker, source)
    }

    /// Adds a [`Kind::Turn`].
    pub fn turn(&mut self, thread: ThreadId, source: NodeId) {
        self.follow(thread, Kind::Turn, source);
    }

    fn follow(&mut self, thread: ThreadId, kind: Kind, source: NodeId) -> NodeId {
        let graph = &mut self.top.graph;
        let id = graph.push(thread, kind, Order::Plain, Loc(0), 0);
        graph.node_mut(id).source = source;
        graph.stamp(id, self.rule);
        id
    }

    /// Adds a free choice. It is 0 now, and each later alternative in a later graph.
    pub fn choose(&mut self, thread: ThreadId, alternatives: u16) -> NodeId {
        self.add(thread, Kind::Choice { alternatives }, Order::Plain, Loc(0), 0)
    }

    #[inline(always)]
    fn add(&mut self, thread: ThreadId, kind: Kind, order: Order, loc: Loc, value: Word) -> NodeId {
        self.work += 1;
        let id = self.top.graph.push(thread, kind, order, loc, value);
        self.top.graph.stamp(id, self.rule);
        id
    }

    /// Moves to the next graph that `consistent` accepts, and returns false when there is none.
    ///
    /// Every graph that it is asked about is coherent, and its updates are atomic. The model that it
    /// stands for must accept each prefix of what it accepts, and what the steps above add to that.
    #[inline]
    pub fn backtrack(&mut self, mut consistent: impl FnMut(&Graph) -> bool) -> bool {
        self.lowest = self.level();
        while self.advance() {
            if consistent(&self.top.graph) {
                return true;
            }
        }
        false
    }

    /// Whether an event has taken an alternative after which no revisit can drop or change it: a
    /// spurious failure, or a read of a write that had been overwritten already. If its thread then
    /// only waits, no run below this graph gets further, and the driver may backtrack at once.
    pub fn is_lost_cause(&self, id: NodeId) -> bool {
        let graph = &self.top.graph;
        match graph.nodes.get(id.index()) {
            Some(&Node { kind: Kind::SpuriousFailure, .. }) => true,
            Some(&Node { kind: Kind::Turn, previous, .. }) => self.is_lost_cause(previous),
            Some(&Node { kind: Kind::Read, loc, source, .. }) => {
                let mut later = graph.overwriter(loc, source);
                while !later.is_none() && later > id {
                    later = graph.node(later).co_next;
                }
                !later.is_none()
            }
            _ => false,
        }
    }

    #[inline(always)]
    pub fn level(&self) -> Level {
        Level { frame: self.depth, events: self.top.graph.nodes.len() }
    }

    /// Whether the last `backtrack` stayed in the subtree of a level.
    pub fn stayed_below(&self, level: Level) -> bool {
        self.lowest > level
    }

    /// The memory of the graphs that the walk must come back to.
    #[inline]
    pub fn stacked_bytes(&self) -> usize {
        self.top.bytes_below
    }

    /// How many alternatives other than the first lead to this graph.
    pub(super) fn deviations(&self) -> u16 {
        self.top.graph.nodes.last().map_or(0, |node| node.deviations)
    }

    /// Gives a read its source, and adds the write of an update. Returns false if that write has no
    /// place because another update has the same source: it can then only revisit.
    #[inline]
    fn settle(&mut self, read: NodeId, source: NodeId) -> bool {
        self.work += 1;
        let graph = &mut self.top.graph;
        let &Node { thread, loc, .. } = graph.node(read);
        let value = graph.written(loc, source);
        let node = graph.node_mut(read);
        let (written, order) = node.read.apply(value);
        (node.value, node.order, node.updates) = (value, order, written.is_some());
        graph.link_reader(read, source);
        graph.stamp(read, self.rule);

        let Some(written) = written else { return true };
        let write = self.add(thread, Kind::UpdateWrite, order, loc, written);
        let taken = self.top.graph.is_taken(loc, source);
        if taken {
            self.top.cursor = Some(write);
        } else {
            self.top.graph.link_write(write, source);
        }
        !taken
    }

    /// Moves to the next coherent graph, taking back events until one has an alternative left.
    fn advance(&mut self) -> bool {
        loop {
            self.lowest = self.lowest.min(self.level());
            let graph = &self.top.graph;
            let Some(node) = graph.nodes.last() else { return false };
            let id = NodeId(graph.nodes.len() as u32 - 1);
            let found = match (node.kind, self.top.revisited) {
                (_, Some(read)) if id.index() < self.top.inherited => self.move_revisitor(id, read),
                (Kind::Read, _) => self.next_source(id),
                (Kind::Store | Kind::UpdateWrite, _) => self.next_for_write(id),
                (Kind::Choice { alternatives }, _) if node.value + 1 < alternatives.into() => {
                    self.top.graph.node_mut(id).value += 1;
                    self.deviate(id);
                    true
                }
                _ => {
                    self.top.graph.pop();
                    false
                }
            };
            if found {
                return true;
            }
        }
    }

    #[inline(always)]
    fn deviate(&mut self, id: NodeId) {
        let nodes = &mut self.top.graph.nodes;
        let before = nodes.get(id.index().wrapping_sub(1)).map_or(0, |node| node.deviations);
        nodes[id.index()].deviations = before.saturating_add(1);
    }

    #[inline]
    fn next_source(&mut self, read: NodeId) -> bool {
        let graph = &mut self.top.graph;
        let &Node { source, previous, .. } = graph.node(read);
        graph.unlink_reader(read);
        let mut older = source;
        loop {
            if older.is_none() || graph.observed(graph.view(previous, View::HappensBefore), older) {
                graph.pop();
                return false;
            }
            older = graph.node(older).co_previous;
            let node = graph.node(read);
            if !node.read.is_closed_by(graph.written(node.loc, older)) {
                break;
            }
        }
        self.deviate(read);
        self.settle(read, older)
    }

    #[inline]
    fn next_for_write(&mut self, write: NodeId) -> bool {
        if self.top.cursor.is_none() && self.move_earlier(write, NodeId::NONE) {
            self.deviate(write);
            return true;
        }
        let cursor = self.top.cursor.unwrap_or(write);
        self.top.cursor = self.top.graph.next_revisit(write, cursor);
        if let Some(read) = self.top.cursor {
            return self.revisit(read);
        }

        let graph = &mut self.top.graph;
        let &Node { kind, thread, loc, previous: read, .. } = graph.node(write);
        graph.pop();
        if matches!(kind, Kind::UpdateWrite)
            && let Read::CompareExchange { weak: true, failure, .. } = graph.node(read).read
        {
            let node = graph.node_mut(read);
            (node.order, node.updates) = (failure, false);
            graph.stamp(read, self.rule);
            let id = self.add(thread, Kind::SpuriousFailure, Order::Plain, loc, 0);
            self.deviate(id);
            return true;
        }
        false
    }

    /// Moves a write that has no readers back in coherence order, as little as it can, but not past
    /// what it or the event `other` has observed. If it cannot, the write is left with no place.
    #[inline]
    fn move_earlier(&mut self, write: NodeId, other: NodeId) -> bool {
        let graph = &mut self.top.graph;
        let &Node { kind, co_previous: mut passed, .. } = graph.node(write);
        graph.unlink_write(write);
        while matches!(kind, Kind::Store)
            && !passed.is_none()
            && !graph.observed(graph.view(write, View::HappensBefore), passed)
            && (other.is_none() || !graph.observed(graph.view(other, View::HappensBefore), passed))
        {
            let &Node { kind, co_previous, .. } = graph.node(passed);
            // Nothing comes between an update and its source.
            if !matches!(kind, Kind::UpdateWrite) {
                graph.link_write(write, co_previous);
                self.work += 1;
                return true;
            }
            passed = co_previous;
        }
        false
    }

    /// Starts a frame in which `read` sees the last event.
    fn revisit(&mut self, read: NodeId) -> bool {
        if self.depth == self.frames.len() {
            self.frames.push(Frame::default());
        }
        let parent = &mut self.frames[self.depth];
        std::mem::swap(parent, &mut self.top);
        self.depth += 1;
        self.top.bytes_below = parent.bytes_below + parent.graph.bytes();
        let graph = &mut self.top.graph;
        graph.restrict(&parent.graph, read, &mut self.renumbered);
        self.work += graph.nodes.len() as u64 / 4;
        (self.top.inherited, self.top.revisited, self.top.cursor) =
            (graph.nodes.len(), Some(read), None);

        let write = NodeId(graph.nodes.len() as u32 - 1);
        let node = graph.node_mut(write);
        node.deviations = node.deviations.saturating_add(1);
        let Node { kind, loc, previous, .. } = *node;
        let after = match kind {
            Kind::UpdateWrite => graph.node(previous).source,
            _ => graph.places[loc.index()].last,
        };
        let seen = graph.view(graph.node(read).previous, View::HappensBefore);
        let mut later = graph.overwriter(loc, after);
        while !later.is_none() {
            if graph.observed(seen, later) {
                self.leave_frame();
                return false;
            }
            later = graph.node(later).co_next;
        }
        graph.link_write(write, after);
        self.settle(read, write)
    }

    fn move_revisitor(&mut self, write: NodeId, read: NodeId) -> bool {
        self.top.graph.unlink_reader(read);
        if self.move_earlier(write, self.top.graph.node(read).previous) {
            return self.settle(read, write);
        }
        self.leave_frame();
        false
    }

    fn leave_frame(&mut self) {
        self.depth -= 1;
        std::mem::swap(&mut self.frames[self.depth], &mut self.top);
    }
}
