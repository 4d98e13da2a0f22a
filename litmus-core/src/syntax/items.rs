//! The items of a block, as written. Bodies are still plain Rust syntax.

use std::rc::Rc;

use proc_macro2::{Ident, TokenTree};

use super::subject::SubjectItem;
use super::{Mistake, Site};
use crate::test::Hazard;

/// The contents of one `litmus! { ... }`.
#[derive(Default)]
pub struct Block {
    /// What every test of the block may use.
    pub definitions: Vec<Definition>,
    /// Rust's other items, of which the language has only `use`.
    pub others: Vec<Definition>,
    pub subjects: Vec<SubjectItem>,
    pub models: Vec<ModelItem>,
    pub tests: Vec<TestItem>,
    /// Mistakes outside any test.
    pub mistakes: Vec<Mistake>,
}

/// An item of Rust. In a list of `definitions` it is a `const`, a `fn` or a `type`.
pub struct Definition {
    pub item: Rc<syn::Item>,
    pub tokens: Vec<TokenTree>,
}

pub struct TestItem {
    pub name: Ident,
    /// The whole item, attributes included.
    pub tokens: Vec<TokenTree>,
    pub options: Options,
    pub definitions: Vec<Definition>,
    pub others: Vec<Definition>,
    pub models: Vec<ModelItem>,
    pub shared: Vec<SharedItem>,
    /// How many of those, at the end, are the block's `static`s.
    pub borrowed_statics: usize,
    pub threads: Vec<ThreadItem>,
    pub claims: Vec<ClaimItem>,
    pub linearizable: Vec<LinearizableItem>,
    /// If there are any, the lists above lack the items that they are in.
    pub mistakes: Vec<Mistake>,
}

/// The attributes of a test.
#[derive(Default)]
pub struct Options {
    /// `#[engines(...)]`.
    pub engines: Option<Vec<Ident>>,
    /// `#[unroll(n)]`.
    pub unroll: Option<u32>,
    /// `#[compile_time]`.
    pub compile_time: bool,
    /// Those that are rustc's to read.
    pub passed: Vec<syn::Attribute>,
}

/// `model name = "path";`
pub struct ModelItem {
    pub name: Ident,
    pub path: syn::LitStr,
    pub tokens: Vec<TokenTree>,
}

/// `shared name: ty = initial;`
pub struct SharedItem {
    pub name: Ident,
    pub ty: syn::Type,
    pub initial: syn::Expr,
}

/// `thread name { ... }` or `thread name[i in range] { ... }`
pub struct ThreadItem {
    pub name: Ident,
    pub index: Option<(syn::Pat, syn::Expr)>,
    pub body: syn::Block,
}

pub struct ClaimItem {
    pub kind: ClaimSyntax,
    /// Empty where the claim has no `under`.
    pub under: Vec<Ident>,
    /// Without `under` and what follows.
    pub text: String,
    pub site: Site,
}

/// `linearizable name as Specification;`
pub struct LinearizableItem {
    pub name: Ident,
    pub specification: syn::Type,
    pub text: String,
    pub site: Site,
}

pub enum ClaimSyntax {
    Condition(Quantifier, syn::Expr),
    Outcomes { values: syn::Expr, rows: Vec<syn::Expr> },
    Hazard { allowed: bool, hazard: Hazard },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Allow,
    Forbid,
    Always,
}

/// The name that a `const`, a `fn` or a `type` defines.
pub fn defined_name(item: &syn::Item) -> Option<&Ident> {
    match item {
        syn::Item::Const(item) => Some(&item.ident),
        syn::Item::Fn(item) => Some(&item.sig.ident),
        syn::Item::Type(item) => Some(&item.ident),
        _ => None,
    }
}
