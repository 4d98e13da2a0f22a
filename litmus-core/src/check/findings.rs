//! What a check found.

use std::fmt;

use super::size::MARGIN;
use super::tally::OUTCOMES;
use crate::diagnostic::Span;
use crate::interpreter::LOCAL_STEPS;
use crate::program::Program;
use crate::report::{Table, grouped};
use crate::search::optimal::THREAD_EVENTS;
use crate::search::{EVENTS, MEMORY};
use crate::test::Hazard;
use crate::value::{Value, Word};

/// Why a search ended before it had seen every execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    /// The budget, which was this many.
    Steps(u64),
    /// A sample of the search puts it far past this budget.
    TooLarge(u64),
    /// It can go round more often than this.
    Loop(Span, u32),
    LocalSteps(Span),
    Events,
    Memory,
    Outcomes,
    Undetermined,
    /// It was asked to stop at the first witness, and found one.
    Decided,
    /// A simulated machine has more states than this.
    States(u64),
    /// A loop can put more stores than this into a simulated write buffer.
    Buffer(u32),
}

impl Cut {
    pub fn span(self) -> Option<Span> {
        match self {
            Self::Loop(span, _) | Self::LocalSteps(span) => Some(span),
            _ => None,
        }
    }

    /// What to do about it.
    pub fn help(self) -> &'static str {
        match self {
            Self::Steps(_) | Self::TooLarge(_) => {
                "use fewer threads and iterations (two or three show most bugs), or set LITMUS_STEPS to a larger budget"
            }
            Self::Loop(..) => {
                "a loop counts as a wait only if it changes no variable and no shared value; \
                 to check the first n iterations of any other, put `#[unroll(n)]` on the test"
            }
            Self::LocalSteps(_) | Self::Events | Self::Memory => "make the thread's loops shorter",
            Self::States(_) => "make the test smaller, or raise the limit with --states",
            Self::Buffer(_) => {
                "to check the first n iterations of the loop, put `#[unroll(n)]` on the test"
            }
            Self::Decided => "ask for the whole search",
            Self::Outcomes => "mention fewer values in the claims",
            Self::Undetermined => {
                "give the model an axiom against thin air, such as `acyclic rf | data | addr | ctrl`"
            }
        }
    }
}

impl fmt::Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Steps(steps) => write!(f, "it used up its budget of {} steps", grouped(steps)),
            Self::TooLarge(steps) => write!(
                f,
                "going by a random sample, it needs over {MARGIN} times its budget of {} steps",
                grouped(steps)
            ),
            Self::Loop(span, bound) => write!(
                f,
                "the loop on line {} can go round more than {bound} times",
                span.start.line
            ),
            Self::LocalSteps(span) => {
                write!(
                    f,
                    "near line {} a thread ran {LOCAL_STEPS} instructions with no shared access",
                    span.start.line
                )
            }
            Self::Events => write!(
                f,
                "an execution has too many events (a thread may make {} accesses, and where loads can \
                 be buffered all threads together {EVENTS})",
                THREAD_EVENTS / 2
            ),
            Self::Memory => {
                write!(f, "its executions are so long that it needs over {} MiB", MEMORY >> 20)
            }
            Self::States(states) => write!(f, "the machine has more than {states} states"),
            Self::Buffer(stores) => {
                write!(f, "a loop can put more than {stores} stores into a write buffer")
            }
            Self::Outcomes => write!(f, "there are more than {OUTCOMES} outcomes"),
            Self::Decided => f.write_str("it stopped at the first witness"),
            Self::Undetermined => f.write_str(
                "the model allows a value that depends on itself, and so could be anything",
            ),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Completion {
    #[default]
    Complete,
    /// Complete up to the test's own `#[unroll(n)]`, which some execution met.
    Bounded(u32),
    Cut(Cut),
}

/// A check's result as plain data, which the macro can embed and an engine can fill in.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// The words of each outcome, in order, with the number of executions that end so.
    pub outcomes: Vec<(Vec<Word>, u64)>,
    pub hazards: Vec<Hazard>,
    /// The `flag`s of a cat model that some execution raised.
    pub flags: Vec<String>,
    pub completion: Completion,
}

impl Findings {
    pub fn has(&self, hazard: Hazard) -> bool {
        self.hazards.contains(&hazard)
    }

    pub fn allows(&self, outcome: &[Word]) -> bool {
        self.outcomes.binary_search_by(|(words, _)| words[..].cmp(outcome)).is_ok()
    }

    pub fn executions(&self) -> u64 {
        self.outcomes.iter().map(|&(_, count)| count).fold(0, u64::saturating_add)
    }
}

/// Everything that one model allows of one test. It prints as a table.
///
/// ```
/// # use litmus_core as litmus;
/// let test = litmus::parse(
///     "test lost_update {
///         shared x: AtomicU32 = 0;
///         thread adder[_ in 0..2] { x.store(x.load(SeqCst) + 1, SeqCst); }
///         allow x == 1;
///     }",
/// )?;
/// let report = test.check(&litmus::Model::named("rust")?)?;
/// assert!(report.is_complete() && !report.has_race());
/// assert_eq!(report.columns(), ["x"]);
/// assert_eq!(report.outcomes()[0].values(), [litmus::Value::Int(1)]);
/// assert_eq!(report.to_string(), "  x  |  rust\n  1  |     2\n  2  |     2\n");
/// # Ok::<(), litmus::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    model: String,
    columns: Vec<String>,
    outcomes: Vec<Outcome>,
    findings: Findings,
}

/// The final values of some executions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    values: Vec<Value>,
    executions: u64,
}

impl Outcome {
    /// One value for each of [`Report::columns`].
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// How many executions end with these values.
    pub fn executions(&self) -> u64 {
        self.executions
    }
}

impl Report {
    /// `model` may name an engine, whose runs then stand for executions.
    #[doc(hidden)]
    pub fn new(program: &Program, model: &str, mut findings: Findings) -> Self {
        findings.outcomes.sort_unstable();
        let decode = |(words, executions): &(Vec<Word>, u64)| Outcome {
            values: program.values(words),
            executions: *executions,
        };
        let mut outcomes: Vec<Outcome> = findings.outcomes.iter().map(decode).collect();
        outcomes.sort_by(|a, b| a.values.cmp(&b.values));
        let columns = program.columns.iter().map(|column| column.name.clone()).collect();
        Self { model: model.to_owned(), columns, outcomes, findings }
    }

    #[doc(hidden)]
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// The name of the model.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The names of the values that the test's claims mention.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The outcomes, in the order of their values.
    pub fn outcomes(&self) -> &[Outcome] {
        &self.outcomes
    }

    /// How many executions run to their end. Two differ in the write that a read saw, or in the
    /// order of a location's writes. The count stops at `u64::MAX`.
    pub fn executions(&self) -> u64 {
        self.findings.executions()
    }

    /// Whether some execution has a data race.
    pub fn has_race(&self) -> bool {
        self.findings.has(Hazard::Race)
    }

    /// Whether in some execution a thread waits for ever.
    pub fn has_hang(&self) -> bool {
        self.findings.has(Hazard::Hang)
    }

    /// Whether in some execution a thread panics.
    pub fn has_panic(&self) -> bool {
        self.findings.has(Hazard::Panic)
    }

    /// The names of the `flag`s of a cat model that some execution raised.
    pub fn flags(&self) -> &[String] {
        &self.findings.flags
    }

    /// Whether the search saw every execution. If it met a limit, or the test's own `#[unroll(n)]`,
    /// what it found can occur, but what it did not find may occur too.
    pub fn is_complete(&self) -> bool {
        self.findings.completion == Completion::Complete
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Table::new([self]).fmt(f)
    }
}
