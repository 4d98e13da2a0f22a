//! From a file to its tests.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use litmus_core::diagnostic::Span;
use litmus_core::{Diagnostic, Error, Test, herd, syntax, text};

use crate::console::Output;

/// A mistake that has no place in a text.
pub fn problem(message: impl Into<String>) -> Diagnostic {
    Diagnostic::new(Span::default(), message)
}

/// Writes a picture or a page.
pub fn write(path: &Path, contents: &str) -> Result<(), Error> {
    std::fs::write(path, contents).map_err(|error| {
        let cause = match error.kind() {
            ErrorKind::NotFound => "its folder does not exist".to_owned(),
            _ => text::cause(&error).to_string(),
        };
        problem(format!("cannot write this file: {cause}")).in_file(path).into()
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Herd,
    Rust,
}

impl Language {
    /// What a file's name says that it holds.
    pub fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let known = [("litmus", Self::Herd), ("rs", Self::Rust)];
        known.into_iter().find(|(name, _)| extension.eq_ignore_ascii_case(name)).map(|(_, one)| one)
    }
}

pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

/// One test, from either kind of file.
pub enum Subject {
    Herd(herd::File),
    Rust(Test),
}

/// A test or why it was refused, with its name if that is known.
pub struct Entry {
    pub name: Option<String>,
    pub subject: Result<Subject, Error>,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self, Error> {
        if path.extension().is_some_and(|extension| extension == "cat") {
            let help = format!("name a model with `--model {}`", path.display());
            return Err(problem("this is a model, not a test")
                .with_help(help)
                .in_file(path)
                .into());
        }
        let is_input = cfg!(unix) && path == Path::new("-");
        let path = if is_input { Path::new("/dev/stdin") } else { path };
        Ok(Self { path: path.to_owned(), text: text::read(path)? })
    }

    /// A file such as `/dev/stdin` is known by what it holds.
    pub fn language(&self) -> Language {
        Language::of(&self.path).unwrap_or_else(|| {
            let marks = ["litmus!", "thread "];
            let rust =
                marks.iter().any(|mark| self.text.contains(mark)) && !self.text.contains("P0");
            if rust || self.text.contains("litmus! {") { Language::Rust } else { Language::Herd }
        })
    }

    /// Each test by itself, so that a bad one hides no other. A test of real code is an error if
    /// `--test` has `picked` it, and is otherwise left out.
    pub fn entries(&self, picked: &[String], output: &mut Output) -> Vec<Entry> {
        if self.language() == Language::Herd {
            let file = herd::File::parse(&self.text).map(|file| file.at(&self.path));
            let name = file.as_ref().ok().map(|file| file.name().to_owned());
            return vec![Entry { name, subject: file.map(Subject::Herd) }];
        }
        let entry =
            |one: syntax::Entry| Entry { name: one.name, subject: one.test.map(Subject::Rust) };
        let mut entries = syntax::parse_each(&self.text, &[]);
        let is_skipped = |one: &mut syntax::Entry| {
            one.is_real && !one.name.as_ref().is_some_and(|name| picked.contains(name))
        };
        for skipped in entries.extract_if(.., is_skipped).filter(|_| picked.is_empty()) {
            if let Err(error) = skipped.test {
                output.warn(&error.diagnostics()[0], Some(self));
            }
        }
        entries.into_iter().map(entry).collect()
    }

    pub fn no_test(&self) -> Error {
        problem("this file has no test that the command can check")
            .with_help("write `litmus! { test name { ... } }`")
            .in_file(&self.path)
            .into()
    }
}
