//! An execution's events as a model sees them, and the sets and relations read off them.

use super::bits::{self, Size, each};
use crate::cat::Fusion;
use crate::cat::primitive::{Class, Edge, separates};
use crate::execution::{Action, Event, EventId, Execution, Link};
use crate::program::{Fence, Marks, Mode, Order};

/// No row, no thread, or no location.
const NONE: usize = usize::MAX;

/// One event of the model: a row, and a column, of every relation.
#[derive(Clone, Copy)]
struct Row {
    /// For a fused update, its read.
    event: EventId,
    thread: usize,
    location: usize,
    reads: bool,
    writes: bool,
    mode: Mode,
}

#[derive(Default)]
pub(super) struct View {
    pub size: Size,
    rows: Vec<Row>,
    /// The row of each event.
    row_of: Vec<usize>,
    fences: Vec<(usize, Fence)>,
    /// Whether some row is not an event as it stands.
    reshaped: bool,
    /// One set for the initial writes, one for each thread, and one for each location.
    groups: Vec<u64>,
    threads: usize,
    /// The last event of each thread, while loading.
    last: Vec<usize>,
}

impl Fusion {
    fn applies(self, event: &Event) -> bool {
        let Action::Read(_, mode) = event.action else { return false };
        self.language && mode.order != Order::Plain || self.amo && mode.marks.contains(Marks::AMO)
    }
}

impl View {
    /// With `growing`, a read that may yet become a fused update is left out, so that no event
    /// ever joins or leaves a set.
    pub fn load(&mut self, execution: &Execution, fusion: Fusion, growing: bool) {
        let events = execution.events.as_slice();
        // Until an event has its row, this holds the event whose row it takes.
        self.row_of.clear();
        self.row_of.extend(0..events.len());
        if fusion.language || fusion.amo {
            self.fuse(execution, fusion, growing);
        }
        self.rows.clear();
        self.fences.clear();
        let (mut threads, mut locations) = (0, 0);
        let row_of = self.row_of.as_mut_slice();
        each!(index in events.len() => {
            let host = row_of[index];
            if host == index {
                row_of[index] = self.rows.len();
                let row = Row::new(EventId(index as u32), &events[index]);
                if let Action::Fence(fence) = events[index].action {
                    self.fences.push((self.rows.len(), fence));
                } else if row.location >= locations {
                    locations = row.location + 1;
                }
                if row.thread != NONE && row.thread >= threads {
                    threads = row.thread + 1;
                }
                self.rows.push(row);
            } else if host != NONE {
                row_of[index] = row_of[host];
                let update = &mut self.rows[row_of[host]];
                update.writes = true;
                if let Action::Write(_, mode) = events[index].action {
                    update.mode.marks = update.mode.marks | mode.marks;
                }
            }
        });
        self.reshaped = self.rows.len() != events.len();
        self.size = Size { events: self.rows.len(), words: self.rows.len().div_ceil(64).max(1) };
        self.threads = threads;
        self.group(locations);
    }

    fn fuse(&mut self, execution: &Execution, fusion: Fusion, growing: bool) {
        for &(link, read, write) in &execution.links {
            if link == Link::Rmw && fusion.applies(execution.event(read)) {
                self.row_of[write.index()] = read.index();
            }
        }
        if !growing {
            return;
        }
        self.last.clear();
        for (id, event) in execution.iter() {
            if let Some(thread) = event.thread {
                self.last.resize(self.last.len().max(thread.index() + 1), NONE);
                self.last[thread.index()] = id.index();
            }
        }
        for &last in &self.last {
            if last != NONE && fusion.applies(&execution.events[last]) {
                self.row_of[last] = NONE;
            }
        }
    }

    fn group(&mut self, locations: usize) {
        let words = self.size.words;
        self.groups.clear();
        self.groups.resize((1 + self.threads + locations) * words, 0);
        let (rows, groups) = (self.rows.as_slice(), self.groups.as_mut_slice());
        each!(index in rows.len() => {
            let Row { thread, location, .. } = rows[index];
            let thread = if thread == NONE { 0 } else { 1 + thread };
            bits::set(groups, thread * words * 64 + index);
            if location != NONE {
                bits::set(groups, (1 + self.threads + location) * words * 64 + index);
            }
        });
    }

    /// The event that stands for a row.
    pub fn event(&self, row: usize) -> EventId {
        self.rows.get(row).map_or(EventId(0), |row| row.event)
    }

    pub fn row(&self, event: EventId) -> usize {
        self.row_of[event.index()]
    }

    pub fn class(&self, out: &mut [u64], class: Class) -> bool {
        let rows = self.rows.as_slice();
        let mut any = false;
        out.fill(0);
        macro_rules! select {
            ($row:ident => $test:expr) => {
                each!(index in rows.len() => {
                    let $row = &rows[index];
                    let member: bool = $test;
                    out[index >> 6] |= (member as u64) << (index & 63);
                    any |= member;
                })
            };
        }
        match class {
            Class::All => select!(_row => true),
            Class::Reads => select!(row => row.reads),
            Class::Writes => select!(row => row.writes),
            Class::Fences => select!(row => row.location == NONE),
            Class::Initial => select!(row => row.thread == NONE),
            Class::Fused if !self.reshaped => {}
            Class::Fused => select!(row => row.reads && row.writes),
            Class::Ordered(order) => select!(row => row.mode.order == order),
            Class::Atomic => select!(row => row.location != NONE
                && (row.mode.order != Order::Plain || row.mode.marks.contains(Marks::ACQUIRE))),
            Class::Marked(marks) => select!(row => row.mode.marks.contains(marks)),
            Class::Acquiring => select!(row => row.mode.order.acquires()
                || row.mode.marks.contains(Marks::ACQUIRE)
                || row.mode.marks.contains(Marks::ACQUIRE_PC)),
            Class::Releasing => {
                select!(row => row.mode.order.releases() || row.mode.marks.contains(Marks::RELEASE))
            }
            Class::Fence(_) | Class::Separating(..) => {
                for &(row, fence) in &self.fences {
                    let member = match class {
                        Class::Separating(before, after) => separates(fence, before, after),
                        _ => class == Class::Fence(fence),
                    };
                    out[row >> 6] |= (member as u64) << (row & 63);
                    any |= member;
                }
            }
        }
        any
    }

    pub fn final_writes(&self, out: &mut [u64], execution: &Execution) -> bool {
        out.fill(0);
        let lasts = execution.coherence.iter().filter_map(|order| order.last());
        lasts.fold(false, |_, &write| {
            bits::set(out, self.row(write));
            true
        })
    }

    /// Any relation but `fr`.
    pub fn edges(&self, out: &mut [u64], edge: Edge, execution: &Execution) -> bool {
        match edge {
            Edge::Link(link) => self.links(out, link, execution),
            Edge::ReadsFrom => self.reads_from(out, execution),
            Edge::Coherence => self.coherence(out, execution),
            _ => self.grouped(out, edge),
        }
    }

    fn grouped(&self, out: &mut [u64], edge: Edge) -> bool {
        let Size { events, words } = self.size;
        let (rows, groups) = (self.rows.as_slice(), self.groups.as_slice());
        let mut any = 0;
        each!(index in events => {
            let Row { thread, location, .. } = rows[index];
            let own = if thread == NONE { 0 } else { (1 + thread) * words };
            each!(word in words => {
                let related = match edge {
                    Edge::SameLocation if location == NONE => 0,
                    Edge::SameLocation => groups[(1 + self.threads + location) * words + word],
                    Edge::OtherThread => !groups[own + word] & below(events, word),
                    _ if thread == NONE => 0,
                    Edge::SameThread => groups[own + word],
                    _ => groups[own + word] & !below(index + 1, word),
                };
                out[index * words + word] = related;
                any |= related;
            });
        });
        any != 0
    }

    fn links(&self, out: &mut [u64], wanted: Link, execution: &Execution) -> bool {
        let (links, row_of) = (execution.links.as_slice(), self.row_of.as_slice());
        let mut any = false;
        out.fill(0);
        each!(index in links.len() => {
            let (link, from, to) = links[index];
            let (from, to) = (row_of[from.0 as usize], row_of[to.0 as usize]);
            if link as u8 == wanted as u8 && from != to && from != NONE && to != NONE {
                bits::set(out, from * self.size.words * 64 + to);
                any = true;
            }
        });
        any
    }

    fn reads_from(&self, out: &mut [u64], execution: &Execution) -> bool {
        let (events, row_of) = (execution.events.as_slice(), self.row_of.as_slice());
        let mut any = false;
        out.fill(0);
        each!(read in events.len() => {
            if let Some(write) = events[read].reads_from
                && row_of[read] != NONE
            {
                bits::set(out, row_of[write.0 as usize] * self.size.words * 64 + row_of[read]);
                any = true;
            }
        });
        any
    }

    /// The initial write also comes before the writes that have no place yet.
    fn coherence(&self, out: &mut [u64], execution: &Execution) -> bool {
        let words = self.size.words;
        let (rows, row_of) = (self.rows.as_slice(), self.row_of.as_slice());
        let orders = execution.coherence.as_slice();
        out.fill(0);
        each!(location in orders.len() => {
            let order = orders[location].as_slice();
            let mut place = order.len();
            while place > 2 {
                place -= 1;
                let later = row_of[order[place].0 as usize];
                let earlier = row_of[order[place - 1].0 as usize];
                each!(word in words => { out[earlier * words + word] = out[later * words + word]; });
                bits::set(out, earlier * words * 64 + later);
            }
        });
        let mut any = false;
        each!(index in rows.len() => {
            let Row { writes, thread, location, .. } = rows[index];
            if writes && thread != NONE {
                bits::set(out, location * words * 64 + index);
                any = true;
            }
        });
        any
    }

    /// `(rf^-1; co) \ id`
    pub fn reads_before(&self, out: &mut [u64], coherence: &[u64], execution: &Execution) -> bool {
        let words = self.size.words;
        let (events, row_of) = (execution.events.as_slice(), self.row_of.as_slice());
        let mut any = 0;
        out.fill(0);
        each!(read in events.len() => {
            let row = row_of[read];
            if let Some(write) = events[read].reads_from
                && row != NONE
            {
                each!(word in words => {
                    let own = if word == row >> 6 { 1 << (row & 63) } else { 0 };
                    let later = coherence[row_of[write.0 as usize] * words + word] & !own;
                    out[row * words + word] = later;
                    any |= later;
                });
            }
        });
        any != 0
    }
}

impl Row {
    #[inline]
    fn new(id: EventId, event: &Event) -> Self {
        let (location, mode) = match event.action {
            Action::Read(location, mode) | Action::Write(location, mode) => {
                (location.index(), mode)
            }
            Action::Fence(Fence::Language(order)) => (NONE, order.into()),
            Action::Fence(_) => (NONE, Mode::PLAIN),
        };
        Self {
            event: id,
            thread: if let Some(thread) = event.thread { thread.index() } else { NONE },
            location,
            reads: matches!(event.action, Action::Read(..)),
            writes: matches!(event.action, Action::Write(..)),
            mode,
        }
    }
}

/// One word of the set of the first `count` rows.
#[inline(always)]
fn below(count: usize, word: usize) -> u64 {
    match count >> 6 {
        last if word < last => u64::MAX,
        last if word == last => (1 << (count & 63)) - 1,
        _ => 0,
    }
}
