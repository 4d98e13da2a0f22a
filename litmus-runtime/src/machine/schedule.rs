//! One fair run of a machine with a bus.
//!
//! In each cycle every processor that does not wait for the bus takes a step, in an order that is
//! drawn afresh. Then the bus takes one: it delivers its data, or grants the oldest request.

use std::collections::VecDeque;

use fastrand::Rng;
use litmus_core::interpreter::Halt;
use litmus_core::program::Program;
use litmus_core::report::grouped;

use super::design::{Move, Runner, Urge, World};
use super::designs::snooping::{Act, Snooping, State};
use super::names::Names;
use super::processor::{Bound, Processors};
use super::traffic::Traffic;

/// A run is given up after this many cycles in which no thread gets anywhere new.
const PATIENCE: u64 = 20_000;
/// It is also given up after this many cycles or turns of a processor, or with this much in memory.
const CYCLES: u64 = 10_000_000;
const TURNS: u64 = 200_000_000;
const BYTES: u64 = 1 << 28;
/// A back-off lasts up to 2 to the power of the retries so far, but no higher a power than this.
const DOUBLINGS: u32 = 8;

#[derive(Clone, Copy, Default)]
struct Timer {
    retries: u32,
    /// The cycle in which the present back-off ends.
    wakes_at: Option<u64>,
    has_arrived: bool,
    has_halted: bool,
}

struct Schedule<'p> {
    runner: Runner<'p, Snooping>,
    names: Names<'p>,
    world: World<State>,
    rng: Rng,
    /// The processors that want the bus, the oldest request first.
    queue: VecDeque<usize>,
    timers: Vec<Timer>,
    /// The last cycle in which a value changed, or a thread came to a state that was new.
    last_progress: u64,
    traffic: Traffic,
}

pub(super) fn run(design: &Snooping, program: &Program, seed: u64) -> Traffic {
    let mut runner = Runner { design, processors: Processors::new(program, Bound::None, false) };
    let threads = program.threads.len();
    let mut schedule = Schedule {
        world: runner.start(),
        runner,
        names: Names(program),
        rng: Rng::with_seed(seed),
        queue: VecDeque::new(),
        timers: vec![Timer::default(); threads],
        last_progress: 0,
        traffic: Traffic::empty(),
    };
    let mut order: Vec<usize> = (0..threads).collect();
    order.iter().for_each(|&thread| schedule.note_halt(thread));
    while schedule.traffic.finished.len() < threads && schedule.traffic.stopped.is_none() {
        schedule.traffic.cycles += 1;
        schedule.rng.shuffle(&mut order);
        order.iter().for_each(|&thread| schedule.step_processor(thread));
        schedule.step_bus();
        schedule.check_limits();
    }
    if schedule.traffic.stopped.is_none() {
        schedule.traffic.outcome = Some(schedule.runner.outcome(&schedule.world));
    }
    schedule.traffic
}

impl Schedule<'_> {
    /// What a processor does next. Nothing fails spuriously, and back-offs are timed here.
    fn next(&self, thread: usize) -> Option<Act> {
        let mut next = None;
        self.runner.offer(&self.world, thread, &mut |act, urge| {
            if urge != Urge::Optional || act == Act::Retry {
                next = Some(act);
            }
        });
        next
    }

    fn step_processor(&mut self, thread: usize) {
        match self.next(thread) {
            Some(Act::Execute) => self.take(thread, Act::Execute),
            Some(Act::Miss) => {
                self.take(thread, Act::Miss);
                // A request that was withdrawn loses its place.
                self.queue.retain(|&other| other != thread);
                self.queue.push_back(thread);
            }
            Some(Act::LockBus) if !self.queue.contains(&thread) => self.queue.push_back(thread),
            Some(Act::Retry) => {
                let (timer, now) = (&mut self.timers[thread], self.traffic.cycles);
                let wakes_at = *timer.wakes_at.get_or_insert_with(|| {
                    timer.retries += 1;
                    now + self.rng.u64(..1 << timer.retries.min(DOUBLINGS))
                });
                if now >= wakes_at {
                    timer.wakes_at = None;
                    self.take(thread, Act::Retry);
                }
            }
            _ => {}
        }
    }

    fn step_bus(&mut self) {
        if let Some(transaction) = self.world.hardware.bus {
            return self.take(transaction.thread, Act::Receive);
        }
        let request = |(at, &thread): (usize, &usize)| match self.next(thread) {
            Some(act @ (Act::Grant | Act::LockBus)) => Some((at, thread, act)),
            _ => None,
        };
        if let Some((at, thread, act)) = self.queue.iter().enumerate().find_map(request) {
            self.queue.remove(at);
            self.take(thread, act);
        }
    }

    fn take(&mut self, thread: usize, act: Act) {
        let known = self.runner.processors.bytes;
        let effects = self.runner.step(&mut self.world, Move { thread, act }, None);
        self.traffic.counts.add(effects.traffic);
        if effects.changed || self.runner.processors.bytes > known {
            self.last_progress = self.traffic.cycles;
        }
        if effects.accessed {
            let timer = &mut self.timers[thread];
            timer.retries = 0;
            if !std::mem::replace(&mut timer.has_arrived, true) {
                self.traffic.arrived.push(self.names.thread(thread).to_owned());
            }
        }
        self.note_halt(thread);
    }

    fn note_halt(&mut self, thread: usize) {
        let Err(halt) = self.runner.processors.next(self.world.cores[thread]) else { return };
        if std::mem::replace(&mut self.timers[thread].has_halted, true) {
            return;
        }
        let (name, line) = (self.names.thread(thread), |pc| self.names.line(thread, pc));
        let why = match *halt {
            Halt::Done => return self.traffic.finished.push(name.to_owned()),
            Halt::Panicked { pc, ref message } => {
                format!("{name} panics on line {}: {message}", line(pc))
            }
            Halt::Waiting { head } => format!("{name} loops for ever on line {}", line(head)),
            _ => format!("{name} runs too long with no shared access"),
        };
        self.traffic.stopped.get_or_insert(why);
    }

    fn check_limits(&mut self) {
        let (cycles, threads) = (self.traffic.cycles, self.timers.len() as u64);
        let is_running = self.traffic.finished.len() < self.timers.len();
        let is_long = cycles > CYCLES || cycles * threads > TURNS;
        if cycles - self.last_progress > PATIENCE {
            let why = format!("no thread got any further in the last {} cycles", grouped(PATIENCE));
            self.traffic.stopped.get_or_insert(why);
        } else if is_running && (is_long || self.runner.processors.bytes > BYTES) {
            self.traffic
                .stopped
                .get_or_insert("it met the limit on the length of a run".to_owned());
        }
    }
}
