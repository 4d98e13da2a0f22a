//! The bus traffic of three barriers, for 2 to 32 threads. An argument names a file for the plot:
//!
//! ```text
//! cargo run -p litmus-runtime --features machines --example barriers -- docs/machines-barriers.svg
//! ```

use litmus_runtime::machine::Machine;

const THREADS: &[i128] = &[2, 4, 8, 16, 32];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sweep =
        Machine::named("mesi")?.sweep(include_str!("programs/barriers.rs"), "N", THREADS, 0)?;
    print!("{sweep}");
    if let Some(path) = std::env::args_os().nth(1) {
        std::fs::write(path, sweep.to_svg())?;
    }
    Ok(())
}
