//! The sets of events that a value or a branch depends on, shared so that a union costs one push.

use crate::execution::EventId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Sources(u32);

impl Sources {
    pub(super) const NONE: Self = Self(0);
}

#[derive(Clone, Copy)]
enum Set {
    One(EventId),
    Union(Sources, Sources),
    Picked(Sources),
}

#[derive(Default)]
pub(super) struct Dependencies {
    /// `Sources(n)` is entry `n - 1`, beside the last walks that came to it, directly and by a pick.
    sets: Vec<(Set, [u32; 2])>,
    walk: u32,
    stack: Vec<(Sources, bool)>,
}

impl Dependencies {
    pub(super) fn clear(&mut self) {
        self.sets.clear();
        self.walk = 0;
    }

    #[inline]
    fn add(&mut self, set: Set) -> Sources {
        self.sets.push((set, [0; 2]));
        Sources(self.sets.len() as u32)
    }

    /// Each event must be given only once.
    #[inline]
    pub(super) fn one(&mut self, event: EventId) -> Sources {
        self.add(Set::One(event))
    }

    #[inline]
    pub(super) fn union(&mut self, a: Sources, b: Sources) -> Sources {
        match (a.0, b.0) {
            (0, _) => b,
            (_, 0) => a,
            _ if a == b => a,
            _ => self.add(Set::Union(a, b)),
        }
    }

    /// The same events, as ones that only picked a value: Arm orders less by those.
    pub(super) fn picked(&mut self, sources: Sources) -> Sources {
        if sources == Sources::NONE { sources } else { self.add(Set::Picked(sources)) }
    }

    /// Calls `each` with every member, and whether it only picks. One member can do both.
    #[inline]
    pub(super) fn for_each(&mut self, sources: Sources, mut each: impl FnMut(EventId, bool)) {
        if sources == Sources::NONE {
            return;
        }
        self.walk += 1;
        self.stack.push((sources, false));
        while let Some((Sources(at), picked)) = self.stack.pop() {
            let (set, seen) = &mut self.sets[at as usize - 1];
            if std::mem::replace(&mut seen[usize::from(picked)], self.walk) != self.walk {
                match *set {
                    Set::One(event) => each(event, picked),
                    Set::Union(a, b) => self.stack.extend([(b, picked), (a, picked)]),
                    Set::Picked(sources) => self.stack.push((sources, true)),
                }
            }
        }
    }
}
