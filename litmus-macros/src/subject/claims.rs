//! Claims as Rust expressions over what the threads leave behind.

use std::collections::BTreeSet;

use litmus_core::syntax::items::{Block, ClaimItem, ClaimSyntax, Quantifier, SharedItem, TestItem};
use litmus_core::syntax::subject::resolve;
use litmus_core::syntax::tokens::one_line;
use litmus_core::syntax::{Mistake, Site, names};
use proc_macro2::Delimiter::Bracket;
use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::visit_mut::VisitMut;

use super::body::{Bindings, location, variables};
use super::tokens::{group, is, is_variable, list, refill, word};

/// A final value that some claim names.
#[derive(PartialEq)]
enum Column {
    /// A thread, and its variable with the index of that one's statement.
    Variable(usize, Ident, usize),
    /// A shared atomic or `Cell`, or an array of them.
    Location(usize),
}

pub(super) struct Claims<'a> {
    block: &'a Block,
    test: &'a TestItem,
    closures: &'a [&'a syn::ItemFn],
    support: &'a TokenStream,
    mistakes: Vec<Mistake>,
    columns: Vec<Column>,
    /// The variables that the current claim binds itself.
    bound: BTreeSet<String>,
    /// How often a claim has named a shared value that it may change.
    touches: usize,
    /// For each claim its entry in the runtime's list, and the code that answers it.
    entries: Vec<TokenStream>,
    answers: TokenStream,
}

impl<'a> Claims<'a> {
    pub(super) fn new(
        block: &'a Block,
        test: &'a TestItem,
        closures: &'a [&'a syn::ItemFn],
        support: &'a TokenStream,
        all_mistakes: &mut Vec<Mistake>,
    ) -> Self {
        let (mistakes, columns, bound, entries, answers) = Default::default();
        let mut this = Self {
            block,
            test,
            closures,
            support,
            mistakes,
            columns,
            bound,
            touches: 0,
            entries,
            answers,
        };
        let mut groups = 0usize;
        for (index, claim) in test.claims.iter().enumerate() {
            let touches = this.touches;
            let (kind, answers) = this.claim(claim);
            let group = if this.touches > touches { groups } else { 0 };
            groups += usize::from(this.touches > touches);
            this.answers.extend(
                answers.map(
                    |answers| quote!(if __group == #group { __run.answer(#index, &#answers); }),
                ),
            );
            let under = this.judges(&claim.under);
            this.entry(kind, &claim.text, claim.site, &under, group);
        }
        for (index, claim) in test.linearizable.iter().enumerate() {
            let (name, site) = (names::of(&claim.name), claim.name.span());
            let shared: Vec<_> = test.shared.iter().map(|shared| names::of(&shared.name)).collect();
            if !shared.contains(&name) && test.mistakes.is_empty() {
                let mistake =
                    Mistake::new(site, format!("`{name}` is no shared value of this test"));
                this.mistakes.push(mistake.suggest(&name, shared.iter().map(String::as_str)));
            } else if test.linearizable[..index].iter().any(|earlier| earlier.name == claim.name) {
                this.mistakes
                    .push(Mistake::new(site, format!("`{name}` already has a specification")));
            }
            this.entry(quote!(Linearizable), &claim.text, claim.site, &["exact", "sc"], 0);
        }
        all_mistakes.append(&mut this.mistakes);
        this
    }

    fn entry(&mut self, kind: TokenStream, text: &str, site: Site, under: &[&str], group: usize) {
        let (support, line) = (self.support, site.first.start().line as u32);
        self.entries.push(quote! {
            #support::Claim { kind: #support::Kind::#kind, text: #text, line: #line, under: &[#(#under),*], group: #group }
        });
    }

    fn judges(&mut self, under: &[Ident]) -> Vec<&'static str> {
        let mut judges = Vec::new();
        for name in under {
            let text = names::of(name);
            let judge = if matches!(&*text, "rust" | "cpp20") { "exact" } else { &text };
            let chosen = self.test.options.engines.as_ref();
            match ["exact", "sc", "loom", "native"].into_iter().find(|&known| known == judge) {
                Some("loom" | "native") if chosen.is_some_and(|list| !list.contains(name)) => {
                    self.mistakes.push(Mistake::new(
                        name.span(),
                        format!("`#[engines]` leaves out `{name}`"),
                    ));
                }
                Some(judge) => judges.push(judge),
                None => self.mistakes.push(
                    Mistake::new(
                        name.span(),
                        format!("real Rust code cannot be checked under `{name}`"),
                    )
                    .help("such a test has `rust`, `sc`, `loom` and `native`"),
                ),
            }
        }
        if under.is_empty() { vec!["exact"] } else { judges }
    }

    /// The claim's `Kind`, and an expression for the array of its answers.
    fn claim(&mut self, claim: &ClaimItem) -> (TokenStream, Option<TokenStream>) {
        let support = self.support;
        let mut bind = |expr: &syn::Expr| {
            let mut bound = Bindings::default();
            bound.visit_expr_mut(&mut expr.clone());
            self.bound = bound.0.iter().map(names::of).collect();
        };
        match &claim.kind {
            ClaimSyntax::Condition(quantifier, condition) => {
                bind(condition);
                let kind = match quantifier {
                    Quantifier::Allow => quote!(Allow),
                    Quantifier::Forbid => quote!(Forbid),
                    Quantifier::Always => quote!(Always),
                };
                let condition = self.condition(condition);
                (kind, Some(quote!([#condition])))
            }
            ClaimSyntax::Outcomes { values, rows } => {
                bind(values);
                let texts = rows.iter().map(|row| one_line(&list(row.to_token_stream())));
                (quote!(Outcomes(&[#(#texts),*])), Some(self.outcomes(values, rows)))
            }
            ClaimSyntax::Hazard { allowed, hazard } => {
                let hazard = format_ident!("{}", format!("{hazard:?}"));
                let kind = if *allowed { quote!(AllowHazard) } else { quote!(ForbidHazard) };
                (quote!(#kind(#support::Hazard::#hazard)), None)
            }
        }
    }

    /// Compares field by field, so that nothing is moved and `vec![1]` equals `[1]`.
    fn outcomes(&mut self, values: &syn::Expr, rows: &[syn::Expr]) -> TokenStream {
        let tuple = match values {
            syn::Expr::Tuple(tuple) => Some(&tuple.elems),
            _ => None,
        };
        let fields: Vec<_> = tuple.map_or(vec![values], |fields| fields.iter().collect());
        let names: Vec<_> =
            (0..fields.len()).map(|index| format_ident!("__field{index}")).collect();
        let fields: Vec<_> = fields.into_iter().map(|field| self.operand(field)).collect();
        let mut tests = Vec::new();
        for row in rows {
            let expected: Vec<TokenStream> = match (tuple, row) {
                (None, _) => vec![row.to_token_stream()],
                (Some(_), syn::Expr::Tuple(row)) => {
                    row.elems.iter().map(ToTokens::to_token_stream).collect()
                }
                (Some(_), _) => {
                    (0..names.len()).map(syn::Index::from).map(|at| quote!(#row.#at)).collect()
                }
            };
            if expected.len() != names.len() {
                let message = format!(
                    "expected {} values in this row, found {}",
                    names.len(),
                    expected.len()
                );
                self.mistakes.push(Mistake::new(Site::of(row), message));
            }
            tests.push(quote!(true #(&& *#names == (#expected))*));
        }
        quote!(match (#(&(#fields),)*) { (#(#names,)*) => [#(#tests),*] })
    }

    fn condition(&mut self, expr: &syn::Expr) -> TokenStream {
        use syn::BinOp as B;
        match expr {
            syn::Expr::Binary(syn::ExprBinary { left, op, right, .. }) => {
                let side = if matches!(op, B::And(_) | B::Or(_)) {
                    Self::condition
                } else {
                    Self::operand
                };
                let (left, right) = (side(self, left), side(self, right));
                quote!(#left #op #right)
            }
            syn::Expr::Paren(inner) => {
                let inner = self.condition(&inner.expr);
                quote!((#inner))
            }
            syn::Expr::Unary(syn::ExprUnary { op: op @ syn::UnOp::Not(_), expr, .. }) => {
                let inner = self.condition(expr);
                quote!(#op #inner)
            }
            _ => self.operand(expr),
        }
    }

    /// One that calls into a shared value gets a column of its own when it is evaluated.
    fn operand(&mut self, expr: &syn::Expr) -> TokenStream {
        let is_it = |shared: &&SharedItem| matches!(expr, syn::Expr::Path(one) if one.path.is_ident(&shared.name));
        if let Some(SharedItem { name, ty, .. }) = self.test.shared.iter().find(is_it)
            && let Some(help) = reading(&names::of(name), ty)
        {
            let mistake = Mistake::new(Site::of(expr), format!("`{name}` has no final value"));
            self.mistakes.push(mistake.help(help));
        }
        let touches = self.touches;
        let code = self.names(expr.to_token_stream());
        if self.touches == touches {
            return code;
        }
        let note =
            self.note(one_line(&list(expr.to_token_stream())).to_token_stream(), quote!(__value));
        quote!((*match &(#code) { __value => { #note __value } }))
    }

    fn note(&self, label: TokenStream, reference: TokenStream) -> TokenStream {
        let support = self.support;
        quote!(__run.note(#label, (&#support::Value(#reference)).shown());)
    }

    /// Replaces the names of final values.
    fn names(&mut self, stream: TokenStream) -> TokenStream {
        let (tokens, mut output, mut at) = (list(stream), TokenStream::new(), 0);
        while let Some(token) = tokens.get(at) {
            let (before, after) = (&tokens[..at], &tokens[at + 1..]);
            at += 1;
            match token {
                TokenTree::Group(group) => {
                    output.extend([refill(group, self.names(group.stream()))])
                }
                TokenTree::Ident(name)
                    if is_variable(before, after) && !self.bound.contains(&names::of(name)) =>
                {
                    let (code, taken) = self.name(name, after).unwrap_or((quote!(#name), 0));
                    output.extend(code);
                    at += taken;
                }
                _ => output.extend([token.clone()]),
            }
        }
        output
    }

    /// The code for a name, and how many of the tokens after it that covers.
    fn name(&mut self, ident: &Ident, after: &[TokenTree]) -> Option<(TokenStream, usize)> {
        let (test, name) = (self.test, names::of(ident));
        let indices =
            after.iter().take_while(|token| group(Some(token), Bracket).is_some()).count();
        let member = word(after.get(indices + 1).filter(|_| is(after.get(indices), '.')));
        let variable = |thread: usize, name: &str| {
            let found = variables(&test.threads[thread])
                .into_iter()
                .rfind(|one| names::of(&one.0) == name)?;
            Some(Column::Variable(thread, found.0, found.1))
        };
        let owners: Vec<_> =
            (0..test.threads.len()).filter(|&thread| variable(thread, &name).is_some()).collect();
        let shared = test.shared.iter().position(|shared| names::of(&shared.name) == name);

        if let Some(thread) = test.threads.iter().position(|thread| names::of(&thread.name) == name)
        {
            let is_family = test.threads[thread].index.is_some();
            match variable(thread, &member) {
                Some(column) if indices == usize::from(is_family) => {
                    let column = self.column(column);
                    let Some(index) = group(after.first(), Bracket) else {
                        return Some((local(column, after[1].span()).to_token_stream(), 2));
                    };
                    let (family, index) =
                        (format_ident!("__kept{thread}"), self.names(index.stream()));
                    let field = syn::Index::from(
                        self.kept(thread).iter().position(|one| names::of(&one.0) == member)?,
                    );
                    return Some((quote!(#family.at(#name, #index).#field), 3));
                }
                _ if shared.is_some() || !owners.is_empty() || member.is_empty() => {}
                Some(_) => {
                    let written = if is_family { "[0]" } else { "" };
                    return self.refuse(Mistake::new(
                        ident.span(),
                        format!("write `{name}{written}.{member}`"),
                    ));
                }
                None => {
                    let known: Vec<_> = variables(&test.threads[thread])
                        .iter()
                        .map(|one| names::of(&one.0))
                        .collect();
                    let message = format!("thread `{name}` has no top-level `let {member}`");
                    let mistake = Mistake::new(after[indices + 1].span(), message);
                    return self.refuse(mistake.suggest(&member, known.iter().map(String::as_str)));
                }
            }
        }
        let column = match (&owners[..], shared) {
            ([], None) => {
                self.touches += usize::from(self.closures.iter().any(|one| one.sig.ident == name));
                return None;
            }
            (&[thread], None) if test.threads[thread].index.is_none() => variable(thread, &name)?,
            (_, Some(shared)) => {
                let is_location = location(self.block, test, &test.shared[shared].ty).is_some();
                if !is_location || matches!(&*member, "take" | "replace" | "swap") {
                    self.touches += 1;
                    return Some((test.shared[shared].name.to_token_stream(), 0));
                } else if matches!(&*member, "load" | "get") {
                    self.column(Column::Location(shared));
                    return Some((test.shared[shared].name.to_token_stream(), 0));
                }
                Column::Location(shared)
            }
            (&[thread, ..], None) => {
                let thread = &test.threads[thread];
                let (owner, index) =
                    (&thread.name, if thread.index.is_some() { "[0]" } else { "" });
                let mistake =
                    Mistake::new(ident.span(), format!("more than one thread has a `{name}`"));
                return self.refuse(mistake.help(format!("write `{owner}{index}.{name}`")));
            }
        };
        Some((local(self.column(column), ident.span()).to_token_stream(), 0))
    }

    fn refuse<T>(&mut self, mistake: Mistake) -> Option<T> {
        self.mistakes.push(mistake);
        None
    }

    fn column(&mut self, column: Column) -> usize {
        self.columns.iter().position(|known| *known == column).unwrap_or_else(|| {
            self.columns.push(column);
            self.columns.len() - 1
        })
    }

    /// The variables of a thread that claims name, each with the index of its statement.
    pub(super) fn kept(&self, thread: usize) -> Vec<(Ident, usize)> {
        let kept = self.columns.iter().filter_map(|column| match column {
            Column::Variable(owner, name, statement) if *owner == thread => {
                Some((name.clone(), *statement))
            }
            _ => None,
        });
        kept.collect()
    }

    pub(super) fn list(&self) -> TokenStream {
        let entries = &self.entries;
        quote!(&[#(#entries),*])
    }

    /// Takes the final values, notes them, and answers the claims.
    pub(super) fn evaluation(&self) -> TokenStream {
        let (test, support, answers) = (self.test, self.support, &self.answers);
        let mut code = TokenStream::new();
        for thread in (0..test.threads.len()).filter(|&thread| !self.kept(thread).is_empty()) {
            let (kept, slot) = (format_ident!("__kept{thread}"), format_ident!("__slot{thread}"));
            code.extend(quote!(let #kept = #slot.take();));
        }
        for (index, column) in self.columns.iter().enumerate() {
            let local = local(index, Span::call_site());
            let (label, value) = match column {
                Column::Location(shared) => {
                    let shared = &test.shared[*shared];
                    (
                        names::of(&shared.name),
                        self.final_value(&shared.ty, shared.name.to_token_stream()),
                    )
                }
                Column::Variable(thread, name, _) => {
                    let (owner, kept) = (&test.threads[*thread], format_ident!("__kept{thread}"));
                    let field = syn::Index::from(
                        self.kept(*thread).iter().take_while(|one| one.0 != *name).count(),
                    );
                    if owner.index.is_some() {
                        let label =
                            format!("{}[{{:?}}].{}", names::of(&owner.name), names::of(name));
                        let note = self.note(
                            quote!(&__std::format!(#label, __index)),
                            quote!(&__values.#field),
                        );
                        code.extend(quote!(for (__index, __values) in &#kept.0 { #note }));
                        continue;
                    }
                    let namesakes = test
                        .threads
                        .iter()
                        .filter(|one| variables(one).iter().any(|one| one.0 == *name));
                    let is_unique =
                        namesakes.count() == 1 && test.shared.iter().all(|one| one.name != *name);
                    let prefix = if is_unique {
                        String::new()
                    } else {
                        format!("{}.", names::of(&owner.name))
                    };
                    (prefix + &names::of(name), quote!(#kept.#field))
                }
            };
            let note = self.note(quote!(#label), quote!(&#local));
            code.extend(quote!(let #local = #value; #note));
        }
        quote! {
            if let ::core::option::Option::Some(__group) = __run.start_claims() {
                use #support::{Opaque as _, Shown as _};
                #code
                #answers
                __run.end_claims();
            }
        }
    }

    fn final_value(&self, ty: &syn::Type, reference: TokenStream) -> TokenStream {
        match resolve(self.block, self.test, ty) {
            syn::Type::Array(array) => {
                let element = self.final_value(&array.elem, quote!(__element));
                quote!(#reference.each_ref().map(|__element| #element))
            }
            _ if location(self.block, self.test, ty).is_some_and(|name| name == "Cell") => {
                quote!(#reference.get())
            }
            _ => quote!(#reference.load(__std::sync::atomic::Ordering::Relaxed)),
        }
    }
}

/// The variable that holds a column, placed where a claim names it.
fn local(column: usize, place: Span) -> Ident {
    Ident::new(&format!("__value{column}"), Span::call_site().located_at(place))
}

/// What to write for the value in a lock or an `Arc`.
fn reading(name: &str, ty: &syn::Type) -> Option<String> {
    let syn::Type::Path(path) = ty else { return None };
    let inside = litmus_core::syntax::subject::words(ty.to_token_stream());
    Some(match &*names::of(path.path.segments.first().map(|segment| &segment.ident)?) {
        "Mutex" | "Arc" if inside.contains("Mutex") => format!("write `*{name}.lock().unwrap()`"),
        "RwLock" | "Arc" if inside.contains("RwLock") => format!("write `*{name}.read().unwrap()`"),
        "Arc" if inside.iter().any(|word| word.starts_with("Atomic")) => {
            "leave out the `Arc`: every thread can use a shared value".to_owned()
        }
        _ => return None,
    })
}
