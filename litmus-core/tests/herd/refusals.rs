//! What we lack, and what is malformed, is refused by name and place.

use litmus_core::herd::File;

use crate::{file, machine};

#[track_caller]
fn refused(text: &str, expected: &str) {
    let error = File::parse(text).expect_err(text).to_string();
    assert!(error.contains(expected), "{error}");
}

fn arm(initial: &str, code: &str) -> String {
    machine("AArch64", initial, &[code], "exists x=1")
}

fn c(body: &str) -> String {
    format!("C test\n{{}}\nP0(atomic_int* x, atomic_int* y) {{\n{body}\n}}\nexists x=1")
}

#[test]
fn features_that_we_lack() {
    refused("MIPS test\n{}", "1:1: litmus does not support the architecture `MIPS`");
    refused("AArch64 test\nVariant=vmsa\n{}", "2:1: litmus does not support the variant `vmsa`");
    refused(&arm("", "LDXP X0,X1,[X2]"), "4:1: litmus does not support the instruction `LDXP`");
    refused(&arm("", "LDR Q0,[X2]"), "4:5: expected a general register, found `Q0`");
    refused(&arm("0:X0=PTE(x)", ""), "2:8: litmus does not support `PTE(...)` (virtual memory)");
    refused(&arm("0:X0=x", "STR W1,[X0];LDRB W1,[X0]"), "5:1: litmus does not support mixed-size");
    refused(&arm("0:X0=x", "LDR W1,[X0,#4]"), "this takes 4 bytes at `x+4`");
    refused(&arm("0:X0=x; y=0", "LDR W1,[X0,#4096]"), "so far outside its location");
    refused(&arm("uint64_t x=0x100000000; 0:X0=x", "LDR W1,[X0]"), "only 4 bytes of `x`");
    refused(&c("WRITE_ONCE(*x, 1);"), "4:1: litmus does not support `WRITE_ONCE` (Linux kernel");
    refused(&c("int r = atomic_load_explicit(x, memory_order_consume);"), "4:33: litmus does not");
    refused(&c("int r = atomic_load(x) + atomic_load(y);"), "4:9: litmus does not support these");
    refused(&c("int r = 0x100000000;"), "more than 32 bits");
}

#[test]
fn mistakes() {
    refused("", "expected an architecture, but the file ends here");
    refused(&arm("", "LDR W1,[X0]"), "4:1: this accesses address 0, which is no location's");
    refused(&arm("", "B away"), "4:1: P0 has no label `away`");
    refused(&arm("", "a:;a:"), "5:1: this thread already has a label `a`");
    refused(&arm("1:X0=x", ""), "2:3: there is no thread P1");
    refused(&arm("x=1; x=2", ""), "2:8: `x` already has another value");
    refused(&arm("", "(* é *) NOP | NOP"), "4:13: this row needs one column for each thread");
    refused(&arm("", "NOP (* open"), "4:5: this comment is never closed");
    refused(&(arm("", "") + " y=2"), "expected the end of the file, found `y`");
    refused(&machine("X86", "", &["LOCK MOV [x],$1"], ""), "only an instruction that updates");
    refused(&c("*z = 1;"), "4:2: `z` is not declared in P0");
    refused(&c("atomic_laod(x);"), "did you mean `atomic_load`?");
    refused(&c("break;"), "4:1: this is in no loop");
    refused(&c("(* one *) *x = 1;"), "4:1: in a C thread, `(*` does not open a comment");
    refused(&c("*x = 010;"), "4:6: `010` is octal in C");
    refused(&c("*x = 1\n*y;\n*y = 2\nint r;"), "6:7: expected `;` at the end of this line");
    refused(&c("*x++;"), "4:3: litmus supports `++` and `--` only as statements");
    refused(&c("atomic_store(&x, 1);"), "write `x` for `&x`");
    refused(&c("atomic_store(x, 1, memory_order_release);"), "`atomic_store_explicit` takes");
    refused(&c("if (1) {\n}\nP1() {"), "6:1: expected the `}` that ends the thread before");
    refused(&c("__atomic_load_n(x, 0);"), "the compiler's built-in functions");
    refused("POWER test\n{}", "this one is called `PPC`");
    refused("X86 test\n P0 ;\n", "2:2: expected the initial state before the threads");
    refused(&machine("X86", "", &[""], "exist x=1"), "did you mean `exists`?");
    refused(&machine("X86", "", &[""], "exists (x=1 && y=1)"), "write \"and\" as `/\\`");
    refused(&machine("X86", "", &[""], "exists x>1"), "compares only with `=` and `!=`");
    refused(&machine("X86_64", "", &["MOV [x],$1"], ""), "puts the destination last");
}

#[test]
fn a_computed_address_is_checked_when_it_is_used() {
    for (initial, code) in [
        ("0:X0=p", "LDR X1,[X0];LDR W2,[X1]"),
        ("0:X0=p; p=x; 0:X3=x", "LDR X1,[X0];LDR W2,[X1];STR X0,[X3]"),
    ] {
        let file = file(&arm(initial, code));
        let error = file.check(&file.default_model()).unwrap_err().to_string();
        assert!(error.starts_with("5:1: in some execution this access is not of one"), "{error}");
    }
}

#[test]
fn limits() {
    let deep = 100_000;
    refused(&(arm("", "") + &" /\\ (x=1".repeat(deep)), "nests deeper");
    refused(&machine("X86", "", &[""], &format!("exists {}", "~".repeat(deep))), "nests deeper");
    for opener in ["(", "{", "- ", "*", "if (1) ", "1 + ", "(int)", "1 ? 1 : ", "atomic<"] {
        refused(&c(&opener.repeat(deep)), "nests deeper");
    }
    refused(&format!("X86 test\n{{}}\nP0;\n{}", "MFENCE;\n".repeat(deep)), "limit of 4096 steps");
    refused(&c(&(0..200).map(|n| format!("int r{n};")).collect::<String>()), "128 registers");
    refused(&" ".repeat(2 << 20), "limit of 1 MiB");
}

#[test]
fn damaged_files_are_read_or_refused_within_their_text() {
    let mut random = fastrand::Rng::with_seed(3);
    let samples = [
        arm("int t[2]={1,2}; 0:X0=t", "a: LDADDAL W1,W2,[X0]; CMP W2,#1; B.NE a; UBFX W1,W1,#3,#9"),
        machine(
            "PPC",
            "%x=x",
            &["lwarx r1,0,%x; stwcx. r1,0,%x", "rlwinm r1,r1,3,4,5"],
            "forall x=0",
        ),
        machine("RISCV", "0:a0=x", &["amoadd.w.aq a1,a1,(a0); fence r,w"], "locations [x;]"),
        machine("X86_64", "", &["lock xaddl %eax,(x); setne %al"], "filter x=0 ~exists 0:rax=0"),
        c("int r = atomic_load(x); /* é */ while (r < 2) { *y = r ? 1 : 2; r++; }"),
    ];
    for sample in samples {
        let whole: Vec<char> = sample.chars().collect();
        let cut = (0..whole.len()).map(|len| whole[..len].to_vec());
        let garbled = (0..1500).map(|_| {
            let mut text = whole.clone();
            for _ in 0..random.usize(1..4) {
                text[random.usize(..whole.len())] = whole[random.usize(..whole.len())];
            }
            text
        });
        for text in cut.chain(garbled).map(String::from_iter) {
            if let Err(error) = File::parse(&text) {
                let (line, column) = error.diagnostics()[0].line_and_column().expect(&text);
                let line = text.split('\n').nth(line as usize - 1).unwrap();
                assert!(column as usize <= line.chars().count() + 1, "{error}\n{text}");
            }
        }
    }
}
