//! The reports for one place, such as `(*(*p).next).items[i]`.
//!
//! They name the place a second time. So what cannot be evaluated twice is bound to a variable
//! first: an index around the whole expression, and the value at the root where it stands.

use litmus_core::syntax::{Site, names};
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use super::reports::{
    Reports, Use, again, at_target, if_raw, located, operand, pass, pointer_at, with_indices,
};
use super::{Subject, Watcher, metavariables, references};

/// The methods that are taken to give the same result each time, and to take no step.
const ARITHMETIC: [&str; 5] = ["wrapping_add", "wrapping_sub", "wrapping_mul", "rem_euclid", "min"];
/// Those that are taken to give a raw pointer.
const POINTERS: [&str; 7] = ["add", "sub", "offset", "cast", "get", "as_ptr", "as_mut_ptr"];
/// Those that may give a guard, which must last as long as it would have.
const GUARDS: [&str; 7] = ["unwrap", "expect", "lock", "read", "write", "borrow", "borrow_mut"];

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

fn root_of(place: &Expr) -> &Expr {
    parent_of(place).map_or(place, root_of)
}

fn is_call_of(expr: &Expr, methods: &[&str]) -> bool {
    matches!(expr, Expr::MethodCall(call) if methods.iter().any(|name| call.method == name))
}

/// Whether the root of a place must stay where it stands, so that nothing may be bound before it.
pub(super) fn is_fixed(place: &Expr) -> bool {
    match root_of(place) {
        Expr::Try(_) | Expr::Await(_) | Expr::Reference(_) | Expr::Macro(_) => true,
        root => is_call_of(root, &GUARDS) || metavariables::is_one(root),
    }
}

/// Whether a place can be named again once a method has been called on it.
pub(super) fn outlasts_call(place: &Expr) -> bool {
    let root = root_of(place);
    matches!(root, Expr::Path(_) | Expr::Cast(_)) || is_call_of(root, &POINTERS)
}

fn has_impure_index(place: &Expr) -> bool {
    std::iter::successors(Some(place), |&place| parent_of(place))
        .any(|part| matches!(part, Expr::Index(element) if !is_pure(&element.index)))
}

/// Whether an index or an argument can be evaluated twice.
pub(super) fn is_pure(expr: &Expr) -> bool {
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
            is_call_of(expr, &ARITHMETIC)
                && is_pure(&call.receiver)
                && call.args.iter().all(is_pure)
        }
        _ => false,
    }
}

/// A place on the way from the root to the whole.
pub(super) struct Part {
    code: TokenStream,
    /// Whether it may be part of a constant, which has no address of its own.
    is_constant: bool,
    /// The `*` that leads here from the part before.
    pub star: Option<Span>,
    is_element: bool,
}

impl Part {
    pub(super) fn code(&self) -> &TokenStream {
        &self.code
    }

    /// Those of [`Use::Fields`].
    pub(super) fn fields(&self, usage: &Use) -> Vec<Self> {
        let (Use::Fields(members), code) = (usage, &self.code) else { return Vec::new() };
        let field =
            |member| Self { code: quote!((#code.#member)), star: None, is_element: false, ..*self };
        members.iter().map(field).collect()
    }

    /// It makes no reference where it can help it, since the place may be a packed field.
    pub(super) fn address(&self, span: Span) -> TokenStream {
        let code = located(self.code.clone(), span);
        match self.is_constant {
            true => quote_spanned!(span=> ::core::ptr::from_ref(&#code)),
            false => quote_spanned!(span=> &raw const #code),
        }
    }
}

/// The reports for each `*` of a place. All but the last lead to a pointer, which is read.
fn deref_reports(parts: &[Part], usage: &Use, may_be_raw: bool) -> TokenStream {
    let mut reports = TokenStream::new();
    let stars = parts.iter().enumerate().skip(if may_be_raw { 1 } else { 2 });
    for (at, span) in stars.filter_map(|(at, part)| Some((at, part.star?))) {
        let end = at + 1 + parts[at + 1..].iter().take_while(|part| part.star.is_none()).count();
        let usage = if end < parts.len() { &Use::Read } else { usage };
        if let Use::Address = usage {
            break;
        }
        let address = |part: &Part| operand(&part.address(span), span);
        let lend = |part: &Part| {
            let buffer = address(part);
            quote_spanned!(span=> #buffer.__lend();)
        };
        let mut steps = quote_spanned!(span=> let __at = __at.__entered(););
        for pair in parts[at..end].windows(2) {
            let part = address(&pair[1]);
            steps.extend(pair[1].is_element.then(|| lend(&pair[0])));
            steps.extend(quote_spanned!(span=> let __at = __at.__then(#part.__target());));
        }
        steps.extend(usage.report(span));
        for field in parts[end - 1].fields(usage) {
            let (field, report) = (address(&field), Use::Call(String::new()).report(span));
            steps.extend(
                quote_spanned!(span=> { let __at = __at.__then(#field.__target()); #report }),
            );
        }
        if matches!(usage, Use::Call(name) if name.ends_with("_ptr") || name.starts_with("get_")) {
            steps.extend(lend(&parts[end - 1]));
        }
        let holder = parts[at - 1].address(span);
        let pointer = operand(&pointer_at(&holder, span), span);
        let steps = at_target(quote_spanned!(span=> #pointer.__pointee()), steps, span);
        reports.extend(if_raw(&holder, steps, span));
    }
    reports
}

impl Watcher<'_> {
    /// Whether a place is one whose uses are reported.
    pub(super) fn is_watched(&self, place: &Expr) -> bool {
        let Subject::References(names) = self.subject else { return has_deref(place) };
        matches!(root_of(place), Expr::Path(root)
            if root.path.get_ident().is_some_and(|name| names.contains(&name.to_string())))
    }

    /// Reports a use of a place. `extra` makes more reports from the whole.
    pub(super) fn place(
        &mut self,
        expr: &mut Expr,
        usage: Use,
        reports: &mut Reports,
        extra: Option<&dyn Fn(&Part) -> TokenStream>,
    ) {
        let is_used = self.is_watched(expr) || extra.is_some();
        let is_known = match root_of(expr) {
            // It may be a place or a value.
            Expr::Macro(call) => names::last(&call.mac.path).starts_with("addr_of"),
            root => !metavariables::is_one(root),
        } && !(is_fixed(expr) && has_impure_index(expr));
        self.is_whole &= is_known || !is_used;
        // A borrowed temporary lives longer only while it stands as it is.
        let is_reported = is_used && is_known && !matches!(root(expr), Expr::Reference(_));
        let (is_value, span) = (!matches!(root(expr), Expr::Path(_)), Site::of(&*root(expr)).first);
        // The root comes before what is bound, and a report after a call needs a name for it.
        let is_bound = is_value
            && is_reported
            && !is_fixed(expr)
            && (has_impure_index(expr)
                || extra.is_some() && (reports.bound_count() > 0 || reports.comes_after()));
        let arguments = if extra.is_some() { reports.bound_count() } else { 0 };
        self.visit_expr_mut(root(expr));
        if is_bound {
            reports.bind(root(expr), span);
        }
        self.indices(expr, is_reported.then_some(&mut *reports));
        reports.put_last(arguments);
        if !is_reported {
            return;
        }
        let all = |root: &TokenStream, is_constant| {
            let parts = parts(expr, root, is_constant);
            let mut reports = match self.subject {
                Subject::Pointers(known) => {
                    deref_reports(&parts, &usage, !known.references.contains(&root.to_string()))
                }
                Subject::References(_) => references::report(&parts, &usage),
            };
            reports.extend(extra.map(|extra| extra(&parts[parts.len() - 1])));
            if parts.iter().any(|part| part.is_element) { with_indices(reports) } else { reports }
        };
        let start = root_of(expr);
        if is_value && !is_bound {
            *root(expr) = pass(start, span, |root| all(root, false));
        } else {
            reports.add(all(&start.to_token_stream(), !is_value && !is_variable(start)));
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
        let later = reports.bound_count();
        if later > 0 {
            bind_operands(value, reports);
            reports.put_last(later);
        }
    }
}

/// Binds what in a value may take a step. Constructors stay, since they need the type of their place.
fn bind_operands(value: &mut Expr, reports: &mut Reports) {
    let is_constructor = |function: &Expr| {
        let Expr::Path(syn::ExprPath { path, .. }) = function else { return false };
        let name = names::last(path);
        name.starts_with(char::is_uppercase) || name == "new" && path.segments[0].ident == "Box"
    };
    let operands: Vec<_> = match value {
        Expr::Call(call) if is_constructor(&call.func) => call.args.iter_mut().collect(),
        Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
            elems.iter_mut().collect()
        }
        Expr::Closure(_) => return,
        _ if is_pure(value) => return,
        _ => {
            reports.bind(value, Site::of(&*value).first);
            return;
        }
    };
    operands.into_iter().for_each(|operand| bind_operands(operand, reports));
}

fn is_variable(root: &Expr) -> bool {
    let Expr::Path(root) = root else { return false };
    root.path.get_ident().is_some_and(|name| !name.to_string().starts_with(char::is_uppercase))
}

/// The parts of a place, with other code for its root.
fn parts(expr: &Expr, root: &TokenStream, is_constant: bool) -> Vec<Part> {
    let (inner, star, suffix) = match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => {
            return parts(expr, root, is_constant);
        }
        Expr::Field(syn::ExprField { base, member, .. }) => (base, None, quote!(.#member)),
        Expr::Index(syn::ExprIndex { expr, index, bracket_token, .. }) => {
            let index = again(index, bracket_token.span.open());
            (expr, None, quote!([#index]))
        }
        Expr::Unary(syn::ExprUnary { op: syn::UnOp::Deref(star), expr, .. }) => {
            (expr, Some(star), TokenStream::new())
        }
        _ => return vec![Part { code: root.clone(), is_constant, star: None, is_element: false }],
    };
    let mut parts = parts(inner, root, is_constant);
    let Part { code: before, is_constant, .. } = &parts[parts.len() - 1];
    let is_constant = *is_constant && star.is_none();
    let (code, is_element) = (quote!((#star #before #suffix)), matches!(expr, Expr::Index(_)));
    parts.push(Part { code, is_constant, star: star.map(|star| star.span), is_element });
    parts
}
