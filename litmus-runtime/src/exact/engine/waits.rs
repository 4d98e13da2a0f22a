//! Tells a loop that waits from one that ends by itself.
//!
//! A thread's registers cannot be seen, so a loop that repeats a round may be spinning, or counting.
//! To find out, the engine *probes* it: it lets the thread run on alone, outside the graph, and
//! gives it the same answers again and again. A loop that ends is explored round by round, like any
//! other code. One that does not is a wait: an execution in which it repeats a round is as good as
//! the one without the repeat, so the thread stops there until a revisit gives it something new.

use std::collections::{HashMap, HashSet};

use litmus_core::search::optimal::{Graph, Kind};
use litmus_core::value::Word;

use super::objects::ObjectId;
use super::op::{Op, Reply, Request, Site, Step, Verb, address, is_small, mix};
use super::run::{RETRIED_AT_ONCE, RETRY, Run, Standing};
use super::threads::State;
use super::transients::Transients;

/// The most steps that one round can have.
pub(super) const LONGEST_ROUND: usize = 128;
/// The steps of the first probe of a loop, and of each probe once it has been seen to end.
const LONG_PROBE: usize = 100_000;
/// The steps of a later probe, when the thread has come to the loop through other code.
const MEDIUM_PROBE: usize = 2000;
const MOST_ROUTES: u32 = 1000;
/// The same when it has only read other writes on the way.
const SHORT_PROBE: usize = 128;
/// After this many probes agree, a weak compare-exchange is taken to be retried wherever it fails.
const TRUSTED: u32 = 32;
const MOST_VERDICTS: usize = 1 << 16;

#[derive(Clone, Copy)]
enum Verdict {
    Endless,
    /// The thread leaves the loop when it has taken this many steps in all.
    EndsAt(usize),
}

/// What makes a step the same as one of the round before.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Likeness {
    Signature,
    /// Its place in the code, as in a retry loop that makes a new node or value for each try.
    Place,
}

pub(crate) struct Probe {
    likeness: Likeness,
    /// What the probe of a retry loop has written to atomics, which may hold its count of tries.
    written: HashMap<u32, Word>,
    key: u64,
    /// The loop, whichever way the thread came to it.
    place: u64,
    period: usize,
    steps: usize,
    pub(super) hints: usize,
    limit: usize,
    /// How many objects the run had at the start.
    objects: usize,
    /// Whether a round may give other threads an order with what came before in it.
    releases: bool,
}

#[derive(Default)]
pub(crate) struct Loops {
    /// By all that the thread had done and seen when it entered the loop.
    verdicts: HashMap<u64, Verdict>,
    /// For each place, how many probes did not end, or `None` once one has.
    places: HashMap<u64, Option<u32>>,
    routes: HashSet<u64>,
    retried_at_once: Vec<u64>,
    pub(super) probe: Option<Probe>,
    pub(super) transients: Transients,
    /// A loop that was not followed further, though others could have told its rounds apart.
    pub cut: Option<Site>,
    /// A wait that went round far more often in this run than in any that counts.
    pub long_wait: Option<Site>,
}

impl Loops {
    /// Whether plain accesses are repeats that the graph would put after a release that they precede.
    pub(super) fn hides_accesses(&self) -> bool {
        self.probe.as_ref().is_some_and(|probe| probe.releases)
    }
}

impl Run {
    /// Judges the step that the current thread has come to, beyond its part of the graph. Returns a
    /// reply if the step is part of a probe.
    #[inline]
    pub(super) fn watch_for_loops(&mut self, op: &Op) -> Option<Reply> {
        if self.loops.probe.is_some()
            && let Some(reply) = self.probe(op)
        {
            return Some(reply);
        }
        let thread = &mut self.threads[self.current.index()];
        let (history, signature) = (&thread.history[..], thread.pending_signature);
        let len = history.len();
        let (mut period, reach) = (1, if len < LONGEST_ROUND { len } else { LONGEST_ROUND });
        while period <= reach && history[len - period].signature != signature {
            period += 1;
        }
        thread.period = if period <= reach { period } else { 0 };
        if thread.pass.0 > 0 {
            return None;
        }
        let repeats = thread.period > 0;
        let needs_probe = match self.varying_retry(op) {
            Some(period) => self.judge_retry(period, Likeness::Place),
            None => repeats && self.judge(period, reach),
        };
        if needs_probe {
            return self.probe(op);
        }
        self.watch_for_unfairness(op.site);
        None
    }

    /// The steps of a round, if a weak compare-exchange has just failed spuriously for the second
    /// time in a row, in a loop that is not known to repeat itself exactly.
    #[inline]
    fn varying_retry(&self, op: &Op) -> Option<usize> {
        let (last, earlier) = self.thread().history.split_last()?;
        if !last.spurious
            || matches!(self.loops.places.get(&self.place(last.site, last.depth)), Some(Some(_)))
        {
            return None;
        }
        let between = earlier.iter().rev().position(|step| step.is_at(last.site, last.depth))?;
        let goes_round = self.round(between + 1)[0].is_at(op.site, self.thread().pending_depth);
        (goes_round && earlier[earlier.len() - 1 - between].spurious).then_some(between + 1)
    }

    /// Stops the thread if it only repeats itself. Returns true if that takes a probe to tell.
    fn judge(&mut self, nearest: usize, reach: usize) -> bool {
        let thread = self.thread();
        let (history, signature) = (&thread.history[..], thread.pending_signature);
        let len = history.len();
        if history[len - 1].spurious {
            // Nothing has changed, so there is no need to see the round repeat.
            return self.judge_retry(nearest, Likeness::Signature);
        }
        let (known, until) = thread.bounded;
        if len < until
            && history[len - known].signature == signature
            && history[len - 1].repeats(&history[len - 1 - known])
        {
            return false;
        }
        for period in nearest..=reach.min(len / 2) {
            if history[len - period].signature != signature {
                continue;
            }
            let mut start = len - period;
            while start > 0 && history[start - 1].repeats(&history[start - 1 + period]) {
                start -= 1;
            }
            // Straight code may read one thing a few times over, and should not cost a probe.
            let hinted = history[len - period..].iter().any(|step| step.hinted)
                && !self.may_be_observed(period);
            let rounds = self.settings.unroll.unwrap_or(0).max(if hinted { 1 } else { 2 });
            if (len - start) / period <= rounds {
                continue;
            }
            let key = self.key(start + period, period);
            match self.loops.verdicts.get(&key) {
                Some(Verdict::Endless) => self.spin(period),
                Some(&Verdict::EndsAt(until)) if len < until => {
                    self.thread_mut().bounded = (period, until)
                }
                _ => return self.start_probe(key, period, Likeness::Signature),
            }
            break;
        }
        false
    }

    /// A spurious failure that is only retried adds nothing but a count of tries. One in an
    /// execution is enough to exercise that.
    fn judge_retry(&mut self, period: usize, likeness: Likeness) -> bool {
        let history = &self.thread().history;
        let failed = &history[history.len() - 1];
        let place = self.place(failed.site, failed.depth) ^ likeness as u64;
        let probes = self.loops.places.get(&place);
        if !matches!(probes, Some(Some(TRUSTED..))) {
            let key = self.key(history.len(), period) ^ likeness as u64;
            match self.loops.verdicts.get(&key) {
                Some(Verdict::Endless) => {}
                Some(Verdict::EndsAt(_)) => return false,
                None => return self.start_probe(key, period, likeness),
            }
        }
        if has_retry(self.graph()) || self.threads[..self.width].iter().any(|thread| thread.retries)
        {
            self.demote(Standing::Redundant);
        }
        self.thread_mut().retries = true;
        false
    }

    /// Stands for a loop. One function may serve several, which the depth of the stack tells apart.
    fn place(&self, site: Site, depth: u32) -> u64 {
        mix(mix(address(site), depth.into()), self.current.0.into())
    }

    /// Whether the pending step, a weak compare-exchange, is sure to be the next one too if it fails.
    pub(super) fn is_retried_at_once(&self, site: Site) -> bool {
        self.loops.retried_at_once.contains(&self.place(site, self.thread().pending_depth))
    }

    /// Stands for the thread's first `steps` steps, and is the same in each run that has them.
    fn key(&self, steps: usize, period: usize) -> u64 {
        let graph = self.graph();
        let seed = mix(self.current.0.into(), period as u64);
        self.thread().history[..steps].iter().fold(seed, |hash, step| {
            let source = graph.nodes().get(graph.node(step.reply.node).source.index());
            let source =
                source.map_or(0, |node| u64::from(node.thread.0) << 16 | u64::from(node.index));
            let value = if is_small(step.reply.value) { step.reply.value } else { 0 };
            mix(
                mix(hash, address(step.site)),
                value << 33 ^ source << 1 ^ u64::from(step.reply.wrote),
            )
        })
    }

    fn start_probe(&mut self, key: u64, period: usize, likeness: Likeness) -> bool {
        let history = &self.thread().history;
        let last = &history[history.len() - 1];
        if last.time + 1 != self.time && self.round(period).iter().any(|step| self.changes(step)) {
            // Others have run since, and may hold a lock that the probe would take.
            return false;
        }
        let place = self.place(last.site, last.depth) ^ likeness as u64;
        let route = history.iter().fold(place, |hash, step| mix(hash, address(step.site)));
        if self.loops.routes.len() >= MOST_VERDICTS {
            self.loops.routes.clear();
        }
        let is_new_route = self.loops.routes.insert(route);
        let limit = match self.loops.places.get(&place) {
            Some(Some(probes)) if is_new_route && *probes < MOST_ROUTES => MEDIUM_PROBE,
            Some(Some(_)) => SHORT_PROBE,
            // Each round may make objects, which last as long as the run.
            _ if likeness == Likeness::Place => MEDIUM_PROBE,
            _ => LONG_PROBE,
        };
        let (written, objects) = (HashMap::new(), self.objects.all().len());
        let releases = self.round(period).iter().any(|step| step.reply.wrote);
        let (steps, hints) = (0, 0);
        self.loops.probe = Some(Probe {
            likeness,
            written,
            key,
            place,
            period,
            steps,
            hints,
            limit,
            objects,
            releases,
        });
        true
    }

    /// Answers a step as in the round before, or ends the probe.
    fn probe(&mut self, op: &Op) -> Option<Reply> {
        let probe = self.loops.probe.as_mut()?;
        let thread = &mut self.threads[self.current.index()];
        let phase = probe.steps % probe.period;
        let model = thread.history[thread.history.len() - probe.period + phase];
        let is_alike = match probe.likeness {
            Likeness::Signature => model.signature == thread.pending_signature,
            Likeness::Place => {
                model.is_at(op.site, thread.pending_depth)
                    && model.verb == op.verb
                    && (model.object == op.object
                        || matches!(op.verb, Verb::Atomic(_) | Verb::Plain(_)))
            }
        };
        if !is_alike {
            self.end_probe(false);
        } else if phase == 0
            && (probe.steps + probe.hints / 64 >= probe.limit
                || self.objects.all().len() > probe.objects + MEDIUM_PROBE)
        {
            self.end_probe(true);
        } else {
            probe.steps += 1;
            (thread.hints, thread.salt) = (0, 0);
            let is_retry = thread.history[thread.history.len() - 1].spurious;
            return Some(match op.verb {
                Verb::Atomic(_) if is_retry => self.simulate(op, &model)?,
                _ => model.reply,
            });
        }
        None
    }

    /// Answers an atomic access in the probe of a retry loop. What the loop itself writes, it must
    /// read back, or one that counts its tries in an atomic would never give up.
    fn simulate(&mut self, op: &Op, model: &Step) -> Option<Reply> {
        let probe = self.loops.probe.as_ref()?;
        let is_changed = |step: &Step| step.object == op.object && self.changes(step);
        let value = match probe.written.get(&op.object.0) {
            Some(&value) => value,
            None if op.object == model.object
                && !self.round(probe.period).iter().any(is_changed) =>
            {
                model.reply.value
            }
            None => {
                let object = &self.objects[op.object];
                object.loc.map_or(object.initial, |loc| self.graph().final_value(loc))
            }
        };
        let (answer, written) = match op.request {
            Request::Read(read) => (value, read.apply(value).0.filter(|_| !model.spurious)),
            Request::Store(stored, _) => (stored, Some(stored)),
            _ => return Some(model.reply),
        };
        if let Some(written) = written.filter(|&written| written != value) {
            self.loops.probe.as_mut()?.written.insert(op.object.0, written);
        }
        Some(Reply { value: answer, wrote: written.is_some(), ..model.reply })
    }

    fn end_probe(&mut self, endless: bool) {
        let Some(Probe { likeness, written, key, place, period, steps, .. }) =
            self.loops.probe.take()
        else {
            return;
        };
        let history = &self.threads[self.current.index()].history;
        let (len, last) = (history.len(), history[history.len() - 1]);
        let loops = &mut self.loops;
        if loops.verdicts.len() >= MOST_VERDICTS {
            loops.verdicts.clear();
        }
        loops
            .verdicts
            .insert(key, if endless { Verdict::Endless } else { Verdict::EndsAt(len + steps) });
        let probes = loops.places.entry(place).or_insert(Some(0));
        *probes = probes.filter(|_| endless).map(|probes| probes.saturating_add(1));
        if *probes == Some(TRUSTED) && last.spurious && period == 1 {
            loops.retried_at_once.push(place);
        }
        loops.long_wait = loops.long_wait.or(endless.then_some(last.site));
        // A thread that goes on after a probe may have counted its rounds.
        if !endless || last.spurious {
            self.demote(Standing::Spoiled);
            // The graph knows nothing of what the thread did in an unfinished round.
            self.halted |= likeness == Likeness::Place
                || !written.is_empty()
                || self.round(period)[..steps % period].iter().any(|step| self.changes(step));
        }
    }

    /// The main thread's end has no step, so it ends a probe here.
    pub(super) fn leave_main(&mut self) {
        self.settle_watches();
        self.end_probe(false);
    }

    /// The current thread's last round.
    pub(super) fn round(&self, period: usize) -> &[Step] {
        let history = &self.thread().history;
        &history[history.len() - period..]
    }

    /// Whether a step gave its location another value.
    pub(super) fn changes(&self, step: &Step) -> bool {
        let graph = self.graph();
        let node = graph.node(step.reply.node);
        match node.kind {
            Kind::Read => node.updates && node.read.apply(node.value).0 != Some(node.value),
            Kind::Store => {
                graph.written(node.loc, graph.overwritten(step.reply.node)) != node.value
            }
            _ => false,
        }
    }

    fn spin(&mut self, period: usize) {
        let round = self.round(period);
        let last_read = round.iter().rfind(|step| self.graph().node(step.reply.node).is_read());
        // No revisit can give the thread anything new, so nothing that grows from here counts.
        let is_lost = last_read
            .is_some_and(|step| step.spurious || self.explorer.is_lost_cause(step.reply.node));
        if self.end.is_none() {
            self.note_transients(period);
        }
        if is_lost {
            self.demote(Standing::Redundant);
        }
        self.thread_mut().state = State::Spinning(period);
    }

    /// Whether a thread is about to repeat a round that would read what it read before.
    #[inline(always)]
    pub(super) fn would_idle(&self, index: usize) -> bool {
        let thread = &self.threads[index];
        thread.period > 0
            && thread.history[thread.history.len() - thread.period..].iter().all(|step| {
                let node = self.graph().node(step.reply.node);
                step.object == ObjectId::NONE
                    || !step.spurious && self.graph().final_value(node.loc) == step.reply.value
                    || matches!(step.verb, Verb::Sync(_) | Verb::Inner(_)) && step.reply.wrote
            })
    }

    /// Past the end of the graph, a step that is no repeat shows that the run was not a hang.
    pub(super) fn note_progress(&mut self) {
        let thread = &mut self.threads[self.current.index()];
        let ((left, period), len) = (thread.pass, thread.history.len());
        if left > 0 && thread.history[len - 1].repeats(&thread.history[len - 1 - period]) {
            thread.pass.0 -= 1;
        } else {
            (thread.pass, self.idle_rounds) = ((0, 0), 0);
            self.standing = self.standing.max(Standing::Redundant);
        }
    }
}

fn has_retry(graph: &Graph) -> bool {
    graph.nodes().iter().any(|node| node.tag & RETRY != 0)
}

/// Whether a run of this graph would come to a second retry, and be redundant, before it added anything.
#[inline]
pub(crate) fn retries_again(graph: &Graph) -> bool {
    graph.nodes().last().is_some_and(|last| {
        matches!(last.kind, Kind::SpuriousFailure)
            && graph.node(last.previous).tag & RETRIED_AT_ONCE != 0
            && has_retry(graph)
    })
}
