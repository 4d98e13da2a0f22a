//! Every way that one thread can run, if each read may return any of a set of values.

use std::collections::BTreeSet;

use litmus_core::execution::{Action, Link};
use litmus_core::interpreter::{Cpu, Flow, Reply, Request, Stop};
use litmus_core::program::{Architecture, Code, Loc, Op, Operand, Pc, Program, ThreadId, UpdateOp};
use litmus_core::value::Word;

/// Indices into a trace's events, each with whether it only picks the value.
type Sources = BTreeSet<(usize, bool)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Done,
    Panics,
    Bounded,
    /// The events from `from` on repeat. Only a wait with no spurious failure can be a hang.
    Waits {
        from: usize,
        spurious: bool,
    },
}

#[derive(Clone)]
pub struct Trace {
    pub events: Vec<(Action, Word)>,
    pub links: Vec<(Link, usize, usize)>,
    pub cpu: Cpu,
    pub end: End,
    sources: Vec<Sources>,
    /// For each register: whether it is a copy of a loaded value, and the step that made the value.
    origin: Vec<(bool, usize)>,
    /// The registers written so far, one entry a step.
    written: Vec<Vec<usize>>,
    /// Where each open branch ends, its step, and what it depends on.
    guards: Vec<(Pc, usize, Sources)>,
    /// Loop heads since memory last changed: the live state, and the events and failures so far.
    visits: Vec<(Pc, Vec<Word>, usize, usize)>,
    spurious: usize,
    iterations: Vec<u32>,
    last_pc: Option<Pc>,
    reservation: Option<(Loc, usize)>,
}

/// `None` if there are more than `limit`.
pub fn all(
    program: &Program,
    thread: ThreadId,
    values: &[BTreeSet<Word>],
    limit: usize,
) -> Option<Vec<Trace>> {
    let flow = Flow::new(program, thread);
    let registers = flow.code.registers as usize;
    let mut running = vec![Trace {
        events: Vec::new(),
        links: Vec::new(),
        cpu: Cpu::new(flow.code),
        end: End::Done,
        sources: vec![Sources::new(); registers],
        origin: vec![(false, 0); registers],
        written: Vec::new(),
        guards: Vec::new(),
        visits: Vec::new(),
        spurious: 0,
        iterations: vec![0; flow.code.instructions.len()],
        last_pc: None,
        reservation: None,
    }];
    let mut ended = Vec::new();
    while let Some(mut trace) = running.pop() {
        match trace.run(program, &flow) {
            Ok(request) => running.extend(trace.answers(program, flow.code, request, values)),
            Err(end) => ended.push(Trace { end, ..trace }),
        }
        if ended.len() > limit {
            return None;
        }
    }
    Some(ended)
}

impl Trace {
    /// One instruction at a time, to the next request.
    fn run(&mut self, program: &Program, flow: &Flow<'_>) -> Result<Request, End> {
        loop {
            let pc = self.cpu.pc;
            self.close_guards(pc);
            let Some(instruction) = flow.code.instructions.get(pc as usize) else {
                return Err(End::Done);
            };
            let again = self.last_pc.replace(pc).is_some_and(|last| last >= pc);
            match self.cpu.run(flow.code, program.locations.len(), &mut 1) {
                Stop::Request(request) => return Ok(request),
                Stop::Panic(_) => return Err(End::Panics),
                Stop::LoopHead { head, .. } => self.loop_head(program, flow, head, again)?,
                Stop::Done | Stop::OutOfFuel => {}
            }
            let mut used = Sources::new();
            instruction.op.for_each_use(|reg| used.extend(&self.sources[reg.index()]));
            let step = self.written.len();
            self.written.push(
                instruction.op.definitions().iter().flatten().map(|reg| reg.index()).collect(),
            );
            for reg in instruction.op.definitions().into_iter().flatten() {
                self.sources[reg.index()] = used.clone();
                self.origin[reg.index()] = match instruction.op {
                    Op::Move { src: Operand::Reg(src), .. } => self.origin[src.index()],
                    _ => (false, step),
                };
            }
            if matches!(instruction.op, Op::Branch { .. }) {
                let scoped = program.architecture == Architecture::Language;
                self.guards.push((if scoped { join(flow.code, pc) } else { Pc::MAX }, step, used));
            }
        }
    }

    fn close_guards(&mut self, pc: Pc) {
        for (_, step, sources) in self.guards.extract_if(.., |guard| guard.0 == pc) {
            for &reg in self.written[step..].iter().flatten() {
                let (loaded, made) = self.origin[reg];
                if !(loaded && made > step) {
                    self.sources[reg].extend(&sources);
                }
            }
        }
    }

    fn loop_head(
        &mut self,
        program: &Program,
        flow: &Flow<'_>,
        head: Pc,
        again: bool,
    ) -> Result<(), End> {
        let state: Vec<Word> =
            flow.loop_at(head).1.iter().map(|reg| self.cpu.registers[reg.index()]).collect();
        if let Some(&(_, _, from, spurious)) =
            self.visits.iter().find(|visit| visit.0 == head && visit.1 == state)
        {
            return Err(End::Waits { from, spurious: spurious != self.spurious });
        }
        self.visits.push((head, state, self.events.len(), self.spurious));
        let iterations = &mut self.iterations[head as usize];
        *iterations = if again { *iterations + 1 } else { 0 };
        if Some(*iterations) > program.unroll { Err(End::Bounded) } else { Ok(()) }
    }

    /// The trace after each answer that memory could give.
    fn answers(
        &self,
        program: &Program,
        code: &Code,
        request: Request,
        values: &[BTreeSet<Word>],
    ) -> Vec<Self> {
        let reply = |value, wrote| Reply { value, wrote };
        let read = |loc: Loc| values[loc.index()].iter().copied();
        let replies: Vec<Reply> = match request {
            Request::Load { loc, .. } | Request::LoadLinked { loc, .. } => {
                read(loc).map(|old| reply(old, false)).collect()
            }
            Request::Update { loc, .. } => read(loc).map(|old| reply(old, true)).collect(),
            Request::CompareExchange { loc, expected, weak, .. } => {
                let spurious =
                    read(loc).filter(|&old| weak && old == expected).map(|old| reply(old, false));
                read(loc).map(|old| reply(old, old == expected)).chain(spurious).collect()
            }
            Request::StoreConditional { loc, .. }
                if self.reservation.is_some_and(|(at, _)| at == loc) =>
            {
                vec![reply(0, true), reply(0, false)]
            }
            _ => vec![Reply::default()],
        };
        let answer = |reply| {
            let mut trace = self.clone();
            trace.answer(program, &code.instructions[self.cpu.pc as usize].op, request, reply);
            trace.cpu.complete(code, reply);
            trace
        };
        replies.into_iter().map(answer).collect()
    }

    fn answer(&mut self, program: &Program, op: &Op, request: Request, reply: Reply) {
        let of = |operand| match operand {
            Operand::Reg(reg) => self.sources[reg.index()].clone(),
            Operand::Const(_) => Sources::new(),
        };
        let address = op
            .address()
            .and_then(|address| address.register())
            .map(Operand::Reg)
            .map(of)
            .unwrap_or_default();
        let (mut data, compared) = match *op {
            Op::Store { value, .. }
            | Op::StoreConditional { value, .. }
            | Op::Update { operand: value, .. } => (of(value), Sources::new()),
            Op::CompareExchange { new, expected, .. } => (of(new), of(expected)),
            _ => Default::default(),
        };
        let (read, write) = match request {
            Request::DoubleCompareExchange { .. } => unreachable!("the machines are its reference"),
            Request::Fence(fence) => (Some(Action::Fence(fence)), None),
            Request::Load { loc, mode } | Request::LoadLinked { loc, mode } => {
                (Some(Action::Read(loc, mode)), None)
            }
            Request::Store { loc, value, mode } => (None, Some((Action::Write(loc, mode), value))),
            Request::StoreConditional { loc, value, mode } => {
                (None, reply.wrote.then_some((Action::Write(loc, mode), value)))
            }
            Request::Update { loc, op, ty, operand, read, write } => {
                data.extend((op != UpdateOp::Swap).then_some((self.events.len(), false)));
                (
                    Some(Action::Read(loc, read)),
                    Some((Action::Write(loc, write), op.apply(ty, reply.value, operand))),
                )
            }
            Request::CompareExchange { loc, new, read, write, .. } if reply.wrote => {
                (Some(Action::Read(loc, read)), Some((Action::Write(loc, write), new)))
            }
            Request::CompareExchange { loc, expected, failure, .. } => {
                self.spurious += usize::from(reply.value == expected);
                (Some(Action::Read(loc, failure)), None)
            }
        };
        let mut read =
            read.map(|action| self.event(action, reply.value, &[(Link::Address, &address)]));
        let picks = reply.wrote
            && program.architecture == Architecture::AArch64
            && matches!(op, Op::CompareExchange { .. });
        let mut result: Sources = read.into_iter().map(|read| (read, picks)).collect();
        match request {
            Request::LoadLinked { loc, .. } => self.reservation = read.map(|read| (loc, read)),
            Request::StoreConditional { loc, .. } => {
                read = self.reservation.take().filter(|&(at, _)| at == loc).map(|(_, read)| read);
                self.spurious += usize::from(read.is_some() && !reply.wrote);
                if reply.wrote && program.architecture == Architecture::RiscV {
                    result = address.iter().copied().chain([(self.events.len(), false)]).collect();
                }
            }
            _ => {}
        }
        if let Some((action, value)) = write {
            let mut compared = compared.clone();
            compared.extend(result.iter().filter(|_| matches!(op, Op::CompareExchange { .. })));
            let control = if picks { Link::PickData } else { Link::Control };
            let write = self.event(
                action,
                value,
                &[(Link::Address, &address), (Link::Data, &data), (control, &compared)],
            );
            self.links.extend(read.map(|read| (Link::Rmw, read, write)));
            if read.is_none_or(|read| self.events[read].1 != value) {
                self.visits.clear();
            }
        }
        let step = self.written.len();
        self.written.push(op.definitions().iter().flatten().map(|reg| reg.index()).collect());
        for (at, reg) in op.definitions().into_iter().flatten().enumerate() {
            // The second is whether a compare-exchange wrote.
            result.extend(compared.iter().filter(|_| at == 1));
            self.sources[reg.index()] = result.clone();
            self.origin[reg.index()] = (at == 0 && op.may_read(), step);
        }
    }

    fn event(&mut self, action: Action, value: Word, links: &[(Link, &Sources)]) -> usize {
        let id = self.events.len();
        self.events.push((action, value));
        let control = self.guards.iter().map(|guard| (Link::Control, &guard.2));
        for (link, sources) in links.iter().copied().chain(control) {
            self.links.extend(
                sources
                    .iter()
                    .map(|&(source, picks)| (if picks { link.picked() } else { link }, source, id)),
            );
        }
        id
    }
}

/// The first place that every way from a branch to the end passes, where a loop is a way out too.
fn join(code: &Code, branch: Pc) -> Pc {
    let end = code.instructions.len() as Pc;
    let reached_without = |avoided: Pc| {
        let mut order = vec![branch];
        let mut at = 0;
        while let Some(&pc) = order.get(at) {
            at += 1;
            let next = match code.instructions.get(pc as usize).map(|instruction| &instruction.op) {
                None => vec![],
                Some(Op::Panic { .. }) => vec![end],
                Some(Op::Loop { counted: false }) => vec![pc + 1, end],
                Some(&Op::Jump { target }) => vec![target],
                Some(op) => op.target().into_iter().chain([pc + 1]).collect(),
            };
            for next in next {
                if next != avoided && !order.contains(&next) {
                    order.push(next);
                }
            }
        }
        order
    };
    let mut nearest_first = reached_without(Pc::MAX).into_iter().skip(1);
    nearest_first.find(|&pc| pc != end && !reached_without(pc).contains(&end)).unwrap_or(Pc::MAX)
}
