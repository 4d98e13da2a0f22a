//! MSI and MESI caches on a snooping bus: the protocol with atomic transactions but without atomic
//! requests of Nagarajan, Sorin, Hill and Wood, "A Primer on Memory Consistency and Cache
//! Coherence", chapter 7. This file is the processor's side of a cache, and `bus` the other.
//!
//! Each location has a line of its own, and no line is ever evicted.

mod bus;
mod dcas;
mod state;

use litmus_core::interpreter::Request;
use litmus_core::program::{Loc, Op, Program};
use litmus_core::value::Word;

use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge};
use crate::machine::names::Names;
pub use state::State;
use state::{Job, Tag};

/// One departure from the standard design.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    BusLock,
    HoldInOrder,
    HoldAnyOrder,
    IgnoreTheft,
    NoBackOff,
    NoDeferral,
    NoInvalidation,
    NoFlush,
}

#[derive(Clone)]
pub struct Snooping {
    has_exclusive: bool,
    variant: Option<Variant>,
    /// Whether a comparison may fail on a shared copy. That shows only in the links that it spares.
    may_peek: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    /// The processor goes on, with what its cache has.
    Execute,
    /// It misses, and asks for the bus.
    Miss,
    /// The bus takes its request, and the other caches snoop it.
    Grant,
    /// The data arrives.
    Receive,
    LockBus,
    /// Its back-off ends.
    Retry,
    /// It asks for a shared copy, to compare before it asks for ownership.
    Peek(Loc),
    /// Its access fails spuriously, or on a shared copy.
    Fail,
}

/// The line that a processor's next step works on.
#[derive(Clone, Copy)]
struct Need {
    loc: Loc,
    writes: bool,
}

impl Design for Snooping {
    type State = State;
    type Act = Act;

    fn start(&self, program: &Program) -> State {
        State::new(program)
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        let (thread, Some(request)) = (at.thread, at.request) else { return };
        let controller = &state.controllers[thread];
        if let Some(loc) = controller.pending {
            match state.bus {
                Some(transaction) if transaction.thread == thread => offer(Act::Receive, Urge::Due),
                None if state.may_grant(thread, loc) => offer(Act::Grant, Urge::Due),
                _ => {}
            }
            return;
        }
        let is_dcas = matches!(request, Request::DoubleCompareExchange { .. });
        match controller.job {
            Job::BackOff => return offer(Act::Retry, dcas::urge_to_retry(state)),
            Job::Idle if is_dcas && self.is(Variant::BusLock) => {
                if state.bus.is_none() && state.lock.is_none() {
                    offer(Act::LockBus, Urge::Due);
                }
            }
            _ if self.is_ready(state, thread, request) => offer(Act::Execute, Urge::Due),
            _ => offer(Act::Miss, if self.may_peek { Urge::Due } else { Urge::Private }),
        }
        let may_fail = match (request, controller.job) {
            (Request::StoreConditional { loc, .. }, _) => controller.link == Some(loc),
            (_, Job::Update { .. }) => request.may_fail_spuriously(),
            (_, Job::Idle) if self.may_peek => {
                let mut is_refuted = false;
                for (loc, expected) in comparisons(request) {
                    let line = state.line(thread, loc);
                    if line.tag == Tag::I {
                        offer(Act::Peek(loc), Urge::Optional);
                    } else {
                        is_refuted |= line.value != expected || request.may_fail_spuriously();
                    }
                }
                is_refuted
            }
            _ => false,
        };
        if may_fail {
            offer(Act::Fail, Urge::Optional);
        }
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        match act {
            Act::Execute => self.execute(state, false, turn),
            Act::Miss => self.miss(state, turn),
            Act::Grant | Act::Receive => {
                if act == Act::Grant {
                    self.grant(state, turn)
                } else {
                    self.receive(state, turn)
                }
                // The access uses its line at once, or two caches could pass it back and forth.
                let controller = &state.controllers[turn.thread];
                let was_peek = controller.job == Job::Idle
                    && matches!(turn.request(), Request::DoubleCompareExchange { .. });
                if controller.pending.is_none()
                    && !was_peek
                    && self.is_ready(state, turn.thread, turn.request())
                {
                    self.execute(state, false, turn);
                }
            }
            Act::LockBus => dcas::lock_bus(state, turn),
            Act::Retry => dcas::retry(state, turn),
            Act::Peek(loc) => state.ask(Need { loc, writes: false }, turn),
            Act::Fail => self.fail(state, turn),
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        let owner = state.copies(loc).iter().find(|line| line.tag == Tag::M);
        owner.map_or(state.memory[loc.index()], |line| line.value)
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        state.show(names)
    }

    /// A processor and its cache work on one access at a time.
    fn part(_: Act) -> Act {
        Act::Execute
    }

    fn broken_invariant(&self, state: &State, names: Names<'_>) -> Option<String> {
        state.broken_invariant(names)
    }
}

/// The second step of an update, which read `old` in its first.
fn finish_update(state: &mut State, loc: Loc, old: Word, spurious: bool, turn: &mut Turn<'_, '_>) {
    let new = turn.request().written(old).filter(|_| !spurious);
    turn.tell(|names| match new {
        Some(new) => format!("writes {}", names.value(loc, new)),
        None if spurious => "fails spuriously".to_owned(),
        None => "fails".to_owned(),
    });
    turn.finish_access(old, new);
    match new {
        Some(new) => state.write(turn.thread, loc, new),
        None => state.line_mut(turn.thread, loc).is_held = false,
    }
}

/// Says what an access does, without spelling out again a DCAS that is under way.
fn tell(state: &State, turn: &mut Turn<'_, '_>, predicate: impl FnOnce(Names<'_>) -> String) {
    match state.controllers[turn.thread].job {
        Job::Idle | Job::Update { .. } => turn.tell(predicate),
        _ => turn.say_at(turn.pc(), |names| format!("the dcas {}", predicate(names))),
    }
}

/// The locations that a request compares, each with what it expects.
fn comparisons(request: Request) -> Vec<(Loc, Word)> {
    match request {
        Request::CompareExchange { loc, expected, .. } => vec![(loc, expected)],
        Request::DoubleCompareExchange { parts, .. } => {
            parts.map(|(loc, old, _)| (loc, old)).into()
        }
        _ => Vec::new(),
    }
}

impl Snooping {
    pub fn new(program: &Program, has_exclusive: bool, variant: Option<Variant>) -> Self {
        let has =
            |is: fn(&Op) -> bool| program.instructions().any(|instruction| is(&instruction.op));
        let may_peek = has(|op| matches!(op, Op::LoadLinked { .. }))
            && has(|op| {
                matches!(op, Op::CompareExchange { .. } | Op::DoubleCompareExchange { .. })
            });
        Self { has_exclusive, variant, may_peek }
    }

    fn is(&self, variant: Variant) -> bool {
        self.variant == Some(variant)
    }

    fn need(&self, state: &State, thread: usize, request: Request) -> Option<Need> {
        let controller = &state.controllers[thread];
        let (loc, writes) = match request {
            Request::Load { loc, .. } | Request::LoadLinked { loc, .. } => (loc, false),
            Request::StoreConditional { loc, .. } if controller.link != Some(loc) => return None,
            Request::DoubleCompareExchange { parts, .. } => {
                (self.dcas_line(parts, controller.job), true)
            }
            _ => (request.location()?, true),
        };
        Some(Need { loc, writes })
    }

    fn is_ready(&self, state: &State, thread: usize, request: Request) -> bool {
        self.need(state, thread, request).is_none_or(|Need { loc, writes }| {
            let tag = state.line(thread, loc).tag;
            if writes { tag.may_write() } else { tag.may_read() }
        })
    }

    fn miss(&self, state: &mut State, turn: &mut Turn<'_, '_>) {
        let request = turn.request();
        let Some(need) = self.need(state, turn.thread, request) else { return };
        state.ask(need, turn);
        let job = &mut state.controllers[turn.thread].job;
        if *job == Job::Idle && matches!(request, Request::DoubleCompareExchange { .. }) {
            *job = Job::First;
        }
    }

    fn execute(&self, state: &mut State, spurious: bool, turn: &mut Turn<'_, '_>) {
        let (thread, request) = (turn.thread, turn.request());
        if let Request::DoubleCompareExchange { parts, .. } = request {
            return self.dcas(state, parts, turn);
        }
        let Some(loc) = request.location() else {
            return turn.pass_fence("has nothing to wait for");
        };
        let old = state.line(thread, loc).value;
        let controller = &mut state.controllers[thread];
        match (request, controller.job) {
            (Request::LoadLinked { .. }, _) => controller.link = Some(loc),
            (Request::StoreConditional { .. }, _) if controller.link.take() != Some(loc) => {
                return turn.fail_unlinked();
            }
            (Request::Update { .. } | Request::CompareExchange { .. }, Job::Idle) => {
                controller.job = Job::Update { old };
                let defers = !self.is(Variant::NoDeferral);
                state.own(thread, loc, defers);
                return turn.tell(|names| {
                    let how = if defers { "and defers" } else { "but does not defer" };
                    format!("reads {}, {how} snoops until it has written", names.value(loc, old))
                });
            }
            (_, Job::Update { old }) => {
                controller.job = Job::Idle;
                return finish_update(state, loc, old, spurious, turn);
            }
            _ => {}
        }
        if let Some(new) = turn.perform(loc, old, spurious, "its cache") {
            state.write(thread, loc, new);
        }
    }

    fn fail(&self, state: &mut State, turn: &mut Turn<'_, '_>) {
        match (turn.request(), state.controllers[turn.thread].job) {
            (Request::DoubleCompareExchange { parts, .. }, _) => {
                turn.tell(|_| "fails on a copy that its cache has".to_owned());
                turn.finish_dcas(parts, false);
            }
            (Request::CompareExchange { loc, .. }, Job::Idle) => {
                turn.perform(loc, state.line(turn.thread, loc).value, true, "its cache");
            }
            _ => self.execute(state, true, turn),
        }
    }
}
