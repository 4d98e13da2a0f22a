//! What passed on the bus in one run.

use std::fmt;

use litmus_core::Test;
use litmus_core::report::{align, count, grouped};
use litmus_core::test::Claim;
use litmus_core::value::Word;

/// How often each thing happened on the bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Requests for a copy to read.
    pub bus_rd: u64,
    /// Requests for a line and the right to write it.
    pub bus_rdx: u64,
    /// Requests for the right to write a line that the cache shares.
    pub bus_upgr: u64,
    /// Modified lines that their owner put on the bus.
    pub flushes: u64,
    /// Copies that another cache's request invalidated.
    pub invalidations: u64,
}

impl Counts {
    pub(super) const TITLES: [&str; 6] =
        ["BusRd", "BusRdX", "BusUpgr", "transactions", "flushes", "invalidations"];

    /// The requests of all three kinds.
    pub fn transactions(&self) -> u64 {
        self.bus_rd + self.bus_rdx + self.bus_upgr
    }

    /// One number for each of the titles.
    pub(super) fn row(&self) -> [u64; 6] {
        let Self { bus_rd, bus_rdx, bus_upgr, flushes, invalidations } = *self;
        [bus_rd, bus_rdx, bus_upgr, self.transactions(), flushes, invalidations]
    }

    pub(super) fn add(&mut self, other: Self) {
        self.bus_rd += other.bus_rd;
        self.bus_rdx += other.bus_rdx;
        self.bus_upgr += other.bus_upgr;
        self.flushes += other.flushes;
        self.invalidations += other.invalidations;
    }
}

/// One run of a test on a machine with a bus. It prints as a table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Traffic {
    pub(super) counts: Counts,
    pub(super) cycles: u64,
    pub(super) arrived: Vec<String>,
    pub(super) finished: Vec<String>,
    pub(super) outcome: Option<Vec<Word>>,
    pub(super) stopped: Option<String>,
}

impl Traffic {
    pub(super) fn empty() -> Self {
        let (arrived, finished) = Default::default();
        Self {
            counts: Counts::default(),
            cycles: 0,
            arrived,
            finished,
            outcome: None,
            stopped: None,
        }
    }

    /// The messages of the run.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// How long the run took. A hit takes one cycle, and a transaction with data holds the bus
    /// for two.
    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    /// The threads, in the order in which each finished its first access.
    pub fn arrived(&self) -> &[String] {
        &self.arrived
    }

    /// The threads, in the order in which they got through to their end.
    pub fn finished(&self) -> &[String] {
        &self.finished
    }

    /// How many pairs of threads finished in the other order than they arrived in. It is 0 where
    /// each thread passes once through a first-come, first-served lock.
    pub fn overtakes(&self) -> u64 {
        let arrival = |name| self.arrived.iter().position(|other| other == name);
        let places: Vec<usize> = self.finished.iter().filter_map(arrival).collect();
        let passed =
            |(at, place)| places[at..].iter().filter(|&later| later < place).count() as u64;
        places.iter().enumerate().map(passed).sum()
    }

    /// Why the run did not reach its end, if it did not. The counts are then of a part of it.
    pub fn stopped(&self) -> Option<&str> {
        self.stopped.as_deref()
    }

    /// The words of the program's columns, if the run ended.
    #[doc(hidden)]
    pub fn outcome(&self) -> Option<&[Word]> {
        self.outcome.as_deref()
    }

    /// The claims under `sc` which say that the run's outcome cannot occur.
    #[doc(hidden)]
    pub fn refutes<'t>(&self, test: &'t Test) -> Vec<&'t Claim> {
        let program = &test.program;
        // The claims of a bounded test do not speak of longer runs.
        let Some(outcome) = self.outcome().filter(|_| program.unroll.is_none()) else {
            return Vec::new();
        };
        let judged = test.claims.iter().filter(|claim| claim.under.iter().any(|name| name == "sc"));
        judged.filter(|claim| claim.excludes(program, outcome)).collect()
    }
}

impl fmt::Display for Traffic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let titles = Counts::TITLES.into_iter().chain(["cycles"]).map(str::to_owned).collect();
        let numbers = self.counts.row().into_iter().chain([self.cycles]).map(grouped).collect();
        f.write_str(&align(&[titles, numbers], "  ", 0..usize::MAX))?;
        let list =
            |names: &[String]| if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        writeln!(f, "  arrived:     {}", list(&self.arrived))?;
        writeln!(
            f,
            "  got through: {} ({})",
            list(&self.finished),
            count(self.overtakes(), "overtake")
        )?;
        self.stopped.iter().try_for_each(|why| writeln!(f, "  the run did not end: {why}"))
    }
}
