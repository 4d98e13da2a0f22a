//! What is suggested for one test.

use litmus_core::check::{self, Completion};
use litmus_core::report::{Context, Reason, judge};
use litmus_core::{Error, Limits, Report, Test, syntax};

use super::change::{Change, changes};
use super::choices::{Choice, Edit, apply};
use super::outline::Block;
use super::search::{Answer, Assignment, Level, Oracle, Search, Solution};
use super::trial::{Party, Trials};
use crate::input::Source;
use crate::judges::{Judge, Judges};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// The claims hold, and no one choice can be weaker.
    Minimal,
    /// They hold, and do with weaker choices too.
    Weakened,
    /// They fail, and hold with other choices.
    Mended,
    /// No orderings and fences make them hold.
    Impossible,
    /// A search was cut short.
    Unknown,
    /// No claim is under a model that was asked for.
    Skipped,
}

/// One minimal set of orderings and fences.
pub struct Set {
    pub changes: Vec<Change>,
    pub cost: u32,
    pub is_minimal: bool,
    pub edits: Vec<Edit>,
    /// The whole file with this set.
    pub text: String,
}

pub struct Advice {
    pub test: String,
    pub models: Vec<String>,
    pub status: Status,
    /// What the file's own choices cost.
    pub cost: u32,
    /// The first is the one that is suggested.
    pub sets: Vec<Set>,
    /// Whether there is no other minimal set.
    pub complete: bool,
    pub notes: Vec<String>,
    /// The claims under other models than those asked for that the first set breaks.
    pub breaks: Vec<String>,
}

pub struct Adviser<'a> {
    /// The models that were asked for.
    pub asked: &'a Judges,
    /// Those of all claims.
    pub every: &'a Judges,
    pub limits: &'a Limits,
    pub sets: usize,
}

/// The well-formed tests of a text, each with its index among all entries.
pub fn tests(text: &str) -> Vec<(usize, Test)> {
    let entries = syntax::parse_each(text, &[]).into_iter().enumerate();
    entries.filter_map(|(index, entry)| Some((index, entry.test.ok()?))).collect()
}

impl Adviser<'_> {
    /// For entry `index` of the file, whose [`tests`] and outline are given.
    pub fn advise(
        &self,
        source: &Source,
        (tests, blocks): (&[(usize, Test)], &[Block]),
        (index, test): (usize, &Test),
        progress: &dyn Fn(usize),
    ) -> Result<Advice, Error> {
        let mut judges = self.asked.of_test(test, source)?;
        judges.retain(|judge| !judge.names.is_empty());
        let mut advice = Advice {
            test: test.name().to_owned(),
            models: judges.iter().map(|judge| judge.label.clone()).collect(),
            status: Status::Skipped,
            cost: 0,
            sets: Vec::new(),
            complete: false,
            notes: Vec::new(),
            breaks: Vec::new(),
        };
        let own = blocks.iter().find_map(|block| {
            let (_, item) = block.tests.iter().find(|(name, _)| *name == test.span.start)?;
            Some((block, item))
        });
        let Some((block, item)) = own.filter(|_| !judges.is_empty()) else { return Ok(advice) };
        judges.iter().try_for_each(|judge| judge.model.supports(&test.program))?;
        let others = block.tests.iter().filter(|(name, _)| *name != test.span.start);
        let others = others.map(|(name, item)| {
            let other = tests.iter().find(|(_, other)| other.span.start == *name);
            let judges = other.and_then(|(_, other)| self.every.of_test(other, source).ok());
            Party { item, judges: judges.unwrap_or_default() }
        });
        let own = Party { item, judges: judges.clone() };
        let mut trials =
            Trials::new((&source.text, block), own, others.collect(), self.limits, progress);
        let written = trials.written();
        let levels: Vec<Vec<Level>> = trials.choices.iter().map(Choice::levels).collect();
        let answer = Search::new(&levels, &mut trials).run(&written, self.sets);
        let is_safe = trials.is_safe(&written);
        let holds = is_safe == Some(true) && trials.is_permissive(&written) == Some(true);
        advice.cost = cost(&trials.choices, &written);

        let text = |one: &Assignment| apply(&source.text, 0..source.text.len(), &trials.edits(one));
        let failures = |text: &str, judges: &[Judge]| self.failures(text, index, judges);
        let mut impossible = |heading: &str, assignment: &Assignment| {
            advice.status = Status::Impossible;
            let mut failures = failures(&text(assignment), &judges);
            if failures.is_empty() {
                failures.push(("another test that uses the same items fails".to_owned(), None));
            }
            let line = |(headline, detail): (String, Option<String>)| {
                format!(
                    "\n  {headline}{}",
                    detail.map(|one| format!(": {one}")).unwrap_or_default()
                )
            };
            advice
                .notes
                .push(format!("{heading}{}", failures.into_iter().map(line).collect::<String>()));
        };
        match answer {
            Answer::TooWeak(strongest) => {
                impossible("even with every ordering and fence at its strongest:", &strongest);
            }
            Answer::TooStrong(weakest) => {
                impossible("even with every ordering at its weakest, and no fence:", &weakest);
            }
            Answer::Conflict(safe) => {
                impossible(
                    "whatever is strong enough for some claims is too strong for others:",
                    &safe,
                );
            }
            Answer::Unknown => advice.status = Status::Unknown,
            Answer::Solutions { solutions, complete } => {
                let set = |Solution { assignment, is_minimal }: &Solution| Set {
                    changes: changes(&source.text, &trials.choices, assignment),
                    cost: cost(&trials.choices, assignment),
                    is_minimal: *is_minimal,
                    edits: trials.edits(assignment),
                    text: text(assignment),
                };
                // The trials parsed an excerpt. What is printed has passed as a whole file too.
                let sets = solutions.iter().map(set);
                advice.sets = sets.filter(|set| failures(&set.text, &judges).is_empty()).collect();
                advice.complete = complete && advice.sets.len() == solutions.len();
                advice.status = match advice.sets.first() {
                    None => Status::Unknown,
                    Some(set) if set.changes.is_empty() && !set.is_minimal => Status::Unknown,
                    Some(set) if set.changes.is_empty() => Status::Minimal,
                    Some(_) if holds => Status::Weakened,
                    Some(_) => Status::Mended,
                };
            }
        }
        if let Some(set) = advice.sets.first().filter(|set| !set.changes.is_empty()) {
            let mut rest = self.every.of_test(test, source)?;
            rest.retain(|other| {
                !judges.iter().any(|one| other.names.iter().all(|n| one.names.contains(n)))
            });
            let before: Vec<String> =
                failures(&source.text, &rest).into_iter().map(|one| one.0).collect();
            let after = failures(&set.text, &rest).into_iter().map(|one| one.0);
            advice.breaks = after.filter(|headline| !before.contains(headline)).collect();
        }
        advice.notes.extend(caveats(test, &trials, advice.status));
        Ok(advice)
    }

    /// The headline and the first detail of each way in which an entry of a text is not shown to pass.
    fn failures(
        &self,
        text: &str,
        index: usize,
        judges: &[Judge],
    ) -> Vec<(String, Option<String>)> {
        if judges.is_empty() {
            return Vec::new();
        }
        let Some((_, test)) = tests(text).into_iter().find(|(at, _)| *at == index) else {
            return vec![("the test no longer parses".to_owned(), None)];
        };
        let mut failures = Vec::new();
        for Judge { label, model, names } in judges {
            let Ok(findings) = check::find(&test.program, model, self.limits, None) else {
                failures.push((format!("{label} cannot judge the test"), None));
                continue;
            };
            if let Completion::Cut(cut) = findings.completion {
                failures.push((
                    format!("the search under {label} was cut short"),
                    Some(cut.to_string()),
                ));
            }
            let report = Report::new(&test.program, label, findings);
            let context = Context { test: &test, report: &report, model: Some(model), file: "" };
            for failure in
                names.iter().flat_map(|name| judge(&test, name, report.findings()).failures)
            {
                let has_detail = !matches!(failure.reason, Reason::Hazard(_));
                let detail = has_detail.then(|| context.details(&failure, None).join("; "));
                failures.push((context.headline(&failure), detail));
            }
        }
        failures
    }
}

fn caveats(test: &Test, trials: &Trials<'_>, status: Status) -> Vec<String> {
    let mut notes = Vec::new();
    match trials.cuts.first() {
        Some(cut) => {
            notes.push(format!("a search was cut short, and proves nothing: {cut}"));
            notes.push(format!("help: {}", cut.help()));
        }
        None if status == Status::Unknown => {
            notes.push("there are too many choices to try them all".to_owned());
        }
        None => {}
    }
    if trials.is_held_back {
        notes.push(
            "nothing was weakened in items that are shared with a test that does not pass"
                .to_owned(),
        );
    }
    if let Some(unroll) = trials.bound {
        notes
            .push(format!("longer runs of a loop were not checked, as `#[unroll({unroll})]` asks"));
    }
    for engine in test.judges().into_iter().filter(|name| syntax::names::ENGINES.contains(name)) {
        notes.push(format!("the claims under {engine} were not judged: that takes `cargo test`"));
    }
    notes
}

fn cost(choices: &[Choice], assignment: &Assignment) -> u32 {
    choices.iter().zip(assignment).map(|(choice, &at)| choice.variants[at].cost).sum()
}
