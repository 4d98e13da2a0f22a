//! Names, literals, compound values and their parts.

use std::rc::Rc;

use syn::Expr as E;

use super::definition::Meaning;
use super::{Binding, Checker, MAX_DEPTH, Pending, bounds};
use crate::syntax::tree::{Expr, Kind, Variant};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names};
use crate::value::{Scalar, Word};

impl Checker<'_> {
    pub(super) fn expect(&mut self, written: &E, ty: &Ty) -> Expr {
        let expr = self.expr(written);
        self.coerce(ty, &expr);
        expr
    }

    /// As [`Self::demand`], where a reference to an array may become one to a slice.
    pub(super) fn coerce(&mut self, expected: &Ty, expr: &Expr) {
        if let (Ty::Ref(to), Ty::Ref(from)) = (self.known(expected), self.known(&expr.ty))
            && let (Ty::Slice(wanted), Ty::Array(found, _)) = (&*to, &*from)
            && wanted == found
        {
            return;
        }
        let mut value = expr;
        while let Kind::Block(_, Some(tail), _) = &value.kind {
            value = tail;
        }
        self.demand(expected, &expr.ty, value.site);
    }

    pub(super) fn expr(&mut self, written: &E) -> Expr {
        let expr = self.receiver(written);
        if self.is_shared_place(written, &expr) {
            let help = self.how_to_read(&self.referent(&expr.ty));
            let mistake = Mistake::new(expr.site, "shared state cannot be used as a value");
            let help = help.map_or(String::new(), |help| format!("{help}, or "));
            return self.fail(mistake.help(format!("{help}refer to it with `&`")));
        }
        expr
    }

    /// Whether the tree holds a reference where Rust has the place that it refers to.
    pub(super) fn is_shared_place(&self, written: &E, expr: &Expr) -> bool {
        match written {
            E::Paren(inner) => self.is_shared_place(&inner.expr, expr),
            E::Index(_) => matches!(expr.kind, Kind::Element(..)),
            E::Unary(unary) => matches!(unary.op, syn::UnOp::Deref(_)) && expr.ty != Ty::Error,
            _ => false,
        }
    }

    /// The type behind a reference, or else the type itself.
    pub(super) fn referent(&self, ty: &Ty) -> Ty {
        match self.known(ty) {
            Ty::Ref(to) => self.known(&to),
            other => other,
        }
    }

    /// As [`Self::expr`], where a place in shared state gives a reference to it.
    pub(super) fn receiver(&mut self, written: &E) -> Expr {
        let site = self.context.call.unwrap_or_else(|| Site::of_expr(written));
        if self.depth > MAX_DEPTH {
            return self.fail(Mistake::new(site, "this is nested too deeply"));
        }
        self.depth += 1;
        let named = if self.context.in_claim { self.final_value(written, site) } else { None };
        let expr = named.unwrap_or_else(|| self.dispatch(written, site));
        self.depth -= 1;
        self.flaws += usize::from(expr.ty == Ty::Error && !matches!(expr.kind, Kind::Error));
        expr
    }

    // Each arm is one call, which keeps the frame of this recursion small.
    fn dispatch(&mut self, written: &E, site: Site) -> Expr {
        let mut check: Box<dyn FnMut(&mut Self) -> Expr> = match written {
            E::Paren(e) => Box::new(|this| this.receiver(&e.expr)),
            E::Group(e) => Box::new(|this| this.receiver(&e.expr)),
            E::Lit(e) => Box::new(|this| this.literal(&e.lit, false, site)),
            E::Path(e) => Box::new(|this| this.path(e, site)),
            E::Unary(e) => Box::new(|this| this.unary(e, site)),
            E::Binary(e) => Box::new(|this| this.binary(e, site)),
            E::Assign(e) => Box::new(|this| this.assign(&e.left, None, &e.right, site)),
            E::Cast(e) => Box::new(|this| this.cast(e, site)),
            E::Reference(e) => Box::new(|this| this.reference(e, site)),
            E::Tuple(e) => Box::new(|this| this.tuple(e, site)),
            E::Array(e) => Box::new(|this| this.array(e, site)),
            E::Repeat(e) => Box::new(|this| this.repeat(e, site)),
            E::Field(e) => Box::new(|this| this.field(e, site)),
            E::Index(e) => Box::new(|this| this.index(e, site)),
            E::Call(e) => Box::new(|this| this.call(e, site)),
            E::MethodCall(e) => Box::new(|this| this.method_call(e, site)),
            E::Macro(e) => Box::new(|this| this.macro_call(&e.mac, site)),
            E::Block(e) => Box::new(|this| this.block(&e.block, e.label.as_ref())),
            E::Unsafe(e) => Box::new(|this| this.block(&e.block, None)),
            E::Const(e) => Box::new(|this| this.block(&e.block, None)),
            E::If(e) => Box::new(|this| this.if_else(e, site)),
            E::Match(e) => Box::new(|this| this.match_arms(e, site)),
            E::While(e) => Box::new(|t| t.looping(e.label.as_ref(), Some(&e.cond), &e.body, site)),
            E::Loop(e) => Box::new(|this| this.looping(e.label.as_ref(), None, &e.body, site)),
            E::ForLoop(e) => Box::new(|this| this.for_loop(e, site)),
            E::Break(e) => Box::new(|this| this.break_out(e, site)),
            E::Continue(e) => Box::new(|this| this.continue_loop(e, site)),
            E::Return(e) => Box::new(|this| this.return_from(e.expr.as_deref(), site)),
            E::Try(e) => Box::new(|this| this.question_mark(e, site)),
            _ => Box::new(|this| this.fail(lacking(written, site))),
        };
        check(self)
    }

    pub(super) fn literal(&mut self, literal: &syn::Lit, negative: bool, site: Site) -> Expr {
        let (value, ty) = match literal {
            syn::Lit::Bool(value) => {
                return self.node(Kind::Constant(vec![Word::from(value.value)]), Ty::BOOL, site);
            }
            syn::Lit::Byte(byte) => (i128::from(byte.value()), Ty::Scalar(Scalar::U8)),
            syn::Lit::Int(int) => {
                let ty = match (int.suffix(), names::scalar(int.suffix())) {
                    ("", _) => self.tree.types.integer(),
                    (_, Some(scalar)) if scalar != Scalar::Bool => Ty::Scalar(scalar),
                    (suffix, _) => {
                        let message = format!("the language has no type `{suffix}`");
                        return self.fail(Mistake::new(site, message));
                    }
                };
                (int.base10_parse().unwrap_or(i128::MAX), ty)
            }
            _ => {
                return self.fail(
                    Mistake::new(site, "the language has no such literal")
                        .help("its values are integers and `bool`s"),
                );
            }
        };
        let value = if negative { -value } else { value };
        if !(0..=127).contains(&value) {
            self.defer(site, Pending::Literal(value, ty.clone()));
        }
        self.node(Kind::Integer(value), ty, site)
    }

    /// Types are inferred without regard to `::<T>`, so it would be ignored.
    pub(super) fn refuse_type_arguments(&mut self, path: &syn::ExprPath) {
        if let Some(segment) = path.path.segments.iter().find(|one| !one.arguments.is_none()) {
            self.report(type_arguments(Site::of(&segment.arguments)));
        }
    }

    pub(super) fn path(&mut self, path: &syn::ExprPath, site: Site) -> Expr {
        self.refuse_type_arguments(path);
        let (name, owner) = (names::last(&path.path), names::owner(path));
        let binding = if owner.is_none() { self.lookup(&name) } else { None };
        let not_a_value = || {
            Mistake::new(site, format!("`{name}` is not a value"))
                .help(format!("call a function, as in `{name}(...)` or `|v| {name}(v)`"))
        };
        match binding {
            Some(Binding::Local { id, .. }) => {
                if self.context.flow.lacks(id) {
                    self.report(Mistake::new(site, format!("`{name}` may have no value here")));
                }
                return self.variable_at(id, site);
            }
            Some(Binding::Shared(index)) => return self.shared_reference(index, site),
            Some(Binding::Definition(index)) => {
                return match self.meaning(index, site) {
                    Meaning::Constant(words, ty) => self.node(Kind::Constant(words), ty, site),
                    Meaning::Spoilt => self.spoilt(site),
                    _ => self.fail(not_a_value()),
                };
            }
            Some(_) => return self.fail(not_a_value()),
            None => {}
        }
        if let Some(order) = names::find(&names::ORDERINGS, &name) {
            return self.node(Kind::Ordering(order), Ty::Ordering, site);
        }
        match Variant::named(&name) {
            Some(Variant::None) => {
                let ty = Ty::Option(Rc::new(self.tree.types.any()));
                return self.node(Kind::Variant(Variant::None, None), ty, site);
            }
            Some(_) => return self.fail(not_a_value()),
            None => {}
        }
        if let Some(Ty::Scalar(scalar)) =
            owner.as_ref().and_then(|owner| self.plain_type(owner, site))
            && scalar != Scalar::Bool
        {
            let (value, ty) = match name.as_str() {
                "MIN" => (bounds(scalar).0, scalar),
                "MAX" => (bounds(scalar).1, scalar),
                "BITS" => (i128::from(scalar.bits()), Scalar::U32),
                _ => {
                    let message = format!("`{}` has no constant `{name}`", scalar.name());
                    return self.fail(Mistake::new(site, message).help("it has MIN, MAX and BITS"));
                }
            };
            return self.node(Kind::Constant(vec![value as Word]), Ty::Scalar(ty), site);
        }
        let mut mistake = self.unknown("value", &name, site, &names::ORDERINGS.map(|one| one.0));
        let mut threads = self.tree.threads.iter();
        let other = threads.find(|thread| thread.variables.iter().any(|v| v.name == name));
        mistake.help = match (other, owner) {
            (Some(other), _) if self.context.in_claim => {
                Some(format!("write `{}.{name}`", other.name))
            }
            (Some(other), _) => {
                Some(format!("that is thread `{}`'s own: threads share `shared` items", other.name))
            }
            (_, Some(owner)) if self.lookup(&name).is_some() => Some(format!("remove `{owner}::`")),
            _ => mistake.help,
        };
        self.fail(mistake)
    }

    fn shared_reference(&mut self, index: usize, site: Site) -> Expr {
        let Some(shared) = self.tree.shared.get(index) else {
            return self.fail(Mistake::new(site, "a constant cannot depend on shared state"));
        };
        let mut words = vec![Word::from(shared.first.0)];
        match shared.ty {
            Ty::Error => return self.spoilt(site),
            Ty::Array(_, len) => words.push(len as Word),
            _ => {}
        }
        self.node(Kind::Constant(words), Ty::Ref(Rc::new(shared.ty.clone())), site)
    }

    fn reference(&mut self, written: &syn::ExprReference, site: Site) -> Expr {
        let inner = self.receiver(&written.expr);
        match self.known(&inner.ty) {
            Ty::Error => inner,
            Ty::Ref(_) if written.mutability.is_none() => inner,
            _ => self.fail(
                Mistake::new(site, "a reference must be a `&` to shared state")
                    .help("pass the value itself, and return the new one")
                    .or_any_rust(),
            ),
        }
    }

    /// A value of a compound type, unless the type is too large.
    pub(super) fn compound(&mut self, kind: Kind, ty: Ty, site: Site) -> Expr {
        match self.bounded(ty, || site) {
            Ok(ty) => self.node(kind, ty, site),
            Err(mistake) => self.fail(mistake),
        }
    }

    fn tuple(&mut self, written: &syn::ExprTuple, site: Site) -> Expr {
        let fields: Vec<Expr> = written.elems.iter().map(|field| self.expr(field)).collect();
        let ty = Ty::Tuple(fields.iter().map(|field| field.ty.clone()).collect());
        self.compound(Kind::Sequence(fields), ty, site)
    }

    fn array(&mut self, written: &syn::ExprArray, site: Site) -> Expr {
        let element = self.tree.types.any();
        let parts = written.elems.iter().map(|part| self.expect(part, &element)).collect();
        self.compound(Kind::Sequence(parts), Ty::Array(Rc::new(element), written.elems.len()), site)
    }

    fn repeat(&mut self, written: &syn::ExprRepeat, site: Site) -> Expr {
        let element = self.expr(&written.expr);
        let Some(len) = self.length(&written.len) else { return self.spoilt(site) };
        let ty = Ty::Array(Rc::new(element.ty.clone()), len);
        self.compound(Kind::Repeat(Box::new(element), len), ty, site)
    }

    fn field(&mut self, written: &syn::ExprField, site: Site) -> Expr {
        let base = self.receiver(&written.base);
        match (self.known(&base.ty), &written.member) {
            (Ty::Error, _) => self.spoilt(site),
            (Ty::Tuple(fields), syn::Member::Unnamed(at)) if (at.index as usize) < fields.len() => {
                let at = at.index as usize;
                self.node(Kind::Field(Box::new(base), at), fields[at].clone(), site)
            }
            (ty, member) => {
                let message = format!("`{}` has no such field", self.show(&self.referent(&ty)));
                self.fail(Mistake::new(Site::of(member), message))
            }
        }
    }

    fn index(&mut self, written: &syn::ExprIndex, site: Site) -> Expr {
        if let E::Range(range) = &*written.index {
            let mistake = Mistake::new(Site::of(range), "the language cannot slice an array");
            return self.fail(mistake.help("go over the indices, as in `for i in 1..N`"));
        }
        let base = Box::new(self.receiver(&written.expr));
        let index = Box::new(self.expect(&written.index, &Ty::USIZE));
        match (self.known(&base.ty), self.referent(&base.ty)) {
            (Ty::Array(element, _), _) => {
                self.node(Kind::Index(base, index), Ty::clone(&element), site)
            }
            (_, Ty::Array(element, _) | Ty::Slice(element)) => {
                self.node(Kind::Element(base, index), Ty::Ref(element), site)
            }
            (_, Ty::Error) => self.spoilt(site),
            (_, other) => {
                let message = format!("cannot index into `{}`", self.show(&other));
                self.fail(Mistake::new(base.site, message))
            }
        }
    }
}

pub(super) fn type_arguments(site: Site) -> Mistake {
    Mistake::new(site, "the language has no type arguments here")
        .help("give the type to a variable, as in `let a: Option<u8> = None;`")
}

/// Rust that the language lacks, and what to write.
fn lacking(written: &E, site: Site) -> Mistake {
    let (message, help) = match written {
        E::Closure(_) => (
            "a closure can only be the argument of a method such as `fetch_update`",
            "write a `fn` in the test",
        ),
        E::Struct(_) => ("the language has no structs", "use a tuple"),
        E::Range(_) => (
            "a range is no value here",
            "put it after `for ... in`, or call `contains` or `all` on it",
        ),
        E::Let(_) => ("`let` is not a value", "write `matches!(value, pattern)`"),
        E::Async(_) | E::Await(_) => ("the language has no `async`", "wait with a `while` loop"),
        E::RawAddr(_) => ("the language has no pointers", "use an index into a shared array"),
        _ => ("the language has no such expression", "write it with variables, branches and loops"),
    };
    Mistake::new(site, message).help(help).or_any_rust()
}
