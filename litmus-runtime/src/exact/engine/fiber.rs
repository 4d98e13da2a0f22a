//! Threads as coroutines, and the loop that gives them turns.

use std::cell::{Cell, RefCell};
use std::ptr;

use corosensei::stack::{DefaultStack, Stack};
use corosensei::{Coroutine, Yielder};

use super::failure::Fault;
use super::run::Run;
use super::threads::Job;
use super::{Active, RUN, birth, rescue};

/// As for a thread of std. Only the pages that are touched take memory.
const STACK_SIZE: usize = 2 << 20;

/// Threads past this number share stacks, so that a long series of them takes little memory.
const OWN_STACKS: usize = 64;

type Fiber = Coroutine<(), (), (), DefaultStack>;

/// The parts of a started thread that lie in its outermost frame.
#[derive(Clone, Copy)]
pub(crate) struct Anchor {
    yielder: *const Yielder<(), ()>,
    clock: *const Cell<u64>,
    /// The lowest address of its stack.
    limit: usize,
}

impl Anchor {
    /// Whether an address lies in or near the page that ends the stack.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(super) fn is_guard(self, address: usize) -> bool {
        address.abs_diff(self.limit) < 1 << 16
    }

    pub(super) fn holds(self, address: usize) -> bool {
        (self.limit..self.clock.addr()).contains(&address)
    }

    /// How far down the thread's stack a local lies.
    #[inline(always)]
    pub(super) fn depth_of<T>(self, local: &T) -> u32 {
        (self.clock as usize).wrapping_sub(local as *const T as usize) as u32
    }

    #[inline(always)]
    pub(super) fn set_clock(self, stamp: u64) {
        // SAFETY: a thread sets only its own clock, from inside the frame that holds it.
        unsafe { &*self.clock }.set(stamp);
    }
}

#[derive(Default)]
struct Pool {
    /// Stacks of the usual size, by thread. If two threads of a run had one, their locals would have
    /// one address, and the search would take pointers to them for the same.
    stacks: Vec<Option<DefaultStack>>,
    fibers: Vec<Option<Fiber>>,
}

impl Pool {
    fn recycle(&mut self, thread: usize, stack: DefaultStack) {
        if stack.base().get() - stack.limit().get() < STACK_SIZE + STACK_SIZE / 8 {
            self.stacks[thread] = Some(stack);
        } else {
            birth::withdraw(stack.limit().get()..stack.base().get());
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.stacks
            .iter()
            .flatten()
            .for_each(|stack| birth::withdraw(stack.limit().get()..stack.base().get()));
    }
}

thread_local! {
    static POOL: RefCell<Pool> = RefCell::default();
}

impl Active {
    /// Hands control to the scheduler.
    #[inline]
    pub(super) fn suspend(self) {
        let anchor = self.with(|run| {
            run.note_unwinding();
            run.thread().anchor
        });
        if let Some(anchor) = anchor {
            // SAFETY: this is the current thread's yielder, and we are on that thread's stack or in
            // a signal handler that interrupted it.
            unsafe { &*anchor.yielder }.suspend(());
        }
    }
}

/// Runs `body` as the main thread of the explorer's graph, until all threads end or the run fails.
pub(crate) fn execute(run: &mut Run, body: &mut dyn FnMut()) {
    rescue::install();
    run.reset();
    let job: Box<dyn FnOnce(Active) + '_> = Box::new(|active| std::mem::forget(active.catch(body)));
    // SAFETY: only the lifetime changes, and no thread runs once this function has returned.
    let job = unsafe { std::mem::transmute::<Box<dyn FnOnce(Active) + '_>, Job>(job) };
    run.enlist(run.current, litmus_core::search::optimal::NodeId::NONE, run.settings.site, job);
    run.thread_mut().stack_size = 0;

    let was_panicking = std::thread::panicking();
    let active = Active(run);
    RUN.set(active.0);
    POOL.with_borrow_mut(|pool| {
        take_turns(active, pool);
        if active.with(|run| run.unfinished > 0) {
            abandon(active, pool);
        }
    });
    RUN.set(ptr::null_mut());
    if !was_panicking && std::thread::panicking() {
        rescue::note_abandoned_unwind();
    }
    run.conclude();
}

fn take_turns(active: Active, pool: &mut Pool) {
    let mut turn = Some(0);
    while let Some(index) = turn {
        if pool.fibers.len() <= index {
            pool.fibers.resize_with(index + 1, || None);
            pool.stacks.resize_with(index + 1, || None);
        }
        let fiber = match &mut pool.fibers[index] {
            Some(fiber) => fiber,
            slot => {
                let size = active.with(|run| run.thread().stack_size).max(STACK_SIZE);
                let usable = if index < OWN_STACKS {
                    index..index + 1
                } else {
                    OWN_STACKS..pool.stacks.len()
                };
                let mut spares = pool.stacks[usable].iter_mut().filter(|_| size == STACK_SIZE);
                let spare = spares.find_map(Option::take);
                match spare.map_or_else(|| DefaultStack::new(size), Ok) {
                    Ok(stack) => slot.insert(start(active, stack)),
                    Err(error) => {
                        let text =
                            format!("no stack of {size} bytes could be made for a thread: {error}");
                        return active.with(|run| run.fail(Fault::Limit(text)));
                    }
                }
            }
        };
        active.with(|run| run.in_thread = true);
        let ended = fiber.resume(()).as_return().is_some();
        active.with(|run| run.in_thread = false);
        if ended && let Some(fiber) = pool.fibers[index].take() {
            pool.recycle(index, fiber.into_stack());
        }
        turn = active.with(Run::next_turn);
    }
}

fn start(active: Active, stack: DefaultStack) -> Fiber {
    let limit = stack.limit().get();
    Coroutine::with_stack(stack, move |yielder, ()| {
        let clock = Cell::new(0);
        birth::announce(&clock, limit);
        active.with(|run| {
            run.thread_mut().anchor = Some(Anchor { yielder, clock: &clock, limit });
            clock.set(birth::stamp(run.serial, run.current, 0));
        });
        active.live();
    })
}

/// Gives up the threads that cannot finish. Unwinding them would run their destructors in a state
/// that the program never reaches, where one that panics aborts the process. So they leak.
#[cold]
fn abandon(active: Active, pool: &mut Pool) {
    // After a failure that ends the search, whatever points into the stacks stays valid.
    let reuse = active.with(|run| run.tolerates_fault());
    for index in 0..pool.fibers.len() {
        let Some(mut fiber) = pool.fibers[index].take() else { continue };
        if reuse {
            // SAFETY: only the threads of this run could refer to the stack, and none runs again.
            unsafe { fiber.force_reset() };
            pool.recycle(index, fiber.into_stack());
        } else {
            std::mem::forget(fiber);
        }
    }
}
