//! Seeded random programs, on which different ways to the answer must agree.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use litmus_core::check::{self, Findings};
use litmus_core::model::Family;
use litmus_core::program::Program;
use litmus_core::search::{self, Assumptions, Ending, Search, Walk};
use litmus_core::test::Hazard;
use litmus_core::value::Word;
use litmus_core::{Limits, Model};

use crate::random::{self, Recipe, seeds};
use crate::{cycles, enumerator};

const SMALL: Recipe = Recipe {
    threads: 3,
    statements: 5,
    loops: true,
    panics: true,
    cells: true,
    load_linked: false,
};
const LARGE: Recipe = Recipe { threads: 4, statements: 8, ..SMALL };

fn model(name: &str) -> Model {
    Model::named(name).unwrap()
}

fn program(source: &str) -> Program {
    litmus_core::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}")).program
}

fn agrees_with_the_enumerator(models: &[Model], recipe: Recipe, programs: u64) {
    let (mut compared, mut hazards) = (0, BTreeSet::new());
    for seed in seeds(programs) {
        let source = random::test(seed, recipe);
        let model = &models[seed as usize % models.len()];
        let Some(expected) = enumerator::findings(&program(&source), model) else { continue };
        let found: Findings =
            check::find(&program(&source), model, &Limits::default(), None).unwrap();
        assert_eq!(found, expected, "under {}:\n{source}", model.name());
        compared += 1;
        hazards.extend(found.hazards);
    }
    assert!(compared * 2 > seeds(programs).end, "only {compared} were small enough");
    assert!(hazards.contains(&Hazard::Hang) && hazards.contains(&Hazard::Panic));
}

#[test]
fn rust_agrees_with_the_enumerator() {
    agrees_with_the_enumerator(&[model("rust")], SMALL, 300);
}

#[test]
fn models_without_load_buffering_agree_with_the_enumerator() {
    agrees_with_the_enumerator(&["rc11", "sc", "tso", "pso"].map(model), SMALL, 300);
}

#[test]
fn weak_machines_agree_with_the_enumerator() {
    agrees_with_the_enumerator(
        &["rmo", "wo", "rc", "power", "armv8", "riscv"].map(model),
        SMALL,
        300,
    );
}

#[test]
fn load_linked_agrees_with_the_enumerator() {
    let recipe = Recipe { load_linked: true, ..SMALL };
    agrees_with_the_enumerator(&["sc", "power", "armv8", "riscv"].map(model), recipe, 200);
}

#[test]
fn a_model_that_is_not_coherent_agrees_with_the_enumerator() {
    let causal = Model::from_source("causal", "\"Causal\" acyclic po | rf as causality").unwrap();
    agrees_with_the_enumerator(&[causal], Recipe { statements: 4, ..SMALL }, 150);
}

/// The outcomes with their counts, and whether there is a race, a hang and a panic.
#[derive(Debug, Default, PartialEq)]
struct Seen(BTreeMap<Vec<Word>, u64>, [bool; 3]);

impl Seen {
    /// Returns false if the search is too long.
    fn add(
        &mut self,
        search: Search<'_>,
        program: &Program,
        claim: Option<&mut dyn FnMut(u64) -> bool>,
    ) -> bool {
        let mut claim = claim;
        let mut claim = |part| claim.as_mut().is_none_or(|claim| claim(part));
        let mut walk = Walk { claim: Some(&mut claim), ..Walk::new(program, 300_000) };
        let ended = search.run(program, &mut walk, &mut |leaf| {
            let hazards = [leaf.racy, leaf.ending == Ending::Hang, leaf.ending == Ending::Panic];
            self.1 = std::array::from_fn(|at| self.1[at] || hazards[at]);
            if leaf.ending == Ending::Complete {
                *self.0.entry(leaf.outcome.to_vec()).or_default() += 1;
            }
            ControlFlow::Continue(())
        });
        ended.is_ok()
    }

    fn of(searches: &[Search<'_>], program: &Program) -> Option<Self> {
        let mut seen = Self::default();
        searches.iter().all(|&search| seen.add(search, program, None)).then_some(seen)
    }
}

/// Gives each program to two sets of searches.
fn searches_agree(
    models: &[Model],
    programs: u64,
    source: fn(u64) -> String,
    searches: impl for<'m> Fn(&Program, &'m Model) -> [Vec<Search<'m>>; 2],
) {
    let mut compared = 0;
    for seed in seeds(programs) {
        let source = source(seed);
        let (model, program) = (&models[seed as usize % models.len()], program(&source));
        let program = model.compile(&program).unwrap();
        if let [Some(left), Some(right)] =
            searches(&program, model).map(|searches| Seen::of(&searches, &program))
        {
            assert_eq!(left, right, "under {}:\n{source}", model.name());
            compared += 1;
        }
    }
    assert!(compared * 2 > seeds(programs).end, "only {compared} were small enough");
}

fn large(seed: u64) -> String {
    random::test(seed, LARGE)
}

fn planned_and_stepwise<'m>(program: &Program, model: &'m Model) -> [Vec<Search<'m>>; 2] {
    [search::plan(program, model), stepwise(model, model.family())]
}

fn stepwise(model: &Model, family: Family) -> Vec<Search<'_>> {
    vec![Search::Stepwise(model.cat(), Assumptions::of(family))]
}

#[test]
fn clocks_agree_with_the_cat_files() {
    let models =
        [Model::rust_in_order(), model("rc11"), Model::rust_in_order(), model("sc"), model("pso")];
    searches_agree(&models, 400, large, |_, model| {
        [vec![Search::InOrder(model)], stepwise(model, model.family())]
    });
}

#[test]
fn clocks_agree_with_the_cat_files_on_rings() {
    searches_agree(&[model("rc11"), model("rust")], 1500, cycles::test, planned_and_stepwise);
}

#[test]
fn the_plan_for_rust_misses_no_load_buffering() {
    searches_agree(&[model("rust")], 250, large, planned_and_stepwise);
}

/// Load buffering through plain reads, in programs that may or may not synchronise them.
#[test]
fn skipping_the_search_for_cycles_loses_nothing() {
    let mut skipped = 0;
    for seed in seeds(400) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pick = |options: &[&'static str]| options[rng.usize(..options.len())];
        let mut thread = |own: &str, other: &str| {
            let enter = pick(&[
                "",
                "while l.swap(1, Acquire) == 1 {}",
                "while l.swap(1, AcqRel) == 1 {}",
                "while l.swap(1, Acquire) == 1 {}",
                "while l.swap(1, Acquire) == 1 {}",
                "while l.load(Acquire) == 0 {}",
            ]);
            let middle = pick(&[
                "",
                "d.set(r + 1);",
                "if r == 0 { fence(Release); }",
                "assert!(r == 1);",
                "if r == 1 { e.set(1); }",
                "f.store(r, Relaxed);",
            ]);
            let publish = pick(&[
                "",
                "f.store(1, Relaxed);",
                "if f.load(Acquire) == 1 { d.set(1); }",
                "e.set(1);",
            ]);
            let leave = pick(&[
                "l.store(0, Release);",
                "l.store(0, SeqCst);",
                "fence(Release); l.store(0, Relaxed);",
                "l.store(0, Release);",
                "l.store(1, Relaxed);",
                "",
            ]);
            let cell = pick(&["d", "e"]);
            format!(
                "thread {own} {{ {enter} let r = {cell}.get(); {middle} {publish} {leave} }} allow {other}.r == 0;"
            )
        };
        let shared = "shared l: AtomicU8 = 0; shared f: AtomicU8 = 0; shared d: Cell<u8> = 0; shared e: Cell<u8> = 0;";
        let source = format!("test t {{ {shared} {} {} }}", thread("a", "b"), thread("b", "a"));
        let (model, program) = (model("rust"), program(&source));
        let found = check::find(&program, &model, &Limits::default(), None).unwrap();
        let seen = Seen(
            found.outcomes.iter().cloned().collect(),
            Hazard::ALL.map(|hazard| found.has(hazard)),
        );
        let idle = search::plan(&program, &model)
            .iter()
            .any(|search| search.is_idle_without_faults(&program));
        skipped += u32::from(idle && !seen.1[0] && !seen.1[2]);
        assert_eq!(Some(seen), Seen::of(&stepwise(&model, model.family()), &program), "{source}");
    }
    assert!(skipped > 10, "{skipped}");
}

#[test]
fn assumptions_about_built_in_models_lose_nothing() {
    let models: Vec<Model> = Model::built_in().collect();
    searches_agree(&models, 110, large, |_, model| {
        [model.family(), Family::Unknown].map(|family| stepwise(model, family))
    });
}

/// Every store to `x` or `y` becomes a compare-exchange, whose write the search may withhold.
#[test]
fn withholding_writes_loses_nothing() {
    let exchanges = |seed| {
        let source = random::test(seed, Recipe { statements: 7, loops: false, ..SMALL });
        let line = |line: &str| match line.trim().split_once(".store(") {
            Some((location @ ("x" | "y"), rest)) => {
                let arguments = rest.trim_end_matches(");");
                format!("_ = {location}.compare_exchange(0, {arguments}, Relaxed);\n")
            }
            _ => format!("{line}\n"),
        };
        source.lines().map(line).collect()
    };
    searches_agree(&["rust", "rc11", "rmo", "armv8"].map(model), 800, exchanges, |_, model| {
        [model.family(), Family::Unknown].map(|family| stepwise(model, family))
    });
}

#[test]
fn the_parts_of_a_search_add_up_to_the_whole() {
    let mut divided = 0;
    for seed in seeds(60) {
        let source = random::test(seed, Recipe { statements: 9, ..LARGE });
        let (model, program) = (model("rust"), program(&source));
        for search in search::plan(&program, &model) {
            let Some(whole) = Seen::of(&[search], &program) else { continue };
            let mut parts = Seen::default();
            for shard in 0..3 {
                let before = parts.0.values().sum::<u64>();
                assert!(parts.add(search, &program, Some(&mut |part| part % 3 == shard)));
                divided +=
                    u32::from(shard == 2 && before > 0 && parts.0.values().sum::<u64>() > before);
            }
            assert_eq!(parts, whole, "{source}");
        }
    }
    assert!(divided > 20);
}
