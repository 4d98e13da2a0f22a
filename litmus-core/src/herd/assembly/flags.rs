//! The condition flags of x86 and Arm. All are computed, and those never tested are pruned.

use crate::herd::emit::{Emitter, ZERO, signed};
use crate::herd::state::Register;
use crate::program::{BinaryOp, Operand};
use crate::value::Scalar;

const EQUAL: Register<'_> = Register::Numbered(200);
const NEGATIVE: Register<'_> = Register::Numbered(201);
/// Negative, unless the result overflowed.
const LESS: Register<'_> = Register::Numbered(202);
/// Set by a subtraction that borrows on x86, and by one that does not on Arm.
pub(super) const CARRY: Register<'_> = Register::Numbered(203);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Borrow {
    SetsCarry,
    ClearsCarry,
}

#[derive(Clone, Copy)]
pub(super) enum Test {
    Equal,
    Negative,
    Overflow,
    Less,
    LessOrEqual,
    Below,
    BelowOrEqual,
    Always,
}

/// Sets the flags as `lhs op rhs` does on `size` bytes.
pub(super) fn set(
    code: &mut Emitter<'_>,
    borrow: Borrow,
    op: BinaryOp,
    size: u32,
    (lhs, rhs): (Operand, Operand),
) {
    let ty = signed(size);
    let (lhs, rhs) = code.cast_both(ty, lhs, rhs);
    let result = code.binary(op, ty, lhs, rhs);
    let negative = code.wide(BinaryOp::Lt, result, ZERO);
    // Sign extension keeps the unsigned order.
    let (equal, less, carry) = match op {
        BinaryOp::WrappingSub => {
            let carries = if borrow == Borrow::SetsCarry { BinaryOp::Lt } else { BinaryOp::Ge };
            let carry = code.binary(carries, Scalar::U64, lhs, rhs);
            (code.wide(BinaryOp::Eq, lhs, rhs), code.wide(BinaryOp::Lt, lhs, rhs), carry)
        }
        BinaryOp::WrappingAdd => {
            let sum = code.binary(BinaryOp::SaturatingAdd, ty, lhs, rhs);
            let carry = code.binary(BinaryOp::Lt, Scalar::U64, result, lhs);
            (code.not(result), code.wide(BinaryOp::Lt, sum, ZERO), carry)
        }
        _ => (code.not(result), negative, code.wide(BinaryOp::And, result, ZERO)),
    };
    for (flag, value) in [(EQUAL, equal), (NEGATIVE, negative), (LESS, less), (CARRY, carry)] {
        code.set(flag, value);
    }
}

/// 1 where the test holds, else 0.
pub(super) fn test(code: &mut Emitter<'_>, borrow: Borrow, test: Test) -> Operand {
    let (first, op, second) = match test {
        Test::Always => return Operand::Const(1),
        Test::Equal => return code.get(EQUAL),
        Test::Negative => return code.get(NEGATIVE),
        Test::Less => return code.get(LESS),
        Test::Below => {
            let carry = code.get(CARRY);
            return if borrow == Borrow::SetsCarry { carry } else { code.not(carry) };
        }
        Test::Overflow => (Test::Negative, BinaryOp::Xor, Test::Less),
        Test::LessOrEqual => (Test::Less, BinaryOp::Or, Test::Equal),
        Test::BelowOrEqual => (Test::Below, BinaryOp::Or, Test::Equal),
    };
    let (first, second) = (self::test(code, borrow, first), self::test(code, borrow, second));
    code.wide(op, first, second)
}
