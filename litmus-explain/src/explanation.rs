//! From a claim to the evidence for it, or against it.

use std::borrow::Cow;
use std::fmt;

use litmus_core::check::{self, Completion, Findings, Goal};
use litmus_core::program::Program;
use litmus_core::report::{Reason, count, describe_outcome};
use litmus_core::test::{Claim, ClaimKind, Hazard};
use litmus_core::value::Word;
use litmus_core::{Error, Limits, Model, Test};

use crate::evidence::{Evidence, Example};
use crate::picture::{self, Figure};
use crate::protection::Protection;
use crate::refutation::Refutation;

/// How many cycles, and how many executions, an explanation shows unless all are asked for.
pub(crate) const SHOWN: usize = 4;
/// The most outcomes of one claim that are given an execution.
const EXAMPLES: usize = 32;

/// Why one claim holds under one model, or why it does not. [`explain`] makes these.
///
/// It prints as text: an execution for what can occur, and cycles for what cannot. `{:#}` prints
/// all that were found, where `{}` sums up those past the first few.
#[derive(Clone, Debug)]
pub struct Explanation {
    headline: String,
    holds: bool,
    model: Model,
    evidence: Vec<Evidence>,
}

/// Explains each claim that names the model, and each race, hang or panic that no claim allows.
/// If no claim names the model, it explains how every claim would fare under it. The search has the
/// default [`Limits`].
///
/// ```
/// # mod litmus { pub use litmus_core::*; pub use litmus_explain::*; }
/// let test = litmus::parse(
///     "test read_twice {
///         shared x: AtomicU32 = 0;
///         thread writer { x.store(1, Relaxed); }
///         thread reader { let a = x.load(Relaxed); let b = x.load(Relaxed); }
///         forbid a == 1 && b == 0;
///     }",
/// )?;
/// let explanations = litmus::explain(&test, &litmus::Model::named("rust")?)?;
/// assert!(explanations[0].holds());
/// assert!(explanations[0].to_string().contains("breaks the axiom `coherence`"));
/// assert!(explanations[0].to_dot().contains("digraph"));
/// # Ok::<(), litmus::Error>(())
/// ```
///
/// # Errors
///
/// If the test uses an operation that the model lacks.
pub fn explain(test: &Test, model: &Model) -> Result<Vec<Explanation>, Error> {
    let is_model = |name: &&str| {
        *name == model.name() || Model::named(name).is_ok_and(|one| one.name() == model.name())
    };
    let names: Vec<String> =
        test.judges().into_iter().filter(is_model).map(str::to_owned).collect();
    Ok(Explainer::new(test, model, &Limits::default())?.claims(&names))
}

impl Explanation {
    /// One line that names the claim and the model, and says whether it holds.
    #[doc(hidden)]
    pub fn headline(&self) -> &str {
        &self.headline
    }

    /// Whether the claim holds. It does not if a search that was cut short left it unproven.
    pub fn holds(&self) -> bool {
        self.holds
    }

    /// A picture of the executions that the text speaks of, as an SVG document.
    pub fn to_svg(&self) -> String {
        picture::svg(&self.figures(false))
    }

    /// The same picture in Graphviz's DOT language.
    pub fn to_dot(&self) -> String {
        picture::dot(&self.figures(false))
    }

    #[doc(hidden)]
    pub fn evidence(&self) -> &[Evidence] {
        &self.evidence
    }

    /// There is at least one, though it may be no more than a caption.
    #[doc(hidden)]
    pub fn figures(&self, all: bool) -> Vec<Figure> {
        let (evidence, cycles) = self.shown(all);
        let figures =
            evidence.iter().flat_map(|one| one.figures(&self.model, &self.headline, cycles));
        let mut figures: Vec<Figure> = figures.collect();
        if figures.is_empty() {
            figures.push(Figure::default().titled(&self.headline, &self.body(all)));
        }
        figures
    }

    /// The text below the headline.
    #[doc(hidden)]
    pub fn body(&self, all: bool) -> String {
        let (evidence, cycles) = self.shown(all);
        let mut parts: Vec<String> =
            evidence.iter().map(|one| one.text(&self.model, cycles)).collect();
        let hidden = (self.evidence.len() - evidence.len()) as u64;
        parts.extend(
            (hidden > 0).then(|| format!("Not shown: {}.\n", count(hidden, "more execution"))),
        );
        parts.join("\n")
    }

    fn shown(&self, all: bool) -> (Vec<&Evidence>, usize) {
        let (most, mut examples) = (if all { usize::MAX } else { SHOWN }, 0);
        let is_shown = |evidence: &&Evidence| {
            let is_example = matches!(evidence, Evidence::Example(_));
            examples += usize::from(is_example);
            !is_example || examples <= most
        };
        (self.evidence.iter().filter(is_shown).collect(), most)
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.headline)?;
        let indent = |line: &str| if line.is_empty() { "" } else { "  " };
        self.body(f.alternate()).lines().try_for_each(|line| writeln!(f, "{}{line}", indent(line)))
    }
}

/// One test under one model.
#[doc(hidden)]
pub struct Explainer<'a> {
    test: &'a Test,
    model: &'a Model,
    compiled: Cow<'a, Program>,
    findings: Findings,
    steps: u64,
}

impl<'a> Explainer<'a> {
    pub fn new(test: &'a Test, model: &'a Model, limits: &Limits) -> Result<Self, Error> {
        let mut limits = limits.clone();
        limits.symmetry = true;
        let findings = check::find(&test.program, model, &limits, None)?;
        Ok(Self { steps: limits.steps, ..Self::with_findings(test, model, findings)? })
    }

    pub(crate) fn with_findings(
        test: &'a Test,
        model: &'a Model,
        findings: Findings,
    ) -> Result<Self, Error> {
        let compiled = model.compile(&test.program)?;
        Ok(Self { test, model, compiled, findings, steps: Limits::default().steps })
    }

    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    pub fn model(&self) -> &Model {
        self.model
    }

    /// As [`explain`], where the claims speak of the model by these names.
    pub fn claims(&self, names: &[String]) -> Vec<Explanation> {
        let is_named = |claim: &&Claim| claim.under.iter().any(|name| names.contains(name));
        let claims: Vec<&Claim> =
            self.test.claims.iter().filter(|claim| names.is_empty() || is_named(claim)).collect();
        let is_claimed = |hazard: Hazard| {
            let kinds = [ClaimKind::AllowHazard(hazard), ClaimKind::ForbidHazard(hazard)];
            claims.iter().any(|claim| kinds.contains(&claim.kind))
        };
        let unclaimed = self.findings.hazards.iter().filter(|&&hazard| !is_claimed(hazard));
        let hazards = unclaimed.map(|&hazard| self.hazard(hazard));
        hazards.chain(claims.iter().map(|claim| self.claim(claim))).collect()
    }

    pub fn claim(&self, claim: &Claim) -> Explanation {
        let program = &self.test.program;
        let reason = claim.refute(program, &self.findings);
        let excludes = |outcome: &[Word]| claim.excludes(program, outcome);
        let mut evidence = match (&claim.kind, &reason) {
            (_, Some(Reason::Panics { outcome, message })) => {
                let outcome = describe_outcome(program, outcome);
                vec![Evidence::Remark(format!("The claim itself panics for {outcome}: {message}"))]
            }
            (_, Some(Reason::Occurs(outcomes))) => self.examples(outcomes),
            (ClaimKind::AllowHazard(hazard) | ClaimKind::ForbidHazard(hazard), _) => {
                self.hazard(*hazard).evidence
            }
            (ClaimKind::Allow(condition) | ClaimKind::Forbid(condition), _) => {
                self.either("ends so", &|outcome| condition.holds(outcome) == Ok(true))
            }
            (ClaimKind::Always(_), Some(Reason::NeverEnds)) => {
                match [Hazard::Hang, Hazard::Panic].into_iter().find(|&one| self.findings.has(one))
                {
                    Some(hazard) => {
                        let name = hazard.name();
                        vec![Evidence::Remark(format!(
                            "No execution runs to its end: a {name} comes first."
                        ))]
                    }
                    None => self.either("runs to its end", &|_| true),
                }
            }
            (ClaimKind::Always(_), _) => {
                let example = self.example(Goal::Outcome(&|_| true));
                self.either("ends otherwise", &excludes).into_iter().chain(example).collect()
            }
            (ClaimKind::Outcomes { columns, .. }, Some(Reason::Differs { extra, missing })) => {
                let mut evidence = self.examples(extra);
                evidence.extend(self.missing(columns, missing));
                evidence
            }
            (ClaimKind::Outcomes { columns, rows }, _) => {
                let example = |row: &Vec<Word>| {
                    self.example(Goal::Outcome(&|outcome| {
                        program.project(outcome, columns) == *row
                    }))
                };
                let mut evidence = self.either("ends otherwise", &excludes);
                evidence.extend(rows.iter().take(EXAMPLES).filter_map(example));
                evidence
            }
        };
        evidence.dedup_by(
            |a, b| matches!((a, b), (Evidence::Remark(a), Evidence::Remark(b)) if a == b),
        );
        let verdict = match reason {
            None => "holds",
            Some(Reason::Unproven(_)) => "is not proven",
            Some(_) => "does not hold",
        };
        let headline = format!("`{}` {verdict}", litmus_core::report::abridged(claim));
        self.explanation(&headline, reason.is_none(), evidence)
    }

    /// Why one outcome can occur, or cannot. It holds if it can.
    pub fn outcome(&self, wanted: &[Word]) -> Explanation {
        let values = describe_outcome(&self.test.program, wanted);
        let evidence = self.either(&format!("ends with {values}"), &|outcome| outcome == wanted);
        let verdict = match self.findings.completion {
            _ if self.findings.allows(wanted) => "is allowed",
            Completion::Cut(_) => "was not found",
            _ => "is forbidden",
        };
        let subject = if values.is_empty() { "The end" } else { &values };
        self.explanation(&format!("{subject} {verdict}"), self.findings.allows(wanted), evidence)
    }

    /// Why a hazard can occur, or cannot. It holds if it cannot.
    pub fn hazard(&self, hazard: Hazard) -> Explanation {
        let (name, occurs) = (hazard.name(), self.findings.has(hazard));
        let evidence = match hazard {
            _ if occurs => self.example(Goal::Hazard(hazard)).into_iter().collect(),
            Hazard::Race if !self.model.cat().has_races() => {
                vec![Evidence::Remark("This model has no races, whatever the program.".to_owned())]
            }
            Hazard::Race => {
                self.absence(|| Evidence::Protection(Protection::find(&self.compiled, self.model)))
            }
            _ => self.absence(|| self.refutation(&format!("has a {name}"), Goal::Hazard(hazard))),
        };
        let is_cut = matches!(self.findings.completion, Completion::Cut(_));
        let verb = if occurs {
            "has a"
        } else if is_cut {
            "may have a"
        } else {
            "has no"
        };
        self.explanation(
            &format!("`{}` {verb} {name}", self.test.name),
            !occurs && !is_cut,
            evidence,
        )
    }

    fn explanation(&self, headline: &str, holds: bool, evidence: Vec<Evidence>) -> Explanation {
        let headline = format!("{headline} under {}", self.model.name());
        Explanation { headline, holds, model: self.model.clone(), evidence }
    }

    fn example(&self, goal: Goal<'_>) -> Option<Evidence> {
        let witness = check::witness(&self.test.program, self.model, goal, self.steps)?;
        let hazard = if let Goal::Hazard(hazard) = goal { Some(hazard) } else { None };
        Some(Evidence::Example(Box::new(Example::new(witness, self.model, hazard))))
    }

    fn examples(&self, outcomes: &[Vec<Word>]) -> Vec<Evidence> {
        let example =
            |wanted: &Vec<Word>| self.example(Goal::Outcome(&|outcome| outcome == wanted));
        outcomes.iter().take(EXAMPLES).filter_map(example).collect()
    }

    /// An execution whose outcome `accepts` takes, or why there is none.
    pub(crate) fn either(&self, goal: &str, accepts: &dyn Fn(&[Word]) -> bool) -> Vec<Evidence> {
        if self.findings.outcomes.iter().any(|(outcome, _)| accepts(outcome)) {
            return self.example(Goal::Outcome(accepts)).into_iter().collect();
        }
        let mut evidence = self.absence(|| self.refutation(goal, Goal::Outcome(accepts)));
        if self.findings.completion == Completion::Complete
            && let Some(outcome) = check::needs_thin_air(&self.test.program, self.model, accepts)
        {
            evidence.push(Evidence::Remark(format!(
                "Only the rule against thin air forbids {}. A compiler may remove a false \
                 dependency, and then it can occur.",
                describe_outcome(&self.test.program, &outcome)
            )));
        }
        evidence
    }

    /// Why each of the first few rows that an `outcomes` claim lists in vain cannot occur.
    pub(crate) fn missing(&self, columns: &[usize], rows: &[Vec<Word>]) -> Vec<Evidence> {
        let program = &self.test.program;
        let why_not = |row: &Vec<Word>| {
            let pairs = columns.iter().zip(program.values_of(row, columns));
            let values: Vec<String> = pairs
                .map(|(&at, value)| format!("{} = {value}", program.columns[at].name))
                .collect();
            let goal = format!("ends with {}", values.join(", "));
            self.either(&goal, &|outcome| program.project(outcome, columns) == *row)
        };
        rows.iter().take(SHOWN).flat_map(why_not).collect()
    }

    fn refutation(&self, words: &str, goal: Goal<'_>) -> Evidence {
        let refutation = Refutation::find(&self.compiled, self.model, goal);
        Evidence::Refutation { goal: words.to_owned(), refutation }
    }

    /// The reason why the search did not find something, if that proves anything.
    fn absence(&self, reason: impl FnOnce() -> Evidence) -> Vec<Evidence> {
        match self.findings.completion {
            Completion::Complete => vec![reason()],
            Completion::Bounded(unroll) => {
                let bound = format!("Each loop was followed only as far as `#[unroll({unroll})]`.");
                vec![reason(), Evidence::Remark(bound)]
            }
            Completion::Cut(cut) => vec![Evidence::Remark(format!(
                "The search was cut short, and proves nothing: {cut}.\nhelp: {}",
                cut.help()
            ))],
        }
    }
}
