//! Why no execution meets a goal: every candidate that does, and the cycle that rules it out.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;

use litmus_core::Model;
use litmus_core::cat::{AxiomId, Cat, Evaluator, Judgement};
use litmus_core::check::{Goal, Witness, candidates};
use litmus_core::execution::{EventId, Execution};
use litmus_core::model::Family;
use litmus_core::program::Program;
use litmus_core::search::{Ending, Leaf};

use crate::breach::Breach;
use crate::scene::Scene;
use crate::step::{Identity, identities};

/// The budget of the walk over the coherent candidates. It is enough for a lock with three threads.
const COHERENT_STEPS: u64 = 10_000_000;
/// That of the walk over the rest, which every built-in model forbids alike.
const STEPS: u64 = 1_000_000;
/// The bounds on loops that are tried in turn, while there is no candidate.
const DEEPER: [u32; 3] = [4, 8, 32];
/// The most cycles that are spelled out, and about the most work that goes into them.
const GROUPS: usize = 48;
const GROUP_WORK: usize = 4_000_000;

/// The axioms that every built-in model has, and that the first walk takes for granted.
const COHERENT: &str = "acyclic po-loc | rf | co | fr\nempty rmw & (fr; co)";

/// The candidates that have one cycle in common.
#[derive(Clone, Debug)]
pub struct Group {
    /// The first of them, whose events the breach names.
    pub scene: Scene,
    pub breach: Breach,
    pub candidates: u64,
    /// Whether a value depends on itself, so that they may or may not meet the goal.
    pub circular: bool,
    identities: Vec<Identity>,
}

/// How many of the candidates were visited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coverage {
    All,
    /// All that are coherent and have atomic updates. The model allows no others.
    Coherent,
    Some,
}

#[derive(Clone, Debug)]
pub struct Refutation {
    /// Those of coherent candidates first, since they say most.
    pub groups: Vec<Group>,
    /// The candidates that no group has room for, by the first axiom that they break.
    pub ungrouped: BTreeMap<AxiomId, u64>,
    /// Candidates that meet the goal and break no axiom. If there is one, nothing is refuted.
    pub allowed: u64,
    pub coverage: Coverage,
    /// Whether some loop could have gone round more often than it was followed.
    pub bounded: bool,
}

impl Refutation {
    /// `program` has been compiled for the model.
    pub fn find(program: &Program, model: &Model, goal: Goal<'_>) -> Self {
        let mut found = Self::within_bound(program, model, goal);
        // A loop that must go round often leaves no candidate within the usual bound.
        for unroll in DEEPER.into_iter().filter(|_| program.unroll.is_none()) {
            if !found.bounded || !found.groups.is_empty() || found.coverage == Coverage::Some {
                break;
            }
            let deeper = Program { unroll: Some(unroll), ..program.clone() };
            found = Self::within_bound(&deeper, model, goal);
        }
        found
    }

    fn within_bound(program: &Program, model: &Model, goal: Goal<'_>) -> Self {
        let coherent = Cat::from_source(COHERENT).expect("it is a model");
        let mut coherence = coherent.evaluator();
        let (groups, ungrouped) = Default::default();
        let mut sorter = Sorter {
            program,
            evaluator: model.cat().evaluator(),
            found: Self { groups, ungrouped, allowed: 0, coverage: Coverage::Some, bounded: false },
        };
        let first = candidates(program, true, COHERENT_STEPS, &mut |leaf| {
            sorter.found.bounded |= matches!(leaf.ending, Ending::LoopBound | Ending::Limit);
            let is_circular = leaf.ending == Ending::Undetermined;
            if goal.is_met_by(leaf) || is_circular && matches!(goal, Goal::Outcome(_)) {
                sorter.add(leaf, &(leaf.execution)().0);
            }
            ControlFlow::Continue(())
        });
        sorter.sort_from(0);
        let settled = sorter.found.groups.len();
        if first.is_ok() || settled == 0 {
            let second = candidates(program, false, STEPS, &mut |leaf| {
                if goal.is_met_by(leaf) {
                    let (execution, _) = (leaf.execution)();
                    coherence.load(&execution);
                    if !coherence.judge(&execution).is_allowed() {
                        sorter.add(leaf, &execution);
                    }
                }
                ControlFlow::Continue(())
            });
            sorter.found.coverage = match (first, second) {
                (Ok(()), Ok(())) => Coverage::All,
                (Ok(()), _) if model.family() != Family::Unknown => Coverage::Coherent,
                _ => Coverage::Some,
            };
        }
        sorter.sort_from(settled);
        sorter.found.groups.sort_by_key(|group| group.circular);
        sorter.found
    }

    /// How many candidates are known to meet the goal.
    pub fn candidates(&self) -> u64 {
        let grouped = self.groups.iter().filter(|group| !group.circular);
        grouped.map(|group| group.candidates).chain(self.ungrouped.values().copied()).sum()
    }
}

struct Sorter<'a> {
    program: &'a Program,
    evaluator: Evaluator<'a>,
    found: Refutation,
}

impl Sorter<'_> {
    fn add(&mut self, leaf: &Leaf<'_>, execution: &Execution) {
        let (cat, circular) = (self.evaluator.cat(), leaf.ending == Ending::Undetermined);
        self.evaluator.load(execution);
        let Judgement::Forbidden { axiom } = self.evaluator.judge(execution) else {
            self.found.allowed += u64::from(!circular);
            return;
        };
        let identities = identities(execution);
        let ids: HashMap<Identity, EventId> =
            identities.iter().copied().zip((0..).map(EventId)).collect();
        let pairs = self.evaluator.pairs(execution, cat.axiom(axiom).node);
        let has_cycle_of = |group: &&mut Group| {
            let map = |event: EventId| ids.get(&group.identities[event.index()]).copied();
            let Breach { hops, steps, .. } = &group.breach;
            (group.breach.axiom, group.circular) == (axiom, circular)
                && hops.iter().all(|&(a, b)| map(a).zip(map(b)).is_some_and(|p| pairs.contains(&p)))
                && steps.iter().all(|step| step.carried(execution, &map).is_some())
        };
        let room = (GROUP_WORK / execution.events.len().max(1).pow(3)).clamp(1, GROUPS);
        let is_full = self.found.groups.len() >= room;
        if let Some(group) = self.found.groups.iter_mut().find(has_cycle_of) {
            group.candidates += 1;
            group.breach.others.retain(|&other| !self.evaluator.passes(execution, other));
        } else if is_full {
            if !circular {
                *self.found.ungrouped.entry(axiom).or_default() += 1;
            }
        } else if let Some(breach) = Breach::find(cat, execution) {
            let mut scene = Scene::of(&Witness::of(self.program, leaf));
            if circular {
                scene.hide_circular_values();
            }
            self.found.groups.push(Group { scene, breach, candidates: 1, circular, identities });
        }
    }

    /// Puts the cycles that rule out most first.
    fn sort_from(&mut self, first: usize) {
        self.found.groups[first..]
            .sort_by_key(|group| (std::cmp::Reverse(group.candidates), group.breach.steps.len()));
    }
}
