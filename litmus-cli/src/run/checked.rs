//! A `litmus!` test under one model: its claims judged, and what to say of those that fail.

use litmus_core::check::Findings;
use litmus_core::report::{self, Context, Listing, Verdict};
use litmus_core::test::Claim;
use litmus_core::{Report, Test};

use crate::console::Output;
use crate::input::Source;
use crate::judges::Judge;
use crate::render::Level;

pub struct Checked<'t> {
    test: &'t Test,
    judge: Judge,
    pub report: Report,
    pub verdict: Verdict<'t>,
}

impl<'t> Checked<'t> {
    pub fn new(test: &'t Test, judge: Judge, findings: Findings) -> Self {
        let report = Report::new(&test.program, &judge.label, findings);
        let mut verdict = Verdict { claims: Vec::new(), failures: Vec::new() };
        for name in &judge.names {
            let part = report::judge(test, name, report.findings());
            verdict.claims.extend(part.claims);
            verdict.failures.extend(part.failures);
        }
        Self { test, judge, report, verdict }
    }

    /// Whether a claim holds, if it is judged under this model.
    pub fn holds(&self, claim: &Claim) -> Option<bool> {
        let fails = self.verdict.failures.iter().any(|failure| failure.claim == Some(claim));
        self.verdict.claims.contains(&claim).then_some(!fails)
    }

    /// Reports each failure, or what a person should know although there is none.
    pub fn report_on(&self, source: &Source, output: &mut Output) {
        let (file, paint) = (source.path.to_string_lossy(), output.paint_messages);
        let model = Some(&self.judge.model);
        let context = Context { test: self.test, report: &self.report, model, file: &file };
        for failure in &self.verdict.failures {
            let witness = context.witness(failure);
            let mut notes: Vec<String> = Vec::new();
            for line in context.details(failure, witness.as_ref()) {
                match notes.last_mut().filter(|_| line.starts_with(' ')) {
                    Some(note) => note.extend(["\n", &line]),
                    None => notes.push(line),
                }
            }
            let (reasons, _) =
                litmus_explain::failure::reasons(&context, failure, witness.as_ref());
            let listing = witness.map(|witness| Listing::new(&witness).to_string());
            notes.extend(listing.map(|text| format!("one such execution:\n{}", text.trim_end())));
            notes.extend((!reasons.is_empty()).then(|| reasons.trim_end().to_owned()));
            let place = Some((source, context.span(failure)));
            output.messages +=
                &paint.message(Level::Error, &context.headline(failure), place, &notes);
            output.fail();
        }
        if self.verdict.failures.is_empty() {
            for note in context.notes(&self.verdict) {
                output.messages +=
                    &paint.message(Level::Warning, &note, Some((source, self.test.span)), &[]);
            }
        }
    }
}
