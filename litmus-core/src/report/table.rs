//! Outcomes against models and engines.

use std::collections::BTreeMap;
use std::fmt;

use super::{align, count, grouped};
use crate::check::{Completion, Report};
use crate::test::Hazard;
use crate::value::Value;

/// A row for each outcome of one test, and a column for each report: how many executions end so.
pub struct Table<'a> {
    reports: Vec<&'a Report>,
    remarks: BTreeMap<Vec<Value>, String>,
    rows: usize,
}

impl<'a> Table<'a> {
    pub fn new(reports: impl IntoIterator<Item = &'a Report>) -> Self {
        Self { reports: reports.into_iter().collect(), remarks: BTreeMap::new(), rows: usize::MAX }
    }

    /// Puts a remark at the end of an outcome's row, which is shown even if no report has it.
    pub fn remark(&mut self, values: Vec<Value>, remark: impl Into<String>) {
        self.remarks.insert(values, remark.into());
    }

    /// Leaves out the outcomes past this many. Those with remarks are kept first.
    #[must_use]
    pub fn at_most(mut self, rows: usize) -> Self {
        self.rows = rows;
        self
    }
}

impl fmt::Display for Table<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.reports.first() else { return Ok(()) };
        let mut counts = BTreeMap::<&[Value], Vec<u64>>::new();
        let zeros = || vec![0; self.reports.len()];
        for (at, report) in self.reports.iter().enumerate() {
            for outcome in report.outcomes() {
                counts.entry(outcome.values()).or_insert_with(zeros)[at] += outcome.executions();
            }
        }
        for values in self.remarks.keys() {
            counts.entry(values).or_insert_with(zeros);
        }
        let hidden = counts.len().saturating_sub(self.rows);
        let mut room = [self.rows.saturating_sub(self.remarks.len()), self.rows];
        counts.retain(|&values, _| {
            let room = &mut room[usize::from(self.remarks.contains_key(values))];
            room.checked_sub(1).map(|left| *room = left).is_some()
        });

        // A test may claim nothing of values, and then has one outcome at most.
        let labels = first.columns().len().max(1);
        let row = |mut cells: Vec<String>, cell: &dyn Fn(usize) -> String| {
            cells.reserve(labels + self.reports.len() + 2 - cells.len());
            cells.resize(labels, String::new());
            cells.push("|".to_owned());
            cells.extend((0..self.reports.len()).map(cell));
            cells
        };
        let mut rows =
            vec![row(first.columns().to_vec(), &|at| self.reports[at].model().to_owned())];
        for (values, counts) in &counts {
            let mut cells: Vec<String> = values.iter().map(Value::to_string).collect();
            cells.extend(values.is_empty().then(|| "ends".to_owned()));
            let mut cells = row(cells, &|at| {
                if counts[at] == 0 { "-".to_owned() } else { grouped(counts[at]) }
            });
            cells.extend(self.remarks.get(*values).map(|remark| format!("<- {remark}")));
            rows.push(cells);
        }
        for hazard in Hazard::ALL {
            let has = |at: usize| self.reports[at].findings().has(hazard);
            if (0..self.reports.len()).any(has) {
                rows.push(row(vec![hazard.name().to_owned()], &|at| {
                    if has(at) { "yes" } else { "-" }.to_owned()
                }));
            }
        }
        f.write_str(&align(&rows, "  ", labels + 1..labels + 1 + self.reports.len()))?;
        if hidden > 0 {
            writeln!(f, "  and {}", count(hidden as u64, "more outcome"))?;
        }
        for report in &self.reports {
            let model = report.model();
            match report.findings().completion {
                Completion::Complete => {}
                Completion::Bounded(unroll) => writeln!(
                    f,
                    "  {model}: only up to {} of each loop",
                    count(unroll.into(), "iteration")
                )?,
                Completion::Cut(cut) => writeln!(f, "  {model}: the search was cut short: {cut}")?,
            }
            for flag in report.flags() {
                writeln!(f, "  {model}: flag `{flag}`")?;
            }
        }
        Ok(())
    }
}
