//! The state of a run, and what one run leaves to the next.

use std::collections::{BTreeSet, HashMap};

use litmus_core::program::{Order, ThreadId};
use litmus_core::search::optimal::{Explorer, Graph, NodeId, Synchronisation};

use super::birth;
use super::failure::{Fault, Panic};
use super::heap::Heap;
use super::memory::Memory;
use super::objects::Objects;
use super::op::{Site, Verb, address};
use super::threads::Thread;
use super::waits::Loops;
use crate::exact::hooks::{CallSite, Tolerance};

/// The low bits of an event's tag are its site's number.
pub(crate) const SITE_BITS: u16 = 0x0fff;
/// A step that a thread takes again because a weak compare-exchange failed spuriously.
pub(crate) const RETRY: u16 = 0x1000;
/// An event that came just after a hint.
pub(crate) const HINTED: u16 = 0x2000;
/// A weak compare-exchange that its thread repeats at once for as long as it fails.
pub(crate) const RETRIED_AT_ONCE: u16 = 0x4000;
/// An event that was added while exploration was stopped.
pub(crate) const FROZEN: u16 = 0x8000;

/// The fingerprint in `Run::contended` of a search that has an observer of a wait's writes. It is the
/// last of those that stand for no site.
pub(super) const OBSERVED_TRANSIENTS: u32 = 2;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub sequential: bool,
    pub tolerance: Tolerance,
    pub max_threads: usize,
    pub max_steps: usize,
    pub unroll: Option<usize>,
    pub starts_frozen: bool,
    /// What to use in place of the orderings that the code has, if the search audits them.
    pub overrides: Option<HashMap<CallSite, Order>>,
    /// Where the model was started.
    pub site: Site,
}

/// Whether a run is an execution of the search, from the best case to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    Counts,
    /// It is a real execution, but differs from another only by idle rounds of a wait.
    Redundant,
    /// It strayed from its graph to learn about a loop. The graph must be run again.
    Spoiled,
    /// It showed that the search needs events that it had left out, and must start again.
    Outdated,
}

/// Numbers the places that take steps, so that a graph can remember them.
#[derive(Debug)]
pub(crate) struct Sites {
    pub list: Vec<(Site, Verb)>,
    recent: [u16; 256],
}

impl Sites {
    #[inline]
    pub(super) fn number(&mut self, site: Site, verb: Verb) -> u16 {
        let slot = &mut self.recent[(address(site) / 8 % 251) as usize];
        let is_it = |known: &(Site, Verb)| address(known.0) == address(site);
        if !is_it(&self.list[*slot as usize]) {
            let known = self.list.iter().position(is_it);
            // Past the last number, sites share 0, which matches any.
            *slot = match known {
                Some(number) => number as u16,
                None if self.list.len() > SITE_BITS.into() => 0,
                None => {
                    self.list.push((site, verb));
                    self.list.len() as u16 - 1
                }
            };
        }
        *slot
    }
}

/// One step of a recorded run: who takes it, and which of its alternatives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cue {
    pub thread: ThreadId,
    /// How many newer writes it passes over, or the value of a choice or of a spawn.
    pub alternative: u32,
    pub spurious: bool,
}

pub(crate) struct Run {
    pub settings: Settings,
    pub explorer: Explorer,
    pub sites: Sites,
    pub loops: Loops,
    /// The fingerprints of what the search has started again for: `Arc`s whose counts need events,
    /// transient writes and their observers, `THREAD_ENDS` and `REUSED_ADDRESSES`.
    pub contended: BTreeSet<u32>,
    pub reached: BTreeSet<CallSite>,
    /// The steps still to take, last first, when a recorded run is replayed.
    pub script: Vec<Cue>,
    pub ever_frozen: bool,
    /// Whether replays keep the order in which events were added, even where it is no interleaving.
    pub replays_as_added: bool,
    /// For places that drop an object, whether std's `Arc` or `Rc` is doing so.
    pub(super) dropped_by_std: HashMap<u64, bool>,

    /// Tells this run from all others in the process.
    pub serial: u32,
    pub threads: Vec<Thread>,
    /// How many of `threads` this run has touched.
    pub width: usize,
    pub unfinished: usize,
    pub current: ThreadId,
    pub objects: Objects,
    pub heap: Heap,
    pub memory: Memory,
    /// For each event of the graph as the run found it, the next one of its thread.
    pub successors: Vec<NodeId>,
    /// How many of those events are still to be replayed.
    pub to_replay: usize,
    pub time: u32,
    /// The time at which the current thread was given its turn.
    pub turn_start: u32,
    pub frozen: bool,
    pub frozen_for_good: bool,
    /// Where the graph ends for the search. Later events only let the threads finish.
    pub end: Option<usize>,
    pub standing: Standing,
    /// How many rounds spinning threads have made since anything else happened.
    pub idle_rounds: usize,
    pub panics: Vec<Panic>,
    pub fault: Option<Fault>,
    /// The first race, if the search goes on past races.
    pub race: Option<Fault>,
    /// Set once no thread may take another step.
    pub halted: bool,
    /// False while the scheduler runs.
    pub in_thread: bool,
}

impl Run {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            explorer: Self::fresh_explorer(&settings),
            sites: Sites {
                list: vec![(std::panic::Location::caller(), Verb::Start)],
                recent: [0; 256],
            },
            settings,
            loops: Loops::default(),
            contended: BTreeSet::new(),
            reached: BTreeSet::new(),
            script: Vec::new(),
            ever_frozen: false,
            replays_as_added: false,
            dropped_by_std: HashMap::new(),
            serial: 0,
            threads: Vec::new(),
            width: 0,
            unfinished: 0,
            current: ThreadId(0),
            objects: Objects::default(),
            heap: Heap::default(),
            memory: Memory::default(),
            successors: Vec::new(),
            to_replay: 0,
            time: 0,
            turn_start: 0,
            frozen: false,
            frozen_for_good: false,
            end: None,
            standing: Standing::Counts,
            idle_rounds: 0,
            panics: Vec::new(),
            fault: None,
            race: None,
            halted: false,
            in_thread: false,
        }
    }

    pub(crate) fn fresh_explorer(settings: &Settings) -> Explorer {
        Explorer::new(match settings.sequential {
            true => Synchronisation::Always,
            false => Synchronisation::Cpp20,
        })
    }

    /// Gets ready to run the explorer's graph.
    pub(super) fn reset(&mut self) {
        self.serial = birth::new_serial();
        self.threads[..self.width].iter_mut().for_each(Thread::reset);
        (self.width, self.unfinished, self.current) = (0, 0, ThreadId(0));
        self.objects.clear();
        self.heap.clear();
        self.memory.clear();
        (self.time, self.turn_start, self.idle_rounds) = (0, 0, 0);
        (self.frozen, self.frozen_for_good) = (self.settings.starts_frozen, false);
        (self.end, self.standing, self.halted) = (None, Standing::Counts, false);
        (self.fault, self.race) = (None, None);
        (self.loops.probe, self.loops.long_wait) = (None, None);
        self.panics.clear();

        self.to_replay = self.graph().nodes().len();
        self.successors.clear();
        self.successors.resize(self.to_replay, NodeId::NONE);
        let mut id = 0;
        while id < self.to_replay {
            let node = &self.explorer.graph().nodes()[id];
            if node.previous.is_none() {
                let thread = node.thread;
                self.admit(thread);
                self.threads[thread.index()].next = NodeId(id as u32);
            } else {
                self.successors[node.previous.index()] = NodeId(id as u32);
            }
            id += 1;
        }
    }

    pub(super) fn admit(&mut self, thread: ThreadId) {
        if thread.index() >= self.width {
            self.width = thread.index() + 1;
            self.threads.resize_with(self.threads.len().max(self.width), Thread::new);
        }
    }

    #[inline(always)]
    pub(crate) fn graph(&self) -> &Graph {
        self.explorer.graph()
    }

    #[inline(always)]
    pub(crate) fn thread(&self) -> &Thread {
        &self.threads[self.current.index()]
    }

    #[inline(always)]
    pub(crate) fn thread_mut(&mut self) -> &mut Thread {
        &mut self.threads[self.current.index()]
    }

    /// Whether this run has come to an event. It always has to the initial write.
    #[inline(always)]
    pub(crate) fn has_reached(&self, id: NodeId) -> bool {
        id.is_none() || {
            let node = self.graph().node(id);
            node.index <= self.threads[node.thread.index()].events
        }
    }

    /// Ends the run. The first fault stands.
    #[cold]
    pub(crate) fn fail(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
        self.halted = true;
    }

    /// Lets the run go on only so that its threads finish.
    pub(super) fn demote(&mut self, standing: Standing) {
        self.end.get_or_insert(self.explorer.graph().nodes().len());
        self.standing = self.standing.max(standing);
    }

    /// Has the search start again, with events for what this fingerprint stands for.
    pub(crate) fn require_events(&mut self, fingerprint: u32) {
        self.contended.insert(fingerprint);
        self.demote(Standing::Outdated);
    }
}
