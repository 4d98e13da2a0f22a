//! Release consistency with no invalidation messages. A cache writes its dirty lines back before
//! a release, and drops its clean ones at an acquire. In between, a line may be stale.

use litmus_core::interpreter::Request;
use litmus_core::program::Accesses::{Reads, Writes};
use litmus_core::program::{Loc, Program};
use litmus_core::value::Word;

use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge, initial_memory, offer_both_ways};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct SelfInvalidation;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Line {
    Invalid,
    Clean(Word),
    Dirty(Word),
}

#[derive(Clone, Hash)]
pub struct State {
    memory: Vec<Word>,
    caches: Vec<Vec<Line>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Act {
    Execute { spurious: bool },
    WriteBack(Loc),
    Evict(Loc),
}

/// Whether an access works in the cache. Synchronisations and updates go to memory.
fn is_cached(request: Request) -> bool {
    matches!(request, Request::Load { .. } | Request::Store { .. })
        && !request.acquires()
        && !request.releases()
}

impl Design for SelfInvalidation {
    type State = State;
    type Act = Act;

    fn start(&self, program: &Program) -> State {
        let cache = vec![Line::Invalid; program.locations.len()];
        State { memory: initial_memory(program), caches: vec![cache; program.threads.len()] }
    }

    fn offer(&self, state: &State, at: Standing<'_>, offer: &mut dyn FnMut(Act, Urge)) {
        let lines = || (0..).map(Loc).zip(state.caches[at.thread].iter().copied());
        if let Some(request) = at.request {
            let waits_for = |loc| {
                request.releases()
                    || request.separates(Writes, Writes)
                    || !is_cached(request) && request.location() == Some(loc)
            };
            if !lines().any(|(loc, line)| matches!(line, Line::Dirty(_)) && waits_for(loc)) {
                offer_both_ways(request, |spurious| Act::Execute { spurious }, offer);
            }
        }
        // Every line leaves the cache at some time, which is what ends a relaxed wait. No thread
        // can tell whether a line that is up to date has left.
        for (loc, line) in lines() {
            match line {
                Line::Dirty(_) => offer(Act::WriteBack(loc), Urge::Due),
                Line::Clean(value)
                    if value != state.memory[loc.index()] && at.request.is_some() =>
                {
                    offer(Act::Evict(loc), Urge::Due);
                }
                _ => {}
            }
        }
    }

    fn act(&self, state: &mut State, act: Act, turn: &mut Turn<'_, '_>) {
        let (cache, memory) = (&mut state.caches[turn.thread], &mut state.memory);
        match act {
            Act::Execute { spurious } => execute(cache, memory, spurious, turn),
            Act::WriteBack(loc) => {
                if let Line::Dirty(value) = cache[loc.index()] {
                    turn.say(|names| format!("the cache writes {} back", names.pair(loc, value)));
                    (cache[loc.index()], memory[loc.index()]) = (Line::Clean(value), value);
                }
            }
            Act::Evict(loc) => {
                turn.say(|names| format!("the cache evicts its stale {}", names.location(loc)));
                cache[loc.index()] = Line::Invalid;
            }
        }
    }

    fn value(&self, state: &State, loc: Loc) -> Word {
        state.memory[loc.index()]
    }

    fn show(&self, state: &State, names: Names<'_>) -> Vec<(String, String)> {
        let line = |(loc, line): (Loc, &Line)| {
            let (value, note) = match *line {
                Line::Invalid => return None,
                Line::Clean(value) if value == state.memory[loc.index()] => (value, ""),
                Line::Clean(value) => (value, " stale"),
                Line::Dirty(value) => (value, " dirty"),
            };
            Some(names.pair(loc, value) + note)
        };
        let cache = |(thread, lines): (usize, &Vec<Line>)| {
            names.part_of(thread, "cache", (0..).map(Loc).zip(lines).filter_map(line))
        };
        state.caches.iter().enumerate().map(cache).chain([names.memory(&state.memory)]).collect()
    }
}

fn execute(cache: &mut [Line], memory: &mut [Word], spurious: bool, turn: &mut Turn<'_, '_>) {
    let request = turn.request();
    match request.location().map(|loc| (loc, cache[loc.index()])) {
        None if request.separates(Writes, Writes) => turn.pass_fence("finds no dirty line"),
        None => turn.pass_fence("has nothing to wait for"),
        Some((loc, _)) if is_cached(request) && matches!(request, Request::Store { .. }) => {
            if let Some(new) = turn.perform(loc, 0, false, "its cache") {
                cache[loc.index()] = Line::Dirty(new);
            }
        }
        Some((loc, line @ (Line::Clean(value) | Line::Dirty(value)))) if is_cached(request) => {
            let is_stale = line == Line::Clean(value) && value != memory[loc.index()];
            turn.perform(loc, value, false, if is_stale { "a stale line" } else { "its cache" });
        }
        Some((loc, _)) => {
            let word = &mut memory[loc.index()];
            *word = turn.perform(loc, *word, spurious, "memory").unwrap_or(*word);
            cache[loc.index()] = Line::Clean(*word);
        }
    }
    if request.acquires() || request.separates(Reads, Reads) {
        for (loc, line) in (0..).map(Loc).zip(cache) {
            if matches!(line, Line::Clean(_)) && request.location() != Some(loc) {
                turn.say(|names| format!("the cache invalidates its {}", names.location(loc)));
                *line = Line::Invalid;
            }
        }
    }
}
