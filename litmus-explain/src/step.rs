//! The plain edges that cycles and paths are spelled in.

use std::collections::HashMap;

use litmus_core::execution::{Action, EventId, Execution, Link};
use litmus_core::program::ThreadId;

/// What joins two events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Relation {
    ProgramOrder,
    ReadsFrom,
    Coherence,
    FromRead,
    Link(Link),
    /// The model's `sw`, with the edges that it is made of.
    Synchronises(Vec<Step>),
    /// A relation of a user's model that no edges make up, such as `W * R`.
    Other(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub from: EventId,
    pub to: EventId,
    pub relation: Relation,
    /// Whether the relation holds from `to` to `from`.
    pub backwards: bool,
    /// For a step within a thread, the model's name for the rule that keeps it in order.
    pub rule: Option<String>,
}

impl Relation {
    /// As cat writes it.
    pub fn name(&self) -> &str {
        match self {
            Self::ProgramOrder => "po",
            Self::ReadsFrom => "rf",
            Self::Coherence => "co",
            Self::FromRead => "fr",
            &Self::Link(link) => litmus_core::cat::Edge::Link(link).name(),
            Self::Synchronises(_) => "sw",
            Self::Other(name) => name,
        }
    }
}

impl Step {
    pub(crate) fn new(from: EventId, to: EventId, relation: Relation) -> Self {
        Self { from, to, relation, backwards: false, rule: None }
    }

    pub(crate) fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, backwards: !self.backwards, ..self }
    }

    /// The two events, in the direction of the relation.
    pub fn ends(&self) -> (EventId, EventId) {
        if self.backwards { (self.to, self.from) } else { (self.from, self.to) }
    }

    /// The same step between the events that `map` gives, if that execution has it.
    pub(crate) fn carried(
        &self,
        execution: &Execution,
        map: &dyn Fn(EventId) -> Option<EventId>,
    ) -> Option<Self> {
        let step = Self { from: map(self.from)?, to: map(self.to)?, ..self.clone() };
        let (a, b) = step.ends();
        let (first, second) = (execution.event(a), execution.event(b));
        let holds = match &self.relation {
            Relation::ProgramOrder => first.thread == second.thread && a < b,
            Relation::ReadsFrom => second.reads_from == Some(a),
            Relation::Coherence => overwrites(execution, a).contains(&b),
            Relation::FromRead => {
                first.reads_from.is_some_and(|seen| overwrites(execution, seen).contains(&b))
            }
            &Relation::Link(link) => execution.links.contains(&(link, a, b)),
            Relation::Synchronises(parts) => {
                parts.iter().all(|part| part.carried(execution, map).is_some())
            }
            Relation::Other(_) => true,
        };
        holds.then_some(step)
    }
}

/// The writes that come after this one in coherence order.
fn overwrites(execution: &Execution, write: EventId) -> &[EventId] {
    let Some(loc) = execution.event(write).action.location() else { return &[] };
    let order = &execution.coherence[loc.index()];
    order.iter().position(|&one| one == write).map_or(&[], |at| &order[at + 1..])
}

/// For each event, the write that comes next after it, or after the write that it read.
pub(crate) fn next_writes(execution: &Execution) -> Vec<Option<EventId>> {
    let mut next = vec![None; execution.events.len()];
    for two in execution.coherence.iter().flat_map(|order| order.windows(2)) {
        next[two[0].index()] = Some(two[1]);
    }
    execution.iter().map(|(id, event)| next[event.reads_from.unwrap_or(id).index()]).collect()
}

/// The read of each update, by its write.
pub(crate) fn read_halves(execution: &Execution) -> HashMap<EventId, EventId> {
    let updates = execution.links.iter().filter(|link| link.0 == Link::Rmw);
    updates.map(|&(_, read, write)| (write, read)).collect()
}

/// The write of an update, given its read. Any other event is its own.
pub(crate) fn write_half(execution: &Execution, event: EventId) -> EventId {
    let link = execution.links.iter().find(|&&(link, read, _)| link == Link::Rmw && read == event);
    link.map_or(event, |&(_, _, write)| write)
}

/// What makes an event the same in two executions of one program: its thread, its instruction, its
/// action, and how many like it came before.
pub(crate) type Identity = (Option<ThreadId>, u32, Action, usize);

pub(crate) fn identities(execution: &Execution) -> Vec<Identity> {
    let mut seen = HashMap::new();
    let identify = |event: &litmus_core::execution::Event| {
        let count = seen.entry((event.thread, event.pc, event.action)).or_insert(0);
        *count += 1;
        (event.thread, event.pc, event.action, *count)
    };
    execution.events.iter().map(identify).collect()
}
