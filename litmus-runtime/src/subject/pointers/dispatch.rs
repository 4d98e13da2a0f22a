//! Tells raw pointers from other operands, which the macro cannot.
//!
//! Method lookup on `&&&Operand(&x)` takes the first of the traits of one method that `x` fits.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use super::{Target, Use, add_region};
use crate::exact::engine::memory::Origin;

pub struct Operand<'a, P: ?Sized>(pub &'a P);

pub trait Pointer: Copy {
    type Pointee: ?Sized;
    fn raw(self) -> *const Self::Pointee;
}

macro_rules! pointers {
    ($($pointer:ty, $convert:expr;)*) => {$(
        impl<T: ?Sized> Pointer for $pointer {
            type Pointee = T;
            fn raw(self) -> *const T {
                $convert(self)
            }
        }
    )*};
}

pointers! {
    *const T, std::convert::identity;
    *mut T, <*mut T>::cast_const;
    NonNull<T>, NonNull::as_ptr;
}

/// Leads into the reports of an operand that is a raw pointer.
pub struct Raw;

impl Raw {
    pub fn __go_on(&self) {}

    /// # Safety
    ///
    /// The pointer must be there to read. It may lie in a packed struct.
    pub unsafe fn __read<P: Pointer>(&self, place: *const P) -> P {
        // SAFETY: the caller's.
        unsafe { place.read_unaligned() }
    }

    pub fn __count(&self, count: &usize) -> usize {
        *count
    }
}

/// Makes the same reports unreachable for any other operand, so that their borrows are not checked.
pub enum NotRaw {}

impl NotRaw {
    pub fn __go_on(&self) -> ! {
        match *self {}
    }

    pub fn __read<P: ?Sized>(&self, _: *const P) {}

    pub fn __count<N: ?Sized>(&self, _: &N) -> usize {
        match *self {}
    }
}

/// The operand is a `None` that has the type of a place's address.
pub trait __IsRaw {
    fn __if_raw(&self) -> Option<Raw> {
        Some(Raw)
    }
}

impl<P: Pointer> __IsRaw for &Operand<'_, Option<*const P>> {}

pub trait __IsNotRaw {
    fn __if_raw(&self) -> Option<NotRaw> {
        None
    }
}

impl<P: ?Sized> __IsNotRaw for Operand<'_, P> {}

pub trait __Index<I> {
    /// A second index like this one, if there can be one.
    fn __again(&self) -> Option<I>;
}

impl<I: Clone> __Index<I> for &Operand<'_, I> {
    fn __again(&self) -> Option<I> {
        Some(self.0.clone())
    }
}

pub trait __UniqueIndex<I> {
    fn __again(&self) -> Option<I> {
        None
    }
}

impl<I> __UniqueIndex<I> for Operand<'_, I> {}

pub trait __ToSized {
    fn __target(&self) -> Option<Target>;
    fn __elements(&self, count: usize) -> Option<Target>;
}

impl<P: Pointer<Pointee: Sized>> __ToSized for &&Operand<'_, P> {
    fn __target(&self) -> Option<Target> {
        Target::elements(self.0.raw(), 1)
    }

    fn __elements(&self, count: usize) -> Option<Target> {
        Target::elements(self.0.raw(), count)
    }
}

pub trait __ToUnsized {
    fn __target(&self) -> Option<Target>;

    /// The same for a pointer that is aligned, whose type may not have been inferred yet.
    fn __pointee(&self) -> Option<Target> {
        self.__target()
    }
}

impl<P: Pointer> __ToUnsized for &Operand<'_, P> {
    fn __target(&self) -> Option<Target> {
        let pointer = self.0.raw();
        // SAFETY: the code is about to use the pointer, and only its length or vtable is read here.
        Target::new(pointer, || size_of_val(unsafe { &*pointer }))
    }
}

pub trait __NoPointer {
    fn __target(&self) -> Option<Target> {
        None
    }

    fn __pointee(&self) -> Option<Target> {
        None
    }

    fn __elements(&self, _: usize) -> Option<Target> {
        None
    }
}

impl<P: ?Sized> __NoPointer for Operand<'_, P> {}

/// What owns heap memory that raw pointers may come to point into.
pub trait Buffer {
    /// The owner's own address, and the address and size of its memory.
    fn extent(&self) -> (usize, usize, usize);
}

impl<T> Buffer for Vec<T> {
    fn extent(&self) -> (usize, usize, usize) {
        (std::ptr::from_ref(self).addr(), self.as_ptr().addr(), self.capacity() * size_of::<T>())
    }
}

impl<T: ?Sized> Buffer for Box<T> {
    fn extent(&self) -> (usize, usize, usize) {
        (std::ptr::from_ref(self).addr(), (&raw const **self).addr(), size_of_val::<T>(self))
    }
}

macro_rules! wrappers {
    ($($wrapper:ty),*) => {$(
        impl<B: Buffer> Buffer for $wrapper {
            fn extent(&self) -> (usize, usize, usize) {
                B::extent(self)
            }
        }
    )*};
}

wrappers!(&B, &mut B, ManuallyDrop<B>);

pub trait __Buffer {
    /// Makes the buffer's memory known.
    fn __lend(&self);
}

impl<B: Buffer> __Buffer for &&Operand<'_, B> {
    #[track_caller]
    fn __lend(&self) {
        let (owner, address, size) = self.0.extent();
        add_region(address, size, Origin::Buffer(owner));
    }
}

pub trait __PointerToBuffer {
    fn __lend(&self);
}

impl<B: Buffer> __PointerToBuffer for &Operand<'_, *const B> {
    #[track_caller]
    fn __lend(&self) {
        // SAFETY: the macro passes a pointer only to what the code is about to borrow.
        __Buffer::__lend(&&&Operand(unsafe { &**self.0 }));
    }
}

pub trait __NoBuffer {
    fn __lend(&self) {}
}

impl<P: ?Sized> __NoBuffer for Operand<'_, P> {}

pub trait __Reference {
    /// Counts a use of the reference as an access: the call of a method, or with none any other.
    fn __borrowed(&self, method: Option<&'static str>);
}

macro_rules! references {
    ($($reference:ty, $usage:ident;)*) => {$(
        impl<T: ?Sized> __Reference for &Operand<'_, $reference> {
            #[track_caller]
            fn __borrowed(&self, method: Option<&'static str>) {
                let value: &T = self.0;
                if let Some(target) = Target::new(value, || size_of_val(value)) {
                    target.__reached().__used(method.map_or(Use::$usage, Use::Call));
                }
            }
        }
    )*};
}

references! {
    &T, Borrow;
    &mut T, BorrowMut;
}

pub trait __NoReference {
    fn __borrowed(&self, _: Option<&'static str>) {}
}

impl<P: ?Sized> __NoReference for Operand<'_, P> {}
