//! The reports for one place, such as `(*(*p).next).items[i]`.
//!
//! They name the place a second time. So what cannot be evaluated twice is bound to a variable
//! first: an index around the whole expression, and the value at the root where it stands.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use super::{Subject, Watcher, metavariables, references, variable};
use crate::subject::tokens::refill;

/// The methods that are taken to give the same result each time, and to take no step.
const ARITHMETIC: [&str; 5] = ["wrapping_add", "wrapping_sub", "wrapping_mul", "rem_euclid", "min"];

/// As the runtime's, and `Address` for no access.
pub(super) enum Use {
    Read,
    Write,
    VolatileRead,
    Borrow,
    BorrowMut,
    Call(String),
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
            Self::Address => return TokenStream::new(),
        };
        quote_spanned!(span=> __at.__used(__extras::__Use::#variant);)
    }
}

/// What goes around the nearest expression that is surely a value.
#[derive(Default)]
pub(super) struct Reports {
    span: Option<Span>,
    /// Each variable, and its value.
    bound: Vec<(TokenStream, TokenStream)>,
    before: TokenStream,
    after: Option<TokenStream>,
}

impl Reports {
    /// Puts a variable in the place of an expression, and returns it.
    pub(super) fn bind(&mut self, expr: &mut Expr, span: Span) -> TokenStream {
        let name = variable("bound", self.bound.len(), span).to_token_stream();
        let value = std::mem::replace(expr, Expr::Verbatim(name.clone()));
        self.span.get_or_insert(span);
        self.bound.push((name.clone(), value.to_token_stream()));
        name
    }

    /// Has the reports from here on follow the expression.
    pub(super) fn come_after(&mut self) {
        self.after.get_or_insert_default();
    }

    fn add(&mut self, reports: TokenStream) {
        if let Some(first) = reports.clone().into_iter().next() {
            self.span.get_or_insert(first.span());
            self.after.as_mut().unwrap_or(&mut self.before).extend(reports);
        }
    }

    pub(super) fn surround(self, expr: &mut Expr) {
        let Self { span: Some(span), bound, before, after } = self else { return };
        let is_block = matches!(expr, Expr::Match(_) | Expr::If(_));
        let mut code = match is_block {
            true => quote_spanned!(span=> #before { #expr }),
            false => quote_spanned!(span=> (({ #before }, (#expr), { #after }).1)),
        };
        // It may be a statement with no `;`, or follow an `else`.
        if is_block {
            code = quote_spanned!(span=> { #code });
        }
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

/// The place that one is a part of, or that holds the pointer to it.
macro_rules! parent {
    ($place:expr) => {
        match $place {
            Expr::Paren(syn::ExprParen { expr, .. })
            | Expr::Group(syn::ExprGroup { expr, .. })
            | Expr::Field(syn::ExprField { base: expr, .. })
            | Expr::Index(syn::ExprIndex { expr, .. })
            | Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), expr, .. }) => Some(expr),
            _ => None,
        }
    };
}

fn parent(expr: &mut Expr) -> Option<&mut Expr> {
    parent!(expr)
}

fn root(expr: &mut Expr) -> &mut Expr {
    if parent(expr).is_none() { expr } else { root(parent(expr).expect("it has one")) }
}

fn parent_of(expr: &Expr) -> Option<&Expr> {
    parent!(expr)
}

fn has_deref(place: &Expr) -> bool {
    std::iter::successors(Some(place), |&place| parent_of(place))
        .any(|part| matches!(part, Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(_), .. })))
}

/// Whether an index can be evaluated twice.
fn is_pure(expr: &Expr) -> bool {
    match expr {
        Expr::Path(_) => !metavariables::is_one(expr),
        Expr::Lit(_) => true,
        Expr::Paren(syn::ExprParen { expr, .. })
        | Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Reference(syn::ExprReference { expr, mutability: None, .. })
        | Expr::Field(syn::ExprField { base: expr, .. }) => is_pure(expr),
        Expr::Binary(binary) => is_pure(&binary.left) && is_pure(&binary.right),
        Expr::Range(range) => range.start.iter().chain(&range.end).all(|end| is_pure(end)),
        Expr::MethodCall(call) => {
            ARITHMETIC.iter().any(|name| call.method == name)
                && is_pure(&call.receiver)
                && call.args.iter().all(is_pure)
        }
        _ => false,
    }
}

/// A copy of some code that adds no lines to its file.
fn located(tokens: TokenStream, span: Span) -> TokenStream {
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

fn if_raw(target: TokenStream, reports: TokenStream, span: Span) -> TokenStream {
    quote_spanned! {span=>
        if let ::core::option::Option::Some(__at) = #target { let __at = __at.__entered(); #reports }
    }
}

/// The report of a use of what a pointer points at, or of a count of those.
pub(super) fn pointer_report(
    pointer: &TokenStream,
    count: Option<TokenStream>,
    usage: &Use,
    span: Span,
) -> TokenStream {
    let pointer = operand(pointer, span);
    let target = match count {
        Some(count) => quote_spanned!(span=> #pointer.__elements(&#count)),
        None => quote_spanned!(span=> #pointer.__target()),
    };
    if_raw(target, usage.report(span), span)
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

/// A place on the way from the root to the whole.
pub(super) struct Part {
    pub code: TokenStream,
    /// The `*` that leads here from the part before.
    pub star: Option<Span>,
    is_element: bool,
}

/// The reports for each `*` of a place. All but the last lead to a pointer, which is read.
fn deref_reports(parts: &[Part], usage: &Use) -> TokenStream {
    let mut reports = TokenStream::new();
    for (at, span) in parts.iter().enumerate().filter_map(|(at, part)| Some((at, part.star?))) {
        let end = at + 1 + parts[at + 1..].iter().take_while(|part| part.star.is_none()).count();
        let usage = if end < parts.len() { &Use::Read } else { usage };
        if let Use::Address = usage {
            break;
        }
        let address = |part: &Part| {
            let code = &part.code;
            operand(&quote_spanned!(span=> &raw const #code), span)
        };
        let lend = |part: &Part| {
            let buffer = address(part);
            quote_spanned!(span=> #buffer.__lend();)
        };
        let mut steps = TokenStream::new();
        for pair in parts[at..end].windows(2) {
            let part = address(&pair[1]);
            steps.extend(pair[1].is_element.then(|| lend(&pair[0])));
            steps.extend(quote_spanned!(span=> let __at = __at.__then(#part.__target());));
        }
        steps.extend(usage.report(span));
        if matches!(usage, Use::Call(name) if name.ends_with("_ptr") || name.starts_with("get_")) {
            steps.extend(lend(&parts[end - 1]));
        }
        let pointer = operand(&parts[at - 1].code, span);
        reports.extend(if_raw(quote_spanned!(span=> #pointer.__pointee()), steps, span));
    }
    reports
}

impl Watcher<'_> {
    /// Whether a place is one whose uses are reported.
    pub(super) fn is_watched(&self, place: &Expr) -> bool {
        let Subject::References(names) = self.subject else { return has_deref(place) };
        let mut place = place;
        while let Some(parent) = parent_of(place) {
            place = parent;
        }
        matches!(place, Expr::Path(root)
            if root.path.get_ident().is_some_and(|name| names.contains(&name.to_string())))
    }

    /// Reports a use of a place. `extra` makes more reports from code that names the place.
    pub(super) fn place(
        &mut self,
        expr: &mut Expr,
        usage: Use,
        reports: &mut Reports,
        extra: Option<&dyn Fn(&TokenStream) -> TokenStream>,
    ) {
        let is_used = self.is_watched(expr) || extra.is_some();
        let is_known = match root(expr) {
            // It may be a place or a value.
            Expr::Macro(call) => {
                litmus_core::syntax::names::last(&call.mac.path).starts_with("addr_of")
            }
            root => !metavariables::is_one(root),
        };
        self.is_whole &= is_known || !is_used;
        // A borrowed temporary lives longer only while it stands as it is.
        let is_reported = is_used && is_known && !matches!(root(expr), Expr::Reference(_));
        let is_value = !matches!(root(expr), Expr::Path(_));
        self.visit_expr_mut(root(expr));
        self.indices(expr, is_reported.then_some(&mut *reports));
        if !is_reported {
            return;
        }
        let all = |root: &TokenStream| {
            let parts = parts(expr, root);
            let mut reports = match self.subject {
                Subject::Pointers(_) => deref_reports(&parts, &usage),
                Subject::References(_) => references::report(&parts, &usage),
            };
            reports.extend(extra.map(|extra| extra(&parts[parts.len() - 1].code)));
            reports
        };
        let start = root(&mut expr.clone()).clone();
        if is_value {
            let passed = pass(&start, litmus_core::syntax::Site::of(&start).first, all);
            *root(expr) = passed;
        } else {
            reports.add(all(&start.to_token_stream()));
        }
    }

    fn indices(&mut self, expr: &mut Expr, mut reports: Option<&mut Reports>) {
        if let Some(parent) = parent(expr) {
            self.indices(parent, reports.as_deref_mut());
        }
        if let Expr::Index(element) = expr
            && !is_pure(&element.index)
        {
            self.visit_expr_mut(&mut element.index);
            if let Some(reports) = reports {
                reports.bind(&mut element.index, element.bracket_token.span.open());
            }
        }
    }

    /// The value comes first, and may itself wait for the right to write.
    pub(super) fn assignment(&mut self, place: &mut Expr, value: &mut Expr, reports: &mut Reports) {
        self.visit_expr_mut(value);
        if matches!(place, Expr::Tuple(_) | Expr::Array(_) | Expr::Struct(_) | Expr::Call(_)) {
            self.is_whole = false;
            return;
        }
        reports.come_after();
        self.whole(place, Use::Write, reports);
        if let Some(span) = reports.span.filter(|_| !reports.bound.is_empty()) {
            reports.bind(value, span);
            reports.bound.rotate_right(1);
        }
    }
}

/// The parts of a place, with other code for its root.
fn parts(expr: &Expr, root: &TokenStream) -> Vec<Part> {
    let (inner, star, suffix) = match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
            return parts(expr, root);
        }
        Expr::Field(syn::ExprField { base, member, .. }) => (base, None, quote!(.#member)),
        // A range is not `Copy`.
        Expr::Index(syn::ExprIndex { expr, index, .. }) => {
            (expr, None, quote!([::core::clone::Clone::clone(&(#index))]))
        }
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(star), expr, .. }) => {
            (expr, Some(star), TokenStream::new())
        }
        _ => return vec![Part { code: root.clone(), star: None, is_element: false }],
    };
    let mut parts = parts(inner, root);
    let before = &parts[parts.len() - 1].code;
    let (code, is_element) = (quote!((#star #before #suffix)), matches!(expr, Expr::Index(_)));
    parts.push(Part { code, star: star.map(|star| star.span), is_element });
    parts
}
