//! Runs one thread from its start, as far as it gets on the values that are known so far.
//!
//! An unknown value flows through registers. The thread stalls only where its path hangs on one,
//! unless the search has guessed the way. A later run follows the same path, so its events are those
//! of the earlier run, and then more.

mod accesses;
mod waits;

use super::dependencies::{Dependencies, Sources};
use super::partial::{Need, Partial, Point, Progress, Stall};
use crate::execution::EventId;
use crate::interpreter::{Flow, Halt, LOCAL_STEPS, LocationSet, panic_message};
use crate::program::{
    Architecture, BinaryOp, Fault, Instruction, Loc, Op, Operand, Pc, Program, Reg, ThreadId,
};
use crate::value::{Scalar, Word};

/// Once so many branches on loaded values guard one place, as in a long `for` loop, the next guards
/// all that follows. This keeps the guesses finite.
const GUARDS: usize = 32;

/// What is known of a thread's code.
pub(super) struct Routine<'p> {
    flow: Flow<'p>,
    /// Empty where no branch ever stops guarding.
    joins: Vec<Pc>,
    /// The heads of the loops at which a reservation can still make a difference.
    reserving: Vec<Pc>,
    /// Whether an address dependency can order a load, which a branch on the same value does not.
    orders_loads: bool,
    pub future_writes: Vec<LocationSet>,
}

impl<'p> Routine<'p> {
    pub(super) fn new(program: &'p Program, thread: ThreadId) -> Self {
        let flow = Flow::new(program, thread);
        let branches = flow
            .code
            .instructions
            .iter()
            .any(|instruction| matches!(instruction.op, Op::Branch { .. }));
        let joins = if branches && program.architecture == Architecture::Language {
            flow.joins()
        } else {
            Vec::new()
        };
        let future_writes = flow.future_writes(program.locations.len());
        let computes_address = |Instruction { op, .. }: &Instruction| {
            op.may_read() && op.addresses().any(|address| address.register().is_some())
        };
        let orders_loads = program.architecture != Architecture::Language
            && flow.code.instructions.iter().any(computes_address);
        Self { joins, orders_loads, reserving: flow.reserving_loops(), future_writes, flow }
    }
}

/// How far a thread may run ahead of its values.
#[derive(Clone, Copy)]
pub(super) struct Policy {
    pub loop_bound: u32,
    pub horizon: usize,
    /// Whether a loop goes round after a guess on which all later writes depend.
    pub loops_on_guesses: bool,
    /// Whether the write of a compare-exchange is withheld until the comparison is borne out. That
    /// loses nothing where no write can justify what it depends on, and spares most dead ends.
    pub withholds: bool,
    /// Whether a dependency can order what program order does not.
    pub heeds_dependencies: bool,
}

/// A register's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Term {
    Known(Word),
    /// Two with the same number are equal.
    Unknown(u64),
}

impl Term {
    #[inline]
    fn known(self) -> Option<Word> {
        match self {
            Self::Known(word) => Some(word),
            Self::Unknown(_) => None,
        }
    }
}

#[derive(Clone, Copy)]
struct Slot {
    term: Term,
    sources: Sources,
    /// The step at which the register was written.
    assigned: u64,
    /// The step of the access whose result this is a copy of, or 0.
    loaded: u64,
}

impl Slot {
    const ZERO: Self =
        Self { term: Term::Known(0), sources: Sources::NONE, assigned: 0, loaded: 0 };
}

/// A branch that controls what runs until `join`.
#[derive(Clone, Copy)]
struct Guard {
    join: Pc,
    step: u64,
    sources: Sources,
}

/// Why a run ends.
enum End {
    Halt(Halt),
    Stall(Stall),
    /// The values contradict a guess.
    Refuted,
}

/// The memory of runs, kept from one to the next.
#[derive(Default)]
pub(super) struct Scratch {
    slots: Vec<Slot>,
    guards: Vec<Guard>,
    dependencies: Dependencies,
    history: waits::History,
    /// Instructions run since this was last taken.
    pub work: u64,
}

pub(super) struct Run<'a, 'p> {
    program: &'p Program,
    routine: &'a Routine<'p>,
    thread: ThreadId,
    partial: &'a mut Partial,
    scratch: &'a mut Scratch,
    policy: Policy,
    pc: Pc,
    /// Instructions so far, and as of the last event.
    step: u64,
    last_event_step: u64,
    /// How many of the thread's events and guesses have been passed.
    events: usize,
    guesses: usize,
    /// What the branches that never stop guarding depend on.
    control: Sources,
    reservation: Option<(Loc, EventId)>,
    spurious_failures: u32,
    /// Whether the last event is new in this run.
    made_event: bool,
    /// Whether the thread has passed an unproven guess on which all later writes depend.
    speculating: bool,
    progress: Progress,
}

impl<'a, 'p> Run<'a, 'p> {
    /// Runs a thread, and returns false if that refutes one of its guesses.
    pub(super) fn thread(
        program: &'p Program,
        routine: &'a Routine<'p>,
        thread: ThreadId,
        partial: &'a mut Partial,
        scratch: &'a mut Scratch,
        policy: Policy,
    ) -> bool {
        scratch.slots.clear();
        scratch.slots.resize(routine.flow.code.registers as usize, Slot::ZERO);
        scratch.guards.clear();
        scratch.dependencies.clear();
        scratch.history.reset(routine.flow.loops());
        partial.tracks[thread.index()].dirty = false;
        let mut run = Self {
            program,
            routine,
            thread,
            partial,
            scratch,
            policy,
            pc: 0,
            step: 0,
            last_event_step: 0,
            events: 0,
            guesses: 0,
            control: Sources::NONE,
            reservation: None,
            spurious_failures: 0,
            made_event: false,
            speculating: false,
            progress: Progress::default(),
        };
        let Err(end) = run.execute();
        run.scratch.work += run.step;
        let track = &mut run.partial.tracks[thread.index()];
        match end {
            End::Refuted => {
                track.dirty = true;
                return false;
            }
            End::Stall(stall) => run.progress.stall = Some(stall),
            End::Halt(halt) => {
                track.halt = halt;
                track.registers.clear();
                track
                    .registers
                    .extend(run.scratch.slots.iter().map(|slot| slot.term.known().unwrap_or(0)));
            }
        }
        run.partial.set_progress(thread, run.progress);
        true
    }

    fn execute(&mut self) -> Result<std::convert::Infallible, End> {
        let mut again = false;
        while let Some(instruction) = self.routine.flow.code.instructions.get(self.pc as usize) {
            self.step += 1;
            if self.step - self.last_event_step > LOCAL_STEPS {
                return Err(End::Halt(Halt::LocalSteps { pc: self.pc }));
            }
            let mut next = self.pc + 1;
            match instruction.op {
                Op::Move { dst, src } => {
                    self.scratch.slots[dst.index()] = Slot { assigned: self.step, ..self.get(src) }
                }
                Op::Cast { dst, ty, src } => {
                    let src = self.get(src);
                    self.set(dst, src.term.known().map(|word| ty.wrap(word)), src.sources);
                }
                Op::Binary { dst, op, ty, lhs, rhs } => self.binary(dst, op, ty, lhs, rhs)?,
                Op::Select { dst, condition, then, otherwise } => {
                    let condition = self.get(condition);
                    let holds =
                        self.decide(condition.term.known().map(|word| word != 0), self.pc)?;
                    let chosen = self.get(if holds { then } else { otherwise });
                    let picks = self.picks(condition.sources);
                    let sources = self.scratch.dependencies.union(picks, chosen.sources);
                    self.set(dst, chosen.term.known(), sources);
                }
                Op::Branch { condition, when, target } => {
                    let condition = self.get(condition);
                    let join = self.guard(condition.sources);
                    if target != next
                        && self.decide(condition.term.known().map(|word| word != 0), join)? == when
                    {
                        next = target;
                    }
                }
                Op::Jump { target } => next = target,
                Op::Loop { counted: true } => {}
                Op::Loop { counted: false } => self.loop_head(again)?,
                Op::Panic { .. } => return Err(self.panic(None)),
                ref op => self.access(op)?,
            }
            again = next <= self.pc;
            self.pc = next;
            while self.scratch.guards.last().is_some_and(|guard| guard.join == next) {
                self.leave_guard();
            }
        }
        Err(End::Halt(Halt::Done))
    }

    #[inline]
    fn get(&self, operand: Operand) -> Slot {
        match operand {
            Operand::Reg(reg) => self.scratch.slots[reg.index()],
            Operand::Const(word) => Slot { term: Term::Known(word), ..Slot::ZERO },
        }
    }

    #[inline]
    fn set(&mut self, dst: Reg, value: Option<Word>, sources: Sources) {
        let term = value.map_or(Term::Unknown(self.step << 32 | u64::from(dst.0)), Term::Known);
        self.scratch.slots[dst.index()] = Slot { term, sources, assigned: self.step, loaded: 0 };
    }

    fn binary(
        &mut self,
        dst: Reg,
        op: BinaryOp,
        ty: Scalar,
        lhs: Operand,
        rhs: Operand,
    ) -> Result<(), End> {
        use BinaryOp::{And, Eq, Ge, Gt, Le, Lt, Mul, Ne, Sub, WrappingMul, WrappingSub, Xor};
        let (lhs, rhs) = (self.get(lhs), self.get(rhs));
        let result = match (op, lhs.term, rhs.term) {
            (_, Term::Known(a), Term::Known(b)) => Some(op.apply(ty, a, b)),
            // The idioms of a false dependency have values before their operands do.
            (Xor | Sub | WrappingSub | Ne | Lt | Gt, a, b) if a == b => Some(Ok(0)),
            (Eq | Le | Ge, a, b) if a == b => Some(Ok(1)),
            (And | Mul | WrappingMul, Term::Known(0), _)
            | (And | Mul | WrappingMul, _, Term::Known(0)) => Some(Ok(0)),
            _ => None,
        };
        let faults = match result {
            Some(result) => Some(result.is_err()),
            None => (!op.may_fault(ty, rhs.term.known())).then_some(false),
        };
        if self.decide(faults, self.pc)? {
            return Err(self.panic(result.and_then(Result::err)));
        }
        let sources = self.scratch.dependencies.union(lhs.sources, rhs.sources);
        self.set(dst, result.and_then(Result::ok), sources);
        Ok(())
    }

    /// What a value depends on where `sources` chose it but did not compute it.
    fn picks(&mut self, sources: Sources) -> Sources {
        match self.program.architecture {
            Architecture::AArch64 => self.scratch.dependencies.picked(sources),
            _ => sources,
        }
    }

    fn panic(&self, fault: Option<Fault>) -> End {
        let op = &self.routine.flow.code.instructions[self.pc as usize].op;
        let message =
            panic_message(op, fault, |operand| self.get(operand).term.known().unwrap_or(0));
        End::Halt(Halt::Panicked { pc: self.pc, message })
    }

    /// Notes that the branch here depends on `sources`, and returns where it stops guarding.
    fn guard(&mut self, sources: Sources) -> Pc {
        let end = self.routine.flow.code.instructions.len() as Pc;
        let join = match self.routine.joins.get(self.pc as usize) {
            Some(&join) if self.scratch.guards.len() < GUARDS => join,
            _ => end,
        };
        if join == end {
            self.control = self.scratch.dependencies.union(self.control, sources);
        } else if sources != Sources::NONE {
            self.scratch.guards.push(Guard { join, step: self.step, sources });
        }
        join
    }

    /// What the guarded code computed or picked now depends on the branch. A branch does not order
    /// loads, so a plain copy of what that code loaded does not.
    fn leave_guard(&mut self) {
        let Scratch { guards, slots, dependencies, .. } = self.scratch;
        let Some(guard) = guards.pop() else { return };
        for slot in
            slots.iter_mut().filter(|slot| slot.assigned > guard.step && slot.loaded < guard.step)
        {
            slot.sources = dependencies.union(slot.sources, guard.sources);
        }
    }

    /// The way that the search has guessed for this part of the instruction, if it has.
    #[inline]
    fn guessed(&mut self, part: u64) -> Result<u32, Point> {
        let point = Point(self.step * 2 + part);
        match self.partial.tracks[self.thread.index()].guesses.get(self.guesses) {
            Some(&(at, way)) if at == point => {
                self.guesses += 1;
                Ok(way)
            }
            _ => Err(point),
        }
    }

    /// Which of `ways` the thread goes. Writes from `free_from` on need not depend on the answer.
    #[inline]
    fn choose(&mut self, known: Option<u32>, ways: u32, free_from: Pc) -> Result<u32, End> {
        match (self.guessed(0), known) {
            (Ok(guess), Some(way)) if guess != way => Err(End::Refuted),
            (_, Some(way)) => Ok(way),
            (Ok(guess), None) => {
                self.progress.unproven = true;
                self.speculating |= self.routine.future_writes[free_from as usize].is_empty();
                Ok(guess)
            }
            (Err(point), None) => {
                let barren = self.routine.future_writes[free_from as usize].is_empty();
                let need = if barren { Need::Value } else { Need::ValueOrGuess };
                Err(End::Stall(Stall { pc: self.pc, point, ways, need }))
            }
        }
    }

    #[inline]
    fn decide(&mut self, known: Option<bool>, free_from: Pc) -> Result<bool, End> {
        self.choose(known.map(u32::from), 2, free_from).map(|way| way == 1)
    }
}
