//! 64-bit RISC-V.

use super::{Cell, numbered, size};
use crate::herd::emit::{Access, Label, ONES, ZERO, signed, unsigned};
use crate::herd::scanner::Result;
use crate::program::{Accesses, BinaryOp, Fence, Marks, Mode, Operand, UpdateOp};
use crate::value::Scalar;

const ABI_NAMES: [&str; 32] = [
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", "a0", "a1", "a2", "a3", "a4",
    "a5", "a6", "a7", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11", "t3", "t4",
    "t5", "t6",
];

pub(in crate::herd) fn register(name: &str) -> Option<u8> {
    let name = if name == "fp" { "s0" } else { name };
    numbered(name, b'x', 32)
        .or_else(|| ABI_NAMES.iter().position(|&known| known == name).map(|number| number as u8))
}

pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<()> {
    match mnemonic {
        "nop" | "pause" => {}
        "fence" => fence(cell)?,
        "fence.tso" => cell.code.fence(Fence::Tso),
        "fence.i" => cell.code.fence(Fence::Instruction),
        "ret" => cell.code.jump(Label::End),
        "j" => cell.jump()?,
        _ => {
            let known = access(cell, mnemonic)? || compute(cell, mnemonic)?;
            if !known && !branch(cell, mnemonic)? {
                return Err(cell.unknown());
            }
        }
    }
    Ok(())
}

/// `8(x1)` or `(x1)`.
fn address(cell: &mut Cell<'_, '_>, size: u32) -> Result<Access> {
    let offset = if cell.scanner.at_number() { cell.immediate()? } else { ZERO };
    cell.scanner.expect("(")?;
    let base = cell.source()?;
    cell.scanner.expect(")")?;
    Ok(Access { address: cell.code.add(base, offset), size })
}

fn fence(cell: &mut Cell<'_, '_>) -> Result<()> {
    if cell.scanner.peek_word().is_empty() {
        cell.code.fence(Fence::Between(Accesses::All, Accesses::All));
        return Ok(());
    }
    let side = |cell: &mut Cell<'_, '_>| {
        // Input and output order no memory.
        let meaning = |word: &str| match word.trim_start_matches(['i', 'o']) {
            "r" => Some(Some(Accesses::Reads)),
            "w" => Some(Some(Accesses::Writes)),
            "rw" => Some(Some(Accesses::All)),
            rest => (rest.is_empty() && !word.is_empty()).then_some(None),
        };
        cell.scanner.known(meaning).ok_or_else(|| cell.scanner.expected("`r`, `w` or `rw`"))
    };
    let before = side(cell)?;
    cell.comma()?;
    if let (Some(before), Some(after)) = (before, side(cell)?) {
        cell.code.fence(Fence::Between(before, after));
    }
    Ok(())
}

/// Lowers a load, a store or an atomic. Gives whether it was one.
fn access(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    let (mut stem, mut marks) = (mnemonic, Marks::NONE);
    let both = Marks::ACQUIRE | Marks::RELEASE;
    for (suffix, mark) in [(".aqrl", both), (".rl", Marks::RELEASE), (".aq", Marks::ACQUIRE)] {
        if let Some(rest) = stem.strip_suffix(suffix) {
            (stem, marks) = (rest, marks | mark);
        }
    }
    match *stem.as_bytes() {
        [b'l', width] | [b'l', width, b'u'] => {
            let Some(size) = size(width) else { return Ok(false) };
            let (to, access) = (cell.register_and_comma()?, address(cell, size)?);
            let mut value = cell.code.load(access, marks.into());
            if stem.len() == 3 {
                value = cell.code.cast(unsigned(size), value);
            }
            cell.code.set(to, value);
        }
        [b's', width] => {
            let Some(size) = size(width) else { return Ok(false) };
            let (value, access) = (cell.source_and_comma()?, address(cell, size)?);
            cell.code.store(access, value, marks.into());
        }
        [.., b'.', width] => {
            let Some(size) = size(width) else { return Ok(false) };
            return atomic(cell, &stem[..stem.len() - 2], size, marks);
        }
        _ => return Ok(false),
    }
    Ok(true)
}

fn atomic(cell: &mut Cell<'_, '_>, stem: &str, size: u32, marks: Marks) -> Result<bool> {
    let update = match stem {
        "lr" | "sc" => None,
        "amoswap" => Some(UpdateOp::Swap),
        "amoadd" => Some(UpdateOp::Add),
        "amoand" => Some(UpdateOp::And),
        "amoor" => Some(UpdateOp::Or),
        "amoxor" => Some(UpdateOp::Xor),
        "amomin" | "amominu" => Some(UpdateOp::Min),
        "amomax" | "amomaxu" => Some(UpdateOp::Max),
        _ => return Ok(false),
    };
    let to = cell.register_and_comma()?;
    let value = if stem == "lr" { ZERO } else { cell.source_and_comma()? };
    let access = address(cell, size)?;
    let exclusive = Mode::from(marks | Marks::EXCLUSIVE);
    let result = match update {
        Some(op) => {
            let modes = [Mode::from(marks | Marks::AMO); 2];
            cell.code.update(access, (op, stem.ends_with('u')), value, modes)
        }
        None if stem == "lr" => cell.code.load_linked(access, exclusive),
        None => {
            let wrote = cell.code.store_conditional(access, value, exclusive);
            cell.code.not(wrote)
        }
    };
    cell.code.set(to, result);
    Ok(true)
}

/// Lowers arithmetic. Gives whether it was that.
fn compute(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    use BinaryOp::{And, Eq, Lt, Ne, Or, WrappingAdd, WrappingMul, WrappingShl, WrappingShr};
    use BinaryOp::{WrappingSub, Xor};
    if matches!(mnemonic, "li" | "lui" | "la") {
        let to = cell.register_and_comma()?;
        let value = match mnemonic {
            "li" => cell.immediate()?,
            "la" => cell.location()?,
            _ => Operand::Const(Scalar::I32.wrap(cell.scanner.number()? << 12)),
        };
        cell.code.set(to, value);
        return Ok(true);
    }
    // The forms that end in `w` work on 32 bits.
    let (stem, size) = mnemonic.strip_suffix('w').map_or((mnemonic, 8), |stem| (stem, 4));
    let (op, is_signed, implied) = match stem {
        "add" | "addi" => (WrappingAdd, true, None),
        "sub" => (WrappingSub, true, None),
        "mul" => (WrappingMul, true, None),
        "sll" | "slli" => (WrappingShl, true, None),
        "srl" | "srli" => (WrappingShr, false, None),
        "sra" | "srai" => (WrappingShr, true, None),
        "sext." if size == 4 => (Or, true, Some(ZERO)),
        _ if size == 4 => return Ok(false),
        "and" | "andi" => (And, true, None),
        "or" | "ori" => (Or, true, None),
        "xor" | "xori" => (Xor, true, None),
        "slt" | "slti" => (Lt, true, None),
        "sltu" | "sltiu" => (Lt, false, None),
        "mv" => (Or, true, Some(ZERO)),
        "not" => (Xor, true, Some(ONES)),
        "neg" => (WrappingMul, true, Some(ONES)),
        "seqz" => (Eq, true, Some(ZERO)),
        "snez" => (Ne, true, Some(ZERO)),
        _ => return Ok(false),
    };
    let (to, lhs) = (cell.register_and_comma()?, cell.source()?);
    let rhs = match implied {
        Some(rhs) => rhs,
        None => {
            cell.comma()?;
            if cell.scanner.at_number() { cell.immediate()? } else { cell.source()? }
        }
    };
    let ty = if is_signed { signed(size) } else { unsigned(size) };
    let result = if ty == Scalar::I64 {
        cell.code.wide(op, lhs, rhs)
    } else {
        let (lhs, rhs) = cell.code.cast_both(ty, lhs, rhs);
        let result = cell.code.binary(op, ty, lhs, rhs);
        cell.code.cast(signed(size), result)
    };
    cell.code.set(to, result);
    Ok(true)
}

/// Lowers a conditional branch. Gives whether it was one.
fn branch(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    let Some((stem, suffix @ ("" | "u" | "z"))) = mnemonic.split_at_checked(3) else {
        return Ok(false);
    };
    let (op, when) = match stem {
        "beq" => (BinaryOp::Eq, true),
        "bne" => (BinaryOp::Eq, false),
        "blt" => (BinaryOp::Lt, true),
        "bge" => (BinaryOp::Lt, false),
        "bgt" => (BinaryOp::Gt, true),
        "ble" => (BinaryOp::Gt, false),
        _ => return Ok(false),
    };
    let lhs = cell.source_and_comma()?;
    let rhs = if suffix == "z" { ZERO } else { cell.source_and_comma()? };
    let ty = if suffix == "u" { Scalar::U64 } else { Scalar::I64 };
    let (holds, label) = (cell.code.binary(op, ty, lhs, rhs), cell.label()?);
    cell.code.branch(holds, when, label);
    Ok(true)
}
