//! Reads a whole file, section by section, and puts the program together.

use super::columns::{Columns, Scope, thread_index};
use super::condition::{self, Final};
use super::emit::Emitter;
use super::header::{self, Dialect, Header};
use super::memory::Memory;
use super::scanner::{Result, Scanner};
use super::state::{self, Constant, InitialRegister, MAX_THREADS, Place};
use super::{File, Quantifier, assembly, c, predicate, simplify};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Address, Loc, Op, Operand, Order, Program, Thread};
use crate::test::{Claim, ClaimKind, Test};

/// A file whose threads are lowered, but not yet simplified.
pub(super) struct Reader<'a> {
    pub header: Header<'a>,
    pub memory: Memory<'a>,
    pub initial: Vec<InitialRegister<'a>>,
    pub threads: Vec<Emitter<'a>>,
    /// The threads of a C file, as written.
    pub functions: Vec<c::Function<'a>>,
    warnings: Vec<Diagnostic>,
}

impl<'a> Reader<'a> {
    pub fn parse(text: &'a str) -> Result<(Self, Final<'a>)> {
        if text.len() > File::MAX_BYTES {
            let limit = File::MAX_BYTES >> 20;
            let message = format!("this is over the limit of {limit} MiB for a .litmus file");
            return Err(Diagnostic::new(Span::default(), message));
        }
        let scanner = &mut Scanner::new(text);
        let header = header::parse(scanner)?;
        let (dialect, mut memory) = (header.dialect, Memory::default());
        let initial = state::parse_initial(scanner, dialect, &mut memory)?;
        let (threads, functions, warnings) = Default::default();
        let mut reader = Self { header, memory, initial, threads, functions, warnings };
        match dialect {
            Dialect::C => {
                reader.memory.narrow_to_int();
                c::parse(scanner, &mut reader)?;
            }
            _ => assembly::parse(scanner, &mut reader)?,
        }
        for initial in &reader.initial {
            if let Some(number) = initial.thread {
                thread_index(&reader.threads, number, initial.span)?;
            }
        }
        reader.warnings = std::mem::take(&mut scanner.warnings);
        Ok((reader, condition::parse(scanner, dialect)?))
    }

    /// Reads `P1`, and starts that thread with its initial registers.
    pub fn start_thread(&mut self, scanner: &mut Scanner<'a>) -> Result<()> {
        let name = scanner.peek_word();
        let number = match state::thread_number(name) {
            Some(number) if self.threads.iter().all(|thread| thread.number != number) => number,
            Some(_) => return Err(scanner.error(format!("there is already a thread {name}"))),
            None if name.strip_suffix(".F").and_then(state::thread_number).is_some() => {
                return Err(scanner.error("litmus does not support fault handlers"));
            }
            None => {
                let error =
                    scanner.expected(&format!("a thread from `P0` to `P{}`", MAX_THREADS - 1));
                return Err(condition::misspelt(name, error.span()).unwrap_or(error));
            }
        };
        scanner.take(name.len());
        let mut thread = Emitter::new(number, self.header.dialect.zero_register());
        let narrow = matches!(self.header.dialect, Dialect::C | Dialect::X86);
        for initial in self.initial.iter().filter(|one| one.thread.is_none_or(|n| n == number)) {
            thread.span = initial.span;
            let value = if narrow { initial.value as i32 as u64 } else { initial.value };
            thread.set(initial.register, Operand::Const(value));
            thread.end_statement()?;
        }
        self.threads.push(thread);
        Ok(())
    }

    /// Takes the threads and the memory, and leaves the rest.
    pub fn lower(&mut self, end: &mut Final<'a>) -> Result<File> {
        let Self { header, memory, initial, threads, warnings, .. } = self;
        let (dialect, mut warnings) = (header.dialect, std::mem::take(warnings));
        let scope = &mut Scope { dialect, memory, threads, initial, warnings: &mut warnings };
        let mut columns = Columns::new(&mut end.mentions, scope)?;

        let mut computed = Vec::new();
        for (index, thread) in threads.iter_mut().enumerate() {
            thread.link()?;
            simplify::fold(thread, memory)?;
            simplify::prune(&mut thread.steps, columns.registers(index));
            let steps = thread.steps.iter().filter(|step| step.kept && step.size != 0);
            computed.extend(steps.map(|step| step.size));
        }
        memory.settle(&computed);
        columns.settle(memory);
        if let Some(&size) = computed.first()
            && computed.len() * memory.redirections(size).count() > 1 << 16
        {
            let message = "this test has too many computed addresses into too many elements";
            return Err(Diagnostic::new(header.span, message));
        }

        for proposition in end.filter.iter().chain([&end.proposition]) {
            predicate::find_slips(proposition, &columns, memory, &mut warnings);
        }
        let condition = predicate::lower(&end.proposition, &columns, memory)?;
        let filter = end
            .filter
            .as_ref()
            .map(|filter| predicate::lower(filter, &columns, memory))
            .transpose()?;
        let mut text = String::with_capacity(64);
        text.extend([end.quantifier.keyword(), " ("]);
        columns.write(&end.proposition, "", &mut text);
        text.push(')');

        let thread = |thread: Emitter<'a>| Thread {
            name: format!("P{}", thread.number),
            code: simplify::assemble(thread, memory),
        };
        let threads: Vec<Thread> = threads.drain(..).map(thread).collect();
        let atomic = |loc| dialect != Dialect::C || accessed_atomically(&threads, loc);
        let shown = columns.shown;
        let program = Program {
            architecture: dialect.architecture(),
            locations: memory.locations(atomic)?,
            threads,
            columns: columns.finish(),
            filter,
            unroll: None,
        };
        let kind = match end.quantifier {
            Quantifier::Exists => ClaimKind::Allow(condition),
            Quantifier::NotExists => ClaimKind::Forbid(condition),
            Quantifier::Forall => ClaimKind::Always(condition),
        };
        let under = vec![dialect.default_model().to_owned()];
        let test = Test {
            name: header.name.to_owned(),
            span: header.span,
            program,
            claims: vec![Claim { kind, under, text, span: end.span }],
            models: Vec::new(),
        };
        let mut address = None;
        end.proposition.comparisons(&mut |place, constant, span| {
            if let (Place::Memory(_), Constant::Address(name, 0)) = (place, constant) {
                address.get_or_insert_with(|| (name.to_owned(), span));
            }
        });
        Ok(File { test, dialect, quantifier: end.quantifier, shown, address, warnings })
    }
}

fn accessed_atomically(threads: &[Thread], loc: Loc) -> bool {
    threads.iter().flat_map(|thread| &thread.code.instructions).any(|instruction| {
        let plain = matches!(
            instruction.op,
            Op::Load { mode, .. } | Op::Store { mode, .. } if mode.order == Order::Plain
        );
        let reaches = |address| !matches!(address, Address::Fixed(other) if other != loc);
        !plain && instruction.op.address().is_some_and(reaches)
    })
}
