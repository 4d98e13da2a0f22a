//! `--format herd`: herd7's log, once for each test and model.

use std::fmt::Write;

use litmus_core::Test;
use litmus_core::herd::{Log, Observation, Quantifier};
use litmus_core::test::{Claim, ClaimKind};

use super::checked::Checked;

pub fn herd_file(observations: &[(String, Observation<'_>)], out: &mut String) {
    for (_, observation) in observations {
        let _ = writeln!(out, "{observation}");
    }
}

/// The log has room for one condition: the first that is claimed under the model, or else under any.
pub fn rust_test(test: &Test, results: &[Checked<'_>], out: &mut String) {
    for result in results {
        let claims = result.verdict.claims.iter().copied().chain(&test.claims);
        let first = claims.into_iter().find_map(|claim: &Claim| {
            let (quantifier, condition) = match &claim.kind {
                ClaimKind::Allow(condition) => (Quantifier::Exists, condition),
                ClaimKind::Forbid(condition) => (Quantifier::NotExists, condition),
                ClaimKind::Always(condition) => (Quantifier::Forall, condition),
                _ => return None,
            };
            let words: Vec<&str> = claim.text.split_whitespace().skip(1).collect();
            Some((quantifier, Some(condition), words.join(" ")))
        });
        let (quantifier, condition, text) =
            first.unwrap_or((Quantifier::Forall, None, "true".into()));
        let findings = result.report.findings();
        let (name, mut totals) = (test.name(), [0u64; 2]);
        for (words, executions) in &findings.outcomes {
            let holds = condition.is_none_or(|condition| condition.holds(words) == Ok(true));
            totals[usize::from(holds)] = totals[usize::from(holds)].saturating_add(*executions);
        }
        let [negative, positive] = totals;
        let condition = &format!("{} ({text})", quantifier.keyword());
        let log = Log { name, quantifier, condition, positive, negative, findings };
        let _ = log.write(out, |out| {
            result.report.outcomes().iter().try_for_each(|outcome| {
                let pairs = result.report.columns().iter().zip(outcome.values());
                let items: Vec<String> =
                    pairs.map(|(name, value)| format!("{name}={value};")).collect();
                writeln!(out, "{}", items.join(" "))
            })
        });
        out.push('\n');
    }
}
