//! Calls of functions: the test's own, std's, and the library's methods.

use std::rc::Rc;

use super::definition::Meaning;
use super::{Binding, Checker, Context, Pending};
use crate::syntax::tree::{Expr, Function, Kind, Variant};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, lower, names};

pub(super) type Arguments<'a> = &'a [&'a syn::Expr];

const FUNCTIONS: [&str; 8] =
    ["fence", "compiler_fence", "spin_loop", "yield_now", "drop", "Some", "Ok", "Err"];

impl Checker<'_> {
    pub(super) fn call(&mut self, written: &syn::ExprCall, site: Site) -> Expr {
        let syn::Expr::Path(syn::ExprPath { path, .. }) = &*written.func else {
            return self.fail(Mistake::new(Site::of_expr(&written.func), "expected a function"));
        };
        let (name, at) = (names::last(path), Site::of_expr(&written.func));
        let arguments: Vec<&syn::Expr> = written.args.iter().collect();
        let binding = if path.segments.len() == 1 { self.lookup(&name) } else { None };
        let meaning = match binding {
            None => return self.builtin(path, &arguments, at, site),
            Some(Binding::Closure(function, types)) => Meaning::Function(function, types),
            Some(Binding::Definition(index)) => self.meaning(index, at),
            Some(Binding::Local { id, .. })
                if self.known(&self.tree.locals[id.0].ty) == Ty::Error =>
            {
                Meaning::Spoilt
            }
            Some(_) => Meaning::Type(Ty::Error),
        };
        match meaning {
            Meaning::Function(function, types) => {
                match self.arguments(&name, &arguments, &types, at) {
                    Some(values) if function.diverges => {
                        self.diverging(Kind::Call(function, values), site)
                    }
                    Some(values) => {
                        let ty = function.result.clone();
                        self.node(Kind::Call(function, values), ty, site)
                    }
                    None => self.spoilt(site),
                }
            }
            Meaning::Spoilt => self.spoilt(site),
            _ => self.fail(Mistake::new(at, format!("`{name}` is not a function"))),
        }
    }

    /// Whether there are as many arguments as `types`, which name them in the mistake.
    pub(super) fn arity(&mut self, name: &str, given: usize, types: &[String], at: Site) -> bool {
        if given != types.len() {
            let (wanted, plural) = (types.len(), if types.len() == 1 { "" } else { "s" });
            let message = format!("`{name}` takes {wanted} argument{plural}, not {given}");
            self.report(
                Mistake::new(at, message).help(format!("write `{name}({})`", types.join(", "))),
            );
        }
        given == types.len()
    }

    pub(super) fn arguments(
        &mut self,
        name: &str,
        written: Arguments,
        types: &[Ty],
        at: Site,
    ) -> Option<Vec<Expr>> {
        if written.len() != types.len() {
            let shown: Vec<String> = types.iter().map(|ty| self.show(ty)).collect();
            self.arity(name, written.len(), &shown, at);
            return None;
        }
        Some(written.iter().zip(types).map(|(argument, ty)| self.expect(argument, ty)).collect())
    }

    fn builtin(&mut self, path: &syn::Path, written: Arguments, at: Site, site: Site) -> Expr {
        let name = names::last(path);
        let owner = path.segments.iter().nth_back(1).map(|segment| names::of(&segment.ident));
        let owner_type = owner.as_ref().and_then(|owner| self.plain_type(owner, at));
        let any = self.tree.types.any();
        let types = match (name.as_str(), &owner_type, written) {
            ("fence", _, [syn::Expr::Path(fence)])
                if self.lookup(&names::last(&fence.path)).is_none()
                    && names::find(&names::ORDERINGS, &names::last(&fence.path)).is_none() =>
            {
                let (name, at) = (names::last(&fence.path), Site::of(fence));
                let known =
                    [&names::ORDERINGS.map(|o| o.0)[..], &names::FENCES.map(|f| f.0)].concat();
                return match names::find(&names::FENCES, &name) {
                    Some(fence) => self.node(Kind::MachineFence(fence), Ty::unit(), site),
                    None => self.fail(self.unknown("ordering or fence", &name, at, &known)),
                };
            }
            ("dcas", ..) => return self.double_exchange(written, site),
            ("fence" | "compiler_fence", ..) => vec![Ty::Ordering],
            ("spin_loop" | "spin_loop_hint" | "yield_now", ..) => Vec::new(),
            ("drop" | "black_box" | "Some" | "Ok" | "Err", ..)
            | ("from", Some(Ty::Scalar(_)), _) => {
                vec![any]
            }
            ("new", ..)
                if owner.as_deref() == Some("Cell")
                    || matches!(owner_type, Some(Ty::Atomic(_))) =>
            {
                return self.fail(
                    Mistake::new(site, "a thread cannot create shared state")
                        .help("declare it in the test, as in `shared x: AtomicU32 = 0;`"),
                );
            }
            ("try_from", ..) => {
                let mistake = Mistake::new(at, "the language has no `try_from`");
                return self.fail(mistake.help("convert with `as`"));
            }
            // `cmp::min(a, b)` and `u32::wrapping_add(a, b)` are methods by another spelling.
            ("min" | "max", None, [receiver, rest @ ..])
            | (_, Some(Ty::Scalar(_)), [receiver, rest @ ..]) => {
                let receiver = self.expect(receiver, owner_type.as_ref().unwrap_or(&any));
                return self.method(receiver, &name, rest, at, site);
            }
            _ => {
                let mistake = self.unknown("function", &name, at, &FUNCTIONS);
                return self.fail(match name.as_str() {
                    "spawn" | "scope" => mistake.help("write `thread name { ... }` in the test"),
                    "sleep" | "park" => mistake.help("wait with `while !flag.load(Acquire) {}`"),
                    _ if mistake.help.is_none() => {
                        mistake.help("define it as a `fn` inside `litmus!`")
                    }
                    _ => mistake,
                });
            }
        };
        let Some(mut values) = self.arguments(&name, written, &types, at) else {
            return self.spoilt(site);
        };
        let Some(value) = values.pop().map(Box::new) else { return self.unit(site) };
        match (name.as_str(), Variant::named(&name), owner_type) {
            (_, Some(variant), _) => {
                let ty = self.variant_type(variant, value.ty.clone());
                self.compound(Kind::Variant(variant, Some(value)), ty, site)
            }
            ("fence" | "compiler_fence", ..) => {
                self.ordering(&value, lower::Role::Fence);
                let kind =
                    if name == "fence" { Kind::Fence(value) } else { Kind::CompilerFence(value) };
                self.node(kind, Ty::unit(), site)
            }
            ("from", _, Some(ty)) => self.convert(*value, ty, site),
            ("drop", ..) => {
                self.node(Kind::Block(vec![Self::statement(*value)], None, None), Ty::unit(), site)
            }
            _ => *value,
        }
    }

    /// `from` or `into`.
    pub(super) fn convert(&mut self, value: Expr, ty: Ty, site: Site) -> Expr {
        self.defer(site, Pending::Lossless(value.ty.clone(), ty.clone()));
        self.node(Kind::Cast(Box::new(value)), ty, site)
    }

    /// Checks an ordering that is written in place. Lowering checks those that are passed around.
    pub(super) fn ordering(&mut self, value: &Expr, role: lower::Role) {
        if let Kind::Ordering(order) = value.kind
            && let Err(mistake) = role.check(order, value.site)
        {
            self.report(mistake);
        }
    }

    /// Checks a call of a method of the library, and the method itself for the types of that call.
    pub(super) fn library_call(
        &mut self,
        source: &str,
        receiver: Expr,
        written: Arguments,
        at: Site,
        site: Site,
    ) -> Expr {
        let item: syn::ItemFn = match syn::parse_str(source) {
            Ok(item) => item,
            Err(error) => return self.fail(Mistake::new(at, error.to_string())),
        };
        let (t, e) = match self.referent(&receiver.ty) {
            Ty::Option(t) => (Ty::clone(&t), Ty::unit()),
            Ty::Result(t, e) => (Ty::clone(&t), Ty::clone(&e)),
            Ty::Atomic(scalar) | Ty::Cell(scalar) => (Ty::Scalar(scalar), Ty::unit()),
            other => (other, Ty::unit()),
        };
        let generics =
            [("Self", receiver.ty.clone()), ("T", t), ("E", e), ("U", self.tree.types.any())];
        let scope: Vec<_> = generics.map(|(name, ty)| (name.to_owned(), Binding::Type(ty))).into();
        let call = Some(self.place(site));
        let context = |scope| Context { scope, call, ..Context::default() };

        let inputs: Vec<&syn::PatType> = (item.sig.inputs.iter())
            .filter_map(
                |input| if let syn::FnArg::Typed(typed) = input { Some(typed) } else { None },
            )
            .collect();
        // For each parameter: its type, or the parameters and the result of a closure.
        let signatures: Vec<(Option<Vec<Ty>>, Ty)> = self.within(context(scope.clone()), |this| {
            let signature = |input: &&syn::PatType| match &*input.ty {
                syn::Type::FnPtr(f) => (
                    Some(f.inputs.iter().map(|p| this.ty(&p.ty)).collect()),
                    this.result_type(&f.output),
                ),
                other => (None, this.ty(other)),
            };
            inputs[1..].iter().map(signature).collect()
        });
        let shown = signatures.iter().map(|(closure, ty)| match closure {
            Some(_) => "closure".to_owned(),
            None => self.show(ty),
        });
        let name = item.sig.ident.to_string();
        if !self.arity(&name, written.len(), &shown.collect::<Vec<_>>(), at) {
            return self.spoilt(site);
        }

        let (mut scope, flaws) = (scope, self.flaws);
        let (mut values, mut patterns) = (vec![receiver], vec![&*inputs[0].pat]);
        for ((argument, input), (closure, ty)) in written.iter().zip(&inputs[1..]).zip(signatures) {
            match (closure, &*input.pat) {
                (Some(types), syn::Pat::Ident(name)) => {
                    let Some(closure) = self.closure(argument, &types, ty) else { continue };
                    scope.push((name.ident.to_string(), Binding::Closure(Rc::new(closure), types)));
                }
                (_, pattern) => {
                    values.push(self.expect(argument, &ty));
                    patterns.push(pattern);
                }
            }
        }
        if let [_, _, fetch] = &values[..]
            && name.ends_with("update")
        {
            self.ordering(fetch, lower::Role::Load);
        }
        if self.flaws > flaws {
            return self.spoilt(site);
        }
        let function = self.within(context(scope), |this| {
            let parameters =
                patterns.iter().zip(&values).map(|(p, v)| this.pattern(p, &v.ty)).collect();
            let result = this.result_type(&item.sig.output);
            this.function(parameters, result, |this| this.block(&item.block, None))
        });
        let ty = function.result.clone();
        self.compound(Kind::Call(Rc::new(function), values), ty, site)
    }

    fn closure(&mut self, written: &syn::Expr, types: &[Ty], result: Ty) -> Option<Function> {
        let usage = format!("write `|{}| ...`", if types.is_empty() { "" } else { "value" });
        let closure = match written {
            syn::Expr::Closure(closure) if closure.inputs.len() == types.len() => closure,
            _ => {
                let message = format!("expected a closure of {} parameters", types.len());
                let message =
                    if types.len() == 1 { "expected a closure of one parameter" } else { &message };
                self.report(Mistake::new(Site::of_expr(written), message).help(usage));
                return None;
            }
        };
        if let syn::ReturnType::Type(_, written) = &closure.output {
            let declared = self.value_type(written);
            self.demand(&result, &declared, Site::of(written));
        }
        let flow = self.context.flow.clone();
        let function = self.scoped(|this| {
            let inputs = closure.inputs.iter().zip(types);
            let parameters = inputs.map(|(pattern, ty)| this.irrefutable(pattern, ty)).collect();
            this.function(parameters, result, |this| this.expr(&closure.body))
        });
        self.context.flow = flow;
        Some(function)
    }
}
