//! Why there is no race: the path that orders each two accesses that conflict.

use std::collections::HashSet;
use std::ops::ControlFlow;

use litmus_core::Model;
use litmus_core::cat::{Cat, Check, NodeId, Operation, Role};
use litmus_core::check::Witness;
use litmus_core::execution::Action;
use litmus_core::program::Program;
use litmus_core::search::{self, Leaf, Walk};

use crate::derivation::Deriver;
use crate::scene::Scene;
use crate::step::{Relation, Step};

const STEPS: u64 = 1_000_000;
/// The most paths that are spelled out.
const PATHS: usize = 24;

/// A path from one access to another that conflicts with it.
#[derive(Clone, Debug)]
pub struct Guard {
    pub scene: Scene,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug, Default)]
pub struct Protection {
    /// One for each two places in the source, in each order in which they occur.
    pub guards: Vec<Guard>,
    /// Whether every execution was looked at, and the rule against races was understood.
    pub complete: bool,
}

/// Reads a model's rule against races as `empty conflict \ order \ order^-1`.
fn rule(cat: &Cat) -> Option<(NodeId, Vec<NodeId>)> {
    let mut rules = cat.axioms().iter().filter(|axiom| axiom.role == Role::Defined);
    let mut node = rules.find(|axiom| axiom.check == Check::Empty && !axiom.negated)?.node;
    let mut orders = Vec::new();
    while let Operation::Difference(rest, removed) = cat.operation(node)
        && (orders.is_empty() || cat.names(node).next().is_none())
    {
        orders.push(removed);
        node = rest;
    }
    let is_forward = |&order: &NodeId| !matches!(cat.operation(order), Operation::Inverse(_));
    Some((node, orders.into_iter().filter(is_forward).collect()))
}

impl Protection {
    /// `program` has been compiled for the model, and has no race under it.
    pub fn find(program: &Program, model: &Model) -> Self {
        let cat = model.cat();
        let Some((conflict, orders)) = rule(cat).filter(|(_, orders)| !orders.is_empty()) else {
            return Self::default();
        };
        let (mut guards, mut seen, mut conflicts) = (Vec::new(), HashSet::new(), false);
        let mut visit = |leaf: &Leaf<'_>| {
            let (execution, _) = (leaf.execution)();
            if execution.events.len() > Deriver::EVENTS || guards.len() >= PATHS {
                return ControlFlow::Break(());
            }
            let place = |id| {
                let event = execution.event(id);
                let code = &program.threads[event.thread?.index()].code;
                Some(code.instructions[event.pc as usize].span)
            };
            let mut deriver = Deriver::new(cat, &execution);
            let is_plain = |id| {
                let action = execution.event(id).action;
                matches!(action, Action::Read(_, mode) | Action::Write(_, mode) if !mode.is_atomic())
            };
            for (a, b) in deriver.pairs(conflict) {
                if !is_plain(a) && !is_plain(b) || seen.contains(&(place(a), place(b))) {
                    continue;
                }
                // What is taken away may also be an order turned round, or pairs that are exempt.
                let is_order = |steps: &Vec<Step>| {
                    let is_edge = |step: &Step| !matches!(step.relation, Relation::Other(_));
                    !steps.is_empty() && steps.iter().all(|step| is_edge(step) && !step.backwards)
                };
                let mut paths = orders.iter().filter_map(|&order| {
                    deriver.path(order, (a, b)).map(|path| deriver.steps(path))
                });
                if let Some(steps) = paths.find(is_order) {
                    seen.insert((place(a), place(b)));
                    guards.push(Guard { scene: Scene::of(&Witness::of(program, leaf)), steps });
                }
                conflicts = true;
            }
            ControlFlow::Continue(())
        };
        let mut walk = Walk::new(program, STEPS);
        let plan = search::plan(program, model);
        let ended = plan.iter().try_for_each(|search| search.run(program, &mut walk, &mut visit));
        Self { complete: ended.is_ok() && conflicts != guards.is_empty(), guards }
    }
}
