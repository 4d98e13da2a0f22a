//! An execution as people see it: one line of text, or one box of a picture, for each operation.

use litmus_core::check::Witness;
use litmus_core::execution::{Action, EventId, Execution, Link};
use litmus_core::interpreter::Halt;
use litmus_core::report::{Listing, describe_event};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::visit::Dfs;

use crate::step::read_halves;

/// One operation, or an initial value. The two events of an update are one item.
#[derive(Clone, Debug)]
pub struct Item {
    /// Its first event.
    pub event: EventId,
    /// `#3` of the listing, or 0 if it has no number.
    pub number: usize,
    /// `ready.load(Acquire) -> true`.
    pub label: String,
    /// `line 5`, `stack.rs:31`, or nothing.
    pub place: String,
}

#[derive(Clone, Debug, Default)]
pub struct Scene {
    pub execution: Execution,
    pub threads: Vec<String>,
    /// For each thread that did not run to its end, what became of it.
    pub endings: Vec<Option<String>>,
    /// In the order of their events.
    pub items: Vec<Item>,
    /// The index of each event's item.
    pub item_of: Vec<usize>,
    /// The order that spawns and joins give.
    pub thread_edges: Vec<(EventId, EventId)>,
    pub race: Option<(EventId, EventId)>,
}

impl Scene {
    /// `describe` gives the item that an event starts, or `None` for the write of an update that
    /// belongs to the item of its read.
    pub fn new(
        execution: Execution,
        threads: Vec<String>,
        describe: impl Fn(EventId) -> Option<Item>,
    ) -> Self {
        let (mut items, mut item_of) = (Vec::new(), Vec::new());
        let reads = read_halves(&execution);
        for (id, _) in execution.iter() {
            match (describe(id), reads.get(&id)) {
                (None, Some(read)) => item_of.push(item_of[read.index()]),
                (item, _) => {
                    let (label, place) = Default::default();
                    item_of.push(items.len());
                    items.push(item.unwrap_or(Item { event: id, number: 0, label, place }));
                }
            }
        }
        let endings = vec![None; threads.len()];
        Self { execution, threads, endings, items, item_of, thread_edges: Vec::new(), race: None }
    }

    pub fn of(witness: &Witness) -> Self {
        let Witness { program, execution, halts, race, .. } = witness;
        let (listing, reads) = (Listing::new(witness), read_halves(execution));
        let describe = |id: EventId| {
            let (event, number) = (execution.event(id), listing.number(id));
            let is_half = reads.get(&id).is_some_and(|&r| listing.number(r) == number);
            let place = event.thread.map(|thread| listing.line(thread, event.pc));
            let label = describe_event(program, execution, id);
            (!is_half).then(|| Item { event: id, number, label, place: place.unwrap_or_default() })
        };
        let threads = program.threads.iter().map(|thread| thread.name.clone()).collect();
        let ending = |(thread, halt): (&litmus_core::program::Thread, &Halt)| {
            let (what, pc) = match *halt {
                Halt::Waiting { head } => ("waits", head),
                Halt::Panicked { pc, .. } => ("panics", pc),
                Halt::LoopBound { head: pc } | Halt::LocalSteps { pc } => ("goes on", pc),
                Halt::Done | Halt::TooManyEvents => return None,
            };
            Some(format!(
                "{what} on line {}",
                thread.code.instructions[pc as usize].span.start.line
            ))
        };
        let endings = program.threads.iter().zip(halts).map(ending).collect();
        Self { endings, race: *race, ..Self::new(execution.clone(), threads, describe) }
    }

    pub fn item(&self, event: EventId) -> &Item {
        &self.items[self.item_of[event.index()]]
    }

    /// The name of an event's thread.
    pub(crate) fn thread(&self, event: EventId) -> &str {
        self.execution.event(event).thread.map_or("initially", |id| &self.threads[id.index()])
    }

    /// `#3`, or for an initial write `the initial x = 0`.
    pub(crate) fn name(&self, event: EventId) -> String {
        match self.item(event) {
            Item { number: 0, label, .. } => format!("the initial {label}"),
            Item { number, .. } => format!("#{number}"),
        }
    }

    pub(crate) fn is_fence(&self, event: EventId) -> bool {
        matches!(self.execution.event(event).action, Action::Fence(_))
    }

    /// Shows `?` for each value that depends on itself, or on one that does.
    pub(crate) fn hide_circular_values(&mut self) {
        let execution = &self.execution;
        let links = execution.links.iter().filter(|link| matches!(link.0, Link::Data | Link::Rmw));
        let reads = execution.iter().filter_map(|(id, event)| Some((event.reads_from?.0, id.0)));
        let graph = DiGraph::<(), ()>::from_edges(links.map(|&(_, a, b)| (a.0, b.0)).chain(reads));
        let mut walk = Dfs::empty(&graph);
        walk.stack.extend(kosaraju_scc(&graph).into_iter().filter(|c| c.len() > 1).flatten());
        while let Some(node) = walk.next(&graph) {
            let label = &mut self.items[self.item_of[node.index()]].label;
            if let Some(arrow) = label.find(" -> ") {
                label.replace_range(arrow.., " -> ?");
            } else if let Some(open) = label.rfind('(')
                && let Some(length) = label[open..].find([',', ')'])
            {
                label.replace_range(open + 1..open + length, "?");
            }
        }
    }
}
