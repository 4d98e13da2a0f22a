//! The ways in which a cycle could pass through a thread.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::interpreter::Flow;
use crate::program::{Fence, Op, Pc, Program, Reg, ThreadId};

/// Past this many pairs, or reads in a thread, the question costs more than it could spare.
const SIZE: usize = 2048;

/// A read, and a write that can follow it in its thread.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Pair {
    pub thread: ThreadId,
    read: Range<u32>,
    write: Range<u32>,
    /// Whether the two can be of different locations.
    pub moves: bool,
    /// Whether the read is not atomic.
    pub plain: bool,
    /// Whether the read, or a fence between the two, acquires.
    pub acquires: bool,
    /// Whether the write, or a fence after that acquire, releases.
    pub releases: bool,
    /// Whether the write is sure to depend on the read.
    pub dependent: bool,
}

impl Pair {
    /// Whether the other's read could see this one's write.
    pub(super) fn feeds(&self, other: &Self) -> bool {
        self.thread != other.thread
            && self.write.start < other.read.end
            && other.read.start < self.write.end
    }
}

/// What lies on the way from a read to some place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Way {
    pc: Pc,
    acquired: bool,
    released: bool,
    /// Where a branch on the read stops guarding, while one does.
    guarded_until: Option<Pc>,
}

/// `None` if there are too many.
pub(super) fn all(program: &Program) -> Option<Vec<Pair>> {
    let mut pairs = Vec::new();
    for thread in (0..program.threads.len() as u16).map(ThreadId) {
        let flow = Flow::bare(program, thread);
        let code = &flow.code.instructions;
        let last_write = code.iter().rposition(|instruction| instruction.op.may_write());
        let loops = code.iter().any(|instruction| matches!(instruction.op, Op::Loop { .. }));
        let precedes_write = |pc: usize| last_write.is_some_and(|last| loops || pc <= last);
        let reads: Vec<usize> =
            (0..code.len()).filter(|&pc| code[pc].op.may_read() && precedes_write(pc)).collect();
        if reads.len() > SIZE {
            return None;
        }
        let joins = if reads.is_empty() { Vec::new() } else { flow.joins() };
        let first = pairs.len();
        for read in reads {
            follow(program, thread, &flow, &joins, read as Pc, &mut |pair| {
                if !pairs[first..].contains(&pair) {
                    pairs.push(pair);
                }
            });
            if pairs.len() > SIZE {
                return None;
            }
        }
    }
    Some(pairs)
}

/// Gives `found` a pair for each way from a read to a write.
fn follow(
    program: &Program,
    thread: ThreadId,
    flow: &Flow<'_>,
    joins: &[Pc],
    start: Pc,
    found: &mut dyn FnMut(Pair),
) {
    let code = &flow.code.instructions;
    let op = &code[start as usize].op;
    let locations =
        |op: &Op| op.address().map_or(0..0, |address| address.candidates(program.locations.len()));
    let acquires = read_acquires(op);
    let pair = |write: &Op, way: Way, dependent: bool| {
        let (read, written) = (locations(op), locations(write));
        Pair {
            thread,
            moves: read != written || read.len() > 1,
            read,
            write: written,
            plain: acquires.is_none(),
            acquires: way.acquired,
            releases: write_releases(write).is_some_and(|own| own || way.released),
            dependent,
        }
    };
    let way = Way {
        pc: start + 1,
        acquired: acquires == Some(true),
        released: false,
        guarded_until: None,
    };
    if op.may_write() {
        found(Pair { moves: false, ..pair(op, way, true) });
    }

    // For each way, the registers that are sure to depend on the read.
    let mut sure = HashMap::<Way, BTreeSet<Reg>>::new();
    let mut stack = vec![(way, op.definitions().into_iter().flatten().collect::<BTreeSet<Reg>>())];
    while let Some((mut way, mut registers)) = stack.pop() {
        let Some(instruction) = code.get(way.pc as usize) else { continue };
        way.guarded_until = way.guarded_until.filter(|&join| join != way.pc);
        if let Some(before) = sure.get(&way) {
            if before.is_subset(&registers) {
                continue;
            }
            registers.retain(|reg| before.contains(reg));
        }
        sure.insert(way, registers.clone());

        let op = &instruction.op;
        let mut depends = false;
        op.for_each_use(|reg| depends |= registers.contains(&reg));
        if op.may_write() {
            found(pair(op, way, depends || way.guarded_until.is_some()));
        }
        match *op {
            // A release passes on what the read acquired only if it follows the acquire.
            Op::Fence(Fence::Language(order)) => {
                if order.acquires() && acquires.is_some() && !way.acquired {
                    (way.acquired, way.released) = (true, false);
                }
                way.released |= order.releases();
            }
            Op::Branch { .. } if depends => {
                way.guarded_until = way.guarded_until.or(Some(joins[way.pc as usize]))
            }
            _ => {}
        }
        let passes_on =
            depends && matches!(op, Op::Move { .. } | Op::Cast { .. } | Op::Binary { .. });
        for reg in op.definitions().into_iter().flatten() {
            _ = if passes_on { registers.insert(reg) } else { registers.remove(&reg) };
        }
        if way.guarded_until == Some(code.len() as Pc) {
            registers.clear();
        }
        let [next, other] = flow.successors(way.pc);
        stack.extend((other != next).then(|| (Way { pc: other, ..way }, registers.clone())));
        stack.push((Way { pc: next, ..way }, registers));
    }
}

/// Whether a read always acquires, or `None` for a plain one.
pub(super) fn read_acquires(op: &Op) -> Option<bool> {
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
pub(super) fn write_releases(op: &Op) -> Option<bool> {
    match *op {
        Op::Store { mode, .. }
        | Op::Update { write: mode, .. }
        | Op::CompareExchange { write: mode, .. } => {
            mode.is_atomic().then_some(mode.order.releases())
        }
        _ => None,
    }
}
