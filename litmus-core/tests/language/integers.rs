//! The methods of integers against std's, on every pair of some edge values.

use litmus_core::{Model, parse};

fn checked(ty: &str, values: &str, expression: &str) -> String {
    let source = format!(
        "test t {{
            type T = {ty};
            const VALUES: [T; 9] = {values};
            fn f(a: T, b: T, n: u32) -> _ {{ {expression} }}
            thread t {{
                let mut all = [[f(1, 1, 1); 9]; 9];
                for (i, a) in VALUES.into_iter().enumerate() {{
                    let mut row = all[0];
                    for j in 0..9 {{ row[j] = f(a, VALUES[j], VALUES[j] as u32); }}
                    all[i] = row;
                }}
            }}
            always all == all;
        }}"
    );
    let report = parse(&source).unwrap().check(&Model::named("sc").unwrap()).unwrap();
    assert!(!report.has_panic(), "{expression}");
    report.outcomes()[0].values()[0].to_string()
}

macro_rules! agree {
    ($name:ident: $($ty:ty),* => |$a:ident, $b:ident, $n:ident| $expressions:tt) => {
        #[test]
        fn $name() { $(agree!(@ $ty, $a $b $n $expressions);)* }
    };
    (@ $ty:ty, $a:ident $b:ident $n:ident [$($expression:expr),* $(,)?]) => {
        let values = [<$ty>::MIN, <$ty>::MAX, <$ty>::MAX / 2 + 1, !0, 0, 1, 2, 7, 73];
        $(
            let f = |$a: $ty, $b: $ty| {
                let $n = $b as u32;
                let _ = $n;
                $expression
            };
            let expected = format!("{:?}", values.map(|a| values.map(|b| f(a, b))));
            let (ty, expression) = (stringify!($ty), stringify!($expression));
            assert_eq!(checked(ty, &format!("{values:?}"), expression), expected, "{ty}: {expression}");
        )*
    };
}

agree!(of_every_integer: u8, i8, u64, i64 => |a, b, n| [
    (a.checked_add(b), a.checked_sub(b), a.checked_mul(b), a.checked_div(b), a.checked_rem(b)),
    (a.overflowing_add(b), a.overflowing_sub(b), a.overflowing_mul(b), a.wrapping_neg()),
    (a.checked_shl(n), a.checked_shr(n), a.wrapping_shl(n), a.clamp(b.min(2), b.max(2))),
    (a.count_ones(), a.count_zeros(), a.leading_zeros(), a.trailing_zeros(), a.trailing_ones()),
    (a.checked_rem(b).map(|_| a.rem_euclid(b)), (a % 2).pow(n), (a % 4).pow(n % 4)),
]);

agree!(of_unsigned_integers: u8, u64 => |a, b, n| [
    (a.abs_diff(b), a.div_ceil(b.max(1)), a.is_multiple_of(b), a.is_power_of_two()),
    (a.rotate_left(n), a.rotate_right(n)),
]);

agree!(of_signed_integers: i8, i64 => |a, b, n| [
    (a.max(-100).abs(), a.signum(), a.is_negative(), b.is_positive()),
]);
