//! Lets the body of a `macro_rules!` parse as code, with an identifier for each `$name`.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote_spanned;

use crate::subject::tokens::{is, refill};

const PREFIX: &str = "__metavariable_";

pub(super) fn hide(stream: TokenStream) -> TokenStream {
    let mut output = Vec::new();
    for token in stream {
        let token = match token {
            TokenTree::Group(group) => refill(&group, hide(group.stream())),
            TokenTree::Ident(name) if is(output.last(), '$') && !name.to_string().contains('#') => {
                output.pop();
                Ident::new(&format!("{PREFIX}{name}"), name.span()).into()
            }
            token => token,
        };
        output.push(token);
    }
    output.into_iter().collect()
}

pub(super) fn show(stream: TokenStream) -> TokenStream {
    let restore = |token| match token {
        TokenTree::Group(group) => refill(&group, show(group.stream())).into(),
        TokenTree::Ident(hidden) => match hidden.to_string().strip_prefix(PREFIX) {
            Some(name) => {
                let (dollar, name) =
                    (quote_spanned!(hidden.span()=> $), Ident::new(name, hidden.span()));
                quote_spanned!(hidden.span()=> #dollar #name)
            }
            None => TokenTree::Ident(hidden).into(),
        },
        token => TokenStream::from(token),
    };
    stream.into_iter().map(restore).collect()
}

/// Whether an expression is a `$name`, which may stand for any other.
pub(super) fn is_one(expr: &syn::Expr) -> bool {
    let syn::Expr::Path(path) = expr else { return false };
    path.path.get_ident().is_some_and(|name| name.to_string().starts_with(PREFIX))
}
