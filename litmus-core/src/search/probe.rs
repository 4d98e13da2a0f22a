//! Knuth's estimate of the size of a search: follow one random path down its tree, and work out
//! what the tree would hold if every path branched like that one. Its expected value is at most the true size.

/// One random path.
#[derive(Clone, Debug)]
pub struct Probe {
    random: u64,
    /// The weight of an event's first alternative in the optimal search, where each other has 1. No one
    /// value suits every tree, so it varies from path to path.
    pub(super) inertia: f64,
    /// How many nodes the present one stands for.
    weight: f64,
    /// The steps of the whole search, going by the path so far.
    pub steps: f64,
    /// The path ends once `steps` is past this.
    enough: f64,
}

impl Probe {
    pub fn new(seed: u64, enough: f64) -> Self {
        let inertia = [1.0, 0.125, 0.4, 3.0][seed as usize % 4];
        Self { random: seed << 32, inertia, weight: 1.0, steps: 0.0, enough }
    }

    /// Counts the work of the present node, and says whether to go on.
    pub(super) fn note(&mut self, steps: u64) -> bool {
        self.steps += self.weight * steps as f64;
        self.steps <= self.enough
    }

    /// Goes down to a child that had one chance in `odds` to be picked.
    pub(super) fn descend(&mut self, odds: f64) {
        self.weight *= odds;
    }

    /// A number from 0 to just under 1, by SplitMix64.
    pub(super) fn fraction(&mut self) -> f64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ self.random >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed >> 32) as f64 / (1_u64 << 32) as f64
    }
}
