//! What can be written at each spot, what it costs, and the text that results.

use std::ops::Range;

use litmus_core::program::{Fence, Op, Order, Program};
use litmus_core::syntax::names::{self, ORDERINGS};

use super::outline::Spot;
use super::search::Level;

/// One thing that can be written at a spot.
#[derive(Clone)]
pub struct Variant {
    /// An ordering or a machine's fence. `None` is no fence at all.
    pub name: Option<&'static str>,
    /// What it guarantees, as a set.
    pub strength: u8,
    pub cost: u32,
}

#[derive(Clone)]
pub struct Choice {
    pub spot: Spot,
    pub variants: Vec<Variant>,
    /// The variant that the file has.
    pub written: usize,
    /// Whether it lies in an item that other tests may use.
    pub is_shared: bool,
}

#[derive(Clone, Copy)]
enum Role {
    Load,
    Store,
    Update,
    Fence,
}

fn strength(order: Order) -> u8 {
    u8::from(order.acquires())
        | u8::from(order.releases()) << 1
        | u8::from(order == Order::SeqCst) << 2
}

/// A fence costs more than the same ordering on one access, and less than on two. A `SeqCst` store
/// is a locked instruction on x86, where a `SeqCst` load is a plain one.
fn cost(role: Role, order: Order) -> u32 {
    match (role, order) {
        (_, Order::Plain | Order::Relaxed) => 0,
        (Role::Fence, Order::SeqCst) => 10,
        (Role::Fence, Order::AcqRel) => 5,
        (Role::Fence, _) => 3,
        (Role::Load, Order::SeqCst) => 4,
        (Role::Update, Order::SeqCst) => 5,
        (Role::Store, Order::SeqCst) => 7,
        (_, Order::AcqRel) => 4,
        _ => 2,
    }
}

const NO_FENCE: Variant = Variant { name: None, strength: 0, cost: 0 };

fn variant(role: Role, (name, order): (&'static str, Order)) -> Variant {
    Variant { name: Some(name), strength: strength(order), cost: cost(role, order) }
}

/// A machine's fence can become another of its machine, or go.
fn fences(written: Option<&str>) -> Vec<Variant> {
    let machine = |name, strength, cost| Variant { name: Some(name), strength, cost };
    let others = match names::FENCES.iter().map(|one| one.0).find(|&name| Some(name) == written) {
        None => ORDERINGS[1..].iter().map(|&one| variant(Role::Fence, one)).collect(),
        Some("Sync" | "LwSync") => vec![machine("LwSync", 1, 5), machine("Sync", 3, 10)],
        Some("DmbSy" | "DmbLd" | "DmbSt") => {
            vec![machine("DmbLd", 1, 3), machine("DmbSt", 2, 3), machine("DmbSy", 3, 10)]
        }
        Some(name) => vec![machine(name, 1, 5)],
    };
    [vec![NO_FENCE], others].concat()
}

/// The strength of each ordering of a program's accesses and fences, in the order of the code.
pub fn strengths(program: &Program) -> Vec<u8> {
    let orders = program.instructions().flat_map(|instruction| match instruction.op {
        Op::Load { mode, .. } | Op::Store { mode, .. } | Op::Update { read: mode, .. } => {
            [Some(mode.order), None]
        }
        Op::CompareExchange { read, failure, .. } => [Some(read.order), Some(failure.order)],
        Op::Fence(Fence::Language(order)) => [Some(order), None],
        Op::Fence(_) => [Some(Order::Plain), None],
        _ => [None, None],
    });
    orders.flatten().map(strength).collect()
}

impl Choice {
    /// The choice at a spot, if what is written there matters to the test. `probe` gives the
    /// [`strengths`] of the test with one edit, if it still parses, and `before` are those without.
    pub fn at(
        text: &str,
        spot: &Spot,
        before: &[u8],
        probe: &dyn Fn(Edit) -> Option<Vec<u8>>,
    ) -> Option<Self> {
        let written = match spot {
            Spot::Ordering(name) | Spot::Fence { name, .. } => Some(&text[name.clone()]),
            Spot::Gap(_) => None,
        };
        let with = |name: Option<&str>| probe(edit(text, spot, name));
        // How many instructions the spot stands for, once calls are inlined in every thread.
        let (mut variants, copies) = match spot {
            Spot::Gap(_) => (fences(None), with(Some("SeqCst"))?.len().checked_sub(before.len())?),
            Spot::Fence { .. } => (fences(written), before.len().checked_sub(with(None)?.len())?),
            Spot::Ordering(_) => orderings(names::find(&ORDERINGS, written?)?, before, &with),
        };
        variants.iter_mut().for_each(|variant| variant.cost *= copies as u32);
        let written = variants.iter().position(|variant| variant.name == written)?;
        (copies > 0).then(|| Self { spot: spot.clone(), variants, written, is_shared: false })
    }

    /// Leaves only the variants that are at least as strong as the one that is written.
    pub fn never_weaken(&mut self) {
        let least = self.variants[self.written].strength;
        self.variants.retain(|variant| variant.strength & least == least);
        self.written = self.variants.iter().position(|one| one.strength == least).unwrap_or(0);
    }

    /// Of two sets of equal cost, the one with fewer changes is the cheaper.
    pub fn levels(&self) -> Vec<Level> {
        let level = |(index, variant): (usize, &Variant)| Level {
            strength: variant.strength,
            cost: (u64::from(variant.cost) << 16) + u64::from(index != self.written),
        };
        self.variants.iter().enumerate().map(level).collect()
    }
}

/// An ordering may reach its accesses through constants and calls, so the parser is asked which
/// ones can stand in its place. Each must move those accesses its own way, and change no others.
fn orderings(
    written: Order,
    before: &[u8],
    with: &dyn Fn(Option<&str>) -> Option<Vec<u8>>,
) -> (Vec<Variant>, usize) {
    let (mut possible, mut copies) = (Vec::new(), 0);
    for (name, order) in ORDERINGS {
        let Some(after) = (if order == written { Some(before.to_vec()) } else { with(Some(name)) })
        else {
            continue;
        };
        let changes = || before.iter().zip(&after).filter(|(old, new)| old != new);
        if after.len() == before.len() && changes().all(|(_, new)| new & !strength(order) == 0) {
            copies = copies.max(changes().count());
            possible.push((name, order));
        }
    }
    let has = |wanted| possible.iter().any(|&(_, order)| order == wanted);
    let role = match (has(Order::Relaxed), has(Order::Acquire), has(Order::Release)) {
        (false, ..) => Role::Fence,
        (_, true, true) => Role::Update,
        (_, true, false) => Role::Load,
        (_, false, _) => Role::Store,
    };
    (possible.into_iter().map(|one| variant(role, one)).collect(), copies)
}

/// A range of the text, and what takes its place.
pub type Edit = (Range<usize>, String);

/// What gives a spot an ordering or a fence, in the style of the text around it.
pub fn edit(text: &str, spot: &Spot, name: Option<&str>) -> Edit {
    let start = spot.start();
    let before = &text[text[..start].rfind('\n').map_or(0, |at| at + 1)..start];
    let starts_its_line = before.trim().is_empty();
    match (spot, name) {
        (Spot::Ordering(range) | Spot::Fence { name: range, .. }, Some(name)) => {
            (range.clone(), name.to_owned())
        }
        (Spot::Fence { statement, .. }, None) => {
            let rest = text[statement.end..].trim_start_matches([' ', '\t']);
            let end = text.len() - rest.len();
            let range = match rest.starts_with('\n') {
                true if starts_its_line => start - before.len()..end + 1,
                true => start - (before.len() - before.trim_end().len())..end,
                false => start..end,
            };
            (range, String::new())
        }
        (Spot::Gap(_), Some(name)) => {
            let space = if starts_its_line { format!("\n{before}") } else { " ".to_owned() };
            (start..start, format!("fence({}{name});{space}", prefix(text, start)))
        }
        (Spot::Ordering(_) | Spot::Gap(_), None) => (start..start, String::new()),
    }
}

/// `Ordering::` if the nearest ordering is written so.
fn prefix(text: &str, place: usize) -> &'static str {
    let next = ORDERINGS.iter().filter_map(|one| Some(place + text[place..].find(one.0)?)).min();
    let last = ORDERINGS.iter().filter_map(|one| text[..place].rfind(one.0)).max();
    let nearest = next.into_iter().chain(last).min_by_key(|at| at.abs_diff(place));
    if nearest.is_some_and(|at| text[..at].ends_with("Ordering::")) { "Ordering::" } else { "" }
}

/// A part of the text, with the edits that lie in it.
pub fn apply(text: &str, part: Range<usize>, edits: &[Edit]) -> String {
    let mut edits: Vec<&Edit> = edits.iter().filter(|edit| part.contains(&edit.0.start)).collect();
    edits.sort_by_key(|edit| (edit.0.start, edit.0.end));
    let (mut out, mut at) = (String::new(), part.start);
    for (range, new) in edits {
        // Two fences that go may both take the space between them.
        out += &text[at..range.start.max(at)];
        out += new;
        at = range.end.max(at);
    }
    out + &text[at..part.end.max(at)]
}
