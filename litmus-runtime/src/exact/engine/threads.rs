//! The threads of a run: their state, and their lives from spawn to join.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use litmus_core::program::{Order, ThreadId};
use litmus_core::search::optimal::{NodeId, Read};

use super::Active;
use super::failure::Fault;
use super::fiber::Anchor;
use super::objects::{Noun, ObjectId};
use super::op::{Op, Request, Site, Step, Verb};
use super::run::Run;

/// The fingerprint in `Run::contended` of a search in which the end of a thread is a write.
const THREAD_ENDS: u32 = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Unborn,
    /// It takes its pending step as soon as that is possible.
    Ready,
    /// It has gone round a loop that it cannot leave by itself, of this many steps.
    Spinning(usize),
    /// It gives hints and takes no steps, so it waits for something that the engine cannot see.
    Dozing,
    /// The main thread, which is left with dropping the statics.
    Lingering,
    Finished,
}

/// What a thread runs. `Thread::job` must be `'static` only because it is stored.
pub(super) type Job = Box<dyn FnOnce(Active)>;

pub(crate) struct Thread {
    pub state: State,
    pub name: Option<Arc<str>>,
    pub spawn_site: Option<Site>,
    pub(super) job: Option<Job>,
    pub(super) stack_size: usize,
    pub(super) anchor: Option<Anchor>,
    /// The step that it waits to take.
    pub pending: Option<Op>,
    pub(super) pending_signature: u64,
    pub(super) pending_depth: u32,
    /// Whether that step is a retry after a spurious failure.
    pub(super) retries: bool,
    /// If the pending step is one that it took before, how many steps ago that was. Else 0.
    pub(super) period: usize,
    pub history: Vec<Step>,
    /// Its next event to replay.
    pub(super) next: NodeId,
    /// Its last event so far, and how many it has had.
    pub last: NodeId,
    pub events: u16,
    /// The hints since its last step, and the site of the latest.
    pub(super) hints: usize,
    pub hint_site: Option<Site>,
    pub(super) hinted_steps: usize,
    /// Stands for the plain data that it has touched since its last step.
    pub(super) salt: u64,
    /// The period of the loop that it is in, and the step at which it leaves it, if it is known to.
    pub(super) bounded: (usize, usize),
    /// The steps left of a round that it may make though it is spinning, and the round's length.
    pub(super) pass: (usize, usize),
    /// What it may have written since its last step.
    pub(super) watched: Vec<super::watches::Watch>,
    /// How many blocks it is in whose uses of raw pointers are not all reported.
    pub(super) unreported: usize,
    pub unwinding: bool,
    /// How many of the model's `Arc`s it is in the middle of destroying.
    pub dropping_arcs: usize,
    pub locals: Vec<(usize, Option<Box<dyn Any>>)>,
    /// Its park token, its wake-up from a condition variable, and whether it has ended.
    words: [ObjectId; 3],
}

#[derive(Clone, Copy)]
pub(crate) enum ThreadWord {
    Token,
    WakeUp,
    Ended,
}

impl Thread {
    pub(super) fn new() -> Self {
        Self {
            state: State::Unborn,
            name: None,
            spawn_site: None,
            job: None,
            stack_size: 0,
            anchor: None,
            pending: None,
            pending_signature: 0,
            pending_depth: 0,
            retries: false,
            period: 0,
            history: Vec::new(),
            next: NodeId::NONE,
            last: NodeId::NONE,
            events: 0,
            hints: 0,
            hint_site: None,
            hinted_steps: 0,
            salt: 0,
            bounded: (0, 0),
            pass: (0, 0),
            watched: Vec::new(),
            unreported: 0,
            unwinding: false,
            dropping_arcs: 0,
            locals: Vec::new(),
            words: [ObjectId::NONE; 3],
        }
    }

    pub(super) fn has_on_stack(&self, address: usize) -> bool {
        self.state != State::Finished && self.anchor.is_some_and(|anchor| anchor.holds(address))
    }

    pub(super) fn reset(&mut self) {
        if self.state != State::Finished {
            // What an abandoned thread owns may be in any state, so it is not dropped.
            std::mem::forget(self.job.take());
            self.locals.drain(..).for_each(std::mem::forget);
        }
        (self.state, self.name, self.anchor) = (State::Unborn, None, None);
        (self.next, self.last, self.events) = (NodeId::NONE, NodeId::NONE, 0);
        (self.period, self.hints, self.hinted_steps, self.salt) = (0, 0, 0, 0);
        (self.bounded, self.pass, self.unwinding) = ((0, 0), (0, 0), false);
        (self.words, self.pending_signature, self.dropping_arcs) = ([ObjectId::NONE; 3], 0, 0);
        (self.retries, self.unreported) = (false, 0);
        self.history.clear();
        self.watched.clear();
        self.locals.clear();
    }
}

impl Run {
    /// One of a thread's words. Each is 1 until it is signalled, and 0 then.
    pub(crate) fn thread_word(&mut self, thread: ThreadId, word: ThreadWord) -> ObjectId {
        let slot = &mut self.threads[thread.index()].words[word as usize];
        if *slot == ObjectId::NONE {
            *slot = self.objects.add(Noun::Hidden, None, 1);
        }
        *slot
    }

    /// Whether the end of a thread happens before the present, or it is the current one.
    pub(crate) fn has_joined(&self, id: ThreadId) -> bool {
        let thread = &self.threads[id.index()];
        id == self.current || thread.state == State::Finished && self.follows(id, thread.events - 1)
    }

    pub(super) fn enlist(&mut self, id: ThreadId, after: NodeId, site: Site, job: Job) {
        self.admit(id);
        self.unfinished += 1;
        let thread = &mut self.threads[id.index()];
        (thread.state, thread.spawn_site, thread.job) = (State::Ready, Some(site), Some(job));
        thread.pending = Some(Op::bare(Verb::Start, Request::Follow(after), site));
    }
}

impl Active {
    /// Starts a thread. `job` must catch its own panics.
    ///
    /// # Safety
    ///
    /// What `job` borrows must last until the thread has ended, or the run has.
    pub(crate) unsafe fn spawn<'a>(
        self,
        name: Option<Arc<str>>,
        stack_size: usize,
        site: Site,
        job: Box<dyn FnOnce(Active) + 'a>,
    ) -> ThreadId {
        // SAFETY: only the lifetime changes, for which the caller answers.
        let job = unsafe { std::mem::transmute::<Box<dyn FnOnce(Active) + 'a>, Job>(job) };
        let reply = self.step(&Op::bare(Verb::Spawn, Request::Spawn, site));
        let id = ThreadId(reply.value as u16);
        self.with(|run| {
            run.enlist(id, reply.node, site, job);
            let thread = &mut run.threads[id.index()];
            (thread.name, thread.stack_size) = (name, stack_size);
        });
        id
    }

    pub(crate) fn join(self, thread: ThreadId, site: Site) {
        self.step(&Op::bare(Verb::Join, Request::Join(thread), site));
    }

    pub(crate) fn is_finished(self, thread: ThreadId, site: Site) -> bool {
        let (object, finished) = self.with(|run| {
            if !run.contended.contains(&THREAD_ENDS) {
                run.require_events(THREAD_ENDS);
            }
            let outdated = run.standing == super::run::Standing::Outdated;
            let finished = outdated && run.threads[thread.index()].state == State::Finished;
            (run.thread_word(thread, ThreadWord::Ended), finished)
        });
        let request = Request::Read(Read::Load(Order::Relaxed));
        self.step(&Op { verb: Verb::Sync("is_finished"), object, request, site }).value == 0
            || finished
    }

    /// Runs the user's code, and notes a panic that comes out of it.
    pub(crate) fn catch<T>(self, f: impl FnOnce() -> T) -> std::thread::Result<T> {
        let result = catch_unwind(AssertUnwindSafe(f));
        if let Err(payload) = &result {
            self.with(|run| run.note_escape(&**payload));
        }
        result
    }

    /// The whole life of the current thread.
    pub(super) fn live(self) {
        let (start, job) = self.with(|run| (run.thread().pending, run.thread_mut().job.take()));
        let (Some(start), Some(job)) = (start, job) else { return };
        let is_main = self.with(|run| run.current.0 == 0);
        if !is_main {
            self.checked(|run| run.perform(&start));
        }
        job(self);
        self.drop_locals();
        if is_main {
            self.drop_statics(start.site);
        } else {
            if self.with(|run| run.contended.first() == Some(&THREAD_ENDS)) {
                let object = self.with(|run| run.thread_word(run.current, ThreadWord::Ended));
                let request = Request::Store(0, Order::Relaxed);
                self.step(&Op { verb: Verb::End, object, request, site: start.site });
            }
            self.step(&Op::bare(Verb::End, Request::MARK, start.site));
        }
        self.with(|run| {
            run.thread_mut().state = State::Finished;
            run.unfinished -= 1;
        });
    }

    fn drop_locals(self) {
        let take = |run: &mut Run| {
            run.thread_mut().locals.iter_mut().rev().find_map(|(_, value)| value.take())
        };
        while let Some(value) = self.with(take) {
            self.drop_quietly(value);
        }
    }

    /// Drops a value where no one is left to handle a panic.
    pub(crate) fn drop_quietly<T>(self, value: T) {
        std::mem::forget(self.catch(|| drop(value)));
    }

    /// Statics last until every thread has ended.
    fn drop_statics(self, site: Site) {
        // The body may have left a loop that the engine was only trying out.
        self.checked(|run| run.leave_main());
        let mut joined = 1;
        loop {
            if self.with(|run| run.unfinished > 1) {
                self.with(|run| run.thread_mut().state = State::Lingering);
                self.suspend();
            }
            let Some(shadow) = self.with(|run| run.objects.shadows_to_drop.pop()) else { return };
            while joined < self.with(|run| run.width) {
                if self.with(|run| run.threads[joined].state == State::Finished) {
                    self.step(&Op::bare(
                        Verb::Inner("join"),
                        Request::Join(ThreadId(joined as u16)),
                        site,
                    ));
                }
                joined += 1;
            }
            std::mem::forget(self.catch(shadow));
            self.drop_locals();
        }
    }

    /// Ends the run because the API was used against its contract.
    pub(crate) fn misuse(self, message: String) -> ! {
        self.with(|run| run.fail(Fault::Misuse(message)));
        self.halt()
    }
}
