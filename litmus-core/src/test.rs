//! A test: a program, and what is claimed of it.

use std::path::PathBuf;

use crate::diagnostic::Span;
use crate::program::{Condition, Program};
use crate::value::Word;

/// One test, parsed and well formed.
///
/// ```
/// # use litmus_core as litmus;
/// let test = litmus::parse(
///     "test publish {
///         shared data: Cell<u32> = 0;
///         shared ready: AtomicBool = false;
///         thread writer { data.set(42); ready.store(true, Relaxed); }
///         thread reader { while !ready.load(Acquire) {} let seen = data.get(); }
///         always seen == 42;
///     }",
/// )?;
/// let error = test.verify(&litmus::Model::named("rust")?).unwrap_err();
/// assert!(error.to_string().contains("`publish` has a data race under rust"));
/// # Ok::<(), litmus::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Test {
    #[doc(hidden)]
    pub name: String,
    /// Where the name stands.
    #[doc(hidden)]
    pub span: Span,
    #[doc(hidden)]
    pub program: Program,
    #[doc(hidden)]
    pub claims: Vec<Claim>,
    #[doc(hidden)]
    pub models: Vec<ModelFile>,
}

impl Test {
    /// The name after `test`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The models and engines that the claims name, each once, in the order of first mention.
    #[doc(hidden)]
    pub fn judges(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for name in self.claims.iter().flat_map(|claim| &claim.under) {
            if !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        names
    }
}

/// `model name = "path";`
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ModelFile {
    pub name: String,
    /// As written.
    pub path: PathBuf,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    pub kind: ClaimKind,
    /// Models, `loom` or `native`. Never empty: the default is `rust`.
    pub under: Vec<String>,
    /// As written, without `under` and what follows: `forbid a == 0 && b == 0`.
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClaimKind {
    Allow(Condition),
    Forbid(Condition),
    Always(Condition),
    /// `columns` index the program's; a row is the words of those columns, in that order.
    Outcomes {
        columns: Vec<usize>,
        rows: Vec<Vec<Word>>,
    },
    AllowHazard(Hazard),
    ForbidHazard(Hazard),
}

/// What fails a test unless a claim allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hazard {
    Race,
    Hang,
    Panic,
}

impl Hazard {
    pub const ALL: [Self; 3] = [Self::Race, Self::Hang, Self::Panic];

    /// The word that a claim uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Race => "race",
            Self::Hang => "hang",
            Self::Panic => "panic",
        }
    }
}
