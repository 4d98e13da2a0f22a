//! The searches for executions, and the choice between them.

mod in_order;
mod load_buffering;
pub mod optimal;
mod probe;
mod stepwise;
mod symmetry;

use std::ops::ControlFlow;

pub(crate) use load_buffering::may_need_thin_air;
use load_buffering::{cycles_need_a_fault, may_buffer_loads};
pub use probe::Probe;
pub use stepwise::{Assumptions, EVENTS, Speculation};

use crate::cat::{Cat, Flags};
use crate::execution::{EventId, Execution};
use crate::interpreter::Halt;
use crate::model::{Family, Model};
use crate::program::{Op, Program};
use crate::value::Word;

/// How many bytes of graphs one walk may hold. Only executions of thousands of events come near.
pub const MEMORY: usize = 256 << 20;

/// How an execution ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every thread ran to its end.
    Complete,
    /// A thread stopped at a wait that it would have left. Other executions show how that goes on.
    Unfinished,
    /// Every thread has ended or waits for what will never come, and one does wait.
    Hang,
    Panic,
    /// A loop met the bound on iterations.
    LoopBound,
    /// A thread met another limit.
    Limit,
    /// A value depends on itself, so the execution stands for no one outcome.
    Undetermined,
}

impl Ending {
    /// Of threads that have halted so. `stuck` says whether the waits of the waiting ones are final.
    #[inline]
    fn of<'a>(halts: impl Iterator<Item = &'a Halt>, stuck: impl FnOnce() -> bool) -> Self {
        let (mut waits, mut bound, mut limit) = (false, false, false);
        for halt in halts {
            match halt {
                Halt::Done => {}
                Halt::Panicked { .. } => return Self::Panic,
                Halt::Waiting { .. } => waits = true,
                Halt::LoopBound { .. } => bound = true,
                Halt::LocalSteps { .. } | Halt::TooManyEvents => limit = true,
            }
        }
        match () {
            () if limit => Self::Limit,
            () if bound => Self::LoopBound,
            () if !waits => Self::Complete,
            () if stuck() => Self::Hang,
            () => Self::Unfinished,
        }
    }
}

/// One execution that the model allows, as a search comes upon it.
pub struct Leaf<'a> {
    pub ending: Ending,
    /// The words of the program's columns, if the execution is complete.
    pub outcome: &'a [Word],
    /// How many executions with this outcome it stands for: one, unless the walk uses symmetry.
    pub weight: u64,
    pub racy: bool,
    pub flags: Flags,
    /// How each thread halted. A thread can meet a limit in an execution in which another panics.
    pub halts: &'a dyn Fn() -> Vec<Halt>,
    /// The execution, and the two accesses of its race.
    pub execution: &'a dyn Fn() -> (Execution, Option<(EventId, EventId)>),
}

pub type Visitor<'a> = &'a mut dyn FnMut(&Leaf<'_>) -> ControlFlow<()>;

/// Why a search returned before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    ByVisitor,
    OutOfSteps,
    /// It met [`MEMORY`].
    OutOfMemory,
}

/// What one walk may do.
pub struct Walk<'a> {
    /// The bound on a loop's iterations, in place of the default.
    pub unroll: Option<u32>,
    /// Ends each thread, as at a limit, after about so many events.
    pub horizon: usize,
    /// Whether to skip the executions that only permute identical threads.
    pub symmetry: bool,
    /// What is left of the budget. A step is about the work of adding one event.
    pub steps: u64,
    /// Asked for more steps when those are spent. It gives 0 to stop the walk.
    pub refill: Option<&'a dyn Fn() -> u64>,
    /// Says which numbered parts of the search are this walk's. Without it, all are.
    pub claim: Option<&'a mut dyn FnMut(u64) -> bool>,
    /// Makes the walk follow one random path only.
    pub probe: Option<Probe>,
}

impl Walk<'_> {
    pub fn new(program: &Program, steps: u64) -> Self {
        Self {
            unroll: program.unroll,
            horizon: usize::MAX,
            symmetry: false,
            steps,
            refill: None,
            claim: None,
            probe: None,
        }
    }

    #[inline]
    fn spend(&mut self, steps: u64) -> Result<(), Stopped> {
        while self.steps < steps {
            match self.refill.map_or(0, |refill| refill()) {
                0 => {
                    self.steps = 0;
                    return Err(Stopped::OutOfSteps);
                }
                more => self.steps += more,
            }
        }
        self.steps -= steps;
        Ok(())
    }
}

/// One search. Those of a [`plan`] visit each execution of the model once between them.
#[derive(Clone, Copy, Debug)]
pub enum Search<'m> {
    /// The optimal search, over the executions in which program order and reads-from have no cycle.
    InOrder(&'m Model),
    /// The stepwise search.
    Stepwise(&'m Cat, Assumptions),
}

/// The searches that a program needs under a model, for which it has been compiled.
pub fn plan<'m>(program: &Program, model: &'m Model) -> Vec<Search<'m>> {
    let (family, assumptions) = (model.family(), Assumptions::of(model.family()));
    let stepwise = |assumptions| Search::Stepwise(model.cat(), assumptions);
    match family {
        Family::Unknown if has(program, is_open_loop) => {
            vec![stepwise(assumptions.for_loops(model.cat()))]
        }
        _ if has(program, needs_stepwise) => vec![stepwise(assumptions)],
        Family::Language { load_buffering: true, .. } if may_buffer_loads(program) => {
            vec![Search::InOrder(model), stepwise(Assumptions { only_cycles: true, ..assumptions })]
        }
        Family::Language { .. } | Family::Sequential => vec![Search::InOrder(model)],
        // Where the events are the same in every execution, the stepwise search loads them once.
        Family::InOrder
            if has(program, |op| is_open_loop(op) || matches!(op, Op::CompareExchange { .. })) =>
        {
            vec![Search::InOrder(model)]
        }
        Family::InOrder | Family::NoThinAir | Family::Unknown => vec![stepwise(assumptions)],
    }
}

/// Whether a program has loops that could meet the default bound, and suits the optimal search.
pub(crate) fn can_scout(program: &Program) -> bool {
    program.unroll.is_none() && has(program, is_open_loop) && !has(program, needs_stepwise)
}

fn has(program: &Program, wanted: fn(&Op) -> bool) -> bool {
    program.instructions().any(|instruction| wanted(&instruction.op))
}

fn is_open_loop(op: &Op) -> bool {
    matches!(op, Op::Loop { counted: false })
}

/// The optimal search needs each update's write to follow its read at once.
fn needs_stepwise(op: &Op) -> bool {
    matches!(
        op,
        Op::LoadLinked { .. } | Op::StoreConditional { .. } | Op::DoubleCompareExchange { .. }
    )
}

impl Search<'_> {
    /// Whether this search would find nothing, given that those before it in the plan have run to
    /// their ends and found no race and no panic.
    pub fn is_idle_without_faults(self, program: &Program) -> bool {
        matches!(self, Self::Stepwise(_, Assumptions { only_cycles: true, .. }))
            && cycles_need_a_fault(program)
    }

    pub fn run(
        self,
        program: &Program,
        walk: &mut Walk<'_>,
        visit: Visitor<'_>,
    ) -> Result<(), Stopped> {
        match self {
            Self::InOrder(model) => in_order::explore(program, model, walk, visit),
            Self::Stepwise(cat, assumptions) => {
                stepwise::explore(program, cat, assumptions, walk, visit)
            }
        }
    }
}

/// Shows a leaf to the visitor, unless the program's filter rejects its outcome.
#[inline]
fn deliver(program: &Program, leaf: &Leaf<'_>, visit: Visitor<'_>) -> Result<(), Stopped> {
    let rejected = leaf.ending == Ending::Complete
        && program.filter.as_ref().is_some_and(|filter| filter.holds(leaf.outcome) != Ok(true));
    if !rejected && visit(leaf).is_break() { Err(Stopped::ByVisitor) } else { Ok(()) }
}
