//! The benchmark's programs, each in the `litmus!` language and in C.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

pub struct Program {
    pub name: &'static str,
    pub size: i128,
    /// The test's items after `const N`.
    pub items: &'static str,
    /// The type of `N`.
    pub size_type: &'static str,
    /// Globals, then the body of thread `i`.
    pub c: (&'static str, &'static str),
    /// A C expression.
    pub threads: &'static str,
}

pub const PROGRAMS: [Program; 7] = [
    Program {
        name: "ainc",
        size: 8,
        size_type: "u32",
        items: "shared count: AtomicU32 = 0;
            thread adder[i in 0..N] { count.fetch_add(1, Relaxed); }
            always count == N;",
        c: ("atomic_uint count;", "ADD(count);"),
        threads: "N",
    },
    Program {
        name: "binc",
        size: 6,
        size_type: "u32",
        items: "shared first: AtomicU32 = 0;
            shared second: AtomicU32 = 0;
            thread adder[i in 0..N] { first.fetch_add(1, Relaxed); second.fetch_add(1, Relaxed); }
            always first == second;",
        c: ("atomic_uint first, second;", "ADD(first); ADD(second);"),
        threads: "N",
    },
    Program {
        name: "casrot",
        size: 10,
        size_type: "u32",
        items: "shared turn: AtomicU32 = 0;
            thread player[i in 0..N] { _ = turn.compare_exchange(i, i + 1, Relaxed, Relaxed); }
            forbid turn == 0;",
        c: ("atomic_uint turn;", "CAS(turn, i, i + 1);"),
        threads: "N",
    },
    Program {
        name: "casw",
        size: 5,
        size_type: "u32",
        items: "shared slot: AtomicU32 = 0;
            thread rival[i in 0..N] {
                _ = slot.compare_exchange(0, 1, Relaxed, Relaxed);
                slot.store(i + 3, Release);
            }
            forbid slot < 3;",
        c: ("atomic_uint slot;", "CAS(slot, 0, 1); STORE(slot, i + 3);"),
        threads: "N",
    },
    Program {
        name: "readers",
        size: 15,
        size_type: "u32",
        items: "shared news: AtomicU32 = 0;
            thread author { news.store(1, Release); }
            thread reader[i in 0..N] { let got = news.load(Acquire); }
            allow reader[0].got != reader[1].got;",
        c: ("atomic_uint news;", "if (i == 0) STORE(news, 1); else LOAD(news);"),
        threads: "N + 1",
    },
    Program {
        name: "lastzero",
        size: 15,
        size_type: "usize",
        items: "shared cells: [AtomicU32; N + 1] = [0; N + 1];
            thread scanner { let mut at = N; while cells[at].load(Acquire) > 0 { at -= 1; } }
            thread filler[i in 0..N] { cells[i + 1].store(cells[i].load(Acquire) + 1, Release); }
            forbid cells[0] > 0;",
        c: (
            "atomic_uint cells[N + 1];",
            "if (i == 0) { for (int at = N; LOAD(cells[at]) > 0; at--); }
             else STORE(cells[i], LOAD(cells[i - 1]) + 1);",
        ),
        threads: "N + 1",
    },
    Program {
        name: "fib",
        size: 5,
        size_type: "u32",
        items: "shared pair: [AtomicU32; 2] = [1, 1];
            thread adder[i in 0..2] {
                for _ in 0..N { pair[i].store(pair[0].load(Acquire) + pair[1].load(Acquire), Release); }
            }
            thread watcher { let most = pair[0].load(Acquire).max(pair[1].load(Acquire)); let small = most < 1000; }
            always small;",
        c: (
            "atomic_uint pair[2] = {1, 1};",
            "if (i == 2) { LOAD(pair[0]); LOAD(pair[1]); }
             else for (int k = 0; k < N; k++) { unsigned a = LOAD(pair[0]); STORE(pair[i], a + LOAD(pair[1])); }",
        ),
        threads: "3",
    },
];

/// Four threads that share one counter, amid `N` accesses each of a location of their own.
pub const LONG: &str = "test long {
    const N: u32 = 1;
    shared own: [AtomicU32; 4] = [0; 4];
    shared both: AtomicU32 = 0;
    thread worker[i in 0..4] {
        both.fetch_add(1, Relaxed);
        for k in 0..N { own[i].store(k, Relaxed); }
        let seen = both.load(Relaxed);
    }
    always both == 4;
}";

impl Program {
    pub fn test(&self, size: i128) -> String {
        format!("test {} {{ const N: {} = {size}; {} }}", self.name, self.size_type, self.items)
    }

    /// GenMC's time in seconds, once it has counted the same executions, if `LITMUS_GENMC` names it.
    pub fn genmc(&self, executions: u64) -> Option<f64> {
        let mut command = Command::new(std::env::var_os("LITMUS_GENMC")?);
        let file = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}.c", self.name));
        std::fs::write(&file, self.c_source()).unwrap();
        command
            .args([
                "-rc11",
                "-disable-sr",
                "-disable-ipr",
                "-disable-estimation",
                "-disable-mm-detector",
            ])
            .arg(&file);
        let start = Instant::now();
        let output = command.output().unwrap();
        let seconds = start.elapsed().as_secs_f64();
        let text =
            String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
        assert!(text.contains(&format!("complete executions explored: {executions}\n")), "{text}");
        Some(seconds)
    }

    fn c_source(&self) -> String {
        let (Self { size, threads, .. }, (globals, body)) = (self, self.c);
        format!(
            "#include <pthread.h>
#include <stdatomic.h>
#define N {size}
#define LOAD(at) atomic_load_explicit(&at, memory_order_acquire)
#define STORE(at, value) atomic_store_explicit(&at, value, memory_order_release)
#define ADD(at) atomic_fetch_add_explicit(&at, 1, memory_order_relaxed)
#define CAS(at, old, new) {{ unsigned seen = old; \\
    atomic_compare_exchange_strong_explicit(&at, &seen, new, memory_order_relaxed, memory_order_relaxed); }}
{globals}
void *body(void *argument) {{ long i = (long) argument; {body} return 0; }}
int main() {{
    pthread_t threads[{threads}];
    for (long i = 0; i < {threads}; i++) pthread_create(&threads[i], 0, body, (void *) i);
    return 0;
}}
"
        )
    }
}

/// A spin lock, with `N` identical threads.
pub const LOCK: &str = "test lock {
    const N: u32 = 1;
    shared locked: AtomicBool = false;
    shared count: Cell<u32> = 0;
    thread worker[_ in 0..N] {
        while locked.swap(true, Acquire) {}
        count.set(count.get() + 1);
        locked.store(false, Release);
    }
    always count == N;
}";
