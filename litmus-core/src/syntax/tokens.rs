//! Work on bare tokens: a guard against nesting, and printing them where they stood.

use proc_macro2::{Delimiter, Group, LineColumn, Spacing, Span, TokenStream, TokenTree};

use super::Mistake;

/// The parser's recursion is bounded by a weighted count of the delimiters around a token and the
/// operators before it in its expression. This allows about 100 nested blocks, or a chain of 500
/// operators.
const MAX_DEPTH: usize = 1200;
const GROUP_WEIGHT: usize = 8;

/// Refuses tokens that would overflow the stack of a recursive parser.
pub(super) fn check_nesting(tokens: &[TokenTree]) -> Result<(), Mistake> {
    nesting(&mut tokens.iter().cloned(), 0)
}

fn nesting(tokens: &mut dyn Iterator<Item = TokenTree>, outer: usize) -> Result<(), Mistake> {
    // Generic arguments and closures nest across commas, so they are counted apart.
    let (mut run, mut across_commas, mut symbols) = (0, 0, 0);
    let (mut after_block, mut after_type, mut previous) = (false, false, ' ');
    for token in tokens {
        let ended_block = std::mem::take(&mut after_block);
        let before = std::mem::replace(&mut previous, ' ');
        symbols = if matches!(token, TokenTree::Punct(_)) { symbols + 1 } else { 0 };
        let is_type = matches!(&token, TokenTree::Ident(name) if name.to_string().starts_with(char::is_uppercase));
        let follows_type = std::mem::replace(&mut after_type, is_type);
        match &token {
            TokenTree::Group(group) => {
                run += 1;
                after_block = group.delimiter() == Delimiter::Brace;
            }
            TokenTree::Ident(ident) => match ident.to_string().as_str() {
                "else" | "as" | "in" => run += 2,
                "mut" | "const" if before != ' ' => run += 10,
                _ if ended_block => (run, across_commas) = (0, 0),
                "return" | "break" | "yield" | "become" | "if" | "match" | "while" | "for"
                | "let" | "box" => run += 4,
                "fn" | "impl" | "dyn" => run += 12,
                _ => {}
            },
            TokenTree::Punct(punct) => {
                previous = punct.as_char();
                match previous {
                    ';' => (run, across_commas) = (0, 0),
                    '>' if before == '=' => (run, across_commas) = (0, 0),
                    ',' => run = 0,
                    '<' if follows_type => across_commas += 20,
                    '<' => across_commas += 6,
                    '|' => across_commas += 2,
                    '=' if before == ' ' => run += 3,
                    // A type's prefixes take far more stack than an expression's.
                    '&' | '*' if symbols > 2 => run += 10,
                    '\'' => run += 10,
                    '.' | '=' | '#' | ':' => run += 1,
                    _ => run += 2,
                }
            }
            TokenTree::Literal(_) => {}
        }
        let depth = outer + run + across_commas;
        if depth > MAX_DEPTH {
            return Err(Mistake::new(token.span(), "this is nested too deeply")
                .help("split the expression with `let`, or move a part into a `fn`"));
        }
        if let TokenTree::Group(group) = token {
            nesting(&mut group.stream().into_iter(), depth + GROUP_WEIGHT)?;
        }
    }
    Ok(())
}

/// Removes the invisible groups that `macro_rules` puts around its fragments. Text cannot hold
/// them and rustc ignores them in a macro's output, so an operator's becomes parentheses.
pub fn without_invisible_groups(stream: TokenStream) -> TokenStream {
    visible(&stream, 0).unwrap_or(stream)
}

/// None where nothing changes.
fn visible(stream: &TokenStream, depth: usize) -> Option<TokenStream> {
    if depth * GROUP_WEIGHT > MAX_DEPTH {
        return None;
    }
    let (mut tokens, mut changed) = (Vec::new(), false);
    for token in stream.clone() {
        let TokenTree::Group(group) = &token else {
            tokens.push(token);
            continue;
        };
        let inner = visible(&group.stream(), depth + 1);
        if inner.is_none() && group.delimiter() != Delimiter::None {
            tokens.push(token);
            continue;
        }
        changed = true;
        let inner = inner.unwrap_or_else(|| group.stream());
        let delimiter = match group.delimiter() {
            Delimiter::None if has_operator(&inner) => Delimiter::Parenthesis,
            Delimiter::None => {
                tokens.extend(inner);
                continue;
            }
            delimiter => delimiter,
        };
        let mut rebuilt = Group::new(delimiter, inner);
        rebuilt.set_span(group.span());
        tokens.push(rebuilt.into());
    }
    changed.then(|| tokens.into_iter().collect())
}

fn has_operator(stream: &TokenStream) -> bool {
    use syn::Expr as E;
    nesting(&mut stream.clone().into_iter(), 0).is_ok()
        && matches!(
            syn::parse2(stream.clone()),
            Ok(E::Binary(_) | E::Unary(_) | E::Cast(_) | E::Range(_) | E::Reference(_))
        )
}

/// The line of the first token, and text from there on in which each token has its line and its
/// column. Tokens that a macro has moved follow the one before them.
pub fn reprint(tokens: &[TokenTree]) -> (u32, String) {
    let line = tokens.first().map_or(1, |token| token.span().start().line.max(1));
    let mut printer = Printer::new(line, true);
    printer.tokens(&mut tokens.iter().cloned());
    (line as u32, printer.text)
}

/// The tokens on one line, with a space wherever the source has any.
pub fn one_line(tokens: &[TokenTree]) -> String {
    let mut printer = Printer::new(0, false);
    printer.tokens(&mut tokens.iter().cloned());
    printer.text.trim_start().to_owned()
}

struct Printer {
    text: String,
    keeps_places: bool,
    cursor: LineColumn,
    /// Where the last token ended in the source.
    previous: Option<LineColumn>,
    joint: bool,
}

impl Printer {
    fn new(line: usize, keeps_places: bool) -> Self {
        let cursor = LineColumn { line, column: 0 };
        Self { text: String::new(), keeps_places, cursor, previous: None, joint: false }
    }

    fn tokens(&mut self, tokens: &mut dyn Iterator<Item = TokenTree>) {
        for token in tokens {
            match &token {
                TokenTree::Group(group) => {
                    let (open, close) = match group.delimiter() {
                        Delimiter::Brace => ("{", "}"),
                        Delimiter::Bracket => ("[", "]"),
                        Delimiter::Parenthesis | Delimiter::None => ("(", ")"),
                    };
                    self.word(open, group.span_open());
                    // A group that syn has rebuilt no longer knows where its delimiters end.
                    let is_tight = !self.keeps_places && group.delimiter() != Delimiter::Brace;
                    self.joint = is_tight;
                    self.tokens(&mut group.stream().into_iter());
                    self.joint = is_tight;
                    self.word(close, group.span_close());
                }
                TokenTree::Punct(punct) => {
                    self.word(punct.as_char().encode_utf8(&mut [0; 4]), punct.span());
                    self.joint = punct.spacing() == Spacing::Joint;
                }
                _ => self.word(&token.to_string(), token.span()),
            }
        }
    }

    fn word(&mut self, word: &str, span: Span) {
        let start = span.start();
        // Tokens that a macro made can have spans that touch.
        let is_name = |character: char| character == '_' || character.is_alphanumeric();
        let would_merge = self.text.ends_with(is_name) && word.starts_with(is_name);
        if (!std::mem::take(&mut self.joint) && self.previous != Some(start)) || would_merge {
            if self.keeps_places && start.line > self.cursor.line {
                self.push(&"\n".repeat(start.line - self.cursor.line));
            }
            let placed = self.keeps_places && start.line == self.cursor.line;
            let gap = if placed { start.column.saturating_sub(self.cursor.column) } else { 0 };
            self.push(&" ".repeat(gap.max(usize::from(self.cursor.column > 0))));
        }
        self.push(word);
        self.previous = Some(span.end());
    }

    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        match text.rsplit_once('\n') {
            Some((_, rest)) => {
                self.cursor.line += text.matches('\n').count();
                self.cursor.column = rest.chars().count();
            }
            None => self.cursor.column += text.chars().count(),
        }
    }
}
