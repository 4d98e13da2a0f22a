//! Where everything in a figure goes.
//!
//! Cards lie on a grid. An arrow leaves a card by its side, runs along lanes in the gutters between
//! columns and in the gaps between rows, and so meets no card on its way. In a gutter, each end of
//! an arrow has a height of its own, and labels lie between the cards and the lanes: nothing can
//! run through a label either.

use super::figure::{Figure, Kind};

/// The advance of a character of the 13 px monospace font, in tenths of a pixel, rounded up.
const ADVANCE: i32 = 79;
/// The same for the 11 px font of details and labels.
const SMALL_ADVANCE: i32 = 67;
pub(super) const LINE: i32 = 17;
pub(super) const PADDING: i32 = 10;
/// A card's text is wrapped at this many characters, and cut after this many lines.
const WRAP: usize = 38;
const LINES: usize = 4;
/// The distance between two lanes, and between two ends of arrows at one card.
const LANE: i32 = 12;
const PORT: i32 = 17;
/// The least gap between two rows, which holds a `po` arrow and its label.
const GAP: i32 = 34;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

/// The corners of an arrow, from its tail to its head, and the place of its label.
#[derive(Clone, Debug)]
pub struct Route {
    pub points: Vec<(i32, i32)>,
    pub label: Rect,
}

#[derive(Clone, Debug, Default)]
pub struct Layout {
    pub width: i32,
    pub height: i32,
    /// One for each column, card and arrow of the figure.
    pub heads: Vec<Rect>,
    pub cards: Vec<Rect>,
    pub routes: Vec<Route>,
}

/// The width of a text in characters. Those of East Asia, and emoji, take two.
pub(super) fn cells(text: &str) -> usize {
    text.chars()
        .map(|c| if c >= '\u{1100}' && !('\u{2000}'..'\u{2600}').contains(&c) { 2 } else { 1 })
        .sum()
}

/// Breaks a text into lines of at most `width` cells, at spaces where it can.
pub(super) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split([' ', '\n']).filter(|word| !word.is_empty()) {
        for (at, c) in word.char_indices() {
            let Some(line) = lines.last_mut() else { break };
            let needed = if at == 0 { 1 + cells(word) } else { cells(&word[at..][..c.len_utf8()]) };
            if !line.is_empty() && cells(line) + needed > width {
                lines.push(c.to_string());
            } else {
                line.extend((at == 0 && !line.is_empty()).then_some(' ').into_iter().chain([c]));
            }
        }
    }
    lines
}

/// The lines of a text on a card or above a column.
pub(super) fn card_lines(text: &str) -> Vec<String> {
    let mut lines = wrap(text, WRAP);
    if lines.len() > LINES {
        // The end holds the value.
        lines.splice(LINES - 2..lines.len() - 1, ["\u{2026}".to_owned()]);
    }
    lines
}

pub(super) fn text_width(text: &str) -> i32 {
    (cells(text) as i32 * ADVANCE + 9) / 10
}

fn small_width(text: &str) -> i32 {
    (cells(text) as i32 * SMALL_ADVANCE + 9) / 10
}

/// The straight stretches that share a gutter or a gap.
#[derive(Clone, Default)]
struct Lanes(Vec<Vec<(usize, usize)>>);

impl Lanes {
    /// The first lane that is free between two rows, or between two gutters.
    fn take(&mut self, a: usize, b: usize) -> usize {
        let (low, high) = (a.min(b), a.max(b));
        let is_free = |lane: &Vec<(usize, usize)>| lane.iter().all(|&(a, b)| b < low || high < a);
        let lane = self.0.iter().position(is_free).unwrap_or(self.0.len());
        self.0.resize(self.0.len().max(lane + 1), Vec::new());
        self.0[lane].push((low, high));
        lane
    }
}

/// An arrow's way on the grid. Gutter `i` lies left of column `i`, and gap `i` below row `i`.
#[derive(Clone, Copy)]
enum Way {
    /// To the next card of its column.
    Down,
    /// To the card beside it.
    Across { gutter: usize },
    /// Along one gutter.
    Along { gutter: usize, lane: usize },
    /// Along a gutter, over other columns through a gap, and along another gutter.
    Over { gutters: [usize; 2], lanes: [usize; 2], gap: usize, level: usize },
}

struct Grid<'a> {
    figure: &'a Figure,
    /// The column and the row of each card.
    cells: Vec<(usize, usize)>,
    ways: Vec<Way>,
    gutters: Vec<Lanes>,
    gaps: Vec<Lanes>,
    /// For each gutter and row, the arrows that end there from the top, and whether by their heads.
    ports: Vec<Vec<Vec<(usize, bool)>>>,
}

impl<'a> Grid<'a> {
    fn new(figure: &'a Figure) -> Self {
        let mut cells = vec![(0, 0); figure.cards.len()];
        for (column, own) in figure.columns.iter().enumerate() {
            own.cards.iter().enumerate().for_each(|(row, &card)| cells[card] = (column, row));
        }
        // A thread starts beside or below its spawn, and a join comes beside or below its end.
        let is_down = |kind| matches!(kind, Kind::ProgramOrder | Kind::Thread);
        for _ in 0..figure.arrows.iter().filter(|arrow| arrow.kind == Kind::Thread).count() {
            for arrow in figure.arrows.iter().filter(|arrow| is_down(arrow.kind)) {
                let least = cells[arrow.from].1 + usize::from(arrow.kind == Kind::ProgramOrder);
                cells[arrow.to].1 = cells[arrow.to].1.max(least);
            }
        }
        let rows = cells.iter().map(|cell| cell.1 + 1).max().unwrap_or(0);
        let gutters = figure.columns.len() + 1;
        let mut grid = Self {
            figure,
            cells,
            ways: vec![Way::Down; figure.arrows.len()],
            gutters: vec![Lanes::default(); gutters],
            gaps: vec![Lanes::default(); rows],
            ports: vec![vec![Vec::new(); rows]; gutters],
        };
        // Short arrows take the inner lanes, which spares crossings.
        let mut order: Vec<usize> = (0..figure.arrows.len()).collect();
        order.sort_by_key(|&arrow| grid.ends(arrow).0.1.abs_diff(grid.ends(arrow).1.1));
        order.into_iter().for_each(|arrow| grid.route(arrow));
        grid.sort_ports();
        grid
    }

    fn ends(&self, arrow: usize) -> ((usize, usize), (usize, usize)) {
        let arrow = &self.figure.arrows[arrow];
        (self.cells[arrow.from], self.cells[arrow.to])
    }

    fn route(&mut self, index: usize) {
        let arrow = &self.figure.arrows[index];
        let ((from, from_row), (to, to_row)) = self.ends(index);
        if arrow.kind == Kind::ProgramOrder && from == to && arrow.to == arrow.from + 1 {
            return;
        }
        let gutters = match from.cmp(&to) {
            std::cmp::Ordering::Less => [from + 1, to],
            std::cmp::Ordering::Greater => [from, to + 1],
            // The outer side has fewer arrows.
            std::cmp::Ordering::Equal => {
                [from + usize::from(2 * from + 1 >= self.figure.columns.len()); 2]
            }
        };
        self.ports[gutters[0]][from_row].push((index, false));
        if gutters[0] == gutters[1] && from != to && from_row == to_row {
            self.ways[index] = Way::Across { gutter: gutters[0] };
            return;
        }
        self.ports[gutters[1]][to_row].push((index, true));
        // Lanes count rows and gaps alike: row `i` is `2i`, and the gap below it `2i + 1`.
        self.ways[index] = if gutters[0] == gutters[1] {
            Way::Along {
                gutter: gutters[0],
                lane: self.gutters[gutters[0]].take(2 * from_row, 2 * to_row),
            }
        } else {
            let gap = if to_row < from_row { from_row - 1 } else { from_row };
            let lanes = [(0, from_row), (1, to_row)]
                .map(|(end, row)| self.gutters[gutters[end]].take(2 * row, 2 * gap + 1));
            Way::Over { gutters, lanes, gap, level: self.gaps[gap].take(gutters[0], gutters[1]) }
        };
    }

    /// At each card, arrows that turn upwards lie above those that turn downwards.
    fn sort_ports(&mut self) {
        let mut ports = std::mem::take(&mut self.ports);
        for own in ports.iter_mut().flatten() {
            own.sort_by_key(|&(arrow, is_head)| {
                let ((_, from), (_, to)) = self.ends(arrow);
                let (own, other) = if is_head { (to, from) } else { (from, to) };
                match self.ways[arrow] {
                    Way::Over { gap, .. } => (2 * gap + 1).cmp(&(2 * own)),
                    _ => other.cmp(&own),
                }
            });
        }
        self.ports = ports;
    }

    /// The room that a gutter needs for labels, on each side of its lanes.
    fn margin(&self, gutter: usize) -> i32 {
        let arrows = self.ports[gutter].iter().flatten();
        let widths = arrows.map(|&(arrow, _)| small_width(&self.figure.arrows[arrow].label) + 20);
        widths.max().unwrap_or(if gutter == 0 || gutter + 1 == self.gutters.len() { 0 } else { 16 })
    }
}

/// The stretch of each column and gutter, or of each row and gap: a start and a size.
type Stretches = Vec<(i32, i32)>;

impl Layout {
    pub fn of(figure: &Figure) -> Self {
        let grid = Grid::new(figure);
        let (columns, gutters, width) = horizontal(&grid);
        let lines = figure.columns.iter().map(|column| card_lines(&column.name).len() as i32);
        let head = lines.max().map_or(0, |lines| lines * LINE + PADDING);
        let (rows, gaps, height) = vertical(&grid, head + PADDING);
        let rect = |(x, width): (i32, i32), (y, height): (i32, i32)| Rect { x, y, width, height };
        let heads = columns.iter().map(|&column| rect(column, (0, head))).collect();
        let cards: Vec<Rect> = grid.cells.iter().map(|&(c, r)| rect(columns[c], rows[r])).collect();

        let lane = |gutter: usize, lane: usize| {
            // The first gutter's inner side is its right.
            let (x, lanes) = (gutters[gutter].0, grid.gutters[gutter].0.len());
            x + LANE / 2 + LANE * if gutter == 0 { lanes - 1 - lane } else { lane } as i32
        };
        let route = |(index, arrow): (usize, &super::Arrow)| {
            let port = |gutter: usize, card: usize, is_head: bool| {
                let ((column, row), Rect { x, y, width, height }) = (grid.cells[card], cards[card]);
                let own = &grid.ports[gutter][row];
                let at = own.iter().position(|&end| end == (index, is_head)).unwrap_or(0) as i32;
                let y = y + height / 2 + PORT * (2 * at + 1 - own.len() as i32) / 2;
                (if gutter == column { x } else { x + width }, y)
            };
            let (from, to, width) =
                (cards[arrow.from], cards[arrow.to], small_width(&arrow.label) + 4);
            let points = match grid.ways[index] {
                Way::Down => {
                    let (x, y) = (from.x + from.width / 2, from.y + from.height);
                    let label = Rect { x: x + 6, y: y + 4, width, height: 14 };
                    return Route { points: vec![(x, y), (x, to.y)], label };
                }
                Way::Across { gutter } => {
                    vec![port(gutter, arrow.from, false), port(gutter, arrow.to, false)]
                }
                Way::Along { gutter, lane: own } => {
                    let (a, b) = (port(gutter, arrow.from, false), port(gutter, arrow.to, true));
                    vec![a, (lane(gutter, own), a.1), (lane(gutter, own), b.1), b]
                }
                Way::Over { gutters: [first, last], lanes, gap, level } => {
                    let (a, b) = (port(first, arrow.from, false), port(last, arrow.to, true));
                    let (out, back) = (lane(first, lanes[0]), lane(last, lanes[1]));
                    let y = gaps[gap].0 + 24 + LANE * level as i32;
                    vec![a, (out, a.1), (out, y), (back, y), (back, b.1), b]
                }
            };
            let (x, y) = points[0];
            let x = if points[1].0 > x { x + 12 } else { x - 12 - width };
            Route { points, label: Rect { x, y: y - 7, width, height: 14 } }
        };
        let routes = figure.arrows.iter().enumerate().map(route).collect();
        Self { width, height, heads, cards, routes }
    }
}

/// The columns, the lanes of the gutters, and the whole width.
fn horizontal(grid: &Grid<'_>) -> (Stretches, Stretches, i32) {
    let (mut columns, mut gutters, mut x) = (Vec::new(), Vec::new(), 0);
    for (index, lanes) in grid.gutters.iter().enumerate() {
        let (margin, width) = (grid.margin(index), LANE * lanes.0.len() as i32);
        x += if index == 0 { 0 } else { margin };
        gutters.push((x, width));
        x += width;
        if let Some(column) = grid.figure.columns.get(index) {
            let cards = column.cards.iter().map(|&card| &grid.figure.cards[card]);
            let labels = cards.clone().map(|card| &card.label).chain([&column.name]);
            let labels = labels.flat_map(|label| card_lines(label)).map(|line| text_width(&line));
            let details = cards.flat_map(|card| card_lines(&card.detail)).map(|l| small_width(&l));
            let width = labels.chain(details).max().unwrap_or(0).max(60) + 2 * PADDING;
            columns.push((x + margin, width));
            x += margin + width;
        }
    }
    (columns, gutters, x)
}

/// The rows, the gaps, and the whole height.
fn vertical(grid: &Grid<'_>, mut y: i32) -> (Stretches, Stretches, i32) {
    let (mut rows, mut gaps) = (Vec::new(), Vec::new());
    for (row, lanes) in grid.gaps.iter().enumerate() {
        let cards = grid.figure.cards.iter().zip(&grid.cells).filter(|(_, cell)| cell.1 == row);
        let lines = cards.map(|(c, _)| card_lines(&c.label).len() + card_lines(&c.detail).len());
        let ports = grid.ports.iter().map(|gutter| gutter[row].len()).max().unwrap_or(0);
        let height =
            (lines.max().unwrap_or(0) as i32 * LINE + PADDING).max(ports as i32 * PORT + 8);
        let is_bare = row + 1 == grid.gaps.len() && lanes.0.is_empty();
        let gap = if is_bare { 0 } else { GAP + LANE * lanes.0.len() as i32 };
        rows.push((y, height));
        gaps.push((y + height, gap));
        y += height + gap;
    }
    (rows, gaps, y)
}
