//! One module for each test, with a `#[test]` for each model and engine.

use std::collections::HashSet;

use litmus_core::syntax::items::{Block, Definition, TestItem};
use litmus_core::syntax::subject::{defined, reachable};
use litmus_core::syntax::{self, Compiled, Mistake, embed, engines, names, tokens};
use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use crate::check::{self, Judge};
use crate::{code, subject};

pub(crate) fn block(input: TokenStream) -> TokenStream {
    let mut input = input.into_iter();
    let facade = input.next();
    let support = quote!(#facade::__private);
    let block = syntax::parse_block(tokens::without_invisible_groups(input.collect()));

    let mut output: TokenStream = block.mistakes.iter().map(error).collect();
    let is_real = |item: &&TestItem| syntax::subject::is_real(&block, item);
    let (real, modelled): (Vec<_>, Vec<_>) = block.tests.iter().partition(is_real);
    // rustc would only add what follows from a mistake in the block.
    if !real.is_empty() && block.mistakes.is_empty() {
        output.extend(subject::expand(&block, &real, &support));
    }
    // A mistake in an item of the block shows in each test that uses the item.
    let mut reported = HashSet::new();
    for item in modelled {
        match test(&block, item, &support) {
            Ok(module) => output.extend(module),
            // A test may only lack what a mistake in the block has hidden.
            Err(_) if !block.mistakes.is_empty() && item.mistakes.is_empty() => {}
            Err(mistakes) => {
                let conditions = attributes(item, &["cfg"]);
                for mistake in mistakes {
                    let key = (mistake.site.span(), mistake.message.clone());
                    if !conditions.is_empty() || reported.insert(key) {
                        output.extend([conditions.clone(), error(&mistake)]);
                    }
                }
            }
        }
    }
    output
}

/// rustc underlines from the first token of the macro call to the last.
pub(crate) fn error(mistake: &Mistake) -> TokenStream {
    let text = match &mistake.help {
        Some(help) => format!("{}\nhelp: {help}", mistake.message),
        None => mistake.message.clone(),
    };
    let mut call = quote_spanned!(mistake.site.first=> ::core::compile_error!);
    call.extend(quote_spanned!(mistake.site.last=> { #text }));
    call
}

pub(crate) fn attributes(item: &TestItem, wanted: &[&str]) -> TokenStream {
    let passed = item.options.passed.iter();
    let kept = passed.filter(|attribute| wanted.contains(&names::last(attribute.path()).as_str()));
    quote!(#(#kept)*)
}

/// Items for the module of a test. rustc runs no `#[test]` that lies inside a function, and says
/// nothing of it. There the parent module lacks the test's, so the stand-in is not shadowed.
pub(crate) fn outside_functions(name: &Ident) -> TokenStream {
    let text = "tests inside a function never run: move `litmus!` out of it";
    quote! {
        #[doc(hidden)]
        pub(crate) const IS_RUN: ::core::primitive::bool = true;
        #[cfg(test)]
        const _: () = {
            mod #name { pub(super) const IS_RUN: ::core::primitive::bool = false; }
            { use super::*; ::core::assert!(#name::IS_RUN, #text) }
        };
    }
}

fn test(
    block: &Block,
    item: &TestItem,
    support: &TokenStream,
) -> Result<TokenStream, Vec<Mistake>> {
    let compiled = syntax::compile(block, item, &[])?;
    let test = &compiled.test;
    // An engine need not see what makes a model's test fail.
    let should_fail = !attributes(item, &["should_panic"]).is_empty();
    let mut chosen = names::ENGINES.to_vec();
    chosen.retain(|engine| match &item.options.engines {
        Some(list) => list.iter().any(|named| named == engine),
        None => !should_fail || test.judges().contains(engine),
    });
    let judges = check::judges(block, item, test, !chosen.is_empty())?;
    let rust =
        judges.iter().find(|judge| judge.name == "rust").and_then(|one| one.findings.as_ref());

    let place = item.name.span();
    let passed = attributes(item, &["cfg_attr", "ignore", "should_panic"]);
    let function = |name: &str, ignored: Option<&str>| {
        let ident = syn::parse_str(name).unwrap_or_else(|_| Ident::new_raw(name, place));
        let ignored = ignored.filter(|_| attributes(item, &["ignore"]).is_empty());
        let ignored = ignored.map(|reason| quote!(#[ignore = #reason]));
        // A failure is then reported at the test's name.
        let body = quote_spanned!(place=> .assert(#name));
        quote!(#[test] #passed #ignored fn #ident() { CASE #body })
    };
    let models = test.judges().into_iter().filter(|name| !names::ENGINES.contains(name));
    let mut functions: TokenStream = models.map(|name| function(name, None)).collect();
    let mut runs = false;
    for engine in &chosen {
        let obstacle = engines::obstacle(engine, test, rust);
        runs |= obstacle.is_none();
        functions.extend(function(engine, obstacle));
    }

    let threads = if runs { code::threads(block, item, &compiled, support) } else { quote!(&[]) };
    let source = source(block, item, &compiled);
    let findings = judges.iter().map(|Judge { name, findings, .. }| {
        let text = findings.as_ref().and_then(embed::encode).unwrap_or_default();
        quote!((#name, #text))
    });
    // Including a cat file is what makes cargo build again when it changes.
    let files = judges.iter().flat_map(|judge| judge.model.files());
    let files = files.filter_map(|path| Some(std::path::absolute(path).ok()?.to_str()?.to_owned()));
    let outer = attributes(item, &["doc", "cfg"]);
    let (name, outside_functions) = (&item.name, outside_functions(&item.name));
    Ok(quote! {
        #outer
        #[allow(
            warnings, unused, nonstandard_style, arithmetic_overflow, unconditional_panic,
            clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction,
        )]
        mod #name {
            #outside_functions
            #(const _: &[u8] = ::core::include_bytes!(#files);)*
            static CASE: #support::Case = #support::Case::new(
                ::core::file!(),
                ::core::option_env!("CARGO_MANIFEST_DIR"),
                #source,
                &[#(#findings),*],
                &[#(#chosen),*],
                #threads,
            );
            /// The outcomes under each model that the test names, and on each engine.
            pub(crate) fn table() -> #support::String {
                CASE.table()
            }
            #functions
        }
    })
}

/// The test and the items of the block that it uses, each with the line that it starts on.
fn source(block: &Block, item: &TestItem, compiled: &Compiled) -> TokenStream {
    // What it only mentions goes too, since that decides which `static`s it shares.
    let mentioned = reachable(block, item);
    let is_mentioned =
        |one: &Definition| defined(&one.item).iter().any(|name| mentioned.contains(name));
    let definitions = (block.definitions.iter().enumerate())
        .filter(|(index, one)| compiled.tree.borrowed.contains(index) || is_mentioned(one))
        .map(|(_, one)| &one.tokens);
    let is_named =
        |name: &Ident| compiled.test.models.iter().any(|one| one.name == names::of(name));
    let models = block.models.iter().filter(|model| is_named(&model.name)).map(|one| &one.tokens);
    let statics = block.others.iter().filter(|other| {
        matches!(&*other.item, syn::Item::Static(one) if item.shared.iter().any(|shared| shared.name == one.ident))
    });
    let items =
        definitions.chain(statics.map(|one| &one.tokens)).chain(models).chain([&item.tokens]);
    let mut parts: Vec<_> = items.map(|item: &Vec<TokenTree>| tokens::reprint(item)).collect();
    parts.sort();
    let parts = parts.iter().map(|(line, text)| quote!((#line, #text)));
    quote!(&[#(#parts),*])
}
