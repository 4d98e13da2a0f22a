//! Whether `rust` could allow a cycle of program order and reads-from, judged from the code alone.
//! Where it cannot, the optimal search finds every execution, and is far faster.
//!
//! A shortest cycle enters each of its threads once, by a read, and leaves by a later write. It
//! cannot stay on one location, or have fewer than two links that fail to synchronise, since
//! coherence forbids both. And in some thread the write must not depend on the read.

mod containment;
mod pairs;

pub(super) use containment::is_unmixed;
use pairs::Pair;

use crate::program::Program;

/// False only if no execution that `rust` allows has a cycle.
pub(crate) fn may_buffer_loads(program: &Program) -> bool {
    pairs::all(program).is_none_or(|pairs| has_cycle(pairs, |pair| !pair.dependent))
}

/// As [`may_buffer_loads`], were there no rule against thin air.
pub(crate) fn may_need_thin_air(program: &Program) -> bool {
    pairs::all(program).is_none_or(|pairs| has_cycle(pairs, |_| true))
}

/// True only if a cycle implies a race or a panic in some execution that has no cycle. That is so
/// for most locks, whose only loose reads are those of the data that they guard.
///
/// Suppose that every cycle passes through a plain read. It cannot only pass through reads that
/// happen after their writes, so there is a race. If plain values steer nothing, each plain read can
/// take the latest write that happens before it instead: the events and their race stay, unless a
/// thread now panics, and the cycle goes.
pub(crate) fn cycles_need_a_fault(program: &Program) -> bool {
    let Some(mut pairs) = pairs::all(program) else { return false };
    pairs.retain(|pair| !pair.plain);
    !has_cycle(pairs, |pair| !pair.dependent) && containment::plain_values_steer_nothing(program)
}

/// Whether the pairs can form a cycle that coherence allows, and in which one is `loose`.
fn has_cycle(mut pairs: Vec<Pair>, loose: fn(&Pair) -> bool) -> bool {
    // Drop the pairs that nothing feeds or that feed nothing, until only those on or between cycles remain.
    loop {
        if !pairs.iter().any(loose) {
            return false;
        }
        let on_path = |pair: &&Pair| {
            pairs.iter().any(|from| from.feeds(pair)) && pairs.iter().any(|to| pair.feeds(to))
        };
        let kept: Vec<Pair> = pairs.iter().filter(on_path).cloned().collect();
        if std::mem::replace(&mut pairs, kept).len() == pairs.len() {
            break;
        }
    }
    let reached_from = |start: usize, edge: &dyn Fn(&Pair, &Pair) -> bool| {
        let mut seen = vec![false; pairs.len()];
        let mut stack = vec![start];
        while let Some(at) = stack.pop() {
            for next in 0..pairs.len() {
                if !seen[next] && edge(&pairs[at], &pairs[next]) {
                    seen[next] = true;
                    stack.push(next);
                }
            }
        }
        seen
    };
    let mut settled = vec![false; pairs.len()];
    for (start, pair) in pairs.iter().enumerate() {
        if settled[start] || !loose(pair) {
            continue;
        }
        let (forward, backward) =
            (reached_from(start, &Pair::feeds), reached_from(start, &|a, b| b.feeds(a)));
        let component: Vec<usize> =
            (0..pairs.len()).filter(|&at| forward[at] && backward[at]).collect();
        component.iter().for_each(|&at| settled[at] = true);
        let members = || component.iter().map(|&at| &pairs[at]);
        let unsynchronised =
            |to: &&Pair| members().any(|from| from.feeds(to) && !(from.releases && to.acquires));
        let mut entered = members().filter(unsynchronised).map(|pair| pair.thread);
        if members().any(|pair| pair.moves)
            && entered.next().is_some_and(|first| entered.any(|thread| thread != first))
        {
            return true;
        }
    }
    false
}
