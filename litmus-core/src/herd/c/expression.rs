//! Parses C expressions.

use super::tree::{Expected, Expression, Kind};
use crate::diagnostic::{Diagnostic, Position, Span, nearest};
use crate::herd::scanner::{Result, Scanner, shorten, unsupported};
use crate::herd::state;
use crate::program::{BinaryOp, Order, UpdateOp};
use crate::value::Scalar;

/// Each operator with its precedence. One that starts another comes after it.
pub(super) const OPERATORS: [(&str, u8, BinaryOp); 18] = [
    ("||", 1, BinaryOp::Or),
    ("&&", 2, BinaryOp::And),
    ("|", 3, BinaryOp::Or),
    ("^", 4, BinaryOp::Xor),
    ("&", 5, BinaryOp::And),
    ("==", 6, BinaryOp::Eq),
    ("!=", 6, BinaryOp::Ne),
    ("<<", 8, BinaryOp::WrappingShl),
    (">>", 8, BinaryOp::WrappingShr),
    ("<=", 7, BinaryOp::Le),
    (">=", 7, BinaryOp::Ge),
    ("<", 7, BinaryOp::Lt),
    (">", 7, BinaryOp::Gt),
    ("+", 9, BinaryOp::WrappingAdd),
    ("-", 9, BinaryOp::WrappingSub),
    ("*", 10, BinaryOp::WrappingMul),
    ("/", 10, BinaryOp::Div),
    ("%", 10, BinaryOp::Rem),
];

const FUNCTIONS: [&str; 15] = [
    "atomic_load",
    "atomic_store",
    "atomic_exchange",
    "atomic_fetch_add",
    "atomic_fetch_sub",
    "atomic_fetch_and",
    "atomic_fetch_or",
    "atomic_fetch_xor",
    "atomic_compare_exchange_strong",
    "atomic_compare_exchange_weak",
    "atomic_flag_test_and_set",
    "atomic_flag_clear",
    "atomic_init",
    "atomic_thread_fence",
    "atomic_signal_fence",
];

pub(super) fn parse<'a>(scanner: &mut Scanner<'a>) -> Result<Expression<'a>> {
    scanner.nested(|scanner| {
        let start = scanner.position();
        let condition = binary(scanner, 0)?;
        if !scanner.eat("?") {
            return Ok(condition);
        }
        let then = parse(scanner)?;
        scanner.expect(":")?;
        let kind = Kind::Conditional([condition, then, parse(scanner)?]);
        Ok(Expression::new(kind, scanner.since(start)))
    })
}

fn binary<'a>(scanner: &mut Scanner<'a>, above: u8) -> Result<Expression<'a>> {
    let start = scanner.position();
    let mut lhs = unary(scanner)?;
    while let Some(&(token, precedence, op)) =
        OPERATORS.iter().find(|(token, ..)| scanner.rest().starts_with(token))
        && precedence > above
    {
        refuse_increment(scanner)?;
        scanner.deepen()?;
        scanner.take(token.len());
        let rhs = binary(scanner, precedence)?;
        let span = scanner.since(start);
        lhs = if precedence <= 2 {
            Expression::new(Kind::Logic { all: op == BinaryOp::And, lhs, rhs }, span)
        } else {
            combine(op, lhs, rhs, span)?
        };
    }
    Ok(lhs)
}

fn refuse_increment(scanner: &Scanner<'_>) -> Result<()> {
    if ["++", "--"].iter().any(|token| scanner.rest().starts_with(token)) {
        return Err(scanner.error("litmus supports `++` and `--` only as statements of their own"));
    }
    Ok(())
}

/// C does not order the operands, and a program here must. Loads of different locations allow the
/// most if the only one that acquires comes last. No one order stands for any other pair.
pub(super) fn combine<'a>(
    op: BinaryOp,
    lhs: Expression<'a>,
    rhs: Expression<'a>,
    span: Span,
) -> Result<Expression<'a>> {
    let (left, right) = (lhs.accesses(), rhs.accesses());
    let mut right_first = false;
    if !left.is_empty() && !right.is_empty() {
        let (mut seen, mut acquires) = (Vec::new(), 0);
        for (index, access) in left.iter().chain(&right).enumerate() {
            let Kind::Load(address, order) = &*access.kind else { return Err(unordered(span)) };
            acquires += usize::from(order.acquires());
            right_first |= order.acquires() && index < left.len();
            match address.variable() {
                Some(name) if !seen.contains(&name) && acquires < 2 => seen.push(name),
                _ => return Err(unordered(span)),
            }
        }
    }
    Ok(Expression::new(Kind::Binary { op, lhs, rhs, right_first }, span))
}

/// Checks that at most one of some arguments accesses memory.
pub(super) fn check_arguments(arguments: &[&Expression<'_>], span: Span) -> Result<()> {
    match arguments.iter().filter(|argument| !argument.accesses().is_empty()).count() {
        0 | 1 => Ok(()),
        _ => Err(unordered(span)),
    }
}

fn unordered(span: Span) -> Diagnostic {
    unsupported(span, "these accesses in one expression, where C leaves their order open")
        .with_help("give each a statement of its own")
}

fn unary<'a>(scanner: &mut Scanner<'a>) -> Result<Expression<'a>> {
    let start = scanner.position();
    refuse_increment(scanner)?;
    if scanner.at_number() {
        let number = scanner.number()? as i64;
        if number < i32::MIN.into() || number > u32::MAX.into() {
            return Err(unsupported(scanner.since(start), "C values of more than 32 bits"));
        }
        return Ok(Expression::new(Kind::Number(number as i32), scanner.since(start)));
    }
    if scanner.peek() == Some(b'&') {
        return Err(scanner
            .error("litmus supports `&` only for the value that a compare-exchange expects")
            .with_help("a parameter is a pointer already, so write `x` for `&x`"));
    }
    let Some(operator @ (b'(' | b'*' | b'-' | b'+' | b'!' | b'~')) = scanner.peek() else {
        return named(scanner);
    };
    scanner.take(1);
    if operator == b'(' {
        let cast = state::parse_pointee(scanner)?;
        let cast = cast.map(|ty| if state::eat_stars(scanner) { Scalar::I64 } else { ty });
        let inner = if cast.is_some() { None } else { Some(parse(scanner)?) };
        scanner.expect(")")?;
        if cast.is_some_and(|ty| ty.bits() < 32) {
            return Err(unsupported(scanner.since(start), "casts to types narrower than `int`"));
        }
        return inner.map_or_else(|| scanner.nested(unary), Ok);
    }
    let operand = scanner.nested(unary)?;
    let span = scanner.since(start);
    let number = |number| Expression::new(Kind::Number(number), span);
    match operator {
        b'*' => Ok(Expression::new(Kind::Load(operand, Order::Plain), span)),
        b'-' => combine(BinaryOp::WrappingSub, number(0), operand, span),
        b'!' => combine(BinaryOp::Eq, operand, number(0), span),
        b'~' => combine(BinaryOp::Xor, operand, number(-1), span),
        _ => Ok(operand),
    }
}

fn named<'a>(scanner: &mut Scanner<'a>) -> Result<Expression<'a>> {
    let start = scanner.position();
    let name = scanner.word("an expression")?;
    let kind = match (name, scanner.peek()) {
        (_, Some(b'(')) => call(scanner, name, start)?,
        (_, Some(b'[')) => return Err(scanner.error("litmus does not support arrays in C")),
        (_, Some(b'{')) if name.starts_with("__") => {
            return Err(unknown_function(name, scanner.since(start)));
        }
        ("true", _) => Kind::Number(1),
        ("false" | "NULL", _) => Kind::Number(0),
        _ => Kind::Variable(name),
    };
    Ok(Expression::new(kind, scanner.since(start)))
}

fn call<'a>(scanner: &mut Scanner<'a>, name: &str, start: Position) -> Result<Kind<'a>> {
    let function = name.strip_suffix("_explicit").unwrap_or(name);
    let explicit = function != name;
    let update = match function {
        "atomic_exchange" | "atomic_flag_test_and_set" => Some(UpdateOp::Swap),
        "atomic_fetch_add" => Some(UpdateOp::Add),
        "atomic_fetch_sub" => Some(UpdateOp::Sub),
        "atomic_fetch_and" => Some(UpdateOp::And),
        "atomic_fetch_or" => Some(UpdateOp::Or),
        "atomic_fetch_xor" => Some(UpdateOp::Xor),
        "atomic_load" | "atomic_compare_exchange_strong" | "atomic_compare_exchange_weak" => None,
        "SCAS" | "WCAS" => None,
        _ => return Err(unknown_function(name, scanner.since(start))),
    };
    scanner.expect("(")?;
    let address = parse(scanner)?;
    let kind = if function == "atomic_load" {
        Kind::Load(address, one_way_order(scanner, explicit, Way::Load)?)
    } else if let Some(op) = update {
        let operand = if function == "atomic_flag_test_and_set" {
            Expression::new(Kind::Number(1), address.span)
        } else {
            scanner.expect(",")?;
            parse(scanner)?
        };
        check_arguments(&[&address, &operand], scanner.since(start))?;
        Kind::Update { address, op, operand, order: last_order(scanner, explicit)? }
    } else {
        scanner.expect(",")?;
        let expected = if scanner.eat("&") {
            Expected::Variable(scanner.word("a variable")?)
        } else {
            Expected::At(parse(scanner)?)
        };
        scanner.expect(",")?;
        let new = parse(scanner)?;
        let mut arguments = vec![&address, &new];
        if let Expected::At(expected) = &expected {
            arguments.push(expected);
        }
        check_arguments(&arguments, scanner.since(start))?;
        let success = last_order(scanner, explicit)?;
        let failure = one_way_order(scanner, explicit, Way::Load)?;
        let weak = function == "WCAS" || function.ends_with("weak");
        Kind::CompareExchange { address, expected, new, weak, success, failure }
    };
    close_call(scanner, function, explicit)?;
    Ok(kind)
}

pub(super) fn close_call(scanner: &mut Scanner<'_>, function: &str, explicit: bool) -> Result<()> {
    scanner.expect(")").map_err(|error| match scanner.peek() {
        Some(b',') if !explicit => {
            error.with_help(format!("`{function}_explicit` takes an ordering"))
        }
        _ => error,
    })
}

fn unknown_function(name: &str, span: Span) -> Diagnostic {
    let function = name.strip_suffix("_explicit").unwrap_or(name);
    if FUNCTIONS.contains(&function) {
        return Diagnostic::new(span, format!("`{name}` gives no value"));
    }
    if name.starts_with("__atomic_") || name.starts_with("__sync_") {
        return unsupported(
            span,
            &format!("`{}` (the compiler's built-in functions)", shorten(name)),
        )
        .with_help("use C11's, such as `atomic_load_explicit(x, memory_order_acquire)`");
    }
    let kernel = ["smp_", "rcu_", "srcu_", "spin_", "synchronize_", "xchg", "cmpxchg", "__"];
    let atomic_t = ["read", "set", "inc", "dec", "add", "sub", "xchg", "cmpxchg"];
    let of_kernel = name.ends_with("_ONCE")
        || kernel.iter().any(|prefix| name.starts_with(prefix))
        || atomic_t
            .iter()
            .any(|verb| name.strip_prefix("atomic_").is_some_and(|n| n.starts_with(verb)));
    if of_kernel {
        return unsupported(span, &format!("`{}` (Linux kernel macros)", shorten(name)));
    }
    let error = unsupported(span, &format!("the function `{}`", shorten(name)));
    match nearest(function, FUNCTIONS) {
        Some(near) => error.with_help(format!("did you mean `{near}{}`?", &name[function.len()..])),
        None => error,
    }
}

/// The `, memory_order_relaxed` of a call that is `explicit`.
fn last_order(scanner: &mut Scanner<'_>, explicit: bool) -> Result<Order> {
    if explicit { scanner.expect(",").and_then(|()| order(scanner)) } else { Ok(Order::SeqCst) }
}

pub(super) fn order(scanner: &mut Scanner<'_>) -> Result<Order> {
    let known = scanner.known(|word| match word.strip_prefix("memory_order_")? {
        "relaxed" => Some(Order::Relaxed),
        "acquire" => Some(Order::Acquire),
        "release" => Some(Order::Release),
        "acq_rel" => Some(Order::AcqRel),
        "seq_cst" => Some(Order::SeqCst),
        _ => None,
    });
    known.ok_or_else(|| match scanner.peek_word() {
        "memory_order_consume" => scanner
            .error("litmus does not support `memory_order_consume`")
            .with_help("compilers treat it as `memory_order_acquire`"),
        _ => scanner.expected("an ordering such as `memory_order_relaxed`"),
    })
}

#[derive(Clone, Copy)]
pub(super) enum Way {
    Load,
    Store,
}

/// As [`last_order`]. herd lets a load release and a store acquire, to no effect.
pub(super) fn one_way_order(scanner: &mut Scanner<'_>, explicit: bool, way: Way) -> Result<Order> {
    let start = scanner.position();
    let (order, message) = match (way, last_order(scanner, explicit)?) {
        (Way::Load, Order::Release) => (Order::Relaxed, "a load cannot release, so it is relaxed"),
        (Way::Load, Order::AcqRel) => {
            (Order::Acquire, "a load cannot release, so it only acquires")
        }
        (Way::Store, Order::Acquire) => {
            (Order::Relaxed, "a store cannot acquire, so it is relaxed")
        }
        (Way::Store, Order::AcqRel) => {
            (Order::Release, "a store cannot acquire, so it only releases")
        }
        (_, order) => return Ok(order),
    };
    scanner.warn(Diagnostic::new(scanner.since(start), message));
    Ok(order)
}
