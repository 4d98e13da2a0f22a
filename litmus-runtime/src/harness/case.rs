//! One test as the macro left it, and its check under a model.

use std::fmt::Write;
use std::path::Path;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use litmus_core::check::{Completion, Cut, Findings, Progress, decide, find};
use litmus_core::report::{Context, Reason, Table, count, grouped, judge, refutes};
use litmus_core::syntax::{embed, names};
use litmus_core::test::Hazard;
use litmus_core::{Limits, Model, Report, Test};

use super::quiet::notice;
use super::run::Body;

/// How many outcomes the table of a passing test shows.
pub(super) const TABLE_ROWS: usize = 64;
const PROGRESS_INTERVAL: Duration = Duration::from_secs(10);

pub struct Case {
    pub(super) file: &'static str,
    /// Where the paths of cat files start.
    root: Option<&'static str>,
    /// Each item, with the line that it starts on.
    source: &'static [(u32, &'static str)],
    /// Each model, with its findings if the macro got that far.
    findings: &'static [(&'static str, &'static str)],
    engines: &'static [&'static str],
    pub(super) threads: &'static [Body],
    test: OnceLock<Result<Test, String>>,
    /// The model's own test and both engines need this one.
    rust: OnceLock<Result<Report, String>>,
}

impl Case {
    pub const fn new(
        file: &'static str,
        root: Option<&'static str>,
        source: &'static [(u32, &'static str)],
        findings: &'static [(&'static str, &'static str)],
        engines: &'static [&'static str],
        threads: &'static [Body],
    ) -> Self {
        let test = OnceLock::new();
        let rust = OnceLock::new();
        Self { file, root, source, findings, engines, threads, test, rust }
    }

    /// The body of the `#[test]` for a model or an engine.
    #[track_caller]
    pub fn assert(&self, under: &str) {
        let passed = if names::ENGINES.contains(&under) {
            self.judge_engine(under)
        } else {
            self.judge_model(under)
        };
        match passed {
            Ok(text) => println!("{text}"),
            Err(text) => panic!("{text}"),
        }
    }

    /// The outcomes under each model that the test names, beside those that the engines show.
    #[track_caller]
    pub fn table(&self) -> String {
        match self.try_table() {
            Ok(text) => text,
            Err(text) => panic!("{text}"),
        }
    }

    fn try_table(&self) -> Result<String, String> {
        let reports = self.findings.iter().map(|(model, _)| self.whole_report(model));
        let (mut reports, mut notes) = (reports.collect::<Result<Vec<_>, _>>()?, String::new());
        for engine in self.engines {
            let note = match self.observe(engine)? {
                Ok((seen, _)) => {
                    reports.push(Report::new(&self.test()?.program, engine, seen.findings));
                    seen.cut
                }
                Err(obstacle) => Some(format!("not run: {obstacle}")),
            };
            note.into_iter().for_each(|note| _ = writeln!(notes, "  {engine}: {note}"));
        }
        Ok(format!("{}{notes}", Table::new(&reports)))
    }

    pub(super) fn test(&self) -> Result<&Test, String> {
        let parsed = self.test.get_or_init(|| {
            let (mut text, mut line) = (String::new(), 1);
            for &(start, item) in self.source {
                text.extend(std::iter::repeat_n('\n', start.saturating_sub(line) as usize));
                text.push_str(item);
                line = line.max(start) + item.matches('\n').count() as u32;
            }
            litmus_core::parse(&text)
                .map_err(|error| error.in_file(Path::new(self.file)).to_string())
        });
        parsed.as_ref().map_err(String::clone)
    }

    pub(super) fn model(&self, name: &str) -> Result<Model, String> {
        let model = match self.test()?.models.iter().find(|file| file.name == name) {
            Some(file) => Model::from_file(Path::new(self.root.unwrap_or(".")).join(&file.path)),
            None => Model::named(name),
        };
        model.map(|model| model.renamed(name)).map_err(|error| error.to_string())
    }

    /// As much as the claims need: a long search ends at the first witness against them.
    pub(super) fn report(&self, model: &str) -> Result<Report, String> {
        let check = || {
            let program = &self.test()?.program;
            let embedded = names::find(self.findings, model).and_then(embed::decode);
            let findings = match embedded {
                Some(findings) => findings,
                None => self.search(model, true)?,
            };
            Ok(Report::new(program, model, findings))
        };
        if model == "rust" { self.rust.get_or_init(check).clone() } else { check() }
    }

    pub(super) fn whole_report(&self, model: &str) -> Result<Report, String> {
        let report = self.report(model)?;
        if report.findings().completion != Completion::Cut(Cut::Decided) {
            return Ok(report);
        }
        Ok(Report::new(&self.test()?.program, model, self.search(model, false)?))
    }

    /// Checks the test now, with a line now and then if that takes long.
    fn search(&self, name: &str, may_stop: bool) -> Result<Findings, String> {
        let (test, last) = (self.test()?, Mutex::new(Instant::now()));
        let progress = |progress: Progress| {
            let Ok(mut last) = last.lock() else { return };
            if last.elapsed() >= PROGRESS_INTERVAL {
                *last = Instant::now();
                let done = count(progress.executions, "execution");
                let all = progress.estimate.map(|all| format!(", of roughly {}", grouped(all)));
                notice(&format!(
                    "`{}` under {name}: {done} so far{}",
                    test.name(),
                    all.unwrap_or_default()
                ));
            }
        };
        let (model, mut limits) = (self.model(name)?, Limits::from_environment()?);
        limits.symmetry = true;
        let found = if may_stop {
            decide(&test.program, &model, &limits, Some(&progress), &|seen| {
                refutes(test, name, seen)
            })
        } else {
            find(&test.program, &model, &limits, Some(&progress))
        };
        found.map_err(|error| error.to_string())
    }

    fn judge_model(&self, name: &str) -> Result<String, String> {
        let (test, report) = (self.test()?, self.report(name)?);
        // A cat file may be gone where a built test runs. It only adds detail here.
        let model = self.model(name).ok();
        let context = Context { test, report: &report, model: model.as_ref(), file: self.file };
        let verdict = judge(test, name, report.findings());
        if !verdict.failures.is_empty() {
            let mut text = litmus_explain::failure::describe(&context, &verdict);
            if verdict.failures.iter().any(|failure| may_be_ordered_away(&failure.reason)) {
                let (file, test) = (self.file, test.name());
                let command = format!("litmus suggest {file} --test {test}");
                _ = writeln!(text, "help: `{command}` looks for orderings that mend this");
            }
            return Err(text);
        }
        let mut text = format!("`{}`:\n{}", test.name(), Table::new([&report]).at_most(TABLE_ROWS));
        for note in context.notes(&verdict) {
            match report.findings().completion {
                Completion::Complete => _ = writeln!(text, "note: {note}"),
                _ => notice(&note),
            }
        }
        Ok(text)
    }
}

fn may_be_ordered_away(reason: &Reason) -> bool {
    matches!(reason, Reason::Occurs(_) | Reason::Hazard(Hazard::Race | Hazard::Panic))
}
