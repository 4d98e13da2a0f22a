//! What the macro calls at each use of a raw pointer. Outside the exact engine it does nothing.

pub mod alloc;
pub mod dispatch;
pub mod ptr;

use std::alloc::Layout;
use std::any::type_name;
use std::ops::Deref;
use std::panic::Location;

use crate::exact::engine::active;
use crate::exact::engine::memory::{Addresses, Origin, holds};
use crate::exact::engine::objects::ObjectId;
use crate::exact::engine::op::Verb;
use crate::exact::engine::snapshots::Bytes;

/// What is done with a place. As in Miri, making a reference is an access of all that it covers.
#[derive(Clone, Copy)]
pub enum Use {
    Read,
    Write,
    VolatileRead,
    Borrow,
    BorrowMut,
    /// It is the receiver of this method, or with no name is matched against a pattern.
    Call(&'static str),
}

/// The methods that only lead to an element, or to the inside of a `MaybeUninit`.
const PROJECTIONS: [&str; 5] =
    ["as_ptr", "as_mut_ptr", "len", "get_unchecked", "get_unchecked_mut"];
/// Those of `MaybeUninit` and `Option` that write, though they may leave the bytes that were there.
const WRITERS: [&str; 7] =
    ["write", "assume_init_mut", "assume_init_drop", "take", "replace", "insert", "as_mut"];

/// What a raw pointer points at.
#[derive(Clone, Copy)]
pub struct Target {
    address: usize,
    size: usize,
    type_name: &'static str,
    /// The owner of the pointer that led here, which answers for memory that has no other.
    holder: Option<ObjectId>,
    /// A reference may lead to any memory of safe code, about which there is no doubt to raise.
    is_raw: bool,
}

impl Target {
    fn new<T: ?Sized>(pointer: *const T, size: impl FnOnce() -> usize) -> Option<Self> {
        active().filter(|_| !pointer.is_null())?;
        let address = pointer.expose_provenance();
        Some(Self {
            address,
            size: size(),
            type_name: type_name::<T>(),
            holder: None,
            is_raw: true,
        })
    }

    fn elements<T>(pointer: *const T, count: usize) -> Option<Self> {
        Self::new(pointer, || size_of::<T>().saturating_mul(count))
    }

    fn addresses(self) -> Addresses {
        self.address..self.address.saturating_add(self.size)
    }

    /// Goes no further if the memory has been freed.
    #[track_caller]
    pub fn __entered(self) -> Self {
        check_alive(self.address, Some(self.type_name), "use");
        self
    }

    /// The same for what a reference leads to, which may be any part of a node.
    #[track_caller]
    pub fn __reached(self) -> Self {
        check_alive(self.address, None, "use");
        Self { is_raw: false, ..self }
    }

    /// Goes on to a field or an element. If that lies elsewhere, a pointer in this was read.
    #[track_caller]
    pub fn __then(self, part: Option<Self>) -> Self {
        match part {
            None => self,
            Some(part) if holds(&self.addresses(), &part.addresses()) => {
                Self { holder: self.holder, ..part }
            }
            Some(part) => Self { holder: self.access("read", false, false), ..part },
        }
    }

    #[track_caller]
    pub fn __used(self, usage: Use) {
        let is = |prefix| self.type_name.starts_with(prefix);
        let is_uninit = is("core::mem::maybe_uninit::MaybeUninit<");
        let (verb, writes, may_write) = match usage {
            Use::Read => ("read", false, false),
            Use::Write => ("write", true, false),
            Use::VolatileRead => ("volatile read", false, false),
            Use::BorrowMut if is("[") || is("alloc::vec::Vec<") => {
                ("mutable borrow of all elements", true, false)
            }
            Use::Borrow if is("[") => ("borrow of all elements", false, false),
            Use::Borrow => ("borrow", false, false),
            Use::BorrowMut => ("mutable borrow", true, false),
            Use::Call(name) if (is_uninit || is("[")) && PROJECTIONS.contains(&name) => return,
            Use::Call(name) if (is_uninit || is("core::option::")) && WRITERS.contains(&name) => {
                ("write", true, false)
            }
            Use::Call(_) => ("borrow", false, !is("litmus_runtime::")),
        };
        if matches!(usage, Use::Read | Use::VolatileRead | Use::Borrow) && self.size > 0 {
            self.refuse_cast();
        }
        self.access(verb, writes, may_write);
    }

    /// In std a pointer to a cell is one to its value. Here it would read the engine's header.
    #[track_caller]
    fn refuse_cast(self) {
        if let Some(active) = active()
            // SAFETY: the code is about to read it.
            && active.with(|run| unsafe { run.reads_a_header(&self.addresses()) })
        {
            active.misuse(format!(
                "the pointer that is read at {} was cast from a pointer to a cell, and the \
                 engine's cells are larger than std's\n\
                 help: get it from the cell itself, with `get` or `UnsafeCell::raw_get`",
                Location::caller()
            ));
        }
    }

    /// Returns the memory's owner.
    #[track_caller]
    fn access(self, verb: &'static str, writes: bool, may_write: bool) -> Option<ObjectId> {
        let (addresses, site) = (self.addresses(), Location::caller());
        active()?.checked(|run| {
            let own = run.owner(&addresses);
            let access = run.access_now(Verb::Plain(verb), writes, Some(site));
            if own.is_some() || self.is_raw {
                run.access_memory(own.or(self.holder), addresses, access);
            }
            if let Some(owner) = own.filter(|_| may_write && !run.halted) {
                let start = std::ptr::with_exposed_provenance(self.address);
                // SAFETY: the code is about to borrow it, and the end of its owner ends the watch.
                run.watch_receiver(owner, unsafe { Bytes::new(start, self.size) }, site);
            }
            own.or(self.holder)
        })
    }
}

#[track_caller]
fn used(target: Option<Target>, usage: Use) {
    if let Some(target) = target {
        target.__entered().__used(usage);
    }
}

#[track_caller]
fn add_region(address: usize, size: usize, origin: Origin) {
    let site = Location::caller();
    if let Some(active) = active().filter(|_| address != 0) {
        active.with(|run| {
            let made = run.access_now(Verb::Plain("creation"), true, Some(site));
            run.add_region(address..address + size, origin, made);
        });
    }
}

#[track_caller]
fn check_alive(address: usize, pointee: Option<&str>, name: &'static str) {
    let site = Location::caller();
    if let Some(active) = active() {
        active.checked(|run| {
            run.check_alive(address, pointee, run.access_now(Verb::Plain(name), false, Some(site)));
        });
    }
}

#[track_caller]
fn end_region<T: ?Sized>(pointer: *mut T, name: &'static str) {
    check_alive(pointer.addr(), Some(type_name::<T>()), name);
    let site = Location::caller();
    if let Some(active) = active() {
        active.checked(|run| run.end_region(pointer.addr(), name, site));
    }
}

/// A block at an address that no region of this run has had.
///
/// # Safety
///
/// `allocate` must return null, or a block of the global allocator that has this layout.
unsafe fn unused_block(layout: Layout, allocate: unsafe fn(Layout) -> *mut u8) -> *mut u8 {
    loop {
        // SAFETY: the caller's.
        unsafe {
            let block = allocate(layout);
            if !active().is_some_and(|run| run.with(|run| run.memory.hold_back(block, layout))) {
                return block;
            }
        }
    }
}

/// Lasts for a block of code that may read through a pointer with no report. There, a pointer from
/// a cell counts as a read of all of it.
pub struct Unreported(());

impl Unreported {
    pub fn start() -> Self {
        if let Some(active) = active() {
            active.with(|run| run.enter_unreported());
        }
        Self(())
    }
}

impl Drop for Unreported {
    fn drop(&mut self) {
        if let Some(active) = active() {
            active.with(|run| run.leave_unreported());
        }
    }
}

/// Stands for `Box::new`, since a reference to the box may become a raw pointer.
#[track_caller]
pub fn boxed<T>(value: T) -> Box<T> {
    let layout = Layout::new::<T>();
    if layout.size() == 0 || active().is_none() {
        return Box::new(value);
    }
    // SAFETY: the size is not zero.
    let block = unsafe { unused_block(layout, std::alloc::alloc) }.cast::<T>();
    if block.is_null() {
        std::alloc::handle_alloc_error(layout);
    }
    add_region(block.addr(), layout.size(), Origin::Boxed(type_name::<T>()));
    // SAFETY: the block is the global allocator's, and has the layout of a `T`.
    unsafe {
        block.write(value);
        Box::from_raw(block)
    }
}

/// Takes the argument of `Box::into_raw` or `Box::leak`.
#[track_caller]
pub fn made<B: Deref>(boxed: B) -> B {
    let (address, size) = (std::ptr::from_ref(&*boxed).addr(), size_of_val::<B::Target>(&boxed));
    add_region(address, size, Origin::Node(type_name::<B::Target>()));
    boxed
}

/// Takes the argument of `Box::from_raw`.
#[track_caller]
pub fn freed<T: ?Sized>(pointer: *mut T) -> *mut T {
    end_region(pointer, "`Box::from_raw`");
    pointer
}

/// Takes the first argument of `Vec::from_raw_parts`.
#[track_caller]
pub fn freed_parts<T>(pointer: *mut T) -> *mut T {
    end_region(pointer, "`Vec::from_raw_parts`");
    pointer
}
