//! AArch64: registers, branches and barriers.

mod access;
mod compute;

use super::flags::{self, Borrow, Test};
use super::{Cell, lowercase, numbered};
use crate::herd::emit::{Label, unsigned};
use crate::herd::scanner::{Result, unsupported};
use crate::herd::state::Register;
use crate::program::{Accesses, BinaryOp, Domain, Fence, Operand};
use crate::value::Word;

pub(in crate::herd) const ZERO: u8 = 31;
pub(in crate::herd) const STACK: u8 = 32;

/// A register's number, and the bytes that this name takes of it.
pub(in crate::herd) fn register(name: &str) -> Option<(u8, u32)> {
    let sized = |prefix, size| numbered(name, prefix, 31).map(|number| (number, size));
    sized(b'w', 4).or_else(|| sized(b'x', 8)).or_else(|| match lowercase(name, &mut [0; 3]) {
        "wzr" => Some((ZERO, 4)),
        "xzr" => Some((ZERO, 8)),
        "sp" => Some((STACK, 8)),
        "fp" => Some((29, 8)),
        "lr" => Some((30, 8)),
        _ => None,
    })
}

/// A register, at the size that its name gives.
#[derive(Clone, Copy)]
struct View<'a> {
    register: Register<'a>,
    size: u32,
}

impl<'a> Cell<'_, 'a> {
    /// `W1`, `X1`, or a symbolic register: `W%r`, `X%r` or `%r`.
    fn view(&mut self) -> Result<View<'a>> {
        if let Some((number, size)) = self.scanner.known(register) {
            return Ok(View { register: Register::Numbered(number), size });
        }
        let size = match self.scanner.rest().as_bytes() {
            [b'W' | b'w', b'%', ..] => 4,
            [b'X' | b'x', b'%', ..] | [b'%', ..] => 8,
            _ => return Err(self.scanner.expected("a general register")),
        };
        self.scanner.take(self.scanner.peek_word().len() + 1);
        Ok(View { register: Register::Named(self.scanner.word("a symbolic register")?), size })
    }

    fn view_and_comma(&mut self) -> Result<View<'a>> {
        let view = self.view()?;
        self.comma()?;
        Ok(view)
    }

    /// The bits above the view's size are unspecified.
    fn value(&mut self, view: View<'a>) -> Operand {
        self.code.get(view.register)
    }

    fn write(&mut self, view: View<'a>, value: Operand) {
        let value = self.code.cast(unsigned(view.size), value);
        self.code.set(view.register, value);
    }

    fn at_literal(&self) -> bool {
        self.scanner.peek() == Some(b'#') || self.scanner.at_number()
    }

    fn literal(&mut self) -> Result<Word> {
        self.scanner.eat("#");
        self.scanner.number()
    }

    fn bit_number(&mut self, limit: u32) -> Result<Word> {
        self.scanner.eat("#");
        self.scanner.number_below(limit.into(), "a number of bits")
    }
}

/// A condition code: its test, and whether that must hold or fail.
fn condition(name: &str) -> Option<(Test, bool)> {
    let mut buffer = [0; 2];
    let name = lowercase(name, &mut buffer);
    let test = match name {
        "eq" | "ne" => Test::Equal,
        "mi" | "pl" => Test::Negative,
        "vs" | "vc" => Test::Overflow,
        "lt" | "ge" => Test::Less,
        "le" | "gt" => Test::LessOrEqual,
        "lo" | "cc" | "hs" | "cs" => Test::Below,
        "ls" | "hi" => Test::BelowOrEqual,
        "al" => Test::Always,
        _ => return None,
    };
    Some((test, !matches!(name, "ne" | "pl" | "vc" | "ge" | "gt" | "hs" | "cs" | "hi")))
}

pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<()> {
    match mnemonic {
        // `WFE` may end at any time, so a loop round it is one that spins.
        "nop" | "yield" | "wfe" | "sev" | "sevl" => {}
        "isb" => {
            cell.scanner.known(|word| word.eq_ignore_ascii_case("sy").then_some(()));
            cell.code.fence(Fence::Isb);
        }
        "dmb" | "dsb" => {
            let option = cell.scanner.known(barrier_option);
            let (domain, accesses) =
                option.ok_or_else(|| cell.scanner.expected("an option such as `SY` or `ISHLD`"))?;
            let fence = if mnemonic == "dmb" { Fence::Dmb } else { Fence::Dsb };
            cell.code.fence(fence(domain, accesses));
        }
        // With no call to return from, it ends the thread.
        "ret" if cell.scanner.peek_word().is_empty() => cell.code.jump(Label::End),
        "b" => cell.jump()?,
        "cbz" | "cbnz" | "tbz" | "tbnz" => {
            let view = cell.view_and_comma()?;
            let mut mask = unsigned(view.size).wrap(!0);
            if mnemonic.starts_with('t') {
                mask = 1 << cell.bit_number(8 * view.size)?;
                cell.comma()?;
            }
            let (value, label) = (cell.value(view), cell.label()?);
            let bits = cell.code.wide(BinaryOp::And, value, Operand::Const(mask));
            cell.code.branch(bits, mnemonic.ends_with("nz"), label);
        }
        "tlbi" | "at" => {
            return Err(unsupported(
                cell.written.1,
                &format!("`{}` (virtual memory)", cell.written.0),
            ));
        }
        _ if access::lower(cell, mnemonic)? || compute::lower(cell, mnemonic)? => {}
        _ => {
            let code = mnemonic.strip_prefix("b.").or(mnemonic.strip_prefix('b'));
            let (test, when) = code.and_then(condition).ok_or_else(|| cell.unknown())?;
            let (holds, label) = (flags::test(cell.code, Borrow::ClearsCarry, test), cell.label()?);
            cell.code.branch(holds, when, label);
        }
    }
    Ok(())
}

fn barrier_option(word: &str) -> Option<(Domain, Accesses)> {
    let mut buffer = [0; 5];
    let word = lowercase(word, &mut buffer);
    let (domain, rest) = match word.split_at_checked(3) {
        Some(("ish", rest)) => (Domain::Inner, rest),
        Some(("osh", rest)) => (Domain::Outer, rest),
        Some(("nsh", rest)) => (Domain::NonShareable, rest),
        _ => (Domain::System, word),
    };
    match (domain, rest) {
        (_, "ld") => Some((domain, Accesses::Reads)),
        (_, "st") => Some((domain, Accesses::Writes)),
        (Domain::System, _) => (rest == "sy").then_some((domain, Accesses::All)),
        _ => rest.is_empty().then_some((domain, Accesses::All)),
    }
}
