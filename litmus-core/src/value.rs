//! Values, their types, and how both lie in machine words.

use std::fmt;

/// What a register or a location holds. A narrower integer is sign- or zero-extended by its type,
/// so equal values of one type are equal words.
pub type Word = u64;

/// A type that fits one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Bool,
    U8,
    U16,
    U32,
    U64,
    Usize,
    I8,
    I16,
    I32,
    I64,
    Isize,
}

impl Scalar {
    /// The type's name in Rust.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bool => "bool",
            Self::U8 => "u8",
            Self::U16 => "u16",
            Self::U32 => "u32",
            Self::U64 => "u64",
            Self::Usize => "usize",
            Self::I8 => "i8",
            Self::I16 => "i16",
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::Isize => "isize",
        }
    }

    #[inline]
    pub fn bits(self) -> u32 {
        match self {
            Self::Bool => 1,
            Self::U8 | Self::I8 => 8,
            Self::U16 | Self::I16 => 16,
            Self::U32 | Self::I32 => 32,
            Self::U64 | Self::I64 => 64,
            Self::Usize | Self::Isize => usize::BITS,
        }
    }

    #[inline]
    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64 | Self::Isize)
    }

    /// Keeps the low bits and extends them, as `as` does.
    #[inline]
    pub fn wrap(self, word: Word) -> Word {
        let spare = 64 - self.bits();
        if self.is_signed() {
            ((word << spare) as i64 >> spare) as Word
        } else {
            word << spare >> spare
        }
    }

    /// The number that a word of this type stands for.
    #[inline]
    pub fn number(self, word: Word) -> i128 {
        if self.is_signed() { i128::from(word as i64) } else { i128::from(word) }
    }

    /// The word for a number, if the type holds it.
    #[inline]
    pub fn word(self, number: i128) -> Option<Word> {
        let word = self.wrap(number as Word);
        (self.number(word) == number).then_some(word)
    }
}

/// The type of a final value, and its layout in words.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// One word.
    Scalar(Scalar),
    /// One word: an integer, or the address of a location. Registers of `.litmus` files are these.
    Untyped(Scalar),
    /// 1 for `Some`, then the payload, which is all zeros for `None`.
    Option(Box<Shape>),
    /// 1 for `Ok`, then the `Ok` payload, then the `Err` payload. The absent one is all zeros.
    Result(Box<Shape>, Box<Shape>),
    /// The fields in order.
    Tuple(Vec<Shape>),
    /// The elements in order.
    Array(Box<Shape>, usize),
}

impl Shape {
    /// How many words a value takes.
    pub fn width(&self) -> usize {
        match self {
            Self::Scalar(_) | Self::Untyped(_) => 1,
            Self::Option(some) => 1 + some.width(),
            Self::Result(ok, err) => 1 + ok.width() + err.width(),
            Self::Tuple(fields) => fields.iter().map(Self::width).sum(),
            Self::Array(element, len) => element.width() * len,
        }
    }

    /// Reads a value from the front of `words`. `pointee` names the location at an address.
    pub fn decode(&self, words: &[Word], pointee: &dyn Fn(Word) -> Option<String>) -> Value {
        let boxed = |shape: &Shape, at: usize| Box::new(shape.decode(&words[at..], pointee));
        let sequence = |shapes: &mut dyn Iterator<Item = &Shape>| {
            let mut at = 0;
            let decode = |shape: &Shape| {
                at += shape.width();
                shape.decode(&words[at - shape.width()..], pointee)
            };
            shapes.map(decode).collect()
        };
        match self {
            Self::Scalar(Scalar::Bool) => Value::Bool(words[0] != 0),
            Self::Scalar(ty) => Value::Int(ty.number(words[0])),
            Self::Untyped(ty) => match pointee(words[0]) {
                Some(name) => Value::Address(name),
                None => Value::Int(ty.number(ty.wrap(words[0]))),
            },
            Self::Option(some) => Value::Option((words[0] != 0).then(|| boxed(some, 1))),
            Self::Result(ok, _) if words[0] != 0 => Value::Result(Ok(boxed(ok, 1))),
            Self::Result(ok, err) => Value::Result(Err(boxed(err, 1 + ok.width()))),
            Self::Tuple(fields) => Value::Tuple(sequence(&mut fields.iter())),
            Self::Array(element, len) => {
                Value::Array(sequence(&mut std::iter::repeat_n(&**element, *len)))
            }
        }
    }
}

/// The final value of a variable or a shared location. It prints as Rust would write it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Value {
    /// A `bool`.
    Bool(bool),
    /// An integer of any width.
    Int(i128),
    /// An `Option`.
    Option(Option<Box<Value>>),
    /// A `Result`, such as that of `compare_exchange`.
    Result(Result<Box<Value>, Box<Value>>),
    /// A tuple.
    Tuple(Vec<Value>),
    /// An array.
    Array(Vec<Value>),
    /// The address of the named location.
    Address(String),
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list =
            |values: &[Value]| values.iter().map(Value::to_string).collect::<Vec<_>>().join(", ");
        let text = match self {
            Self::Bool(value) => return value.fmt(f),
            Self::Int(value) => return value.fmt(f),
            Self::Option(None) => "None".to_owned(),
            Self::Option(Some(value)) => format!("Some({value})"),
            Self::Result(Ok(value)) => format!("Ok({value})"),
            Self::Result(Err(value)) => format!("Err({value})"),
            Self::Tuple(fields) if fields.len() == 1 => format!("({},)", fields[0]),
            Self::Tuple(fields) => format!("({})", list(fields)),
            Self::Array(elements) => format!("[{}]", list(elements)),
            Self::Address(name) => name.clone(),
        };
        f.pad(&text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_hold_only_numbers_of_their_type() {
        assert_eq!(Scalar::I8.word(-128), Some(-128i64 as Word));
        assert_eq!(Scalar::I8.word(128), None);
        assert_eq!(Scalar::U64.word(-1), None);
        assert_eq!(Scalar::U8.wrap(0x1ff), 0xff);
    }

    #[test]
    fn nested_values_print_as_rust() {
        let int = || Box::new(Shape::Scalar(Scalar::I32));
        let shape = Shape::Tuple(vec![
            Shape::Result(int(), int()),
            Shape::Array(Box::new(Shape::Option(int())), 2),
        ]);
        let value = shape.decode(&[0, 0, Word::MAX, 1, 7, 0, 0], &|_| None);
        assert_eq!(value.to_string(), "(Err(-1), [Some(7), None])");
    }
}
