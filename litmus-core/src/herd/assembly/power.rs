//! 64-bit Power.

use super::{Cell, numbered, size};
use crate::herd::emit::{Access, Emitter, Label, ONES, ZERO, signed, unsigned};
use crate::herd::scanner::Result;
use crate::herd::state::Register;
use crate::program::{BinaryOp, Fence, Marks, Mode, Operand};
use crate::value::{Scalar, Word};

/// The bits of a field of the condition register, each with the comparison that sets it.
const BITS: [BinaryOp; 3] = [BinaryOp::Lt, BinaryOp::Gt, BinaryOp::Eq];

fn flag(field: u8, bit: u8) -> Register<'static> {
    Register::Numbered(100 + 3 * field + bit)
}

pub(in crate::herd) fn register(name: &str) -> Option<u8> {
    numbered(name.strip_prefix("GP").unwrap_or(name), b'r', 32)
}

pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<()> {
    match mnemonic {
        "nop" => {}
        "sync" | "hwsync" => cell.code.fence(Fence::Sync),
        "lwsync" => cell.code.fence(Fence::LwSync),
        "isync" => cell.code.fence(Fence::Isync),
        "eieio" => cell.code.fence(Fence::Eieio),
        "blr" => cell.code.jump(Label::End),
        "b" => cell.jump()?,
        "beq" | "bne" | "blt" | "bge" | "bnl" | "bgt" | "ble" | "bng" => branch(cell, mnemonic)?,
        "cmpw" | "cmpwi" => compare(cell, mnemonic, Scalar::I32)?,
        "cmplw" | "cmplwi" => compare(cell, mnemonic, Scalar::U32)?,
        "cmpd" | "cmpdi" => compare(cell, mnemonic, Scalar::I64)?,
        "cmpld" | "cmpldi" => compare(cell, mnemonic, Scalar::U64)?,
        "lbarx" | "lharx" | "lwarx" | "ldarx" | "stbcx." | "sthcx." | "stwcx." | "stdcx." => {
            exclusive(cell, mnemonic)?;
        }
        "stbcx" | "sthcx" | "stwcx" | "stdcx" => {
            return Err(cell.unknown().with_help(format!("it ends in a dot: `{mnemonic}.`")));
        }
        _ if access(cell, mnemonic)? => {}
        _ => {
            let stem = mnemonic.strip_suffix('.').unwrap_or(mnemonic);
            let (to, value) = compute(cell, stem)?;
            if stem != mnemonic {
                set_field(cell.code, 0, Scalar::I64, value, ZERO);
            }
            cell.code.set(to, value);
        }
    }
    Ok(())
}

/// An operand where `r0` stands for the number 0.
fn base<'a>(cell: &mut Cell<'_, 'a>) -> Result<(Register<'a>, Operand)> {
    let r0 = Register::Numbered(0);
    let register = if cell.scanner.eat("0") { r0 } else { cell.register()? };
    cell.comma()?;
    Ok((register, if register == r0 { ZERO } else { cell.code.get(register) }))
}

/// An optional `cr2,`.
fn field(cell: &mut Cell<'_, '_>) -> Result<u8> {
    let named = |word: &str| numbered(word.strip_prefix(['c', 'C'])?, b'r', 8);
    let field = match cell.scanner.known(named) {
        Some(field) => field,
        None if cell.scanner.at_number() => cell.scanner.number_below(8, "a field")? as u8,
        None => return Ok(0),
    };
    cell.comma()?;
    Ok(field)
}

fn set_field(code: &mut Emitter<'_>, field: u8, ty: Scalar, lhs: Operand, rhs: Operand) {
    let (lhs, rhs) = code.cast_both(ty, lhs, rhs);
    for (op, bit) in BITS.into_iter().zip(0..) {
        let holds = code.binary(op, ty, lhs, rhs);
        code.set(flag(field, bit), holds);
    }
}

fn compare(cell: &mut Cell<'_, '_>, mnemonic: &str, ty: Scalar) -> Result<()> {
    let (field, lhs) = (field(cell)?, cell.source()?);
    cell.comma()?;
    let rhs = if mnemonic.ends_with('i') { cell.immediate()? } else { cell.source()? };
    set_field(cell.code, field, ty, lhs, rhs);
    Ok(())
}

fn branch(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<()> {
    // A hint of the likely way changes no outcome.
    let _ = cell.scanner.eat("+") || cell.scanner.eat("-");
    let bit = match mnemonic {
        "blt" | "bge" | "bnl" => 0,
        "bgt" | "ble" | "bng" => 1,
        _ => 2,
    };
    let (field, label) = (field(cell)?, cell.label()?);
    let holds = cell.code.get(flag(field, bit));
    cell.code.branch(holds, matches!(mnemonic, "blt" | "bgt" | "beq"), label);
    Ok(())
}

/// `rA,rB`: the base register and the address.
fn indexed<'a>(cell: &mut Cell<'_, 'a>) -> Result<(Register<'a>, Operand)> {
    let ((register, base), index) = (base(cell)?, cell.source()?);
    Ok((register, cell.code.add(base, index)))
}

/// `8(rA)`, which old files write `8,rA`.
fn displaced<'a>(cell: &mut Cell<'_, 'a>) -> Result<(Register<'a>, Operand)> {
    let offset = cell.immediate()?;
    let bare = cell.scanner.eat(",");
    if !bare {
        cell.scanner.expect("(")?;
    }
    let register = cell.register()?;
    if !bare {
        cell.scanner.expect(")")?;
    }
    let base = cell.code.get(register);
    Ok((register, cell.code.add(base, offset)))
}

/// Lowers a plain load or store. Gives whether it was one.
fn access(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    let stem = mnemonic.strip_suffix('x').unwrap_or(mnemonic);
    let (stem, updates) = stem.strip_suffix('u').map_or((stem, false), |stem| (stem, true));
    let size = match *stem.as_bytes() {
        [b'l', width @ b'd'] | [b'l', width, b'z' | b'a'] | [b's', b't', width] => size(width),
        _ => None,
    };
    let Some(size) = size else { return Ok(false) };
    let data = cell.register_and_comma()?;
    let (base, mut address) =
        if mnemonic.ends_with('x') { indexed(cell)? } else { displaced(cell)? };
    if updates {
        address = cell.code.copy(address);
    }
    if stem.starts_with('s') {
        let value = cell.code.get(data);
        cell.code.store(Access { address, size }, value, Mode::PLAIN);
    } else {
        let mut value = cell.code.load(Access { address, size }, Mode::PLAIN);
        if stem.ends_with('z') {
            value = cell.code.cast(unsigned(size), value);
        }
        cell.code.set(data, value);
    }
    if updates && (base != data || stem.starts_with('s')) {
        cell.code.set(base, address);
    }
    Ok(true)
}

fn exclusive(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<()> {
    let stores = mnemonic.starts_with('s');
    let size = size(mnemonic.as_bytes()[1 + usize::from(stores)]).ok_or_else(|| cell.unknown())?;
    let (data, (_, address)) = (cell.register_and_comma()?, indexed(cell)?);
    let (code, access) = (&mut *cell.code, Access { address, size });
    if stores {
        let value = code.get(data);
        let wrote = code.store_conditional(access, value, Marks::EXCLUSIVE.into());
        // The flags depend on the registers that the instruction reads.
        let inputs = code.wide(BinaryOp::Xor, value, address);
        let zero = code.wide(BinaryOp::And, inputs, ZERO);
        let equal = code.wide(BinaryOp::Or, wrote, zero);
        for (value, bit) in [zero, zero, equal].into_iter().zip(0..) {
            code.set(flag(0, bit), value);
        }
    } else {
        if cell.scanner.eat(",") {
            cell.scanner.number_below(2, "the hint")?;
        }
        let value = code.load_linked(access, Marks::EXCLUSIVE.into());
        let value = code.cast(unsigned(size), value);
        code.set(data, value);
    }
    Ok(())
}

/// The destination and the result of arithmetic.
fn compute<'a>(cell: &mut Cell<'_, 'a>, stem: &str) -> Result<(Register<'a>, Operand)> {
    use BinaryOp::{And, Div, Or, WrappingAdd, WrappingMul, WrappingSub, Xor};
    let op = match stem {
        "li" | "lis" | "add" | "addi" | "addis" => WrappingAdd,
        "sub" | "subi" | "subf" => WrappingSub,
        "and" | "andi" | "andis" | "nand" => And,
        "or" | "ori" | "oris" | "nor" => Or,
        "xor" | "xori" | "xoris" => Xor,
        "mulli" | "mullw" | "mulld" => WrappingMul,
        "divw" | "divd" => Div,
        _ => return unary(cell, stem),
    };
    let to = cell.register_and_comma()?;
    let mut lhs = match stem {
        "li" | "lis" => ZERO,
        "addi" | "addis" | "subi" => base(cell)?.1,
        _ => cell.source_and_comma()?,
    };
    let mut rhs = match stem.as_bytes() {
        [.., b'i'] => cell.immediate()?,
        [.., b'i', b's'] => {
            let shifted = cell.scanner.number()? << 16;
            Operand::Const(if op == WrappingAdd { Scalar::I32.wrap(shifted) } else { shifted })
        }
        _ => cell.source()?,
    };
    match stem {
        "subf" => (lhs, rhs) = (rhs, lhs),
        "mullw" | "divw" => (lhs, rhs) = cell.code.cast_both(Scalar::I32, lhs, rhs),
        _ => {}
    }
    let value = cell.code.wide(op, lhs, rhs);
    Ok((to, if stem.starts_with('n') { cell.code.wide(Xor, value, ONES) } else { value }))
}

/// Moves, extensions, shifts and rotations.
fn unary<'a>(cell: &mut Cell<'_, 'a>, stem: &str) -> Result<(Register<'a>, Operand)> {
    let (count, limit) = match stem {
        "mr" | "neg" | "not" | "extsb" | "extsh" | "extsw" => (0, 0),
        "slwi" | "srwi" | "srawi" | "clrlwi" => (1, 32),
        "sldi" | "srdi" | "clrldi" => (1, 64),
        "rlwinm" | "rlwimi" => (3, 32),
        _ => return Err(cell.unknown()),
    };
    let (to, value) = (cell.register_and_comma()?, cell.source()?);
    let mut numbers = [0; 3];
    for number in &mut numbers[..count] {
        cell.comma()?;
        *number = cell.scanner.number_below(limit, "a count of bits")?;
    }
    let code = &mut *cell.code;
    let mut shift = |op, ty, by: Word| {
        let value = code.cast(ty, value);
        code.binary(op, ty, value, Operand::Const(by))
    };
    let [by, first, last] = numbers;
    let result = match stem {
        "slwi" => shift(BinaryOp::WrappingShl, Scalar::U32, by),
        "sldi" => shift(BinaryOp::WrappingShl, Scalar::U64, by),
        "srwi" => shift(BinaryOp::WrappingShr, Scalar::U32, by),
        "srdi" => shift(BinaryOp::WrappingShr, Scalar::U64, by),
        "srawi" => shift(BinaryOp::WrappingShr, Scalar::I32, by),
        "rlwinm" | "rlwimi" => {
            // The word is rotated in both halves of the register. Bit 0 is its highest.
            let low = code.cast(Scalar::U32, value);
            let twice = code.wide(BinaryOp::WrappingMul, low, Operand::Const(1 << 32 | 1));
            let half =
                code.binary(BinaryOp::WrappingShr, Scalar::U64, twice, Operand::Const(32 - by));
            let half = code.cast(Scalar::U32, half);
            let rotated = code.wide(BinaryOp::WrappingMul, half, Operand::Const(1 << 32 | 1));
            let (from, until) = (Word::MAX >> (32 + first), Word::MAX << (31 - last));
            let mask = if first <= last { from & until } else { from | until };
            let old = if stem == "rlwimi" { code.get(to) } else { ZERO };
            let inserted = code.wide(BinaryOp::And, rotated, Operand::Const(mask));
            let rest = code.wide(BinaryOp::And, old, Operand::Const(!mask));
            code.wide(BinaryOp::Or, inserted, rest)
        }
        "clrlwi" | "clrldi" => {
            code.wide(BinaryOp::And, value, Operand::Const(Word::MAX >> (64 - limit + by)))
        }
        "neg" => code.wide(BinaryOp::WrappingSub, ZERO, value),
        "not" => code.wide(BinaryOp::Xor, value, ONES),
        "extsb" => code.cast(signed(1), value),
        "extsh" => code.cast(signed(2), value),
        "extsw" => code.cast(signed(4), value),
        _ => value,
    };
    Ok((to, result))
}
