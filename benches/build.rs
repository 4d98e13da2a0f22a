//! What `litmus!` costs in a user's crate with the default profiles, and how often the native
//! engine shows store buffering there. Each time is the least of three: CPU time on Linux, which
//! a busy machine disturbs less, and wall time elsewhere.
//!
//! `cargo bench --bench build`

#[path = "../tests/macro/outside.rs"]
mod outside;

use std::time::SystemTime;

use outside::Crate;

/// Store buffering, message passing, load buffering and a lock, with varied orderings.
fn small(number: usize) -> String {
    let (store, load) =
        [("Relaxed", "Relaxed"), ("Release", "Acquire"), ("SeqCst", "SeqCst")][number % 3];
    let threads = match number % 4 {
        0 => format!(
            "thread p {{ x.store(1, {store}); let a = y.load({load}); }}
             thread q {{ y.store(1, {store}); let b = x.load({load}); }}"
        ),
        1 => format!(
            "thread p {{ x.store(1, Relaxed); y.store(1, {store}); }}
             thread q {{ let a = y.load({load}); let b = x.load(Relaxed); }}"
        ),
        2 => format!(
            "thread p {{ let a = x.load({load}); y.store(1, {store}); }}
             thread q {{ let b = y.load({load}); x.store(1, {store}); }}"
        ),
        _ => format!(
            "thread p {{ while x.swap(1, {load}) == 1 {{}} let a = y.fetch_add(1, Relaxed); x.store(0, {store}); }}
             thread q {{ while x.swap(1, {load}) == 1 {{}} let b = y.fetch_add(1, Relaxed); x.store(0, {store}); }}"
        ),
    };
    format!(
        "test small{number} {{ shared x: AtomicU32 = 0; shared y: AtomicU32 = 0;
            {threads} always a + b <= 2 under rust, tso; }}\n"
    )
}

fn big(under: &str) -> String {
    format!(
        "test big {{ shared x: AtomicU32 = 0; shared y: AtomicU32 = 0;
            thread t[_ in 0..8] {{ x.fetch_add(1, Relaxed); y.store(x.load(Relaxed), SeqCst); }}
            always x == 8 under {under}; }}"
    )
}

/// The seconds that finished child processes have used, or else the time of day.
fn clock() -> f64 {
    let Ok(stat) = std::fs::read_to_string("/proc/self/stat") else {
        return SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    };
    let fields = stat.rsplit(") ").next().unwrap().split(' ');
    fields.skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap() / 100.0).sum()
}

fn main() {
    let user = Crate::new("build", "2021", "litmus");
    let time = |command: &str, tests: &dyn Fn(usize) -> String| {
        let once = |round| {
            user.write("tests/t.rs", &format!("litmus::litmus! {{ {} }}", tests(round)));
            let start = clock();
            user.pass(command);
            clock() - start
        };
        // The first round builds what the others reuse.
        (0..4).map(once).skip(1).fold(f64::MAX, f64::min)
    };
    let build = "test --test t --no-run";
    // The macro does all its work on a test that is configured out, and rustc none.
    let off = |test: String| format!("#[cfg(any())] {test}");
    let empty = time(build, &|_| String::new());
    let macro_time = |tests: String| time(build, &|_| tests.clone()) - empty;
    println!(
        "100 small tests, macro time: {:.2} s",
        macro_time((0..100).map(small).map(off).collect())
    );
    for under in
        ["rust", "armv8", "power", "sc, tso, pso, rmo, wo, rc, power, armv8, riscv, rc11, rust"]
    {
        println!(
            "a test too big to check under {under}, macro time: {:.2} s",
            macro_time(off(big(under)))
        );
    }
    let edited = |round| {
        (0..99).map(small).collect::<String>()
            + &small(100).replace("<= 2", &format!("<= {}", 2 + round))
    };
    println!(
        "editing one of 100 tests, and running it: {:.2} s",
        time("test --test t small100", &edited)
    );
    println!("editing one of 100 tests, and running all: {:.2} s", time("test --test t", &edited));

    let shows_weak = |_: &usize| {
        let output = user.pass("test --test t small0::native -- --nocapture");
        output.lines().any(|row| row.trim_start().starts_with("0  0") && !row.ends_with('-'))
    };
    println!(
        "store buffering shows its weak outcome in {} of 100 runs of `cargo test`",
        (0..100).filter(shows_weak).count()
    );
}
