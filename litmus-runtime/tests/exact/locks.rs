//! Random programs of locks and `SeqCst` atomics, against every interleaving of them.

use std::collections::HashMap;

use fastrand::Rng;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Op {
    /// Takes a lock for writing, or for reading.
    Lock(usize, bool),
    /// The same if it is open. Otherwise the unlock does nothing.
    TryLock(usize, bool),
    Unlock(usize),
    Load,
    Store(u32),
    /// Skips the next two operations if the last load saw 0.
    SkipIfZero,
}

/// What each thread saw, and the order of each lock's acquisitions and releases and of the stores.
/// It tells any two executions apart, but for where a `try_lock` failed.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct History {
    seen: Vec<Vec<u32>>,
    locks: [Vec<usize>; 2],
    last_store: u32,
    deadlock: bool,
}

fn random(seed: u64, tries: bool, locks: bool) -> Vec<Vec<Op>> {
    let mut rng = Rng::with_seed(seed);
    let (count, mut stores) = (rng.usize(2..5), 0);
    let mut thread = |_| {
        let (mut ops, mut held) = (Vec::new(), Vec::new());
        for _ in 0..rng.usize(1..=6 - count) {
            let (lock, exclusive) = (rng.usize(..2), rng.u8(..3) > 0);
            match rng.u8(if locks { 0..10 } else { 7..10 }) {
                0..5 if !held.contains(&lock) => {
                    let exclusive = exclusive || lock == 0;
                    ops.push(if tries && rng.u8(..3) == 0 {
                        Op::TryLock(lock, exclusive)
                    } else {
                        Op::Lock(lock, exclusive)
                    });
                    held.push(lock);
                }
                0..6 => ops.extend(held.pop().map(Op::Unlock)),
                6 if !held.contains(&0) => {
                    ops.extend([Op::Load, Op::SkipIfZero, Op::Lock(0, true), Op::Unlock(0)])
                }
                7 => ops.push(Op::Load),
                _ => {
                    stores += 1;
                    ops.extend([Op::Store(stores), Op::Load].into_iter().take(rng.usize(1..3)));
                }
            }
        }
        ops.extend(held.into_iter().map(Op::Unlock));
        ops
    };
    (0..count).map(&mut thread).collect()
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    history: History,
    next: Vec<usize>,
    /// Who holds each lock, and whether for writing.
    holders: [Vec<(usize, bool)>; 2],
    current: usize,
}

impl State {
    fn step(&self, program: &[Vec<Op>], thread: usize) -> Option<Self> {
        let op = *program[thread].get(self.next[thread])?;
        let mut state = Self { current: thread, ..self.clone() };
        let History { seen, locks, last_store, .. } = &mut state.history;
        state.next[thread] += 1;
        match op {
            Op::Lock(lock, exclusive) | Op::TryLock(lock, exclusive) => {
                let is_open = self.holders[lock].iter().all(|holder| !holder.1 && !exclusive);
                if is_open {
                    state.holders[lock].push((thread, exclusive));
                    locks[lock].push(thread);
                } else if op == Op::Lock(lock, exclusive) {
                    return None;
                }
                seen[thread].push(is_open.into());
            }
            Op::Unlock(lock) => {
                locks[lock].extend(
                    state.holders[lock]
                        .extract_if(.., |holder| holder.0 == thread)
                        .map(|holder| holder.0),
                );
            }
            Op::Load => seen[thread].push(*last_store),
            Op::Store(value) => {
                seen[thread].push(*last_store);
                *last_store = value;
            }
            Op::SkipIfZero => {
                state.next[thread] += if seen[thread].last() == Some(&0) { 2 } else { 0 }
            }
        }
        Some(state)
    }
}

/// The histories of the interleavings that take at most `bound` preemptions.
fn interleave(program: &[Vec<Op>], bound: usize) -> BTreeSet<History> {
    let history = History { seen: vec![Vec::new(); program.len()], ..History::default() };
    let start = State {
        history,
        next: vec![0; program.len()],
        holders: Default::default(),
        current: usize::MAX,
    };
    let (mut stack, mut visited, mut ends) =
        (vec![(start, bound)], HashMap::new(), BTreeSet::new());
    while let Some((state, budget)) = stack.pop() {
        if visited.get(&state).is_some_and(|&earlier| earlier >= budget) {
            continue;
        }
        let steps: Vec<_> =
            (0..program.len()).filter_map(|thread| state.step(program, thread)).collect();
        let could_go_on = steps.iter().any(|step| step.current == state.current);
        if steps.is_empty() {
            let deadlock = state.next.iter().zip(program).any(|(&next, ops)| next < ops.len());
            ends.insert(History { deadlock, ..state.history.clone() });
        }
        for step in steps {
            let cost =
                usize::from(could_go_on && step.current != state.current && bound < usize::MAX);
            stack.extend(budget.checked_sub(cost).map(|budget| (step, budget)));
        }
        visited.insert(state, budget);
    }
    ends
}

/// The history of each execution. Each is noted just after its step, as suites do with std's types.
fn explore(program: &[Vec<Op>], bound: Option<usize>) -> (Vec<History>, Report) {
    let history = std::sync::Mutex::new(History::default());
    let note = |change: &dyn Fn(&mut History)| change(&mut history.lock().unwrap());
    let body = || {
        note(&|history| {
            *history = History { seen: vec![Vec::new(); program.len()], ..History::default() }
        });
        let (mutex, rwlock, x) = (Mutex::new(()), RwLock::new(()), AtomicU32::new(0));
        each(program.len(), |thread| {
            let (mut first, mut reading, mut writing) = (None, None, None);
            let (mut ops, mut loaded) = (program[thread].iter(), 0);
            while let Some(&op) = ops.next() {
                match op {
                    Op::Lock(0, _) => first = mutex.lock().ok(),
                    Op::TryLock(0, _) => first = mutex.try_lock().ok(),
                    Op::Lock(_, true) => writing = rwlock.write().ok(),
                    Op::TryLock(_, true) => writing = rwlock.try_write().ok(),
                    Op::Lock(..) => reading = rwlock.read().ok(),
                    Op::TryLock(..) => reading = rwlock.try_read().ok(),
                    Op::Unlock(lock) => {
                        let held = if lock == 0 {
                            first.take().is_some()
                        } else {
                            reading.take().is_some() | writing.take().is_some()
                        };
                        note(&|history| history.locks[lock].extend(held.then_some(thread)));
                    }
                    Op::Load | Op::Store(_) => {
                        loaded = if let Op::Store(value) = op {
                            x.swap(value, SeqCst)
                        } else {
                            x.load(SeqCst)
                        };
                        note(&|history| history.seen[thread].push(loaded));
                    }
                    Op::SkipIfZero if loaded == 0 => _ = ops.nth(1),
                    Op::SkipIfZero => {}
                }
                if let Op::Store(value) = op {
                    note(&|history| history.last_store = value);
                } else if let Op::Lock(lock, _) | Op::TryLock(lock, _) = op {
                    let held = if lock == 0 {
                        first.is_some()
                    } else {
                        reading.is_some() || writing.is_some()
                    };
                    note(&|history| history.seen[thread].push(held.into()));
                    note(&|history| history.locks[lock].extend(held.then_some(thread)));
                }
            }
        });
    };
    let tolerance = Tolerance { hangs: true, ..Tolerance::default() };
    let options =
        Options { sequential: true, tolerance, ..with(|builder| builder.preemption_bound = bound) };
    let mut histories = Vec::new();
    let report = hooks::search(&options, body, |_, finished| {
        histories.push(History { deadlock: finished.hung, ..history.lock().unwrap().clone() });
        Flow::Continue
    });
    assert!(report.failure.is_none(), "{program:?}\n{}", report.failure.unwrap().text);
    (histories, report)
}

#[test]
fn each_order_of_locking_is_run_once_and_no_run_is_wasted() {
    let mut deadlocks = 0;
    for program in seeds(150).map(|seed| random(seed, false, true)) {
        let (mut histories, report) = explore(&program, None);
        histories.sort();
        assert!(histories.iter().eq(&interleave(&program, usize::MAX)), "{program:?}");
        assert_eq!(report.runs, report.executions, "{program:?}");
        deadlocks += u32::from(histories.iter().any(|history| history.deadlock));
    }
    assert!(deadlocks > 0);
}

#[test]
fn try_locks_fail_just_where_they_can() {
    for program in seeds(100).map(|seed| random(seed, true, true)) {
        let histories: BTreeSet<_> = explore(&program, None).0.into_iter().collect();
        assert!(histories == interleave(&program, usize::MAX), "{program:?}");
    }
}

#[test]
fn a_preemption_bound_keeps_every_execution_within_it() {
    let mut cut = 0;
    for seed in seeds(45) {
        let (program, bound) = (random(seed, false, seed % 2 == 0), seed as usize % 3);
        let (histories, report) = explore(&program, Some(bound));
        let histories: BTreeSet<_> = histories.into_iter().collect();
        assert!(histories.is_superset(&interleave(&program, bound)), "{bound}: {program:?}");
        if report.cuts.is_empty() {
            assert!(histories == interleave(&program, usize::MAX), "{bound}: {program:?}");
        } else {
            assert_eq!(report.cuts, [Cut::PreemptionBound(bound)]);
            cut += 1;
        }
    }
    assert!(cut > 3);
}
