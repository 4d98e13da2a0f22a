//! Makes a subject's tokens fit for the hidden modules.
//!
//! This works on tokens, so that it reaches into macros. Paths into `std` and `loom` start at
//! `__std` and `__loom` instead, and paths out of the subject at `__root`. Every module imports those
//! from its parent.

use std::collections::BTreeSet;

use litmus_core::syntax::items::Block;
use litmus_core::syntax::subject::{defined, words};
use litmus_core::syntax::{Mistake, names};
use proc_macro2::Delimiter::{Brace, Bracket, Parenthesis};
use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{quote, quote_spanned};

use super::attributes::{Output, attribute, condition, is_test_attribute};
use super::files::Files;
use super::place::{Crate, Kind, Place};
use super::pointers::{self, allocations};
use super::tokens::{ends_path, group, is, list, refill, starts_path, word};

const MAX_NESTING: usize = 256;
/// The words that may stand before a path that starts with `::`.
const KEYWORDS: &str =
    "as break const dyn else for if impl in let match move mut pub return use where while";
const STATIC_MUT: &str = "no engine can see the accesses to a `static mut`\n\
    help: write a `static` whose type holds an `UnsafeCell`, and implements `Sync`";

/// What the engines must know of the code.
#[derive(Clone, Default)]
pub(super) struct Facts {
    pub words: BTreeSet<String>,
    /// Those of them that may be items of `std::thread`.
    pub thread_words: BTreeSet<String>,
    /// The names of its types, functions and modules.
    pub defined: BTreeSet<String>,
    pub has_statics: bool,
    /// Whether some static is out of the reach of `__statics`.
    pub has_hidden_statics: bool,
    /// Whether it uses an `Arc` in a way that only std's allows.
    pub needs_plain_arc: bool,
    /// Those of `ptr` and `slice` that name a module of its own.
    own_modules: BTreeSet<String>,
    /// The functions that have lost their `const`.
    no_longer_const: BTreeSet<String>,
    /// The names that it takes from the root of its crate.
    pub wanted: BTreeSet<String>,
}

#[derive(Clone)]
pub(super) struct Rewriter {
    pub facts: Facts,
    pub files: Files,
    /// The names that the hidden module has of its own.
    pub siblings: BTreeSet<String>,
}

impl Rewriter {
    pub(super) fn new(block: &Block) -> Self {
        let items =
            block.others.iter().chain(&block.definitions).flat_map(|one| defined(&one.item));
        let siblings = block.subjects.iter().map(|subject| names::of(&subject.name)).chain(items);
        Self { facts: Facts::default(), files: Files::default(), siblings: siblings.collect() }
    }

    pub(super) fn rewrite(
        &mut self,
        stream: TokenStream,
        place: &mut Place,
    ) -> Result<TokenStream, Mistake> {
        let (tokens, mut output) = (list(stream), Output::default());
        if let Some(first) = tokens.first().filter(|_| place.nesting > MAX_NESTING) {
            return Err(Mistake::new(first.span(), "this is nested too deeply"));
        }
        let mut rest = &tokens[..];
        while let Some(token) = rest.first() {
            let taken = match token {
                TokenTree::Punct(punct) if punct.as_char() == '#' => {
                    attribute(rest, &mut output, place)
                }
                TokenTree::Ident(ident) => self.ident(ident, rest, &mut output, place)?,
                TokenTree::Group(group) => {
                    let new = self.group(group, &output, is(rest.get(1), ';'), place)?;
                    output.tokens.push(new);
                    if group.stream().is_empty() && !output.is_constant(place) {
                        allocations::lend(&mut output.tokens);
                    }
                    1
                }
                _ => 0,
            };
            if taken == 0 {
                output.tokens.push(token.clone());
            }
            rest = &rest[taken.max(1)..];
            if is(output.tokens.last(), ';') || group(output.tokens.last(), Brace).is_some() {
                output.item = output.tokens.len();
            }
        }
        Ok(output.tokens.into_iter().collect())
    }

    fn group(
        &mut self,
        old: &Group,
        output: &Output,
        is_statement: bool,
        place: &Place,
    ) -> Result<TokenTree, Mistake> {
        let (before, head) = (&output.tokens[..], &output.tokens[output.item..]);
        let back = |steps: usize| before.iter().rev().nth(steps);
        let name = if is(back(0), '!') { word(back(1)) } else { String::new() };
        let contents = list(old.stream());
        let kind = match name.as_str() {
            "cfg" => return Ok(refill(old, condition(old.stream()))),
            "stringify" if !contents.iter().any(|one| is(Some(one), '$')) => {
                return Ok(old.clone().into());
            }
            "include" | "include_str" | "include_bytes" if place.depth > 0 => {
                if let Ok(path) = syn::parse2::<syn::LitStr>(old.stream()) {
                    let whole =
                        std::path::absolute(place.folders.0.join(path.value())).unwrap_or_default();
                    let whole = syn::LitStr::new(&whole.to_string_lossy(), path.span());
                    return Ok(refill(old, quote!(#whole)));
                }
                Kind::Macro
            }
            _ if word(back(0)) == "pub" && word(contents.first()) == "in" => {
                return Ok(refill(old, quote_spanned!(contents[0].span()=> crate)));
            }
            _ if ends_path(before) => Kind::UseTree,
            "thread_local" => Kind::ThreadLocal,
            _ if !name.is_empty() && !KEYWORDS.split(' ').any(|keyword| keyword == name) => {
                Kind::Macro
            }
            _ if word(back(2)) == "macro_rules" => Kind::Macro,
            _ if place.kind == Kind::Macro && !is_function_body(old, before) => Kind::Macro,
            _ => Kind::Code,
        };
        let mut inside = place.inside(kind);
        // `mod $name { ... }`
        let is_module = word(back(2)) == "mod" && is(back(1), '$') && old.delimiter() == Brace;
        inside.depth += usize::from(is_module);
        inside.is_constant = output.is_constant(place);
        // The `fn` of a type has no name.
        let is_function = |at: &usize| {
            word(head.get(*at)) == "fn" && group(head.get(at + 1), Parenthesis).is_none()
        };
        let qualifiers = (0..head.len()).find(is_function).map(|at| &head[..at]);
        let is_unsafe = word(back(0)) == "unsafe"
            || qualifiers.into_iter().flatten().any(|token| word(Some(token)) == "unsafe");
        let is_watched = is_unsafe && old.delimiter() == Brace && !inside.is_constant;
        let mut contents = old.stream();
        if let Some(qualifiers) = qualifiers.filter(|_| old.delimiter() == Brace) {
            inside.references.clear();
            if !inside.is_constant && (is_unsafe || words(contents.clone()).contains("unsafe")) {
                let mut lists = head[qualifiers.len()..].iter().filter_map(parameters);
                if let (Some(list), None) = (lists.next(), lists.next()) {
                    inside.references = pointers::patterns::references(list, contents.clone());
                }
                contents = pointers::watch_references(contents);
            }
        }
        if is_watched {
            let known = pointers::Known {
                functions: &place.pointer_functions,
                own_modules: &self.facts.own_modules,
                references: &inside.references,
            };
            contents = pointers::watch(contents, known, old.span_open());
        }
        let mut contents = self.rewrite(contents, &mut inside)?;
        if old.delimiter() == Parenthesis && !inside.is_constant {
            contents = allocations::arguments(head, is_statement, contents);
        }
        contents.extend(is_module.then(|| inside.trailer(old.span_close())));
        Ok(refill(old, contents))
    }

    /// Returns how many tokens it has dealt with.
    fn ident(
        &mut self,
        ident: &Ident,
        rest: &[TokenTree],
        output: &mut Output,
        place: &mut Place,
    ) -> Result<usize, Mistake> {
        let (name, next, span) = (ident.to_string(), word(rest.get(1)), ident.span());
        match name.as_str() {
            "mod"
                if !next.is_empty()
                    && (is(rest.get(2), ';') || group(rest.get(2), Brace).is_some()) =>
            {
                return self.module(rest, output, place);
            }
            "mod" if is(rest.get(1), '$') && output.is_for_tests() => {
                return Ok(output.drop_item(rest));
            }
            "extern"
                if next == "crate"
                    && ["loom", "std", "core", "alloc"].contains(&&*word(rest.get(2)))
                    && is(rest.get(3), ';') =>
            {
                return Ok(output.drop_item(rest));
            }
            "Arc" | "Weak" => {
                let receiver =
                    output.tokens.iter().rev().take(3).any(|one| word(Some(one)) == "self");
                let is_receiver = receiver && word(rest.get(2)) == "Self";
                self.facts.needs_plain_arc |=
                    is_receiver || word(rest.get(2)) == "dyn" || is_slice(rest.get(2));
            }
            "Box" if !ends_path(&output.tokens) && !self.facts.defined.contains("Box") => {
                if let Some(function) =
                    allocations::function(rest).filter(|_| !output.is_constant(place))
                {
                    output.tokens.extend(function);
                    return Ok(4);
                }
            }
            "const" if self.calls_the_engine(rest) => return Ok(1),
            "use" if self.facts.own_modules.is_empty() || ["std", "core"].contains(&&*next) => {
                let end = rest.iter().position(|token| is(Some(token), ';'));
                pointers::imported(&rest[..end.unwrap_or(0)], &mut place.pointer_functions);
            }
            "litmus" if is(rest.get(1), '!') => return Ok(output.drop_item(rest)),
            "static" if !is(output.tokens.last(), '\'') => {
                return self.static_item(rest, output, place);
            }
            "struct" | "enum" | "union" | "type" | "trait" | "fn" => {
                _ = self.facts.defined.insert(next)
            }
            "thread" if starts_path(&rest[1..]) => {
                let named = words(rest.get(3).cloned());
                // A glob, a builder and a handle may lead anywhere.
                if named.is_empty() || named.contains("Builder") || named.contains("Thread") {
                    self.facts.thread_words.insert("spawn".to_owned());
                }
                self.facts.thread_words.extend(named);
            }
            "thread" if next == "as" => _ = self.facts.thread_words.insert("spawn".to_owned()),
            "thread_local" if is(rest.get(1), '!') && !ends_path(&output.tokens) => {
                output.tokens.extend(quote_spanned!(span=> __std::));
            }
            _ => {}
        }
        self.facts.words.insert(name.clone());
        let before = &output.tokens;
        let is_absolute = ends_path(before) && {
            let previous = word(before.iter().rev().nth(2));
            previous.is_empty() || KEYWORDS.split(' ').any(|keyword| keyword == previous)
        };
        if place.kind == Kind::UseTree || ends_path(before) && !is_absolute {
            return Ok(0);
        }
        if name == "crate" || name == "super" {
            return Ok(self.outward(rest, output, place));
        }
        let is_renamed = word(before.last()) == "use" && word(rest.get(1)) == "as";
        let Some(shim) = shim(&name, rest, is_renamed).filter(|_| !is(before.last(), '$')) else {
            return Ok(0);
        };
        output.tokens.truncate(output.tokens.len() - 2 * usize::from(is_absolute));
        output.tokens.push(Ident::new(shim, span).into());
        Ok(1)
    }

    /// Whether a `const fn` calls a method that is `const` in std, and cannot be on an engine.
    fn calls_the_engine(&mut self, item: &[TokenTree]) -> bool {
        let Some(at) = item.iter().take(3).position(|token| word(Some(token)) == "fn") else {
            return false;
        };
        let end = item
            .iter()
            .position(|token| is(Some(token), ';') || group(Some(token), Brace).is_some());
        let has_namesakes = self.facts.words.iter().any(|name| name.starts_with("NonZero"));
        let calls = end.is_some_and(|end| {
            has_call(&item[end..=end], &|name, has_arguments| match name {
                "get" => !has_arguments && !has_namesakes,
                "get_mut" | "into_inner" => !has_arguments,
                _ => name == "raw_get" || self.facts.no_longer_const.contains(name),
            })
        });
        let name = word(item.get(at + 1));
        self.facts.no_longer_const.extend((calls && name != "new").then_some(name));
        calls
    }

    /// A path that starts with `crate` or `super`.
    fn outward(&mut self, rest: &[TokenTree], output: &mut Output, place: &Place) -> usize {
        let span = rest[0].span();
        let is_step =
            |step: &&[TokenTree]| word(step.first()) == "super" && starts_path(&step[1..]);
        let (supers, top) = (rest.chunks(3).take_while(is_step).count(), place.depth.max(1));
        let taken = 3 * supers.max(1);
        if !starts_path(&rest[1..]) || rest.len() == taken || (1..top).contains(&supers) {
            return 0;
        }
        let named = match &rest[taken] {
            TokenTree::Group(tree) => {
                let tree = list(tree.stream());
                tree.split(|token| is(Some(token), ','))
                    .map(|branch| word(branch.first()))
                    .collect()
            }
            token => vec![word(Some(token))],
        };
        let is_macro = is(rest.get(taken + 1), '!') && !is(rest.get(taken + 2), '=');
        let path = match &place.root {
            Crate::Own if supers > top => {
                let supers =
                    (top..place.depth + 2 + supers).map(|_| quote_spanned!(span=> super::));
                supers.collect()
            }
            Crate::Own if supers == 0 && !named.iter().any(|name| self.siblings.contains(name)) => {
                if !is_macro || !self.facts.words.contains(&named[0]) {
                    return 0;
                }
                TokenStream::new()
            }
            // The copy of a macro is not exported, so only its bare name reaches it.
            _ if is_macro => TokenStream::new(),
            Crate::Subject(name) if supers == 0 => {
                let name = Ident::new_raw(name, span);
                quote_spanned!(span=> __root::#name::)
            }
            _ => quote_spanned!(span=> __root::),
        };
        if matches!(place.root, Crate::Copied) {
            self.facts.wanted.extend(
                named.into_iter().map(|name| if name.is_empty() { "*".into() } else { name }),
            );
        }
        output.tokens.pop_if(|last| is(Some(last), '$'));
        output.tokens.extend(path);
        taken
    }

    fn module(
        &mut self,
        rest: &[TokenTree],
        output: &mut Output,
        place: &mut Place,
    ) -> Result<usize, Mistake> {
        let (name, span, body) = (word(rest.get(1)), rest[1].span(), group(rest.get(2), Brace));
        let conditions = output.conditions();
        let holds_tests =
            || body.is_some_and(|body| list(body.stream()).iter().any(is_test_attribute));
        if !conditions.is_empty()
            && place.depth > 0
            && name.contains("test")
            && !name.contains("test_and")
            || words(conditions.clone()).contains("test") && holds_tests()
        {
            return Ok(output.drop_item(rest));
        }
        self.facts.own_modules.extend(["ptr", "slice"].contains(&&*name).then(|| name.clone()));
        let path = output.attributes("path").pop().and_then(|(at, attribute)| {
            output.tokens.drain(at..at + 2);
            Some(
                syn::parse2::<syn::LitStr>(attribute.get(2).cloned().into_iter().collect())
                    .ok()?
                    .value(),
            )
        });
        let mut inside = place.inside(Kind::Module);
        inside.depth += 1;
        let mut tail = rest[..3].to_vec();
        if let Some(body) = body {
            inside.folders.1.push(path.unwrap_or(name.clone()));
            let mut contents = self.rewrite(body.stream(), &mut inside)?;
            contents.extend(inside.trailer(body.span_close()));
            tail[2] = refill(body, contents);
        } else {
            let copy = self
                .child(&name, path.as_deref(), inside)
                .map_err(|text| Mistake::new(span, text))?;
            let at = output.tokens.get(output.item).unwrap_or(&rest[0]).span();
            let copy = syn::LitStr::new(&copy, at);
            output.tokens.splice(output.item..output.item, quote_spanned!(at=> #[path = #copy]));
        }
        if place.kind == Kind::Module {
            // A subject may lie deep in its crate, behind private modules.
            if matches!(place.root, Crate::Copied)
                && !output.tokens[output.item..].iter().any(|one| word(Some(one)) == "pub")
            {
                output.tokens.push(Ident::new("pub", rest[0].span()).into());
            }
            let name = &rest[1];
            place.statics.extend(quote_spanned!(span=> #conditions self::#name::__statics();));
        } else {
            self.facts.has_hidden_statics |= body.is_some_and(|body| has_static(body.stream()));
        }
        self.facts.defined.insert(name);
        output.tokens.extend(tail);
        Ok(3)
    }

    fn static_item(
        &mut self,
        rest: &[TokenTree],
        output: &mut Output,
        place: &mut Place,
    ) -> Result<usize, Mistake> {
        let (span, conditions) = (rest[0].span(), output.conditions());
        let end = rest.iter().position(|token| is(Some(token), ';'));
        let value = rest[..end.unwrap_or(0)].iter().position(|token| is(Some(token), '='));
        let (Some(end), Some(value), false) = (end, value, place.kind == Kind::ThreadLocal) else {
            return Ok(0);
        };
        if word(rest.get(1)) == "mut" {
            output.tokens.extend(rest[..=value].iter().cloned());
            let text = syn::LitStr::new(STATIC_MUT, span);
            output.tokens.extend(quote_spanned!(span=> ::core::compile_error!(#text);));
            return Ok(end + 1);
        }
        if place.kind == Kind::Macro || place.is_constant {
            self.facts.has_hidden_statics = true;
            return Ok(0);
        }
        self.facts.has_statics = true;
        let mut inside = place.inside(Kind::Code);
        inside.is_constant = true;
        let item = self.rewrite(rest[1..=end].iter().cloned().collect(), &mut inside)?;
        output.tokens.extend(rest[..1].iter().cloned().chain(item));
        let name = &rest[1];
        if place.kind == Kind::Module {
            place.statics.extend(quote_spanned!(span=> #conditions __extras::__keep(&#name);));
        } else {
            output.tokens.extend(quote_spanned! {rest[end].span()=>
                #conditions {
                    static __KEPT: __extras::__Once = __extras::__Once::new();
                    __KEPT.call_once(|| __extras::__keep(&#name));
                };
            });
        }
        Ok(end + 1)
    }
}

/// What stands for a crate at the start of a path. A module of the user's may be called `core` or
/// `alloc` too, so the second segment must be one that the crate has.
fn shim(name: &str, rest: &[TokenTree], is_renamed: bool) -> Option<&'static str> {
    let (shim, modules) = match name {
        "std" | "core" => ("__std", "alloc cell hint sync thread thread_local"),
        "alloc" => {
            ("__std", "alloc borrow boxed collections fmt format rc slice str string sync task vec")
        }
        "loom" | "litmus" => {
            ("__loom", "alloc cell hint lazy_static model sync thread thread_local")
        }
        _ => return None,
    };
    let second = word(rest.get(3));
    let is_call = group(rest.get(4), Parenthesis).is_some();
    let is_known = second.is_empty() || modules.split(' ').any(|one| one == second) && !is_call;
    (is_renamed || starts_path(&rest[1..]) && is_known).then_some(shim)
}

/// The contents of a token in the head of a function, if they look like its parameters.
fn parameters(token: &TokenTree) -> Option<TokenStream> {
    let stream = group(Some(token), Parenthesis)?.stream();
    let is_one = |token: TokenTree| is(Some(&token), ':') || word(Some(&token)) == "self";
    (stream.is_empty() || stream.clone().into_iter().any(is_one)).then_some(stream)
}

fn is_function_body(body: &Group, before: &[TokenTree]) -> bool {
    let ends_item =
        |token: &&TokenTree| is(Some(token), ';') || group(Some(token), Brace).is_some();
    let mut head = before.iter().rev().take_while(|token| !ends_item(token));
    body.delimiter() == Brace && head.any(|token| word(Some(token)) == "fn")
}

fn has_static(stream: TokenStream) -> bool {
    let tokens = list(stream);
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => has_static(group.stream()),
        _ => word(Some(token)) == "static" && !is(tokens[..at].last(), '\''),
    })
}

/// Whether some call passes a test of its name, and of whether it has arguments.
fn has_call(tokens: &[TokenTree], test: &dyn Fn(&str, bool) -> bool) -> bool {
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(inner) => {
            let is_call = inner.delimiter() == Parenthesis;
            is_call && test(&word(tokens[..at].last()), !inner.stream().is_empty())
                || has_call(&list(inner.stream()), test)
        }
        _ => false,
    })
}

fn is_slice(token: Option<&TokenTree>) -> bool {
    group(token, Bracket)
        .is_some_and(|group| !list(group.stream()).iter().any(|one| is(Some(one), ';')))
}
