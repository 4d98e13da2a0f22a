//! What the engine offers the rest of the workspace.

use hooks::{Order, Role, call_ends, call_starts};
use litmus_core::execution::Action;

use crate::support::*;

/// Whether the first of two calls precedes the second, the reverse, and what the second saw.
fn orders(sequential: bool, store: Ordering) -> BTreeSet<(bool, bool, bool)> {
    let body = || {
        let flag = AtomicBool::new(false);
        let first = || {
            let marks = (call_starts().unwrap(), call_ends().unwrap());
            flag.store(true, store);
            marks
        };
        both(first, || (flag.load(Acquire), call_starts().unwrap(), call_ends().unwrap()))
    };
    let mut seen = BTreeSet::new();
    hooks::search(&Options { sequential, ..Options::default() }, body, |result, finished| {
        let ((start, end), (saw, later_start, later_end)) = result.unwrap();
        seen.insert((
            finished.happens_before(end, later_start),
            finished.happens_before(later_end, start),
            saw,
        ));
        Flow::Continue
    });
    seen
}

#[test]
fn marks_are_ordered_by_happens_before_or_by_real_time() {
    assert_eq!(orders(false, Release), set([(false, false, false), (true, false, true)]));
    assert_eq!(orders(false, Relaxed), set([(false, false, false), (false, false, true)]));
    assert_eq!(
        orders(true, Relaxed),
        set([
            (false, false, false),
            (false, true, false),
            (true, false, false),
            (true, false, true)
        ])
    );
}

fn message_passing() {
    let (data, ready) = (cell(0), AtomicBool::new(false));
    both(|| (data.set(1), ready.store(true, Release)), || ready.load(SeqCst).then(|| data.get()));
}

#[test]
fn a_site_can_be_given_another_ordering() {
    let run = |orderings: &[_]| {
        search(
            &Options { orderings: Some(orderings.iter().copied().collect()), ..Options::default() },
            message_passing,
        )
        .1
    };
    let sites = run(&[]).sites;
    assert!(
        sites
            .iter()
            .map(|site| (site.role, site.written))
            .eq([(Role::Store, Order::Release), (Role::Load, Order::SeqCst)])
    );
    assert!(run(&[(sites[1], Order::Acquire)]).is_complete());
    assert_eq!(run(&[(sites[1], Order::Relaxed)]).failure.unwrap().kind, FailureKind::Race);
}

#[test]
fn a_search_can_go_on_past_panics_and_hangs() {
    let body = || {
        let x = AtomicU32::new(0);
        match both(|| x.load(Relaxed), || (1..3).for_each(|value| x.store(value, Relaxed))).0 {
            0 => panic!("zero"),
            1 => thread::park(),
            _ => {}
        }
    };
    let tolerance = Tolerance { hangs: true, panics: true, ..Tolerance::default() };
    let mut seen = BTreeSet::new();
    let report =
        hooks::search(&Options { tolerance, ..Options::default() }, body, |result, finished| {
            assert_eq!(finished.describe().is_none(), result.is_some());
            seen.insert((finished.panicked, finished.hung, result.is_some()));
            Flow::Continue
        });
    assert!(report.is_complete());
    assert_eq!(seen, set([(true, false, false), (false, true, false), (false, false, true)]));
}

#[test]
fn a_failure_comes_with_its_graph() {
    let picture = fails(FailureKind::Race, || {
        let data = Shared(Cell::new(0));
        let ready = AtomicBool::new(false);
        ready.store(false, Relaxed);
        both(
            || (data.set(1), ready.swap(true, Relaxed)),
            || ready.load(Acquire).then(|| data.get()),
        );
    })
    .picture;
    let execution = &picture.execution;
    let label = |id| picture.steps[execution.event(id).pc as usize].label.as_str();
    assert_eq!(picture.locations, ["ready", "data"]);
    assert_eq!(
        picture.race.map(|(first, second)| (label(first), label(second))),
        Some(("write data", "read data"))
    );
    assert_eq!(
        (execution.coherence[0].len(), execution.links.len(), picture.thread_edges.len()),
        (3, 1, 2)
    );
    for (_, event) in execution.iter().filter(|(_, event)| matches!(event.action, Action::Read(..)))
    {
        let source = execution.event(event.reads_from.unwrap());
        assert_eq!(
            (source.action.location(), source.value),
            (event.action.location(), event.value)
        );
        assert!(picture.steps[event.pc as usize].source.as_ref().unwrap().contains("ready."));
    }
}
