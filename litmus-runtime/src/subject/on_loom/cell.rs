//! Cells whose accesses loom checks for races.

use std::fmt;

use super::pool::Ticket;
use super::{Session, session};
use crate::subject::statics::bytes;

/// Larger data behind a raw pointer is not compared.
const MOST_BYTES: usize = 4096;

/// loom's cell: each access says whether it reads or writes.
#[derive(Default)]
pub struct UnsafeCell<T: ?Sized> {
    ticket: Ticket,
    data: std::cell::UnsafeCell<T>,
}

/// An access that loom takes to go on until this is dropped.
#[derive(Debug)]
struct Access<G>(Option<G>);

impl<G> Drop for Access<G> {
    fn drop(&mut self) {
        match (session(), self.0.take()) {
            (Some(session), guard) => session.guard(|| drop(guard)),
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
        Access(session().map(|session| {
            let (pool, place) = self.ticket.redeem(&session, 0);
            session.guard(|| start(&pool.cells[place]))
        }))
    }

    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr { _access: self.open(loom::cell::UnsafeCell::get), pointer: self.data.get() }
    }

    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr { _access: self.open(loom::cell::UnsafeCell::get_mut), pointer: self.data.get() }
    }

    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        self.get().with(f)
    }

    pub fn with_mut<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        self.get_mut().with(f)
    }
}

impl<T: ?Sized> ConstPtr<T> {
    /// # Safety
    ///
    /// As for dereferencing a pointer to the cell's data.
    #[allow(clippy::should_implement_trait)]
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller's.
        unsafe { &*self.pointer }
    }

    pub fn with<F: FnOnce(*const T) -> R, R>(&self, f: F) -> R {
        f(self.pointer)
    }
}

impl<T: ?Sized> MutPtr<T> {
    /// # Safety
    ///
    /// As for dereferencing a pointer to the cell's data.
    #[allow(clippy::mut_from_ref, clippy::should_implement_trait)]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller's.
        unsafe { &mut *self.pointer }
    }

    pub fn with<F: FnOnce(*mut T) -> R, R>(&self, f: F) -> R {
        f(self.pointer)
    }
}

/// std's `UnsafeCell`. As on the exact engine, `get` is a read, and a write too if the bytes have
/// changed by the thread's next step.
#[derive(Default)]
pub struct StdUnsafeCell<T: ?Sized>(UnsafeCell<T>);

pub(super) struct Watch {
    pub place: usize,
    address: usize,
    before: Vec<u8>,
}

impl Watch {
    pub(super) fn settle(self, session: &Session) {
        // SAFETY: a cell's drop ends its watches, and no other thread has run.
        if unsafe { bytes(self.address, self.before.len()) } != self.before {
            session.pool.borrow().cells[self.place].with_mut(|_| ());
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
        if let Some(session) = session().filter(|_| size <= MOST_BYTES) {
            let (place, address) =
                (self.0.ticket.redeem(&session, 0).1, pointer.expose_provenance());
            let mut watches = session.watches.borrow_mut();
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

#[derive(Default)]
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    pub const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: a `Cell` lends out no reference.
        self.0.with(|pointer| unsafe { *pointer })
    }

    pub fn replace(&self, value: T) -> T {
        // SAFETY: a `Cell` lends out no reference.
        self.0.with_mut(|pointer| unsafe { pointer.replace(value) })
    }

    pub fn set(&self, value: T) {
        self.replace(value);
    }

    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    pub fn update(&self, f: impl FnOnce(T) -> T)
    where
        T: Copy,
    {
        self.set(f(self.get()));
    }

    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            // SAFETY: a `Cell` lends out no reference.
            self.0.with_mut(|one| other.0.with_mut(|other| unsafe { one.swap(other) }));
        }
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.0.data.get_mut()
    }

    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: Copy> Clone for Cell<T> {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: PartialEq + Copy> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Eq + Copy> Eq for Cell<T> {}

impl<T: PartialOrd + Copy> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Ord + Copy> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.get().cmp(&other.get())
    }
}

macro_rules! common {
    ($($name:ident $(?$sized:ident)?,)*) => {$(
        impl<T> From<T> for $name<T> {
            fn from(data: T) -> Self {
                Self::new(data)
            }
        }

        impl<T $(: ?$sized)?> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

common!(UnsafeCell ?Sized, StdUnsafeCell ?Sized, Cell,);
