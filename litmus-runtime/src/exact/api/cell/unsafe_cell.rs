//! The cell whose reads and writes are told apart.

use std::fmt;
use std::mem::MaybeUninit;
use std::panic::Location;

use litmus_core::program::{Order, ThreadId};
use litmus_core::search::optimal::{NodeId, Read};

use super::surface::{accessors, conversions};
use crate::exact::engine::objects::{Header, Noun, ObjectId, relocate};
use crate::exact::engine::op::{Op, Request, Verb};
use crate::exact::engine::snapshots::Bytes;
use crate::exact::engine::{Active, active};

/// As std's, but each access says whether it reads or writes, and how long it lasts.
///
/// Making the cell and dropping it count as writes.
pub struct UnsafeCell<T: ?Sized> {
    header: Header,
    data: std::cell::UnsafeCell<T>,
}

/// A read of an [`UnsafeCell`], which lasts until this is dropped.
#[derive(Debug)]
pub struct ConstPtr<T: ?Sized> {
    pointer: *const T,
    _access: Access,
    /// What a read sees, if it races and the search goes on past races.
    _older: Vec<MaybeUninit<u128>>,
}

/// A write to an [`UnsafeCell`], which lasts until this is dropped.
#[derive(Debug)]
pub struct MutPtr<T: ?Sized> {
    pointer: *mut T,
    _access: Access,
}

/// The run, the object and the start of an access that is going on.
#[derive(Debug)]
struct Access(Option<(u32, ObjectId, (ThreadId, u16))>);

impl Drop for Access {
    fn drop(&mut self) {
        if let (Some((serial, object, start)), Some(active)) = (self.0, active()) {
            active.with(|run| (run.serial == serial).then(|| run.close(object, start)));
        }
    }
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `data`.
    #[track_caller]
    pub const fn new(data: T) -> Self {
        Self { header: Header::new(), data: std::cell::UnsafeCell::new(data) }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.data.into_inner()
    }

    /// Copies the value in a way that may race with a write, as a seqlock or a work-stealing deque
    /// does before it knows whether it may keep what it read.
    ///
    /// Fences order the copy as they would a relaxed load.
    ///
    /// # Safety
    ///
    /// The cell must be alive. Outside a model this is a volatile read, which the language does not
    /// allow to race.
    #[track_caller]
    pub unsafe fn racy_read(&self) -> RacyRead<T> {
        let Some(active) = active() else {
            // SAFETY: the caller's.
            let value = unsafe { self.data.get().cast::<MaybeUninit<T>>().read_volatile() };
            return RacyRead { value, read: None };
        };
        let (object, read, pointer) =
            self.access(active, Verb::RacyRead, Request::Read(Read::Load(Order::Relaxed)));
        active.with(|run| {
            let source = run
                .older_bytes(object, read, size_of::<T>())
                .map_or(pointer.cast_const().cast(), <[u8]>::as_ptr);
            // SAFETY: either holds the bytes of a `T`, and no other thread is running.
            let value = unsafe { source.cast::<MaybeUninit<T>>().read_unaligned() };
            RacyRead { value, read: Some((run.serial, object, read)) }
        })
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Starts a read.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        let Some(active) = active() else {
            return ConstPtr {
                pointer: self.data.get(),
                _access: Access(None),
                _older: Vec::new(),
            };
        };
        let (object, read, mut pointer) =
            self.access(active, Verb::Plain("read"), Request::Read(Read::Load(Order::Plain)));
        active.with(|run| {
            let mut older = Vec::<MaybeUninit<u128>>::new();
            // An old value that owns anything may point at what is gone.
            if run.race.is_some()
                && !std::mem::needs_drop::<T>()
                && align_of_val(&self.data) <= align_of::<u128>()
                && let Some(bytes) = run.older_bytes(object, read, size_of_val(&self.data))
            {
                older.resize(bytes.len().div_ceil(16), MaybeUninit::uninit());
                // SAFETY: `older` has at least as many bytes.
                unsafe {
                    older
                        .as_mut_ptr()
                        .cast::<u8>()
                        .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
                };
                pointer = relocate(pointer, older.as_mut_ptr().cast());
            }
            let access = Access(run.open(object).map(|start| (run.serial, object, start)));
            ConstPtr { pointer, _access: access, _older: older }
        })
    }

    /// Starts a write.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        let Some(active) = active() else {
            self.header.touch_outside();
            return MutPtr { pointer: self.data.get(), _access: Access(None) };
        };
        // To fences it is a relaxed store, for the sake of racy reads. Other reads ignore that.
        let (object, write, pointer) =
            self.access(active, Verb::Plain("write"), Request::Store(0, Order::Relaxed));
        active.with(|run| {
            run.preserve(object, self.bytes(pointer), Some(write));
            MutPtr {
                pointer,
                _access: Access(run.open(object).map(|start| (run.serial, object, start))),
            }
        })
    }

    /// Takes a step, and returns its object, its event and where the data is.
    #[track_caller]
    fn access(&self, active: Active, verb: Verb, request: Request) -> (ObjectId, NodeId, *mut T) {
        let object = active.with(|run| run.object(&self.header, Noun::Cell, 0));
        let reply = active.step(&Op { verb, object, request, site: Location::caller() });
        active.with(|run| {
            let pointer = run.objects.contents(object, &self.data);
            run.observe(object, self.bytes(pointer));
            (object, reply.node, pointer)
        })
    }

    fn bytes(&self, pointer: *mut T) -> Bytes {
        // SAFETY: it is used at once, after a step that showed the cell to be alive.
        unsafe { Bytes::new(pointer.cast(), size_of_val(&self.data)) }
    }

    /// Where the data is, with no access.
    pub(super) fn unchecked(&self) -> *mut T {
        let Some(active) = active() else {
            self.header.touch_outside();
            return self.data.get();
        };
        active.with(|run| {
            let object = run.object(&self.header, Noun::Cell, 0);
            run.objects.contents(object, &self.data)
        })
    }
}

conversions!(UnsafeCell ?Sized);
accessors!();

/// The bytes that [`UnsafeCell::racy_read`] copied. Dropping this discards them.
#[must_use]
pub struct RacyRead<T> {
    value: MaybeUninit<T>,
    read: Option<(u32, ObjectId, NodeId)>,
}

impl<T> RacyRead<T> {
    /// Keeps the value. A model reports a data race unless the write that the copy saw happens
    /// before the copy.
    ///
    /// # Safety
    ///
    /// No write may have raced with the copy. As with `ptr::read`, the cell still holds the value,
    /// so only one of the two may be dropped.
    pub unsafe fn assume_init(self) -> T {
        if let (Some((serial, object, read)), Some(active)) = (self.read, active()) {
            active.checked(|run| (run.serial == serial).then(|| run.confirm(object, read)));
        }
        // SAFETY: the caller's.
        unsafe { self.value.assume_init() }
    }
}

impl<T> fmt::Debug for RacyRead<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RacyRead").finish_non_exhaustive()
    }
}
