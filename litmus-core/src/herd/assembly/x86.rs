//! x86. As in herd, `X86` files put the destination first, and `X86_64` files put it last.

use super::flags::{self, Borrow, Test};
use super::{Cell, lowercase};
use crate::diagnostic::{Diagnostic, nearest};
use crate::herd::emit::{Access, Label, ONES, ZERO, signed, unsigned};
use crate::herd::scanner::Result;
use crate::herd::state::Register;
use crate::program::{BinaryOp, Fence, Marks, Mode, Operand, Order, UpdateOp};

/// Each register's names at 1, 2, 4 and 8 bytes, in the order of herd's columns.
pub(in crate::herd) const NAMES: [[&str; 4]; 16] = [
    ["al", "ax", "eax", "rax"],
    ["bl", "bx", "ebx", "rbx"],
    ["cl", "cx", "ecx", "rcx"],
    ["dl", "dx", "edx", "rdx"],
    ["sil", "si", "esi", "rsi"],
    ["dil", "di", "edi", "rdi"],
    ["bpl", "bp", "ebp", "rbp"],
    ["spl", "sp", "esp", "rsp"],
    ["r8b", "r8w", "r8d", "r8"],
    ["r9b", "r9w", "r9d", "r9"],
    ["r10b", "r10w", "r10d", "r10"],
    ["r11b", "r11w", "r11d", "r11"],
    ["r12b", "r12w", "r12d", "r12"],
    ["r13b", "r13w", "r13d", "r13"],
    ["r14b", "r14w", "r14d", "r14"],
    ["r15b", "r15w", "r15d", "r15"],
];

const LOCKED: Mode = Mode { order: Order::Plain, marks: Marks::AMO };

/// A register's number, and the bytes that this name takes of it.
pub(in crate::herd) fn register(name: &str) -> Option<(u8, u32)> {
    if !(2..=4).contains(&name.len()) {
        return None;
    }
    NAMES.iter().zip(0..).find_map(|(names, number)| {
        let part = names.iter().position(|known| known.eq_ignore_ascii_case(name))?;
        Some((number, 1 << part))
    })
}

#[derive(Clone, Copy)]
enum Argument<'a> {
    Immediate(Operand),
    /// A symbolic register has no size of its own.
    Register(Register<'a>, Option<u32>),
    Memory(Operand),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Move,
    Exchange,
    ExchangeAdd,
    CompareExchange,
    Compute(BinaryOp, UpdateOp),
    Compare(BinaryOp),
    Count(BinaryOp, UpdateOp),
    Not,
    LoadAddress,
}

fn kind(mnemonic: &str) -> Option<Kind> {
    Some(match mnemonic {
        "mov" => Kind::Move,
        "xchg" => Kind::Exchange,
        "xadd" => Kind::ExchangeAdd,
        "cmpxchg" => Kind::CompareExchange,
        "add" => Kind::Compute(BinaryOp::WrappingAdd, UpdateOp::Add),
        "sub" => Kind::Compute(BinaryOp::WrappingSub, UpdateOp::Sub),
        "and" => Kind::Compute(BinaryOp::And, UpdateOp::And),
        "or" => Kind::Compute(BinaryOp::Or, UpdateOp::Or),
        "xor" => Kind::Compute(BinaryOp::Xor, UpdateOp::Xor),
        "cmp" => Kind::Compare(BinaryOp::WrappingSub),
        "test" => Kind::Compare(BinaryOp::And),
        "inc" => Kind::Count(BinaryOp::WrappingAdd, UpdateOp::Add),
        "dec" => Kind::Count(BinaryOp::WrappingSub, UpdateOp::Sub),
        "not" => Kind::Not,
        "lea" => Kind::LoadAddress,
        _ => return None,
    })
}

/// A condition code: its test, and whether that must hold or fail.
fn condition(name: &str) -> Option<(Test, bool)> {
    let positive = name.strip_prefix('n').unwrap_or(name);
    let (test, holds) = match positive {
        "e" | "z" => (Test::Equal, true),
        "s" => (Test::Negative, true),
        "o" => (Test::Overflow, true),
        "l" | "lt" => (Test::Less, true),
        "ge" => (Test::Less, false),
        "le" => (Test::LessOrEqual, true),
        "g" | "gt" => (Test::LessOrEqual, false),
        "b" | "c" => (Test::Below, true),
        "ae" => (Test::Below, false),
        "be" => (Test::BelowOrEqual, true),
        "a" => (Test::BelowOrEqual, false),
        _ => return None,
    };
    Some((test, holds == (positive == name)))
}

/// What `meaning` makes of a mnemonic, perhaps without a suffix that gives the size.
fn sized<T>(mnemonic: &str, meaning: fn(&str) -> Option<T>) -> Option<(T, Option<u32>)> {
    meaning(mnemonic).map(|meant| (meant, None)).or_else(|| {
        let (stem, suffix) = mnemonic.split_at_checked(mnemonic.len().checked_sub(1)?)?;
        Some((meaning(stem)?, Some(1 << "bwlq".find(suffix)?)))
    })
}

pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str, long: bool) -> Result<()> {
    let mut x86 = X86 { cell, long, size: 4, locked: mnemonic == "lock" };
    if !x86.locked {
        return x86.instruction(mnemonic);
    }
    x86.cell.scanner.eat(";");
    let start = x86.cell.scanner.position();
    let word = x86.cell.scanner.word("an instruction to lock")?;
    x86.cell.written = (word, x86.cell.scanner.since(start));
    x86.instruction(lowercase(word, &mut [0; 16]))
}

struct X86<'c, 's, 'a> {
    cell: &'c mut Cell<'s, 'a>,
    /// Whether this is `X86_64`.
    long: bool,
    /// The bytes that the instruction works on.
    size: u32,
    locked: bool,
}

impl<'a> X86<'_, '_, 'a> {
    fn instruction(&mut self, mnemonic: &str) -> Result<()> {
        if let Some((kind, size)) = sized(mnemonic, kind) {
            let (to, from) = self.arguments(size, matches!(kind, Kind::Count(..) | Kind::Not))?;
            return self.general(kind, to, from);
        }
        let cell = &mut *self.cell;
        match mnemonic {
            "mfence" => cell.code.fence(Fence::Mfence),
            "lfence" => cell.code.fence(Fence::Lfence),
            "sfence" => cell.code.fence(Fence::Sfence),
            "nop" | "pause" | "endbr64" => {}
            "ret" | "retq" => cell.code.jump(Label::End),
            "jmp" => cell.jump()?,
            _ => self.conditional(mnemonic)?,
        }
        if self.locked { Err(self.cell.error("this instruction cannot be locked")) } else { Ok(()) }
    }

    fn conditional(&mut self, mnemonic: &str) -> Result<()> {
        if let Some((test, when)) = mnemonic.strip_prefix('j').and_then(condition) {
            let (holds, label) = (self.test(test, true), self.cell.label()?);
            self.cell.code.branch(holds, when, label);
        } else if let Some((test, when)) = mnemonic.strip_prefix("set").and_then(condition) {
            let ((to, _), holds) = (self.arguments(None, true)?, self.test(test, when));
            if let Argument::Memory(_) = to {
                self.size = 1;
            }
            self.write(to, holds)?;
        } else if let Some(((test, when), size)) =
            mnemonic.strip_prefix("cmov").and_then(|rest| sized(rest, condition))
        {
            let (to @ Argument::Register(..), from) = self.arguments(size, false)? else {
                return Err(self.cell.error("a conditional move writes a register"));
            };
            let (holds, new, old) = (self.test(test, when), self.read(from), self.read(to));
            let chosen = self.cell.code.select(holds, new, old);
            self.write(to, chosen)?;
        } else {
            return Err(self.cell.unknown());
        }
        Ok(())
    }

    fn general(&mut self, kind: Kind, to: Argument<'a>, from: Argument<'a>) -> Result<()> {
        let (to, from) = match (kind, to, from) {
            (_, Argument::Memory(_), Argument::Memory(_)) => {
                return Err(self.cell.error("only one operand may be in memory"));
            }
            (Kind::Exchange, _, Argument::Memory(_)) => (from, to),
            _ => (to, from),
        };
        let in_memory = matches!(to, Argument::Memory(_));
        if self.locked && (!in_memory || matches!(kind, Kind::Move | Kind::Compare(_))) {
            return Err(self.cell.error("only an instruction that updates memory can be locked"));
        }
        self.locked |= kind == Kind::Exchange;
        let value = match (kind, from) {
            (Kind::LoadAddress, Argument::Memory(address)) => address,
            (Kind::LoadAddress, _) => return Err(self.cell.error("`lea` takes an address")),
            _ => self.read(from),
        };
        match kind {
            Kind::Move | Kind::LoadAddress => self.write(to, value)?,
            Kind::Exchange => {
                let old = self.modify(to, UpdateOp::Swap, None, value)?;
                self.write(from, old)?;
            }
            Kind::ExchangeAdd => {
                let old = self.modify(to, UpdateOp::Add, Some(BinaryOp::WrappingAdd), value)?;
                self.write(from, old)?;
            }
            Kind::Compute(op, update) => drop(self.modify(to, update, Some(op), value)?),
            Kind::Compare(op) => {
                let first = self.read(to);
                self.set_flags(op, first, value);
            }
            Kind::Count(op, update) => {
                let carry = self.cell.code.get(flags::CARRY);
                let carry = self.cell.code.copy(carry);
                self.modify(to, update, Some(op), Operand::Const(1))?;
                self.cell.code.set(flags::CARRY, carry);
            }
            Kind::Not => drop(self.modify(to, UpdateOp::Xor, None, ONES)?),
            Kind::CompareExchange => self.compare_exchange(to, value)?,
        }
        Ok(())
    }

    /// Applies `update` to `to`, sets the flags by `flags`, and gives the old value.
    fn modify(
        &mut self,
        to: Argument<'a>,
        update: UpdateOp,
        flags: Option<BinaryOp>,
        value: Operand,
    ) -> Result<Operand> {
        let atomic = match to {
            Argument::Memory(address) if self.locked => Some(Access { address, size: self.size }),
            _ => None,
        };
        let old = match atomic {
            Some(access) => self.cell.code.update(access, (update, false), value, [LOCKED; 2]),
            None => self.read(to),
        };
        if let Some(op) = flags {
            self.set_flags(op, old, value);
        }
        let kept = self.cell.code.copy(old);
        if atomic.is_none() {
            let op = flags.or((update == UpdateOp::Xor).then_some(BinaryOp::Xor));
            let new = op.map_or(value, |op| self.cell.code.wide(op, old, value));
            self.write(to, new)?;
        }
        Ok(kept)
    }

    fn compare_exchange(&mut self, to: Argument<'a>, new: Operand) -> Result<()> {
        let accumulator = Argument::Register(Register::Numbered(0), None);
        let expected = self.read(accumulator);
        let old = match to {
            Argument::Memory(address) if self.locked => {
                let access = Access { address, size: self.size };
                self.cell.code.compare_exchange(access, [expected, new], false, [LOCKED; 3]).0
            }
            // Unlocked, it writes the old value back if the comparison fails.
            Argument::Memory(_) => {
                let old = self.read(to);
                let expected = self.cell.code.cast(signed(self.size), expected);
                let same = self.cell.code.wide(BinaryOp::Eq, old, expected);
                let written = self.cell.code.select(same, new, old);
                self.write(to, written)?;
                old
            }
            _ => return Err(self.cell.error("litmus supports `cmpxchg` only on memory")),
        };
        self.set_flags(BinaryOp::WrappingSub, expected, old);
        self.write(accumulator, old)
    }

    fn set_flags(&mut self, op: BinaryOp, lhs: Operand, rhs: Operand) {
        flags::set(self.cell.code, Borrow::SetsCarry, op, self.size, (lhs, rhs));
    }

    fn test(&mut self, test: Test, when: bool) -> Operand {
        let holds = flags::test(self.cell.code, Borrow::SetsCarry, test);
        if when { holds } else { self.cell.code.not(holds) }
    }

    /// The bits above the instruction's size are unspecified.
    fn read(&mut self, from: Argument<'a>) -> Operand {
        match from {
            Argument::Immediate(value) => value,
            Argument::Register(register, _) => self.cell.code.get(register),
            Argument::Memory(address) => {
                self.cell.code.load(Access { address, size: self.size }, Mode::PLAIN)
            }
        }
    }

    fn write(&mut self, to: Argument<'a>, value: Operand) -> Result<()> {
        let (code, size) = (&mut *self.cell.code, self.size);
        match to {
            Argument::Immediate(_) => {
                return Err(self
                    .cell
                    .error("a number cannot be written to")
                    .with_help(self.syntax()));
            }
            Argument::Memory(address) => code.store(Access { address, size }, value, Mode::PLAIN),
            Argument::Register(register, _) => {
                let whole = !self.long && size == 4;
                let mut value = code.cast(if whole { signed(4) } else { unsigned(size) }, value);
                if size < 4 {
                    let old = code.get(register);
                    let upper = code.wide(BinaryOp::And, old, Operand::Const(!0 << (8 * size)));
                    value = code.wide(BinaryOp::Or, upper, value);
                }
                code.set(register, value);
            }
        }
        Ok(())
    }

    fn syntax(&self) -> &'static str {
        if self.long {
            "an X86_64 file puts the destination last, as in `movl %eax,(x)`, and an X86 file first"
        } else {
            "an X86 file puts the destination first, as in `MOV [x],EAX`, and an X86_64 file last"
        }
    }

    /// The destination and the source, which also settle the size.
    fn arguments(
        &mut self,
        mut size: Option<u32>,
        one: bool,
    ) -> Result<(Argument<'a>, Argument<'a>)> {
        let mut pair = (self.argument(&mut size)?, Argument::Immediate(ZERO));
        if !one {
            self.cell.comma()?;
            let second = self.argument(&mut size)?;
            pair = if self.long { (second, pair.0) } else { (pair.0, second) };
        }
        let size_of = |argument| match argument {
            Argument::Register(_, size) => size,
            _ => None,
        };
        self.size = size.or(size_of(pair.0)).or(size_of(pair.1)).unwrap_or(4);
        Ok(pair)
    }

    /// `dword ptr` and its kin set `size`.
    fn argument(&mut self, size: &mut Option<u32>) -> Result<Argument<'a>> {
        let scanner = &mut *self.cell.scanner;
        let among =
            |names: &[&str], word: &str| names.iter().position(|n| n.eq_ignore_ascii_case(word));
        if !self.long
            && let Some(log) = scanner.known(|word| among(&["byte", "word", "dword"], word))
        {
            *size = Some(1 << log);
            scanner.known(|word| among(&["ptr"], word));
        }
        if self.long && scanner.rest()[scanner.peek_word().len()..].starts_with("(%rip)") {
            let address = self.cell.location()?;
            self.cell.scanner.expect("(%rip)")?;
            return Ok(Argument::Memory(address));
        }
        let mut displacement = ZERO;
        if self.cell.scanner.eat("$") {
            return self.cell.immediate().map(Argument::Immediate);
        } else if self.cell.scanner.at_number() {
            displacement = self.cell.immediate()?;
            if !matches!(self.cell.scanner.peek(), Some(b'(' | b'[')) {
                return Ok(Argument::Immediate(displacement));
            }
        }
        let close = match self.cell.scanner.peek() {
            Some(b'(') => ")",
            Some(b'[') => "]",
            _ => {
                let operand = "a register, a number, or memory such as `[x]`";
                return self.register()?.ok_or_else(|| self.cell.scanner.expected(operand));
            }
        };
        self.cell.scanner.take(1);
        let base = self.term()?;
        let mut address = self.cell.code.add(base, displacement);
        if self.cell.scanner.eat(",") || self.cell.scanner.eat("+") {
            let mut index = self.term()?;
            if self.cell.scanner.eat(",") || self.cell.scanner.eat("*") {
                let scale = self.cell.immediate()?;
                index = self.cell.code.wide(BinaryOp::WrappingMul, index, scale);
            }
            address = self.cell.code.add(address, index);
        }
        self.cell.scanner.expect(close)?;
        Ok(Argument::Memory(address))
    }

    /// One part of an address.
    fn term(&mut self) -> Result<Operand> {
        // A location may be called `si` or `r8`: only a whole register needs no `%`.
        let name = self.cell.scanner.peek_word();
        let whole =
            register(name).is_some_and(|(number, size)| size >= 4 && (self.long || number < 8));
        if self.cell.scanner.at_number() {
            self.cell.immediate()
        } else if (whole || name.is_empty())
            && let Some(register) = self.register()?
        {
            Ok(self.read(register))
        } else {
            self.cell.location()
        }
    }

    fn register(&mut self) -> Result<Option<Argument<'a>>> {
        let scanner = &mut *self.cell.scanner;
        let (start, marked) = (scanner.position(), scanner.eat("%"));
        if let Some((number, size)) = scanner.known(register) {
            if marked != self.long {
                let other = if marked { "AT&T's" } else { "Intel's" };
                let message = format!(
                    "this looks like {other} syntax, whose operands go the other way round"
                );
                let warning =
                    Diagnostic::new(scanner.since(start), message).with_help(self.syntax());
                self.cell.scanner.warn(warning);
            }
            return Ok(Some(Argument::Register(Register::Numbered(number), Some(size))));
        } else if !marked {
            return Ok(None);
        }
        let name = scanner.peek_word().to_ascii_lowercase();
        let special = ["ah", "bh", "ch", "dh", "rip", "cs", "ds", "es", "fs", "gs", "ss"];
        if special.contains(&&*name) || name.starts_with("xmm") {
            return Err(scanner.error(format!("litmus does not support the register `{name}`")));
        }
        let symbolic = Register::Named(scanner.word("a register")?);
        let wholes = NAMES[..8].iter().flat_map(|names| [names[2], names[3]]);
        if name.len() > 2
            && self.cell.code.find(symbolic).is_none()
            && let Some(near) = nearest(&name, wholes)
        {
            let message = format!("x86 has no `%{name}`, so this is a symbolic register");
            let warning = Diagnostic::new(scanner.since(start), message);
            scanner.warn(warning.with_help(format!("did you mean `%{near}`?")));
        }
        Ok(Some(Argument::Register(symbolic, None)))
    }
}
