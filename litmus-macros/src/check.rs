//! Runs the checker at compile time, as far as a budget allows.

use std::path::PathBuf;

use litmus_core::check::{Completion, Cut, Findings, find};
use litmus_core::report::{Context, judge};
use litmus_core::syntax::items::{Block, TestItem};
use litmus_core::syntax::{self, Mistake, engines, names};
use litmus_core::{Limits, Model, Report, Test};

/// The steps that all the models of one test may take. Macros are built without optimisation, and
/// there this takes about a twentieth of a second.
const BUDGET: u64 = 24_000;
/// The steps of each model under `#[compile_time]`, which cannot leave work to test time.
const COMPILE_TIME_BUDGET: u64 = 10_000_000;

/// A model that a test needs.
pub(crate) struct Judge {
    pub(crate) name: String,
    pub(crate) model: Model,
    /// None where the work is left to test time.
    pub(crate) findings: Option<Findings>,
}

/// The models that the claims name, and `rust` if an engine needs it.
pub(crate) fn judges(
    block: &Block,
    item: &TestItem,
    test: &Test,
    has_engines: bool,
) -> Result<Vec<Judge>, Vec<Mistake>> {
    let mut wanted = test.judges();
    wanted.retain(|name| !names::ENGINES.contains(name));
    if has_engines && !wanted.contains(&"rust") && !engines::is_for_hardware(test) {
        wanted.push("rust");
    }
    let (mut judges, mut mistakes) = (Vec::new(), Vec::new());
    let share = BUDGET / wanted.len().max(1) as u64;
    for name in wanted {
        let model = match load(block, item, test, name) {
            Ok(model) => model,
            Err(found) => {
                mistakes.extend(found);
                continue;
            }
        };
        let must_finish = item.options.compile_time && test.judges().contains(&name);
        let mut limits = Limits::default();
        limits.symmetry = true;
        limits.steps = if must_finish { COMPILE_TIME_BUDGET } else { share };
        let findings = find(&test.program, &model, &limits, None).ok();
        if let (true, Some(findings)) = (must_finish, &findings) {
            mistakes.extend(false_claims(item, test, name, &model, findings));
        }
        let findings = findings.filter(|found| !matches!(found.completion, Completion::Cut(_)));
        judges.push(Judge { name: name.to_owned(), model, findings });
    }
    if mistakes.is_empty() { Ok(judges) } else { Err(mistakes) }
}

fn load(block: &Block, item: &TestItem, test: &Test, name: &str) -> Result<Model, Vec<Mistake>> {
    let mut declared = block.models.iter().chain(&item.models);
    let (model, site) = match declared.find(|model| names::of(&model.name) == name) {
        Some(file) => {
            let root = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
            let model = Model::from_file(root.join(file.path.value()));
            (model.map(|model| model.renamed(name)), file.path.span())
        }
        None => (Model::named(name), item.name.span()),
    };
    let model = model.map_err(|error| {
        let mistake = |diagnostic: &litmus_core::Diagnostic| {
            let mistake = Mistake::new(site, diagnostic.to_string());
            let is_placed = diagnostic.line_and_column().is_some();
            if is_placed {
                mistake
            } else {
                mistake.help("the path starts at the folder of Cargo.toml")
            }
        };
        error.diagnostics().iter().map(mistake).collect::<Vec<_>>()
    })?;
    let lacking = syntax::unsupported(block, item, test, &model);
    if lacking.is_empty() { Ok(model) } else { Err(lacking) }
}

fn false_claims(
    item: &TestItem,
    test: &Test,
    name: &str,
    model: &Model,
    findings: &Findings,
) -> Vec<Mistake> {
    if let Completion::Cut(Cut::Steps(steps)) = findings.completion {
        let message =
            format!("this test takes over {steps} steps under {name}: too many to compile");
        return vec![Mistake::new(item.name.span(), message).help("remove `#[compile_time]`")];
    }
    let report = Report::new(&test.program, name, findings.clone());
    let context = Context { test, report: &report, model: Some(model), file: "" };
    let verdict = judge(test, name, findings);
    let mistakes = verdict.failures.iter().map(|failure| {
        let claim = failure
            .claim
            .and_then(|failed| test.claims.iter().position(|claim| std::ptr::eq(claim, failed)));
        let site = claim.map_or(item.name.span().into(), |index| item.claims[index].site);
        let mut lines = vec![context.headline(failure)];
        lines.extend(context.details(failure, context.witness(failure).as_ref()));
        Mistake::new(site, lines.join("\n"))
    });
    mistakes.collect()
}
