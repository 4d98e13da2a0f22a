//! Tests in the `.litmus` format of herd, for C, X86, X86_64, AArch64, PPC and RISCV.
//!
//! ```
//! use litmus_core::herd::{File, Frequency};
//!
//! let file = File::parse(
//!     "X86 SB
//!      { x=0; y=0; }
//!       P0          | P1          ;
//!       MOV [x],$1  | MOV [y],$1  ;
//!       MOV EAX,[y] | MOV EAX,[x] ;
//!      exists (0:EAX=0 /\\ 1:EAX=0)",
//! )?;
//! let observation = file.check(&file.default_model())?;
//! assert_eq!(observation.frequency(), Frequency::Sometimes);
//! assert_eq!(observation.states()[0], "0:EAX=0; 1:EAX=0;");
//! # Ok::<(), litmus_core::Error>(())
//! ```

mod assembly;
mod c;
mod columns;
mod condition;
mod emit;
mod header;
mod log;
mod memory;
mod observation;
mod predicate;
mod reader;
mod scanner;
mod simplify;
mod state;

use std::path::Path;

pub use c::{Conversion, convert};
#[doc(hidden)]
pub use log::Log;
pub use log::{Frequency, Quantifier};
pub use observation::Observation;

use crate::check::{self, Limits};
use crate::diagnostic::{Diagnostic, Error, Span};
use crate::model::Model;
use crate::test::Test;
use crate::text;
use header::Dialect;
use reader::Reader;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/herd-files.md")]
struct Manual;

/// A `.litmus` file, parsed and well formed.
#[derive(Clone, Debug)]
pub struct File {
    test: Test,
    dialect: Dialect,
    quantifier: Quantifier,
    /// How many of the program's columns are shown. Only the `filter` names the rest.
    shown: usize,
    /// The first location whose address the condition compares another's value with, as in `x=y`.
    address: Option<(String, Span)>,
    warnings: Vec<Diagnostic>,
}

impl File {
    const MAX_BYTES: usize = 1 << 20;

    /// Parses the text of a file.
    ///
    /// # Errors
    ///
    /// If the text is malformed, or uses an instruction or a feature that is not supported.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let (mut reader, mut end) = Reader::parse(text.strip_prefix('\u{feff}').unwrap_or(text))?;
        Ok(reader.lower(&mut end)?)
    }

    /// Reads a file, in any common encoding and with any line ends.
    ///
    /// # Errors
    ///
    /// If it cannot be read, or as for [`File::parse`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let file = Self::parse(&text::read(path)?).map_err(|error| error.in_file(path))?;
        Ok(file.at(path))
    }

    /// Gives a test whose name is `--` that of its file, as herd does.
    #[doc(hidden)]
    #[must_use]
    pub fn at(mut self, path: &Path) -> Self {
        if self.test.name == "--"
            && let Some(stem) = path.file_stem()
        {
            self.test.name = stem.to_string_lossy().into_owned();
        }
        self
    }

    /// Bounds each loop that does more than wait, as `#[unroll(n)]` does. `None` is the default.
    #[must_use]
    pub fn unrolled(mut self, iterations: Option<u32>) -> Self {
        self.test.program.unroll = iterations;
        self
    }

    /// The name on the first line.
    pub fn name(&self) -> &str {
        &self.test.name
    }

    /// The test. Its one claim is the final condition, under the default model.
    pub fn test(&self) -> &Test {
        &self.test
    }

    /// The model of the file's architecture, and `rust` for C.
    pub fn default_model(&self) -> Model {
        Model::named(self.dialect.default_model()).expect("each architecture has a built-in model")
    }

    /// How the final condition starts. A file without one has `forall (true)`.
    pub fn quantifier(&self) -> Quantifier {
        self.quantifier
    }

    /// The final condition as herd prints it: `exists (0:r1=1 /\ [x]=2)`.
    pub fn condition(&self) -> &str {
        &self.test.claims[0].text
    }

    /// What is well formed, but likely a slip.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Computes every final state that a model allows, within the default [`Limits`].
    ///
    /// # Errors
    ///
    /// As for [`File::check_with`].
    pub fn check(&self, model: &Model) -> Result<Observation<'_>, Error> {
        self.check_with(model, &Limits::default())
    }

    /// Computes every final state that a model allows. A search that meets a limit is no error: see
    /// [`Observation::is_complete`].
    ///
    /// # Errors
    ///
    /// If the model is for another architecture, or some execution divides by zero or accesses
    /// what is not one whole location.
    pub fn check_with(&self, model: &Model, limits: &Limits) -> Result<Observation<'_>, Error> {
        self.observe(model, check::find(&self.test.program, model, limits, None)?)
    }
}
