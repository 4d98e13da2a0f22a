//! The exact engine's speed and memory: `cargo bench -p litmus-runtime --bench exact [-- NAME...]`.
//!
//! Each measurement runs in a process of its own, and counts that process's CPU time and peak memory.
//! If `LITMUS_GENMC` names GenMC's binary, it runs the same programs in C.

#[allow(dead_code, reason = "only the sizes and the C are needed here")]
#[path = "../../litmus-core/benches/scaling/programs.rs"]
mod scaling;

use std::process::Command;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The programs, on whichever engine `$api` names.
macro_rules! programs {
    ($module:ident, $($api:tt)*) => {
        mod $module {
            use std::sync::Arc;
            use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

            use $($api)*::sync::atomic::AtomicU32;
            use $($api)*::{model::Builder, thread};

            /// Runs `count` threads over locations with these values, and returns the locations.
            fn run(initial: &[u32], count: u32, body: impl Fn(u32, &[AtomicU32]) + Copy + 'static) -> Arc<[AtomicU32]> {
                let memory: Arc<[AtomicU32]> = initial.iter().map(|&value| AtomicU32::new(value)).collect();
                let spawn = |index| {
                    let memory = Arc::clone(&memory);
                    thread::spawn(move || body(index, &memory))
                };
                let threads: Vec<_> = (0..count).map(spawn).collect();
                threads.into_iter().for_each(|thread| thread.join().unwrap());
                memory
            }

            fn execute(name: &str, n: u32) {
                let first = |memory: Arc<[AtomicU32]>| memory[0].load(Relaxed);
                match name {
                    "ainc" => assert_eq!(first(run(&[0], n, |_, m| _ = m[0].fetch_add(1, Relaxed))), n),
                    "binc" => assert_eq!(first(run(&[0, 0], n, |_, m| m.iter().for_each(|x| _ = x.fetch_add(1, Relaxed)))), n),
                    "casrot" => assert!(first(run(&[0], n, |i, m| _ = m[0].compare_exchange(i, i + 1, Relaxed, Relaxed))) >= 1),
                    "casw" => {
                        let memory = run(&[0], n, |i, m| {
                            let _ = m[0].compare_exchange(0, 1, Relaxed, Relaxed);
                            m[0].store(i + 3, Release);
                        });
                        assert!(first(memory) >= 3);
                    }
                    "readers" => drop(run(&[0], n + 1, |i, m| match i {
                        0 => m[0].store(42, Release),
                        _ => _ = m[0].load(Acquire),
                    })),
                    "lastzero" => drop(run(&[0; 32][..=n as usize], n + 1, |j, m| match j as usize {
                        0 => assert!(m.iter().rev().any(|slot| slot.load(Acquire) == 0)),
                        j => m[j].store(m[j - 1].load(Acquire) + 1, Release),
                    })),
                    "fib" => drop(run(&[1, 1], 3, move |i, m| match i as usize {
                        2 => assert!(m[0].load(Acquire) <= 144 && m[1].load(Acquire) <= 144),
                        own => (0..n).for_each(|_| m[own].store(m[0].load(Acquire) + m[1].load(Acquire), Release)),
                    })),
                    _ => panic!("no program is named {name}"),
                }
            }

            pub fn search(name: &'static str, n: u32) {
                Builder::new().check(move || {
                    super::RUNS.fetch_add(1, Relaxed);
                    execute(name, n);
                });
            }
        }
    };
}

programs!(on_exact, litmus_runtime::exact::api);
programs!(on_loom, loom);

static RUNS: AtomicU64 = AtomicU64::new(0);

/// The CPU time and the peak megabytes of this process.
#[cfg(unix)]
fn usage() -> (Duration, f64) {
    // SAFETY: all zeros are a valid value of both types, and each call only fills one in.
    let (time, usage) = unsafe {
        let (mut time, mut usage) = std::mem::zeroed::<(libc::timespec, libc::rusage)>();
        libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time);
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        (time, usage)
    };
    let unit = if cfg!(target_os = "macos") { 1e6 } else { 1e3 };
    (Duration::new(time.tv_sec as u64, time.tv_nsec as u32), usage.ru_maxrss as f64 / unit)
}

/// Elsewhere there is only the clock on the wall.
#[cfg(not(unix))]
fn usage() -> (Duration, f64) {
    (std::time::UNIX_EPOCH.elapsed().unwrap_or_default(), f64::NAN)
}

struct Measurement {
    runs: u64,
    seconds: f64,
    megabytes: f64,
}

/// The median of three searches.
fn measure(engine: &str, name: &str, n: u32) -> Measurement {
    let mut measurements = [(); 3].map(|()| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output = child.args(["--search", engine, name, &n.to_string()]).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8_lossy(&output.stdout);
        let numbers: Vec<f64> = text.split_whitespace().map(|word| word.parse().unwrap()).collect();
        Measurement { runs: numbers[0] as u64, seconds: numbers[1], megabytes: numbers[2] }
    });
    measurements.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let [_, median, _] = measurements;
    median
}

fn main() {
    let arguments: Vec<&'static str> =
        std::env::args().skip(1).map(|argument| &*argument.leak()).collect();
    if let ["--search", engine, name, n] = arguments[..] {
        let start = usage().0;
        (if engine == "loom" { on_loom::search } else { on_exact::search })(
            name,
            n.parse().unwrap(),
        );
        let (end, megabytes) = usage();
        return println!("{} {} {megabytes}", RUNS.load(Relaxed), (end - start).as_secs_f64());
    } else if !arguments.contains(&"--bench") {
        return;
    }
    let is_chosen = |name: &str| arguments.len() == 1 || arguments.contains(&name);

    for name in ["binc", "casw"].into_iter().filter(|_| is_chosen("loom")) {
        let (ours, loom) = (measure("exact", name, 3), measure("loom", name, 3));
        let (ms, ratio) = (|of: &Measurement| of.seconds * 1e3, loom.seconds / ours.seconds);
        println!(
            "{name}(3): {} runs in {:.2} ms; loom {} runs in {:.0} ms; {ratio:.0} times sooner",
            ours.runs,
            ms(&ours),
            loom.runs,
            ms(&loom)
        );
    }
    for n in [4, 5, 6].into_iter().filter(|_| is_chosen("memory")) {
        let Measurement { runs, megabytes, .. } = measure("exact", "binc", n);
        println!("binc({n}): {runs} runs in {megabytes:.1} MB");
    }
    let mut logarithms = Vec::new();
    for program in
        scaling::PROGRAMS.iter().filter(|program| is_chosen(program.name) || is_chosen("genmc"))
    {
        let (name, n) = (program.name, program.size as u32);
        let Measurement { runs, seconds, .. } = measure("exact", name, n);
        print!(
            "{name}({n}): {runs} runs in {seconds:.3} s, {:.1} µs each",
            seconds * 1e6 / runs as f64
        );
        if let Some(genmc) = program.genmc(runs) {
            print!("; GenMC {genmc:.2} s, {:.1} times as long", genmc / seconds);
            logarithms.push((genmc / seconds).ln());
        }
        println!();
    }
    if logarithms.len() > 1 {
        println!(
            "geometric mean: {:.1}",
            (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
        );
    }
}
