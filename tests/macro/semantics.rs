//! Each body means to the checker what it means to rustc. It is compiled as plain Rust on std's
//! types, checked from its text, and expanded by the macro, whose `native` test fails if the
//! generated code ends in any other way.

#![allow(warnings, arithmetic_overflow, unconditional_panic, clippy::all, clippy::pedantic)]

use std::cell::Cell;
use std::sync::atomic::Ordering::{self, *};
use std::sync::atomic::*;

fn checked(body: &str, claim: &str) -> litmus::Report {
    let source = format!(
        "test t {{
            shared x: AtomicU32 = 5;
            shared small: AtomicI8 = -128;
            shared flag: AtomicBool = false;
            shared cell: Cell<i16> = -3;
            shared slots: [AtomicUsize; 3] = [2, 0, 7];
            thread t {{ let result = {body}; }}
            {claim};
        }}"
    );
    litmus::parse(&source).unwrap().check(&litmus::Model::named("sc").unwrap()).unwrap()
}

macro_rules! table {
    (
        [$x:ident $small:ident $flag:ident $cell:ident $slots:ident]
        values { $($name:ident $body:tt)* }
        panics { $($bad:ident $fault:tt)* }
    ) => {
        $(table!(@ [$x $small $flag $cell $slots] $name $body [always result == result] |rustc, report| {
            let outcomes: Vec<String> = report.outcomes().iter().map(|one| one.values()[0].to_string()).collect();
            assert_eq!(outcomes, [rustc.unwrap()]);
            assert!(!report.has_panic() && report.is_complete());
        });)*
        $(table!(@ [$x $small $flag $cell $slots] $bad $fault [allow panic] |rustc, report| {
            assert!(rustc.is_err() || !cfg!(debug_assertions));
            assert!(report.has_panic() && report.outcomes().is_empty());
        });)*
    };
    (@ [$x:ident $small:ident $flag:ident $cell:ident $slots:ident] $name:ident $body:tt [$($claim:tt)*] $compare:expr) => {
        #[test]
        fn $name() {
            let rustc = std::panic::catch_unwind(|| {
                let ($x, $small, $flag) = (AtomicU32::new(5), AtomicI8::new(-128), AtomicBool::new(false));
                let ($cell, $slots) = (Cell::new(-3i16), [2, 0, 7].map(AtomicUsize::new));
                format!("{:?}", $body)
            });
            let compare: fn(std::thread::Result<String>, litmus::Report) = $compare;
            compare(rustc, checked(stringify!($body), stringify!($($claim)*)));
        }

        litmus::litmus! {
            test $name {
                shared $x: AtomicU32 = 5;
                shared $small: AtomicI8 = AtomicI8::new(-128);
                shared $flag: AtomicBool = false;
                shared $cell: Cell<i16> = Cell::new(-3);
                shared $slots: [AtomicUsize; 3] = [2, 0, 7];
                thread t { let result = $body; }
                $($claim)* under rust, loom;
            }
        }
    };
}

table! {
    [x small flag cell slots]
    values {
        literals_default_to_i32 { let a = 1 << 31; let b = !0; (a, b, a >> 4, b as u64) }
        a_later_use_fixes_a_type { let a = !0; x.store(a, Relaxed); (a, a >> 28) }
        casts {
            let n = small.load(Relaxed);
            (n as u8, n as u64, n as u8 as i64, true as i8, 3_000_000_000 as u64, !0 as u8, 300u32 as u8)
        }
        conversions { let n: u64 = x.load(Relaxed).into(); (n, i32::from(cell.get()), usize::from(true)) }
        division_truncates { let n = cell.get(); (n / 2, n % 2, 7 % n, n >> 1, n.rem_euclid(2), n.abs(), n.pow(3)) }
        atomics_wrap {
            (small.fetch_sub(1, Relaxed), small.fetch_add(2, AcqRel), small.fetch_max(-5, SeqCst),
             small.fetch_min(-9, Release), small.fetch_nand(12, Acquire), small.fetch_xor(-1, Relaxed),
             small.fetch_or(64, Relaxed), small.fetch_and(-2, Relaxed), small.swap(1, Relaxed))
        }
        bool_atomics {
            [flag.fetch_not(Relaxed), flag.fetch_nand(true, Relaxed), flag.fetch_or(true, Relaxed), flag.load(Relaxed)]
        }
        compare_exchange {
            let (a, b) = (x.compare_exchange(4, 1, SeqCst, Relaxed), x.compare_exchange(5, 1, Relaxed, Acquire));
            (a, b, a == Err(5), b != Ok(5), a.ok(), b.is_ok(), a.unwrap_or_else(|seen| seen + 1), x.compare_and_swap(1, 2, AcqRel))
        }
        fetch_update {
            let (step, mut last) = (3, 0);
            let a = x.fetch_update(SeqCst, Acquire, |n| { last = n; n.checked_sub(step) });
            (a, x.fetch_update(Release, Relaxed, |n| (n > 2).then(|| n - 1)), last)
        }
        cells { (cell.replace(4), cell.take(), { cell.update(|n| n - 2); cell.get() }) }
        operands_go_left_to_right {
            let mut a = 1;
            let sum = a + { a = 10; a } + a;
            (x.fetch_add(1, Relaxed) * 10 + x.fetch_add(1, Relaxed), sum, (a, { a += 1; a }))
        }
        compound_assignment_starts_on_the_right {
            let (mut a, mut list, mut at) = (1, [0, 0], 0);
            a += { a = 10; 5 };
            list[{ at += 1; at }] += at + 7;
            a <<= 2u8;
            (a, list)
        }
        short_circuits {
            let a = flag.load(Relaxed) && x.swap(1, Relaxed) == 5;
            let b = !a || x.swap(2, Relaxed) == 5;
            (a, b, a & (x.swap(3, Relaxed) == 5), !(a || !b) && b, x.load(Relaxed))
        }
        shadowing { let a = 1u8; let b = { let a = a + 1; a * 2 }; let x = x.load(Relaxed); let a = a == 1; (a, b, x) }
        copies_do_not_alias {
            let mut a = (1, [2, 3]);
            let b = a;
            (a.0, a.1[0]) = (a.1[0], a.0);
            a.1 = [a.1[1], a.1[0]];
            (a, b)
        }
        late_initialisation { let a; if x.load(Relaxed) > 3 { a = 1 } else { a = 2 } a }
        local_arrays {
            let mut grid = [[0u8; 2]; 3];
            let at = slots[0].load(Relaxed);
            grid[at][at - 1] = 9;
            grid[1] = grid[at];
            let [first, .., last] = grid;
            (grid, grid.len(), first == last)
        }
        patterns {
            let mut seen = [0; 7];
            for n in 0..7usize {
                seen[n] = match (n, n % 2 == 0) {
                    (0, _) => 10,
                    (1 | 2, true) => 20,
                    (m @ 1..=3, false) if m > 1 => m,
                    (..5, _) => 40,
                    (5.., even) => even as usize,
                };
            }
            seen
        }
        a_guard_tries_each_case { match (x.load(Relaxed), 9) { (n, _) | (_, n) if n > 6 => n, _ => 0 } }
        let_chains_and_else {
            let found = x.load(Relaxed).checked_sub(2);
            let Some(n) = found else { unreachable!() };
            let m = if let Some(a) = found && a > 1 && let None = a.checked_sub(9) { a } else { 0 };
            (n, m, matches!(found, Some(1..=3) | None), matches!(n, v if v > 3))
        }
        while_let { let (mut left, mut sum) = (Some(4u8), 0); while let Some(n) = left { sum += n; left = n.checked_sub(1); } sum }
        labels {
            let mut visits = 0;
            let found = 'rows: loop {
                'columns: for column in 0..9 {
                    visits += 1;
                    if visits < 3 { continue 'rows; }
                    if column < 2 { continue; }
                    break 'rows 'value: { if column == 2 { break 'value 7; } 8 };
                }
            };
            (found, visits)
        }
        ranges {
            let mut trace = 0i64;
            for n in (1..=9).rev().step_by(3) { trace = trace * 10 + n; }
            for n in (1..9u8).step_by(3).rev() { trace = trace * 10 + n as i64; }
            for n in 254..=u8::MAX { trace += n as i64; }
            for (at, n) in (cell.get()..0).enumerate() { trace -= at as i64 * n as i64; }
            for _ in 3..x.load(Relaxed) - 2 { trace = 0; }
            let mut end = 2;
            for mut n in 0..end { end += 1; n += 5; trace += n; }
            trace
        }
        shared_arrays {
            let mut sum = slots[slots[0].load(Relaxed)].fetch_add(slots.len(), Relaxed);
            for slot in &slots { sum += slot.load(Relaxed); }
            for (at, slot) in slots.iter().rev().enumerate() { sum += at * slot.load(Relaxed); }
            for n in [100, 200] { sum += n; }
            sum
        }
        references {
            fn total(all: &[AtomicUsize]) -> usize { let mut sum = 0; for at in 0..all.len() { sum += all[at].load(Relaxed); } sum }
            fn pick<'a>(a: &'a AtomicUsize, b: &'a AtomicUsize, first: bool) -> &'a AtomicUsize { if first { a } else { b } }
            let mut slot = pick(&slots[0], &slots[2], flag.load(Relaxed));
            slot.store(1, Relaxed);
            slot = &slots[slot.load(Relaxed)];
            (*slot).store(30, Relaxed);
            total(&slots)
        }
        functions {
            const fn double(n: u32) -> u32 { n * 2 }
            const LIMIT: u32 = double(2u32.pow(2)) + 1;
            type Count = u32;
            fn read(atomic: &std::sync::atomic::AtomicU32, order: Ordering) -> Count { atomic.load(order) }
            fn less(mut n: Count, by: u32) -> Option<u32> { n = n.checked_sub(by)?; if n == 0 { return None; } Some(n) }
            let n = read(&x, std::sync::atomic::Ordering::Acquire);
            (less(n, 2), less(n, 5), less(n, LIMIT), double(double(n)), n, Count::MAX, std::cmp::min(n, 2))
        }
        options {
            let (some, none) = (x.load(Relaxed).checked_add(1), x.load(Relaxed).checked_sub(6));
            (some.map(|n| n > 1), none.or(some), none.ok_or(true), some.and_then(|n| n.checked_div(0)),
             none.map_or(1, |n| n), some.is_some_and(|n| n == 6), some.expect("six"), none.is_none())
        }
        iterators {
            let own = [3u8, 0, 9];
            let total: usize = slots.iter().map(|slot| slot.load(Relaxed)).sum();
            let mut odd = 0;
            for (at, n) in (1..6u8).rev().enumerate().filter(|&(_, n)| n % 2 == 1) { odd = odd * 10 + at as u8 + n; if odd > 9 { break; } }
            for &n in own.iter().filter(|&&n| n > 0) { odd += n; }
            (total, odd, own.iter().sum::<u8>(), own.iter().copied().max(), (3..3).min().unwrap_or(7u8),
             slots.iter().filter(|slot| slot.load(Relaxed) > 0).count(), own.iter().position(|&n| n == 9),
             (0..3).find(|&at| slots[at].load(Relaxed) == 0), own.contains(&odd), (0..9).contains(&total), (0..=9).contains(&total))
        }
        iterators_are_lazy {
            let any = (0..9).map(|_| x.fetch_add(1, Relaxed)).any(|n| n == 7);
            (0..2).for_each(|n| x.store(x.load(Relaxed) * 2 + n, Relaxed));
            (any, slots.iter().all(|slot| slot.swap(1, Relaxed) > 0), x.load(Relaxed), slots[2].load(Relaxed))
        }
        an_index_comes_before_the_read_of_a_place {
            let (mut a, mut b, mut c) = (([1u8, 2], 0), [[1u8, 2], [3, 4]], [1u8, 2]);
            (a.0[{ a.0[0] = 5; 0 }], b[slots[1].load(Relaxed)][{ b[0][1] = 6; 1 }],
             c.clone()[{ c[0] = 7; 0 }], std::hint::black_box(c)[{ c[0] = 8; 0 }])
        }
        closures_may_move_what_is_fixed {
            let (step, mut n) = (2u8, 1);
            n += (1..3).into_iter().map(move |n| n * step).max().unwrap_or_default();
            n
        }
        tuples_are_ordered {
            let n = cell.get();
            [(n, 1u8) < (0, 0), (n, 1u8) <= (n, 1), (n, 1u8) < (n, 1), (n, true, 2) > (n, false, 3), (n,) >= (0,)]
        }
        functions_as_closures {
            fn next(n: u32) -> Option<u32> { n.checked_add(1) }
            let a = x.fetch_update(Relaxed, Relaxed, next);
            let next = 1;
            (a.map(Some), a.ok().filter(|&n| n > 5).unwrap_or_default(), x.swap(next, Relaxed))
        }
        bits {
            let n = x.load(Relaxed);
            (n.next_power_of_two(), (n - 5).next_power_of_two(), (n - 1).next_power_of_two(), n.ilog2(),
             (!n).leading_ones(), std::mem::size_of::<u16>(), <u8>::MAX)
        }
        names_have_scopes {
            let a = { fn min(a: u32) -> u32 { std::cmp::min(a, 3) } min(9) };
            let b = { const fn f() -> u32 { 1 } const N: u32 = f(); N + f() };
            let c = { fn f() -> u32 { 7 } f() };
            type Ordering = std::sync::atomic::Ordering;
            let (order, drop): (Ordering, _) = (Relaxed, 1);
            std::mem::drop(drop);
            (a, b, c, x.load(order))
        }
        assertions_that_hold {
            assert!(x.load(Relaxed) == 5, "it is {}", x.swap(9, Relaxed));
            debug_assert_ne!(cell.get(), 0);
            std::sync::atomic::fence(SeqCst);
            compiler_fence(Acquire);
            std::hint::spin_loop();
            x.load(Relaxed)
        }
    }
    panics {
        addition_overflows { let mut n = u32::MAX - 4; n += x.load(Relaxed); n }
        subtraction_overflows { x.load(Relaxed) - 6 }
        negation_overflows { -small.load(Relaxed) }
        abs_overflows { small.load(Relaxed).abs() }
        power_overflows { x.load(Relaxed).pow(14) }
        shift_overflows { 1u8 << x.load(Relaxed) + 3 }
        division_overflows { small.load(Relaxed) / -1 }
        division_by_zero { 1 % slots[1].load(Relaxed) }
        shared_index { slots[slots[2].load(Relaxed)].load(Relaxed) }
        local_index { [1, 2][slots[0].load(Relaxed)] }
        unwrap { x.compare_exchange(0, 1, Relaxed, Relaxed).unwrap() }
        debug_assertion { debug_assert_eq!(x.load(Relaxed), 4, "{}", 1) }
        sum_overflows { [200u8, 50, x.load(Relaxed) as u8 + 1].into_iter().sum::<u8>() }
        const_fn_overflows { const fn less(n: u32) -> u32 { n - 6 } less(x.load(Relaxed)) }
        next_power_overflows { (u32::MAX - x.load(Relaxed)).next_power_of_two() }
        zero_step { for _ in (0..3).step_by(slots[1].load(Relaxed)) {} }
    }
}
