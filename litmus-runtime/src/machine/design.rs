//! What a machine must say of itself, and how any machine takes one step.

use std::hash::Hash;

use litmus_core::interpreter::{Reply, Request};
use litmus_core::program::{Loc, Pc, Program, Source};
use litmus_core::value::Word;

use super::access::Access;
use super::names::Names;
use super::processor::{Core, Processors};
use super::traffic::Counts;
use super::window::Ahead;

/// The hardware between the threads and memory. Each step belongs to one processor.
pub(crate) trait Design: Clone + Send + Sync + 'static {
    /// States that differ must feed different data to a hasher, as derived hashes do.
    type State: Clone + Hash;
    /// One kind of step.
    type Act: Copy + Eq + Hash + Send + Sync;
    /// Whether [`Standing::window`] is wanted.
    const LOOKS_AHEAD: bool = false;

    fn start(&self, program: &Program) -> Self::State;
    /// Lists the steps that one processor can take. The program has ended when every thread has,
    /// and nothing is offered.
    fn offer(&self, state: &Self::State, at: Standing<'_>, offer: &mut dyn FnMut(Self::Act, Urge));
    /// Takes a step that was offered.
    fn act(&self, state: &mut Self::State, act: Self::Act, turn: &mut Turn<'_, '_>);
    /// What a location holds once the program has ended.
    fn value(&self, state: &Self::State, loc: Loc) -> Word;
    /// The name and the contents of each part. Every state has the same parts.
    fn show(&self, state: &Self::State, names: Names<'_>) -> Vec<(String, String)>;

    /// Which part of a processor takes a step, named by any one of its acts. A schedule is fair if
    /// it starves no part.
    fn part(act: Self::Act) -> Self::Act {
        act
    }

    /// The invariant that a state breaks, if any.
    fn broken_invariant(&self, _: &Self::State, _: Names<'_>) -> Option<String> {
        None
    }

    /// How many stores wait in a processor's write buffer.
    fn backlog(&self, _: &Self::State, _thread: usize) -> usize {
        0
    }
}

/// What the hardware promises of a step that it can take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urge {
    /// It happens sooner or later.
    Due,
    /// As `Due`, and no other processor can tell when, so one order is enough to explore.
    Private,
    /// It may happen, but no thread can count on it, and none is starved by it for ever:
    /// a prefetch, or a spurious failure.
    Optional,
}

/// Where one thread stands.
#[derive(Clone, Copy)]
pub(crate) struct Standing<'a> {
    pub thread: usize,
    /// `None` once the thread has halted.
    pub request: Option<Request>,
    pub window: &'a [Ahead],
}

/// One step in progress: its processor, and the story of what happens.
pub(crate) struct Turn<'a, 'p> {
    pub thread: usize,
    pub effects: Effects,
    core: &'a mut Core,
    processors: &'a mut Processors<'p>,
}

#[derive(Default)]
pub(crate) struct Effects {
    /// Kept only for a trace.
    pub story: Option<Story>,
    pub traffic: Counts,
    /// Whether the thread finished an access.
    pub accessed: bool,
    /// Whether that was a store, or an update to a new value.
    pub changed: bool,
}

#[derive(Default)]
pub(crate) struct Story {
    pub line: Option<u32>,
    pub clauses: Vec<String>,
}

impl Turn<'_, '_> {
    /// The request of a thread that has not halted.
    pub fn request(&self) -> Request {
        match self.processors.next(*self.core) {
            Ok(request) => *request,
            Err(_) => unreachable!("a halted thread is offered no instruction"),
        }
    }

    pub fn pc(&self) -> Pc {
        self.processors.pc(*self.core)
    }

    pub fn window(&self) -> &[Ahead] {
        self.processors.window(*self.core)
    }

    pub fn say(&mut self, clause: impl FnOnce(Names<'_>) -> String) {
        if let Some(story) = &mut self.effects.story {
            story.clauses.push(clause(Names(self.processors.program)));
        }
    }

    /// Says something of the instruction at `pc`.
    pub fn say_at(&mut self, pc: Pc, clause: impl FnOnce(Names<'_>) -> String) {
        if let Some(story) = &mut self.effects.story {
            story.line = Some(Names(self.processors.program).line(self.thread, pc));
            self.say(clause);
        }
    }

    /// Says what the thread's request does.
    pub fn tell(&mut self, predicate: impl FnOnce(Names<'_>) -> String) {
        let request = self.request();
        self.say_at(self.pc(), |names| format!("{} {}", names.call(request), predicate(names)));
    }

    /// Answers the request, and runs the thread to its next one.
    pub fn finish(&mut self, reply: Reply, changed: bool) {
        self.effects.accessed = !matches!(self.request(), Request::Fence(_));
        self.effects.changed = changed;
        *self.core = self.processors.answer(self.thread, *self.core, reply, changed);
    }

    pub fn pass_fence(&mut self, predicate: &str) {
        self.tell(|_| predicate.to_owned());
        self.finish(Reply::default(), false);
    }

    /// Finishes an access of `loc`, which holds `old` in `place`. Gives what is to be written.
    pub fn perform(&mut self, loc: Loc, old: Word, spurious: bool, place: &str) -> Option<Word> {
        let request = self.request();
        let due = request.written(old);
        let new = due.filter(|_| !spurious);
        self.tell(|names| {
            let (old, new) = (names.value(loc, old), new.map(|new| names.value(loc, new)));
            match (request, new) {
                (Request::Load { .. } | Request::LoadLinked { .. }, _) => {
                    format!("reads {old} from {place}")
                }
                (Request::Store { .. } | Request::StoreConditional { .. }, Some(_)) => {
                    format!("writes to {place}")
                }
                (_, Some(new)) => format!("reads {old} and writes {new} in {place}"),
                (_, None) if due.is_some() => "fails spuriously".to_owned(),
                (_, None) => format!("reads {old} from {place}, and fails"),
            }
        });
        self.finish_access(old, new);
        new
    }

    /// As [`perform`](Self::perform), for a caller that has told what happens.
    pub fn finish_access(&mut self, old: Word, new: Option<Word>) {
        let is_store = matches!(self.request(), Request::Store { .. });
        let reply = Reply { value: if is_store { 0 } else { old }, wrote: new.is_some() };
        self.finish(reply, is_store || new.is_some_and(|new| new != old));
    }

    /// Finishes a store-conditional whose link is gone.
    pub fn fail_unlinked(&mut self) {
        self.tell(|_| "fails: the link register does not hold its line".to_owned());
        self.finish(Reply::default(), false);
    }

    /// Finishes a double compare-and-swap.
    pub fn finish_dcas(&mut self, parts: [(Loc, Word, Word); 2], wrote: bool) {
        let changed = wrote && parts.iter().any(|&(_, old, new)| old != new);
        self.finish(Reply { value: 0, wrote }, changed);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Move<Act> {
    pub thread: usize,
    pub act: Act,
}

/// The threads and the hardware at one moment.
#[derive(Clone, Hash)]
pub(crate) struct World<State> {
    pub cores: Vec<Core>,
    pub hardware: State,
}

/// A design that runs a program.
pub(crate) struct Runner<'p, D> {
    pub design: &'p D,
    pub processors: Processors<'p>,
}

impl<D: Design> Runner<'_, D> {
    pub fn start(&mut self) -> World<D::State> {
        let hardware = self.design.start(self.processors.program);
        World { cores: self.processors.start(), hardware }
    }

    pub fn offer(
        &self,
        world: &World<D::State>,
        thread: usize,
        offer: &mut dyn FnMut(D::Act, Urge),
    ) {
        let core = world.cores[thread];
        let request = self.processors.next(core).as_ref().ok().copied();
        let at = Standing { thread, request, window: self.processors.window(core) };
        self.design.offer(&world.hardware, at, offer);
    }

    pub fn step(
        &mut self,
        world: &mut World<D::State>,
        Move { thread, act }: Move<D::Act>,
        story: Option<Story>,
    ) -> Effects {
        let effects = Effects { story, ..Effects::default() };
        let (core, processors) = (&mut world.cores[thread], &mut self.processors);
        let mut turn = Turn { thread, effects, core, processors };
        self.design.act(&mut world.hardware, act, &mut turn);
        turn.effects
    }

    /// The words of the program's columns, once it has ended.
    pub fn outcome(&self, world: &World<D::State>) -> Vec<Word> {
        let word = |source| match source {
            Source::Register(thread, reg) => {
                self.processors.registers(world.cores[thread.index()])[reg.index()]
            }
            Source::Memory(loc) => self.design.value(&world.hardware, loc),
        };
        self.processors.program.sources().map(word).collect()
    }
}

pub(super) fn initial_memory(program: &Program) -> Vec<Word> {
    program.locations.iter().map(|location| location.initial).collect()
}

/// Offers to carry out a request, and to let it fail spuriously if it may.
pub fn offer_both_ways<A>(request: Request, act: fn(bool) -> A, offer: &mut dyn FnMut(A, Urge)) {
    offer(act(false), Urge::Due);
    if request.may_fail_spuriously() {
        offer(act(true), Urge::Optional);
    }
}
