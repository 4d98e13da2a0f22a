//! The calls that threads make on linearizable values.

use std::any::Any;
use std::cell::RefCell;
use std::fmt::Debug;
use std::rc::Rc;

use crate::exact::hooks::{self, Finished, Mark};
use crate::linearizability::operation::Operation;
use crate::linearizability::search::Problem;
use crate::linearizability::{Call, Violation, fresh};

/// The calls of one thread. Each has a log of its own, so that logging orders nothing.
pub struct Log {
    thread: String,
    is_on: bool,
    entries: RefCell<Vec<Entry>>,
}

struct Entry {
    /// The claim that names the value.
    claim: usize,
    operation: Operation,
    fresh: fn() -> Box<dyn Any>,
    /// Only the exact engine has marks.
    start: Option<Mark>,
    end: Option<Mark>,
    has_returned: bool,
}

impl Log {
    pub(super) fn new(thread: &str, is_on: bool) -> Self {
        Self { thread: thread.to_owned(), is_on, entries: RefCell::default() }
    }

    /// Notes the start of a call, which `replay` makes on the specification.
    #[track_caller]
    pub fn start<S: Default + 'static, A: Clone + Debug + 'static, R: Debug + 'static>(
        &self,
        claim: usize,
        method: &str,
        arguments: &A,
        replay: fn(&mut S, A) -> R,
    ) -> Option<(usize, Call<R>)> {
        if !self.is_on {
            return None;
        }
        let arguments = arguments.clone();
        let label = format!("{method}{arguments:?}");
        let label = label.strip_suffix(",)").map(|open| format!("{open})")).unwrap_or(label);
        let start = hooks::call_starts();
        let mut entries = self.entries.borrow_mut();
        let index = entries.len();
        let time = start.map_or(2 * index as u32, |mark| mark.time);
        let replay = move |state: &mut S| replay(state, arguments.clone());
        let (operation, call) = Operation::new(self.thread.clone(), label, time, replay);
        entries.push(Entry {
            claim,
            operation,
            fresh: fresh::<S>,
            start,
            end: None,
            has_returned: false,
        });
        Some((index, call))
    }

    #[track_caller]
    pub fn end<R: 'static, T: PartialEq<R> + Clone + Debug + 'static>(
        &self,
        call: Option<(usize, Call<R>)>,
        result: T,
    ) -> T {
        if let Some((index, call)) = call {
            let end = hooks::call_ends();
            call.returns(end.map_or(2 * index as u32 + 1, |mark| mark.time), result.clone());
            let entry = &mut self.entries.borrow_mut()[index];
            (entry.end, entry.has_returned) = (end, true);
        }
        result
    }
}

/// The first claim whose calls have no linearization. One call precedes another if it happens
/// before it in `execution`, and without that only if one thread makes both.
pub(super) fn check(
    logs: &[Rc<Log>],
    execution: Option<&Finished<'_>>,
) -> Option<(usize, Violation)> {
    let lists: Vec<_> = logs.iter().map(|log| log.entries.borrow()).collect();
    let mut entries: Vec<(usize, &Entry)> = Vec::new();
    for (thread, list) in lists.iter().enumerate() {
        // While the engine tries out a loop that never ends, calls take no step, and so get no mark.
        let is_real = |entry: &&Entry| entry.start.is_none() || entry.start != entry.end;
        entries.extend(list.iter().take_while(is_real).map(|entry| (thread, entry)));
    }
    entries.sort_by_key(|(_, entry)| entry.claim);
    entries.chunk_by(|a, b| a.1.claim == b.1.claim).find_map(|calls| {
        let precedes = |a: usize, b: usize| {
            let ((one, earlier), (other, later)) = (calls[a], calls[b]);
            match (execution, earlier.end, later.start) {
                _ if one == other => a < b && earlier.has_returned,
                (Some(execution), Some(end), Some(start)) => execution.happens_before(end, start),
                _ => false,
            }
        };
        let operations: Vec<_> = calls.iter().map(|(_, entry)| &entry.operation).collect();
        let problem =
            Problem { operations: &operations, precedes: &precedes, fresh: calls[0].1.fresh };
        Some((calls[0].1.claim, problem.solve(&mut |_, _| false).err()?))
    })
}
