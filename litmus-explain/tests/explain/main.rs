//! Explanations and pictures, held against the executions that they speak of.

mod claims;
mod docs;
mod pictures;
#[path = "../../../litmus-core/tests/support/random.rs"]
mod random;
mod shared;
mod verify;

use litmus_core::{Model, Test};
use litmus_explain::Explanation;

const SHARED: &str = "shared x: AtomicU32 = 0; shared y: AtomicU32 = 0; shared d: Cell<u32> = 0;";

fn parse(items: &str) -> Test {
    litmus_core::parse(&format!("test case {{ {SHARED}\n{items} }}")).unwrap()
}

fn model(name: &str) -> Model {
    Model::named(name).unwrap()
}

/// The explanations of a test's claims, each verified along with its pictures.
#[track_caller]
fn explain(test: &Test, model: &Model) -> Vec<Explanation> {
    let explanations = litmus_explain::explain(test, model).unwrap();
    for explanation in &explanations {
        verify::explanation(explanation, model);
        explanation.figures(true).iter().for_each(pictures::is_legible);
    }
    explanations
}
