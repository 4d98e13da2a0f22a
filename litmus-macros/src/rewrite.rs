//! The few changes that make a body of the language a body of Rust on the runtime's types.

use std::collections::{HashMap, HashSet};

use litmus_core::syntax::items::defined_name;
use litmus_core::syntax::{names, takes_closure};
use proc_macro2::TokenStream;
use quote::{ToTokens, format_ident, quote};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Stmt, Token, parse_quote};

/// The methods that check for overflow only in some profiles.
const OVERFLOWING: [&str; 3] = ["pow", "abs", "next_power_of_two"];

/// What one of the test's own items is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Own {
    /// It is passed the run, before its parameters.
    Function {
        parameters: usize,
    },
    Alias,
    Constant,
}

#[derive(Default)]
pub(crate) struct Rewriter {
    /// The name of each `shared` item, and the statement that binds it.
    shared: Vec<(String, TokenStream)>,
    /// The items of each block around the current place.
    scopes: Vec<HashMap<String, Own>>,
    /// The names that the current function mentions.
    mentioned: HashSet<String>,
    /// Where rustc evaluates the code, and checks overflow whatever the profile.
    in_constant: bool,
    /// Where `return` ends a thread.
    in_thread: bool,
}

impl Rewriter {
    pub(crate) fn new(shared: Vec<(String, TokenStream)>) -> Self {
        Self { shared, ..Self::default() }
    }

    /// Rewrites items, which stay in scope for all that follows.
    pub(crate) fn items(&mut self, mut items: Vec<syn::Item>) -> Vec<syn::Item> {
        self.enter(items.iter());
        items.iter_mut().for_each(|item| self.visit_item_mut(item));
        items
    }

    fn enter<'a>(&mut self, items: impl Iterator<Item = &'a syn::Item>) {
        let entry = |item: &syn::Item| {
            let own = match item {
                syn::Item::Fn(item) => Own::Function { parameters: item.sig.inputs.len() },
                syn::Item::Type(_) => Own::Alias,
                _ => Own::Constant,
            };
            Some((names::of(defined_name(item)?), own))
        };
        self.scopes.push(items.filter_map(entry).collect());
    }

    fn own(&self, name: &str) -> Option<Own> {
        self.scopes.iter().rev().find_map(|scope| scope.get(name).copied())
    }

    fn statements(&mut self, statements: &mut [Stmt]) {
        self.enter(statements.iter().filter_map(|one| match one {
            Stmt::Item(item) => Some(item),
            _ => None,
        }));
        statements.iter_mut().for_each(|one| self.visit_stmt_mut(one));
        self.scopes.pop();
    }

    /// Rewrites the statements of a thread, and gives those that bind its shared state.
    pub(crate) fn thread(&mut self, statements: &mut [Stmt]) -> TokenStream {
        self.body(true, |this| this.statements(statements))
    }

    fn body(&mut self, in_thread: bool, visit: impl FnOnce(&mut Self)) -> TokenStream {
        let outer = (std::mem::take(&mut self.mentioned), self.in_thread);
        self.in_thread = in_thread;
        visit(self);
        let used = self.shared.iter().filter(|(name, _)| self.mentioned.contains(name));
        let prologue = used.map(|(_, statement)| statement.clone()).collect();
        (self.mentioned, self.in_thread) = outer;
        prologue
    }

    fn constant(&mut self, is_constant: bool, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.in_constant, is_constant);
        visit(self);
        self.in_constant = outer;
    }

    fn function(&mut self, item: &mut syn::ItemFn) {
        let prologue = self.body(false, |this| visit_mut::visit_item_fn_mut(this, item));
        // A parameter may shadow a `shared` item, so it is bound after those.
        let mut parameters = TokenStream::new();
        for (index, input) in item.sig.inputs.iter_mut().enumerate() {
            let syn::FnArg::Typed(typed) = input else { continue };
            let name = format_ident!("__argument{index}");
            let pattern = std::mem::replace(&mut *typed.pat, syn::Pat::Verbatim(quote!(#name)));
            parameters.extend(quote!(let #pattern = #name;));
        }
        item.sig.generics = parse_quote!(<'__s>);
        item.sig.inputs.insert(0, parse_quote!(__run: &__Run<'__s>));
        let body = &item.block;
        item.block.stmts = vec![verbatim(quote!(#prologue #parameters #body))];
    }

    /// What replaces an expression whose parts are rewritten.
    fn replacement(&self, expr: &mut Expr) -> Option<TokenStream> {
        Some(match expr {
            // Operators check for overflow in every profile, as they do for the checker.
            Expr::Binary(syn::ExprBinary { left, op, right, .. }) => match checked(op)? {
                (name, false) => quote!(__std::#name(#left, #right)),
                (name, true) => quote!(__std::__assign(#right, &mut #left, __std::#name)),
            },
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Neg(_), expr, .. })
                if !is_literal(expr) =>
            {
                quote!(__std::__neg(#expr))
            }
            Expr::MethodCall(call) if OVERFLOWING.iter().any(|name| call.method == name) => {
                call.method = format_ident!("checked_{}", call.method);
                quote!(#call.unwrap())
            }
            Expr::MethodCall(syn::ExprMethodCall { method, receiver, turbofish, .. })
                if method == "sum" =>
            {
                quote!(__std::__sum #turbofish(#receiver))
            }
            Expr::MethodCall(call) if takes_closure(&names::of(&call.method)) => {
                let argument = call.args.last_mut()?;
                let Expr::Path(name) = argument else { return None };
                let Own::Function { parameters } = self.own(&names::of(name.path.get_ident()?))?
                else {
                    return None;
                };
                let value = (parameters > 0).then(|| quote!(__value));
                *argument = Expr::Verbatim(quote!(|#value| #name(__run, #value)));
                return None;
            }
            // The name of a `shared` item is a reference already.
            Expr::Reference(reference) if matches!(*reference.expr, Expr::Path(_)) => {
                let name = &reference.expr;
                *reference.expr = Expr::Verbatim(quote!(*#name));
                return None;
            }
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                let Expr::Path(path) = &mut **func else { return None };
                let (name, owner) = (names::last(&path.path), names::owner(path));
                match (owner.as_deref(), self.own(&name)) {
                    (None, Some(Own::Function { .. })) => quote!(#func(__run, #args)),
                    (None | Some("__std"), _) if name == "fence" => quote!(__run.fence(#args)),
                    (Some(_), _) if OVERFLOWING.contains(&name.as_str()) => {
                        path.path.segments.last_mut()?.ident = format_ident!("checked_{name}");
                        quote!(#func(#args).unwrap())
                    }
                    _ => return None,
                }
            }
            // An engine must know of each turn of a loop: it may be a wait.
            Expr::While(looping) => {
                looping.body.stmts.insert(0, verbatim(quote!(__run.turn();)));
                return None;
            }
            Expr::Loop(looping) => {
                looping.body.stmts.insert(0, verbatim(quote!(__run.turn();)));
                let block = verbatim_block(quote!(__run.enter(); #looping));
                *expr = Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block });
                return None;
            }
            Expr::Return(syn::ExprReturn { expr, .. }) if self.in_thread => {
                quote!((break '__thread #expr))
            }
            _ => return None,
        })
    }
}

impl VisitMut for Rewriter {
    fn visit_item_mut(&mut self, item: &mut syn::Item) {
        match item {
            syn::Item::Fn(function) => {
                function.sig.safety = syn::Safety::Default;
                // Constants call a twin, since the checked operators are not `const`.
                let twin = function.sig.constness.is_some().then(|| {
                    let mut twin = function.clone();
                    twin.sig.ident = constant_name(&twin.sig.ident);
                    self.constant(true, |this| visit_mut::visit_item_fn_mut(this, &mut twin));
                    twin
                });
                function.sig.constness = None;
                let plain = (!self.in_constant).then(|| {
                    self.function(function);
                    &*function
                });
                *item = syn::Item::Verbatim(quote!(#twin #plain));
            }
            syn::Item::Use(_) => *item = syn::Item::Verbatim(TokenStream::new()),
            _ => self.constant(true, |this| visit_mut::visit_item_mut(this, item)),
        }
    }

    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        self.statements(&mut block.stmts);
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<syn::Attribute>) {
        attributes.clear();
    }

    fn visit_visibility_mut(&mut self, visibility: &mut syn::Visibility) {
        *visibility = syn::Visibility::Inherited;
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match expr {
            Expr::Unsafe(syn::ExprUnsafe { block, .. })
            | Expr::Const(syn::ExprConst { block, .. }) => {
                let block = block.clone();
                *expr = Expr::Block(syn::ExprBlock { attrs: Vec::new(), label: None, block });
                return self.visit_expr_mut(expr);
            }
            Expr::Repeat(repeat) => {
                self.visit_expr_mut(&mut repeat.expr);
                return self.constant(true, |this| this.visit_expr_mut(&mut repeat.len));
            }
            // Its argument is the one reference that is not to shared state.
            Expr::MethodCall(call) if call.method == "contains" => {
                self.visit_expr_mut(&mut call.receiver);
                if let Some(Expr::Reference(argument)) = call.args.first_mut() {
                    self.visit_expr_mut(&mut argument.expr);
                }
            }
            Expr::Closure(closure) => {
                let outer = std::mem::take(&mut self.in_thread);
                self.visit_expr_closure_mut(closure);
                self.in_thread = outer;
                return;
            }
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        if !self.in_constant
            && let Some(tokens) = self.replacement(expr)
        {
            *expr = Expr::Verbatim(tokens);
        }
    }

    fn visit_type_array_mut(&mut self, array: &mut syn::TypeArray) {
        self.visit_type_mut(&mut array.elem);
        self.constant(true, |this| this.visit_expr_mut(&mut array.len));
    }

    // Every reference is to shared state, which outlives the run.
    fn visit_type_reference_mut(&mut self, reference: &mut syn::TypeReference) {
        self.visit_type_mut(&mut reference.elem);
        if !self.in_constant {
            reference.lifetime = Some(parse_quote!('__s));
        }
    }

    // The language knows a name by its last segment, or by its type and that.
    fn visit_path_mut(&mut self, path: &mut syn::Path) {
        visit_mut::visit_path_mut(self, path);
        let name = names::last(path);
        let Some(owner) = path.segments.iter().nth_back(1).map(|one| names::of(&one.ident)) else {
            self.mentioned.insert(name);
            return;
        };
        let has_type = names::scalar(&owner).is_some() || self.own(&owner) == Some(Own::Alias);
        let skipped = path.segments.len() - 1 - usize::from(has_type);
        path.segments = path.segments.iter().skip(skipped).cloned().collect();
        path.leading_colon = None;
        // `cmp::min` is std's even where the test has a `min` of its own.
        if !has_type && self.own(&name).is_none_or(|_| names::is_built_in(&name)) {
            path.segments.insert(0, format_ident!("__std").into());
        }
    }

    fn visit_expr_call_mut(&mut self, call: &mut syn::ExprCall) {
        visit_mut::visit_expr_call_mut(self, call);
        if let Expr::Path(path) = &mut *call.func
            && self.in_constant
            && names::owner(path).is_none()
            && let Some(Own::Function { .. }) = self.own(&names::last(&path.path))
        {
            path.path = constant_name(&path.path.segments[0].ident).into();
        }
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        // `debug_assert!` must hold under `--release` too.
        let name = format_ident!("{}", names::last(&call.path).trim_start_matches("debug_"));
        call.path = parse_quote!(::core::#name);
        let rewritten = call.parse_body_with(|input: ParseStream| {
            if name != "matches" {
                let mut arguments = Punctuated::<Expr, Token![,]>::parse_terminated(input)?;
                arguments.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
                return Ok(arguments.into_token_stream());
            }
            let mut value: Expr = input.parse()?;
            input.parse::<Token![,]>()?;
            let mut pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
            let keyword: Option<Token![if]> = input.parse()?;
            let mut guard = keyword.as_ref().map(|_| input.parse::<Expr>()).transpose()?;
            input.parse::<Option<Token![,]>>()?;
            self.visit_pat_mut(&mut pattern);
            [&mut value].into_iter().chain(&mut guard).for_each(|expr| self.visit_expr_mut(expr));
            Ok(quote!(#value, #pattern #keyword #guard))
        });
        if let Ok(tokens) = rewritten {
            call.tokens = tokens;
        }
    }
}

fn constant_name(name: &syn::Ident) -> syn::Ident {
    format_ident!("__const_{}", name)
}

fn verbatim(tokens: TokenStream) -> Stmt {
    Stmt::Expr(Expr::Verbatim(tokens), None)
}

fn verbatim_block(tokens: TokenStream) -> syn::Block {
    syn::Block { brace_token: Default::default(), stmts: vec![verbatim(tokens)] }
}

fn is_literal(expr: &Expr) -> bool {
    match expr {
        Expr::Paren(inner) => is_literal(&inner.expr),
        other => matches!(other, Expr::Lit(_)),
    }
}

/// The function for an operator that can overflow, and whether the operator assigns.
fn checked(op: &BinOp) -> Option<(syn::Ident, bool)> {
    let (name, assigns) = match op {
        BinOp::Add(_) | BinOp::AddAssign(_) => ("add", matches!(op, BinOp::AddAssign(_))),
        BinOp::Sub(_) | BinOp::SubAssign(_) => ("sub", matches!(op, BinOp::SubAssign(_))),
        BinOp::Mul(_) | BinOp::MulAssign(_) => ("mul", matches!(op, BinOp::MulAssign(_))),
        BinOp::Shl(_) | BinOp::ShlAssign(_) => ("shl", matches!(op, BinOp::ShlAssign(_))),
        BinOp::Shr(_) | BinOp::ShrAssign(_) => ("shr", matches!(op, BinOp::ShrAssign(_))),
        _ => return None,
    };
    Some((format_ident!("__{name}"), assigns))
}
