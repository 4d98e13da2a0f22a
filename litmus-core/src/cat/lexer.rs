//! Text to tokens.

use crate::diagnostic::{Diagnostic, Position, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    /// A keyword or a piece of punctuation.
    Fixed(&'a str),
    String(&'a str),
    End,
}

/// The most that one file may hold. The largest published models have a hundredth of it.
const MAX_BYTES: usize = 1 << 20;

/// Longer ones come before their prefixes.
const PUNCTUATION: [&str; 24] = [
    "||", "|", "(", ")", ";", "[", "]", "=", "&&", "&", "*", "?", "\\", ",", "++", "+", "^-1", "~",
    "->", "_", "0", "{", "}", "'",
];

#[rustfmt::skip]
fn is_keyword(word: &str) -> bool {
    matches!(
        word,
        "let" | "rec" | "and" | "in" | "as" | "acyclic" | "irreflexive" | "empty" | "flag"
            | "undefined_unless" | "include" | "show" | "unshow" | "fun" | "try" | "with" | "from"
            | "if" | "then" | "else" | "variant" | "not" | "begin" | "end" | "procedure" | "call"
            | "when" | "subset" | "assert" | "enum" | "debug" | "match" | "forall" | "do"
            | "catdep" | "instructions" | "default"
    )
}

/// The tokens of a file, the last of which is [`Token::End`].
pub(super) fn tokens(source: &str) -> Result<Vec<(Token<'_>, Span)>, Diagnostic> {
    if source.len() > MAX_BYTES {
        return Err(Diagnostic::new(Span::default(), "this model is larger than 1 MiB"));
    }
    let rest = source.strip_prefix('\u{feff}').unwrap_or(source);
    let mut lexer = Lexer { rest, at: Position { line: 1, column: 0 } };
    let mut tokens: Vec<(Token<'_>, Span)> = Vec::new();
    loop {
        lexer.skip_blanks()?;
        if lexer.rest.is_empty() {
            let end = tokens.last().map_or(lexer.at, |(_, span)| span.end);
            tokens.push((Token::End, Span { start: end, end }));
            return Ok(tokens);
        }
        let start = lexer.at;
        let token = lexer.token()?;
        tokens.push((token, Span { start, end: lexer.at }));
    }
}

struct Lexer<'a> {
    rest: &'a str,
    at: Position,
}

impl<'a> Lexer<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        for &byte in taken.as_bytes() {
            match byte {
                b'\n' => self.at = Position { line: self.at.line + 1, column: 0 },
                0x80..=0xbf => {}
                _ => self.at.column += 1,
            }
        }
        self.rest = rest;
        taken
    }

    fn error(&self, columns: u32, message: impl Into<String>) -> Diagnostic {
        let end = Position { column: self.at.column + columns, ..self.at };
        Diagnostic::new(Span { start: self.at, end }, message)
    }

    fn skip_blanks(&mut self) -> Result<(), Diagnostic> {
        loop {
            let length = match self.rest.as_bytes() {
                [b' ' | b'\t' | b'\n' | b'\r' | b'\x0c', ..] => 1,
                // A no-break space, as text pasted from a web page has.
                [0xc2, 0xa0, ..] => 2,
                [b'#', ..] | [b'/', b'/', ..] => self.rest.find('\n').unwrap_or(self.rest.len()),
                [b'(', b'*', ..] => self.comment_length()?,
                _ => return Ok(()),
            };
            self.take(length);
        }
    }

    /// Comments nest.
    fn comment_length(&self) -> Result<usize, Diagnostic> {
        let mut rest = self.rest.as_bytes();
        let mut depth = 0;
        loop {
            (depth, rest) = match rest {
                [b'(', b'*', rest @ ..] => (depth + 1, rest),
                [b'*', b')', rest @ ..] => (depth - 1, rest),
                [_, rest @ ..] => (depth, rest),
                [] => return Err(self.error(2, "this comment has no closing `*)`")),
            };
            if depth == 0 {
                return Ok(self.rest.len() - rest.len());
            }
        }
    }

    fn token(&mut self) -> Result<Token<'a>, Diagnostic> {
        let bytes = self.rest.as_bytes();
        if let [b'a'..=b'z' | b'A'..=b'Z', ..] | [b'_', b'a'..=b'z' | b'A'..=b'Z', ..] = bytes {
            let word = self.take(name_length(bytes));
            return Ok(if is_keyword(word) { Token::Fixed(word) } else { Token::Name(word) });
        }
        if let Some(text) = self.rest.strip_prefix('"') {
            let unclosed = || self.error(1, "this string has no closing `\"`");
            let length = text.find('"').ok_or_else(unclosed)?;
            self.take(length + 2);
            return Ok(Token::String(&text[..length]));
        }
        let begins = |mark: &&&str| mark.as_bytes()[0] == bytes[0] && self.rest.starts_with(**mark);
        match PUNCTUATION.iter().find(begins) {
            Some(mark) => Ok(Token::Fixed(self.take(mark.len()))),
            None => Err(self.stray()),
        }
    }

    fn stray(&self) -> Diagnostic {
        let character = self.rest.chars().next().unwrap_or_default();
        let error = self.error(1, format!("`{}` has no meaning in cat", character.escape_debug()));
        match character {
            '^' | '⁻' => error.with_help("the inverse of `r` is `r^-1`, and its closure is `r+`"),
            '∪' => error.with_help("write union as `|`"),
            '∩' => error.with_help("write intersection as `&`"),
            '×' => error.with_help("write the product of two sets as `*`"),
            '-' => error.with_help("write difference as `\\`"),
            '/' if self.rest.starts_with("/*") => error.with_help("write a comment as `(* ... *)`"),
            '/' | '∖' => error.with_help("write difference as `\\`"),
            ':' | '≜' => error.with_help("define a name as in `let hb = po | rf`"),
            '!' | '¬' => error.with_help("write complement as `~`"),
            _ => error,
        }
    }
}

fn name_length(bytes: &[u8]) -> usize {
    let mut rest = bytes;
    loop {
        rest = match rest {
            [b'-', b'>', ..] => return bytes.len() - rest.len(),
            [b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'_' | b'.' | b'-', rest @ ..] => rest,
            [b'\'', rest @ ..] => return bytes.len() - rest.len(),
            _ => return bytes.len() - rest.len(),
        };
    }
}
