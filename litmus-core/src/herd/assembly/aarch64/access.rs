//! AArch64's loads, stores and atomics.

use super::{View, compute};
use crate::herd::assembly::Cell;
use crate::herd::emit::{Access, ONES, unsigned};
use crate::herd::scanner::Result;
use crate::herd::state::Register;
use crate::program::{BinaryOp, Marks, Mode, Operand, UpdateOp};

/// An address, and what goes back into its base register afterwards.
struct Addressing<'a> {
    address: Operand,
    write_back: Option<(Register<'a>, Operand)>,
}

/// `[X1]`, `[X1,#4]`, `[X1,W2,SXTW]`, `[X1,#4]!` or `[X1],#4`.
fn addressing<'a>(cell: &mut Cell<'_, 'a>) -> Result<Addressing<'a>> {
    let help = "give a register the address in the initial state, `0:X1=x`, and write `[X1]`";
    let base = cell.scanner.expect("[").and_then(|()| cell.view());
    let base = base.map_err(|error| error.with_help(help))?;
    let mut address = cell.value(base);
    if cell.scanner.eat(",") {
        let offset = compute::operand(cell)?;
        address = cell.code.add(address, offset);
    }
    cell.scanner.expect("]")?;
    let step = if cell.scanner.eat("!") {
        0
    } else if cell.scanner.eat(",") {
        cell.literal()?
    } else {
        return Ok(Addressing { address, write_back: None });
    };
    let next = cell.code.add(address, Operand::Const(step));
    Ok(Addressing { address, write_back: Some((base.register, cell.code.copy(next))) })
}

/// Reads the address, runs `access` on it, and updates the base register.
fn at_address<'a>(
    cell: &mut Cell<'_, 'a>,
    size: u32,
    access: impl FnOnce(&mut Cell<'_, 'a>, Access),
) -> Result<()> {
    let Addressing { address, write_back } = addressing(cell)?;
    access(cell, Access { address, size });
    if let Some((register, value)) = write_back {
        cell.code.set(register, value);
    }
    Ok(())
}

/// A mnemonic without its `B` or `H`, and the size that this gives.
fn narrow(mnemonic: &str) -> (&str, Option<u32>) {
    match mnemonic.as_bytes() {
        [.., b'b'] => (&mnemonic[..mnemonic.len() - 1], Some(1)),
        [.., b'h'] => (&mnemonic[..mnemonic.len() - 1], Some(2)),
        [.., b's', b'w'] => (&mnemonic[..mnemonic.len() - 1], Some(4)),
        _ => (mnemonic, None),
    }
}

fn write_loaded<'a>(cell: &mut Cell<'_, 'a>, to: View<'a>, value: Operand, size: u32) {
    cell.write(View { size: size.min(to.size), ..to }, value);
}

/// Gives whether the mnemonic was one of these.
pub(super) fn lower(cell: &mut Cell<'_, '_>, mnemonic: &str) -> Result<bool> {
    let (stem, size) = narrow(mnemonic);
    let marks = match stem {
        "ldr" | "ldur" | "str" | "stur" => Marks::NONE,
        "ldrs" | "ldurs" if size.is_some() => Marks::NONE,
        "ldar" => Marks::ACQUIRE,
        "ldapr" | "ldapur" => Marks::ACQUIRE_PC,
        "stlr" | "stlur" => Marks::RELEASE,
        "ldxr" | "stxr" => Marks::EXCLUSIVE,
        "ldaxr" => Marks::EXCLUSIVE | Marks::ACQUIRE,
        "stlxr" => Marks::EXCLUSIVE | Marks::RELEASE,
        "ldp" | "stp" if size.is_none() => return pair(cell, stem, size).map(|()| true),
        "ldps" if size == Some(4) => return pair(cell, stem, size).map(|()| true),
        _ => return atomic(cell, stem, size),
    };
    let (mode, exclusive) = (Mode::from(marks), marks.contains(Marks::EXCLUSIVE));
    let stores = stem.starts_with('s');
    let status = if stores && exclusive { Some(cell.view_and_comma()?) } else { None };
    let data = cell.view_and_comma()?;
    at_address(cell, size.unwrap_or(data.size), |cell, access| {
        if !stores {
            let load = if exclusive {
                cell.code.load_linked(access, mode)
            } else {
                cell.code.load(access, mode)
            };
            return write_loaded(
                cell,
                data,
                load,
                if stem.ends_with('s') { 8 } else { access.size },
            );
        }
        let value = cell.value(data);
        match status {
            Some(status) => {
                let wrote = cell.code.store_conditional(access, value, mode);
                let failed = cell.code.not(wrote);
                cell.code.set(status.register, failed);
            }
            None => cell.code.store(access, value, mode),
        }
    })?;
    Ok(true)
}

/// The two accesses are plain and of different locations, so their program order orders nothing.
fn pair(cell: &mut Cell<'_, '_>, stem: &str, size: Option<u32>) -> Result<()> {
    let views = [cell.view_and_comma()?, cell.view_and_comma()?];
    at_address(cell, size.unwrap_or(views[0].size), |cell, first| {
        let address = cell.code.add(first.address, Operand::Const(first.size.into()));
        let accesses = [first, Access { address, ..first }];
        if stem == "stp" {
            for (view, access) in views.into_iter().zip(accesses) {
                let value = cell.value(view);
                cell.code.store(access, value, Mode::PLAIN);
            }
        } else {
            let values = accesses.map(|access| cell.code.load(access, Mode::PLAIN));
            views.into_iter().zip(values).for_each(|(view, value)| cell.write(view, value));
        }
    })
}

/// `SWP`, `CAS`, and `LDADD` and `STADD` with their kin.
fn atomic(cell: &mut Cell<'_, '_>, stem: &str, size: Option<u32>) -> Result<bool> {
    const UPDATES: [(&str, UpdateOp); 8] = [
        ("add", UpdateOp::Add),
        ("clr", UpdateOp::And),
        ("eor", UpdateOp::Xor),
        ("set", UpdateOp::Or),
        ("smax", UpdateOp::Max),
        ("smin", UpdateOp::Min),
        ("umax", UpdateOp::Max),
        ("umin", UpdateOp::Min),
    ];
    let (update, ordering) = match (stem.split_at_checked(3), stem.split_at_checked(2)) {
        (Some(("cas", ordering)), _) => (None, ordering),
        (Some(("swp", ordering)), _) => (Some((UpdateOp::Swap, false)), ordering),
        (_, Some(("ld" | "st", rest))) => {
            let Some((name, op)) = UPDATES.iter().find(|(name, _)| rest.starts_with(name)) else {
                return Ok(false);
            };
            (Some((*op, name.starts_with('u'))), &rest[name.len()..])
        }
        _ => return Ok(false),
    };
    let only_stores = stem.starts_with("st");
    if !matches!((ordering, only_stores), ("" | "l", _) | ("a" | "al", false)) || size == Some(4) {
        return Ok(false);
    }

    let first = cell.view_and_comma()?;
    let zero = View { register: Register::Numbered(super::ZERO), ..first };
    let second = if only_stores { zero } else { cell.view_and_comma()? };
    let to = if update.is_some() { second } else { first };
    // A read that nothing receives does not acquire.
    let read = match ordering {
        _ if to.register == zero.register => Marks::NO_RETURN,
        "a" | "al" => Marks::ACQUIRE,
        _ => Marks::NONE,
    };
    let write = if ordering.ends_with('l') { Marks::RELEASE } else { Marks::NONE };
    let modes = [read | Marks::AMO, write | Marks::AMO, read].map(Mode::from);
    at_address(cell, size.unwrap_or(first.size), |cell, access| {
        let mut operand = cell.value(first);
        let old = match update {
            Some(update) => {
                if update.0 == UpdateOp::And {
                    operand = cell.code.wide(BinaryOp::Xor, operand, ONES);
                }
                cell.code.update(access, update, operand, [modes[0], modes[1]])
            }
            None => {
                let new = cell.value(second);
                cell.code.compare_exchange(access, [operand, new], false, modes).0
            }
        };
        let old = cell.code.cast(unsigned(access.size), old);
        cell.code.set(to.register, old);
    })?;
    Ok(true)
}
