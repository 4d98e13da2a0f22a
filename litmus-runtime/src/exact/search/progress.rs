//! Tells how a long search is getting on, with Knuth's estimate of its size: the mean, over random
//! paths down the tree of runs, of what the tree would hold if every path branched like that one.

use std::time::{Duration, Instant};

use super::walk::Walk;
use super::{Search, announce};
use crate::exact::engine::op::mix;
use crate::exact::engine::run::{Run, Standing};

/// The share of its time that a search spends on estimates.
const SAMPLING: u32 = 50;

pub(super) struct Progress {
    start: Instant,
    interval: Option<Duration>,
    next: Duration,
    paths: u64,
    sum: f64,
    random: u64,
}

impl Progress {
    pub(super) fn new(interval: Option<Duration>, start: Instant) -> Self {
        Self { start, interval, next: interval.unwrap_or_default(), paths: 0, sum: 0.0, random: 0 }
    }

    pub(super) fn is_due(&self, runs: u64) -> bool {
        self.interval.is_some() && runs.is_multiple_of(64) && self.start.elapsed() >= self.next
    }

    pub(super) fn show(&mut self, search: &mut Search<'_>, shard: Option<(u64, u64)>) {
        let interval = self.interval.unwrap_or_default();
        let fresh = Run::fresh_explorer(&search.run.settings);
        let explorer = std::mem::replace(&mut search.run.explorer, fresh);
        // What the samples learn must not change the search, which has to find it in its own time.
        let contended = search.run.contended.clone();
        let began = Instant::now();
        loop {
            self.sum += self.sample(search);
            self.paths += 1;
            search.run.contended.clone_from(&contended);
            if began.elapsed() >= interval / SAMPLING {
                break;
            }
        }
        search.run.explorer = explorer;

        let (done, elapsed) = (search.report.executions, self.start.elapsed());
        let size = self.sum / self.paths as f64 / shard.map_or(1, |shard| shard.1) as f64;
        let outlook = if size > done as f64 {
            let left = elapsed.as_secs_f64() * (size / done.max(1) as f64 - 1.0);
            format!("of roughly {size:.1e}, which would take {} more", span(left))
        } else {
            "already more than was estimated".to_owned()
        };
        announce(&format!("{done} executions in {}, {outlook}", span(elapsed.as_secs_f64())));
        self.next = elapsed + interval;
    }

    fn sample(&mut self, search: &mut Search<'_>) -> f64 {
        let mut walk = Walk::new(&search.options.builder, None, None);
        search.run.explorer = Run::fresh_explorer(&search.run.settings);
        let (mut weight, mut total) = (1.0, 0.0);
        loop {
            let level = search.run.explorer.level();
            search.run_graph();
            (search.each)(None);
            let run = &mut search.run;
            if run.standing == Standing::Outdated || run.halted && run.end.is_none() {
                return total;
            }
            total += if run.standing == Standing::Counts { weight } else { 0.0 };
            let (mut children, mut chosen) = (0, None);
            while walk.advance(run) && run.explorer.stayed_below(level) {
                children += 1;
                self.random = mix(self.random, children);
                if self.random.is_multiple_of(children) {
                    chosen = Some(run.explorer.clone());
                }
            }
            let Some(chosen) = chosen else { return total };
            run.explorer = chosen;
            weight *= children as f64;
        }
    }
}

fn span(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.0} h", seconds / 3600.0),
        _ => format!("{:.1e} days", seconds / 86_400.0),
    }
}
