//! The bytes of plain data. They tell whether a loop changed anything, and what a racing read sees.

use std::mem::MaybeUninit;

use litmus_core::search::optimal::NodeId;

use super::memory::Addresses;
use super::objects::ObjectId;
use super::op::mix;
use super::run::Run;

/// Larger data is not copied: it counts as changed by every write, and reads see it as it is now.
pub(super) const MOST_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct Snapshots {
    /// What the data held before each write, one after another.
    bytes: Vec<u8>,
    /// The write that had left each of those.
    writers: Vec<NodeId>,
    /// The write that left what is there now, unless that is the initial one.
    latest: Option<NodeId>,
    /// Whether it may differ from the last copy.
    dirty: bool,
    /// How often it has changed.
    version: u32,
}

/// The memory of a value.
#[derive(Clone, Copy)]
pub(crate) struct Bytes(*const u8, usize);

impl Bytes {
    /// # Safety
    ///
    /// `size` bytes at `start` must be readable whenever the engine is given this value.
    pub(crate) unsafe fn new(start: *const u8, size: usize) -> Self {
        Self(start, size)
    }

    pub(super) fn addresses(self) -> Addresses {
        self.0.addr()..self.0.addr() + self.1
    }

    pub(super) fn append_to(self, copy: &mut Vec<u8>) {
        copy.reserve(self.1);
        let spare: *mut MaybeUninit<u8> = copy.spare_capacity_mut().as_mut_ptr();
        // SAFETY: the source is readable, and there is room. Padding is copied too, which the
        // compiler must take to be initialised once the pointer has escaped to `black_box`.
        unsafe {
            spare.copy_from_nonoverlapping(self.0.cast(), self.1);
            std::hint::black_box(spare);
            copy.set_len(copy.len() + self.1);
        }
    }
}

impl Snapshots {
    pub(super) fn clear(&mut self) {
        self.bytes.clear();
        self.writers.clear();
        (self.latest, self.dirty, self.version) = (None, false, 0);
    }

    /// Whether the last write changed the data.
    fn settle(&mut self, data: Bytes) -> bool {
        if !std::mem::take(&mut self.dirty) {
            return false;
        }
        let end = self.bytes.len();
        let changed = data.1 > MOST_BYTES || end < data.1 || {
            data.append_to(&mut self.bytes);
            self.bytes[end - data.1..end] != self.bytes[end..]
        };
        self.bytes.truncate(end);
        self.version += u32::from(changed);
        changed
    }
}

impl Run {
    /// Makes the thread's next step differ from one that follows other contents of this object.
    pub(crate) fn observe(&mut self, id: ObjectId, data: Bytes) {
        let snapshots = &mut self.objects[id].snapshots;
        snapshots.settle(data);
        // Which object it is does not count, since a wait may make a new one for each round.
        let version = snapshots.version.into();
        let thread = self.thread_mut();
        thread.salt = mix(thread.salt, version);
    }

    /// Keeps the data as it is before a write. Reads can ask for it later if the write has an event.
    pub(crate) fn preserve(&mut self, id: ObjectId, data: Bytes, write: Option<NodeId>) {
        let snapshots = &mut self.objects[id].snapshots;
        snapshots.settle(data);
        snapshots.dirty = true;
        match write {
            // A loop that is being tried out replies with events that it has had already.
            Some(_) if self.loops.probe.is_some() && !snapshots.writers.is_empty() => return,
            Some(write) => {
                snapshots.writers.push(snapshots.latest.replace(write).unwrap_or(NodeId::NONE))
            }
            None => snapshots.bytes.clear(),
        }
        if data.1 <= MOST_BYTES {
            data.append_to(&mut snapshots.bytes);
        }
    }

    /// The bytes that a read saw, if a later write has replaced them.
    pub(crate) fn older_bytes(&self, id: ObjectId, read: NodeId, size: usize) -> Option<&[u8]> {
        let snapshots = &self.objects[id].snapshots;
        let source = self.graph().node(read).source;
        if snapshots.latest.unwrap_or(NodeId::NONE) == source {
            return None;
        }
        let index = snapshots.writers.iter().position(|&write| write == source)?;
        snapshots.bytes.get(index * size..(index + 1) * size)
    }
}
