//! Processors that finish each access, in one shared memory, before they start the next.

use litmus_core::interpreter::Request;
use litmus_core::program::{Loc, Program};
use litmus_core::value::Word;

use crate::machine::access::Access;
use crate::machine::design::{Design, Standing, Turn, Urge, initial_memory, offer_both_ways};
use crate::machine::names::Names;

#[derive(Clone)]
pub struct InOrder;

#[derive(Clone, Hash)]
pub struct Memory {
    pub words: Vec<Word>,
    /// Each processor's link register.
    links: Vec<Option<Loc>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Execute {
    spurious: bool,
}

impl Design for InOrder {
    type State = Memory;
    type Act = Execute;

    fn start(&self, program: &Program) -> Memory {
        Memory { words: initial_memory(program), links: vec![None; program.threads.len()] }
    }

    fn offer(&self, _: &Memory, at: Standing<'_>, offer: &mut dyn FnMut(Execute, Urge)) {
        let Some(request) = at.request else { return };
        offer_both_ways(request, |spurious| Execute { spurious }, offer);
    }

    fn act(&self, memory: &mut Memory, act: Execute, turn: &mut Turn<'_, '_>) {
        memory.execute(act, turn, "memory");
    }

    fn value(&self, memory: &Memory, loc: Loc) -> Word {
        memory.words[loc.index()]
    }

    fn show(&self, memory: &Memory, names: Names<'_>) -> Vec<(String, String)> {
        let link = |(thread, link): (usize, &Option<Loc>)| {
            names.part_of(thread, "link", link.map(|loc| names.location(loc).to_owned()))
        };
        memory.links.iter().enumerate().map(link).chain([names.memory(&memory.words)]).collect()
    }
}

impl Memory {
    /// Carries out the thread's request in one step. Gives the locations that it wrote.
    pub fn execute(&mut self, act: Execute, turn: &mut Turn<'_, '_>, place: &str) -> Vec<Loc> {
        let request = turn.request();
        let link = &mut self.links[turn.thread];
        let mut writes = Vec::new();
        match (request, request.location()) {
            (Request::DoubleCompareExchange { parts, .. }, _) => {
                let matches = parts.iter().all(|&(loc, old, _)| self.words[loc.index()] == old);
                turn.tell(|_| if matches { "writes both" } else { "fails" }.to_owned());
                turn.finish_dcas(parts, matches);
                writes.extend(parts.iter().filter(|_| matches).map(|&(loc, _, new)| (loc, new)));
            }
            (_, None) => turn.pass_fence("has nothing to wait for"),
            (Request::StoreConditional { loc, .. }, _) if link.take() != Some(loc) => {
                turn.fail_unlinked();
            }
            (_, Some(loc)) => {
                if matches!(request, Request::LoadLinked { .. }) {
                    *link = Some(loc);
                }
                let new = turn.perform(loc, self.words[loc.index()], act.spurious, place);
                writes.extend(new.map(|new| (loc, new)));
            }
        }
        for &(loc, new) in &writes {
            self.words[loc.index()] = new;
            for (other, link) in self.links.iter_mut().enumerate() {
                link.take_if(|linked| other != turn.thread && *linked == loc);
            }
        }
        writes.into_iter().map(|(loc, _)| loc).collect()
    }
}
