//! Builds one thread's code, naively: [`super::simplify`] tidies up afterwards.

use super::scanner::{Result, shorten};
use super::state::Register;
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Address, BinaryOp, Fence, Mode, Op, Operand, Pc, Reg, UpdateOp};
use crate::value::Scalar;

/// A set of registers is one `u128`.
pub(super) const MAX_REGISTERS: u32 = 128;
const MAX_STEPS: usize = 4096;

pub(super) const ZERO: Operand = Operand::Const(0);
pub(super) const ONES: Operand = Operand::Const(!0);

pub(super) fn signed(size: u32) -> Scalar {
    [Scalar::I8, Scalar::I16, Scalar::I32, Scalar::I64][size.trailing_zeros() as usize]
}

pub(super) fn unsigned(size: u32) -> Scalar {
    [Scalar::U8, Scalar::U16, Scalar::U32, Scalar::U64][size.trailing_zeros() as usize]
}

pub(super) struct Step {
    pub op: Op,
    pub span: Span,
    /// The bytes that it accesses at an address that is not known yet, else 0.
    pub size: u32,
    pub kept: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Label<'a> {
    Named(&'a str),
    Made(usize),
    End,
}

/// `size` bytes at an address.
#[derive(Clone, Copy)]
pub(super) struct Access {
    pub address: Operand,
    pub size: u32,
}

pub(super) struct Emitter<'a> {
    /// The 1 of `P1`.
    pub number: u16,
    pub steps: Vec<Step>,
    pub registers: u32,
    /// Given to the steps that are made.
    pub span: Span,
    zero: Option<u8>,
    named: Vec<(Register<'a>, Reg)>,
    temporaries: Vec<Reg>,
    in_use: usize,
    labels: Vec<(Label<'a>, Pc)>,
    jumps: Vec<(Label<'a>, usize)>,
    made: usize,
}

impl<'a> Emitter<'a> {
    /// `zero` is the register that always holds 0.
    pub fn new(number: u16, zero: Option<u8>) -> Self {
        Self {
            number,
            steps: Vec::with_capacity(32),
            registers: 0,
            span: Span::default(),
            zero,
            named: Vec::with_capacity(16),
            temporaries: Vec::new(),
            in_use: 0,
            labels: Vec::new(),
            jumps: Vec::new(),
            made: 0,
        }
    }

    /// Ends a statement or a machine instruction, and so the life of its temporaries.
    pub fn end_statement(&mut self) -> Result<()> {
        self.in_use = 0;
        let limit = if self.registers > MAX_REGISTERS {
            format!("{MAX_REGISTERS} registers")
        } else if self.steps.len() > MAX_STEPS {
            format!("{MAX_STEPS} steps")
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(self.span, format!("this thread is over the limit of {limit}")))
    }

    fn push(&mut self, op: Op, size: u32) {
        self.steps.push(Step { op, span: self.span, size, kept: true });
    }

    fn fresh(&mut self) -> Reg {
        self.registers += 1;
        Reg(self.registers - 1)
    }

    pub fn temporary(&mut self) -> Reg {
        if self.in_use == self.temporaries.len() {
            let reg = self.fresh();
            self.temporaries.push(reg);
        }
        self.in_use += 1;
        self.temporaries[self.in_use - 1]
    }

    fn compute(&mut self, size: u32, op: impl FnOnce(Reg) -> Op) -> Operand {
        let dst = self.temporary();
        self.push(op(dst), size);
        Operand::Reg(dst)
    }

    pub fn find(&self, register: Register<'_>) -> Option<Reg> {
        self.named.iter().find(|(name, _)| *name == register).map(|&(_, reg)| reg)
    }

    pub fn reg(&mut self, register: Register<'a>) -> Reg {
        self.find(register).unwrap_or_else(|| {
            let reg = self.fresh();
            self.named.push((register, reg));
            reg
        })
    }

    pub fn is_zero(&self, register: Register<'_>) -> bool {
        self.zero.is_some_and(|zero| register == Register::Numbered(zero))
    }

    /// The register itself, so a later [`Self::set`] changes it: see [`Self::copy`].
    pub fn get(&mut self, register: Register<'a>) -> Operand {
        if self.is_zero(register) { ZERO } else { Operand::Reg(self.reg(register)) }
    }

    pub fn set(&mut self, register: Register<'a>, src: Operand) {
        if !self.is_zero(register) {
            let dst = self.reg(register);
            self.assign(dst, src);
        }
    }

    pub fn assign(&mut self, dst: Reg, src: Operand) {
        self.push(Op::Move { dst, src }, 0);
    }

    pub fn copy(&mut self, src: Operand) -> Operand {
        self.compute(0, |dst| Op::Move { dst, src })
    }

    pub fn cast(&mut self, ty: Scalar, src: Operand) -> Operand {
        match src {
            Operand::Const(word) => Operand::Const(ty.wrap(word)),
            _ if ty.bits() == 64 => src,
            _ => self.compute(0, |dst| Op::Cast { dst, ty, src }),
        }
    }

    /// Casts both. One register stays one, so that `r == r` is still seen to be true.
    pub fn cast_both(&mut self, ty: Scalar, lhs: Operand, rhs: Operand) -> (Operand, Operand) {
        let first = self.cast(ty, lhs);
        (first, if lhs == rhs { first } else { self.cast(ty, rhs) })
    }

    pub fn binary(&mut self, op: BinaryOp, ty: Scalar, lhs: Operand, rhs: Operand) -> Operand {
        self.compute(0, |dst| Op::Binary { dst, op, ty, lhs, rhs })
    }

    /// An operation on whole words.
    pub fn wide(&mut self, op: BinaryOp, lhs: Operand, rhs: Operand) -> Operand {
        match (op, lhs, rhs) {
            (BinaryOp::WrappingAdd | BinaryOp::Or, other, ZERO)
            | (BinaryOp::WrappingAdd | BinaryOp::Or, ZERO, other)
            | (BinaryOp::WrappingShl, other, ZERO) => other,
            _ => self.binary(op, Scalar::I64, lhs, rhs),
        }
    }

    pub fn add(&mut self, lhs: Operand, rhs: Operand) -> Operand {
        self.wide(BinaryOp::WrappingAdd, lhs, rhs)
    }

    /// 1 for 0, and 0 for anything else.
    pub fn not(&mut self, value: Operand) -> Operand {
        self.wide(BinaryOp::Eq, value, ZERO)
    }

    pub fn select(&mut self, condition: Operand, then: Operand, otherwise: Operand) -> Operand {
        self.compute(0, |dst| Op::Select { dst, condition, then, otherwise })
    }

    fn address(&mut self, access: Access) -> Address {
        Address::Pointer(match access.address {
            Operand::Reg(reg) => reg,
            constant => {
                let reg = self.temporary();
                self.assign(reg, constant);
                reg
            }
        })
    }

    /// Like all that reads memory, this gives the value sign-extended.
    pub fn load(&mut self, access: Access, mode: Mode) -> Operand {
        let address = self.address(access);
        self.compute(access.size, |dst| Op::Load { dst, address, mode })
    }

    pub fn store(&mut self, access: Access, value: Operand, mode: Mode) {
        let (address, value) = (self.address(access), self.cast(signed(access.size), value));
        self.push(Op::Store { address, value, mode }, access.size);
    }

    pub fn load_linked(&mut self, access: Access, mode: Mode) -> Operand {
        let address = self.address(access);
        self.compute(access.size, |dst| Op::LoadLinked { dst, address, mode })
    }

    /// Gives 1 if it wrote.
    pub fn store_conditional(&mut self, access: Access, value: Operand, mode: Mode) -> Operand {
        let (address, value) = (self.address(access), self.cast(signed(access.size), value));
        self.compute(access.size, |ok| Op::StoreConditional { ok, address, value, mode })
    }

    /// Gives the old value. `as_unsigned` is for `Min` and `Max`.
    pub fn update(
        &mut self,
        access: Access,
        (op, as_unsigned): (UpdateOp, bool),
        operand: Operand,
        [read, write]: [Mode; 2],
    ) -> Operand {
        let (address, operand) = (self.address(access), self.cast(signed(access.size), operand));
        let ty = if as_unsigned { Scalar::U64 } else { signed(access.size) };
        self.compute(access.size, |dst| Op::Update { dst, address, op, ty, operand, read, write })
    }

    /// Gives the old value, and 1 if it wrote.
    pub fn compare_exchange(
        &mut self,
        access: Access,
        [expected, new]: [Operand; 2],
        weak: bool,
        [read, write, failure]: [Mode; 3],
    ) -> (Operand, Operand) {
        let (address, ok) = (self.address(access), self.temporary());
        let (expected, new) = self.cast_both(signed(access.size), expected, new);
        let old = self.compute(access.size, |dst| Op::CompareExchange {
            dst,
            ok,
            address,
            expected,
            new,
            weak,
            read,
            write,
            failure,
        });
        (old, Operand::Reg(ok))
    }

    pub fn fence(&mut self, fence: Fence) {
        self.push(Op::Fence(fence), 0);
    }

    pub fn new_label(&mut self) -> Label<'a> {
        self.made += 1;
        Label::Made(self.made)
    }

    pub fn has_label(&self, label: Label<'_>) -> bool {
        self.labels.iter().any(|(other, _)| *other == label)
    }

    /// Any label may turn out to head a loop, so it gets a `Loop` that is kept only then.
    pub fn place(&mut self, label: Label<'a>) {
        self.labels.push((label, self.steps.len() as Pc));
        let op = Op::Loop { counted: false };
        self.steps.push(Step { op, span: self.span, size: 0, kept: false });
    }

    pub fn branch(&mut self, condition: Operand, when: bool, label: Label<'a>) {
        self.jumps.push((label, self.steps.len()));
        self.push(Op::Branch { condition, when, target: 0 }, 0);
    }

    pub fn jump(&mut self, label: Label<'a>) {
        self.jumps.push((label, self.steps.len()));
        self.push(Op::Jump { target: 0 }, 0);
    }

    /// Points each jump at its label.
    pub fn link(&mut self) -> Result<()> {
        for &(label, at) in &self.jumps {
            let target = match (label, self.labels.iter().find(|(other, _)| *other == label)) {
                (_, Some(&(_, target))) => target,
                (Label::Named(name), None) => {
                    let message = format!("P{} has no label `{}`", self.number, shorten(name));
                    return Err(Diagnostic::new(self.steps[at].span, message));
                }
                (Label::Made(_) | Label::End, None) => self.steps.len() as Pc,
            };
            if let Some(slot) = self.steps[at].op.target_mut() {
                *slot = target;
            }
            if (target as usize) < at {
                self.steps[target as usize].kept = true;
            }
        }
        Ok(())
    }
}
