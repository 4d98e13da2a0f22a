//! What herd reads, though hardly as its author meant it, gets a warning.

use crate::{file, machine};

/// Those of the file, and those of its answer.
fn warnings(text: &str) -> Vec<String> {
    let file = file(text);
    let later = file.check(&file.default_model()).unwrap().warnings();
    file.warnings().iter().chain(&later).map(ToString::to_string).collect()
}

fn c(parameters: &str, body: &str) -> String {
    format!("C test\n{{}}\n#include <stdatomic.h>\nP0({parameters}) {{\n{body}\n}}\nexists x=1")
}

#[test]
fn each_slip_has_one_warning() {
    let x86 = |initial, code, end| machine("X86", initial, &[code], end);
    let int = |body| c("atomic_int* x", body);
    for (text, expected) in [
        (x86("", "MOV EAX,[x]", "exists 0:EBX=1"), "5:8: nothing else names `0:EBX`"),
        (x86("", "MOV EAX,[x]", "exists EAX=1"), "give a register its thread: `0:EAX`"),
        (x86("EAX=1", "MOV [x],EAX", "exists x=1"), "2:3: `EAX` is a location here"),
        (x86("", "MOV [x],$1; MOV [y],$1", "exists x=y"), "6:8: this compares with the address"),
        (x86("", "MOV EAX,[x]", "exists 0:EAX=EBX"), "5:8: nothing else names `EBX`"),
        (x86("", "MOV [x],$0", "exists x=0x100000000"), "5:8: `x` has a type of 32 bits"),
        (x86("", "movl %eax,(x); movl %eax,(y)", ""), "4:6: this looks like AT&T's syntax"),
        (x86("", "L: CMP [x],$0; JE L", ""), "1:5: no execution ends under tso"),
        (machine("X86_64", "", &["mov [x],rax"], ""), "4:9: this looks like Intel's syntax"),
        (machine("X86_64", "", &["movl %exa,(x)"], ""), "4:6: x86 has no `%exa`"),
        ("C t\n{ y=0; }\nP0() { y = 1; } exists y=1".into(), "3:12: this assigns a new variable"),
        (int("x = 1;"), "5:5: `x` is a pointer"),
        (int("int r = x;"), "5:9: `x` is a pointer"),
        (int("if (x == 1) {}"), "5:5: `x` is a pointer"),
        (int("while (!x) {}"), "5:9: `x` is a pointer"),
        (int("int r = 1; if (r) { int r = 2; }"), "5:25: as in herd, this is the same `r`"),
        (int("atomic_store_explicit(x, 1, memory_order_acquire);"), "a store cannot acquire"),
        (int("atomic_load_explicit(x, memory_order_acq_rel);"), "a load cannot release"),
        (int("unsigned r = 0; r--;"), "5:1: as in herd, values of this type"),
        (c("_Atomic(uint8_t)* x", "atomic_fetch_add(x, 1);"), "4:4: as in herd, values of"),
    ] {
        let found = warnings(&text);
        assert!(matches!(&found[..], [only] if only.contains(expected)), "{found:?}\n{text}");
    }
}

#[test]
fn what_is_meant_so_has_none() {
    for text in [
        c("atomic_uint* x, atomic_bool* y", "atomic_fetch_add(x, 1);"),
        c("atomic_int* x, atomic_flag* y", "bool b = true; *x -= 1;"),
        c(
            "int* x",
            "for (int i = 0; i < 2; i++) { int r; } for (int i = 0; i < 2; i++) { int r; }",
        ),
        c("int* x", "int* p = x; if (p == x) *p = 1;"),
        machine(
            "AArch64",
            "p=y; 0:X1=p; x1=0",
            &["LDR X0,[X1]"],
            "exists p=y /\\ 0:X0=-1 /\\ 0:XZR=0",
        ),
    ] {
        assert_eq!(warnings(&text), [""; 0], "{text}");
    }
}
