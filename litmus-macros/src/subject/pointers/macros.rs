//! Calls of macros, whose arguments need not be code. Those of the assertions are.

use litmus_core::syntax::tokens::one_line;
use litmus_core::syntax::{Site, names};
use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, quote_spanned};
use syn::punctuated::Punctuated;
use syn::visit_mut::VisitMut;
use syn::{Expr, Token};

use super::{Watcher, is_function};
use crate::subject::tokens::{is, list, word};

fn may_access(stream: TokenStream) -> bool {
    stream.into_iter().any(|token| match &token {
        TokenTree::Group(group) => may_access(group.stream()),
        _ => {
            let name = word(Some(&token));
            is(Some(&token), '*') || name == "as_ref" || is_function("ptr", &name)
        }
    })
}

impl Watcher<'_> {
    pub(super) fn macro_call(&mut self, call: &mut syn::Macro) {
        let name = names::last(&call.path);
        let arguments = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated);
        let mut arguments: Vec<_> = arguments.into_iter().flatten().collect();
        match (name.trim_start_matches("debug_"), &mut arguments[..]) {
            ("addr_of" | "addr_of_mut", _) => return,
            ("assert_eq" | "assert_ne", [left, right, ..]) => {
                self.compared(left);
                self.compared(right);
            }
            ("assert", [condition, message @ ..]) => {
                let (span, has_message) = (Site::of(&*condition).first, !message.is_empty());
                let text = one_line(&list(condition.to_token_stream()));
                self.visit_expr_mut(condition);
                // It would print the reports.
                let text = syn::LitStr::new(&format!("assertion failed: {text}"), span);
                let own = Expr::Verbatim(quote_spanned!(span=> "{}", #text));
                arguments.extend((!has_message).then_some(own));
            }
            _ => return self.is_whole &= !may_access(call.tokens.clone()),
        }
        let span = call.bang_token.span;
        call.tokens = quote_spanned!(span=> #(#arguments),*);
    }

    /// An operand that is borrowed, and so must stay a place if it is one.
    fn compared(&mut self, operand: &mut Expr) {
        if !matches!(operand, Expr::Field(_) | Expr::Index(_) | Expr::Paren(_) | Expr::Unary(_)) {
            return self.visit_expr_mut(operand);
        }
        let span = Site::of(&*operand).first;
        let mut borrow = syn::parse_quote_spanned!(span=> &#operand);
        self.visit_expr_mut(&mut borrow);
        *operand = Expr::Verbatim(quote_spanned!(span=> *(#borrow)));
    }
}
