//! The language of `litmus!`: tokens, then items, then a typed tree, then a [`Test`].

pub mod embed;
pub mod engines;
pub mod items;
mod library;
mod lower;
mod mistake;
pub mod names;
mod parse;
mod scan;
mod slips;
pub mod subject;
pub mod tokens;
pub mod tree;
pub mod types;
mod typing;

use std::str::FromStr;

use proc_macro2::TokenStream;

pub use library::takes_closure;
pub use mistake::{Mistake, Site};
pub use parse::parse_block;

use crate::diagnostic::{Diagnostic, Error, Span};
use crate::model::Model;
use crate::test::Test;

/// How many threads a test may have.
pub const MAX_THREADS: usize = 256;
/// How many shared words a test may have, and how many words one value may take.
pub const MAX_WORDS: usize = 4096;
/// How many instructions a test may have, once every call is inlined in every thread.
pub const MAX_INSTRUCTIONS: usize = 250_000;
/// The size in bytes of the largest source text.
pub const MAX_SOURCE: usize = 16 << 20;

/// Parses one `test` item.
///
/// # Errors
///
/// Every mistake that was found, with its line and column. It is one if the text does not hold
/// exactly one test.
pub fn parse(source: &str) -> Result<Test, Error> {
    parse_with(source, &[])
}

/// Parses every test of a text: bare `test` items, or a Rust file with `litmus!` blocks.
/// A Rust file without such a block has no tests.
///
/// # Errors
///
/// Every mistake that was found in any of the tests, with its line and column.
pub fn parse_all(source: &str) -> Result<Vec<Test>, Error> {
    all(parse_each(source, &[]))
}

/// As [`parse`], with other values for some `const` items.
pub fn parse_with(source: &str, constants: &[(&str, i128)]) -> Result<Test, Error> {
    let mut tests = all(parse_each(source, constants))?;
    match tests.len() {
        1 => Ok(tests.remove(0)),
        0 => Err(Diagnostic::new(Span::default(), "expected a test")
            .with_help("write `test name { ... }`")
            .into()),
        _ => Err(Diagnostic::new(tests[1].span, "expected one test, found a second")
            .with_help("`parse_all` reads several")
            .into()),
    }
}

/// One test of a text, or a mistake outside any test.
#[derive(Clone, Debug)]
pub struct Entry {
    /// None where the mistake lies outside any test.
    pub name: Option<String>,
    pub test: Result<Test, Error>,
    /// Whether it is a well-formed test of real Rust code, which only rustc can run.
    pub is_real: bool,
}

/// Parses each test of a text by itself, so that a bad one hides no other. `constants` replace
/// the values of the `const` items of those names, in the tests that have them.
pub fn parse_each(source: &str, constants: &[(&str, i128)]) -> Vec<Entry> {
    // A thread of its own gives the parser a stack of known size, and frees the copy of the text
    // that proc-macro2 keeps for as long as a thread lives.
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(32 << 20);
        match builder.spawn_scoped(scope, || entries(source, constants)) {
            Ok(parser) => parser.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => entries(source, constants),
        }
    })
}

fn entries(source: &str, constants: &[(&str, i128)]) -> Vec<Entry> {
    let blocks = match blocks(source) {
        Ok(blocks) => blocks,
        Err(error) => return vec![Entry { name: None, test: Err(error), is_real: false }],
    };
    let mut entries = Vec::new();
    for block in blocks {
        if !block.mistakes.is_empty() {
            let test = Err(mistake::error(&block.mistakes));
            entries.push(Entry { name: None, test, is_real: false });
        }
        entries.extend(block.tests.iter().map(|item| Entry {
            name: Some(names::of(&item.name)),
            is_real: item.mistakes.is_empty() && subject::is_real(&block, item),
            test: match compile(&block, item, constants) {
                Ok(compiled) => Ok(compiled.test),
                Err(mistakes) => Err(mistake::error(&mistakes)),
            },
        }));
    }
    entries
}

/// The `litmus!` blocks of a text, or the text itself where it is bare items.
pub fn blocks(source: &str) -> Result<Vec<items::Block>, Error> {
    if source.len() > MAX_SOURCE {
        let message = format!("the text is larger than the limit of {} MiB", MAX_SOURCE >> 20);
        return Err(Diagnostic::new(Span::default(), message).into());
    }
    let source = source.strip_prefix('\u{feff}').unwrap_or(source);
    let shebang = source.starts_with("#!/");
    let source = if shebang { &source[source.find('\n').unwrap_or(0)..] } else { source };
    let stream = TokenStream::from_str(source).map_err(|error| {
        let message = "a delimiter, a string or a comment is not closed, or this is no Rust token";
        Diagnostic::new(Site::from(error.span()).span(), message)
    })?;
    Ok(scan::blocks(stream).into_iter().map(parse_block).collect())
}

fn all(entries: Vec<Entry>) -> Result<Vec<Test>, Error> {
    let (mut tests, mut diagnostics) = (Vec::new(), Vec::new());
    for entry in entries {
        match entry.test {
            Ok(test) => tests.push(test),
            Err(error) => {
                // A mistake in an item of the block shows in each test that uses the item.
                let new = error.diagnostics().iter().filter(|one| !diagnostics.contains(*one));
                diagnostics.extend(new.cloned().collect::<Vec<_>>());
            }
        }
    }
    if diagnostics.is_empty() { Ok(tests) } else { Err(Error::new(diagnostics)) }
}

/// A test, with the tree that it was lowered from.
pub struct Compiled {
    pub test: Test,
    pub tree: tree::Typed,
}

/// Checks and lowers one test of a block.
pub fn compile(
    block: &items::Block,
    item: &items::TestItem,
    constants: &[(&str, i128)],
) -> Result<Compiled, Vec<Mistake>> {
    if !item.mistakes.is_empty() {
        return Err(item.mistakes.clone());
    }
    if subject::is_real(block, item) {
        let message = format!("test `{}` is real Rust code, which only rustc can run", item.name);
        return Err(vec![Mistake::new(item.name.span(), message).help("run it with `cargo test`")]);
    }
    let (tree, mut mistakes) = typing::check(block, item, constants);
    // Lowering finds mistakes too, so it runs on each part that is well typed.
    let test = lower::test(&tree, item, &mut mistakes);
    for judge in test.judges() {
        if names::ENGINES.contains(&judge) && engines::is_for_hardware(&test) {
            let named = item.claims.iter().flat_map(|claim| &claim.under).filter(|id| *id == judge);
            let message = format!("`{judge}` cannot run a test with hardware-only operations");
            mistakes.extend(named.map(|name| Mistake::new(name.span(), &message)));
        } else if let Ok(model) = Model::named(judge) {
            mistakes.extend(unsupported(block, item, &test, &model));
        }
    }
    if mistakes.is_empty() { Ok(Compiled { test, tree }) } else { Err(mistake::sorted(mistakes)) }
}

/// The operations of a test that a model lacks.
pub fn unsupported(
    block: &items::Block,
    item: &items::TestItem,
    test: &Test,
    model: &Model,
) -> Vec<Mistake> {
    let Err(error) = model.supports(&test.program) else { return Vec::new() };
    let definitions = block.definitions.iter().flat_map(|definition| &definition.tokens);
    let tokens: TokenStream = item.tokens.iter().chain(definitions).cloned().collect();
    let mistake = |diagnostic: &Diagnostic| Mistake {
        site: Site::find(tokens.clone(), diagnostic.span()).unwrap_or(item.name.span().into()),
        message: diagnostic.message().to_owned(),
        help: diagnostic.help().map(str::to_owned),
    };
    error.diagnostics().iter().map(mistake).collect()
}
