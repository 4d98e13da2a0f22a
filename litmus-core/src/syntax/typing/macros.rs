//! `assert!`, `panic!`, `matches!` and their kin.

use quote::ToTokens;
use syn::parse::ParseStream;
use syn::punctuated::Punctuated;

use super::Checker;
use super::call::Arguments;
use crate::program::BinaryOp;
use crate::syntax::tree::{Arm, Expr, Kind, Pattern};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names, tokens};

const MACROS: [&str; 11] = [
    "assert",
    "assert_eq",
    "assert_ne",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
    "panic",
    "unreachable",
    "todo",
    "unimplemented",
    "matches",
];

impl Checker<'_> {
    pub(super) fn macro_call(&mut self, call: &syn::Macro, site: Site) -> Expr {
        self.try_macro(call, site).unwrap_or_else(|mistake| self.fail(mistake))
    }

    fn try_macro(&mut self, call: &syn::Macro, site: Site) -> Result<Expr, Mistake> {
        let name = names::last(&call.path);
        if !MACROS.contains(&name.as_str()) {
            let mistake =
                Mistake::new(Site::of(&call.path), format!("the language has no `{name}!`"));
            return Err(match name.as_str() {
                "println" | "eprintln" | "print" | "eprint" | "dbg" => {
                    mistake.help("keep the value in a top-level `let`, and name it in a claim")
                }
                "vec" => mistake.help("write an array").or_any_rust(),
                _ => mistake
                    .help("it has `assert!`, `panic!`, `matches!` and their kin")
                    .or_any_rust()
                    .suggest(&name, MACROS),
            });
        }
        if name == "matches" {
            return self.matches(call, site);
        }
        let list = call.parse_body_with(Punctuated::<syn::Expr, syn::Token![,]>::parse_terminated);
        let list = list.map_err(|error| Mistake::syntax(&error, site))?;
        let written: Vec<&syn::Expr> = list.iter().collect();
        let text = |expr: &syn::Expr| {
            tokens::one_line(&expr.to_token_stream().into_iter().collect::<Vec<_>>())
                .replace("{}", "{ }")
        };
        match (name.trim_start_matches("debug_"), &written[..]) {
            ("assert", [condition, message @ ..]) => {
                let holds = self.expect(condition, &Ty::BOOL);
                let (message, values) = match message {
                    [] => (format!("assertion failed: {}", text(condition)), Vec::new()),
                    _ => self.format(message)?,
                };
                Ok(self.assertion(holds, message, values, site))
            }
            (kind @ ("assert_eq" | "assert_ne"), [left, right, message @ ..]) => {
                let (op, symbol) =
                    if kind == "assert_eq" { (BinaryOp::Eq, "==") } else { (BinaryOp::Ne, "!=") };
                let mut summary =
                    format!("assertion `{} {symbol} {}` failed", text(left), text(right));
                let sides = [self.expr(left), self.expr(right)];
                let [(left, a), (right, b)] =
                    sides.each_ref().map(|side| self.temporary(&side.ty, side.site));
                let mut values = Vec::new();
                if !message.is_empty() {
                    let message = self.format(message)?;
                    summary = format!("{summary}: {}", message.0);
                    values = message.1;
                }
                let both = || {
                    [(a, &sides[0]), (b, &sides[1])]
                        .map(|(id, side)| self.variable_at(id, side.site))
                };
                values.extend(both());
                let [a, b] = both();
                let holds = self.apply(op, symbol, a, b, site);
                let body = self.assertion(holds, summary + " (left: {}, right: {})", values, site);
                let ty = Ty::Tuple(sides.iter().map(|side| side.ty.clone()).collect());
                let both = self.node(Kind::Sequence(sides.into()), ty, site);
                let arm = Arm { pattern: Pattern::Sequence(vec![left, right]), guard: None, body };
                Ok(self.node(Kind::Match(Box::new(both), vec![arm]), Ty::unit(), site))
            }
            ("assert" | "assert_eq" | "assert_ne", _) => {
                Err(Mistake::new(site, format!("`{name}!` needs more arguments")))
            }
            (kind, message) => {
                let standard = match kind {
                    "panic" => "explicit panic",
                    "unreachable" => "entered unreachable code",
                    _ => "not implemented",
                };
                let (message, values) = match (kind, message) {
                    (_, []) => (standard.to_owned(), Vec::new()),
                    ("panic", _) => self.format(message)?,
                    _ => self
                        .format(message)
                        .map(|(text, values)| (format!("{standard}: {text}"), values))?,
                };
                Ok(self.diverging(Kind::Panic(message, values), site))
            }
        }
    }

    fn assertion(&mut self, holds: Expr, message: String, values: Vec<Expr>, site: Site) -> Expr {
        let panic = self.node(Kind::Panic(message, values), Ty::unit(), site);
        let kind = Kind::If(Box::new(holds), Box::new(self.unit(site)), Some(Box::new(panic)));
        self.node(kind, Ty::unit(), site)
    }

    /// The panic of `expect`.
    pub(super) fn panic_with_text(&mut self, text: &syn::Expr, site: Site) -> Expr {
        match string(text) {
            Ok(text) => {
                self.diverging(Kind::Panic(text.value().replace("{}", "{ }"), Vec::new()), site)
            }
            Err(mistake) => self.fail(mistake),
        }
    }

    /// A format string and its arguments, as a message with a `{}` for each value.
    fn format(&mut self, written: Arguments) -> Result<(String, Vec<Expr>), Mistake> {
        let template = string(written[0])?;
        let (source, site) = (template.value(), Site::from(template.span()));
        let (mut message, mut values, mut next) = (String::new(), Vec::new(), 0);
        let mut unused: Vec<usize> = (1..written.len()).collect();
        let mut rest = source.as_str();
        while let Some(at) = rest.find(['{', '}']) {
            message.push_str(&rest[..at]);
            let (brace, after) = rest[at..].split_at(1);
            if let Some(after) = after.strip_prefix(brace) {
                message.push_str(if brace == "}" && message.ends_with('{') { " }" } else { brace });
                rest = after;
                continue;
            }
            let (field, after) = (after.split_once('}').filter(|_| brace == "{"))
                .ok_or_else(|| Mistake::new(site, "a brace of this format string is not paired"))?;
            let name = field.split(':').next().unwrap_or_default().trim();
            next += usize::from(name.is_empty());
            let position = match name.parse::<usize>() {
                Ok(position) => Some(position.saturating_add(1)),
                Err(_) if name.is_empty() => Some(next),
                Err(_) => {
                    written.iter().position(|argument| named(argument).0.as_deref() == Some(name))
                }
            };
            unused.retain(|&at| Some(at) != position);
            let missing = || Mistake::new(site, format!("there is no argument for `{{{field}}}`"));
            rest = after;
            let value = match position {
                Some(position) => {
                    let argument = named(written.get(position).ok_or_else(missing)?).1;
                    if let Ok(text) = string(argument) {
                        message.push_str(&text.value().replace("{}", "{ }"));
                        continue;
                    }
                    self.expr(argument)
                }
                None => {
                    let path = syn::parse_str::<syn::Ident>(name).map_err(|_| missing())?.into();
                    self.path(&syn::ExprPath { attrs: Vec::new(), qself: None, path }, site)
                }
            };
            if self.tree.types.contains(&value.ty, &|part| matches!(part, Ty::Ref(_))) {
                let help = self.how_to_read(&self.referent(&value.ty));
                let message = "a message cannot show shared state".to_owned();
                return Err(Mistake { site: value.site, message, help });
            }
            values.push(value);
            message.push_str("{}");
        }
        match unused.first() {
            Some(&at) => {
                Err(Mistake::new(Site::of_expr(written[at]), "the message does not use this"))
            }
            None => Ok((message + rest, values)),
        }
    }

    fn matches(&mut self, call: &syn::Macro, site: Site) -> Result<Expr, Mistake> {
        let parsed = call.parse_body_with(|input: ParseStream| {
            let value: syn::Expr = input.parse()?;
            input.parse::<syn::Token![,]>()?;
            let pattern = syn::Pat::parse_multi_with_leading_vert(input)?;
            let guard =
                input.parse::<Option<syn::Token![if]>>()?.map(|_| input.parse::<syn::Expr>());
            input.parse::<Option<syn::Token![,]>>()?;
            Ok((value, pattern, guard.transpose()?))
        });
        let (value, pattern, guard) = parsed.map_err(|error| Mistake::syntax(&error, site))?;
        let value = self.expr(&value);
        let answer = |this: &Self, word| this.node(Kind::Constant(vec![word]), Ty::BOOL, site);
        let yes = self.scoped(|this| Arm {
            pattern: this.pattern(&pattern, &value.ty),
            guard: guard.map(|guard| this.condition(&guard)),
            body: answer(this, 1),
        });
        let no = Arm { pattern: Pattern::Any, guard: None, body: answer(self, 0) };
        Ok(self.node(Kind::Match(Box::new(value), vec![yes, no]), Ty::BOOL, site))
    }
}

fn string(written: &syn::Expr) -> Result<&syn::LitStr, Mistake> {
    match written {
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(text), .. }) => Ok(text),
        _ => Err(Mistake::new(Site::of_expr(written), "expected a message in quotes")),
    }
}

/// The name and the value of a format argument.
fn named(argument: &syn::Expr) -> (Option<String>, &syn::Expr) {
    match argument {
        syn::Expr::Assign(named) => (Some(named.left.to_token_stream().to_string()), &named.right),
        other => (None, other),
    }
}
