//! One search, divided among threads or machines that need not talk to each other.

use super::explorer::{Explorer, Level};
use super::graph::Graph;

/// Graphs that take fewer alternatives than this are run by everyone, to find the subtrees below.
const SHARED_DEVIATIONS: u16 = 5;

/// One participant's part of a search. All walk the top of the tree alike and number its graphs;
/// `claim` must give each number to exactly one of them, and is asked in rising order.
#[derive(Debug)]
pub struct Share<C> {
    claim: C,
    ticket: u64,
    /// The subtree that this participant has to itself, while it is in one.
    subtree: Option<Level>,
    counts: bool,
}

impl<C: FnMut(u64) -> bool> Share<C> {
    pub fn new(mut claim: C) -> Self {
        let counts = claim(0);
        Self { claim, ticket: 0, subtree: None, counts }
    }

    /// Whether the execution that grows from the present graph is this participant's to report.
    #[inline]
    pub fn counts(&self) -> bool {
        self.counts
    }

    /// Whether every participant comes to the present graph.
    pub fn is_shared(&self) -> bool {
        self.subtree.is_none()
    }

    /// As [`Explorer::backtrack`], but passes over the subtrees of others.
    #[inline]
    pub fn backtrack(
        &mut self,
        explorer: &mut Explorer,
        mut consistent: impl FnMut(&Graph) -> bool,
    ) -> bool {
        while explorer.backtrack(&mut consistent) {
            self.subtree = self.subtree.filter(|&level| explorer.stayed_below(level));
            if self.subtree.is_some() {
                return true;
            }
            self.ticket += 1;
            self.counts = (self.claim)(self.ticket);
            if explorer.deviations() < SHARED_DEVIATIONS {
                return true;
            }
            if self.counts {
                self.subtree = Some(explorer.level());
                return true;
            }
        }
        false
    }
}
