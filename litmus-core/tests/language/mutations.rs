//! No change of tokens makes the front end panic, or yield a program that the checker trips on.

use fastrand::Rng;
use litmus_core::{Limits, Model, parse};
use proc_macro2::{Group, TokenStream, TokenTree};

use crate::random;

const SOURCE: &str = r#"
    const N: usize = 2;
    #[unroll(2)]
    test t {
        shared x: AtomicU32 = AtomicU32::new(0);
        shared grid: [[Cell<i8>; N]; 2] = [[0, -1]; 2];
        fn take(from: &[Cell<i8>], at: usize) -> Option<i8> { from[at].take().checked_add(1)?.checked_mul(2) }
        thread t[i in 0..N] {
            let (a, mut b) = (x.fetch_update(SeqCst, Relaxed, |n| Some(n + 1)), [0u8; 2]);
            'all: for (k, row) in grid.iter().enumerate() {
                let Some(v @ 1..=3) = take(row, i) else { continue 'all };
                b[k] += v as u8;
            }
            while let Ok(0) | Err(0) = a && x.load(Acquire) < 2 { break; }
            let c = match (a, b) { (Ok(n), [_, ..]) if n > 0 => true, _ => { fence(SeqCst); false } };
            let d = b.iter().filter(|&&n| n > 0).map(|&n| (n, i)).any(|p| p < (1, 1) && (0..N).contains(&i));
            assert_eq!(b.len(), N, "{c} {}", i);
        }
        outcomes (t[0].c, grid[1][0]) == [(true, 0)] under sc;
        allow t[1].a.is_ok() || t[0].b[1] == 0 || (0..N).all(|k| t[k].d);
    }"#;

fn collect(stream: TokenStream, pool: &mut Vec<TokenTree>) {
    for token in stream {
        if let TokenTree::Group(group) = &token {
            collect(group.stream(), pool);
        }
        pool.push(token);
    }
}

fn mutate(stream: TokenStream, pool: &[TokenTree], rng: &mut Rng) -> TokenStream {
    let mut tokens = Vec::new();
    for token in stream {
        let is_alike =
            |other: &&TokenTree| std::mem::discriminant(*other) == std::mem::discriminant(&token);
        let alike: Vec<_> = pool.iter().filter(is_alike).collect();
        match (rng.usize(..4 * pool.len()), &token) {
            (0, _) => {}
            (1, _) => tokens.extend([pool[rng.usize(..pool.len())].clone(), token]),
            (2..6, _) => tokens.push(alike[rng.usize(..alike.len())].clone()),
            (_, TokenTree::Group(group)) => {
                tokens
                    .push(Group::new(group.delimiter(), mutate(group.stream(), pool, rng)).into());
            }
            _ => tokens.push(token),
        }
    }
    tokens.into_iter().collect()
}

#[test]
fn the_front_end_never_panics() {
    let stream: TokenStream = SOURCE.parse().unwrap();
    parse(SOURCE).unwrap();
    let (mut pool, mut limits, mut refused) = (Vec::new(), Limits::default(), 0);
    collect(stream.clone(), &mut pool);
    limits.steps = 200;
    for seed in random::seeds(400) {
        let source = mutate(stream.clone(), &pool, &mut Rng::with_seed(seed)).to_string();
        let checked = std::panic::catch_unwind(|| {
            parse(&source).and_then(|test| test.check_with(&Model::named("sc")?, &limits)).is_err()
        });
        refused += usize::from(checked.unwrap_or_else(|_| panic!("seed {seed}: {source}")));
    }
    assert!(refused > 0);
}
