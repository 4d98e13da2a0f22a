//! Rust's operators with overflow checks on, whatever the profile of the user's build.

use std::borrow::Borrow;

pub trait Integer: Copy {
    const ZERO: Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn shl(self, amount: u32) -> Self;
    fn shr(self, amount: u32) -> Self;
    fn amount(self) -> u32;
}

macro_rules! integers {
    ($($ty:ty)*) => {$(
        impl Integer for $ty {
            const ZERO: Self = 0;
            integers!(@ add checked_add Self);
            integers!(@ sub checked_sub Self);
            integers!(@ mul checked_mul Self);
            integers!(@ shl checked_shl u32);
            integers!(@ shr checked_shr u32);

            #[inline]
            fn amount(self) -> u32 {
                u32::try_from(self).unwrap_or(u32::MAX)
            }
        }
    )*};
    (@ $name:ident $checked:ident $other:ty) => {
        #[inline]
        fn $name(self, other: $other) -> Self {
            self.$checked(other).expect("arithmetic overflow")
        }
    };
}

integers!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);

pub fn __add<T: Integer>(a: T, b: T) -> T {
    a.add(b)
}

pub fn __sub<T: Integer>(a: T, b: T) -> T {
    a.sub(b)
}

pub fn __mul<T: Integer>(a: T, b: T) -> T {
    a.mul(b)
}

pub fn __neg<T: Integer>(a: T) -> T {
    T::ZERO.sub(a)
}

pub fn __shl<T: Integer, U: Integer>(a: T, b: U) -> T {
    a.shl(b.amount())
}

pub fn __shr<T: Integer, U: Integer>(a: T, b: U) -> T {
    a.shr(b.amount())
}

pub fn __sum<T: Integer>(items: impl Iterator<Item = impl Borrow<T>>) -> T {
    items.fold(T::ZERO, |sum, item| sum.add(*item.borrow()))
}

/// A compound assignment. The value comes first, as Rust evaluates it first.
pub fn __assign<T: Copy, U>(value: U, place: &mut T, operator: fn(T, U) -> T) {
    *place = operator(*place, value);
}
