//! What a run has allocated: `Arc`s, raw blocks and tracked values.

use std::alloc::Layout;

use litmus_core::program::ThreadId;
use litmus_core::value::Word;

use super::failure::Fault;
use super::memory::{Addresses, Origin};
use super::objects::{Noun, ObjectId};
use super::op::{Site, Verb, fingerprint};
use super::races::Access;
use super::run::{OBSERVED_TRANSIENTS, Run};

/// The counts of one `Arc`.
///
/// Clones and drops commute, and most tests join their threads before the last drop. So they get no
/// events, and cost no executions, until a run shows that something which looks at the counts is in
/// no order with them. The search then starts again, with the counts as an atomic.
struct Counts {
    address: usize,
    site: Site,
    /// The thread that made it, and the events that it had by then.
    made: (ThreadId, u16),
    /// That atomic.
    object: Option<ObjectId>,
    strong: usize,
    weak: usize,
    /// Each thread's latest change of the counts and look at them: the events before it, and
    /// whether it was a look.
    uses: Vec<(ThreadId, u16, bool)>,
    /// The time of the latest look, and how many there have been with no step between.
    polls: (u32, u32),
}

/// After this many looks with no step between, a thread is taken to wait for the counts to change.
const MOST_POLLS: u32 = 1000;

struct Block {
    address: usize,
    layout: Layout,
    made: Access,
    freed: Option<Access>,
}

#[derive(Default)]
pub(crate) struct Heap {
    arcs: Vec<Counts>,
    spare: Vec<Vec<(ThreadId, u16, bool)>>,
    /// Freed blocks stay allocated until the run ends, so that a late use is safe to report.
    blocks: Vec<Block>,
    pub tracked: Vec<Option<Site>>,
    /// The word that orders the marks of calls under sequential consistency.
    pub marks: Option<ObjectId>,
}

impl Heap {
    pub(super) fn clear(&mut self) {
        self.arcs.clear();
        self.tracked.clear();
        self.marks = None;
        while let Some(block) = self.blocks.pop() {
            if block.freed.is_some() {
                // SAFETY: the user gave it up with this layout, and nothing has freed it yet.
                unsafe { std::alloc::dealloc(block.address as *mut u8, block.layout) };
            }
        }
    }

    /// The free of the block that holds an address.
    #[inline]
    pub(super) fn free_of(&self, address: usize) -> Option<Access> {
        let holds = |block: &&Block| address.wrapping_sub(block.address) < block.layout.size();
        self.blocks.iter().rfind(holds)?.freed
    }

    pub(super) fn leaks(&self) -> Vec<(&'static str, Site)> {
        let arcs =
            self.arcs.iter().map(|arc| (if arc.strong > 0 { "Arc" } else { "Weak" }, arc.site));
        let blocks = self
            .blocks
            .iter()
            .filter(|block| block.freed.is_none())
            .filter_map(|block| block.made.site);
        let allocations = blocks.chain(self.tracked.iter().flatten().copied());
        arcs.chain(allocations.map(|site| ("Allocation", site))).collect()
    }

    fn arc(&self, address: usize) -> Option<usize> {
        self.arcs.iter().rposition(|arc| arc.address == address)
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.clear();
    }
}

/// One strong reference, and one weak one, in the atomic that stands for the counts.
pub(crate) const STRONG: Word = 1;
pub(crate) const WEAK: Word = 1 << 32;

impl Run {
    pub(crate) fn add_arc(&mut self, address: usize, site: Site) {
        let contended =
            !self.contended.is_empty() && self.contended.contains(&arc_fingerprint(site));
        let object = contended.then(|| self.objects.add(Noun::Sync("arc"), Some(site), STRONG));
        let uses = self.heap.spare.pop().unwrap_or_default();
        let (polls, made) = ((0, 0), (self.current, self.thread().events));
        self.heap.arcs.push(Counts {
            address,
            site,
            made,
            object,
            strong: 1,
            weak: 0,
            uses,
            polls,
        });
        if !self.memory.is_unused() {
            self.memory.forget(&(address..address + 1));
        }
    }

    /// Follows the value of an `Arc` from here on, since a raw pointer to it gives no order.
    pub(crate) fn expose_arc(&mut self, value: Addresses) {
        let Some(index) = self.heap.arc(value.start) else { return };
        let Counts { made: (thread, events), site, .. } = self.heap.arcs[index];
        let made = Access::new(thread, events, Verb::Plain("creation"), true, Some(site));
        self.add_region(value, Origin::Arc, made);
    }

    /// The atomic that stands for the counts of an `Arc`, if they have events.
    pub(crate) fn arc_object(&self, address: usize) -> Option<ObjectId> {
        self.heap.arcs[self.heap.arc(address)?].object
    }

    /// Ends the run if a thread waits on counts that have no events, since nothing else would give
    /// the others a turn.
    pub(crate) fn poll_arc(&mut self, address: usize) {
        let Some(index) = self.heap.arc(address) else { return };
        let arc = &mut self.heap.arcs[index];
        if arc.object.is_some() || self.loops.probe.is_some() {
            return;
        }
        arc.polls = (self.time, if arc.polls.0 == self.time { arc.polls.1 + 1 } else { 1 });
        if arc.polls.1 > MOST_POLLS {
            let site = arc.site;
            self.require_events(arc_fingerprint(site));
            self.halted = true;
        }
    }

    /// Notes a change of an `Arc`'s counts, and with `looks` that their value mattered.
    pub(crate) fn use_arc(&mut self, address: usize, strong: isize, weak: isize, looks: bool) {
        let Some(index) = self.heap.arc(address) else { return };
        let (thread, events) = (self.current, self.thread().events);
        let arc = &mut self.heap.arcs[index];
        arc.strong = arc.strong.wrapping_add_signed(strong);
        arc.weak = arc.weak.wrapping_add_signed(weak);
        let looks = looks || strong < 0 && arc.strong == 0;

        let arc = &self.heap.arcs[index];
        if arc.object.is_none() {
            let is_rival = |&(other, after, looked): &(ThreadId, u16, bool)| {
                (looks || looked) && !self.follows(other, after)
            };
            if arc.uses.iter().any(is_rival) {
                self.require_events(arc_fingerprint(arc.site));
            }
            let uses = &mut self.heap.arcs[index].uses;
            match uses.iter_mut().find(|earlier| (earlier.0, earlier.2) == (thread, looks)) {
                Some(earlier) => earlier.1 = events,
                None => uses.push((thread, events, looks)),
            }
        }
        if (self.heap.arcs[index].strong, self.heap.arcs[index].weak) == (0, 0) {
            let mut uses = self.heap.arcs.swap_remove(index).uses;
            uses.clear();
            self.heap.spare.push(uses);
        }
    }

    pub(crate) fn add_block(&mut self, address: usize, layout: Layout, site: Site) {
        let made = self.access_now(Verb::Plain("alloc"), true, Some(site));
        self.heap.blocks.push(Block { address, layout, made, freed: None });
    }

    /// Frees a block, and every object in it. Returns false if it is not one of this run.
    pub(crate) fn free_block(&mut self, address: usize, layout: Layout, site: Site) -> bool {
        let Some(index) = self.heap.blocks.iter().rposition(|block| block.address == address)
        else {
            return false;
        };
        let block = &self.heap.blocks[index];
        if let Some(first) = block.freed.and_then(|free| free.site) {
            self.fail(Fault::Misuse(format!(
                "double free: the block freed at {first} is freed again at {site}"
            )));
        } else if block.layout != layout {
            let made = block.layout;
            self.fail(Fault::Misuse(format!(
                "the block freed at {site} with {layout:?} was allocated with {made:?}"
            )));
        }
        for id in (0..self.objects.all().len() as u32).map(ObjectId) {
            let object = &self.objects[id];
            if object.address.wrapping_sub(address) < layout.size() && object.freed.is_none() {
                self.free(id, "dealloc", Some(site));
            }
        }
        self.heap.blocks[index].freed =
            Some(self.access_now(Verb::Plain("dealloc"), true, Some(site)));
        true
    }
}

/// Never one of those that stand for no site.
fn arc_fingerprint(site: Site) -> u32 {
    fingerprint(site).max(OBSERVED_TRANSIENTS + 1)
}
