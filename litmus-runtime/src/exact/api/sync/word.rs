//! The one location that stands for a lock or its like in the graph.
//!
//! Every write to such a word is an update, so its writes have one order, which every replay keeps.
//! Whatever else a primitive needs can lie beside the graph, if it changes only just after a write.

use litmus_core::program::{Order, ThreadId, UpdateOp};
use litmus_core::search::optimal::Read;
use litmus_core::value::Word;

use crate::exact::engine::Active;
use crate::exact::engine::objects::{Header, Noun, Object, ObjectId};
use crate::exact::engine::op::{Op, Reply, Request, Site, Verb};
use crate::exact::engine::threads::ThreadWord;

#[derive(Clone, Copy)]
pub(crate) struct SyncWord {
    pub active: Active,
    pub object: ObjectId,
    pub site: Site,
}

impl SyncWord {
    pub(crate) fn of(
        active: Active,
        header: &Header,
        noun: &'static str,
        initial: Word,
        site: Site,
    ) -> Self {
        Self {
            active,
            object: active.with(|run| run.object(header, Noun::Sync(noun), initial)),
            site,
        }
    }

    pub(crate) fn of_thread(
        active: Active,
        thread: ThreadId,
        word: ThreadWord,
        site: Site,
    ) -> Self {
        Self { active, object: active.with(|run| run.thread_word(thread, word)), site }
    }

    pub(crate) fn step(self, verb: Verb, request: Request) -> Reply {
        self.active.step(&Op { verb, object: self.object, request, site: self.site })
    }

    pub(crate) fn load(self, verb: Verb, order: Order) -> Word {
        self.step(verb, Request::Read(Read::Load(order))).value
    }

    /// Returns the old value.
    pub(crate) fn update(self, verb: Verb, op: UpdateOp, operand: Word, order: Order) -> Word {
        self.step(verb, Request::update(op, operand, order)).value
    }

    /// What lies beside the graph.
    pub(crate) fn state<R>(self, f: impl FnOnce(&mut Object) -> R) -> R {
        self.active.with(|run| f(&mut run.objects[self.object]))
    }

    /// Leaves a token, in a word that is 1 while it has none.
    pub(crate) fn give_token(self, verb: Verb, order: Order) {
        self.update(verb, UpdateOp::Swap, 0, order);
    }

    /// Waits for a token, and takes it.
    pub(crate) fn take_token(self, verb: Verb, order: Order) {
        self.step(verb, Request::enter(1, 1, order));
    }

    pub(crate) fn current_thread(self) -> ThreadId {
        self.active.with(|run| run.current)
    }

    /// Ends the [`sleep`](Self::sleep) of a thread.
    pub(crate) fn wake(self, thread: ThreadId, order: Order) {
        Self::of_thread(self.active, thread, ThreadWord::WakeUp, self.site)
            .give_token(Verb::Inner("wake"), order);
    }

    pub(crate) fn sleep(self, name: &'static str, order: Order) {
        let word =
            Self::of_thread(self.active, self.current_thread(), ThreadWord::WakeUp, self.site);
        word.take_token(Verb::Inner(name), order);
    }
}
