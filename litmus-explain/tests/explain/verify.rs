//! Checks evidence edge by edge, from the definitions and with none of the code that made it.

use std::collections::{BTreeSet, HashMap};

use litmus_core::Model;
use litmus_core::cat::{Check, Judgement};
use litmus_core::execution::{Action, EventId, Execution, Link};
use litmus_core::program::{Fence, Order};
use litmus_explain::Explanation;
use litmus_explain::breach::Form;
use litmus_explain::evidence::{Evidence, Example};
use litmus_explain::order::Sequence;
use litmus_explain::refutation::Group;
use litmus_explain::step::{Relation, Step};

#[track_caller]
pub fn explanation(explanation: &Explanation, model: &Model) {
    let context = &format!("{explanation:#}");
    assert!(!explanation.evidence().is_empty(), "{context}");
    for evidence in explanation.evidence() {
        match evidence {
            Evidence::Example(one) => example(one, model, context),
            Evidence::Refutation { refutation, .. } => {
                assert_eq!(refutation.allowed, 0, "{context}");
                refutation.groups.iter().for_each(|one| group(one, model, context));
            }
            Evidence::Protection(protection) => {
                for guard in &protection.guards {
                    let (execution, steps) = (&guard.scene.execution, &guard.steps);
                    path(execution, steps, context);
                    let [a, b] =
                        [steps[0].from, steps[steps.len() - 1].to].map(|e| execution.event(e));
                    assert!(a.thread != b.thread && a.action.location() == b.action.location());
                    let orders = |step: &Step| {
                        matches!(step.relation, Relation::ProgramOrder | Relation::Synchronises(_))
                            || model.source().is_none() && step.relation == Relation::ReadsFrom
                    };
                    assert!(steps.iter().all(|step| orders(step) && !step.backwards), "{context}");
                }
            }
            Evidence::Remark(_) => {}
        }
    }
}

fn is_co(execution: &Execution, a: EventId, b: EventId) -> bool {
    execution.coherence.iter().any(|order| {
        let rank = |write| order.iter().position(|&one| one == write);
        rank(a).zip(rank(b)).is_some_and(|(a, b)| a < b)
    })
}

fn order_of(execution: &Execution, event: EventId) -> Order {
    match execution.event(event).action {
        Action::Read(_, mode) | Action::Write(_, mode) => mode.order,
        Action::Fence(Fence::Language(order)) => order,
        Action::Fence(_) => Order::Plain,
    }
}

fn edge(execution: &Execution, step: &Step, context: &str) {
    let (a, b) = if step.backwards { (step.to, step.from) } else { (step.from, step.to) };
    let (first, second) = (execution.event(a), execution.event(b));
    let holds = match &step.relation {
        Relation::ProgramOrder => first.thread.is_some() && first.thread == second.thread && a < b,
        Relation::ReadsFrom => second.reads_from == Some(a),
        Relation::Coherence => is_co(execution, a, b),
        Relation::FromRead => first.reads_from.is_some_and(|seen| is_co(execution, seen, b)),
        &Relation::Link(link) => execution.links.contains(&(link, a, b)),
        Relation::Synchronises(parts) => {
            path(execution, parts, context);
            (parts[0].from, parts[parts.len() - 1].to) == (a, b)
                && parts.iter().any(|part| part.relation == Relation::ReadsFrom)
                && order_of(execution, a).releases()
                && order_of(execution, b).acquires()
        }
        Relation::Other(name) if name == "loc" => {
            first.action.location() == second.action.location()
        }
        Relation::Other(name) => name == "pairs",
    };
    assert!(holds, "{step:?} is no edge of\n{context}");
}

/// One event, or the halves of an update, which a model may take for one.
fn meets(execution: &Execution, a: EventId, b: EventId) -> bool {
    a == b || execution.links.contains(&(Link::Rmw, a.min(b), a.max(b)))
}

fn path(execution: &Execution, steps: &[Step], context: &str) {
    steps.iter().for_each(|step| edge(execution, step, context));
    assert!(steps.windows(2).all(|two| meets(execution, two[0].to, two[1].from)), "{context}");
}

fn reads_see_their_writes(execution: &Execution, context: &str) {
    for (_, event) in execution.iter().filter(|(_, e)| matches!(e.action, Action::Read(..))) {
        let write = execution.event(event.reads_from.unwrap());
        assert!(matches!(write.action, Action::Write(..)));
        let seen = (write.action.location(), write.value);
        assert_eq!(seen, (event.action.location(), event.value), "{context}");
    }
}

fn group(group: &Group, model: &Model, context: &str) {
    let (execution, breach) = (&group.scene.execution, &group.breach);
    if !group.circular {
        reads_see_their_writes(execution, context);
    }
    let (mut evaluator, axiom) = (model.cat().evaluator(), model.cat().axiom(breach.axiom));
    assert_eq!(evaluator.judge(execution), Judgement::Forbidden { axiom: breach.axiom });
    assert!(breach.others.iter().all(|&other| !evaluator.passes(execution, other)));
    let pairs = evaluator.pairs(execution, axiom.node);
    assert!(breach.hops.iter().all(|hop| pairs.contains(hop)), "{context}");
    path(execution, &breach.steps, context);
    if model.source().is_some() {
        assert_eq!(breach.form, Form::Cycle, "{context}");
    }
    if breach.form == Form::Cycle {
        let (first, last) = (&breach.steps[0], &breach.steps[breach.steps.len() - 1]);
        assert!(meets(execution, last.to, first.from), "{context}");
        let next = breach.hops.iter().cycle().skip(1);
        let closes = breach.hops.iter().zip(next).all(|(hop, next)| hop.1 == next.0);
        assert!(closes || axiom.check == Check::Empty, "{context}");
    }
    // Under `sc` these relations are plain edges themselves.
    if model.name() == "sc" && axiom.check == Check::Acyclic && axiom.name != "double-atomicity" {
        assert_eq!(breach.steps.len(), girth(&pairs), "{context}");
    }
}

/// The length of a shortest cycle.
fn girth(edges: &[(EventId, EventId)]) -> usize {
    let mut walks: BTreeSet<_> = edges.iter().copied().collect();
    for length in 1..=edges.len() {
        if walks.iter().any(|(from, to)| from == to) {
            return length;
        }
        let longer = |&(from, to): &(EventId, EventId)| {
            edges.iter().filter(move |edge| edge.0 == to).map(move |edge| (from, edge.1))
        };
        walks = walks.iter().flat_map(longer).collect();
    }
    0
}

fn example(example: &Example, model: &Model, context: &str) {
    let (scene, execution) = (&example.scene, &example.witness.execution);
    reads_see_their_writes(execution, context);
    assert!(model.cat().evaluator().judge(execution).is_allowed(), "{context}");
    let is_sequential = crate::model("sc").cat().evaluator().judge(execution).is_allowed();
    let Sequence::Found { order, reordered, early } = &example.sequence else {
        let has_one = ["sc", "tso", "pso", "rmo", "wo", "rc"].contains(&model.name());
        assert!(!is_sequential && !has_one, "{context}");
        return;
    };

    // The order is run on a memory that remembers the latest write of each location.
    let (mut latest, mut stale, mut ran) = (HashMap::new(), BTreeSet::new(), Vec::new());
    for &first in order {
        for (id, event) in execution.iter().filter(|&(id, _)| scene.item(id).event == first) {
            match event.action {
                Action::Read(loc, _) => {
                    let write = latest.get(&loc).copied().unwrap_or(EventId(loc.0));
                    stale.extend(event.reads_from.filter(|&seen| seen != write).map(|w| (w, id)));
                }
                Action::Write(loc, _) => {
                    let previous = latest.insert(loc, id).unwrap_or(EventId(loc.0));
                    assert!(is_co(execution, previous, id), "{context}");
                }
                Action::Fence(_) => {}
            }
            ran.push(id);
        }
    }
    ran.sort();
    let events = execution.iter().filter(|(_, event)| event.thread.is_some());
    assert!(events.map(|(id, _)| id).eq(ran), "{context}");
    assert_eq!(stale, early.iter().copied().collect(), "{context}");

    let mut passed = BTreeSet::new();
    for (at, &later) in order.iter().enumerate() {
        let is_passed = |&&earlier: &&EventId| {
            let [a, b] = [earlier, later].map(|event| execution.event(event));
            earlier < later
                && a.thread == b.thread
                && a.action.location().and(b.action.location()).is_some()
        };
        passed.extend(order[at..].iter().filter(is_passed).map(|&earlier| (earlier, later)));
    }
    assert_eq!(passed, reordered.iter().copied().collect(), "{context}");
    assert_eq!(is_sequential, early.is_empty() && reordered.is_empty(), "{context}");
}
