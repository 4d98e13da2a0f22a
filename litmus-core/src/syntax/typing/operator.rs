//! Operators, casts and assignment.

use syn::Expr as E;

use super::{Binding, Checker, Pending};
use crate::program::BinaryOp;
use crate::syntax::tree::{Expr, Kind};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names};

impl Checker<'_> {
    pub(super) fn unary(&mut self, written: &syn::ExprUnary, site: Site) -> Expr {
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
                let help = match inner.kind {
                    Kind::Access(..) => {
                        "read a `Cell` with `get()` alone, and write it with `set(value)`"
                    }
                    _ => "remove the `*`",
                };
                self.fail(Mistake::new(site, message).help(help))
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

    pub(super) fn binary(&mut self, written: &syn::ExprBinary, site: Site) -> Expr {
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
            Lt | Le | Gt | Ge if self.is_tuple_of_scalars(&left.ty) => true,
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

    fn is_tuple_of_scalars(&self, ty: &Ty) -> bool {
        matches!(self.known(ty), Ty::Tuple(fields)
            if !fields.is_empty() && fields.iter().all(|one| self.tree.types.scalar(one).is_some()))
    }

    pub(super) fn assign(
        &mut self,
        left: &E,
        op: Option<(BinaryOp, &str)>,
        right: &E,
        site: Site,
    ) -> Expr {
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
                    return self.variable_at(id, site);
                }
            }
            _ => {}
        }
        let place = self.receiver(written);
        let Some(id) = place.root().filter(|_| !self.is_shared_place(written, &place)) else {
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

    pub(super) fn cast(&mut self, written: &syn::ExprCast, site: Site) -> Expr {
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
