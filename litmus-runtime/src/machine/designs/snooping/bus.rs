//! Requests, snoops and data. The bus carries one transaction at a time.

use litmus_core::program::Loc;

use super::state::{Job, Line, State, Tag, Transaction};
use super::{Need, Snooping, Variant, tell};
use crate::machine::design::Turn;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Message {
    BusRd,
    BusRdX,
    BusUpgr,
}

impl State {
    /// Puts a line into the transient state that waits for the bus.
    pub(super) fn ask(&mut self, Need { loc, writes }: Need, turn: &mut Turn<'_, '_>) {
        let line = self.line_mut(turn.thread, loc);
        let (tag, why, message) = match (line.tag, writes) {
            (Tag::S, _) => (Tag::SmA, "finds its copy shared", Message::BusUpgr),
            (_, true) => (Tag::ImAd, "misses", Message::BusRdX),
            (_, false) => (Tag::IsAd, "misses", Message::BusRd),
        };
        line.tag = tag;
        self.controllers[turn.thread].pending = Some(loc);
        tell(self, turn, |names| format!("{why}, and queues {message:?} {}", names.location(loc)));
    }

    /// Whether an idle bus can take a request. One whose snoop is deferred waits off the bus.
    pub(super) fn may_grant(&self, thread: usize, loc: Loc) -> bool {
        self.lock.is_none_or(|locker| locker == thread)
            && self.copies(loc).iter().all(|line| !line.is_held)
    }
}

impl Snooping {
    pub(super) fn grant(&self, state: &mut State, turn: &mut Turn<'_, '_>) {
        let thread = turn.thread;
        let Some(loc) = state.controllers[thread].pending else { return };
        let (line, traffic) = (state.line_mut(thread, loc), &mut turn.effects.traffic);
        let (message, count, next) = match line.tag {
            Tag::IsAd => (Message::BusRd, &mut traffic.bus_rd, Tag::IsD),
            Tag::ImAd => (Message::BusRdX, &mut traffic.bus_rdx, Tag::ImD),
            _ => (Message::BusUpgr, &mut traffic.bus_upgr, Tag::M),
        };
        *count += 1;
        line.tag = next;
        turn.say(|names| format!("the bus carries {message:?} {}", names.location(loc)));
        let mut is_shared = false;
        for other in (0..state.controllers.len()).filter(|&other| other != thread) {
            if state.line(other, loc).tag.may_read() {
                is_shared = true;
                self.snoop(state, other, loc, message, turn);
            }
        }
        if message == Message::BusUpgr {
            state.controllers[thread].pending = None;
        } else {
            state.bus =
                Some(Transaction { thread, loc, data: state.memory[loc.index()], is_shared });
        }
    }

    /// What a cache with a copy does on seeing another's request.
    fn snoop(
        &self,
        state: &mut State,
        other: usize,
        loc: Loc,
        message: Message,
        turn: &mut Turn<'_, '_>,
    ) {
        let line = state.line(other, loc);
        let mut deeds = Vec::new();
        if line.tag == Tag::M && !self.is(Variant::NoFlush) {
            // Memory takes the data as it passes on the bus.
            state.memory[loc.index()] = line.value;
            turn.effects.traffic.flushes += 1;
            deeds.push("flushes");
        }
        if message == Message::BusRd {
            if line.tag.may_write() {
                state.line_mut(other, loc).tag = Tag::S;
                deeds.push("goes to S");
            }
        } else if message == Message::BusUpgr && self.is(Variant::NoInvalidation) {
            deeds.push("keeps its copy");
        } else {
            turn.effects.traffic.invalidations += 1;
            deeds.push("is invalidated");
            let controller = &mut state.controllers[other];
            let was_linked = controller.link.take_if(|linked| *linked == loc).is_some();
            deeds.extend(was_linked.then_some("loses its link"));
            // An upgrade that lost the race needs the data after all. If it was for a
            // store-conditional it is withdrawn, so the processor must look again.
            let tag = if line.tag == Tag::SmA && !was_linked { Tag::ImAd } else { Tag::I };
            controller.pending.take_if(|pending| *pending == loc && tag == Tag::I);
            *state.line_mut(other, loc) = Line { tag, ..Line::default() };
        }
        if line.tag == Tag::M
            && matches!(state.controllers[other].job, Job::Second { first, .. } if first == loc)
        {
            deeds.push("loses the first line of its dcas");
        }
        if let Some((last, rest)) = deeds.split_last() {
            turn.say(|names| match rest {
                [] => format!("{} {last}", names.thread(other)),
                _ => format!("{} {} and {last}", names.thread(other), rest.join(", ")),
            });
        }
    }

    pub(super) fn receive(&self, state: &mut State, turn: &mut Turn<'_, '_>) {
        let Some(Transaction { thread, loc, data, is_shared }) = state.bus.take() else { return };
        let line = state.line_mut(thread, loc);
        line.value = data;
        line.tag = match line.tag {
            Tag::IsD if self.has_exclusive && !is_shared => Tag::E,
            Tag::IsD => Tag::S,
            _ => Tag::M,
        };
        state.controllers[thread].pending = None;
        turn.say(|names| format!("{} arrives", names.pair(loc, data)));
    }
}
