//! Waits whose rounds change an atomic and change it back, as in polling under a spin lock.
//!
//! Such a round leaves nothing behind, so more of them matter only to a thread that reads the
//! *transient* value between. One that then tries again is itself only waiting. Any other is an
//! *observer*. If no execution has two transient writes of a thread observed, though its waits were
//! given two rounds, then a longer wait has a round that no one saw, and is as good as a shorter one.

use litmus_core::search::optimal::{Kind, NodeId};

use super::op::{Site, Step, Verb, address, fingerprint, mix};
use super::run::{OBSERVED_TRANSIENTS, Run, SITE_BITS};

#[derive(Default)]
pub(super) struct Transients {
    /// Where such values are written.
    sites: Vec<u64>,
    /// The places in threads whose last read has been of one, in some execution.
    observers: Vec<u64>,
}

impl Transients {
    #[inline(always)]
    pub(super) fn are_known(&self) -> bool {
        !self.sites.is_empty()
    }
}

impl Run {
    /// Whether other threads could see what a step did.
    pub(super) fn is_visible(&self, step: &Step) -> bool {
        matches!(step.verb, Verb::Atomic(_)) && self.changes(step)
    }

    /// Whether the current thread's wait needs a second round, for observers to be counted.
    pub(super) fn may_be_observed(&self, period: usize) -> bool {
        self.contended.contains(&OBSERVED_TRANSIENTS)
            && self.round(period).iter().any(|step| self.is_visible(step))
    }

    /// How many steps of a round come before the start of its loop, where its changes are undone.
    /// The repeats may have begun anywhere. A loop is taken to start after its hint or its last store.
    pub(super) fn steps_to_rest(&self, round: &[Step]) -> usize {
        let is_store = |step: &Step| matches!(self.graph().node(step.reply.node).kind, Kind::Store);
        let hint = round.iter().position(|step| step.hinted);
        let start = hint.or(round.iter().rposition(is_store).map(|at| (at + 1) % round.len()));
        start.filter(|_| round.iter().any(|step| self.is_visible(step))).unwrap_or(0)
    }

    /// Notes the writes of a round that the current thread would repeat without end.
    pub(super) fn note_transients(&mut self, period: usize) {
        let round = self.round(period);
        let (end, start) = round.split_at(self.steps_to_rest(round));
        let round = start.iter().chain(end).filter(|step| self.is_visible(step));
        let changes: Vec<_> = round.map(|step| (step.object, step.site)).collect();
        for (at, &(object, site)) in changes.iter().enumerate() {
            let has = |steps: &[(_, Site)]| steps.iter().any(|other| other.0 == object);
            let is_undone = has(&changes[at + 1..]);
            if self.settings.unroll.is_some() || !is_undone && !has(&changes[..at]) {
                self.loops.cut = self.loops.cut.or(Some(site));
            } else if is_undone {
                let sites = &mut self.loops.transients.sites;
                sites.extend((!sites.contains(&address(site))).then_some(address(site)));
                self.start_again_once(fingerprint(site));
            }
        }
    }

    /// The executions so far were not looked through for what has just been learnt.
    fn start_again_once(&mut self, fingerprint: u32) {
        let fingerprint = fingerprint.max(OBSERVED_TRANSIENTS);
        if !self.contended.contains(&fingerprint) {
            self.require_events(fingerprint);
        }
    }

    /// Where a write was made, if it is a transient one.
    fn transient_site(&self, write: NodeId) -> Option<Site> {
        let node = self.graph().nodes().get(write.index())?;
        let first = match node.kind {
            Kind::UpdateWrite => self.graph().node(node.previous),
            _ => node,
        };
        let site = self.sites.list[usize::from(first.tag & SITE_BITS)].0;
        self.loops.transients.sites.contains(&address(site)).then_some(site)
    }

    /// Cuts the search if this execution shows that a wait's later rounds could be told apart.
    #[cold]
    pub(super) fn look_for_observers(&mut self) {
        let (graph, mut cut, mut reads) = (self.graph(), None, Vec::new());
        for (index, thread) in self.threads[..self.width].iter().enumerate() {
            let is_foreign = |write: NodeId| graph.node(write).thread.index() != index;
            let steps = thread.history.iter().enumerate();
            for (at, step) in steps.filter(|(_, step)| matches!(step.verb, Verb::Atomic(_))) {
                let node = graph.node(step.reply.node);
                if matches!(node.kind, Kind::Store) {
                    // Each round could wipe out another write, which changing back does not restore.
                    let old = graph.overwritten(step.reply.node);
                    let site = self.transient_site(step.reply.node);
                    cut = cut.or(site.filter(|_| !old.is_none() && is_foreign(old)));
                } else if let Some(site) = self.transient_site(node.source)
                    && is_foreign(node.source)
                {
                    let place = mix(mix(address(step.site), step.depth.into()), index as u64);
                    let mut later = thread.history[at + 1..].iter();
                    let is_retried = later.any(|next| {
                        next.is_at(step.site, step.depth) && next.object == step.object
                    });
                    reads.push((place, (!is_retried).then_some(step.site), node.source, site));
                }
            }
        }
        for &(place, observer, ..) in &reads {
            if let Some(site) = observer {
                let observers = &mut self.loops.transients.observers;
                observers.extend((!observers.contains(&place)).then_some(place));
                self.start_again_once(OBSERVED_TRANSIENTS);
                self.start_again_once(!fingerprint(site));
            }
        }
        reads.retain(|read| self.loops.transients.observers.contains(&read.0));
        let writer = |write| (self.graph().node(write).thread, self.graph().node(write).loc);
        let is_second =
            |write| reads.iter().any(|one| one.2 != write && writer(one.2) == writer(write));
        let twice = reads.iter().find(|read| is_second(read.2)).map(|read| read.3);
        self.loops.cut = self.loops.cut.or(cut).or(twice);
    }
}
