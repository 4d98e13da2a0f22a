//! Logs each call on a linearizable value, with the same call on its specification.

use litmus_core::syntax::items::TestItem;
use litmus_core::syntax::{Mistake, names};
use proc_macro2::Delimiter::Parenthesis;
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::parse::Parser;
use syn::punctuated::Punctuated;

use super::tokens::{group, is, is_variable, list, refill, starts_path, word};

pub(super) fn record(
    test: &TestItem,
    code: TokenStream,
    mistakes: &mut Vec<Mistake>,
) -> TokenStream {
    if test.linearizable.is_empty() {
        return code;
    }
    let (tokens, mut output, mut at) = (list(code), TokenStream::new(), 0);
    while let Some(token) = tokens.get(at) {
        let (before, after) = (&tokens[..at], &tokens[at + 1..]);
        at += 1;
        if let TokenTree::Group(group) = token {
            output.extend([refill(group, record(test, group.stream(), mistakes))]);
            continue;
        }
        let name = word(Some(token));
        let claim = test.linearizable.iter().position(|claim| names::of(&claim.name) == name);
        let Some(claim) = claim.filter(|_| is_variable(before, after)) else {
            output.extend([token.clone()]);
            continue;
        };
        match method_call(after) {
            Some((method, arguments)) => {
                at += method.len() + 2;
                let arguments = record(test, arguments, mistakes);
                output.extend(logged(test, claim, token, method, arguments));
            }
            None => mistakes.push(
                Mistake::new(token.span(), format!("`{name}` is linearizable, so a thread may only call its methods"))
                    .help(format!("write `{name}.method(...)`, here or in a `fn` that uses `{name}` by name: only such calls are logged")),
            ),
        }
    }
    output
}

/// The name of `.method::<T>(arguments)` with its types, and the arguments.
fn method_call(tokens: &[TokenTree]) -> Option<(&[TokenTree], TokenStream)> {
    if !is(tokens.first(), '.') || word(tokens.get(1)).is_empty() {
        return None;
    }
    let is_arguments =
        |&at: &usize| group(tokens.get(at), Parenthesis).is_some() && is(tokens.get(at - 1), '>');
    let end = if starts_path(&tokens[2..]) { (2..tokens.len()).find(is_arguments)? } else { 2 };
    Some((&tokens[1..end], group(tokens.get(end), Parenthesis)?.stream()))
}

fn logged(
    test: &TestItem,
    index: usize,
    receiver: &TokenTree,
    method: &[TokenTree],
    arguments: TokenStream,
) -> TokenStream {
    let Ok(parsed) =
        Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated.parse2(arguments.clone())
    else {
        // rustc says what is wrong with them.
        return quote!(#receiver.#(#method)*(#arguments));
    };
    let (mut values, mut names, mut passed) = (Vec::new(), Vec::new(), Vec::new());
    for argument in &parsed {
        let name = format_ident!("__argument{}", names.len());
        let (value, pass) = match argument {
            // It cannot be printed, and the specification gets one of its own.
            syn::Expr::Closure(_) => {
                passed.push(argument.to_token_stream());
                continue;
            }
            // The log outlives what this borrows.
            syn::Expr::Reference(reference) if reference.mutability.is_none() => {
                (quote!(__std::borrow::ToOwned::to_owned(#argument)), quote!(&#name))
            }
            _ => (argument.to_token_stream(), name.to_token_stream()),
        };
        values.push(value);
        passed.push(pass);
        names.push(name);
    }
    let (claim, label) = (test.claims.len() + index, word(method.first()));
    let specification = &test.linearizable[index].specification;
    // A missing `Clone` or `PartialEq` is then reported at the call.
    let span = Span::call_site().located_at(method[0].span());
    let (start, end) = (Ident::new("start", span), Ident::new("end", span));
    quote_spanned! {span=>
        (match (#(#values,)*) {
            __arguments => {
                let __call = __log.#start(#claim, #label, &__arguments, |__spec: &mut #specification, (#(#names,)*)| {
                    __spec.#(#method)*(#(#passed),*)
                });
                let (#(#names,)*) = __arguments;
                __log.#end(__call, #receiver.#(#method)*(#(#passed),*))
            }
        })
    }
}
