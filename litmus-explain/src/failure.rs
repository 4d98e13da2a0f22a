//! What a failing test says beyond the checker's own message: the reasons, and a picture.

use std::fmt::Write;

use litmus_core::Model;
use litmus_core::check::Witness;
use litmus_core::report::{Context, Failure, Reason, Verdict};
use litmus_core::test::{ClaimKind, Hazard};

use crate::evidence::{Evidence, Example};
use crate::explanation::{Explainer, SHOWN};
use crate::picture::{self, Figure};
use crate::words;

/// The whole message of a test that fails. It writes a picture under `target/`, and ends with the path.
pub fn describe(context: &Context<'_>, verdict: &Verdict<'_>) -> String {
    let (mut text, svg) = describe_and_draw(context, verdict);
    if let Some(svg) = svg {
        let name = format!("{}-{}", context.test.name, context.report.model());
        let place = format!("{}:{}", context.file, context.test.span.start.line);
        let _ = write!(text, "\n{}\n", picture::save(&name, &place, &svg));
    }
    text
}

/// The message, and the picture if there is something to draw.
pub fn describe_and_draw(context: &Context<'_>, verdict: &Verdict<'_>) -> (String, Option<String>) {
    let mut figures = Vec::new();
    let text = context.describe_with(verdict, &mut |failure, witness| {
        let (text, drawn) = reasons(context, failure, witness);
        figures.extend(drawn);
        text
    });
    (text, (!figures.is_empty()).then(|| picture::svg(&figures)))
}

/// What follows the listing of a failure's witness: its sequential order, and the cycles that rule
/// out what the claim wants. With their figures.
pub fn reasons(
    context: &Context<'_>,
    failure: &Failure<'_>,
    witness: Option<&Witness>,
) -> (String, Vec<Figure>) {
    let Some(model) = context.model else { return seen_by_an_engine(context, failure) };
    let (mut parts, mut evidence) = (Vec::new(), Vec::new());
    if let Some(witness) = witness {
        let example = Example::new(witness.clone(), model, hazard(failure));
        parts.push(words::sequence(&example.scene, &example.sequence));
        evidence.push(Evidence::Example(Box::new(example)));
    }
    let findings = context.report.findings().clone();
    if let (Some(claim), Ok(explainer)) =
        (failure.claim, Explainer::with_findings(context.test, model, findings))
    {
        let absences = match (&failure.reason, &claim.kind) {
            (Reason::Differs { missing, .. }, ClaimKind::Outcomes { columns, .. }) => {
                explainer.missing(columns, missing)
            }
            (Reason::Absent | Reason::NeverEnds, _) => explainer.claim(claim).evidence().to_vec(),
            _ => Vec::new(),
        };
        // The checker's own lines have said the rest.
        let has_paths = |one: &Evidence| match one {
            Evidence::Refutation { refutation, .. } => !refutation.groups.is_empty(),
            Evidence::Protection(protection) => !protection.guards.is_empty(),
            Evidence::Example(_) | Evidence::Remark(_) => false,
        };
        for one in absences.into_iter().filter(has_paths) {
            parts.push(one.text(model, SHOWN));
            evidence.push(one);
        }
    }
    let title = context.headline(failure);
    let figures = evidence.iter().flat_map(|one| one.figures(model, &title, SHOWN));
    (parts.join("\n"), figures.collect())
}

/// An engine keeps no executions. What it saw is shown by one that `rust` allows, if there is one.
fn seen_by_an_engine(context: &Context<'_>, failure: &Failure<'_>) -> (String, Vec<Figure>) {
    let rust = Model::named("rust").expect("it is built in");
    let Some(witness) = (Context { model: Some(&rust), ..*context }).witness(failure) else {
        return Default::default();
    };
    let evidence = Evidence::Example(Box::new(Example::new(witness, &rust, hazard(failure))));
    let text = format!("The model `rust` allows this too. {}", evidence.text(&rust, SHOWN));
    (text, evidence.figures(&rust, &context.headline(failure), SHOWN))
}

fn hazard(failure: &Failure<'_>) -> Option<Hazard> {
    if let Reason::Hazard(hazard) = failure.reason { Some(hazard) } else { None }
}
