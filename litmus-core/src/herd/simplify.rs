//! Folds constants, so that most addresses become locations, and drops what nothing uses.
//!
//! A value that was computed from a load is never folded, even where it is known (`r ^ r`): tests
//! write exactly that to make a dependency.

use super::emit::{Emitter, Step};
use super::memory::Memory;
use super::scanner::{Result, unsupported};
use crate::program::{Address, BinaryOp, Code, Instruction, Op, Operand, Pc, Reg};
use crate::value::{Scalar, Word};

/// What a register holds at one point of the code, in every execution.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fact {
    Constant(Word),
    /// Known, but with a dependency.
    Dependent(Word),
    Unknown,
}

impl Fact {
    fn word(self) -> Option<Word> {
        match self {
            Self::Constant(word) | Self::Dependent(word) => Some(word),
            Self::Unknown => None,
        }
    }

    fn meet(self, other: Self) -> Self {
        match self.word() {
            _ if self == other => self,
            Some(word) if other.word() == Some(word) => Self::Dependent(word),
            _ => Self::Unknown,
        }
    }
}

fn fact(facts: &[Fact], operand: Operand) -> Fact {
    match operand {
        Operand::Reg(reg) => facts[reg.index()],
        Operand::Const(word) => Fact::Constant(word),
    }
}

/// What an instruction leaves in the registers that it writes.
fn evaluate(facts: &[Fact], op: &Op) -> Fact {
    match *op {
        Op::Move { src, .. } => fact(facts, src),
        Op::Cast { ty, src, .. } => match fact(facts, src) {
            Fact::Constant(word) => Fact::Constant(ty.wrap(word)),
            Fact::Dependent(word) => Fact::Dependent(ty.wrap(word)),
            Fact::Unknown => Fact::Unknown,
        },
        Op::Binary { op, ty, lhs, rhs, .. } => {
            let (a, b) = (fact(facts, lhs), fact(facts, rhs));
            let word = match (op, a.word(), b.word()) {
                (_, Some(a), Some(b)) => op.apply(ty, a, b).ok(),
                (BinaryOp::Xor | BinaryOp::WrappingSub, ..) if lhs == rhs => Some(0),
                (BinaryOp::And, Some(0), _) | (BinaryOp::And, _, Some(0)) => Some(0),
                _ => None,
            };
            match (word, a, b) {
                (Some(word), Fact::Constant(_), Fact::Constant(_)) => Fact::Constant(word),
                _ => word.map_or(Fact::Unknown, Fact::Dependent),
            }
        }
        Op::Select { condition, then, otherwise, .. } => match fact(facts, condition) {
            Fact::Constant(word) => fact(facts, if word != 0 { then } else { otherwise }),
            _ => Fact::Unknown,
        },
        _ => Fact::Unknown,
    }
}

/// The facts where jumps land.
struct Landings(Vec<(Pc, Vec<Fact>)>);

impl Landings {
    /// Records a way to reach `pc`. Gives the facts there, and whether they changed.
    fn arrive(&mut self, pc: Pc, facts: &[Fact]) -> (&[Fact], bool) {
        let found = self.0.binary_search_by_key(&pc, |&(pc, _)| pc);
        let (Ok(at) | Err(at)) = found;
        let mut changed = found.is_err();
        if changed {
            self.0.insert(at, (pc, facts.to_vec()));
        }
        for (old, &new) in self.0[at].1.iter_mut().zip(facts) {
            changed |= std::mem::replace(old, old.meet(new)) != *old;
        }
        (&self.0[at].1, changed)
    }

    /// Passes over the code once, showing `visit` each step, with the facts if it can be reached.
    /// Gives whether a backward jump changed any facts.
    fn sweep(
        &mut self,
        thread: &mut Emitter<'_>,
        mut visit: impl FnMut(&mut Step, Option<&[Fact]>) -> Result<()>,
    ) -> Result<bool> {
        let mut facts = vec![Fact::Constant(0); thread.registers as usize];
        let (mut reached, mut again) = (true, false);
        for (step, pc) in thread.steps.iter_mut().zip(0..) {
            if let Op::Loop { .. } = step.op {
                if reached {
                    let met = self.arrive(pc, &facts).0;
                    facts.copy_from_slice(met);
                } else if let Ok(at) = self.0.binary_search_by_key(&pc, |&(pc, _)| pc) {
                    facts.copy_from_slice(&self.0[at].1);
                    reached = true;
                }
            }
            visit(step, reached.then_some(&facts))?;
            if !reached {
                continue;
            }
            let value = evaluate(&facts, &step.op);
            for reg in step.op.definitions().into_iter().flatten() {
                facts[reg.index()] = value;
            }
            if let Some(target) = step.op.target() {
                again |= self.arrive(target, &facts).1 && target <= pc;
                reached = !matches!(step.op, Op::Jump { .. });
            }
        }
        Ok(again)
    }
}

/// Replaces registers by the constants that they hold, and known addresses by locations.
pub(super) fn fold(thread: &mut Emitter<'_>, memory: &mut Memory<'_>) -> Result<()> {
    let mut landings = Landings(Vec::new());
    if thread.steps.iter().any(|step| step.kept && matches!(step.op, Op::Loop { .. })) {
        while landings.sweep(thread, |_, _| Ok(()))? {}
    }
    let rewrite = |step: &mut Step, facts: Option<&[Fact]>| match facts {
        Some(facts) => fold_step(step, facts, memory),
        None => {
            step.kept = false;
            Ok(())
        }
    };
    landings.sweep(thread, rewrite).map(drop)
}

fn fold_step(step: &mut Step, facts: &[Fact], memory: &mut Memory<'_>) -> Result<()> {
    let value = evaluate(facts, &step.op);
    if let Op::Binary { op: BinaryOp::WrappingAdd | BinaryOp::WrappingSub, lhs, rhs, .. } = step.op
    {
        // A large offset must not slip into the next location.
        let place = |fact: Fact| memory.locate(fact.word()?).map(|(loc, _)| loc);
        let base = place(fact(facts, lhs)).or(place(fact(facts, rhs)));
        if base.zip(place(value)).is_some_and(|(base, reached)| base != reached) {
            return Err(unsupported(step.span, "an offset so far outside its location"));
        }
    }
    if let (Fact::Constant(word), [Some(dst), _]) = (value, step.op.definitions()) {
        step.op = Op::Move { dst, src: Operand::Const(word) };
        return Ok(());
    }
    let (address, operands) = parts(&mut step.op);
    for operand in operands.into_iter().flatten() {
        if let Fact::Constant(word) = fact(facts, *operand) {
            *operand = Operand::Const(word);
        }
    }
    if let Some(address) = address
        && let Address::Pointer(reg) = *address
        && let Some(word) = facts[reg.index()].word()
    {
        let loc = memory.access(word, step.size, step.span)?;
        if facts[reg.index()] == Fact::Constant(word) {
            *address = Address::Fixed(loc);
            step.size = 0;
        } else if word == loc.address() {
            step.size = 0;
        }
    }
    Ok(())
}

/// The address and the operands of an instruction.
fn parts(op: &mut Op) -> (Option<&mut Address>, [Option<&mut Operand>; 3]) {
    match op {
        Op::Move { src: one, .. }
        | Op::Cast { src: one, .. }
        | Op::Branch { condition: one, .. } => (None, [Some(one), None, None]),
        Op::Binary { lhs, rhs, .. } => (None, [Some(lhs), Some(rhs), None]),
        Op::Select { condition, then, otherwise, .. } => {
            (None, [Some(condition), Some(then), Some(otherwise)])
        }
        Op::Load { address, .. } | Op::LoadLinked { address, .. } => {
            (Some(address), [None, None, None])
        }
        Op::Store { address, value: one, .. }
        | Op::StoreConditional { address, value: one, .. }
        | Op::Update { address, operand: one, .. } => (Some(address), [Some(one), None, None]),
        Op::CompareExchange { address, expected, new, .. } => {
            (Some(address), [Some(expected), Some(new), None])
        }
        _ => (None, [None, None, None]),
    }
}

fn destination(op: &mut Op) -> Option<&mut Reg> {
    match op {
        Op::Move { dst, .. }
        | Op::Cast { dst, .. }
        | Op::Binary { dst, .. }
        | Op::Select { dst, .. }
        | Op::Load { dst, .. }
        | Op::LoadLinked { dst, .. }
        | Op::Update { dst, .. } => Some(dst),
        _ => None,
    }
}

fn bit(reg: Reg) -> u128 {
    1 << reg.0
}

fn is_useless(op: &Op, live: u128) -> bool {
    match *op {
        // It may fault.
        Op::Binary { op: BinaryOp::Div | BinaryOp::Rem, .. } => false,
        Op::Move { dst, .. }
        | Op::Cast { dst, .. }
        | Op::Binary { dst, .. }
        | Op::Select { dst, .. } => live & bit(dst) == 0,
        _ => false,
    }
}

/// Drops arithmetic whose result is never read. `observed` are read once the thread has ended.
pub(super) fn prune(steps: &mut [Step], observed: impl Iterator<Item = Reg>) {
    let mut before = vec![0; steps.len() + 1];
    before[steps.len()] = observed.fold(0, |set, reg| set | bit(reg));
    let after = |before: &[u128], pc: usize, step: &Step| match step.op {
        Op::Jump { target } => before[target as usize],
        Op::Branch { target, .. } => before[target as usize] | before[pc + 1],
        _ => before[pc + 1],
    };
    let mut again = true;
    while std::mem::take(&mut again) {
        for (pc, step) in steps.iter().enumerate().rev() {
            let mut live = after(&before, pc, step);
            if step.kept && !is_useless(&step.op, live) {
                step.op.definitions().into_iter().flatten().for_each(|reg| live &= !bit(reg));
                step.op.for_each_use(|reg| live |= bit(reg));
            }
            again |= step.kept && matches!(step.op, Op::Loop { .. }) && before[pc] != live;
            before[pc] = live;
        }
    }
    for pc in 0..steps.len() {
        let live = after(&before, pc, &steps[pc]);
        steps[pc].kept &= !is_useless(&steps[pc].op, live);
        // `t = ...; r = t` becomes `r = ...`. No jump lands between: a label is a step.
        if let [.., previous, step] = &mut steps[..=pc]
            && let Op::Move { dst, src: Operand::Reg(src) } = step.op
            && step.kept
            && previous.kept
            && live & bit(src) == 0
            && let Some(slot) = destination(&mut previous.op).filter(|slot| **slot == src)
        {
            *slot = dst;
            step.kept = false;
        }
    }
}

/// The steps that are kept, with [`Memory::redirections`] applied to each computed address.
pub(super) fn assemble(thread: Emitter<'_>, memory: &Memory<'_>) -> Code {
    let mut code = Code { instructions: Vec::new(), registers: thread.registers };
    code.instructions.reserve_exact(thread.steps.iter().filter(|step| step.kept).count());
    let mut moved = Vec::with_capacity(thread.steps.len() + 1);
    let (pointer, scratch) = (Reg(thread.registers), Reg(thread.registers + 1));
    for Step { mut op, span, size, kept } in thread.steps {
        moved.push(code.instructions.len() as Pc);
        if !kept {
            continue;
        }
        if let (Some(Address::Pointer(reg)), true) = (parts(&mut op).0, size != 0) {
            let written = Operand::Reg(*reg);
            // Arithmetic, since a branch would add a control dependency.
            for (from, to) in memory.redirections(size) {
                let (hit, shift) = (Operand::Reg(scratch), Operand::Const(to.wrapping_sub(from)));
                let ops = [
                    (scratch, BinaryOp::Eq, written, Operand::Const(from)),
                    (scratch, BinaryOp::WrappingMul, hit, shift),
                    (pointer, BinaryOp::WrappingAdd, Operand::Reg(*reg), hit),
                ];
                code.instructions.extend(ops.map(|(dst, op, lhs, rhs)| Instruction {
                    op: Op::Binary { dst, op, ty: Scalar::I64, lhs, rhs },
                    span,
                }));
                (*reg, code.registers) = (pointer, scratch.0 + 1);
            }
        }
        code.instructions.push(Instruction { op, span });
    }
    moved.push(code.instructions.len() as Pc);
    for target in code.instructions.iter_mut().filter_map(|one| one.op.target_mut()) {
        *target = moved[*target as usize];
    }
    code
}
