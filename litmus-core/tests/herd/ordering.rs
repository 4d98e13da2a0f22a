//! That fences, annotations and dependencies reach the models.

use litmus_core::herd::Frequency::{self, Never, Sometimes};

use crate::{frequency, machine, states};

/// Message passing: `reader` loads the flag and then the data, and is in order or not.
fn messages(
    architecture: &str,
    initial: &str,
    writer: &str,
    end: &str,
    readers: &[(&str, Frequency)],
) {
    for (reader, expected) in readers {
        let text = machine(architecture, initial, &[writer, reader], end);
        assert_eq!(frequency(&text), *expected, "{text}");
    }
}

#[test]
fn aarch64() {
    messages(
        "AArch64",
        "0:X0=data; 0:X1=flag; 1:X0=data; 1:X1=flag",
        "MOV W2,#1; STR W2,[X0]; STLR W2,[X1]",
        "exists (1:X2=1 /\\ 1:X3=0)",
        &[
            ("LDR W2,[X1]; LDR W3,[X0]", Sometimes),
            ("LDAPR W2,[X1]; LDR W3,[X0]", Never),
            ("LDR W2,[X1]; DMB ISHLD; LDR W3,[X0]", Never),
            ("LDR W2,[X1]; DMB ISHST; LDR W3,[X0]", Sometimes),
            ("LDR W2,[X1]; EOR W4,W2,W2; LDR W3,[X0,W4,SXTW]", Never),
            ("LDR W2,[X1]; EOR W4,W2,W2; MOV W4,#0; LDR W3,[X0,W4,SXTW]", Sometimes),
            ("LDR W2,[X1]; CBNZ W2,next; next: LDR W3,[X0]", Sometimes),
            ("LDR W2,[X1]; CBNZ W2,next; next: ISB; LDR W3,[X0]", Never),
            ("LDR W2,[X1]; CMP W2,#1; CSEL W4,WZR,WZR,EQ; LDR W3,[X0,W4,SXTW]", Sometimes),
            ("SWPA WZR,W2,[X1]; LDR W3,[X0]", Never),
            ("SWPL WZR,W2,[X1]; LDR W3,[X0]", Sometimes),
            ("CASA W2,WZR,[X1]; LDR W3,[X0]", Never),
            ("spin: LDAXR W2,[X1]; CBZ W2,spin; LDR W3,[X0]", Never),
        ],
    );
}

#[test]
fn power() {
    messages(
        "PPC",
        "%data=data; %flag=flag",
        "li r1,1; stw r1,0(%data); lwsync; stw r1,0(%flag)",
        "exists (1:r1=1 /\\ 1:r2=0)",
        &[
            ("lwz r1,0(%flag); lwz r2,0(%data)", Sometimes),
            ("lwz r1,0(%flag); lwsync; lwz r2,0(%data)", Never),
            ("lwz r1,0(%flag); eieio; lwz r2,0(%data)", Sometimes),
            ("lwz r1,0(%flag); xor r3,r1,r1; lwzx r2,r3,%data", Never),
            ("lwz r1,0(%flag); cmpw r1,r1; beq next; next: isync; lwz r2,0(%data)", Never),
            ("lwz r1,0(%flag); isync; lwz r2,0(%data)", Sometimes),
        ],
    );
}

#[test]
fn riscv() {
    messages(
        "RISCV",
        "0:s0=data; 0:s1=flag; 1:s0=data; 1:s1=flag",
        "li t0,1; sw t0,0(s0); fence w,w; sw t0,0(s1)",
        "exists (1:a0=1 /\\ 1:a1=0)",
        &[
            ("lw a0,0(s1); lw a1,0(s0)", Sometimes),
            ("lw a0,0(s1); fence r,r; lw a1,0(s0)", Never),
            ("lw a0,0(s1); fence iorw,w; lw a1,0(s0)", Sometimes),
            ("lw a0,0(s1); fence.tso; lw a1,0(s0)", Never),
            ("amoor.w.aq a0,x0,(s1); lw a1,0(s0)", Never),
            ("amoor.w.rl a0,x0,(s1); lw a1,0(s0)", Sometimes),
            ("lw a0,0(s1); andi t0,a0,0; add t0,t0,s0; lw a1,0(t0)", Never),
        ],
    );
}

#[test]
fn x86_locked_instructions_are_fences() {
    for (store, expected) in [
        ("movl $1,(@)", Sometimes),
        ("movl $1,(@); mfence", Never),
        ("movl $1,(@); sfence", Sometimes),
        ("incl (@)", Sometimes),
        ("lock incl (@)", Never),
        ("movl $1,%ebx; xchgl %ebx,(@)", Never),
        ("movl $1,(@); movl $9,%eax; lock cmpxchgl %ebx,(z)", Never),
    ] {
        let thread = |own, other| format!("{}; movl ({other}),%eax", store.replace('@', own));
        let text = machine(
            "X86_64",
            "",
            &[&thread("x", "y"), &thread("y", "x")],
            "exists 0:rax=0 /\\ 1:rax=0",
        );
        assert_eq!(frequency(&text), expected, "{text}");
    }
}

#[test]
fn updates_are_atomic() {
    let counts = |architecture, initial, thread: &str| {
        states(&machine(architecture, initial, &[thread, thread], "locations [x]"))
    };
    assert_eq!(counts("X86", "", "INC [x]"), ["[x]=1;", "[x]=2;"]);
    assert_eq!(counts("X86", "", "LOCK INC [x]"), ["[x]=2;"]);
    let power = "again: lwarx r1,r0,%x; addi r1,r1,1; stwcx. r1,r0,%x; bne again";
    assert_eq!(counts("PPC", "%x=x", power), ["[x]=2;"]);
    let arm = "again: LDXR W1,[%x]; ADD W1,W1,#1; STXR W2,W1,[%x]; CBNZ W2,again";
    assert_eq!(counts("AArch64", "%x=x", arm), ["[x]=2;"]);
    let riscv = "again: lr.w t0,(%x); addi t0,t0,1; sc.w t1,t0,(%x); bnez t1,again";
    assert_eq!(counts("RISCV", "%x=x", riscv), ["[x]=2;"]);

    let text = machine("X86", "1:EAX=1", &["MOV [x],$2", "XCHG [x],EAX"], "locations [1:EAX; x]");
    assert_eq!(states(&text), ["1:EAX=0; [x]=2;", "1:EAX=2; [x]=1;"]);
}

#[test]
fn a_loaded_pointer_is_followed() {
    let initial = "int old=7; int *p=&old; 0:X0=new; 0:X1=p; 1:X1=p";
    let threads = ["MOV W2,#1; STR W2,[X0]; STLR X0,[X1]", "LDR X2,[X1]; LDR W3,[X2]"];
    let text = machine("AArch64", initial, &threads, "exists 1:X2=new /\\ 1:X3=0");
    assert_eq!(states(&text), ["1:X2=new; 1:X3=1;", "1:X2=old; 1:X3=7;"]);
}
