//! Holds what an engine saw against the claims, and against what the `rust` model allows.

use litmus_core::Report;
use litmus_core::check::{self, Completion, Cut, Findings, Refutation};
use litmus_core::report::{Context, Reason, Table, describe_outcome, judge};
use litmus_core::syntax::engines;
use litmus_core::test::{ClaimKind, Hazard};
use litmus_core::value::Word;

use super::case::{Case, TABLE_ROWS};
use super::quiet::notice;
use crate::{Seen, loom_engine, native};

/// Naming the axiom that an outcome breaks takes a search, so only the first few get one.
const EXPLAINED: usize = 3;
/// The names of Rust's own model.
const RUST: [&str; 2] = ["rust", "cpp20"];

impl Case {
    /// What an engine sees and what `rust` allows, or why the engine cannot run the test.
    pub(super) fn observe(
        &self,
        engine: &str,
    ) -> Result<Result<(Seen, Report), &'static str>, String> {
        let test = self.test()?;
        if let Some(obstacle) = engines::obstacle(engine, test, None) {
            return Ok(Err(obstacle));
        }
        let allowed = self.whole_report("rust")?;
        if let Some(obstacle) = engines::obstacle(engine, test, Some(allowed.findings())) {
            return Ok(Err(obstacle));
        }
        let seen = if engine == "loom" {
            loom_engine::run(
                &test.program,
                self.threads,
                test.judges().contains(&engine),
                allowed.has_hang(),
            )
        } else {
            let awaits = |findings: &Findings| {
                judge(test, engine, findings)
                    .failures
                    .iter()
                    .any(|failure| is_absence(&failure.reason))
            };
            native::run(&test.program, self.threads, allowed.outcomes().len(), &awaits)?
        };
        Ok(Ok((seen, allowed)))
    }

    /// An engine that no claim names is only compared with `rust`. It does not pass where that
    /// search fell short of what the test needs.
    fn demand_a_reference(&self, engine: &str) -> Result<(), String> {
        let (test, report) = (self.test()?, self.report("rust")?);
        let Completion::Cut(cut) = report.findings().completion else { return Ok(()) };
        let holds = |model| judge(test, model, report.findings()).failures.is_empty();
        if matches!(cut, Cut::Loop(..)) && RUST.into_iter().all(holds) {
            return Ok(());
        }
        let (name, file, line) = (test.name(), self.file, test.span.start.line);
        Err(format!(
            "`{name}` is not checked on {engine}\n  --> {file}:{line}\n  \
             the search under rust, with which {engine} is compared, was cut short: {cut}"
        ))
    }

    pub(super) fn judge_engine(&self, engine: &str) -> Result<String, String> {
        let test = self.test()?;
        let (name, is_named) = (test.name(), test.judges().contains(&engine));
        if !is_named && engines::obstacle(engine, test, None).is_none() {
            self.demand_a_reference(engine)?;
        }
        let (seen, allowed) = match self.observe(engine)? {
            Ok(both) => both,
            Err(obstacle) if is_named => {
                return Err(format!("{engine} cannot judge the claims of `{name}`: {obstacle}"));
            }
            Err(obstacle) => {
                notice(&format!("`{name}` was not run on {engine}: {obstacle}"));
                return Ok(String::new());
            }
        };
        let report = Report::new(&test.program, engine, seen.findings);
        let context = Context { test, report: &report, model: None, file: self.file };

        let mut verdict = judge(test, engine, report.findings());
        if let Some(cut) = &seen.cut {
            let needs_all =
                |kind: &ClaimKind| !matches!(kind, ClaimKind::Allow(_) | ClaimKind::AllowHazard(_));
            let is_open = verdict.failures.iter().all(|failure| is_absence(&failure.reason));
            let unproven = verdict.claims.iter().find(|claim| needs_all(&claim.kind));
            let unproven = unproven.copied().or(verdict.failures.first().and_then(|one| one.claim));
            if let (true, Some(claim)) = (is_open, unproven) {
                let (text, file, line) = (&claim.text, self.file, claim.span.start.line);
                return Err(format!(
                    "`{text}` is not proven under {engine}\n  --> {file}:{line}\n  {cut}"
                ));
            }
            notice(&format!("`{name}` on {engine}: {cut}"));
        }
        // A hazard that a claim allows under any model is no news from an engine.
        let is_expected =
            |hazard| test.claims.iter().any(|claim| claim.kind == ClaimKind::AllowHazard(hazard));
        verdict.failures.retain(|failure| match (failure.claim, &failure.reason) {
            (None, &Reason::Hazard(hazard)) => !is_expected(hazard),
            _ => true,
        });
        if engine == "loom" {
            let confirmed = intersection(report.findings(), allowed.findings());
            let failures =
                RUST.into_iter().flat_map(|model| judge(test, model, &confirmed).failures);
            verdict.failures.extend(failures.filter_map(|mut failure| {
                if let Reason::Differs { missing, .. } = &mut failure.reason {
                    missing.clear();
                }
                Some(failure).filter(|failure| !is_absence(&failure.reason))
            }));
            verdict.failures.dedup();
        }
        if !verdict.failures.is_empty() {
            let panic = seen.panic.map(|message| format!("\nA thread panicked: {message}\n"));
            return Err(
                litmus_explain::failure::describe(&context, &verdict) + &panic.unwrap_or_default()
            );
        }
        self.compare(&allowed, &report, seen.panic)
    }

    /// The table of what was seen and what is allowed. Only real threads fail by a difference.
    fn compare(
        &self,
        allowed: &Report,
        report: &Report,
        panic: Option<String>,
    ) -> Result<String, String> {
        let (test, model, engine) = (self.test()?, self.model("rust")?, report.model());
        let (program, name) = (&test.program, test.name());
        let mut table = Table::new([allowed, report]).at_most(TABLE_ROWS);
        let (mut lines, mut is_wrong) = (Vec::new(), false);
        // Past a bound, and after a race, the model has no last word.
        if allowed.findings().completion == Completion::Complete && !allowed.has_race() {
            let outcomes = report.findings().outcomes.iter().map(|(words, _)| words);
            for (index, words) in
                outcomes.filter(|words| !allowed.findings().allows(words)).enumerate()
            {
                table.remark(program.values(words), "rust forbids this");
                let is_it = |outcome: &[Word]| outcome == &words[..];
                let is_thin_air =
                    engine == "native" && check::needs_thin_air(program, &model, &is_it).is_some();
                is_wrong |= !is_thin_air;
                let why = match (index < EXPLAINED).then(|| check::refute(program, &model, &is_it))
                {
                    None => continue,
                    _ if is_thin_air => "the compiler has removed a false dependency".to_owned(),
                    Some(Refutation::Axioms(axioms)) => {
                        format!("it breaks the axiom `{}`", axioms.join("` or `"))
                    }
                    Some(_) => "no execution ends so".to_owned(),
                };
                let outcome = describe_outcome(program, words);
                lines.push(format!("{engine} disagrees with rust: it saw {outcome}, but {why}\n"));
            }
            for &hazard in
                report.findings().hazards.iter().filter(|&&one| !allowed.findings().has(one))
            {
                is_wrong = true;
                let detail = panic.as_ref().filter(|_| hazard == Hazard::Panic);
                let detail = detail.map(|message| format!(" ({message})")).unwrap_or_default();
                let hazard = hazard.name();
                lines.push(format!("{engine} disagrees with rust: it saw a {hazard}{detail}, but no execution has one\n"));
            }
        }
        let text = format!(
            "`{name}`, in executions under rust and in runs on {engine}:\n{table}{}",
            lines.concat()
        );
        if is_wrong && engine == "native" {
            let (file, line) = (self.file, test.span.start.line);
            return Err(format!(
                "real threads did what the model forbids\n  --> {file}:{line}\n{text}"
            ));
        }
        Ok(text)
    }
}

/// Whether a claim fails only for want of something, which more runs might show.
fn is_absence(reason: &Reason) -> bool {
    match reason {
        Reason::Absent | Reason::NeverEnds => true,
        Reason::Differs { extra, .. } => extra.is_empty(),
        _ => false,
    }
}

fn intersection(seen: &Findings, allowed: &Findings) -> Findings {
    let mut both = seen.clone();
    both.outcomes.retain(|(words, _)| allowed.allows(words));
    both.hazards.retain(|&hazard| allowed.has(hazard));
    both
}
