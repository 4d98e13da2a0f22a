//! Runs a body on the exact engine.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::panic::Location;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use litmus_core::test::Hazard;

use super::calls;
use super::case::{Case, Kind};
use super::run::{Engine, Job, Journal, Pass, Run};
use super::sample::{Alarm, Cause, Outcome, Sample};
use crate::exact::api::model::Audit;
use crate::exact::api::thread;
use crate::exact::drawing;
use crate::exact::engine::rescue;
use crate::exact::hooks::{
    self, CallSite, Cut, Failure, FailureKind, Finished, Flow, Options, Order, Report, Tolerance,
};

/// Once a claim is broken, the search goes on for this many executions to fill the table.
const AFTERMATH: u64 = 5_000;

const DECLARE: &str = "help: a type from outside `litmus!` keeps std's atomics. Declare its module in \
    the block, as in `#[subject(path = \"src/stack.rs\")] mod stack;`";

const UNROLL: &str = "\nhelp: to accept a search of N rounds, put `#[unroll(N)]` on the test";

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
    rescue::reinstate();
    let mut options = options(case, judge, pass);
    let mut search = Search::new(case, judge, pass);
    let mut report = search.run(&options);
    if search.rejection == Some(Rejection::Outcome) {
        // Only a search that fails has a picture and a replay, and only one that goes on a table.
        let mut witnesses = search.sample.witnesses;
        let text = report.failure.map(|failure| describe(case, &failure)).unwrap_or_default();
        witnesses.values_mut().for_each(|witness| witness.1.clone_from(&text));
        options.builder.replay = None;
        search = Search { fills_table: true, ..Search::new(case, judge, pass) };
        report = search.run(&options);
        search.sample.witnesses.extend(witnesses);
    }

    let mut sample = search.sample;
    sample.runs = report.executions;
    for (outcome, wait) in search.extras {
        if !sample.outcomes.keys().any(|known| known.resembles(&outcome)) {
            sample.add(outcome);
            report.cuts.extend(report.cuts.is_empty().then_some(Cut::CountedWait(wait)));
        }
    }
    let is_bound = |cut: &Cut| cut.is_of_a_wait() && case.unroll.is_some();
    let waits = report.cuts.iter().any(|cut| cut.is_of_a_wait() && !is_bound(cut));
    let help = if waits { UNROLL } else { "" };
    sample.cut = report.reasons().map(|reasons| case.at_home(&reasons) + help);
    sample.cause = if report.cuts.iter().all(|cut| is_bound(cut) || matches!(cut, Cut::Shard(..))) {
        Cause::Test
    } else if report.cuts.iter().all(|cut| cut.is_asked_for(&options.builder)) {
        Cause::Environment
    } else {
        Cause::Engine
    };
    sample.doubt = report.doubt.map(|[first, second]| {
        case.at_home(&format!(
            "the accesses at {first} and {second} are of one address and in no order. That is a \
             data race, unless the memory was freed and allocated again between them, which the \
             engine could not see"
        ))
    });
    if let Some((name, ty)) = search.outsider {
        sample.doubt = Some(format!("no engine sees inside `{name}`, a `{ty}`\n{DECLARE}"));
    }
    sample.alarm = report.failure.map(|failure| alarm(case, &failure, search.rejection));
    if let Some(Alarm::Hazard(hazard, _)) = sample.alarm {
        sample.hazards.push(hazard);
    }
    if search.is_blind && sample.alarm.is_none() {
        sample.alarm = Some(Alarm::Fatal(format!(
            "the threads used no atomic, lock or cell that the engine can see\n{DECLARE}\n"
        )));
    }
    sample
}

/// What stands for a search in which a run never ends.
pub(super) fn stuck(judge: &'static str, pass: Pass, time: Duration) -> Sample {
    let text = format!(
        "a run has not ended in {time:?}. A thread may be waiting on a lock or an atomic that the \
         engine cannot see, which lets no other thread run\n{DECLARE}\n"
    );
    Sample { alarm: Some(Alarm::Fatal(text)), ..Sample::new(judge, pass) }
}

/// Which orderings a test that passes would pass without.
pub(super) fn audit(case: &Case) -> String {
    let mut check = |orderings: HashMap<CallSite, Order>| {
        let mut all = Report::default();
        for pass in case.passes(&["exact"]) {
            let options =
                Options { orderings: Some(orderings.clone()), ..options(case, "exact", pass) };
            let report = Search::new(case, "exact", pass).run(&options);
            if report.failure.is_some() {
                return report;
            }
            all.executions = all.executions.max(report.executions);
            all.cuts.extend(report.cuts);
            all.sites.extend(report.sites);
        }
        all.sites.sort();
        all.sites.dedup();
        all
    };
    case.at_home(&Audit::new(&check(HashMap::new()), &mut check).to_string())
}

fn options(case: &Case, judge: &str, pass: Pass) -> Options {
    let tolerance = Tolerance {
        races: case.allows(Hazard::Race),
        hangs: case.allows(Hazard::Hang),
        panics: case.allows(Hazard::Panic),
        // The log holds copies of arguments and results. The pass before has looked for leaks.
        leaks: pass == Pass::Calls,
    };
    let mut options = Options { sequential: judge == "sc", tolerance, ..Options::default() };
    // A checkpoint is of one search, and a test has several.
    options.builder.checkpoint_file = None;
    options.builder.unroll = case.unroll.map(|rounds| rounds as usize).or(options.builder.unroll);
    options.long_waits = pass != Pass::Calls;
    // Any shard may hold the execution that such a claim asks for.
    let asks_for_one =
        |kind: &Kind| matches!(kind, Kind::Allow | Kind::AllowHazard(_) | Kind::Outcomes(_));
    options.builder.shard.take_if(|_| case.claims.iter().any(|claim| asks_for_one(&claim.kind)));
    options
}

/// Why an execution was made to fail.
#[derive(Clone, Copy, PartialEq)]
enum Rejection {
    Outcome,
    /// The claim that the calls break.
    Calls(usize),
}

struct Search<'a> {
    case: &'a Case,
    sample: Sample,
    /// Whether it goes on past an outcome that breaks a claim.
    fills_table: bool,
    last: u64,
    rejection: Option<Rejection>,
    is_blind: bool,
    outsider: Option<(&'static str, &'static str)>,
    /// The outcomes of runs with a long wait, and the wait.
    extras: BTreeMap<Outcome, &'static Location<'static>>,
}

impl<'a> Search<'a> {
    fn new(case: &'a Case, judge: &'static str, pass: Pass) -> Self {
        let sample = Sample::new(judge, pass);
        let (fills_table, rejection, is_blind, outsider, extras) = Default::default();
        Self { case, sample, fills_table, last: u64::MAX, rejection, is_blind, outsider, extras }
    }

    fn run(&mut self, options: &Options) -> Report {
        let case = self.case;
        let (body, pass) = (case.exact, self.sample.pass);
        let (journal, stale) = (Journal::default(), RefCell::new(Vec::new()));
        let body = || {
            // The copies in the log of a run that did not count belong to a model that is over.
            stale.borrow_mut().append(&mut journal.logs.borrow_mut());
            journal.is_in_claims.set(false);
            case.survey.runs.fetch_add(1, Relaxed);
            Run::once(body, Engine::Exact, pass, &journal)
        };
        hooks::search(options, body, |outcome, finished| {
            stale.take();
            self.judge(outcome, finished, &journal)
        })
    }

    fn judge(
        &mut self,
        outcome: Option<Outcome>,
        finished: &Finished<'_>,
        journal: &Journal,
    ) -> Flow {
        let (case, sample) = (self.case, &mut self.sample);
        if finished.number == 1 && finished.long_wait.is_none() {
            (*sample, self.last) = (Sample::new(sample.judge, sample.pass), u64::MAX);
            self.outsider = journal.outsider.get();
            self.is_blind = case.has_foreign_types && finished.picture().locations.is_empty();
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
            self.rejection = Some(Rejection::Calls(claim));
            return Flow::Fail(violation.to_string());
        }
        let Some(outcome) = outcome else { return Flow::Continue };
        for (index, claim) in case.claims.iter().enumerate() {
            if claim.under.contains(&sample.judge)
                && claim.is_broken_by(index, &outcome)
                && !sample.witnesses.contains_key(&index)
            {
                let title = format!("One execution that ends with {}", outcome.describe());
                let trace = case.at_home(&format!("{title}\n\n{}", finished.trace()));
                sample.witnesses.insert(index, (outcome.clone(), trace));
                self.last = self.last.min(finished.number + AFTERMATH);
                if !self.fills_table {
                    self.rejection = Some(Rejection::Outcome);
                    return Flow::Fail(title);
                }
            }
        }
        match finished.long_wait {
            Some(wait) => _ = self.extras.insert(outcome, wait),
            None => sample.add(outcome),
        }
        if finished.number < self.last { Flow::Continue } else { Flow::Stop }
    }
}

/// The caller goes into the name of the picture.
#[track_caller]
fn describe(case: &Case, failure: &Failure) -> String {
    case.at_home(&drawing::describe(failure))
}

fn alarm(case: &Case, failure: &Failure, rejection: Option<Rejection>) -> Alarm {
    let text = describe(case, failure);
    match (failure.kind, rejection) {
        (FailureKind::Rejected, Some(Rejection::Calls(claim))) => {
            Alarm::NotLinearizable(claim, text)
        }
        (FailureKind::Race, _) => Alarm::Hazard(Hazard::Race, text),
        (FailureKind::Deadlock | FailureKind::Hang, _) => Alarm::Hazard(Hazard::Hang, text),
        (FailureKind::Panic, _) => Alarm::Hazard(Hazard::Panic, text),
        (FailureKind::Leak, _) => Alarm::Leak(text),
        _ => Alarm::Fatal(text),
    }
}
