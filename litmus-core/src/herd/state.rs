//! The initial state, and the places and values that it shares with the final condition.

use super::header::Dialect;
use super::memory::Memory;
use super::scanner::{Result, Scanner, shorten, unsupported};
use crate::diagnostic::{Diagnostic, Span};
use crate::value::{Scalar, Word};

pub(super) const MAX_THREADS: Word = 64;
const MAX_ELEMENTS: Word = 64;

/// A register of one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Register<'a> {
    Numbered(u8),
    /// A symbolic register, without its `%`, or a variable of C.
    Named(&'a str),
}

/// Where a value lies. The order is that of herd's columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place<'a> {
    Register(u16, Register<'a>),
    Memory(&'a str),
    Element(&'a str, u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Constant<'a> {
    Number(Word),
    /// So many bytes past the start of a location.
    Address(&'a str, Word),
}

pub(super) struct InitialRegister<'a> {
    /// `None` for a symbolic register, which every thread has.
    pub thread: Option<u16>,
    pub register: Register<'a>,
    pub ty: Option<Scalar>,
    pub value: Word,
    pub span: Span,
}

enum Target<'a> {
    Place(Place<'a>),
    Symbolic(&'a str),
}

struct Entry<'a> {
    target: Target<'a>,
    ty: Option<Scalar>,
    values: Vec<Constant<'a>>,
    span: Span,
}

/// Reads `{ ... }`. The locations go to `memory`.
pub(super) fn parse_initial<'a>(
    scanner: &mut Scanner<'a>,
    dialect: Dialect,
    memory: &mut Memory<'a>,
) -> Result<Vec<InitialRegister<'a>>> {
    scanner.expect("{")?;
    let mut entries = Vec::with_capacity(16);
    while !scanner.eat("}") {
        if !scanner.eat(";") {
            if entries.len() == 4096 {
                return Err(scanner.error("the initial state is over the limit of 4096 entries"));
            }
            entries.push(entry(scanner, dialect)?);
            if !matches!(scanner.peek(), Some(b';' | b'}')) {
                return Err(scanner.expected("`;` or `}`"));
            }
        }
    }
    scanner.eat(";");

    // An array may be named before it is declared, and its elements must be neighbours.
    for entry in &entries {
        if let Target::Place(Place::Element(name, len)) = entry.target {
            let fits = entry.values.is_empty() || entry.values.len() == len as usize;
            let Some(ty) = entry.ty.filter(|_| len > 0 && fits) else {
                return Err(Diagnostic::new(entry.span, "this does not declare an array")
                    .with_help(
                        "give its type, its length and every element: `int t[2] = {1, 2}`",
                    ));
            };
            memory.declare_array(name, ty, len, entry.span)?;
        }
    }
    let mut registers = Vec::with_capacity(entries.len());
    for Entry { target, ty, values, span } in entries {
        let (thread, register) = match target {
            Target::Symbolic(name) => (None, Register::Named(name)),
            Target::Place(Place::Register(thread, register)) => (Some(thread), register),
            Target::Place(Place::Memory(name) | Place::Element(name, _)) => {
                if dialect.is_only_a_register(name) {
                    let message = format!("`{name}` is a location here, and not a register");
                    let help = format!("give a register its thread: `0:{name}`");
                    scanner.warn(Diagnostic::new(span, message).with_help(help));
                }
                memory.initialise(name, ty, &values, span)?;
                continue;
            }
        };
        let value = match values[..] {
            [] => 0,
            [value] => memory.word(value, span)?,
            _ => return Err(Diagnostic::new(span, "a register holds one value")),
        };
        // `int 0:X0; 0:X0=x;` declares and sets in two entries.
        let same =
            |old: &&mut InitialRegister<'_>| (old.thread, old.register) == (thread, register);
        match registers.iter_mut().find(same) {
            Some(old) if !values.is_empty() && old.value != 0 && old.value != value => {
                return Err(Diagnostic::new(span, "this register already has another value"));
            }
            Some(old) => (old.ty, old.value) = (ty.or(old.ty), old.value | value),
            None => registers.push(InitialRegister { thread, register, ty, value, span }),
        }
    }
    Ok(registers)
}

fn entry<'a>(scanner: &mut Scanner<'a>, dialect: Dialect) -> Result<Entry<'a>> {
    let start = scanner.position();
    let ty = parse_type(scanner)?;
    let target = if scanner.eat("%") {
        Target::Symbolic(scanner.word("a symbolic register")?)
    } else {
        Target::Place(place(scanner, dialect)?)
    };
    let values = if scanner.eat("=") { constants(scanner)? } else { Vec::new() };
    Ok(Entry { target, ty, values, span: scanner.since(start) })
}

/// A C type, if one comes next. A pointer is a 64-bit word.
pub(super) fn parse_type(scanner: &mut Scanner<'_>) -> Result<Option<Scalar>> {
    let ty = parse_pointee(scanner)?;
    Ok(if eat_stars(scanner) { Some(Scalar::I64) } else { ty })
}

pub(super) fn eat_stars(scanner: &mut Scanner<'_>) -> bool {
    let mut any = false;
    while scanner.eat("*") {
        any = true;
        while ["volatile", "const", "restrict"].iter().any(|word| scanner.eat_word(word)) {}
    }
    any
}

/// A C type up to its first `*`, if one comes next.
pub(super) fn parse_pointee(scanner: &mut Scanner<'_>) -> Result<Option<Scalar>> {
    let (mut ty, mut unsigned) = (None, false);
    loop {
        let word = scanner.peek_word();
        if word == "atomic" && scanner.rest()[word.len()..].starts_with('<') {
            scanner.take(word.len() + 1);
            ty = scanner.nested(parse_pointee)?;
            scanner.expect(">")?;
            continue;
        }
        if word == "_Atomic" && scanner.rest()[word.len()..].starts_with('(') {
            scanner.take(word.len() + 1);
            ty = scanner.nested(parse_type)?;
            scanner.expect(")")?;
            continue;
        }
        let plain = word.strip_prefix("atomic_").unwrap_or(word);
        ty = Some(match plain {
            "volatile" | "const" | "_Atomic" | "register" | "int" | "signed" | "unsigned" => {
                unsigned |= word == "unsigned";
                ty.unwrap_or(Scalar::I32)
            }
            "char" | "int8_t" => Scalar::I8,
            "short" | "int16_t" => Scalar::I16,
            "int32_t" => Scalar::I32,
            "long" | "llong" | "int64_t" | "intptr_t" | "void" => Scalar::I64,
            "flag" if plain != word => Scalar::U8,
            "bool" | "_Bool" | "uchar" | "uint8_t" => Scalar::U8,
            "ushort" | "uint16_t" => Scalar::U16,
            "uint" | "uint32_t" => Scalar::U32,
            "ulong" | "ullong" | "uint64_t" | "uintptr_t" | "size_t" => Scalar::U64,
            _ => match foreign_type(word) {
                Some(kind) => {
                    let message = format!("litmus does not support the type `{word}` ({kind})");
                    return Err(scanner.error(message));
                }
                None => break,
            },
        });
        scanner.take(word.len());
    }
    Ok(ty.map(|ty| if unsigned { super::emit::unsigned(ty.bits() / 8) } else { ty }))
}

fn foreign_type(name: &str) -> Option<&'static str> {
    Some(match name {
        "atomic_t" | "spinlock_t" | "atomic64_t" | "atomic_long_t" => "Linux kernel",
        "mtx_t" | "mutex" => "mutexes",
        "struct" => "structures",
        "pteval_t" | "parel1_t" => "virtual memory",
        "ins_t" => "instructions as data",
        "float" | "double" => "floating point",
        "__int128" | "__uint128" | "__int128_t" | "__uint128_t" | "int128_t" | "uint128_t" => {
            "128-bit values"
        }
        _ => return None,
    })
}

/// The `1` of `P1`.
pub(super) fn thread_number(name: &str) -> Option<u16> {
    name.strip_prefix('P')?.parse().ok().filter(|&number| Word::from(number) < MAX_THREADS)
}

/// Whether `0:` or `P0:` comes next.
pub(super) fn at_thread(scanner: &Scanner<'_>) -> bool {
    let rest = scanner.rest();
    let number = rest.strip_prefix('P').unwrap_or(rest);
    let after = number.trim_start_matches(|c: char| c.is_ascii_digit());
    after.len() < number.len() && after.trim_ascii_start().starts_with(':')
}

pub(super) fn place<'a>(scanner: &mut Scanner<'a>, dialect: Dialect) -> Result<Place<'a>> {
    if at_thread(scanner) {
        scanner.eat("P");
        let thread = scanner.number_below(MAX_THREADS, "a thread's number")? as u16;
        scanner.expect(":")?;
        let register = if scanner.eat("%") || dialect == Dialect::C {
            Register::Named(scanner.word("a register")?)
        } else {
            let number = scanner.known(|name| dialect.register(name));
            Register::Numbered(number.ok_or_else(|| scanner.expected("a general register"))?)
        };
        return Ok(Place::Register(thread, register));
    }
    let bracketed = scanner.eat("[");
    let name = location(scanner, "a location, or a register such as `0:r1`")?;
    if bracketed {
        scanner.expect("]")?;
    } else if scanner.eat("[") {
        let index = scanner.number_below(MAX_ELEMENTS + 1, "an array's length or index")?;
        scanner.expect("]")?;
        return Ok(Place::Element(name, index as u32));
    }
    Ok(Place::Memory(name))
}

fn location<'a>(scanner: &mut Scanner<'a>, what: &str) -> Result<&'a str> {
    let start = scanner.position();
    let name = scanner.word(what)?;
    let feature = match (name, scanner.peek()) {
        ("PTE" | "TTD" | "PA", Some(b'(')) => format!("`{name}(...)` (virtual memory)"),
        ("fault" | "Fault", Some(b'(')) => "faults".to_owned(),
        ("tag" | "TAG", Some(b'(')) => "memory tagging".to_owned(),
        ("NOP" | "nop", _) | ("instr", Some(b':')) => "instructions as data".to_owned(),
        (_, Some(b':')) => format!("a tag on the address `{}`", shorten(name)),
        _ => return Ok(name),
    };
    Err(unsupported(scanner.since(start), &feature))
}

/// One value, or the elements of an array in braces.
pub(super) fn constants<'a>(scanner: &mut Scanner<'a>) -> Result<Vec<Constant<'a>>> {
    let wrapped = ["ATOMIC_INIT", "ATOMIC_VAR_INIT"].iter().any(|name| scanner.eat_word(name));
    let close = if wrapped {
        scanner.expect("(")?;
        ")"
    } else if scanner.eat("{") {
        "}"
    } else {
        return Ok(vec![constant(scanner)?]);
    };
    let mut values = vec![constant(scanner)?];
    while values.len() < MAX_ELEMENTS as usize && scanner.eat(",") {
        values.push(constant(scanner)?);
    }
    scanner.expect(close)?;
    Ok(values)
}

fn constant<'a>(scanner: &mut Scanner<'a>) -> Result<Constant<'a>> {
    if at_thread(scanner) {
        return Err(scanner.error("litmus does not support the address of a label as a value"));
    }
    if scanner.at_number() {
        return scanner.number().map(Constant::Number);
    }
    if scanner.peek() == Some(b'(') {
        return Err(scanner.error("litmus does not support page-table entries (virtual memory)"));
    }
    let truth = |word| ["false", "true"].iter().position(|known| *known == word);
    if let Some(word) = scanner.known(|word| truth(word).or((word == "NULL").then_some(0))) {
        return Ok(Constant::Number(word as Word));
    }
    scanner.eat("&");
    let name = location(scanner, "a number or a location")?;
    let bracketed = scanner.eat("[");
    let mut offset = 0;
    if bracketed || scanner.eat("+") {
        offset = scanner.number_below(Memory::REACH, "an offset")?;
    }
    if bracketed {
        scanner.expect("]")?;
    }
    Ok(Constant::Address(name, offset))
}
