//! Rewrites a C file as a `litmus!` test.

mod thread;

use std::collections::BTreeSet;

use crate::check::{Completion, Findings, Limits};
use crate::diagnostic::{Diagnostic, Error, Span};
use crate::herd::condition::{Final, Proposition};
use crate::herd::header::Dialect;
use crate::herd::reader::Reader;
use crate::herd::state::{Constant, Place, Register};
use crate::herd::{File, Quantifier};
use crate::program::{Address, Loc, Location, Op, Order};
use crate::test::Hazard;
use crate::value::Word;

/// Rust's keywords, the words of the language, and the names that the generated code uses.
const RESERVED: &str = "_ abstract as async await become box break const continue crate do dyn \
    else enum extern false final fn for gen if impl in let loop macro match mod move mut override \
    priv pub ref return self Self static struct super trait true try type typeof unsafe unsized \
    use virtual where while yield race hang panic under fence compiler_fence spin_loop Relaxed \
    Acquire Release AcqRel SeqCst Ok Err Some None found second";

/// A C file as a `litmus!` test.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conversion {
    /// Rust source: one `litmus!` block with one test, whose claims hold under `rust`.
    pub source: String,
    /// Where the test says less than the file did.
    pub warnings: Vec<Diagnostic>,
}

/// Rewrites the text of a C `.litmus` file as a `litmus!` test.
///
/// Both are checked under `rust`, and the result is given only if their outcomes are the same.
///
/// # Errors
///
/// If the text is malformed, is not for C, or uses what the language lacks, such as pointers; or if
/// a search is cut short.
pub fn convert(text: &str, limits: &Limits) -> Result<Conversion, Error> {
    let (mut reader, mut end) = Reader::parse(text)?;
    let span = reader.header.span;
    if reader.header.dialect != Dialect::C {
        return Err(Diagnostic::new(span, "only a C test can be converted to Rust")
            .with_help("`litmus run` checks this file as it is")
            .into());
    }
    let file = reader.lower(&mut end)?;
    let (program, model) = (&file.test.program, file.default_model());
    let report = file.test.check_with(&model, limits)?;
    let observation = file.observe(&model, report.findings().clone())?;
    finished(report.findings(), span)?;

    let mut names = Names { locations: &program.locations, threads: Vec::new(), taken: Vec::new() };
    names.taken.extend(reader.functions.iter().map(|function| format!("p{}", function.number)));
    let mut lines = Vec::new();
    let mut warnings = [file.warnings(), &observation.warnings()].concat();
    for (location, index) in program.locations.iter().zip(0..) {
        if location.name.contains('[') || program.pointee(location.initial).is_some() {
            return Err(lacks(span, "arrays or pointers").into());
        }
        if let Some(span) = plain_access(&file, Loc(index)).filter(|_| location.atomic) {
            let name = &location.name;
            lines.push(format!(
                "// The plain accesses of `{name}` are `Relaxed` here, so cannot race."
            ));
            let message =
                format!("Rust has no plain access to an atomic, so `{name}`'s are `Relaxed`");
            warnings
                .push(Diagnostic::new(span, message).with_help("races on it will go unreported"));
        }
        let ty = if location.atomic { "AtomicI32" } else { "Cell<i32>" };
        let name = names.location(&location.name);
        lines.push(format!("shared {name}: {ty} = {};", location.initial as i32));
    }
    lines.push(String::new());
    for function in &reader.functions {
        let variables =
            thread::write(function, &reader.initial, &end.mentions, &names, &mut lines)?;
        names.threads.push((function.number, variables));
    }
    lines.push(String::new());
    lines.push(claim(&end, &names, observation.positive() > 0, observation.negative() > 0)?);

    // The claim above need not mention every value that the file shows.
    let places: Vec<String> = end
        .mentions
        .iter()
        .map(|one| names.place(one.place, one.span))
        .collect::<Result<_, _>>()?;
    let unmentioned = |place: &String| {
        !lines[lines.len() - 1].split([' ', '(', ')', '!', ';']).any(|word| word == place)
    };
    let lists = places.iter().any(unmentioned);
    let filter = program.filter.as_ref();
    let finish = |lines: &[String]| source(&file, lines);
    let mut trial = lines.clone();
    trial.extend(places.iter().map(|place| format!("allow {place} == {place};")));
    let converted = crate::syntax::parse(&finish(&trial)).map_err(|error| {
        Diagnostic::new(
            span,
            format!("this test has no form in Rust: {}", error.diagnostics()[0].message()),
        )
    })?;
    let found = converted.check_with(&model, limits)?;
    finished(found.findings(), span)?;
    let rows = in_order(&places, found.columns(), found.findings());
    let kept = rows.iter().filter(|row| filter.is_none_or(|filter| filter.holds(row) == Ok(true)));
    let before = report.findings().outcomes.iter().map(|(words, _)| words);
    if found.has_panic() || !kept.eq(before) {
        return Err(Diagnostic::new(span, "in Rust this test would have other outcomes")
            .with_help("Rust has no plain access to an atomic, and its arithmetic does not wrap")
            .into());
    }
    if lists {
        lines.extend(outcomes_claim(&places, &rows));
    }
    let hazards = Hazard::ALL.into_iter().filter(|&hazard| found.findings().has(hazard));
    lines.extend(hazards.map(|hazard| format!("allow {};", hazard.name())));
    Ok(Conversion { source: finish(&lines), warnings })
}

/// Which claim holds, and whether the two forms agree, only a whole search can tell.
fn finished(findings: &Findings, span: Span) -> Result<(), Diagnostic> {
    let Completion::Cut(cut) = findings.completion else { return Ok(()) };
    Err(Diagnostic::new(span, format!("this cannot be converted: its search was cut short: {cut}")))
}

fn lacks(span: Span, feature: &str) -> Diagnostic {
    Diagnostic::new(span, format!("this cannot be converted: a `litmus!` test has no {feature}"))
}

fn plain_access(file: &File, loc: Loc) -> Option<Span> {
    file.test.program.instructions().find_map(|instruction| match instruction.op {
        Op::Load { address, mode, .. } | Op::Store { address, mode, .. } => {
            let here = address == Address::Fixed(loc);
            (here && mode.order == Order::Plain).then_some(instruction.span)
        }
        _ => None,
    })
}

fn source(file: &File, lines: &[String]) -> String {
    let words = file.name().split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
    let mut name = words.collect::<Vec<_>>().join("_").to_ascii_lowercase();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || is_reserved(&name) {
        name.insert_str(0, "test_");
    }
    let title = file.name().escape_default();
    let mut source = format!("litmus::litmus! {{\n    /// `{title}`: `{}`\n", file.condition());
    source.extend(["    test ", &name, " {\n"]);
    for line in lines {
        source.extend([if line.is_empty() { "" } else { "        " }, line, "\n"]);
    }
    source + "    }\n}\n"
}

fn is_reserved(name: &str) -> bool {
    RESERVED.split(' ').any(|reserved| reserved == name)
}

/// What things are called in Rust.
struct Names<'p, 'a> {
    locations: &'p [Location],
    /// The variables of each thread so far.
    threads: Vec<(u16, Vec<&'a str>)>,
    /// The threads' own names.
    taken: Vec<String>,
}

impl Names<'_, '_> {
    /// Every name that ends in `_` gets one more, so that no two become the same.
    fn location(&self, name: &str) -> String {
        let clashes =
            is_reserved(name) || name.ends_with('_') || self.taken.iter().any(|t| t == name);
        name.replace('.', "_") + if clashes { "_" } else { "" }
    }

    fn variable(&self, name: &str) -> String {
        let shadows = self.locations.iter().any(|location| location.name == name);
        self.location(name) + if shadows { "_local" } else { "" }
    }

    fn place(&self, place: Place<'_>, span: Span) -> Result<String, Diagnostic> {
        match place {
            Place::Memory(name) => Ok(self.location(name)),
            Place::Register(number, Register::Named(name)) => {
                let owners = self.threads.iter().filter(|(_, variables)| variables.contains(&name));
                let thread = if owners.count() > 1 { format!("p{number}.") } else { String::new() };
                Ok(thread + &self.variable(name))
            }
            _ => Err(lacks(span, "such arrays")),
        }
    }

    /// `within` is the operator that the text will stand under.
    fn proposition(
        &self,
        proposition: &Proposition<'_>,
        within: &str,
    ) -> Result<String, Diagnostic> {
        let (operator, parts) = match proposition {
            Proposition::Is(place, constants, span) => {
                let [Constant::Number(word)] = constants[..] else {
                    return Err(lacks(*span, "pointers"));
                };
                return Ok(format!("{} == {}", self.place(*place, *span)?, word as i32));
            }
            Proposition::Same(left, right, span) => {
                return Ok(format!(
                    "{} == {}",
                    self.place(*left, *span)?,
                    self.place(*right, *span)?
                ));
            }
            Proposition::Not(inner) => return Ok(format!("!({})", self.proposition(inner, "")?)),
            Proposition::Implies(parts) => {
                let (premise, conclusion) =
                    (self.proposition(&parts[0], "")?, self.proposition(&parts[1], " || ")?);
                return Ok(format!("(!({premise}) || {conclusion})"));
            }
            Proposition::All(parts) if parts.is_empty() => return Ok("true".to_owned()),
            Proposition::Any(parts) if parts.is_empty() => return Ok("false".to_owned()),
            Proposition::All(parts) => (" && ", parts),
            Proposition::Any(parts) => (" || ", parts),
        };
        let parts = parts.iter().map(|part| self.proposition(part, operator));
        let text = parts.collect::<Result<Vec<_>, _>>()?.join(operator);
        Ok(if (within, operator) == (" && ", " || ") { format!("({text})") } else { text })
    }
}

/// The claim about the file's condition that holds, given whether it can be true, and false.
fn claim(
    end: &Final<'_>,
    names: &Names<'_, '_>,
    can_hold: bool,
    can_fail: bool,
) -> Result<String, Diagnostic> {
    let filter = end.filter.as_ref().map(|filter| names.proposition(filter, " && ")).transpose()?;
    let condition =
        names.proposition(&end.proposition, if filter.is_some() { " && " } else { "" })?;
    let guard = filter.map(|filter| filter + " && ").unwrap_or_default();
    Ok(match end.quantifier {
        Quantifier::Forall if can_fail => format!("allow {guard}!({condition});"),
        Quantifier::Forall if can_hold && guard.is_empty() => format!("always {condition};"),
        Quantifier::Forall => format!("forbid {guard}!({condition});"),
        _ if can_hold => format!("allow {guard}{condition};"),
        _ => format!("forbid {guard}{condition};"),
    })
}

/// The outcomes of the converted test, with their words in the order of `places`.
fn in_order(places: &[String], columns: &[String], findings: &Findings) -> BTreeSet<Vec<Word>> {
    let index = |place: &String| columns.iter().position(|column| column == place);
    let order: Vec<usize> = places.iter().filter_map(index).collect();
    findings.outcomes.iter().map(|(words, _)| order.iter().map(|&at| words[at]).collect()).collect()
}

fn outcomes_claim(places: &[String], rows: &BTreeSet<Vec<Word>>) -> Vec<String> {
    let tuple = |items: &[String]| match items {
        [only] => only.clone(),
        _ => format!("({})", items.join(", ")),
    };
    let row = |words: &Vec<Word>| {
        let values: Vec<String> = words.iter().map(|&w| (w as i32).to_string()).collect();
        format!("    {},", tuple(&values))
    };
    let head = format!("outcomes {} == [", tuple(places));
    [head].into_iter().chain(rows.iter().map(row)).chain(["];".to_owned()]).collect()
}
