//! Estimates of the size of a search.

use std::ops::ControlFlow;

use litmus_core::check::{self, Completion, Cut};
use litmus_core::search::{self, Probe, Walk};
use litmus_core::{Limits, Model, Test};

fn test(threads: usize, body: &str) -> Test {
    let shared = "shared x: AtomicU32 = 0; shared y: AtomicU32 = 0;";
    let source =
        format!("test t {{ {shared} thread t[i in 0..{threads}] {{ {body} }} allow x == 1; }}");
    litmus_core::parse(&source).unwrap()
}

/// Giving a search up is only safe if the estimate is not too high on average.
#[test]
fn random_paths_give_the_size_on_average() {
    const PATHS: u64 = 2000;
    for (threads, body) in [
        (5, "x.store(i, Relaxed);"),
        (4, "x.fetch_add(i, Relaxed); y.swap(i, SeqCst);"),
        (3, "x.store(x.load(SeqCst) + i, SeqCst); y.load(SeqCst);"),
        (3, "while x.swap(1, Acquire) == 1 {} y.store(i, Relaxed); x.store(0, Release);"),
    ] {
        // The stepwise search's estimate leaves some of the work out.
        for (model, least) in [("rc11", 0.6), ("rmo", 0.3)] {
            let (test, model) = (test(threads, body), Model::named(model).unwrap());
            let program = model.compile(&test.program).unwrap();
            let walk = |probe| {
                let mut walk = Walk { probe, ..Walk::new(&program, u64::MAX) };
                let search = search::plan(&program, &model)[0];
                search.run(&program, &mut walk, &mut |_| ControlFlow::Continue(())).unwrap();
                walk.probe.map_or((u64::MAX - walk.steps) as f64, |probe| probe.steps)
            };
            let sum: f64 = (0..PATHS).map(|seed| walk(Some(Probe::new(seed, f64::MAX)))).sum();
            let ratio = sum / PATHS as f64 / walk(None);
            assert!((least..1.25).contains(&ratio), "{ratio} under {} for {body}", model.name());
        }
    }
}

#[test]
fn a_hopeless_search_is_given_up() {
    let (test, limits) = (test(30, "x.store(i, Relaxed);"), Limits::default());
    let found = check::find(&test.program, &Model::named("rc11").unwrap(), &limits, None).unwrap();
    assert_eq!(found.completion, Completion::Cut(Cut::TooLarge(limits.steps)));
}

/// A stress test, as people write for real threads.
#[test]
fn long_loops_are_given_up_too() {
    let cut = |body| {
        let (test, model) = (test(2, body), Model::named("rc11").unwrap());
        check::find(&test.program, &model, &Limits::default(), None).unwrap().completion
    };
    let too_large = Completion::Cut(Cut::TooLarge(Limits::default().steps));
    assert_eq!(cut("for _ in 0..200 { x.fetch_add(1, Relaxed); }"), too_large);
    assert_eq!(cut("for _ in 0..1000 { x.fetch_add(1, Relaxed); }"), Completion::Cut(Cut::Memory));
}
