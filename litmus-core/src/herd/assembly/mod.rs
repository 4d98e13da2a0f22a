//! The table of machine instructions, with a column for each thread.

pub(super) mod aarch64;
mod flags;
pub(super) mod power;
pub(super) mod riscv;
pub(super) mod x86;

use super::condition;
use super::emit::{Emitter, Label};
use super::header::Dialect;
use super::memory::Memory;
use super::reader::Reader;
use super::scanner::{Result, Scanner, shorten, unsupported};
use super::state::Register;
use crate::diagnostic::{Diagnostic, Span};
use crate::program::Operand;

/// One instruction, while it is read and lowered.
pub(super) struct Cell<'s, 'a> {
    dialect: Dialect,
    scanner: &'s mut Scanner<'a>,
    code: &'s mut Emitter<'a>,
    memory: &'s mut Memory<'a>,
    /// The mnemonic as written, and where.
    written: (&'a str, Span),
}

pub(super) fn parse<'a>(scanner: &mut Scanner<'a>, reader: &mut Reader<'a>) -> Result<()> {
    reader.start_thread(scanner)?;
    while scanner.eat("|") {
        reader.start_thread(scanner)?;
    }
    if !scanner.eat(";") {
        return Err(scanner.expected("`|` or `;`"));
    }
    let Reader { header, memory, threads, .. } = reader;
    let count = threads.len();
    while !condition::starts(scanner) {
        for (index, thread) in threads.iter_mut().enumerate() {
            cell(scanner, header.dialect, thread, memory)?;
            let (separator, other) = if index + 1 < count { ("|", b';') } else { (";", b'|') };
            if scanner.peek() == Some(other) {
                let message = format!("this row needs one column for each thread, {count} in all");
                return Err(scanner.error(message));
            }
            scanner.expect(separator)?;
        }
    }
    Ok(())
}

fn cell<'a>(
    scanner: &mut Scanner<'a>,
    dialect: Dialect,
    code: &mut Emitter<'a>,
    memory: &mut Memory<'a>,
) -> Result<()> {
    while !matches!(scanner.peek(), Some(b'|' | b';')) {
        let start = scanner.position();
        let word = scanner.word("an instruction")?;
        let span = scanner.since(start);
        code.span = span;
        if scanner.eat(":") {
            if code.has_label(Label::Named(word)) {
                let message = format!("this thread already has a label `{}`", shorten(word));
                return Err(Diagnostic::new(span, message));
            }
            code.place(Label::Named(word));
            code.end_statement()?;
            continue;
        }
        let first = code.steps.len();
        let cell = &mut Cell { dialect, scanner, code, memory, written: (word, span) };
        let mut buffer = [0; 24];
        let mnemonic = lowercase(word, &mut buffer);
        match dialect {
            Dialect::X86 | Dialect::X86_64 => {
                x86::lower(cell, mnemonic, dialect == Dialect::X86_64)
            }
            Dialect::AArch64 => aarch64::lower(cell, mnemonic),
            Dialect::Power => power::lower(cell, mnemonic),
            Dialect::RiscV => riscv::lower(cell, mnemonic),
            Dialect::C => Err(cell.unknown()),
        }?;
        let span = scanner.since(start);
        code.steps[first..].iter_mut().for_each(|step| step.span = span);
        return code.end_statement();
    }
    Ok(())
}

/// A short ASCII word in lower case, or `""` if it is too long to be one that we know.
fn lowercase<'b>(word: &str, buffer: &'b mut [u8]) -> &'b str {
    let Some(buffer) = buffer.get_mut(..word.len()) else { return "" };
    buffer.copy_from_slice(word.as_bytes());
    buffer.make_ascii_lowercase();
    str::from_utf8(buffer).unwrap_or_default()
}

/// The bytes that `b`, `h`, `w` or `d` stands for in a mnemonic.
fn size(letter: u8) -> Option<u32> {
    b"bhwd".iter().position(|&known| known == letter).map(|log| 1 << log)
}

/// The 7 of `r7`, where `prefix` is `r` in either case and the number is below `limit`.
fn numbered(name: &str, prefix: u8, limit: u8) -> Option<u8> {
    let (first, number) = match *name.as_bytes() {
        [first, ones @ b'0'..=b'9'] => (first, ones - b'0'),
        [first, tens @ b'1'..=b'9', ones @ b'0'..=b'9'] => {
            (first, (tens - b'0') * 10 + ones - b'0')
        }
        _ => return None,
    };
    (first.eq_ignore_ascii_case(&prefix) && number < limit).then_some(number)
}

impl<'a> Cell<'_, 'a> {
    #[cold]
    fn unknown(&self) -> Diagnostic {
        let (word, span) = self.written;
        condition::misspelt(word, span)
            .unwrap_or_else(|| unsupported(span, &format!("the instruction `{}`", shorten(word))))
    }

    /// An error about the instruction so far.
    #[cold]
    fn error(&self, message: &str) -> Diagnostic {
        Diagnostic::new(self.scanner.since(self.written.1.start), message)
    }

    fn comma(&mut self) -> Result<()> {
        self.scanner.expect(",")
    }

    /// One of the architecture's registers, or a symbolic one.
    fn register(&mut self) -> Result<Register<'a>> {
        let symbolic = self.scanner.eat("%");
        match self.scanner.known(|name| self.dialect.register(name)) {
            Some(number) => Ok(Register::Numbered(number)),
            None if symbolic => self.scanner.word("a symbolic register").map(Register::Named),
            None => Err(self.scanner.expected("a general register")),
        }
    }

    fn register_and_comma(&mut self) -> Result<Register<'a>> {
        let register = self.register()?;
        self.comma()?;
        Ok(register)
    }

    /// The value of the register that comes next.
    fn source(&mut self) -> Result<Operand> {
        self.register().map(|register| self.code.get(register))
    }

    fn source_and_comma(&mut self) -> Result<Operand> {
        self.register_and_comma().map(|register| self.code.get(register))
    }

    /// Jumps to the label that comes next.
    fn jump(&mut self) -> Result<()> {
        self.label().map(|label| self.code.jump(label))
    }

    fn immediate(&mut self) -> Result<Operand> {
        self.scanner.number().map(Operand::Const)
    }

    fn label(&mut self) -> Result<Label<'a>> {
        if self.scanner.peek_word() == "." {
            return Err(self
                .scanner
                .error("litmus does not support relative branches: use a label"));
        }
        self.scanner.word("a label").map(Label::Named)
    }

    /// The address of the location whose name comes next.
    fn location(&mut self) -> Result<Operand> {
        let name = self.scanner.word("a location")?;
        Ok(Operand::Const(self.memory.named(name, self.written.1)?.address()))
    }
}
