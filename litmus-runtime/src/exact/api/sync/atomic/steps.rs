//! The operations of every atomic type in a model, on words.

use std::panic::Location;
use std::sync::atomic::Ordering;

use litmus_core::program::{Order, UpdateOp};
use litmus_core::search::optimal::Read;
use litmus_core::value::{Scalar, Word};

use crate::exact::engine::Active;
use crate::exact::engine::objects::{Header, Noun, ObjectId};
use crate::exact::engine::op::{Op, Reply, Request, Verb};
use crate::exact::hooks::Role;

#[inline(always)]
pub(super) fn order(ordering: Ordering) -> Order {
    match ordering {
        Ordering::Relaxed => Order::Relaxed,
        Ordering::Acquire => Order::Acquire,
        Ordering::Release => Order::Release,
        Ordering::AcqRel => Order::AcqRel,
        _ => Order::SeqCst,
    }
}

#[derive(Clone, Copy)]
pub(super) struct Atomic {
    active: Active,
    object: ObjectId,
}

impl Atomic {
    #[inline(always)]
    pub(super) fn new(active: Active, header: &Header, noun: Noun, initial: Word) -> Self {
        Self { active, object: active.with(|run| run.object(header, noun, initial)) }
    }

    #[inline(always)]
    #[track_caller]
    fn ordering(self, role: Role, ordering: Ordering) -> Order {
        let site = Location::caller();
        self.active.with(|run| run.ordering(site, role, order(ordering)))
    }

    #[inline(always)]
    #[track_caller]
    fn step(self, verb: Verb, request: Request) -> Reply {
        self.active.step(&Op { verb, object: self.object, request, site: Location::caller() })
    }

    #[track_caller]
    pub(super) fn load(self, ordering: Ordering) -> Word {
        assert!(
            !matches!(ordering, Ordering::Release | Ordering::AcqRel),
            "a load cannot be `{ordering:?}`"
        );
        self.step(
            Verb::Atomic("load"),
            Request::Read(Read::Load(self.ordering(Role::Load, ordering))),
        )
        .value
    }

    #[track_caller]
    pub(super) fn unsync_load(self) -> Word {
        self.step(Verb::Plain("unsync_load"), Request::Read(Read::Load(Order::Plain))).value
    }

    #[track_caller]
    pub(super) fn store(self, value: Word, ordering: Ordering) {
        assert!(
            !matches!(ordering, Ordering::Acquire | Ordering::AcqRel),
            "a store cannot be `{ordering:?}`"
        );
        self.step(
            Verb::Atomic("store"),
            Request::Store(value, self.ordering(Role::Store, ordering)),
        );
    }

    #[track_caller]
    pub(super) fn update(
        self,
        method: &'static str,
        op: UpdateOp,
        ty: Scalar,
        operand: Word,
        ordering: Ordering,
    ) -> Word {
        let order = self.ordering(Role::Update, ordering);
        self.step(Verb::Atomic(method), Request::Read(Read::Update { order, op, ty, operand }))
            .value
    }

    #[track_caller]
    pub(super) fn compare_exchange(
        self,
        (expected, new): (Word, Word),
        (success, failure): (Ordering, Ordering),
        weak: bool,
    ) -> Reply {
        assert!(
            !matches!(failure, Ordering::Release | Ordering::AcqRel),
            "a failure ordering cannot be `{failure:?}`"
        );
        let (success, failure) =
            (self.ordering(Role::Success, success), self.ordering(Role::Failure, failure));
        let verb = Verb::Atomic(if weak { "compare_exchange_weak" } else { "compare_exchange" });
        self.step(
            verb,
            Request::Read(Read::CompareExchange { success, failure, expected, new, weak }),
        )
    }

    /// The value, for one who has the atomic to itself.
    #[track_caller]
    pub(super) fn claim(self, method: &'static str) -> Word {
        let site = Location::caller();
        self.active.checked(|run| {
            run.claim(self.object, method, Some(site));
            run.latest(self.object)
        })
    }

    /// The newest value, with no step.
    pub(super) fn peek(self) -> Word {
        self.active.with(|run| run.latest(self.object))
    }
}
