//! Mistakes that still point at tokens, so that rustc can underline them.

use proc_macro2::TokenTree;
use quote::ToTokens;

use crate::diagnostic::{Diagnostic, Error, Position, Span, nearest};

/// A run of tokens. Spans cannot be joined on stable Rust, so both ends are kept.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub first: proc_macro2::Span,
    pub last: proc_macro2::Span,
}

impl Site {
    /// This prints the node, so it is for small nodes and for mistakes.
    pub fn of(node: &impl ToTokens) -> Self {
        Self::of_tokens(&node.to_token_stream().into_iter().collect::<Vec<_>>())
    }

    pub(super) fn of_tokens(tokens: &[TokenTree]) -> Self {
        match (tokens.first(), tokens.last()) {
            (Some(first), Some(last)) => Self { first: first.span(), last: last.span() },
            _ => proc_macro2::Span::call_site().into(),
        }
    }

    /// As [`Self::of`], without printing the common kinds of expression.
    pub(super) fn of_expr(expr: &syn::Expr) -> Self {
        Self { first: first(expr), last: last(expr) }
    }

    /// The tokens that stand at a span.
    pub(super) fn find(tokens: proc_macro2::TokenStream, wanted: Span) -> Option<Self> {
        let (mut first, mut last, mut streams) = (None, None, vec![tokens]);
        while let Some(stream) = streams.pop() {
            for token in stream {
                let span = Self::from(token.span()).span();
                first = first.or((span.start == wanted.start).then(|| token.span()));
                last = last.or((span.end == wanted.end).then(|| token.span()));
                if let TokenTree::Group(group) = token {
                    streams.push(group.stream());
                }
            }
        }
        Some(Self { first: first?, last: last? })
    }

    pub fn span(self) -> Span {
        let position = |at: proc_macro2::LineColumn| Position {
            line: at.line as u32,
            column: at.column as u32,
        };
        Span { start: position(self.first.start()), end: position(self.last.end()) }
    }
}

impl From<proc_macro2::Span> for Site {
    fn from(span: proc_macro2::Span) -> Self {
        Self { first: span, last: span }
    }
}

fn first(mut expr: &syn::Expr) -> proc_macro2::Span {
    use syn::Expr as E;
    loop {
        expr = match expr {
            E::Assign(e) => &e.left,
            E::Binary(e) => &e.left,
            E::Call(e) => &e.func,
            E::Cast(e) => &e.expr,
            E::Field(e) => &e.base,
            E::Index(e) => &e.expr,
            E::MethodCall(e) => &e.receiver,
            E::Try(e) => &e.expr,
            E::Array(e) => return e.bracket_token.span.join(),
            E::Block(e) if e.label.is_none() => return e.block.brace_token.span.join(),
            E::ForLoop(e) => return e.for_token.span,
            E::If(e) => return e.if_token.span,
            E::Lit(e) => return e.lit.span(),
            E::Loop(e) => return e.loop_token.span,
            E::Match(e) => return e.match_token.span,
            E::Paren(e) => return e.paren_token.span.join(),
            E::Path(e) if e.qself.is_none() => return e.path.segments[0].ident.span(),
            E::Tuple(e) => return e.paren_token.span.join(),
            E::While(e) => return e.while_token.span,
            _ => return Site::of(expr).first,
        }
    }
}

fn last(mut expr: &syn::Expr) -> proc_macro2::Span {
    use syn::Expr as E;
    loop {
        expr = match expr {
            E::Assign(e) => &e.right,
            E::Binary(e) => &e.right,
            E::Let(e) => &e.expr,
            E::Unary(e) => &e.expr,
            E::If(e) => match &e.else_branch {
                Some((_, otherwise)) => otherwise,
                None => return e.then_branch.brace_token.span.join(),
            },
            E::Array(e) => return e.bracket_token.span.join(),
            E::Block(e) => return e.block.brace_token.span.join(),
            E::Call(e) => return e.paren_token.span.join(),
            E::ForLoop(e) => return e.body.brace_token.span.join(),
            E::Index(e) => return e.bracket_token.span.join(),
            E::Lit(e) => return e.lit.span(),
            E::Loop(e) => return e.body.brace_token.span.join(),
            E::Match(e) => return e.brace_token.span.join(),
            E::MethodCall(e) => return e.paren_token.span.join(),
            E::Paren(e) => return e.paren_token.span.join(),
            E::Path(e) => return e.path.segments[e.path.segments.len() - 1].ident.span(),
            E::Tuple(e) => return e.paren_token.span.join(),
            E::While(e) => return e.body.brace_token.span.join(),
            _ => return Site::of(expr).last,
        }
    }
}

/// A [`Diagnostic`] whose place is still tokens.
#[derive(Clone, Debug)]
pub struct Mistake {
    pub site: Site,
    pub message: String,
    pub help: Option<String>,
}

impl Mistake {
    pub fn new(site: impl Into<Site>, message: impl Into<String>) -> Self {
        Self { site: site.into(), message: message.into(), help: None }
    }

    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Adds the way out for Rust that the language lacks.
    #[must_use]
    pub(super) fn or_any_rust(self) -> Self {
        let first = self.help.as_ref().map(|help| format!("{help}; or, ")).unwrap_or_default();
        self.help(format!("{first}for any Rust, put `#[engines(exact)]` on the test"))
    }

    /// Suggests the candidate that is near `name`, if there is one, in place of any other help.
    #[must_use]
    pub fn suggest<'a>(self, name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(name, candidates.into_iter().filter(|&candidate| candidate != name)) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    /// A syntax error. One that has no place, such as an early end, is put at `end`.
    pub(super) fn syntax(error: &syn::Error, end: Site) -> Self {
        let placeless = Site::from(error.span()).span() == Site::of_tokens(&[]).span();
        Self::new(if placeless { end } else { error.span().into() }, error.to_string())
    }
}

/// In the order of the source, and each once: a `fn` is lowered again at each call.
pub(super) fn sorted(mut mistakes: Vec<Mistake>) -> Vec<Mistake> {
    mistakes.sort_by_cached_key(|mistake| (mistake.site.span(), mistake.message.clone()));
    mistakes.dedup_by(|a, b| a.message == b.message && a.site.span() == b.site.span());
    mistakes
}

pub(super) fn error(mistakes: &[Mistake]) -> Error {
    let diagnostic = |mistake: &Mistake| {
        let diagnostic = Diagnostic::new(mistake.site.span(), &mistake.message);
        match &mistake.help {
            Some(help) => diagnostic.with_help(help),
            None => diagnostic,
        }
    };
    Error::new(mistakes.iter().map(diagnostic).collect())
}
