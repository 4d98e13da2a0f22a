//! One run of a machine, told step by step.

use std::fmt;

use litmus_core::program::Program;

use super::design::{Design, Move, Runner, Story};
use super::explore::Path;
use super::names::Names;
use super::processor::{Bound, Processors};

/// One run of a machine. It prints each step, and below it the parts of the machine that changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    start: Vec<(String, String)>,
    steps: Vec<Step>,
    repeats_from: Option<usize>,
}

/// One step of a processor, or of its buffer or its cache.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    thread: String,
    line: Option<u32>,
    action: String,
    changes: Vec<(String, String)>,
}

impl Trace {
    pub(super) fn replay<D: Design>(
        design: &D,
        program: &Program,
        moves: &[Move<D::Act>],
        path: &Path,
    ) -> Self {
        let names = Names(program);
        let processors = Processors::new(program, Bound::None, D::LOOKS_AHEAD);
        let mut runner = Runner { design, processors };
        let mut world = runner.start();
        let start = design.show(&world.hardware, names);
        let mut before = start.clone();
        let step = |&step: &u32| {
            let step = moves[step as usize];
            let story = runner.step(&mut world, step, Some(Story::default())).story;
            let Story { line, clauses } = story.unwrap_or_default();
            let after = design.show(&world.hardware, names);
            let changed = after.iter().zip(&before).filter(|(after, before)| after != before);
            let changes = changed.map(|(after, _)| after.clone()).collect();
            before = after;
            let thread = names.thread(step.thread).to_owned();
            Step { thread, line, action: clauses.join("; "), changes }
        };
        let steps = path.steps.iter().chain(&path.cycle).map(step).collect();
        Self { start, steps, repeats_from: (!path.cycle.is_empty()).then_some(path.steps.len()) }
    }

    /// The name and the first contents of each part of the machine, such as `memory` and `x = 0`.
    #[doc(hidden)]
    pub fn start(&self) -> &[(String, String)] {
        &self.start
    }

    /// The steps, in order.
    #[doc(hidden)]
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// For a run that never ends, the index of the first of the steps that repeat.
    #[doc(hidden)]
    pub fn repeats_from(&self) -> Option<usize> {
        self.repeats_from
    }
}

impl Step {
    /// The name of the processor's thread.
    pub fn thread(&self) -> &str {
        &self.thread
    }

    /// The source line of the instruction, unless the hardware acted by itself.
    pub fn line(&self) -> Option<u32> {
        self.line
    }

    /// What happened, in words.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The parts of [`Trace::start`] that the step changed, with their new contents.
    pub fn changes(&self) -> &[(String, String)] {
        &self.changes
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let picture = |(name, contents): &(String, String)| format!("{name} [{contents}]");
        let digits = self.steps.len().to_string().len();
        let width = self.steps.iter().map(|step| step.thread.chars().count()).max().unwrap_or(0);
        let indent = " ".repeat(digits + width + 9);
        let start = self.start.iter().filter(|(_, contents)| !contents.is_empty());
        writeln!(f, "  at first: {}", start.map(picture).collect::<Vec<_>>().join("  "))?;
        for (at, step) in self.steps.iter().enumerate() {
            if self.repeats_from == Some(at) {
                writeln!(f, "  and then, again and again:")?;
            }
            let line = step.line.map(|line| format!("  (line {line})")).unwrap_or_default();
            writeln!(f, "  {:>digits$}. {:<width$}  {}{line}", at + 1, step.thread, step.action)?;
            if !step.changes.is_empty() {
                let changes: Vec<String> = step.changes.iter().map(picture).collect();
                writeln!(f, "{indent}{}", changes.join("  "))?;
            }
        }
        Ok(())
    }
}
