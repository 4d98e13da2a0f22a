//! Figures as one SVG document. It has no ids, styles or scripts, so a page can hold any number.

use std::fmt::Write;

use super::figure::{Arrow, Card, Figure, Kind, legend};
use super::layout::{LINE, Layout, PADDING, Rect, Route, card_lines, text_width, wrap};

const MARGIN: i32 = 16;
/// Captions are given at least this much room.
const LEAST_WIDTH: i32 = 560;
const INK: &str = "#1f2328";
const FAINT: &str = "#57606a";
const FONT: &str = "'DejaVu Sans Mono', Menlo, Consolas, 'Liberation Mono', monospace";

/// Text that stays text in XML and in HTML. What XML cannot hold is replaced.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            '\n' | '\t' => escaped.push(c),
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(c),
        }
    }
    escaped
}

/// The figures, one below another.
pub fn svg(figures: &[Figure]) -> String {
    let layouts: Vec<Layout> = figures.iter().map(Layout::of).collect();
    let width = layouts.iter().map(|layout| layout.width).fold(LEAST_WIDTH, i32::max);
    let mut canvas = Canvas { out: String::new(), y: MARGIN, width };
    for (at, (figure, layout)) in figures.iter().zip(&layouts).enumerate() {
        if at > 0 {
            canvas.y += 2 * MARGIN;
        }
        if at == 0 || figures[at - 1].title != figure.title {
            canvas.paragraph(&figure.title, &format!("fill=\"{INK}\" font-weight=\"bold\""));
        }
        canvas.paragraph(&figure.caption, &format!("fill=\"{INK}\""));
        canvas.figure(figure, layout);
        canvas.paragraph(&legend(figure), &format!("fill=\"{FAINT}\" font-size=\"11\""));
    }
    let (width, height) = (width + 2 * MARGIN, canvas.y + MARGIN);
    let title = escape(figures.first().map_or("", |figure| &figure.title));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" role=\"img\" font-family=\"{FONT}\" font-size=\"13\">\n\
         <title>{title}</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{}</svg>\n",
        canvas.out
    )
}

struct Canvas {
    out: String,
    /// The top of what is still free.
    y: i32,
    width: i32,
}

impl Canvas {
    fn text(&mut self, (x, y): (i32, i32), text: &str, attributes: &str) {
        let _ =
            writeln!(self.out, "<text x=\"{x}\" y=\"{y}\" {attributes}>{}</text>", escape(text));
    }

    fn rect(&mut self, Rect { x, y, width, height }: Rect, attributes: &str) {
        let _ = writeln!(
            self.out,
            "<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" {attributes}/>"
        );
    }

    fn paragraph(&mut self, text: &str, attributes: &str) {
        let cells = self.width * 10 / text_width("0123456789");
        for line in wrap(text, cells as usize).iter().filter(|line| !line.is_empty()) {
            self.y += LINE;
            self.text((MARGIN, self.y - 4), line, attributes);
        }
    }

    fn figure(&mut self, figure: &Figure, layout: &Layout) {
        if figure.columns.is_empty() {
            return;
        }
        let (x, y) = (MARGIN + (self.width - layout.width) / 2, self.y + MARGIN);
        let _ = writeln!(self.out, "<g transform=\"translate({x} {y})\">");
        for (column, &head) in figure.columns.iter().zip(&layout.heads) {
            self.rect(head, "rx=\"4\" fill=\"#e7ebf0\"");
            let style = format!("fill=\"{INK}\" font-weight=\"bold\" text-anchor=\"middle\"");
            for (at, line) in (1..).zip(card_lines(&column.name)) {
                self.text((head.x + head.width / 2, head.y + at * LINE + 1), &line, &style);
            }
        }
        for (card, &place) in figure.cards.iter().zip(&layout.cards) {
            self.card(figure, card, place);
        }
        for marked in [false, true] {
            let arrows = figure.arrows.iter().zip(&layout.routes);
            for (arrow, route) in arrows.filter(|(arrow, _)| arrow.marked == marked) {
                self.arrow(figure, arrow, route);
            }
        }
        self.out += "</g>\n";
        self.y = y + layout.height + MARGIN;
    }

    fn card(&mut self, figure: &Figure, card: &Card, place: Rect) {
        let (line, ground) = figure.tone.colours();
        let style = match card {
            Card { marked: true, .. } => {
                format!(
                    "class=\"card marked\" fill=\"{ground}\" stroke=\"{line}\" stroke-width=\"2\""
                )
            }
            _ if card.detail.is_empty() => {
                "class=\"card\" fill=\"#fff\" stroke=\"#8c959f\" stroke-dasharray=\"4 3\""
                    .to_owned()
            }
            _ => "class=\"card\" fill=\"#fff\" stroke=\"#8c959f\"".to_owned(),
        };
        self.rect(place, &format!("rx=\"6\" {style}"));
        let styles = [format!("fill=\"{INK}\""), format!("fill=\"{FAINT}\" font-size=\"11\"")];
        let lines =
            [&card.label, &card.detail].into_iter().zip(&styles).flat_map(|(text, style)| {
                card_lines(text)
                    .into_iter()
                    .filter(|line| !line.is_empty())
                    .map(move |l| (l, style))
            });
        let lines: Vec<_> = lines.collect();
        let top = place.y + (place.height - lines.len() as i32 * LINE) / 2;
        for (at, (line, style)) in (1..).zip(lines) {
            self.text((place.x + PADDING, top + at * LINE - 4), &line, style);
        }
    }

    fn arrow(&mut self, figure: &Figure, arrow: &Arrow, route: &Route) {
        let colour = if arrow.marked { figure.tone.colours().0 } else { arrow.kind.colour() };
        let (class, width, weight) =
            if arrow.marked { ("edge marked", "2.6", "bold") } else { ("edge", "1.2", "normal") };
        let is_dashed = matches!(arrow.kind, Kind::Race | Kind::Dependency | Kind::Thread);
        let dashes = if is_dashed { " stroke-dasharray=\"5 3\"" } else { "" };
        let (mut points, last) = (route.points.clone(), route.points.len() - 1);
        let mut heads = vec![(last, last - 1)];
        heads.extend((arrow.kind == Kind::Race).then_some((0, 1)));
        for (tip, before) in heads {
            // The line stops short, so that it does not blunt the head.
            let ((x, y), (dx, dy)) = (points[tip], direction(points[before], points[tip]));
            let (a, b) = (x - 9 * dx, y - 9 * dy);
            points[tip] = (a, b);
            let corners =
                format!("{x},{y} {},{} {},{}", a - 4 * dy, b - 4 * dx, a + 4 * dy, b + 4 * dx);
            let _ = writeln!(self.out, "<polygon points=\"{corners}\" fill=\"{colour}\"/>");
        }
        let _ = writeln!(
            self.out,
            "<path class=\"{class}\" d=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"{width}\"{dashes}/>",
            rounded(&points)
        );
        let label = route.label;
        self.rect(label, "fill=\"#fff\"");
        let style = format!(
            "fill=\"{colour}\" font-size=\"11\" font-weight=\"{weight}\" text-anchor=\"middle\""
        );
        self.text((label.x + label.width / 2, label.y + 11), &arrow.label, &style);
    }
}

fn direction(from: (i32, i32), to: (i32, i32)) -> (i32, i32) {
    ((to.0 - from.0).signum(), (to.1 - from.1).signum())
}

/// A path through the points, with round corners: they tell a turn from a crossing.
fn rounded(points: &[(i32, i32)]) -> String {
    let mut path = format!("M{} {}", points[0].0, points[0].1);
    for three in points.windows(3) {
        let (before, (x, y), after) = (three[0], three[1], three[2]);
        let reach = |(a, b): (i32, i32)| ((a - x).abs() + (b - y).abs()) / 2;
        let radius = reach(before).min(reach(after)).min(8);
        let towards = |other| {
            let (dx, dy) = direction((x, y), other);
            format!("{} {}", x + radius * dx, y + radius * dy)
        };
        let _ = write!(path, "L{}Q{x} {y} {}", towards(before), towards(after));
    }
    let (x, y) = points[points.len() - 1];
    path + &format!("L{x} {y}")
}
