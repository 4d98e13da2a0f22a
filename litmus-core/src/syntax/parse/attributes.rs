//! The attributes of a test, and those inside it.

use proc_macro2::Ident;
use syn::punctuated::Punctuated;
use syn::{Attribute, Token};

use crate::syntax::items::Options;
use crate::syntax::{Mistake, Site, names};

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
pub(in crate::syntax) fn inert(attributes: &[Attribute]) -> Result<(), Mistake> {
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
