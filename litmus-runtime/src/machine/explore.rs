//! Visits every state of any machine, breadth first, so that the way to each is a shortest one.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::hash::{Hash, Hasher};

use litmus_core::check::{Completion, Cut, Findings};
use litmus_core::interpreter::{Halt, LOOP_BOUND};
use litmus_core::program::{Code, Op, Program};
use litmus_core::test::Hazard;
use litmus_core::value::Word;

use super::design::{Design, Move, Runner, Urge, World};
use super::names::Names;
use super::processor::{Bound, Core, Processors};
use super::progress::{Edge, Graph, Knot, Mark};
use super::simulation::ProblemKind;

/// A loop that stores could fill a write buffer without end, so the search stops at this many.
const BUFFERED_STORES: u32 = 32;
/// What a state may take on average. Larger ones meet the limit sooner.
const BYTES_PER_STATE: u64 = 512;
/// About what a state takes in the tables, beside its packed bytes, its threads and its edges.
const OVERHEAD: usize = 80;
/// About how many times larger a state is on the frontier than packed.
const UNPACKED: usize = 16;

/// Steps from the start, and then perhaps some that repeat for ever.
#[derive(Clone, Default)]
pub(super) struct Path {
    /// Indices into [`Exploration::moves`].
    pub steps: Vec<u32>,
    pub cycle: Vec<u32>,
}

pub(super) struct Exploration<Act> {
    pub findings: Findings,
    pub states: u64,
    pub moves: Vec<Move<Act>>,
    /// For each state, the one that it was first reached from, and by which move.
    pub parents: Vec<(u32, u32)>,
    /// The first state that ends with each of the findings' outcomes.
    pub endings: Vec<u32>,
    pub problems: Vec<(ProblemKind, String, Path)>,
}

pub(super) fn path_to(parents: &[(u32, u32)], mut state: u32) -> Path {
    let mut steps = Vec::new();
    while state != 0 {
        let (parent, step) = parents[state as usize];
        steps.push(step);
        state = parent;
    }
    steps.reverse();
    Path { steps, cycle: Vec::new() }
}

/// Packs what a state feeds to a hasher. The bytes stand for the state with nothing lost.
#[derive(Default)]
struct Packer(Vec<u8>);

impl Hasher for Packer {
    fn finish(&self) -> u64 {
        unreachable!("the bytes are the result")
    }

    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_ne_bytes(word)));
        self.0.extend_from_slice(rest);
    }

    fn write_u32(&mut self, number: u32) {
        self.write_u64(number.into());
    }

    fn write_usize(&mut self, number: usize) {
        self.write_u64(number as u64);
    }

    fn write_u64(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }
}

struct Explorer<'p, D: Design> {
    runner: Runner<'p, D>,
    names: Names<'p>,
    /// For each thread, whether [`BUFFERED_STORES`] applies.
    may_flood: Vec<bool>,
    packer: Packer,
    numbers: HashMap<Box<[u8]>, u32>,
    /// Each with what it adds to `bytes` while it is here.
    frontier: VecDeque<(World<D::State>, u64)>,
    bytes: u64,
    /// The threads of each state, one state after another.
    cores: Vec<Core>,
    graph: Graph,
    move_numbers: HashMap<Move<D::Act>, u32>,
    /// Each outcome's first final state, and how many it has.
    outcomes: BTreeMap<Vec<Word>, (u32, u64)>,
    found: Exploration<D::Act>,
}

/// Explores a program that has been compiled for the machine, as far as `limit` states.
pub(super) fn explore<D: Design>(design: &D, program: &Program, limit: u64) -> Exploration<D::Act> {
    let bound = program.unroll.map_or(Bound::Novel(LOOP_BOUND), Bound::Exact);
    let may_flood = |code| program.unroll.is_none() && stores_in_a_loop(code);
    let mut explorer = Explorer {
        runner: Runner { design, processors: Processors::new(program, bound, D::LOOKS_AHEAD) },
        names: Names(program),
        may_flood: program.threads.iter().map(|thread| may_flood(&thread.code)).collect(),
        packer: Packer::default(),
        numbers: HashMap::new(),
        frontier: VecDeque::new(),
        bytes: 0,
        cores: Vec::new(),
        graph: Graph::default(),
        move_numbers: HashMap::new(),
        outcomes: BTreeMap::new(),
        found: Exploration {
            findings: Findings::default(),
            states: 0,
            moves: Vec::new(),
            parents: Vec::new(),
            endings: Vec::new(),
            problems: Vec::new(),
        },
    };
    let start = explorer.runner.start();
    explorer.reach(start, (0, 0));
    // States are numbered in 32 bits.
    let limit = limit.min(1 << 31);
    while let Some((world, unpacked)) = explorer.frontier.pop_front() {
        explorer.bytes -= unpacked;
        let bytes = explorer.bytes + explorer.runner.processors.bytes;
        let states = explorer.numbers.len() as u64;
        if states > limit || bytes > limit.max(1 << 16) * BYTES_PER_STATE {
            explorer.found.findings.completion =
                Completion::Cut(Cut::States(limit.min(states - 1)));
            break;
        }
        let mark = explorer.expand(&world);
        explorer.graph.close(mark);
    }
    explorer.finish()
}

fn stores_in_a_loop(code: &Code) -> bool {
    let ops = || code.instructions.iter().map(|instruction| &instruction.op);
    let mut last_store = None;
    (0..).zip(ops()).any(|(pc, op)| {
        if matches!(op, Op::Store { .. }) {
            last_store = Some(pc);
        }
        op.target().is_some_and(|head| {
            last_store > Some(head)
                && matches!(code.instructions[head as usize].op, Op::Loop { counted: false })
        })
    })
}

impl<D: Design> Explorer<'_, D> {
    /// The number of a state, which joins the frontier if it is new.
    fn reach(&mut self, world: World<D::State>, parent: (u32, u32)) -> u32 {
        self.packer.0.clear();
        world.hash(&mut self.packer);
        if let Some(&number) = self.numbers.get(&self.packer.0[..]) {
            return number;
        }
        let number = self.numbers.len() as u32;
        self.numbers.insert(self.packer.0[..].into(), number);
        let packed = self.packer.0.len();
        let unpacked = (UNPACKED * packed) as u64;
        self.bytes += unpacked + (OVERHEAD + packed + size_of_val(&world.cores[..])) as u64;
        self.found.parents.push(parent);
        self.cores.extend(&world.cores);
        self.frontier.push_back((world, unpacked));
        number
    }

    fn expand(&mut self, world: &World<D::State>) -> Mark {
        let number = self.graph.len();
        if let Some(message) = self.runner.design.broken_invariant(&world.hardware, self.names) {
            self.report(ProblemKind::Incoherence, message, number, Vec::new());
        }
        let mark = self.note_halts(world, number);
        if mark == Mark::Stopped {
            return mark;
        }
        let mut offers = Vec::new();
        for thread in 0..world.cores.len() {
            self.runner
                .offer(world, thread, &mut |act, urge| offers.push((Move { thread, act }, urge)));
        }
        if let Some(&(first, _)) = offers.iter().find(|&&(_, urge)| urge == Urge::Private) {
            offers.retain(|(other, _)| other.thread == first.thread);
        }
        let is_done = |&core: &Core| *self.runner.processors.next(core) == Err(Halt::Done);
        if offers.is_empty() && world.cores.iter().all(is_done) {
            let outcome = self.runner.outcome(world);
            let filter = self.names.0.filter.as_ref();
            if filter.is_none_or(|filter| filter.holds(&outcome) == Ok(true)) {
                self.outcomes.entry(outcome).or_insert((number, 0)).1 += 1;
            }
            return Mark::Stopped;
        }
        for (step, urge) in offers {
            let mut next = world.clone();
            let changed = self.runner.step(&mut next, step, None).changed;
            let part = self.number_of(Move { act: D::part(step.act), ..step });
            let step = self.number_of(step);
            let target = self.reach(next, (number, step));
            if urge != Urge::Optional {
                self.bytes += size_of::<Edge>() as u64;
                self.graph.add(Edge { target, step, part, changed });
            }
        }
        mark
    }

    fn number_of(&mut self, step: Move<D::Act>) -> u32 {
        *self.move_numbers.entry(step).or_insert_with(|| {
            self.found.moves.push(step);
            self.found.moves.len() as u32 - 1
        })
    }

    /// Records the panics of a state, and the limits that it has met.
    fn note_halts(&mut self, world: &World<D::State>, number: u32) -> Mark {
        let mut mark = Mark::Running;
        for (thread, &core) in world.cores.iter().enumerate() {
            let span = |pc| self.names.0.threads[thread].code.instructions[pc as usize].span;
            let backlog = self.runner.design.backlog(&world.hardware, thread);
            let (completion, own) = match *self.runner.processors.next(core) {
                Err(Halt::Panicked { pc, ref message }) => {
                    let (name, line) = (self.names.thread(thread), span(pc).start.line);
                    let message = format!("{name} panics on line {line}: {message}");
                    self.report(ProblemKind::Panic, message, number, Vec::new());
                    self.note(Hazard::Panic);
                    return Mark::Stopped;
                }
                _ if self.may_flood[thread] && backlog > BUFFERED_STORES as usize => {
                    (Completion::Cut(Cut::Buffer(BUFFERED_STORES)), Mark::Stopped)
                }
                Err(Halt::LoopBound { head }) => {
                    let cut = Completion::Cut(Cut::Loop(span(head), LOOP_BOUND));
                    (self.names.0.unroll.map_or(cut, Completion::Bounded), Mark::Bounded)
                }
                Err(Halt::LocalSteps { pc }) => {
                    (Completion::Cut(Cut::LocalSteps(span(pc))), Mark::Bounded)
                }
                _ => continue,
            };
            mark = mark.max(own);
            // No other limit may hide this one, which fails even a test that only allows.
            if !matches!(self.found.findings.completion, Completion::Cut(Cut::LocalSteps(_))) {
                self.found.findings.completion = completion;
            }
        }
        mark
    }

    fn note(&mut self, hazard: Hazard) {
        if !self.found.findings.has(hazard) {
            self.found.findings.hazards.push(hazard);
        }
    }

    /// Keeps the first problem of each kind, which is the nearest.
    fn report(&mut self, kind: ProblemKind, message: String, state: u32, cycle: Vec<u32>) {
        if self.found.problems.iter().all(|&(other, ..)| other != kind) {
            let path = Path { cycle, ..path_to(&self.found.parents, state) };
            self.found.problems.push((kind, message, path));
        }
    }

    fn finish(mut self) -> Exploration<D::Act> {
        self.found.states = self.numbers.len() as u64;
        (self.numbers, self.frontier) = Default::default();
        while u64::from(self.graph.len()) < self.found.states {
            self.graph.close(Mark::Stopped);
        }
        for knot in self.graph.knots() {
            if knot.is_closed {
                self.note(Hazard::Hang);
            }
            let is_deadlock = knot.is_closed && !knot.changes_memory;
            let kind = if is_deadlock { ProblemKind::Deadlock } else { ProblemKind::Livelock };
            let message = self.describe(&knot, kind);
            self.report(kind, message, knot.entry, knot.cycle);
        }
        self.found.findings.hazards.sort_unstable();
        for (outcome, (state, count)) in self.outcomes {
            self.found.findings.outcomes.push((outcome, count));
            self.found.endings.push(state);
        }
        self.found
    }

    /// What each unfinished thread does for ever.
    fn describe(&self, knot: &Knot, kind: ProblemKind) -> String {
        let (names, processors) = (self.names, &self.runner.processors);
        let threads = names.0.threads.len();
        let cores = &self.cores[knot.entry as usize * threads..][..threads];
        let fate = |(thread, &core): (usize, &Core)| {
            let moves =
                knot.cycle.iter().any(|&step| self.found.moves[step as usize].thread == thread);
            let (verb, pc) = match *processors.next(core) {
                Err(Halt::Waiting { head }) => ("loops".to_owned(), head),
                Err(_) => return None,
                Ok(request) if !moves => {
                    (format!("is blocked in {}", names.call(request)), processors.pc(core))
                }
                Ok(_) if kind == ProblemKind::Deadlock => ("waits".to_owned(), processors.pc(core)),
                Ok(_) => ("keeps trying".to_owned(), processors.pc(core)),
            };
            Some(format!("{} {verb} on line {}", names.thread(thread), names.line(thread, pc)))
        };
        let fates = cores.iter().enumerate().filter_map(fate).collect::<Vec<_>>().join(", ");
        let how_long = if knot.is_closed { "for ever" } else { "while the timing stays unlucky" };
        format!("{fates}, {how_long}")
    }
}
