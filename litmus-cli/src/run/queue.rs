//! Shares numbered pieces of work among threads, and prints what they say in their order.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::console::{Console, Output};

/// The main thread's usual size, so that `-j` cannot change what fits.
const STACK: usize = 8 << 20;

pub struct Queue<'c> {
    console: &'c Console,
    pieces: usize,
    taken: AtomicUsize,
    done: AtomicUsize,
    /// How many of the threads that `-j` allows have no piece to work on.
    idle: AtomicUsize,
    waiting: Mutex<Waiting>,
}

#[derive(Default)]
struct Waiting {
    /// The piece whose turn it is.
    turn: usize,
    /// What later pieces have said, and whether each has ended.
    later: BTreeMap<usize, (Vec<Output>, bool)>,
}

impl<'c> Queue<'c> {
    pub fn new(console: &'c Console, pieces: usize) -> Self {
        let [taken, done, idle] = [0; 3].map(AtomicUsize::new);
        Self { console, pieces, taken, done, idle, waiting: Mutex::default() }
    }

    /// Runs `work` on each piece. It gives the last thing that the piece has to say.
    pub fn run(&self, jobs: NonZeroUsize, work: impl Fn(usize) -> Output + Sync) {
        let workers = jobs.get().min(self.pieces);
        self.idle.store(jobs.get() - workers, Relaxed);
        let worker = || {
            while let piece = self.taken.fetch_add(1, Relaxed)
                && piece < self.pieces
            {
                self.deliver(piece, work(piece), true);
                self.done.fetch_add(1, Relaxed);
                self.show("");
            }
            self.idle.fetch_add(1, Relaxed);
        };
        thread::scope(|scope| {
            for _ in 1..workers {
                // The others do the share of a thread that the system refuses.
                let _ = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, worker);
            }
            worker();
        });
    }

    /// How many threads a search that starts now may use.
    pub fn threads(&self) -> NonZeroUsize {
        NonZeroUsize::MIN.saturating_add(self.idle.load(Relaxed))
    }

    pub fn show(&self, activity: &str) {
        self.console.progress(self.done.load(Relaxed), self.pieces, activity);
    }

    /// Prints part of a piece's output, once the pieces before it have ended.
    pub fn say(&self, piece: usize, output: Output) {
        self.deliver(piece, output, false);
        self.console.flush();
    }

    fn deliver(&self, piece: usize, output: Output, mut ended: bool) {
        let mut waiting = self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        if piece != waiting.turn {
            let entry = waiting.later.entry(piece).or_default();
            entry.0.push(output);
            entry.1 = ended;
            return;
        }
        self.console.print(output);
        while ended {
            waiting.turn += 1;
            let turn = waiting.turn;
            let Some((outputs, has_ended)) = waiting.later.remove(&turn) else { break };
            outputs.into_iter().for_each(|output| self.console.print(output));
            ended = has_ended;
        }
    }
}
