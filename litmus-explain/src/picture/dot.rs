//! Figures in Graphviz's DOT language: one graph, with a cluster for each figure and each thread.

use std::fmt::Write;

use super::figure::{Figure, Kind};

/// Lines of text as one DOT string. Graphviz reads backslashes and entities in labels.
fn quote(lines: &[&str]) -> String {
    let escape = |line: &&str| {
        let line = line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        line.replace(char::is_control, " ").replace("&amp;&amp; ", "&& ").trim().to_owned()
    };
    let lines: Vec<String> = lines.iter().map(escape).filter(|line| !line.is_empty()).collect();
    format!("\"{}\"", lines.join("\\n"))
}

pub fn dot(figures: &[Figure]) -> String {
    let mut out = "digraph litmus {\n  graph [fontname=monospace, nodesep=0.6];\n  \
                   node [fontname=monospace, fontsize=11, shape=box, style=rounded];\n  \
                   edge [fontname=monospace, fontsize=10];\n"
        .to_owned();
    for (index, figure) in figures.iter().enumerate() {
        let (line, ground) = figure.tone.colours();
        let label = quote(&[&figure.title, &figure.caption]);
        let _ = writeln!(out, "  subgraph cluster_{index} {{\n    label={label}; labelloc=b;");
        if figure.cards.is_empty() {
            // Graphviz leaves out a cluster that is empty.
            let _ = writeln!(out, "    n{index} [style=invis, label=\"\"];");
        }
        for (at, column) in figure.columns.iter().enumerate() {
            let label = quote(&[&column.name]);
            let _ = writeln!(
                out,
                "    subgraph cluster_{index}_{at} {{\n      label={label}; labelloc=t;"
            );
            for &id in &column.cards {
                let card = &figure.cards[id];
                let _ = write!(
                    out,
                    "      n{index}_{id} [label={}",
                    quote(&[&card.label, &card.detail])
                );
                if card.marked {
                    let _ = write!(
                        out,
                        ", style=\"rounded,filled\", color=\"{line}\", fillcolor=\"{ground}\""
                    );
                }
                out += "];\n";
            }
            out += "    }\n";
        }
        for arrow in &figure.arrows {
            let colour = if arrow.marked { line } else { arrow.kind.colour() };
            let (from, to, label) = (arrow.from, arrow.to, quote(&[&arrow.label]));
            let _ = write!(
                out,
                "    n{index}_{from} -> n{index}_{to} [label={label}, color=\"{colour}\", fontcolor=\"{colour}\""
            );
            out += if arrow.marked { ", penwidth=2.5" } else { "" };
            out += match arrow.kind {
                Kind::ProgramOrder => "];\n",
                Kind::Race => ", constraint=false, dir=both, style=dashed];\n",
                _ => ", constraint=false];\n",
            };
        }
        out += "  }\n";
    }
    out + "}\n"
}
