//! The readers of herd's `.litmus` files.
#![cfg(feature = "herd")]

mod arithmetic;
mod c;
mod format;
mod ordering;
mod refusals;
mod shared;
mod slips;
#[path = "../support/shared.rs"]
mod support;

use litmus_core::herd::{self, Conversion, File, Frequency};
use litmus_core::{Error, Limits};

fn file(text: &str) -> File {
    File::parse(text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn convert(text: &str) -> Result<Conversion, Error> {
    herd::convert(text, &Limits::default())
}

/// The final states under the default model.
fn states(text: &str) -> Vec<String> {
    let file = file(text);
    let observation = file.check(&file.default_model()).unwrap();
    assert!(observation.is_complete());
    observation.states()
}

fn frequency(text: &str) -> Frequency {
    let file = file(text);
    file.check(&file.default_model()).unwrap().frequency()
}

/// A machine's test. Each thread is its instructions, with `;` between them.
fn machine(architecture: &str, initial: &str, threads: &[&str], end: &str) -> String {
    let mut text = format!("{architecture} test\n{{ {initial} }}\n");
    let names: Vec<String> = (0..threads.len()).map(|number| format!("P{number}")).collect();
    text += &(names.join(" | ") + " ;\n");
    let rows = threads.iter().map(|thread| thread.split(';').count()).max().unwrap();
    for row in 0..rows {
        let cells = threads.iter().map(|thread| thread.split(';').nth(row).unwrap_or(""));
        text += &(cells.collect::<Vec<_>>().join(" | ") + " ;\n");
    }
    text + end
}
