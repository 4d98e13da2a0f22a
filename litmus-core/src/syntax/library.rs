//! The methods of std that need no instruction of their own, written in the language itself.
//!
//! A method is checked anew at each call, where `Self` is the type of the receiver, `T` and `E`
//! are its parameters (for an integer or a location, `T` is the scalar), and `U` is inferred.
//! A `&T` is a `T` that Rust passes by reference.

use super::types::Ty;
use crate::value::Scalar;

const INTEGER: &[&str] = &[
    "fn clamp(a: T, low: T, high: T) -> T { assert!(low <= high); a.max(low).min(high) }",
    "fn wrapping_neg(a: T) -> T { (0 as T).wrapping_sub(a) }",
    "fn overflowing_add(a: T, b: T) -> (T, bool) {
        (a.wrapping_add(b), a.wrapping_add(b) != a.saturating_add(b)) }",
    "fn overflowing_sub(a: T, b: T) -> (T, bool) {
        (a.wrapping_sub(b), a.wrapping_sub(b) != a.saturating_sub(b)) }",
    "fn overflowing_mul(a: T, b: T) -> (T, bool) {
        let (wrapped, clamped) = (a.wrapping_mul(b), a.saturating_mul(b));
        (wrapped, wrapped != clamped || (a != 0 && clamped / a != b)) }",
    "fn checked_add(a: T, b: T) -> Option<T> {
        let (sum, over) = a.overflowing_add(b); if over { None } else { Some(sum) } }",
    "fn checked_sub(a: T, b: T) -> Option<T> {
        let (rest, over) = a.overflowing_sub(b); if over { None } else { Some(rest) } }",
    "fn checked_mul(a: T, b: T) -> Option<T> {
        let (product, over) = a.overflowing_mul(b); if over { None } else { Some(product) } }",
    "fn checked_div(a: T, b: T) -> Option<T> {
        if b == 0 || (a < 0 && a == T::MIN && b == !0) { None } else { Some(a / b) } }",
    "fn checked_rem(a: T, b: T) -> Option<T> {
        if b == 0 || (a < 0 && a == T::MIN && b == !0) { None } else { Some(a % b) } }",
    "fn checked_shl(a: T, n: u32) -> Option<T> { if n < T::BITS { Some(a << n) } else { None } }",
    "fn checked_shr(a: T, n: u32) -> Option<T> { if n < T::BITS { Some(a >> n) } else { None } }",
    "fn rem_euclid(a: T, b: T) -> T {
        let r = a % b; if r >= 0 { r } else if b < 0 { r.wrapping_sub(b) } else { r + b } }",
    // Past 64 factors, a power has overflowed or depends only on the exponent's parity.
    "fn pow(a: T, n: u32) -> T {
        let mut power: T = 1; for _ in 0..n.min(64 + n % 2) { power *= a; } power }",
    "fn count_ones(a: T) -> u32 {
        let mut ones = 0; for bit in 0..T::BITS { ones += (a >> bit & 1) as u32; } ones }",
    "fn count_zeros(a: T) -> u32 { (!a).count_ones() }",
    "fn trailing_zeros(a: T) -> u32 { (!a & a.wrapping_sub(1)).count_ones() }",
    "fn trailing_ones(a: T) -> u32 { (!a).trailing_zeros() }",
    "fn leading_ones(a: T) -> u32 { (!a).leading_zeros() }",
    "fn ilog2(a: T) -> u32 { assert!(a > 0); T::BITS - 1 - a.leading_zeros() }",
    "fn leading_zeros(a: T) -> u32 {
        let mut zeros = T::BITS; for bit in 0..T::BITS { zeros -= (a >> bit != 0) as u32; } zeros }",
];

const SIGNED: &[&str] = &[
    "fn abs(a: T) -> T { a.max(-a) }",
    "fn signum(a: T) -> T { a.clamp(-1, 1) }",
    "fn is_negative(a: T) -> bool { a < 0 }",
    "fn is_positive(a: T) -> bool { a > 0 }",
];

const UNSIGNED: &[&str] = &[
    "fn abs_diff(a: T, b: T) -> T { a.max(b) - a.min(b) }",
    "fn div_ceil(a: T, b: T) -> T { a / b + (a % b != 0) as T }",
    "fn is_multiple_of(a: T, b: T) -> bool { if b == 0 { a == 0 } else { a % b == 0 } }",
    "fn is_power_of_two(a: T) -> bool { (a != 0) & (a & a.wrapping_sub(1) == 0) }",
    "fn next_power_of_two(a: T) -> T {
        if a <= 1 { 1 } else { (T::MAX >> (a - 1).leading_zeros()) + 1 } }",
    "fn rotate_left(a: T, n: u32) -> T { a.wrapping_shl(n) | a.wrapping_shr(n.wrapping_neg()) }",
    "fn rotate_right(a: T, n: u32) -> T { a.rotate_left(n.wrapping_neg()) }",
];

const BOOL: &[&str] = &[
    "fn then_some(a: bool, value: U) -> Option<U> { if a { Some(value) } else { None } }",
    "fn then(a: bool, f: fn() -> U) -> Option<U> { if a { Some(f()) } else { None } }",
];

const OPTION: &[&str] = &[
    "fn is_none(a: Self) -> bool { !a.is_some() }",
    "fn is_some_and(a: Self, f: fn(T) -> bool) -> bool { matches!(a, Some(v) if f(v)) }",
    "fn is_none_or(a: Self, f: fn(T) -> bool) -> bool { !matches!(a, Some(v) if !f(v)) }",
    "fn unwrap(a: Self) -> T { match a {
        Some(v) => v, None => panic!(\"called `Option::unwrap()` on a `None` value\") } }",
    "fn unwrap_or(a: Self, other: T) -> T { match a { Some(v) => v, None => other } }",
    "fn unwrap_or_else(a: Self, f: fn() -> T) -> T { match a { Some(v) => v, None => f() } }",
    "fn map(a: Self, f: fn(T) -> U) -> Option<U> {
        match a { Some(v) => Some(f(v)), None => None } }",
    "fn map_or(a: Self, other: U, f: fn(T) -> U) -> U { match a { Some(v) => f(v), None => other } }",
    "fn and_then(a: Self, f: fn(T) -> Option<U>) -> Option<U> {
        match a { Some(v) => f(v), None => None } }",
    "fn filter(a: Self, f: fn(&T) -> bool) -> Self { match a { Some(v) if f(v) => a, _ => None } }",
    "fn unwrap_or_default(a: Self) -> T { a.unwrap_or(T::from(false)) }",
    "fn or(a: Self, other: Self) -> Self { if a.is_some() { a } else { other } }",
    "fn or_else(a: Self, f: fn() -> Self) -> Self { if a.is_some() { a } else { f() } }",
    "fn ok_or(a: Self, error: U) -> Result<T, U> {
        match a { Some(v) => Ok(v), None => Err(error) } }",
];

const RESULT: &[&str] = &[
    "fn is_err(a: Self) -> bool { !a.is_ok() }",
    "fn is_ok_and(a: Self, f: fn(T) -> bool) -> bool { matches!(a, Ok(v) if f(v)) }",
    "fn is_err_and(a: Self, f: fn(E) -> bool) -> bool { matches!(a, Err(e) if f(e)) }",
    "fn ok(a: Self) -> Option<T> { match a { Ok(v) => Some(v), Err(_) => None } }",
    "fn err(a: Self) -> Option<E> { match a { Ok(_) => None, Err(e) => Some(e) } }",
    "fn unwrap(a: Self) -> T { match a {
        Ok(v) => v, Err(e) => panic!(\"called `Result::unwrap()` on an `Err` value: {e:?}\") } }",
    "fn unwrap_err(a: Self) -> E { match a {
        Ok(v) => panic!(\"called `Result::unwrap_err()` on an `Ok` value: {v:?}\"), Err(e) => e } }",
    "fn unwrap_or(a: Self, other: T) -> T { match a { Ok(v) => v, Err(_) => other } }",
    "fn unwrap_or_else(a: Self, f: fn(E) -> T) -> T { match a { Ok(v) => v, Err(e) => f(e) } }",
    "fn map(a: Self, f: fn(T) -> U) -> Result<U, E> {
        match a { Ok(v) => Ok(f(v)), Err(e) => Err(e) } }",
    "fn unwrap_or_default(a: Self) -> T { a.unwrap_or(T::from(false)) }",
    "fn map_err(a: Self, f: fn(E) -> U) -> Result<T, U> {
        match a { Ok(v) => Ok(v), Err(e) => Err(f(e)) } }",
    "fn map_or(a: Self, other: U, f: fn(T) -> U) -> U { match a { Ok(v) => f(v), Err(_) => other } }",
    "fn and_then(a: Self, f: fn(T) -> Result<U, E>) -> Result<U, E> {
        match a { Ok(v) => f(v), Err(e) => Err(e) } }",
];

const ATOMIC: &[&str] = &[
    "fn fetch_update(a: Self, set: Ordering, fetch: Ordering, f: fn(T) -> Option<T>)
        -> Result<T, T> {
        let mut old = a.load(fetch);
        while let Some(new) = f(old) {
            match a.compare_exchange_weak(old, new, set, fetch) {
                Ok(seen) => return Ok(seen),
                Err(seen) => old = seen,
            }
        }
        Err(old) }",
    "fn try_update(a: Self, set: Ordering, fetch: Ordering, f: fn(T) -> Option<T>)
        -> Result<T, T> { a.fetch_update(set, fetch, |old| f(old)) }",
    "fn update(a: Self, set: Ordering, fetch: Ordering, f: fn(T) -> T) -> T {
        let (Ok(old) | Err(old)) = a.fetch_update(set, fetch, |old| Some(f(old))); old }",
    "fn compare_and_swap(a: Self, expected: T, new: T, order: Ordering) -> T {
        let failure = match order { Release => Relaxed, AcqRel => Acquire, other => other };
        let (Ok(old) | Err(old)) = a.compare_exchange(expected, new, order, failure); old }",
];

const ATOMIC_BOOL: &[&str] =
    &["fn fetch_not(a: Self, order: Ordering) -> bool { a.fetch_xor(true, order) }"];

const CELL: &[&str] = &[
    "fn replace(a: Self, new: T) -> T { let old = a.get(); a.set(new); old }",
    "fn take(a: Self) -> T { a.replace(T::from(false)) }",
    "fn update(a: Self, f: fn(T) -> T) { a.set(f(a.get())) }",
];

const ARRAY: &[&str] = &["fn is_empty(a: Self) -> bool { a.len() == 0 }"];

const OWN_ARRAY: &[&str] =
    &["fn contains(a: Self, v: &T) -> bool { a.into_iter().any(|one| one == v) }"];

/// The first `for` of each runs over the iterator.
const ITERATOR: &[&str] = &[
    "fn all(a: Self, f: fn(T) -> bool) -> bool { for v in a { if !f(v) { return false; } } true }",
    "fn any(a: Self, f: fn(T) -> bool) -> bool { for v in a { if f(v) { return true; } } false }",
    "fn for_each(a: Self, f: fn(T)) { for v in a { f(v); } }",
    "fn count(a: Self) -> usize { let mut count = 0; for _ in a { count += 1; } count }",
    "fn sum(a: Self) -> T { let mut sum = 0; for v in a { sum += v; } sum }",
    "fn min(a: Self) -> Option<T> {
        let mut m: Option<T> = None; for v in a { m = Some(m.unwrap_or(v).min(v)); } m }",
    "fn max(a: Self) -> Option<T> {
        let mut m: Option<T> = None; for v in a { m = Some(m.unwrap_or(v).max(v)); } m }",
    "fn find(a: Self, f: fn(&T) -> bool) -> Option<T> {
        for v in a { if f(v) { return Some(v); } } None }",
    "fn position(a: Self, f: fn(T) -> bool) -> Option<usize> {
        let mut at = 0; for v in a { if f(v) { return Some(at); } at += 1; } None }",
];

/// Its receiver is the two ends of the range.
pub(super) fn range_contains(inclusive: bool) -> &'static str {
    match inclusive {
        true => "fn contains(a: Self, v: &T) -> bool { a[0] <= v && v <= a[1] }",
        false => "fn contains(a: Self, v: &T) -> bool { a[0] <= v && v < a[1] }",
    }
}

/// The name and the source of each method that consumes an iterator.
pub(super) fn consumers() -> impl Iterator<Item = (&'static str, &'static str)> {
    ITERATOR.iter().map(named)
}

/// Whether the last argument of the methods of this name is a closure.
pub fn takes_closure(method: &str) -> bool {
    let mut all = [BOOL, OPTION, RESULT, ATOMIC, CELL, ITERATOR].into_iter().flatten().map(named);
    all.any(|(name, source)| name == method && source.contains(": fn("))
}

fn named(source: &&'static str) -> (&'static str, &'static str) {
    (source["fn ".len()..].split('(').next().unwrap_or_default(), source)
}

/// The name and the source of each method of a type, or of the shared state that it refers to.
pub(super) fn methods(ty: &Ty) -> impl Iterator<Item = (&'static str, &'static str)> + use<> {
    let tables = match ty {
        Ty::Scalar(Scalar::Bool) => [BOOL, &[]],
        Ty::Scalar(scalar) if scalar.is_signed() => [INTEGER, SIGNED],
        Ty::Scalar(_) => [INTEGER, UNSIGNED],
        Ty::Option(_) => [OPTION, &[]],
        Ty::Result(..) => [RESULT, &[]],
        Ty::Atomic(Scalar::Bool) => [ATOMIC, ATOMIC_BOOL],
        Ty::Atomic(_) => [ATOMIC, &[]],
        Ty::Cell(_) => [CELL, &[]],
        Ty::Array(..) if ty.locations().is_none() => [ARRAY, OWN_ARRAY],
        Ty::Array(..) | Ty::Slice(_) => [ARRAY, &[]],
        _ => [&[][..], &[]],
    };
    tables.into_iter().flatten().map(named)
}
