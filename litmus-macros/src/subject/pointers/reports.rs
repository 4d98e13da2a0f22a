//! The code of a report, and how it goes beside the code that it is about.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote_spanned};
use syn::Expr;

use crate::subject::tokens::refill;

/// As the runtime's, with two more. `Address` is no access.
pub(super) enum Use {
    Read,
    Write,
    VolatileRead,
    Borrow,
    BorrowMut,
    Call(String),
    /// These fields of it are matched against patterns.
    Fields(Vec<syn::Member>),
    Address,
}

impl Use {
    pub(super) fn report(&self, span: Span) -> TokenStream {
        let variant = match self {
            Self::Read => quote_spanned!(span=> Read),
            Self::Write => quote_spanned!(span=> Write),
            Self::VolatileRead => quote_spanned!(span=> VolatileRead),
            Self::Borrow => quote_spanned!(span=> Borrow),
            Self::BorrowMut => quote_spanned!(span=> BorrowMut),
            Self::Call(name) => {
                let name = syn::LitStr::new(name, span);
                quote_spanned!(span=> Call(#name))
            }
            Self::Fields(_) | Self::Address => return TokenStream::new(),
        };
        quote_spanned!(span=> __at.__used(__extras::__Use::#variant);)
    }
}

/// What goes around the nearest expression that is surely a value.
#[derive(Default)]
pub(super) struct Reports {
    span: Option<Span>,
    /// The pattern of each variable, and its value.
    bound: Vec<(TokenStream, TokenStream)>,
    before: TokenStream,
    after: Option<TokenStream>,
}

impl Reports {
    /// Puts a variable in the place of an expression, and returns it.
    pub(super) fn bind(&mut self, expr: &mut Expr, span: Span) -> TokenStream {
        let name = format_ident!("__bound{}", self.bound.len(), span = span).to_token_stream();
        let value = std::mem::replace(expr, Expr::Verbatim(quote_spanned!(span=> (#name))));
        self.span.get_or_insert(span);
        self.bound.push((quote_spanned!(span=> mut #name), value.to_token_stream()));
        name
    }

    pub(super) fn bound_count(&self) -> usize {
        self.bound.len()
    }

    /// Has the first values that were bound be evaluated after the others.
    pub(super) fn put_last(&mut self, count: usize) {
        self.bound.rotate_left(count);
    }

    pub(super) fn comes_after(&self) -> bool {
        self.after.is_some()
    }

    /// Has the reports from here on follow the expression.
    pub(super) fn come_after(&mut self) {
        self.after.get_or_insert_default();
    }

    pub(super) fn add(&mut self, reports: TokenStream) {
        if let Some(first) = reports.clone().into_iter().next() {
            self.span.get_or_insert(first.span());
            self.after.as_mut().unwrap_or(&mut self.before).extend(reports);
        }
    }

    pub(super) fn surround(self, expr: &mut Expr) {
        let Self { span: Some(span), bound, before, after } = self else { return };
        let is_block = matches!(expr, Expr::Match(_) | Expr::If(_));
        let mut code = match expr {
            // It may be a statement with no `;`, or follow an `else`.
            _ if is_block => quote_spanned!(span=> { #before { #expr } }),
            // A block lets a `&mut` be borrowed again, which a tuple would move.
            Expr::Field(_) | Expr::Index(_) | Expr::Unary(_) => {
                quote_spanned!(span=> ({ #before #expr }))
            }
            // A tuple keeps the temporaries, which a block may drop.
            _ => quote_spanned!(span=> (({ #before }, (#expr), { #after }).1)),
        };
        if !bound.is_empty() {
            let (names, values): (Vec<_>, Vec<_>) = bound.into_iter().unzip();
            code = quote_spanned!(span=> match (#(#values,)*) { (#(#names,)*) => #code });
            code = if is_block {
                quote_spanned!(span=> { #code })
            } else {
                quote_spanned!(span=> (#code))
            };
        }
        *expr = Expr::Verbatim(code);
    }

    /// The same as statements, to go before a `let` that has these attributes.
    pub(super) fn prefix(self, attributes: &[syn::Attribute]) -> Option<TokenStream> {
        let Self { span: Some(span), bound, before, .. } = self else { return None };
        let (names, values): (Vec<_>, Vec<_>) = bound.into_iter().unzip();
        Some(quote_spanned! {span=>
            #(#attributes)* let (#(#names,)*) = (#(#values,)*);
            #(#attributes)* { #before };
        })
    }
}

/// A copy of some code that adds no lines to its file.
pub(super) fn located(tokens: TokenStream, span: Span) -> TokenStream {
    let locate = |mut token: TokenTree| {
        if let TokenTree::Group(group) = &token {
            token = refill(group, located(group.stream(), span));
        }
        token.set_span(token.span().located_at(span));
        token
    };
    tokens.into_iter().map(locate).collect()
}

pub(super) fn operand(value: &TokenStream, span: Span) -> TokenStream {
    let value = located(value.clone(), span);
    quote_spanned!(span=> (&&&__extras::__Operand(&(#value))))
}

/// Reports that are made only if the place at `address` holds a raw pointer.
///
/// Any other value may be borrowed or moved in part. rustc checks no borrows in code that it cannot
/// reach, so the type is taken from such code, and for other types the reports are such code too.
pub(super) fn if_raw(address: &TokenStream, reports: TokenStream, span: Span) -> TokenStream {
    let option = quote_spanned!(span=> ::core::option::Option);
    let sample =
        quote_spanned!(span=> if true { #option::None } else { loop {}; #option::Some(#address) });
    let sample = operand(&sample, span);
    quote_spanned! {span=>
        if let #option::Some(__raw) = #sample.__if_raw() { __raw.__go_on(); #reports };
    }
}

/// The pointer at an address, within [`if_raw`].
pub(super) fn pointer_at(address: &TokenStream, span: Span) -> TokenStream {
    quote_spanned!(span=> __raw.__read(#address))
}

/// Reports that know a target as `__at`.
pub(super) fn at_target(target: TokenStream, reports: TokenStream, span: Span) -> TokenStream {
    quote_spanned!(span=> if let ::core::option::Option::Some(__at) = #target { #reports };)
}

/// The report of a use of what a pointer points at, or of a count of those, within [`if_raw`].
pub(super) fn pointer_report(
    pointer: &TokenStream,
    count: Option<&TokenStream>,
    usage: &Use,
    span: Span,
) -> TokenStream {
    let (pointer, report) = (operand(pointer, span), usage.report(span));
    let target = match count.map(|count| located(count.clone(), span)) {
        Some(count) => quote_spanned!(span=> #pointer.__elements(__raw.__count(&(#count)))),
        None => quote_spanned!(span=> #pointer.__target()),
    };
    at_target(target, quote_spanned!(span=> let __at = __at.__entered(); #report), span)
}

/// Lets reports name elements. They are left at an index that cannot be had twice.
pub(super) fn with_indices(reports: TokenStream) -> TokenStream {
    let Some(span) = reports.clone().into_iter().next().map(|first| first.span()) else {
        return reports;
    };
    let label = syn::Lifetime::new("'__reports", Span::call_site().located_at(span));
    quote_spanned!(span=> #label: { #reports };)
}

/// An index once more, within [`with_indices`].
pub(super) fn again(index: &Expr, span: Span) -> TokenStream {
    let index = operand(&index.to_token_stream(), span);
    let label = syn::Lifetime::new("'__reports", Span::call_site().located_at(span));
    quote_spanned! {span=>
        match #index.__again() { ::core::option::Option::Some(__index) => __index, _ => break #label }
    }
}

/// The same value, after the reports that name it.
pub(super) fn pass(
    value: &Expr,
    span: Span,
    reports: impl FnOnce(&TokenStream) -> TokenStream,
) -> Expr {
    let name = format_ident!("__value", span = span).to_token_stream();
    let reports = reports(&name);
    Expr::Verbatim(quote_spanned!(span=> (match (#value) { #name => { #reports #name } })))
}
