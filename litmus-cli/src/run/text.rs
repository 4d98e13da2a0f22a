//! `--format text`: for each test, one table of outcomes against models, and what follows from it.

use std::fmt::Write;

use litmus_core::herd::{File, Observation};
use litmus_core::report::Table;
use litmus_core::syntax::names::ENGINES;
use litmus_core::{Report, Test};

use super::checked::Checked;
use crate::console::Output;
use crate::herd_answer;
use crate::input::Source;
use crate::render::{BAD, BOLD, DOUBTFUL, GOOD};

/// The other formats print every outcome.
const ROWS: usize = 256;

fn heading(test: &Test, source: &Source, output: &mut Output) {
    let name = output.paint_results.paint(BOLD, test.name());
    let _ = writeln!(output.results, "{name} ({}:{})", source.path.display(), test.span.start.line);
}

pub fn herd_file(
    file: &File,
    source: &Source,
    observations: &[(String, Observation<'_>)],
    output: &mut Output,
) {
    heading(file.test(), source, output);
    let reports: Vec<Report> = observations.iter().map(|(_, one)| one.report()).collect();
    let mut table = Table::new(&reports).at_most(ROWS);
    for (_, observation) in observations {
        let (remark, outcomes) = observation.witnesses();
        outcomes.into_iter().for_each(|values| table.remark(values, remark));
    }
    let (out, paint) = (&mut output.results, output.paint_results);
    let _ = writeln!(out, "{table}  {}", file.condition());
    let width = observations.iter().map(|(label, _)| label.chars().count()).max().unwrap_or(0);
    for (label, observation) in observations {
        let answer = herd_answer::text(observation, "execution", paint);
        let _ = writeln!(out, "    under {label:width$}  {answer}");
    }
    out.push('\n');
}

pub fn rust_test(test: &Test, source: &Source, results: &[Checked<'_>], output: &mut Output) {
    heading(test, source, output);
    let mut table = Table::new(results.iter().map(|result| &result.report)).at_most(ROWS);
    for result in results {
        for claim in result.verdict.failures.iter().filter_map(|failure| failure.claim) {
            let outcomes = result.report.findings().outcomes.iter().map(|(words, _)| words);
            for words in outcomes.filter(|words| claim.excludes(&test.program, words)) {
                let remark = format!("against the claim on line {}", claim.span.start.line);
                table.remark(test.program.values(words), remark);
            }
        }
    }
    let (out, paint) = (&mut output.results, output.paint_results);
    let _ = write!(out, "{table}");
    let mut line = |style, word: &str, claim: &str, under: Vec<&str>| {
        if !under.is_empty() {
            let word = paint.paint(style, &format!("{word:6}"));
            let _ = writeln!(out, "  {word} {} under {}", one_line(claim), under.join(", "));
        }
    };
    for claim in &test.claims {
        for (holds, style, word) in [(true, GOOD, "ok"), (false, BAD, "FAILED")] {
            let those = results.iter().filter(|result| result.holds(claim) == Some(holds));
            line(style, word, &claim.text, those.map(|result| result.report.model()).collect());
        }
        // Engines run compiled code, which takes `cargo test`.
        let engines = claim.under.iter().map(String::as_str).filter(|name| ENGINES.contains(name));
        line(DOUBTFUL, "skip", &claim.text, engines.collect());
    }
    let unclaimed =
        |result: &&Checked<'_>| result.verdict.failures.iter().any(|f| f.claim.is_none());
    let under = results.iter().filter(unclaimed).map(|result| result.report.model());
    line(BAD, "FAILED", "no race, hang or panic", under.collect());
    out.push('\n');
}

/// A claim on one line, cut short if it is long.
pub fn one_line(claim: &str) -> String {
    let mut text = claim.split_whitespace().collect::<Vec<_>>().join(" ");
    if let Some((end, _)) = text.char_indices().nth(100) {
        text.replace_range(end.., " ...");
    }
    text
}
