//! The simulated machines, against the models that they implement.

mod models;
mod progress;
#[path = "../../../litmus-core/tests/support/random.rs"]
mod random;
mod safeguards;
mod shared;
mod traces;
mod traffic;

use std::collections::BTreeSet;

use litmus_core::check::{Completion, Findings};
use litmus_core::{Report, Test};
use litmus_runtime::machine::{Machine, ProblemKind, Simulation};

const SEQUENTIAL: [&str; 4] = ["in-order", "speculative", "msi", "mesi"];
const EXACT: [&str; 6] =
    ["in-order", "speculative", "msi", "mesi", "store-buffer", "per-address-buffer"];
const WITHIN: [&str; 2] = ["self-invalidation", "writer-invalidation"];

fn machine(name: &str) -> Machine {
    Machine::named(name).unwrap()
}

fn parse(source: &str) -> Test {
    litmus_core::parse(source).unwrap_or_else(|error| panic!("{error}\n{source}"))
}

fn explore(name: &str, source: &str) -> Simulation {
    machine(name).explore(&parse(source)).unwrap()
}

fn outcomes(report: &Report) -> BTreeSet<Vec<u64>> {
    report.findings().outcomes.iter().map(|(words, _)| words.clone()).collect()
}

fn kinds(simulation: &Simulation) -> Vec<ProblemKind> {
    simulation.problems().iter().map(|problem| problem.kind()).collect()
}

/// Asserts that a machine has the outcomes, hangs and panics of its model, or some of them if it
/// is only within it, and that its caches stay coherent.
fn assert_implements(name: &str, test: &Test, source: &str) -> Simulation {
    let machine = machine(name);
    let (simulation, model) =
        (machine.explore(test).unwrap(), test.check(&machine.model()).unwrap());
    let (seen, allowed) = (simulation.report(), &model);
    let context = || format!("{source}\n{seen}\n{allowed}\n{:?}", kinds(&simulation));
    let is_cut = |findings: &Findings| matches!(findings.completion, Completion::Cut(_));
    assert!(!is_cut(seen.findings()) && !is_cut(allowed.findings()), "{}", context());
    assert!(!kinds(&simulation).contains(&ProblemKind::Incoherence), "{}", context());
    let hazards = [seen, allowed].map(|report| &report.findings().hazards);
    if WITHIN.contains(&name) {
        assert!(outcomes(seen).is_subset(&outcomes(allowed)), "{}", context());
        assert!(hazards[0].iter().all(|hazard| hazards[1].contains(hazard)), "{}", context());
        // Whatever an interleaving can do, these machines can.
        let interleaved = test.check(&litmus_core::Model::named("sc").unwrap()).unwrap();
        assert!(outcomes(&interleaved).is_subset(&outcomes(seen)), "{}", context());
    } else {
        assert!(outcomes(seen) == outcomes(allowed) && hazards[0] == hazards[1], "{}", context());
    }
    simulation
}
