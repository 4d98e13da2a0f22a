//! How an assignment differs from the file, in the terms of its source.

use super::choices::Choice;
use super::outline::Spot;
use super::search::Assignment;

/// One choice that differs from the file's.
#[derive(PartialEq, Eq)]
pub struct Change {
    pub line: usize,
    pub column: usize,
    /// `None` is no fence.
    pub from: Option<&'static str>,
    pub to: Option<&'static str>,
    pub is_fence: bool,
    /// The code that it is about: the call, or the statement that a new fence precedes.
    pub code: String,
}

pub fn changes(text: &str, choices: &[Choice], assignment: &Assignment) -> Vec<Change> {
    let changed = choices.iter().zip(assignment).filter(|(choice, at)| choice.written != **at);
    let change = |(choice, &at): (&Choice, &usize)| {
        let (before, after) = text.split_at(choice.spot.start());
        let own_line = before.rsplit('\n').next().unwrap_or(before);
        let code = match choice.spot {
            Spot::Ordering(ref name) => with_role(callee(before), &text[name.end..]),
            _ => after.split([';', '{', '}', '\n']).next().unwrap_or(after).trim().to_owned(),
        };
        Change {
            line: before.matches('\n').count() + 1,
            column: own_line.chars().count() + 1,
            from: choice.variants[choice.written].name,
            to: choice.variants[at].name,
            is_fence: !matches!(choice.spot, Spot::Ordering(_)),
            code,
        }
    };
    changed.map(change).collect()
}

/// `ready.load`, for a text that ends among the arguments of that call. Else the start of the statement.
fn callee(before: &str) -> &str {
    let (mut depth, mut end) = (0, None);
    for (at, c) in before.char_indices().rev() {
        match c {
            ')' | ']' => depth += 1,
            '(' | '[' if depth > 0 => depth -= 1,
            '(' if end.is_none() => end = Some(at),
            _ if depth > 0 => {}
            ';' | '{' | '}' if end.is_none() => {
                return before[at + 1..].split([':', '=']).next().unwrap_or_default().trim();
            }
            _ if end.is_some() && !c.is_alphanumeric() && !matches!(c, '_' | '.') => {
                return &before[at + c.len_utf8()..end.unwrap_or(at)];
            }
            _ => {}
        }
    }
    ""
}

/// Tells the two orderings of a compare-exchange apart. `rest` is the text after the ordering.
fn with_role(call: &str, rest: &str) -> String {
    let methods =
        [".compare_exchange", ".compare_exchange_weak", ".fetch_update", ".try_update", ".update"];
    if !methods.iter().any(|method| call.ends_with(method)) {
        return call.to_owned();
    }
    // After the second ordering comes the end of the call, or a closure.
    let next = rest.trim_start_matches(|c: char| c == ',' || c.is_whitespace());
    let is_first = !next.starts_with([')', '|']) && !next.starts_with("move");
    format!("{call} on {}", if is_first { "success" } else { "failure" })
}
