//! Whether patterns cover a type, after Maranget, "Warnings for pattern matching" (JFP 2007).

use super::bounds;
use crate::program::Order;
use crate::syntax::tree::{Pattern, Variant};
use crate::syntax::types::{Ty, Types};
use crate::syntax::{Mistake, Site};

/// The question is NP-hard, so the search has a limit.
const MAX_STEPS: usize = 20_000;
const MAX_DEPTH: usize = 256;

pub(super) fn check(
    types: &Types,
    patterns: &[Pattern],
    ty: &Ty,
    single: bool,
    site: Site,
) -> Option<Mistake> {
    let rows = patterns.iter().map(|pattern| vec![pattern]).collect();
    let mistake = match (Search { types, steps: 0 }).covers(rows, vec![ty], 0) {
        Some(true) => return None,
        Some(false) if single => Mistake::new(site, "this pattern does not match every value")
            .help("write `if let`, or `let ... else`"),
        Some(false) => {
            Mistake::new(site, format!("the arms do not cover every `{}`", types.show(ty)))
                .help("add an arm `_ => ...`")
        }
        None => Mistake::new(site, "these patterns are too intricate").help("end with `_ => ...`"),
    };
    Some(mistake)
}

struct Search<'a> {
    types: &'a Types,
    steps: usize,
}

/// Patterns for some values, of which the last is looked at first.
type Row<'a> = Vec<&'a Pattern>;

impl<'a> Search<'a> {
    /// None if it ran out of steps.
    fn covers(
        &mut self,
        rows: Vec<Row<'a>>,
        mut columns: Vec<&'a Ty>,
        depth: usize,
    ) -> Option<bool> {
        if rows.iter().any(|row| row.iter().all(|pattern| is_any(pattern))) {
            return Some(true);
        }
        let Some(ty) = columns.pop().filter(|_| !rows.is_empty()) else { return Some(false) };
        self.steps += rows.len();
        if self.steps > MAX_STEPS || depth > MAX_DEPTH {
            return None;
        }
        let mut heads = Vec::new();
        for mut row in rows {
            let head = row.pop()?;
            cases(head, &mut |case| heads.push((case, row.clone())));
        }

        let ty = self.types.known(ty);
        let mut constructor =
            |fields: Vec<&'a Ty>, parts: &dyn Fn(&'a Pattern) -> Option<Row<'a>>| {
                let specialised = heads.iter().filter_map(|&(head, ref rest)| {
                    let parts = if is_any(head) { vec![head; fields.len()] } else { parts(head)? };
                    Some([&rest[..], &parts].concat())
                });
                self.covers(specialised.collect(), [&columns[..], &fields].concat(), depth + 1)
            };
        if heads.iter().all(|head| is_any(head.0)) {
            return constructor(Vec::new(), &|_| None);
        }
        let sequence = |head: &'a Pattern| match head {
            Pattern::Sequence(parts) => Some(parts.iter().collect()),
            _ => None,
        };
        let payload = |wanted| {
            move |head: &'a Pattern| match head {
                Pattern::Variant(Variant::None, _) if wanted == Variant::None => Some(Vec::new()),
                Pattern::Variant(variant, inner) if *variant == wanted => Some(vec![&**inner]),
                _ => None,
            }
        };
        match ty {
            Ty::Tuple(fields) => constructor(fields.iter().collect(), &sequence),
            Ty::Array(element, len) => constructor(vec![&**element; *len], &sequence),
            Ty::Option(some) => Some(
                constructor(vec![some], &payload(Variant::Some))?
                    && constructor(Vec::new(), &payload(Variant::None))?,
            ),
            Ty::Result(ok, err) => Some(
                constructor(vec![ok], &payload(Variant::Ok))?
                    && constructor(vec![err], &payload(Variant::Err))?,
            ),
            _ => {
                // A value that is missed is the least of all, or follows the end of a range.
                let orderings = (Order::Relaxed as i128, Order::SeqCst as i128);
                let (low, high) = range(ty).unwrap_or(orderings);
                let ends = heads.iter().filter_map(|head| match head.0 {
                    Pattern::Range(_, end) => end.filter(|&end| end < high).map(|end| end + 1),
                    _ => None,
                });
                for value in ends.chain([low]) {
                    let holds = |head: &Pattern| {
                        matches!(*head, Pattern::Range(start, end)
                            if (start.unwrap_or(low)..=end.unwrap_or(high)).contains(&value))
                    };
                    if !constructor(Vec::new(), &|head| holds(head).then(Vec::new))? {
                        return Some(false);
                    }
                }
                Some(true)
            }
        }
    }
}

fn range(ty: &Ty) -> Option<(i128, i128)> {
    match ty {
        Ty::Scalar(scalar) => Some(bounds(*scalar)),
        Ty::Variable(_) => Some(bounds(crate::value::Scalar::I32)),
        _ => None,
    }
}

fn is_any(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Bind(_, inner) => is_any(inner),
        other => matches!(other, Pattern::Any),
    }
}

fn cases<'a>(pattern: &'a Pattern, each: &mut dyn FnMut(&'a Pattern)) {
    match pattern {
        Pattern::Bind(_, inner) => cases(inner, each),
        Pattern::Or(all) => all.iter().for_each(|case| cases(case, each)),
        other => each(other),
    }
}
