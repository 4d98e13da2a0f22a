//! The accesses that an out-of-order processor can see ahead of the one that it must finish next.

use std::collections::BTreeSet;

use litmus_core::interpreter::Cpu;
use litmus_core::program::{Address, Code, Loc, Op, Order, Pc, Program, ThreadId};

/// How many accesses past the oldest one are in flight.
const WINDOW: usize = 4;

/// A later load or store whose address is known already.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ahead {
    pub pc: Pc,
    pub loc: Loc,
    pub is_store: bool,
    /// Whether it acquires, or comes after an access that does.
    pub is_held_back: bool,
}

pub(crate) struct Lookahead<'p> {
    code: &'p Code,
    locations: usize,
    /// For each register, one past the last instruction that writes it.
    written_until: Vec<Pc>,
    /// For each place, the first one that can be reached from there.
    earliest: Vec<Pc>,
}

impl<'p> Lookahead<'p> {
    pub fn new(program: &'p Program, thread: ThreadId) -> Self {
        let code = &program.threads[thread.index()].code;
        let mut written_until = vec![0; code.registers as usize];
        for (pc, instruction) in (0..).zip(&code.instructions) {
            for reg in instruction.op.definitions().into_iter().flatten() {
                written_until[reg.index()] = pc + 1;
            }
        }
        let mut earliest = vec![0; code.instructions.len()];
        let mut lowest = Pc::MAX;
        for (pc, instruction) in code.instructions.iter().enumerate().rev() {
            lowest = lowest.min(pc as Pc).min(instruction.op.target().unwrap_or(Pc::MAX));
            earliest[pc] = lowest;
        }
        for pc in 0..earliest.len() {
            earliest[pc] = earliest[earliest[pc] as usize];
        }
        Self { code, locations: program.locations.len(), written_until, earliest }
    }

    /// A branch may be predicted either way. A fence ends the window, and so does a jump back.
    pub fn window(&self, cpu: &Cpu) -> Vec<Ahead> {
        let mut window = BTreeSet::new();
        // The place, the accesses on the way there, and whether one of them acquires.
        let mut paths = BTreeSet::from([(cpu.pc, 0, false)]);
        while let Some((pc, mut accesses, mut is_held_back)) = paths.pop_first() {
            let Some(instruction) = self.code.instructions.get(pc as usize) else { continue };
            let op = &instruction.op;
            is_held_back |= acquires(op);
            if let Op::Load { address, .. } | Op::Store { address, .. } = *op
                && pc != cpu.pc
                && let Some(loc) = self.locate(address, cpu)
            {
                window.insert(Ahead { pc, loc, is_store: op.may_write(), is_held_back });
            }
            accesses += usize::from(op.may_read() || op.may_write());
            if accesses > WINDOW || matches!(op, Op::Fence(_) | Op::Panic { .. }) {
                continue;
            }
            let onward = (!matches!(op, Op::Jump { .. })).then_some(pc + 1);
            let next = onward.into_iter().chain(op.target()).filter(|&next| next > pc);
            paths.extend(next.map(|next| (next, accesses, is_held_back)));
        }
        window.into_iter().collect()
    }

    /// The location, if no instruction that may still run has a say in it.
    fn locate(&self, address: Address, cpu: &Cpu) -> Option<Loc> {
        let word = match address.register() {
            None => 0,
            Some(reg) if self.written_until[reg.index()] <= self.earliest[cpu.pc as usize] => {
                cpu.registers[reg.index()]
            }
            Some(_) => return None,
        };
        address.locate(word, self.locations).ok()
    }
}

fn acquires(op: &Op) -> bool {
    let orders = match *op {
        Op::Load { mode, .. } | Op::Update { read: mode, .. } => [mode.order; 2],
        Op::CompareExchange { read, failure, .. } => [read.order, failure.order],
        _ => [Order::Plain; 2],
    };
    orders.into_iter().any(Order::acquires)
}
