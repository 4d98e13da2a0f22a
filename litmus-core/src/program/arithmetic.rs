//! Rust's integer arithmetic on words.

use std::fmt;

use crate::value::{Scalar, Word};

/// `Add` to `Shr` panic as Rust's operators do with overflow checks on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Shl,
    Shr,
    WrappingAdd,
    WrappingSub,
    WrappingMul,
    WrappingShl,
    WrappingShr,
    SaturatingAdd,
    SaturatingSub,
    SaturatingMul,
    And,
    Or,
    Xor,
    Min,
    Max,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// The index on the left. It panics unless that is below the length on the right.
    Index,
}

/// Why an instruction other than `Panic` panics.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Overflow(BinaryOp),
    ZeroDivisor(BinaryOp),
    Index { index: Word, len: u32 },
    Pointer(Word),
}

impl BinaryOp {
    #[inline]
    pub fn apply(self, ty: Scalar, lhs: Word, rhs: Word) -> Result<Word, Fault> {
        let (a, b) = (ty.number(lhs), ty.number(rhs));
        let overflow = Fault::Overflow(self);
        let checked = |number: i128| ty.word(number).ok_or(overflow);
        let saturated = |number: i128| {
            let max = (1i128 << (ty.bits() - u32::from(ty.is_signed()))) - 1;
            number.clamp(if ty.is_signed() { -max - 1 } else { 0 }, max) as Word
        };
        let shift = rhs as u32 & (ty.bits() - 1);
        Ok(match self {
            Self::Add => checked(a + b)?,
            Self::Sub => checked(a - b)?,
            Self::Mul => checked(a.saturating_mul(b))?,
            Self::Div | Self::Rem if b == 0 => return Err(Fault::ZeroDivisor(self)),
            Self::Div => checked(a / b)?,
            Self::Rem => checked(a / b).and(checked(a % b))?,
            // A negative amount is a large word, whatever its type.
            Self::Shl | Self::Shr if rhs >= Word::from(ty.bits()) => return Err(overflow),
            Self::Shl | Self::WrappingShl => ty.wrap(lhs << shift),
            Self::Shr | Self::WrappingShr => (a >> shift) as Word,
            Self::WrappingAdd => ty.wrap(lhs.wrapping_add(rhs)),
            Self::WrappingSub => ty.wrap(lhs.wrapping_sub(rhs)),
            Self::WrappingMul => ty.wrap(lhs.wrapping_mul(rhs)),
            Self::SaturatingAdd => saturated(a + b),
            Self::SaturatingSub => saturated(a - b),
            Self::SaturatingMul => saturated(a.saturating_mul(b)),
            Self::And => lhs & rhs,
            Self::Or => lhs | rhs,
            Self::Xor => lhs ^ rhs,
            Self::Min => a.min(b) as Word,
            Self::Max => a.max(b) as Word,
            Self::Eq => Word::from(a == b),
            Self::Ne => Word::from(a != b),
            Self::Lt => Word::from(a < b),
            Self::Le => Word::from(a <= b),
            Self::Gt => Word::from(a > b),
            Self::Ge => Word::from(a >= b),
            Self::Index if lhs < rhs => lhs,
            Self::Index => return Err(Fault::Index { index: lhs, len: rhs as u32 }),
        })
    }

    /// Whether some left operand makes this panic, given what is known of the right one.
    pub fn may_fault(self, ty: Scalar, rhs: Option<Word>) -> bool {
        match self {
            Self::Add | Self::Sub => rhs != Some(0),
            Self::Mul => !matches!(rhs, Some(0 | 1)),
            Self::Div | Self::Rem => rhs.is_none_or(|rhs| matches!(ty.number(rhs), 0 | -1)),
            Self::Shl | Self::Shr => rhs.is_none_or(|rhs| rhs >= Word::from(ty.bits())),
            Self::Index => true,
            _ => false,
        }
    }

    fn verb(self) -> &'static str {
        match self {
            Self::Add => "add",
            Self::Sub => "subtract",
            Self::Mul => "multiply",
            Self::Div => "divide",
            Self::Rem => "calculate the remainder",
            Self::Shl => "shift left",
            _ => "shift right",
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Overflow(op) => write!(f, "attempt to {} with overflow", op.verb()),
            Self::ZeroDivisor(BinaryOp::Div) => f.write_str("attempt to divide by zero"),
            Self::ZeroDivisor(op) => write!(f, "attempt to {} with a divisor of zero", op.verb()),
            Self::Index { index, len } => {
                write!(f, "index out of bounds: the len is {len} but the index is {index}")
            }
            Self::Pointer(word) => write!(f, "{word} is not the address of a location"),
        }
    }
}

/// What an atomic update computes. All of them wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UpdateOp {
    Swap,
    Add,
    Sub,
    And,
    Nand,
    Or,
    Xor,
    Min,
    Max,
}

impl UpdateOp {
    #[inline]
    pub fn apply(self, ty: Scalar, old: Word, operand: Word) -> Word {
        ty.wrap(match self {
            Self::Swap => operand,
            Self::Add => old.wrapping_add(operand),
            Self::Sub => old.wrapping_sub(operand),
            Self::And => old & operand,
            Self::Nand => !(old & operand),
            Self::Or => old | operand,
            Self::Xor => old ^ operand,
            Self::Min => ty.number(old).min(ty.number(operand)) as Word,
            Self::Max => ty.number(old).max(ty.number(operand)) as Word,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    macro_rules! agrees_with_std {
        ($name:ident, $rust:ty, $ty:expr) => {
            #[test]
            fn $name() {
                let edges =
                    [<$rust>::MIN, <$rust>::MAX, <$rust>::MAX / 2, !0, 0, 1, 2, 7, 8, 63, 64];
                for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
                    let amount = u32::try_from(b).unwrap_or(u32::MAX);
                    let expected = [
                        (BinaryOp::Add, a.checked_add(b)),
                        (BinaryOp::Sub, a.checked_sub(b)),
                        (BinaryOp::Mul, a.checked_mul(b)),
                        (BinaryOp::Div, a.checked_div(b)),
                        (BinaryOp::Rem, a.checked_rem(b)),
                        (BinaryOp::Shl, a.checked_shl(amount)),
                        (BinaryOp::Shr, a.checked_shr(amount)),
                        (BinaryOp::WrappingSub, Some(a.wrapping_sub(b))),
                        (BinaryOp::WrappingMul, Some(a.wrapping_mul(b))),
                        (BinaryOp::WrappingShr, Some(a.wrapping_shr(b as u32))),
                        (BinaryOp::SaturatingAdd, Some(a.saturating_add(b))),
                        (BinaryOp::SaturatingSub, Some(a.saturating_sub(b))),
                        (BinaryOp::SaturatingMul, Some(a.saturating_mul(b))),
                        (BinaryOp::Min, Some(a.min(b))),
                        (BinaryOp::Lt, Some(<$rust>::from(a < b))),
                    ];
                    for (op, expected) in expected {
                        let got = op.apply($ty, a as Word, b as Word).ok();
                        assert_eq!(got, expected.map(|value| value as Word), "{a} {op:?} {b}");
                    }
                }
            }
        };
    }

    agrees_with_std!(agrees_on_u8, u8, Scalar::U8);
    agrees_with_std!(agrees_on_i8, i8, Scalar::I8);
    agrees_with_std!(agrees_on_i32, i32, Scalar::I32);
    agrees_with_std!(agrees_on_usize, usize, Scalar::Usize);
}
