//! Drives the optimal search with a program's threads.

mod races;
mod turns;

use super::load_buffering::is_unmixed;
use super::optimal::{
    Explorer, Graph, Kind, Node, Read, SeqCst, Share, Synchronisation, THREAD_EVENTS,
};
use super::symmetry::Symmetry;
use super::{Ending, Leaf, MEMORY, Stopped, Visitor, Walk};
use crate::cat::{Evaluator, Flags};
use crate::execution::{Action, Event, EventId, Execution, Link};
use crate::interpreter::{Halt, Reply, Request, Rewindable};
use crate::model::{Family, Model};
use crate::program::{Fence, Loc, Op, Order, Program, Source, ThreadId, UpdateOp};
use crate::value::{Scalar, Word};

/// What a model asks beyond coherence and atomicity.
enum Consistency<'m> {
    Nothing,
    SeqCst(SeqCst),
    Sequential(SeqCst),
    Cat(Box<Evaluator<'m>>),
}

struct Threads<'p> {
    program: &'p Program,
    threads: Vec<Rewindable<'p>>,
    /// For each thread, how many of its requests the graph answers.
    answered: Vec<usize>,
    /// How many requests of a thread are answered at most.
    horizon: usize,
}

pub(super) fn explore(
    program: &Program,
    model: &Model,
    walk: &mut Walk<'_>,
    visit: Visitor<'_>,
) -> Result<(), Stopped> {
    let uses = |order| {
        program.instructions().any(|instruction| orders(&instruction.op).contains(&Some(order)))
    };
    let seq_cst = || {
        if uses(Order::SeqCst) {
            Consistency::SeqCst(SeqCst::default())
        } else {
            Consistency::Nothing
        }
    };
    let (rule, mut consistency) = match model.family() {
        Family::Language { same_thread_release_sequence: true, .. } => {
            (Synchronisation::Rc11, seq_cst())
        }
        Family::Language { .. } => (Synchronisation::Cpp20, seq_cst()),
        Family::Sequential => (Synchronisation::Always, Consistency::Sequential(SeqCst::default())),
        // A machine's accesses are all plain, so none of them synchronises.
        _ => (Synchronisation::Cpp20, Consistency::Cat(Box::new(model.cat().evaluator()))),
    };
    let may_race = matches!(model.family(), Family::Language { .. }) && uses(Order::Plain);

    let is_unmixed = may_race && is_unmixed(program);

    let mut explorer = Explorer::new(rule);
    for (loc, location) in (0..).map(Loc).zip(&program.locations) {
        explorer.initialise(loc, location.initial);
    }
    let mut threads = Threads::new(program, walk);
    // Threads that only read have no anchors to put in order.
    let may_write = |thread: ThreadId| {
        program.threads[thread.index()].code.instructions.iter().any(|one| one.op.may_write())
    };
    let mut symmetry = Symmetry::of(program, walk, may_write);
    let mut representative = turns::Representative::default();
    let mut claim = walk.claim.take();
    let mut share = Share::new(|ticket| claim.as_mut().is_none_or(|claim| claim(ticket)));
    let sources: Vec<Source> = program.sources().collect();
    let mut outcome = Vec::with_capacity(sources.len());
    loop {
        let (level, steps) = (explorer.level(), walk.steps);
        if threads.extend(&mut explorer, &symmetry) && share.counts() {
            let graph = explorer.graph();
            let ending = Ending::of(threads.halts(), || threads.are_stuck(graph));
            outcome.clear();
            outcome.extend(sources.iter().map(|&source| match source {
                Source::Register(thread, reg) => {
                    threads.threads[thread.index()].cpu().registers[reg.index()]
                }
                Source::Memory(loc) => graph.final_value(loc),
            }));
            let race = if may_race { races::find(graph, is_unmixed) } else { None };
            let leaf = Leaf {
                ending,
                outcome: &outcome,
                weight: 1,
                racy: race.is_some(),
                flags: Flags::default(),
                halts: &|| threads.halts().cloned().collect(),
                execution: &|| {
                    let (execution, ids) = threads.execution(graph);
                    (execution, race.map(|(a, b)| (ids[a.index()], ids[b.index()])))
                },
            };
            if !symmetry.counts_orbit(ending)
                || representative.is(graph, program.locations.len(), &mut symmetry)
            {
                symmetry.deliver(program, &leaf, walk, visit)?;
            }
        }
        let events = explorer.graph().nodes().len() as u64;
        let private: u64 =
            threads.threads.iter_mut().map(|thread| std::mem::take(&mut thread.work)).sum();
        // In a long graph each event takes longer.
        let work = (std::mem::take(&mut explorer.work) + events / 8) * (1 + events / 1024);
        let mut budget = walk.spend(work + private / 8);
        if explorer.stacked_bytes() > MEMORY {
            return Err(Stopped::OutOfMemory);
        }

        let mut probe = walk.probe.take();
        // The model may refuse many graphs in a row, so the budget is watched here too.
        let consistent = |graph: &Graph| {
            let (is_consistent, work) = consistency.check(graph, &mut threads);
            budget = budget.and_then(|()| walk.spend(work));
            is_consistent || budget.is_err()
        };
        let more = match &mut probe {
            None => share.backtrack(&mut explorer, consistent),
            Some(probe) => {
                let odds = explorer.descend(level, probe, consistent);
                budget = budget.and_then(|()| walk.spend(std::mem::take(&mut explorer.work)));
                let goes_on = probe.note(steps - walk.steps);
                odds.inspect(|&odds| probe.descend(odds)).is_some() && goes_on
            }
        };
        walk.probe = probe;
        if !more {
            return Ok(());
        }
        budget?;
        threads.follow(explorer.graph());
    }
}

impl Consistency<'_> {
    /// Whether the model allows a graph, and the steps that it took to say.
    #[inline]
    fn check(&mut self, graph: &Graph, threads: &mut Threads<'_>) -> (bool, u64) {
        let events = graph.nodes().len() as u64;
        match self {
            Self::Nothing => (true, 0),
            Self::SeqCst(check) => (check.is_acyclic(graph), events * 2 + events * events / 64),
            Self::Sequential(check) => (check.is_sequential(graph), events),
            Self::Cat(evaluator) => {
                threads.follow(graph);
                let (execution, _) = threads.execution(graph);
                evaluator.load(&execution);
                (
                    evaluator.judge(&execution).is_allowed(),
                    super::stepwise::cost_of_judging(&execution),
                )
            }
        }
    }
}

/// The orderings that an instruction's events can have.
fn orders(op: &Op) -> [Option<Order>; 2] {
    match *op {
        Op::Load { mode, .. } | Op::Store { mode, .. } | Op::Update { read: mode, .. } => {
            [Some(mode.order), None]
        }
        Op::CompareExchange { read, failure, .. } => [Some(read.order), Some(failure.order)],
        Op::Fence(Fence::Language(order)) => [Some(order), None],
        _ => [None, None],
    }
}

/// Whether an update writes its operand, whatever it reads.
#[inline(always)]
fn is_swap(op: UpdateOp, ty: Scalar, operand: Word) -> bool {
    matches!((op, ty, operand), (UpdateOp::Swap, ..) | (UpdateOp::Or, Scalar::Bool, 1))
}

/// Whether an event answers a request, rather than being the second half of an answer, or a turn.
#[inline(always)]
fn is_answer(node: &Node) -> bool {
    !matches!(node.kind, Kind::UpdateWrite | Kind::SpuriousFailure | Kind::Turn)
}

#[inline(always)]
fn reply(node: &Node) -> Reply {
    match node.kind {
        Kind::Read => Reply { value: node.value, wrote: node.updates },
        _ => Reply::default(),
    }
}

impl<'p> Threads<'p> {
    fn new(program: &'p Program, walk: &Walk<'_>) -> Self {
        let ids = (0..program.threads.len() as u16).map(ThreadId);
        let threads = ids.map(|thread| Rewindable::new(program, thread, walk.unroll)).collect();
        // An update is two events.
        let horizon = walk.horizon.min(THREAD_EVENTS / 2);
        Self { program, threads, answered: vec![0; program.threads.len()], horizon }
    }

    /// Brings each thread to where the graph has it, and runs again only what has changed.
    #[inline]
    fn follow(&mut self, graph: &Graph) {
        self.answered.fill(0);
        for node in graph.nodes() {
            if is_answer(node) {
                let (thread, step) = (
                    &mut self.threads[node.thread.index()],
                    &mut self.answered[node.thread.index()],
                );
                if thread.reply(*step) != Some(reply(node)) {
                    thread.rewind(*step);
                    thread.answer(reply(node));
                }
                *step += 1;
            }
        }
        for (thread, &step) in self.threads.iter_mut().zip(&self.answered) {
            thread.rewind(step);
        }
    }

    /// Runs the threads until all have halted. Returns false if nothing can come of this graph.
    #[inline]
    fn extend(&mut self, explorer: &mut Explorer, symmetry: &Symmetry) -> bool {
        let waits_in_vain = |(id, thread): (u16, &Rewindable<'_>)| {
            matches!(thread.next(), Err(Halt::Waiting { .. }))
                && explorer.is_lost_cause(explorer.graph().tip(ThreadId(id)))
        };
        if (0..).zip(&self.threads).any(waits_in_vain) {
            return false;
        }
        for (id, thread) in (0..).map(ThreadId).zip(&mut self.threads) {
            let mut leader =
                symmetry.previous(id).filter(|_| !turns::has_taken_turn(explorer.graph(), id));
            loop {
                if let Some(leader) = leader.take_if(|_| turns::is_anchor(thread.next())) {
                    explorer.turn(id, turns::anchor(explorer.graph(), leader));
                }
                let Ok(request) = *thread.next() else { break };
                if thread.answered() >= self.horizon {
                    break;
                }
                let node = match request {
                    Request::Load { loc, mode } => explorer.read(id, loc, Read::Load(mode.order)),
                    Request::Store { loc, value, mode } => {
                        explorer.store(id, loc, value, mode.order)
                    }
                    Request::Update { loc, op, ty, operand, read, .. }
                        if is_swap(op, ty, operand) && thread.waits_after(operand) =>
                    {
                        explorer.read(id, loc, Read::Spin { order: read.order, new: operand })
                    }
                    Request::Update { loc, op, ty, operand, read, .. } => {
                        explorer.read(id, loc, Read::Update { order: read.order, op, ty, operand })
                    }
                    Request::CompareExchange {
                        loc, expected, new, weak, read, failure, ..
                    } => {
                        let (success, failure) = (read.order, failure.order);
                        explorer.read(
                            id,
                            loc,
                            Read::CompareExchange { success, failure, expected, new, weak },
                        )
                    }
                    Request::Fence(Fence::Language(order)) => explorer.fence(id, order),
                    Request::Fence(_) => explorer.fence(id, Order::Plain),
                    Request::LoadLinked { .. }
                    | Request::StoreConditional { .. }
                    | Request::DoubleCompareExchange { .. } => {
                        unreachable!("the plan gives these to the stepwise search")
                    }
                };
                thread.answer(reply(explorer.graph().node(node)));
            }
        }
        true
    }

    #[inline]
    fn halts(&self) -> impl Iterator<Item = &Halt> {
        self.threads
            .iter()
            .map(|thread| thread.next().as_ref().err().unwrap_or(&Halt::TooManyEvents))
    }

    /// Whether each waiting thread would see the same again, however long it waited.
    fn are_stuck(&self, graph: &Graph) -> bool {
        let is_final = |(request, reply): (Request, Reply)| match request {
            Request::CompareExchange { expected, .. }
                if !reply.wrote && reply.value == expected =>
            {
                false
            }
            Request::Load { loc, .. }
            | Request::Update { loc, .. }
            | Request::CompareExchange { loc, .. } => reply.value == graph.final_value(loc),
            _ => true,
        };
        let mut waiting =
            self.threads.iter().filter(|thread| matches!(thread.next(), Err(Halt::Waiting { .. })));
        waiting.all(|thread| thread.wait().all(is_final))
    }

    /// The graph that the threads follow, without dependencies, and the event for each of its nodes.
    fn execution(&self, graph: &Graph) -> (Execution, Vec<EventId>) {
        let mut execution = Execution::initial(self.program);
        let mut ids = Vec::with_capacity(graph.nodes().len());
        let mut answered = vec![0; self.threads.len()];
        for node in graph.nodes() {
            let id = EventId(execution.events.len() as u32);
            ids.push(id);
            if matches!(node.kind, Kind::SpuriousFailure | Kind::Turn) {
                continue;
            }
            answered[node.thread.index()] += usize::from(is_answer(node));
            let (pc, request) =
                self.threads[node.thread.index()].request(answered[node.thread.index()] - 1);
            let action = match (node.kind, request) {
                (
                    Kind::UpdateWrite,
                    Request::Update { loc, write, .. }
                    | Request::CompareExchange { loc, write, .. },
                ) => {
                    execution.links.push((Link::Rmw, ids[node.previous.index()], id));
                    Action::Write(loc, write)
                }
                (_, Request::CompareExchange { loc, failure, .. }) if !node.updates => {
                    Action::Read(loc, failure)
                }
                (
                    _,
                    Request::Update { loc, read, .. } | Request::CompareExchange { loc, read, .. },
                ) => Action::Read(loc, read),
                (_, Request::Load { loc, mode }) => Action::Read(loc, mode),
                (_, Request::Store { loc, mode, .. }) => Action::Write(loc, mode),
                (_, Request::Fence(fence)) => Action::Fence(fence),
                _ => unreachable!("`extend` answers no other request"),
            };
            execution.events.push(Event {
                thread: Some(node.thread),
                action,
                value: node.value,
                pc,
                reads_from: None,
            });
        }
        for (node, id) in graph.nodes().iter().zip(&ids).filter(|(node, _)| node.is_read()) {
            let source = ids.get(node.source.index()).copied().unwrap_or(EventId(node.loc.0));
            execution.events[id.index()].reads_from = Some(source);
        }
        for (loc, order) in (0..).map(Loc).zip(&mut execution.coherence) {
            order.extend(graph.writes(loc).map(|write| ids[write.index()]));
        }
        (execution, ids)
    }
}
