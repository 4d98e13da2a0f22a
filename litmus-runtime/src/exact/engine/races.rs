//! Data races, found as each access is made, before it touches memory.

use std::backtrace::Backtrace;

use litmus_core::program::ThreadId;
use litmus_core::search::optimal::NodeId;
use litmus_core::value::Word;

use super::failure::Fault;
use super::objects::{Noun, ObjectId};
use super::op::{Site, Verb, address, mix};
use super::run::{Run, Standing};

/// The `until` of an access that has not ended.
const OPEN: u16 = u16::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Access {
    pub thread: ThreadId,
    /// How many events its thread had before it. It happens before whatever the next one does.
    pub after: u16,
    /// The same for its end: a pointer into a cell can be held across other steps.
    pub until: u16,
    pub verb: Verb,
    pub writes: bool,
    pub site: Option<Site>,
}

impl Access {
    #[inline(always)]
    pub(super) fn new(
        thread: ThreadId,
        after: u16,
        verb: Verb,
        writes: bool,
        site: Option<Site>,
    ) -> Self {
        Self { thread, after, until: after, verb, writes, site }
    }

    pub(crate) fn is_open(&self) -> bool {
        self.until == OPEN
    }
}

impl Run {
    /// Whether what a thread did after its first `events` events happens before the present.
    #[inline(always)]
    pub(super) fn follows(&self, thread: ThreadId, events: u16) -> bool {
        thread.0 == self.current.0 || self.graph().seen(self.thread().last, thread) > events
    }

    /// An access that the current thread makes now, with no event.
    #[inline(always)]
    pub(crate) fn access_now(&self, verb: Verb, writes: bool, site: Option<Site>) -> Access {
        Access::new(self.current, self.thread().events, verb, writes, site)
    }

    /// Checks an access against the plain ones before it, and records it if it is plain.
    #[inline]
    pub(crate) fn check(&mut self, id: ObjectId, access: Access) {
        let object = &self.objects[id];
        if let Some(free) = object.freed {
            return self.fail(Fault::UseAfterFree(id, free, access));
        }
        let mut index = 0;
        while index < object.plain.len() {
            let earlier = &object.plain[index];
            let conflicts = match access.verb {
                // The value is thrown away if it raced, but the cell itself must be there.
                Verb::RacyRead => earlier.verb == Verb::Plain("creation"),
                _ => earlier.writes || access.writes,
            };
            if conflicts && (earlier.until == OPEN || !self.follows(earlier.thread, earlier.until))
            {
                self.note_race(Fault::Race(id, *earlier, access));
                break;
            }
            index += 1;
        }
        if let Verb::Plain(_) = access.verb {
            self.record(id, access);
        }
    }

    fn record(&mut self, id: ObjectId, access: Access) {
        if !matches!(self.objects[id].noun, Noun::Cell | Noun::RawCell)
            && let Some(rival) = self.unordered_event(id, access.writes)
        {
            self.note_race(Fault::Race(id, rival, access));
        }
        let plain = &mut self.objects[id].plain;
        plain.retain(|earlier| {
            let outdated = access.writes || !earlier.writes && earlier.thread == access.thread;
            !outdated || earlier.is_open() || earlier.verb == Verb::Plain("creation")
        });
        plain.push(access);
    }

    /// A write to the object, or with `reads` any event of it, that does not happen before the present.
    fn unordered_event(&self, id: ObjectId, reads: bool) -> Option<Access> {
        let graph = self.graph();
        let rival = graph.accesses(self.objects[id].loc?).find(|&other| {
            let node = graph.node(other);
            !self.follows(node.thread, node.index - 1)
                && (reads || node.is_write())
                && self.has_reached(other)
        })?;
        Some(self.access_of(rival))
    }

    fn access_of(&self, id: NodeId) -> Access {
        let node = self.graph().node(id);
        let history = &self.threads[node.thread.index()].history;
        let step =
            history.iter().rfind(|step| self.graph().node(step.reply.node).index <= node.index);
        let (verb, writes) =
            step.map_or((Verb::Start, false), |step| (step.verb, step.reply.wrote));
        Access::new(node.thread, node.index - 1, verb, writes, step.map(|step| step.site))
    }

    #[cold]
    pub(super) fn note_race(&mut self, race: Fault) {
        if self.standing >= Standing::Spoiled {
            // Its graph lacks events that may order the two.
        } else if self.settings.tolerance.races {
            self.race.get_or_insert(race);
        } else {
            self.fail(race);
        }
    }

    /// Checks a use of the object that needs all others to be over, such as a free or a `get_mut`.
    pub(crate) fn claim(&mut self, id: ObjectId, name: &'static str, site: Option<Site>) -> Access {
        let access = self.access_now(Verb::Plain(name), true, site);
        let object = &self.objects[id];
        if let Some(free) = object.freed {
            self.fail(Fault::UseAfterFree(id, free, access));
            return access;
        }
        // A thread may give a cell away while it still holds a pointer that it will not use again.
        let plain =
            object.plain.iter().find(|earlier| !self.follows(earlier.thread, earlier.after));
        if let Some(rival) = plain.copied().or_else(|| self.unordered_event(id, true))
            && !self.is_dropped_by_std(id)
        {
            self.note_race(Fault::Race(id, Access { until: rival.after, ..rival }, access));
        }
        access
    }

    /// Whether the thread is inside the last drop of one of std's `Arc`s or `Rc`s. Tests share
    /// objects through those all the time, and the engine cannot see the order that they give.
    #[cold]
    pub(super) fn is_dropped_by_std(&mut self, id: ObjectId) -> bool {
        let thread = &self.threads[self.current.index()];
        let sites = [self.objects[id].site, thread.history.last().map(|step| step.site)];
        let depth = thread.anchor.map_or(0, |anchor| anchor.depth_of(std::hint::black_box(&sites)));
        let place = sites.into_iter().flatten().map(address).fold(depth as u64, mix);
        *self.dropped_by_std.entry(place).or_insert_with(|| {
            let frames = Backtrace::force_capture().to_string();
            let is_last_drop =
                |frame: &&str| frame.contains("alloc::") && frame.contains("::drop_slow");
            frames.lines().filter(is_last_drop).count() > thread.dropping_arcs
        })
    }

    pub(crate) fn free(&mut self, id: ObjectId, name: &'static str, site: Option<Site>) {
        self.forget_watches(id);
        self.objects[id].freed = Some(self.claim(id, name, site));
    }

    /// Marks the plain access that was just made as going on, and returns its start.
    pub(crate) fn open(&mut self, id: ObjectId) -> Option<(ThreadId, u16)> {
        let access = self.objects[id].plain.last_mut().filter(|_| self.loops.probe.is_none());
        access.map(|access| {
            access.until = OPEN;
            (access.thread, access.after)
        })
    }

    pub(crate) fn close(&mut self, id: ObjectId, (thread, after): (ThreadId, u16)) {
        let until = self.threads[thread.index()].events;
        let is_it = |access: &&mut Access| {
            access.is_open() && (access.thread, access.after) == (thread, after)
        };
        if let Some(access) = self.objects[id].plain.iter_mut().rfind(is_it) {
            // Its own event orders nothing, so it ends there unless another has come since.
            access.until = if until == after + 1 { after } else { until };
        }
    }

    /// Fails unless the write that a racy read saw happens before that read.
    pub(crate) fn confirm(&mut self, id: ObjectId, read: NodeId) {
        let source = self.graph().node(read).source;
        if !source.is_none() && !self.graph().happens_before(source, read) {
            self.note_race(Fault::TornRead(id, self.access_of(source), self.access_of(read)));
        }
    }

    /// The value of the newest write that the run has come to.
    pub(crate) fn latest(&self, id: ObjectId) -> Word {
        let Some(loc) = self.objects[id].loc else { return self.objects[id].initial };
        let mut write = self.graph().newest(loc);
        while !self.has_reached(write) {
            write = self.graph().overwritten(write);
        }
        self.graph().written(loc, write)
    }
}
