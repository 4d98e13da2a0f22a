//! The message of a test that fails, and the notes on one that passes.

use std::fmt::Write;

use super::{Failure, Listing, Reason, Table, Verdict, count, describe_outcome, grouped};
use crate::check::{self, Completion, Goal, Limits, Refutation, Report, Witness};
use crate::diagnostic::{Diagnostic, Span};
use crate::execution::Action;
use crate::interpreter::Halt;
use crate::model::Model;
use crate::program::{Thread, ThreadId};
use crate::test::{Claim, ClaimKind, Hazard, Test};
use crate::value::{Value, Word};

const TABLE_ROWS: usize = 32;

/// What messages about one report are written from.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub test: &'a Test,
    pub report: &'a Report,
    /// The model that gave the report, or `None` if an engine did.
    pub model: Option<&'a Model>,
    /// The file that the test stands in.
    pub file: &'a str,
}

impl Context<'_> {
    /// Every failure of a verdict, each with its place and its evidence, and the table of outcomes.
    pub fn describe(&self, verdict: &Verdict<'_>) -> String {
        self.describe_with(verdict, &mut |_, _| String::new())
    }

    /// As [`Self::describe`], where `reasons` adds to the evidence for each failure.
    pub fn describe_with(
        &self,
        verdict: &Verdict<'_>,
        reasons: &mut dyn FnMut(&Failure<'_>, Option<&Witness>) -> String,
    ) -> String {
        let mut table = Table::new([self.report]).at_most(TABLE_ROWS);
        let mut text = String::new();
        let mut evidence = Vec::new();
        for failure in &verdict.failures {
            let witness = self.witness(failure);
            let _ = writeln!(text, "{}", self.headline(failure));
            let _ = writeln!(text, "  --> {}", self.place(self.span(failure)));
            for line in self.details(failure, witness.as_ref()) {
                let _ = writeln!(text, "  {line}");
            }
            text.push('\n');
            if let (
                Some(claim),
                Reason::Occurs(outcomes) | Reason::Differs { extra: outcomes, .. },
            ) = (failure.claim, &failure.reason)
            {
                for outcome in outcomes {
                    let remark = format!("against the claim on line {}", claim.span.start.line);
                    table.remark(self.test.program.values(outcome), remark);
                }
            }
            let listing = witness.as_ref().map(|witness| self.show(failure, witness));
            let shown = listing.unwrap_or_default() + &reasons(failure, witness.as_ref());
            if !shown.is_empty() && !evidence.contains(&shown) {
                evidence.push(shown);
            }
        }
        let runs = if self.model.is_some() { "executions" } else { "runs" };
        let _ = write!(text, "The outcomes, and how many {runs} end with each:\n{table}");
        evidence.iter().fold(text, |text, shown| text + "\n" + shown)
    }

    /// One failure with its evidence, as an error on the claim.
    pub fn diagnose(&self, failure: &Failure<'_>) -> Diagnostic {
        let witness = self.witness(failure);
        let mut lines = vec![self.headline(failure)];
        lines
            .extend(self.details(failure, witness.as_ref()).iter().map(|line| format!("  {line}")));
        lines.extend(witness.map(|witness| self.show(failure, &witness).trim_end().to_owned()));
        Diagnostic::new(self.span(failure), lines.join("\n"))
    }

    /// One line on what fails.
    pub fn headline(&self, failure: &Failure<'_>) -> String {
        let (test, under) = (&self.test.name, self.report.model());
        match (failure.claim, &failure.reason) {
            (Some(claim), Reason::Unproven(_)) => {
                format!("`{}` is not proven under {under}", abridged(claim))
            }
            (Some(claim), _) => format!("`{}` does not hold under {under}", abridged(claim)),
            (None, Reason::Hazard(Hazard::Race)) => {
                format!("`{test}` has a data race under {under}")
            }
            (None, Reason::Hazard(hazard)) => {
                format!("`{test}` can {} under {under}", hazard.name())
            }
            (None, _) => {
                format!("`{test}` is not proven free of races, hangs and panics under {under}")
            }
        }
    }

    pub fn span(&self, failure: &Failure<'_>) -> Span {
        failure.claim.map_or(self.test.span, |claim| claim.span)
    }

    fn place(&self, span: Span) -> String {
        format!("{}:{}:{}", self.file, span.start.line, span.start.column + 1)
    }

    /// An execution that should not be, if the failure has one.
    pub fn witness(&self, failure: &Failure<'_>) -> Option<Witness> {
        let find = |goal: Goal<'_>| {
            check::witness(&self.test.program, self.model?, goal, Limits::default().steps)
        };
        match &failure.reason {
            Reason::Occurs(outcomes) | Reason::Differs { extra: outcomes, .. } => {
                let wanted = outcomes.first()?;
                find(Goal::Outcome(&|outcome| outcome == wanted))
            }
            &Reason::Hazard(hazard) => find(Goal::Hazard(hazard)),
            _ => None,
        }
    }

    fn show(&self, failure: &Failure<'_>, witness: &Witness) -> String {
        let which = match (&failure.reason, &witness.outcome) {
            (Reason::Hazard(hazard), _) => format!("with the {}", hazard.name()),
            (_, Some(outcome)) if !outcome.is_empty() => {
                format!("that ends with {}", describe_outcome(&self.test.program, outcome))
            }
            _ => "that ends".to_owned(),
        };
        format!("One execution {which}:\n{}", Listing::new(witness))
    }

    /// The lines below the headline.
    pub fn details(&self, failure: &Failure<'_>, witness: Option<&Witness>) -> Vec<String> {
        let program = &self.test.program;
        let run = if self.model.is_some() { "execution" } else { "run" };
        match (&failure.reason, failure.claim.map(|claim| &claim.kind)) {
            (Reason::Occurs(outcomes), _) => vec![self.occurrences(outcomes, run)],
            (Reason::Differs { extra, missing }, Some(ClaimKind::Outcomes { columns, .. })) => {
                let mut unlisted: Vec<_> =
                    extra.iter().map(|outcome| program.project(outcome, columns)).collect();
                unlisted.sort();
                unlisted.dedup();
                let mut lines = Vec::new();
                if !unlisted.is_empty() {
                    lines.push(format!(
                        "not listed, but can occur: {}",
                        self.rows(&unlisted, columns)
                    ));
                }
                if !missing.is_empty() {
                    lines.push(format!(
                        "listed, but no {run} ends so: {}",
                        self.rows(missing, columns)
                    ));
                    lines.extend(
                        self.why_not(&|outcome| {
                            missing.contains(&program.project(outcome, columns))
                        }),
                    );
                }
                lines
            }
            (Reason::Absent, Some(ClaimKind::Allow(condition))) => {
                let why = self.why_not(&|outcome| condition.holds(outcome) == Ok(true));
                [format!("no {run} ends so")].into_iter().chain(why).collect()
            }
            (Reason::Absent, Some(ClaimKind::AllowHazard(hazard))) => {
                let raceless = *hazard == Hazard::Race
                    && self.model.is_some_and(|model| !model.cat().has_races());
                let why = if raceless { ": this model has none, whatever the program" } else { "" };
                vec![format!("no {run} has a {}{why}", hazard.name())]
            }
            (Reason::NeverEnds, _) => vec![format!("no {run} runs to its end")],
            (&Reason::Hazard(hazard), claim) => {
                let mut lines =
                    witness.map(|witness| culprits(hazard, witness)).unwrap_or_default();
                if claim.is_none() {
                    let under = if self.report.model() == "rust" {
                        String::new()
                    } else {
                        format!(" under {}", self.report.model())
                    };
                    lines.push(format!(
                        "help: if the test is meant to show this, claim `allow {}{under};`",
                        hazard.name()
                    ));
                }
                lines
            }
            (Reason::Unproven(cut), _) => {
                vec![format!("the search was cut short: {cut}"), format!("help: {}", cut.help())]
            }
            (Reason::Panics { outcome, message }, _) => {
                vec![format!(
                    "the claim itself panics for {}: {message}",
                    describe_outcome(program, outcome)
                )]
            }
            (Reason::Absent | Reason::Differs { .. }, _) => Vec::new(),
        }
    }

    fn occurrences(&self, outcomes: &[Vec<Word>], run: &str) -> String {
        let findings = self.report.findings();
        let matching =
            findings.outcomes.iter().filter(|(words, _)| outcomes.binary_search(words).is_ok());
        let executions = matching.map(|&(_, count)| count).fold(0, u64::saturating_add);
        let verb = if executions == 1 { "ends" } else { "end" };
        let first = match describe_outcome(&self.test.program, &outcomes[0]) {
            none if none.is_empty() => none,
            values => format!(" with {values}"),
        };
        let others = match outcomes.len() as u64 - 1 {
            0 => String::new(),
            others => format!(", or with {}", count(others, "other such outcome")),
        };
        format!(
            "{} of {} {verb}{first}{others}",
            grouped(executions),
            count(findings.executions(), run)
        )
    }

    /// Rows of an `outcomes` claim, as the claim would list them.
    fn rows(&self, rows: &[Vec<Word>], columns: &[usize]) -> String {
        let row = |words: &Vec<Word>| match &self.test.program.values_of(words, columns)[..] {
            [only] => only.to_string(),
            values => Value::Tuple(values.to_vec()).to_string(),
        };
        let mut texts: Vec<String> = rows.iter().take(TABLE_ROWS).map(row).collect();
        texts.extend(
            (rows.len() > TABLE_ROWS).then(|| format!("and {} more", rows.len() - TABLE_ROWS)),
        );
        texts.join(", ")
    }

    /// Why the model allows no outcome that `accepts`.
    pub fn why_not(&self, accepts: &dyn Fn(&[Word]) -> bool) -> Vec<String> {
        let Some(model) = self.model else { return Vec::new() };
        if let Completion::Bounded(unroll) = self.report.findings().completion {
            return vec![format!(
                "the search followed each loop only as far as `#[unroll({unroll})]`"
            )];
        }
        let why = match check::refute(&self.test.program, model, accepts) {
            Refutation::Axioms(axioms) => {
                Some(format!("it would break the axiom `{}`", axioms.join("` or `")))
            }
            Refutation::NoCandidate => Some(
                "no choice of writes for the reads gives those values, under any model".to_owned(),
            ),
            Refutation::Unknown => None,
        };
        why.into_iter().chain(self.thin_air(accepts)).collect()
    }

    fn thin_air(&self, accepts: &dyn Fn(&[Word]) -> bool) -> Option<String> {
        let program = &self.test.program;
        let outcome = check::needs_thin_air(program, self.model?, accepts)?;
        Some(format!(
            "only the rule against thin air forbids {}; a compiler may remove a false dependency, and then it can occur",
            describe_outcome(program, &outcome)
        ))
    }

    /// What a person should know although the claims hold.
    pub fn notes(&self, verdict: &Verdict<'_>) -> Vec<String> {
        let (test, under, findings) = (self.test, self.report.model(), self.report.findings());
        let limit = match findings.completion {
            Completion::Complete => None,
            Completion::Bounded(unroll) if findings.outcomes.is_empty() => Some(format!(
                "no execution ends within `#[unroll({unroll})]`, so no outcome was checked: raise the bound"
            )),
            Completion::Bounded(unroll) => Some(format!(
                "longer runs of a loop were not checked, as `#[unroll({unroll})]` asks"
            )),
            Completion::Cut(cut) => Some(format!(
                "the search was cut short, so a race, hang or panic may be missed: {cut}"
            )),
        };
        let is_excluded = |outcome: &[Word]| {
            !findings.allows(outcome)
                && verdict.claims.iter().any(|claim| claim.excludes(&test.program, outcome))
        };
        let excludes = |claim: &&Claim| {
            matches!(
                claim.kind,
                ClaimKind::Forbid(_) | ClaimKind::Always(_) | ClaimKind::Outcomes { .. }
            )
        };
        let thin_air = if limit.is_none() && verdict.claims.iter().any(excludes) {
            self.thin_air(&is_excluded)
        } else {
            None
        };
        limit
            .into_iter()
            .chain(thin_air)
            .map(|note| format!("`{}` under {under}: {note}", test.name))
            .collect()
    }
}

/// The text of a claim, or its start if it is long.
pub fn abridged(claim: &Claim) -> String {
    match claim.text.char_indices().nth(100) {
        Some((at, _)) => format!("{} ...", &claim.text[..at]),
        None => claim.text.clone(),
    }
}

/// The accesses of a race, the waits of a hang, or the panic.
pub fn culprits(hazard: Hazard, witness: &Witness) -> Vec<String> {
    let listing = Listing::new(witness);
    if hazard == Hazard::Race {
        let Some((a, b)) = witness.race else { return Vec::new() };
        let (a, b) = if listing.number(a) <= listing.number(b) { (a, b) } else { (b, a) };
        let access = |id| {
            let kind = if matches!(witness.execution.event(id).action, Action::Write(..)) {
                "write"
            } else {
                "read"
            };
            format!("  the {kind} {}", listing.mention(id))
        };
        return vec!["neither of these happens before the other:".to_owned(), access(a), access(b)];
    }
    let threads = (0..).map(ThreadId).zip(witness.program.threads.iter().zip(&witness.halts));
    let line = |(id, (thread, halt)): (ThreadId, (&Thread, &Halt))| match (hazard, halt) {
        (Hazard::Hang, &Halt::Waiting { head }) => Some(format!(
            "thread {} waits for ever in the loop on {}",
            thread.name,
            listing.line(id, head)
        )),
        (Hazard::Panic, Halt::Panicked { pc, message }) => Some(format!(
            "thread {} panics on {}: {}",
            thread.name,
            listing.line(id, *pc),
            message.replace('\n', "\n    ")
        )),
        _ => None,
    };
    threads.filter_map(line).collect()
}
