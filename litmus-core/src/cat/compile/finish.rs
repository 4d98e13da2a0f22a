//! From the axioms of a file to a model that is ready to evaluate.

use super::Compiler;
use crate::cat::ast::File;
use crate::cat::graph::Operation;
use crate::cat::primitive::{Class, Edge};
use crate::cat::{Axiom, Cat, Check, Fusion, Growth, Origin, Place, Role, bounds};
use crate::diagnostic::Span;
use crate::execution::Link;
use crate::program::{Architecture, Fence};

impl Compiler {
    pub(super) fn finish(self, file: &File) -> Cat {
        let architecture = file.first_word.as_deref().and_then(architecture);
        let fusion = self.fusion(architecture);
        let files = self.files();
        let Self { mut graph, mut axioms, mut bindings, .. } = self;

        if fusion.language || fusion.amo {
            axioms.push(Axiom {
                name: "no update reads from itself".into(),
                role: Role::Require,
                check: Check::Irreflexive,
                negated: false,
                node: graph.add(Operation::Edge(Edge::ReadsFrom)),
                place: Place { origin: Origin::Source, span: Span::default() },
            });
        }
        let ask = |axiom: &Axiom| bounds::question(&graph, axiom.check, axiom.negated, axiom.node);
        let mut whole: Vec<_> = axioms.iter().map(ask).collect();
        let mut partial = [Growth::Edges, Growth::Events]
            .map(|growth| bounds::questions(&mut graph, &axioms, growth));

        let asked = partial.iter().flatten().map(|question| question.node);
        let needed = graph.needed(axioms.iter().map(|axiom| axiom.node).chain(asked));
        let moved = graph.keep(&needed);
        bindings.retain(|binding| needed[binding.node.index()]);
        let questions = whole.iter_mut().chain(partial.iter_mut().flatten());
        let nodes = questions.map(|question| &mut question.node);
        let nodes = nodes.chain(axioms.iter_mut().map(|axiom| &mut axiom.node));
        for node in nodes.chain(bindings.iter_mut().map(|binding| &mut binding.node)) {
            *node = moved[node.index()];
        }
        let title = file.title.as_deref().map(str::to_owned);
        Cat { graph, axioms, bindings, whole, partial, fusion, architecture, title, files }
    }

    /// herd makes one event of a C update and of a RISC-V AMO, and models written for herd count
    /// on it. Only a model that uses `rmw` and not `RMW` can be written for a C update in halves.
    fn fusion(&self, architecture: Option<Architecture>) -> Fusion {
        let needed = self.graph.needed(self.axioms.iter().map(|axiom| axiom.node));
        let uses = |wanted: fn(Operation) -> bool| {
            self.graph.nodes.iter().zip(&needed).any(|(node, &used)| used && wanted(node.operation))
        };
        let pairs = uses(|operation| operation == Operation::Edge(Edge::Link(Link::Rmw)));
        let wholes = uses(|operation| operation == Operation::Class(Class::Fused));
        let risc_v_fences = uses(|operation| {
            matches!(operation, Operation::Class(Class::Fence(Fence::Between(..) | Fence::Tso)))
        });
        Fusion {
            language: wholes || !pairs,
            amo: architecture.map_or(risc_v_fences, |named| named == Architecture::RiscV),
        }
    }
}

fn architecture(word: &str) -> Option<Architecture> {
    Some(match word {
        "C" => Architecture::Language,
        "X86" | "X86_64" => Architecture::X86,
        "PPC" => Architecture::Power,
        "AArch64" => Architecture::AArch64,
        "RISCV" => Architecture::RiscV,
        _ => return None,
    })
}
