//! Which orderings of real code a test would pass without.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::panic::Location;
use std::sync::atomic::Ordering;

use litmus_core::report::{align, count};

use super::hooks::{CallSite, Cut, FailureKind, Order, Report, Role};

/// For each ordering that a test reaches, whether the test still passes with a weaker one.
///
/// It prints as a table. **The answer holds for this test only**: an ordering that this test can do
/// without may be needed by other threads or other calls, or to prevent load buffering, which the
/// engine does not explore.
#[derive(Clone, Debug)]
pub struct Audit {
    sites: Vec<AuditedSite>,
    executions: u64,
    /// Why searches were cut short.
    cuts: Vec<Cut>,
}

/// One ordering in the source. A compare-exchange has two.
#[derive(Clone, Debug)]
pub struct AuditedSite {
    /// Several only where one argument serves several operations, as in `fetch_update`.
    calls: Vec<CallSite>,
    weakest: Order,
    /// What came of each ordering that is next below `weakest`.
    refusals: Vec<(Order, Refusal)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Refusal {
    Fails(FailureKind),
    /// It passes if no other site is weakened.
    FailsWithOthers,
    Unproven,
}

/// Whether `LITMUS_AUDIT` asks for an audit of each model.
pub(crate) fn is_wanted() -> bool {
    super::api::settings::audits()
}

/// Runs the test with other orderings at some sites.
pub(crate) type Search<'a> = &'a mut dyn FnMut(HashMap<CallSite, Order>) -> Report;

impl Audit {
    /// `written` is the report of a search with no ordering changed, which has not failed.
    #[doc(hidden)]
    pub(crate) fn new(written: &Report, search: Search<'_>) -> Self {
        let mut arguments = BTreeMap::<_, Vec<CallSite>>::new();
        for &call in &written.sites {
            let role = if call.role == Role::Load { Role::Failure } else { call.role };
            arguments.entry((call.location, role, call.written)).or_default().push(call);
        }
        let mut auditor = Auditor { search, accepted: HashMap::new(), cuts: written.cuts.clone() };
        let sites = arguments.into_values().map(|calls| auditor.weaken(calls)).collect();
        Self { sites, executions: written.executions, cuts: auditor.cuts }
    }

    /// Every site that the test reaches, in the order of the source.
    pub fn sites(&self) -> &[AuditedSite] {
        &self.sites
    }
}

impl AuditedSite {
    /// Where the atomic operation or the fence is called.
    pub fn location(&self) -> &'static Location<'static> {
        self.calls[0].location
    }

    /// The ordering that the code has.
    pub fn written(&self) -> Ordering {
        ordering(self.calls[0].written)
    }

    /// The weakest ordering with which the test was shown to pass, while every other site has its
    /// weakest too. For a fence, `Relaxed` is no fence.
    pub fn weakest(&self) -> Ordering {
        ordering(self.weakest)
    }

    fn name(&self, order: Order) -> String {
        match (self.calls[0].role, order) {
            (Role::Fence, Order::Relaxed) => "no fence".to_owned(),
            _ => format!("{order:?}"),
        }
    }

    fn row(&self) -> Vec<String> {
        let CallSite { location, role, written } = self.calls[0];
        let role = match role {
            Role::Load => "load",
            Role::Store => "store",
            Role::Update => "update",
            Role::Success => "exchange, on success",
            Role::Failure => "exchange, on failure",
            Role::Fence => "fence",
        };
        let is_open = self.refusals.iter().any(|&(_, refusal)| refusal == Refusal::Unproven);
        let verdict = match () {
            () if self.weakest != written => format!("-> {}", self.name(self.weakest)),
            () if written == Order::Relaxed => String::new(),
            () if is_open => "not settled".to_owned(),
            () => "needed".to_owned(),
        };
        let reason = |&(order, refusal): &(Order, Refusal)| {
            let result = match refusal {
                Refusal::Fails(FailureKind::Race) => "a data race",
                Refusal::Fails(FailureKind::Deadlock) => "a deadlock",
                Refusal::Fails(FailureKind::Hang) => "a hang",
                Refusal::Fails(FailureKind::Panic) => "a panic",
                Refusal::Fails(FailureKind::Leak) => "a leak",
                Refusal::Fails(_) => "a failure",
                Refusal::FailsWithOthers => "passes, but not with the changes above",
                Refusal::Unproven => "no failure before the search was cut short",
            };
            format!("{}: {result}", self.name(order))
        };
        let reasons: Vec<String> = self.refusals.iter().map(reason).collect();
        vec![
            location.to_string(),
            role.to_owned(),
            format!("{written:?}"),
            verdict,
            reasons.join("; "),
        ]
    }
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let executions = count(self.executions, "execution");
        if self.sites.is_empty() {
            return writeln!(
                f,
                "The test reaches no atomic operation or fence in its {executions}."
            );
        }
        let weaker = self.sites.iter().filter(|site| site.weakest != site.calls[0].written).count();
        let reached = count(self.sites.len() as u64, "ordering");
        writeln!(
            f,
            "The test reaches {reached} in its {executions}. It passes with {weaker} of them weaker:"
        )?;
        let rows: Vec<_> = self.sites.iter().map(AuditedSite::row).collect();
        f.write_str(&align(&rows, "  ", 0..0))?;
        for cut in &self.cuts {
            writeln!(f, "A search was cut short, and proves nothing: {cut}.")?;
        }
        writeln!(
            f,
            "This holds for this test only. Other threads or calls may need what this test does not,\n\
             and load buffering is not explored. So `needed` is proven, but `->` only says where to look."
        )
    }
}

struct Auditor<'a> {
    search: Search<'a>,
    /// The changes so far, with all of which the test passes.
    accepted: HashMap<CallSite, Order>,
    cuts: Vec<Cut>,
}

impl Auditor<'_> {
    /// Weakens one site step by step, for as long as the test passes. Since weaker orderings only
    /// add executions, what fails now also fails after the later sites are weakened.
    fn weaken(&mut self, calls: Vec<CallSite>) -> AuditedSite {
        let mut site = AuditedSite { weakest: calls[0].written, calls, refusals: Vec::new() };
        let others = self.accepted.clone();
        'weaker: loop {
            site.refusals.clear();
            for &order in next_below(site.calls[0].role, site.weakest) {
                let changes = || site.calls.iter().map(|&call| (call, order));
                let refusal = match self.attempt(others.clone().into_iter().chain(changes())) {
                    Ok(()) => {
                        self.accepted.extend(changes());
                        site.weakest = order;
                        continue 'weaker;
                    }
                    Err(Refusal::Fails(_))
                        if !others.is_empty() && self.attempt(changes()).is_ok() =>
                    {
                        Refusal::FailsWithOthers
                    }
                    Err(refusal) => refusal,
                };
                site.refusals.push((order, refusal));
            }
            return site;
        }
    }

    fn attempt(&mut self, changes: impl Iterator<Item = (CallSite, Order)>) -> Result<(), Refusal> {
        let report = (self.search)(changes.collect());
        match report.failure.map(|failure| failure.kind) {
            Some(FailureKind::Limit | FailureKind::NotDeterministic) => Err(Refusal::Unproven),
            Some(kind) => Err(Refusal::Fails(kind)),
            None if report.cuts.is_empty() => Ok(()),
            None => {
                let new: Vec<Cut> =
                    report.cuts.into_iter().filter(|c| !self.cuts.contains(c)).collect();
                self.cuts.extend(new);
                Err(Refusal::Unproven)
            }
        }
    }
}

fn next_below(role: Role, order: Order) -> &'static [Order] {
    match (role, order) {
        (_, Order::Plain | Order::Relaxed) => &[],
        (_, Order::Acquire | Order::Release) => &[Order::Relaxed],
        (_, Order::AcqRel) => &[Order::Acquire, Order::Release],
        (Role::Load | Role::Failure, Order::SeqCst) => &[Order::Acquire],
        (Role::Store, Order::SeqCst) => &[Order::Release],
        (_, Order::SeqCst) => &[Order::AcqRel],
    }
}

fn ordering(order: Order) -> Ordering {
    match order {
        Order::Plain | Order::Relaxed => Ordering::Relaxed,
        Order::Acquire => Ordering::Acquire,
        Order::Release => Ordering::Release,
        Order::AcqRel => Ordering::AcqRel,
        Order::SeqCst => Ordering::SeqCst,
    }
}
