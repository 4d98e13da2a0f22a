//! A cursor over a `.litmus` file. It always rests on a token: blanks and comments are skipped
//! as soon as the token before them is taken.

use crate::diagnostic::{Diagnostic, Position, Span};
use crate::value::Word;

pub(super) type Result<T> = std::result::Result<T, Diagnostic>;

/// How deep conditions, expressions and blocks may nest.
const MAX_DEPTH: u32 = 100;
pub(super) const MAX_WARNINGS: usize = 16;

#[derive(Clone)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    at: usize,
    line: u32,
    /// Where the line starts, moved on by each byte so far that starts no character.
    origin: usize,
    /// The end of the last token taken.
    end: Position,
    depth: u32,
    unclosed_comment: Option<Position>,
    /// Before the initial state herd passes over any text, so a comment need not be closed there.
    in_header: bool,
    /// In C code `(*` opens a dereference, not a comment.
    pub in_c: bool,
    /// What herd reads too, though hardly as its author meant it.
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self {
            text,
            at: 0,
            line: 1,
            origin: 0,
            end: Position { line: 1, column: 0 },
            depth: 0,
            unclosed_comment: None,
            in_header: true,
            in_c: false,
            warnings: Vec::new(),
        };
        scanner.skip();
        scanner
    }

    #[inline]
    pub fn position(&self) -> Position {
        Position { line: self.line, column: (self.at - self.origin) as u32 }
    }

    /// From `start` to the end of the last token taken.
    pub fn since(&self, start: Position) -> Span {
        Span { start, end: self.end.max(start) }
    }

    /// Whether no line ends between the last token and the next.
    pub fn on_same_line(&self) -> bool {
        self.end.line == self.line && self.peek().is_some()
    }

    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    #[inline]
    fn bytes(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline]
    pub fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// The name that comes next, or `""`. Outside C a name may hold dots: `amoswap.w.aq`.
    #[inline]
    pub fn peek_word(&self) -> &'a str {
        let part =
            |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || (byte == b'.' && !self.in_c);
        let bytes = self.bytes();
        if bytes.first().is_none_or(u8::is_ascii_digit) {
            return "";
        }
        &self.rest()[..bytes.iter().position(|&byte| !part(byte)).unwrap_or(bytes.len())]
    }

    /// Takes `len` bytes of ASCII on one line.
    #[inline]
    pub fn take(&mut self, len: usize) {
        self.at += len;
        self.end = self.position();
        self.skip();
    }

    /// Takes `len` bytes of any text.
    pub fn take_text(&mut self, len: usize) {
        self.pass(len);
        self.take(0);
    }

    #[inline]
    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.bytes().starts_with(token.as_bytes());
        if found {
            self.take(token.len());
        }
        found
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.bytes().starts_with(word.as_bytes()) && self.peek_word() == word && self.eat(word)
    }

    #[inline]
    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.missing(token)) }
    }

    /// A `;` is missed where its line ends, not where the next starts.
    #[cold]
    fn missing(&self, token: &str) -> Diagnostic {
        if token == ";" && self.end.line < self.line && self.unclosed_comment.is_none() {
            return Diagnostic::new(self.since(self.end), "expected `;` at the end of this line");
        }
        self.expected(&format!("`{token}`"))
    }

    /// Only the first of each wording is kept.
    #[cold]
    pub fn warn(&mut self, warning: Diagnostic) {
        let is_new = self.warnings.iter().all(|old| old.message() != warning.message());
        if is_new && self.warnings.len() < MAX_WARNINGS {
            self.warnings.push(warning);
        }
    }

    /// Takes a name. `what` says what it should be.
    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        let word = self.peek_word();
        if word.is_empty() {
            return Err(self.expected(what));
        }
        self.take(word.len());
        Ok(word)
    }

    /// Takes a name if `meaning` knows it.
    #[inline]
    pub fn known<T>(&mut self, meaning: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        let word = self.peek_word();
        meaning(word).inspect(|_| self.take(word.len()))
    }

    pub fn at_number(&self) -> bool {
        matches!(self.bytes(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..])
    }

    /// A decimal, hexadecimal or binary number. A negative one is in two's complement.
    pub fn number(&mut self) -> Result<Word> {
        if !self.at_number() {
            return Err(self.expected("a number"));
        }
        let start = self.position();
        let sign = usize::from(self.peek() == Some(b'-'));
        let len = self.bytes()[sign..].iter().take_while(|b| b.is_ascii_alphanumeric()).count();
        let written = &self.rest()[sign..sign + len];
        self.take(sign + len);
        let digits =
            if self.in_c { written.trim_end_matches(['u', 'U', 'l', 'L']) } else { written };
        let magnitude = match digits.as_bytes() {
            [b'0', b'x' | b'X', ..] => Word::from_str_radix(&digits[2..], 16),
            [b'0', b'b' | b'B', ..] => Word::from_str_radix(&digits[2..], 2),
            [b'0', b'0'..=b'9', ..] if self.in_c => {
                let message = format!("`{}` is octal in C, and decimal in herd", shorten(written));
                return Err(Diagnostic::new(self.since(start), message)
                    .with_help("write it without the leading 0"));
            }
            _ => digits.parse(),
        };
        match magnitude {
            Ok(magnitude) if sign == 0 => Ok(magnitude),
            Ok(magnitude) if magnitude <= 1 << 63 => Ok(magnitude.wrapping_neg()),
            _ => {
                let message = format!("`{}` is not a number of up to 64 bits", shorten(written));
                Err(Diagnostic::new(self.since(start), message))
            }
        }
    }

    /// A number that is less than `limit`.
    pub fn number_below(&mut self, limit: Word, what: &str) -> Result<Word> {
        let start = self.position();
        let number = self.number()?;
        if number >= limit {
            let message = format!("{what} must be from 0 to {}", limit - 1);
            return Err(Diagnostic::new(self.since(start), message));
        }
        Ok(number)
    }

    /// Runs `parse` one level deeper.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.deepen()?;
        let parsed = parse(self);
        self.depth = depth;
        parsed
    }

    /// Counts one more level, until the enclosing [`Self::nested`] ends.
    pub fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(format!("this nests deeper than the limit of {MAX_DEPTH}")));
        }
        Ok(())
    }

    pub fn leave_header(&mut self) {
        (self.in_header, self.unclosed_comment) = (false, None);
    }

    /// Checks that nothing is left.
    pub fn finish(&self) -> Result<()> {
        if self.peek().is_some() || self.unclosed_comment.is_some() {
            return Err(self.expected("the end of the file"));
        }
        Ok(())
    }

    /// An error at the next token.
    #[cold]
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        let (start, len) = match self.token() {
            "" => (self.end, 0),
            token => (self.position(), token.chars().count() as u32),
        };
        let end = Position { column: start.column + len, ..start };
        Diagnostic::new(Span { start, end }, message)
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Diagnostic {
        if let Some(start) = self.unclosed_comment {
            let end = Position { column: start.column + 2, ..start };
            return Diagnostic::new(Span { start, end }, "this comment is never closed");
        }
        let error = self.error(match self.token() {
            "" => format!("expected {what}, but the file ends here"),
            token if token.starts_with(char::is_control) => {
                format!("expected {what}, found `{}`", token.escape_default())
            }
            token => format!("expected {what}, found `{}`", shorten(token)),
        });
        match self.token() {
            _ if self.in_c => error,
            "&" | "∧" => error.with_help("in a condition, write \"and\" as `/\\`"),
            "∨" => error.with_help("in a condition, write \"or\" as `\\/`"),
            "|" if self.rest().starts_with("||") => {
                error.with_help("in a condition, write \"or\" as `\\/`")
            }
            "!" | "¬" => error.with_help("in a condition, write \"not\" as `~`"),
            "#" | "@" if self.rest()[1..].starts_with(' ') => {
                error.with_help("write a comment as `(* ... *)`")
            }
            _ => error,
        }
    }

    fn token(&self) -> &'a str {
        let rest = self.rest();
        let digits = rest.bytes().take_while(u8::is_ascii_alphanumeric).count();
        let first = rest.chars().next().map_or(0, char::len_utf8);
        &rest[..self.peek_word().len().max(digits).max(first)]
    }

    #[inline]
    fn skip(&mut self) {
        loop {
            match self.bytes() {
                // Old editors end a file with 0x1a.
                [b' ' | b'\t' | b'\r' | 0x0c | 0x1a, ..] => self.at += 1,
                [b'\n', ..] => {
                    self.at += 1;
                    self.line += 1;
                    self.origin = self.at;
                }
                [b'(', b'*', ..] if !self.in_c => self.comment(Some(b"(*"), b"*)"),
                [b'/', b'*', ..] => self.comment(None, b"*/"),
                [b'/', b'/', ..] => self.pass(self.rest().find('\n').unwrap_or(self.rest().len())),
                // The no-break space of text pasted from a web page.
                [0xc2, 0xa0, ..] => self.pass(2),
                _ => return,
            }
        }
    }

    #[cold]
    fn comment(&mut self, nests: Option<&[u8]>, close: &[u8]) {
        if self.unclosed_comment.is_some() {
            return self.pass(2);
        }
        let bytes = self.bytes();
        let (mut len, mut open) = (2, 1);
        while open > 0 {
            let Some(pair) = bytes.get(len..len + 2) else {
                self.unclosed_comment = Some(self.position());
                return self.pass(if self.in_header { 2 } else { bytes.len() });
            };
            let change = i32::from(Some(pair) == nests) - i32::from(pair == close);
            open += change;
            len += if change == 0 { 1 } else { 2 };
        }
        self.pass(len);
    }

    fn pass(&mut self, len: usize) {
        let passed = &self.rest()[..len];
        self.at += len;
        let mut last_line = passed;
        if let Some(newline) = passed.rfind('\n') {
            self.line += passed.bytes().filter(|&byte| byte == b'\n').count() as u32;
            last_line = &passed[newline + 1..];
            self.origin = self.at - last_line.len();
        }
        if !last_line.is_ascii() {
            self.origin += last_line.len() - last_line.chars().count();
        }
    }
}

/// As much of a name as a message should quote.
pub(super) fn shorten(text: &str) -> &str {
    text.char_indices().nth(60).map_or(text, |(end, _)| &text[..end])
}

/// Refuses a feature of herd that we lack.
#[cold]
pub(super) fn unsupported(span: Span, feature: &str) -> Diagnostic {
    Diagnostic::new(span, format!("litmus does not support {feature}"))
}
