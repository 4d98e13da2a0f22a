//! Bus traffic: counts that can be worked out on paper, and how the locks and barriers scale.

use litmus_runtime::machine::Sweep;

use crate::*;

const LOCKS: &str = include_str!("../../examples/programs/locks.rs");
const HARDWARE: &str = include_str!("../../examples/programs/hardware.rs");
const BARRIERS: &str = include_str!("../../examples/programs/barriers.rs");

/// BusRd, BusRdX, BusUpgr, flushes and invalidations.
fn counts(name: &str, threads: &str) -> [u64; 5] {
    let source = format!(
        "test t {{ shared x: AtomicU8 = 0; shared y: AtomicU8 = 0; {threads} allow x == 0 under sc; }}"
    );
    let traffic = machine(name).traffic(&parse(&source), 0).unwrap();
    assert_eq!(traffic.stopped(), None);
    let counts = traffic.counts();
    [counts.bus_rd, counts.bus_rdx, counts.bus_upgr, counts.flushes, counts.invalidations]
}

#[test]
fn the_counts_are_the_protocols() {
    let private = "thread p { for _ in 0..3 { x.store(x.load(Relaxed) + 1, Relaxed); } }";
    assert_eq!(counts("msi", private), [1, 0, 1, 0, 0]);
    assert_eq!(counts("mesi", private), [1, 0, 0, 0, 0]);
    assert_eq!(counts("mesi", "thread p[i in 0..4] { x.load(Relaxed); }"), [4, 0, 0, 0, 0]);
    assert_eq!(counts("mesi", "thread p[i in 0..4] { x.fetch_add(1, Relaxed); }"), [0, 4, 0, 3, 3]);
    // All four link, and the three that lose the race never reach the bus.
    let race = "thread p[i in 0..4] { x.load_linked(); x.store_conditional(1); }";
    assert_eq!(counts("msi", race), [4, 0, 1, 0, 3]);
    // With the bus locked no line is stolen, so each is fetched once.
    let double = "thread p[i in 0..4] { dcas((x, 0, 1), (y, 0, 1)); }";
    assert_eq!(counts("msi:bus-lock", double), [0, 8, 0, 6, 6]);
    assert!(counts("msi", double)[1] > 8);
}

fn transactions(sweep: &Sweep, test: &str) -> Vec<u64> {
    let runs = sweep.runs().filter(|&(name, ..)| name == test);
    runs.map(|(_, _, traffic)| traffic.counts().transactions()).collect()
}

fn overtakes(sweep: &Sweep, test: &str) -> u64 {
    sweep.runs().filter(|&(name, ..)| name == test).map(|(_, _, traffic)| traffic.overtakes()).sum()
}

#[test]
fn the_locks_scale_as_the_textbook_says() {
    for (name, seed) in [("mesi", 1), ("msi", 2)] {
        let sweep = machine(name).sweep(LOCKS, "N", &[8, 16, 24, 32], seed).unwrap();
        assert!(sweep.runs().all(|(_, _, traffic)| traffic.stopped().is_none()), "{sweep}");
        for other in ["test_and_test_and_set", "ll_sc", "ticket", "array"] {
            let mut pairs =
                transactions(&sweep, "test_and_set").into_iter().zip(transactions(&sweep, other));
            assert!(pairs.all(|(worst, other)| worst > other), "{other}\n{sweep}");
        }
        // The second differences of a square are constant, and those of a line are 0.
        let bends = |test| {
            let bend = |three: &[u64]| (three[0] + three[2]) as i64 - 2 * three[1] as i64;
            transactions(&sweep, test).windows(3).map(bend).collect::<Vec<_>>()
        };
        assert!(bends("ticket").iter().all(|bend| (56..=72).contains(bend)), "{sweep}");
        assert!(bends("array").iter().all(|bend| bend.abs() <= 4), "{sweep}");
        assert_eq!([overtakes(&sweep, "ticket"), overtakes(&sweep, "array")], [0, 0]);
        assert!(overtakes(&sweep, "test_and_set") > 0, "{sweep}");
    }
}

#[test]
fn the_centralized_barrier_scales_worst() {
    let sweep = machine("mesi").sweep(BARRIERS, "N", &[32], 1).unwrap();
    assert!(sweep.runs().all(|(_, _, traffic)| traffic.stopped().is_none()), "{sweep}");
    let [centralized, tree, butterfly] =
        ["centralized", "combining_tree", "butterfly"].map(|test| transactions(&sweep, test)[0]);
    assert!(tree < butterfly && butterfly < centralized, "{sweep}");
}

#[test]
fn the_examples_are_correct_in_every_schedule() {
    for test in [LOCKS, BARRIERS, HARDWARE]
        .into_iter()
        .flat_map(|source| litmus_core::parse_all(source).unwrap())
    {
        let simulation = assert_implements("mesi", &test, test.name());
        assert_eq!(simulation.verdict(&test).failures, []);
    }
}

#[test]
fn the_manuals_plots_are_current() {
    let locks = (
        LOCKS,
        &[2, 4, 8, 12, 16, 20, 24, 28, 32][..],
        include_str!("../../../docs/machines-locks.svg"),
    );
    let barriers =
        (BARRIERS, &[2, 4, 8, 16, 32][..], include_str!("../../../docs/machines-barriers.svg"));
    for (source, threads, plot) in [locks, barriers] {
        let svg = machine("mesi").sweep(source, "N", threads, 0).unwrap().to_svg();
        assert!(svg.lines().eq(plot.lines()), "run the examples again, as docs/machines.md says");
    }
}

#[test]
fn the_seed_alone_decides_the_run() {
    let test = parse(
        "test t { shared x: AtomicU8 = 0; thread p[i in 0..8] { x.swap(i, Relaxed); } allow x == 0; }",
    );
    let run = |seed| machine("mesi").traffic(&test, seed).unwrap();
    assert_eq!(run(1), run(1));
    assert_ne!(run(1).finished(), run(2).finished());
}

#[test]
fn a_run_that_does_not_end_says_why() {
    let stopped = |body: &str| {
        let source =
            format!("test t {{ shared x: AtomicU8 = 0; thread p {{ {body} }} allow x == 0; }}");
        machine("msi").traffic(&parse(&source), 0).unwrap().stopped().unwrap().to_owned()
    };
    assert!(stopped("while x.load(Relaxed) == 0 {}").contains("no thread got any further"));
    assert!(stopped("assert!(x.load(Relaxed) == 1);").contains("p panics on line 1"));
    assert!(stopped("loop {}").contains("p loops for ever"));
}

#[test]
fn a_sweep_refuses_what_it_cannot_measure() {
    let error = |name, constant, value| {
        machine(name).sweep(LOCKS, constant, &[value], 0).unwrap_err().to_string()
    };
    assert!(error("mesi", "M", 2).contains("has a `const M`"));
    assert!(error("mesi", "N", -1).contains("cannot be -1"));
    assert!(error("in-order", "N", 2).contains("has no bus"));
}

#[test]
fn a_sweep_notices_a_lock_that_does_not_exclude() {
    let broken = LOCKS.replace("while lock.swap(true, Acquire) {}", "");
    let sweep = machine("mesi").sweep(&broken, "N", &[4], 0).unwrap();
    let failed: Vec<_> =
        sweep.runs().filter(|run| run.2.stopped().is_some()).map(|run| run.0).collect();
    assert_eq!(failed, ["test_and_set"]);
}
