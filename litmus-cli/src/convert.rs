//! `litmus convert`.

use std::path::PathBuf;

use litmus_core::{Error, Limits, herd};

use crate::console::Console;
use crate::input::{Language, Source, problem};

/// Rewrite a C .litmus file as a litmus! test, on standard output
///
/// The test's claim is the one about the file's condition that holds under `rust`: an `exists` that
/// no execution satisfies becomes a `forbid`. Both forms are checked, and must have the same outcomes.
#[derive(clap::Args)]
pub struct Arguments {
    /// A .litmus file whose threads are written in C
    #[arg(value_name = "FILE.litmus")]
    file: PathBuf,
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let limits = Limits::from_environment().map_err(problem)?;
    let source = Source::read(&arguments.file)?;
    if source.language() == Language::Rust {
        return Err(problem("this file is in Rust already").in_file(source.path).into());
    }
    let mut output = console.output();
    match herd::convert(&source.text, &limits) {
        Ok(conversion) => {
            conversion.warnings.iter().for_each(|warning| output.warn(warning, Some(&source)));
            output.results = conversion.source;
        }
        Err(error) => output.error(&error, Some(&source)),
    }
    console.print(output);
    Ok(())
}
