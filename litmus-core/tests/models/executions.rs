//! Random candidate executions, consistent or not, and the partial ones that lead to them.

use fastrand::Rng;
use litmus_core::cat::Growth;
use litmus_core::execution::{Action, Event, EventId, Execution, Link};
use litmus_core::program::{Fence, Loc, Mode, Order, ThreadId};

const ORDERS: [Order; 5] =
    [Order::Plain, Order::Relaxed, Order::Acquire, Order::Release, Order::SeqCst];

/// An execution of `steps` instructions in three threads.
pub fn random(rng: &mut Rng, steps: usize) -> Execution {
    let locations = 2 + steps as u32 / 16;
    let mut execution = Execution::default();
    let mut push = |thread, action| {
        execution.events.push(Event { thread, action, value: 0, pc: 0, reads_from: None });
        EventId(execution.events.len() as u32 - 1)
    };
    let initial = |loc| vec![push(None, Action::Write(Loc(loc), Mode::PLAIN))];
    let mut coherence: Vec<Vec<EventId>> = (0..locations).map(initial).collect();
    let (mut reads, mut links) = (Vec::new(), Vec::new());
    for _ in 0..steps {
        let (thread, loc) = (Some(ThreadId(rng.u16(..3))), Loc(rng.u32(..locations)));
        let order = ORDERS[rng.usize(..5)];
        let atomic = order.max(Order::Relaxed);
        let (read, write) =
            (|o: Order| Action::Read(loc, o.into()), |o: Order| Action::Write(loc, o.into()));
        let actions = match rng.u8(..8) {
            0..3 => vec![read(order)],
            3..6 => vec![write(order)],
            6 => vec![read(atomic), write(atomic)],
            _ => vec![Action::Fence(Fence::Language(order.max(Order::Acquire)))],
        };
        let ids: Vec<EventId> = actions.iter().map(|&action| push(thread, action)).collect();
        if let [read, write] = ids[..] {
            links.push((Link::Rmw, read, write));
        }
        for (id, action) in ids.into_iter().zip(actions) {
            for &(source, _, _) in reads.iter().filter(|&&(_, owner, _)| owner == thread) {
                let kinds = [Link::Address, Link::Data, Link::Control];
                links.extend(kinds.get(rng.usize(..8)).map(|&link| (link, source, id)));
            }
            match action {
                Action::Read(..) => reads.push((id, thread, loc)),
                Action::Write(..) => {
                    let order = &mut coherence[loc.index()];
                    order.insert(rng.usize(1..=order.len()), id);
                }
                Action::Fence(_) => {}
            }
        }
    }
    for (read, _, loc) in reads {
        execution.events[read.index()].reads_from = rng.choice(&coherence[loc.index()]).copied();
    }
    Execution { links, coherence, ..execution }
}

/// Something that a search could hold on its way to `whole`.
pub fn partial(rng: &mut Rng, whole: &Execution, growth: Growth) -> Execution {
    let cut = |_| {
        if growth == Growth::Events && rng.bool() {
            rng.u32(..=whole.events.len() as u32)
        } else {
            u32::MAX
        }
    };
    let ends: Vec<u32> = (0..3).map(cut).collect();
    let kept =
        |&(id, event): &(EventId, &Event)| event.thread.is_none_or(|t| id.0 < ends[t.index()]);
    let kept: Vec<EventId> = whole.iter().filter(kept).map(|(id, _)| id).collect();
    let moved = |id: EventId| kept.binary_search(&id).ok().map(|index| EventId(index as u32));

    let rarity = [2, 4, 100][rng.usize(..3)];
    let mut chosen = || rng.u8(..rarity) != 0;
    let event = |&id: &EventId| {
        let event = *whole.event(id);
        Event { reads_from: event.reads_from.and_then(moved).filter(|_| chosen()), ..event }
    };
    let events = kept.iter().map(event).collect();
    let order = |order: &Vec<EventId>| {
        let placed = order[1..].iter().filter_map(|&write| moved(write)).filter(|_| chosen());
        [order[0]].into_iter().chain(placed).collect()
    };
    let coherence = whole.coherence.iter().map(order).collect();
    let link =
        |&(link, from, to): &(Link, EventId, EventId)| Some((link, moved(from)?, moved(to)?));
    Execution { events, links: whole.links.iter().filter_map(link).collect(), coherence }
}
