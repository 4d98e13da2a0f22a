//! Judges claims, and puts results into words.

mod failure;
mod listing;
mod table;
mod verdict;

pub use failure::{Context, abridged, culprits};
pub use listing::{Listing, describe_event, describe_fence};
pub use table::Table;
pub use verdict::{Failure, Reason, Verdict, judge, refutes};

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
    let line = indent.len() + widths.iter().map(|width| width + 2).sum::<usize>();
    let mut text = String::with_capacity(rows.len() * line);
    for row in rows {
        // Blanks are written only before text, so that no line ends with any.
        let mut blanks = 0;
        let mut indent = indent;
        for (at, (cell, &width)) in
            row.iter().zip(&widths).enumerate().filter(|(_, (_, width))| **width > 0)
        {
            let padding = width - cell.chars().count();
            let before = if right.contains(&at) { padding } else { 0 };
            blanks += before;
            if !cell.is_empty() {
                text.push_str(std::mem::take(&mut indent));
                text.extend(std::iter::repeat_n(' ', std::mem::take(&mut blanks)));
                text.push_str(cell);
            }
            blanks += padding - before + 2;
        }
        text.push('\n');
    }
    text
}
