//! What patterns tell of the places that they match, and of the variables that they bind.

use std::collections::{BTreeMap, BTreeSet};

use litmus_core::syntax::names;
use proc_macro2::TokenStream;
use syn::parse::Parser;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, Member, Pat, Type};

/// Whether a pattern may leave a part of its place alone, which may be borrowed or moved.
pub(super) fn is_partial(pattern: &Pat) -> bool {
    match pattern {
        Pat::Struct(_) | Pat::Tuple(_) | Pat::Slice(_) => true,
        Pat::TupleStruct(fields) => fields.elems.len() > 1 || fields.elems.iter().any(is_partial),
        Pat::Or(either) => either.cases.iter().any(is_partial),
        Pat::Reference(syn::PatReference { pat, .. })
        | Pat::Paren(syn::PatParen { pat, .. })
        | Pat::Guard(syn::PatGuard { pat, .. }) => is_partial(pat),
        _ => false,
    }
}

/// The fields that the pattern of a `let` with no `else` uses, if it leaves others out.
pub(super) fn some_fields(pattern: &Pat) -> Option<Vec<Member>> {
    let is_used = |pattern: &Pat| !matches!(pattern, Pat::Wild(_) | Pat::Rest(_));
    // A longer path may name a variant, which has no fields to name.
    let elements = match pattern {
        Pat::Struct(whole) if whole.path.segments.len() == 1 => {
            let used = whole.fields.iter().filter(|field| is_used(&field.pat));
            let used: Vec<_> = used.map(|field| field.member.clone()).collect();
            return (whole.rest.is_some() || used.len() < whole.fields.len()).then_some(used);
        }
        Pat::TupleStruct(whole) if whole.path.segments.len() == 1 => &whole.elems,
        Pat::Tuple(whole) => &whole.elems,
        _ => return None,
    };
    let is_numbered = !elements.iter().rev().skip(1).any(|one| matches!(one, Pat::Rest(_)));
    let used = elements.iter().enumerate().filter(|(_, one)| is_used(one));
    let used: Vec<_> = used.map(|(at, _)| Member::from(at)).collect();
    (is_numbered && used.len() < elements.len()).then_some(used)
}

/// The variables of a function that are sure to be references or boxes. Reports leave them out, since
/// to name one in a closure is to capture all of it.
pub(crate) fn references(parameters: TokenStream, body: TokenStream) -> BTreeSet<String> {
    let parameters = Punctuated::<syn::FnArg, syn::Token![,]>::parse_terminated.parse2(parameters);
    let (Ok(mut parameters), Ok(mut body)) = (parameters, syn::Block::parse_within.parse2(body))
    else {
        return BTreeSet::new();
    };
    let mut doubts = Doubts::default();
    parameters.iter_mut().for_each(|parameter| doubts.visit_fn_arg_mut(parameter));
    body.iter_mut().for_each(|statement| doubts.visit_stmt_mut(statement));
    let sure = doubts.0.into_iter().filter(|(_, count)| *count == 0);
    sure.map(|(name, _)| name).chain(["self".to_owned()]).collect()
}

/// For each name, how many of its bindings may be something else.
#[derive(Default)]
struct Doubts(BTreeMap<String, usize>);

impl Doubts {
    fn is_settled(&mut self, pattern: &Pat, is_reference: bool) -> bool {
        let (Pat::Ident(name), true) = (pattern, is_reference) else { return false };
        self.0.entry(name.ident.to_string()).or_default();
        name.subpat.is_none()
    }
}

fn makes_reference(value: &Expr) -> bool {
    match value {
        Expr::Reference(_) => true,
        Expr::Call(call) => matches!(&*call.func, Expr::Path(function)
            if function.path.segments[0].ident == "Box"
                && matches!(&*names::last(&function.path), "new" | "from_raw" | "leak")),
        Expr::Unsafe(inner) => {
            matches!(inner.block.stmts.last(), Some(syn::Stmt::Expr(last, None)) if makes_reference(last))
        }
        _ => false,
    }
}

impl VisitMut for Doubts {
    fn visit_pat_ident_mut(&mut self, name: &mut syn::PatIdent) {
        *self.0.entry(name.ident.to_string()).or_default() += 1;
        visit_mut::visit_pat_ident_mut(self, name);
    }

    fn visit_pat_type_mut(&mut self, typed: &mut syn::PatType) {
        let is_reference = match &*typed.ty {
            Type::Path(named) => names::last(&named.path) == "Box",
            other => matches!(other, Type::Reference(_)),
        };
        if !self.is_settled(&typed.pat, is_reference) {
            self.visit_pat_mut(&mut typed.pat);
        }
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        let is_reference = local.init.as_ref().is_some_and(|init| makes_reference(&init.expr));
        if !self.is_settled(&local.pat, is_reference) {
            self.visit_pat_mut(&mut local.pat);
        }
        local.init.iter_mut().for_each(|init| self.visit_local_init_mut(init));
    }

    /// It may bind any name in it.
    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        let is_std = ["assert", "debug_assert", "format", "print", "vec"];
        if !is_std.iter().any(|prefix| names::last(&call.path).starts_with(prefix)) {
            let words = litmus_core::syntax::subject::words(call.tokens.clone());
            words.into_iter().for_each(|name| *self.0.entry(name).or_default() += 1);
        }
    }
}
