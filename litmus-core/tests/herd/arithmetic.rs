//! What single threads compute, against Rust's own arithmetic.

use crate::{machine, states};

const EDGES: [u64; 9] =
    [0, 1, 5, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff, 1 << 63, 0x1234_5678_9abc_def0, u64::MAX];

type Case = (&'static str, fn(u64, u64) -> u64);

/// Runs each case on every pair of edge values, first from registers, which folds, and then from
/// memory, which does not. `loads` fills the two inputs from `x` and `y`.
fn agrees(
    architecture: &str,
    [a, b, result]: [&str; 3],
    (setup, loads): (&str, &str),
    cases: &[Case],
) {
    for (code, expected) in cases {
        for (x, y) in EDGES.into_iter().flat_map(|x| EDGES.map(|y| (x, y))) {
            let from_memory = (x ^ y).count_ones() % 2 == 1;
            let (inputs, code) = match from_memory {
                true => {
                    (format!("uint64_t x={x}; uint64_t y={y}; {setup}"), format!("{loads}; {code}"))
                }
                false => (format!("0:{a}={x}; 0:{b}={y};"), (*code).to_owned()),
            };
            let initial = format!("{inputs} uint64_t 0:{result};");
            let text =
                machine(architecture, &initial, &[&code], &format!("locations [0:{result}]"));
            assert_eq!(states(&text), [format!("0:{result}={};", expected(x, y))], "{text}");
        }
    }
}

#[test]
fn aarch64() {
    let cases: [Case; 22] = [
        ("ADD W3,W1,W2", |a, b| (a as u32).wrapping_add(b as u32).into()),
        ("SUB X3,X1,W2,SXTW #2", |a, b| a.wrapping_sub((b as i32 as u64) << 2)),
        ("BIC X3,X1,X2,LSR #4", |a, b| a & !(b >> 4)),
        ("EON W3,W1,W2,ASR #3", |a, b| (a as u32 ^ !((b as i32 >> 3) as u32)).into()),
        ("ROR W3,W1,W2", |a, b| (a as u32).rotate_right(b as u32).into()),
        ("LSL X3,X1,X2", |a, b| a << (b % 64)),
        ("MSUB X3,X1,X2,X1", |a, b| a.wrapping_sub(a.wrapping_mul(b))),
        ("MOV X3,X1; MOVK X3,#0xab,LSL #16", |a, _| a & !0xffff_0000 | 0xab_0000),
        ("MOVN W3,#1,LSL #16", |_, _| 0xfffe_ffff),
        ("SBFX X3,X1,#28,#8", |a, _| (a >> 28) as i8 as u64),
        ("UBFM W3,W1,#28,#7", |a, _| (a & 0xff) << 4),
        ("CMP W1,W2; CSET W3,LT", |a, b| ((a as i32) < b as i32).into()),
        ("CMP X1,X2; CSET W3,HI", |a, b| (a > b).into()),
        ("CMP W1,W2; CSET W3,VS", |a, b| (a as i32).checked_sub(b as i32).is_none().into()),
        ("CMP X1,X2; CSET W3,MI", |a, b| a.wrapping_sub(b) >> 63),
        ("ADDS W4,W1,W2; CSET W3,CS", |a, b| (a as u32).checked_add(b as u32).is_none().into()),
        ("CMN X1,X2; CSET W3,VC", |a, b| (a as i64).checked_add(b as i64).is_some().into()),
        (
            "TST W1,W2; CSNEG X3,X1,X2,NE",
            |a, b| if (a & b) as u32 != 0 { a } else { b.wrapping_neg() },
        ),
        ("CMP X1,X2; B.LE over; MOV W3,#1; over:", |a, b| (a as i64 > b as i64).into()),
        ("CBZ W1,over; MOV W3,#1; over:", |a, _| (a as u32 != 0).into()),
        ("TBNZ X1,#63,over; MOV W3,#1; over:", |a, _| !a >> 63),
        ("SXTB W3,W1", |a, _| (a as i8 as u32).into()),
    ];
    agrees("AArch64", ["X1", "X2", "X3"], ("0:X8=x; 0:X9=y;", "LDR X1,[X8]; LDR X2,[X9]"), &cases);
}

#[test]
fn riscv() {
    let cases: [Case; 9] = [
        ("addw x3,x1,x2", |a, b| a.wrapping_add(b) as i32 as u64),
        ("srlw x3,x1,x2", |a, b| (a as u32 >> (b % 32)) as i32 as u64),
        ("sra x3,x1,x2", |a, b| (a as i64 >> (b % 64)) as u64),
        ("sltu x3,x1,x2", |a, b| (a < b).into()),
        ("slti gp,ra,-1", |a, _| ((a as i64) < -1).into()),
        ("neg x3,x1", |a, _| a.wrapping_neg()),
        ("lui x3,0x80000", |_, _| i32::MIN as u64),
        ("bgeu x1,x2,over; li x3,1; over:", |a, b| (a < b).into()),
        ("blez x1,over; li x3,1; over:", |a, _| (a as i64 > 0).into()),
    ];
    agrees("RISCV", ["x1", "x2", "x3"], ("0:x8=x; 0:x9=y;", "ld x1,0(x8); ld x2,0(x9)"), &cases);
}

#[test]
fn power() {
    let cases: [Case; 9] = [
        ("subf r3,r1,r2", |a, b| b.wrapping_sub(a)),
        ("mullw r3,r1,r2", |a, b| (i64::from(a as i32) * i64::from(b as i32)) as u64),
        ("nor r3,r1,r2", |a, b| !(a | b)),
        ("addis r3,r1,-1", |a, _| a.wrapping_sub(1 << 16)),
        ("rlwinm r3,r1,8,16,27", |a, _| ((a as u32).rotate_left(8) & 0xfff0).into()),
        ("clrldi r3,r1,40", |a, _| a & 0xff_ffff),
        ("cmplw cr2,r1,r2; bge cr2,over; li r3,1; over:", |a, b| ((a as u32) < b as u32).into()),
        ("cmpw r1,r2; ble over; li r3,1; over:", |a, b| (a as i32 > b as i32).into()),
        ("and. r4,r1,r2; beq over; li r3,1; over:", |a, b| (a & b != 0).into()),
    ];
    agrees("PPC", ["r1", "r2", "r3"], ("0:r8=x; 0:r9=y;", "ld r1,0(r8); ld r2,0,r9"), &cases);
}

#[test]
fn x86() {
    let cases: [Case; 8] = [
        ("movq %rax,%rcx; subl %ebx,%ecx", |a, b| (a as u32).wrapping_sub(b as u32).into()),
        ("movq %rax,%rcx; movb %bl,%cl", |a, b| a & !0xff | b & 0xff),
        ("cmpq %rbx,%rax; setl %cl", |a, b| ((a as i64) < b as i64).into()),
        ("cmpl %ebx,%eax; setnbe %cl", |a, b| (a as u32 > b as u32).into()),
        ("addq %rbx,%rax; incq %rax; setc %cl", |a, b| a.checked_add(b).is_none().into()),
        ("testq %rax,%rbx; cmovneq %rax,%rcx", |a, b| if a & b != 0 { a } else { 0 }),
        ("xchgq %rax,%rbx; movq %rax,%rcx; notq %rcx", |_, b| !b),
        ("decl %eax; jns over; movl $1,%ecx; over:", |a, _| {
            ((a as u32).wrapping_sub(1) >> 31).into()
        }),
    ];
    agrees("X86_64", ["rax", "rbx", "rcx"], ("", "movq (x),%rax; movq (y),%rbx"), &cases);
}

#[test]
fn narrow_accesses_extend_as_their_instruction_says() {
    let initial = "uint8_t x=200; 0:X0=x; int64_t 0:X3;";
    let code = "LDRB W1,[X0]; LDRSB X3,[X0]; MOV W4,#100; LDUMAXB W4,W5,[X0]; LDSMAXB W4,W6,[X0]";
    let text = machine("AArch64", initial, &[code], "locations [0:X1; 0:X3; 0:X6; x]");
    assert_eq!(states(&text), ["0:X1=200; 0:X3=-56; 0:X6=200; [x]=100;"]);
}

#[test]
fn a_counted_loop_runs_to_its_end() {
    let code =
        "li x5,10; again: lw x6,0(x9); addi x6,x6,3; sw x6,0(x9); addi x5,x5,-1; bnez x5,again";
    assert_eq!(states(&machine("RISCV", "0:x9=x", &[code], "forall x=30")), ["[x]=30;"]);
}

#[test]
fn a_pointer_walks_an_array() {
    let code = "MOV W2,#3; again: LDR W3,[X0],#4; ADD W1,W1,W3; SUBS W2,W2,#1; B.NE again; STP W1,W1,[X0,#-8]";
    let text = machine("AArch64", "0:X0=t; int t[3]={1,2,4}", &[code], "locations [0:X0; t; t[0]]");
    assert_eq!(states(&text), ["0:X0=t+12; t={1,7,7}; t[0]=1;"]);
}
