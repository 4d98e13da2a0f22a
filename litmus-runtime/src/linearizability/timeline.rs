//! A history as text: one row for each thread, with time going right.

use super::operation::Operation;

pub(super) fn draw(operations: &[&Operation]) -> String {
    let labels: Vec<String> =
        operations.iter().map(|one| one.to_string().replace('\n', " ")).collect();
    let mut events = Vec::new();
    for (call, operation) in operations.iter().enumerate() {
        events.push((operation.start, false, call));
        events.push((operation.end().unwrap_or(u32::MAX), true, call));
    }
    events.sort_unstable();

    // Each event gets a column of its own, and a call is at least as wide as its label.
    let (mut columns, mut cursor) = (vec![(0, 0); operations.len()], 0);
    for &(_, is_end, call) in &events {
        if is_end {
            cursor = cursor.max(columns[call].0 + labels[call].chars().count() + 3);
            columns[call].1 = cursor;
        } else {
            columns[call].0 = cursor;
        }
        cursor += 2;
    }

    // The calls of a thread overlap only if it left one pending, and then it gets another row.
    let mut rows: Vec<(&str, String, usize)> = Vec::new();
    for &(_, _, call) in events.iter().filter(|event| !event.1) {
        let (operation, (start, end)) = (operations[call], columns[call]);
        let free = rows.iter().position(|row| row.0 == operation.thread && row.2 <= start);
        let row = free.unwrap_or_else(|| {
            rows.push((&operation.thread, String::new(), 0));
            rows.len() - 1
        });
        let (_, text, width) = &mut rows[row];
        let line = "-".repeat(end - start - labels[call].chars().count() - 3);
        let close = if operation.end().is_some() { "]" } else { "... pending" };
        *text += &format!("{}[ {} {line}{close}", " ".repeat(start - *width), labels[call]);
        *width = end + 1;
    }
    rows.sort_by_key(|row| operations.iter().position(|one| one.thread == row.0));
    let width = rows.iter().map(|row| row.0.chars().count()).max().unwrap_or(0);
    rows.iter().map(|(thread, text, _)| format!("  {thread:width$}  {text}\n")).collect()
}
