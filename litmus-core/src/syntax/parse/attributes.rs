//! The attributes of a test, and those inside it.

use proc_macro2::{Delimiter, Ident, TokenTree};
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Attribute, Token};

use super::split::{is, is_word};
use crate::syntax::items::Options;
use crate::syntax::{Mistake, Site, names, subject};

pub(super) fn option(attribute: Attribute, options: &mut Options) -> Result<(), Mistake> {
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
    attributes.iter().try_for_each(|one| check(&one.meta, Site::of(one)))
}

/// The same for each attribute at any depth of some tokens. Those of a `use` change nothing.
pub(in crate::syntax) fn inert_within(tokens: &[TokenTree]) -> Vec<Mistake> {
    let (mut mistakes, mut lists) = (Vec::new(), vec![tokens.to_vec()]);
    while let Some(list) = lists.pop() {
        for (at, token) in list.iter().enumerate() {
            let TokenTree::Group(group) = token else { continue };
            let hash = match &list[..at] {
                _ if group.delimiter() != Delimiter::Bracket => None,
                [.., hash, bang] if is(hash, '#') && is(bang, '!') => Some(hash),
                [.., hash] if is(hash, '#') => Some(hash),
                _ => None,
            };
            match (hash, list.get(at + 1)) {
                (None, _) => lists.push(group.stream().into_iter().collect()),
                (_, Some(next)) if is_word(next, "use") => {}
                (Some(hash), _) => {
                    let site = Site { first: hash.span(), last: group.span() };
                    let meta = syn::parse2(group.stream()).ok();
                    mistakes.extend(meta.and_then(|meta| check(&meta, site).err()));
                }
            }
        }
    }
    mistakes
}

fn check(meta: &syn::Meta, site: Site) -> Result<(), Mistake> {
    const INERT: &str = "doc allow expect warn deny inline cold must_use track_caller skip";
    let help = match names::last(meta.path()).as_str() {
        name if INERT.split(' ').any(|inert| inert == name) => return Ok(()),
        "cfg_attr" if !subject::words(meta.to_token_stream()).contains("cfg") => return Ok(()),
        "cfg" | "cfg_attr" => "keep the code that you mean, or put the `cfg` before `test`",
        "test" => "write `test name { ... }` in place of `#[test] fn name() { ... }`",
        "ignore" | "should_panic" | "unroll" | "engines" | "compile_time" => "put it before `test`",
        _ => "remove it",
    };
    Err(Mistake::new(site, "this attribute is not supported here").help(help))
}
