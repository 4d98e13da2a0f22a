//! How large a search is, judged from a sample of it.

use std::ops::ControlFlow;

use crate::program::Program;
use crate::search::{Ending, Leaf, Probe, Search, Walk};

/// A search is given up if each of `SAMPLES` puts it at over `MARGIN` times its budget. By Markov's
/// inequality that befalls at most one in a million of those that would fit.
pub(super) const MARGIN: u64 = 10;
const SAMPLES: u64 = 6;
/// The random paths of one sample.
const PATHS: u64 = 24;
/// What the paths may cost together.
const STEPS: u64 = 10_000_000;
/// How many events count as the start of a thread.
const HORIZON: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Size {
    /// Roughly this many steps.
    About(f64),
    Hopeless,
    Unknown,
}

/// The paths are seeded, so the answer is always the same.
pub(super) fn estimate(search: Search<'_>, program: &Program, symmetry: bool, budget: u64) -> Size {
    let walk = |horizon| Walk { symmetry, horizon, ..Walk::new(program, STEPS) };
    // The start of each thread gives a smaller search, which is far cheaper to sample if they are long.
    let mut is_longer = false;
    let start = sample(search, program, walk(HORIZON), budget, &mut is_longer);
    match start {
        Size::About(_) if is_longer => {
            sample(search, program, walk(usize::MAX), budget, &mut is_longer)
        }
        _ => start,
    }
}

fn sample(
    search: Search<'_>,
    program: &Program,
    mut walk: Walk<'_>,
    budget: u64,
    meets_limit: &mut bool,
) -> Size {
    let enough = budget as f64 * (MARGIN * PATHS) as f64;
    let mut visit = |leaf: &Leaf<'_>| {
        *meets_limit |= leaf.ending == Ending::Limit;
        ControlFlow::Continue(())
    };
    let (mut total, mut is_hopeless) = (0.0, true);
    for sample in 0..SAMPLES {
        let mut sum = 0.0;
        for path in 0..PATHS {
            walk.probe = Some(Probe::new(sample * PATHS + path, enough));
            if search.run(program, &mut walk, &mut visit).is_err() {
                return Size::Unknown;
            }
            sum += walk.probe.as_ref().map_or(0.0, |probe| probe.steps);
            if sum > enough {
                break;
            }
        }
        (total, is_hopeless) = (total + sum, is_hopeless && sum > enough);
    }
    if is_hopeless { Size::Hopeless } else { Size::About(total / (SAMPLES * PATHS) as f64) }
}
