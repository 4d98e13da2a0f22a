//! Random paths through the walk, from which its size is estimated.

use super::{Explorer, Graph, Level};
use crate::search::Probe;

/// Updates can give one graph exponentially many children. Those past this much work are left out, which
/// only lowers the estimate.
const NODE_WORK: u64 = 100_000;

impl Explorer {
    /// Moves to a random one of the graphs that take one more alternative past `level`, and returns the
    /// inverse of its chance. If there is none, the explorer is of no further use.
    ///
    /// Far more grows from an early alternative than from a late one. So the chances are those of going
    /// through the events in order, and picking among the alternatives of each.
    #[cold]
    pub(in crate::search) fn descend(
        &mut self,
        level: Level,
        probe: &mut Probe,
        mut consistent: impl FnMut(&Graph) -> bool,
    ) -> Option<f64> {
        // The events come last first, so an event's first alternative is to keep the choice so far.
        let (mut chosen, mut odds, mut ways) = (None, 1.0, 0.0);
        let (mut event, mut work) = (self.level(), self.work);
        self.lowest = event;
        // The step that leaves the subtree is the parent's work.
        while work < NODE_WORK && self.advance() && self.stayed_below(level) {
            work = self.work;
            if !consistent(self.graph()) {
                continue;
            }
            if self.lowest < event && chosen.is_some() {
                (odds, ways) = (odds * ways / probe.inertia, probe.inertia);
            }
            event = self.lowest;
            ways += 1.0;
            if probe.fraction() * ways < 1.0 {
                (chosen, odds) = (Some(self.clone()), 1.0);
            }
        }
        self.work = work;
        *self = Self { work, ..chosen? };
        Some(odds * ways)
    }
}
