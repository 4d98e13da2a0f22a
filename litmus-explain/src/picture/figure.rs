//! What a picture shows: a column of cards for each thread, and arrows between them.

use std::collections::{BTreeSet, HashSet};

use litmus_core::Model;
use litmus_core::cat::Cat;
use litmus_core::execution::{EventId, Link};
use litmus_core::report::count;

use crate::breach::Breach;
use crate::derivation::Deriver;
use crate::scene::Scene;
use crate::step::{Relation, Step, next_writes, read_halves};

/// A thread with more operations keeps its first and last few, and those that are picked out.
const CARDS: usize = 24;
const FIRST_CARDS: usize = 6;
/// Later threads than these are shown only if something in them is picked out.
const THREADS: usize = 16;

/// Why something is picked out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tone {
    /// A race, or a cycle that the model forbids.
    #[default]
    Fault,
    /// A cycle that the model allows, and sequential consistency does not.
    Weak,
    /// A path that prevents a race.
    Safe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    ProgramOrder,
    ReadsFrom,
    Coherence,
    FromRead,
    Synchronises,
    Dependency,
    /// A spawn or a join.
    Thread,
    Race,
    Other,
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    /// Indices into [`Figure::cards`], from the top.
    pub cards: Vec<usize>,
    /// Whether the cards are in program order, as initial values are not.
    pub is_thread: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Card {
    pub label: String,
    /// Its number and its place in the source. A card without stands for no event.
    pub detail: String,
    pub marked: bool,
}

#[derive(Clone, Debug)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub kind: Kind,
    pub label: String,
    pub marked: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Figure {
    pub title: String,
    pub caption: String,
    pub columns: Vec<Column>,
    pub cards: Vec<Card>,
    pub arrows: Vec<Arrow>,
    pub tone: Tone,
}

impl Figure {
    /// An execution that a model allows. Its race is picked out, or else what no interleaving does.
    pub fn allowed(scene: &Scene, model: &Model, title: &str, caption: &str) -> Self {
        let sc = Model::named("sc").expect("it is built in");
        let is_plain = scene.race.is_some() || scene.execution.events.len() > Deriver::EVENTS;
        let breach = if is_plain { None } else { Breach::find(sc.cat(), &scene.execution) };
        let (steps, tone, remark) = match &breach {
            Some(breach) => {
                let remark = format!(
                    " No interleaving has the marked cycle, but {} allows it.",
                    model.name()
                );
                (&breach.steps[..], Tone::Weak, remark)
            }
            None if scene.race.is_some() => {
                let remark = " Neither marked access happens before the other.";
                (&[][..], Tone::Fault, remark.to_owned())
            }
            None => (&[][..], Tone::Fault, String::new()),
        };
        Self::new(scene, Some(model.cat()), steps, tone)
            .titled(title, &format!("{caption}.{remark}"))
    }

    /// `cat` says which events synchronise, and `marked` is picked out.
    pub(crate) fn new(scene: &Scene, cat: Option<&Cat>, marked: &[Step], tone: Tone) -> Self {
        let mut marks = Vec::new();
        for step in marked {
            // Through fences or updates, the edges say more than the `sw` that sums them up.
            match &step.relation {
                Relation::Synchronises(parts) if parts.len() > 1 => marks.extend(parts),
                _ => marks.push(step),
            }
        }
        let ends = marks.iter().map(|step| step.ends()).chain(scene.race);
        let picked = ends.flat_map(|(a, b)| [a, b]).map(|event| scene.item_of[event.index()]);
        let mut drawing = Drawing {
            scene,
            figure: Self { tone, ..Self::default() },
            card_of: vec![None; scene.items.len()],
        };
        drawing.add_cards(&picked.collect());
        drawing.add_communication();
        drawing.add_synchronisation(cat);
        drawing.add_dependencies();
        drawing.add_spawns_and_joins();
        marks.into_iter().for_each(|step| drawing.mark(step));
        if let Some(race) = scene.race.and_then(|pair| drawing.arrow(pair, Kind::Race, "race")) {
            race.marked = true;
        }
        drawing.figure
    }

    #[must_use]
    pub(crate) fn titled(self, title: &str, caption: &str) -> Self {
        Self { title: title.to_owned(), caption: caption.to_owned(), ..self }
    }
}

struct Drawing<'a> {
    scene: &'a Scene,
    figure: Figure,
    /// The card of each item that has one.
    card_of: Vec<Option<usize>>,
}

impl Drawing<'_> {
    fn add_cards(&mut self, picked: &BTreeSet<usize>) {
        let Scene { execution, items, threads, endings, .. } = self.scene;
        let thread = |item: usize| execution.event(items[item].event).thread.map(|id| id.index());
        let initial: Vec<usize> = picked.iter().copied().filter(|&i| thread(i).is_none()).collect();
        if !initial.is_empty() {
            self.figure.columns.push(Column { name: "initially".to_owned(), ..Column::default() });
            initial.into_iter().for_each(|item| self.add_item(item, true));
        }
        let mut hidden = 0;
        for (index, name) in threads.iter().enumerate() {
            if index >= THREADS && !picked.iter().any(|&item| thread(item) == Some(index)) {
                hidden += 1;
                continue;
            }
            let column = Column { name: name.clone(), cards: Vec::new(), is_thread: true };
            self.figure.columns.push(column);
            let own: Vec<usize> = (0..items.len()).filter(|&i| thread(i) == Some(index)).collect();
            let mut skipped = 0;
            for (at, item) in own.iter().enumerate() {
                let is_middle = at >= FIRST_CARDS && at + CARDS - FIRST_CARDS < own.len();
                if is_middle && !picked.contains(item) {
                    skipped += 1;
                    continue;
                }
                if skipped > 0 {
                    let label = format!("{} more", std::mem::take(&mut skipped));
                    self.add_card(Card { label, ..Card::default() });
                }
                self.add_item(*item, picked.contains(item));
            }
            if let Some(Some(ending)) = endings.get(index) {
                self.add_card(Card { label: ending.clone(), ..Card::default() });
            }
        }
        if hidden > 0 {
            self.figure.columns.push(Column { name: "others".to_owned(), ..Column::default() });
            self.add_card(Card { label: count(hidden, "more thread"), ..Card::default() });
        }
        self.figure.columns.retain(|column| !column.cards.is_empty());
    }

    fn add_item(&mut self, index: usize, marked: bool) {
        let (item, execution) = (&self.scene.items[index], &self.scene.execution);
        let event = execution.event(item.event);
        let is_initial = |write| execution.event(write).thread.is_none();
        let details = [
            (item.number > 0).then(|| format!("#{}", item.number)),
            (!item.place.is_empty()).then(|| item.place.clone()),
            event.reads_from.is_some_and(is_initial).then(|| "initial value".to_owned()),
            event.thread.is_none().then(|| "before all threads".to_owned()),
        ];
        let mut detail = details.into_iter().flatten().collect::<Vec<_>>().join(" \u{b7} ");
        detail.extend(detail.is_empty().then_some(' '));
        self.card_of[index] = Some(self.figure.cards.len());
        self.add_card(Card { label: item.label.clone(), detail, marked });
    }

    /// Puts a card at the foot of the last column.
    fn add_card(&mut self, card: Card) {
        let Figure { columns, cards, arrows, .. } = &mut self.figure;
        let (Some(column), to) = (columns.last_mut(), cards.len()) else { return };
        if let Some(&from) = column.cards.last().filter(|_| column.is_thread) {
            arrows.push(Arrow {
                from,
                to,
                kind: Kind::ProgramOrder,
                label: "po".into(),
                marked: false,
            });
        }
        column.cards.push(to);
        cards.push(card);
    }

    fn cards(&self, (a, b): (EventId, EventId)) -> Option<(usize, usize)> {
        let card = |event: EventId| self.card_of[self.scene.item_of[event.index()]];
        card(a).zip(card(b))
    }

    /// The arrow of this label between two events, which is added if it is new and both have cards.
    fn arrow(&mut self, pair: (EventId, EventId), kind: Kind, label: &str) -> Option<&mut Arrow> {
        let (from, to) = self.cards(pair)?;
        let is_inner = matches!(kind, Kind::ProgramOrder | Kind::Dependency | Kind::Synchronises);
        if from == to && is_inner {
            return None;
        }
        let arrows = &mut self.figure.arrows;
        let is_same = |arrow: &Arrow| {
            (arrow.from, arrow.to) == (from, to) && arrow.label.split(", ").any(|one| one == label)
        };
        let at = arrows.iter().position(is_same).unwrap_or_else(|| {
            arrows.push(Arrow { from, to, kind, label: label.to_owned(), marked: false });
            arrows.len() - 1
        });
        arrows.get_mut(at)
    }

    /// Of `co` and `fr`, only the edges to the next write, and none that `po` or `rf` makes plain.
    fn add_communication(&mut self) {
        let execution = &self.scene.execution;
        let (next_writes, reads) = (next_writes(execution), read_halves(execution));
        for (id, event) in execution.iter().filter(|(_, event)| event.thread.is_some()) {
            if let Some(write) = event.reads_from {
                self.arrow((write, id), Kind::ReadsFrom, "rf");
            }
            let Some(next) = next_writes[id.index()] else { continue };
            let is_read_by_next =
                reads.get(&next).is_some_and(|&read| execution.event(read).reads_from == Some(id));
            if is_read_by_next || execution.event(next).thread == event.thread && id < next {
                continue;
            }
            match event.reads_from {
                Some(_) => self.arrow((id, next), Kind::FromRead, "fr"),
                None => self.arrow((id, next), Kind::Coherence, "co"),
            };
        }
    }

    /// An `rf` that synchronises says so. An `sw` through a fence gets an arrow of its own,
    /// unless it follows from another.
    fn add_synchronisation(&mut self, cat: Option<&Cat>) {
        let (scene, execution) = (self.scene, &self.scene.execution);
        let cat = cat.filter(|_| execution.events.len() <= 4 * Deriver::EVENTS);
        let Some((cat, node)) = cat.and_then(|cat| Some((cat, cat.named("sw")?))) else { return };
        let pairs = cat.evaluator().pairs(execution, node);
        let thread = |event| execution.event(event).thread;
        for &(a, b) in &pairs {
            let is_closer = |&(c, d): &(EventId, EventId)| {
                (thread(a), thread(b)) == (thread(c), thread(d))
                    && a <= c
                    && d <= b
                    && (a, b) != (c, d)
            };
            let cards = self.cards((a, b));
            let is_beside = |arrow: &&mut Arrow| {
                Some((arrow.from, arrow.to)) == cards && arrow.kind == Kind::ReadsFrom
            };
            if thread(a) == thread(b) {
                continue;
            } else if let Some(arrow) = self.figure.arrows.iter_mut().find(is_beside) {
                (arrow.kind, arrow.label) = (Kind::Synchronises, "rf, sw".to_owned());
            } else if (scene.is_fence(a) || scene.is_fence(b)) && !pairs.iter().any(is_closer) {
                self.arrow((a, b), Kind::Synchronises, "sw");
            }
        }
    }

    /// A branch may control all that follows it, so only the first access is shown.
    fn add_dependencies(&mut self) {
        let mut links = self.scene.execution.links.clone();
        links.sort_unstable();
        let mut branches = HashSet::new();
        for (link, a, b) in links {
            let is_shown = match link {
                Link::Control | Link::PickControl => {
                    self.cards((a, b)).is_some_and(|(a, b)| a != b) && branches.insert(a)
                }
                Link::Together => false,
                _ => true,
            };
            if is_shown {
                self.arrow((a, b), Kind::Dependency, Relation::Link(link).name());
            }
        }
    }

    /// An edge that two others imply is left out.
    fn add_spawns_and_joins(&mut self) {
        let edges = self.scene.thread_edges.iter().copied();
        let edges: Vec<_> = edges.filter(|&pair| self.cards(pair).is_some()).collect();
        let thread = |event| self.scene.execution.event(event).thread;
        let reaches = |a: EventId, b: EventId| thread(a) == thread(b) && a <= b;
        let is_implied = |&(a, b): &(EventId, EventId)| {
            let mut firsts = edges.iter().filter(|first| reaches(a, first.0));
            firsts.any(|first| {
                edges.iter().any(|last| reaches(first.1, last.0) && reaches(last.1, b))
            })
        };
        let needed: Vec<_> = edges.iter().copied().filter(|edge| !is_implied(edge)).collect();
        needed.into_iter().for_each(|pair| _ = self.arrow(pair, Kind::Thread, "hb"));
    }

    fn mark(&mut self, step: &Step) {
        let kind = match step.relation {
            Relation::ProgramOrder => Kind::ProgramOrder,
            Relation::ReadsFrom => Kind::ReadsFrom,
            Relation::Coherence => Kind::Coherence,
            Relation::FromRead => Kind::FromRead,
            Relation::Link(_) => Kind::Dependency,
            Relation::Synchronises(_) => Kind::Synchronises,
            Relation::Other(_) => Kind::Other,
        };
        if let Some(arrow) = self.arrow(step.ends(), kind, step.relation.name()) {
            arrow.marked = true;
        }
    }
}

impl Kind {
    pub(super) fn colour(self) -> &'static str {
        match self {
            Self::ProgramOrder | Self::Thread | Self::Other => "#57606a",
            Self::ReadsFrom => "#0b62c4",
            Self::Coherence => "#7a3fc0",
            Self::FromRead => "#9a6700",
            Self::Synchronises => "#0a7d6c",
            Self::Dependency => "#a23b8c",
            Self::Race => "#cf222e",
        }
    }
}

impl Tone {
    /// The colour of lines, and of the ground of cards.
    pub(super) fn colours(self) -> (&'static str, &'static str) {
        match self {
            Self::Fault => ("#cf222e", "#fff0ef"),
            Self::Weak => ("#c44d00", "#fff4e5"),
            Self::Safe => ("#1a7f37", "#e9f9ec"),
        }
    }
}

/// What the labels of a figure's arrows mean.
pub(super) fn legend(figure: &Figure) -> String {
    let meanings = [
        ("po", "program order"),
        ("rf", "is read by"),
        ("sw", "synchronises with"),
        ("co", "is overwritten by"),
        ("fr", "reads a value older than"),
        ("addr", "address dependency"),
        ("data", "data dependency"),
        ("ctrl", "control dependency"),
        ("rmw", "one update"),
        ("hb", "spawn or join"),
    ];
    let is_used = |name| figure.arrows.iter().any(|a| a.label.split(", ").any(|one| one == name));
    let used = meanings.into_iter().filter(|&(name, _)| is_used(name));
    // The spaces within an entry do not break.
    let entry = |(name, meaning)| format!("{name}: {meaning}").replace(' ', "\u{a0}");
    used.map(entry).collect::<Vec<_>>().join(" \u{b7} ")
}
