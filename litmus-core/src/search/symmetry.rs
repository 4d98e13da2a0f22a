//! Threads with the same code. Renaming them turns an execution into another, so a search need visit
//! only one execution of each such orbit, and the rest follow from it by counting.

use super::{Ending, Leaf, Stopped, Visitor, Walk, deliver};
use crate::program::{Program, Reg, Source, ThreadId};
use crate::value::Word;

/// Two or more threads that no model and no choice of columns can tell apart.
pub(super) struct Class {
    pub threads: Vec<ThreadId>,
    /// For each thread, where its registers stand in an outcome.
    words: Vec<Vec<usize>>,
}

#[derive(Default)]
pub(super) struct Symmetry {
    pub classes: Vec<Class>,
    /// For each thread, the one before it in its class.
    previous: Vec<Option<ThreadId>>,
    /// For each thread, whether it does just what that one does, in the execution to be delivered.
    pub repeats: Vec<bool>,
}

/// One way to hand out the final values of a class's threads among them.
struct Arrangement {
    /// The threads, in groups that end with the same values.
    groups: Vec<Vec<usize>>,
    /// The group that each thread takes its values from.
    picks: Vec<usize>,
}

impl Symmetry {
    /// The classes among the threads that `is_worthwhile`, if the walk asks for any.
    pub(super) fn of(
        program: &Program,
        walk: &Walk<'_>,
        is_worthwhile: impl Fn(ThreadId) -> bool,
    ) -> Self {
        if !walk.symmetry {
            return Self::default();
        }
        let count = program.threads.len();
        let mut observed: Vec<Vec<(Reg, usize)>> = vec![Vec::new(); count];
        for (word, source) in program.sources().enumerate() {
            if let Source::Register(thread, reg) = source {
                observed[thread.index()].push((reg, word));
            }
        }
        observed.iter_mut().for_each(|registers| registers.sort_unstable());
        // What is observed also decides which loops are waits.
        let registers = |id: ThreadId| observed[id.index()].iter().map(|&(reg, _)| reg);
        let ops = |id: ThreadId| {
            program.threads[id.index()].code.instructions.iter().map(|instruction| &instruction.op)
        };

        let (mut classes, mut previous) = (Vec::<Class>::new(), vec![None; count]);
        for id in (0..count as u16).map(ThreadId).filter(|&id| is_worthwhile(id)) {
            let is_alike = |class: &&mut Class| {
                registers(class.threads[0]).eq(registers(id)) && ops(class.threads[0]).eq(ops(id))
            };
            let words = observed[id.index()].iter().map(|&(_, word)| word).collect();
            if let Some(class) = classes.iter_mut().find(is_alike) {
                previous[id.index()] = class.threads.last().copied();
                class.threads.push(id);
                class.words.push(words);
            } else {
                classes.push(Class { threads: vec![id], words: vec![words] });
            }
        }
        classes.retain(|class| class.threads.len() > 1);
        Self { classes, previous, repeats: vec![false; count] }
    }

    /// Whether an execution that ends so is counted with its orbit. Any other is shown as it is.
    #[inline]
    pub(super) fn counts_orbit(&self, ending: Ending) -> bool {
        !self.classes.is_empty() && ending == Ending::Complete
    }

    /// The thread before this one in its class.
    #[inline]
    pub(super) fn previous(&self, thread: ThreadId) -> Option<ThreadId> {
        self.previous.get(thread.index()).copied().flatten()
    }

    /// Shows the visitor each outcome in the orbit of a leaf, weighted by the executions that have it.
    #[inline]
    pub(super) fn deliver(
        &self,
        program: &Program,
        leaf: &Leaf<'_>,
        walk: &mut Walk<'_>,
        visit: Visitor<'_>,
    ) -> Result<(), Stopped> {
        if !self.counts_orbit(leaf.ending) {
            return deliver(program, leaf, visit);
        }
        let mut arrangements: Vec<_> =
            self.classes.iter().map(|class| Arrangement::first(class, leaf.outcome)).collect();
        let mut weight = 1_u64;
        for (class, arrangement) in self.classes.iter().zip(&arrangements) {
            for group in &arrangement.groups {
                let repeats = group.iter().map(|&at| self.repeats[class.threads[at].index()]);
                weight = weight.saturating_mul(distinct_orders(repeats));
            }
        }
        let mut outcome = leaf.outcome.to_vec();
        loop {
            let pairs = || self.classes.iter().zip(&arrangements);
            for (class, arrangement) in pairs() {
                for (to, &group) in class.words.iter().zip(&arrangement.picks) {
                    let from = &class.words[arrangement.groups[group][0]];
                    to.iter().zip(from).for_each(|(&to, &from)| outcome[to] = leaf.outcome[from]);
                }
            }
            let names = || {
                let mut names: Vec<_> = (0..program.threads.len() as u16).map(ThreadId).collect();
                pairs().for_each(|(class, arrangement)| arrangement.rename(class, &mut names));
                names
            };
            let halts = || {
                let mut halts: Vec<_> = names().into_iter().zip((leaf.halts)()).collect();
                halts.sort_by_key(|&(name, _)| name);
                halts.into_iter().map(|(_, halt)| halt).collect()
            };
            let execution = || {
                let (names, (mut execution, race)) = (names(), (leaf.execution)());
                for event in &mut execution.events {
                    event.thread = event.thread.map(|thread| names[thread.index()]);
                }
                (execution, race)
            };
            let renamed =
                Leaf { outcome: &outcome, weight, halts: &halts, execution: &execution, ..*leaf };
            deliver(program, &renamed, visit)?;
            if !arrangements.iter_mut().any(Arrangement::advance) {
                return Ok(());
            }
            walk.spend(1 + outcome.len() as u64 / 4)?;
        }
    }
}

impl Arrangement {
    fn first(class: &Class, outcome: &[Word]) -> Self {
        let values = |at: usize| class.words[at].iter().map(|&word| outcome[word]);
        let mut groups = Vec::<Vec<usize>>::new();
        for at in 0..class.threads.len() {
            match groups.iter_mut().find(|group| values(group[0]).eq(values(at))) {
                Some(group) => group.push(at),
                None => groups.push(vec![at]),
            }
        }
        let picks = groups.iter().enumerate().flat_map(|(at, group)| group.iter().map(move |_| at));
        Self { picks: picks.collect(), groups }
    }

    /// Moves on in lexicographic order. After the last it goes back to the first, and returns false.
    fn advance(&mut self) -> bool {
        let picks = &mut self.picks;
        let Some(at) = picks.windows(2).rposition(|pair| pair[0] < pair[1]) else {
            picks.reverse();
            return false;
        };
        let larger = picks.iter().rposition(|&pick| pick > picks[at]).unwrap_or(at);
        picks.swap(at, larger);
        picks[at + 1..].reverse();
        true
    }

    /// Gives each thread of the class the name of one that takes its values.
    fn rename(&self, class: &Class, names: &mut [ThreadId]) {
        let mut givers: Vec<_> = self.groups.iter().map(|group| group.iter()).collect();
        for (&name, &group) in class.threads.iter().zip(&self.picks) {
            if let Some(&giver) = givers[group].next() {
                names[class.threads[giver].index()] = name;
            }
        }
    }
}

/// In how many orders some things can stand, given which are the same as the one before them.
fn distinct_orders(repeats: impl Iterator<Item = bool>) -> u64 {
    let (mut orders, mut run) = (1_u128, 0);
    for (count, repeats) in (1..).zip(repeats) {
        run = if repeats { run + 1 } else { 1 };
        orders = orders * count / run;
        if orders > u64::MAX.into() {
            return u64::MAX;
        }
    }
    orders as u64
}
