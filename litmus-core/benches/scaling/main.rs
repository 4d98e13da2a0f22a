//! Time and memory of the checker on programs whose executions grow fast.
//!
//! `cargo bench -p litmus-core --bench scaling [NAME]`. If `LITMUS_GENMC` names GenMC's binary, it runs
//! the same programs in C.

mod programs;

use std::num::NonZeroUsize;
use std::process::Command;
use std::time::Instant;

use litmus_core::{Limits, Model};
use programs::{LOCK, LONG, PROGRAMS};

struct Sample {
    executions: u64,
    seconds: f64,
    /// Peak resident memory, where the system tells.
    megabytes: String,
}

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let [source, model, threads, symmetry] = &arguments[..] {
        return measure_here(source, model, threads.parse().unwrap(), symmetry.parse().unwrap());
    }
    let wanted = |name: &str| arguments.first().is_none_or(|filter| name == filter);

    println!("program    N  executions  1 thread  2 threads  speed-up      MB     GenMC   ratio");
    let mut ratios = Vec::new();
    for program in PROGRAMS.iter().filter(|program| wanted(program.name)) {
        let [one, two] =
            [1, 2].map(|threads| measure(&program.test(program.size), "rc11", threads));
        let (name, size, speed_up) = (program.name, program.size, one.seconds / two.seconds);
        print!(
            "{name:9} {size:2} {:11} {:8.3}s {:9.3}s {speed_up:9.2} {:>7}",
            one.executions, one.seconds, two.seconds, one.megabytes
        );
        if let Some(peer) = program.genmc(one.executions) {
            ratios.push(peer / one.seconds);
            print!(" {peer:8.2}s {:7.1}", peer / one.seconds);
        }
        println!();
    }
    if !ratios.is_empty() {
        let mean = ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64;
        println!("geometric mean of the ratios: {:.1}", mean.exp());
    }

    if wanted("cores") {
        println!("\nlarger sizes\nprogram    N  executions  1 thread  2 threads  speed-up");
        for (program, size) in
            [(0, 10), (4, 21), (5, 18), (6, 6)].map(|(at, size)| (&PROGRAMS[at], size))
        {
            let [one, two] = [1, 2].map(|threads| measure(&program.test(size), "rc11", threads));
            let (name, speed_up) = (program.name, one.seconds / two.seconds);
            println!(
                "{name:9} {size:2} {:11} {:8.3}s {:9.3}s {speed_up:9.2}",
                one.executions, one.seconds, two.seconds
            );
        }
    }
    if wanted("symmetry") {
        println!("\nprogram    N  model  executions  every one  with symmetry");
        let lock = |size| ("lock", size, LOCK.replace("u32 = 1;", &format!("u32 = {size};")));
        let binc = ("binc", 6, PROGRAMS[1].test(6));
        for ((name, size, source), model) in [(binc, "rust"), (lock(9), "rust"), (lock(6), "armv8")]
        {
            let [every, some] = [false, true].map(|on| measure_with(&source, model, 1, on));
            assert_eq!(every.executions, some.executions);
            println!(
                "{name:9} {size:2}  {model:5} {:11} {:9.4}s {:13.4}s",
                every.executions, every.seconds, some.seconds
            );
        }
    }
    if wanted("memory") {
        println!("\nainc, as the executions grow\n N  executions      MB");
        for size in 8..=10 {
            let Sample { executions, megabytes, .. } = measure(&PROGRAMS[0].test(size), "rc11", 1);
            println!("{size:2} {executions:11} {megabytes:>7}");
        }
    }
    if wanted("events") {
        println!(
            "\nnanoseconds for each event of each execution, as executions grow longer\nevents      rust     armv8"
        );
        for size in [4, 8, 12, 16, 28, 60, 124] {
            let events = 5 + 4 * (size + 3);
            let source = LONG.replace("u32 = 1;", &format!("u32 = {size};"));
            let [rust, arm] = ["rust", "armv8"]
                .map(|model| measure(&source, model, 1))
                .map(|sample| sample.seconds * 1e9 / sample.executions as f64 / f64::from(events));
            println!("{events:6} {rust:9.1} {arm:9.1}");
        }
    }
}

/// Of a search that visits every execution.
fn measure(source: &str, model: &str, threads: usize) -> Sample {
    measure_with(source, model, threads, false)
}

/// The median of three runs, each in a process of its own so that its peak memory is its own.
fn measure_with(source: &str, model: &str, threads: usize, symmetry: bool) -> Sample {
    let mut samples = [(); 3].map(|()| {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args([source, model, &threads.to_string(), &symmetry.to_string()]);
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        let fields: Vec<&str> = text.split_whitespace().collect();
        Sample {
            executions: fields[0].parse().unwrap(),
            seconds: fields[1].parse().unwrap(),
            megabytes: fields[2].to_owned(),
        }
    });
    samples.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let [_, median, _] = samples;
    median
}

fn measure_here(source: &str, model: &str, threads: NonZeroUsize, symmetry: bool) {
    let start = Instant::now();
    let mut limits = Limits::default();
    (limits.threads, limits.symmetry) = (threads, symmetry);
    let report = litmus_core::parse(source)
        .unwrap()
        .check_with(&Model::named(model).unwrap(), &limits)
        .unwrap();
    let seconds = start.elapsed().as_secs_f64();
    assert!(report.is_complete());
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    let megabytes = peak.map_or("?".to_owned(), |kilobytes| format!("{:.1}", kilobytes / 1024.0));
    println!("{} {seconds} {megabytes}", report.executions());
}
