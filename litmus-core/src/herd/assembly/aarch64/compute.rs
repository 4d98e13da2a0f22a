//! AArch64's arithmetic.

use super::{View, condition};
use crate::herd::assembly::flags::{self, Borrow};
use crate::herd::assembly::{Cell, lowercase};
use crate::herd::emit::{Emitter, ONES, ZERO, signed, unsigned};
use crate::herd::scanner::Result;
use crate::program::{BinaryOp, Operand};
use crate::value::{Scalar, Word};

/// Gives whether the mnemonic was one of these.
pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    let instruction: for<'a> fn(&mut Cell<'_, 'a>, &str, View<'a>) -> Result<Operand> =
        match mnemonic {
            "add" | "adds" | "sub" | "subs" | "and" | "ands" | "bic" | "bics" | "orr" | "orn"
            | "eor" | "eon" | "mul" | "neg" | "negs" | "mvn" | "cmp" | "cmn" | "tst" => binary,
            "mov" | "movz" | "movn" | "movk" => transfer,
            "lsl" | "lsr" | "asr" | "ror" => shift_register,
            "madd" | "msub" => multiply_add,
            "csel" | "csinc" | "csinv" | "csneg" | "cset" | "csetm" | "cinc" | "cinv" | "cneg" => {
                choose
            }
            "ubfm" | "sbfm" | "ubfx" | "sbfx" => bit_field,
            _ if extension(mnemonic).is_some() => transfer,
            _ => return Ok(false),
        };
    let first = cell.view_and_comma()?;
    let result = instruction(cell, mnemonic, first)?;
    if !matches!(mnemonic, "cmp" | "cmn" | "tst") {
        cell.write(first, result);
    }
    Ok(true)
}

fn extension(name: &str) -> Option<Scalar> {
    let [sign, b'x', b't', width] = *name.as_bytes() else { return None };
    let size = 1 << b"bhwx".iter().position(|&known| known == width)?;
    match sign {
        b's' => Some(signed(size)),
        b'u' => Some(unsigned(size)),
        _ => None,
    }
}

fn shift(code: &mut Emitter<'_>, kind: &str, size: u32, value: Operand, by: Operand) -> Operand {
    let (op, ty) = match kind {
        "lsl" => (BinaryOp::WrappingShl, unsigned(size)),
        "lsr" => (BinaryOp::WrappingShr, unsigned(size)),
        "asr" => (BinaryOp::WrappingShr, signed(size)),
        _ => {
            let back = code.wide(BinaryOp::WrappingSub, ZERO, by);
            let (low, high) =
                (shift(code, "lsr", size, value, by), shift(code, "lsl", size, value, back));
            return code.wide(BinaryOp::Or, low, high);
        }
    };
    let value = code.cast(ty, value);
    code.binary(op, ty, value, by)
}

/// A number or a register, with any shift or extension: `#1`, `X2,LSL #2`, `W2,SXTW`.
pub(super) fn operand(cell: &mut Cell<'_, '_>) -> Result<Operand> {
    let (value, size) = if cell.at_literal() {
        (Operand::Const(cell.literal()?), 8)
    } else {
        cell.view().map(|view| (cell.value(view), view.size))?
    };
    if !cell.scanner.eat(",") {
        return Ok(value);
    }
    let mut buffer = [0; 4];
    let kind = lowercase(cell.scanner.peek_word(), &mut buffer);
    let extension = extension(kind);
    if extension.is_none() && !matches!(kind, "lsl" | "lsr" | "asr" | "ror") {
        return Err(cell.scanner.expected("a shift or an extension, such as `LSL` or `SXTW`"));
    }
    cell.scanner.take(kind.len());
    let by = Operand::Const(if cell.at_literal() { cell.bit_number(8 * size)? } else { 0 });
    Ok(match extension {
        Some(ty) => {
            let extended = cell.code.cast(ty, value);
            cell.code.wide(BinaryOp::WrappingShl, extended, by)
        }
        None => shift(cell.code, kind, size, value, by),
    })
}

fn source(cell: &mut Cell<'_, '_>) -> Result<Operand> {
    cell.view_and_comma().map(|view| cell.value(view))
}

fn binary<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, first: View<'a>) -> Result<Operand> {
    let stem = &mnemonic[..3];
    let compares = matches!(stem, "cmp" | "cmn" | "tst");
    let op = match stem {
        "add" | "cmn" => BinaryOp::WrappingAdd,
        "sub" | "cmp" | "neg" => BinaryOp::WrappingSub,
        "and" | "bic" | "tst" => BinaryOp::And,
        "orr" | "orn" | "mvn" => BinaryOp::Or,
        "eor" | "eon" => BinaryOp::Xor,
        _ => BinaryOp::WrappingMul,
    };
    let lhs = match stem {
        "neg" | "mvn" => ZERO,
        _ if compares => cell.value(first),
        _ => source(cell)?,
    };
    let mut rhs = operand(cell)?;
    if matches!(stem, "bic" | "orn" | "mvn" | "eon") {
        rhs = cell.code.wide(BinaryOp::Xor, rhs, ONES);
    }
    if compares || stem != mnemonic {
        flags::set(cell.code, Borrow::ClearsCarry, op, first.size, (lhs, rhs));
    }
    Ok(cell.code.wide(op, lhs, rhs))
}

fn transfer<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, to: View<'a>) -> Result<Operand> {
    if mnemonic == "movk" {
        let (bits, mut by) = (cell.literal()? & 0xffff, 0);
        if cell.scanner.eat(",") {
            let lsl = cell.scanner.known(|word| word.eq_ignore_ascii_case("lsl").then_some(()));
            lsl.ok_or_else(|| cell.scanner.expected("`LSL`"))?;
            by = cell.bit_number(8 * to.size)?;
        }
        let old = cell.value(to);
        let rest = cell.code.wide(BinaryOp::And, old, Operand::Const(!(0xffff << by)));
        return Ok(cell.code.wide(BinaryOp::Or, rest, Operand::Const(bits << by)));
    }
    let value = operand(cell)?;
    Ok(match extension(mnemonic) {
        Some(ty) => cell.code.cast(ty, value),
        None if mnemonic == "movn" => cell.code.wide(BinaryOp::Xor, value, ONES),
        None => value,
    })
}

fn shift_register<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, to: View<'a>) -> Result<Operand> {
    let (value, by) = (source(cell)?, operand(cell)?);
    Ok(shift(cell.code, mnemonic, to.size, value, by))
}

fn multiply_add<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, _: View<'a>) -> Result<Operand> {
    let (lhs, rhs, base) = (source(cell)?, source(cell)?, operand(cell)?);
    let product = cell.code.wide(BinaryOp::WrappingMul, lhs, rhs);
    let op = if mnemonic == "madd" { BinaryOp::WrappingAdd } else { BinaryOp::WrappingSub };
    Ok(cell.code.wide(op, base, product))
}

fn choose<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, _: View<'a>) -> Result<Operand> {
    // The short forms name one source or none, and invert the condition.
    let (plain, other, inverted) = match mnemonic {
        "cset" | "csetm" => (ZERO, ZERO, true),
        "cinc" | "cinv" | "cneg" => source(cell).map(|only| (only, only, true))?,
        _ => (source(cell)?, source(cell)?, false),
    };
    let other = match mnemonic {
        "csinc" | "cinc" | "cset" => cell.code.add(other, Operand::Const(1)),
        "csinv" | "cinv" | "csetm" => cell.code.wide(BinaryOp::Xor, other, ONES),
        "csneg" | "cneg" => cell.code.wide(BinaryOp::WrappingSub, ZERO, other),
        _ => other,
    };
    let named = cell.scanner.known(condition);
    let (test, when) = named.ok_or_else(|| cell.scanner.expected("a condition such as `EQ`"))?;
    let holds = flags::test(cell.code, Borrow::ClearsCarry, test);
    let (then, otherwise) = if when != inverted { (plain, other) } else { (other, plain) };
    Ok(cell.code.select(holds, then, otherwise))
}

fn bit_field<'a>(cell: &mut Cell<'_, 'a>, mnemonic: &str, to: View<'a>) -> Result<Operand> {
    let bits = 8 * to.size;
    let (value, low) = (source(cell)?, cell.bit_number(bits)?);
    cell.comma()?;
    let mut high = cell.bit_number(bits + 1)?;
    if mnemonic.ends_with('x') {
        high = (low + high).wrapping_sub(1);
    }
    if high >= Word::from(bits) {
        return Err(cell.error("this field does not fit the register"));
    }
    // Up to the top, and down again with the sign or with zeros.
    let ty = if mnemonic.starts_with('s') { Scalar::I64 } else { Scalar::U64 };
    let down = if low <= high { 63 - high + low } else { 63 - high + low - Word::from(bits) };
    let top = cell.code.wide(BinaryOp::WrappingShl, value, Operand::Const(63 - high));
    Ok(cell.code.binary(BinaryOp::WrappingShr, ty, top, Operand::Const(down)))
}
