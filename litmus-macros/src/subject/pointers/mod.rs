//! Tells the exact engine of each use of a raw pointer in unsafe code.
//!
//! `*p` may be a place of any type, which no function could stand in for, and `p.read()` may be a
//! method of any type. So the code stays as it is, and reports go beside it that do nothing unless
//! `p` is a raw pointer.

pub(super) mod allocations;
mod macros;
mod metavariables;
pub(super) mod patterns;
mod places;
mod references;
mod reports;

use std::collections::BTreeSet;

use litmus_core::syntax::subject::words;
use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::Expr;
use syn::visit_mut::{self, VisitMut};

use self::places::{Part, is_pure};
use self::reports::{Reports, Use, if_raw, pass, pointer_at, pointer_report};
use super::tokens::{is, list, starts_path, word};

/// The functions of `std::ptr` that access memory, and those of `std::slice`.
const FUNCTIONS: [(&str, &str); 2] = [
    (
        "ptr",
        "copy copy_nonoverlapping drop_in_place read read_unaligned read_volatile replace swap \
         swap_nonoverlapping write write_bytes write_unaligned write_volatile",
    ),
    ("slice", "from_raw_parts from_raw_parts_mut"),
];

/// What may read through a pointer with no report.
const OPAQUE: [&str; 4] = ["asm", "libc", "transmute", "transmute_copy"];

/// What is known of the names around some code.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    /// The [`imported`] functions.
    pub functions: &'a BTreeSet<String>,
    /// Those of `ptr` and `slice` that name a module of the subject's own.
    pub own_modules: &'a BTreeSet<String>,
    /// The variables that are [`patterns::references`].
    pub references: &'a BTreeSet<String>,
}

/// The statements of an `unsafe` block or function, with the reports.
pub(super) fn watch(statements: TokenStream, known: Known<'_>, span: Span) -> TokenStream {
    let used = words(statements.clone());
    let is_whole = !OPAQUE.iter().any(|one| used.contains(*one));
    let mut watcher = Watcher { subject: Subject::Pointers(known), is_whole };
    let statements = watcher.statements(statements);
    if watcher.is_whole {
        return statements;
    }
    quote_spanned!(span=> let __unreported = __extras::__Unreported::start(); #statements)
}

/// The body of a function, with a report at each use of a local that holds a reference made from a
/// raw pointer.
pub(super) fn watch_references(body: TokenStream) -> TokenStream {
    let names = references::locals(&body);
    if names.is_empty() {
        return body;
    }
    Watcher { subject: Subject::References(&names), is_whole: true }.statements(body)
}

fn is_function(module: &str, name: &str) -> bool {
    FUNCTIONS.iter().any(|one| one.0 == module && one.1.split_whitespace().any(|own| own == name))
}

/// The functions of [`FUNCTIONS`] that the tree of a `use` brings in.
pub(super) fn imported(tree: &[TokenTree], found: &mut BTreeSet<String>) {
    for (at, token) in tree.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            imported(&list(group.stream()), found);
        } else if starts_path(&tree[at + 1..]) {
            let rest = &tree[at + 3..];
            let names = match rest.first() {
                Some(TokenTree::Group(group)) => list(group.stream()),
                _ => rest.iter().take_while(|token| !is(Some(token), ',')).cloned().collect(),
            };
            // One that is renamed leaves its name to something else.
            let plain = names.split(|token| is(Some(token), ',')).filter(|one| one.len() == 1);
            let names = plain.map(|one| word(one.first()));
            found.extend(names.filter(|name| is_function(&word(Some(token)), name)));
        }
    }
}

/// Whose uses are reported.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Pointers(Known<'a>),
    /// The locals of these names.
    References(&'a BTreeSet<String>),
}

struct Watcher<'a> {
    subject: Subject<'a>,
    /// Whether the code is sure to report all that it does through raw pointers.
    is_whole: bool,
}

/// What a method of a raw pointer does with its receiver, and with its first argument.
fn method_uses(name: &str, arguments: usize) -> Option<(Use, Option<Use>)> {
    Some(match (name, arguments) {
        ("read" | "read_unaligned", 0) => (Use::Read, None),
        ("read_volatile", 0) => (Use::VolatileRead, None),
        ("as_ref", 0) => (Use::Borrow, None),
        ("as_mut", 0) => (Use::BorrowMut, None),
        ("write" | "write_unaligned" | "write_volatile" | "replace", 1)
        | ("drop_in_place", 0)
        | ("write_bytes", 2) => (Use::Write, None),
        ("swap", 1) => (Use::Write, Some(Use::Write)),
        ("copy_from" | "copy_from_nonoverlapping", 2) => (Use::Write, Some(Use::Read)),
        ("copy_to" | "copy_to_nonoverlapping", 2) => (Use::Read, Some(Use::Write)),
        _ => return None,
    })
}

impl Watcher<'_> {
    fn statements(&mut self, statements: TokenStream) -> TokenStream {
        let hidden = metavariables::hide(statements.clone());
        let Ok(mut parsed) = syn::parse::Parser::parse2(syn::Block::parse_within, hidden) else {
            self.is_whole = false;
            return statements;
        };
        parsed.iter_mut().for_each(|statement| self.visit_stmt_mut(statement));
        let statements = parsed.iter().map(ToTokens::to_token_stream).collect();
        metavariables::show(statements)
    }

    /// A reference that is passed on is used when the call is made.
    fn arguments<'e>(&mut self, list: impl Iterator<Item = &'e mut Expr>, reports: &mut Reports) {
        for argument in list {
            match argument {
                Expr::Path(_) => self.whole(argument, Use::Borrow, reports),
                _ => self.visit_expr_mut(argument),
            }
        }
    }

    fn method(&mut self, call: &mut syn::ExprMethodCall, reports: &mut Reports) {
        self.arguments(call.args.iter_mut(), reports);
        let (name, span) = (call.method.to_string(), call.method.span());
        let uses = method_uses(&name, call.args.len());
        let (Subject::Pointers(_), Some((own, other))) = (self.subject, uses) else {
            return self.whole(&mut call.receiver, Use::Call(name), reports);
        };
        // Many types have a `swap`, and one that is a temporary must not be bound.
        let other = other.filter(|_| {
            name != "swap" || places::outlasts_call(&call.receiver) || call.args.iter().all(is_pure)
        });
        self.is_whole &= name != "swap" || other.is_some();
        let named = if other.is_some() || call.args.len() == 2 { call.args.len() } else { 0 };
        if places::is_fixed(&call.receiver) && !call.args.iter().take(named).all(is_pure) {
            self.is_whole = false;
            return self.whole(&mut call.receiver, Use::Call(name), reports);
        }
        // The value may itself wait for the right to write.
        if named == 0 && !call.args.iter().all(is_pure) && places::outlasts_call(&call.receiver) {
            reports.come_after();
        }
        let mut arguments = call.args.iter_mut().take(named).map(|argument| match argument {
            Expr::Closure(_) => quote_spanned!(span=> ()),
            _ if !is_pure(argument) => reports.bind(argument, span),
            _ => argument.to_token_stream(),
        });
        let (first, count) = (arguments.next(), arguments.next());
        let extra = |receiver: &Part| {
            let address = receiver.address(span);
            let mut all = pointer_report(&pointer_at(&address, span), count.as_ref(), &own, span);
            if let (Some(pointer), Some(usage)) = (&first, &other) {
                all.extend(pointer_report(pointer, count.as_ref(), usage, span));
            }
            if_raw(&address, all, span)
        };
        self.place(&mut call.receiver, Use::Call(name), reports, Some(&extra));
    }

    fn whole(&mut self, expr: &mut Expr, usage: Use, reports: &mut Reports) {
        self.place(expr, usage, reports, None);
    }

    fn matched(&mut self, patterns: &[&syn::Pat], expr: &mut Expr, reports: &mut Reports) {
        let is_unused = matches!(patterns, [syn::Pat::Wild(_)])
            || matches!(self.subject, Subject::References(_))
                && patterns.iter().any(|pattern| patterns::is_partial(pattern));
        self.whole(expr, if is_unused { Use::Address } else { Use::Call(String::new()) }, reports);
    }

    /// Takes the attributes off a statement that is an expression, since they cannot stand within one.
    fn attributed(&mut self, statement: &mut syn::Stmt) -> Option<()> {
        let split = |input: syn::parse::ParseStream<'_>| {
            Ok((syn::Attribute::parse_outer(input)?, syn::Block::parse_within(input)?))
        };
        let tokens = statement.to_token_stream();
        let span = tokens.clone().into_iter().next().filter(|first| is(Some(first), '#'))?.span();
        let (attributes, mut inner) = syn::parse::Parser::parse2(split, tokens).ok()?;
        inner.iter_mut().for_each(|statement| self.visit_stmt_mut(statement));
        let whole = quote_spanned!(span=> #(#attributes)* { #(#inner)* });
        *statement = syn::Stmt::Expr(Expr::Verbatim(whole), None);
        Some(())
    }

    /// Calls the runtime's function in place of std's.
    fn function(&mut self, call: &mut syn::ExprCall) {
        let Expr::Path(syn::ExprPath { path, qself: None, .. }) = &mut *call.func else { return };
        let Subject::Pointers(known) = self.subject else { return };
        let names: Vec<_> = path.segments.iter().map(|one| one.ident.to_string()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let Some(last) = path.segments.last() else { return };
        let span = path.segments[0].ident.span();
        let is_std = match names[..] {
            [name] => known.functions.contains(name),
            [.., "Vec", "from_raw_parts"] if !call.args.is_empty() => {
                let pointer = &call.args[0];
                let hooked = quote_spanned!(span=> __extras::__freed_parts(#pointer));
                return call.args[0] = Expr::Verbatim(hooked);
            }
            [module, _] if known.own_modules.contains(module) => false,
            [module, name] | ["std" | "core" | "alloc", module, name] => is_function(module, name),
            _ => false,
        };
        if is_std {
            *call.func = Expr::Verbatim(quote_spanned!(span=> __extras::__ptr::#last));
        } else if !matches!(names[..], [.., "new" | "new_unchecked" | "Some" | "Ok"]) {
            // It may be another crate's.
            self.is_whole &= !call.args.iter().any(is_from_cell);
        }
    }
}

/// Whether an expression looks like `cell.get()`, or a cast of that.
fn is_from_cell(expr: &Expr) -> bool {
    match expr {
        Expr::Cast(cast) => is_from_cell(&cast.expr),
        Expr::MethodCall(call) if call.method == "cast" => is_from_cell(&call.receiver),
        Expr::MethodCall(call) => call.method == "get" && call.args.is_empty(),
        _ => false,
    }
}

fn is_assignment(op: syn::BinOp) -> bool {
    use syn::BinOp::{Eq, Ge, Le, Ne};
    !matches!(op, Eq(_) | Ne(_) | Le(_) | Ge(_)) && op.to_token_stream().to_string().ends_with('=')
}

impl VisitMut for Watcher<'_> {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        use syn::BinOp::{Eq, Ge, Gt, Le, Lt, Ne};
        let mut reports = Reports::default();
        match expr {
            Expr::Field(_)
            | Expr::Index(_)
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), .. }) => {
                self.whole(expr, Use::Read, &mut reports);
            }
            Expr::Reference(inner) => {
                let usage = if inner.mutability.is_some() { Use::BorrowMut } else { Use::Borrow };
                self.whole(&mut inner.expr, usage, &mut reports);
            }
            Expr::RawAddr(inner) => self.whole(&mut inner.expr, Use::Address, &mut reports),
            Expr::Match(inner) => {
                inner.arms.iter_mut().for_each(|arm| self.visit_arm_mut(arm));
                let patterns: Vec<_> = inner.arms.iter().map(|arm| &arm.pat).collect();
                self.matched(&patterns, &mut inner.expr, &mut reports);
            }
            Expr::If(syn::ExprIf { cond, then_branch, else_branch, .. })
                if matches!(**cond, Expr::Let(_)) =>
            {
                self.visit_block_mut(then_branch);
                else_branch.iter_mut().for_each(|branch| self.visit_expr_mut(&mut branch.1));
                if let Expr::Let(test) = &mut **cond {
                    self.matched(&[&test.pat], &mut test.expr, &mut reports);
                }
            }
            Expr::While(syn::ExprWhile { label, cond, body, while_token, .. }) if matches!(&**cond, Expr::Let(test) if self.is_watched(&test.expr)) =>
            {
                let mut round = syn::parse_quote_spanned! {while_token.span=>
                    if #cond #body else { break }
                };
                self.visit_expr_mut(&mut round);
                let whole = quote_spanned!(while_token.span=> #label loop { #round });
                return *expr = Expr::Verbatim(whole);
            }
            // One of a chain, beside which nothing can stand.
            Expr::Let(test) if self.is_watched(&test.expr) => return self.is_whole = false,
            Expr::MethodCall(call) => {
                let lends_element = call.args.len() == 1
                    && call.method.to_string().starts_with("get_unchecked")
                    && self.is_watched(&call.receiver);
                let span = call.method.span();
                self.method(call, &mut reports);
                if lends_element {
                    *expr = pass(expr, span, |one| references::whole(one, None, span));
                }
            }
            Expr::Assign(syn::ExprAssign { left, right, .. }) => {
                self.assignment(left, right, &mut reports);
            }
            Expr::Binary(syn::ExprBinary { left, op, right, .. }) if is_assignment(*op) => {
                self.assignment(left, right, &mut reports);
            }
            Expr::Binary(syn::ExprBinary {
                left,
                op: Eq(_) | Ne(_) | Lt(_) | Le(_) | Gt(_) | Ge(_),
                right,
                ..
            }) => {
                self.whole(left, Use::Read, &mut reports);
                reports.come_after();
                self.whole(right, Use::Read, &mut reports);
            }
            Expr::Call(call) => {
                self.arguments(call.args.iter_mut(), &mut reports);
                self.whole(&mut call.func, Use::Borrow, &mut reports);
                self.function(call);
            }
            // Only the other fields are taken from the base.
            Expr::Struct(syn::ExprStruct { fields, rest: Some(base), .. }) => {
                fields.iter_mut().for_each(|field| self.visit_expr_mut(&mut field.expr));
                reports.come_after();
                let is_raw = matches!(self.subject, Subject::Pointers(_));
                self.whole(base, if is_raw { Use::Read } else { Use::Address }, &mut reports);
            }
            // Its length is a constant.
            Expr::Repeat(array) => self.visit_expr_mut(&mut array.expr),
            Expr::Const(_) => {}
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        reports.surround(expr);
    }

    fn visit_stmt_mut(&mut self, statement: &mut syn::Stmt) {
        if matches!(statement, syn::Stmt::Expr(..)) && self.attributed(statement).is_some() {
            return;
        }
        let syn::Stmt::Local(syn::Local { pat, init: Some(init), attrs, .. }) = statement else {
            return visit_mut::visit_stmt_mut(self, statement);
        };
        init.diverge.iter_mut().for_each(|branch| self.visit_expr_mut(&mut branch.1));
        let pattern = match &*pat {
            syn::Pat::Type(typed) => &*typed.pat,
            pattern => pattern,
        };
        if matches!(pattern, syn::Pat::Ident(name) if name.by_ref.is_none()) {
            return self.visit_expr_mut(&mut init.expr);
        }
        let mut reports = Reports::default();
        match patterns::some_fields(pattern).filter(|_| init.diverge.is_none()) {
            Some(fields) => self.whole(&mut init.expr, Use::Fields(fields), &mut reports),
            None => self.matched(&[pattern], &mut init.expr, &mut reports),
        }
        if let Some(prefix) = reports.prefix(attrs) {
            let whole = prefix.into_iter().chain(statement.to_token_stream()).collect();
            *statement = syn::Stmt::Expr(Expr::Verbatim(whole), None);
        }
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.macro_call(call);
    }

    fn visit_type_mut(&mut self, _: &mut syn::Type) {}

    /// The rewriter comes to these by itself.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_unsafe_mut(&mut self, block: &mut syn::ExprUnsafe) {
        if let Subject::References(_) = self.subject {
            self.visit_block_mut(&mut block.block);
        }
    }
}
