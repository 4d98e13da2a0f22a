//! Random cat expressions, and their values straight from the definitions.

use std::collections::BTreeSet;
use std::fmt;

use fastrand::Rng;
use litmus_core::execution::{Action, EventId, Execution, Link};
use litmus_core::program::{Fence, Order};

/// A set is its members, each paired with itself.
pub type Pairs = BTreeSet<(EventId, EventId)>;

const SETS: [&str; 11] = ["R", "W", "M", "F", "IW", "FW", "A", "SC", "Acquiring", "_", "emptyset"];
const RELATIONS: [&str; 16] = [
    "po", "loc", "int", "ext", "id", "addr", "data", "ctrl", "rmw", "rf", "rf", "co", "co", "fr",
    "rfe", "po-loc",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Set,
    Relation,
}

pub enum Expr {
    Name(Kind, &'static str),
    Variable(usize),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Postfix(&'static str, Box<Expr>),
    Complement(Kind, Box<Expr>),
    Identity(Box<Expr>),
    Call(&'static str, Box<Expr>),
    /// The first name of a `let rec`, whose names are numbered from the given one.
    Recursive(usize, Vec<Expr>),
}

/// The kind of each recursive name in sight, and whether it would stand negated here.
type Variables = [(Kind, bool)];

pub fn random(rng: &mut Rng, kind: Kind, depth: u32, variables: &Variables) -> Expr {
    use Kind::{Relation, Set};
    if depth == 0 || rng.u8(..8) == 0 {
        let usable: Vec<usize> =
            (0..variables.len()).filter(|&i| variables[i] == (kind, false)).collect();
        return match rng.choice(usable) {
            Some(index) if rng.bool() => Expr::Variable(index),
            _ => Expr::Name(
                kind,
                rng.choice(if kind == Set { &SETS[..] } else { &RELATIONS }).unwrap(),
            ),
        };
    }
    let negated: Vec<_> = variables.iter().map(|&(kind, negated)| (kind, !negated)).collect();
    let choice = rng.u8(..if kind == Set { 9 } else { 17 });
    if choice == 6 && variables.len() < 3 {
        let mut inner = variables.to_vec();
        inner.push((kind, false));
        inner.extend(rng.choice([None, Some((Set, false)), Some((Relation, false))]).unwrap());
        let body = |&(kind, _): &(Kind, bool)| {
            let base = Box::new(random(rng, kind, 0, &[]));
            Expr::Binary("|", base, Box::new(random(rng, kind, depth - 1, &inner)))
        };
        return Expr::Recursive(
            variables.len(),
            inner[variables.len()..].iter().map(body).collect(),
        );
    }
    let mut operand = |kind, variables| Box::new(random(rng, kind, depth - 1, variables));
    match (choice, kind) {
        (0 | 1, _) => Expr::Binary("|", operand(kind, variables), operand(kind, variables)),
        (2 | 6, _) => Expr::Binary("&", operand(kind, variables), operand(kind, variables)),
        (3 | 4, _) => Expr::Binary("\\", operand(kind, variables), operand(kind, &negated)),
        (5, _) => Expr::Complement(kind, operand(kind, &negated)),
        (7, Set) => Expr::Call("domain", operand(Relation, variables)),
        (_, Set) => Expr::Call("range", operand(Relation, variables)),
        (7, _) => Expr::Binary("*", operand(Set, variables), operand(Set, variables)),
        (8 | 9, _) => Expr::Identity(operand(Set, variables)),
        (10..13, _) => Expr::Binary(";", operand(kind, variables), operand(kind, variables)),
        _ => Expr::Postfix(["+", "*", "?", "^-1"][choice as usize - 13], operand(kind, variables)),
    }
}

impl Expr {
    fn tightness(&self) -> usize {
        match self {
            Self::Recursive(..) => 0,
            Self::Binary(operator, ..) => " |;\\&*".find(operator).unwrap(),
            Self::Complement(..) => 6,
            _ => 7,
        }
    }

    fn within(&self, tightness: usize) -> String {
        if self.tightness() < tightness { format!("({self})") } else { self.to_string() }
    }
}

/// With no more parentheses than precedence needs.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let own = self.tightness();
        match self {
            Self::Name(_, name) => f.write_str(name),
            Self::Variable(index) => write!(f, "v{index}"),
            Self::Binary(operator, a, b) => {
                write!(f, "{} {operator} {}", a.within(own), b.within(own + 1))
            }
            Self::Postfix(operator, operand) => write!(f, "{} {operator}", operand.within(own)),
            Self::Complement(_, operand) => write!(f, "~{}", operand.within(own)),
            Self::Identity(set) => write!(f, "[{set}]"),
            Self::Call(function, operand) => write!(f, "{function}({operand})"),
            Self::Recursive(first, bodies) => {
                let define = |(index, body): (usize, &Expr)| format!("v{index} = {body}");
                let definitions: Vec<String> = (*first..).zip(bodies).map(define).collect();
                write!(f, "let rec {} in v{first}", definitions.join(" and "))
            }
        }
    }
}

pub struct Reference<'a> {
    pub execution: &'a Execution,
    /// Whether an update is one event, which goes by the id of its read.
    pub fused: bool,
}

impl Reference<'_> {
    fn seen_as(&self, id: EventId) -> EventId {
        let update =
            self.execution.links.iter().find(|&&(link, _, to)| link == Link::Rmw && to == id);
        update.filter(|_| self.fused).map_or(id, |&(_, read, _)| read)
    }

    fn select(&self, kind: Kind, test: impl Fn(EventId, EventId) -> bool) -> Pairs {
        let ids: Vec<_> = self.execution.iter().map(|(id, _)| (id, self.seen_as(id))).collect();
        let pairs = ids.iter().flat_map(|a| ids.iter().map(move |b| (a, b)));
        let pairs = pairs.filter(|(a, b)| (kind == Kind::Relation || a == b) && test(a.0, b.0));
        pairs.map(|(a, b)| (a.1, b.1)).collect()
    }

    fn named(&self, kind: Kind, name: &str) -> Pairs {
        let execution = self.execution;
        let before = |a, b| {
            let after = |order: &Vec<EventId>| {
                order.iter().skip_while(|&&w| w != a).skip(1).any(|&w| w == b)
            };
            execution.coherence.iter().any(after)
        };
        let links: BTreeSet<_> = execution.links.iter().copied().collect();
        let mut pairs = self.select(kind, |a, b| {
            let (first, second) = (execution.event(a), execution.event(b));
            let location = first.action.location();
            let same_thread = first.thread.is_some() && first.thread == second.thread;
            let same_location = location.is_some() && location == second.action.location();
            let order = match first.action {
                Action::Read(_, mode) | Action::Write(_, mode) => mode.order,
                Action::Fence(Fence::Language(order)) => order,
                Action::Fence(_) => Order::Plain,
            };
            match name {
                "R" => matches!(first.action, Action::Read(..)),
                "W" => matches!(first.action, Action::Write(..)),
                "M" => location.is_some(),
                "F" => location.is_none(),
                "IW" => first.thread.is_none(),
                "FW" => execution.coherence.iter().any(|order| order.last() == Some(&a)),
                "A" => location.is_some() && order != Order::Plain,
                "SC" => order == Order::SeqCst,
                "Acquiring" => matches!(order, Order::Acquire | Order::SeqCst),
                "_" => true,
                "emptyset" => false,
                "po" => same_thread && a < b,
                "po-loc" => same_thread && a < b && same_location,
                "loc" => same_location,
                "int" => same_thread,
                "ext" => first.thread != second.thread,
                "id" => a == b,
                "addr" => links.contains(&(Link::Address, a, b)),
                "data" => links.contains(&(Link::Data, a, b)),
                "ctrl" => links.contains(&(Link::Control, a, b)),
                "rmw" => links.contains(&(Link::Rmw, a, b)),
                "rf" => second.reads_from == Some(a),
                "rfe" => second.reads_from == Some(a) && !same_thread,
                "co" => same_location && before(a, b),
                "fr" => same_location && first.reads_from.is_some_and(|write| before(write, b)),
                _ => unreachable!("{name}"),
            }
        });
        if matches!(name, "po" | "po-loc" | "addr" | "data" | "ctrl" | "rmw" | "fr") {
            pairs.retain(|(a, b)| a != b);
        }
        pairs
    }

    pub fn value(&self, expr: &Expr, variables: &[Pairs]) -> Pairs {
        let of = |operand: &Expr| self.value(operand, variables);
        match expr {
            Expr::Name(kind, name) => self.named(*kind, name),
            Expr::Variable(index) => variables[*index].clone(),
            Expr::Binary("|", a, b) => &of(a) | &of(b),
            Expr::Binary("&", a, b) => &of(a) & &of(b),
            Expr::Binary("\\", a, b) => &of(a) - &of(b),
            Expr::Binary(";", a, b) => sequence(&of(a), &of(b)),
            Expr::Binary(_, a, b) => {
                let (a, b) = (of(a), of(b));
                a.iter().flat_map(|from| b.iter().map(|to| (from.0, to.0))).collect()
            }
            Expr::Postfix("+", operand) => closure(of(operand)),
            Expr::Postfix("*", operand) => &closure(of(operand)) | &self.named(Kind::Set, "_"),
            Expr::Postfix("?", operand) => &of(operand) | &self.named(Kind::Set, "_"),
            Expr::Postfix(_, operand) => of(operand).iter().map(|&(a, b)| (b, a)).collect(),
            Expr::Complement(kind, operand) => &self.select(*kind, |_, _| true) - &of(operand),
            Expr::Identity(set) => of(set),
            Expr::Call("domain", operand) => of(operand).iter().map(|&(a, _)| (a, a)).collect(),
            Expr::Call(_, operand) => of(operand).iter().map(|&(_, b)| (b, b)).collect(),
            Expr::Recursive(_, bodies) => {
                let mut values = vec![Pairs::new(); bodies.len()];
                loop {
                    let inner = [variables, &values].concat();
                    let next: Vec<Pairs> =
                        bodies.iter().map(|body| self.value(body, &inner)).collect();
                    if next == values {
                        return values.swap_remove(0);
                    }
                    values = next;
                }
            }
        }
    }
}

fn successors(relation: &Pairs, from: EventId) -> impl Iterator<Item = EventId> {
    relation.range((from, EventId(0))..=(from, EventId(u32::MAX))).map(|&(_, to)| to)
}

fn sequence(a: &Pairs, b: &Pairs) -> Pairs {
    let mut pairs = Pairs::new();
    for &(from, step) in a {
        pairs.extend(successors(b, step).map(|to| (from, to)));
    }
    pairs
}

pub fn closure(relation: Pairs) -> Pairs {
    let (mut all, mut newest) = (relation.clone(), relation.clone());
    while !newest.is_empty() {
        newest = &sequence(&newest, &relation) - &all;
        all.extend(&newest);
    }
    all
}
