//! The bus traffic of five spin locks, for 2 to 32 threads. An argument names a file for the plot:
//!
//! ```text
//! cargo run -p litmus-runtime --features machines --example locks -- docs/machines-locks.svg
//! ```

use litmus_runtime::machine::Machine;

const THREADS: &[i128] = &[2, 4, 8, 12, 16, 20, 24, 28, 32];

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sweep =
        Machine::named("mesi")?.sweep(include_str!("programs/locks.rs"), "N", THREADS, 0)?;
    print!("{sweep}");
    if let Some(path) = std::env::args_os().nth(1) {
        std::fs::write(path, sweep.to_svg())?;
    }
    Ok(())
}
