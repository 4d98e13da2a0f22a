//! The `litmus` command. Each subcommand has a file of its own.

mod console;
mod convert;
mod explain;
mod herd_answer;
mod input;
mod json;
mod judges;
mod models;
mod paths;
mod render;
mod run;
mod selection;
mod simulate;
mod suggest;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use console::Console;

/// A folder is many small checks, and the system's allocator would take a fifth of their time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const EXAMPLES: &str = "\
Examples:
  litmus run tests/orderings.rs             Judge every claim of every litmus! test
  litmus run SB.litmus -m sc -m tso         Show one test's outcomes under two models
  litmus run tests/ --model mine.cat        Check a folder under your own model
  litmus explain tests/mp.rs -o mp.html     Show why each outcome is allowed or forbidden
  litmus suggest tests/mp.rs --write        Give each test the weakest orderings that do
  litmus convert MP.litmus > tests/mp.rs    Rewrite a C test in Rust";

/// Computes every outcome that a memory model allows of small concurrent tests.
#[derive(Parser)]
#[command(name = "litmus", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Simulate(simulate::Arguments),
    Explain(explain::Arguments),
    Suggest(suggest::Arguments),
    Convert(convert::Arguments),
    Models(models::Arguments),
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let console = Console::new();
    let result = match &arguments.command {
        Command::Run(arguments) => run::main(arguments, &console),
        Command::Simulate(arguments) => simulate::main(arguments, &console),
        Command::Explain(arguments) => explain::main(arguments, &console),
        Command::Suggest(arguments) => suggest::main(arguments, &console),
        Command::Convert(arguments) => convert::main(arguments, &console),
        Command::Models(arguments) => models::main(arguments, &console),
    };
    if let Err(error) = result {
        let mut output = console.output();
        output.error(&error, None);
        console.print(output);
    }
    console.finish()
}
