//! The threads' private states, each kept once and known by a number.
//!
//! Registers that no longer matter are cleared, so a thread that spins comes back to the same
//! number, and its wait is a cycle of the machine's states.

use std::collections::HashMap;
use std::mem::{self, Discriminant};

use litmus_core::interpreter::{Cpu, Flow, Halt, LOCAL_STEPS, Reply, Request, Stop};
use litmus_core::program::{Pc, Program, ThreadId};
use litmus_core::value::Word;

use super::window::{Ahead, Lookahead};

/// How many earlier visits of loop heads are searched for a wait, as in the checker.
const VISITS: usize = 64;

/// One private state of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Core(u32);

/// How often a loop may go round.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bound {
    /// The test's own `#[unroll(n)]`: iterations are counted exactly as the checker counts them.
    Exact(u32),
    /// Past this many iterations a loop may only return to states that it has been in.
    Novel(u32),
    None,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Laps {
    count: u32,
    /// Whether the thread has accessed memory since it last passed the loop's head.
    accessed: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct History {
    laps: Vec<Laps>,
    /// Under an exact bound, the thread at each loop head since it last changed memory.
    visits: Vec<(Cpu, Vec<Laps>)>,
}

#[derive(PartialEq, Eq, Hash)]
struct Identity {
    thread: usize,
    cpu: Cpu,
    halt: Option<Discriminant<Halt>>,
    history: Option<History>,
}

struct Entry {
    cpu: Cpu,
    history: History,
    next: Result<Request, Halt>,
    window: Vec<Ahead>,
}

struct Routine<'p> {
    flow: Flow<'p>,
    /// For each place, a bit for each register that can still make a difference.
    live: Vec<Vec<u64>>,
    lookahead: Option<Lookahead<'p>>,
}

impl Routine<'_> {
    fn clear_dead_registers(&self, cpu: &mut Cpu) {
        let live = &self.live[cpu.pc as usize];
        for (reg, word) in cpu.registers.iter_mut().enumerate() {
            if live[reg / 64] >> (reg % 64) & 1 == 0 {
                *word = 0;
            }
        }
    }
}

pub(super) struct Processors<'p> {
    pub program: &'p Program,
    bound: Bound,
    routines: Vec<Routine<'p>>,
    entries: Vec<Entry>,
    numbers: HashMap<Identity, Core>,
    answers: HashMap<(Core, Reply, bool), Core>,
    /// About how much memory the states take.
    pub bytes: u64,
}

impl<'p> Processors<'p> {
    pub fn new(program: &'p Program, bound: Bound, looks_ahead: bool) -> Self {
        let routine = |thread: ThreadId| Routine {
            flow: Flow::new(program, thread),
            live: Flow::live_registers(program, thread),
            lookahead: looks_ahead.then(|| Lookahead::new(program, thread)),
        };
        Self {
            program,
            bound,
            routines: (0..program.threads.len() as u16).map(ThreadId).map(routine).collect(),
            entries: Vec::new(),
            numbers: HashMap::new(),
            answers: HashMap::new(),
            bytes: 0,
        }
    }

    /// Each thread at its first request.
    pub fn start(&mut self) -> Vec<Core> {
        let threads = self.routines.len();
        let start = |thread: usize| {
            let flow = &self.routines[thread].flow;
            let history = History { laps: vec![Laps::default(); flow.loops()], visits: Vec::new() };
            self.advance(thread, Cpu::new(flow.code), history)
        };
        (0..threads).map(start).collect()
    }

    pub fn next(&self, core: Core) -> &Result<Request, Halt> {
        &self.entry(core).next
    }

    pub fn pc(&self, core: Core) -> Pc {
        self.entry(core).cpu.pc
    }

    pub fn registers(&self, core: Core) -> &[Word] {
        &self.entry(core).cpu.registers
    }

    pub fn window(&self, core: Core) -> &[Ahead] {
        &self.entry(core).window
    }

    fn entry(&self, core: Core) -> &Entry {
        &self.entries[core.0 as usize]
    }

    /// The thread at its next request, once this one has its reply.
    pub fn answer(&mut self, thread: usize, core: Core, reply: Reply, changed: bool) -> Core {
        if let Some(&next) = self.answers.get(&(core, reply, changed)) {
            return next;
        }
        let (mut cpu, mut history) =
            (self.entry(core).cpu.clone(), self.entry(core).history.clone());
        history.laps.iter_mut().for_each(|laps| laps.accessed = true);
        if changed {
            history.visits.clear();
        }
        cpu.complete(self.routines[thread].flow.code, reply);
        let next = self.advance(thread, cpu, history);
        self.answers.insert((core, reply, changed), next);
        next
    }

    fn advance(&mut self, thread: usize, mut cpu: Cpu, mut history: History) -> Core {
        let (mut next, overrun) = self.run(thread, &mut cpu, &mut history);
        let routine = &self.routines[thread];
        routine.clear_dead_registers(&mut cpu);
        let is_counted = matches!(self.bound, Bound::Exact(_));
        let identify = |next: &Result<Request, Halt>| Identity {
            thread,
            cpu: cpu.clone(),
            halt: next.as_ref().err().map(mem::discriminant),
            history: (is_counted && next.is_ok()).then(|| history.clone()),
        };
        let mut identity = identify(&next);
        if let Some(head) = overrun.filter(|_| !self.numbers.contains_key(&identity)) {
            next = Err(Halt::LoopBound { head });
            identity = identify(&next);
        }
        *self.numbers.entry(identity).or_insert_with(|| {
            let window = match (&routine.lookahead, &next) {
                (Some(lookahead), Ok(_)) => lookahead.window(&cpu),
                _ => Vec::new(),
            };
            let copies = 2 * (1 + history.visits.len());
            self.bytes += (256 + copies * size_of_val(&cpu.registers[..])) as u64;
            self.entries.push(Entry { cpu, history, next, window });
            Core(self.entries.len() as u32 - 1)
        })
    }

    /// Runs to the next request. Also gives the head of a loop that has passed a `Novel` bound.
    fn run(
        &self,
        thread: usize,
        cpu: &mut Cpu,
        history: &mut History,
    ) -> (Result<Request, Halt>, Option<Pc>) {
        let routine = &self.routines[thread];
        let code = routine.flow.code;
        let (mut fuel, mut overrun) = (LOCAL_STEPS, None);
        // Brent's method finds a loop that repeats itself with no access at all.
        let (mut heads, mut landmark) = (0u64, None);
        let next = loop {
            let (head, again) = match cpu.run(code, self.program.locations.len(), &mut fuel) {
                Stop::LoopHead { head, again } => (head, again),
                Stop::Request(request) => break Ok(request),
                Stop::Done => break Err(Halt::Done),
                Stop::OutOfFuel => break Err(Halt::LocalSteps { pc: cpu.pc }),
                Stop::Panic(fault) => {
                    let message = cpu.panic_message(code, fault);
                    break Err(Halt::Panicked { pc: cpu.pc, message });
                }
            };
            routine.clear_dead_registers(cpu);
            if landmark.as_ref() == Some(&*cpu) {
                break Err(Halt::Waiting { head });
            }
            heads += 1;
            if heads.is_power_of_two() {
                landmark = Some(cpu.clone());
            }
            // A wait is no iteration, so it leaves the counts as they were.
            if let Some(at) = history.visits.iter().rposition(|(before, _)| before == cpu) {
                history.visits.truncate(at + 1);
                history.laps.clone_from(&history.visits[at].1);
                continue;
            }
            let laps = &mut history.laps[routine.flow.loop_at(head).0];
            let accessed = mem::take(&mut laps.accessed);
            laps.count = if again { laps.count + u32::from(accessed) } else { 0 };
            match self.bound {
                Bound::Exact(bound) if laps.count > bound => break Err(Halt::LoopBound { head }),
                // A long private loop would only fill the history.
                Bound::Exact(_) if heads <= VISITS as u64 => {
                    if history.visits.len() == VISITS {
                        history.visits.remove(0);
                    }
                    history.visits.push((cpu.clone(), history.laps.clone()));
                }
                Bound::Novel(bound) if laps.count > bound => overrun = Some(head),
                _ => {}
            }
        };
        let overrun = overrun.filter(|_| next.is_ok());
        (next, overrun)
    }
}
