//! Whether the values of plain reads can change which events there are.

use std::collections::BTreeSet;

use super::pairs::{read_acquires, write_releases};
use crate::interpreter::Flow;
use crate::program::{Instruction, Op, Pc, Program, Reg, ThreadId};

/// True only if what plain reads return goes nowhere but into plain writes, assertions and outcomes.
pub(super) fn plain_values_steer_nothing(program: &Program) -> bool {
    is_unmixed(program)
        && (0..program.threads.len() as u16)
            .all(|thread| is_contained(&Flow::bare(program, ThreadId(thread))))
}

/// Whether no location is accessed both atomically and plainly, as it can be in C.
pub(in crate::search) fn is_unmixed(program: &Program) -> bool {
    program.instructions().all(|Instruction { op, .. }| {
        let is_atomic = read_acquires(op).or(write_releases(op)).is_some();
        let mut locations =
            op.addresses().flat_map(|address| address.candidates(program.locations.len()));
        locations.all(|loc| program.locations[loc as usize].atomic == is_atomic)
    })
}

fn is_contained(flow: &Flow<'_>) -> bool {
    let code = &flow.code.instructions;
    // For each place, the registers that may hold something of a plain read.
    let mut tainted: Vec<Option<BTreeSet<Reg>>> = vec![None; code.len()];
    let mut stack = vec![(0, BTreeSet::new())];
    while let Some((pc, mut registers)) = stack.pop() {
        let Some(instruction) = code.get(pc as usize) else { continue };
        if let Some(before) = &tainted[pc as usize] {
            if before.is_superset(&registers) {
                continue;
            }
            registers.extend(before);
        }
        tainted[pc as usize] = Some(registers.clone());

        let op = &instruction.op;
        let mut used = false;
        op.for_each_use(|reg| used |= registers.contains(&reg));
        let steers = match *op {
            Op::Store { address, mode, .. } if !mode.is_atomic() => {
                address.register().is_some_and(|reg| registers.contains(&reg))
            }
            Op::Branch { .. } if used => {
                let ways = flow.successors(pc).map(|next| prospects(flow, next));
                !ways.contains(&Prospect::Panic) && ways.contains(&Prospect::Events)
            }
            _ => used && op.address().is_some(),
        };
        if steers {
            return false;
        }
        let taints = used || (op.may_read() && read_acquires(op).is_none());
        for reg in op.definitions().into_iter().flatten() {
            _ = if taints { registers.insert(reg) } else { registers.remove(&reg) };
        }
        stack.extend(flow.successors(pc).map(|next| (next, registers.clone())));
    }
    true
}

/// The most that can come of running on from a place.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Prospect {
    Panic,
    End,
    /// Or a loop, which might not end.
    Events,
}

fn prospects(flow: &Flow<'_>, from: Pc) -> Prospect {
    let (mut seen, mut stack) = (BTreeSet::new(), vec![from]);
    let mut most = Prospect::Panic;
    while let Some(pc) = stack.pop() {
        match flow.code.instructions.get(pc as usize).map(|instruction| &instruction.op) {
            None => most = Prospect::End,
            Some(Op::Panic { .. }) => {}
            Some(op) if op.address().is_some() || matches!(op, Op::Fence(_) | Op::Loop { .. }) => {
                return Prospect::Events;
            }
            Some(_) => {
                stack.extend(flow.successors(pc).into_iter().filter(|&next| seen.insert(next)))
            }
        }
    }
    most
}
