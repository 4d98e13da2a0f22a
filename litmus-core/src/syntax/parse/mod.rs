//! Tokens to items. Each item is cut out and parsed by itself, so one mistake hides no other.

mod attributes;
mod claim;
mod split;

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::Token;

pub(super) use self::attributes::inert_within;
use self::attributes::{inert, option};
use self::claim::{claim, linearizable};
use self::split::{Item, is_group, is_word, split};
use super::items::*;
use super::{Mistake, Site, names, slips, subject};

const CLAIMS: [&str; 4] = ["allow", "forbid", "always", "outcomes"];
const NAME: &str = "write `test name { ... }`, with a name that a module could have";
const RUST_ITEMS: [&str; 16] = [
    "const",
    "fn",
    "type",
    "use",
    "pub",
    "unsafe",
    "static",
    "struct",
    "enum",
    "impl",
    "trait",
    "mod",
    "union",
    "macro_rules",
    "thread_local",
    "extern",
];

/// Parses what stands between the braces of `litmus!`.
pub fn parse_block(stream: TokenStream) -> Block {
    let mut block = Block::default();
    for item in split(stream) {
        let parsed = match item.keyword.as_str() {
            "test" => test(item).map(|test| block.tests.push(test)),
            "model" => model(item).map(|model| block.models.push(model)),
            "pub" if item.rest().first().is_some_and(|next| is_word(next, "test")) => {
                Err(Mistake::new(item.head(), "a test cannot be `pub`").help("remove it"))
            }
            _ if item.is_subject() => item
                .attributes()
                .and_then(|attributes| subject::parse(attributes, &item.tokens[item.attributes..]))
                .map(|subject| block.subjects.push(subject)),
            word if RUST_ITEMS.contains(&word) => {
                definition(item, &mut block.definitions, &mut block.others)
            }
            word => {
                let inner =
                    ["shared", "thread", "linearizable"].contains(&word) || CLAIMS.contains(&word);
                let mistake = Mistake::new(item.head(), "expected `test`")
                    .help("write `test name { ... }`")
                    .suggest(word, ["test", "model", "const"]);
                Err(if inner {
                    mistake.help("put this inside `test name { ... }`")
                } else {
                    mistake
                })
            }
        };
        let repeated = |new: &Mistake| {
            block.mistakes.iter().any(|old| old.help == new.help && old.message == new.message)
        };
        block.mistakes.extend(parsed.err().filter(|new| new.help.is_none() || !repeated(new)));
    }
    share_statics(&mut block);
    refuse_other_items(&mut block);
    let mut seen = std::collections::HashSet::new();
    for test in &mut block.tests {
        let conditional = test.options.passed.iter().any(|attr| attr.path().is_ident("cfg"));
        if !conditional && !seen.insert(names::of(&test.name)) {
            let message = format!("there is already a test named `{}`", test.name);
            test.mistakes.push(Mistake::new(test.name.span(), message));
        }
    }
    block
}

/// A `static` of atomics is a `shared` item of each test that mentions it.
fn share_statics(block: &mut Block) {
    let mut tests = std::mem::take(&mut block.tests);
    for test in tests.iter_mut().filter(|test| !subject::is_real(block, test)) {
        let used = subject::reachable(block, test);
        let own = test.others.iter().filter_map(|other| as_shared(&other.item));
        test.shared.extend(own);
        let borrowed = block.definitions.iter().filter(|one| {
            defined_name(&one.item).is_some_and(|name| used.contains(&names::of(name)))
        });
        let used_outside = subject::words(borrowed.flat_map(|one| one.tokens.iter().cloned()));
        // The test's own item hides the block's, but not from a `fn` of the block: those two clash.
        let is_wanted = |one: &SharedItem| {
            let is_hidden = test.shared.iter().any(|own| own.name == one.name);
            if is_hidden { &used_outside } else { &used }.contains(&names::of(&one.name))
        };
        let outer = block.others.iter().filter_map(|other| as_shared(&other.item));
        let mut outer: Vec<_> = outer.filter(is_wanted).collect();
        // The text that the macro embeds may have the block's items in another order.
        outer.sort_by_key(|one| names::of(&one.name));
        test.borrowed_statics = outer.len();
        test.shared.extend(outer);
    }
    block.tests = tests;
}

fn as_shared(item: &syn::Item) -> Option<SharedItem> {
    let syn::Item::Static(item) = item else { return None };
    let mut ty = &*item.ty;
    while let syn::Type::Array(array) = ty {
        ty = &array.elem;
    }
    let is_atomic = matches!(ty, syn::Type::Path(ty) if names::find(&names::ATOMICS, &names::last(&ty.path)).is_some());
    let is_plain =
        matches!(item.mutability, syn::StaticMutability::None) && inert(&item.attrs).is_ok();
    (is_atomic && is_plain).then(|| SharedItem {
        name: item.ident.clone(),
        ty: syn::Type::clone(&item.ty),
        initial: syn::Expr::clone(&item.expr),
    })
}

/// Only tests of real Rust code have a use for a `struct` and the like.
fn refuse_other_items(block: &mut Block) {
    let lacking = |others: &[Definition]| -> Vec<Mistake> {
        let others = others.iter().filter(|other| as_shared(&other.item).is_none());
        others.filter_map(|other| is_definition(&other.item).err()).collect()
    };
    let real: Vec<_> = block.tests.iter().map(|test| subject::is_real(block, test)).collect();
    for (test, _) in block.tests.iter_mut().zip(&real).filter(|(_, is_real)| !**is_real) {
        test.mistakes.extend(lacking(&test.others));
    }
    if !real.contains(&true) && block.subjects.is_empty() {
        block.mistakes.extend(lacking(&block.others));
    }
}

fn test(item: Item) -> Result<TestItem, Mistake> {
    let (name, body) = match item.rest() {
        [name, TokenTree::Group(body)] if body.delimiter() == Delimiter::Brace => {
            let name = item.parse(std::slice::from_ref(name), |input| input.parse::<Ident>());
            (name.map_err(|error| error.help(NAME))?, body.stream())
        }
        _ => {
            return Err(
                Mistake::new(item.head(), "expected a name and a body after `test`").help(NAME)
            );
        }
    };
    let mut test = TestItem {
        name,
        tokens: Vec::new(),
        options: Options::default(),
        definitions: Vec::new(),
        others: Vec::new(),
        models: Vec::new(),
        shared: Vec::new(),
        borrowed_statics: 0,
        threads: Vec::new(),
        claims: Vec::new(),
        linearizable: Vec::new(),
        mistakes: Vec::new(),
    };
    for attribute in item.attributes()? {
        let read = option(attribute, &mut test.options);
        test.mistakes.extend(read.err());
    }
    for member in split(body) {
        let parsed = self::member(member, &mut test);
        test.mistakes.extend(parsed.err());
    }
    test.tokens = item.tokens;
    Ok(test)
}

fn member(item: Item, test: &mut TestItem) -> Result<(), Mistake> {
    if item.is_subject() {
        return Err(Mistake::new(item.head(), "a test cannot hold a module")
            .help("put it before the test, as a `#[subject]`"));
    } else if RUST_ITEMS.contains(&item.keyword.as_str()) {
        return definition(item, &mut test.definitions, &mut test.others);
    }
    inert(&item.attributes()?)?;
    match item.keyword.as_str() {
        "shared" => test.shared.push(shared(&item)?),
        "thread" => test.threads.push(thread(&item)?),
        "model" => test.models.push(model(item)?),
        word if CLAIMS.contains(&word) => test.claims.push(claim(&item)?),
        "linearizable" => test.linearizable.push(linearizable(&item)?),
        word => {
            let message = "expected `shared`, `thread`, `const`, `fn`, `model` or a claim";
            let mistake = Mistake::new(item.head(), message);
            let known = ["shared", "thread", "const", "model", "linearizable"];
            return Err(match slips::item(&item.tokens[item.attributes..]) {
                Some(help) => mistake.help(help),
                None => mistake
                    .help("a claim starts with `allow`, `forbid`, `always` or `outcomes`")
                    .suggest(word, known.into_iter().chain(CLAIMS)),
            });
        }
    }
    Ok(())
}

fn definition(
    item: Item,
    definitions: &mut Vec<Definition>,
    others: &mut Vec<Definition>,
) -> Result<(), Mistake> {
    let parsed: syn::Item = item.code(&item.tokens)?;
    let list = if defined_name(&parsed).is_some() && is_definition(&parsed)? {
        definitions
    } else {
        others
    };
    list.push(Definition { item: Rc::new(parsed), tokens: item.tokens });
    Ok(())
}

/// False for a `use`, which changes nothing: the language knows std's names by their last segment.
pub(super) fn is_definition(item: &syn::Item) -> Result<bool, Mistake> {
    let lacking = |span: Site, what: &str, help| {
        Err(Mistake::new(span, format!("the language has no {what}")).help(help).or_any_rust())
    };
    match item {
        syn::Item::Const(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Fn(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Type(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Use(_) => Ok(false),
        syn::Item::Static(item) => {
            let (name, site) = (&item.ident, Site::from(item.static_token.span));
            Err(match item.mutability {
                syn::StaticMutability::None => {
                    Mistake::new(site, "the language has no such `static`").help(format!(
                        "write `shared {name}` in the test, outside its threads and functions"
                    ))
                }
                _ => Mistake::new(site, "the language has no `static mut`").help(format!(
                    "write `shared {name}: Cell<...>` in the test, and use `get()` and `set(value)`"
                )),
            })
        }
        syn::Item::Macro(item) => {
            lacking(Site::of(&item.mac.path), "macros of its own", "write a `fn`")
        }
        syn::Item::Enum(item) => {
            lacking(item.enum_token.span.into(), "`enum`", "write a `const` for each variant")
        }
        syn::Item::Struct(item) => {
            lacking(item.struct_token.span.into(), "`struct`", "declare each field as `shared`")
        }
        syn::Item::Impl(item) => {
            lacking(item.impl_token.span.into(), "`impl`", "write each method as a `fn`")
        }
        _ => lacking(Site::of(item), "such item", "it has `const`, `fn`, `type` and `use`"),
    }
}

fn model(item: Item) -> Result<ModelItem, Mistake> {
    let parsed = item.parse(item.rest(), |input| {
        let name = input.parse()?;
        input.parse::<Token![=]>()?;
        Ok((name, input.parse()?))
    });
    let (name, path) = parsed.map_err(|error| error.help("write `model mine = \"mine.cat\";`"))?;
    Ok(ModelItem { name, path, tokens: item.tokens })
}

fn shared(item: &Item) -> Result<SharedItem, Mistake> {
    let parsed = item.parse(item.rest(), |input| {
        let name = input.parse()?;
        input.parse::<Token![:]>()?;
        let ty = input.parse()?;
        input.parse::<Token![=]>()?;
        Ok(SharedItem { name, ty, initial: input.parse()? })
    });
    let shared = parsed.map_err(|error| error.help("write `shared x: AtomicU32 = 0;`"))?;
    // rustc would say less, since a test with such a type is taken for real code.
    if let (syn::Type::Path(ty), syn::Expr::Lit(_)) = (&shared.ty, &shared.initial)
        && let Some(help) = slips::shared_type(&ty.path)
    {
        let message = "this type cannot start as a plain value";
        return Err(Mistake::new(Site::of(ty), message).help(help));
    }
    Ok(shared)
}

fn thread(item: &Item) -> Result<ThreadItem, Mistake> {
    let usage = "write `thread name { ... }` or `thread name[i in 0..N] { ... }`";
    let Some((body, head)) =
        item.rest().split_last().filter(|(body, _)| is_group(body, Delimiter::Brace))
    else {
        let help = slips::item(item.rest()).unwrap_or(usage);
        return Err(Mistake::new(item.head(), "this thread has no body").help(help));
    };
    let head = item.parse(head, |input| {
        let name = input.parse()?;
        if input.is_empty() {
            return Ok((name, None));
        }
        let index;
        syn::bracketed!(index in input);
        let pattern = syn::Pat::parse_single(&index)?;
        index.parse::<Token![in]>()?;
        Ok((name, Some((pattern, index.parse()?))))
    });
    let (name, index) = head.map_err(|error| error.help(usage))?;
    let body = item.code(std::slice::from_ref(body))?;
    Ok(ThreadItem { name, index, body })
}
