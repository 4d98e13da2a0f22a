//! Pictures can be read, and text stays text in them.

use litmus_core::Limits;
use litmus_explain::Explainer;
use litmus_explain::picture::layout::{Layout, Rect};
use litmus_explain::picture::{self, Arrow, Card, Column, Figure, Kind, Page};

use crate::{explain, model, parse};

fn overlap(a: Rect, b: Rect) -> bool {
    a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height
}

/// Each arrow joins its own cards, and runs through no card, through no other's label, and along no
/// other arrow.
pub fn is_legible(figure: &Figure) {
    let Layout { width, height, heads, cards, routes } = Layout::of(figure);
    let labels: Vec<Rect> = routes.iter().map(|route| route.label).collect();
    let boxes = [&heads[..], &cards, &labels].concat();
    for (at, &one) in boxes.iter().enumerate() {
        assert!(one.x >= 0 && one.x + one.width <= width && one.y + one.height <= height);
        assert!(!boxes[..at].iter().any(|&other| overlap(one, other)), "{figure:?}");
    }
    let mut stretches: Vec<Rect> = Vec::new();
    for (at, (arrow, route)) in figure.arrows.iter().zip(&routes).enumerate() {
        let touches = |(x, y): (i32, i32), card: usize| {
            overlap(Rect { x: x - 1, y: y - 1, width: 2, height: 2 }, cards[card])
        };
        assert!(touches(route.points[0], arrow.from));
        assert!(touches(route.points[route.points.len() - 1], arrow.to));
        for two in route.points.windows(2) {
            let ((ax, ay), (bx, by)) = (two[0].min(two[1]), two[0].max(two[1]));
            assert!(ax == bx || ay == by);
            let line = match ax == bx {
                true => Rect { x: ax - 2, y: ay, width: 4, height: by - ay },
                false => Rect { x: ax, y: ay - 2, width: bx - ax, height: 4 },
            };
            let own = heads.len() + cards.len() + at;
            let mut others = boxes.iter().enumerate().filter(|&(index, _)| index != own);
            assert!(others.all(|(_, &other)| !overlap(line, other)), "{arrow:?} of {figure:?}");
            let is_parallel = |other: &&Rect| (other.width == 4) == (line.width == 4);
            assert!(!stretches.iter().filter(is_parallel).any(|&other| overlap(line, other)));
            stretches.push(line);
        }
    }
}

#[test]
fn any_arrows_between_any_cards_are_legible() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut figure = Figure::default();
        let mut arrows = Vec::new();
        for _ in 0..rng.usize(1..6) {
            let cards: Vec<usize> = (figure.cards.len()..).take(rng.usize(1..5)).collect();
            arrows.extend(cards.windows(2).map(|two| (two[0], two[1], Kind::ProgramOrder)));
            for _ in &cards {
                let label = "long_name ".repeat(rng.usize(1..20));
                figure.cards.push(Card { label, detail: "#1".to_owned(), marked: false });
            }
            figure.columns.push(Column {
                name: "t".repeat(rng.usize(1..90)),
                cards,
                is_thread: true,
            });
        }
        let cards = figure.cards.len();
        arrows.extend(
            (0..rng.usize(..20)).map(|_| (rng.usize(..cards), rng.usize(..cards), Kind::Other)),
        );
        for (from, to, kind) in arrows {
            let label =
                if kind == Kind::Other { "e".repeat(rng.usize(1..10)) } else { "po".into() };
            figure.arrows.push(Arrow { from, to, kind, label, marked: false });
        }
        is_legible(&figure);
    }
}

fn marked(figure: &Figure) -> Vec<String> {
    let name = |card: usize| figure.cards[card].detail.split(' ').next().unwrap();
    let arrows = figure.arrows.iter().filter(|arrow| arrow.marked);
    let mut marked: Vec<_> = arrows
        .map(|arrow| format!("{} {} {}", name(arrow.from), arrow.label, name(arrow.to)))
        .collect();
    marked.sort();
    marked
}

#[test]
fn the_cycle_or_the_race_is_picked_out() {
    let figure = |items: &str| explain(&parse(items), &model("rust"))[0].figures(false).remove(0);
    let passing = "thread p { x.store(1, Relaxed); y.store(1, Release); }
        thread q { let a = y.load(Acquire); let b = x.load(Relaxed); } forbid a == 1 && b == 0;";
    assert_eq!(marked(&figure(passing)), ["#1 po #2", "#2 rf, sw #3", "#3 po #4", "#4 fr #1"]);
    let weak = figure(&passing.replace("Acquire", "Relaxed"));
    assert_eq!(marked(&weak), ["#1 po #2", "#2 rf #3", "#3 po #4", "#4 fr #1"]);

    // A long thread loses its middle, but not the race in it.
    let long = figure(
        "thread p { for i in 0..99 { x.store(i, Relaxed); if i == 49 { d.set(1); } } }
         thread q { d.set(2); } allow race;",
    );
    assert_eq!(marked(&long), ["#51 race #101"]);
    assert!(long.cards.len() < 30 && long.cards.iter().any(|card| card.label == "44 more"));

    let wide =
        figure("thread t[i in 0..40] { if i >= 38 { d.set(1); } fence(Acquire); } allow race;");
    assert_eq!((marked(&wide).len(), &*wide.cards.last().unwrap().label), (1, "22 more threads"));
}

#[test]
fn text_stays_text() {
    const NASTY: &str = "</title><script>a&lt;\"\\N']]>\u{1}";
    let mut test = parse("thread p { x.store(1, Relaxed); } allow x == 1 && x < 2;");
    (test.name, test.program.threads[0].name) = (NASTY.to_owned(), NASTY.to_owned());
    test.program.locations[0].name = NASTY.to_owned();
    let sc = litmus_core::Model::from_source(NASTY, "acyclic po | rf").unwrap();
    let explanation = explain(&test, &sc).remove(0);

    let svg = explanation.to_svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    assert!(!document.descendants().any(|node| node.has_tag_name("script")));
    let shown = NASTY.replace('\u{1}', "\u{fffd}");
    assert!(document.descendants().any(|node| node.text() == Some(&shown)));

    let dot = picture::dot(&explanation.figures(true));
    assert!(dot.contains(r#"label="</title><script>a&amp;lt;\"\\N']]>";"#), "{dot}");

    let mut page = Page::new(NASTY);
    page.add(&test, (1, NASTY), &[(Explainer::new(&test, &sc, &Limits::default()).unwrap(), &[])]);
    assert_eq!(page.finish().matches("<script").count(), 1);
}
