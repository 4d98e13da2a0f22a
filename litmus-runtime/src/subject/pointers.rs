//! Races on the plain memory of nodes, for the exact engine.
//!
//! The macro reports each `Box` that becomes a raw pointer or comes back from one, and each use of
//! a raw pointer. A use races with the making of the node and with its freeing, and a read or a
//! write of a field with a write of that field.

use std::any::type_name;
use std::cell::RefCell;
use std::ops::Deref;
use std::panic::Location;
use std::ptr::NonNull;

use crate::exact::hooks::Shadow;

/// What a trace calls the end of a node.
pub(super) const FREE: &str = "`Box::from_raw`";

struct Node {
    address: usize,
    /// Once it is freed, its address may be something else's.
    type_name: &'static str,
    site: &'static Location<'static>,
    whole: Shadow,
    fields: Vec<(&'static str, Shadow)>,
}

thread_local!(static NODES: RefCell<Vec<Node>> = const { RefCell::new(Vec::new()) });

/// Forgets the nodes of the last run.
pub(super) fn clear() {
    NODES.with_borrow_mut(Vec::clear);
}

/// The shadows of a node, and of one of its fields.
fn find<T: ?Sized>(
    pointer: *const T,
    field: Option<&'static str>,
) -> Option<(Shadow, Option<Shadow>)> {
    NODES.with_borrow_mut(|nodes| {
        let node = nodes.iter_mut().rfind(|node| node.address == pointer.addr());
        let node = node.filter(|node| node.type_name == type_name::<T>())?;
        let field = field.and_then(|name| {
            if node.fields.iter().all(|field| field.0 != name) {
                node.fields.push((name, Shadow::new(node.site)?));
            }
            Some(node.fields.iter().find(|field| field.0 == name)?.1)
        });
        Some((node.whole, field))
    })
}

/// Takes the argument of `Box::into_raw` or `Box::leak`.
#[track_caller]
pub fn made<B: Deref>(boxed: B) -> B {
    let (site, address) = (Location::caller(), std::ptr::from_ref::<B::Target>(&boxed).addr());
    // All boxes of nothing have one address.
    if let Some(whole) = Shadow::new(site).filter(|_| size_of_val::<B::Target>(&boxed) > 0) {
        let node =
            Node { address, type_name: type_name::<B::Target>(), site, whole, fields: Vec::new() };
        NODES.with_borrow_mut(|nodes| nodes.push(node));
        whole.access("creation", true, site);
    }
    boxed
}

/// Takes the argument of `Box::from_raw`.
#[track_caller]
pub fn freed<T: ?Sized>(pointer: *mut T) -> *mut T {
    if let Some((whole, _)) = find(pointer, None) {
        whole.access(FREE, true, Location::caller());
    }
    pointer
}

/// Something that is dereferenced. `(&Operand(&x)).__used(..)` finds [`Raw`] if `x` is a raw
/// pointer, and otherwise [`Other`].
pub struct Operand<'a, P: ?Sized>(pub &'a P);

pub trait Raw {
    /// `field` is one that is surely read, or with `writes` written.
    fn __used(&self, field: Option<&'static str>, writes: bool);
}

pub trait Other {
    fn __used(&self, _: Option<&'static str>, _: bool) {}
}

impl<P: ?Sized> Other for &Operand<'_, P> {}

#[track_caller]
fn used<T: ?Sized>(pointer: *const T, field: Option<&'static str>, writes: bool) {
    let Some((whole, field)) = find(pointer, field) else { return };
    let verb = if writes { "write" } else { "read" };
    whole.access(verb, false, Location::caller());
    if let Some(field) = field {
        field.access(verb, writes, Location::caller());
    }
}

macro_rules! raw {
    ($($pointer:ty, $convert:expr;)*) => {$(
        impl<T: ?Sized> Raw for Operand<'_, $pointer> {
            #[track_caller]
            fn __used(&self, field: Option<&'static str>, writes: bool) {
                used::<T>($convert(*self.0), field, writes);
            }
        }
    )*};
}

raw! {
    *const T, std::convert::identity;
    *mut T, <*mut T>::cast_const;
    NonNull<T>, NonNull::as_ptr;
}

/// The same names, for an engine that does not follow nodes.
pub mod unwatched {
    pub use std::convert::identity as __made;

    pub use super::Operand as __Operand;

    pub fn __freed<T: ?Sized>(pointer: *mut T) -> *mut T {
        pointer
    }

    pub trait __Unwatched {
        #[inline(always)]
        fn __used(&self, _: Option<&'static str>, _: bool) {}
    }

    impl<P: ?Sized> __Unwatched for super::Operand<'_, P> {}
}
