//! Tells the exact engine of each use of a raw pointer.
//!
//! `*p` may be a place of any type, which no function could stand in for. So the report goes beside
//! the nearest expression that is surely a value: `(report(&p), expression).1`.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::Expr;
use syn::visit_mut::{self, VisitMut};

/// The statements of an `unsafe` block or function, with the reports. None if they do not parse.
pub(super) fn watch(statements: TokenStream) -> Option<TokenStream> {
    let mut statements = syn::parse::Parser::parse2(syn::Block::parse_within, statements).ok()?;
    statements.iter_mut().for_each(|statement| Watcher.visit_stmt_mut(statement));
    Some(statements.iter().map(ToTokens::to_token_stream).collect())
}

struct Watcher;

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Read,
    Write,
    /// A borrow, through which the memory may be used atomically.
    Unknown,
}

/// Whether an expression can be evaluated twice.
fn is_pure(expr: &Expr) -> bool {
    match expr {
        Expr::Path(_) => true,
        Expr::Paren(inner) => is_pure(&inner.expr),
        Expr::Field(field) => is_pure(&field.base),
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => is_pure(expr),
        Expr::MethodCall(call) => {
            call.method == "as_ptr" && call.args.is_empty() && is_pure(&call.receiver)
        }
        _ => false,
    }
}

fn report(pointer: &Expr, field: Option<String>, usage: Use, span: Span) -> TokenStream {
    let field = match field.filter(|_| usage != Use::Unknown) {
        Some(name) => {
            let name = syn::LitStr::new(&name, span);
            quote_spanned!(span=> ::core::option::Option::Some(#name))
        }
        None => quote_spanned!(span=> ::core::option::Option::None),
    };
    let writes = syn::LitBool::new(usage == Use::Write, span);
    quote_spanned!(span=> (&__extras::__Operand(&#pointer)).__used(#field, #writes),)
}

impl Watcher {
    /// The reports for a place. `field` is the one that is taken of it, if that is the whole use.
    fn place(&mut self, expr: &mut Expr, field: Option<String>, usage: Use) -> TokenStream {
        match expr {
            Expr::Paren(inner) => self.place(&mut inner.expr, field, usage),
            Expr::Field(inner) => {
                let is_whole = field.as_deref() == Some("*");
                let name = is_whole.then(|| inner.member.to_token_stream().to_string());
                self.place(&mut inner.base, name, usage)
            }
            Expr::Index(inner) => {
                self.visit_expr_mut(&mut inner.index);
                self.place(&mut inner.expr, None, Use::Unknown)
            }
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(star), expr: pointer, .. }) => {
                let own = is_pure(pointer).then(|| report(pointer, field, usage, star.span));
                let mut reports = self.place(pointer, None, Use::Unknown);
                reports.extend(own);
                reports
            }
            Expr::Path(_) => TokenStream::new(),
            value => {
                self.visit_expr_mut(value);
                TokenStream::new()
            }
        }
    }

    fn whole(&mut self, expr: &mut Expr, usage: Use) -> TokenStream {
        self.place(expr, Some("*".to_owned()), usage)
    }
}

impl VisitMut for Watcher {
    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        use syn::BinOp as B;
        let mut after = TokenStream::new();
        let before = match expr {
            Expr::Field(_)
            | Expr::Index(_)
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), .. }) => {
                self.whole(expr, Use::Read)
            }
            Expr::Reference(inner) => self.whole(&mut inner.expr, Use::Unknown),
            Expr::Match(inner) => {
                inner.arms.iter_mut().for_each(|arm| self.visit_arm_mut(arm));
                self.whole(&mut inner.expr, Use::Unknown)
            }
            Expr::MethodCall(call) => {
                call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
                let is_borrow =
                    (call.method == "as_ref" || call.method == "as_mut") && is_pure(&call.receiver);
                let own = is_borrow
                    .then(|| report(&call.receiver, None, Use::Unknown, call.method.span()));
                let mut reports = self.whole(&mut call.receiver, Use::Unknown);
                reports.extend(own);
                reports
            }
            // The value comes first, and may itself wait for the right to write.
            Expr::Assign(assign) => {
                self.visit_expr_mut(&mut assign.right);
                if !matches!(
                    *assign.left,
                    Expr::Tuple(_) | Expr::Array(_) | Expr::Struct(_) | Expr::Call(_)
                ) {
                    after = self.whole(&mut assign.left, Use::Write);
                }
                TokenStream::new()
            }
            Expr::Binary(binary) => match binary.op {
                B::Eq(_) | B::Ne(_) | B::Lt(_) | B::Le(_) | B::Gt(_) | B::Ge(_) => {
                    let left = self.whole(&mut binary.left, Use::Unknown);
                    after = self.whole(&mut binary.right, Use::Unknown);
                    left
                }
                op if op.to_token_stream().to_string().ends_with('=') => {
                    self.visit_expr_mut(&mut binary.right);
                    after = self.whole(&mut binary.left, Use::Write);
                    TokenStream::new()
                }
                _ => return visit_mut::visit_expr_mut(self, expr),
            },
            // These may name a place without using it.
            Expr::Let(syn::ExprLet { expr: place, .. })
            | Expr::RawAddr(syn::ExprRawAddr { expr: place, .. }) => {
                return drop(self.whole(place, Use::Unknown));
            }
            Expr::Call(call) => {
                drop(self.whole(&mut call.func, Use::Unknown));
                return call.args.iter_mut().for_each(|argument| self.visit_expr_mut(argument));
            }
            Expr::Const(_) => return,
            _ => return visit_mut::visit_expr_mut(self, expr),
        };
        if let Some(first) = before.clone().into_iter().chain(after.clone()).next() {
            *expr = Expr::Verbatim(match expr {
                // It may be a statement with no `;`.
                Expr::Match(_) => quote_spanned!(first.span()=> match (#before) { _ => #expr }),
                _ => quote_spanned!(first.span()=> (((#before), #expr, (#after)).1)),
            });
        }
    }

    fn visit_local_mut(&mut self, local: &mut syn::Local) {
        let pattern = match &local.pat {
            syn::Pat::Type(typed) => &*typed.pat,
            pattern => pattern,
        };
        let is_value = matches!(pattern, syn::Pat::Ident(name) if name.by_ref.is_none());
        match &mut local.init {
            Some(init) if !is_value => drop(self.whole(&mut init.expr, Use::Unknown)),
            _ => visit_mut::visit_local_mut(self, local),
        }
    }

    /// The rewriter comes to these by itself.
    fn visit_item_mut(&mut self, _: &mut syn::Item) {}

    fn visit_expr_unsafe_mut(&mut self, _: &mut syn::ExprUnsafe) {}
}
