//! `litmus models`.

use litmus_core::{Error, Model};

use crate::console::Console;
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
        output.results += Model::named(name)?.source().unwrap_or_default();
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
