//! `litmus run`.

mod checked;
mod json;
mod log;
mod queue;
pub mod text;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use litmus_core::check::{self, Completion, Cut, Decisive, Findings, Progress, Sighting};
use litmus_core::diagnostic::nearest;
use litmus_core::report::{count, grouped, refutes};
use litmus_core::{Diagnostic, Error, Limits, Test, herd};

use crate::console::{Console, Output};
use crate::herd_answer;
use crate::input::{Language, Source, Subject, problem};
use crate::judges::{Judge, Judges};
use crate::paths::{self, Found};
use crate::render::{BAD, GOOD, Level};
use crate::selection::{Picks, Unroll};
use checked::Checked;
use queue::Queue;

const STATUS: &str = "\
Exit status:
  0  Every claim holds. A .litmus file's condition is a question, and may have any answer
  1  A claim of a litmus! test fails, or a search was cut short before it settled the matter
  2  Some input was bad. The other files were still checked

Environment:
  LITMUS_STEPS  The budget of one search, in steps
  NO_COLOR      Turns colour off";

const MODEL: &str =
    "Check under this model, and judge only the claims that name it; may be repeated";
const MODELS: &str = "Without it, a litmus! test is checked under the models that its claims name, \
    and a .litmus file under that of its architecture. `litmus models` lists the names.";

/// Check tests, and show their outcomes under each model
#[derive(clap::Args)]
#[command(after_help = STATUS, mut_arg("models", |option| option.help(MODEL).long_help(format!("{MODEL}\n\n{MODELS}"))))]
pub struct Arguments {
    /// A .rs file with litmus! blocks, a herd .litmus file, or a folder of them
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    picks: Picks,

    /// How to print the results
    #[arg(short, long, value_enum, default_value_t)]
    format: Format,

    /// Use this many threads [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = jobs)]
    jobs: Option<NonZeroUsize>,

    /// Check only share I of N of the files, counting from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(usize, usize)>,

    /// Find only the verdict: use symmetry, and end a long search at the first witness
    #[arg(long)]
    quick: bool,

    #[command(flatten)]
    loops: Unroll,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// A table of outcomes against models
    #[default]
    Text,
    /// The log of herd7
    Herd,
    /// A line of JSON for each test and model
    Json,
}

fn jobs(text: &str) -> Result<NonZeroUsize, &'static str> {
    let jobs = text.parse().ok().filter(|jobs: &NonZeroUsize| jobs.get() <= 1024);
    jobs.ok_or("expected a number from 1 to 1024")
}

fn shard(text: &str) -> Result<(usize, usize), &'static str> {
    let numbers = text.split_once('/').and_then(|(i, n)| Some((i.parse().ok()?, n.parse().ok()?)));
    numbers.filter(|&(i, n)| 0 < i && i <= n).ok_or("expected I/N with I from 1 to N, such as 2/4")
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let limits = Limits::from_environment().map_err(problem)?;
    let mut files = paths::expand(&arguments.paths);
    let may_be_rust = |file: &Found| Language::of(&file.path) != Some(Language::Herd);
    let judges = Judges::new(&arguments.picks.models, files.iter().flatten().any(may_be_rust))?;
    if let Some((share, shares)) = arguments.shard {
        let mut turns = (1..=shares).cycle();
        // Every share hears of a path that is wrong.
        let is_wrong = |file: &Found| !file.in_folder && !file.path.exists();
        files.retain(|file| {
            file.as_ref().map_or(true, |f| is_wrong(f) || turns.next() == Some(share))
        });
    }
    let run = Run {
        arguments,
        console,
        queue: Queue::new(console, files.len()),
        judges,
        limits,
        totals: Totals::default(),
        names: Mutex::default(),
    };
    let jobs = arguments.jobs.unwrap_or(run.limits.threads);
    run.queue.run(jobs, |piece| run.file(piece, &files[piece]));
    console.print(run.summary());
    Ok(())
}

#[derive(Default)]
struct Totals {
    checked: AtomicU64,
    passed: AtomicU64,
    failed: AtomicU64,
    cut_short: AtomicU64,
    refused: AtomicU64,
    out_of_steps: AtomicBool,
}

struct Run<'a> {
    arguments: &'a Arguments,
    console: &'a Console,
    queue: Queue<'a>,
    judges: Judges,
    limits: Limits,
    totals: Totals,
    /// With `--test`, the name of every test.
    names: Mutex<Vec<String>>,
}

impl Run<'_> {
    fn refuse(&self, output: &mut Output, error: &Error, source: Option<&Source>) {
        self.totals.refused.fetch_add(1, Relaxed);
        output.error(error, source);
    }

    fn file(&self, piece: usize, found: &Result<Found, Diagnostic>) -> Output {
        let mut output = self.console.output();
        let read = |found: &Found| Ok((Source::read(&found.path)?, found.in_folder));
        let (source, in_folder) = match found.as_ref().map_err(|e| e.clone().into()).and_then(read)
        {
            Ok(read) => read,
            Err(error) => {
                self.refuse(&mut output, &error, None);
                return output;
            }
        };
        let entries = source.entries(&self.arguments.picks.tests, &mut output);
        if entries.is_empty() && !in_folder {
            self.refuse(&mut output, &source.no_test(), None);
        }
        let mut reported: Vec<Error> = Vec::new();
        for (index, entry) in entries.into_iter().enumerate() {
            if !self.is_wanted(entry.name) {
                continue;
            }
            if index > 0 {
                self.queue.say(piece, std::mem::replace(&mut output, self.console.output()));
            }
            let checked = entry.subject.and_then(|subject| match subject {
                Subject::Herd(file) => {
                    self.herd_file(
                        &file.unrolled(self.arguments.loops.unroll),
                        &source,
                        &mut output,
                    );
                    Ok(())
                }
                Subject::Rust(test) => self.rust_test(&test, &source, &mut output),
            });
            // A mistake in an item of a block shows in each test that uses the item.
            if let Err(error) = checked
                && !reported.contains(&error)
            {
                self.refuse(&mut output, &error, Some(&source));
                reported.push(error);
            }
        }
        output
    }

    /// A mistake that hides a test's name may hide the one that is wanted.
    fn is_wanted(&self, name: Option<String>) -> bool {
        let Some(name) = name.filter(|_| !self.arguments.picks.tests.is_empty()) else {
            return true;
        };
        let wanted = self.arguments.picks.tests.contains(&name);
        self.names.lock().unwrap_or_else(PoisonError::into_inner).push(name);
        wanted
    }

    fn find(
        &self,
        test: &Test,
        judge: &Judge,
        is_decisive: Decisive<'_>,
    ) -> Result<Findings, Error> {
        let mut limits = self.limits.clone();
        limits.threads = self.queue.threads();
        let show = |progress: Progress| {
            let so_far = count(progress.executions, "execution");
            let of = progress.estimate.map(|all| format!(" of about {}", grouped(all)));
            let (name, label) = (test.name(), &judge.label);
            self.console.flush();
            self.queue.show(&format!("{name} under {label}: {so_far}{}", of.unwrap_or_default()));
        };
        let progress = self.console.is_watched().then_some(&show as &(dyn Fn(Progress) + Sync));
        if self.arguments.quick {
            return check::decide(&test.program, &judge.model, &limits, progress, is_decisive);
        }
        let findings = check::find(&test.program, &judge.model, &limits, progress)?;
        if let Completion::Cut(Cut::Steps(_) | Cut::TooLarge(_)) = findings.completion {
            self.totals.out_of_steps.store(true, Relaxed);
        }
        Ok(findings)
    }

    fn herd_file(&self, file: &herd::File, source: &Source, output: &mut Output) {
        file.warnings().iter().for_each(|warning| output.warn(warning, Some(source)));
        let mut observations = Vec::new();
        for judge in self.judges.of_file(file) {
            let found = self.find(file.test(), &judge, &|sighting| file.is_settled_by(sighting));
            match found.and_then(|found| file.observe(&judge.model, found)) {
                Ok(observation) => observations.push((judge.label, observation)),
                Err(error) => self.refuse(output, &error, Some(source)),
            }
        }
        if observations.is_empty() {
            return;
        }
        output.results.reserve(1024);
        match self.arguments.format {
            Format::Text => text::herd_file(file, source, &observations, output),
            Format::Herd => log::herd_file(&observations, &mut output.results),
            Format::Json => json::herd_file(file, source, &observations, &mut output.results),
        }
        for (label, observation) in &observations {
            herd_answer::report(file, label, observation, source, output);
        }
        self.totals.checked.fetch_add(1, Relaxed);
        if observations.iter().any(|(_, observation)| !observation.is_complete()) {
            self.totals.cut_short.fetch_add(1, Relaxed);
        }
    }

    fn rust_test(&self, test: &Test, source: &Source, output: &mut Output) -> Result<(), Error> {
        let mut results = Vec::new();
        for judge in self.judges.of_test(test, source)? {
            let fails = |sighting: Sighting<'_>| {
                judge.names.iter().any(|name| refutes(test, name, sighting))
            };
            match self.find(test, &judge, &fails) {
                Ok(findings) => results.push(Checked::new(test, judge, findings)),
                Err(error) if judge.names.is_empty() => output.skip(test, &error, source),
                Err(error) => self.refuse(output, &error, Some(source)),
            }
        }
        if results.is_empty() {
            return Ok(());
        }
        match self.arguments.format {
            Format::Text => text::rust_test(test, source, &results, output),
            Format::Herd => log::rust_test(test, &results, &mut output.results),
            Format::Json => json::rust_test(test, source, &results, &mut output.results),
        }
        results.iter().for_each(|result| result.report_on(source, output));
        let any = |is: fn(&Checked<'_>) -> bool| u64::from(results.iter().any(is));
        let failed = any(|result| !result.verdict.failures.is_empty());
        let judged = any(|result| result.verdict.passes().is_some());
        self.totals.checked.fetch_add(1, Relaxed);
        self.totals.failed.fetch_add(failed, Relaxed);
        self.totals.passed.fetch_add(judged - failed, Relaxed);
        self.totals.cut_short.fetch_add(any(|result| !result.report.is_complete()), Relaxed);
        Ok(())
    }

    /// What only shows once every file has been read.
    fn summary(&self) -> Output {
        let mut output = self.console.output();
        let Totals { checked, passed, failed, cut_short, refused, .. } = &self.totals;
        let [checked, passed, failed, cut_short, refused] =
            [checked, passed, failed, cut_short, refused].map(|total| total.load(Relaxed));
        // Another share may have what this one lacks.
        if self.arguments.shard.is_none() {
            let mut names = self.names.lock().unwrap_or_else(PoisonError::into_inner);
            names.sort();
            for wanted in self.arguments.picks.tests.iter().filter(|wanted| !names.contains(wanted))
            {
                let mut error = problem(format!("there is no test `{wanted}`"));
                if let Some(near) = nearest(wanted, names.iter().map(String::as_str)) {
                    error = error.with_help(format!("did you mean `{near}`?"));
                }
                output.error(&error.into(), None);
            }
            self.judges.unknown().for_each(|error| output.error(&error, None));
            if checked + refused == 0 && output.messages.is_empty() {
                output.error(&problem("there is no test to check in these paths").into(), None);
            }
        }
        if self.totals.out_of_steps.load(Relaxed) {
            let help =
                "help: `--quick` finds only the verdict, and often in far fewer steps".to_owned();
            output.messages += &output.paint_messages.message(
                Level::Warning,
                "a search used up its budget",
                None,
                &[help],
            );
        }
        if self.arguments.format == Format::Text && checked > 0 {
            let paint = output.paint_results;
            let parts = [
                (passed, paint.paint(GOOD, &format!("{} passed", grouped(passed)))),
                (failed, paint.paint(BAD, &format!("{} failed", grouped(failed)))),
                (cut_short, format!("{} not searched to the end", grouped(cut_short))),
                (refused, paint.paint(BAD, &count(refused, "error"))),
            ];
            output.results = count(checked, "test") + " checked";
            for (_, part) in parts.iter().filter(|(number, _)| *number > 0) {
                output.results.extend([", ", part]);
            }
            output.results.push('\n');
        }
        output
    }
}
