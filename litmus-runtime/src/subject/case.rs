//! One test as the macro left it, and the searches that it takes.

use std::panic::resume_unwind;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::thread;
use std::time::Duration;

use litmus_core::syntax::engines::LOOM_THREADS;
use litmus_core::test::Hazard;

use super::run::{Body, Pass};
use super::sample::{Alarm, Outcome, Sample};
use super::{on_exact, on_loom, on_native};
use crate::exact::audit;
use crate::harness::quiet::notice;

/// How the exact engine indents a line of source.
const QUOTE: &str = "      ";

/// A run that takes this long is given up, if it has a type from outside the block.
const STUCK: Duration = Duration::from_secs(10);

pub struct Case {
    pub name: &'static str,
    pub file: &'static str,
    pub line: u32,
    pub claims: &'static [Claim],
    /// The engines that have a `#[test]`.
    pub engines: &'static [&'static str],
    pub exact: Body,
    /// A body, or why the engine cannot run the test.
    pub loom: Result<Body, &'static str>,
    pub native: Result<Body, &'static str>,
    /// The path of each copy of a subject's file, and that of the file.
    pub copies: &'static [(&'static str, &'static str)],
    pub unroll: Option<u32>,
    pub has_statics: bool,
    /// Whether a thread may keep state from one run to the next.
    pub has_thread_state: bool,
    /// Whether the type of a shared value comes from outside the block.
    pub has_foreign_types: bool,
    /// Every engine needs what the exact one finds.
    pub survey: Survey,
}

#[derive(Default)]
pub struct Survey {
    samples: OnceLock<Vec<Sample>>,
    /// How many runs its searches have started.
    pub(super) runs: AtomicU64,
}

impl Survey {
    pub const fn new() -> Self {
        Self { samples: OnceLock::new(), runs: AtomicU64::new(0) }
    }
}

pub struct Claim {
    pub kind: Kind,
    pub text: &'static str,
    pub line: u32,
    /// Engines, or `sc`.
    pub under: &'static [&'static str],
    /// See `Pass::Claims`.
    pub group: usize,
}

pub enum Kind {
    Allow,
    Forbid,
    Always,
    /// The text of each row.
    Outcomes(&'static [&'static str]),
    AllowHazard(Hazard),
    ForbidHazard(Hazard),
    Linearizable,
}

impl Claim {
    pub(super) fn pass(&self) -> Pass {
        if matches!(self.kind, Kind::Linearizable) { Pass::Calls } else { Pass::Claims(self.group) }
    }

    /// `index` is this claim's own.
    pub(super) fn is_broken_by(&self, index: usize, outcome: &Outcome) -> bool {
        outcome.answer(index).is_some_and(|answers| match self.kind {
            Kind::Forbid => answers.contains(&true),
            Kind::Always | Kind::Outcomes(_) => !answers.contains(&true),
            _ => false,
        })
    }
}

impl Case {
    /// The body of the `#[test]` for an engine.
    #[track_caller]
    pub fn assert(&'static self, engine: &'static str) {
        match self.verify(engine) {
            Ok(text) => println!("{text}"),
            Err(text) => panic!("{text}"),
        }
    }

    /// What the `#[test]` for an engine prints, or fails with.
    pub fn verify(&'static self, engine: &'static str) -> Result<String, String> {
        let survey = self.survey();
        if engine == "exact" {
            let text = self.judge_exact(survey)?;
            if audit::is_wanted() {
                notice(&format!("`{}`: {}", self.name, on_exact::audit(self).trim_end()));
            }
            return Ok(text);
        }
        if !self.engines.contains(&"exact") {
            // No other test would tell.
            self.judge_exact(survey)?;
        }
        self.judge_engine(engine, survey, self.observe(engine, survey)?)
    }

    /// The outcomes on each engine, side by side.
    pub fn table(&'static self) -> String {
        let survey = self.survey();
        let (mut samples, mut notes) = (survey.to_vec(), String::new());
        for engine in self.engines.iter().filter(|&&engine| engine != "exact") {
            match self.observe(engine, survey).and_then(|seen| seen) {
                Ok(seen) => samples.extend(seen),
                Err(obstacle) => notes += &format!("  {engine}: not run: {obstacle}\n"),
            }
        }
        self.tables(&samples.iter().collect::<Vec<_>>()) + &notes
    }

    pub(super) fn allows(&self, hazard: Hazard) -> bool {
        self.claims
            .iter()
            .any(|claim| matches!(claim.kind, Kind::AllowHazard(one) if one == hazard))
    }

    /// Text that names the user's files in place of their copies, and quotes their lines.
    pub(super) fn at_home(&self, text: &str) -> String {
        let (mut lines, mut quoted) = (Vec::new(), None);
        for line in text.split('\n') {
            let own = quoted.take().filter(|_| line.starts_with(QUOTE));
            let mut line = own.unwrap_or_else(|| line.to_owned());
            for (copy, file) in self.copies {
                if let Some((_, place)) = line.rsplit_once(copy) {
                    quoted = quote(file, place);
                    line = without_columns(&line, copy, file);
                }
            }
            lines.push(line);
        }
        lines.join("\n")
    }

    /// The first pass, and each that a claim under one of the judges needs.
    pub(super) fn passes(&self, judges: &[&str]) -> Vec<Pass> {
        let claims =
            self.claims.iter().filter(|claim| claim.under.iter().any(|one| judges.contains(one)));
        let mut passes = vec![Pass::Claims(0)];
        for pass in claims.map(Claim::pass) {
            if !passes.contains(&pass) {
                passes.push(pass);
            }
        }
        passes.sort_by_key(|&pass| pass == Pass::Calls);
        passes
    }

    fn survey(&'static self) -> &'static [Sample] {
        self.survey.samples.get_or_init(|| self.search_exact())
    }

    /// A picture is named after its thread. So each search has a thread of its own, with the same
    /// name whichever engine's test comes here first.
    fn search_named(&'static self, number: usize, judge: &'static str, pass: Pass) -> Sample {
        let current = thread::current();
        let module = current.name().and_then(|name| name.rsplit_once("::"));
        let module = module.map_or(self.name, |name| name.0);
        let suffix = if number == 0 { String::new() } else { format!("-{}", number + 1) };
        let builder = thread::Builder::new().name(format!("{module}::exact{suffix}"));
        let started = self.survey.runs.load(Relaxed);
        let (running, ended) = channel::<()>();
        let Ok(search) = builder.spawn(move || (on_exact::search(self, judge, pass), running).0)
        else {
            return on_exact::search(self, judge, pass);
        };
        let mut runs = started + 1;
        while self.has_foreign_types && ended.recv_timeout(STUCK) == Err(RecvTimeoutError::Timeout)
        {
            if std::mem::replace(&mut runs, self.survey.runs.load(Relaxed)) == runs {
                // Its thread cannot be stopped, and is left behind.
                return on_exact::stuck(judge, pass, STUCK);
            }
        }
        search.join().unwrap_or_else(|panic| resume_unwind(panic))
    }

    fn search_exact(&'static self) -> Vec<Sample> {
        let weak = self.passes(&["exact", "loom", "native"]);
        let is_under_sc = |pass: &Pass| {
            let mut claims = self.claims.iter().filter(|claim| claim.pass() == *pass);
            claims.any(|claim| claim.under.contains(&"sc"))
        };
        let sequential =
            self.passes(&["sc"]).into_iter().filter(is_under_sc).map(|pass| ("sc", pass));
        let mut samples: Vec<Sample> = Vec::new();
        for (judge, pass) in weak.into_iter().map(|pass| ("exact", pass)).chain(sequential) {
            if samples.last().is_none_or(|last| last.alarm.is_none()) {
                samples.push(self.search_named(samples.len(), judge, pass));
            }
        }
        samples
    }

    /// What loom or native sees, or why it does not run the test.
    fn observe(
        &'static self,
        engine: &str,
        survey: &[Sample],
    ) -> Result<Result<Vec<Sample>, String>, String> {
        let body = if engine == "loom" { self.loom } else { self.native };
        let body = match body.and_then(|body| obstacle(engine, survey).map_or(Ok(body), Err)) {
            Ok(body) => body,
            Err(obstacle) => return Ok(Err(obstacle.to_owned())),
        };
        let mut samples = Vec::new();
        for pass in self.passes(&["exact", engine]) {
            let allowed =
                survey.iter().find(|one| one.pass == pass).map_or(0, |one| one.outcomes.len());
            samples.push(match engine {
                "loom" => match on_loom::search(self, body, pass)? {
                    Some(sample) => sample,
                    None => return Ok(Err(format!("loom runs at most {LOOM_THREADS} threads"))),
                },
                _ => on_native::search(self, body, pass, allowed)?,
            });
        }
        Ok(Ok(samples))
    }
}

/// What the exact engine has found that makes a test unsafe to run on another.
fn obstacle(engine: &str, survey: &[Sample]) -> Option<&'static str> {
    let has = |hazard| survey.iter().any(|sample| sample.hazards.contains(&hazard));
    let is_settled = |sample: &Sample| {
        sample.is_complete() || sample.pass == Pass::Calls || sample.judge == "sc"
    };
    Some(match engine {
        _ if survey.iter().any(|sample| matches!(sample.alarm, Some(Alarm::Fatal(_)))) => {
            "the exact engine found a fault that it alone can survive"
        }
        "loom" => return None,
        _ if has(Hazard::Race) => "the test has a data race",
        _ if has(Hazard::Hang) => "the test can hang",
        _ if has(Hazard::Panic) => "a thread can panic, and leave the others waiting",
        _ if !survey.iter().all(is_settled) => {
            "the exact search did not end, so the test may race or hang"
        }
        _ => return None,
    })
}

/// Text with a file for its copy. Code that the macro adds moves the columns, so they are left out.
fn without_columns(text: &str, copy: &str, file: &str) -> String {
    fn after_number(text: &str) -> Option<&str> {
        Some(text.strip_prefix(':')?.trim_start_matches(|c: char| c.is_ascii_digit()))
    }
    let mut parts = text.split(copy);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, part| {
        let column = after_number(part).unwrap_or(part);
        let rest = after_number(column).filter(|rest| rest.len() + 1 < column.len());
        format!("{text}{file}{}{}", &part[..part.len() - column.len()], rest.unwrap_or(column))
    })
}

/// The line of a file at a place that is written `:line:column`.
fn quote(file: &str, place: &str) -> Option<String> {
    let (line, column) = place.strip_prefix(':')?.split_once(':')?;
    let (line, _) = (line.parse::<usize>().ok()?, column.parse::<u32>().ok()?);
    let text = litmus_core::text::read(file.as_ref()).ok()?;
    Some(format!("{QUOTE}{}", text.lines().nth(line.checked_sub(1)?)?.trim()))
}
