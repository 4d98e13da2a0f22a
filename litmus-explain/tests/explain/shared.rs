//! The shared cases.

#[path = "../../../litmus-core/tests/support/shared.rs"]
mod support;

use litmus_core::test::ClaimKind;
use litmus_explain::evidence::Evidence;

use crate::{explain, model};

#[test]
#[ignore = "needs the shared folder"]
fn every_claim_has_an_explanation_that_holds_edge_by_edge() {
    let (mut claims, mut cycles) = (0, 0);
    for file in ["cases/textbook.rs", "cases/field_reports.rs"] {
        for test in litmus_core::parse_all(&support::read(file)).unwrap() {
            for name in test.judges() {
                let own =
                    test.claims.iter().filter(|claim| claim.under.iter().any(|one| one == name));
                let explanations = explain(&test, &model(name));
                assert_eq!(explanations.len(), own.clone().count());
                for (claim, explanation) in own.zip(explanations) {
                    let (mut examples, mut reasons) = (Vec::new(), 0);
                    for evidence in explanation.evidence() {
                        match evidence {
                            Evidence::Example(example) => examples.push(&example.witness),
                            Evidence::Refutation { refutation, .. } => {
                                reasons += refutation.groups.len()
                            }
                            Evidence::Protection(protection) => reasons += protection.guards.len(),
                            Evidence::Remark(_) => {}
                        }
                    }
                    let is_explained = match &claim.kind {
                        ClaimKind::Allow(condition) => {
                            condition.holds(examples[0].outcome.as_ref().unwrap()) == Ok(true)
                        }
                        ClaimKind::AllowHazard(_) => examples.len() == 1,
                        ClaimKind::Forbid(_) | ClaimKind::ForbidHazard(_) => reasons > 0,
                        ClaimKind::Always(_) => reasons > 0 && examples.len() == 1,
                        ClaimKind::Outcomes { rows, .. } => examples.len() == rows.len(),
                    };
                    assert!(explanation.holds() && is_explained, "{}: {explanation}", test.name());
                    (claims, cycles) = (claims + 1, cycles + reasons);
                }
            }
        }
    }
    println!("{claims} claims under a model, with {cycles} cycles and paths");
}
