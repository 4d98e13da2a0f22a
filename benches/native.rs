//! The native engine on store buffering: runs a second, and weak outcomes a second.
//!
//! `cargo bench --bench native`. If `LITMUS_LITMUS7` names litmus7's binary, it runs the same test.

use std::process::Command;
use std::time::Instant;

const RUNS: u64 = 10_000_000;

litmus::litmus! {
    #[engines(native)]
    test store_buffering {
        shared x: AtomicU32 = 0;
        shared y: AtomicU32 = 0;
        thread left { x.store(1, Relaxed); let a = y.load(Relaxed); }
        thread right { y.store(1, Relaxed); let b = x.load(Relaxed); }
        allow a == 0 && b == 0;
    }
}

fn main() {
    let Some(runs) = std::env::var("LITMUS_RUNS").ok().and_then(|runs| runs.parse::<f64>().ok())
    else {
        let mut again = Command::new(std::env::current_exe().unwrap());
        assert!(again.env("LITMUS_RUNS", RUNS.to_string()).status().unwrap().success());
        return litmus7();
    };
    for _ in 0..5 {
        let start = Instant::now();
        let table = store_buffering::table();
        let seconds = start.elapsed().as_secs_f64();
        let row = table.lines().find(|row| row.trim_start().starts_with("0  0")).unwrap();
        let weak: f64 = row.rsplit(' ').next().unwrap().replace(',', "").parse().unwrap_or(0.0);
        show("native", runs, weak, seconds);
    }
}

fn show(name: &str, runs: f64, weak: f64, seconds: f64) {
    println!(
        "{name}: {:.1} M runs a second, {:.0} weak a second",
        runs / seconds / 1e6,
        weak / seconds
    );
}

/// In its standard mode, by its own clock, which leaves out compiling the test.
fn litmus7() {
    let Some(binary) = std::env::var_os("LITMUS_LITMUS7") else { return };
    let file = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("SB.litmus");
    let test =
        "X86_64 SB\n{}\nP0 | P1;\nmovl $1,(x) | movl $1,(y);\nmovl (y),%eax | movl (x),%eax;\n";
    std::fs::write(&file, format!("{test}exists (0:rax=0 /\\ 1:rax=0)\n")).unwrap();
    for _ in 0..5 {
        let output = Command::new(&binary).args(["-a", "2"]).arg(&file).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        let numbers = |start: &str| -> Vec<f64> {
            let line = text.lines().find(|line| line.starts_with(start)).unwrap();
            line.split(' ').filter_map(|word| word.parse().ok()).collect()
        };
        let counts = numbers("Observation");
        show("litmus7", counts[0] + counts[1], counts[0], numbers("Time")[0]);
    }
}
