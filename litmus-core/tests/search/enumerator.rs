//! The plain enumerator: every trace of every thread, every source for every read, every order of
//! every location's writes, and the model's word on each.

use std::collections::{BTreeMap, BTreeSet};

use litmus_core::Model;
use litmus_core::cat::Judgement;
use litmus_core::check::{Completion, Findings};
use litmus_core::execution::{Action, Event, EventId, Execution};
use litmus_core::program::{Program, Source, ThreadId};
use litmus_core::test::Hazard;
use litmus_core::value::Word;

use crate::traces::{self, End, Trace};

/// Programs with more combinations of traces, or more candidates, are too much for it.
const LIMIT: usize = 6_000;

/// `None` if the program is too large.
pub fn findings(program: &Program, model: &Model) -> Option<Findings> {
    let program = &*model.compile(program).unwrap();
    let traces = all_traces(program)?;
    let mut evaluator = model.cat().evaluator();
    let (mut outcomes, mut hazards, mut completion) =
        (BTreeMap::new(), BTreeSet::new(), Completion::Complete);
    let mut candidates = 0;
    for threads in
        product(&traces.iter().map(|traces| traces.iter().collect()).collect::<Vec<_>>())?
    {
        let mut execution = skeleton(program, &threads);
        let reads: Vec<EventId> = execution
            .iter()
            .filter(|(_, event)| matches!(event.action, Action::Read(..)))
            .map(|(id, _)| id)
            .collect();
        let sources = |&read: &EventId| {
            let read = execution.event(read);
            writes(&execution, read.action.location().unwrap().index())
                .filter(|&write| execution.event(write).value == read.value)
                .collect()
        };
        let all_sources = product(&reads.iter().map(sources).collect::<Vec<_>>())?;
        if all_sources.is_empty() {
            continue;
        }
        let orders = |loc| permutations(&writes(&execution, loc).skip(1).collect::<Vec<_>>());
        let all_orders = product(&(0..program.locations.len()).map(orders).collect::<Vec<_>>())?;
        candidates += all_sources.len() * all_orders.len();
        if candidates > LIMIT {
            return None;
        }
        evaluator.load(&execution);
        for (sources, orders) in all_sources
            .iter()
            .flat_map(|sources| all_orders.iter().map(move |orders| (sources, orders)))
        {
            for (read, &source) in reads.iter().zip(sources) {
                execution.events[read.index()].reads_from = Some(source);
            }
            for (coherence, order) in execution.coherence.iter_mut().zip(orders) {
                coherence.splice(1.., order.iter().copied());
            }
            let Judgement::Allowed { race, .. } = evaluator.judge(&execution) else { continue };
            hazards.extend(race.map(|_| Hazard::Race));
            let ends = |end| threads.iter().any(|trace| trace.end == end);
            hazards.extend(ends(End::Panics).then_some(Hazard::Panic));
            if ends(End::Bounded) {
                completion = Completion::Bounded(program.unroll.unwrap());
            }
            if threads.iter().all(|trace| trace.end == End::Done) {
                let word = |source| match source {
                    Source::Register(thread, reg) => {
                        threads[thread.index()].cpu.registers[reg.index()]
                    }
                    Source::Memory(loc) => execution.final_value(loc),
                };
                *outcomes.entry(program.sources().map(word).collect()).or_insert(0) += 1;
            } else if threads.iter().all(|trace| stays(trace, &execution)) {
                hazards.insert(Hazard::Hang);
            }
        }
    }
    Some(Findings {
        outcomes: outcomes.into_iter().collect(),
        hazards: hazards.into_iter().collect(),
        flags: Vec::new(),
        completion,
    })
}

/// Whether a thread is done, or waits on values that memory keeps for good.
fn stays(trace: &Trace, execution: &Execution) -> bool {
    match trace.end {
        End::Done => true,
        End::Waits { from, spurious: false } => {
            trace.events[from..].iter().all(|&(action, value)| match action {
                Action::Read(loc, _) => value == execution.final_value(loc),
                _ => true,
            })
        }
        _ => false,
    }
}

/// Reads may return what any trace writes. Without thin air, a value needs no more rounds of that
/// than there are writes.
fn all_traces(program: &Program) -> Option<Vec<Vec<Trace>>> {
    let mut values: Vec<BTreeSet<Word>> =
        program.locations.iter().map(|location| [location.initial].into()).collect();
    // A branch may guard a write that goes on to justify it, wherever a model lets it.
    values.iter_mut().for_each(|values| values.extend([0, 1]));
    let mut rounds =
        program.instructions().filter(|instruction| instruction.op.may_write()).count();
    loop {
        let threads = (0..program.threads.len() as u16).map(ThreadId);
        let traces: Vec<Vec<Trace>> = threads
            .map(|thread| traces::all(program, thread, &values, 400))
            .collect::<Option<_>>()?;
        let mut grew = false;
        for &(action, value) in traces.iter().flatten().flat_map(|trace| &trace.events) {
            if let Action::Write(loc, _) = action {
                grew |= values[loc.index()].insert(value);
            }
        }
        if !grew || rounds == 0 {
            return Some(traces);
        }
        rounds -= 1;
    }
}

fn skeleton(program: &Program, threads: &[&Trace]) -> Execution {
    let mut execution = Execution::initial(program);
    for (thread, trace) in (0..).map(ThreadId).zip(threads) {
        let first = execution.events.len();
        let id = |at: usize| EventId((first + at) as u32);
        let event = |&(action, value)| Event {
            thread: Some(thread),
            action,
            value,
            pc: 0,
            reads_from: None,
        };
        execution.events.extend(trace.events.iter().map(event));
        execution
            .links
            .extend(trace.links.iter().map(|&(link, from, to)| (link, id(from), id(to))));
    }
    execution
}

fn writes(execution: &Execution, loc: usize) -> impl Iterator<Item = EventId> {
    execution
        .iter()
        .filter(move |(_, event)| matches!(event.action, Action::Write(at, _) if at.index() == loc))
        .map(|(id, _)| id)
}

fn product<T: Clone>(choices: &[Vec<T>]) -> Option<Vec<Vec<T>>> {
    if choices.iter().fold(1usize, |size, options| size.saturating_mul(options.len())) > LIMIT {
        return None;
    }
    let extend = |rows: Vec<Vec<T>>, options: &Vec<T>| {
        rows.iter()
            .flat_map(|row| {
                options.iter().map(|option| [&row[..], std::slice::from_ref(option)].concat())
            })
            .collect()
    };
    Some(choices.iter().fold(vec![Vec::new()], extend))
}

fn permutations(items: &[EventId]) -> Vec<Vec<EventId>> {
    let insert = |orders: Vec<Vec<EventId>>, &item: &EventId| {
        let at = |order: &Vec<EventId>, at| [&order[..at], &[item], &order[at..]].concat();
        orders
            .iter()
            .flat_map(|order| (0..=order.len()).map(move |place| at(order, place)))
            .take(LIMIT + 1)
            .collect()
    };
    items.iter().fold(vec![Vec::new()], insert)
}
