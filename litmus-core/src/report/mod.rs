//! Judges claims, and puts results into words.

mod failure;
mod listing;
mod table;
mod verdict;

pub use failure::{Context, abridged, culprits};
pub use listing::{Listing, describe_event, describe_fence};
pub use table::Table;
pub use verdict::{Failure, Reason, Verdict, judge};

use crate::program::Program;
use crate::value::Word;

/// `a = 0, b = 1`.
pub fn describe_outcome(program: &Program, outcome: &[Word]) -> String {
    let pairs = program.columns.iter().zip(program.values(outcome));
    pairs.map(|(column, value)| format!("{} = {value}", column.name)).collect::<Vec<_>>().join(", ")
}

/// `1 execution`, `40,320 executions`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `40,320`.
pub fn grouped(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}

/// Lines of cells in columns, each line after `indent`. Those in `right` align to the right.
pub fn align(rows: &[Vec<String>], indent: &str, right: std::ops::Range<usize>) -> String {
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in rows {
        row.iter()
            .zip(&mut widths)
            .for_each(|(cell, width)| *width = cell.chars().count().max(*width));
    }
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().filter(|(_, (_, width))| **width > 0);
        let cells = cells.map(|(at, (cell, &width))| {
            if right.contains(&at) { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
        });
        format!("{indent}{}", cells.collect::<Vec<_>>().join("  ")).trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
