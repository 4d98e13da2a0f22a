//! The models that come with the crate, each compiled when a process first uses it.

use std::sync::OnceLock;

use super::Family;
use super::machine::Machine;
use crate::cat::Cat;

pub(super) struct BuiltIn {
    pub name: &'static str,
    pub description: &'static str,
    pub family: Family,
    pub machine: Machine,
    pub source: &'static str,
    /// Makes a variant of the source.
    edit: Option<fn(&str) -> String>,
    cat: OnceLock<Cat>,
}

impl BuiltIn {
    pub fn cat(&self) -> &Cat {
        self.cat.get_or_init(|| {
            let edited = self.edit.map(|edit| edit(self.source));
            Cat::from_source(edited.as_deref().unwrap_or(self.source))
                .unwrap_or_else(|error| panic!("the built-in model `{}`: {error}", self.name))
        })
    }
}

macro_rules! model {
    ($name:literal, $family:expr, $machine:ident, $description:literal) => {
        model!($name from $name by None, $family, $machine, $description)
    };
    ($name:literal from $file:literal by $edit:expr, $family:expr, $machine:ident, $description:literal) => {
        BuiltIn {
            name: $name,
            description: $description,
            family: $family,
            machine: Machine::$machine,
            source: include_str!(concat!("../../models/", $file, ".cat")),
            edit: $edit,
            cat: OnceLock::new(),
        }
    };
}

const RUST: Family = Family::Language { load_buffering: true, same_thread_release_sequence: false };
const RC11: Family = Family::Language { load_buffering: false, same_thread_release_sequence: true };

#[rustfmt::skip]
pub(super) static MODELS: [BuiltIn; 11] = [
    model!("rust", RUST, Language, "Rust and C++20: load buffering is allowed, values out of thin air are not"),
    model!("rc11", RC11, Language, "Repaired C11: no load buffering, and C++11's release sequences"),
    model!("sc", Family::Sequential, Sequential, "Sequential consistency: the threads' accesses, interleaved"),
    model!("tso", Family::InOrder, Tso, "Total store order, as on x86: a load may pass an earlier store"),
    model!("pso", Family::InOrder, Pso, "Partial store order: a load or a store may pass an earlier store"),
    model!("rmo", Family::NoThinAir, Rmo, "Relaxed memory order: only fences and dependencies keep order"),
    model!("wo", Family::NoThinAir, Synchronising, "Weak ordering: nothing passes a synchronisation"),
    model!("rc", Family::NoThinAir, Synchronising, "Release consistency: an access may move into a critical section, never out"),
    model!("power", Family::NoThinAir, Power, "IBM Power: a store may reach some threads before others"),
    model!("armv8", Family::NoThinAir, Arm, "Armv8 (AArch64), with LDAPR and the atomic instructions"),
    model!("riscv", Family::NoThinAir, RiscV, "RISC-V weak memory ordering (RVWMO)"),
];

pub(super) static RUST_IN_ORDER: BuiltIn = model!(
    "rust-in-order" from "rust" by Some(|rust| format!("{rust}acyclic po | rf as no-load-buffering")),
    Family::Language { load_buffering: false, same_thread_release_sequence: false },
    Language,
    "`rust` without load buffering"
);

pub(super) static RUST_WITH_THIN_AIR: BuiltIn = model!(
    "rust-with-thin-air" from "rust" by Some(|rust| rust.replace("acyclic rf | dependency as no-thin-air", "")),
    Family::Unknown,
    Language,
    "`rust` without its rule against values out of thin air"
);
