//! Memory models: the built-in ones, and users' cat files.

mod built_in;
mod machine;
mod mapping;

use std::borrow::Cow;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cat::Cat;
use crate::diagnostic::{Diagnostic, Error, Span, nearest};
use crate::program::{Architecture, Program};
use built_in::{BuiltIn, MODELS};
use machine::Machine;

/// A memory model: the rule that says which executions of a test are allowed.
///
/// It is cheap to clone, and threads can share it.
///
/// ```
/// # use litmus_core as litmus;
/// use litmus::Model;
///
/// let tso = Model::named("tso")?;
/// let mine = Model::from_source("coherent", "acyclic po-loc | rf | co | fr as coherence")?;
/// assert_eq!([tso.name(), mine.name()], ["tso", "coherent"]);
/// # Ok::<(), litmus::Error>(())
/// ```
#[derive(Clone)]
pub struct Model(Definition);

#[derive(Clone)]
enum Definition {
    BuiltIn(&'static BuiltIn),
    User { name: Arc<str>, cat: Arc<Cat> },
}

/// What a search may assume of every execution that a model allows.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// RC11, with these two choices.
    Language { load_buffering: bool, same_thread_release_sequence: bool },
    /// Sequential consistency.
    Sequential,
    /// Coherent and atomic, and `po | rf` has no cycle.
    InOrder,
    /// Coherent and atomic, and `rf | addr | data | ctrl` has no cycle.
    NoThinAir,
    /// Nothing.
    Unknown,
}

impl Model {
    /// The built-in model of this name. `cpp20` is another name for `rust`.
    ///
    /// # Errors
    ///
    /// If there is no such model. The error suggests the nearest name.
    pub fn named(name: &str) -> Result<Self, Error> {
        let wanted = if name == "cpp20" { "rust" } else { name };
        Self::built_in().find(|model| model.name() == wanted).ok_or_else(|| unknown(name).into())
    }

    /// Every built-in model: those of languages, then the textbook machines, then real ones.
    pub fn built_in() -> impl Iterator<Item = Self> {
        MODELS.iter().map(|model| Self(Definition::BuiltIn(model)))
    }

    /// Reads a model in the cat language, and names it after its file, as in `mine.cat`.
    ///
    /// An `include` is looked for beside the file that has it, then among the built-in files.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, is malformed, or uses a part of cat that is not supported.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy();
        Ok(Self::user(&name, Cat::from_file(path)?))
    }

    /// Compiles a model in the cat language. It can include only the built-in files.
    ///
    /// # Errors
    ///
    /// If the text is malformed, or uses a part of cat that is not supported.
    pub fn from_source(name: &str, source: &str) -> Result<Self, Error> {
        Ok(Self::user(name, Cat::from_source(source)?))
    }

    fn user(name: &str, cat: Cat) -> Self {
        Self(Definition::User { name: name.into(), cat: Arc::new(cat) })
    }

    /// The name that reports give the model.
    pub fn name(&self) -> &str {
        match &self.0 {
            Definition::BuiltIn(model) => model.name,
            Definition::User { name, .. } => name,
        }
    }

    /// One line on the model. For a cat file it is the title at the top, which may be empty.
    pub fn description(&self) -> &str {
        match &self.0 {
            Definition::BuiltIn(model) => model.description,
            Definition::User { cat, .. } => {
                cat.title().and_then(|t| t.lines().next()).unwrap_or("")
            }
        }
    }

    /// A user's model under the name that a test gives it. A built-in one keeps its own.
    #[doc(hidden)]
    #[must_use]
    pub fn renamed(self, name: &str) -> Self {
        match self.0 {
            Definition::User { cat, .. } => Self(Definition::User { name: name.into(), cat }),
            Definition::BuiltIn(_) => self,
        }
    }

    #[doc(hidden)]
    pub fn rust_in_order() -> Self {
        Self(Definition::BuiltIn(&built_in::RUST_IN_ORDER))
    }

    #[doc(hidden)]
    pub fn rust_with_thin_air() -> Self {
        Self(Definition::BuiltIn(&built_in::RUST_WITH_THIN_AIR))
    }

    #[doc(hidden)]
    pub fn cat(&self) -> &Cat {
        match &self.0 {
            Definition::BuiltIn(model) => model.cat(),
            Definition::User { cat, .. } => cat,
        }
    }

    /// The cat file of a built-in model.
    #[doc(hidden)]
    pub fn source(&self) -> Option<&'static str> {
        match self.0 {
            Definition::BuiltIn(model) => Some(model.source),
            Definition::User { .. } => None,
        }
    }

    /// The files that the model was read from, includes and all.
    #[doc(hidden)]
    pub fn files(&self) -> &[PathBuf] {
        match &self.0 {
            Definition::BuiltIn(_) => &[],
            Definition::User { cat, .. } => cat.files(),
        }
    }

    #[doc(hidden)]
    pub fn family(&self) -> Family {
        match self.0 {
            Definition::BuiltIn(model) => model.family,
            Definition::User { .. } => Family::Unknown,
        }
    }

    fn machine(&self) -> Machine {
        match &self.0 {
            Definition::BuiltIn(model) => model.machine,
            Definition::User { cat, .. } => Machine::of(cat.architecture()),
        }
    }

    /// Refuses a program of an architecture, or with an operation, that the model does not know.
    #[doc(hidden)]
    pub fn supports(&self, program: &Program) -> Result<(), Error> {
        self.machine().supports(self.name(), program)
    }

    /// The program that the model judges: under a machine's model, Rust and C are compiled first.
    #[doc(hidden)]
    pub fn compile<'a>(&self, program: &'a Program) -> Result<Cow<'a, Program>, Error> {
        self.supports(program)?;
        let machine = self.machine();
        let is_source = |architecture| architecture == Architecture::Language;
        Ok(if is_source(program.architecture) && !is_source(machine.architecture()) {
            Cow::Owned(mapping::compile(machine, program))
        } else {
            Cow::Borrowed(program)
        })
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Model").field(&self.name()).finish()
    }
}

fn unknown(name: &str) -> Diagnostic {
    let names = || MODELS.iter().map(|model| model.name);
    let near = match name.to_lowercase().as_str() {
        "x86" | "x86_64" | "x86-64" | "x86tso" | "x64" | "amd64" => Some("tso"),
        "arm" | "arm64" | "aarch64" => Some("armv8"),
        "ppc" | "ppc64" | "powerpc" => Some("power"),
        "rvwmo" | "riscv64" => Some("riscv"),
        "c" | "cpp" | "c++" | "c++20" => Some("rust"),
        _ => nearest(name, names().chain(["cpp20"])),
    };
    let help = match near {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the models are {}", names().collect::<Vec<_>>().join(", ")),
    };
    Diagnostic::new(Span::default(), format!("unknown model `{name}`")).with_help(help)
}
