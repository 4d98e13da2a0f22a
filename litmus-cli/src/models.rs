//! `litmus models`.

use litmus_core::{Error, Model};

use crate::console::Console;
use crate::input::problem;
use crate::render::BOLD;

/// List the built-in memory models, or print one in the cat language
#[derive(clap::Args)]
pub struct Arguments {
    /// Print this model's definition, to read or to start your own from
    name: Option<String>,
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let mut output = console.output();
    if let Some(name) = &arguments.name {
        let model = Model::named(name)?;
        output.results += model.source().unwrap_or_default();
        if !copy_keeps_orderings(&model)? {
            let message = format!("a copy of this file is not `{name}` for tests in Rust or C");
            let help = "the built-in model first maps orderings to a machine's fences, and a copy does not";
            output.warn(&problem(message).with_help(help), None);
        }
    } else {
        let width = Model::built_in().map(|model| model.name().len()).max().unwrap_or(0);
        for model in Model::built_in() {
            let name = output.paint_results.paint(BOLD, &format!("{:width$}", model.name()));
            output.results.extend([&name, "  ", model.description(), "\n"]);
        }
    }
    console.print(output);
    Ok(())
}

/// A cat file has a mapping only if its first word names an architecture. Without one, a machine's
/// model takes `SeqCst` accesses for plain ones.
fn copy_keeps_orderings(model: &Model) -> Result<bool, Error> {
    let copy = Model::from_source("copy", model.source().unwrap_or_default())?;
    let probe = litmus_core::parse(
        "test store_buffering {
            shared x: [AtomicU8; 2] = [0; 2];
            thread t[i in 0..2] { x[i].store(1, SeqCst); let seen = x[1 - i].load(SeqCst); }
            allow t[0].seen == t[1].seen;
        }",
    )?;
    Ok(probe.check(model)?.outcomes().len() == probe.check(&copy)?.outcomes().len())
}
