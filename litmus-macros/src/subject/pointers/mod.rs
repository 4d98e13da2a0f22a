//! Tells the exact engine of each use of a raw pointer in unsafe code.
//!
//! `*p` may be a place of any type, which no function could stand in for, and `p.read()` may be a
//! method of any type. So the code stays as it is, and reports go beside it that do nothing unless
//! `p` is a raw pointer.

pub(super) mod allocations;
mod macros;
mod metavariables;
mod places;
mod references;

use std::collections::BTreeSet;

use litmus_core::syntax::subject::words;
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote_spanned};
use syn::Expr;
use syn::visit_mut::{self, VisitMut};

use self::places::{Reports, Use};
use super::tokens::{list, starts_path, word};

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

/// The statements of an `unsafe` block or function, with the reports. `imports` are the
/// [`imported`] functions.
pub(super) fn watch(
    statements: TokenStream,
    imports: &BTreeSet<String>,
    span: Span,
) -> TokenStream {
    let used = words(statements.clone());
    let is_whole = !OPAQUE.iter().any(|one| used.contains(*one));
    let mut watcher = Watcher { subject: Subject::Pointers(imports), is_whole };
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
            let (module, names) = (word(Some(token)), words(tree.get(at + 3).cloned()));
            found.extend(names.into_iter().filter(|name| is_function(&module, name)));
        }
    }
}

/// Whose uses are reported.
#[derive(Clone, Copy)]
enum Subject<'a> {
    /// With the functions of `std::ptr` that are known by their bare names.
    Pointers(&'a BTreeSet<String>),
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
        let mut extra = Vec::new();
        if let (Subject::Pointers(_), Some((own, other))) =
            (self.subject, method_uses(&name, call.args.len()))
        {
            let has_count = call.args.len() == 2;
            let mut bound = call.args.iter_mut().filter(|_| has_count || other.is_some());
            let first = bound.next().map(|argument| reports.bind(argument, span));
            let count = bound.next().map(|argument| reports.bind(argument, span));
            extra.push((None, own, count.clone()));
            extra.extend(other.map(|usage| (first, usage, count)));
        }
        let all = |receiver: &TokenStream| {
            let report = |(pointer, usage, count): &(Option<TokenStream>, _, Option<_>)| {
                let pointer = pointer.as_ref().unwrap_or(receiver);
                places::pointer_report(pointer, count.clone(), usage, span)
            };
            extra.iter().map(report).collect()
        };
        let extra = (!extra.is_empty()).then_some(&all as &dyn Fn(&_) -> _);
        self.place(&mut call.receiver, Use::Call(name), reports, extra);
    }

    fn whole(&mut self, expr: &mut Expr, usage: Use, reports: &mut Reports) {
        self.place(expr, usage, reports, None);
    }

    fn matched(&mut self, pattern: &syn::Pat, expr: &mut Expr, reports: &mut Reports) {
        let is_unused = matches!(pattern, syn::Pat::Wild(_));
        self.whole(expr, if is_unused { Use::Address } else { Use::Call(String::new()) }, reports);
    }

    /// Calls the runtime's function in place of std's.
    fn function(&mut self, call: &mut syn::ExprCall) {
        let Expr::Path(syn::ExprPath { path, qself: None, .. }) = &mut *call.func else { return };
        let Subject::Pointers(imports) = self.subject else { return };
        let names: Vec<_> = path.segments.iter().map(|one| one.ident.to_string()).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let Some(last) = path.segments.last() else { return };
        let span = path.segments[0].ident.span();
        let is_std = match names[..] {
            [name] => imports.contains(name),
            [.., "Vec", "from_raw_parts"] if !call.args.is_empty() => {
                let pointer = &call.args[0];
                let hooked = quote_spanned!(span=> __extras::__freed_parts(#pointer));
                return call.args[0] = Expr::Verbatim(hooked);
            }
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
                self.whole(&mut inner.expr, Use::Call(String::new()), &mut reports);
            }
            Expr::If(syn::ExprIf { cond, then_branch, else_branch, .. })
                if matches!(**cond, Expr::Let(_)) =>
            {
                self.visit_block_mut(then_branch);
                else_branch.iter_mut().for_each(|branch| self.visit_expr_mut(&mut branch.1));
                if let Expr::Let(test) = &mut **cond {
                    self.matched(&test.pat, &mut test.expr, &mut reports);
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
                    *expr = places::pass(expr, span, |one| references::whole(one, None, span));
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
            Expr::Const(_) => {}
            _ => visit_mut::visit_expr_mut(self, expr),
        }
        reports.surround(expr);
    }

    fn visit_stmt_mut(&mut self, statement: &mut syn::Stmt) {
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
        self.matched(pattern, &mut init.expr, &mut reports);
        if let Some(prefix) = reports.prefix(attrs) {
            let whole = prefix.into_iter().chain(statement.to_token_stream()).collect();
            *statement = syn::Stmt::Expr(Expr::Verbatim(whole), None);
        }
    }

    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        self.macro_call(call);
    }

    /// The rewriter comes to these by itself.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_unsafe_mut(&mut self, block: &mut syn::ExprUnsafe) {
        if let Subject::References(_) = self.subject {
            self.visit_block_mut(&mut block.block);
        }
    }
}

fn variable(name: &str, number: usize, span: Span) -> Ident {
    format_ident!("__{name}{number}", span = span)
}
