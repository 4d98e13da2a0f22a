//! Method calls. Those that are one instruction are here, and the rest are in the library.

use std::rc::Rc;

use super::Checker;
use super::call::Arguments;
use super::expr::type_arguments;
use super::iteration::is_iterator;
use super::library::Receiver;
use crate::program::{BinaryOp, UpdateOp};
use crate::syntax::lower::Role;
use crate::syntax::tree::{Access, Expr, Kind, Pattern};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, library, names, slips};
use crate::value::Scalar;

/// The first four are for integers alone.
const ATOMIC: [(&str, Access); 15] = [
    ("fetch_add", Access::Update(UpdateOp::Add)),
    ("fetch_sub", Access::Update(UpdateOp::Sub)),
    ("fetch_min", Access::Update(UpdateOp::Min)),
    ("fetch_max", Access::Update(UpdateOp::Max)),
    ("load", Access::Load),
    ("store", Access::Store),
    ("swap", Access::Update(UpdateOp::Swap)),
    ("compare_exchange", Access::CompareExchange { weak: false }),
    ("compare_exchange_weak", Access::CompareExchange { weak: true }),
    ("load_linked", Access::LoadLinked),
    ("store_conditional", Access::StoreConditional),
    ("fetch_and", Access::Update(UpdateOp::And)),
    ("fetch_nand", Access::Update(UpdateOp::Nand)),
    ("fetch_or", Access::Update(UpdateOp::Or)),
    ("fetch_xor", Access::Update(UpdateOp::Xor)),
];

const CELL: [(&str, Access); 2] = [("get", Access::Load), ("set", Access::Store)];

const INTEGER: [(&str, BinaryOp); 10] = [
    ("min", BinaryOp::Min),
    ("max", BinaryOp::Max),
    ("wrapping_add", BinaryOp::WrappingAdd),
    ("wrapping_sub", BinaryOp::WrappingSub),
    ("wrapping_mul", BinaryOp::WrappingMul),
    ("wrapping_shl", BinaryOp::WrappingShl),
    ("wrapping_shr", BinaryOp::WrappingShr),
    ("saturating_add", BinaryOp::SaturatingAdd),
    ("saturating_sub", BinaryOp::SaturatingSub),
    ("saturating_mul", BinaryOp::SaturatingMul),
];

impl Checker<'_> {
    pub(super) fn method_call(&mut self, written: &syn::ExprMethodCall, site: Site) -> Expr {
        let arguments: Vec<&syn::Expr> = written.args.iter().collect();
        if let Some(types) = &written.turbofish {
            let ("sum", [syn::GenericArgument::Type(ty)]) =
                (&*names::of(&written.method), &types.args.iter().collect::<Vec<_>>()[..])
            else {
                return self.fail(type_arguments(Site::of(types)));
            };
            let plain = syn::ExprMethodCall { turbofish: None, ..written.clone() };
            let (sum, ty) = (self.method_call(&plain, site), self.value_type(ty));
            self.coerce(&ty, &sum);
            return sum;
        }
        if is_iterator(&written.receiver) {
            return self.consume(written, &arguments, site);
        }
        let receiver = self.receiver(&written.receiver);
        self.method(
            receiver,
            &names::of(&written.method),
            &arguments,
            written.method.span().into(),
            site,
        )
    }

    pub(super) fn method(
        &mut self,
        receiver: Expr,
        name: &str,
        written: Arguments,
        at: Site,
        site: Site,
    ) -> Expr {
        let ty = self.referent(&receiver.ty);
        let accesses = match ty {
            Ty::Atomic(Scalar::Bool) => &ATOMIC[4..],
            Ty::Atomic(_) => &ATOMIC[..],
            Ty::Cell(_) => &CELL[..],
            Ty::Error => return self.spoilt(site),
            _ => &[],
        };
        if let Some(access) = names::find(accesses, name) {
            return self.access(access, receiver, name, written, at, site);
        }
        let is_integer = self.tree.types.is_integer(&ty);
        let is_open = matches!(ty, Ty::Variable(_));
        if let Some(op) = names::find(&INTEGER, name)
            && is_integer
            && (!is_open || matches!(op, BinaryOp::Min | BinaryOp::Max))
        {
            let shifts = matches!(op, BinaryOp::WrappingShl | BinaryOp::WrappingShr);
            let operand = if shifts { Ty::Scalar(Scalar::U32) } else { ty.clone() };
            let Some(mut right) = self.arguments(name, written, &[operand], at) else {
                return self.spoilt(site);
            };
            return self.node(
                Kind::Binary(op, Box::new(receiver), Box::new(right.remove(0))),
                ty,
                site,
            );
        }
        let mut methods =
            library::methods(&if is_open && name == "clamp" { Ty::USIZE } else { ty.clone() });
        if let Some((_, source)) = methods.find(|method| method.0 == name) {
            return self.library_call(source, Receiver::Value(receiver), written, at, site);
        }
        match (name, &ty, written) {
            ("is_some", Ty::Option(_), []) | ("is_ok", Ty::Result(..), []) => {
                self.node(Kind::Succeeded(Box::new(receiver)), Ty::BOOL, site)
            }
            ("len", Ty::Array(..) | Ty::Slice(_), []) => {
                self.node(Kind::Len(Box::new(receiver)), Ty::USIZE, site)
            }
            ("expect", Ty::Option(_) | Ty::Result(..), [_]) => {
                let flow = self.context.flow.clone();
                let panic = self.panic_with_text(written[0], site);
                self.context.flow = flow;
                self.unwrap_or(receiver, Pattern::Any, panic, site)
            }
            ("into", Ty::Scalar(_), []) => {
                let to = self.tree.types.integer();
                self.convert(receiver, to, site)
            }
            ("clone", _, []) if !matches!(self.known(&receiver.ty), Ty::Ref(_)) => {
                self.copy(receiver, site)
            }
            _ => {
                let mistake = self.no_method(&receiver, name, accesses, at);
                self.fail(mistake)
            }
        }
    }

    /// `dcas((a, old, new), (b, old, new))`.
    pub(super) fn double_exchange(&mut self, written: Arguments, site: Site) -> Expr {
        let usage = Mistake::new(site, "`dcas` takes two atomics, each with two values")
            .help("write `dcas((a, old, new), (b, old, new))`");
        let mut parts = Vec::new();
        for half in written {
            let syn::Expr::Tuple(half) = half else { return self.fail(usage) };
            let [atomic, old, new] = half.elems.iter().collect::<Vec<_>>()[..] else {
                return self.fail(usage);
            };
            let atomic = self.receiver(atomic);
            let ty = match self.referent(&atomic.ty) {
                Ty::Atomic(scalar) => Ty::Scalar(scalar),
                Ty::Error => return self.spoilt(site),
                _ => return self.fail(usage),
            };
            parts.extend([atomic, self.expect(old, &ty), self.expect(new, &ty)]);
        }
        if written.len() != 2 {
            return self.fail(usage);
        }
        self.node(Kind::DoubleExchange(parts), Ty::BOOL, site)
    }

    fn no_method(
        &self,
        receiver: &Expr,
        name: &str,
        accesses: &[(&str, Access)],
        at: Site,
    ) -> Mistake {
        let ty = self.referent(&receiver.ty);
        let shown = self.show(&ty);
        let mistake = Mistake::new(at, format!("no method `{name}` on `{shown}`"));
        if let (Some(help), Ty::Ref(_)) = (slips::method(name), self.known(&receiver.ty)) {
            return mistake.help(help);
        }
        let is_access = names::find(&ATOMIC, name).or(names::find(&CELL, name)).is_some();
        let (help, own): (_, &[&str]) = match ty {
            _ if self.context.in_claim
                && (is_access || ["into_inner", "get_mut"].contains(&name)) =>
            {
                ("in a claim, the name alone is the final value: remove the call", &[])
            }
            Ty::Atomic(Scalar::Bool) if name.starts_with("fetch_") && is_access => {
                ("an `AtomicBool` has `fetch_and`, `fetch_or`, `fetch_xor` and `fetch_not`", &[])
            }
            Ty::Atomic(_) => {
                ("write `load(ordering)` to read, and `store(value, ordering)` to write", &[])
            }
            Ty::Cell(_) => ("a `Cell` is plain memory, with `get()` and `set(value)`", &[]),
            Ty::Array(..) | Ty::Slice(_) if name.ends_with("iter") => {
                ("an iterator is no value: use it at once, in a `for` or with `all` or `sum`", &[])
            }
            Ty::Array(..) | Ty::Slice(_) if is_access => {
                ("choose an element first, as in `[0]`", &[])
            }
            Ty::Array(..) | Ty::Slice(_) => {
                ("index it, or go over it with `for` or `iter()`", &["len"])
            }
            _ if is_access => ("this is a thread's own value, not shared state", &[]),
            Ty::Variable(_) => {
                return Mistake::new(
                    at,
                    format!("cannot call `{name}` on a value of unknown type"),
                )
                .help("give it a type, as in `let n: u32 = 0;` or `0u32`");
            }
            Ty::Option(_) => ("take it apart with `match`", &["is_some", "expect"]),
            Ty::Result(..) => ("take it apart with `match`", &["is_ok", "expect"]),
            _ if name == "try_into" => ("convert with `as`", &[]),
            _ => ("compute it with operators, or in a `fn`", &INTEGER.map(|method| method.0)),
        };
        let known = accesses.iter().map(|access| access.0).chain(own.iter().copied());
        let known = known.chain(library::methods(&ty).map(|method| -> &str { method.0 }));
        if is_access || name.ends_with("iter") {
            mistake.help(help)
        } else {
            mistake.help(help).suggest(name, known)
        }
    }

    fn access(
        &mut self,
        access: Access,
        receiver: Expr,
        name: &str,
        written: Arguments,
        at: Site,
        site: Site,
    ) -> Expr {
        let state = self.referent(&receiver.ty);
        let value = state.contents();
        let (values, ty) = match access {
            Access::Load | Access::LoadLinked => (0, value.clone()),
            Access::Store => (1, Ty::unit()),
            Access::Update(_) => (1, value.clone()),
            Access::StoreConditional => (1, Ty::BOOL),
            Access::CompareExchange { .. } => {
                (2, Ty::Result(Rc::new(value.clone()), Rc::new(value.clone())))
            }
        };
        let roles = if matches!(state, Ty::Cell(_)) { &[] } else { Role::of(access) };
        let mut types = vec![value; values];
        types.resize(values + roles.len(), Ty::Ordering);
        let Some(mut arguments) = self.arguments(name, written, &types, at) else {
            self.flaws += 1;
            return self.node(Kind::Error, ty, site);
        };
        for (ordering, &role) in arguments[values..].iter().zip(roles) {
            self.ordering(ordering, role);
        }
        arguments.insert(0, receiver);
        self.node(Kind::Access(access, arguments), ty, site)
    }
}
