//! Runs a thread's code from one access of shared memory to the next.

mod flow;
mod rewind;

pub use flow::Flow;
pub(crate) use flow::LocationSet;
pub(crate) use rewind::Rewindable;

use crate::program::{
    Address, Code, Condition, Fault, Fence, Loc, Mode, Op, Operand, Pc, UpdateOp,
};
use crate::value::{Scalar, Shape, Word};

/// How many times a `while` or a `loop` may access shared memory and go round, by default.
pub const LOOP_BOUND: u32 = 1024;
/// How many instructions a thread may run between two accesses of shared memory.
pub const LOCAL_STEPS: u64 = 4_000_000;
/// How many earlier visits of loop heads are searched for the state that the thread is in now.
pub(crate) const WAIT_HISTORY: usize = 64;

/// What a thread asks of shared memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Request {
    Load {
        loc: Loc,
        mode: Mode,
    },
    Store {
        loc: Loc,
        value: Word,
        mode: Mode,
    },
    Update {
        loc: Loc,
        op: UpdateOp,
        ty: Scalar,
        operand: Word,
        read: Mode,
        write: Mode,
    },
    CompareExchange {
        loc: Loc,
        expected: Word,
        new: Word,
        weak: bool,
        read: Mode,
        write: Mode,
        failure: Mode,
    },
    LoadLinked {
        loc: Loc,
        mode: Mode,
    },
    StoreConditional {
        loc: Loc,
        value: Word,
        mode: Mode,
    },
    /// Each part is a location, the value that is expected there, and the new one.
    DoubleCompareExchange {
        parts: [(Loc, Word, Word); 2],
        mode: Mode,
    },
    Fence(Fence),
}

/// Memory's answer to a [`Request`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reply {
    /// What was read, or 0.
    pub value: Word,
    pub wrote: bool,
}

/// Why [`Cpu::run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// Answer with [`Cpu::complete`].
    Request(Request),
    /// The thread has just passed the head of a `while` or a `loop`.
    LoopHead {
        head: Pc,
        again: bool,
    },
    Done,
    /// `None` for an [`Op::Panic`].
    Panic(Option<Fault>),
    OutOfFuel,
}

/// Why a thread does no more in an execution.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    Done,
    /// The loop at `head` came back to a state that it had been in, and changed nothing on the way.
    Waiting {
        head: Pc,
    },
    Panicked {
        pc: Pc,
        message: String,
    },
    /// The loop at `head` met the bound on iterations.
    LoopBound {
        head: Pc,
    },
    /// The thread met [`LOCAL_STEPS`].
    LocalSteps {
        pc: Pc,
    },
    /// The execution has as many events as the search can hold.
    TooManyEvents,
}

/// The private state of one thread.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Cpu {
    pub pc: Pc,
    pub registers: Vec<Word>,
}

impl Cpu {
    pub fn new(code: &Code) -> Self {
        Self { pc: 0, registers: vec![0; code.registers as usize] }
    }

    #[inline]
    pub fn get(&self, operand: Operand) -> Word {
        match operand {
            Operand::Reg(reg) => self.registers[reg.index()],
            Operand::Const(word) => word,
        }
    }

    /// Runs private instructions, for one unit of `fuel` each, in a program of `locations`.
    #[inline]
    pub fn run(&mut self, code: &Code, locations: usize, fuel: &mut u64) -> Stop {
        let mut again = false;
        loop {
            let Some(instruction) = code.instructions.get(self.pc as usize) else {
                return Stop::Done;
            };
            if *fuel == 0 {
                return Stop::OutOfFuel;
            }
            *fuel -= 1;
            let mut next = self.pc + 1;
            match instruction.op {
                Op::Move { dst, src } => self.registers[dst.index()] = self.get(src),
                Op::Cast { dst, ty, src } => self.registers[dst.index()] = ty.wrap(self.get(src)),
                Op::Binary { dst, op, ty, lhs, rhs } => {
                    match op.apply(ty, self.get(lhs), self.get(rhs)) {
                        Ok(word) => self.registers[dst.index()] = word,
                        Err(fault) => return Stop::Panic(Some(fault)),
                    }
                }
                Op::Select { dst, condition, then, otherwise } => {
                    let chosen = if self.get(condition) != 0 { then } else { otherwise };
                    self.registers[dst.index()] = self.get(chosen);
                }
                Op::Branch { condition, when, target } => {
                    if (self.get(condition) != 0) == when {
                        next = target;
                    }
                }
                Op::Jump { target } => next = target,
                Op::Loop { counted: true } => {}
                Op::Loop { counted: false } => {
                    self.pc = next;
                    return Stop::LoopHead { head: next - 1, again };
                }
                Op::Panic { .. } => return Stop::Panic(None),
                ref op => {
                    return match self.request(op, locations) {
                        Ok(request) => Stop::Request(request),
                        Err(fault) => Stop::Panic(Some(fault)),
                    };
                }
            }
            again = next <= self.pc;
            self.pc = next;
        }
    }

    #[inline]
    fn request(&self, op: &Op, locations: usize) -> Result<Request, Fault> {
        let locate = |address: Address| {
            let word = address.register().map_or(0, |reg| self.registers[reg.index()]);
            address.locate(word, locations)
        };
        Ok(match *op {
            Op::Load { address, mode, .. } => Request::Load { loc: locate(address)?, mode },
            Op::Store { address, value, mode } => {
                Request::Store { loc: locate(address)?, value: self.get(value), mode }
            }
            Op::Update { address, op, ty, operand, read, write, .. } => Request::Update {
                loc: locate(address)?,
                op,
                ty,
                operand: self.get(operand),
                read,
                write,
            },
            Op::CompareExchange { address, expected, new, weak, read, write, failure, .. } => {
                let (expected, new) = (self.get(expected), self.get(new));
                Request::CompareExchange {
                    loc: locate(address)?,
                    expected,
                    new,
                    weak,
                    read,
                    write,
                    failure,
                }
            }
            Op::LoadLinked { address, mode, .. } => {
                Request::LoadLinked { loc: locate(address)?, mode }
            }
            Op::StoreConditional { address, value, mode, .. } => {
                Request::StoreConditional { loc: locate(address)?, value: self.get(value), mode }
            }
            Op::DoubleCompareExchange { ref parts, mode, .. } => {
                let [a, b] = parts.map(|part| {
                    Ok((locate(part.address)?, self.get(part.expected), self.get(part.new)))
                });
                Request::DoubleCompareExchange { parts: [a?, b?], mode }
            }
            Op::Fence(fence) => Request::Fence(fence),
            _ => unreachable!("`run` handles private instructions"),
        })
    }

    /// Runs code that has no shared access to its end, or else says why it has none.
    pub(crate) fn compute(&mut self, code: &Code, steps: u64) -> Result<(), String> {
        let mut fuel = steps;
        loop {
            match self.run(code, 0, &mut fuel) {
                Stop::Done => return Ok(()),
                Stop::LoopHead { .. } => {}
                Stop::Panic(fault) => return Err(self.panic_message(code, fault)),
                Stop::OutOfFuel => return Err(format!("it ran for over {steps} steps")),
                Stop::Request(_) => unreachable!("conditions and constants are pure"),
            }
        }
    }

    /// Finishes the instruction that made the last request.
    #[inline]
    pub fn complete(&mut self, code: &Code, reply: Reply) {
        match code.instructions[self.pc as usize].op {
            Op::Load { dst, .. } | Op::Update { dst, .. } | Op::LoadLinked { dst, .. } => {
                self.registers[dst.index()] = reply.value;
            }
            Op::CompareExchange { dst, ok, .. } => {
                self.registers[dst.index()] = reply.value;
                self.registers[ok.index()] = Word::from(reply.wrote);
            }
            Op::StoreConditional { ok, .. } | Op::DoubleCompareExchange { ok, .. } => {
                self.registers[ok.index()] = Word::from(reply.wrote)
            }
            _ => {}
        }
        self.pc += 1;
    }

    /// The message for a [`Stop::Panic`].
    pub fn panic_message(&self, code: &Code, fault: Option<Fault>) -> String {
        panic_message(&code.instructions[self.pc as usize].op, fault, |operand| self.get(operand))
    }
}

pub(crate) fn panic_message(
    op: &Op,
    fault: Option<Fault>,
    get: impl Fn(Operand) -> Word,
) -> String {
    let Op::Panic { message, arguments } = op else {
        return fault.map(|fault| fault.to_string()).unwrap_or_default();
    };
    let mut pieces = message.splitn(arguments.len() + 1, "{}");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for (piece, &(operand, ty)) in pieces.zip(arguments) {
        text += &Shape::Scalar(ty).decode(&[get(operand)], &|_| None).to_string();
        text += piece;
    }
    text
}

impl Condition {
    /// Whether the condition is true of an outcome, or else the message of its panic.
    pub fn holds(&self, outcome: &[Word]) -> Result<bool, String> {
        let mut registers = vec![0; outcome.len().max(self.code.registers as usize)];
        registers[..outcome.len()].copy_from_slice(outcome);
        let mut cpu = Cpu { pc: 0, registers };
        cpu.compute(&self.code, LOCAL_STEPS)?;
        Ok(cpu.get(self.result) != 0)
    }
}
