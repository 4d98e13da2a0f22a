//! The value of each node, computed when it is first asked for and kept while it holds.

use super::bits::{self, Size};
use super::view::View;
use crate::cat::graph::{Graph, Kind, Node, NodeId, Operation, Recursion};
use crate::cat::primitive::Edge;
use crate::execution::Execution;

/// Where a value lies in [`Values::words`]. Each node has a matrix of its own, in the order of the
/// nodes, but one that equals an operand points at that. Every empty value is at [`EMPTY`].
pub(super) type Offset = usize;
pub(super) const EMPTY: Offset = 0;

#[derive(Clone, Copy, Default)]
struct Memo {
    offset: Offset,
    /// The last round in which the value holds.
    until: u64,
}

pub(super) struct Values<'a> {
    graph: &'a Graph,
    nodes: &'a [Node],
    pub view: View,
    memos: Box<[Memo]>,
    pub words: Vec<u64>,
    pub scratch: Vec<u64>,
    /// Counts the choices of `rf` and `co` seen so far, from 1.
    round: u64,
}

impl<'a> Values<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self {
            graph,
            nodes: &graph.nodes,
            view: View::default(),
            memos: vec![Memo::default(); graph.nodes.len()].into(),
            words: Vec::new(),
            scratch: Vec::new(),
            round: 1,
        }
    }

    /// Forgets everything, and makes room for the view's events.
    pub fn reset(&mut self) {
        let Size { events, words } = self.view.size;
        self.memos.fill(Memo::default());
        let needed = self.nodes.len() * self.stride();
        if self.words.len() < needed {
            self.words = vec![0; needed + needed / 2];
        }
        let stride = self.stride();
        self.words[..stride].fill(0);
        self.scratch.resize(2 * words + events, 0);
    }

    /// Forgets what depends on `rf` and `co`.
    #[inline]
    pub fn next_round(&mut self) {
        self.round += 1;
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        let Size { events, words } = self.view.size;
        if events == 0 { 1 } else { events * words }
    }

    #[inline(always)]
    pub fn length(&self, kind: Kind) -> usize {
        let Size { events, words } = self.view.size;
        if let Kind::Set = kind { words } else { events * words }
    }

    #[inline(always)]
    pub fn get(&mut self, id: NodeId, execution: &Execution) -> Offset {
        let memo = self.memos[id.0 as usize];
        if memo.until >= self.round { memo.offset } else { self.update(id, execution) }
    }

    fn update(&mut self, id: NodeId, execution: &Execution) -> Offset {
        let node = &self.nodes[id.0 as usize];
        let offset = self.operands_first(id, node, execution);
        let until = if node.chosen { self.round } else { u64::MAX };
        self.memos[id.0 as usize] = Memo { offset, until };
        offset
    }

    /// Computes no operand that the value does not need.
    #[inline]
    fn operands_first(&mut self, id: NodeId, node: &Node, execution: &Execution) -> Offset {
        use Operation::*;
        let (a, b) = match node.operation {
            Empty | Variable(..) => return EMPTY,
            Fixpoint(recursion, index) => {
                return self.solve(self.graph.recursion(recursion), index as usize, execution);
            }
            Edge(self::Edge::FromRead) => (self.get(NodeId::COHERENCE, execution), EMPTY),
            Class(_) | FinalWrites | Edge(_) => (EMPTY, EMPTY),
            Optional(a) => (self.get(a, execution), EMPTY),
            Identity(a) | Inverse(a) | Closure(a) | Domain(a) | Range(a) => {
                match self.get(a, execution) {
                    EMPTY => return EMPTY,
                    a => (a, EMPTY),
                }
            }
            Union(a, b) => match (self.get(a, execution), self.get(b, execution)) {
                (EMPTY, only) | (only, EMPTY) => return only,
                both => both,
            },
            Difference(a, b) => match self.get(a, execution) {
                EMPTY => return EMPTY,
                a => match self.get(b, execution) {
                    EMPTY => return a,
                    b => (a, b),
                },
            },
            Intersection(a, b) | Sequence(a, b) | Product(a, b) | From(a, b) | To(a, b) => {
                let swap = node.right_first;
                let first = self.get(if swap { b } else { a }, execution);
                if first == EMPTY {
                    return EMPTY;
                }
                match self.get(if swap { a } else { b }, execution) {
                    EMPTY => return EMPTY,
                    second if swap => (second, first),
                    second => (first, second),
                }
            }
        };
        self.compute(id, node, (a, b), execution)
    }

    /// Kept apart so that its locals are not on the stack while operands are computed.
    #[inline(never)]
    fn compute(
        &mut self,
        id: NodeId,
        node: &Node,
        (a, b): (Offset, Offset),
        execution: &Execution,
    ) -> Offset {
        let size = self.view.size;
        let (own, length) = (id.0 as usize * self.stride(), self.length(node.kind));
        let (before, rest) = self.words.split_at_mut(own);
        let (out, a, b) = (&mut rest[..length], &before[a..], &before[b..]);
        let scratch = &mut self.scratch;
        macro_rules! sized {
            // A constant width lets the optimiser drop the loops over a row's words.
            ($function:ident($($argument:expr),*)) => {
                if size.words == 1 {
                    bits::$function($($argument,)* Size { events: size.events, words: 1 })
                } else {
                    bits::$function($($argument,)* size)
                }
            };
        }
        let any = match node.operation {
            Operation::Class(class) => self.view.class(out, class),
            Operation::FinalWrites => self.view.final_writes(out, execution),
            Operation::Edge(Edge::FromRead) => self.view.reads_before(out, a, execution),
            Operation::Edge(edge) => self.view.edges(out, edge, execution),
            Operation::Union(..) => bits::union(out, a, b),
            Operation::Intersection(..) => bits::intersection(out, a, b),
            Operation::Difference(..) => bits::difference(out, a, b),
            Operation::Sequence(..) => sized!(sequence(out, a, b, &mut scratch[..size.words])),
            Operation::Product(..) => bits::product(out, a, b, size),
            Operation::From(..) => sized!(from(out, a, b)),
            Operation::To(..) => sized!(to(out, a, b)),
            Operation::Identity(_) => bits::identity(out, a, size),
            Operation::Inverse(_) => bits::inverse(out, a, size),
            Operation::Closure(_) => sized!(closure(out, a, &mut scratch[..size.words])),
            Operation::Optional(_) => sized!(optional(out, a)),
            Operation::Domain(_) => bits::domain(out, a, size),
            Operation::Range(_) => bits::range(out, a, size),
            Operation::Empty | Operation::Variable(..) | Operation::Fixpoint(..) => false,
        };
        if any { own } else { EMPTY }
    }

    /// Grows the variables of a `let rec` from nothing until they stop. Returns one of them.
    #[inline(never)]
    fn solve(&mut self, recursion: &Recursion, wanted: usize, execution: &Execution) -> Offset {
        let Recursion { level, variables, bodies, fixpoints } = recursion;
        let stride = self.stride();
        for variable in variables {
            self.words[variable.index() * stride..][..stride].fill(0);
            self.memos[variable.index()] = Memo { offset: EMPTY, until: u64::MAX };
        }
        let mut grown = true;
        while std::mem::take(&mut grown) {
            for index in variables[0].index()..fixpoints[0].index() {
                let node = &self.nodes[index];
                if node.open >> level & 1 != 0 && !matches!(node.operation, Operation::Variable(..))
                {
                    self.memos[index].until = 0;
                }
            }
            for (&variable, &body) in variables.iter().zip(bodies) {
                let (own, value) = (variable.index() * stride, self.get(body, execution));
                let length = self.length(self.nodes[variable.index()].kind);
                // The ranges meet only where the body is the variable itself.
                let parts = self.words.get_disjoint_mut([own..own + length, value..value + length]);
                if parts.is_ok_and(|[own, value]| bits::grow(own, value)) {
                    self.memos[variable.index()].offset = own;
                    grown = true;
                }
            }
        }
        let until = if self.nodes[fixpoints[0].index()].chosen { self.round } else { u64::MAX };
        for (variable, fixpoint) in variables.iter().zip(fixpoints) {
            self.memos[fixpoint.index()] = Memo { until, ..self.memos[variable.index()] };
        }
        self.memos[fixpoints[wanted].index()].offset
    }

    /// As [`Self::get`], but also for a node inside a `let rec`, with the variables at their last.
    pub fn get_any(&mut self, id: NodeId, execution: &Execution) -> Offset {
        for Recursion { variables, fixpoints, .. } in &self.graph.recursions {
            if let (Some(&first), Some(&fixpoint)) = (variables.first(), fixpoints.first())
                && (first..fixpoint).contains(&id)
            {
                self.get(fixpoint, execution);
            }
        }
        self.get(id, execution)
    }
}
