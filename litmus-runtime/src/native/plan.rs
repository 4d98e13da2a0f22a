//! How many runs to make, and how each batch of them is timed.

use std::time::{Duration, Instant};

/// A test ends after this many runs, or after [`TIME`].
const RUNS: u64 = 100_000;
const TIME: Duration = Duration::from_millis(100);
/// It makes at least this many, unless that takes [`BUSY_TIME`].
const FEW_RUNS: u64 = 10_000;
const BUSY_TIME: Duration = Duration::from_secs(1);
/// How long a claim `under native` may wait for the outcome that it allows.
const CLAIM_TIME: Duration = Duration::from_secs(10);
/// Batches grow while they are quicker than this.
const BATCH_TIME: Duration = Duration::from_millis(4);
/// The most times that the threads meet in a batch. A meeting costs as much as several runs.
const MEETINGS: usize = 64;

/// One batch of runs, each on memory of its own.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    /// Zero ends the threads.
    pub(crate) runs: usize,
    /// The threads meet before every this many runs, and drift past each other in between.
    pub(crate) stride: usize,
    /// Whether each thread first reads all the memory, so that loads hit and stores miss.
    pub(crate) is_warm: bool,
}

pub(crate) struct Plan {
    /// `LITMUS_RUNS`.
    fixed: Option<u64>,
    capacity: usize,
    is_crowded: bool,
    started: Instant,
    batch_started: Instant,
    size: usize,
    batches: usize,
    pub(crate) runs: u64,
}

impl Plan {
    pub(crate) fn new(capacity: usize, is_crowded: bool) -> Result<Self, String> {
        let fixed = std::env::var_os("LITMUS_RUNS").map(|text| {
            let text = text.to_string_lossy();
            let runs = text.trim().replace('_', "").parse().ok().filter(|&runs| runs > 0);
            runs.ok_or(format!("LITMUS_RUNS is `{text}`, which is not a positive whole number"))
        });
        let now = Instant::now();
        Ok(Self {
            fixed: fixed.transpose()?,
            capacity,
            is_crowded,
            started: now,
            batch_started: now,
            size: 4,
            batches: 0,
            runs: 0,
        })
    }

    /// `saw_all` tells whether every allowed outcome has shown, and `awaits` whether a claim still
    /// lacks one. Both cost time, so they are asked only when the end is in question.
    pub(crate) fn next(&mut self, saw_all: &dyn Fn() -> bool, awaits: &dyn Fn() -> bool) -> Batch {
        let now = Instant::now();
        let (time, last) = (now - self.started, now - self.batch_started);
        let is_over = match self.fixed {
            Some(runs) => self.runs >= runs,
            None => {
                let is_enough = if self.runs >= FEW_RUNS {
                    self.runs >= RUNS || time >= TIME || saw_all()
                } else {
                    time >= if self.is_crowded { TIME } else { BUSY_TIME }
                };
                self.runs > 0 && is_enough && (time >= CLAIM_TIME || !awaits())
            }
        };
        self.size = if last < BATCH_TIME { self.size * 2 } else { self.size * 3 / 4 };
        self.size = self.size.clamp(1, self.capacity);
        let left = self.fixed.map_or(u64::MAX, |runs| runs - self.runs);
        // Where threads outnumber cores, each meeting costs a switch of threads.
        let strides: &[usize] =
            if self.is_crowded { &[64, 1024, 256] } else { &[1, 8, 32, 4, 16, 64, 8] };
        self.batches += 1;
        let stride = strides[self.batches % strides.len()];
        let size = self.size.min(stride * MEETINGS);
        let runs = if is_over { 0 } else { left.min(size as u64) as usize };
        self.batch_started = Instant::now();
        self.runs += runs as u64;
        Batch { runs, stride, is_warm: self.batches % 2 == 1 }
    }
}
