//! Standard output, standard error, the progress bar and the exit status.

use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use anstream::{AutoStream, ColorChoice};
use indicatif::{ProgressBar, ProgressStyle};
use litmus_core::{Diagnostic, Error, Test};

use crate::input::Source;
use crate::render::{Level, Painter};

/// Results are held back this long at most, so that a folder takes few writes.
const LINGER: Duration = Duration::from_millis(50);
const BUFFER: usize = 64 << 10;
/// Work that ends sooner shows no progress bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// The exit status. The worst wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Success = 0,
    Failure = 1,
    BadInput = 2,
}

/// What one piece of work has to say.
pub struct Output {
    /// For standard output.
    pub results: String,
    /// For standard error.
    pub messages: String,
    pub status: Status,
    pub paint_results: Painter,
    pub paint_messages: Painter,
}

impl Output {
    /// Reports bad input. The diagnostics that name no file are in `source`.
    pub fn error(&mut self, error: &Error, source: Option<&Source>) {
        self.status = Status::BadInput;
        for diagnostic in error.diagnostics() {
            self.messages += &self.paint_messages.diagnostic(Level::Error, diagnostic, source);
        }
    }

    pub fn warn(&mut self, warning: &Diagnostic, source: Option<&Source>) {
        self.messages += &self.paint_messages.diagnostic(Level::Warning, warning, source);
    }

    /// A file may hold tests for several machines, and `--model` picks among them.
    pub fn skip(&mut self, test: &Test, why: &Error, source: &Source) {
        let cause = &why.diagnostics()[0];
        let message = format!("`{}` is skipped: {}", test.name(), cause.message());
        self.warn(&Diagnostic::new(cause.span(), message), Some(source));
    }

    pub fn fail(&mut self) {
        self.status = self.status.max(Status::Failure);
    }
}

pub struct Console {
    painters: [Painter; 2],
    started: Instant,
    is_watched: bool,
    bar: OnceLock<ProgressBar>,
    held: Mutex<Held>,
}

struct Held {
    results: String,
    since: Instant,
    status: Status,
}

impl Console {
    pub fn new() -> Self {
        let choices = [AutoStream::choice(&io::stdout()), AutoStream::choice(&io::stderr())];
        let started = Instant::now();
        Self {
            painters: choices.map(|choice| Painter { colour: choice != ColorChoice::Never }),
            started,
            is_watched: io::stderr().is_terminal(),
            bar: OnceLock::new(),
            held: Mutex::new(Held {
                results: String::new(),
                since: started,
                status: Status::Success,
            }),
        }
    }

    pub fn output(&self) -> Output {
        let [paint_results, paint_messages] = self.painters;
        let (results, messages) = (String::new(), String::new());
        Output { results, messages, status: Status::Success, paint_results, paint_messages }
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn print(&self, output: Output) {
        let mut held = self.held();
        held.status = held.status.max(output.status);
        held.results += &output.results;
        if !output.messages.is_empty()
            || held.results.len() > BUFFER
            || held.since.elapsed() > LINGER
        {
            self.write(&mut held, &output.messages);
        }
    }

    /// Writes the results that are held back.
    pub fn flush(&self) {
        self.write(&mut self.held(), "");
    }

    fn write(&self, held: &mut Held, messages: &str) {
        let write = || {
            let mut stdout = io::stdout().lock();
            let written = stdout.write_all(held.results.as_bytes()).and_then(|()| stdout.flush());
            // There is nowhere to report a failure of standard error.
            let _ = io::stderr().write_all(messages.as_bytes());
            written
        };
        let written = match self.bar.get() {
            Some(bar) => bar.suspend(write),
            None => write(),
        };
        if let Err(error) = written {
            self.bar.get().inspect(|bar| bar.finish_and_clear());
            // A reader such as `head` has seen enough.
            if error.kind() != io::ErrorKind::BrokenPipe {
                let cause = litmus_core::text::cause(&error);
                let _ = writeln!(io::stderr(), "error: cannot write the results: {cause}");
                held.status = Status::BadInput;
            }
            std::process::exit(held.status as i32);
        }
        held.results.clear();
        held.since = Instant::now();
    }

    /// Whether bad input has been reported.
    pub fn has_refused(&self) -> bool {
        self.held().status == Status::BadInput
    }

    /// Whether a person would see a progress bar.
    pub fn is_watched(&self) -> bool {
        self.is_watched
    }

    /// Shows that `done` of `files` are finished, and what is going on.
    pub fn progress(&self, done: usize, files: usize, activity: &str) {
        if !self.is_watched || self.started.elapsed() < PATIENCE {
            return;
        }
        let bar = self.bar.get_or_init(|| {
            let template = match files {
                1 => "{spinner} {elapsed} {wide_msg}",
                _ => "[{bar:30}] {pos}/{len} files, {elapsed} {wide_msg}",
            };
            let style =
                ProgressStyle::with_template(template).expect("the template is well formed");
            let bar = ProgressBar::new(files as u64).with_style(style.progress_chars("=> "));
            let bar = bar.with_elapsed(self.started.elapsed());
            bar.enable_steady_tick(Duration::from_millis(200));
            bar
        });
        bar.set_position(done as u64);
        bar.set_message(activity.to_owned());
    }

    pub fn finish(self) -> ExitCode {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
        self.flush();
        ExitCode::from(self.held().status as u8)
    }
}
