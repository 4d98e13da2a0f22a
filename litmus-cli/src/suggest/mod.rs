//! `litmus suggest`.
//!
//! `outline` finds the spots of a file, and `choices` what can stand at each. `search` looks for the
//! minimal sets, asking `trial` about each that it proposes, and `advice` puts its answer together.

mod advice;
mod change;
mod choices;
mod outline;
mod print;
mod rewrite;
mod search;
mod trial;

use std::path::PathBuf;

use litmus_core::report::count;
use litmus_core::text::Document;
use litmus_core::{Error, Limits};

use crate::console::Console;
use crate::input::{Language, Source, problem};
use crate::judges::Judges;
use crate::selection::{Picks, Unroll, select};
use advice::{Adviser, Status};

const STATUS: &str = "\
Exit status:
  0  The claims hold, as they stand or with what is suggested
  1  No orderings and fences make some test's claims hold, or a search was cut short
  2  The input was bad, or the file could not be written";

const MODEL: &str = "Satisfy only the claims that name this model; may be repeated";

/// Find the weakest orderings and fences with which each test's claims hold
///
/// It strengthens what is too weak, weakens what is stronger than needed, and adds or removes
/// fences. The answer is only as good as the claims: what no claim needs is weakened away.
#[derive(clap::Args)]
#[command(after_help = STATUS, mut_arg("models", |option| option.help(MODEL)))]
pub struct Arguments {
    /// A .rs file with litmus! blocks
    file: PathBuf,

    #[command(flatten)]
    picks: Picks,

    /// How to print the suggestions
    #[arg(short, long, value_enum, default_value_t)]
    format: Format,

    /// List this many minimal sets of a test at most
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    sets: u16,

    /// Apply each test's first suggestion to the file
    #[arg(short, long)]
    write: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// The changes, and a diff
    #[default]
    Text,
    /// A line of JSON for each test
    Json,
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let mut limits = Limits::from_environment().map_err(problem)?;
    limits.symmetry = true;
    let original = Source::read(&arguments.file)?;
    if original.language() == Language::Herd {
        let help = "`litmus convert` rewrites a C test as one";
        let message = "suggestions are for `litmus!` tests, and this is a .litmus file";
        return Err(problem(message).with_help(help).in_file(original.path).into());
    }
    let document = match arguments.write {
        true if !original.path.is_file() => {
            return Err(problem("`--write` needs a regular file").in_file(original.path).into());
        }
        true => Some(Document::read(&original.path)?),
        false => None,
    };
    let (asked, every) = (Judges::new(&arguments.picks.models, true)?, Judges::new(&[], true)?);
    let adviser =
        Adviser { asked: &asked, every: &every, limits: &limits, sets: arguments.sets.into() };
    let mut output = console.output();
    let is_empty =
        select(&original, &arguments.picks.tests, Unroll::default(), &mut output)?.is_empty();
    console.print(output);

    // With `--write`, each test sees the changes for those before it, since they may share items.
    let text = document.as_ref().map_or(&original.text, |document| &document.text).clone();
    let mut source = Source { path: original.path.clone(), text };
    let (mut tests, mut blocks) = (advice::tests(&source.text), outline::outline(&source.text));
    let mut edited = document.clone();
    let (mut judged, mut changed) = (0, 0);
    for at in 0..tests.len() {
        let (index, test) = &tests[at];
        if !arguments.picks.tests.is_empty() && !arguments.picks.tests.contains(&test.name) {
            continue;
        }
        let progress = |trials: usize| {
            console.progress(0, 1, &format!("{}: {}", test.name, count(trials as u64, "trial")));
        };
        let mut output = console.output();
        match adviser.advise(&source, (&tests, &blocks), (*index, test), &progress) {
            Err(error) => output.error(&error, Some(&source)),
            Ok(advice) => {
                match arguments.format {
                    Format::Text => print::text(&advice, &source, &mut output),
                    Format::Json => print::json(&advice, &source, &mut output),
                }
                judged += usize::from(advice.status != Status::Skipped);
                if matches!(advice.status, Status::Impossible | Status::Unknown) {
                    output.fail();
                }
                let first = advice.sets.into_iter().next().filter(|set| !set.changes.is_empty());
                changed += u64::from(first.is_some());
                if let (Some(set), Some(edited)) = (first, &mut edited) {
                    *edited = rewrite::edited(edited, &set.edits);
                    source.text = set.text;
                    (tests, blocks) = (advice::tests(&source.text), outline::outline(&source.text));
                }
            }
        }
        console.print(output);
        console.flush();
    }
    if let Some(unknown) = asked.unknown().next().filter(|_| !is_empty) {
        return Err(unknown);
    }
    if judged == 0 && !is_empty {
        let help = "orderings are found for claims, such as `forbid a == 0 under rust;`";
        return Err(problem("no test has a claim to satisfy").with_help(help).into());
    }
    if let Some((old, new)) = document.zip(edited).filter(|_| changed > 0) {
        rewrite::rewrite(&source.path, &old, &new)?;
    }
    if arguments.format == Format::Text && changed > 0 {
        let (mut output, tests) = (console.output(), count(changed, "test"));
        output.results = match arguments.write {
            true => format!("wrote the changes for {tests} to {}\n", source.path.display()),
            false => format!("{tests} would change: `--write` applies the diffs\n"),
        };
        output.results +=
            "note: what no claim needs is weakened, though the real code may need it\n";
        console.print(output);
    }
    Ok(())
}
