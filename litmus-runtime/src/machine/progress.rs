//! Finds the states that a machine can stay among for ever, though it starves no one.

use std::collections::{HashMap, HashSet, VecDeque};

/// A step that is due. Optional ones are left out: they neither end a wait nor prolong one.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub target: u32,
    /// Which act of which processor.
    pub step: u32,
    /// Which part of that processor takes it.
    pub part: u32,
    /// Whether a thread changed a shared value.
    pub changed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    Running,
    /// A thread has met a limit, and the others may only be waiting for it.
    Bounded,
    /// The program has ended, or the search does not go on from here.
    Stopped,
}

/// States that a fair schedule need never leave.
pub(super) struct Knot {
    /// The one nearest to the start.
    pub entry: u32,
    /// A way back to `entry`, on which each part that can ever move does. It may be empty.
    pub cycle: Vec<u32>,
    /// Whether no schedule can leave them.
    pub is_closed: bool,
    pub changes_memory: bool,
}

#[derive(Default)]
pub(super) struct Graph {
    edges: Vec<Edge>,
    /// Where each state's edges end.
    ends: Vec<usize>,
    marks: Vec<Mark>,
}

/// The rank of a state that is no part of the present search, or whose component is known.
const SETTLED: u32 = u32::MAX;
const UNSEEN: u32 = 0;

impl Graph {
    /// How many states have been closed.
    pub fn len(&self) -> u32 {
        self.marks.len() as u32
    }

    /// Adds an edge from the state that is closed next.
    pub fn add(&mut self, edge: Edge) {
        self.edges.push(edge);
    }

    pub fn close(&mut self, mark: Mark) {
        self.ends.push(self.edges.len());
        self.marks.push(mark);
    }

    fn edges(&self, state: u32) -> &[Edge] {
        let start = state.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.edges[start..self.ends[state as usize]]
    }

    /// The nearest knot of each sort, closed ones first.
    ///
    /// A strongly connected component is fair if each part that can move somewhere in it also
    /// moves within it. If one does not, a fair cycle must avoid the states where that part can
    /// move, and the search goes on among the rest (Emerson and Lei's test for strong fairness).
    pub fn knots(&self) -> Vec<Knot> {
        let mut ranks = vec![SETTLED; self.marks.len()];
        let mut nearest = HashMap::<(bool, bool), (u32, HashSet<u32>)>::new();
        let running = (0..self.len()).filter(|&state| self.marks[state as usize] == Mark::Running);
        let mut pending = vec![running.collect::<Vec<_>>()];
        while let Some(states) = pending.pop() {
            self.components(&states, &mut ranks, &mut |component| {
                if let &[only] = component
                    && let edges @ [_, ..] = self.edges(only)
                    && edges.iter().all(|edge| edge.target != only)
                {
                    return;
                }
                let members: HashSet<u32> = component.iter().copied().collect();
                let edges = || component.iter().flat_map(|&state| self.edges(state));
                let inner = || edges().filter(|edge| members.contains(&edge.target));
                let taken: HashSet<u32> = inner().map(|edge| edge.part).collect();
                let is_fair =
                    |&state: &u32| self.edges(state).iter().all(|edge| taken.contains(&edge.part));
                let fair: Vec<u32> = component.iter().copied().filter(is_fair).collect();
                if fair.len() < component.len() {
                    return pending.push(fair);
                }
                let is_closed = inner().count() == edges().count();
                let sort = (is_closed, inner().any(|edge| edge.changed));
                let entry = component.iter().copied().fold(u32::MAX, u32::min);
                if nearest.get(&sort).is_none_or(|&(other, _)| entry < other) {
                    nearest.insert(sort, (entry, members));
                }
            });
        }
        let knot = |((is_closed, changes_memory), (entry, members))| Knot {
            entry,
            cycle: self.tour(entry, &members),
            is_closed,
            changes_memory,
        };
        let mut knots: Vec<Knot> = nearest.into_iter().map(knot).collect();
        knots.sort_by_key(|knot| (!knot.is_closed, knot.entry));
        knots
    }

    /// Tarjan's algorithm on the subgraph of `states`, without recursion.
    fn components(&self, states: &[u32], ranks: &mut [u32], each: &mut dyn FnMut(&[u32])) {
        states.iter().for_each(|&state| ranks[state as usize] = UNSEEN);
        // A state's rank is its height on `open`. A frame is a state, its next edge, and the
        // lowest rank that it reaches.
        let (mut open, mut frames) = (Vec::new(), Vec::<(u32, usize, u32)>::new());
        for &root in states {
            let mut entered = (ranks[root as usize] == UNSEEN).then_some(root);
            loop {
                if let Some(state) = entered.take() {
                    open.push(state);
                    ranks[state as usize] = open.len() as u32;
                    frames.push((state, 0, open.len() as u32));
                }
                let Some(&mut (state, ref mut next, ref mut low)) = frames.last_mut() else {
                    break;
                };
                if let Some(edge) = self.edges(state).get(*next) {
                    *next += 1;
                    match ranks[edge.target as usize] {
                        UNSEEN => entered = Some(edge.target),
                        rank => *low = rank.min(*low),
                    }
                    continue;
                }
                let low = *low;
                frames.pop();
                if low == ranks[state as usize] {
                    each(&open[low as usize - 1..]);
                    open.drain(low as usize - 1..)
                        .for_each(|state| ranks[state as usize] = SETTLED);
                } else if let Some((_, _, above)) = frames.last_mut() {
                    *above = low.min(*above);
                }
            }
        }
    }

    /// A fair cycle through `entry`. It grows until each part that can move on it has moved.
    fn tour(&self, entry: u32, members: &HashSet<u32>) -> Vec<u32> {
        let (mut cycle, mut at, mut served) = (Vec::new(), entry, HashSet::new());
        let mut owed: HashSet<u32> = self.edges(entry).iter().map(|edge| edge.part).collect();
        while !owed.is_empty() || at != entry {
            let is_wanted = |edge: &Edge| {
                if owed.is_empty() { edge.target == entry } else { owed.contains(&edge.part) }
            };
            for edge in self.way(at, members, is_wanted) {
                cycle.push(edge.step);
                served.insert(edge.part);
                at = edge.target;
                owed.extend(self.edges(at).iter().map(|edge| edge.part));
            }
            owed.retain(|part| !served.contains(part));
        }
        cycle
    }

    /// The shortest way within a component that ends with a wanted edge.
    fn way(
        &self,
        from: u32,
        members: &HashSet<u32>,
        is_wanted: impl Fn(&Edge) -> bool,
    ) -> Vec<Edge> {
        let mut parents = HashMap::new();
        let mut queue = VecDeque::from([from]);
        while let Some(mut state) = queue.pop_front() {
            for &edge in self.edges(state).iter().filter(|edge| members.contains(&edge.target)) {
                if is_wanted(&edge) {
                    let mut way = vec![edge];
                    while state != from {
                        let (parent, edge) = parents[&state];
                        way.push(edge);
                        state = parent;
                    }
                    way.reverse();
                    return way;
                }
                parents.entry(edge.target).or_insert_with(|| {
                    queue.push_back(edge.target);
                    (state, edge)
                });
            }
        }
        unreachable!("a fair component is connected, and each of its parts moves within it")
    }
}
