//! Emits instructions: labels, folding of constants, and leaving out what cannot be reached.

use super::Value;
use crate::diagnostic::Span;
use crate::program::{BinaryOp, Code, Instruction, Op, Operand, Pc, Reg};
use crate::value::Scalar;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Label(u32);

/// A place that several paths reach, each with a value.
pub(super) struct Join {
    label: Label,
    registers: Vec<Reg>,
    arrivals: usize,
    /// The value of the last arrival, and the instructions that it took.
    last: (Value, std::ops::Range<usize>),
}

#[derive(Default)]
pub(super) struct Builder {
    /// Targets are labels until the end.
    instructions: Vec<Instruction>,
    /// Where each label stands, and whether anything aims at it.
    labels: Vec<(usize, bool)>,
    /// Whether each register belongs to a variable that is assigned.
    assigned: Vec<bool>,
    unreachable: bool,
    pub(super) span: Span,
}

impl Builder {
    pub(super) fn len(&self) -> usize {
        self.instructions.len()
    }

    pub(super) fn is_reachable(&self) -> bool {
        !self.unreachable
    }

    pub(super) fn register(&mut self) -> Reg {
        self.assigned.push(false);
        Reg(self.assigned.len() as u32 - 1)
    }

    /// A register that starts as `src` and may be assigned.
    pub(super) fn variable(&mut self, src: Operand) -> Reg {
        let dst = self.copy(src);
        self.assigned[dst.index()] = true;
        dst
    }

    pub(super) fn copy(&mut self, src: Operand) -> Reg {
        let dst = self.register();
        self.emit(Op::Move { dst, src });
        dst
    }

    /// The same value, safe from later assignments.
    pub(super) fn snapshot(&mut self, value: &[Operand]) -> Value {
        let keep = |&word: &Operand| match word {
            Operand::Reg(reg) if self.assigned[reg.index()] => Operand::Reg(self.copy(word)),
            _ => word,
        };
        value.iter().map(keep).collect()
    }

    pub(super) fn emit(&mut self, op: Op) {
        if self.unreachable {
            return;
        }
        if let Some(label) = op.target() {
            self.labels[label as usize].1 = true;
        }
        self.unreachable = matches!(op, Op::Jump { .. } | Op::Panic { .. });
        self.instructions.push(Instruction { op, span: self.span });
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        ty: Scalar,
        lhs: Operand,
        rhs: Operand,
    ) -> Operand {
        if let (Operand::Const(a), Operand::Const(b)) = (lhs, rhs)
            && let Ok(word) = op.apply(ty, a, b)
        {
            return Operand::Const(word);
        }
        let dst = self.register();
        self.emit(Op::Binary { dst, op, ty, lhs, rhs });
        Operand::Reg(dst)
    }

    pub(super) fn select(
        &mut self,
        condition: Operand,
        then: Operand,
        otherwise: Operand,
    ) -> Operand {
        match condition {
            Operand::Const(0) => otherwise,
            Operand::Const(_) => then,
            Operand::Reg(_) => {
                let dst = self.register();
                self.emit(Op::Select { dst, condition, then, otherwise });
                Operand::Reg(dst)
            }
        }
    }

    pub(super) fn label(&mut self) -> Label {
        self.labels.push((0, false));
        Label(self.labels.len() as u32 - 1)
    }

    pub(super) fn place(&mut self, label: Label) {
        let (at, is_used) = &mut self.labels[label.0 as usize];
        *at = self.instructions.len();
        self.unreachable &= !*is_used;
    }

    pub(super) fn jump(&mut self, label: Label) {
        self.emit(Op::Jump { target: label.0 });
    }

    pub(super) fn branch(&mut self, condition: Operand, when: bool, label: Label) {
        match condition {
            Operand::Const(word) if (word != 0) == when => self.jump(label),
            Operand::Const(_) => {}
            Operand::Reg(_) => self.emit(Op::Branch { condition, when, target: label.0 }),
        }
    }

    pub(super) fn join(&mut self, width: usize) -> Join {
        let registers = (0..width).map(|_| self.register()).collect();
        Join { label: self.label(), registers, arrivals: 0, last: (Vec::new(), 0..0) }
    }

    pub(super) fn arrive(&mut self, join: &mut Join, value: Value) {
        if self.unreachable {
            return;
        }
        let start = self.len();
        for (&dst, &src) in join.registers.iter().zip(&value) {
            self.emit(Op::Move { dst, src });
        }
        self.jump(join.label);
        join.arrivals += 1;
        join.last = (value, start..self.len());
    }

    /// Goes on from a join, with its value. Where only one path arrives, its constants stay so.
    pub(super) fn meet(&mut self, join: Join) -> Value {
        let (value, instructions) = join.last;
        let passes = |&(at, is_used): &(usize, bool)| is_used && at == instructions.end;
        if join.arrivals == 1
            && instructions.end == self.len()
            && !self.labels[join.label.0 as usize..].iter().any(passes)
        {
            self.instructions.truncate(instructions.start);
            self.unreachable = false;
            return value;
        }
        self.place(join.label);
        let word = |(at, &reg): (usize, &Reg)| match value.get(at) {
            Some(&constant @ Operand::Const(_)) if join.arrivals == 1 => constant,
            _ => Operand::Reg(reg),
        };
        join.registers.iter().enumerate().map(word).collect()
    }

    /// Resolves the labels, and drops each jump to the next instruction.
    pub(super) fn finish(self) -> Code {
        let len = self.instructions.len();
        let position = |label: Pc| self.labels[label as usize].0.min(len);
        let is_kept = |at: usize| match self.instructions[at].op {
            Op::Jump { target } => position(target) != at + 1,
            _ => true,
        };
        let mut moved = vec![0; len + 1];
        for at in 0..len {
            moved[at + 1] = moved[at] + Pc::from(is_kept(at));
        }
        let resolve = |at: usize| {
            let mut instruction = self.instructions[at].clone();
            if let Some(target) = instruction.op.target_mut() {
                *target = moved[position(*target)];
            }
            instruction
        };
        let instructions = (0..len).filter(|&at| is_kept(at)).map(resolve).collect();
        Code { instructions, registers: self.assigned.len() as u32 }
    }
}
