//! Calls of the library's methods, and the closures that they take.

use std::rc::Rc;

use quote::{ToTokens, format_ident};

use super::call::Arguments;
use super::iteration::Chain;
use super::{Binding, Checker, Context};
use crate::syntax::tree::{Expr, Function, Kind, Pattern};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, lower, subject};

pub(super) enum Receiver {
    Value(Expr),
    Chain(Box<Chain>),
}

/// One parameter of a method, after its receiver.
struct Parameter {
    /// The types that it takes, if it is a closure.
    closure: Option<Vec<Ty>>,
    /// Its type, or that of the closure's result.
    ty: Ty,
    /// Whether Rust passes it, or passes to it, a reference to the value.
    is_lent: bool,
}

impl Checker<'_> {
    /// Checks a call of a method of the library, and the method itself for the types of that call.
    pub(super) fn library_call(
        &mut self,
        source: &str,
        receiver: Receiver,
        written: Arguments,
        at: Site,
        site: Site,
    ) -> Expr {
        let item: syn::ItemFn = match syn::parse_str(source) {
            Ok(item) => item,
            Err(error) => return self.fail(Mistake::new(at, error.to_string())),
        };
        let mut scope = self.generics(&receiver);
        let call = Some(self.place(site));
        let context = |scope, chain| Context { scope, call, chain, ..Context::default() };
        let inputs: Vec<&syn::PatType> = (item.sig.inputs.iter())
            .filter_map(
                |input| if let syn::FnArg::Typed(typed) = input { Some(typed) } else { None },
            )
            .collect();
        let parameters: Vec<Parameter> = self.within(context(scope.clone(), None), |this| {
            inputs[1..].iter().map(|input| this.parameter(&input.ty)).collect()
        });
        let shown = parameters.iter().map(|parameter| match parameter.closure {
            Some(_) => "closure".to_owned(),
            None => self.show(&parameter.ty),
        });
        let name = item.sig.ident.to_string();
        if !self.arity(&name, written.len(), &shown.collect::<Vec<_>>(), at) {
            return self.spoilt(site);
        }

        let (mut values, mut patterns, chain) = match receiver {
            Receiver::Value(value) => (vec![value], vec![&*inputs[0].pat], None),
            Receiver::Chain(chain) => (Vec::new(), Vec::new(), Some(*chain)),
        };
        let (flaws, lends) = (self.flaws, chain.as_ref().is_some_and(|chain| chain.is_lent));
        for ((argument, input), parameter) in written.iter().zip(&inputs[1..]).zip(parameters) {
            let Parameter { closure, ty, is_lent } = parameter;
            if let (Some(types), syn::Pat::Ident(name)) = (closure, &*input.pat) {
                let references = usize::from(is_lent) + usize::from(lends);
                let Some(closure) = self.closure(argument, &types, references, ty) else {
                    continue;
                };
                scope.push((name.ident.to_string(), Binding::Closure(closure, types)));
                continue;
            }
            patterns.push(&input.pat);
            values.push(match (is_lent, argument) {
                (false, _) => self.expect(argument, &ty),
                (true, syn::Expr::Reference(lent)) => self.expect(&lent.expr, &ty),
                (true, _) => self.fail(
                    Mistake::new(Site::of_expr(argument), format!("`{name}` takes a reference"))
                        .help("put `&` before it"),
                ),
            });
        }
        if let [_, _, fetch] = &values[..]
            && name.ends_with("update")
        {
            self.ordering(fetch, lower::Role::Load);
        }
        if self.flaws > flaws {
            return self.spoilt(site);
        }
        let function = self.within(context(scope, chain), |this| {
            let parameters =
                patterns.iter().zip(&values).map(|(p, v)| this.pattern(p, &v.ty)).collect();
            let result = this.result_type(&item.sig.output);
            this.function(parameters, result, |this| this.block(&item.block, None))
        });
        let ty = function.result.clone();
        self.compound(Kind::Call(Rc::new(function), values), ty, site)
    }

    fn generics(&mut self, receiver: &Receiver) -> Vec<(String, Binding)> {
        let (own, t, e) = match receiver {
            Receiver::Chain(chain) => (Ty::Error, chain.item.clone(), Ty::unit()),
            Receiver::Value(Expr { ty, .. }) => match self.referent(ty) {
                Ty::Option(t) | Ty::Array(t, _) => (ty.clone(), Ty::clone(&t), Ty::unit()),
                Ty::Result(t, e) => (ty.clone(), Ty::clone(&t), Ty::clone(&e)),
                Ty::Atomic(t) | Ty::Cell(t) => (ty.clone(), Ty::Scalar(t), Ty::unit()),
                other => (ty.clone(), other, Ty::unit()),
            },
        };
        let generics = [("Self", own), ("T", t), ("E", e), ("U", self.tree.types.any())];
        generics.map(|(name, ty)| (name.to_owned(), Binding::Type(self.known(&ty)))).into()
    }

    fn parameter(&mut self, written: &syn::Type) -> Parameter {
        match written {
            syn::Type::FnPtr(f) => {
                let inputs: Vec<_> = f.inputs.iter().map(|one| self.parameter(&one.ty)).collect();
                let is_lent = inputs.iter().any(|input| input.is_lent);
                let closure = Some(inputs.into_iter().map(|input| input.ty).collect());
                Parameter { closure, ty: self.result_type(&f.output), is_lent }
            }
            syn::Type::Reference(to) => Parameter { is_lent: true, ..self.parameter(&to.elem) },
            other => Parameter { closure: None, ty: self.ty(other), is_lent: false },
        }
    }

    /// A closure, or the name of a function. Rust passes each value behind so many `references`.
    pub(super) fn closure(
        &mut self,
        written: &syn::Expr,
        types: &[Ty],
        references: usize,
        result: Ty,
    ) -> Option<Rc<Function>> {
        let closure = match written {
            syn::Expr::Closure(closure) if closure.inputs.len() == types.len() => closure,
            syn::Expr::Path(name) if references == 0 && name.path.get_ident().is_some() => {
                let place = Site::of(name).first;
                let value = types.first().map(|_| format_ident!("__value", span = place));
                let call = syn::parse_quote_spanned!(place=> |#value| #name(#value));
                return self.closure(&call, types, references, result);
            }
            _ => {
                let (count, usage) = match types {
                    [] => ("no parameters", "write `|| ...`"),
                    _ => ("one parameter", "write `|value| ...`"),
                };
                let message = format!("expected a closure of {count}");
                self.report(Mistake::new(Site::of_expr(written), message).help(usage));
                return None;
            }
        };
        self.refuse_copies(closure);
        if let syn::ReturnType::Type(_, written) = &closure.output {
            let declared = self.value_type(written);
            self.demand(&result, &declared, Site::of(written));
        }
        let flow = self.context.flow.clone();
        let function = self.scoped(|this| {
            let inputs = closure.inputs.iter().zip(types);
            let parameters = inputs.map(|(one, ty)| this.borrowed(one, ty, references)).collect();
            this.function(parameters, result, |this| this.expr(&closure.body))
        });
        self.context.flow = flow;
        Some(Rc::new(function))
    }

    /// A closure is inlined, so it cannot have its own copy of a variable that may change.
    fn refuse_copies(&mut self, closure: &syn::ExprClosure) {
        let Some(keyword) = &closure.capture else { return };
        let own = subject::words(closure.inputs.to_token_stream());
        let used = subject::words(closure.body.to_token_stream());
        let is_mutable = |name: &&String| {
            matches!(self.lookup(name), Some(Binding::Local { mutable: true, .. }))
        };
        if let Some(name) = used.difference(&own).find(is_mutable) {
            let message = format!("a closure cannot have its own copy of `{name}`");
            self.report(Mistake::new(keyword.span, message).help("remove `move`"));
        }
    }

    /// The pattern for a value that Rust gives behind so many `references`. The language has none
    /// to values, so the pattern must take them off.
    pub(super) fn borrowed(&mut self, written: &syn::Pat, ty: &Ty, references: usize) -> Pattern {
        match written {
            syn::Pat::Reference(lent) if references > 0 => {
                self.borrowed(&lent.pat, ty, references - 1)
            }
            _ if references == 0
                || matches!(written, syn::Pat::Wild(_))
                || matches!(self.known(ty), Ty::Ref(_)) =>
            {
                self.irrefutable(written, ty)
            }
            _ => {
                let help = format!("put `{}` before it to take the value", "&".repeat(references));
                let mistake = Mistake::new(Site::of(written), "only shared state has references");
                self.report(mistake.help(help));
                self.irrefutable(written, &Ty::Error)
            }
        }
    }
}
