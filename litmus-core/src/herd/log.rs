//! The log that herd7 prints for a test.

use std::fmt;

use crate::check::{Completion, Findings};
use crate::test::Hazard;

/// How a final condition starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantifier {
    /// `exists`: some execution satisfies the proposition.
    Exists,
    /// `~exists`: none does.
    NotExists,
    /// `forall`: all do.
    Forall,
}

impl Quantifier {
    /// As a file writes it.
    pub fn keyword(self) -> &'static str {
        match self {
            Self::Exists => "exists",
            Self::NotExists => "~exists",
            Self::Forall => "forall",
        }
    }
}

/// How many executions satisfy a proposition. It prints as herd's word for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frequency {
    /// None does, which includes there being no execution.
    Never,
    /// Some do and some do not.
    Sometimes,
    /// All do.
    Always,
    /// The search ended before it could tell. herd has no word for this.
    Unknown,
}

impl fmt::Display for Frequency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// What the log says besides the states.
#[doc(hidden)]
pub struct Log<'a> {
    pub name: &'a str,
    pub quantifier: Quantifier,
    /// With its quantifier.
    pub condition: &'a str,
    /// How many executions satisfy the proposition, and how many do not.
    pub positive: u64,
    pub negative: u64,
    pub findings: &'a Findings,
}

impl Log<'_> {
    pub fn frequency(&self) -> Frequency {
        match (self.positive, self.negative) {
            (0, _) | (_, 0) if self.proves_nothing() => Frequency::Unknown,
            (0, _) => Frequency::Never,
            (_, 0) => Frequency::Always,
            _ => Frequency::Sometimes,
        }
    }

    /// Whether what the search did not find may occur, even within a bound that was asked for.
    fn proves_nothing(&self) -> bool {
        match self.findings.completion {
            Completion::Complete => false,
            Completion::Bounded(_) => self.findings.outcomes.is_empty(),
            Completion::Cut(_) => true,
        }
    }

    /// Whether the condition holds, unless the search was cut short before it could tell.
    pub fn holds(&self) -> Option<bool> {
        let witnesses =
            if self.quantifier == Quantifier::Forall { self.negative } else { self.positive };
        (witnesses > 0 || !self.proves_nothing())
            .then_some((witnesses > 0) == (self.quantifier == Quantifier::Exists))
    }

    /// `states` writes one line for each outcome.
    pub fn write<W: fmt::Write>(
        &self,
        out: &mut W,
        states: impl FnOnce(&mut W) -> fmt::Result,
    ) -> fmt::Result {
        let &Self { name, condition, positive, negative, findings, .. } = self;
        let (kind, witnesses) = match self.quantifier {
            Quantifier::Exists => ("Allowed", (positive, negative)),
            Quantifier::NotExists => ("Forbidden", (negative, positive)),
            Quantifier::Forall => ("Required", (positive, negative)),
        };
        writeln!(out, "Test {name} {kind}\nStates {}", findings.outcomes.len())?;
        states(out)?;
        // `Loop` is herd's only word for a search that did not see everything.
        let (partial, racy) =
            (findings.completion != Completion::Complete, findings.has(Hazard::Race));
        let verdict = match self.holds() {
            _ if racy => "Undef",
            Some(true) => "Ok",
            Some(false) => "No",
            None => "Unknown",
        };
        writeln!(out, "{}{verdict}", if partial { "Loop " } else { "" })?;
        writeln!(out, "Witnesses\nPositive: {} Negative: {}", witnesses.0, witnesses.1)?;
        let own = [(partial, "*incomplete*"), (racy, "*undef*")];
        let own = own.into_iter().filter_map(|(raised, flag)| raised.then_some(flag));
        for flag in own.chain(findings.flags.iter().map(String::as_str)) {
            writeln!(out, "Flag {flag}")?;
        }
        let frequency = self.frequency();
        writeln!(out, "Condition {condition}\nObservation {name} {frequency} {positive} {negative}")
    }
}
