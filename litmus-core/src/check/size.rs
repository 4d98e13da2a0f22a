//! How large a search is, judged from a sample of it.

use std::ops::ControlFlow;

use crate::program::Program;
use crate::search::{Probe, Search, Walk};

/// A search is given up if each of `SAMPLES` puts it at over `MARGIN` times its budget. By Markov's
/// inequality that befalls at most one in a million of those that would fit.
pub(super) const MARGIN: u64 = 10;
const SAMPLES: u64 = 6;
/// The random paths of one sample.
const PATHS: u64 = 24;
/// What the paths may cost together.
const STEPS: u64 = 10_000_000;
/// After so many steps, a search is sampled with each thread ended after so many events. The start of
/// each thread gives a smaller search, which is far cheaper to sample if they are long.
pub(super) const LOOKS: [(u64, usize); 2] = [(0, 48), (50_000_000, usize::MAX)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Size {
    /// Roughly this many steps.
    About(f64),
    Hopeless,
    Unknown,
}

/// The paths are seeded, so the answer is always the same.
pub(super) fn estimate(search: Search<'_>, program: &Program, walk: Walk<'_>, budget: u64) -> Size {
    let mut walk = Walk { steps: STEPS, ..walk };
    let enough = budget as f64 * (MARGIN * PATHS) as f64;
    let mut total = 0.0;
    for sample in 0..SAMPLES {
        let mut sum = 0.0;
        for path in 0..PATHS {
            walk.probe = Some(Probe::new(sample * PATHS + path, enough));
            if search.run(program, &mut walk, &mut |_| ControlFlow::Continue(())).is_err() {
                return Size::Unknown;
            }
            sum += walk.probe.as_ref().map_or(0.0, |probe| probe.steps);
            if sum > enough {
                break;
            }
        }
        total += sum;
        if sum <= enough {
            return Size::About(total / ((sample + 1) * PATHS) as f64);
        }
    }
    Size::Hopeless
}
