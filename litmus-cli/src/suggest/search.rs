//! Finds the minimal assignments that satisfy some claims, cheapest first.
//!
//! A claim that something cannot occur only gains from strength, and one that something can only
//! loses. So an assignment that is too weak is first grown as strong as it can be while it stays too
//! weak: every solution must exceed that somewhere. A best-first search over these lessons proposes
//! the next assignment (an implicit hitting set: Moreno-Centeno and Karp, Operations Research, 2013).
//! A user's model may break the rule, so whatever is returned has been tried as it stands, and so
//! has each of its weakenings.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

/// How many assignments the best-first search may look at.
const PROPOSALS: usize = 200_000;

/// One variant of a choice.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// A set: one level is weaker than another if this is a subset. Each choice has a least level
    /// and a greatest.
    pub strength: u8,
    /// It rises with strength.
    pub cost: u64,
}

/// The index of a level for each choice.
pub type Assignment = Vec<usize>;

/// Judges assignments. `None` is an answer that could not be had.
pub trait Oracle {
    /// Whether nothing occurs that the claims rule out.
    fn is_safe(&mut self, assignment: &Assignment) -> Option<bool>;
    /// Whether a short search shows that it is not safe. To show that it is takes a whole one.
    fn is_plainly_unsafe(&mut self, assignment: &Assignment) -> bool;
    /// Whether everything occurs that the claims ask for.
    fn is_permissive(&mut self, assignment: &Assignment) -> Option<bool>;
    /// Whether it is time to stop looking for more.
    fn is_spent(&self) -> bool;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Solution {
    pub assignment: Assignment,
    /// Whether each single weakening was shown to break a claim.
    pub is_minimal: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Answer {
    /// `complete` if there are no others.
    Solutions {
        solutions: Vec<Solution>,
        complete: bool,
    },
    /// Even this, the strongest assignment, is not safe.
    TooWeak(Assignment),
    /// Even this, the weakest, is not permissive.
    TooStrong(Assignment),
    /// Every assignment that is safe is not permissive. This is one.
    Conflict(Assignment),
    Unknown,
}

pub struct Search<'a, O> {
    choices: &'a [Vec<Level>],
    oracle: &'a mut O,
    /// Assignments that are not safe, each about as strong as it can be.
    lessons: Vec<Assignment>,
    /// Whether some answer that the search needed could not be had.
    has_gaps: bool,
}

fn within(a: u8, b: u8) -> bool {
    a & !b == 0
}

impl<'a, O: Oracle> Search<'a, O> {
    pub fn new(choices: &'a [Vec<Level>], oracle: &'a mut O) -> Self {
        Self { choices, oracle, lessons: Vec::new(), has_gaps: false }
    }

    /// At most `most` solutions. If `written` is one it comes first, since it needs no change.
    pub fn run(mut self, written: &Assignment, most: usize) -> Answer {
        let extreme = |sign: i32| -> Assignment {
            let rank = |level: &Level| sign * level.strength.count_ones() as i32;
            let best = |levels: &Vec<Level>| (0..levels.len()).max_by_key(|&at| rank(&levels[at]));
            self.choices.iter().filter_map(best).collect()
        };
        let (weakest, strongest) = (extreme(-1), extreme(1));
        let holds = self.holds(written) == Some(true);
        if !holds {
            match self.oracle.is_safe(&strongest) {
                Some(true) => {}
                Some(false) => return Answer::TooWeak(strongest),
                None => return Answer::Unknown,
            }
            if self.oracle.is_permissive(&weakest) == Some(false) {
                return Answer::TooStrong(weakest);
            }
        }
        let (safe, exhausted) = self.enumerate(weakest, most);
        let mut found: Vec<Assignment> = Vec::new();
        if holds && self.weakenings(written).iter().all(|one| self.holds(one) != Some(true)) {
            found.push(written.clone());
        }
        found.extend(safe.iter().filter(|one| self.holds(one) == Some(true)).cloned());
        if found.is_empty() {
            found.extend(
                [written, &strongest]
                    .into_iter()
                    .find(|one| self.holds(one) == Some(true))
                    .cloned(),
            );
        }
        let mut solutions = Vec::new();
        for assignment in found {
            let solution = self.descend(assignment);
            solutions.extend((!solutions.contains(&solution)).then_some(solution));
        }
        let complete = exhausted && !self.has_gaps;
        match safe.into_iter().next() {
            _ if !solutions.is_empty() => {
                let complete = complete && solutions.len() <= most;
                solutions.truncate(most);
                Answer::Solutions { solutions, complete }
            }
            Some(safe) if complete => Answer::Conflict(safe),
            _ => Answer::Unknown,
        }
    }

    fn holds(&mut self, assignment: &Assignment) -> Option<bool> {
        let holds = match self.oracle.is_safe(assignment) {
            Some(true) => self.oracle.is_permissive(assignment),
            other => other,
        };
        self.has_gaps |= holds.is_none();
        holds
    }

    fn strength(&self, assignment: &Assignment, choice: usize) -> u8 {
        self.choices[choice][assignment[choice]].strength
    }

    fn is_within(&self, a: &Assignment, b: &Assignment) -> bool {
        (0..a.len()).all(|choice| within(self.strength(a, choice), self.strength(b, choice)))
    }

    /// The minimal safe assignments in the order of their cost, until `most` are permissive too.
    /// And whether those are all.
    fn enumerate(&mut self, weakest: Assignment, most: usize) -> (Vec<Assignment>, bool) {
        let (mut safe, mut solutions) = (Vec::<Assignment>::new(), 0);
        let mut seen = HashSet::from([weakest.clone()]);
        let mut queue = BinaryHeap::from([Reverse((0, weakest))]);
        while let Some(Reverse((bound, next))) = queue.pop() {
            if safe.iter().any(|one| self.is_within(one, &next)) {
                continue;
            }
            if seen.len() > PROPOSALS || self.oracle.is_spent() || solutions > most {
                return (safe, false);
            }
            let (least, raises) = self.outlook(&next);
            if least > bound {
                queue.push(Reverse((least, next)));
            } else if let Some(raises) = raises {
                for (choice, level) in raises {
                    let mut raised = next.clone();
                    raised[choice] = level;
                    if seen.insert(raised.clone()) {
                        queue.push(Reverse((bound.max(self.cost(&raised)), raised)));
                    }
                }
            } else {
                match self.oracle.is_safe(&next) {
                    Some(true) => {
                        solutions += usize::from(self.holds(&next) == Some(true));
                        safe.push(next);
                        continue;
                    }
                    Some(false) => self.learn(next.clone()),
                    None => {
                        self.has_gaps = true;
                        self.lessons.push(next.clone());
                    }
                }
                queue.push(Reverse((bound, next)));
            }
        }
        (safe, true)
    }

    fn cost(&self, assignment: &Assignment) -> u64 {
        assignment.iter().zip(self.choices).map(|(&level, levels)| levels[level].cost).sum()
    }

    /// The least that a solution above an assignment can cost. And if a lesson shows that it is too
    /// weak, the ways to raise one choice past that lesson.
    fn outlook(&self, assignment: &Assignment) -> (u64, Option<Vec<(usize, usize)>>) {
        let escapes = |lesson: &Assignment| -> Vec<(usize, usize)> {
            let at = |choice| {
                let (own, limit) =
                    (self.strength(assignment, choice), self.strength(lesson, choice));
                self.least(choice, move |level| within(own, level) && !within(level, limit))
            };
            (0..assignment.len()).flat_map(|choice| at(choice).map(move |l| (choice, l))).collect()
        };
        let unmet = self.lessons.iter().filter(|lesson| self.is_within(assignment, lesson));
        let mut unmet: Vec<_> = unmet.map(escapes).collect();
        unmet.sort_by_key(Vec::len);
        // Lessons that have no choice in common must each be paid for.
        let (mut least, mut used) = (self.cost(assignment), vec![false; assignment.len()]);
        for raises in &unmet {
            if raises.iter().all(|&(choice, _)| !used[choice]) {
                raises.iter().for_each(|&(choice, _)| used[choice] = true);
                let extra = |&(choice, level): &(usize, usize)| {
                    self.choices[choice][level].cost - self.choices[choice][assignment[choice]].cost
                };
                least += raises.iter().map(extra).min().unwrap_or(0);
            }
        }
        (least, unmet.into_iter().next())
    }

    /// The levels of a choice that are wanted, and have no weaker one that is.
    fn least(&self, choice: usize, wanted: impl Fn(u8) -> bool) -> impl Iterator<Item = usize> {
        let levels = &self.choices[choice];
        (0..levels.len()).filter(move |&at| {
            let own = levels[at].strength;
            let is_less = |other: &Level| other.strength != own && within(other.strength, own);
            wanted(own) && !levels.iter().any(|other| is_less(other) && wanted(other.strength))
        })
    }

    fn learn(&mut self, mut unsafe_one: Assignment) {
        let levels = |choice: usize| self.choices[choice].iter().map(move |l| (choice, l.strength));
        let raises: Vec<(usize, u8)> = (0..self.choices.len()).flat_map(levels).collect();
        self.grow(&mut unsafe_one, &raises, &mut Vec::new());
        self.lessons.push(unsafe_one);
    }

    /// Applies each raise that leaves an assignment unsafe, many at a time where it can. One
    /// that is left out in error only makes the lesson weaker.
    fn grow(
        &mut self,
        base: &mut Assignment,
        raises: &[(usize, u8)],
        refused: &mut Vec<(usize, u8)>,
    ) {
        let is_open = |&&(choice, strength): &&(usize, u8)| {
            !within(strength, self.strength(base, choice))
                && !refused.iter().any(|&(other, less)| other == choice && within(less, strength))
        };
        let raises: Vec<(usize, u8)> = raises.iter().filter(is_open).copied().collect();
        let mut raised = base.clone();
        for &(choice, strength) in &raises {
            let both = strength | self.strength(&raised, choice);
            raised[choice] =
                self.least(choice, |level| within(both, level)).next().unwrap_or(raised[choice]);
        }
        if raises.is_empty() || self.oracle.is_spent() {
            return;
        }
        if self.oracle.is_plainly_unsafe(&raised) {
            *base = raised;
        } else if let &[only] = &raises[..] {
            refused.push(only);
        } else {
            let (first, second) = raises.split_at(raises.len() / 2);
            self.grow(base, first, refused);
            self.grow(base, second, refused);
        }
    }

    /// Each assignment that is weaker in one choice.
    fn weakenings(&self, assignment: &Assignment) -> Vec<Assignment> {
        let mut weakenings = Vec::new();
        for (choice, levels) in self.choices.iter().enumerate() {
            for (at, level) in levels.iter().enumerate() {
                if at != assignment[choice]
                    && within(level.strength, self.strength(assignment, choice))
                {
                    let mut weaker = assignment.clone();
                    weaker[choice] = at;
                    weakenings.push(weaker);
                }
            }
        }
        weakenings
    }

    /// Weakens an assignment that holds, for as long as it does.
    fn descend(&mut self, mut assignment: Assignment) -> Solution {
        'weaker: loop {
            let mut is_minimal = true;
            for weaker in self.weakenings(&assignment) {
                match self.holds(&weaker) {
                    Some(true) => {
                        assignment = weaker;
                        continue 'weaker;
                    }
                    Some(false) => {}
                    None => is_minimal = false,
                }
            }
            return Solution { assignment, is_minimal };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Safe above any of `safe`, and permissive unless above one of `strict`.
    struct Table {
        safe: Vec<Vec<u8>>,
        strict: Vec<Vec<u8>>,
    }

    const STRENGTHS: [u8; 5] = [0, 1, 2, 3, 7];

    fn is_above(assignment: &Assignment, floors: &[Vec<u8>]) -> bool {
        floors
            .iter()
            .any(|floor| floor.iter().zip(assignment).all(|(&a, &b)| within(a, STRENGTHS[b])))
    }

    impl Oracle for Table {
        fn is_safe(&mut self, assignment: &Assignment) -> Option<bool> {
            Some(is_above(assignment, &self.safe))
        }
        /// It misses some, as a short search does.
        fn is_plainly_unsafe(&mut self, assignment: &Assignment) -> bool {
            !is_above(assignment, &self.safe) && assignment.iter().sum::<usize>() % 3 != 0
        }
        fn is_permissive(&mut self, assignment: &Assignment) -> Option<bool> {
            Some(!is_above(assignment, &self.strict))
        }
        fn is_spent(&self) -> bool {
            false
        }
    }

    #[test]
    fn finds_what_trying_every_assignment_finds() {
        let all: Vec<Assignment> =
            (0..625).map(|n| vec![n % 5, n / 5 % 5, n / 25 % 5, n / 125]).collect();
        let mut solved = 0;
        for seed in 0..200 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut floors = |most| -> Vec<Vec<u8>> {
                let count = rng.usize(..most);
                let mut strength = || STRENGTHS[rng.usize(..8).saturating_sub(3)];
                (0..count).map(|_| (0..4).map(|_| strength()).collect()).collect()
            };
            let mut table = Table { safe: floors(6), strict: floors(3) };
            let levels = |_| {
                let unit = rng.u64(1..5);
                STRENGTHS
                    .map(|strength| Level { strength, cost: unit * u64::from(strength) })
                    .to_vec()
            };
            let choices: Vec<Vec<Level>> = (0..4).map(levels).collect();
            let holds =
                |one: &&Assignment| is_above(one, &table.safe) && !is_above(one, &table.strict);
            let good: Vec<Assignment> = all.iter().filter(holds).cloned().collect();

            let search = Search::new(&choices, &mut table);
            let is_least =
                |one: &&Assignment| !good.iter().any(|b| b != *one && search.is_within(b, one));
            let expected: HashSet<Assignment> = good.iter().filter(is_least).cloned().collect();
            let cheapest = expected.iter().map(|one| search.cost(one)).min();
            let costs = |one: &Assignment| (0..4).map(|at| choices[at][one[at]].cost).sum();
            match search.run(&vec![4; 4], usize::MAX - 1) {
                Answer::Solutions { solutions, complete } => {
                    assert!(complete && solutions.iter().all(|one| one.is_minimal));
                    assert_eq!(Some(costs(&solutions[0].assignment)), cheapest, "seed {seed}");
                    let found: HashSet<_> =
                        solutions.into_iter().map(|one| one.assignment).collect();
                    assert_eq!(found, expected, "seed {seed}");
                    solved += 1;
                }
                answer => assert!(expected.is_empty() && answer != Answer::Unknown, "seed {seed}"),
            }
        }
        assert!(solved > 100);
    }
}
