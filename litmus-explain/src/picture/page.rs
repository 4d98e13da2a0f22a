//! One self-contained HTML page: each test's source, its outcomes against models, and for each cell
//! the picture and the text that explain it.

use std::collections::BTreeSet;
use std::fmt::Write;

use litmus_core::Test;
use litmus_core::check::Completion;
use litmus_core::report::{abridged, describe_outcome, grouped};
use litmus_core::test::Hazard;
use litmus_core::value::Word;

use super::svg::{escape, svg};
use crate::{Explainer, Explanation};

/// The most outcomes of one test that get a row.
const ROWS: usize = 64;

/// A page, to which tests are added one by one.
pub struct Page {
    title: String,
    links: String,
    sections: String,
    tests: usize,
}

/// The table of one test, and what its cells open.
struct Table {
    rows: String,
    panels: String,
    test: usize,
    cells: usize,
}

impl Table {
    /// `cells` gives the class and the text of each cell that is not blank, and what it opens.
    fn row(
        &mut self,
        head: &str,
        cells: impl Iterator<Item = Option<(&'static str, String, Explanation)>>,
    ) {
        let _ = write!(self.rows, "<tr><th scope=\"row\">{}</th>", escape(head));
        for cell in cells {
            let Some((class, text, explanation)) = cell else {
                self.rows += "<td></td>";
                continue;
            };
            self.cells += 1;
            let id = format!("why-{}-{}", self.test, self.cells);
            let _ = write!(
                self.rows,
                "<td><button class=\"{class}\" data-panel=\"{id}\" aria-pressed=\"false\" title=\"{}\">{text}</button></td>",
                escape(explanation.headline())
            );
            let _ = writeln!(
                self.panels,
                "<template id=\"{id}\"><div class=\"picture\">{}</div><pre>{}</pre></template>",
                svg(&explanation.figures(false)),
                escape(&explanation.to_string())
            );
        }
        self.rows += "</tr>\n";
    }
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), links: String::new(), sections: String::new(), tests: 0 }
    }

    /// `source` is the test's text, which starts on `first_line`. Each model comes with the names
    /// by which the claims speak of it.
    pub fn add(
        &mut self,
        test: &Test,
        (first_line, source): (usize, &str),
        models: &[(Explainer<'_>, &[String])],
    ) {
        self.tests += 1;
        let (index, name) = (self.tests, escape(&test.name));
        let mut table = Table { rows: String::new(), panels: String::new(), test: index, cells: 0 };
        add_claims(&mut table, test, models);
        let mut notes = add_outcomes(&mut table, test, models);
        let mut heads = String::new();
        for (explainer, _) in models {
            let model = escape(explainer.model().name());
            let _ = write!(heads, "<th scope=\"col\">{model}</th>");
            let _ = match explainer.findings().completion {
                Completion::Complete => Ok(()),
                Completion::Bounded(n) => {
                    write!(notes, " Under {model}, only up to #[unroll({n})].")
                }
                Completion::Cut(cut) => {
                    write!(
                        notes,
                        " Under {model} the search was cut short: {}.",
                        escape(&cut.to_string())
                    )
                }
            };
        }
        let lines = (first_line..).zip(source.lines());
        let source = lines.fold(String::new(), |text, (number, line)| {
            text + &format!("<span data-line=\"{number}\">{}</span>\n", escape(line))
        });
        let _ = writeln!(self.links, "<a href=\"#test-{index}\">{name}</a>");
        let _ = writeln!(
            self.sections,
            "<section id=\"test-{index}\">\n<h2>{name}</h2>\n<pre class=\"source\">{source}</pre>\n\
             <div class=\"scroll\"><table>\n<tr><td></td>{heads}</tr>\n{}</table></div>\n\
             <p class=\"note\">A number counts the executions that end so. Click a cell to see why.{notes}</p>\n\
             <div class=\"why\" aria-live=\"polite\"></div>\n{}</section>",
            table.rows, table.panels
        );
    }

    pub fn finish(self) -> String {
        let Self { title, links, sections, .. } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n<nav>\n{links}</nav>\n\
             <main>\n<h1>{title}</h1>\n{sections}</main>\n<script>\n{}</script>\n</body>\n</html>\n",
            include_str!("page.css"),
            include_str!("page.js")
        )
    }
}

/// A claim has a cell under each model that it names, and under each model that no claim names.
fn add_claims(table: &mut Table, test: &Test, models: &[(Explainer<'_>, &[String])]) {
    for claim in &test.claims {
        let cell = |(explainer, names): &(Explainer<'_>, &[String])| {
            let is_claimed = claim.under.iter().any(|name| names.contains(name));
            let explanation = (is_claimed || names.is_empty()).then(|| explainer.claim(claim))?;
            let is_cut = matches!(explainer.findings().completion, Completion::Cut(_));
            let (class, text) = match (explanation.holds(), is_claimed) {
                (true, true) => ("holds", "holds"),
                (false, true) => ("fails", "fails"),
                (true, false) => ("allowed", "true"),
                (false, false) if is_cut => ("forbidden", "?"),
                (false, false) => ("forbidden", "false"),
            };
            Some((class, text.to_owned(), explanation))
        };
        table.row(&abridged(claim), models.iter().map(cell));
    }
}

/// Returns a note on the outcomes that are left out.
fn add_outcomes(table: &mut Table, test: &Test, models: &[(Explainer<'_>, &[String])]) -> String {
    let explainers = || models.iter().map(|(explainer, _)| explainer);
    let outcomes = explainers().flat_map(|explainer| &explainer.findings().outcomes);
    let mut outcomes: Vec<&Vec<Word>> =
        outcomes.map(|(words, _)| words).collect::<BTreeSet<_>>().into_iter().collect();
    outcomes.sort_by_cached_key(|words| test.program.values(words));
    let absent = |explainer: &Explainer<'_>| {
        let is_cut = matches!(explainer.findings().completion, Completion::Cut(_));
        if is_cut { "?" } else { "\u{2013}" }.to_owned()
    };
    for &words in outcomes.iter().take(ROWS) {
        let cell = |explainer: &Explainer<'_>| {
            let found = explainer.findings().outcomes.iter().find(|(own, _)| own == words);
            Some(match found {
                Some(&(_, executions)) => {
                    ("allowed", grouped(executions), explainer.outcome(words))
                }
                None => ("forbidden", absent(explainer), explainer.outcome(words)),
            })
        };
        let values = describe_outcome(&test.program, words);
        table.row(if values.is_empty() { "ends" } else { &values }, explainers().map(cell));
    }
    for hazard in Hazard::ALL {
        let cell = |explainer: &Explainer<'_>| match explainer.findings().has(hazard) {
            true => Some(("hazard", "yes".to_owned(), explainer.hazard(hazard))),
            false => Some(("forbidden", absent(explainer), explainer.hazard(hazard))),
        };
        if explainers().any(|explainer| explainer.findings().has(hazard)) {
            table.row(hazard.name(), explainers().map(cell));
        }
    }
    match outcomes.len().saturating_sub(ROWS) {
        0 => String::new(),
        more => format!(" Outcomes that are not shown: {}.", grouped(more as u64)),
    }
}
