//! The instructions that make events.

use super::super::EVENTS;
use super::super::dependencies::Sources;
use super::super::partial::{Need, Stall};
use super::{End, Run, Slot};
use crate::execution::{Action, EventId, Link};
use crate::interpreter::Halt;
use crate::program::{Address, Architecture, Exchange, Loc, Mode, Op, Operand, Reg, UpdateOp};
use crate::value::Word;

/// The location of an access, and what it was computed from.
#[derive(Clone, Copy)]
struct Target {
    loc: Loc,
    sources: Sources,
}

/// The ways of a compare-exchange. Those that retry come first, so that a loop with no end meets
/// its bound early. A strong one lacks the first.
const SPURIOUS: u32 = 0;
const MISMATCH: u32 = 1;
const SUCCESS: u32 = 2;

impl Run<'_, '_> {
    pub(super) fn access(&mut self, op: &Op) -> Result<(), End> {
        let target = op.address().map(|address| self.locate(address)).transpose()?;
        let is_new = self.events == self.partial.tracks[self.thread.index()].events.len();
        let is_full = self.partial.execution.events.len() + 4 > EVENTS;
        if is_new && (is_full || self.events >= self.policy.horizon) {
            return Err(End::Halt(Halt::TooManyEvents));
        }
        match (op, target) {
            (&Op::Fence(fence), _) => _ = self.event(Action::Fence(fence), &[]),
            (&Op::Load { dst, mode, .. }, Some(target)) => _ = self.read(dst, target, mode),
            (&Op::LoadLinked { dst, mode, .. }, Some(target)) => {
                self.reservation = Some((target.loc, self.read(dst, target, mode)));
            }
            (&Op::Store { value, mode, .. }, Some(target)) => {
                let value = self.get(value);
                self.write(target, mode, value.term.known(), value.sources, Sources::NONE);
                self.scratch.history.note_change(Some(true));
            }
            (&Op::Update { dst, op, ty, operand, read, write, .. }, Some(target)) => {
                let operand = self.get(operand);
                let read = self.read(dst, target, read);
                let old = self.partial.seen(read);
                let new = match (op, old, operand.term.known()) {
                    (UpdateOp::Swap, _, operand) => operand,
                    (_, Some(old), Some(operand)) => Some(op.apply(ty, old, operand)),
                    _ => None,
                };
                let loaded = self.scratch.slots[dst.index()].sources;
                let loaded = if op == UpdateOp::Swap { Sources::NONE } else { loaded };
                let data = self.scratch.dependencies.union(operand.sources, loaded);
                let write = self.write(target, write, new, data, Sources::NONE);
                self.pair(read, write, true);
                self.scratch.history.note_change(match (op, operand.term.known()) {
                    (UpdateOp::Add | UpdateOp::Sub | UpdateOp::Xor, Some(operand)) => {
                        Some(operand != 0)
                    }
                    _ => old.zip(new).map(|(old, new)| old != new),
                });
            }
            (&Op::CompareExchange { .. }, Some(target)) => self.compare_exchange(op, target)?,
            (&Op::StoreConditional { ok, value, mode, .. }, Some(target)) => {
                self.store_conditional(ok, target, value, mode)?;
            }
            (&Op::DoubleCompareExchange { ok, ref parts, mode }, _) => {
                self.double_compare_exchange(ok, parts, mode)?
            }
            _ => unreachable!("`execute` handles private instructions"),
        }
        Ok(())
    }

    fn locate(&mut self, address: Address) -> Result<Target, End> {
        let Some(reg) = address.register() else {
            return Ok(Target { loc: Loc(address.candidates(0).start), sources: Sources::NONE });
        };
        let Slot { term, sources, .. } = self.get(Operand::Reg(reg));
        let locations = self.program.locations.len();
        let located = term.known().map(|word| address.locate(word, locations));
        // The last way is the fault.
        let candidates = address.candidates(locations);
        let faults = candidates.len() as u32;
        let way = located.map(|located| located.map_or(faults, |loc| loc.0 - candidates.start));
        match self.choose(way, faults + 1, self.pc)? {
            way if way == faults => Err(self.panic(located.and_then(Result::err))),
            way => Ok(Target { loc: Loc(candidates.start + way), sources }),
        }
    }

    /// A choice that is the search's to make, whatever the values.
    fn pick(&mut self, ways: u32) -> Result<u32, End> {
        self.guessed(1)
            .map_err(|point| End::Stall(Stall { pc: self.pc, point, ways, need: Need::Choice }))
    }

    fn compare_exchange(&mut self, op: &Op, target: Target) -> Result<(), End> {
        let &Op::CompareExchange { dst, ok, expected, new, weak, read, write, failure, .. } = op
        else {
            unreachable!("`access` has matched it")
        };
        let (expected, new) = (self.get(expected), self.get(new));
        // The read's ordering hangs on the result, so the result is chosen before the read exists.
        let way = if weak { self.pick(3)? } else { self.pick(2)? + MISMATCH };
        let read = self.read(dst, target, if way == SUCCESS { read } else { failure });
        let old = self.partial.seen(read);
        let matched = old.zip(expected.term.known()).map(|(old, expected)| old == expected);
        self.bear_out(matched, way != MISMATCH)?;
        // On success Arm may take the result from `expected`, so the read only picks it.
        if way == SUCCESS {
            self.scratch.slots[dst.index()].sources =
                self.picks(self.scratch.slots[dst.index()].sources);
        }
        let sources = self.scratch.slots[dst.index()].sources;
        let sources = self.scratch.dependencies.union(sources, expected.sources);
        // Until it is borne out the result stays unknown, or a retry loop would run ahead on guesses.
        self.set(ok, matched.map(|_| Word::from(way == SUCCESS)), sources);
        if way == SPURIOUS {
            self.fail_spuriously();
        } else if way == SUCCESS {
            let compared = self.picks(sources);
            // Arm's comparison picks the stored value, and so reaches whoever reads that.
            let (data, control) = match self.program.architecture {
                Architecture::AArch64 => {
                    (self.scratch.dependencies.union(new.sources, compared), Sources::NONE)
                }
                _ => (new.sources, compared),
            };
            let value = new.term.known().filter(|_| matched.is_some() || !self.policy.withholds);
            let write = self.write(target, write, value, data, control);
            self.partial.facts[write.index()].withheld = self.policy.withholds;
            self.progress.unproven |= self.policy.withholds && value.is_none();
            self.pair(read, write, true);
            let values = expected.term.known().zip(new.term.known());
            self.scratch.history.note_change(values.map(|(old, new)| old != new));
        }
        Ok(())
    }

    fn double_compare_exchange(
        &mut self,
        ok: Reg,
        parts: &[Exchange; 2],
        mode: Mode,
    ) -> Result<(), End> {
        let first = self.locate(parts[0].address)?;
        // Each guess needs a step of its own.
        self.step += 1;
        let targets = [first, self.locate(parts[1].address)?];
        let operands = parts.map(|part| (self.get(part.expected), self.get(part.new)));
        let writes = self.pick(2)? == 1;

        let (mut events, mut matched, mut sources) = (Vec::new(), Some(true), Sources::NONE);
        for (target, (expected, _)) in targets.into_iter().zip(operands) {
            let read = self.read(ok, target, mode);
            events.push(read);
            let values = self.partial.seen(read).zip(expected.term.known());
            matched =
                matched.zip(values).map(|(so_far, (old, expected))| so_far && old == expected);
            let compared = self
                .scratch
                .dependencies
                .union(self.scratch.slots[ok.index()].sources, expected.sources);
            sources = self.scratch.dependencies.union(sources, compared);
        }
        self.bear_out(matched, writes)?;
        self.set(ok, matched.map(Word::from), sources);
        if writes {
            for (target, (expected, new)) in targets.into_iter().zip(operands) {
                events.push(self.write(target, mode, new.term.known(), new.sources, sources));
                let values = expected.term.known().zip(new.term.known());
                self.scratch.history.note_change(values.map(|(old, new)| old != new));
            }
        }
        if self.made_event {
            for &from in &events {
                let others = events.iter().filter(|&&to| to != from);
                self.partial.execution.links.extend(others.map(|&to| (Link::Together, from, to)));
            }
        }
        Ok(())
    }

    fn fail_spuriously(&mut self) {
        self.progress.spurious_at = Some(self.events as u32);
        self.spurious_failures += 1;
    }

    /// Checks that a comparison came out as the search chose, once its values are known.
    fn bear_out(&mut self, matched: Option<bool>, chosen: bool) -> Result<(), End> {
        self.progress.unproven |= matched.is_none();
        if matched == Some(!chosen) { Err(End::Refuted) } else { Ok(()) }
    }

    fn store_conditional(
        &mut self,
        ok: Reg,
        target: Target,
        value: Operand,
        mode: Mode,
    ) -> Result<(), End> {
        let linked = self.reservation.take().filter(|&(loc, _)| loc == target.loc);
        let Some((_, read)) = linked else {
            self.set(ok, Some(0), Sources::NONE);
            return Ok(());
        };
        if self.pick(2)? == SPURIOUS {
            self.fail_spuriously();
            self.set(ok, Some(0), Sources::NONE);
            return Ok(());
        }
        let value = self.get(value);
        let write = self.write(target, mode, value.term.known(), value.sources, Sources::NONE);
        self.pair(read, write, false);
        let values = self.partial.seen(read).zip(value.term.known());
        self.scratch.history.note_change(values.map(|(old, new)| old != new));
        // Only RISC-V lets dependencies start at a store-conditional.
        let sources = match self.program.architecture {
            Architecture::RiscV => {
                let written = self.scratch.dependencies.one(write);
                self.scratch.dependencies.union(written, target.sources)
            }
            _ => Sources::NONE,
        };
        self.set(ok, Some(1), sources);
        Ok(())
    }

    fn read(&mut self, dst: Reg, target: Target, mode: Mode) -> EventId {
        let id = self.event(Action::Read(target.loc, mode), &[(Link::Address, target.sources)]);
        let value = self.partial.seen(id);
        self.partial.execution.events[id.index()].value = value.unwrap_or(0);
        let sources = self.scratch.dependencies.one(id);
        self.set(dst, value, sources);
        self.scratch.slots[dst.index()].loaded = self.step;
        id
    }

    fn write(
        &mut self,
        target: Target,
        mode: Mode,
        value: Option<Word>,
        data: Sources,
        control: Sources,
    ) -> EventId {
        let links = [(Link::Address, target.sources), (Link::Data, data), (Link::Control, control)];
        let id = self.event(Action::Write(target.loc, mode), &links);
        if let Some(value) = value {
            self.partial.set_value(id, value);
        }
        id
    }

    /// Joins a read to the write just made. They are `adjacent` if one instruction made both.
    fn pair(&mut self, read: EventId, write: EventId, adjacent: bool) {
        if std::mem::take(&mut self.made_event) {
            self.partial.execution.links.push((Link::Rmw, read, write));
            self.partial.facts[write.index()].updates = adjacent;
        }
    }

    /// The thread's next event, which is made unless an earlier run has made it.
    fn event(&mut self, action: Action, links: &[(Link, Sources)]) -> EventId {
        self.events += 1;
        self.last_event_step = self.step;
        let old = self.partial.tracks[self.thread.index()].events.get(self.events - 1).copied();
        self.made_event = old.is_none();
        old.unwrap_or_else(|| {
            let id = self.partial.add(self.thread, action, self.pc);
            let dependencies = &mut self.scratch.dependencies;
            let guards = self.scratch.guards.iter().map(|guard| guard.sources);
            let control = guards.fold(self.control, |all, guard| dependencies.union(all, guard));
            for &(link, sources) in links.iter().chain([&(Link::Control, control)]) {
                dependencies.for_each(sources, |source, picked| {
                    let link = if picked { link.picked() } else { link };
                    self.partial.execution.links.push((link, source, id));
                });
            }
            id
        })
    }
}
