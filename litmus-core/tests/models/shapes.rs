//! One execution on a line: `Wx1 SYNC Wy1 | Ry1 addr Rx0`.
//!
//! `Wx1` writes 1 to `x`, `Rx1` reads it, and `Ux1` is an update that reads 1 and writes 2. A
//! location's writes are in the order of their values. Annotations follow a dot. `addr` and `data`
//! link the last read to the next access, and `ctrl` to all that follows, as do their
//! `pick-` forms. Braces hold a double compare-exchange. The rest are fences.

use litmus_core::cat::{Cat, Class, Operation};
use litmus_core::execution::{Action, Event, EventId, Execution, Link};
use litmus_core::program::{Fence, Loc, Marks, Mode, Order, ThreadId};

const LOCATIONS: &str = "xyz";

pub fn execution(shape: &str) -> Execution {
    let mut execution = Execution::default();
    let event = |thread, action, value| Event { thread, action, value, pc: 0, reads_from: None };
    let initial = |loc| event(None, Action::Write(Loc(loc), Mode::PLAIN), 0);
    execution.events.extend((0..LOCATIONS.len() as u32).map(initial));
    for (thread, words) in (0..).zip(shape.split('|')) {
        let (mut last_read, mut sources, mut group) = (EventId(0), Vec::new(), 0);
        for word in words.split_whitespace() {
            match word {
                "addr" => sources.push((Link::Address, last_read)),
                "data" => sources.push((Link::Data, last_read)),
                "ctrl" => sources.push((Link::Control, last_read)),
                "{" => group = execution.events.len() as u32,
                "}" => {
                    let ids = || (group..execution.events.len() as u32).map(EventId);
                    let pairs = ids().flat_map(|a| ids().map(move |b| (Link::Together, a, b)));
                    execution.links.extend(pairs.filter(|(_, a, b)| a != b));
                }
                "pick-addr" => sources.push((Link::PickAddress, last_read)),
                "pick-data" => sources.push((Link::PickData, last_read)),
                "pick-ctrl" => sources.push((Link::PickControl, last_read)),
                _ => {
                    for (index, (action, value)) in actions(word).into_iter().enumerate() {
                        let id = EventId(execution.events.len() as u32);
                        execution.events.push(event(Some(ThreadId(thread)), action, value));
                        execution
                            .links
                            .extend(sources.iter().map(|&(link, from)| (link, from, id)));
                        execution.links.extend((index == 1).then_some((Link::Rmw, last_read, id)));
                        last_read = if let Action::Read(..) = action { id } else { last_read };
                    }
                    sources.retain(|&(link, _)| matches!(link, Link::Control | Link::PickControl));
                }
            }
        }
    }
    for loc in (0..LOCATIONS.len() as u32).map(Loc) {
        let writes =
            execution.iter().filter(|(_, e)| matches!(e.action, Action::Write(at, _) if at == loc));
        let mut writes: Vec<_> = writes.map(|(id, event)| (event.value, id)).collect();
        writes.sort();
        for read in execution
            .events
            .iter_mut()
            .filter(|e| matches!(e.action, Action::Read(at, _) if at == loc))
        {
            read.reads_from =
                Some(writes.iter().find(|write| write.0 == read.value).expect(shape).1);
        }
        execution.coherence.push(writes.into_iter().map(|(_, id)| id).collect());
    }
    execution
}

fn actions(word: &str) -> Vec<(Action, u64)> {
    let &[kind, name @ b'x'..=b'z', digit, ..] = word.as_bytes() else {
        return vec![(Action::Fence(fence(word)), 0)];
    };
    let (loc, value) = (Loc(u32::from(name - b'x')), u64::from(digit - b'0'));
    let (mut read, mut write) = (Mode::PLAIN, Mode::PLAIN);
    let mut written = value + 1;
    for annotation in word.split('.').skip(1) {
        let both = |marks| (marks, marks);
        let marks = match annotation {
            "A" => (Marks::ACQUIRE, Marks::NONE),
            "Q" => (Marks::ACQUIRE_PC, Marks::NONE),
            "L" => (Marks::NONE, Marks::RELEASE),
            "noret" => (Marks::NO_RETURN, Marks::NONE),
            "ex" => both(Marks::EXCLUSIVE),
            "amo" => both(Marks::AMO),
            // Leaves room for another write between the two halves.
            "gap" => {
                written += 1;
                continue;
            }
            _ => {
                (read.order, write.order) = (order(annotation), order(annotation));
                continue;
            }
        };
        (read.marks, write.marks) = (read.marks | marks.0, write.marks | marks.1);
    }
    match kind {
        b'R' => vec![(Action::Read(loc, read), value)],
        b'W' => vec![(Action::Write(loc, write), value)],
        _ => vec![(Action::Read(loc, read), value), (Action::Write(loc, write), written)],
    }
}

fn order(name: &str) -> Order {
    match name {
        "rlx" => Order::Relaxed,
        "acq" => Order::Acquire,
        "rel" => Order::Release,
        "sc" => Order::SeqCst,
        _ => panic!("unknown ordering `{name}`"),
    }
}

/// `F.acq` and the like, or a fence by its name in cat.
fn fence(name: &str) -> Fence {
    if let Some(ordering) = name.strip_prefix("F.") {
        return Fence::Language(order(ordering));
    }
    let cat = Cat::from_source(&format!("empty {name}")).unwrap();
    match cat.operation(cat.axioms()[0].node) {
        Operation::Class(Class::Fence(fence)) => fence,
        _ => panic!("unknown fence `{name}`"),
    }
}
