//! The parts of the format that every architecture shares, and herd's log.

use litmus_core::Limits;
use litmus_core::herd::Frequency::{Always, Never, Sometimes, Unknown};

use crate::{file, frequency, machine, states};

fn buffering(end: &str) -> String {
    machine("X86", "", &["MOV [x],$1; MOV EAX,[y]", "MOV [y],$2; MOV EAX,[x]"], end)
}

#[test]
fn the_log_is_herds() {
    let file = file(&buffering("locations [y;]\n~exists (P1:EAX=0 /\\ ~(0:EAX=2 \\/ x!=1))"));
    let expected = "\
Test test Forbidden
States 4
0:EAX=0; 1:EAX=0; [x]=1; [y]=2;
0:EAX=0; 1:EAX=1; [x]=1; [y]=2;
0:EAX=2; 1:EAX=0; [x]=1; [y]=2;
0:EAX=2; 1:EAX=1; [x]=1; [y]=2;
No
Witnesses
Positive: 3 Negative: 1
Condition ~exists (1:EAX=0 /\\ not (0:EAX=2 \\/ not ([x]=1)))
Observation test Sometimes 1 3
";
    assert_eq!(file.check(&file.default_model()).unwrap().to_string(), expected);
}

#[test]
fn conditions_mean_what_they_say() {
    for (end, expected, holds) in [
        ("", Always, true),
        ("exists false", Never, false),
        ("<< show 0 >>\nexists false", Never, false),
        ("forall x=1 /\\ [y]=2", Always, true),
        ("forall 0:EAX=0", Sometimes, false),
        ("~ exists x=0 \\/ y=0 /\\ true", Never, true),
        ("exists x=1 \\/ y=0 /\\ false", Always, true),
        ("forall 1:EAX=1 => 1:EAX=[x]", Always, true),
        ("exists false /\\ false => true", Never, false),
        ("final (0:EAX=2); with tso: exists; default: ~exists;\n<< show 0 >>", Sometimes, true),
        ("observed 0:EAX=7; x=1; and x=1; y=2;", Always, true),
        ("exists x=0x100000001", Always, true),
    ] {
        let file = file(&buffering(end));
        let observation = file.check(&file.default_model()).unwrap();
        assert_eq!(
            (observation.frequency(), observation.holds()),
            (expected, Some(holds)),
            "{end}"
        );
    }
}

#[test]
fn a_filter_drops_executions_and_shows_no_column() {
    let text = buffering("filter 0:EAX=0 exists 1:EAX=0");
    assert_eq!(states(&text), ["1:EAX=0;", "1:EAX=1;"]);
    let file = file(&text);
    let report = file.check(&file.default_model()).unwrap().report();
    assert_eq!((report.columns(), report.executions()), (&["1:EAX".to_owned()][..], 2));
    assert_eq!(frequency(&buffering("filter 0:EAX=0 forall 0:EAX=0")), Always);
}

#[test]
fn comments_and_information_are_passed_over() {
    let text = "\u{feff}(* first *)\nRISCV a+b[1].c (Alias) \"says {nothing}\"\nCom=Rf {Fr}\n\
        (* é (* nested *) { *)\n(* never closed\n{ (* } *) uint32_t x = -1; 0:a0=x; };\n\
        P0 ; (* | ; *)\n\u{a0}lw a1,0(a0) ; // trailing\nexists (* not *) 0:a1=-1 /\\ x=-1";
    assert_eq!(file(text).name(), "a+b[1].c");
    assert_eq!(states(text), ["0:x11=-1; [x]=4294967295;"]);
}

#[test]
fn a_name_that_nothing_else_has_gets_a_warning() {
    let file = file(&buffering("exists z=1"));
    assert_eq!(file.warnings()[0].to_string(), "6:8: nothing else names `z`, so it is 0");
}

#[test]
fn a_search_that_is_cut_short_settles_nothing() {
    let file = file(&buffering("~exists x=5"));
    let mut limits = Limits::default();
    limits.steps = 3;
    let observation = file.check_with(&file.default_model(), &limits).unwrap();
    assert_eq!((observation.holds(), observation.is_complete()), (None, false));
    assert!(observation.to_string().contains("Loop Unknown\n"), "{observation}");
    assert_eq!(observation.frequency(), Unknown);
}

#[test]
fn unrolling_bounds_a_loop_and_says_so() {
    let text = machine(
        "X86",
        "",
        &["again: INC EAX; CMP [x],$0; JE again", "MOV [x],$1"],
        "exists 0:EAX=2",
    );
    let file = file(&text).unrolled(Some(3));
    let observation = file.check(&file.default_model()).unwrap();
    assert_eq!((observation.holds(), observation.is_complete()), (Some(true), false));
    assert!(observation.states().len() <= 4);
}

#[test]
fn a_bound_that_no_execution_ends_within_settles_nothing() {
    let text = machine("X86", "", &["again: INC [x]; CMP [x],$5; JNE again"], "~exists x=5");
    let file = file(&text).unrolled(Some(2));
    let observation = file.check(&file.default_model()).unwrap();
    assert_eq!((observation.holds(), observation.frequency()), (None, Unknown));
}

#[test]
fn x86_operands_are_read_as_assemblers_write_them() {
    let intel = "mov dword ptr [x], 3; mov byte ptr [y], 258; lea ebx, [x]; mov eax, [ebx]";
    let text = machine("X86", "", &[intel], "locations [0:EAX; y]");
    assert_eq!(states(&text), ["0:EAX=3; [y]=2;"]);
    let att = "movl $3,x(%rip); leaq x(%rip),%rbx; movl (%rbx),%eax";
    assert_eq!(states(&machine("X86_64", "", &[att], "locations [0:rax]")), ["0:rax=3;"]);
}

#[test]
fn truth_values_are_numbers() {
    assert_eq!(frequency(&machine("X86", "x=true", &[""], "forall x=1 /\\ y=false")), Always);
}
