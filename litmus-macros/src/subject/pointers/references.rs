//! Locals that hold a reference made from a raw pointer, as in `let node = unsafe { &*head };`.
//!
//! Such a reference may outlast the right to use the memory. A report names the true address of a
//! true access, so it does no harm where another variable has the same name.

use std::collections::BTreeSet;

use litmus_core::syntax::subject::words;
use proc_macro2::Delimiter::Brace;
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::quote_spanned;

use super::places::Part;
use super::reports::{Use, at_target, if_raw, operand};
use crate::subject::tokens::{group, is, list, word};

/// What makes a reference from a pointer, besides `&`.
const BORROWS: [&str; 5] =
    ["as_ref", "as_mut", "from_raw_parts", "from_raw_parts_mut", "assume_init_ref"];

/// The names of those that a function has.
pub(super) fn locals(body: &TokenStream) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    collect(&list(body.clone()), &mut names);
    names
}

fn collect(tokens: &[TokenTree], names: &mut BTreeSet<String>) {
    for (at, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            collect(&list(group.stream()), names);
        } else if word(Some(token)) == "match" {
            let rest = &tokens[at + 1..];
            let is_arms = |at: &usize| {
                group(rest.get(*at), Brace).is_some() && word(rest[..*at].last()) != "unsafe"
            };
            if let Some(end) = (0..rest.len()).find(is_arms).filter(|&end| borrows(&rest[..end])) {
                let arms = group(rest.get(end), Brace).map(|arms| list(arms.stream()));
                for arm in arms.unwrap_or_default().windows(3) {
                    if word(arm.first()) == "Some" && is(arm.last(), '=') {
                        bind(&arm[1..2], names);
                    }
                }
            }
        } else if word(Some(token)) == "let" {
            let statement = tokens[at + 1..].split(|token| is(Some(token), ';')).next();
            let statement = statement.unwrap_or_default();
            let Some(equals) = statement.iter().position(|token| is(Some(token), '=')) else {
                continue;
            };
            let pattern = statement[..equals].split(|token| is(Some(token), ':')).next();
            if borrows(&statement[equals + 1..]) {
                bind(pattern.unwrap_or_default(), names);
            }
        }
    }
}

fn bind(pattern: &[TokenTree], names: &mut BTreeSet<String>) {
    let bound = words(pattern.iter().cloned()).into_iter();
    names.extend(bound.filter(|name| !name.starts_with(char::is_uppercase)));
}

/// Whether an initialiser, or the `unsafe` block that it starts with, borrows through a pointer.
fn borrows(value: &[TokenTree]) -> bool {
    match value {
        [keyword, TokenTree::Group(block), ..] if word(Some(keyword)) == "unsafe" => {
            borrows(&list(block.stream()))
        }
        [TokenTree::Group(inner), ..] if borrows(&list(inner.stream())) => true,
        [and, rest @ ..] if is(Some(and), '&') => {
            match rest.iter().find(|token| word(Some(token)) != "mut") {
                Some(TokenTree::Group(place)) => is(list(place.stream()).first(), '*'),
                first => is(first, '*'),
            }
        }
        _ => value.iter().any(|token| BORROWS.contains(&&*word(Some(token)))),
    }
}

/// The report of a use of a whole reference: as the receiver of a method, or else as an argument.
pub(super) fn whole(reference: &TokenStream, method: Option<&str>, span: Span) -> TokenStream {
    let method = match method.map(|name| syn::LitStr::new(name, span)) {
        Some(name) => quote_spanned!(span=> Some(#name)),
        None => quote_spanned!(span=> None),
    };
    let reference = operand(reference, span);
    quote_spanned!(span=> #reference.__borrowed(::core::option::Option::#method);)
}

/// The report of a use of a place that starts at such a local.
pub(super) fn report(parts: &[Part], usage: &Use) -> TokenStream {
    let root = parts[0].code();
    let span = root.clone().into_iter().next().map_or(Span::call_site(), |one| one.span());
    let of = |part: &Part, usage: &Use| {
        let (place, report) = (operand(&part.address(span), span), usage.report(span));
        let report = quote_spanned!(span=> let __at = __at.__reached(); #report);
        at_target(quote_spanned!(span=> #place.__target()), report, span)
    };
    let pointer = parts.windows(2).skip(1).find(|pair| pair[1].star.is_some());
    match (pointer, usage) {
        (Some([pointer, _]), _) => if_raw(&pointer.address(span), of(pointer, &Use::Read), span),
        (_, Use::Address) => TokenStream::new(),
        (_, Use::Call(name)) if parts.len() == 1 => whole(root, Some(name), span),
        (_, Use::Borrow) if parts.len() == 1 => whole(root, None, span),
        (_, Use::Fields(_)) => {
            let fields = parts[parts.len() - 1].fields(usage);
            fields.iter().map(|field| of(field, &Use::Call(String::new()))).collect()
        }
        _ if parts.len() == 1 => TokenStream::new(),
        _ => of(&parts[parts.len() - 1], usage),
    }
}
