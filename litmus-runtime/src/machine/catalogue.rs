//! The machines by name, and what can be asked of one.

use litmus_core::diagnostic::{Span, nearest};
use litmus_core::program::{Architecture, Op, Program};
use litmus_core::report::describe_fence;
use litmus_core::{Diagnostic, Error, Model, Test};

use super::designs::snooping::{Snooping, Variant};
use super::designs::{
    InOrder, PerAddressBuffer, SelfInvalidation, Speculative, StoreBuffer, WriterInvalidation,
};
use super::{Simulation, Traffic, schedule};

/// A simulated multiprocessor, with one processor for each thread of a test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    name: String,
    description: &'static str,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    InOrder,
    Speculative { squashes: bool },
    StoreBuffer,
    PerAddressBuffer,
    SelfInvalidation,
    WriterInvalidation,
    Snooping { has_exclusive: bool, variant: Option<Variant> },
}

#[rustfmt::skip]
const MACHINES: [(&str, Kind, &str); 9] = [
    ("in-order", Kind::InOrder, "Each access finishes before the next starts"),
    ("speculative", Kind::Speculative { squashes: true }, "Loads run early and are squashed by an invalidation; stores prefetch ownership"),
    ("store-buffer", Kind::StoreBuffer, "A first-in, first-out write buffer, with bypassing and forwarding"),
    ("per-address-buffer", Kind::PerAddressBuffer, "A write buffer that keeps order only within an address"),
    ("self-invalidation", Kind::SelfInvalidation, "Caches write back at a release, and invalidate themselves at an acquire"),
    ("writer-invalidation", Kind::WriterInvalidation, "Writes invalidate other caches, but nothing snoops the load queue"),
    ("msi", Kind::Snooping { has_exclusive: false, variant: None }, "MSI caches on a snooping bus"),
    ("mesi", Kind::Snooping { has_exclusive: true, variant: None }, "MESI caches on a snooping bus"),
    ("speculative:no-squash", Kind::Speculative { squashes: false }, "Broken: an invalidation leaves early loads alone"),
];

/// What may follow `msi:` and `mesi:`.
#[rustfmt::skip]
const VARIANTS: [(&str, Variant, &str); 8] = [
    ("bus-lock", Variant::BusLock, "A dcas locks the bus"),
    ("hold-in-order", Variant::HoldInOrder, "A dcas holds its lower line while it gets the higher"),
    ("hold-any-order", Variant::HoldAnyOrder, "Broken: a dcas holds its first line, and takes its lines as written"),
    ("ignore-theft", Variant::IgnoreTheft, "Broken: a dcas goes on though its first line was stolen"),
    ("no-back-off", Variant::NoBackOff, "Broken: a dcas whose first line was stolen starts again at once"),
    ("no-deferral", Variant::NoDeferral, "Broken: an atomic instruction answers snoops between its read and its write"),
    ("no-invalidation", Variant::NoInvalidation, "Broken: a BusUpgr leaves the other copies valid"),
    ("no-flush", Variant::NoFlush, "Broken: the owner of a modified line does not supply its data"),
];

impl Machine {
    /// How many states [`explore`](Self::explore) visits at most.
    #[doc(hidden)]
    pub const DEFAULT_STATES: u64 = 2_000_000;

    /// The machine of this name, such as `store-buffer`, or a variant such as `msi:bus-lock`.
    ///
    /// # Errors
    ///
    /// If there is no such machine. The error suggests the nearest name.
    pub fn named(name: &str) -> Result<Self, Error> {
        Self::all().find(|machine| machine.name == name).ok_or_else(|| unknown(name).into())
    }

    /// Every machine, and then every variant. The name of a variant has a colon.
    pub fn all() -> impl Iterator<Item = Self> {
        let machine =
            |(name, kind, description): (&str, _, _)| Self { name: name.into(), description, kind };
        let variants =
            [("msi", false), ("mesi", true)].into_iter().flat_map(|(base, has_exclusive)| {
                VARIANTS.map(|(name, variant, description)| Self {
                    name: format!("{base}:{name}"),
                    description,
                    kind: Kind::Snooping { has_exclusive, variant: Some(variant) },
                })
            });
        MACHINES.into_iter().map(machine).chain(variants)
    }

    /// The name that reports give the machine.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// One line on the machine.
    pub fn description(&self) -> &str {
        self.description
    }

    /// The model that the machine is built to implement. Tests are compiled as for this model.
    pub fn model(&self) -> Model {
        let name = match self.kind {
            Kind::InOrder | Kind::Speculative { .. } | Kind::Snooping { .. } => "sc",
            Kind::StoreBuffer => "tso",
            Kind::PerAddressBuffer => "pso",
            Kind::SelfInvalidation | Kind::WriterInvalidation => "rc",
        };
        Model::named(name).expect("the model is built in")
    }

    /// Whether the machine is meant to reach every outcome that its model allows.
    pub(super) fn is_exact(&self) -> bool {
        !matches!(self.kind, Kind::SelfInvalidation | Kind::WriterInvalidation)
    }

    /// Finds every outcome, deadlock and livelock, within 2,000,000 states. The
    /// [module](super) has an example.
    ///
    /// # Errors
    ///
    /// If the test uses an operation that the machine lacks.
    pub fn explore(&self, test: &Test) -> Result<Simulation, Error> {
        self.explore_within(test, Self::DEFAULT_STATES)
    }

    /// As [`explore`](Self::explore), as far as this many states, or fewer where they are very
    /// large. Meeting the limit is no error: the report then says that it is not complete.
    ///
    /// # Errors
    ///
    /// If the test uses an operation that the machine lacks.
    pub fn explore_within(&self, test: &Test, states: u64) -> Result<Simulation, Error> {
        let program = self.compile(test)?;
        Ok(match self.kind {
            Kind::InOrder => Simulation::new(self, InOrder, program, states),
            Kind::Speculative { squashes } => {
                Simulation::new(self, Speculative { squashes }, program, states)
            }
            Kind::StoreBuffer => Simulation::new(self, StoreBuffer, program, states),
            Kind::PerAddressBuffer => Simulation::new(self, PerAddressBuffer, program, states),
            Kind::SelfInvalidation => Simulation::new(self, SelfInvalidation, program, states),
            Kind::WriterInvalidation => Simulation::new(self, WriterInvalidation, program, states),
            Kind::Snooping { has_exclusive, variant } => Simulation::new(
                self,
                Snooping::new(&program, has_exclusive, variant),
                program,
                states,
            ),
        })
    }

    /// Runs the test once, under a fair schedule that the seed decides, and counts what passes on
    /// the bus. Loops run to their end, whatever `#[unroll(n)]` says.
    ///
    /// ```
    /// # mod litmus { pub use litmus_core::*; pub use litmus_runtime::machine; }
    /// use litmus::machine::Machine;
    ///
    /// let test = litmus::parse(
    ///     "test alone {
    ///         shared x: AtomicU32 = 0;
    ///         thread only { x.store(x.load(Relaxed) + 1, Relaxed); }
    ///         always x == 1 under sc;
    ///     }",
    /// )?;
    /// // The exclusive state saves the upgrade.
    /// assert_eq!(Machine::named("msi")?.traffic(&test, 0)?.counts().bus_upgr, 1);
    /// assert_eq!(Machine::named("mesi")?.traffic(&test, 0)?.counts().bus_upgr, 0);
    /// # Ok::<(), litmus::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the machine has no bus, as only `msi` and `mesi` have.
    pub fn traffic(&self, test: &Test, seed: u64) -> Result<Traffic, Error> {
        let (has_exclusive, variant) = self.protocol()?;
        let program = self.compile(test)?;
        Ok(schedule::run(&Snooping::new(&program, has_exclusive, variant), &program, seed))
    }

    /// The error that [`traffic`](Self::traffic) gives whatever the test, if there is one.
    #[doc(hidden)]
    pub fn require_bus(&self) -> Result<(), Error> {
        self.protocol().map(drop)
    }

    fn protocol(&self) -> Result<(bool, Option<Variant>), Error> {
        if let Kind::Snooping { has_exclusive, variant } = self.kind {
            return Ok((has_exclusive, variant));
        }
        let message =
            format!("the machine `{}` has no bus whose traffic could be counted", self.name);
        Err(Diagnostic::new(Span::default(), message).with_help("use `msi` or `mesi`").into())
    }

    fn compile(&self, test: &Test) -> Result<Program, Error> {
        let (model, program) = (self.model(), &test.program);
        let runs_it = match (model.name(), program.architecture) {
            ("sc", _) | (_, Architecture::Language) => true,
            (model, architecture) => model == "tso" && architecture == Architecture::X86,
        };
        let help = "run it on `in-order`, `speculative`, `msi` or `mesi`";
        if !runs_it {
            let message =
                format!("the machine `{}` cannot run this architecture's code", self.name);
            return Err(Diagnostic::new(Span::default(), message).with_help(help).into());
        }
        let reword = |refusal: &Diagnostic| {
            let there = program.instructions().filter(|one| one.span == refusal.span());
            let mut lacking = there.filter_map(|instruction| match instruction.op {
                Op::LoadLinked { .. } | Op::StoreConditional { .. } => {
                    Some("link register".to_owned())
                }
                Op::DoubleCompareExchange { .. } => Some("`dcas`".to_owned()),
                Op::Fence(fence) => Some(format!("`{}`", describe_fence(fence))),
                _ => None,
            });
            let Some(what) = lacking.next() else { return refusal.clone() };
            let message = format!("the machine `{}` has no {what}", self.name);
            Diagnostic::new(refusal.span(), message).with_help(help)
        };
        match model.compile(program) {
            Ok(program) => Ok(program.into_owned()),
            Err(error) => Err(Error::new(error.diagnostics().iter().map(reword).collect())),
        }
    }
}

fn unknown(name: &str) -> Diagnostic {
    let machines: Vec<Machine> = Machine::all().collect();
    let names = || machines.iter().map(Machine::name);
    let of_model = machines.iter().find(|machine| machine.model().name() == name);
    let base = format!("{}:", name.split(':').next().unwrap_or_default());
    let siblings: Vec<&str> = names().filter(|other| other.starts_with(&base)).collect();
    let help = match (of_model, nearest(name, names())) {
        (Some(machine), _) => {
            format!("`{name}` is a model, and `{}` a machine for it", machine.name)
        }
        (_, Some(near)) => format!("did you mean `{near}`?"),
        _ if !siblings.is_empty() => format!("the variants are {}", siblings.join(", ")),
        _ => {
            let plain: Vec<&str> = names().filter(|name| !name.contains(':')).collect();
            format!("the machines are {}", plain.join(", "))
        }
    };
    Diagnostic::new(Span::default(), format!("unknown machine `{name}`")).with_help(help)
}
