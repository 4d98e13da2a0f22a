//! Everything that the engine reads from the environment.

use std::env;
use std::io::IsTerminal;
use std::str::FromStr;
use std::time::Duration;

use super::MAX_THREADS;
use super::model::Builder;
use crate::exact::search::script::Script;

/// The value of a variable that is set and not empty.
///
/// # Panics
///
/// If `parse` does not accept it.
fn read<T>(name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    let value = env::var_os(name).filter(|value| !value.is_empty())?;
    let parsed = value.to_str().and_then(|text| parse(text.trim()));
    Some(parsed.unwrap_or_else(|| panic!("{name} must be {expected}, but it is {value:?}")))
}

fn number<T: FromStr>(name: &str) -> Option<T> {
    read(name, "a whole number", |text| text.parse().ok())
}

fn seconds(name: &str) -> Option<Duration> {
    read(name, "a number of seconds", |text| Duration::try_from_secs_f64(text.parse().ok()?).ok())
}

fn shard(text: &str) -> Option<(u64, u64)> {
    let (index, count) = text.split_once('/')?;
    let (index, count) = (index.parse().ok()?, count.parse().ok()?);
    (1..=count).contains(&index).then_some((index, count))
}

/// Whether each model is to be audited.
pub(crate) fn audits() -> bool {
    let flag = |text: &str| ["0", "1"].contains(&text).then_some(text == "1");
    read("LITMUS_AUDIT", "0 or 1", flag).unwrap_or(false)
}

/// Whether the test runner hides all that a passing test prints.
pub(super) fn hides_notices() -> bool {
    env::var_os("NEXTEST").is_some_and(|value| value == "1")
}

pub(super) fn from_environment() -> Builder {
    let script = |text: &str| Script::is_well_formed(text).then(|| text.to_owned());
    let progress = seconds("LITMUS_PROGRESS")
        .or(std::io::stderr().is_terminal().then_some(Duration::from_secs(10)));
    Builder {
        max_threads: MAX_THREADS,
        max_branches: number("LOOM_MAX_BRANCHES").unwrap_or(20_000),
        max_permutations: number("LOOM_MAX_PERMUTATIONS"),
        max_duration: seconds("LOOM_MAX_DURATION"),
        preemption_bound: number("LOOM_MAX_PREEMPTIONS"),
        checkpoint_file: env::var_os("LOOM_CHECKPOINT_FILE")
            .filter(|path| !path.is_empty())
            .map(Into::into),
        checkpoint_interval: number("LOOM_CHECKPOINT_INTERVAL").unwrap_or(20_000),
        expect_explicit_explore: false,
        location: env::var_os("LOOM_LOCATION").is_some(),
        log: env::var_os("LOOM_LOG").is_some(),
        unroll: number("LITMUS_UNROLL"),
        shard: read("LITMUS_SHARD", "I/N, with I from 1 to N", shard),
        replay: read("LITMUS_REPLAY", "what a failure printed after `LITMUS_REPLAY=`", script),
        progress: progress.filter(|interval| !interval.is_zero()),
    }
}
