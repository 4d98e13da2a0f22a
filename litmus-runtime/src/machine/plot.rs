//! A line plot, as SVG.

use std::fmt::Write;

use litmus_core::report::grouped;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Each has its own dashes.
const STYLES: [(&str, &str); 7] = [
    ("#d55e00", "none"),
    ("#0072b2", "8 3"),
    ("#009e73", "2 3"),
    ("#cc79a7", "10 3 2 3"),
    ("#000000", "none"),
    ("#e69f00", "5 5"),
    ("#56b4e9", "14 4"),
];

/// The frame of the axes.
const LEFT: f64 = 84.0;
const RIGHT: f64 = 564.0;
const TOP: f64 = 48.0;
const BOTTOM: f64 = 368.0;
/// The height of an entry of the legend, and the most that a character is wide.
const ENTRY: f64 = 22.0;
const CHARACTER: f64 = 8.5;

pub(super) struct Series {
    pub name: String,
    pub points: Vec<(i128, u64)>,
}

pub(super) struct Plot<'a> {
    pub title: &'a str,
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub series: Vec<Series>,
}

/// An axis from one round number to another.
struct Axis {
    first: i128,
    last: i128,
    step: i128,
}

impl Axis {
    fn over(low: i128, high: i128) -> Self {
        let mut steps = (0..).flat_map(|power| [1, 2, 5].map(|digit| digit * 10i128.pow(power)));
        let step = steps.find(|step| step * 8 >= high - low).unwrap_or(1);
        let first = low.div_euclid(step) * step;
        let last = (high + step - 1).div_euclid(step) * step;
        Self { first, last: last.max(first + step), step }
    }

    fn ticks(&self) -> impl Iterator<Item = i128> {
        (0..).map(|tick| self.first + tick * self.step).take_while(|&tick| tick <= self.last)
    }

    fn place(&self, value: i128, from: f64, to: f64) -> f64 {
        from + (to - from) * (value - self.first) as f64 / (self.last - self.first) as f64
    }
}

impl Plot<'_> {
    pub fn into_svg(mut self) -> String {
        self.series.iter_mut().for_each(|series| series.points.sort_unstable());
        let points = || self.series.iter().flat_map(|series| &series.points);
        let xs = || points().map(|&(x, _)| x);
        let across = Axis::over(xs().min().unwrap_or(0), xs().max().unwrap_or(0));
        let up = Axis::over(0, points().map(|&(_, y)| y.into()).max().unwrap_or(0));
        let (x_of, y_of) = (|x| across.place(x, LEFT, RIGHT), |y| up.place(y, BOTTOM, TOP));

        let length = |text: &str| text.chars().count() as f64 * CHARACTER;
        let legend = self.series.iter().map(|series| length(&series.name)).fold(0.0, f64::max);
        let width = (RIGHT + 72.0 + legend).max(LEFT + 1.2 * length(self.title)).ceil();
        let height = (BOTTOM + 52.0).max(TOP + ENTRY * (self.series.len() + 1) as f64);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n\
             <title>{}</title>\n<rect width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n",
            escape(self.title)
        );
        text(&mut svg, (LEFT, TOP - 22.0), r#"font-size="15" font-weight="bold""#, self.title);
        for tick in up.ticks() {
            let y = y_of(tick);
            line(&mut svg, (LEFT, y), (RIGHT, y), if tick == 0 { "#444" } else { "#ddd" }, "");
            text(&mut svg, (LEFT - 8.0, y + 4.0), r#"text-anchor="end""#, &grouped(tick as u64));
        }
        let centred = r#"text-anchor="middle""#;
        for tick in across.ticks() {
            let x = x_of(tick);
            line(&mut svg, (x, BOTTOM), (x, BOTTOM + 5.0), "#444", "");
            text(&mut svg, (x, BOTTOM + 20.0), centred, &tick.to_string());
        }
        text(&mut svg, ((LEFT + RIGHT) / 2.0, BOTTOM + 41.0), centred, self.x_label);
        let turned = format!(r#"{centred} transform="rotate(-90)""#);
        text(&mut svg, (-(TOP + BOTTOM) / 2.0, 18.0), &turned, self.y_label);

        // The legend lists the lines from the top down, as they end.
        let mut lines: Vec<_> = self.series.iter().zip(STYLES.iter().cycle()).collect();
        lines.sort_by_key(|(series, _)| std::cmp::Reverse(series.points.last().map(|&(_, y)| y)));
        for (row, (series, (colour, dashes))) in lines.into_iter().enumerate() {
            let style = format!(r#" stroke-width="2" stroke-dasharray="{dashes}""#);
            let places = || series.points.iter().map(|&(x, y)| (x_of(x), y_of(y.into())));
            let path =
                places().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
            let _ = writeln!(
                svg,
                r#"<polyline points="{path}" fill="none" stroke="{colour}"{style}/>"#
            );
            for (x, y) in places() {
                let _ = writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="3" fill="{colour}"/>"#);
            }
            let y = TOP + ENTRY * row as f64;
            line(&mut svg, (RIGHT + 20.0, y), (RIGHT + 52.0, y), colour, &style);
            text(&mut svg, (RIGHT + 60.0, y + 4.0), r#"text-anchor="start""#, &series.name);
        }
        svg + "</svg>\n"
    }
}

fn line(svg: &mut String, (x1, y1): (f64, f64), (x2, y2): (f64, f64), colour: &str, style: &str) {
    let _ =
        writeln!(svg, r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}"{style}/>"#);
}

fn text(svg: &mut String, (x, y): (f64, f64), attributes: &str, text: &str) {
    let _ = writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, escape(text));
}

fn escape(text: &str) -> String {
    // XML has no way to write most control characters.
    let text = text.replace(char::is_control, "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let name = "</text><script>&\u{1}";
        let series = vec![Series { name: name.to_owned(), points: vec![(1, 1)] }];
        let svg = Plot { title: name, x_label: name, y_label: name, series }.into_svg();
        assert_eq!(svg.matches("&lt;/text&gt;&lt;script&gt;&amp;\u{fffd}").count(), 5);
        assert!(!svg.contains("<script"));
    }

    #[test]
    fn an_axis_covers_its_values_with_few_ticks() {
        for (low, high) in
            [(0, 0), (2, 32), (-7, 3), (5, 5), (0, 9_999), (i64::MIN.into(), u64::MAX.into())]
        {
            let axis = Axis::over(low, high);
            assert!(axis.first <= low && high <= axis.last && axis.first < axis.last);
            assert!((2..=11).contains(&axis.ticks().count()), "{low}..={high}");
        }
    }
}
