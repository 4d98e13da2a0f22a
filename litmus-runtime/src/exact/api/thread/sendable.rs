//! A test for `Send` at run time, for a signature that cannot ask for it.

use std::marker::PhantomData;
use std::rc::Rc;

/// A value of a type that is `Send`, though the compiler cannot see it here.
pub(super) struct Sendable<T>(T);

// SAFETY: one is made only if `T` is `Send`.
unsafe impl<T> Send for Sendable<T> {}

impl<T: Send> From<T> for Sendable<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T> Sendable<T> {
    pub(super) fn new(value: T) -> Option<Self>
    where
        T: 'static,
    {
        is_send::<T>().then_some(Self(value))
    }

    pub(super) fn into_inner(self) -> T {
        self.0
    }
}

/// `Rc` promises that two pointers to one value are equal if its type is `Eq`, and otherwise asks the
/// value. This one says no, and is `Eq` only for a `T` that is `Send`.
pub(super) fn is_send<T: 'static>() -> bool {
    struct Unequal<T>(PhantomData<T>);

    impl<T> PartialEq for Unequal<T> {
        fn eq(&self, _: &Self) -> bool {
            false
        }
    }

    impl<T: Send> Eq for Unequal<T> {}

    let value = Rc::new(Unequal::<T>(PhantomData));
    value == Rc::clone(&value)
}
