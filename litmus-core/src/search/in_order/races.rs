//! Data races, read off the clocks of a graph.

use crate::program::Order;
use crate::search::optimal::{Graph, Kind, Node, NodeId};

/// Two accesses that race. `is_unmixed` says that no location is accessed both plainly and atomically.
#[inline]
pub(super) fn find(graph: &Graph, is_unmixed: bool) -> Option<(NodeId, NodeId)> {
    if is_unmixed && plain_accesses(graph).all(|(id, node)| is_in_line(graph, id, node)) {
        return None;
    }
    plain_accesses(graph).find_map(|(id, _)| Some((id, graph.rival(id)?)))
}

fn plain_accesses(graph: &Graph) -> impl Iterator<Item = (NodeId, &Node)> {
    let nodes = (0..).map(NodeId).zip(graph.nodes());
    nodes.filter(|(_, node)| node.order == Order::Plain && (node.is_read() || node.is_write()))
}

/// Whether an access happens after the write that it saw, and before the next write. If all those of a
/// location do, it has no race, and that takes linear time to tell.
fn is_in_line(graph: &Graph, id: NodeId, node: &Node) -> bool {
    let is_ordered =
        |a: NodeId, b: NodeId| a.is_none() || b.is_none() || graph.happens_before(a, b);
    let write = if matches!(node.kind, Kind::Read) { node.source } else { id };
    is_ordered(write, id) && is_ordered(id, graph.overwriter(node.loc, write))
}
