//! The CPU time of `litmus run` over each folder of the corpus, beside herd7's.
//!
//! `LITMUS_HERD7` names herd7's binary. It gets a sample of each folder in one process, of
//! `LITMUS_HERD7_FILES` files (100 by default), since all of them would take it minutes.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const ROUNDS: usize = 7;
const FOLDERS: [(&str, &str, &str); 5] = [
    ("c", "rc11", "rc11.cat"),
    ("x86", "tso", "x86tso.cat"),
    ("power", "power", "ppc.cat"),
    ("riscv", "riscv", "riscv.cat"),
    ("aarch64", "armv8", "aarch64.cat"),
];

/// The user and system time of all the children that have ended.
#[cfg(unix)]
fn children() -> Option<Duration> {
    use nix::sys::resource::{UsageWho, getrusage};
    use nix::sys::time::TimeValLike;
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).ok()?;
    Some(Duration::from_micros((usage.user_time() + usage.system_time()).num_microseconds() as u64))
}

#[cfg(not(unix))]
fn children() -> Option<Duration> {
    None
}

/// The least CPU time and the least wall time of some runs, in microseconds.
fn measure(command: &mut Command, rounds: usize) -> (f64, f64) {
    let once = |_| {
        let (before, start) = (children(), Instant::now());
        let status = command.stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap();
        assert!(status.success(), "{command:?} failed");
        let wall = start.elapsed();
        (children().zip(before).map_or(wall, |(after, before)| after - before), wall)
    };
    let (cpu, wall) = (0..rounds).map(once).reduce(|a, b| (a.0.min(b.0), a.1.min(b.1))).unwrap();
    (cpu.as_secs_f64() * 1e6, wall.as_secs_f64() * 1e6)
}

fn litmus(folder: &Path, model: &str, format: &str, jobs: &str) -> (f64, f64) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_litmus"));
    command.arg("run").arg(folder).args(["--model", model, "--format", format, "-j", jobs]);
    measure(&mut command, ROUNDS)
}

/// herd7's CPU time for a file, over an even sample.
fn herd(binary: &OsStr, model: &str, files: &[PathBuf]) -> f64 {
    let wanted = std::env::var("LITMUS_HERD7_FILES").map_or(100, |count| count.parse().unwrap());
    let sample: Vec<_> = files.iter().step_by(files.len().div_ceil(wanted)).collect();
    measure(Command::new(binary).args(["-model", model]).args(&sample), 1).0 / sample.len() as f64
}

fn main() {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared");
    let corpus =
        std::env::var_os("LITMUS_SHARED").map_or_else(beside, PathBuf::from).join("corpus");
    // `cargo test --all-targets` runs this too, without `--bench`.
    if !corpus.is_dir() || !std::env::args().any(|argument| argument == "--bench") {
        return println!("skipped: this needs `cargo bench`, and {}", corpus.display());
    }
    println!(
        "CPU time for a file, in µs, on one thread and by format; then wall time, -j 1 / -j 2"
    );
    println!("folder    files     herd     text     json      herd7  herd7/herd  two cores");
    for (name, model, cat) in FOLDERS {
        let folder = corpus.join(name);
        let mut files: Vec<_> = folder.read_dir().unwrap().map(|one| one.unwrap().path()).collect();
        files.sort();
        let runs = ["herd", "text", "json"].map(|format| litmus(&folder, model, format, "1"));
        let [log, text, json] = runs.map(|(cpu, _)| cpu / files.len() as f64);
        let gain = runs[0].1 / litmus(&folder, model, "herd", "2").1;
        let peer = std::env::var_os("LITMUS_HERD7").map(|binary| herd(&binary, cat, &files));
        let peer = peer.map_or(String::new(), |peer| format!("{peer:10.0} {:10.0}x", peer / log));
        println!(
            "{name:8} {:6} {log:8.1} {text:8.1} {json:8.1} {peer:22} {gain:9.2}x",
            files.len()
        );
    }
}
