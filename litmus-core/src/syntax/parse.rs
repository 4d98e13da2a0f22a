//! Tokens to items. Each item is cut out and parsed by itself, so one mistake hides no other.

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Token};

use super::items::*;
use super::{Mistake, Site, names, subject, tokens};
use crate::test::Hazard;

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

/// The tokens of one item.
struct Item {
    tokens: Vec<TokenTree>,
    /// How many of the tokens are attributes.
    attributes: usize,
    keyword: String,
}

impl Item {
    fn head(&self) -> Site {
        self.tokens[self.attributes.min(self.tokens.len() - 1)].span().into()
    }

    /// Whether it is a module, or says that it is a subject.
    fn is_subject(&self) -> bool {
        let (attributes, rest) = self.tokens.split_at(self.attributes);
        let says_so = |token: &TokenTree| {
            matches!(token, TokenTree::Group(list)
                if list.stream().into_iter().next().is_some_and(|first| is_word(&first, "subject")))
        };
        attributes.iter().any(says_so) || rest.iter().take(3).any(|token| is_word(token, "mod"))
    }

    /// What follows the keyword, without a last `;`.
    fn rest(&self) -> &[TokenTree] {
        let rest = &self.tokens[self.attributes + 1..];
        if rest.last().is_some_and(|last| is(last, ';')) { &rest[..rest.len() - 1] } else { rest }
    }

    fn parse<T>(
        &self,
        tokens: &[TokenTree],
        parser: impl FnOnce(ParseStream) -> syn::Result<T>,
    ) -> Result<T, Mistake> {
        tokens::check_nesting(tokens)?;
        let end = tokens.last().map_or(self.head(), |token| token.span().into());
        let whole = |input: ParseStream| {
            let parsed = parser(input)?;
            if input.is_empty() { Ok(parsed) } else { Err(input.error("expected `;` before this")) }
        };
        whole.parse2(tokens.iter().cloned().collect()).map_err(|error| Mistake::syntax(&error, end))
    }

    fn attributes(&self) -> Result<Vec<Attribute>, Mistake> {
        self.parse(&self.tokens[..self.attributes], Attribute::parse_outer)
    }
}

fn is(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn is_group(token: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == delimiter)
}

fn split(stream: TokenStream) -> Vec<Item> {
    let all: Vec<TokenTree> = stream.into_iter().collect();
    let (mut rest, mut items) = (&all[..], Vec::new());
    while !rest.is_empty() {
        if is(&rest[0], ';') {
            rest = &rest[1..];
            continue;
        }
        let mut attributes = 0;
        while matches!(&rest[attributes..], [hash, list, ..]
            if is(hash, '#') && is_group(list, Delimiter::Bracket))
        {
            attributes += 2;
        }
        let keyword = match rest.get(attributes) {
            Some(TokenTree::Ident(ident)) => ident.to_string(),
            _ => String::new(),
        };
        // Braces end an item, unless they may be part of an expression or of a `use`.
        let mut in_expression = CLAIMS.contains(&keyword.as_str());
        let mut has_body = false;
        let end = rest.iter().position(|token| {
            has_body |=
                ["fn", "impl", "struct", "enum", "trait"].iter().any(|word| is_word(token, word))
                    && !["shared", "type", "static"].contains(&keyword.as_str())
                    && (keyword != "const"
                        || rest.get(attributes + 2).is_none_or(|colon| !is(colon, ':')));
            in_expression |= (is(token, '=') && !has_body) || is_word(token, "use");
            is(token, ';') || (!in_expression && is_group(token, Delimiter::Brace))
        });
        let (tokens, after) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
        items.push(Item { tokens: tokens.to_vec(), attributes, keyword });
        rest = after;
    }
    items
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

fn option(attribute: Attribute, options: &mut Options) -> Result<(), Mistake> {
    const PASSED: [&str; 10] = [
        "doc",
        "cfg",
        "cfg_attr",
        "ignore",
        "should_panic",
        "allow",
        "expect",
        "warn",
        "deny",
        "skip",
    ];
    let site = Site::of(&attribute.meta);
    match names::last(attribute.path()).as_str() {
        "engines" => {
            let list = attribute.parse_args_with(Punctuated::<Ident, Token![,]>::parse_terminated);
            let usage = "write `#[engines(loom, native)]`, or `#[engines()]` for the models alone";
            let list = list.map_err(|_| Mistake::new(site, "expected engines").help(usage))?;
            let known = || names::ENGINES.into_iter().chain(["exact"]);
            if let Some(unknown) = list.iter().find(|&id| !known().any(|engine| id == engine)) {
                return Err(Mistake::new(unknown.span(), format!("unknown engine `{unknown}`"))
                    .help(usage)
                    .suggest(&unknown.to_string(), known()));
            }
            options.engines = Some(list.into_iter().collect());
        }
        "unroll" => {
            let bound = attribute.parse_args::<syn::LitInt>().and_then(|n| n.base10_parse());
            options.unroll = Some(bound.ok().filter(|&bound| bound > 0).ok_or_else(|| {
                Mistake::new(site, "expected a bound of at least 1").help("write `#[unroll(3)]`")
            })?);
        }
        "compile_time" if matches!(attribute.meta, syn::Meta::Path(_)) => {
            options.compile_time = true;
        }
        "compile_time" => return Err(Mistake::new(site, "`#[compile_time]` takes no arguments")),
        "test" => return Err(Mistake::new(site, "a test needs no `#[test]`").help("remove it")),
        name if PASSED.contains(&name) => options.passed.push(attribute),
        name => {
            return Err(Mistake::new(site, format!("unknown attribute `{name}`"))
                .help("a test takes `engines`, `unroll`, `compile_time`, `cfg` and `ignore`")
                .suggest(name, ["engines", "unroll", "compile_time"].into_iter().chain(PASSED)));
        }
    }
    Ok(())
}

/// Refuses an attribute inside a test that would change its meaning.
pub(super) fn inert(attributes: &[Attribute]) -> Result<(), Mistake> {
    const INERT: [&str; 10] = [
        "doc",
        "allow",
        "expect",
        "warn",
        "deny",
        "inline",
        "cold",
        "must_use",
        "track_caller",
        "skip",
    ];
    match attributes.iter().find(|one| !INERT.contains(&names::last(one.path()).as_str())) {
        Some(other) => Err(Mistake::new(Site::of(other), "this attribute is not supported here")
            .help("put `cfg`, `ignore`, `unroll` and `engines` before `test`")),
        None => Ok(()),
    }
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

fn claim(item: &Item) -> Result<ClaimItem, Mistake> {
    let rest = item.rest();
    // A variable may be called `under` too, but then an operator stands before it.
    let under = (1..rest.len())
        .find(|&at| is_word(&rest[at], "under") && !matches!(rest[at - 1], TokenTree::Punct(_)));
    let (body, models) = rest.split_at(under.unwrap_or(rest.len()));
    let written = &item.tokens[item.attributes..=item.attributes + body.len()];
    let site = Site::of_tokens(written);

    let hazard =
        Hazard::ALL.into_iter().find(|one| matches!(body, [word] if is_word(word, one.name())));
    let expression = || item.parse(body, |input| input.parse::<Expr>());
    let kind = match (item.keyword.as_str(), hazard) {
        ("allow", Some(hazard)) => ClaimSyntax::Hazard { allowed: true, hazard },
        ("forbid", Some(hazard)) => ClaimSyntax::Hazard { allowed: false, hazard },
        ("allow", _) => ClaimSyntax::Condition(Quantifier::Allow, expression()?),
        ("forbid", _) => ClaimSyntax::Condition(Quantifier::Forbid, expression()?),
        ("always", _) => ClaimSyntax::Condition(Quantifier::Always, expression()?),
        _ => outcomes(expression()?).ok_or_else(|| {
            Mistake::new(site, "expected values, `==` and a list after `outcomes`")
                .help("write `outcomes (a, b) == [(0, 1), (1, 1)];`")
        })?,
    };

    let under = match models {
        [] => Vec::new(),
        _ => {
            let list = item.parse(models, |input| {
                input.parse::<Ident>()?;
                let list = Punctuated::<Ident, Token![,]>::parse_separated_nonempty(input)?;
                Ok(list.into_iter().collect())
            });
            list.map_err(|error| error.help("end a claim as in `under sc, tso;`"))?
        }
    };
    Ok(ClaimItem { kind, under, text: tokens::one_line(written), site })
}

fn linearizable(item: &Item) -> Result<LinearizableItem, Mistake> {
    let written = &item.tokens[item.attributes..=item.attributes + item.rest().len()];
    let parsed = item.parse(item.rest(), |input| {
        let name = input.parse()?;
        input.parse::<Token![as]>()?;
        let (text, site) = (tokens::one_line(written), Site::of_tokens(written));
        Ok(LinearizableItem { name, specification: input.parse()?, text, site })
    });
    parsed.map_err(|error| error.help("write `linearizable stack as Vec<u32>;`"))
}

fn outcomes(expr: Expr) -> Option<ClaimSyntax> {
    let Expr::Binary(syn::ExprBinary { left, op: syn::BinOp::Eq(_), right, .. }) = expr else {
        return None;
    };
    let Expr::Array(rows) = *right else { return None };
    Some(ClaimSyntax::Outcomes { values: *left, rows: rows.elems.into_iter().collect() })
}
