//! Tests of real data structures.
//!
//! The subjects, the block's other items and the bodies of its tests go into one hidden module for
//! each engine. The copies have the same tokens, and differ in what `__std` and `__loom` stand for.

mod attributes;
mod body;
mod calls;
mod claims;
mod engines;
mod files;
mod library;
mod place;
mod pointers;
mod rewrite;
mod tokens;

use std::collections::BTreeSet;

use litmus_core::syntax::items::{Block, TestItem};
use litmus_core::syntax::subject::{Source, close, defined, words};
use litmus_core::syntax::{Mistake, names};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};

use self::engines::{ENGINES, Plan};
pub(crate) use self::files::turn;
use self::place::Place;
use self::rewrite::Rewriter;
use crate::expand::{attributes, error};

/// What a test sees without an import, by the module of `std` that has it.
const PRELUDE: [(&str, &str); 8] = [
    ("", "cell hint sync thread"),
    ("cell", "Cell UnsafeCell"),
    ("cmp", "max min"),
    ("hint", "black_box spin_loop"),
    ("sync", "Arc Barrier Condvar Mutex Once OnceLock RwLock atomic mpsc"),
    (
        "sync atomic",
        "AtomicBool AtomicI8 AtomicI16 AtomicI32 AtomicI64 AtomicIsize AtomicPtr AtomicU8 \
         AtomicU16 AtomicU32 AtomicU64 AtomicUsize Ordering compiler_fence fence",
    ),
    ("sync atomic Ordering", "AcqRel Acquire Relaxed Release SeqCst"),
    ("thread", "yield_now"),
];

/// Expands the tests of a block that are real Rust. There is at least one.
pub(crate) fn expand(block: &Block, tests: &[&TestItem], facade: &TokenStream) -> TokenStream {
    let support = quote!(#facade::subject);
    let mut rewriter = Rewriter::new(block);
    let mut items = match common_items(block, tests, &mut rewriter) {
        Ok(items) => items,
        Err(mistake) => return error(&mistake),
    };
    let home = format_ident!("__litmus_{}_{}", tests[0].name, tests[0].name.span().start().line);

    let (mut output, mut bodies) = (TokenStream::new(), Vec::new());
    let mut needs_plain_arc = false;
    for (index, test) in tests.iter().enumerate() {
        let conditions = attributes(test, &["cfg"]);
        let mut rewriter = rewriter.clone();
        let built = body::build(block, test, &rewriter.facts, &support).and_then(|body| {
            let code = rewriter.rewrite(body.code, &mut Place::code()).map_err(|one| vec![one])?;
            Ok((code, body.claims))
        });
        let (code, claims) = match built {
            Ok(built) => built,
            Err(mistakes) => {
                output.extend(
                    mistakes.iter().flat_map(|mistake| [conditions.clone(), error(mistake)]),
                );
                continue;
            }
        };
        let (name, plan) =
            (format_ident!("__test{index}"), Plan::new(block, test, &rewriter.facts));
        output.extend(module(test, &plan, &rewriter, &claims, (&home, &name), &support));
        let function = quote! {
            #conditions
            pub(crate) fn #name(__run: &mut #support::Run<'_>) {
                __statics();
                #code
            }
        };
        bodies.push((plan, function));
        needs_plain_arc |= rewriter.facts.needs_plain_arc;
    }

    items.extend(prelude(block, tests, &rewriter.facts.defined));
    let variant = needs_plain_arc.then(|| quote!(::plain_arc));
    let copies = ENGINES.into_iter().filter_map(|engine| {
        let bodies: Vec<_> =
            bodies.iter().filter(|one| one.0.body(engine).is_ok()).map(|one| &one.1).collect();
        let engine = format_ident!("{engine}");
        (!bodies.is_empty()).then(|| {
            quote!(pub(super) mod #engine {
                use #support::shims::#engine #variant::{__extras, __extras::*, __loom, __std};
                use super::#engine as __root;
                #items
                #(#bodies)*
            })
        })
    });
    // Including a file is what makes cargo build again when it changes.
    let files = rewriter.files.read.iter().filter_map(|path| path.to_str());
    output.extend(quote! {
        #[allow(
            warnings, unused, nonstandard_style, deprecated, missing_docs, unexpected_cfgs,
            missing_debug_implementations, missing_copy_implementations, unreachable_pub,
            unused_qualifications, unused_results, rust_2018_idioms, unsafe_op_in_unsafe_fn,
            clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction,
        )]
        mod #home {
            #(const _: &[::core::primitive::u8] = ::core::include_bytes!(#files);)*
            #(#copies)*
        }
    });
    output
}

/// The subjects, what they need of their crate, and the block's own items.
fn common_items(
    block: &Block,
    tests: &[&TestItem],
    rewriter: &mut Rewriter,
) -> Result<TokenStream, Mistake> {
    let (mut place, mut items) = (Place::root(), TokenStream::new());
    let mut libraries = library::Libraries::default();
    for subject in &block.subjects {
        let (name, attributes) = (&subject.name, &subject.attributes);
        items.extend(match &subject.source {
            Source::InPlace(body) => {
                rewriter.rewrite(quote!(#(#attributes)* mod #name #body), &mut place)?
            }
            Source::File(path) => libraries.subject(subject, path, rewriter, &mut place)?,
        });
    }
    let slices = libraries.slices(block, rewriter, &mut place)?;

    // A `fn` of the block may be for tests in the language only, or use one test's shared values.
    let others = block.others.iter().flat_map(|one| &one.tokens);
    let in_place = block.subjects.iter().flat_map(|subject| match &subject.source {
        Source::InPlace(body) => body.stream(),
        Source::File(_) => TokenStream::new(),
    });
    let written = tests.iter().flat_map(|test| &test.tokens).chain(others.clone()).cloned();
    let used = close(&block.definitions, words(written.chain(in_place)));
    let closures: BTreeSet<_> = tests
        .iter()
        .flat_map(|test| body::closures(block, test))
        .map(|one| &one.sig.ident)
        .collect();
    let definitions = block.definitions.iter().filter(|one| {
        let is_closure =
            matches!(&*one.item, syn::Item::Fn(item) if closures.contains(&item.sig.ident));
        !is_closure && defined(&one.item).iter().any(|name| used.contains(name))
    });
    let own = others.chain(definitions.flat_map(|one| &one.tokens)).cloned().collect();
    let own = rewriter.rewrite(own, &mut place)?;
    let statics = place.statics(Span::call_site());
    Ok(quote!(#slices #own #items #statics))
}

/// The names around the block, and over them the prelude, in which `AtomicU32` is the engine's
/// whatever the file has imported.
fn prelude(block: &Block, tests: &[&TestItem], own: &BTreeSet<String>) -> TokenStream {
    let mut others = block.others.iter().chain(tests.iter().flat_map(|test| &test.others));
    let has_glob = others.any(|one| defined(&one.item).iter().any(|name| name == "*"));
    let idents = |text: &'static str| text.split_whitespace().map(|word| format_ident!("{word}"));
    let imports = PRELUDE.into_iter().map(|(path, names)| {
        let (path, names) = (
            idents(path),
            idents(names).filter(|name| !has_glob || !own.contains(&name.to_string())),
        );
        quote!(pub(super) use super::__std::#(#path::)*{#(#names),*};)
    });
    quote!(mod __outer { pub(super) use super::super::super::*; #(#imports)* } use self::__outer::*;)
}

fn is_in_prelude(name: &str) -> bool {
    PRELUDE.iter().any(|entry| entry.1.split_whitespace().any(|word| word == name))
}

/// The module of one test, with a `#[test]` for each engine.
fn module(
    test: &TestItem,
    plan: &Plan,
    rewriter: &Rewriter,
    claims: &TokenStream,
    (home, function): (&Ident, &Ident),
    support: &TokenStream,
) -> TokenStream {
    let (name, place) = (&test.name, test.name.span());
    let passed = attributes(test, &["cfg_attr", "ignore", "should_panic"]);
    let functions = plan.chosen.iter().map(|&engine| {
        let ignored = plan.body(engine).err().filter(|_| attributes(test, &["ignore"]).is_empty());
        let ignored = ignored.map(|reason| quote!(#[ignore = #reason]));
        // A failure is then reported at the test's name.
        let (ident, call) = (Ident::new(engine, place), quote_spanned!(place=> .assert(#engine)));
        quote!(#[test] #passed #ignored fn #ident() { CASE #call })
    });
    let [loom, native] = ["loom", "native"].map(|engine| match plan.body(engine) {
        Ok(()) => {
            let engine = format_ident!("{engine}");
            quote!(::core::result::Result::Ok(super::#home::#engine::#function))
        }
        Err(reason) => quote!(::core::result::Result::Err(#reason)),
    });
    let copies = rewriter.files.copies.iter().map(|(copy, file)| quote!((#copy, #file)));
    let (text, line) = (names::of(name), place.start().line as u32);
    let Plan { chosen, has_thread_state, has_foreign_types, .. } = plan;
    let has_statics = rewriter.facts.has_statics;
    let unroll = match test.options.unroll {
        Some(rounds) => quote!(Some(#rounds)),
        None => quote!(None),
    };
    let guard = crate::expand::outside_functions(name);
    let outer = attributes(test, &["doc", "cfg"]);
    quote! {
        #outer
        #[cfg(test)]
        #[allow(warnings, unused, nonstandard_style, clippy::all, clippy::pedantic, clippy::nursery)]
        mod #name {
            #[doc(hidden)]
            pub(crate) static CASE: #support::Case = #support::Case {
                name: #text,
                file: ::core::file!(),
                line: #line,
                claims: #claims,
                engines: &[#(#chosen),*],
                exact: super::#home::exact::#function,
                loom: #loom,
                native: #native,
                copies: &[#(#copies),*],
                unroll: ::core::option::Option::#unroll,
                has_statics: #has_statics,
                has_thread_state: #has_thread_state,
                has_foreign_types: #has_foreign_types,
                survey: #support::Survey::new(),
            };
            /// The outcomes on each engine.
            pub(crate) fn table() -> #support::String {
                CASE.table()
            }
            #guard
            #(#functions)*
        }
    }
}
