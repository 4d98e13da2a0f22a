//! Runs a body again and again, until the explorer has no graph left or a limit is reached.

mod bound;
mod checkpoint;
mod progress;
pub(super) mod script;
mod walk;

use std::time::Instant;

use super::engine::failure::{Fault, Panic};
use super::engine::memory::REUSED_ADDRESSES;
use super::engine::objects::Noun;
use super::engine::op::Site;
use super::engine::run::{Run, Settings, Standing};
use super::hooks::{Cut, Failure, Finished, Flow, Options, Report};
use super::{engine, report};
use checkpoint::Checkpoint;
use progress::Progress;
use script::Script;
use walk::Walk;

/// Called after each run, with `None` if that does not count.
type Callback<'a> = &'a mut dyn FnMut(Option<&Finished<'_>>) -> Flow;

/// Writes past the test harness's capture, since a test that passes shows nothing else.
pub(super) fn announce(text: &str) {
    use std::io::Write;
    let thread = std::thread::current();
    let test = thread
        .name()
        .filter(|&name| name != "main")
        .map_or(String::new(), |name| format!("{name}: "));
    let _ = std::io::stderr().write_all(format!("litmus: {test}{text}\n").as_bytes());
}

struct Search<'a> {
    options: &'a Options,
    run: Run,
    body: &'a mut dyn FnMut(),
    each: Callback<'a>,
    report: Report,
}

pub(super) fn search(
    options: &Options,
    site: Site,
    body: &mut dyn FnMut(),
    each: Callback<'_>,
) -> Report {
    assert!(engine::active().is_none(), "a model cannot run inside another");
    let builder = &options.builder;
    if let Some((index, count)) = builder.shard {
        assert!(
            (1..=count).contains(&index),
            "there is no shard {index} of {count}: they count from 1"
        );
    }
    let run = Run::new(Settings {
        sequential: options.sequential,
        tolerance: options.tolerance,
        max_threads: builder.max_threads.min(super::api::MAX_THREADS),
        max_steps: builder.max_branches,
        unroll: builder.unroll,
        starts_frozen: builder.expect_explicit_explore,
        overrides: options.orderings.clone(),
        site,
    });
    let mut search = Search { options, run, body, each, report: Report::default() };
    let checkpoint = builder.checkpoint_file.as_deref().map(|path| Checkpoint::open(path, site));

    let recorded = checkpoint.as_ref().and_then(Checkpoint::failure).or(builder.replay.as_deref());
    if let Some(script) = recorded.and_then(|text| Script::parse(text, site)) {
        search.replay(script);
    }
    if search.report.failure.is_none() {
        search.explore(checkpoint.as_ref());
    }
    if let (Some(checkpoint), Some(failure)) = (&checkpoint, &search.report.failure)
        && !failure.replay.is_empty()
    {
        checkpoint.save_failure(&failure.replay);
    }
    search.report.sites = search.run.reached.iter().copied().collect();
    search.report.doubt = search.run.memory.doubt;
    search.report
}

impl Search<'_> {
    /// Runs one recorded execution. A recording never stands in for the search if it passes.
    fn replay(&mut self, script: Script) {
        self.run.contended = script.contended;
        loop {
            self.run.explorer = Run::fresh_explorer(&self.run.settings);
            self.run.script = script.cues.iter().rev().copied().collect();
            self.execute();
            if self.run.standing != Standing::Spoiled {
                break;
            }
            (self.each)(None);
        }
        if self.run.standing == Standing::Outdated
            || matches!(self.run.fault, Some(Fault::NotDeterministic(..)))
        {
            (self.each)(None);
        } else {
            self.judge(true);
        }
        if self.report.failure.is_none() {
            announce("the recorded execution does not fail, so the whole search runs");
        }
        self.report.cuts.clear();
        self.run.script.clear();
        self.run.contended.clear();
    }

    fn explore(&mut self, checkpoint: Option<&Checkpoint>) {
        let (builder, start) = (&self.options.builder, Instant::now());
        let mut progress = Progress::new(builder.progress, start);
        let mut resume = 0;
        if let Some((checkpoint, (ticket, contended))) =
            checkpoint.and_then(|file| Some((file, file.position()?)))
        {
            (resume, self.run.contended) = (ticket, contended);
            self.report.cuts.push(Cut::Resumed(checkpoint.path().to_owned()));
        }
        let mut walk = Walk::new(builder, builder.shard, checkpoint.map(|_| resume));
        self.start_again();
        let stop = loop {
            self.run_graph();
            // Two nodes that had one address in an earlier run may have been taken for one.
            if matches!(self.run.fault, Some(Fault::NotDeterministic(..)))
                && self.run.objects.all().iter().any(|object| object.noun == Noun::Pointer)
                && !self.run.contended.contains(&REUSED_ADDRESSES)
            {
                self.run.require_events(REUSED_ADDRESSES);
                self.run.replays_as_added = false;
            }
            if self.run.standing == Standing::Outdated {
                (self.each)(None);
                walk = walk.again(builder);
                self.report.cuts.clear();
                self.start_again();
                continue;
            }
            if !self.judge(walk.counts()) {
                return;
            }
            if !walk.advance(&mut self.run) {
                break None;
            }
            if let Some(limit) =
                builder.max_permutations.filter(|&limit| self.report.executions >= limit as u64)
            {
                break Some(Cut::Executions(limit));
            }
            if let Some(limit) = builder.max_duration.filter(|&limit| start.elapsed() >= limit) {
                break Some(Cut::Time(limit));
            }
            if let Some(checkpoint) = checkpoint
                && self.report.runs.is_multiple_of(builder.checkpoint_interval.max(1) as u64)
            {
                checkpoint.save_position(walk.ticket(), &self.run.contended);
            }
            if progress.is_due(self.report.runs) {
                progress.show(self, walk.shard());
            }
        };
        if self.report.executions == 0 && walk.shard().is_none() && resume == 0 {
            self.report.cuts.push(Cut::OnlyWaits);
        }
        match checkpoint {
            Some(checkpoint) if stop.is_some() => {
                checkpoint.save_position(walk.ticket(), &self.run.contended)
            }
            Some(checkpoint) => checkpoint.remove(),
            None => {}
        }
        self.report
            .cuts
            .extend(stop.into_iter().chain(walk.cuts()).chain(self.run.loops.cut.map(Cut::Loop)));
    }

    fn start_again(&mut self) {
        self.run.explorer = Run::fresh_explorer(&self.run.settings);
        self.report.executions = 0;
    }

    fn execute(&mut self) {
        self.report.runs += 1;
        engine::execute(&mut self.run, self.body);
    }

    /// Runs the explorer's graph until a run stays true to it.
    fn run_graph(&mut self) {
        let mut first_divergence = None;
        loop {
            self.execute();
            let diverged = matches!(self.run.fault, Some(Fault::NotDeterministic(..)));
            match self.run.standing {
                // From the same start, so that the search is the same with what it learnt as without.
                Standing::Spoiled => self.run.explorer.truncate(self.run.successors.len()),
                Standing::Outdated => return,
                // State in std's types can make a body depend on the order of a replay: which thread
                // makes the last drop of an `Arc`, say. If a second run goes wrong just as the
                // first, the search changes to the order that the body has been through before.
                _ if diverged && !self.run.replays_as_added => match first_divergence.take() {
                    None => first_divergence = Some((self.run.time, self.run.fault.take())),
                    Some((time, _)) if time == self.run.time => self.run.replays_as_added = true,
                    Some(_) => return,
                },
                _ => {
                    if let Some((_, fault)) = first_divergence {
                        self.run.fault = fault;
                    }
                    return;
                }
            }
            (self.each)(None);
        }
    }

    /// Reports the run that has just ended, and returns whether the search goes on.
    fn judge(&mut self, is_ours: bool) -> bool {
        let run = &self.run;
        let is_fatal =
            !run.tolerates_fault() || matches!(run.fault, Some(Fault::NotDeterministic(..)));
        if let Some(fault) = run.fault.as_ref().filter(|_| is_fatal) {
            self.report.executions += 1;
            self.report.failure = Some(self.failure(Ok(fault)));
            return false;
        }
        let is_extra = run.standing == Standing::Redundant && run.fault.is_none();
        let long_wait = run.loops.long_wait.filter(|_| is_extra && self.options.long_waits);
        if long_wait.is_none() && (!is_ours || run.standing != Standing::Counts) {
            (self.each)(None);
            return true;
        }
        self.report.executions += u64::from(long_wait.is_none());
        let panicked = run.panics.iter().any(Panic::is_unhandled);
        let hung = !panicked && matches!(run.fault, Some(Fault::Deadlock | Fault::Hang));
        let finished = Finished {
            run,
            number: self.report.executions,
            raced: run.race.is_some(),
            hung,
            panicked,
            long_wait,
        };
        if self.options.builder.log && long_wait.is_none() {
            println!("execution {}:\n{}", finished.number, report::trace(run, true));
        }
        match (self.each)(Some(&finished)) {
            Flow::Continue => return true,
            Flow::Stop => self.report.cuts.push(Cut::Stopped),
            Flow::Fail(text) => self.report.failure = Some(self.failure(Err(&text))),
        }
        false
    }

    fn failure(&self, cause: Result<&Fault, &str>) -> Failure {
        report::failure(&self.run, cause, self.report.executions, self.options.builder.log)
    }
}
