//! Writes that no one reports, found by comparing bytes at the thread's next step.

use super::memory::Addresses;
use super::objects::{Header, Noun, ObjectId};
use super::op::{Site, Verb};
use super::run::Run;
use super::snapshots::{Bytes, MOST_BYTES};

/// Memory that a thread has got hold of since its last step, and may have written.
pub(crate) struct Watch {
    object: ObjectId,
    data: Bytes,
    before: Vec<u8>,
    site: Site,
    /// Whether it stands for a read of all the data, for want of a report of what was read.
    reads_all: bool,
    /// Whether a use of it has been reported.
    is_used: bool,
}

impl Run {
    /// Watches a cell that has handed out a raw pointer.
    pub(crate) fn watch_cell(&mut self, object: ObjectId, data: Bytes, site: Site) {
        let reads_all = self.thread().unreported > 0;
        let mut watches = self.thread_mut().watched.iter_mut();
        if let Some(watch) = watches.find(|watch| watch.object == object) {
            watch.reads_all |= reads_all;
        } else {
            if !self.loops.hides_accesses() {
                self.check(object, self.access_now(Verb::Plain("access"), false, Some(site)));
            }
            if !self.halted {
                self.preserve(object, data, None);
                self.add_watch(object, data, site, reads_all);
            }
        }
    }

    /// Watches what a method is called on, which it may have borrowed mutably.
    pub(crate) fn watch_receiver(&mut self, object: ObjectId, data: Bytes, site: Site) {
        let is_new = |watch: &Watch| watch.data.addresses() != data.addresses();
        let lasts = match self.objects[object].noun {
            Noun::Memory(_) => self.is_end_seen(data.addresses().start),
            noun => noun == Noun::RawCell,
        };
        if lasts && self.thread().watched.iter().all(is_new) {
            self.add_watch(object, data, site, false);
        }
    }

    fn add_watch(&mut self, object: ObjectId, data: Bytes, site: Site, reads_all: bool) {
        let mut before = Vec::new();
        if data.addresses().len() <= MOST_BYTES {
            data.append_to(&mut before);
        }
        self.thread_mut().watched.push(Watch {
            object,
            data,
            before,
            site,
            reads_all,
            is_used: false,
        });
    }

    /// The thread enters code that may read through a cell's pointer with no report.
    pub(crate) fn enter_unreported(&mut self) {
        let thread = &mut self.threads[self.current.index()];
        thread.unreported += 1;
        for watch in &mut thread.watched {
            watch.reads_all |= self.objects[watch.object].noun == Noun::RawCell;
        }
    }

    pub(crate) fn leave_unreported(&mut self) {
        self.thread_mut().unreported = self.thread().unreported.saturating_sub(1);
    }

    pub(super) fn note_watch_used(&mut self, object: ObjectId) {
        let watches = self.thread_mut().watched.iter_mut();
        watches.filter(|watch| watch.object == object).for_each(|watch| watch.is_used = true);
    }

    #[cold]
    pub(super) fn settle_watches(&mut self) {
        while let Some(watch) = self.thread_mut().watched.pop() {
            let Watch { object, data, site, .. } = watch;
            let access = |verb, writes| self.access_now(Verb::Plain(verb), writes, Some(site));
            let (read, write) = (access("access", false), access("write", true));
            for bytes in self.changed(&watch) {
                self.access_memory(Some(object), bytes, write);
            }
            if watch.reads_all && !watch.is_used {
                self.access_memory(Some(object), data.addresses(), read);
            }
            if self.objects[object].noun == Noun::RawCell
                && self.objects[object].contents == data.addresses()
            {
                self.observe(object, data);
            }
        }
    }

    /// The runs of bytes that differ from before, but for those of the engine's objects within.
    fn changed(&self, watch: &Watch) -> Vec<Addresses> {
        let (mut now, mut runs) = (Vec::new(), Vec::<Addresses>::new());
        if !watch.before.is_empty() {
            watch.data.append_to(&mut now);
        }
        if now == watch.before {
            return runs;
        }
        let whole = watch.data.addresses();
        let inner = self.objects.all().iter().filter(|one| whole.contains(&one.address));
        let inner: Vec<_> = inner
            .filter(|one| one.freed.is_none())
            .flat_map(|one| [one.address..one.address + size_of::<Header>(), one.contents.clone()])
            .collect();
        for (address, (old, new)) in whole.zip(watch.before.iter().zip(now)) {
            if *old != new && !inner.iter().any(|bytes| bytes.contains(&address)) {
                match runs.last_mut() {
                    Some(run) if run.end == address => run.end += 1,
                    _ => runs.push(address..address + 1),
                }
            }
        }
        runs
    }

    /// Ends the watches of an object whose memory is about to go.
    #[inline]
    pub(super) fn forget_watches(&mut self, id: ObjectId) {
        let watched = &mut self.thread_mut().watched;
        if !watched.is_empty() {
            watched.retain(|watch| watch.object != id);
        }
    }
}
