//! Judges executions by a compiled model. Once it has seen its largest, it allocates nothing.

mod bits;
mod values;
mod view;

use super::graph::{Kind, NodeId};
use super::{AxiomId, Cat, Check, Question, Role};
use crate::execution::{EventId, Execution};
use values::{EMPTY, Values};

/// What a search may still add to a partial execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Growth {
    /// Reads get their writes, and writes get a place anywhere in `co` after the initial one.
    Edges,
    /// That, and threads gain events at their ends, with the links that lead to them. An event
    /// that is there keeps its action. The write of an update comes right after its read.
    Events,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Judgement {
    /// `axiom` is the first that fails: see [`Cat::axiom`].
    Forbidden { axiom: AxiomId },
    /// `race` is a pair that fails an `undefined_unless`. For `flags`, see [`Cat::flag_names`].
    Allowed { race: Option<(EventId, EventId)>, flags: Flags },
}

impl Judgement {
    pub fn is_allowed(self) -> bool {
        matches!(self, Self::Allowed { .. })
    }
}

/// A set of one model's `flag`s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags(u64);

impl Flags {
    pub(super) const CAPACITY: usize = 64;

    pub(super) fn has(self, index: usize) -> bool {
        self.0 >> index & 1 != 0
    }
}

impl std::ops::BitOrAssign for Flags {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// The working memory for one model. Between two calls of [`Self::load`], the executions that it
/// is given may differ only in `reads_from`, `coherence` and values.
pub struct Evaluator<'a> {
    cat: &'a Cat,
    values: Values<'a>,
    /// Whether the events were read as ones that may grow, once they have been read.
    loaded: Option<bool>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(cat: &'a Cat) -> Self {
        Self { cat, values: Values::new(&cat.graph), loaded: None }
    }

    pub fn cat(&self) -> &'a Cat {
        self.cat
    }

    /// Says that the events or the links have changed. It costs nothing: what depends on them
    /// alone is computed when an axiom first needs it, and kept until the next `load`.
    #[inline]
    pub fn load(&mut self, _execution: &Execution) {
        self.loaded = None;
    }

    #[inline]
    fn begin(&mut self, execution: &Execution, growth: Growth) {
        let fusion = self.cat.fusion;
        let growing = matches!(growth, Growth::Events) && (fusion.language || fusion.amo);
        if self.loaded != Some(growing) {
            self.loaded = Some(growing);
            self.values.view.load(execution, fusion, growing);
            self.values.reset();
        }
        self.values.next_round();
    }

    /// False only if no completion of a partial execution is allowed.
    pub fn may_extend(&mut self, execution: &Execution, growth: Growth) -> bool {
        self.begin(execution, growth);
        for &question in &self.cat.partial[growth as usize] {
            if !self.holds(question, execution) {
                return false;
            }
        }
        true
    }

    /// Judges an execution in which every read has its write, and every write its place.
    pub fn judge(&mut self, execution: &Execution) -> Judgement {
        self.begin(execution, Growth::Edges);
        let checks = || self.cat.axioms.iter().zip(&self.cat.whole);
        for (index, (axiom, &question)) in checks().enumerate() {
            if matches!(axiom.role, Role::Require) && !self.holds(question, execution) {
                return Judgement::Forbidden { axiom: AxiomId(index as u32) };
            }
        }
        let (mut race, mut flags, mut flag) = (None, Flags(0), 0);
        for (axiom, &question) in self.cat.axioms.iter().zip(&self.cat.whole) {
            match axiom.role {
                Role::Flag => {
                    flags.0 |= u64::from(self.holds(question, execution)) << flag;
                    flag += 1;
                }
                Role::Defined if race.is_none() && !self.holds(question, execution) => {
                    race = Some(self.culprits(question, execution));
                }
                Role::Defined | Role::Require => {}
            }
        }
        Judgement::Allowed { race, flags }
    }

    fn holds(&mut self, question: Question, execution: &Execution) -> bool {
        let offset = self.values.get(question.node, execution);
        let Values { words, scratch, view, .. } = &mut self.values;
        let (relation, size) = (&words[offset..], view.size);
        let passes = match question.check {
            _ if offset == EMPTY => true,
            Check::Empty => false,
            Check::Irreflexive => bits::find_loop(relation, size).is_none(),
            Check::Acyclic if size.words == 1 => bits::is_acyclic_narrow(relation, size.events),
            Check::Acyclic => bits::find_cycle(relation, scratch, size).is_none(),
        };
        passes != question.negated
    }

    /// Two events that show why a check fails. A negated check has none, and gets the last event.
    fn culprits(&mut self, question: Question, execution: &Execution) -> (EventId, EventId) {
        let offset = self.values.get(question.node, execution);
        let kind = self.cat.kind(question.node);
        let length = self.values.length(kind);
        let Values { words, scratch, view, .. } = &mut self.values;
        let (value, size) = (&words[offset..][..length], view.size);
        let pair = match question.check {
            Check::Empty => bits::ones(value).next().map(|bit| match kind {
                Kind::Set => (bit, bit),
                Kind::Relation => (bit / (size.words * 64), bit % (size.words * 64)),
            }),
            Check::Irreflexive => bits::find_loop(value, size).map(|row| (row, row)),
            Check::Acyclic => bits::find_cycle(value, scratch, size),
        };
        let last = size.events.saturating_sub(1);
        let (a, b) = pair.unwrap_or((last, last));
        (view.event(a), view.event(b))
    }

    /// Whether an execution passes one check, whatever its role.
    pub fn passes(&mut self, execution: &Execution, axiom: AxiomId) -> bool {
        self.begin(execution, Growth::Edges);
        self.holds(self.cat.whole[axiom.0 as usize], execution)
    }

    /// The value of any node, in order. A set gives each member paired with itself. Events are
    /// their [`Self::representative`]s.
    pub fn pairs(&mut self, execution: &Execution, node: NodeId) -> Vec<(EventId, EventId)> {
        self.begin(execution, Growth::Edges);
        let offset = self.values.get_any(node, execution);
        let kind = self.cat.kind(node);
        let view = &self.values.view;
        let width = view.size.words * 64;
        let pair = |bit: usize| match kind {
            Kind::Set => (view.event(bit), view.event(bit)),
            Kind::Relation => (view.event(bit / width), view.event(bit % width)),
        };
        bits::ones(&self.values.words[offset..][..self.values.length(kind)]).map(pair).collect()
    }

    /// The event that the model sees in place of this one: itself, or for the write of an update
    /// that the model takes as one event, the update's read.
    pub fn representative(&mut self, execution: &Execution, event: EventId) -> EventId {
        self.begin(execution, Growth::Edges);
        self.values.view.event(self.values.view.row(event))
    }
}
