//! Single executions that show why something is allowed, and the axioms that say why not.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::{SHALLOW_STEPS, SHALLOW_UNROLL};
use crate::cat::{AxiomId, Judgement};
use crate::execution::{EventId, Execution};
use crate::interpreter::Halt;
use crate::model::{Family, Model};
use crate::program::Program;
use crate::search::{self, Assumptions, Ending, Leaf, Search, Speculation, Stopped, Visitor, Walk};
use crate::test::Hazard;
use crate::value::Word;

/// The budget of a search that only adds detail to a message.
const ASIDE_STEPS: u64 = 1_000_000;

/// What an execution is wanted for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// To be complete, with an outcome that this accepts.
    Outcome(&'a dyn Fn(&[Word]) -> bool),
    Hazard(Hazard),
}

impl Goal<'_> {
    pub fn is_met_by(self, leaf: &Leaf<'_>) -> bool {
        match self {
            Self::Outcome(accepts) => leaf.ending == Ending::Complete && accepts(leaf.outcome),
            Self::Hazard(Hazard::Race) => leaf.racy,
            Self::Hazard(Hazard::Hang) => leaf.ending == Ending::Hang,
            Self::Hazard(Hazard::Panic) => leaf.ending == Ending::Panic,
        }
    }
}

/// One execution, with all that it takes to show it.
#[derive(Clone, Debug)]
pub struct Witness {
    /// The program as it was compiled for the model, which the events and halts refer to.
    pub program: Program,
    /// It has dependencies only if the model could have forbidden it for them.
    pub execution: Execution,
    pub halts: Vec<Halt>,
    pub race: Option<(EventId, EventId)>,
    /// If the execution is complete.
    pub outcome: Option<Vec<Word>>,
}

impl Witness {
    pub fn of(program: &Program, leaf: &Leaf<'_>) -> Self {
        let (execution, race) = (leaf.execution)();
        let outcome = (leaf.ending == Ending::Complete).then(|| leaf.outcome.to_vec());
        Self { program: program.clone(), execution, halts: (leaf.halts)(), race, outcome }
    }
}

/// The first execution that the model allows and that meets the goal. The search stops there.
pub fn witness(program: &Program, model: &Model, goal: Goal<'_>, steps: u64) -> Option<Witness> {
    let program = &*model.compile(program).ok()?;
    let plan = search::plan(program, model);
    let mut found = None;
    // Short executions come first: they are easier to read, and a loop may have no end.
    let shallow = program.unroll.map_or(SHALLOW_UNROLL, |unroll| unroll.min(SHALLOW_UNROLL));
    for (unroll, steps) in [(Some(shallow), steps.min(SHALLOW_STEPS)), (program.unroll, steps)] {
        let mut walk = Walk { unroll, symmetry: true, ..Walk::new(program, steps) };
        let mut bounded = false;
        let mut visit = |leaf: &Leaf<'_>| {
            bounded |= leaf.ending == Ending::LoopBound;
            if !goal.is_met_by(leaf) {
                return ControlFlow::Continue(());
            }
            found = Some(Witness::of(program, leaf));
            ControlFlow::Break(())
        };
        match plan.iter().try_for_each(|search| search.run(program, &mut walk, &mut visit)) {
            Err(Stopped::OutOfSteps | Stopped::OutOfMemory) => {}
            Ok(()) if bounded => {}
            Ok(()) | Err(Stopped::ByVisitor) => break,
        }
    }
    found
}

/// Visits the executions of a compiled program that no axiom has judged, or only the coherent ones.
pub fn candidates(
    program: &Program,
    coherent: bool,
    steps: u64,
    visit: Visitor<'_>,
) -> Result<(), Stopped> {
    let Ok(anything) = Model::from_source("anything", "\"No axioms\"") else {
        unreachable!("it is a model")
    };
    let assumptions =
        Assumptions { coherent, speculation: Speculation::Always, only_cycles: false };
    let unroll = program.unroll.or(Some(SHALLOW_UNROLL));
    Search::Stepwise(anything.cat(), assumptions).run(
        program,
        &mut Walk { unroll, ..Walk::new(program, steps) },
        visit,
    )
}

/// Why a model allows no execution with some outcome.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refutation {
    /// For each execution found with that outcome, the first axiom that it breaks.
    Axioms(Vec<String>),
    /// No choice of writes for the reads gives that outcome.
    NoCandidate,
    /// The search found none within its budget.
    Unknown,
}

/// Names the axioms that forbid the outcomes that `accepts`.
pub fn refute(program: &Program, model: &Model, accepts: &dyn Fn(&[Word]) -> bool) -> Refutation {
    let Ok(program) = model.compile(program) else { return Refutation::Unknown };
    let mut evaluator = model.cat().evaluator();
    let mut axioms = BTreeSet::<AxiomId>::new();
    let mut exhaustive = true;
    // An incoherent candidate exists for most outcomes, and says little where a coherent one does.
    for coherent in [true, false] {
        let ended = candidates(&program, coherent, ASIDE_STEPS, &mut |leaf| {
            exhaustive &=
                !matches!(leaf.ending, Ending::LoopBound | Ending::Limit | Ending::Undetermined);
            if Goal::Outcome(accepts).is_met_by(leaf) {
                let (execution, _) = (leaf.execution)();
                evaluator.load(&execution);
                if let Judgement::Forbidden { axiom } = evaluator.judge(&execution) {
                    axioms.insert(axiom);
                }
            }
            ControlFlow::Continue(())
        });
        if !axioms.is_empty() {
            return Refutation::Axioms(
                axioms.iter().map(|&id| model.cat().axiom(id).name.clone()).collect(),
            );
        }
        if ended.is_err() {
            return Refutation::Unknown;
        }
    }
    if exhaustive { Refutation::NoCandidate } else { Refutation::Unknown }
}

/// An outcome that `accepts` and that, under `rust`, only the rule against thin air can forbid.
pub fn needs_thin_air(
    program: &Program,
    model: &Model,
    accepts: &dyn Fn(&[Word]) -> bool,
) -> Option<Vec<Word>> {
    if !matches!(model.family(), Family::Language { load_buffering: true, .. })
        || !search::may_need_thin_air(program)
    {
        return None;
    }
    let lenient = Model::rust_with_thin_air();
    let assumptions =
        Assumptions { coherent: true, speculation: Speculation::Always, only_cycles: true };
    let mut walk = Walk { unroll: Some(0), ..Walk::new(program, ASIDE_STEPS / 10) };
    let mut found = None;
    // Running out of steps only costs the note.
    let _ = Search::Stepwise(lenient.cat(), assumptions).run(program, &mut walk, &mut |leaf| {
        if !Goal::Outcome(accepts).is_met_by(leaf) {
            return ControlFlow::Continue(());
        }
        found = Some(leaf.outcome.to_vec());
        ControlFlow::Break(())
    });
    found
}
