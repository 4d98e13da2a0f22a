//! Tokens to items. Each item is cut out and parsed by itself, so one mistake hides no other.

mod attributes;
mod claim;
mod split;

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::Token;

pub(super) use self::attributes::inert;
use self::attributes::option;
use self::claim::{claim, linearizable};
use self::split::{Item, is_group, split};
use super::items::*;
use super::{Mistake, Site, names, subject};

const CLAIMS: [&str; 4] = ["allow", "forbid", "always", "outcomes"];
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

/// Only tests of real Rust code have a use for a `struct` and the like.
fn refuse_other_items(block: &mut Block) {
    let lacking = |others: &[Definition]| -> Vec<Mistake> {
        others.iter().filter_map(|other| is_definition(&other.item).err()).collect()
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
            (item.parse(std::slice::from_ref(name), |input| input.parse::<Ident>())?, body.stream())
        }
        _ => {
            return Err(Mistake::new(item.head(), "expected a name and a body after `test`")
                .help("write `test name { ... }`"));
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
            return Err(match word {
                "let" => mistake.help("declare state as `shared x: AtomicU32 = 0;`"),
                "assert" | "assert_eq" | "assert_ne" => mistake.help("write `always a == b;`"),
                "exists" => mistake.help("write `allow`"),
                "never" => mistake.help("write `forbid`"),
                "forall" => mistake.help("write `always`"),
                _ => mistake
                    .help("a claim starts with `allow`, `forbid`, `always` or `outcomes`")
                    .suggest(
                        word,
                        ["shared", "thread", "const", "model", "linearizable"]
                            .into_iter()
                            .chain(CLAIMS),
                    ),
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
    let parsed: syn::Item = item.parse(&item.tokens, |input| input.parse())?;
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
    let lacking = |span, what: &str, help| {
        Err(Mistake::new(span, format!("the language has no {what}")).help(help))
    };
    match item {
        syn::Item::Const(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Fn(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Type(item) => inert(&item.attrs).map(|()| true),
        syn::Item::Use(_) => Ok(false),
        syn::Item::Static(item) => {
            lacking(Site::from(item.static_token.span), "`static`", "write `shared` in the test")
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
    parsed.map_err(|error| error.help("write `shared x: AtomicU32 = 0;`"))
}

fn thread(item: &Item) -> Result<ThreadItem, Mistake> {
    let usage = "write `thread name { ... }` or `thread name[i in 0..N] { ... }`";
    let Some((body, head)) =
        item.rest().split_last().filter(|(body, _)| is_group(body, Delimiter::Brace))
    else {
        return Err(Mistake::new(item.head(), "this thread has no body").help(usage));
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
    let body = item.parse(std::slice::from_ref(body), |input| input.parse())?;
    Ok(ThreadItem { name, index, body })
}
