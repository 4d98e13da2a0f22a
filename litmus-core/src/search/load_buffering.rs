//! Whether `rust` could allow a cycle of program order and reads-from, judged from the code alone.

use std::ops::Range;

use crate::interpreter::Flow;
use crate::program::{Fence, Op, Pc, Program, ThreadId};

/// Past this many pairs or accesses the question costs more than the search that it would spare.
const SIZE: usize = 2048;

/// A read, and a write that can follow it in its thread.
#[derive(Clone, PartialEq, Eq)]
struct Pair {
    thread: usize,
    read: Range<u32>,
    write: Range<u32>,
    /// Whether the read, or a fence that always lies between the two, acquires.
    acquires: bool,
    /// Whether the write, or such a fence, releases.
    releases: bool,
    /// Whether the two are the halves of one update.
    update: bool,
}

/// False only if every execution that `rust` allows is free of such cycles.
///
/// A shortest cycle enters each of its threads once, by a read, and leaves by a later write. It
/// cannot stay on one location, or have fewer than two links that fail to synchronise, since
/// coherence forbids both.
pub(crate) fn may_buffer_loads(program: &Program) -> bool {
    let mut pairs = Vec::new();
    for thread in 0..program.threads.len() {
        if !collect_pairs(program, thread, &mut pairs) {
            return true;
        }
    }
    let feeds = |from: &Pair, to: &Pair| {
        from.thread != to.thread && from.write.start < to.read.end && to.read.start < from.write.end
    };
    // Drop the pairs that nothing feeds or that feed nothing, until only those on or between cycles remain.
    loop {
        let on_path = |pair: &Pair| {
            pairs.iter().any(|from| feeds(from, pair)) && pairs.iter().any(|to| feeds(pair, to))
        };
        let kept: Vec<Pair> = pairs.iter().filter(|pair| on_path(pair)).cloned().collect();
        if std::mem::replace(&mut pairs, kept).len() == pairs.len() {
            break;
        }
    }
    // A cycle that changes location lies in a component with a pair that does.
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
        if settled[start] || pair.update || (pair.read == pair.write && pair.read.len() == 1) {
            continue;
        }
        let (forward, backward) =
            (reached_from(start, &feeds), reached_from(start, &|a, b| feeds(b, a)));
        let component: Vec<usize> =
            (0..pairs.len()).filter(|&at| forward[at] && backward[at]).collect();
        component.iter().for_each(|&at| settled[at] = true);
        let members = || component.iter().map(|&at| &pairs[at]);
        let unsynchronised =
            |to: &&Pair| members().any(|from| feeds(from, to) && !(from.releases && to.acquires));
        let mut entered = members().filter(unsynchronised).map(|pair| pair.thread);
        if entered.next().is_some_and(|first| entered.any(|thread| thread != first)) {
            return true;
        }
    }
    false
}

/// Returns false if there are too many.
fn collect_pairs(program: &Program, thread: usize, pairs: &mut Vec<Pair>) -> bool {
    let code = &program.threads[thread].code.instructions;
    let reads = || (0..code.len()).filter(|&pc| code[pc].op.may_read());
    if reads().count() > SIZE {
        return false;
    }
    let flow = Flow::new(program, ThreadId(thread as u16));
    let locations =
        |op: &Op| op.address().map_or(0..0, |address| address.candidates(program.locations.len()));
    let first = pairs.len();
    for start in reads() {
        let op = &code[start].op;
        let mut add = |write: &Op, acquires: bool, releases: bool, update: bool| {
            let releases = write_order(write).is_some_and(|own| own || releases);
            let pair = Pair {
                thread,
                read: locations(op),
                write: locations(write),
                acquires,
                releases,
                update,
            };
            if !pairs[first..].contains(&pair) {
                pairs.push(pair);
            }
        };
        let acquires = read_order(op);
        if op.may_write() {
            add(op, acquires == Some(true), false, true);
        }
        // Each place is reached with each combination of fences that can lie on the way.
        let mut seen = vec![[false; 4]; code.len()];
        let mut stack: Vec<(Pc, bool, bool)> =
            vec![(start as Pc + 1, acquires == Some(true), false)];
        while let Some((pc, mut acquired, mut released)) = stack.pop() {
            let Some(instruction) = code.get(pc as usize) else { continue };
            if std::mem::replace(
                &mut seen[pc as usize][usize::from(acquired) * 2 + usize::from(released)],
                true,
            ) {
                continue;
            }
            match instruction.op {
                // A release carries the read's own synchronisation on only if it follows the acquire.
                Op::Fence(Fence::Language(order)) => {
                    if order.acquires() && acquires.is_some() && !acquired {
                        (acquired, released) = (true, false);
                    }
                    released |= order.releases();
                }
                ref write if write.may_write() => add(write, acquired, released, false),
                _ => {}
            }
            stack.extend(flow.successors(pc).map(|next| (next, acquired, released)));
        }
        if pairs.len() > SIZE {
            return false;
        }
    }
    true
}

/// Whether a read always acquires, or `None` for a plain one.
fn read_order(op: &Op) -> Option<bool> {
    match *op {
        Op::Load { mode, .. } | Op::Update { read: mode, .. } => {
            mode.is_atomic().then_some(mode.order.acquires())
        }
        Op::CompareExchange { read, failure, .. } => (read.is_atomic() && failure.is_atomic())
            .then_some(read.order.acquires() && failure.order.acquires()),
        _ => None,
    }
}

/// Whether a write releases, or `None` for a plain one.
fn write_order(op: &Op) -> Option<bool> {
    match *op {
        Op::Store { mode, .. }
        | Op::Update { write: mode, .. }
        | Op::CompareExchange { write: mode, .. } => {
            mode.is_atomic().then_some(mode.order.releases())
        }
        _ => None,
    }
}
