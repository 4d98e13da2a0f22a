//! One step: replayed from the graph, or added to it.

use litmus_core::program::{Loc, Order, ThreadId};
use litmus_core::search::optimal::{Kind, NodeId, Read, THREAD_EVENTS};
use litmus_core::value::Word;

use super::birth;
use super::failure::Fault;
use super::objects::ObjectId;
use super::op::{Op, Reply, Request, Site, Step, Verb, address, is_small};
use super::races::Access;
use super::run::{Cue, FROZEN, HINTED, RETRIED_AT_ONCE, RETRY, Run, SITE_BITS};
use super::threads::State;
use crate::exact::hooks::{CallSite, Role};

impl Run {
    /// Takes the current thread's pending step. `None` means that it must ask again.
    #[inline]
    pub(super) fn perform(&mut self, op: &Op) -> Option<Reply> {
        let next = self.thread().next;
        let (reply, last) = if next.is_none() { self.extend(op)? } else { self.replay(op, next)? };
        let node = self.explorer.graph().node(last);
        let (events, spurious) = (node.index, matches!(node.kind, Kind::SpuriousFailure));
        let turned_away = node.is_turned_away();

        let thread = &mut self.threads[self.current.index()];
        (thread.last, thread.events) = (last, events);
        if let Some(anchor) = thread.anchor {
            anchor.set_clock(birth::stamp(self.serial, self.current, events));
        }
        if turned_away {
            return None;
        }
        let hinted = thread.hints > 0;
        thread.hinted_steps += hinted as usize;
        (thread.hints, thread.salt) = (0, 0);
        thread.history.push(Step {
            verb: op.verb,
            object: op.object,
            site: op.site,
            reply,
            signature: thread.pending_signature,
            depth: thread.pending_depth,
            time: self.time,
            hinted,
            spurious,
        });
        self.time += 1;
        if self.end.is_some() {
            self.note_progress();
        }
        if op.object.0 != ObjectId::NONE.0 {
            let after = events - 1 - spurious as u16;
            self.check(
                op.object,
                Access::new(self.current, after, op.verb, reply.wrote, Some(op.site)),
            );
        }
        if self.halted { None } else { Some(reply) }
    }

    /// Returns the reply, and the step's last event.
    #[inline(always)]
    fn replay(&mut self, op: &Op, id: NodeId) -> Option<(Reply, NodeId)> {
        let Some((reply, last)) = self.follow(op, id) else {
            self.diverge(op, id);
            return None;
        };
        self.to_replay -= 1 + (last.0 != id.0) as usize;
        self.thread_mut().next = self.successors[last.index()];
        Some((reply, last))
    }

    /// Brings an event up to date with this run, unless the step is not the one that it stands for.
    #[inline(always)]
    fn follow(&mut self, op: &Op, id: NodeId) -> Option<(Reply, NodeId)> {
        let node = self.explorer.graph().node(id);
        let (kind, loc, source, before) = (node.kind, node.loc, node.source, node.value);
        let (order, updates) = (node.order, node.updates);
        let site = (node.tag & SITE_BITS) as usize;
        if address(self.sites.list[site].0) != address(op.site) && site != 0 {
            return None;
        }
        let mut reply = Reply { value: before, wrote: false, node: id };
        let mut last = id;
        let same = match (&op.request, kind) {
            (&Request::Read(read), Kind::Read) => {
                self.bind(op.object, loc)?;
                let value = self.graph().written(loc, source);
                let (written, read_order) = read.apply(value);
                self.explorer.refresh_read(id, read, value);
                (reply.value, reply.wrote) = (value, updates);
                agree(before, value)
                    && match written {
                        None => !updates && read_order as u8 == order as u8,
                        Some(written) => {
                            last = self.successors[id.index()];
                            let second = self.graph().nodes().get(last.index())?;
                            let same = match second.kind {
                                Kind::UpdateWrite => {
                                    agree(second.value, written) && read_order as u8 == order as u8
                                }
                                kind => matches!(kind, Kind::SpuriousFailure),
                            };
                            if same {
                                self.explorer.refresh_value(last, written);
                            }
                            same
                        }
                    }
            }
            (&Request::Store(value, store_order), Kind::Store) => {
                self.bind(op.object, loc)?;
                let same = agree(before, value) && store_order as u8 == order as u8;
                if same {
                    self.explorer.refresh_value(id, value);
                }
                (reply.value, reply.wrote) = (value, true);
                same
            }
            (&Request::Fence(fence), Kind::Fence) => fence == order,
            (&Request::Follow(after), Kind::Marker) => after.0 == source.0 && before == 0,
            (&Request::Join(thread), Kind::Marker) => {
                let thread = &self.threads[thread.index()];
                matches!(thread.state, State::Finished) && thread.last.0 == source.0
            }
            (Request::Spawn, Kind::Marker) => {
                before != 0 && {
                    self.admit(ThreadId(before as u16));
                    true
                }
            }
            (&Request::Choose(count), Kind::Choice { alternatives }) => count == alternatives,
            _ => false,
        };
        if same { Some((reply, last)) } else { None }
    }

    /// Ties an object to the location that the graph has for it, unless either is tied to another.
    #[inline(always)]
    fn bind(&mut self, id: ObjectId, loc: Loc) -> Option<()> {
        match self.objects[id].loc {
            Some(own) if own.0 == loc.0 => Some(()),
            Some(_) => None,
            None => self.bind_anew(id, loc),
        }
    }

    fn bind_anew(&mut self, id: ObjectId, loc: Loc) -> Option<()> {
        let owners = &mut self.objects.owners;
        while owners.len() <= loc.index() {
            owners.push(ObjectId::NONE);
        }
        if owners[loc.index()] != ObjectId::NONE {
            return None;
        }
        owners[loc.index()] = id;
        self.objects[id].loc = Some(loc);
        self.explorer.initialise(loc, self.objects[id].initial);
        Some(())
    }

    /// An object's location. Once the graph is replayed, any that has no owner is free to take.
    #[inline]
    fn locate(&mut self, id: ObjectId) -> Loc {
        if let Some(loc) = self.objects[id].loc {
            return loc;
        }
        let objects = &mut self.objects;
        while objects.owners.get(objects.first_free).is_some_and(|&owner| owner != ObjectId::NONE) {
            objects.first_free += 1;
        }
        let loc = Loc(objects.first_free as u32);
        self.bind_anew(id, loc);
        loc
    }

    #[cold]
    fn diverge(&mut self, op: &Op, id: NodeId) {
        let (site, verb) = self.sites.list[usize::from(self.graph().node(id).tag & SITE_BITS)];
        let now = format!("`{}` at {}", op.verb.name(), op.site);
        let text = if op.verb == Verb::End && verb != Verb::End {
            format!("ended, where in an earlier run it went on to `{}` at {site}", verb.name())
        } else if verb == Verb::End {
            format!("went on to {now}, where in an earlier run it ended")
        } else if address(site) == address(op.site) {
            format!("came to {now} with another object, value or ordering than in an earlier run")
        } else {
            format!("came to {now}, where in an earlier run it came to `{}` at {site}", verb.name())
        };
        self.fail(Fault::NotDeterministic(self.current, text));
    }

    /// Adds a step to the graph, with its first alternative or the one that the script has for it.
    pub(super) fn extend(&mut self, op: &Op) -> Option<(Reply, NodeId)> {
        let thread = self.current;
        if self.time as usize >= self.settings.max_steps
            || self.thread().events as usize + 4 > THREAD_EVENTS
        {
            self.overrun(op);
            return None;
        }
        let cue = self.script.pop();
        let mut tag = self.sites.number(op.site, op.verb);
        let id = match op.request {
            Request::Read(read) => {
                if matches!(read, Read::CompareExchange { weak: true, .. })
                    && self.is_retried_at_once(op.site)
                {
                    tag |= RETRIED_AT_ONCE;
                }
                let loc = self.locate(op.object);
                self.explorer.read(thread, loc, read)
            }
            Request::Store(value, order) => {
                let loc = self.locate(op.object);
                self.explorer.store(thread, loc, value, order)
            }
            Request::Fence(order) => self.explorer.fence(thread, order),
            Request::Follow(source) => self.explorer.marker(thread, source),
            Request::Join(other) => self.explorer.marker(thread, self.threads[other.index()].last),
            Request::Spawn => {
                let child = self.vacancy(op, cue)?;
                let id = self.explorer.marker(thread, NodeId::NONE);
                self.explorer.refresh_value(id, child);
                id
            }
            Request::Choose(alternatives) => self.explorer.choose(thread, alternatives),
        };
        if self.thread().hints > 0 {
            tag |= HINTED;
        }
        if std::mem::take(&mut self.thread_mut().retries) {
            tag |= RETRY;
        }
        if self.frozen {
            (tag, self.ever_frozen) = (tag | FROZEN, true);
        }
        self.explorer.set_tag(id, tag);
        if let Some(cue) = cue {
            while self.cue(id) != cue {
                if !self.explorer.next_alternative() {
                    self.stray();
                    return None;
                }
            }
        }
        let node = self.graph().node(id);
        let wrote = node.updates || matches!(node.kind, Kind::Store);
        let last = NodeId(self.graph().nodes().len() as u32 - 1);
        Some((Reply { value: node.value, wrote, node: id }, last))
    }

    /// The cue for a step, given which events came before it in this run.
    pub(crate) fn cue_among(&self, id: NodeId, is_earlier: impl Fn(NodeId) -> bool) -> Cue {
        let graph = self.graph();
        let node = graph.node(id);
        let newer = |write| {
            let next = |&write: &NodeId| {
                Some(graph.overwriter(node.loc, write)).filter(|id| !id.is_none())
            };
            std::iter::successors(next(&write), next).filter(|&write| is_earlier(write)).count()
                as u32
        };
        let alternative = match node.kind {
            Kind::Read => newer(node.source),
            Kind::Store => newer(id),
            Kind::Fence => 0,
            _ => node.value as u32,
        };
        let spurious = node.is_read() && !node.updates && node.read.apply(node.value).0.is_some();
        Cue { thread: node.thread, alternative, spurious }
    }

    fn cue(&self, id: NodeId) -> Cue {
        self.cue_among(id, |other| other < id)
    }

    /// Gives up a script that does not fit the program.
    #[cold]
    pub(super) fn stray(&mut self) {
        self.fail(Fault::NotDeterministic(
            self.current,
            "cannot take the recorded step".to_owned(),
        ));
    }

    fn vacancy(&mut self, op: &Op, cue: Option<Cue>) -> Option<Word> {
        let is_free =
            |&index: &usize| index >= self.width || self.threads[index].state == State::Unborn;
        let lowest = cue.map_or(1, |cue| cue.alternative as usize);
        let Some(index) = (lowest..self.settings.max_threads).find(is_free) else {
            let most = self.settings.max_threads;
            self.fail(Fault::Limit(format!(
                "the spawn at {} goes past the limit of {most} threads, the main one included (`Builder::max_threads`)",
                op.site
            )));
            return None;
        };
        Some(index as Word)
    }

    #[cold]
    fn overrun(&mut self, op: &Op) {
        let limit = match self.time as usize >= self.settings.max_steps {
            true => format!(
                "{} steps in one run (`Builder::max_branches`, LOOM_MAX_BRANCHES)",
                self.settings.max_steps
            ),
            false => format!("{THREAD_EVENTS} events in one thread"),
        };
        self.fail(Fault::Limit(format!(
            "Model exceeded maximum number of branches: {limit}. The last step was at {}. \
             If that is in a loop that waits, each round of it changes something, so it may never end",
            op.site
        )));
    }

    /// The ordering to use at a call site that has `written`.
    #[inline(always)]
    pub(crate) fn ordering(&mut self, site: Site, role: Role, written: Order) -> Order {
        let Some(overrides) = &self.settings.overrides else { return written };
        let call = CallSite { location: site, role, written };
        self.reached.insert(call);
        overrides.get(&call).copied().unwrap_or(written)
    }
}

/// Whether two words can be one value in two runs, given that addresses differ between runs.
#[inline(always)]
fn agree(before: Word, now: Word) -> bool {
    before == now || !(is_small(before) || is_small(now))
}
