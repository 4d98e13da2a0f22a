//! Values, operators and places.

use std::rc::Rc;

use syn::Expr as E;

use super::definition::Meaning;
use super::{Binding, Checker, MAX_DEPTH, Pending, bounds};
use crate::program::BinaryOp;
use crate::syntax::tree::{Expr, Kind, LocalId, Variant};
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
    fn is_shared_place(&self, written: &E, expr: &Expr) -> bool {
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
            E::Path(e) => Box::new(|this| this.path(&e.path, site)),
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

    pub(super) fn path(&mut self, path: &syn::Path, site: Site) -> Expr {
        let name = names::last(path);
        let owner = path.segments.iter().nth_back(1).map(|segment| names::of(&segment.ident));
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
                return self.node(Kind::Local(id), self.tree.locals[id.0].ty.clone(), site);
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
        if let Some(Ty::Scalar(scalar)) = owner.and_then(|owner| self.plain_type(&owner, site))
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
        if let Some(other) = threads.find(|thread| thread.variables.iter().any(|v| v.name == name))
        {
            let help =
                format!("that is thread `{}`'s own: threads share `shared` items", other.name);
            mistake = mistake.help(help);
        }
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
                    .help("pass the value itself, and return the new one"),
            ),
        }
    }

    fn unary(&mut self, written: &syn::ExprUnary, site: Site) -> Expr {
        if let (syn::UnOp::Neg(_), E::Lit(syn::ExprLit { lit: lit @ syn::Lit::Int(_), .. })) =
            (&written.op, &*written.expr)
        {
            return self.literal(lit, true, site);
        }
        let inner = self.expr(&written.expr);
        let ty = inner.ty.clone();
        match written.op {
            syn::UnOp::Not(_) => {
                self.operand(&inner, "!", true);
                self.node(Kind::Not(Box::new(inner)), ty, site)
            }
            syn::UnOp::Neg(_) => {
                self.operand(&inner, "-", false);
                self.defer(site, Pending::Signed(ty.clone()));
                self.node(Kind::Negate(Box::new(inner)), ty, site)
            }
            _ if matches!(self.known(&ty), Ty::Ref(_) | Ty::Error) => inner,
            _ => {
                let message = format!("a `{}` is not a reference", self.show(&ty));
                self.fail(Mistake::new(site, message).help("remove the `*`"))
            }
        }
    }

    /// Demands an integer, or with `or_bool` any scalar. False if it is neither.
    fn operand(&mut self, expr: &Expr, operator: &str, or_bool: bool) -> bool {
        let integer = self.tree.types.integer();
        if (or_bool && self.known(&expr.ty) == Ty::BOOL)
            || self.tree.types.unify(&expr.ty, &integer)
        {
            return true;
        }
        self.inapplicable(expr, operator);
        false
    }

    fn inapplicable(&mut self, expr: &Expr, operator: &str) {
        let ty = self.referent(&expr.ty);
        let message = format!("cannot apply `{operator}` to `{}`", self.show(&ty));
        self.report(Mistake { site: expr.site, message, help: self.how_to_read(&ty) });
    }

    fn binary(&mut self, written: &syn::ExprBinary, site: Site) -> Expr {
        let Some((op, symbol, assigns)) = operator(&written.op) else {
            let left = Box::new(self.expect(&written.left, &Ty::BOOL));
            let skipped = self.context.flow.clone();
            let right = Box::new(self.expect(&written.right, &Ty::BOOL));
            self.context.flow.merge(skipped);
            let is_and = matches!(written.op, syn::BinOp::And(_));
            let kind = if is_and { Kind::And(left, right) } else { Kind::Or(left, right) };
            return self.node(kind, Ty::BOOL, site);
        };
        if assigns {
            return self.assign(&written.left, Some((op, symbol)), &written.right, site);
        }
        let (left, right) = (self.expr(&written.left), self.expr(&written.right));
        self.apply(op, symbol, left, right, site)
    }

    pub(super) fn apply(
        &mut self,
        op: BinaryOp,
        symbol: &str,
        left: Expr,
        right: Expr,
        site: Site,
    ) -> Expr {
        let ty = self.operands(op, symbol, &left, &right);
        self.node(Kind::Binary(op, Box::new(left), Box::new(right)), ty, site)
    }

    /// Checks the operands, and gives the type of the result.
    fn operands(&mut self, op: BinaryOp, symbol: &str, left: &Expr, right: &Expr) -> Ty {
        use BinaryOp::*;
        let compares = matches!(op, Eq | Ne | Lt | Le | Gt | Ge);
        let is_reference = |ty: &Ty| matches!(ty, Ty::Ref(_));
        let good = match op {
            Eq | Ne if self.tree.types.contains(&left.ty, &is_reference) => {
                self.inapplicable(left, symbol);
                false
            }
            Eq | Ne => true,
            _ => self.operand(left, symbol, compares || matches!(op, And | Or | Xor)),
        };
        if matches!(op, Shl | Shr) {
            self.operand(right, symbol, false);
        } else if good {
            self.demand(&left.ty, &right.ty, right.site);
        }
        match (compares, good) {
            (true, _) => Ty::BOOL,
            (false, true) => left.ty.clone(),
            (false, false) => Ty::Error,
        }
    }

    fn assign(&mut self, left: &E, op: Option<(BinaryOp, &str)>, right: &E, site: Site) -> Expr {
        if self.context.in_claim && self.context.exits.is_empty() && op.is_none() {
            return self
                .fail(Mistake::new(site, "a claim cannot assign").help("compare with `==`"));
        }
        let value = self.expr(right);
        let place = self.assignee(left, op.is_none());
        match op {
            Some((op, symbol)) => drop(self.operands(op, symbol, &place, &value)),
            None => self.coerce(&place.ty, &value),
        }
        let kind = Kind::Assign(Box::new(place), op.map(|op| op.0), Box::new(value));
        self.node(kind, Ty::unit(), site)
    }

    /// The left of an assignment. If it is `plain`, it may give a variable its first value.
    fn assignee(&mut self, written: &E, plain: bool) -> Expr {
        let site = Site::of_expr(written);
        match written {
            E::Infer(_) if plain => {
                let ty = self.tree.types.any();
                return self.node(Kind::Sequence(Vec::new()), ty, site);
            }
            E::Tuple(tuple) if plain => {
                let parts: Vec<Expr> = tuple.elems.iter().map(|e| self.assignee(e, true)).collect();
                let ty = Ty::Tuple(parts.iter().map(|part| part.ty.clone()).collect());
                return self.node(Kind::Sequence(parts), ty, site);
            }
            E::Path(path) if plain => {
                if let Some(Binding::Local { id, .. }) = self.lookup(&names::last(&path.path))
                    && self.context.flow.0.as_ref().is_none_or(|unset| unset.contains(&id))
                {
                    self.context.flow.0.iter_mut().for_each(|unset| unset.retain(|&one| one != id));
                    self.tree.locals[id.0].assigned = true;
                    return self.node(Kind::Local(id), self.tree.locals[id.0].ty.clone(), site);
                }
            }
            _ => {}
        }
        let place = self.receiver(written);
        let Some(id) = root(&place).filter(|_| !self.is_shared_place(written, &place)) else {
            let mistake = Mistake::new(site, "cannot assign to this");
            return match self.referent(&place.ty) {
                Ty::Error => place,
                Ty::Atomic(_) => self.fail(mistake.help("write `.store(value, ordering)`")),
                Ty::Cell(_) => self.fail(mistake.help("write `.set(value)`")),
                _ => self.fail(mistake),
            };
        };
        self.tree.locals[id.0].assigned = true;
        let name = names::of(&self.tree.locals[id.0].name);
        if let Some(Binding::Local { mutable: false, .. }) = self.lookup(&name) {
            self.report(
                Mistake::new(site, format!("cannot assign to `{name}`, which is not mutable"))
                    .help(format!("declare it as `mut {name}`")),
            );
        }
        place
    }

    fn cast(&mut self, written: &syn::ExprCast, site: Site) -> Expr {
        let (inner, ty) = (self.expr(&written.expr), self.value_type(&written.ty));
        let integer = self.tree.types.integer();
        let is_identity = ty == Ty::BOOL && self.known(&inner.ty) == Ty::BOOL;
        if !is_identity && !self.tree.types.unify(&ty, &integer) {
            let mistake = Mistake::new(site, format!("cannot cast to `{}`", self.show(&ty)));
            return self.fail(if ty == Ty::BOOL { mistake.help("write `!= 0`") } else { mistake });
        }
        // As in rustc, a literal takes the type that it is cast to.
        let mut core = &inner;
        while let Kind::Not(next) | Kind::Negate(next) | Kind::Block(_, Some(next), _) = &core.kind
        {
            core = next;
        }
        if matches!(core.kind, Kind::Integer(_)) {
            self.tree.types.unify(&core.ty, &ty);
        }
        self.operand(&inner, "as", true);
        self.node(Kind::Cast(Box::new(inner)), ty, site)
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

/// The variable that a place is part of.
fn root(place: &Expr) -> Option<LocalId> {
    match &place.kind {
        Kind::Local(id) => Some(*id),
        Kind::Field(base, _) | Kind::Index(base, _) => root(base),
        _ => None,
    }
}

/// The operation, its symbol, and whether it assigns. None for `&&` and `||`.
fn operator(op: &syn::BinOp) -> Option<(BinaryOp, &'static str, bool)> {
    use syn::BinOp as B;
    Some(match op {
        B::Add(_) | B::AddAssign(_) => (BinaryOp::Add, "+", matches!(op, B::AddAssign(_))),
        B::Sub(_) | B::SubAssign(_) => (BinaryOp::Sub, "-", matches!(op, B::SubAssign(_))),
        B::Mul(_) | B::MulAssign(_) => (BinaryOp::Mul, "*", matches!(op, B::MulAssign(_))),
        B::Div(_) | B::DivAssign(_) => (BinaryOp::Div, "/", matches!(op, B::DivAssign(_))),
        B::Rem(_) | B::RemAssign(_) => (BinaryOp::Rem, "%", matches!(op, B::RemAssign(_))),
        B::Shl(_) | B::ShlAssign(_) => (BinaryOp::Shl, "<<", matches!(op, B::ShlAssign(_))),
        B::Shr(_) | B::ShrAssign(_) => (BinaryOp::Shr, ">>", matches!(op, B::ShrAssign(_))),
        B::BitAnd(_) | B::BitAndAssign(_) => (BinaryOp::And, "&", matches!(op, B::BitAndAssign(_))),
        B::BitOr(_) | B::BitOrAssign(_) => (BinaryOp::Or, "|", matches!(op, B::BitOrAssign(_))),
        B::BitXor(_) | B::BitXorAssign(_) => (BinaryOp::Xor, "^", matches!(op, B::BitXorAssign(_))),
        B::Eq(_) => (BinaryOp::Eq, "==", false),
        B::Ne(_) => (BinaryOp::Ne, "!=", false),
        B::Lt(_) => (BinaryOp::Lt, "<", false),
        B::Le(_) => (BinaryOp::Le, "<=", false),
        B::Gt(_) => (BinaryOp::Gt, ">", false),
        B::Ge(_) => (BinaryOp::Ge, ">=", false),
        _ => return None,
    })
}

/// Rust that the language lacks, and what to write.
fn lacking(written: &E, site: Site) -> Mistake {
    let (message, help) = match written {
        E::Closure(_) => (
            "a closure can only be the argument of a method such as `fetch_update`",
            "write a `fn` in the test",
        ),
        E::Struct(_) => ("the language has no structs", "use a tuple"),
        E::Range(_) => ("a range can only follow `for ... in`", "compare with `<` and `>=`"),
        E::Let(_) => ("`let` is not a value", "write `matches!(value, pattern)`"),
        E::Async(_) | E::Await(_) => ("the language has no `async`", "wait with a `while` loop"),
        E::RawAddr(_) => ("the language has no pointers", "use an index into a shared array"),
        _ => ("the language has no such expression", "see the language reference"),
    };
    Mistake::new(site, message).help(help)
}
