//! Messages in rustc's style, with the line of source that they speak of.

use std::ops::Range;

use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{AnnotationKind, Group, Origin, Renderer, Snippet};
use litmus_core::diagnostic::Span;
use litmus_core::{Diagnostic, text};

use crate::input::Source;

/// A line that is longer than this is not quoted.
const LONGEST_LINE: usize = 2000;

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
pub const BOLD: Style = Style::new().bold();

#[derive(Clone, Copy)]
pub enum Level {
    Error,
    Warning,
}

/// Writes for one stream, in colour if that takes it.
#[derive(Clone, Copy)]
pub struct Painter {
    pub colour: bool,
}

impl Painter {
    pub fn paint(self, style: Style, text: &str) -> String {
        if self.colour { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    /// A diagnostic that names no file is in `source`.
    pub fn diagnostic(
        self,
        level: Level,
        diagnostic: &Diagnostic,
        source: Option<&Source>,
    ) -> String {
        let other = diagnostic.file().filter(|file| source.is_none_or(|own| own.path != *file));
        let other = other.map(|path| {
            // A pipe cannot be read twice.
            let quotable = diagnostic.line_and_column().is_some() && path.is_file();
            let text = quotable.then(|| text::read(path).ok()).flatten();
            Source { path: path.to_owned(), text: text.unwrap_or_default() }
        });
        let help: Vec<String> =
            diagnostic.help().iter().map(|help| format!("help: {help}")).collect();
        let place = other.as_ref().or(source).map(|source| (source, diagnostic.span()));
        self.message(level, diagnostic.message(), place, &help)
    }

    /// Each of `notes` is a note, unless it starts with `help: `.
    pub fn message(
        self,
        level: Level,
        title: &str,
        place: Option<(&Source, Span)>,
        notes: &[String],
    ) -> String {
        use annotate_snippets::Level as Kind;
        let kind = match level {
            Level::Error => Kind::ERROR,
            Level::Warning => Kind::WARNING,
        };
        let mut group = Group::with_title(kind.primary_title(title));
        if let Some((source, span)) = place {
            let (path, line) = (source.path.to_string_lossy(), span.start.line as usize);
            group = match excerpt(&source.text, span) {
                Some((text, range)) => {
                    let snippet = Snippet::source(text).path(path).line_start(line);
                    group.element(snippet.annotation(AnnotationKind::Primary.span(range)))
                }
                None if line == 0 => group.element(Origin::path(path)),
                None => {
                    let column = span.start.column as usize + 1;
                    group.element(Origin::path(path).line(line).char_column(column))
                }
            };
        }
        for note in notes {
            group = group.element(match note.strip_prefix("help: ") {
                Some(help) => Kind::HELP.message(help),
                None => Kind::NOTE.message(note),
            });
        }
        let renderer = if self.colour { Renderer::styled() } else { Renderer::plain() };
        renderer.render(&[group]) + "\n\n"
    }
}

/// The line on which a span starts, and the span's bytes in it.
fn excerpt(text: &str, span: Span) -> Option<(&str, Range<usize>)> {
    let line = text.split('\n').nth((span.start.line as usize).checked_sub(1)?)?;
    if line.is_empty() || line.len() > LONGEST_LINE {
        return None;
    }
    let byte = |column: u32| line.char_indices().nth(column as usize).map_or(line.len(), |c| c.0);
    let start = byte(span.start.column);
    let end = if span.end.line == span.start.line { byte(span.end.column) } else { line.len() };
    Some((line, start..end.max(start)))
}
