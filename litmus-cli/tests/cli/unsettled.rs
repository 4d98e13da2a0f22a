//! A search that proves nothing never reads as an answer, in any subcommand or format.

use crate::{BUFFERING, Folder, Ran};

const COUNTING: &str = "\
X86 counting
{}
 P0 ;
 again: INC [x] ;
 CMP [x],$5 ;
 JNE again ;
~exists x=5
";

const STORE: &str = "C store\n{}\nP0(atomic_int* x) { atomic_store(x, 1); }\nP1(atomic_int* x) { atomic_store(x, 2); }\nexists x=2";

#[test]
fn a_search_without_steps_fails() {
    let folder = Folder::with(&[("sb.litmus", BUFFERING), ("store.litmus", STORE)]);
    let run = |arguments| Ran::of(folder.command(arguments).env("LITMUS_STEPS", "1"));
    for arguments in ["run sb.litmus", "run sb.litmus -f herd", "explain sb.litmus"] {
        let ran = run(arguments);
        ran.says(1, "was cut short");
        assert!(
            !["Never", "false", "No\n"].iter().any(|word| ran.out.contains(word)),
            "{}",
            ran.out
        );
    }
    run("run sb.litmus").says(1, "`--quick`");
    let converted = run("convert store.litmus");
    converted.says(2, "its search was cut short");
    assert_eq!(converted.out, "");
}

#[test]
fn so_does_a_bound_that_nothing_ends_within() {
    let folder = Folder::with(&[("counting.litmus", COUNTING)]);
    for command in ["run", "explain", "simulate -m store-buffer"] {
        let run = |bound| folder.run(&format!("{command} counting.litmus --unroll {bound}"));
        run(2).says(1, "no execution that ends within `--unroll 2`");
        run(9).says(0, "");
    }
}

#[test]
fn a_condition_is_a_question_on_a_machine_too() {
    let folder = Folder::with(&[("sb.litmus", BUFFERING)]);
    for (machine, verdict) in [("mesi", "Never"), ("store-buffer", "Sometimes")] {
        let ran = folder.run(&format!("simulate sb.litmus -f json -m {machine}"));
        assert_eq!((ran.status, ran.each("verdict")), (0, vec![verdict.to_owned()]));
    }
    let cut = folder.run("simulate sb.litmus -f json -m mesi --states 3");
    assert!(cut.status == 1 && cut.lines()[0]["holds"].is_null(), "{}", cut.out);
}

#[test]
fn quick_finds_the_verdict_within_a_budget_that_the_whole_search_exceeds() {
    let adders = "litmus! { test adders {
        shared x: AtomicU32 = 0;
        thread adder[_ in 0..10] { x.fetch_add(1, Relaxed); }
        always x == 10 under sc;
    } }";
    let row = |cell: &str| format!("{} ;\n", [cell; 5].join(" | "));
    let stores = row("MOV [x],$1").repeat(4);
    let stores = format!("X86 stores\n{{}}\nP0|P1|P2|P3|P4;\n{stores}exists x=1");
    let folder = Folder::with(&[("adders.rs", adders), ("stores.litmus", &stores)]);
    let run = |arguments| Ran::of(folder.command(arguments).env("LITMUS_STEPS", "1100000"));
    run("run adders.rs").says(1, "is not proven");
    let adders = run("run adders.rs --quick -f json");
    assert_eq!((adders.status, adders.lines()[0]["executions"].as_u64()), (0, Some(3_628_800)));
    let stores = run("run stores.litmus -m sc --quick -f json");
    let line = &stores.lines()[0];
    assert_eq!((stores.status, &*stores.err), (0, ""));
    assert!(line["holds"] == true && line["complete"] == false && line["verdict"].is_null());
}

#[test]
fn quick_fails_on_a_race_before_any_claim_is_settled() {
    let racy = "litmus! { test racy {
        shared x: AtomicU32 = 0;
        shared c: Cell<u8> = 0;
        thread t[i in 0..9] { if x.fetch_add(1 + i, Relaxed) == 0 { c.set(1) } else { c.get(); } }
        always x == 45;
    } }";
    let ran =
        Ran::of(&mut Folder::with(&[("racy.rs", racy)]).command("run racy.rs --quick -f json"));
    ran.says(1, "has a data race");
    assert_eq!(ran.lines()[0]["passed"], false);
}
