//! The standard mappings from Rust's orderings to each machine, with no compiler reordering.
//!
//! Where compilers emit different code for one operation, the mapping takes the weakest.

use super::machine::Machine;
use crate::program::Accesses::{All, Reads, Writes};
use crate::program::{
    Code, Domain, Fence, Instruction, Marks, Mode, Op, Operand, Order, Pc, Program, Reg, UpdateOp,
};

const FULL: Fence = Fence::Between(All, All);
const ACQUIRE: Fence = Fence::Between(Reads, All);
const RELEASE: Fence = Fence::Between(All, Writes);

pub(super) fn compile(machine: Machine, program: &Program) -> Program {
    let mut compiled = program.clone();
    compiled.architecture = machine.architecture();
    for thread in &mut compiled.threads {
        compile_code(machine, &mut thread.code);
    }
    compiled
}

fn compile_code(machine: Machine, code: &mut Code) {
    let source = std::mem::take(&mut code.instructions);
    let mut starts = Vec::with_capacity(source.len() + 1);
    let mut jumps = Vec::new();
    let mut emitter = Emitter { machine, ops: Vec::new() };
    let mut spans = Vec::new();
    for Instruction { op, span } in source {
        starts.push(emitter.here());
        if op.target().is_some() {
            jumps.push(emitter.ops.len());
        }
        emitter.instruction(op);
        spans.resize(emitter.ops.len(), span);
    }
    starts.push(emitter.here());
    for jump in jumps {
        if let Some(target) = emitter.ops[jump].target_mut() {
            *target = starts[*target as usize];
        }
    }
    let instruction = |(op, span)| Instruction { op, span };
    code.instructions = emitter.ops.into_iter().zip(spans).map(instruction).collect();
}

/// What an access does, as far as the mappings care.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Load,
    Store,
    /// `looped` where RISC-V has no one instruction for it.
    Update {
        looped: bool,
    },
}

struct Emitter {
    machine: Machine,
    ops: Vec<Op>,
}

impl Emitter {
    fn here(&self) -> Pc {
        self.ops.len() as Pc
    }

    fn fence(&mut self, fence: Option<Fence>) {
        self.ops.extend(fence.map(Op::Fence));
    }

    /// A branch that goes nowhere, and makes all that follows depend on a register.
    fn depend_on(&mut self, register: Reg) {
        let (condition, target) = (Operand::Reg(register), self.here() + 1);
        self.ops.push(Op::Branch { condition, when: true, target });
    }

    fn instruction(&mut self, mut op: Op) {
        let machine = self.machine;
        let exclusive = matches!(op, Op::LoadLinked { .. } | Op::StoreConditional { .. });
        let remode = |access, mode: Mode| {
            let mut mapped =
                machine.modes(access, mode.order)[usize::from(access == Access::Store)];
            if exclusive {
                mapped.marks = mapped.marks | Marks::EXCLUSIVE;
            }
            mapped
        };
        let (access, order, loaded) = match &mut op {
            Op::Fence(Fence::Language(order)) => return self.fence(machine.fence(*order)),
            Op::CompareExchange { .. } => return self.compare_exchange(op),
            Op::Load { dst, mode, .. } | Op::LoadLinked { dst, mode, .. } => {
                let order = std::mem::replace(mode, remode(Access::Load, *mode)).order;
                (Access::Load, order, Some(*dst))
            }
            Op::Store { mode, .. } | Op::StoreConditional { mode, .. } => {
                (Access::Store, std::mem::replace(mode, remode(Access::Store, *mode)).order, None)
            }
            Op::Update { dst, op, ty, read, write, .. } => {
                let bitwise = matches!(op, UpdateOp::And | UpdateOp::Or | UpdateOp::Xor);
                let looped = *op == UpdateOp::Nand || ty.bits() < 32 && !bitwise;
                let (access, order) = (Access::Update { looped }, read.order);
                [*read, *write] = machine.modes(access, order);
                (access, order, Some(*dst))
            }
            _ => return self.ops.push(op),
        };
        self.fence(machine.leading(access, order));
        self.ops.push(op);
        let trailing = machine.trailing(access, order);
        if let (Some(Fence::Isync), Some(register)) = (trailing, loaded) {
            self.depend_on(register);
        }
        self.fence(trailing);
    }

    /// What comes before the comparison must serve both outcomes. What comes after serves one.
    fn compare_exchange(&mut self, mut op: Op) {
        let machine = self.machine;
        let Op::CompareExchange { dst, ok, read, write, failure, .. } = &mut op else { return };
        let (dst, ok, success, failed) = (*dst, *ok, read.order, failure.order);
        let update = Access::Update { looped: true };
        [*read, *write] = machine.modes(update, success);
        *failure = machine.modes(update, failed)[0];
        read.marks = read.marks | failure.marks;
        failure.marks = read.marks;

        self.fence(machine.leading(update, if failed == Order::SeqCst { failed } else { success }));
        self.ops.push(op);
        if machine == Machine::Power {
            self.depend_on(dst);
        }
        match (machine.trailing(update, success), machine.trailing(Access::Load, failed)) {
            _ if machine == Machine::RiscV => {}
            (after_success, after_failure) if after_success == after_failure => {
                self.fence(after_success);
            }
            (after_success, after_failure) => {
                for (fence, skipped_when) in [(after_success, false), (after_failure, true)] {
                    if fence.is_some() {
                        let (condition, target) = (Operand::Reg(ok), self.here() + 2);
                        self.ops.push(Op::Branch { condition, when: skipped_when, target });
                        self.fence(fence);
                    }
                }
            }
        }
    }
}

impl Machine {
    /// The instruction for `fence(order)`.
    fn fence(self, order: Order) -> Option<Fence> {
        let inner = |accesses| Fence::Dmb(Domain::Inner, accesses);
        Some(match (self, order) {
            (_, Order::Plain | Order::Relaxed) => return None,
            (Self::Tso | Self::X86, Order::SeqCst) => Fence::Mfence,
            (Self::Tso | Self::X86, _) | (Self::Pso, Order::Acquire) => return None,
            (Self::Power, Order::SeqCst) => Fence::Sync,
            (Self::Power, _) => Fence::LwSync,
            (Self::Arm, Order::Acquire) => inner(Reads),
            (Self::Arm, _) => inner(All),
            (_, Order::Acquire) => ACQUIRE,
            (_, Order::Release) => RELEASE,
            (_, Order::AcqRel) => Fence::Tso,
            (_, Order::SeqCst) => FULL,
        })
    }

    /// The fence before an access.
    fn leading(self, access: Access, order: Order) -> Option<Fence> {
        let releases = access != Access::Load && order.releases();
        match (self, access) {
            (Self::Power, _) if order == Order::SeqCst => Some(Fence::Sync),
            (Self::Power, _) if releases => Some(Fence::LwSync),
            (Self::RiscV, Access::Load) if order == Order::SeqCst => Some(FULL),
            (Self::RiscV, Access::Store) | (Self::Pso | Self::Rmo, _) if releases => Some(RELEASE),
            _ => None,
        }
    }

    /// The fence after an access. An `isync` goes with a branch on what was read.
    fn trailing(self, access: Access, order: Order) -> Option<Fence> {
        let acquires = access != Access::Store && order.acquires();
        match (self, access) {
            (Self::Power, _) if acquires => Some(Fence::Isync),
            (Self::Pso | Self::Rmo, Access::Store | Access::Update { .. })
                if order == Order::SeqCst =>
            {
                Some(FULL)
            }
            (Self::RiscV, Access::Load) | (Self::Rmo, _) if acquires => Some(ACQUIRE),
            _ => None,
        }
    }

    /// The modes of an access's read and of its write.
    fn modes(self, access: Access, order: Order) -> [Mode; 2] {
        let when = |holds: bool, marks: Marks| if holds { marks } else { Marks::NONE };
        let acquire = when(order.acquires(), Marks::ACQUIRE);
        let release = when(order.releases(), Marks::RELEASE);
        let seq_cst = order == Order::SeqCst;
        let marks = match (self, access) {
            (Self::Synchronising, _) => return [order.into(); 2],
            (Self::Tso | Self::X86, Access::Update { .. }) => [Marks::AMO; 2],
            // `xchg`, without its read, which nothing uses.
            (Self::Tso | Self::X86, Access::Store) => [when(seq_cst, Marks::AMO); 2],
            (Self::Power, Access::Update { .. }) => [Marks::EXCLUSIVE; 2],
            (Self::Arm, Access::Load) if order == Order::Acquire => [Marks::ACQUIRE_PC; 2],
            (Self::Arm, Access::Load | Access::Store) => [acquire, release],
            (Self::Arm, _) => [Marks::EXCLUSIVE | acquire, Marks::EXCLUSIVE | release],
            (Self::RiscV, Access::Update { looped: false }) => [Marks::AMO | acquire | release; 2],
            (Self::RiscV, Access::Update { looped: true }) => [
                Marks::EXCLUSIVE | acquire | when(seq_cst, Marks::RELEASE),
                Marks::EXCLUSIVE | release,
            ],
            _ => [Marks::NONE; 2],
        };
        marks.map(Mode::from)
    }
}
