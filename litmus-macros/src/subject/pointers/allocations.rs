//! Tells the exact engine which memory raw pointers may lead to. This is mostly safe code, and is
//! rewritten on its tokens.

use proc_macro2::Delimiter::Parenthesis;
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::quote_spanned;

use crate::subject::tokens::{ends_path, group, is, starts_path, word};

/// What takes the argument of a function of `Box`.
fn hook(function: &TokenTree) -> Option<Ident> {
    let name = match &*word(Some(function)) {
        "into_raw" | "leak" => "__made",
        "from_raw" => "__freed",
        _ => return None,
    };
    Some(Ident::new(name, function.span()))
}

/// The arguments of a call, passed through a hook if `head` ends with `Box::into_raw` or its kin.
pub(crate) fn arguments(head: &[TokenTree], is_statement: bool, list: TokenStream) -> TokenStream {
    let [path @ .., _, _, function] = head else { return list };
    let is_generic = is(path.last(), '>');
    let at = path.iter().rposition(|token| !is_generic || word(Some(token)) == "Box");
    let Some(at) = at.filter(|&at| word(path.get(at)) == "Box") else { return list };
    let is_box = !is_generic || starts_path(&path[at + 1..]) && is(path.get(at + 3), '<');
    // A box whose pointer is thrown away has been published already.
    let is_discarded = is_statement && (at == 0 || at == 3 && word(path.get(1)) == "_");
    match hook(function).filter(|hook| is_box && (hook == "__freed" || !is_discarded)) {
        Some(hook) => quote_spanned!(function.span()=> __extras::#hook(#list)),
        None => list,
    }
}

/// What stands for the four tokens of `Box::new`, or of a `Box::into_raw` that is not called.
pub(crate) fn function(path: &[TokenTree]) -> Option<TokenStream> {
    let (span, function) = (path[0].span(), path.get(3).filter(|_| starts_path(&path[1..]))?);
    if word(Some(function)) == "new" {
        return Some(quote_spanned!(span=> __extras::__boxed));
    }
    let is_argument = path.len() == 4 || is(path.get(4), ',');
    let (hook, path) = (hook(function).filter(|_| is_argument)?, &path[..4]);
    Some(quote_spanned!(span=> (|__box| #(#path)*(__extras::#hook(__box)))))
}

/// Where the receiver that ends some tokens starts, if it is `a.b.c`, `a::b(..)` or `a![..]`.
fn receiver(tokens: &[TokenTree]) -> Option<usize> {
    let is_name = |at: usize| matches!(tokens[at], TokenTree::Ident(_));
    let mut start = tokens.len().checked_sub(1)?;
    if let TokenTree::Group(_) = tokens[start] {
        start = start.checked_sub(1 + usize::from(is(tokens[..start].last(), '!')))?;
        let is_path = is(tokens.get(start + 1), '!') || ends_path(&tokens[..start]);
        while start >= 3 && ends_path(&tokens[..start]) && is_name(start - 3) {
            start -= 3;
        }
        let is_value = !is(tokens.get(start + 1), '!') || word(tokens.get(start)) == "vec";
        (is_path && is_value).then_some(())?;
    } else {
        while start >= 2
            && is(tokens.get(start - 1), '.')
            && !matches!(tokens[start - 2], TokenTree::Punct(_))
        {
            start -= 2;
        }
    }
    let before = &tokens[..start];
    let is_whole = !is(before.last(), '.') && !is(before.last(), '$') && !ends_path(before);
    let has_group =
        tokens[start..tokens.len() - 1].iter().any(|one| matches!(one, TokenTree::Group(_)));
    let awaits = tokens[start..].iter().any(|one| word(Some(one)) == "await");
    (is_name(start) && is_whole && !has_group && !awaits).then_some(start)
}

/// Adds a report of the buffer if some tokens end with `buffer.as_ptr()`.
pub(crate) fn lend(tokens: &mut Vec<TokenTree>) {
    let [before @ .., dot, method, arguments] = &tokens[..] else { return };
    let is_call = is(Some(dot), '.')
        && matches!(&*word(Some(method)), "as_ptr" | "as_mut_ptr")
        && group(Some(arguments), Parenthesis).is_some_and(|list| list.stream().is_empty());
    let Some(start) = is_call.then(|| receiver(before)).flatten() else { return };
    let mut buffer: Vec<_> = tokens.drain(start..).collect();
    let (call, span) = (buffer.split_off(buffer.len() - 3), buffer[0].span());
    if let Some(TokenTree::Group(_)) = buffer.last() {
        return tokens.extend(quote_spanned! {span=>
            (match (#(#buffer)*) { __value => { (&&&__extras::__Operand(&__value)).__lend(); __value } })
            #(#call)*
        });
    }
    // A field may be packed, and a constant has no address.
    let is_field = buffer.len() > 1 && !word(buffer.first()).starts_with(char::is_uppercase);
    let raw = is_field.then(|| quote_spanned!(span=> &raw const));
    tokens.extend(quote_spanned! {span=>
        ({ (&&&__extras::__Operand(& #raw #(#buffer)*)).__lend(); }, #(#buffer)* #(#call)*).1
    });
}
