//! `#[subject]` modules, and which tests are of real Rust code rather than of the language.

use std::collections::BTreeSet;

use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::ToTokens;

use super::items::{Block, Definition, TestItem};
use super::{Mistake, Site, names};

/// `#[subject(path = "...")] mod name;` or `#[subject] mod name { ... }`
pub struct SubjectItem {
    pub name: Ident,
    /// Those that are rustc's to read.
    pub attributes: Vec<syn::Attribute>,
    pub source: Source,
}

pub enum Source {
    File(syn::LitStr),
    InPlace(Group),
}

const USAGE: &str =
    "write `#[subject(path = \"src/stack.rs\")] mod stack;` or `#[subject] mod stack { ... }`";

/// `tokens` follow the attributes.
pub(super) fn parse(
    mut attributes: Vec<syn::Attribute>,
    tokens: &[TokenTree],
) -> Result<SubjectItem, Mistake> {
    let mistake = |site: Site, message: &str| Mistake::new(site, message).help(USAGE);
    let keyword =
        tokens.iter().position(|token| matches!(token, TokenTree::Ident(word) if word == "mod"));
    let Some([TokenTree::Ident(name), body]) = keyword.map(|at| &tokens[at + 1..]) else {
        return Err(mistake(Site::of_tokens(tokens), "a subject is a module"));
    };
    let Some(at) = attributes.iter().position(|one| one.path().is_ident("subject")) else {
        return Err(mistake(name.span().into(), "a module in `litmus!` must be a `#[subject]`"));
    };
    let attribute = attributes.remove(at);
    let mut path = None;
    if !matches!(attribute.meta, syn::Meta::Path(_)) {
        let read = attribute.parse_nested_meta(|meta| {
            if !meta.path.is_ident("path") {
                return Err(meta.error("expected `path`"));
            }
            path = Some(meta.value()?.parse::<syn::LitStr>()?);
            Ok(())
        });
        read.map_err(|_| mistake(Site::of(&attribute.meta), "expected `path = \"...\"`"))?;
    }
    let source = match (path, body) {
        (Some(path), TokenTree::Punct(_)) => Source::File(path),
        (None, TokenTree::Group(body)) => Source::InPlace(body.clone()),
        (Some(path), _) => {
            return Err(mistake(path.span().into(), "a subject has a path or a body, not both"));
        }
        (None, _) => {
            return Err(mistake(name.span().into(), "this subject has no path and no body"));
        }
    };
    Ok(SubjectItem { name: name.clone(), attributes, source })
}

/// Whether a test's threads are any Rust, for the exact engine to explore.
pub fn is_real(block: &Block, test: &TestItem) -> bool {
    if !test.linearizable.is_empty()
        || test.options.engines.iter().flatten().any(|one| one == "exact")
    {
        return true;
    }
    let mut foreign: BTreeSet<_> = block.subjects.iter().map(|one| names::of(&one.name)).collect();
    for other in block.others.iter().chain(&test.others) {
        match &*other.item {
            syn::Item::Use(item) if !starts_at(&item.tree, &foreign) => {}
            item => foreign.extend(defined(item)),
        }
    }
    let is_language = |ty| is_language_type(block, test, &foreign, ty);
    if !test.shared.iter().all(|shared| is_language(&shared.ty)) {
        return true;
    }
    let imported = |name: &String| !is_variable(test, name) && foreign.contains(name);
    !block.subjects.is_empty() && reachable(block, test).iter().any(imported)
}

fn starts_at(tree: &syn::UseTree, roots: &BTreeSet<String>) -> bool {
    match tree {
        syn::UseTree::Path(path)
            if ["self", "super", "crate"].iter().any(|word| path.ident == word) =>
        {
            starts_at(&path.tree, roots)
        }
        syn::UseTree::Path(syn::UsePath { ident, .. })
        | syn::UseTree::Rename(syn::UseRename { ident, .. }) => roots.contains(&names::of(ident)),
        syn::UseTree::Group(group) => group.items.iter().any(|tree| starts_at(tree, roots)),
        _ => false,
    }
}

fn is_variable(test: &TestItem, name: &str) -> bool {
    let mut declared =
        test.shared.iter().map(|one| &one.name).chain(test.threads.iter().map(|one| &one.name));
    test.name == name || declared.any(|one| one == name)
}

/// True too for a slip that the language has a better message for than rustc.
fn is_language_type(
    block: &Block,
    test: &TestItem,
    foreign: &BTreeSet<String>,
    ty: &syn::Type,
) -> bool {
    let syn::Type::Path(ty) = element(block, test, ty) else { return false };
    if !words(ty.path.segments[0].ident.to_token_stream()).is_disjoint(foreign) {
        return false;
    }
    let name = names::last(&ty.path);
    let argument = ty.path.segments.last().and_then(|last| match &last.arguments {
        syn::PathArguments::AngleBracketed(list) => list.args.first(),
        _ => None,
    });
    match argument {
        Some(syn::GenericArgument::Type(inner)) if name == "Cell" => {
            matches!(resolve(block, test, inner), syn::Type::Path(inner) if names::scalar(&names::last(&inner.path)).is_some())
        }
        Some(_) => false,
        None => name.starts_with("Atomic") || name == "Cell" || names::scalar(&name).is_some(),
    }
}

/// A type without the parentheses and the block's aliases around it.
pub fn resolve<'a>(block: &'a Block, test: &'a TestItem, mut ty: &'a syn::Type) -> &'a syn::Type {
    let definitions = || test.definitions.iter().chain(&block.definitions);
    // Aliases may form a cycle.
    for _ in 0..64 {
        ty = match ty {
            syn::Type::Paren(inner) => &inner.elem,
            syn::Type::Path(path) => {
                let alias = definitions().find_map(|one| match &*one.item {
                    syn::Item::Type(alias) if path.path.is_ident(&alias.ident) => Some(&*alias.ty),
                    _ => None,
                });
                let Some(alias) = alias else { break };
                alias
            }
            _ => break,
        };
    }
    ty
}

/// What an array holds, or the arrays in that; any other type itself.
pub fn element<'a>(block: &'a Block, test: &'a TestItem, mut ty: &'a syn::Type) -> &'a syn::Type {
    for _ in 0..64 {
        match resolve(block, test, ty) {
            syn::Type::Array(array) => ty = &array.elem,
            other => return other,
        }
    }
    ty
}

/// The words of a test, and of the block's items that those name, and so on.
pub fn reachable(block: &Block, test: &TestItem) -> BTreeSet<String> {
    close(&block.definitions, words(test.tokens.iter().cloned()))
}

/// Adds the words of each definition that is named.
pub fn close(definitions: &[Definition], mut found: BTreeSet<String>) -> BTreeSet<String> {
    let mut rest: Vec<_> = definitions.iter().collect();
    while let Some(at) =
        rest.iter().position(|one| defined(&one.item).iter().any(|name| found.contains(name)))
    {
        found.extend(words(rest.swap_remove(at).tokens.iter().cloned()));
    }
    found
}

/// Every identifier, but for fields and methods.
pub fn words(tokens: impl IntoIterator<Item = TokenTree>) -> BTreeSet<String> {
    let (mut found, mut streams) = (BTreeSet::new(), vec![TokenStream::from_iter(tokens)]);
    while let Some(stream) = streams.pop() {
        let mut dots = 0;
        for token in stream {
            match &token {
                TokenTree::Ident(ident) if dots != 1 => _ = found.insert(names::of(ident)),
                TokenTree::Group(group) => streams.push(group.stream()),
                _ => {}
            }
            dots = if matches!(token, TokenTree::Punct(dot) if dot.as_char() == '.') {
                dots + 1
            } else {
                0
            };
        }
    }
    found
}

/// The names that an item brings into its module. A glob is `*`.
pub fn defined(item: &syn::Item) -> Vec<String> {
    use syn::Item as I;
    vec![names::of(match item {
        I::Const(item) => &item.ident,
        I::Enum(item) => &item.ident,
        I::Fn(item) => &item.sig.ident,
        I::Macro(syn::ItemMacro { ident: Some(ident), .. }) => ident,
        I::Mod(item) => &item.ident,
        I::Static(item) => &item.ident,
        I::Struct(item) => &item.ident,
        I::Trait(item) => &item.ident,
        I::Type(item) => &item.ident,
        I::Union(item) => &item.ident,
        I::ExternCrate(item) => item.rename.as_ref().map_or(&item.ident, |rename| &rename.1),
        I::Use(item) => return imported(&item.tree, None),
        _ => return Vec::new(),
    })]
}

fn imported(tree: &syn::UseTree, parent: Option<&Ident>) -> Vec<String> {
    match tree {
        syn::UseTree::Path(path) => imported(&path.tree, Some(&path.ident)),
        syn::UseTree::Name(leaf) => {
            vec![names::of(parent.filter(|_| leaf.ident == "self").unwrap_or(&leaf.ident))]
        }
        syn::UseTree::Rename(leaf) => vec![names::of(&leaf.rename)],
        syn::UseTree::Glob(_) => vec!["*".to_owned()],
        syn::UseTree::Group(group) => {
            group.items.iter().flat_map(|tree| imported(tree, parent)).collect()
        }
    }
}
