//! The body of a test: it makes the shared values, runs the threads, and evaluates the claims.

use std::collections::BTreeSet;

use litmus_core::syntax::items::{Block, SharedItem, TestItem, ThreadItem};
use litmus_core::syntax::subject::{element, reachable, resolve, words};
use litmus_core::syntax::{Mistake, Site, names};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};

use super::calls;
use super::claims::Claims;
use super::rewrite::Facts;

pub(super) struct Body {
    pub code: TokenStream,
    /// An expression for the list of claims.
    pub claims: TokenStream,
}

pub(super) fn build(
    block: &Block,
    test: &TestItem,
    facts: &Facts,
    support: &TokenStream,
) -> Result<Body, Vec<Mistake>> {
    let mut mistakes = check(test);
    let closures = closures(block, test);
    let closure_code: TokenStream = closures.iter().map(|item| closure(item)).collect();
    let claims = Claims::new(block, test, &closures, support, &mut mistakes);

    let is_closure = |item: &syn::Item| matches!(item, syn::Item::Fn(item) if closures.iter().any(|one| std::ptr::eq(*one, item)));
    let items = test.others.iter().chain(&test.definitions).filter(|one| !is_closure(&one.item));
    let items = items.flat_map(|one| &one.tokens);
    let shared = test.shared.iter().map(|shared| self::shared(block, test, shared, facts, support));

    let (mut slots, mut starts) = (TokenStream::new(), TokenStream::new());
    for (index, thread) in test.threads.iter().enumerate() {
        let (slot, name) = (format_ident!("__slot{index}"), names::of(&thread.name));
        let code = self::thread(thread, &claims.kept(index), &mut mistakes);
        let code = calls::record(test, quote!(#closure_code #code), &mut mistakes);
        match &thread.index {
            None => {
                slots.extend(quote!(let #slot = #support::Slot::default();));
                starts.extend(quote!(__threads.push(#support::Thread::new(#name, &#slot, |__log| { #code }));));
            }
            Some((pattern, range)) => {
                slots.extend(quote!(let #slot = #support::Family::new(#range);));
                starts.extend(
                    quote!(#slot.start(#name, &mut __threads, |__log, #pattern| { #code });),
                );
            }
        }
    }
    if !mistakes.is_empty() {
        // A `fn` is rewritten for each thread.
        mistakes.sort_by_key(|mistake| mistake.site.span());
        mistakes.dedup_by_key(|mistake| (mistake.site.span(), mistake.message.clone()));
        return Err(mistakes);
    }
    let evaluation = claims.evaluation();
    let code = quote! {
        #(#items)*
        #(#shared)*
        #slots
        let mut __threads = #support::Vec::new();
        #starts
        __run.threads(__threads);
        #closure_code
        #evaluation
    };
    Ok(Body { code, claims: claims.list() })
}

fn check(test: &TestItem) -> Vec<Mistake> {
    let mut mistakes = test.mistakes.clone();
    let mut refuse = |site: Site, message: String, help: &str| {
        mistakes.push(Mistake::new(site, message).help(help))
    };
    let at_name = Site::from(test.name.span());
    if test.mistakes.is_empty() && test.threads.is_empty() {
        refuse(
            at_name,
            format!("test `{}` has no threads", test.name),
            "add `thread name { ... }`",
        );
    }
    if test.options.compile_time {
        refuse(
            at_name,
            "a test of real Rust code cannot have `#[compile_time]`".to_owned(),
            "remove it: the exact engine runs the code at test time",
        );
    }
    let (mut shared, mut threads) = (BTreeSet::new(), BTreeSet::new());
    let twice =
        test.shared.iter().map(|one| &one.name).filter(|name| !shared.insert(names::of(name)));
    for name in twice.chain(
        test.threads.iter().map(|one| &one.name).filter(|name| !threads.insert(names::of(name))),
    ) {
        refuse(
            name.span().into(),
            format!("`{name}` is declared twice"),
            "give each a name of its own",
        );
    }
    mistakes
}

/// The functions that use shared values by name, each after those that it calls.
pub(super) fn closures<'a>(block: &'a Block, test: &'a TestItem) -> Vec<&'a syn::ItemFn> {
    let reached = reachable(block, test);
    let functions =
        test.definitions.iter().chain(&block.definitions).filter_map(|one| match &*one.item {
            syn::Item::Fn(item) if reached.contains(&names::of(&item.sig.ident)) => Some(item),
            _ => None,
        });
    let free = |item: &syn::ItemFn| {
        let mut used = words(item.block.to_token_stream());
        let mut bound = Bindings::default();
        item.sig.inputs.iter().cloned().for_each(|mut input| bound.visit_fn_arg_mut(&mut input));
        used.retain(|name| item.sig.ident != name && !bound.0.iter().any(|one| one == name));
        used
    };
    let is_generic =
        |item: &syn::ItemFn| !item.sig.generics.params.is_empty() || item.sig.constness.is_some();
    let mut rest: Vec<_> =
        functions.filter(|item| !is_generic(item)).map(|item| (item, free(item))).collect();
    let mut captured: BTreeSet<_> =
        test.shared.iter().map(|shared| names::of(&shared.name)).collect();
    let mut found = Vec::new();
    while let Some(at) = rest.iter().position(|one| !one.1.is_disjoint(&captured)) {
        captured.insert(names::of(&rest[at].0.sig.ident));
        found.push(rest.remove(at));
    }
    let mut ordered = Vec::new();
    while !found.is_empty() {
        let is_ready = |used: &BTreeSet<String>| {
            found.iter().all(|one| !used.contains(&names::of(&one.0.sig.ident)))
        };
        ordered.push(found.remove(found.iter().position(|one| is_ready(&one.1)).unwrap_or(0)).0);
    }
    ordered
}

fn closure(item: &syn::ItemFn) -> TokenStream {
    let (syn::Signature { ident, inputs, output, .. }, body) = (&item.sig, &item.block);
    quote!(let #ident = move |#inputs| #output #body;)
}

/// The variables that patterns bind.
#[derive(Default)]
pub(super) struct Bindings(pub Vec<Ident>);

impl VisitMut for Bindings {
    fn visit_pat_ident_mut(&mut self, pattern: &mut syn::PatIdent) {
        // `None` parses as one too.
        if !names::of(&pattern.ident).starts_with(char::is_uppercase) {
            self.0.push(pattern.ident.clone());
        }
        visit_mut::visit_pat_ident_mut(self, pattern);
    }
}

/// The variables of a thread's top-level `let`s, each with the index of its statement.
pub(super) fn variables(thread: &ThreadItem) -> Vec<(Ident, usize)> {
    let mut variables = Vec::new();
    for (index, statement) in thread.body.stmts.iter().enumerate() {
        if let syn::Stmt::Local(local) = statement {
            let mut bound = Bindings::default();
            bound.visit_pat_mut(&mut local.pat.clone());
            variables.extend(bound.0.into_iter().map(|name| (name, index)));
        }
    }
    variables
}

/// A `return` of the thread itself.
#[derive(Default)]
struct Return(Option<proc_macro2::Span>);

impl VisitMut for Return {
    fn visit_expr_mut(&mut self, expr: &mut syn::Expr) {
        match expr {
            syn::Expr::Return(expr) => self.0 = self.0.or(Some(expr.return_token.span)),
            syn::Expr::Closure(_) | syn::Expr::Async(_) => {}
            _ => visit_mut::visit_expr_mut(self, expr),
        }
    }

    fn visit_item_mut(&mut self, _: &mut syn::Item) {}
}

/// A thread's statements, and then the tuple of the variables that it keeps.
fn thread(
    thread: &ThreadItem,
    kept: &[(Ident, usize)],
    mistakes: &mut Vec<Mistake>,
) -> TokenStream {
    let last = kept.iter().max_by_key(|variable| variable.1);
    let (early, late) = thread.body.stmts.split_at(last.map_or(0, |variable| variable.1 + 1));
    let first_return = |statements: &[syn::Stmt]| {
        let mut found = Return::default();
        statements.iter().for_each(|statement| found.visit_stmt_mut(&mut statement.clone()));
        found.0
    };
    if let (Some(span), Some((name, _))) = (first_return(early), last) {
        let mistake = Mistake::new(
            span,
            format!("a claim needs `{name}`, which has no value if the thread returns here"),
        );
        mistakes.push(
            mistake.help(format!("declare `let mut {name}` before this, and assign to it later")),
        );
    }
    let late = if first_return(late).is_some() {
        quote!((|| { #(#late)*; })())
    } else {
        quote!(#(#late)*)
    };
    let kept = kept.iter().map(|variable| &variable.0);
    quote!(#(#early)* #late; (#(#kept,)*))
}

/// The name of an atomic or a `Cell`, or of an array's, whose final value a claim may name.
pub(super) fn location(block: &Block, test: &TestItem, ty: &syn::Type) -> Option<String> {
    let syn::Type::Path(ty) = element(block, test, ty) else { return None };
    let (name, root) = (names::last(&ty.path), &ty.path.segments[0].ident);
    let is_std =
        name == "Cell" || name == "AtomicPtr" || names::find(&names::ATOMICS, &name).is_some();
    (is_std && block.subjects.iter().all(|subject| subject.name != *root)).then_some(name)
}

fn shared(
    block: &Block,
    test: &TestItem,
    item: &SharedItem,
    facts: &Facts,
    support: &TokenStream,
) -> TokenStream {
    let SharedItem { name, ty, initial } = item;
    let initial = self::initial(block, test, ty, initial);
    // No engine sees inside these, so only `Sync` keeps two threads out of one.
    let own = words(test.tokens.iter().cloned());
    let has = |name: &&str| {
        (own.contains(*name) || facts.words.contains(*name)) && !facts.defined.contains(*name)
    };
    let is_cell =
        location(block, test, ty).is_some() || words(ty.to_token_stream()).contains("UnsafeCell");
    let must_be_sync = (!is_cell && ["RefCell", "Rc", "OnceCell", "LazyCell"].iter().any(has))
        .then(|| quote!(#support::must_be_sync(#name);));
    let text = names::of(name);
    quote!(let #name: #ty = #initial; let #name = &#name; __run.share(#text, #name); #must_be_sync)
}

/// As in the language, `0` makes an atomic, and `[value; N]` makes each element anew.
fn initial(block: &Block, test: &TestItem, ty: &syn::Type, expr: &syn::Expr) -> TokenStream {
    let span = Site::of(expr).first;
    match (resolve(block, test, ty), expr) {
        (syn::Type::Array(array), syn::Expr::Repeat(repeat)) => {
            let (element, len) = (initial(block, test, &array.elem, &repeat.expr), &repeat.len);
            quote_spanned!(span=> ::core::array::from_fn::<_, { #len }, _>(|_| #element))
        }
        (syn::Type::Array(array), syn::Expr::Array(list)) => {
            let elements =
                list.elems.iter().map(|element| initial(block, test, &array.elem, element));
            quote_spanned!(span=> [#(#elements),*])
        }
        (syn::Type::Path(_), _) if location(block, test, ty).is_some() && !is_made(expr) => {
            quote_spanned!(span=> <#ty as ::core::convert::From<_>>::from(#expr))
        }
        _ => expr.to_token_stream(),
    }
}

/// Whether an expression is plainly the atomic or the cell, and not its value.
fn is_made(expr: &syn::Expr) -> bool {
    let syn::Expr::Call(syn::ExprCall { func, .. }) = expr else {
        return matches!(expr, syn::Expr::Const(_));
    };
    let called = words(func.to_token_stream());
    called.contains("Default")
        || called.iter().any(|name| name == "Cell" || name.starts_with("Atomic"))
}
