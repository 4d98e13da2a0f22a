//! What each operation of Rust becomes on each machine, and which machines take which programs.

use litmus_core::cat::Class;
use litmus_core::model::Model;
use litmus_core::program::{Architecture, Instruction, Marks, Mode, Op, Operand, Order, Program};
use litmus_core::syntax;

fn program(body: &str) -> Program {
    let state = "shared x: AtomicU32 = 0; shared byte: AtomicU8 = 0; shared cell: Cell<u32> = 0;";
    let source = format!("test t {{ {state} thread a {{\n{body}; }} allow x == 0 under sc; }}");
    syntax::parse(&source).unwrap().program
}

fn suffix(mode: Mode) -> String {
    let names = [
        (Marks::AMO, ".amo"),
        (Marks::EXCLUSIVE, ".ex"),
        (Marks::ACQUIRE, ".acq"),
        (Marks::ACQUIRE_PC, ".pc"),
        (Marks::RELEASE, ".rel"),
    ];
    let marks =
        names.iter().filter(|&&(marks, _)| mode.marks.contains(marks)).map(|&(_, name)| name);
    if mode.order == Order::Plain { marks.collect() } else { format!(".{:?}", mode.order) }
}

/// The accesses, fences and branches of the compiled code. `C` is the read of a failed exchange.
fn listing(model: &Model, body: &str) -> String {
    let program = program(body);
    let compiled = model.compile(&program).unwrap();
    let (mut loaded, mut succeeded) = (None, None);
    let word = |(pc, instruction): (u32, &Instruction)| {
        Some(match instruction.op {
            Op::Load { dst, mode, .. } | Op::LoadLinked { dst, mode, .. } => {
                loaded = Some(dst);
                format!("R{}", suffix(mode))
            }
            Op::Store { mode, .. } | Op::StoreConditional { mode, .. } => {
                format!("W{}", suffix(mode))
            }
            Op::Update { dst, read, write, .. } => {
                loaded = Some(dst);
                format!("R{} W{}", suffix(read), suffix(write))
            }
            Op::CompareExchange { dst, ok, read, write, failure, .. } => {
                (loaded, succeeded) = (Some(dst), Some(ok));
                format!("R{} W{} C{}", suffix(read), suffix(write), suffix(failure))
            }
            Op::Fence(fence) => Class::Fence(fence).name().into(),
            Op::Branch { condition: Operand::Reg(reg), when, target } => match target - pc {
                1 if Some(reg) == loaded => "ctrl".into(),
                2 if Some(reg) == succeeded => if when { "if-failed" } else { "if-ok" }.into(),
                _ => "stray-branch".into(),
            },
            _ => return None,
        })
    };
    (0..).zip(compiled.instructions()).filter_map(word).collect::<Vec<String>>().join(" ")
}

#[test]
fn each_operation_has_its_standard_code() {
    let (mut body, mut wrong, mut checked) = ("", Vec::new(), 0);
    for line in include_str!("mappings.txt").lines().filter(|line| !line.starts_with('#')) {
        let Some((models, expected)) = line.split_once(':') else {
            body = line;
            continue;
        };
        for name in models.split_whitespace() {
            let found = listing(&Model::named(name).unwrap(), body);
            if found != expected.trim() {
                wrong.push(format!("{body} under {name}: {found}, not {}", expected.trim()));
            }
            checked += 1;
        }
    }
    assert!(checked > 100 && wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn jumps_and_spans_survive_the_new_instructions() {
    let source = program(
        "for _ in 0..2 { if x.load(SeqCst) == 0 { x.store(1, SeqCst); } else { fence(Acquire); } }
         while x.compare_exchange(0, 1, AcqRel, Relaxed).is_err() { fence(Release); }",
    );
    for model in Model::built_in() {
        let compiled = model.compile(&source).unwrap();
        let code = &compiled.threads[0].code.instructions;
        for (pc, instruction) in (0..).zip(code) {
            assert!(source.instructions().any(|original| original.span == instruction.span));
            if let Some(target) = instruction.op.target().filter(|&target| target <= pc) {
                assert!(matches!(code[target as usize].op, Op::Loop { .. }), "{model:?}");
            }
        }
    }
}

#[test]
fn a_users_model_gets_the_mapping_that_its_first_word_names() {
    let cases = [
        ("X86", "tso"),
        ("X86_64", "tso"),
        ("PPC", "power"),
        ("AArch64", "armv8"),
        ("RISCV", "riscv"),
        ("C", "rust"),
        ("Mine", "rust"),
    ];
    let source = program("x.store(1, SeqCst); x.load(SeqCst); fence(SeqCst)");
    for (word, name) in cases {
        let mine = Model::from_source("mine", &format!("{word} \"Title\" acyclic po")).unwrap();
        assert_eq!(mine.compile(&source), Model::named(name).unwrap().compile(&source));
    }
}

fn takers(program: &Program) -> String {
    let takers = Model::built_in().filter(|model| model.compile(program).is_ok());
    takers.map(|model| model.name().to_owned()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_model_refuses_the_operations_that_it_lacks() {
    let cases = [
        ("x.load_linked()", "sc power armv8 riscv"),
        ("x.store_conditional(1)", "sc power armv8 riscv"),
        ("fence(Mfence)", "sc tso pso rmo wo rc"),
        ("fence(Sync); fence(LwSync); fence(Isync)", "sc power"),
        ("fence(DmbSy); fence(DmbLd); fence(DmbSt); fence(Isb)", "sc armv8"),
        ("fence(FenceTso)", "sc riscv"),
    ];
    for (body, expected) in cases {
        let program = program(body);
        assert_eq!(takers(&program), expected);
        let error = Model::named("rust").unwrap().supports(&program).unwrap_err();
        assert_eq!(error.diagnostics().len(), body.split("; ").count());
        for (diagnostic, call) in error.diagnostics().iter().zip(body.split("; ")) {
            let name = call.strip_prefix("x.").map_or(call, |call| call.split('(').next().unwrap());
            assert_eq!(diagnostic.message(), format!("the model `rust` has no `{name}`"));
            assert_eq!(diagnostic.line_and_column().unwrap().0, 2);
        }
    }
}

#[test]
fn a_model_refuses_the_programs_of_another_machine() {
    let cases = [
        (Architecture::X86, ""),
        (Architecture::Power, " power"),
        (Architecture::AArch64, " armv8"),
        (Architecture::RiscV, " riscv"),
    ];
    for (architecture, own) in cases {
        let program = Program { architecture, ..program("cell.set(1)") };
        assert_eq!(takers(&program), format!("sc tso pso rmo wo rc{own}"));
    }
}
