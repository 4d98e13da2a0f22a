//! The native engine on store buffering: runs a second, and weak outcomes a second.
//!
//! `cargo bench --bench native`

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
        return;
    };
    for _ in 0..5 {
        let start = Instant::now();
        let table = store_buffering::table();
        let seconds = start.elapsed().as_secs_f64();
        let row = table.lines().find(|row| row.trim_start().starts_with("0  0")).unwrap();
        let weak: f64 = row.rsplit(' ').next().unwrap().replace(',', "").parse().unwrap_or(0.0);
        println!(
            "{:.1} M runs a second, {:.0} weak a second",
            runs / seconds / 1e6,
            weak / seconds
        );
    }
}
