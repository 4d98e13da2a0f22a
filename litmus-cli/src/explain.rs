//! `litmus explain`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use litmus_core::diagnostic::Position;
use litmus_core::syntax::{self, Site};
use litmus_core::{Diagnostic, Error, Limits, Test, herd};
use litmus_explain::picture::{self, Figure, Page};
use litmus_explain::{Explainer, Explanation};

use crate::console::{Console, Output};
use crate::herd_answer;
use crate::input::{self, Language, Source, Subject, problem};
use crate::judges::{Judge, Judges};
use crate::render::{BAD, BOLD, GOOD};
use crate::selection::{Picks, Unroll, on_a_large_stack, select};

const STATUS: &str = "\
Exit status:
  0  Every claim holds. A .litmus file's condition is a question, and may have any answer
  1  A claim of a litmus! test fails, or a search was cut short before it settled the matter
  2  The input was bad";

const MODEL: &str =
    "Explain the claims that name this model, or if none does, how all would fare; may be repeated";

/// Say why each claim holds or fails, in words or in a picture
///
/// What can occur is shown by an execution, with a sequential order of its events. What cannot is
/// shown by the axiom and the cycle that rule out each candidate execution.
#[derive(clap::Args)]
#[command(after_help = STATUS, mut_arg("models", |option| option.help(MODEL)))]
pub struct Arguments {
    /// A .rs file with litmus! blocks, or a herd .litmus file
    file: PathBuf,

    #[command(flatten)]
    picks: Picks,

    /// Draw into this file: a picture, a Graphviz graph, or a page to click through
    #[arg(short, long, value_name = "OUT.svg|OUT.dot|OUT.html")]
    output: Option<PathBuf>,

    /// Show every cycle and execution that was found, and not only the first four of a claim
    #[arg(short, long)]
    all: bool,

    #[command(flatten)]
    loops: Unroll,
}

/// What is being made.
enum Product {
    Text,
    Picture(Vec<Figure>, fn(&[Figure]) -> String),
    Page(Page),
}

impl Product {
    fn of(path: Option<&Path>, source: &Source) -> Result<Self, Error> {
        let Some(path) = path else { return Ok(Self::Text) };
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let refuse = |message: &str, help| problem(message).with_help(help).in_file(path).into();
        if path.canonicalize().is_ok_and(|path| source.path.canonicalize().ok() == Some(path)) {
            return Err(refuse("this is the file that is to be explained", "draw into another"));
        }
        match extension.as_str() {
            "svg" => Ok(Self::Picture(Vec::new(), picture::svg)),
            "dot" | "gv" => Ok(Self::Picture(Vec::new(), picture::dot)),
            "html" | "htm" => {
                let title = source.path.file_name().unwrap_or_default().to_string_lossy();
                Ok(Self::Page(Page::new(&title)))
            }
            _ => {
                Err(refuse("this name does not say what to draw", "end it in .svg, .dot or .html"))
            }
        }
    }
}

pub fn main(arguments: &Arguments, console: &Console) -> Result<(), Error> {
    let limits = Limits::from_environment().map_err(problem)?;
    let source = Source::read(&arguments.file)?;
    let product = Product::of(arguments.output.as_deref(), &source)?;
    let judges = Judges::new(&arguments.picks.models, source.language() == Language::Rust)?;
    let mut output = console.output();
    let subjects = select(&source, &arguments.picks.tests, arguments.loops, &mut output)?;
    console.print(output);

    let lines = if matches!(product, Product::Page(_)) { lines(&source) } else { HashMap::new() };
    let mut job = Job { arguments, source: &source, limits, lines, product, explained: 0 };
    for subject in &subjects {
        let mut output = console.output();
        match subject {
            Subject::Herd(file) => {
                job.test(file.test(), Some(file), &judges.of_file(file), &mut output);
            }
            Subject::Rust(test) => match judges.of_test(test, &source) {
                Ok(judges) => job.test(test, None, &judges, &mut output),
                Err(error) => output.error(&error, Some(&source)),
            },
        }
        console.print(output);
    }
    if let Some(unknown) = judges.unknown().next().filter(|_| !subjects.is_empty()) {
        return Err(unknown);
    }
    let (contents, path) = match (job.product, &arguments.output) {
        _ if job.explained == 0 && console.has_refused() => return Ok(()),
        _ if job.explained == 0 => return Err(problem("there is nothing to explain").into()),
        (Product::Picture(figures, draw), Some(path)) => (draw(&figures), path),
        (Product::Page(page), Some(path)) => (page.finish(), path),
        _ => return Ok(()),
    };
    input::write(path, &contents)?;
    let mut output = console.output();
    output.results = format!("wrote {}\n", path.display());
    console.print(output);
    Ok(())
}

/// The first and the last line of each test, by the place of its name.
fn lines(source: &Source) -> HashMap<Position, (usize, usize)> {
    if source.language() == Language::Herd {
        return HashMap::new();
    }
    let find = || {
        let blocks = syntax::blocks(&source.text).unwrap_or_default();
        let tests = blocks.iter().flat_map(|block| &block.tests).filter_map(|item| {
            let (first, last) =
                (item.tokens.first()?.span().start(), item.tokens.last()?.span().end());
            Some((Site::from(item.name.span()).span().start, (first.line, last.line)))
        });
        tests.collect()
    };
    on_a_large_stack(find)
}

struct Job<'a> {
    arguments: &'a Arguments,
    source: &'a Source,
    limits: Limits,
    lines: HashMap<Position, (usize, usize)>,
    product: Product,
    explained: usize,
}

impl Job<'_> {
    /// `file` is the `.litmus` file of the test, if it has one.
    fn test(
        &mut self,
        test: &Test,
        file: Option<&herd::File>,
        judges: &[Judge],
        output: &mut Output,
    ) {
        let (source, all) = (self.source, self.arguments.all);
        let mut models = Vec::new();
        for judge in judges {
            let explainer =
                Explainer::new(test, &judge.model, &self.limits).and_then(|explainer| {
                    if let Some(file) = file {
                        let observation =
                            file.observe(&judge.model, explainer.findings().clone())?;
                        herd_answer::report(file, &judge.label, &observation, source, output);
                    }
                    Ok(explainer)
                });
            match explainer {
                Ok(explainer) => models.push((explainer, &judge.names[..])),
                Err(error) if judge.names.is_empty() && file.is_none() => {
                    output.skip(test, &error, source);
                }
                Err(error) => output.error(&error, Some(source)),
            }
        }
        if models.is_empty() {
            return;
        }
        self.explained += 1;
        if matches!(self.product, Product::Text) {
            let name = output.paint_results.paint(BOLD, test.name());
            let (path, line) = (source.path.display(), test.span.start.line);
            output.results += &format!("{name} ({path}:{line})\n\n");
        }
        for (explainer, names) in &models {
            if !names.is_empty() && names.iter().any(|name| fails(test, name, explainer)) {
                output.fail();
                // A picture says it too, but not where the exit status is seen.
                if !matches!(self.product, Product::Text) {
                    let message =
                        format!("`{}` does not pass under {}", test.name(), names.join(", "));
                    output.warn(&Diagnostic::new(test.span, message), Some(source));
                }
            }
            match &mut self.product {
                Product::Text => {
                    let is_claimed = !names.is_empty();
                    explainer
                        .claims(names)
                        .iter()
                        .for_each(|one| print(one, is_claimed, all, output));
                }
                Product::Picture(figures, _) => {
                    let drawn =
                        explainer.claims(names).into_iter().flat_map(|one| one.figures(all));
                    let titled = |figure: Figure| Figure {
                        title: format!("{}: {}", test.name(), figure.title),
                        ..figure
                    };
                    figures.extend(drawn.map(titled));
                }
                Product::Page(_) => {}
            }
        }
        if let Product::Page(page) = &mut self.product {
            let (first, last) =
                self.lines.get(&test.span.start).copied().unwrap_or((1, usize::MAX));
            let text: Vec<&str> = source.text.lines().take(last).skip(first - 1).collect();
            page.add(test, (first, &text.join("\n")), &models);
        }
    }
}

fn fails(test: &Test, under: &str, explainer: &Explainer<'_>) -> bool {
    !litmus_core::report::judge(test, under, explainer.findings()).failures.is_empty()
}

fn print(explanation: &Explanation, is_claimed: bool, all: bool, output: &mut Output) {
    let style = match (is_claimed, explanation.holds()) {
        (false, _) => BOLD,
        (true, true) => GOOD,
        (true, false) => BAD,
    };
    let text = if all { format!("{explanation:#}") } else { explanation.to_string() };
    let (headline, body) = text.split_at(explanation.headline().len());
    output.results += &format!("{}{body}\n", output.paint_results.paint(style, headline));
}
