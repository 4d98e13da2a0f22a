//! Accesses to shared state, and fences.

use super::{Lowering, Value};
use crate::program::{Address, BinaryOp, Exchange, Fence, Loc, Mode, Op, Operand, Order};
use crate::syntax::tree::{Access, Expr, Kind};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names};
use crate::value::{Scalar, Word};

/// What an ordering is given for.
#[derive(Clone, Copy)]
pub(in crate::syntax) enum Role {
    Load,
    Store,
    Update,
    Failure,
    Fence,
}

impl Role {
    /// The orderings that an atomic's method takes.
    pub(in crate::syntax) fn of(access: Access) -> &'static [Self] {
        match access {
            Access::Load => &[Self::Load],
            Access::Store => &[Self::Store],
            Access::Update(_) => &[Self::Update],
            Access::CompareExchange { .. } => &[Self::Update, Self::Failure],
            Access::LoadLinked | Access::StoreConditional => &[],
        }
    }

    /// Refuses what std would panic on.
    pub(in crate::syntax) fn check(self, order: Order, site: Site) -> Result<(), Mistake> {
        let (what, allowed) = match (self, order) {
            (Self::Load, Order::Release | Order::AcqRel) => ("a load", "`Relaxed`, `Acquire`"),
            (Self::Store, Order::Acquire | Order::AcqRel) => ("a store", "`Relaxed`, `Release`"),
            (Self::Failure, Order::Release | Order::AcqRel) => {
                ("a failed compare-exchange is a load, which", "`Relaxed`, `Acquire`")
            }
            (Self::Fence, Order::Relaxed) => ("a fence", "`Acquire`, `Release`, `AcqRel`"),
            _ => return Ok(()),
        };
        Err(Mistake::new(site, format!("{what} cannot be `{order:?}`"))
            .help(format!("write {allowed} or `SeqCst`")))
    }
}

impl<'a> Lowering<'a> {
    fn order(&mut self, word: Operand, role: Role, site: Site) -> Order {
        let mut orders = names::ORDERINGS.into_iter().map(|entry| entry.1);
        let order = orders.find(|&order| word == Operand::Const(order as Word));
        let checked = match order {
            _ if !self.code.is_reachable() || self.fuel == 0 => Ok(()),
            Some(order) => role.check(order, site),
            None => Err(Mistake::new(site, "this ordering is not known until the test runs")
                .help("branch around the whole operation, with an ordering in each arm")),
        };
        self.mistakes.extend(checked.err());
        order.unwrap_or(Order::SeqCst)
    }

    fn require_thread(&mut self, site: Site) {
        if let Some(place) = self.pure {
            self.mistakes.push(Mistake::new(site, format!("{place} cannot access shared state")));
        }
    }

    pub(super) fn fence(&mut self, expr: &'a Expr) -> Value {
        self.require_thread(expr.site);
        match &expr.kind {
            Kind::Fence(ordering) | Kind::CompilerFence(ordering) => {
                let word = self.word(ordering);
                let order = self.order(word, Role::Fence, ordering.site);
                if matches!(expr.kind, Kind::Fence(_)) {
                    self.code.emit(Op::Fence(Fence::Language(order)));
                }
            }
            Kind::MachineFence(fence) => self.code.emit(Op::Fence(*fence)),
            _ => {}
        }
        Vec::new()
    }

    /// The type of the state behind a reference.
    fn state(&self, reference: &'a Ty) -> &'a Ty {
        match self.tree.types.known(reference) {
            Ty::Ref(to) => self.tree.types.known(to),
            other => other,
        }
    }

    /// A reference to an element of a shared array.
    pub(super) fn element(&mut self, base: &'a Expr, index: &'a Expr) -> Value {
        let values = self.values(&[base, index]);
        self.checked_offset(base, &values[0], index, values[1][0])
    }

    fn checked_offset(
        &mut self,
        base: &'a Expr,
        array: &[Operand],
        written: &Expr,
        index: Operand,
    ) -> Value {
        let &[_, len] = array else { return vec![Operand::Const(0)] };
        self.check_bounds(index, len, written);
        self.offset(&base.ty, array, index)
    }

    pub(super) fn offset(&mut self, ty: &'a Ty, array: &[Operand], index: Operand) -> Value {
        let (Ty::Array(element, _) | Ty::Slice(element)) = self.state(ty) else {
            return Vec::new();
        };
        let stride = element.locations().unwrap_or(1) as Word;
        let offset =
            self.code.binary(BinaryOp::WrappingMul, Scalar::Usize, index, Operand::Const(stride));
        let first = self.code.binary(BinaryOp::WrappingAdd, Scalar::Usize, array[0], offset);
        let extent = match (array[0], array[1]) {
            (Operand::Const(start), Operand::Const(len)) => {
                Some((start as u32, (len * stride) as u32))
            }
            (Operand::Reg(outer), _) => self.extents.get(&outer).copied(),
            _ => None,
        };
        if let (Operand::Reg(reg), Some(extent)) = (first, extent) {
            self.extents.insert(reg, extent);
        }
        match **element {
            Ty::Array(_, len) => vec![first, Operand::Const(len as Word)],
            _ => vec![first],
        }
    }

    fn address(&mut self, reference: Operand, state: &Ty) -> Address {
        let reg = match reference {
            Operand::Const(loc) => return Address::Fixed(Loc(loc as u32)),
            Operand::Reg(reg) => reg,
        };
        // A reference that was chosen at run time may be to any location of its type.
        let (first, len) = self.extents.get(&reg).copied().unwrap_or_else(|| {
            let fits = |one: &crate::program::Location| {
                *state == if one.atomic { Ty::Atomic(one.ty) } else { Ty::Cell(one.ty) }
            };
            let first = self.tree.locations.iter().position(fits).unwrap_or(0);
            let end = self.tree.locations.iter().rposition(fits).map_or(0, |last| last + 1);
            (first as u32, (end - first) as u32)
        });
        let (index, rhs) = (self.code.register(), Operand::Const(Word::from(first)));
        let (op, ty) = (BinaryOp::WrappingSub, Scalar::Usize);
        self.code.emit(Op::Binary { dst: index, op, ty, lhs: reference, rhs });
        Address::Element { first: Loc(first), len, index }
    }

    /// The address and the other arguments of an access.
    fn operands(&mut self, arguments: &'a [Expr]) -> (Address, Value) {
        let (receiver, rest) = (&arguments[0], &arguments[1..]);
        let rest: Vec<&Expr> = rest.iter().collect();
        let (reference, words) = match &receiver.kind {
            // The access checks the index itself. That comes after its arguments, which no one can
            // tell if they only read.
            Kind::Element(base, index) if rest.iter().all(|argument| argument.only_reads()) => {
                let values = self.values(&[base, index]);
                if let (&[Operand::Const(first), Operand::Const(len @ 1..)], Operand::Reg(index)) =
                    (&values[0][..], values[1][0])
                {
                    let address =
                        Address::Element { first: Loc(first as u32), len: len as u32, index };
                    return (address, self.values(&rest).concat());
                }
                let reference = self.checked_offset(base, &values[0], index, values[1][0]);
                (reference[0], self.values(&rest).concat())
            }
            _ => {
                let mut words = self.values(&[&[receiver], &rest[..]].concat()).concat();
                (words.remove(0), words)
            }
        };
        (self.address(reference, self.state(&receiver.ty)), words)
    }

    pub(super) fn double_exchange(&mut self, parts: &'a [Expr], site: Site) -> Value {
        self.require_thread(site);
        let words = self.values(&parts.iter().collect::<Vec<_>>()).concat();
        let parts = [0, 3].map(|at| Exchange {
            address: self.address(words[at], self.state(&parts[at].ty)),
            expected: words[at + 1],
            new: words[at + 2],
        });
        let message = "`dcas` needs two different locations";
        match self.code.binary(BinaryOp::Ne, Scalar::Usize, words[0], words[3]) {
            Operand::Const(0) if self.code.is_reachable() && self.fuel > 0 => {
                self.mistakes.push(Mistake::new(site, message));
            }
            differ => self.panic_unless(differ, message),
        }
        let (ok, mode) = (self.code.register(), Order::Relaxed.into());
        self.code.emit(Op::DoubleCompareExchange { ok, parts: Box::new(parts), mode });
        vec![Operand::Reg(ok)]
    }

    pub(super) fn access(&mut self, access: Access, arguments: &'a [Expr], site: Site) -> Value {
        self.require_thread(site);
        let state = self.state(&arguments[0].ty);
        let (address, words) = self.operands(arguments);
        let roles = if matches!(state, Ty::Cell(_)) { &[] } else { Role::of(access) };
        let mut modes = [Mode::PLAIN; 2];
        for (index, &role) in roles.iter().enumerate() {
            let at = words.len() - roles.len() + index;
            modes[index] = self.order(words[at], role, arguments[1 + at].site).into();
        }
        let [mode, failure] = modes;
        let exclusive = Mode::from(Order::Relaxed);
        let (dst, ty) = (self.code.register(), self.scalar(&state.contents()));
        let mut result = vec![Operand::Reg(dst)];
        let op = match access {
            Access::Load => Op::Load { dst, address, mode },
            Access::Store => Op::Store { address, value: words[0], mode },
            Access::Update(op) => {
                Op::Update { dst, address, op, ty, operand: words[0], read: mode, write: mode }
            }
            Access::CompareExchange { weak } => {
                let (ok, expected, new) = (self.code.register(), words[0], words[1]);
                result = [ok, dst, dst].map(Operand::Reg).into();
                let (read, write) = (mode, mode);
                Op::CompareExchange { dst, ok, address, expected, new, weak, read, write, failure }
            }
            Access::LoadLinked => Op::LoadLinked { dst, address, mode: exclusive },
            Access::StoreConditional => {
                Op::StoreConditional { ok: dst, address, value: words[0], mode: exclusive }
            }
        };
        self.code.emit(op);
        result
    }
}
