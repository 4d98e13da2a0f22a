//! The search for any model: it chooses coherence order and reads-from step by step, and asks the
//! model along the way whether what it has can still be completed.
//!
//! Threads run ahead of their reads. A read takes one of the writes that are there, or is deferred
//! for one that is yet to come. When every thread is stalled on a deferred read, the search guesses
//! the way of one branch, and the values must bear the guess out later. Each execution is reached
//! by exactly one sequence of these choices.

mod assumptions;
mod coherence;
mod dependencies;
mod partial;
mod run;
mod sorting;

pub use assumptions::{Assumptions, Speculation};
use partial::{Checkpoint, Need, Partial, Point};
use run::{Policy, Routine, Run, Scratch};

use super::symmetry::Symmetry;
use super::{Ending, Leaf, Stopped, Visitor, Walk};
use crate::cat::{Cat, Evaluator, Growth, Judgement};
use crate::execution::{Action, Event, EventId, Execution};
use crate::interpreter::LOOP_BOUND;

use crate::program::{Loc, Program, Source, ThreadId};
use crate::value::Word;

/// The most events that an execution can have here, with one for each location.
pub const EVENTS: usize = 4096;
/// Where a search is divided, in choices from the root.
const SHARED_DEPTH: usize = 8;
/// The option of a read that is to see a later write.
const DEFER: u32 = u32::MAX;

#[derive(Clone, Copy)]
enum Question {
    /// At which rank does this write go in?
    Place(EventId, Loc),
    /// Which write does this read see?
    Source(EventId),
    /// Which way does this thread go?
    Way(ThreadId, Point),
}

/// A question with options left. They lie in `Searcher::options`, from `first` on.
struct Fork {
    question: Question,
    first: usize,
    checkpoint: Checkpoint,
    depth: usize,
}

/// How often the model was asked after answers about some instruction, and how often it refused.
#[derive(Clone, Copy, Default)]
struct Record {
    chances: u32,
    asked: u32,
    refused: u32,
}

enum Next {
    Ask(Question),
    Leaf,
    DeadEnd,
}

struct Searcher<'a> {
    program: &'a Program,
    assumptions: Assumptions,
    policy: Policy,
    symmetry: Symmetry,
    routines: Vec<Routine<'a>>,
    evaluator: Evaluator<'a>,
    partial: Partial,
    scratch: Scratch,
    /// The options of every fork, the next of each last.
    options: Vec<u32>,
    /// How many reads and writes the last `next` found without a source or a place.
    open: usize,
    outcome: Vec<Word>,
    done: Vec<u32>,
    /// The instruction that the last answer was about, as an index into `records`.
    subject: usize,
    records: [Record; 64],
    work: u64,
}

/// In steps.
pub(super) fn cost_of_judging(execution: &Execution) -> u64 {
    let events = execution.events.len() as u64;
    20 + 3 * events + events * events * events.div_ceil(64) / 256 + execution.links.len() as u64 / 4
}

pub(super) fn explore(
    program: &Program,
    cat: &Cat,
    assumptions: Assumptions,
    walk: &mut Walk<'_>,
    visit: Visitor<'_>,
) -> Result<(), Stopped> {
    let threads = (0..program.threads.len() as u16).map(ThreadId);
    let mut searcher = Searcher {
        program,
        assumptions,
        policy: Policy {
            withholds: matches!(
                assumptions.speculation,
                Speculation::Never | Speculation::Independent
            ),
            heeds_dependencies: assumptions.speculation != Speculation::Never,
            horizon: walk.horizon,
            loop_bound: walk.unroll.unwrap_or(LOOP_BOUND),
            loops_on_guesses: assumptions.speculation != Speculation::WithinIteration,
        },
        symmetry: Symmetry::of(program, walk, |_| true),
        routines: threads.map(|thread| Routine::new(program, thread)).collect(),
        evaluator: cat.evaluator(),
        partial: Partial::new(program),
        scratch: Scratch::default(),
        options: Vec::with_capacity(32),
        open: 0,
        outcome: Vec::new(),
        done: Vec::new(),
        subject: 0,
        records: [Record::default(); 64],
        work: 0,
    };
    let mut forks: Vec<Fork> = Vec::with_capacity(16);
    let (mut depth, mut ticket) = (0, 0);
    let mut claim = walk.claim.take();
    let mut is_ours = || {
        ticket += 1;
        claim.as_mut().is_none_or(|claim| claim(ticket - 1))
    };
    loop {
        let events = searcher.partial.execution.events.len() as u64;
        let steps = 2 + events / 4 + std::mem::take(&mut searcher.scratch.work) / 4;
        walk.spend(steps + std::mem::take(&mut searcher.work))?;
        // A whole search learns to ask the model less often than one path does, so that work is left out.
        if walk.probe.as_mut().is_some_and(|probe| !probe.note(steps)) {
            return Ok(());
        }
        let first = searcher.options.len();
        match searcher.next() {
            Next::Ask(question) => match searcher.options.len() - first {
                0 => {}
                1 => {
                    searcher.answer(question);
                    continue;
                }
                _ if searcher.is_worth_going_on(depth) && (depth != SHARED_DEPTH || is_ours()) => {
                    if let Some(probe) = &mut walk.probe {
                        let ways = searcher.options.len() - first;
                        let picked = (probe.fraction() * ways as f64) as usize;
                        searcher.options.swap(first, first + picked);
                        searcher.options.truncate(first + 1);
                        probe.descend(ways as f64);
                    }
                    forks.push(Fork {
                        question,
                        first,
                        checkpoint: searcher.partial.checkpoint(),
                        depth,
                    });
                }
                _ => searcher.options.truncate(first),
            },
            Next::Leaf if depth > SHARED_DEPTH || is_ours() => searcher.leaf(walk, visit)?,
            Next::Leaf | Next::DeadEnd => {}
        }
        let Some(fork) = forks.last() else { return Ok(()) };
        searcher.partial.restore(fork.checkpoint);
        searcher.answer(fork.question);
        depth = fork.depth + 1;
        if searcher.options.len() == fork.first {
            forks.pop();
        }
    }
}

impl Searcher<'_> {
    /// Takes the last option.
    fn answer(&mut self, question: Question) {
        let Some(option) = self.options.pop() else { return };
        self.subject = match question {
            Question::Source(_) if option == DEFER => 0,
            Question::Way(..) => 0,
            Question::Place(event, _) | Question::Source(event) => {
                1 + self.partial.execution.event(event).pc as usize % (self.records.len() - 1)
            }
        };
        match question {
            Question::Place(write, loc) => self.partial.place(write, loc, option as usize),
            Question::Source(read) if option == DEFER => self.partial.defer(read),
            Question::Source(read) => self.partial.set_source(read, EventId(option)),
            Question::Way(thread, point) => self.partial.guess(thread, point, option),
        }
    }

    /// Runs threads until none has anything new to read. Returns false if that refutes a guess.
    fn propagate(&mut self) -> bool {
        while let Some(thread) = self.partial.tracks.iter().position(|track| track.dirty) {
            let (routine, thread) = (&self.routines[thread], ThreadId(thread as u16));
            if !Run::thread(
                self.program,
                routine,
                thread,
                &mut self.partial,
                &mut self.scratch,
                self.policy,
            ) {
                return false;
            }
        }
        true
    }

    fn is_stalled(&self) -> bool {
        self.partial.tracks.iter().any(|track| track.progress.stall.is_some())
    }

    /// Finds the next question, and pushes its options.
    fn next(&mut self) -> Next {
        // Once the events are settled, values can wait until the model has allowed the execution.
        let needs_values =
            self.is_stalled() || self.partial.tracks.iter().any(|track| track.progress.unproven);
        if needs_values && !self.propagate() || !self.partial.may_be_sorted(&mut self.symmetry) {
            return Next::DeadEnd;
        }
        let coherent = self.assumptions.coherent;
        if coherent && self.partial.tracks.iter().any(|track| self.partial.waits_in_vain(track)) {
            return Next::DeadEnd;
        }

        let unplaced = self.partial.next_to_place();
        self.open = self.partial.unplaced().count();
        let is_placed = self.open == 0;
        // A read that cannot be deferred comes first: it may let a thread go on, and spare others that.
        let (mut read, mut deferred) = (None, false);
        for (id, event) in self.partial.execution.iter().skip(self.program.locations.len()) {
            let (Action::Read(loc, _), None) = (event.action, event.reads_from) else { continue };
            self.open += 1;
            let may_defer = (needs_values && self.may_be_written(loc, event.thread))
                || (!is_placed && self.may_see_unplaced(id, loc));
            if self.partial.has_offer(id, loc) {
                if read.is_none_or(|(_, _, other_may)| other_may && !may_defer) {
                    read = Some((id, loc, may_defer));
                }
            } else if may_defer {
                deferred = true;
            } else {
                return Next::DeadEnd;
            }
        }

        if let Some(question) = self.ask_way(|need| need == Need::Choice) {
            return question;
        }
        if let Some((write, loc)) = unplaced {
            if coherent {
                self.options
                    .extend(self.partial.coherent_places(write, loc).map(|rank| rank as u32));
            } else {
                self.options.extend(1..=self.partial.execution.coherence[loc.index()].len() as u32);
            }
            return Next::Ask(Question::Place(write, loc));
        }
        if let Some((read, loc, may_defer)) = read {
            let order = &self.partial.execution.coherence[loc.index()];
            let ranks =
                if coherent { self.partial.coherent_sources(read, loc) } else { 0..order.len() };
            let writes = order.get(ranks).unwrap_or_default().iter().rev();
            self.options.extend(may_defer.then_some(DEFER));
            self.options.extend(
                writes.filter(|&&write| self.partial.is_offered(write, read)).map(|write| write.0),
            );
            return Next::Ask(Question::Source(read));
        }
        if !deferred && is_placed && !self.is_stalled() {
            return Next::Leaf;
        }
        let guess = match self.assumptions.speculation {
            Speculation::Never => None,
            // With no read deferred, a value that is still unknown depends on itself.
            Speculation::Independent if !deferred => None,
            Speculation::Independent => self.ask_way(|need| need == Need::ValueOrGuess),
            Speculation::WithinIteration | Speculation::Always => {
                self.ask_way(|need| need != Need::Proof)
            }
        };
        guess.unwrap_or(Next::DeadEnd)
    }

    /// Asks for the way of the first thread whose stall is of a wanted kind.
    fn ask_way(&mut self, wanted: fn(Need) -> bool) -> Option<Next> {
        let mut stalls = (0..).map(ThreadId).zip(&self.partial.tracks);
        let (thread, stall) = stalls.find_map(|(thread, track)| {
            Some((thread, track.progress.stall.filter(|stall| wanted(stall.need))?))
        })?;
        self.options.extend((0..stall.ways).rev());
        Some(Next::Ask(Question::Way(thread, stall.point)))
    }

    /// Whether a write to `loc` that `reader` could see may still come.
    fn may_be_written(&self, loc: Loc, reader: Option<ThreadId>) -> bool {
        (0..).map(ThreadId).zip(self.partial.tracks.iter().zip(&self.routines)).any(
            |(thread, (track, routine))| {
                (Some(thread) != reader || !self.assumptions.coherent)
                    && track
                        .progress
                        .stall
                        .is_some_and(|stall| routine.future_writes[stall.pc as usize].contains(loc))
            },
        )
    }

    /// Whether a read could see a write that has yet to get its place.
    fn may_see_unplaced(&self, read: EventId, loc: Loc) -> bool {
        let thread = |id| self.partial.execution.event(id).thread;
        self.partial.unplaced().any(|(write, at)| {
            at == loc
                && (!self.assumptions.coherent || write < read || thread(write) != thread(read))
        })
    }

    fn load(&mut self) {
        self.work += cost_of_judging(&self.partial.execution);
        if std::mem::take(&mut self.partial.reshaped) {
            self.evaluator.load(&self.partial.execution);
        }
    }

    /// Asks the model before a fork, unless so little is left that asking at the leaves is cheaper.
    fn is_worth_going_on(&mut self, depth: usize) -> bool {
        let stalled = self.is_stalled();
        if depth == 0 || (self.assumptions.coherent && !stalled && self.open <= 2) {
            return true;
        }
        // Where it hardly ever refuses, it is asked only now and then. All who share a search must walk its top alike.
        let record = &mut self.records[self.subject];
        record.chances = record.chances.wrapping_add(1);
        if depth > SHARED_DEPTH
            && record.asked > 16 + 8 * record.refused
            && !record.chances.is_multiple_of(64)
        {
            return true;
        }
        self.load();
        let viable = self.evaluator.may_extend(
            &self.partial.execution,
            if stalled { Growth::Events } else { Growth::Edges },
        );
        let record = &mut self.records[self.subject];
        (record.asked, record.refused) = (record.asked + 1, record.refused + u32::from(!viable));
        viable
    }

    fn leaf(&mut self, walk: &mut Walk<'_>, visit: Visitor<'_>) -> Result<(), Stopped> {
        if self.assumptions.only_cycles && !self.partial.has_cycle(&mut self.done) {
            return Ok(());
        }
        self.load();
        if let Some(probe) = &mut walk.probe {
            probe.note(cost_of_judging(&self.partial.execution));
        }
        let Judgement::Allowed { race, flags } = self.evaluator.judge(&self.partial.execution)
        else {
            return Ok(());
        };
        if !self.propagate() {
            return Ok(());
        }
        let Partial { execution, facts, tracks, .. } = &self.partial;
        let is_known = |(id, event): (EventId, &Event)| {
            facts[id.index()].known || !matches!(event.action, Action::Write(..))
        };
        let ending = if execution.iter().all(is_known) {
            Ending::of(tracks.iter().map(|track| &track.halt), || self.are_stuck())
        } else {
            Ending::Undetermined
        };
        self.outcome.clear();
        self.outcome.extend(self.program.sources().map(|source| match source {
            Source::Register(thread, reg) => tracks[thread.index()].registers[reg.index()],
            Source::Memory(loc) => execution.final_value(loc),
        }));
        let leaf = Leaf {
            ending,
            outcome: &self.outcome,
            weight: 1,
            racy: race.is_some(),
            flags,
            halts: &|| tracks.iter().map(|track| track.halt.clone()).collect(),
            execution: &|| (execution.clone(), race),
        };
        self.symmetry.deliver(self.program, &leaf, walk, visit)
    }

    /// Whether each waiting thread would see the same again, however long it waited.
    fn are_stuck(&self) -> bool {
        let execution = &self.partial.execution;
        let is_final = |&id: &EventId| match execution.event(id).action {
            Action::Read(loc, _) => execution.event(id).value == execution.final_value(loc),
            _ => true,
        };
        self.partial.tracks.iter().all(|track| {
            track.progress.waits_from.is_none_or(|from| {
                !track.progress.waits_by_chance
                    && track.events[from as usize..].iter().all(is_final)
            })
        })
    }
}
