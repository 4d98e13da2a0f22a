//! A run as the `Execution` that the checker's pictures are drawn from.

use std::collections::HashMap;

use litmus_core::execution::{Action, Event, EventId, Link};
use litmus_core::program::{Fence, Loc, Mode, Order, ThreadId};
use litmus_core::search::optimal::{Kind, NodeId};

use super::names::{Names, is_users};
use super::trace::label;
use crate::exact::engine::failure::Fault;
use crate::exact::engine::objects::ObjectId;
use crate::exact::engine::op::{Site, Step, Verb};
use crate::exact::engine::races::Access;
use crate::exact::engine::run::Run;
use crate::exact::hooks::{Picture, PictureStep};

struct Painter<'a> {
    run: &'a Run,
    names: &'a Names<'a>,
    picture: Picture,
    locations: HashMap<u32, Loc>,
    events: HashMap<NodeId, EventId>,
    /// For each thread, its last event, or those that it has come to follow since.
    tips: Vec<Vec<EventId>>,
    /// The same at each marker.
    markers: HashMap<NodeId, Vec<EventId>>,
}

pub(super) fn draw(run: &Run, names: &Names<'_>, fault: Option<&Fault>) -> Picture {
    let graph = run.graph();
    let threads = &run.threads[..run.width];
    let mut steps: Vec<_> = threads.iter().flat_map(|thread| &thread.history).collect();
    steps.sort_by_key(|step| step.time);
    let race = fault.and_then(Fault::rivals);

    let mut painter = Painter {
        run,
        names,
        picture: Picture::default(),
        locations: HashMap::new(),
        events: HashMap::new(),
        tips: vec![Vec::new(); run.width],
        markers: HashMap::new(),
    };
    painter.picture.threads = (0..run.width as u16).map(|id| names.thread(ThreadId(id))).collect();
    let objects = steps.iter().map(|step| step.object).chain(race.map(|race| race.0));
    objects.filter(|&object| object != ObjectId::NONE).for_each(|object| painter.locate(object));

    // A side of the race that is no step goes before its thread's next one.
    let mut sides = race.map_or([None; 2], |(_, first, second)| [Some(first), Some(second)]);
    let mut drawn = [None; 2];
    for step in steps.into_iter().map(Some).chain([None]) {
        let node = step.map(|step| graph.node(step.reply.node));
        let mut own = [false; 2];
        for side in 0..2 {
            let is_due = |access: &mut Access| {
                node.is_none_or(|node| {
                    node.thread == access.thread
                        && node.index + u16::from(node.updates) > access.after
                })
            };
            if let (Some(access), Some((object, ..))) = (sides[side].take_if(is_due), race) {
                own[side] =
                    step.is_some_and(|step| step.object == object && step.verb == access.verb);
                drawn[side] = (!own[side]).then(|| painter.add_access(object, &access));
            }
        }
        let event = step.and_then(|step| painter.add_step(step));
        (0..2).filter(|&side| own[side]).for_each(|side| drawn[side] = event);
    }
    painter.picture.race = drawn[0].zip(drawn[1]);

    for (&object, loc) in &painter.locations {
        let writes =
            run.objects[ObjectId(object)].loc.into_iter().flat_map(|loc| graph.writes(loc));
        painter.picture.execution.coherence[loc.index()]
            .extend(writes.filter_map(|write| painter.events.get(&write)));
    }
    painter.picture
}

impl Painter<'_> {
    fn locate(&mut self, object: ObjectId) {
        if !self.locations.contains_key(&object.0) {
            let loc = Loc(self.locations.len() as u32);
            self.locations.insert(object.0, loc);
            let name = self.names.object(object);
            let pc = self.describe(format!("initial {name}"), self.run.objects[object].site);
            let initial = self.push(
                None,
                Action::Write(loc, Mode::PLAIN),
                self.run.objects[object].initial,
                pc,
            );
            self.picture.locations.push(name);
            self.picture.execution.coherence.push(vec![initial]);
        }
    }

    fn describe(&mut self, label: String, site: Option<Site>) -> u32 {
        let location = site.filter(|&site| is_users(site));
        let source = location.and_then(|site| self.names.source(site));
        self.picture.steps.push(PictureStep { label, location, source });
        self.picture.steps.len() as u32 - 1
    }

    fn push(&mut self, thread: Option<ThreadId>, action: Action, value: u64, pc: u32) -> EventId {
        let events = &mut self.picture.execution.events;
        let id = EventId(events.len() as u32);
        if let Some(own) = thread {
            let tips = std::mem::replace(&mut self.tips[own.index()], vec![id]);
            let foreign = tips.into_iter().filter(|tip| events[tip.index()].thread != thread);
            self.picture.thread_edges.extend(foreign.map(|tip| (tip, id)));
        }
        events.push(Event { thread, action, value, pc, reads_from: None });
        id
    }

    fn add_access(&mut self, object: ObjectId, access: &Access) -> EventId {
        let pc = self
            .describe(format!("{} {}", access.verb.name(), self.names.object(object)), access.site);
        let loc = self.locations[&object.0];
        let action = if access.writes {
            Action::Write(loc, Mode::PLAIN)
        } else {
            Action::Read(loc, Mode::PLAIN)
        };
        self.push(Some(access.thread), action, 0, pc)
    }

    /// Returns the step's last event, if it has any.
    fn add_step(&mut self, step: &Step) -> Option<EventId> {
        let (graph, id) = (self.run.graph(), step.reply.node);
        let node = graph.node(id);
        if !matches!(node.kind, Kind::Read | Kind::Store | Kind::Fence) {
            let tips = &mut self.tips[node.thread.index()];
            tips.extend(self.markers.get(&node.source).into_iter().flatten());
            tips.sort();
            tips.dedup();
            self.markers.insert(id, tips.clone());
            return None;
        }
        let pc = self.describe(label(self.run, self.names, step), Some(step.site));
        let thread = Some(node.thread);
        let Some(&loc) = self.locations.get(&step.object.0) else {
            return Some(self.push(thread, Action::Fence(Fence::Language(node.order)), 0, pc));
        };
        let mode =
            Mode::from(if matches!(step.verb, Verb::Plain(_)) { Order::Plain } else { node.order });
        if node.kind == Kind::Store {
            let write = self.push(thread, Action::Write(loc, mode), node.value, pc);
            self.events.insert(id, write);
            return Some(write);
        }
        let read = self.push(thread, Action::Read(loc, mode), node.value, pc);
        let source = self.events.get(&node.source).copied().unwrap_or(EventId(loc.0));
        self.picture.execution.events[read.index()].reads_from = Some(source);
        if !node.updates {
            return Some(read);
        }
        let second = graph.overwriter(node.loc, node.source);
        let write = self.push(thread, Action::Write(loc, mode), graph.node(second).value, pc);
        self.events.insert(second, write);
        self.picture.execution.links.push((Link::Rmw, read, write));
        Some(write)
    }
}
