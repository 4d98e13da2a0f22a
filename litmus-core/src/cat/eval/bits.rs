//! Sets as rows of bits, and relations as matrices of such rows.
//!
//! An operation writes all of `out`, and returns whether any bit of it is set. Loops are written
//! with `while` and indices because the macro runs them unoptimised, where each step of an iterator
//! is a call. Up to 64 events a row is one word, and the costly operations have a path for that.

/// The number of events, and the words in a row.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub events: usize,
    pub words: usize,
}

#[inline(always)]
pub(super) fn has(row: &[u64], bit: usize) -> bool {
    row[bit >> 6] >> (bit & 63) & 1 != 0
}

#[inline(always)]
pub(super) fn set(row: &mut [u64], bit: usize) {
    row[bit >> 6] |= 1 << (bit & 63);
}

/// Runs a block with each index below a count.
macro_rules! each {
    ($index:ident in $count:expr => $body:block) => {{
        let count = $count;
        let mut $index = 0;
        while $index < count {
            $body
            $index += 1;
        }
    }};
}
pub(super) use each;

/// Runs a block with the position of each set bit of a word.
macro_rules! each_bit {
    ($bit:ident in $word:expr => $body:block) => {{
        let mut rest: u64 = $word;
        while rest != 0 {
            let $bit = rest.trailing_zeros() as usize;
            rest &= rest - 1;
            $body
        }
    }};
}

macro_rules! pointwise {
    ($name:ident, |$x:ident, $y:ident| $word:expr) => {
        #[inline]
        pub(super) fn $name(out: &mut [u64], a: &[u64], b: &[u64]) -> bool {
            assert!(a.len() >= out.len() && b.len() >= out.len());
            let mut any = 0;
            each!(i in out.len() => {
                let ($x, $y) = (a[i], b[i]);
                out[i] = $word;
                any |= out[i];
            });
            any != 0
        }
    };
}

pointwise!(union, |x, y| x | y);
pointwise!(intersection, |x, y| x & y);
pointwise!(difference, |x, y| x & !y);

/// Adds `more` to `out`, and returns whether that changed it.
pub(super) fn grow(out: &mut [u64], more: &[u64]) -> bool {
    let mut new = 0;
    each!(i in out.len() => {
        new |= more[i] & !out[i];
        out[i] |= more[i];
    });
    new != 0
}

/// `[set]; relation`
#[inline]
pub(super) fn from(out: &mut [u64], set: &[u64], relation: &[u64], size: Size) -> bool {
    let mut any = 0;
    out.fill(0);
    each!(word in size.words => {
        each_bit!(bit in set[word] => {
            let row = (word * 64 + bit) * size.words;
            each!(i in size.words => {
                out[row + i] = relation[row + i];
                any |= relation[row + i];
            });
        });
    });
    any != 0
}

/// `relation; [set]`
#[inline]
pub(super) fn to(out: &mut [u64], relation: &[u64], set: &[u64], size: Size) -> bool {
    let mut any = 0;
    each!(row in size.events => {
        each!(word in size.words => {
            let i = row * size.words + word;
            out[i] = relation[i] & set[word];
            any |= out[i];
        });
    });
    any != 0
}

/// Both sets have members.
pub(super) fn product(out: &mut [u64], a: &[u64], b: &[u64], size: Size) -> bool {
    each!(row in size.events => {
        let keep = if has(a, row) { u64::MAX } else { 0 };
        each!(word in size.words => { out[row * size.words + word] = b[word] & keep; });
    });
    true
}

/// The set has members.
pub(super) fn identity(out: &mut [u64], members: &[u64], size: Size) -> bool {
    out.fill(0);
    each!(word in size.words => {
        each_bit!(bit in members[word] => {
            out[(word * 64 + bit) * size.words + word] = 1 << bit;
        });
    });
    true
}

#[inline]
pub(super) fn optional(out: &mut [u64], relation: &[u64], size: Size) -> bool {
    out.copy_from_slice(&relation[..out.len()]);
    each!(row in size.events => { out[row * size.words + (row >> 6)] |= 1 << (row & 63); });
    size.events != 0
}

/// The relation has pairs.
pub(super) fn inverse(out: &mut [u64], relation: &[u64], size: Size) -> bool {
    out.fill(0);
    each!(row in size.events => {
        each!(word in size.words => {
            each_bit!(bit in relation[row * size.words + word] => {
                out[(word * 64 + bit) * size.words + (row >> 6)] |= 1 << (row & 63);
            });
        });
    });
    true
}

/// The relation has pairs.
pub(super) fn domain(out: &mut [u64], relation: &[u64], size: Size) -> bool {
    out.fill(0);
    each!(row in size.events => {
        let mut any = 0;
        each!(word in size.words => { any |= relation[row * size.words + word]; });
        out[row >> 6] |= ((any != 0) as u64) << (row & 63);
    });
    true
}

/// The relation has pairs.
pub(super) fn range(out: &mut [u64], relation: &[u64], size: Size) -> bool {
    out.fill(0);
    each!(row in size.events => {
        each!(word in size.words => { out[word] |= relation[row * size.words + word]; });
    });
    true
}

/// `scratch` has room for a row.
#[inline]
pub(super) fn sequence(
    out: &mut [u64],
    a: &[u64],
    b: &[u64],
    scratch: &mut [u64],
    size: Size,
) -> bool {
    let Size { events, words } = size;
    // Most relations leave from few events, and only those are worth stepping through.
    domain(scratch, b, size);
    let mut any = 0;
    if words == 1 {
        let useful = scratch[0];
        each!(row in events => {
            let mut reached = 0;
            each_bit!(step in a[row] & useful => { reached |= b[step]; });
            out[row] = reached;
            any |= reached;
        });
        return any != 0;
    }
    out.fill(0);
    each!(row in events => {
        each!(word in words => {
            each_bit!(bit in a[row * words + word] & scratch[word] => {
                let step = (word * 64 + bit) * words;
                each!(i in words => { out[row * words + i] |= b[step + i]; });
                any = 1;
            });
        });
    });
    any != 0
}

/// The relation has pairs. Rows are closed from the last, since most edges point forwards, and a
/// closed row needs no further search. `scratch` has room for a row.
#[inline]
pub(super) fn closure(out: &mut [u64], relation: &[u64], scratch: &mut [u64], size: Size) -> bool {
    let Size { events, words } = size;
    out.copy_from_slice(&relation[..out.len()]);
    let mut row = events;
    while row > 0 {
        row -= 1;
        if words == 1 {
            let (mut reached, mut done) = (out[row], 0);
            while reached & !done != 0 {
                let step = (reached & !done).trailing_zeros() as usize;
                reached |= out[step];
                done |= 1 << step | if step > row { out[step] } else { 0 };
            }
            out[row] = reached;
            continue;
        }
        let done = &mut *scratch;
        done.fill(0);
        let mut word = 0;
        while word < words {
            let pending = out[row * words + word] & !done[word];
            if pending == 0 {
                word += 1;
                continue;
            }
            let step = word * 64 + pending.trailing_zeros() as usize;
            set(done, step);
            each!(i in words => {
                let further = out[step * words + i];
                out[row * words + i] |= further;
                done[i] |= if step > row { further } else { 0 };
            });
            word = 0;
        }
    }
    true
}

/// An event that is related to itself.
#[inline]
pub(super) fn find_loop(relation: &[u64], size: Size) -> Option<usize> {
    each!(row in size.events => {
        if relation[row * size.words + (row >> 6)] >> (row & 63) & 1 != 0 {
            return Some(row);
        }
    });
    None
}

/// Whether a relation of one word a row has no cycle: events that lead nowhere are dropped until
/// none is left. That takes a few passes with no branch to mispredict.
#[inline]
pub(super) fn is_acyclic_narrow(relation: &[u64], events: usize) -> bool {
    let mut left = u64::MAX >> (64 - events);
    loop {
        let before = left;
        let mut row = events;
        while row > 0 {
            row -= 1;
            left &= !(((relation[row] & left == 0) as u64) << row);
        }
        if left == 0 || left == before {
            return left == 0;
        }
    }
}

/// An edge on a cycle, by depth-first search. `scratch` has room for two rows and `events` more.
pub(super) fn find_cycle(
    relation: &[u64],
    scratch: &mut [u64],
    size: Size,
) -> Option<(usize, usize)> {
    let Size { events, words } = size;
    let (finished, rest) = scratch.split_at_mut(words);
    let (entered, path) = rest.split_at_mut(words);
    finished.fill(0);
    entered.fill(0);
    let mut root = events;
    while root > 0 {
        root -= 1;
        if has(entered, root) {
            continue;
        }
        set(entered, root);
        path[0] = root as u64;
        let mut length = 1;
        while length > 0 {
            let last = path[length - 1] as usize;
            let mut word = 0;
            while word < words && relation[last * words + word] & !finished[word] == 0 {
                word += 1;
            }
            if word == words {
                set(finished, last);
                length -= 1;
                continue;
            }
            let pending = relation[last * words + word] & !finished[word];
            let next = word * 64 + pending.trailing_zeros() as usize;
            if has(entered, next) {
                return Some((last, next));
            }
            set(entered, next);
            path[length] = next as u64;
            length += 1;
        }
    }
    None
}

/// The positions of the set bits.
pub(super) fn ones(words: &[u64]) -> impl Iterator<Item = usize> {
    let nonzero = |word: u64| (word != 0).then_some(word);
    words.iter().enumerate().flat_map(move |(index, &word)| {
        std::iter::successors(nonzero(word), move |&rest| nonzero(rest & (rest - 1)))
            .map(move |rest| index * 64 + rest.trailing_zeros() as usize)
    })
}
