//! A thread that can go back to any of its requests, and that notices when it is only waiting.

use super::{Cpu, Flow, Halt, LOCAL_STEPS, LOOP_BOUND, Reply, Request, Stop, WAIT_HISTORY};
use crate::program::{Pc, Program, ThreadId};
use crate::value::Word;

/// The thread as it stood at one request.
#[derive(Clone, Copy)]
struct Mark {
    pc: Pc,
    request: Request,
    reply: Reply,
    visits: u32,
    quiet_from: u32,
}

/// One arrival at a loop head.
#[derive(Clone, Copy)]
struct Visit {
    head: Pc,
    /// How many requests had been answered.
    answered: u32,
    /// Where the values of the live registers start in `Rewindable::visited`.
    values: u32,
}

pub(crate) struct Rewindable<'p> {
    flow: Flow<'p>,
    locations: usize,
    bound: u32,
    /// Past the code's own registers lie two for each loop: its iterations, and `answered` at the last.
    cpu: Cpu,
    /// What the thread does next.
    next: Result<Request, Halt>,
    marks: Vec<Mark>,
    /// The registers at each mark.
    saved: Vec<Word>,
    visits: Vec<Visit>,
    visited: Vec<Word>,
    /// The first visit since the thread last changed memory.
    quiet_from: u32,
    /// For a thread that waits, the first request of the iterations that changed nothing.
    waiting_from: u32,
    /// Private instructions run since this was last taken.
    pub(crate) work: u64,
}

impl<'p> Rewindable<'p> {
    pub(crate) fn new(program: &'p Program, thread: ThreadId, unroll: Option<u32>) -> Self {
        let flow = Flow::new(program, thread);
        let registers = vec![0; flow.code.registers as usize + 2 * flow.loops()];
        let mut this = Self {
            flow,
            locations: program.locations.len(),
            bound: unroll.unwrap_or(LOOP_BOUND),
            cpu: Cpu { pc: 0, registers },
            next: Err(Halt::Done),
            marks: Vec::new(),
            saved: Vec::new(),
            visits: Vec::new(),
            visited: Vec::new(),
            quiet_from: 0,
            waiting_from: 0,
            work: 0,
        };
        this.advance();
        this
    }

    #[inline]
    pub(crate) fn next(&self) -> &Result<Request, Halt> {
        &self.next
    }

    #[inline]
    pub(crate) fn cpu(&self) -> &Cpu {
        &self.cpu
    }

    #[inline]
    pub(crate) fn answered(&self) -> usize {
        self.marks.len()
    }

    /// The reply that the `step`th request got, if the thread has come so far.
    #[inline]
    pub(crate) fn reply(&self, step: usize) -> Option<Reply> {
        self.marks.get(step).map(|mark| mark.reply)
    }

    /// The place of the `step`th request, and the request.
    pub(crate) fn request(&self, step: usize) -> (Pc, Request) {
        (self.marks[step].pc, self.marks[step].request)
    }

    /// For a thread that waits, what it would do again and again.
    pub(crate) fn wait(&self) -> impl Iterator<Item = (Request, Reply)> + '_ {
        self.marks[self.waiting_from as usize..].iter().map(|mark| (mark.request, mark.reply))
    }

    /// Forgets the replies from the `step`th on.
    #[inline]
    pub(crate) fn rewind(&mut self, step: usize) {
        let Some(&mark) = self.marks.get(step) else { return };
        let width = self.cpu.registers.len();
        self.cpu.pc = mark.pc;
        self.cpu.registers.copy_from_slice(&self.saved[step * width..][..width]);
        self.saved.truncate(step * width);
        self.marks.truncate(step);
        if let Some(visit) = self.visits.get(mark.visits as usize) {
            self.visited.truncate(visit.values as usize);
            self.visits.truncate(mark.visits as usize);
        }
        self.quiet_from = mark.quiet_from;
        self.next = Ok(mark.request);
    }

    /// Whether the thread would wait at once if its next request read this value.
    pub(crate) fn waits_after(&mut self, value: Word) -> bool {
        if self.flow.loops() == 0 {
            return false;
        }
        self.answer(Reply { value, wrote: false });
        let waits = matches!(self.next, Err(Halt::Waiting { .. }));
        self.rewind(self.marks.len() - 1);
        waits
    }

    /// Answers the next request, and runs to the one after it.
    #[inline]
    pub(crate) fn answer(&mut self, reply: Reply) {
        let Ok(request) = self.next else { unreachable!("a halted thread asks nothing") };
        let visits = self.visits.len() as u32;
        self.marks.push(Mark {
            pc: self.cpu.pc,
            request,
            reply,
            visits,
            quiet_from: self.quiet_from,
        });
        self.saved.extend_from_slice(&self.cpu.registers);
        if visits > self.quiet_from && changes_memory(request, reply) {
            self.quiet_from = visits;
        }
        self.cpu.complete(self.flow.code, reply);
        self.advance();
    }

    #[inline]
    fn advance(&mut self) {
        let mut fuel = LOCAL_STEPS;
        self.next = loop {
            break match self.cpu.run(self.flow.code, self.locations, &mut fuel) {
                Stop::Request(request) => Ok(request),
                Stop::Done => Err(Halt::Done),
                Stop::LoopHead { head, again } => match self.visit(head, again) {
                    Some(halt) => Err(halt),
                    None => continue,
                },
                Stop::Panic(fault) => {
                    let message = self.cpu.panic_message(self.flow.code, fault);
                    Err(Halt::Panicked { pc: self.cpu.pc, message })
                }
                Stop::OutOfFuel => Err(Halt::LocalSteps { pc: self.cpu.pc }),
            };
        };
        self.work += LOCAL_STEPS - fuel;
    }

    fn visit(&mut self, head: Pc, again: bool) -> Option<Halt> {
        let (number, live) = self.flow.loop_at(head);
        let answered = self.marks.len() as u32;
        let registers = &mut self.cpu.registers;
        let quiet = &self.visits[self.quiet_from as usize..];
        let recent = &quiet[quiet.len().saturating_sub(WAIT_HISTORY)..];
        // A long private loop would only fill the history.
        if recent.len() < WAIT_HISTORY || recent[0].answered != answered {
            let same = |visit: &&Visit| {
                let before = &self.visited[visit.values as usize..];
                visit.head == head
                    && live.iter().zip(before).all(|(reg, &word)| registers[reg.index()] == word)
            };
            if let Some(visit) = recent.iter().rfind(same) {
                self.waiting_from = visit.answered;
                return Some(Halt::Waiting { head });
            }
            self.visits.push(Visit { head, answered, values: self.visited.len() as u32 });
            self.visited.extend(live.iter().map(|reg| registers[reg.index()]));
        }
        let count = self.flow.code.registers as usize + 2 * number;
        let accessed =
            std::mem::replace(&mut registers[count + 1], answered.into()) != answered.into();
        registers[count] = if again { registers[count] + Word::from(accessed) } else { 0 };
        (registers[count] > self.bound.into()).then_some(Halt::LoopBound { head })
    }
}

fn changes_memory(request: Request, reply: Reply) -> bool {
    match request {
        Request::Update { op, ty, operand, .. } => {
            op.apply(ty, reply.value, operand) != reply.value
        }
        Request::CompareExchange { new, .. } => reply.wrote && new != reply.value,
        Request::Store { .. } => true,
        Request::StoreConditional { .. } | Request::DoubleCompareExchange { .. } => reply.wrote,
        Request::Load { .. } | Request::LoadLinked { .. } | Request::Fence(_) => false,
    }
}
