//! `--format text`: a table, what follows for the claims, and the traces that explain it.

use std::fmt::Write;

use litmus_core::check::Completion;
use litmus_core::report::{Reason, Table, count, describe_outcome};
use litmus_core::test::{Claim, ClaimKind};
use litmus_core::value::Word;
use litmus_core::{Limits, Model, Report, Test, Value};
use litmus_runtime::machine::{ProblemKind, Traffic};

use super::{Explored, Job};
use crate::console::Output;
use crate::herd_answer;
use crate::render::{BAD, BOLD, DOUBTFUL, GOOD};
use crate::run::text::one_line;

/// JSON has every outcome.
const ROWS: usize = 256;
/// The budget of a check that only adds remarks to the table.
const ASIDE_STEPS: u64 = 5_000_000;

fn heading(job: &Job<'_>, test: &Test, detail: &str, output: &mut Output) {
    let name = output.paint_results.paint(BOLD, test.name());
    let (file, line, machine) =
        (job.source.path.display(), test.span.start.line, job.machine.name());
    let _ = writeln!(output.results, "{name} ({file}:{line}) on {machine}, {detail}");
}

pub fn exploration(job: &Job<'_>, explored: &Explored<'_>, output: &mut Output) {
    let Explored { test, simulation, traced, .. } = explored;
    let report = simulation.report();
    heading(job, test, &count(simulation.states(), "state"), output);
    let remarks = remarks(job, explored);
    let mut table = Table::new([report]).at_most(ROWS);
    remarks.iter().rev().for_each(|(values, remark)| table.remark(values.clone(), remark));
    let _ = write!(output.results, "{table}");
    if let Some((file, observation)) = &explored.answer {
        let answer = herd_answer::text(observation, "final state", output.paint_results);
        let (condition, machine) = (file.condition(), job.machine.name());
        let _ = writeln!(output.results, "  {condition}\n    on {machine}  {answer}");
    } else if let Completion::Cut(cut) = report.findings().completion {
        let _ = writeln!(output.results, "  help: {}", cut.help());
    }
    claims(job, explored, output);

    let out = &mut output.results;
    for problem in simulation.problems() {
        let _ = write!(out, "\n{problem}");
    }
    // Unasked, the most remarkable outcome is explained.
    let shown = match job.arguments.trace {
        Some(_) => traced.clone(),
        None => remarks.first().map(|(values, _)| &values[..]).into_iter().collect(),
    };
    if job.arguments.trace.is_some() && shown.is_empty() {
        let so_far = if report.is_complete() { "" } else { " that the search saw" };
        let _ = writeln!(out, "\nNo run{so_far} ends with the values to trace.");
    }
    for (values, trace) in
        shown.iter().filter_map(|&values| Some((values, simulation.trace(values)?)))
    {
        let pairs = report.columns().iter().zip(values);
        let pairs: Vec<String> = pairs.map(|(name, value)| format!("{name} = {value}")).collect();
        let with = if pairs.is_empty() { "" } else { " with " };
        let _ = write!(out, "\nA shortest run that ends{with}{}:\n{trace}", pairs.join(", "));
    }
    out.push('\n');
}

/// The outcomes that are against a claim, then those outside the machine's model, then those that
/// no interleaving gives. An outcome may come more than once.
fn remarks(job: &Job<'_>, explored: &Explored<'_>) -> Vec<(Vec<Value>, String)> {
    let Explored { test, simulation, verdict, .. } = explored;
    let mut remarks = Vec::new();
    let mut remark = |text: String, applies: &dyn Fn(&[Word]) -> bool| {
        let outcomes = simulation.report().findings().outcomes.iter();
        let outcomes = outcomes.filter(|(words, _)| applies(words));
        remarks.extend(outcomes.map(|(words, _)| (test.program.values(words), text.clone())));
    };
    for claim in verdict.failures.iter().filter_map(|failure| failure.claim) {
        let text = format!("against the claim on line {}", claim.span.start.line);
        remark(text, &|words| claim.excludes(&test.program, words));
    }
    if explored.answer.is_some() {
        let claim = &test.claims[0];
        match &claim.kind {
            ClaimKind::Allow(wanted) => {
                remark("exists".to_owned(), &|words| wanted.holds(words) == Ok(true))
            }
            _ => remark("against the condition".to_owned(), &|words| {
                claim.excludes(&test.program, words)
            }),
        }
    }
    // A test that is too large for the machine to end once is not worth the checker's time either.
    if simulation.report().outcomes().is_empty() {
        return Vec::new();
    }
    let mut limits = Limits::default();
    limits.steps = ASIDE_STEPS;
    let own = job.machine.model();
    let sc = Model::named("sc").ok().filter(|sc| sc.name() != own.name());
    let is_settled = |report: &Report| !matches!(report.findings().completion, Completion::Cut(_));
    let sc = sc.map(|sc| ("not sequentially consistent".to_owned(), sc));
    for (text, model) in [(format!("{} forbids this", own.name()), own)].into_iter().chain(sc) {
        if let Some(allowed) = test.check_with(&model, &limits).ok().filter(is_settled) {
            remark(text, &|words| !allowed.findings().allows(words));
        }
    }
    remarks
}

fn claims(job: &Job<'_>, explored: &Explored<'_>, output: &mut Output) {
    let Explored { test, simulation, verdict, .. } = explored;
    let (model, findings) = (job.machine.model(), simulation.report().findings());
    let mut line = |style, word: &str, text: String| {
        let word = output.paint_results.paint(style, &format!("{word:6}"));
        let _ = writeln!(output.results, "  {word} {text}");
    };
    for &claim in &verdict.claims {
        let text = format!("{} under {}", one_line(&claim.text), model.name());
        let failure = verdict.failures.iter().find(|failure| failure.claim == Some(claim));
        match failure.map(|failure| &failure.reason) {
            Some(Reason::Unproven(_)) => line(BAD, "FAILED", format!("{text} (not proven)")),
            Some(Reason::Panics { message, .. }) => {
                line(BAD, "FAILED", format!("{text} (it panics: {message})"))
            }
            Some(_) => line(BAD, "FAILED", text),
            None if claim.refute(&test.program, findings).is_none() => line(GOOD, "ok", text),
            None => {
                line(DOUBTFUL, "unmet", format!("{text} (the machine is stricter than its model)"))
            }
        }
    }
    for failure in verdict.failures.iter().filter(|failure| failure.claim.is_none()) {
        match failure.reason {
            Reason::Hazard(hazard) => line(BAD, "FAILED", format!("no {}", hazard.name())),
            _ => line(BAD, "FAILED", "no hang or panic (not proven)".to_owned()),
        }
    }
    if simulation.problems().iter().any(|problem| problem.kind() == ProblemKind::Incoherence) {
        line(BAD, "FAILED", "the caches stay coherent".to_owned());
    }
    if verdict.claims.is_empty() && matches!(findings.completion, Completion::Cut(_)) {
        line(BAD, "FAILED", "the search reaches every state".to_owned());
    }
    if verdict.claims.is_empty() && !test.claims.is_empty() && explored.answer.is_none() {
        line(DOUBTFUL, "skip", format!("no claim is under {}, the machine's model", model.name()));
    }
}

pub fn traffic(
    job: &Job<'_>,
    test: &Test,
    traffic: &Traffic,
    refuted: &[&Claim],
    output: &mut Output,
) {
    heading(job, test, &format!("seed {}", job.arguments.seed), output);
    let out = &mut output.results;
    let _ = write!(out, "{traffic}");
    if let Some(outcome @ [_, ..]) = traffic.outcome() {
        let _ = writeln!(out, "  ends with:   {}", describe_outcome(&test.program, outcome));
    }
    for claim in refuted {
        let failed = output.paint_results.paint(BAD, "FAILED");
        let _ = writeln!(out, "  {failed} {} under sc", one_line(&claim.text));
    }
    out.push('\n');
}
