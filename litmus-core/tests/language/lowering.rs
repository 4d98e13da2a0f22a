//! What the searches rely on in the programs that they are given.

use litmus_core::program::{Address, BinaryOp, Loc, Op};
use litmus_core::{Model, parse};

use crate::random::{self, Recipe};
use crate::with_body;

fn ops(body: &str) -> Vec<Op> {
    let test = parse(&with_body(body, "forbid panic under sc")).unwrap();
    test.program.instructions().map(|instruction| instruction.op.clone()).collect()
}

#[test]
fn every_backward_jump_lands_on_a_loop() {
    let recipe = Recipe {
        threads: 3,
        statements: 9,
        loops: true,
        panics: true,
        cells: true,
        load_linked: true,
    };
    let mut jumps = 0;
    for seed in random::seeds(100) {
        for thread in parse(&random::test(seed, recipe)).unwrap().program.threads {
            let code = &thread.code.instructions;
            for (at, instruction) in code.iter().enumerate() {
                let Some(target) = instruction.op.target().map(|pc| pc as usize) else { continue };
                assert!(target <= code.len(), "seed {seed}");
                assert!(target > at || matches!(code[target].op, Op::Loop { .. }), "seed {seed}");
                jumps += usize::from(target <= at);
            }
        }
    }
    assert!(jumps > 0);
}

#[test]
fn constants_fold_through_calls_and_branches() {
    let ops = ops("fn at(first: bool) -> usize { if first { return 0; } 1 }
                   let (k, order) = (at(false), match 2 { 1 => Acquire, _ => SeqCst });
                   slots[k].load(order);");
    assert!(matches!(ops[..], [Op::Load { address: Address::Fixed(Loc(4)), .. }]), "{ops:?}");
}

#[test]
fn the_old_value_of_a_compare_exchange_needs_no_branch() {
    let ops =
        ops("let (Ok(old) | Err(old)) = x.compare_exchange(0, 1, SeqCst, SeqCst); data.set(old);");
    assert!(matches!(ops[..], [Op::CompareExchange { .. }, Op::Store { .. }]), "{ops:?}");
}

#[test]
fn a_false_dependency_stays() {
    let buffers_loads = |value: &str| {
        let source = format!(
            "test t {{
                shared x: [AtomicU32; 2] = [0; 2];
                thread t[i in 0..2] {{ let r = x[i].load(Relaxed); x[1 - i].store({value}, Relaxed); }}
                allow t[0].r == 1 && t[1].r == 1;
            }}"
        );
        parse(&source).unwrap().check(&Model::named("armv8").unwrap()).unwrap().outcomes().len()
            == 4
    };
    assert!(buffers_loads("1") && buffers_loads("{ let _ = r * 2; 1 }"));
    for value in ["r * 0 + 1", "r - r + 1", "(r ^ r) | 1", "if r == r { 1 } else { 1 }"] {
        assert!(!buffers_loads(value), "{value}");
    }
}

#[test]
fn the_check_of_an_index_gives_no_dependency() {
    for check in
        ["[1, 2][at]", "&pair[at]", "pair[at].swap(one(), Relaxed)", "at.next_power_of_two()"]
    {
        let source = format!(
            "test t {{
                shared x: [AtomicUsize; 2] = [0; 2];
                shared pair: [AtomicUsize; 2] = [0; 2];
                fn one() -> usize {{ 1 }}
                thread t[i in 0..2] {{
                    let at = x[i].load(Relaxed) & 1;
                    let _ = {check};
                    x[1 - i].store(1, Relaxed);
                }}
                allow t[0].at == 1 && t[1].at == 1;
            }}"
        );
        parse(&source).unwrap().verify(&Model::named("rust").unwrap()).unwrap();
    }
}

#[test]
fn a_bad_index_panics_before_the_arguments_write() {
    let ops =
        ops("let at = x.load(Relaxed) as usize; slots[at].store(x.swap(1, Relaxed), Relaxed);");
    let position = |wanted: fn(&Op) -> bool| ops.iter().position(wanted).unwrap();
    assert!(
        position(|op| matches!(op, Op::Binary { op: BinaryOp::Index, .. }))
            < position(Op::may_write)
    );
}

#[test]
fn columns_are_the_values_mentioned_in_order() {
    let claims =
        "allow slots[1] == b && main.b == 0; outcomes (flag, a) == []; allow slots[a] == 0";
    let test = parse(&with_body("let a = 0; let b = 0; let unused = 1;", claims)).unwrap();
    let names: Vec<_> = test.program.columns.iter().map(|column| column.name.as_str()).collect();
    assert_eq!(names, ["slots[1]", "b", "flag", "a", "slots"]);
}

#[test]
fn a_double_exchange_takes_two_places() {
    let ops = ops("dcas((x, 0, 1), (&slots[1], 0, 2));");
    let [Op::DoubleCompareExchange { parts, .. }] = &ops[..] else { panic!("{ops:?}") };
    assert_eq!(parts.map(|part| part.address), [Loc(0), Loc(4)].map(Address::Fixed));
}
