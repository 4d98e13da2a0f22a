//! What a subject in a file needs of the crate that it belongs to.
//!
//! `crate::sync::AtomicUsize` must be the engine's atomic too. So the items of the crate's root that
//! a subject names are copied beside it, with those that they name in turn.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use litmus_core::syntax::items::Block;
use litmus_core::syntax::subject::{SubjectItem, defined, words};
use litmus_core::syntax::{Mistake, names};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::files::{manifest_folder, with_places};
use super::place::{Crate, Place};
use super::rewrite::Rewriter;

/// The root file of each crate, with the path of a subject in it.
#[derive(Default)]
pub(super) struct Libraries(BTreeMap<PathBuf, Span>);

impl Libraries {
    /// The item that declares a subject.
    pub(super) fn subject(
        &mut self,
        subject: &SubjectItem,
        written: &syn::LitStr,
        rewriter: &mut Rewriter,
        place: &mut Place,
    ) -> Result<TokenStream, Mistake> {
        let (name, attributes) = (&subject.name, &subject.attributes);
        let path = manifest_folder().join(written.value());
        let root = root_of(&path);
        let mut inside = Place::file();
        inside.depth = 1;
        inside.root = match &root {
            Some(root) if *root == path => Crate::Subject(names::of(name)),
            Some(_) => Crate::Copied,
            None => Crate::Own,
        };
        let wanted = std::mem::take(&mut rewriter.facts.wanted);
        let copy = rewriter.file(&path, false, inside).map_err(|text| {
            let mistake = Mistake::new(written.span(), text);
            if path.is_file() {
                mistake
            } else {
                mistake.help("the path starts at the folder of Cargo.toml")
            }
        })?;
        let needs_crate = !rewriter.facts.wanted.is_empty();
        rewriter.facts.wanted.extend(wanted);

        if let Some(root) = root.filter(|_| needs_crate) {
            let modules = modules(&root, &path);
            self.0.insert(root, written.span());
            // It must keep its place in the crate, where `super` and the rest find it.
            if modules.len() > 1 {
                rewriter.facts.wanted.insert(modules[0].clone());
                let modules = modules
                    .iter()
                    .filter_map(|name| syn::parse_str::<Ident>(&format!("r#{name}")).ok());
                return Ok(quote!(#(#attributes)* use self #(::#modules)* as #name;));
            }
        }
        let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
        place.statics.extend(quote!(#(#conditions)* self::#name::__statics();));
        Ok(quote!(#(#attributes)* #[path = #copy] pub(crate) mod #name;))
    }

    /// Includes the part of each root that is needed.
    pub(super) fn slices(
        &self,
        block: &Block,
        rewriter: &mut Rewriter,
        place: &mut Place,
    ) -> Result<TokenStream, Mistake> {
        let mut output = TokenStream::new();
        for (index, (root, &span)) in self.0.iter().enumerate() {
            let function = format!("__statics{index}");
            let subjects = block.subjects.iter().map(|subject| names::of(&subject.name)).collect();
            let copy = with_places(|| slice(root, &subjects, &function, rewriter));
            let (copy, function) =
                (copy.map_err(|text| Mistake::new(span, text))?, Ident::new(&function, span));
            output.extend(quote!(::core::include!(#copy);));
            place.statics.extend(quote!(#function();));
        }
        Ok(output)
    }
}

/// The root file of the crate that a file is part of, if that is under a `src`.
fn root_of(path: &Path) -> Option<PathBuf> {
    let inside = path.strip_prefix(manifest_folder()).unwrap_or(path);
    let height = inside.ancestors().position(|folder| folder.ends_with("src"))?;
    let folder = path.ancestors().nth(height)?;
    ["lib.rs", "main.rs"].map(|name| folder.join(name)).into_iter().find(|root| root.is_file())
}

/// The path of a file's module in its crate.
fn modules(root: &Path, file: &Path) -> Vec<String> {
    let relative =
        file.strip_prefix(root.parent().unwrap_or(root)).unwrap_or(file).with_extension("");
    let parts = relative.iter().map(|part| part.to_string_lossy().into_owned());
    parts.filter(|part| part != "mod").collect()
}

fn slice(
    root: &Path,
    subjects: &BTreeSet<String>,
    function: &str,
    rewriter: &mut Rewriter,
) -> Result<String, String> {
    let file: syn::File = syn::parse2(rewriter.files.tokens(root)?)
        .map_err(|error| format!("{}:{}: {error}", root.display(), error.span().start().line))?;
    let mut place = Place::file();
    let folder = root.parent().unwrap_or(root).to_owned();
    (place.root, place.folders) = (Crate::Copied, (folder.clone(), folder));

    let mut taken: BTreeMap<usize, TokenStream> = BTreeMap::new();
    let mut names = BTreeSet::new();
    loop {
        let is_next = |(index, item): &(usize, &syn::Item)| {
            !taken.contains_key(index)
                && !defined(item).iter().any(|name| subjects.contains(name))
                && is_needed(item, &rewriter.facts.wanted, &rewriter.facts.words, &names)
        };
        let Some((index, item)) = file.items.iter().enumerate().find(is_next) else { break };
        names.extend(defined(item));
        if !matches!(item, syn::Item::Mod(_)) {
            rewriter.facts.wanted.extend(words(item.to_token_stream()));
        }
        let tokens = rewriter
            .rewrite(item.to_token_stream(), &mut place)
            .map_err(|mistake| mistake.message)?;
        if rewriter.facts.wanted.remove("*") {
            rewriter.facts.wanted.extend(words(item.to_token_stream()));
        }
        taken.insert(index, tokens);
    }
    rewriter.siblings.extend(names);
    rewriter.files.save(
        root,
        taken.into_values().collect(),
        &format!("fn {function}() {{ {} }}", place.statics),
    )
}

/// `words` are all that the copied code has, and `taken` the names of the root's items among it.
fn is_needed(
    item: &syn::Item,
    wanted: &BTreeSet<String>,
    words: &BTreeSet<String>,
    taken: &BTreeSet<String>,
) -> bool {
    let own = || self::words(item.to_token_stream());
    match item {
        syn::Item::Impl(item) => {
            let mut head = self::words(item.self_ty.to_token_stream());
            head.extend(item.trait_.iter().map(|(path, _)| names::last(path)));
            !head.is_disjoint(taken)
        }
        syn::Item::Macro(syn::ItemMacro { ident: Some(name), .. }) => {
            words.contains(&names::of(name))
        }
        // What a macro defines cannot be told.
        syn::Item::Macro(call) => {
            names::last(&call.mac.path) != "litmus" && !own().is_disjoint(wanted)
        }
        syn::Item::Mod(module)
            if module.attrs.iter().any(|one| one.path().is_ident("macro_use")) =>
        {
            true
        }
        _ => defined(item).iter().any(|name| {
            name == "*"
                || name == "_" && matches!(item, syn::Item::Use(_))
                || name != "_" && wanted.contains(name)
        }),
    }
}
