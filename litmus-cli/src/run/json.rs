//! `--format json`: a line for each test and model.

use std::fmt::Write;

use litmus_core::Test;
use litmus_core::herd::{File, Observation};

use super::checked::Checked;
use crate::herd_answer;
use crate::input::Source;
use crate::json::{list, open, string};

pub fn herd_file(
    file: &File,
    source: &Source,
    observations: &[(String, Observation<'_>)],
    out: &mut String,
) {
    for (label, observation) in observations {
        open(file.test(), source, label, &observation.report(), out);
        herd_answer::json(file, observation, out);
        out.push_str("}\n");
    }
}

pub fn rust_test(test: &Test, source: &Source, results: &[Checked<'_>], out: &mut String) {
    for result in results {
        open(test, source, result.report.model(), &result.report, out);
        out.push_str(",\"claims\":");
        list(&result.verdict.claims, out, |claim, out| {
            out.push_str("{\"claim\":");
            string(&claim.text, out);
            let (line, holds) = (claim.span.start.line, result.holds(claim) == Some(true));
            let _ = write!(out, r#","line":{line},"holds":{holds}}}"#);
        });
        let _ = match result.verdict.passes() {
            None => writeln!(out, r#","passed":null}}"#),
            Some(passed) => writeln!(out, r#","passed":{passed}}}"#),
        };
    }
}
