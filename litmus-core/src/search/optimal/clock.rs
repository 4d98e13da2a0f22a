//! Vector clocks, four threads to a word. A lane counts a thread's events in 15 bits, and its top
//! bit is kept free, so that one subtraction compares all four.

pub(super) const LANES: usize = 4;
/// The most events that one thread can have.
pub const THREAD_EVENTS: usize = 0x7fff;
const TOPS: u64 = 0x8000_8000_8000_8000;

/// The lane-wise maximum.
#[inline(always)]
pub(super) fn max(a: u64, b: u64) -> u64 {
    let a_wins = ((a | TOPS) - b) & TOPS;
    let mask = a_wins - (a_wins >> 15);
    a & mask | b & !mask
}

#[inline(always)]
pub(super) fn get(clock: &[u64], thread: u16) -> u16 {
    (clock[thread as usize / LANES] >> (thread as usize % LANES * 16)) as u16
}

/// Raises one lane to at least `count`.
#[inline(always)]
pub(super) fn raise(clock: &mut [u64], thread: u16, count: u16) {
    let word = &mut clock[thread as usize / LANES];
    *word = max(*word, (count as u64) << (thread as usize % LANES * 16));
}

#[inline(always)]
pub(super) fn join(clock: &mut [u64], other: &[u64]) {
    for (word, &other) in clock.iter_mut().zip(other) {
        *word = max(*word, other);
    }
}

/// Whether every lane of `clock` is at most that of `bound`.
#[inline]
pub(super) fn within(clock: &[u64], bound: &[u64]) -> bool {
    clock.iter().zip(bound).all(|(&word, &bound)| ((bound | TOPS) - word) & TOPS == TOPS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_do_not_disturb_each_other() {
        let (left, right) = ([0, 0x7fff, 5, 1, 9], [0x7fff, 0, 5, 2, 8]);
        let [mut a, b] = [left, right].map(|counts| {
            let mut clock = [0; 2];
            (0..).zip(counts).for_each(|(thread, count)| raise(&mut clock, thread, count));
            clock
        });
        assert!(!within(&a, &b) && !within(&b, &a));
        join(&mut a, &b);
        assert_eq!([0, 1, 2, 3, 4].map(|thread| get(&a, thread)), [0x7fff, 0x7fff, 5, 2, 9]);
        assert!(within(&b, &a));
    }
}
