//! What an engine saw in one search.

use std::collections::BTreeMap;

use litmus_core::report::{align, count, grouped};
use litmus_core::test::Hazard;

use super::run::Pass;

/// How many outcomes a table shows.
const ROWS: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Outcome {
    /// Each column's label and text.
    pub values: Vec<(String, String)>,
    /// See `Run::answer`.
    pub answers: Vec<(usize, Vec<bool>)>,
}

impl Outcome {
    pub(super) fn answer(&self, claim: usize) -> Option<&[bool]> {
        self.answers.iter().find(|answer| answer.0 == claim).map(|answer| &answer.1[..])
    }

    /// `a = 0, b = None`.
    pub(super) fn describe(&self) -> String {
        let pairs: Vec<_> =
            self.values.iter().map(|(label, text)| format!("{label} = {text}")).collect();
        if pairs.is_empty() { "that".to_owned() } else { pairs.join(", ") }
    }

    /// Whether two engines may mean the same by these. The text of an address differs between
    /// runs, and so does the order of a hash table.
    pub(super) fn resembles(&self, other: &Self) -> bool {
        let sorted = |text: &str| {
            let mut bytes = text.as_bytes().to_vec();
            bytes.sort_unstable();
            bytes
        };
        let alike = |a: &str, b: &str| {
            a == b
                || a.contains("0x") && b.contains("0x")
                || a.contains('{') && sorted(a) == sorted(b)
        };
        self.values.len() == other.values.len()
            && self.values.iter().zip(&other.values).all(|(a, b)| alike(&a.1, &b.1))
    }
}

/// What ended a search.
#[derive(Clone)]
pub(super) enum Alarm {
    Hazard(Hazard, String),
    /// The claim, and its history.
    NotLinearizable(usize, String),
    /// A leak.
    Leak(String),
    /// A use after free or the like, which would bring down an engine that does not expect it.
    Fatal(String),
}

impl Alarm {
    pub(super) fn text(&self) -> &str {
        let (Self::Hazard(_, text)
        | Self::NotLinearizable(_, text)
        | Self::Leak(text)
        | Self::Fatal(text)) = self;
        text
    }
}

/// Who had a search cut short.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    /// The test's own bound, or a shard, whose fellows search the rest. Claims are judged within it.
    Test,
    Environment,
    Engine,
}

#[derive(Clone)]
pub(super) struct Sample {
    /// An engine, or `sc` for the exact one under sequential consistency.
    pub judge: &'static str,
    pub pass: Pass,
    pub runs: u64,
    pub outcomes: BTreeMap<Outcome, u64>,
    /// For some claims, the first outcome that breaks it, and its trace.
    pub witnesses: BTreeMap<usize, (Outcome, String)>,
    pub hazards: Vec<Hazard>,
    pub alarm: Option<Alarm>,
    /// How the search fell short of all that it meant to do.
    pub cut: Option<String>,
    pub cause: Cause,
    /// What may be a fault.
    pub doubt: Option<String>,
}

impl Sample {
    pub(super) fn new(judge: &'static str, pass: Pass) -> Self {
        let (outcomes, witnesses, hazards, alarm, cut, doubt) = Default::default();
        Self {
            judge,
            pass,
            runs: 0,
            outcomes,
            witnesses,
            hazards,
            alarm,
            cut,
            cause: Cause::Environment,
            doubt,
        }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.alarm.is_none() && self.cut.is_none()
    }

    pub(super) fn add(&mut self, outcome: Outcome) {
        *self.outcomes.entry(outcome).or_default() += 1;
    }

    /// `3 executions`, or `3 runs`.
    pub(super) fn count(&self, number: u64) -> String {
        count(number, if matches!(self.judge, "loom" | "native") { "run" } else { "execution" })
    }
}

/// The outcomes of some samples side by side. Those with a remark are never left out first.
pub(super) fn table(
    samples: &[&Sample],
    remark: &dyn Fn(&Outcome) -> Option<&'static str>,
) -> String {
    let mut outcomes: Vec<&Outcome> = samples.iter().flat_map(|one| one.outcomes.keys()).collect();
    outcomes.sort();
    outcomes.dedup();
    let left_out = outcomes.len().saturating_sub(ROWS);
    if left_out > 0 {
        outcomes.sort_by_key(|outcome| remark(outcome).is_none());
        outcomes.truncate(ROWS);
    }
    let mut labels: Vec<String> = Vec::new();
    for (label, _) in outcomes.iter().flat_map(|outcome| &outcome.values) {
        if !labels.contains(label) {
            labels.push(label.clone());
        }
    }
    let judges = samples.iter().map(|sample| sample.judge.to_owned());
    let mut rows = vec![labels.iter().cloned().chain(judges).collect::<Vec<_>>()];
    for outcome in outcomes {
        let value = |label: &String| {
            outcome.values.iter().find(|one| one.0 == *label).map_or("_", |one| &one.1)
        };
        let values = labels.iter().map(|label| value(label).to_owned());
        let counts =
            samples.iter().map(|one| one.outcomes.get(outcome).map_or("-".into(), |&n| grouped(n)));
        rows.push(
            values.chain(counts).chain(remark(outcome).map(|text| format!("<- {text}"))).collect(),
        );
    }
    let mut text = align(&rows, "  ", labels.len()..labels.len() + samples.len());
    if left_out > 0 {
        text += &format!("  and {}\n", count(left_out as u64, "other outcome"));
    }
    text
}
