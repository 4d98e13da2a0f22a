//! Unfolds a pair of any relation of a cat model into the fewest plain edges that put it there.
//!
//! The model is evaluated once more, over shortest paths in place of truth values: a union takes
//! the shorter path, a sequence joins two, and a closure is Floyd and Warshall's.

use std::collections::HashMap;
use std::rc::Rc;

use litmus_core::cat::{Cat, Edge, Evaluator, NodeId, Operation, Origin, RecursionId};
use litmus_core::execution::{EventId, Execution};

use crate::step::{Relation, Step, write_half};

/// The length of a pair that no edge stands for. Any path of edges is preferred.
pub(crate) const OPAQUE: u32 = 1 << 12;

/// A path between two events.
#[derive(Clone, Copy)]
pub(crate) struct Path {
    pub length: u32,
    /// An index into [`Deriver::parts`].
    part: u32,
}

#[derive(Clone, Copy)]
enum Part {
    Stay,
    /// A pair of a node that has no operands to unfold.
    Pair(NodeId, EventId, EventId),
    FromRead(EventId, EventId),
    Join(u32, u32),
    Back(u32),
    /// A path for a node that the model has named.
    Named(NodeId, u32),
}

const STAY: Path = Path { length: 0, part: 0 };

/// The shortest path for each pair of events, row by row.
type Paths = Vec<Option<Path>>;

pub(crate) struct Deriver<'a> {
    cat: &'a Cat,
    execution: &'a Execution,
    evaluator: Evaluator<'a>,
    size: usize,
    parts: Vec<Part>,
    known: HashMap<NodeId, Rc<Paths>>,
    variables: HashMap<(RecursionId, u32), Rc<Paths>>,
}

fn shorter(a: Option<Path>, b: Option<Path>) -> Option<Path> {
    match (a, b) {
        (Some(first), Some(second)) if second.length < first.length => b,
        _ => a.or(b),
    }
}

impl<'a> Deriver<'a> {
    /// The work grows with the cube of the events. Larger executions are not unfolded.
    pub const EVENTS: usize = 300;

    pub fn new(cat: &'a Cat, execution: &'a Execution) -> Self {
        Self {
            cat,
            execution,
            evaluator: cat.evaluator(),
            size: execution.events.len(),
            parts: vec![Part::Stay],
            known: HashMap::new(),
            variables: HashMap::new(),
        }
    }

    pub fn pairs(&mut self, node: NodeId) -> Vec<(EventId, EventId)> {
        self.evaluator.pairs(self.execution, node)
    }

    /// The shortest path that puts a pair into a relation.
    pub fn path(&mut self, node: NodeId, (from, to): (EventId, EventId)) -> Option<Path> {
        self.paths(node)[from.index() * self.size + to.index()]
    }

    pub fn steps(&self, path: Path) -> Vec<Step> {
        self.spell(path.part)
    }

    fn add(&mut self, length: u32, part: Part) -> Path {
        self.parts.push(part);
        Path { length, part: self.parts.len() as u32 - 1 }
    }

    fn join(&mut self, a: Path, b: Path) -> Path {
        // Many models write `fr` out, as `rf^-1; co`.
        if let Part::Back(back) = self.unnamed(a.part)
            && let Some((_, read)) = self.edge(back, Edge::ReadsFrom)
            && let Some((_, write)) = self.edge(b.part, Edge::Coherence)
        {
            return self.add(1, Part::FromRead(read, write));
        }
        self.add(a.length.saturating_add(b.length), Part::Join(a.part, b.part))
    }

    fn unnamed(&self, part: u32) -> Part {
        match self.parts[part as usize] {
            Part::Named(_, inner) => self.unnamed(inner),
            other => other,
        }
    }

    /// The ends of a path that is just one edge of this kind.
    fn edge(&self, part: u32, kind: Edge) -> Option<(EventId, EventId)> {
        let Part::Pair(node, from, to) = self.unnamed(part) else { return None };
        (self.cat.operation(node) == Operation::Edge(kind)).then_some((from, to))
    }

    fn paths(&mut self, node: NodeId) -> Rc<Paths> {
        if let Some(paths) = self.known.get(&node) {
            return paths.clone();
        }
        let mut paths = self.compute(node);
        if self.name(node).is_some() {
            for path in paths.iter_mut().flatten() {
                *path = self.add(path.length, Part::Named(node, path.part));
            }
        }
        self.known.entry(node).or_insert(Rc::new(paths)).clone()
    }

    /// The evaluator says which pairs the node has, and `path` gives the path of each.
    fn each_pair(
        &mut self,
        node: NodeId,
        path: impl Fn(&mut Self, usize, (EventId, EventId)) -> Option<Path>,
    ) -> Paths {
        let mut paths = vec![None; self.size * self.size];
        for (from, to) in self.pairs(node) {
            let at = from.index() * self.size + to.index();
            paths[at] = path(self, at, (from, to));
        }
        paths
    }

    fn compute(&mut self, node: NodeId) -> Paths {
        let size = self.size;
        match self.cat.operation(node) {
            Operation::Union(a, b) | Operation::Intersection(a, b) => {
                let (a, b) = (self.paths(a), self.paths(b));
                self.each_pair(node, |_, at, _| shorter(a[at], b[at]))
            }
            Operation::Difference(a, _) | Operation::From(_, a) | Operation::To(a, _) => {
                let a = self.paths(a);
                self.each_pair(node, |_, at, _| a[at])
            }
            Operation::Optional(a) => {
                let a = self.paths(a);
                self.each_pair(
                    node,
                    |_, at, (from, to)| if from == to { Some(STAY) } else { a[at] },
                )
            }
            Operation::Inverse(a) => {
                let a = self.paths(a);
                self.each_pair(node, |this, _, (from, to)| {
                    let path = a[to.index() * size + from.index()]?;
                    Some(this.add(path.length, Part::Back(path.part)))
                })
            }
            Operation::Sequence(a, b) => {
                let (a, b) = (self.paths(a), self.paths(b));
                self.each_pair(node, |this, _, (from, to)| {
                    let halves = (0..size).filter_map(|middle| {
                        a[from.index() * size + middle].zip(b[middle * size + to.index()])
                    });
                    let (a, b) = halves.min_by_key(|(a, b)| a.length.saturating_add(b.length))?;
                    Some(this.join(a, b))
                })
            }
            Operation::Closure(a) => {
                let paths = self.paths(a).to_vec();
                self.close(paths)
            }
            Operation::Variable(recursion, index) => {
                let empty = || Rc::new(vec![None; size * size]);
                self.variables.entry((recursion, index)).or_insert_with(empty).to_vec()
            }
            Operation::Fixpoint(recursion, index) => self.solve(recursion, index),
            Operation::Edge(Edge::SameLocation | Edge::SameThread | Edge::OtherThread)
            | Operation::Product(..) => self.each_pair(node, |this, _, (from, to)| {
                Some(this.add(OPAQUE, Part::Pair(node, from, to)))
            }),
            Operation::Edge(_) => self.each_pair(node, |this, _, (from, to)| {
                Some(this.add(1, Part::Pair(node, from, to)))
            }),
            Operation::Empty
            | Operation::Class(_)
            | Operation::FinalWrites
            | Operation::Identity(_)
            | Operation::Domain(_)
            | Operation::Range(_) => self.each_pair(node, |_, _, _| Some(STAY)),
        }
    }

    fn close(&mut self, mut paths: Paths) -> Paths {
        let size = self.size;
        for middle in 0..size {
            for from in 0..size {
                let Some(a) = paths[from * size + middle] else { continue };
                for to in 0..size {
                    if let Some(b) = paths[middle * size + to]
                        && paths[from * size + to]
                            .is_none_or(|old| a.length.saturating_add(b.length) < old.length)
                    {
                        paths[from * size + to] = Some(self.join(a, b));
                    }
                }
            }
        }
        paths
    }

    /// Shortens the paths of a `let rec` until they stop changing.
    fn solve(&mut self, recursion: RecursionId, wanted: u32) -> Paths {
        let (size, outside) = (self.size, self.known.clone());
        self.variables.retain(|&(owner, _), _| owner != recursion);
        self.variables.insert((recursion, wanted), Rc::new(vec![None; size * size]));
        loop {
            // A variable joins in once a definition has mentioned it.
            let own = self.variables.keys().filter(|key| key.0 == recursion);
            let mut indices: Vec<u32> = own.map(|key| key.1).collect();
            indices.sort_unstable();
            let mut changed = false;
            for &index in &indices {
                let body = self.paths(self.cat.definition(recursion, index));
                let mut paths = self.variables[&(recursion, index)].to_vec();
                for (old, &new) in paths.iter_mut().zip(body.iter()) {
                    let best = shorter(*old, new);
                    changed |= best.map(|path| path.length) != old.map(|path| path.length);
                    *old = best;
                }
                self.variables.insert((recursion, index), Rc::new(paths));
            }
            self.known = outside.clone();
            let mentioned = self.variables.keys().filter(|key| key.0 == recursion).count();
            if !changed && mentioned == indices.len() {
                return self.variables[&(recursion, wanted)].to_vec();
            }
        }
    }

    /// What the model calls a node. herd's predefined names say no more than the edges do.
    pub fn name(&self, node: NodeId) -> Option<&'a str> {
        let own = self.cat.names(node).filter(|binding| {
            !matches!(binding.place.origin, Origin::Library(file) if file.starts_with("stdlib"))
        });
        own.map(|binding| binding.name.as_str()).min_by_key(|&name| name != "sw")
    }

    fn spell(&self, part: u32) -> Vec<Step> {
        match self.parts[part as usize] {
            Part::Stay => Vec::new(),
            Part::Pair(node, from, to) => vec![self.step(node, from, to)],
            Part::FromRead(read, write) => {
                vec![Step::new(read, write_half(self.execution, write), Relation::FromRead)]
            }
            Part::Join(a, b) => [self.spell(a), self.spell(b)].concat(),
            Part::Back(part) => self.spell(part).into_iter().rev().map(Step::reversed).collect(),
            Part::Named(node, part) => {
                let (mut steps, name) = (self.spell(part), self.name(node));
                let is_local = |step: &Step| {
                    matches!(step.relation, Relation::ProgramOrder | Relation::Link(_))
                };
                if let (Some("sw"), Some(first), Some(last)) = (name, steps.first(), steps.last()) {
                    return vec![Step::new(first.from, last.to, Relation::Synchronises(steps))];
                }
                // Another name for a plain edge is no rule.
                let is_rule = !matches!(self.cat.operation(node), Operation::Edge(_));
                if is_rule && steps.iter().all(is_local) {
                    for step in steps.iter_mut().filter(|step| step.rule.is_none()) {
                        step.rule = name.map(str::to_owned);
                    }
                }
                steps
            }
        }
    }

    /// A model may see an update as one event, its read. The step names the half that it touches.
    fn step(&self, node: NodeId, from: EventId, to: EventId) -> Step {
        let write = |event| write_half(self.execution, event);
        let other = |name: &str| Step::new(from, to, Relation::Other(name.to_owned()));
        match self.cat.operation(node) {
            Operation::Edge(Edge::ProgramOrder) => Step::new(from, to, Relation::ProgramOrder),
            Operation::Edge(Edge::ReadsFrom) => Step::new(write(from), to, Relation::ReadsFrom),
            Operation::Edge(Edge::Coherence) => {
                Step::new(write(from), write(to), Relation::Coherence)
            }
            Operation::Edge(Edge::FromRead) => Step::new(from, write(to), Relation::FromRead),
            Operation::Edge(Edge::Link(link)) => {
                let is_linked = |to| self.execution.links.contains(&(link, from, to));
                Step::new(from, if is_linked(to) { to } else { write(to) }, Relation::Link(link))
            }
            Operation::Edge(edge) => other(edge.name()),
            _ => other(self.name(node).unwrap_or("*")),
        }
    }
}
