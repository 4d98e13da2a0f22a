//! What a model allows of a `.litmus` file, in herd's terms.

use std::fmt::{self, Write};

use super::memory::Memory;
use super::{File, Frequency, Log, Quantifier};
use crate::check::{self, Completion, Findings, Goal, Limits, Report, Sighting};
use crate::diagnostic::{Diagnostic, Error};
use crate::interpreter::Halt;
use crate::model::Model;
use crate::program::{Column, Condition, Loc, Program, Source};
use crate::test::{ClaimKind, Hazard};
use crate::value::{Scalar, Shape, Value, Word};

/// The final states that one model allows of one file. It prints as herd7's log.
#[derive(Clone, Debug)]
pub struct Observation<'f> {
    file: &'f File,
    model: Model,
    /// Over the columns that are shown, each at its own width, in herd's order.
    findings: Findings,
    /// For each outcome, whether the proposition holds.
    satisfied: Vec<bool>,
    positive: u64,
    negative: u64,
}

fn scalar(shape: &Shape) -> Scalar {
    match shape {
        Shape::Array(element, _) => scalar(element),
        Shape::Untyped(ty) => *ty,
        _ => unreachable!("a file's columns are words, or arrays of them"),
    }
}

/// The location that a word points into, and how far.
fn pointee(program: &Program, word: Word) -> Option<(&str, Word)> {
    let offset = word % Memory::REACH;
    let name = &program.locations[Loc::at(word - offset, program.locations.len())?.index()].name;
    Some((name.strip_suffix("[0]").unwrap_or(name), offset))
}

impl File {
    /// Puts what a search found into the file's terms.
    #[doc(hidden)]
    pub fn observe(&self, model: &Model, mut findings: Findings) -> Result<Observation<'_>, Error> {
        if findings.has(Hazard::Panic) {
            return Err(self.fault(model).into());
        }
        let program = &self.test.program;
        let columns = program.columns[..self.shown].iter();
        let types: Vec<Scalar> = columns
            .flat_map(|column| std::iter::repeat_n(scalar(&column.shape), column.sources.len()))
            .collect();
        for (words, _) in &mut findings.outcomes {
            words.truncate(types.len());
            for (word, ty) in words.iter_mut().zip(&types) {
                *word = ty.wrap(*word);
            }
        }
        // Numbers come before addresses, which go by name.
        let key = |&word: &Word| (pointee(program, word), word as i64);
        findings.outcomes.sort_by(|(a, _), (b, _)| {
            let differing = a.iter().zip(b).find(|(a, b)| a != b);
            differing.map_or(std::cmp::Ordering::Equal, |(a, b)| key(a).cmp(&key(b)))
        });
        findings.outcomes.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 = kept.1.saturating_add(if same { next.1 } else { 0 });
            same
        });
        let holds = |(words, _): &(Vec<Word>, u64)| self.proposition().holds(words) == Ok(true);
        let satisfied: Vec<bool> = findings.outcomes.iter().map(holds).collect();
        let total = |wanted: bool| {
            let those = findings.outcomes.iter().zip(&satisfied).filter(|(_, is)| **is == wanted);
            those.fold(0, |sum: u64, ((_, executions), _)| sum.saturating_add(*executions))
        };
        let (positive, negative) = (total(true), total(false));
        Ok(Observation {
            file: self,
            model: model.clone(),
            findings,
            satisfied,
            positive,
            negative,
        })
    }

    /// Whether a sighting gives the answer, whatever else a search would find.
    #[doc(hidden)]
    pub fn is_settled_by(&self, sighting: Sighting<'_>) -> bool {
        match sighting {
            Sighting::Outcome(words) => {
                self.proposition().holds(words) == Ok(self.quantifier != Quantifier::Forall)
            }
            Sighting::Hazard(hazard) => hazard == Hazard::Panic,
        }
    }

    fn proposition(&self) -> &Condition {
        match &self.test.claims[0].kind {
            ClaimKind::Allow(one) | ClaimKind::Forbid(one) | ClaimKind::Always(one) => one,
            _ => unreachable!("a file's claim is its final condition"),
        }
    }

    /// The instruction that some execution cannot carry out.
    fn fault(&self, model: &Model) -> Diagnostic {
        let goal = Goal::Hazard(Hazard::Panic);
        let witness = check::witness(&self.test.program, model, goal, Limits::default().steps);
        let culprit = witness.iter().flat_map(|one| one.program.threads.iter().zip(&one.halts));
        for (thread, halt) in culprit {
            if let Halt::Panicked { pc, message } = halt {
                let instruction = &thread.code.instructions[*pc as usize];
                let message = match instruction.op.address() {
                    Some(_) => "in some execution this access is not of one whole location".into(),
                    None => format!("in some execution this fails: {message}"),
                };
                let error = Diagnostic::new(instruction.span, message);
                return match instruction.op.address() {
                    Some(_) => error.with_help(
                        "its address may be no location's; and litmus does not support mixed sizes",
                    ),
                    None => error,
                };
            }
        }
        Diagnostic::new(self.test.span, "some execution has a bad address, or divides by zero")
    }
}

impl Observation<'_> {
    /// Each final state as herd prints it, in herd's order: `0:r1=1; [x]=2;`.
    pub fn states(&self) -> Vec<String> {
        let state = |(words, _): &(Vec<Word>, u64)| {
            let mut line = String::new();
            self.write_state(words, &mut line);
            line
        };
        self.findings.outcomes.iter().map(state).collect()
    }

    /// How many executions satisfy the proposition of the final condition.
    pub fn positive(&self) -> u64 {
        self.positive
    }

    /// How many do not.
    pub fn negative(&self) -> u64 {
        self.negative
    }

    /// Whether none, some or all executions satisfy the proposition.
    pub fn frequency(&self) -> Frequency {
        self.log().frequency()
    }

    /// Whether the final condition holds. `None` if the search was cut short before it could tell,
    /// or no execution ends within the bound of [`File::unrolled`].
    pub fn holds(&self) -> Option<bool> {
        self.log().holds()
    }

    /// Whether some execution has a data race, which herd calls undefined.
    pub fn has_race(&self) -> bool {
        self.findings.has(Hazard::Race)
    }

    /// Whether the search saw every execution. If not, other states may occur too.
    pub fn is_complete(&self) -> bool {
        self.findings.completion == Completion::Complete
    }

    /// Why the answer may say less than it seems to: no execution ends, or the condition compares
    /// with an address where it seems to compare two locations.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let (test, outcomes) = (&self.file.test, &self.findings.outcomes);
        let mut words = outcomes.iter().flat_map(|(words, _)| words);
        let mut warnings = Vec::new();
        if outcomes.is_empty() && self.findings.has(Hazard::Hang) && self.is_complete() {
            let message = format!("no execution ends under {}", self.model.name());
            let help = "some thread waits for a value that never comes";
            warnings.push(Diagnostic::new(test.span, message).with_help(help));
        }
        if let Some((name, span)) = &self.file.address
            && !outcomes.is_empty()
            && !words.any(|&word| pointee(&test.program, word).is_some())
        {
            let message = format!("this compares with the address of `{name}`, not with its value");
            let help = format!("its value is `[{name}]`");
            warnings.push(Diagnostic::new(*span, message).with_help(help));
        }
        warnings
    }

    /// The states as values.
    pub fn report(&self) -> Report {
        let (program, name) = (&self.file.test.program, self.model.name());
        if self.file.shown == program.columns.len() {
            return Report::new(program, name, self.findings.clone());
        }
        let shown = Program { columns: self.columns().to_vec(), ..program.clone() };
        Report::new(&shown, name, self.findings.clone())
    }

    #[doc(hidden)]
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    fn columns(&self) -> &[Column] {
        &self.file.test.program.columns[..self.file.shown]
    }

    /// The states that prove an `exists` or refute the other kinds, and a remark that says which.
    #[doc(hidden)]
    pub fn witnesses(&self) -> (&'static str, Vec<Vec<Value>>) {
        let (wanted, remark) = match self.file.quantifier {
            Quantifier::Exists => (true, "exists"),
            Quantifier::NotExists => (true, "against ~exists"),
            Quantifier::Forall => (false, "against forall"),
        };
        let program = &self.file.test.program;
        let shown: Vec<usize> = (0..self.file.shown).collect();
        let outcomes = self.findings.outcomes.iter().zip(&self.satisfied);
        let found = outcomes.filter(|(_, holds)| **holds == wanted);
        (remark, found.map(|((words, _), _)| program.values_of(words, &shown)).collect())
    }

    fn log(&self) -> Log<'_> {
        let &Self { file, positive, negative, ref findings, .. } = self;
        let (name, quantifier, condition) = (file.name(), file.quantifier, file.condition());
        Log { name, quantifier, condition, positive, negative, findings }
    }

    fn write_state(&self, mut words: &[Word], line: &mut String) {
        let program = &self.file.test.program;
        for (index, column) in self.columns().iter().enumerate() {
            let array = matches!(column.shape, Shape::Array(..));
            let bracketed = matches!(column.sources[0], Source::Memory(_))
                && !array
                && !column.name.ends_with(']');
            line.push_str(if index == 0 { "" } else { " " });
            line.extend(if bracketed {
                ["[", &column.name, "]="]
            } else {
                ["", &column.name, "="]
            });
            let (own, rest) = words.split_at(column.sources.len());
            for (index, &word) in own.iter().enumerate() {
                if array {
                    line.push(if index == 0 { '{' } else { ',' });
                }
                // Writing to a string cannot fail.
                let _ = match pointee(program, word) {
                    None if word < 10 => line.write_char(char::from(b'0' + word as u8)),
                    None => write!(line, "{}", scalar(&column.shape).number(word)),
                    Some((name, 0)) => line.write_str(name),
                    Some((name, offset)) => write!(line, "{name}+{offset}"),
                };
            }
            line.push_str(if array { "};" } else { ";" });
            words = rest;
        }
    }
}

impl fmt::Display for Observation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = String::with_capacity(128);
        self.log().write(f, |f| {
            self.findings.outcomes.iter().try_for_each(|(words, _)| {
                line.clear();
                self.write_state(words, &mut line);
                line.push('\n');
                f.write_str(&line)
            })
        })
    }
}
