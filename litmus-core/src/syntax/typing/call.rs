//! Calls of functions: the test's own, and std's.

use super::definition::Meaning;
use super::{Binding, Checker, Pending, ty};
use crate::syntax::tree::{Expr, Kind, Variant};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, lower, names, slips};

pub(super) type Arguments<'a> = &'a [&'a syn::Expr];

impl Checker<'_> {
    pub(super) fn call(&mut self, written: &syn::ExprCall, site: Site) -> Expr {
        let syn::Expr::Path(path) = &*written.func else {
            return self.fail(Mistake::new(Site::of_expr(&written.func), "expected a function"));
        };
        let (name, at) = (names::last(&path.path), Site::of_expr(&written.func));
        let arguments: Vec<&syn::Expr> = written.args.iter().collect();
        let binding = if names::owner(path).is_none() { self.lookup(&name) } else { None };
        if let (None, "size_of") = (&binding, name.as_str()) {
            return self.size_of(path, &arguments, site);
        }
        self.refuse_type_arguments(path);
        let meaning = match binding {
            None => return self.builtin(path, &arguments, at, site),
            Some(Binding::Closure(function, types)) => Meaning::Function(function, types),
            Some(Binding::Definition(index)) => {
                if self.context.in_const && self.is_plain_fn(index) {
                    let mistake = Mistake::new(at, format!("a constant cannot call `{name}`"));
                    return self.fail(mistake.help(format!("declare it as `const fn {name}`")));
                }
                self.meaning(index, at)
            }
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

    /// `size_of::<u32>()`.
    fn size_of(&mut self, path: &syn::ExprPath, written: Arguments, site: Site) -> Expr {
        let types = ty::arguments(&path.path);
        match (types.first().map(|ty| self.ty(ty)), types.len(), written) {
            (Some(Ty::Scalar(scalar)), 1, []) => {
                let bytes = scalar.bits().div_ceil(8).into();
                self.node(Kind::Constant(vec![bytes]), Ty::USIZE, site)
            }
            (Some(Ty::Error), ..) => self.spoilt(site),
            _ => self.fail(
                Mistake::new(site, "`size_of` takes an integer type")
                    .help("write `size_of::<u32>()`"),
            ),
        }
    }

    fn builtin(&mut self, path: &syn::ExprPath, written: Arguments, at: Site, site: Site) -> Expr {
        let (name, owner) = (names::last(&path.path), names::owner(path));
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
            ("abort" | "unreachable_unchecked", _, []) => {
                return self.diverging(Kind::Panic(format!("called `{name}`"), Vec::new()), site);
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
                return self.fail(Mistake::new(site, "a thread cannot create shared state").help(
                    "declare it in the test, as in `shared x: AtomicU32 = 0;`, or use `let mut`",
                ));
            }
            // `cmp::min(a, b)` and `u32::wrapping_add(a, b)` are methods by another spelling.
            ("min" | "max", None, [receiver, rest @ ..])
            | (_, Some(Ty::Scalar(_)), [receiver, rest @ ..])
                if name != "try_from" =>
            {
                let receiver = self.expect(receiver, owner_type.as_ref().unwrap_or(&any));
                return self.method(receiver, &name, rest, at, site);
            }
            _ => return self.fail(self.no_function(owner.as_deref(), &name, at)),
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
            _ => self.copy(*value, site),
        }
    }

    /// The same value, which is no place.
    pub(super) fn copy(&self, value: Expr, site: Site) -> Expr {
        let ty = value.ty.clone();
        self.node(Kind::Block(Vec::new(), Some(Box::new(value)), None), ty, site)
    }

    fn no_function(&self, owner: Option<&str>, name: &str, at: Site) -> Mistake {
        let known = [&names::FUNCTIONS[..], &["Some", "Ok", "Err"]].concat();
        let mistake = self.unknown("function", name, at, &known);
        match (slips::function(owner, name), owner, self.lookup(name)) {
            (Some(help), ..) => mistake.help(help),
            (_, Some(owner), Some(Binding::Definition(_))) => {
                mistake.help(format!("remove `{owner}::`"))
            }
            (_, Some(owner), _) if owner.starts_with(char::is_uppercase) => {
                Mistake::new(at, format!("the language has no `{owner}::{name}`")).or_any_rust()
            }
            _ if mistake.help.is_some() => mistake,
            _ => mistake.help("define it as a `fn` inside `litmus!`"),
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
}
