//! Which programs a model can judge.

use crate::diagnostic::{Diagnostic, Error, Span};
use crate::program::{Accesses, Architecture, Fence, Op, Program};

/// What runs a program under some model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Machine {
    /// A user's model that names no architecture. It sees every program as it stands.
    Any,
    Language,
    Sequential,
    Tso,
    Pso,
    Rmo,
    /// `wo` and `rc`, whose accesses keep their orderings.
    Synchronising,
    /// As `Tso`, for a model that knows no other architecture.
    X86,
    Power,
    Arm,
    RiscV,
}

impl Machine {
    pub fn of(architecture: Option<Architecture>) -> Self {
        match architecture {
            None | Some(Architecture::Abstract) => Self::Any,
            Some(Architecture::Language) => Self::Language,
            Some(Architecture::X86) => Self::X86,
            Some(Architecture::Power) => Self::Power,
            Some(Architecture::AArch64) => Self::Arm,
            Some(Architecture::RiscV) => Self::RiscV,
        }
    }

    /// What a Rust or C program is compiled to.
    pub fn architecture(self) -> Architecture {
        match self {
            Self::Any | Self::Language | Self::Sequential => Architecture::Language,
            Self::Pso | Self::Rmo | Self::Synchronising => Architecture::Abstract,
            Self::Tso | Self::X86 => Architecture::X86,
            Self::Power => Architecture::Power,
            Self::Arm => Architecture::AArch64,
            Self::RiscV => Architecture::RiscV,
        }
    }

    fn reads_any_architecture(self) -> bool {
        !matches!(self, Self::Language | Self::X86 | Self::Power | Self::Arm | Self::RiscV)
    }

    pub fn supports(self, model: &str, program: &Program) -> Result<(), Error> {
        let architecture = program.architecture;
        if architecture != Architecture::Language {
            if self.reads_any_architecture() || architecture == self.architecture() {
                return Ok(());
            }
            let (found, own) = (title(architecture), title(self.architecture()));
            let message = format!("`{model}` is a model of {own}, and this test is for {found}");
            let help = format!("judge it under {}", models_of(architecture));
            return Err(Diagnostic::new(Span::default(), message).with_help(help).into());
        }
        let mut errors: Vec<Diagnostic> = Vec::new();
        for instruction in program.instructions() {
            // The copies of a thread, and the calls of a function, share their spans.
            if let Some((operation, help)) = self.lacks(&instruction.op)
                && errors.iter().all(|error| error.span() != instruction.span)
            {
                let message = format!("the model `{model}` has no {operation}");
                errors.push(Diagnostic::new(instruction.span, message).with_help(help));
            }
        }
        if errors.is_empty() { Ok(()) } else { Err(Error::new(errors)) }
    }

    /// The name of a hardware-only operation that the machine lacks, and what to do about it.
    fn lacks(self, op: &Op) -> Option<(String, String)> {
        if matches!(op, Op::DoubleCompareExchange { .. }) && !matches!(self, Self::Sequential) {
            return Some(("`dcas`".into(), "judge this test under `sc`".into()));
        }
        if matches!(self, Self::Any | Self::Sequential) {
            return None;
        }
        let reserves = matches!(self, Self::Power | Self::Arm | Self::RiscV);
        let reservation = |method: &str| {
            let help = "judge this test under `sc`, `power`, `armv8` or `riscv`, or write a \
                        `compare_exchange_weak` loop";
            (!reserves).then(|| (format!("`{method}`"), help.into()))
        };
        match *op {
            Op::LoadLinked { .. } => reservation("load_linked"),
            Op::StoreConditional { .. } => reservation("store_conditional"),
            Op::Fence(fence) => {
                let home = home(fence)?;
                let full = fence == Fence::Mfence && self.architecture() == Architecture::Abstract;
                let help = format!(
                    "this is an instruction of {}: judge the test under {}, or give the fence an \
                     ordering such as `SeqCst`",
                    title(home),
                    models_of(home)
                );
                (home != self.architecture() && !full).then(|| (fence_name(fence), help))
            }
            _ => None,
        }
    }
}

fn home(fence: Fence) -> Option<Architecture> {
    Some(match fence {
        Fence::Language(_) => return None,
        Fence::Mfence | Fence::Lfence | Fence::Sfence => Architecture::X86,
        Fence::Sync | Fence::LwSync | Fence::Isync | Fence::Eieio => Architecture::Power,
        Fence::Dmb(..) | Fence::Dsb(..) | Fence::Isb => Architecture::AArch64,
        Fence::Between(..) | Fence::Tso | Fence::Instruction => Architecture::RiscV,
    })
}

/// As a test writes it.
fn fence_name(fence: Fence) -> String {
    match fence {
        Fence::Dmb(_, Accesses::All) => "`fence(DmbSy)`".into(),
        Fence::Dmb(_, Accesses::Reads) => "`fence(DmbLd)`".into(),
        Fence::Dmb(_, Accesses::Writes) => "`fence(DmbSt)`".into(),
        Fence::Tso => "`fence(FenceTso)`".into(),
        other => format!("`fence({other:?})`"),
    }
}

fn title(architecture: Architecture) -> &'static str {
    match architecture {
        Architecture::Language => "Rust and C",
        Architecture::Abstract => "a textbook machine",
        Architecture::X86 => "x86",
        Architecture::Power => "Power",
        Architecture::AArch64 => "AArch64",
        Architecture::RiscV => "RISC-V",
    }
}

fn models_of(architecture: Architecture) -> &'static str {
    match architecture {
        Architecture::Language => "`rust` or `rc11`",
        Architecture::Abstract => "`pso`, `rmo`, `wo` or `rc`",
        Architecture::X86 => "`tso`",
        Architecture::Power => "`power`",
        Architecture::AArch64 => "`armv8`",
        Architecture::RiscV => "`riscv`",
    }
}
