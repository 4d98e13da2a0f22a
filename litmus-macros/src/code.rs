//! The threads of a test as real Rust, from the user's own tokens.
//!
//! There is one copy for both engines, and it is not generic: the atomics that it names are the
//! runtime's, which are std's or loom's as the engine chooses.

use litmus_core::syntax::items::{Block, Definition, TestItem, ThreadItem};
use litmus_core::syntax::tree::{Origin, Thread};
use litmus_core::syntax::types::Ty;
use litmus_core::syntax::{Compiled, names};
use litmus_core::value::Shape;
use proc_macro2::{Group, Ident, Literal, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};

use crate::rewrite::Rewriter;

/// An expression for the list of each thread's function.
pub(crate) fn threads(
    block: &Block,
    item: &TestItem,
    compiled: &Compiled,
    support: &TokenStream,
) -> TokenStream {
    let tree = &compiled.tree;
    let shared = tree.shared.iter().map(|shared| {
        let (name, ty, first) = (&shared.name, state_type(&shared.ty), shared.first.index());
        (names::of(name), quote!(let #name: &'__s #ty = __run.shared(#first);))
    });
    let mut rewriter = Rewriter::new(shared.collect());
    let copy = |definition: &Definition| syn::Item::clone(&definition.item);
    let borrowed = tree.borrowed.iter().map(|&at| &block.definitions[at]);
    let outer = rewriter.items(borrowed.map(copy).collect());
    let inner = rewriter.items(item.definitions.iter().map(copy).collect());

    let (mut functions, mut list) = (Vec::new(), Vec::new());
    for (index, (written, typed)) in item.threads.iter().zip(&tree.threads).enumerate() {
        let name = format_ident!("__thread{index}");
        let body = body(written, index, list.len(), compiled, &mut rewriter);
        functions.push(quote!(fn #name<'__s>(__run: &__Run<'__s>) { #body }));
        list.extend(std::iter::repeat_n(name, typed.instances()));
    }
    let code = ours(quote!(#(#outer)* { #(#inner)* #(#functions)* &[#(#list),*] }));
    quote!({ use #support::prelude::*; #code })
}

fn body(
    written: &ThreadItem,
    index: usize,
    first: usize,
    compiled: &Compiled,
    rewriter: &mut Rewriter,
) -> TokenStream {
    let tree = &compiled.tree;
    let thread: &Thread = &tree.threads[index];
    let (mut keep, mut declared, mut offset) = (TokenStream::new(), 0, 0usize);
    for (column, lowered) in tree.columns.iter().zip(&compiled.test.program.columns) {
        if let Origin::Variable { thread: owner, instance, local } = column.origin
            && owner == index
        {
            let (name, ty, id) =
                (&tree.locals[local.0].name, value_type(&lowered.shape), first + instance);
            keep.extend(quote!(__run.keep::<#ty>(#id, #offset, #name);));
            let variables = thread.variables.iter().filter(|variable| variable.local == local);
            declared = variables.fold(declared, |end, variable| end.max(variable.statement + 1));
        }
        offset += lowered.sources.len();
    }

    let mut statements = written.body.stmts.clone();
    let prologue = rewriter.thread(&mut statements);
    // A `return` leaves what follows the last variable of the outcome, which is then kept.
    let (items, rest): (Vec<_>, Vec<_>) = statements
        .split_off(declared)
        .into_iter()
        .partition(|one| matches!(one, syn::Stmt::Item(_)));
    let rest =
        if thread.returns { quote!('__thread: { #(#rest)*; }) } else { quote!({ #(#rest)*; }) };
    let position =
        written.index.as_ref().zip(thread.index.as_ref()).map(|((pattern, _), typed)| {
            let ty = tree.types.shape(&typed.1).map(|shape| value_type(&shape));
            let start =
                Literal::i128_suffixed(typed.2.first().map_or(0, |start| start - first as i128));
            quote!(let #pattern = (__run.thread as i128 + #start) as #ty;)
        });
    quote!(#prologue #position { #(#items)* #(#statements)* #rest #keep })
}

fn state_type(ty: &Ty) -> TokenStream {
    match ty {
        Ty::Array(element, len) => {
            let element = state_type(element);
            quote!([#element; #len])
        }
        Ty::Cell(scalar) => {
            let scalar = format_ident!("{}", scalar.name());
            quote!(__std::Cell<#scalar>)
        }
        Ty::Atomic(scalar) => {
            let name = format_ident!("{}", names::atomic(*scalar));
            quote!(__std::#name)
        }
        _ => unreachable!("shared state has no other type"),
    }
}

fn value_type(shape: &Shape) -> TokenStream {
    match shape {
        Shape::Scalar(scalar) | Shape::Untyped(scalar) => {
            TokenTree::from(format_ident!("{}", scalar.name())).into()
        }
        Shape::Option(some) => {
            let some = value_type(some);
            quote!(__std::Option<#some>)
        }
        Shape::Result(ok, err) => {
            let (ok, err) = (value_type(ok), value_type(err));
            quote!(__std::Result<#ok, #err>)
        }
        Shape::Tuple(fields) => {
            let fields = fields.iter().map(value_type);
            quote!((#(#fields,)*))
        }
        Shape::Array(element, len) => {
            let element = value_type(element);
            quote!([#element; #len])
        }
    }
}

/// Gives every token this macro's hygiene and edition, and leaves it its place. Names then resolve
/// by spelling, as they did for the checker, and lints take the code for generated.
fn ours(stream: TokenStream) -> TokenStream {
    let adopt = |token: TokenTree| {
        let span = token.span().resolved_at(Span::mixed_site());
        let mut token = match token {
            TokenTree::Group(group) => Group::new(group.delimiter(), ours(group.stream())).into(),
            // A name in edition 2021, and a keyword in ours.
            TokenTree::Ident(ident) if ident == "gen" => Ident::new_raw("gen", span).into(),
            other => other,
        };
        token.set_span(span);
        token
    };
    stream.into_iter().map(adopt).collect()
}
