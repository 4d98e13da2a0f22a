//! Questions about a place in a list of tokens.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

pub(super) fn is(token: Option<&TokenTree>, symbol: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == symbol)
}

/// Empty for anything but an identifier.
pub(super) fn word(token: Option<&TokenTree>) -> String {
    match token {
        Some(TokenTree::Ident(ident)) => litmus_core::syntax::names::of(ident),
        _ => String::new(),
    }
}

pub(super) fn group(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<&Group> {
    match token {
        Some(TokenTree::Group(group)) if group.delimiter() == delimiter => Some(group),
        _ => None,
    }
}

/// Whether the tokens start with `::`.
pub(super) fn starts_path(tokens: &[TokenTree]) -> bool {
    matches!(tokens, [TokenTree::Punct(first), second, ..]
        if first.as_char() == ':' && first.spacing() == Spacing::Joint && is(Some(second), ':'))
}

/// Whether the tokens end with `::`.
pub(super) fn ends_path(tokens: &[TokenTree]) -> bool {
    starts_path(&tokens[tokens.len().saturating_sub(2)..])
}

/// Whether the identifier between two runs of tokens can be a variable.
pub(super) fn is_variable(before: &[TokenTree], after: &[TokenTree]) -> bool {
    let back = |steps: usize| before.iter().rev().nth(steps);
    let is_member = is(back(0), '.') && !is(back(1), '.');
    let is_macro = is(after.first(), '!') && !is(after.get(1), '=');
    !(is_member || is_macro || is(back(0), '\'') || ends_path(before) || is(after.first(), ':'))
}

/// A group with other contents.
pub(super) fn refill(group: &Group, contents: TokenStream) -> TokenTree {
    let mut new = Group::new(group.delimiter(), contents);
    new.set_span(group.span());
    new.into()
}

pub(super) fn list(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}
