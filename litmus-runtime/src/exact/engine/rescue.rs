//! Panics, and the faults that would otherwise end the process.

use std::any::Any;
use std::backtrace::{Backtrace, BacktraceStatus};
use std::cell::Cell;
use std::sync::Once;

use super::active;
use super::failure::Panic;
use super::run::Run;

thread_local! {
    /// Whether a thread was given up while it unwound. std then thinks for good that we panic.
    static ABANDONED_UNWIND: Cell<bool> = const { Cell::new(false) };
    static ON_CRASH: Cell<Option<fn() -> !>> = const { Cell::new(None) };
}

/// Has a bad pointer or a stack overflow on this thread, outside a model, lead to a function. It is
/// called on a small stack, and only on Unix.
pub(crate) fn on_crash(last_resort: fn() -> !) {
    reinstate();
    ON_CRASH.set(Some(last_resort));
}

/// Takes the signals back from loom's coroutines, whose handler does not survive a bad pointer.
pub(crate) fn reinstate() {
    install();
    #[cfg(unix)]
    signals::install();
}

pub(super) fn note_abandoned_unwind() {
    ABANDONED_UNWIND.set(true);
}

/// Has panics inside a model noted for its report, rather than printed once in every run.
#[inline]
pub(super) fn install() {
    static INSTALL: Once = Once::new();
    // std forbids changing the hook during a panic.
    if INSTALL.is_completed() || std::thread::panicking() {
        return;
    }
    INSTALL.call_once(|| {
        let outer = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            let Some(active) = active() else { return outer(info) };
            let backtrace = Some(Backtrace::capture())
                .filter(|trace| trace.status() == BacktraceStatus::Captured);
            let place = info.location().map(ToString::to_string);
            active.with(|run| run.note_panic(info.payload(), place, backtrace));
        }));
        #[cfg(unix)]
        signals::install();
    });
}

fn message(payload: &dyn Any) -> &str {
    let text = payload.downcast_ref::<&str>().copied();
    text.or(payload.downcast_ref::<String>().map(String::as_str))
        .unwrap_or("(a payload that is not text)")
}

impl Run {
    fn note_panic(
        &mut self,
        payload: &dyn Any,
        place: Option<String>,
        backtrace: Option<Backtrace>,
    ) {
        let (thread, time, message) = (self.current, self.time, message(payload).to_owned());
        self.panics.push(Panic {
            thread,
            message,
            place,
            backtrace,
            time,
            escaped: false,
            joined: false,
        });
        self.thread_mut().unwinding = true;
    }

    /// Notes that a panic has reached the root of the current thread.
    pub(super) fn note_escape(&mut self, payload: &dyn Any) {
        let current = self.current;
        let is_it = |panic: &Panic| {
            panic.thread == current && !panic.escaped && panic.message == message(payload)
        };
        let index = self.panics.iter().rposition(is_it).unwrap_or_else(|| {
            self.note_panic(payload, None, None);
            self.panics.len() - 1
        });
        self.panics[index].escaped = true;
        self.thread_mut().unwinding = false;
    }

    /// Notes that the panic which ended a thread has been passed on. Returns whether there was one.
    pub(crate) fn note_joined(&mut self, thread: litmus_core::program::ThreadId) -> bool {
        let panic =
            self.panics.iter_mut().find(|panic| panic.thread == thread && panic.is_unhandled());
        panic.map(|panic| panic.joined = true).is_some()
    }

    /// Whether the current thread is unwinding. std can only say whether any of them is.
    #[inline]
    pub(crate) fn is_panicking(&self) -> bool {
        std::thread::panicking()
            && (self.thread().unwinding
                || !ABANDONED_UNWIND.get()
                    && self.threads[..self.width].iter().all(|thread| !thread.unwinding))
    }

    /// Keeps track of `resume_unwind` and `catch_unwind`, which call no hook.
    #[inline(always)]
    pub(super) fn note_unwinding(&mut self) {
        self.thread_mut().unwinding = self.is_panicking();
    }
}

/// A panic in a destructor during another aborts, and so does a stack overflow. Either raises a
/// signal on the thread that did it, whose handler switches to the scheduler and never returns.
#[cfg(unix)]
mod signals {
    use std::ffi::{c_int, c_void};
    use std::sync::OnceLock;

    use super::super::failure::Fault;
    use super::active;

    const SIGNALS: [c_int; 3] = [libc::SIGABRT, libc::SIGSEGV, libc::SIGBUS];
    static OUTER: [OnceLock<libc::sigaction>; 3] = [const { OnceLock::new() }; 3];

    type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

    pub(super) fn install() {
        for (signal, outer) in SIGNALS.into_iter().zip(&OUTER) {
            // SAFETY: all zeros are a valid `sigaction`, and the handler has the type that
            // `SA_SIGINFO` calls for.
            unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut action);
                let _ = outer.set(action);
                action.sa_sigaction = handle as Handler as usize;
                // The handler may not return, so the signal must not stay blocked.
                action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
                libc::sigaction(signal, &action, std::ptr::null_mut());
            }
        }
    }

    extern "C" fn handle(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
        if let Some(active) = active().filter(|active| active.with(|run| run.in_thread)) {
            // SAFETY: the kernel passes a valid `siginfo_t`.
            let address = unsafe { (*info).si_addr() } as usize;
            let cause = active.with(|run| match run.thread().anchor {
                // Any other abort may come from an allocator that still holds its lock.
                _ if signal == libc::SIGABRT => std::thread::panicking().then_some(
                    "panicked where it cannot unwind, as in a destructor during another panic",
                ),
                Some(anchor) if anchor.is_guard(address) => {
                    Some("overflowed its stack (`thread::Builder::stack_size` gives a larger one)")
                }
                _ => {
                    Some("touched memory that is not there, as through a null or dangling pointer")
                }
            });
            if let Some(cause) = cause {
                active.with(|run| run.fail(Fault::Crash(run.current, cause)));
                active.halt();
            }
        }
        if let Some(last_resort) = super::ON_CRASH.get().filter(|_| signal != libc::SIGABRT) {
            last_resort();
        }
        let outer =
            SIGNALS.iter().position(|&known| known == signal).and_then(|index| OUTER[index].get());
        let Some(outer) = outer else { return };
        // SAFETY: `outer` is what the system had before, and its flags give its handler's type.
        unsafe {
            if outer.sa_flags & libc::SA_SIGINFO != 0 && outer.sa_sigaction > libc::SIG_IGN {
                std::mem::transmute::<usize, Handler>(outer.sa_sigaction)(signal, info, context);
            } else {
                libc::sigaction(signal, outer, std::ptr::null_mut());
                libc::raise(signal);
            }
        }
    }
}
