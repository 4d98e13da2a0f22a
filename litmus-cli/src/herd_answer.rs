//! The answer to the condition of a `.litmus` file, as each subcommand gives it.

use std::fmt::Write;

use litmus_core::check::{Completion, Cut};
use litmus_core::herd::{File, Frequency, Observation};
use litmus_core::program::Op;
use litmus_core::report::{count, grouped};

use crate::console::Output;
use crate::input::Source;
use crate::json::string;
use crate::render::{BOLD, DOUBTFUL, Level, Painter};

/// Unless executions of both kinds were seen, only a whole search knows it.
fn frequency(observation: &Observation<'_>) -> Option<Frequency> {
    Some(observation.frequency())
        .filter(|&frequency| observation.is_complete() || frequency == Frequency::Sometimes)
}

/// `true (Sometimes: 1 of 4 executions)`, where `noun` is what is counted.
pub fn text(observation: &Observation<'_>, noun: &str, paint: Painter) -> String {
    let answer = match observation.holds() {
        _ if observation.has_race() => paint.paint(DOUBTFUL, "undefined, by a data race"),
        Some(holds) => paint.paint(BOLD, &holds.to_string()),
        None => paint.paint(DOUBTFUL, "unknown"),
    };
    let share = grouped(observation.positive());
    let all = count(observation.findings().executions(), noun);
    match (frequency(observation), observation.findings().completion) {
        (Some(frequency), _) => format!("{answer} ({frequency}: {share} of {all})"),
        (None, Completion::Bounded(n)) => {
            format!("{answer} up to `--unroll {n}` ({share} of {all})")
        }
        (None, _) => format!("{answer} ({share} of {all} so far)"),
    }
}

/// Adds its fields to an object that is open and has some.
pub fn json(file: &File, observation: &Observation<'_>, out: &mut String) {
    out.push_str(",\"condition\":");
    string(file.condition(), out);
    let (positive, negative) = (observation.positive(), observation.negative());
    let holds = observation.holds().map_or("null".to_owned(), |holds| holds.to_string());
    let verdict = frequency(observation).map_or("null".to_owned(), |one| format!("\"{one}\""));
    let _ = write!(
        out,
        r#","holds":{holds},"verdict":{verdict},"positive":{positive},"negative":{negative}"#
    );
}

/// Says what the answer leaves open. A condition that is not settled is a failure.
pub fn report(
    file: &File,
    model: &str,
    observation: &Observation<'_>,
    source: &Source,
    output: &mut Output,
) {
    observation.warnings().iter().for_each(|warning| output.warn(warning, Some(source)));
    let (test, is_settled) = (file.test(), observation.holds().is_some());
    let subject = || format!("the search of `{}` under {model}", test.name());
    let (title, span, notes) = match observation.findings().completion {
        Completion::Cut(Cut::Decided) if is_settled => return,
        Completion::Cut(cut) => {
            let loops = test.program.instructions().any(|one| matches!(one.op, Op::Loop { .. }));
            let help = match cut {
                Cut::Loop(..) | Cut::Events | Cut::Memory | Cut::Steps(_) | Cut::TooLarge(_)
                    if loops =>
                {
                    "to check only the first iterations of each loop, pass `--unroll 2`".to_owned()
                }
                _ => cut.help().to_string(),
            };
            let note = "the states that it found can occur, and others may too".to_owned();
            (
                format!("{} was cut short: {cut}", subject()),
                cut.span(),
                vec![note, format!("help: {help}")],
            )
        }
        Completion::Bounded(n) if !is_settled => {
            let title = format!("{} found no execution that ends within `--unroll {n}`", subject());
            (title, None, vec!["help: raise the bound".to_owned()])
        }
        _ => return,
    };
    let level = if is_settled { Level::Warning } else { Level::Error };
    let place = Some((source, span.unwrap_or(test.span)));
    output.messages += &output.paint_messages.message(level, &title, place, &notes);
    if !is_settled {
        output.fail();
    }
}
