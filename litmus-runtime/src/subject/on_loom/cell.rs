//! Cells whose accesses loom checks for races.

use super::pool::Ticket;
use super::{Search, ongoing};
use crate::exact::api::cell::surface::{accessors, cell, conversions};
use crate::subject::statics::bytes;

/// Larger data behind a raw pointer is not compared.
const MOST_BYTES: usize = 4096;

/// loom's cell: each access says whether it reads or writes.
pub struct UnsafeCell<T: ?Sized> {
    ticket: Ticket,
    data: std::cell::UnsafeCell<T>,
}

/// An access that loom takes to go on until this is dropped.
#[derive(Debug)]
struct Access<G>(Option<G>);

impl<G> Drop for Access<G> {
    fn drop(&mut self) {
        match (ongoing(), self.0.take()) {
            (Some(search), guard) => search.guard(|| drop(guard)),
            (None, guard) => std::mem::forget(guard),
        }
    }
}

#[derive(Debug)]
pub struct ConstPtr<T: ?Sized> {
    pointer: *const T,
    _access: Access<loom::cell::ConstPtr<()>>,
}

#[derive(Debug)]
pub struct MutPtr<T: ?Sized> {
    pointer: *mut T,
    _access: Access<loom::cell::MutPtr<()>>,
}

impl<T> UnsafeCell<T> {
    pub const fn new(data: T) -> Self {
        Self { ticket: Ticket::new(), data: std::cell::UnsafeCell::new(data) }
    }

    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    fn open<G>(&self, start: fn(&loom::cell::UnsafeCell<()>) -> G) -> Access<G> {
        Access(ongoing().map(|search| {
            let (pool, place) = self.ticket.redeem(&search, 0);
            search.guard(|| start(&pool.cells[place]))
        }))
    }

    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr { _access: self.open(loom::cell::UnsafeCell::get), pointer: self.data.get() }
    }

    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr { _access: self.open(loom::cell::UnsafeCell::get_mut), pointer: self.data.get() }
    }

    fn unchecked(&self) -> *mut T {
        self.data.get()
    }
}

accessors!();

/// std's `UnsafeCell`. `get` is a read, and a write too if the bytes have changed
/// by the thread's next step.
pub struct StdUnsafeCell<T: ?Sized>(UnsafeCell<T>);

pub(super) struct Watch {
    pub place: usize,
    address: usize,
    before: Vec<u8>,
}

impl Watch {
    pub(super) fn settle(self, search: &Search) {
        // SAFETY: a cell's drop ends its watches, and no other thread has run.
        if unsafe { bytes(self.address, self.before.len()) } != self.before {
            search.pool.borrow().cells[self.place].with_mut(|_| ());
        }
    }
}

impl<T> StdUnsafeCell<T> {
    pub const fn new(data: T) -> Self {
        Self(UnsafeCell::new(data))
    }

    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> StdUnsafeCell<T> {
    pub fn get(&self) -> *mut T {
        let (pointer, size) = (self.0.with(<*const T>::cast_mut), size_of_val(&self.0.data));
        if let Some(search) = ongoing().filter(|_| size <= MOST_BYTES) {
            let (place, address) =
                (self.0.ticket.redeem(&search, 0).1, pointer.expose_provenance());
            let mut watches = search.watches.borrow_mut();
            if watches.iter().all(|watch| watch.place != place) {
                // SAFETY: no other thread is running.
                watches.push(Watch { place, address, before: unsafe { bytes(address, size) } });
            }
        }
        pointer
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.data.get_mut()
    }

    /// # Safety
    ///
    /// The cell must be initialised or all zeros, but for its data.
    pub unsafe fn raw_get(this: *const Self) -> *mut T {
        // SAFETY: the caller's.
        unsafe { &*this }.get()
    }
}

cell!();
conversions!(Cell);
conversions!(UnsafeCell ?Sized);
conversions!(StdUnsafeCell ?Sized);
