//! The names that the language gives a meaning.

use std::sync::LazyLock;

use proc_macro2::Ident;

use crate::model::Model;
use crate::program::{Accesses, Domain, Fence, Order};
use crate::value::Scalar;

/// What `under` may name besides a model, and what `#[engines]` picks from.
pub const ENGINES: [&str; 2] = ["loom", "native"];

pub const ORDERINGS: [(&str, Order); 5] = [
    ("Relaxed", Order::Relaxed),
    ("Acquire", Order::Acquire),
    ("Release", Order::Release),
    ("AcqRel", Order::AcqRel),
    ("SeqCst", Order::SeqCst),
];

pub const FENCES: [(&str, Fence); 9] = [
    ("Mfence", Fence::Mfence),
    ("Sync", Fence::Sync),
    ("LwSync", Fence::LwSync),
    ("Isync", Fence::Isync),
    ("DmbSy", Fence::Dmb(Domain::System, Accesses::All)),
    ("DmbLd", Fence::Dmb(Domain::System, Accesses::Reads)),
    ("DmbSt", Fence::Dmb(Domain::System, Accesses::Writes)),
    ("Isb", Fence::Isb),
    ("FenceTso", Fence::Tso),
];

pub const ATOMICS: [(&str, Scalar); 11] = [
    ("AtomicBool", Scalar::Bool),
    ("AtomicU8", Scalar::U8),
    ("AtomicU16", Scalar::U16),
    ("AtomicU32", Scalar::U32),
    ("AtomicU64", Scalar::U64),
    ("AtomicUsize", Scalar::Usize),
    ("AtomicI8", Scalar::I8),
    ("AtomicI16", Scalar::I16),
    ("AtomicI32", Scalar::I32),
    ("AtomicI64", Scalar::I64),
    ("AtomicIsize", Scalar::Isize),
];

/// The functions of std that the language has.
pub(super) const FUNCTIONS: [&str; 12] = [
    "fence",
    "compiler_fence",
    "spin_loop",
    "spin_loop_hint",
    "yield_now",
    "min",
    "max",
    "drop",
    "black_box",
    "size_of",
    "abort",
    "unreachable_unchecked",
];

pub fn is_built_in(name: &str) -> bool {
    FUNCTIONS.contains(&name)
        || scalar(name).is_some()
        || ["Cell", "Option", "Result", "Ordering", "Some", "None", "Ok", "Err"].contains(&name)
        || find(&ORDERINGS, name).is_some()
        || find(&ATOMICS, name).is_some()
}

/// The built-in models that `under` may name.
pub fn models<'a>() -> impl Iterator<Item = &'a str> {
    static NAMES: LazyLock<Vec<String>> =
        LazyLock::new(|| Model::built_in().map(|model| model.name().to_owned()).collect());
    NAMES.iter().map(|name| -> &str { name }).chain(["cpp20"])
}

pub fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

pub fn scalar(name: &str) -> Option<Scalar> {
    ATOMICS.iter().map(|entry| entry.1).find(|scalar| scalar.name() == name)
}

/// The name of the atomic that holds a scalar.
pub fn atomic(scalar: Scalar) -> &'static str {
    ATOMICS.iter().find(|entry| entry.1 == scalar).map_or("", |entry| entry.0)
}

/// An identifier without its `r#`.
pub fn of(ident: &Ident) -> String {
    let name = ident.to_string();
    name.strip_prefix("r#").map(str::to_owned).unwrap_or(name)
}

/// The last segment of a path, which is all that the language reads of `std::sync::atomic::fence`.
pub fn last(path: &syn::Path) -> String {
    path.segments.last().map(|segment| of(&segment.ident)).unwrap_or_default()
}

/// The segment before the last: the type of `u32::MAX` or `<u32>::MAX`, or a module.
pub fn owner(path: &syn::ExprPath) -> Option<String> {
    match path.qself.as_ref().map(|qualified| &*qualified.ty) {
        Some(syn::Type::Path(ty)) => Some(last(&ty.path)),
        Some(_) => Some(String::new()),
        None => path.path.segments.iter().nth_back(1).map(|segment| of(&segment.ident)),
    }
}
