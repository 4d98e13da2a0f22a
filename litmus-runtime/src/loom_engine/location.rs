//! One location on loom's types.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

use litmus_core::program::{self, UpdateOp};
use litmus_core::value::{Scalar, Word};
use loom::sync::atomic as model;

use crate::harness::memory::Primitive;

#[derive(Clone, Copy)]
pub(crate) enum Request {
    Load(Ordering),
    Store(Word, Ordering),
    Update(UpdateOp, Word, Ordering),
    CompareExchange(Word, Word, Ordering, Ordering),
}

impl Request {
    /// Whether the access, with this result, may have changed the location's value.
    pub(super) fn changes(self, result: Result<Word, Word>, ty: Scalar) -> bool {
        match (self, result) {
            (Self::Load(_), _) | (_, Err(_)) => false,
            (Self::Store(..), _) => true,
            (Self::Update(op, operand, _), Ok(old)) => op.apply(ty, old, operand) != old,
            (Self::CompareExchange(_, new, ..), Ok(old)) => new != old,
        }
    }
}

macro_rules! locations {
    ($($scalar:ident $atomic:ident $ty:ty { $($op:ident $method:ident)* })*) => {
        pub(super) enum Location {
            /// The value is kept apart from what loom tracks, so that a run goes on after a race.
            Cell(std::cell::Cell<Word>, loom::cell::UnsafeCell<()>),
            $($scalar(model::$atomic),)*
        }

        impl Location {
            pub(super) fn new(location: &program::Location) -> Self {
                let word = location.initial;
                match location.ty {
                    _ if !location.atomic => Self::Cell(word.into(), loom::cell::UnsafeCell::new(())),
                    $(Scalar::$scalar => Self::$scalar(model::$atomic::new(<$ty>::from_word(word))),)*
                }
            }

            pub(super) fn perform(&self, request: Request) -> Result<Word, Word> {
                match self {
                    Self::Cell(value, _) => match request {
                        Request::Store(word, _) => Ok(value.replace(word)),
                        _ => Ok(value.get()),
                    },
                    $(Self::$scalar(atomic) => {
                        let value = <$ty>::from_word;
                        let result = match request {
                            Request::Load(order) => Ok(atomic.load(order)),
                            Request::Store(word, order) => {
                                atomic.store(value(word), order);
                                Ok(value(word))
                            }
                            Request::CompareExchange(old, new, success, failure) => {
                                atomic.compare_exchange(value(old), value(new), success, failure)
                            }
                            Request::Update(op, word, order) => Ok(match op {
                                UpdateOp::And => atomic.fetch_and(value(word), order),
                                UpdateOp::Nand => atomic.fetch_nand(value(word), order),
                                UpdateOp::Or => atomic.fetch_or(value(word), order),
                                UpdateOp::Xor => atomic.fetch_xor(value(word), order),
                                $(UpdateOp::$op => atomic.$method(value(word), order),)*
                                _ => atomic.swap(value(word), order),
                            }),
                        };
                        result.map(Primitive::to_word).map_err(Primitive::to_word)
                    })*
                }
            }
        }
    };
    ($($scalar:ident $atomic:ident $ty:ty),*) => {
        locations! {
            Bool AtomicBool bool {}
            $($scalar $atomic $ty { Add fetch_add Sub fetch_sub Min fetch_min Max fetch_max })*
        }
    };
}

locations!(
    U8 AtomicU8 u8, U16 AtomicU16 u16, U32 AtomicU32 u32, U64 AtomicU64 u64, Usize AtomicUsize usize,
    I8 AtomicI8 i8, I16 AtomicI16 i16, I32 AtomicI32 i32, I64 AtomicI64 i64, Isize AtomicIsize isize
);

impl Location {
    /// Shows loom an access to a cell. It reports a race by a panic.
    pub(super) fn races(&self, request: Request) -> bool {
        let Self::Cell(_, tracked) = self else { return false };
        let access = || match request {
            Request::Store(..) => tracked.with_mut(|_| ()),
            _ => tracked.with(|_| ()),
        };
        catch_unwind(AssertUnwindSafe(access)).is_err()
    }

    /// The final value, once every thread is joined.
    pub(super) fn last(&self) -> Word {
        self.perform(Request::Load(Ordering::Relaxed)).unwrap_or_default()
    }
}
