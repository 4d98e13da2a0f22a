//! What would repair a race.

use litmus_core::program::{Order, ThreadId};
use litmus_core::search::optimal::{Kind, NodeId};

use super::names::is_users;
use crate::exact::engine::op::{Step, Verb};
use crate::exact::engine::races::Access;
use crate::exact::engine::run::Run;

const VOLATILE: &str = "help: a volatile access races like any other. If the value is thrown away \
    whenever it raced, add `allow race;`, or read it with `racy_read` of `loom::cell::UnsafeCell`\n";
const ARRAY: &str = "help: a reference to an array or a `Vec` is an access to all of it. If the \
    threads use different elements, give each a cell of its own, or reach it by `pointer.add(index)`\n";

/// Lines of help, if there is any to give.
pub(super) fn on_race(run: &Run, sides: [&Access; 2]) -> String {
    let is = |name: &str| sides.iter().any(|side| side.verb.name().ends_with(name));
    let weak = weak_link(run, sides[0], sides[1]).or_else(|| weak_link(run, sides[1], sides[0]));
    match weak {
        _ if is("volatile read") => VOLATILE.to_owned(),
        Some(text) => text,
        None if is(" of all elements") => ARRAY.to_owned(),
        None => String::new(),
    }
}

fn steps(run: &Run, thread: ThreadId) -> &[Step] {
    &run.threads[thread.index()].history
}

/// Advice for a write after one access that a read before the other saw, and that gave no order.
fn weak_link(run: &Run, first: &Access, second: &Access) -> Option<String> {
    let graph = run.graph();
    let index = |id: NodeId| graph.node(id).index;
    let is_atomic = |step: &&Step| matches!(step.verb, Verb::Atomic(_)) && is_users(step.site);
    let reads = steps(run, second.thread).iter().filter(is_atomic);
    let (read, write) = reads.rev().find_map(|read| {
        let node = graph.node(read.reply.node);
        let write = |id: NodeId| graph.nodes().get(id.index());
        let last = write(node.source).filter(|_| node.is_read() && node.index <= second.after);
        // Updates carry a release on.
        let mut sequence = std::iter::successors(last, |update| {
            (update.kind == Kind::UpdateWrite).then(|| write(graph.node(update.previous).source))?
        });
        Some((read, sequence.find(|one| one.thread == first.thread && one.index > first.until)?))
    })?;
    let has_fence = |thread, (after, until): (u16, u16), side: Order| {
        steps(run, thread).iter().map(|step| graph.node(step.reply.node)).any(|node| {
            node.kind == Kind::Fence
                && (after + 1..=until).contains(&node.index)
                && covers(node.order, side)
        })
    };
    let writer =
        steps(run, first.thread).iter().rfind(|step| index(step.reply.node) <= write.index)?;
    let ends = [
        (writer, Order::Release, first.thread, (first.until, write.index)),
        (read, Order::Acquire, second.thread, (index(read.reply.node), second.after)),
    ];
    let is_one_call = writer.site == read.site && read.reply.wrote;
    let mut changes: Vec<_> = ends
        .into_iter()
        .filter_map(|(step, side, thread, between)| {
            let order = graph.node(step.reply.node).order;
            let wanted = if order == Order::Relaxed && !is_one_call { side } else { Order::AcqRel };
            let has_failed = step.verb.name().starts_with("compare_exchange") && !step.reply.wrote;
            let what = if has_failed { "failure of the " } else { "" };
            let (name, file, line) = (step.verb.name(), step.site.file(), step.site.line());
            (!covers(order, side) && !has_fence(thread, between, side))
                .then(|| format!("the {what}`{name}` at {file}:{line} were `{wanted:?}`"))
        })
        .collect();
    changes.dedup();
    (!changes.is_empty())
        .then(|| format!("help: they would be in order if {}\n", changes.join(", and ")))
}

fn covers(order: Order, side: Order) -> bool {
    order == side || matches!(order, Order::AcqRel | Order::SeqCst)
}
