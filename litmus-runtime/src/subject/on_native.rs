//! Runs a body on real threads, in batches.
//!
//! A body keeps its shared values on its stack. So a batch is a nest of bodies: each hands over its
//! threads and starts the next, and the innermost runs them all.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use litmus_core::test::Hazard;

use super::case::Case;
use super::run::{Body, Engine, Job, Journal, Pass, Run};
use super::sample::{Alarm, Sample};
use super::{calls, statics};
use crate::harness::quiet::{message, quietly};
use crate::native::barrier::Barrier;
use crate::native::plan::Plan;

const BATCH_RUNS: usize = 128;
const STACK_BYTES: usize = 256 << 20;
/// A batch that takes this long is given up. The exact engine has ruled out a hang.
const STUCK: Duration = Duration::from_secs(30);

enum News {
    Progress,
    Panic(String),
    End(Result<Sample, String>),
}

pub(super) struct Batch<'a> {
    body: Body,
    pass: Pass,
    stride: usize,
    left: Cell<usize>,
    /// For each thread, its job of each run.
    lanes: RefCell<Vec<Vec<Job<'static>>>>,
    sample: &'a RefCell<Sample>,
    news: &'a Sender<News>,
}

/// `allowed` is how many outcomes the exact engine has found.
pub(super) fn search(
    case: &'static Case,
    body: Body,
    pass: Pass,
    allowed: usize,
) -> Result<Sample, String> {
    let _alone = crate::native::alone();
    let _turn = case.has_statics.then(statics::turn);
    let (news, inbox) = channel();
    // On a thread that is left behind if a panic makes others wait for ever.
    let work = move || _ = news.send(News::End(batches(case, body, pass, allowed, &news)));
    let started = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    started.map_err(|error| format!("cannot start a thread: {error}"))?;
    let (hazard, text) = loop {
        match inbox.recv_timeout(STUCK) {
            Ok(News::Progress) => {}
            Ok(News::End(sample)) => return sample,
            Ok(News::Panic(text)) => break (Hazard::Panic, text),
            Err(RecvTimeoutError::Timeout) => {
                break (Hazard::Hang, format!("a run did not end within {STUCK:?}"));
            }
            Err(RecvTimeoutError::Disconnected) => {
                return Err("the native engine panicked".to_owned());
            }
        }
    };
    Ok(Sample {
        alarm: Some(Alarm::Hazard(hazard, text)),
        hazards: vec![hazard],
        ..Sample::new("native", pass)
    })
}

fn is_crowded(threads: usize) -> bool {
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    threads > *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

fn batches(
    case: &Case,
    body: Body,
    pass: Pass,
    allowed: usize,
    news: &Sender<News>,
) -> Result<Sample, String> {
    let sample = RefCell::new(Sample::new("native", pass));
    let is_single = case.has_statics || case.has_thread_state;
    // A run here takes far longer than one of the language's, as it does on a crowded machine.
    let mut plan = Plan::new(if is_single { 1 } else { BATCH_RUNS }, true)?;
    for stride in [1, 4, 1, 16].into_iter().cycle() {
        let saw_all = || sample.borrow().outcomes.len() >= allowed;
        let runs = plan.next(&saw_all, &|| case.awaits(&sample.borrow())).runs;
        if runs == 0 || sample.borrow().alarm.is_some() || news.send(News::Progress).is_err() {
            break;
        }
        if case.has_statics {
            // SAFETY: `search` has the turn, and the last batch is over.
            unsafe { statics::restore() };
        }
        let (left, lanes) = (Cell::new(runs), RefCell::default());
        let batch = Batch { body, pass, stride, left, lanes, sample: &sample, news };
        if let Err(payload) = quietly(|| batch.run()) {
            let _ = news.send(News::Panic(message(&*payload)));
            break;
        }
    }
    Ok(sample.into_inner())
}

impl Batch<'_> {
    fn run(&self) {
        self.left.set(self.left.get() - 1);
        let journal = Journal::default();
        let outcome = Run::once(self.body, Engine::Native(self), self.pass, &journal);
        let mut sample = self.sample.borrow_mut();
        sample.runs += 1;
        sample.add(outcome);
        if let Some((claim, violation)) = calls::check(&journal.logs.take(), None) {
            sample.alarm = Some(Alarm::NotLinearizable(claim, violation.to_string()));
        }
    }

    pub(super) fn threads(&self, jobs: Vec<Job<'_>>) {
        /// Drops the jobs that have not run, while what they borrow is still there.
        struct Clear<'a>(&'a RefCell<Vec<Vec<Job<'static>>>>);
        impl Drop for Clear<'_> {
            fn drop(&mut self) {
                self.0.take();
            }
        }
        let _clear = Clear(&self.lanes);
        // SAFETY: each job has run or is dropped before this function returns.
        let jobs = unsafe { std::mem::transmute::<Vec<Job<'_>>, Vec<Job<'static>>>(jobs) };
        let mut lanes = self.lanes.borrow_mut();
        lanes.resize_with(jobs.len(), Vec::new);
        lanes.iter_mut().zip(jobs).for_each(|(lane, job)| lane.push(job));
        drop(lanes);
        if self.left.get() > 0 { self.run() } else { self.race(self.lanes.take()) }
    }

    fn race(&self, lanes: Vec<Vec<Job<'static>>>) {
        let (stride, news) = (self.stride, self.news);
        let barrier = &Barrier::new(lanes.len(), is_crowded(lanes.len()));
        let cores = &core_affinity::get_core_ids().unwrap_or_default();
        let has_panicked = &AtomicBool::new(false);
        let work = move |thread: usize, lane: Vec<Job<'static>>| {
            if !cores.is_empty() {
                core_affinity::set_for_current(
                    cores[(std::process::id() as usize + thread) % cores.len()],
                );
            }
            let mut passed = 0;
            for (run, job) in lane.into_iter().enumerate() {
                if run % stride == 0 {
                    barrier.wait(&mut passed);
                    // A varied offset, since the last thread to arrive is the first to leave.
                    (0..run * (2 * thread + 1) % 8).for_each(|_| std::hint::spin_loop());
                }
                let name = job.name.clone();
                if let Err(payload) = quietly(|| job.run()) {
                    has_panicked.store(true, Relaxed);
                    let _ =
                        news.send(News::Panic(format!("{name} panicked: {}", message(&*payload))));
                }
            }
        };
        std::thread::scope(|scope| {
            for (thread, lane) in lanes.into_iter().enumerate() {
                scope.spawn(move || work(thread, lane));
            }
        });
        if has_panicked.load(Relaxed) {
            resume_unwind(Box::new("a thread panicked"));
        }
    }
}
