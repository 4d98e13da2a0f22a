//! What a run knows of each atomic, cell and lock, and how it finds that from the thing itself.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::collections::{BTreeSet, VecDeque};
use std::ops::{Index, IndexMut};
use std::panic::Location;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use litmus_core::program::{Loc, ThreadId};
use litmus_core::value::{Scalar, Word};

use super::memory::{Addresses, holds};
use super::op::{Site, Verb};
use super::races::Access;
use super::run::Run;
use super::snapshots::Snapshots;
use super::{active, birth, image};

/// An object's number in one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ObjectId(pub u32);

impl ObjectId {
    pub(crate) const NONE: Self = Self(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Noun {
    Atomic(Scalar),
    Pointer,
    Cell,
    /// A cell that hands out raw pointers, whose uses are checked one by one.
    RawCell,
    /// A region of memory, by the word for it.
    Memory(&'static str),
    /// A lock or its like, by the word for it.
    Sync(&'static str),
    /// A word that the engine made for itself.
    Hidden,
}

pub(crate) struct Object {
    pub noun: Noun,
    /// Where it was made.
    pub site: Option<Site>,
    pub initial: Word,
    /// Where it was when it was last used.
    pub address: usize,
    /// Where its contents were then, if it is a cell or a lock.
    pub(super) contents: Addresses,
    /// Its location in the graph, once it has an event.
    pub loc: Option<Loc>,
    /// Its last plain write, and the plain reads since.
    pub(super) plain: Vec<Access>,
    pub(super) freed: Option<Access>,
    pub(super) snapshots: Snapshots,
    /// For a static, the copy of its contents that this run uses.
    shadow: Shadow,
    /// The threads that wait on it.
    pub queue: VecDeque<ThreadId>,
    pub poisoned: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shadow {
    NotStatic,
    NotYet,
    At(*mut u8),
}

#[derive(Default)]
pub(crate) struct Objects {
    /// Those past `len` are kept for their memory.
    list: Vec<Object>,
    len: usize,
    /// The object of each location.
    pub(super) owners: Vec<ObjectId>,
    /// Every location below this has an owner.
    pub(super) first_free: usize,
    /// The objects whose headers this run may not write.
    by_address: Vec<(usize, ObjectId)>,
    /// Those that have `contents`.
    holders: Vec<ObjectId>,
    statics: BTreeSet<usize>,
    shadows: Vec<(*mut u8, Layout)>,
    pub(super) shadows_to_drop: Vec<Box<dyn FnOnce()>>,
}

impl Objects {
    pub(super) fn clear(&mut self) {
        (self.len, self.first_free) = (0, 0);
        self.owners.clear();
        self.by_address.clear();
        self.holders.clear();
        self.shadows_to_drop.clear();
        for (memory, layout) in self.shadows.drain(..) {
            // SAFETY: `contents` allocated it with this layout, for a run that is over.
            unsafe { std::alloc::dealloc(memory, layout) };
        }
    }

    pub(crate) fn all(&self) -> &[Object] {
        &self.list[..self.len]
    }

    pub(crate) fn add(&mut self, noun: Noun, site: Option<Site>, initial: Word) -> ObjectId {
        if self.len == self.list.len() {
            self.list.push(Object {
                noun,
                site,
                initial,
                address: 0,
                contents: 0..0,
                loc: None,
                plain: Vec::new(),
                freed: None,
                snapshots: Snapshots::default(),
                shadow: Shadow::NotStatic,
                queue: VecDeque::new(),
                poisoned: false,
            });
        } else {
            let object = &mut self.list[self.len];
            (object.noun, object.site, object.initial, object.address) = (noun, site, initial, 0);
            (object.loc, object.freed, object.poisoned) = (None, None, false);
            (object.shadow, object.contents) = (Shadow::NotStatic, 0..0);
            object.plain.clear();
            object.snapshots.clear();
            object.queue.clear();
        }
        self.len += 1;
        ObjectId(self.len as u32 - 1)
    }

    /// The innermost cell or lock whose contents hold some addresses.
    pub(super) fn holder(&self, addresses: &Addresses) -> Option<ObjectId> {
        let holders = self.holders.iter().copied().rev();
        holders
            .filter(|&id| self[id].freed.is_none() && holds(&self[id].contents, addresses))
            .min_by_key(|&id| self[id].contents.len())
    }

    /// Takes cells and locks to have left some places, until they are used there again.
    pub(super) fn forget_contents(&mut self, is_left: impl Fn(&Addresses) -> bool) {
        self.holders.retain(|id| {
            let contents = &mut self.list[id.0 as usize].contents;
            if is_left(contents) {
                *contents = 0..0;
            }
            contents.end != 0
        });
    }

    /// Where this run keeps an object's contents. A static gets a fresh copy of its constant.
    #[inline]
    pub(crate) fn contents<T: ?Sized>(&mut self, id: ObjectId, cell: &UnsafeCell<T>) -> *mut T {
        let pointer = self.own_or_copy(id, cell);
        if self[id].contents.end == 0 {
            self.holders.push(id);
        }
        self[id].contents = pointer.addr()..pointer.addr() + size_of_val(cell);
        pointer
    }

    #[inline(always)]
    fn own_or_copy<T: ?Sized>(&mut self, id: ObjectId, cell: &UnsafeCell<T>) -> *mut T {
        let mut pointer = cell.get();
        let copy = match self[id].shadow {
            Shadow::NotStatic => return pointer,
            Shadow::At(copy) => copy,
            Shadow::NotYet => {
                let (size, align) = (size_of_val(cell), align_of_val(cell));
                let layout =
                    Layout::from_size_align(size.max(1), align).expect("a value has this layout");
                // SAFETY: the size is not zero.
                let copy = unsafe { std::alloc::alloc(layout) };
                if copy.is_null() {
                    std::alloc::handle_alloc_error(layout);
                }
                // SAFETY: the static still holds what the compiler gave it, since a change outside
                // a model marks its header, and a constant may be copied any number of times.
                unsafe { copy.copy_from_nonoverlapping(pointer.cast(), size) };
                self.shadows.push((copy, layout));
                copy
            }
        };
        pointer = relocate(pointer, copy);
        if std::mem::replace(&mut self[id].shadow, Shadow::At(copy)) == Shadow::NotYet
            && std::mem::needs_drop::<T>()
        {
            // SAFETY: the copy is a value of its own, which is dropped once.
            let drop: Box<dyn FnOnce() + '_> = Box::new(move || unsafe { pointer.drop_in_place() });
            // SAFETY: `T` is the type of a static, so it borrows nothing that ends.
            let drop =
                unsafe { std::mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(drop) };
            self.shadows_to_drop.push(drop);
        }
        pointer
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        self.clear();
    }
}

/// A pointer to `memory`, with the length or the vtable of `pointer`.
#[inline(always)]
pub(crate) fn relocate<T: ?Sized>(mut pointer: *mut T, memory: *mut u8) -> *mut T {
    // SAFETY: the first word of any pointer is its address.
    unsafe { (&raw mut pointer).cast::<*mut u8>().write(memory) };
    pointer
}

impl Index<ObjectId> for Objects {
    type Output = Object;

    #[inline(always)]
    fn index(&self, id: ObjectId) -> &Object {
        &self.list[id.0 as usize]
    }
}

impl IndexMut<ObjectId> for Objects {
    #[inline(always)]
    fn index_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.list[id.0 as usize]
    }
}

/// Set in a header that holds a run's serial and an `ObjectId`, and no longer a stamp of birth.
const BOUND: u64 = 1 << 63;

/// The part of each modelled type that ties it to the engine. All zeros are a valid header.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Header {
    state: AtomicU64,
    site: Option<Site>,
}

impl Header {
    #[inline]
    #[track_caller]
    pub(crate) const fn new() -> Self {
        Self { state: AtomicU64::new(birth::now()), site: Some(Location::caller()) }
    }

    /// Notes that the contents may change outside a model, and so are no longer a constant.
    #[inline]
    pub(crate) fn touch_outside(&self) {
        if self.state.load(Relaxed) == birth::CONSTANT {
            self.state.store(birth::OUTSIDE, Relaxed);
        }
    }

    /// Makes this the header of a new object, made now.
    pub(crate) fn renew(&mut self) {
        *self.state.get_mut() = birth::now();
    }
}

impl Drop for Header {
    #[inline]
    fn drop(&mut self) {
        if let Some(active) = active() {
            active.checked(|run| {
                let id = run.unused_constant(self);
                let id = id.unwrap_or_else(|| run.object(self, Noun::Hidden, 0));
                run.free(id, "drop", None);
            });
        }
    }
}

impl Run {
    /// The object of a header. `initial` is its value if this is its first use in the run.
    #[inline(always)]
    pub(crate) fn object(&mut self, header: &Header, noun: Noun, initial: Word) -> ObjectId {
        let state = header.state.load(Relaxed);
        let address = header as *const Header as usize;
        if state >> 32 == BOUND >> 32 | self.serial as u64 {
            let object = &mut self.objects[ObjectId(state as u32)];
            if object.address != address {
                // It was moved, so a free of its old place was not its end.
                (object.address, object.freed) = (address, None);
            }
            return ObjectId(state as u32);
        }
        self.meet(header, state, noun, initial)
    }

    /// The state of a header that stands for an object of this run.
    #[inline(always)]
    fn bound_to(&self, id: ObjectId) -> u64 {
        BOUND | u64::from(self.serial) << 32 | u64::from(id.0)
    }

    /// A new object for a copy of a constant that is dropped with no use. Large arrays of these are
    /// common, and `meet` would search all objects for each.
    #[inline]
    fn unused_constant(&mut self, header: &Header) -> Option<ObjectId> {
        let address = header as *const Header as usize;
        if header.state.load(Relaxed) != birth::CONSTANT
            || self.objects.by_address.iter().any(|known| known.0 == address)
        {
            return None;
        }
        let id = self.objects.add(Noun::Hidden, None, 0);
        (self.objects[id].address, self.objects[id].freed) = (address, self.heap.free_of(address));
        header.state.store(self.bound_to(id), Relaxed);
        Some(id)
    }

    /// Whether a read starts at the header of a cell, and takes less than the whole cell.
    ///
    /// # Safety
    ///
    /// The first byte must be readable.
    pub(crate) unsafe fn reads_a_header(&self, read: &Addresses) -> bool {
        self.objects.holders.iter().any(|&id| {
            let cell = &self.objects[id];
            let is_start = cell.address == read.start && cell.freed.is_none();
            is_start && (cell.address..cell.contents.end).contains(&read.end) && {
                // SAFETY: it is an aligned word that holds the byte. The cell may have moved away.
                let state =
                    unsafe { std::ptr::with_exposed_provenance::<u64>(read.start).read_volatile() };
                state == self.bound_to(id)
            }
        })
    }

    fn meet(&mut self, header: &Header, state: u64, noun: Noun, initial: Word) -> ObjectId {
        let address = header as *const Header as usize;
        let bound = self.bound_to(ObjectId(self.objects.len as u32));
        let id = if state >> 32 == self.serial.into() {
            header.state.store(bound, Relaxed);
            let id = self.objects.add(noun, header.site, initial);
            let (thread, events) = (ThreadId((state >> 16) as u16), state as u16);
            let made = Access::new(thread, events, Verb::Plain("creation"), true, header.site);
            self.objects[id].plain.push(made);
            id
        } else {
            if let Some(&(_, id)) = self.objects.by_address.iter().find(|known| known.0 == address)
                && self.objects[id].freed.is_none()
            {
                return id;
            }
            let is_here = |object: &Object| object.address == address && object.freed.is_some();
            let grave = self.objects.all().iter().rposition(is_here);
            if let Some(grave) = grave.filter(|_| state > birth::OUTSIDE) {
                // The allocator has written over the header.
                return ObjectId(grave as u32);
            }
            let trusted = grave.is_none() && (state <= birth::OUTSIDE || state & BOUND != 0);
            let id = self.objects.add(noun, header.site.filter(|_| trusted), initial);
            if state == birth::CONSTANT && self.is_static(address) {
                // Other tests may be using it too, so it is never written.
                self.objects.by_address.push((address, id));
                if birth::is_run_time() {
                    self.objects[id].shadow = Shadow::NotYet;
                }
            } else if state > birth::OUTSIDE
                || header.state.compare_exchange(state, bound, Relaxed, Relaxed).is_err()
            {
                self.objects.by_address.retain(|known| known.0 != address);
                self.objects.by_address.push((address, id));
            }
            id
        };
        self.objects[id].address = address;
        self.objects[id].freed = self.heap.free_of(address);
        id
    }

    fn is_static(&mut self, address: usize) -> bool {
        self.objects.statics.contains(&address)
            || image::holds(address) && self.objects.statics.insert(address)
    }
}
