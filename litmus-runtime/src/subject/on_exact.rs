//! Runs a body on the exact engine.

use std::cell::RefCell;

use litmus_core::test::Hazard;

use super::calls;
use super::case::Case;
use super::run::{Engine, Job, Journal, Pass, Run};
use super::sample::{Alarm, Sample};
use crate::exact::api::thread;
use crate::exact::drawing;
use crate::exact::hooks::{self, Failure, FailureKind, Flow, Options, Tolerance};

/// Once a claim is broken, the search goes on for this many executions to fill the table.
const AFTERMATH: u64 = 5_000;

const UNSEEN: &str = "the threads used no atomic, lock or cell that the engine can see\n\
    help: a type from outside `litmus!` keeps std's atomics. Declare its module in the block, as in \
    `#[subject(path = \"src/stack.rs\")] mod stack;`\n";

pub(super) fn threads(jobs: Vec<Job<'_>>) {
    thread::scope(|scope| {
        for job in jobs {
            let builder = thread::Builder::new().name(job.name.clone());
            builder.spawn_scoped(scope, || job.run()).expect("a model can start a thread");
        }
    });
}

/// `judge` is `exact` or `sc`.
pub(super) fn search(case: &Case, judge: &'static str, pass: Pass) -> Sample {
    let tolerance = Tolerance {
        races: case.allows(Hazard::Race),
        hangs: case.allows(Hazard::Hang),
        panics: case.allows(Hazard::Panic),
        // The log holds copies of arguments and results. The pass before has looked for leaks.
        leaks: pass == Pass::Calls,
    };
    let options = Options { sequential: judge == "sc", tolerance, ..Options::default() };
    let (journal, stale) = (Journal::default(), RefCell::new(Vec::new()));
    let body = || {
        // The copies in the log of a run that did not count belong to a model that is over.
        stale.borrow_mut().append(&mut journal.logs.borrow_mut());
        journal.is_in_claims.set(false);
        Run::once(case.exact, Engine::Exact, pass, &journal)
    };

    let (mut sample, mut last, mut rejected) = (Sample::new(judge, pass), u64::MAX, None);
    let mut is_unseen = false;
    let report = hooks::search(&options, body, |outcome, finished| {
        stale.take();
        if finished.number == 1 {
            (sample, last) = (Sample::new(judge, pass), u64::MAX);
            is_unseen = case.has_foreign_types && finished.picture().locations.is_empty();
        }
        let hazards = [finished.raced, finished.hung, finished.panicked];
        for (hazard, _) in Hazard::ALL.into_iter().zip(hazards).filter(|one| one.1) {
            if !sample.hazards.contains(&hazard) {
                sample.hazards.push(hazard);
            }
        }
        if journal.is_in_claims.get() {
            // `allow panic` and `allow hang` speak of the threads.
            let cause = finished.describe().map(|failure| failure.text).unwrap_or_default();
            let cause = cause.split("\nexecution ").next().unwrap_or_default();
            return Flow::Fail(format!("a claim cannot be evaluated: {cause}"));
        }
        if let Some((claim, violation)) = calls::check(&journal.logs.take(), Some(finished)) {
            rejected = Some(claim);
            return Flow::Fail(violation.to_string());
        }
        let Some(outcome) = outcome else { return Flow::Continue };
        for (index, claim) in case.claims.iter().enumerate() {
            if claim.under.contains(&judge)
                && claim.is_broken_by(index, &outcome)
                && !sample.witnesses.contains_key(&index)
            {
                sample.witnesses.insert(index, (outcome.clone(), case.at_home(&finished.trace())));
                last = last.min(finished.number + AFTERMATH);
            }
        }
        sample.add(outcome);
        if finished.number < last { Flow::Continue } else { Flow::Stop }
    });

    sample.runs = report.executions;
    let cuts: Vec<_> = report.cuts.iter().map(ToString::to_string).collect();
    sample.cut = (!cuts.is_empty()).then(|| case.at_home(&cuts.join("; ")));
    sample.alarm = report.failure.map(|failure| alarm(case, &failure, rejected));
    if let Some(Alarm::Hazard(hazard, _)) = sample.alarm {
        sample.hazards.push(hazard);
    }
    if is_unseen && sample.alarm.is_none() {
        sample.alarm = Some(Alarm::Fatal(UNSEEN.to_owned()));
    }
    sample
}

fn alarm(case: &Case, failure: &Failure, rejected: Option<usize>) -> Alarm {
    let text = case.at_home(&drawing::describe(failure));
    match (failure.kind, rejected) {
        (FailureKind::Rejected, Some(claim)) => Alarm::NotLinearizable(claim, text),
        (FailureKind::Race, _) if !text.contains("use after free") => {
            Alarm::Hazard(Hazard::Race, text)
        }
        (FailureKind::Deadlock | FailureKind::Hang, _) => Alarm::Hazard(Hazard::Hang, text),
        (FailureKind::Panic, _) => Alarm::Hazard(Hazard::Panic, text),
        (FailureKind::Leak, _) => Alarm::Leak(text),
        _ => Alarm::Fatal(text),
    }
}
