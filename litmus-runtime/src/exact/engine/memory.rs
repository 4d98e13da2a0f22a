//! Plain memory behind raw pointers, whose accesses are checked byte by byte and are no steps.
//!
//! The allocator is out of sight, and may give one address to two threads in no order. So two
//! accesses race only if they lie in one [`Region`] or cell, whose life is known. A conflict anywhere
//! else is only a doubt.

use std::alloc::Layout;
use std::collections::BTreeMap;
use std::ops::Range;

use super::failure::Fault;
use super::objects::{Noun, ObjectId};
use super::op::{Site, Verb};
use super::races::Access;
use super::run::{Run, Standing};

pub(crate) type Addresses = Range<usize>;

/// After a run has held back this many blocks, it lets addresses come again.
const MOST_HELD: usize = 4096;

/// How many free blocks of a size are looked through for one that an atomic has pointed at.
const FREE_LIST: usize = 8;
/// The fingerprint in `Run::contended` of a search that keeps such blocks from being used again.
pub(crate) const REUSED_ADDRESSES: u32 = 1;

/// Where a region comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A box that has become a raw pointer, with the name of its type.
    Node(&'static str),
    /// A box as it was made. Its end is not seen.
    Boxed(&'static str),
    Block,
    /// The value of an `Arc` that has become a raw pointer.
    Arc,
    /// The heap memory of the `Vec` or `Box` at this address. Its end is not seen, so it is taken to
    /// be another once it has another owner.
    Buffer(usize),
}

#[derive(Clone, Copy)]
struct Region {
    limit: usize,
    origin: Origin,
    object: ObjectId,
    /// Once it is given back, its addresses may be something else's.
    end: Option<Access>,
}

#[derive(Default)]
pub(crate) struct Memory {
    /// By their starts. No two overlap.
    regions: BTreeMap<usize, Region>,
    /// By thread. They are no regions, since they end with their threads.
    stacks: BTreeMap<usize, ObjectId>,
    /// The accesses that a later one may race with, by object, and under `NONE` for all other memory.
    /// In a cell, which may move, the bytes count from its start.
    accesses: BTreeMap<u32, Vec<(Addresses, Access)>>,
    /// Blocks that the allocator offered at the address of an earlier region.
    held: Vec<(*mut u8, Layout)>,
    /// The pointers that atomics have held, with the layouts of what they point at, in a search
    /// that has [`REUSED_ADDRESSES`].
    pointers: Vec<(usize, Layout)>,
    /// The regions that have ended since the last step.
    ending: Vec<Addresses>,
    /// The search's first conflict outside all regions and cells.
    pub doubt: Option<[Site; 2]>,
}

impl Memory {
    #[inline]
    pub(super) fn clear(&mut self) {
        if !self.is_unused() || !self.accesses.is_empty() || !self.stacks.is_empty() {
            (self.regions, self.stacks, self.accesses) = Default::default();
        }
        self.pointers.clear();
        self.ending.clear();
        while let Some((block, layout)) = self.held.pop() {
            // SAFETY: the block is ours, and has this layout.
            unsafe { std::alloc::dealloc(block, layout) };
        }
    }

    #[inline]
    pub(crate) fn is_unused(&self) -> bool {
        self.regions.is_empty()
    }

    fn region(&self, address: usize) -> Option<(usize, Region)> {
        let (&start, &region) = self.regions.range(..=address).next_back()?;
        (address < region.limit).then_some((start, region))
    }

    /// Keeps a new block until the run ends, if an earlier region lay there. The search compares
    /// pointers of different times, and would take the two for one.
    ///
    /// # Safety
    ///
    /// The block must be from the global allocator, and is the engine's if this returns true.
    pub(crate) unsafe fn hold_back(&mut self, block: *mut u8, layout: Layout) -> bool {
        let is_held = self.held.len() < MOST_HELD && self.region(block.addr()).is_some();
        self.held.extend(is_held.then_some((block, layout)));
        is_held
    }

    /// Takes the wanted blocks from among those that were freed last, which allocators hand out first.
    fn take_freed(&mut self, layout: Layout, is_wanted: impl Fn(&Self, usize) -> bool) {
        // SAFETY: no region or pointer is noted whose size is zero.
        let blocks = [(); FREE_LIST].map(|()| unsafe { std::alloc::alloc(layout) });
        for block in blocks.into_iter().rev().filter(|block| !block.is_null()) {
            if is_wanted(self, block.addr()) {
                self.held.push((block, layout));
            } else {
                // SAFETY: it has just been allocated with this layout.
                unsafe { std::alloc::dealloc(block, layout) };
            }
        }
    }

    /// Whether a block is sure to be free. One that went to `Box::from_raw` need not be.
    fn is_free(&mut self, block: Addresses) -> bool {
        if let Ok(layout) = Layout::from_size_align(block.len(), 1) {
            self.take_freed(layout, |_, address| address == block.start);
        }
        self.held.iter().any(|held| held.0.addr() == block.start && held.1.size() >= block.len())
    }

    #[inline(always)]
    pub(super) fn may_have_freed(&self) -> bool {
        !self.pointers.is_empty() || !self.ending.is_empty()
    }

    /// As [`hold_back`](Self::hold_back), before allocations that are not reported.
    #[cold]
    pub(super) fn hold_back_freed(&mut self) {
        while let Some(block) = self.ending.pop() {
            _ = self.held.len() < MOST_HELD && self.is_free(block);
        }
        let mut layouts: Vec<_> = self.pointers.iter().map(|pointer| pointer.1).collect();
        layouts.sort_by_key(|layout| (layout.size(), layout.align()));
        layouts.dedup();
        for layout in layouts {
            self.take_freed(layout, |this, address| {
                this.pointers.iter().any(|one| one.0 == address)
            });
        }
    }

    /// Forgets what was at some addresses. Returns the object of a region that was.
    pub(super) fn forget(&mut self, addresses: &Addresses) -> Option<ObjectId> {
        let mut gone = None;
        while let Some((&start, region)) = self.regions.range(..addresses.end).next_back()
            && region.limit > addresses.start
        {
            gone = Some(region.object);
            self.accesses.remove(&region.object.0);
            self.regions.remove(&start);
        }
        if let Some(others) = self.accesses.get_mut(&ObjectId::NONE.0) {
            others.retain(|earlier| !overlap(&earlier.0, addresses));
        }
        gone
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.clear();
    }
}

pub(crate) fn holds(outer: &Addresses, inner: &Addresses) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

fn overlap(one: &Addresses, other: &Addresses) -> bool {
    one.start < other.end && other.start < one.end
}

impl Run {
    /// Notes a pointer that is written to an atomic. Its low bits may be a tag.
    #[inline]
    pub(crate) fn note_pointer(&mut self, address: usize, layout: Layout) {
        let pointer = (address & !(layout.align() - 1), layout);
        if !self.contended.is_empty()
            && self.contended.contains(&REUSED_ADDRESSES)
            && (pointer.0 != 0 && layout.size() > 0 && self.memory.pointers.len() < MOST_HELD)
            && !self.memory.pointers.contains(&pointer)
        {
            self.memory.pointers.push(pointer);
        }
    }

    /// Starts a region, in place of whatever was known at its addresses. `made` is the write that
    /// filled it.
    pub(crate) fn add_region(&mut self, addresses: Addresses, origin: Origin, made: Access) {
        let lasts = matches!(origin, Origin::Buffer(_) | Origin::Arc);
        let is_known = self.memory.regions.get(&addresses.start).is_some_and(|region| {
            (region.limit, region.origin) == (addresses.end, origin) && region.end.is_none()
        });
        if addresses.is_empty() || lasts && is_known {
            return;
        }
        let noun = Noun::Memory(match origin {
            Origin::Node(_) | Origin::Boxed(_) => "node",
            Origin::Arc => "Arc",
            _ => "buffer",
        });
        let was_boxed = self.memory.regions.get(&addresses.start).is_some_and(|region| {
            matches!((region.origin, origin), (Origin::Boxed(old), Origin::Node(new)) if old == new)
        });
        // A loop that allocates in each round must not make ever more objects.
        let spare = self.memory.forget(&addresses);
        let object = spare.unwrap_or_else(|| self.objects.add(noun, None, 0));
        self.objects[object].noun = noun;
        self.objects[object].site = made.site.filter(|_| !matches!(origin, Origin::Buffer(_)));
        let region = Region { limit: addresses.end, origin, object, end: None };
        self.memory.regions.insert(addresses.start, region);
        if !lasts && !was_boxed {
            self.objects.forget_contents(|contents| overlap(contents, &addresses));
        }
        if !matches!(origin, Origin::Buffer(_)) {
            self.memory.accesses.insert(object.0, vec![(addresses, made)]);
        }
    }

    /// Ends the region that starts at an address, which is a write to all of it.
    pub(crate) fn end_region(&mut self, address: usize, name: &'static str, site: Site) {
        let Some(&region @ Region { object, limit, end: None, .. }) =
            self.memory.regions.get(&address)
        else {
            return;
        };
        self.settle_watches();
        let access = self.access_now(Verb::Plain(name), true, Some(site));
        if let Some(rival) = self.rival(object, &(address..limit), access) {
            self.note_plain_race(Fault::UseAfterFree(object, access, rival), object);
        }
        if region.origin != Origin::Arc {
            self.memory.ending.push(address..limit);
        }
        self.memory.regions.insert(address, Region { end: Some(access), ..region });
    }

    /// Checks the use of a pointer against the end of its region, if that has come. `pointee` is the
    /// pointer's type, or `None` for a reference that was made earlier.
    ///
    /// Memory that is freed unseen may be something else's by now. It is taken to be the region still
    /// if the type is that of the box, or else if the thread has used the region before.
    pub(crate) fn check_alive(&mut self, address: usize, pointee: Option<&str>, access: Access) {
        let Some((start, region)) = self.memory.region(address) else { return };
        let (byte, object) = (address..address + 1, region.object);
        if let Some(end) = region.end
            && self.standing < Standing::Spoiled
            && self.memory.is_free(start..region.limit)
        {
            return self.fail(Fault::UseAfterFree(object, end, access));
        }
        let mut earlier = self.memory.accesses.get(&object.0).into_iter().flatten();
        let was_used = earlier.any(|(_, old)| old.thread == access.thread);
        let is_the_same = match (region.origin, pointee) {
            (Origin::Node(name) | Origin::Boxed(name), Some(pointee)) => {
                name == pointee
                    || name.starts_with('[') && name.contains(pointee)
                    || was_used && region.end.is_none()
            }
            (_, Some(_)) => was_used || region.end.is_none(),
            (_, None) => was_used,
        };
        let is_suspect = match region.end {
            Some(end) => !self.follows(end.thread, end.until),
            None => {
                matches!(region.origin, Origin::Boxed(_) | Origin::Buffer(_))
                    && self
                        .rival(object, &(start..region.limit), Access { writes: true, ..access })
                        .is_some()
            }
        };
        match region.end {
            _ if !is_suspect || self.objects.holder(&byte).is_some() => {}
            _ if !is_the_same => _ = self.memory.forget(&byte),
            Some(end) => self.note_plain_race(Fault::UseAfterFree(object, end, access), object),
            None => {}
        }
    }

    /// Checks a use of the counts of an `Arc`, through a raw pointer, against its creation and its end.
    pub(crate) fn use_exposed_arc(&mut self, address: usize, site: Site) {
        let Some(&Region { origin: Origin::Arc, object, end, .. }) =
            self.memory.regions.get(&address)
        else {
            return;
        };
        let access = self.access_now(Verb::Plain("`Arc::from_raw`"), false, Some(site));
        match end {
            Some(end) => self.fail(Fault::UseAfterFree(object, end, access)),
            None => self.access_memory(Some(object), address..address + 1, access),
        }
    }

    /// The innermost cell, lock, region or stack that holds some addresses.
    pub(crate) fn owner(&mut self, addresses: &Addresses) -> Option<ObjectId> {
        let region = self.memory.region(addresses.start).map(|found| found.1);
        let region = region.filter(|one| one.end.is_none() && addresses.end <= one.limit);
        self.objects.holder(addresses).or(region.map(|region| region.object)).or_else(|| {
            let mut threads = self.threads[..self.width].iter();
            let thread = threads.position(|thread| thread.has_on_stack(addresses.start))?;
            let add = || self.objects.add(Noun::Memory("local variable"), None, 0);
            Some(*self.memory.stacks.entry(thread).or_insert_with(add))
        })
    }

    /// Whether the memory at an address is sure to be there until the thread's next step.
    pub(super) fn is_end_seen(&self, address: usize) -> bool {
        let origin = self.memory.region(address).map(|found| found.1.origin);
        !matches!(origin, Some(Origin::Buffer(_) | Origin::Boxed(_)))
    }

    /// Checks an access against the earlier ones of its bytes, and records it.
    pub(crate) fn access_memory(
        &mut self,
        owner: Option<ObjectId>,
        mut bytes: Addresses,
        access: Access,
    ) {
        let object = owner.unwrap_or(ObjectId::NONE);
        match owner.map(|object| &self.objects[object]) {
            _ if bytes.is_empty() => return,
            _ if self.loops.hides_accesses() => return self.note_watch_used(object),
            None => {}
            Some(region) if matches!(region.noun, Noun::Memory(_)) => {}
            Some(cell) if cell.noun == Noun::RawCell => {
                if holds(&cell.contents, &bytes) {
                    bytes = bytes.start - cell.contents.start..bytes.end - cell.contents.start;
                }
                // As a whole it has a creation, a drop and a `get_mut` to race with.
                self.check(object, Access { writes: false, ..access });
                self.note_watch_used(object);
            }
            // Other cells and locks check their own accesses.
            Some(_) => return,
        }
        match (self.rival(object, &bytes, access), owner) {
            (Some(rival), Some(_)) => {
                self.note_plain_race(Fault::Race(object, rival, access), object);
            }
            (Some(rival), None) if self.standing < Standing::Spoiled => {
                let sites = rival.site.zip(access.site).map(Into::into);
                self.memory.doubt = self.memory.doubt.or(sites);
            }
            _ => {}
        }
        let earlier = self.memory.accesses.entry(object.0).or_default();
        earlier.retain(|(covered, old)| {
            let outdates = access.writes || !old.writes && old.thread == access.thread;
            !(outdates && holds(&bytes, covered))
        });
        earlier.push((bytes, access));
    }

    fn rival(&self, object: ObjectId, bytes: &Addresses, access: Access) -> Option<Access> {
        let rival = self.memory.accesses.get(&object.0)?.iter().rfind(|(covered, old)| {
            overlap(covered, bytes)
                && (old.writes || access.writes)
                && !self.follows(old.thread, old.until)
        });
        Some(rival?.1)
    }

    #[cold]
    fn note_plain_race(&mut self, race: Fault, object: ObjectId) {
        if self.standing >= Standing::Spoiled || self.is_dropped_by_std(object) {
        } else if matches!(race, Fault::UseAfterFree(..)) {
            self.fail(race);
        } else {
            self.note_race(race);
        }
    }
}
