//! The few changes that make a body of the language a body of Rust on the runtime's types.

use std::collections::HashSet;

use litmus_core::syntax::names;
use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{BinOp, Expr, Stmt, Token, parse_quote};

pub(crate) struct Rewriter {
    /// The name of each `shared` item, and the statement that binds it.
    shared: Vec<(String, TokenStream)>,
    /// The test's own functions, other than a `const fn`. Each is passed the run.
    functions: HashSet<String>,
    aliases: HashSet<String>,
    /// The names that the current function mentions.
    mentioned: HashSet<String>,
    /// Where rustc evaluates the code, and checks overflow whatever the profile.
    in_constant: bool,
    /// Where `return` ends a thread.
    in_thread: bool,
}

impl Rewriter {
    pub(crate) fn new(shared: Vec<(String, TokenStream)>, source: TokenStream) -> Self {
        let mut rewriter = Self {
            shared,
            functions: HashSet::new(),
            aliases: HashSet::new(),
            mentioned: HashSet::new(),
            in_constant: false,
            in_thread: false,
        };
        rewriter.collect(source);
        rewriter
    }

    fn collect(&mut self, source: TokenStream) {
        let mut before = [String::new(), String::new()];
        for token in source {
            let word = match token {
                TokenTree::Ident(ident) if ident == "unsafe" => continue,
                TokenTree::Ident(ident) => names::of(&ident),
                TokenTree::Group(group) => {
                    self.collect(group.stream());
                    String::new()
                }
                _ => String::new(),
            };
            if before[1] == "fn" && before[0] != "const" {
                self.functions.insert(word.clone());
            } else if before[1] == "type" {
                self.aliases.insert(word.clone());
            }
            before = [std::mem::take(&mut before[1]), word];
        }
    }

    /// Rewrites the statements of a thread, and gives those that bind its shared state.
    pub(crate) fn thread(&mut self, statements: &mut [Stmt]) -> TokenStream {
        self.body(true, |this| statements.iter_mut().for_each(|one| this.visit_stmt_mut(one)))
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
                (name, false) => quote!(#name(#left, #right)),
                (name, true) => quote!(__assign(#right, &mut #left, #name)),
            },
            Expr::Unary(syn::ExprUnary { op: syn::UnOp::Neg(_), expr, .. })
                if !is_literal(expr) =>
            {
                quote!(__neg(#expr))
            }
            Expr::MethodCall(call) if call.method == "pow" || call.method == "abs" => {
                call.method = format_ident!("checked_{}", call.method);
                quote!(#call.unwrap())
            }
            // The name of a `shared` item is a reference already.
            Expr::Reference(reference) if matches!(*reference.expr, Expr::Path(_)) => {
                let name = &reference.expr;
                *reference.expr = Expr::Verbatim(quote!(*#name));
                return None;
            }
            Expr::Call(syn::ExprCall { func, args, .. }) => {
                let Expr::Path(path) = &**func else { return None };
                match names::of(path.path.get_ident()?) {
                    name if self.functions.contains(&name) => quote!(#func(__run, #args)),
                    name if name == "fence" => quote!(__run.fence(#args)),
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
                let is_const = function.sig.constness.is_some();
                self.constant(is_const, |this| match is_const {
                    true => visit_mut::visit_item_fn_mut(this, function),
                    false => this.function(function),
                });
            }
            syn::Item::Use(_) => *item = syn::Item::Verbatim(TokenStream::new()),
            _ => self.constant(true, |this| visit_mut::visit_item_mut(this, item)),
        }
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
        if let Some(owner) = path.segments.iter().nth_back(1).map(|one| names::of(&one.ident)) {
            let has_type = names::scalar(&owner).is_some() || self.aliases.contains(&owner);
            let skipped = path.segments.len() - 1 - usize::from(has_type);
            path.segments = path.segments.iter().skip(skipped).cloned().collect();
            path.leading_colon = None;
            // `atomic::fence` is std's even where the test has a `fn fence` that calls it.
            if !has_type && self.functions.contains(&name) {
                let qualified =
                    if name == "fence" { format_ident!("__run") } else { format_ident!("__std") };
                path.segments.insert(0, qualified.into());
            }
        }
        self.mentioned.insert(name);
    }

    fn visit_expr_call_mut(&mut self, call: &mut syn::ExprCall) {
        visit_mut::visit_expr_call_mut(self, call);
        if matches!(&*call.func, Expr::Path(path) if path.path.segments[0].ident == "__run") {
            *call.func = Expr::Verbatim(quote!(__Run::fence));
            call.args.insert(0, Expr::Verbatim(quote!(__run)));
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
