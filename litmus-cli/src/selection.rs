//! The options that pick tests and models, and the tests of one file that they pick.

use std::path::PathBuf;

use litmus_core::Error;
use litmus_core::diagnostic::nearest;

use crate::console::Output;
use crate::input::{Source, Subject, problem};

/// Each subcommand says in its own words what `--model` does.
#[derive(clap::Args)]
pub struct Picks {
    #[arg(short, long = "model", value_name = "NAME|FILE.cat")]
    pub models: Vec<PathBuf>,

    /// Take only the tests of this name; may be repeated
    #[arg(short, long = "test", value_name = "NAME")]
    pub tests: Vec<String>,
}

#[derive(Clone, Copy, Default, clap::Args)]
pub struct Unroll {
    /// Follow each loop of a .litmus file at most N times round, and say so in the results
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub unroll: Option<u32>,
}

/// The wanted tests that are well formed. The mistakes in the others go to `output`, as do warnings.
pub fn select(
    source: &Source,
    wanted: &[String],
    Unroll { unroll }: Unroll,
    output: &mut Output,
) -> Result<Vec<Subject>, Error> {
    let entries = source.entries(wanted, output);
    if entries.is_empty() {
        return Err(source.no_test());
    }
    let names: Vec<&str> = entries.iter().filter_map(|entry| entry.name.as_deref()).collect();
    // A mistake that hides a test's name may hide the one that is wanted.
    if let Some(missing) = wanted.iter().find(|name| !names.contains(&name.as_str()))
        && names.len() == entries.len()
    {
        let help = match nearest(missing, names.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the file has {}", names.join(", ")),
        };
        return Err(problem(format!("there is no test `{missing}`")).with_help(help).into());
    }
    let (mut subjects, mut reported) = (Vec::new(), Vec::new());
    for entry in entries {
        match entry.subject {
            _ if entry.name.is_some_and(|name| !wanted.is_empty() && !wanted.contains(&name)) => {}
            Ok(Subject::Herd(file)) => {
                file.warnings().iter().for_each(|warning| output.warn(warning, Some(source)));
                subjects.push(Subject::Herd(file.unrolled(unroll)));
            }
            Ok(subject) => subjects.push(subject),
            Err(error) if reported.contains(&error) => {}
            Err(error) => {
                output.error(&error, Some(source));
                reported.push(error);
            }
        }
    }
    Ok(subjects)
}

/// Runs what walks a file's syntax on a thread of its own, with the stack that the parser is given.
pub fn on_a_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(32 << 20).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}
