//! On random programs, no machine shows what `rust` forbids, and the textbook models are ordered.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use fastrand::Rng;
use litmus_core::{Model, syntax};

/// Each model, and one that allows at least as much.
const WITHIN: [(&str, &str); 16] = [
    ("sc", "tso"),
    ("tso", "pso"),
    ("pso", "rmo"),
    ("sc", "wo"),
    ("wo", "rc"),
    ("sc", "power"),
    ("sc", "armv8"),
    ("sc", "riscv"),
    ("sc", "rc11"),
    ("tso", "rc11"),
    ("rc11", "rust"),
    ("rmo", "rust"),
    ("rc", "rust"),
    ("power", "rust"),
    ("armv8", "rust"),
    ("riscv", "rust"),
];

const LOADS: &[&str] = &["Relaxed", "Acquire", "SeqCst"];
const STORES: &[&str] = &["Relaxed", "Release", "SeqCst"];
const UPDATES: &[&str] = &["Relaxed", "Acquire", "Release", "AcqRel", "SeqCst"];

/// Writes a ring of threads, each of which touches one location and then the next one's. Models
/// part ways on such cycles, and wholly random programs seldom have one.
struct Writer {
    rng: Rng,
    text: String,
    registers: usize,
    /// The thread's latest.
    register: Option<usize>,
    value: u32,
    /// Out of 4, how often an ordering is `SeqCst` without a draw.
    strength: u8,
}

impl Writer {
    fn order(&mut self, orders: &[&'static str]) -> &'static str {
        if self.rng.u8(..4) < self.strength {
            "SeqCst"
        } else {
            orders[self.rng.usize(..orders.len())]
        }
    }

    fn access(&mut self, location: usize) {
        self.value += 1;
        let dependency = self.register.map(|register| (register, self.rng.u8(..6)));
        let (index, value) = match dependency {
            Some((r, 0)) => {
                (format!("{location} + (r{r} ^ r{r}) as usize"), self.value.to_string())
            }
            Some((r, 1 | 2)) => (location.to_string(), format!("r{r} + {}", self.value)),
            _ => (location.to_string(), self.value.to_string()),
        };
        let kind = self.rng.u8(..11);
        let call = match kind {
            0..4 => format!("m[{index}].store({value}, {})", self.order(STORES)),
            4..8 => format!("m[{index}].load({})", self.order(LOADS)),
            8 => format!("m[{index}].swap({value}, {})", self.order(UPDATES)),
            9 => format!("m[{index}].fetch_add({value}, {})", self.order(UPDATES)),
            _ => {
                let (old, success, failure) =
                    (self.rng.u8(..3), self.order(UPDATES), self.order(LOADS));
                let call =
                    format!("m[{index}].compare_exchange({old}, {value}, {success}, {failure})");
                format!("match {call} {{ Ok(old) | Err(old) => old }}")
            }
        };
        let otherwise = if kind < 4 { "" } else { " else { 99 }" };
        let call = match dependency {
            Some((r, 3)) => format!("if r{r} != {} {{ {call} }}{otherwise}", self.rng.u8(..2)),
            _ => call,
        };
        if kind >= 4 {
            write!(self.text, "let r{} = ", self.registers).unwrap();
            self.register = Some(self.registers);
            self.registers += 1;
        }
        write!(self.text, "{call}; ").unwrap();
    }

    fn thread(&mut self, first: usize, last: Option<usize>) {
        write!(self.text, "\n  thread t{} {{ ", self.value).unwrap();
        self.register = None;
        self.access(first);
        if let Some(last) = last {
            match self.rng.u8(..8) {
                0 | 1 => {
                    let order = self.order(&UPDATES[1..]);
                    write!(self.text, "fence({order}); ").unwrap();
                }
                2 => self.access(first),
                3 => self.access(last),
                _ => {}
            }
            self.access(last);
        }
        self.text += "}";
    }
}

pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let (ring, strength) = (if rng.u8(..4) == 0 { 3 } else { 2 }, rng.u8(..6).saturating_sub(2));
    let text = "test t {\n  shared m: [AtomicU32; 3] = [0; 3];".into();
    let mut writer = Writer { rng, text, registers: 0, register: None, value: 0, strength };
    for location in 0..ring {
        writer.thread(location, Some((location + 1) % ring));
        if ring == 2 && writer.rng.u8(..4) == 0 {
            writer.thread(location, None);
        }
    }
    let registers = (0..writer.registers).map(|register| format!("r{register} == 0 && "));
    format!(
        "{}\n  allow {}m[0] + m[1] + m[2] == 0;\n}}",
        writer.text,
        registers.collect::<String>()
    )
}

/// For each pair of [`WITHIN`], on how many programs the second model allows more.
fn check(seeds: std::ops::Range<u64>) -> [u32; WITHIN.len()] {
    let mut strict = [0; WITHIN.len()];
    for seed in seeds {
        let source = program(seed);
        let test = syntax::parse(&source).unwrap_or_else(|error| panic!("{error}\n{source}"));
        let outcomes = |model: Model| {
            let report = test.check(&model).unwrap();
            assert!(report.is_complete() && report.executions() > 0, "{model:?}\n{source}");
            let words = report.findings().outcomes.iter().map(|(words, _)| words.clone());
            (model.name().to_owned(), words.collect())
        };
        let outcomes: BTreeMap<String, BTreeSet<_>> = Model::built_in().map(outcomes).collect();
        for ((narrow, wide), strict) in WITHIN.into_iter().zip(&mut strict) {
            let extra = &outcomes[narrow] - &outcomes[wide];
            assert!(
                extra.is_empty(),
                "seed {seed}: {narrow} allows {extra:?}, and {wide} does not\n{source}"
            );
            *strict += u32::from(outcomes[narrow] != outcomes[wide]);
        }
    }
    strict
}

#[test]
fn mappings_are_sound_and_models_are_ordered() {
    let strict = check(0..500);
    assert!(strict.iter().all(|&count| count > 0), "some models never differ: {strict:?}");
}

#[test]
#[ignore = "takes minutes without --release"]
fn and_so_they_are_on_many_more_programs() {
    check(500..50_000);
}

/// With plain data behind a flag: wherever `rust` finds no race, each machine delivers the data.
#[test]
fn race_free_programs_keep_their_outcomes() {
    let senders = [
        "f.store(1, Release)",
        "fence(Release); f.store(1, Relaxed)",
        "f.swap(1, AcqRel)",
        "f.store(1, Relaxed)",
    ];
    let receivers = [
        "f.load(Acquire)",
        "{ let v = f.load(Relaxed); fence(Acquire); v }",
        "{ f.fetch_or(2, Relaxed); f.load(Acquire) & 1 }",
        "{ let v = f.swap(2, Relaxed); f.load(Acquire); v }",
        "match f.compare_exchange(5, 6, Relaxed, Acquire) { Ok(v) | Err(v) => v }",
        "f.compare_exchange(1, 2, Acquire, Relaxed).is_ok() as u32",
    ];
    for (sender, receiver) in senders.iter().flat_map(|s| receivers.map(|r| (s, r))) {
        let source = format!(
            "test t {{ shared f: AtomicU32 = 0; shared data: Cell<u32> = 0;
               thread a {{ data.set(1); {sender}; }}
               thread b {{ let flag = {receiver}; let seen = if flag == 1 {{ data.get() }} else {{ 1 }}; }}
               always seen == 1; }}"
        );
        let test = syntax::parse(&source).unwrap();
        let racy = test.check(&Model::named("rust").unwrap()).unwrap().has_race();
        assert_eq!(racy, *sender == senders[3], "{source}");
        for model in Model::built_in().filter(|_| !racy) {
            let report = test.check(&model).unwrap();
            assert!(
                report.findings().allows(&[1]) && report.outcomes().len() == 1,
                "{model:?}\n{source}"
            );
        }
    }
}

/// The value of a swap owes nothing to what it read, so a cycle through it is not out of thin air.
#[test]
fn a_thread_can_read_its_own_swap_early() {
    let updates = [
        ("x.swap(2, Relaxed)", true),
        ("x.fetch_sub(10, Relaxed)", false),
        ("match x.compare_exchange(12, 2, Relaxed, Relaxed) { Ok(old) | Err(old) => old }", false),
    ];
    for (update, allowed) in updates {
        let source = format!(
            "test t {{ shared x: AtomicU32 = 0; shared y: AtomicU32 = 0;
               thread a {{ let old = {update}; y.store(x.load(Relaxed) & 7, Relaxed); }}
               thread b {{ x.store(y.load(Relaxed) + 10, Relaxed); }}
               allow old == 12; }}"
        );
        for name in ["rust", "armv8"] {
            let report =
                syntax::parse(&source).unwrap().check(&Model::named(name).unwrap()).unwrap();
            assert_eq!(report.findings().allows(&[12]), allowed, "{update} under {name}");
        }
    }
}
