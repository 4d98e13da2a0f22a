//! Parses C statements.

use super::expression::{self, OPERATORS, check_arguments, combine};
use super::tree::{Expression, Kind, Statement};
use crate::diagnostic::Diagnostic;
use crate::herd::scanner::{Result, Scanner};
use crate::herd::state;
use crate::program::{BinaryOp, Order};

type Block<'a> = Vec<Statement<'a>>;

/// A thread's `{ ... }`.
pub(super) fn body<'a>(scanner: &mut Scanner<'a>) -> Result<Block<'a>> {
    scanner.in_c = true;
    scanner.expect("{")?;
    let mut block = Vec::new();
    while scanner.peek() != Some(b'}') {
        statement(scanner, &mut block)?;
    }
    scanner.in_c = false;
    scanner.take(1);
    Ok(block)
}

fn inner<'a>(scanner: &mut Scanner<'a>) -> Result<Block<'a>> {
    let mut block = Vec::new();
    scanner.nested(|scanner| statement(scanner, &mut block))?;
    Ok(block)
}

fn condition<'a>(scanner: &mut Scanner<'a>) -> Result<Expression<'a>> {
    scanner.expect("(")?;
    let condition = expression::parse(scanner)?;
    scanner.expect(")")?;
    Ok(condition)
}

fn statement<'a>(scanner: &mut Scanner<'a>, block: &mut Block<'a>) -> Result<()> {
    let start = scanner.position();
    if scanner.eat("{") {
        while !scanner.eat("}") {
            scanner.nested(|scanner| statement(scanner, block))?;
        }
    } else if scanner.peek().is_none() {
        return Err(scanner.expected("a statement or `}`"));
    } else if scanner.eat_word("if") {
        let (condition, then) = (condition(scanner)?, inner(scanner)?);
        let otherwise = if scanner.eat_word("else") { inner(scanner)? } else { Vec::new() };
        block.push(Statement::If(condition, then, otherwise));
    } else if scanner.eat_word("while") {
        let (condition, span) = (Some(condition(scanner)?), scanner.since(start));
        block.push(Statement::Loop { condition, body: inner(scanner)?, step: Vec::new(), span });
    } else if scanner.eat_word("do") {
        let (span, body) = (scanner.since(start), inner(scanner)?);
        if !scanner.eat_word("while") {
            return Err(scanner.expected("`while`"));
        }
        let step =
            vec![Statement::If(condition(scanner)?, Vec::new(), vec![Statement::Break(span)])];
        scanner.expect(";")?;
        block.push(Statement::Loop { condition: None, body, step, span });
    } else if scanner.eat_word("for") {
        scanner.expect("(")?;
        simple(scanner, block, ";")?;
        let tests = scanner.peek() != Some(b';');
        let condition = tests.then(|| expression::parse(scanner)).transpose()?;
        scanner.expect(";")?;
        let mut step = Vec::new();
        simple(scanner, &mut step, ")")?;
        let span = scanner.since(start);
        block.push(Statement::Loop { condition, body: inner(scanner)?, step, span });
    } else if scanner.eat_word("break") {
        block.push(Statement::Break(scanner.since(start)));
        scanner.expect(";")?;
    } else if scanner.eat_word("continue") {
        block.push(Statement::Continue(scanner.since(start)));
        scanner.expect(";")?;
    } else if let word @ ("goto" | "switch" | "return" | "asm") = scanner.peek_word() {
        return Err(scanner.error(format!("litmus does not support `{word}` in a C thread")));
    } else {
        simple(scanner, block, ";")?;
    }
    Ok(())
}

/// Declarations, assignments and calls, up to `end`.
fn simple<'a>(scanner: &mut Scanner<'a>, block: &mut Block<'a>, end: &str) -> Result<()> {
    if scanner.eat(end) {
        return Ok(());
    }
    let declares = state::parse_pointee(scanner)?.is_some();
    loop {
        if declares {
            state::eat_stars(scanner);
            let name = scanner.word("a variable's name")?;
            block.push(Statement::Declare(name));
            if scanner.eat("=") {
                block.push(Statement::Assign(name, expression::parse(scanner)?));
            }
        } else if let Some(statement) = effect(scanner)? {
            block.push(statement);
        }
        if !scanner.eat(",") {
            return scanner.expect(end);
        }
    }
}

fn effect<'a>(scanner: &mut Scanner<'a>) -> Result<Option<Statement<'a>>> {
    let start = scanner.position();
    if scanner.eat_word("atomic_thread_fence") {
        scanner.expect("(")?;
        let order = expression::order(scanner)?;
        scanner.expect(")")?;
        return Ok((order != Order::Relaxed).then(|| Statement::Fence(order, scanner.since(start))));
    }
    if let Some(statement) = compound(scanner)? {
        return Ok(Some(statement));
    }
    let explicit = scanner.eat_word("atomic_store_explicit");
    let (address, value, order) = if explicit || scanner.eat_word("atomic_store") {
        scanner.expect("(")?;
        let address = expression::parse(scanner)?;
        scanner.expect(",")?;
        let value = expression::parse(scanner)?;
        // herd lets a store acquire, to no effect.
        let order = match expression::last_order(scanner, explicit)? {
            Order::Acquire => Order::Relaxed,
            Order::AcqRel => Order::Release,
            order => order,
        };
        scanner.expect(")")?;
        (address, value, order)
    } else {
        let target = expression::parse(scanner)?;
        if !scanner.eat("=") {
            return Ok(Some(Statement::Evaluate(target)));
        }
        let value = expression::parse(scanner)?;
        match *target.kind {
            Kind::Variable(name) => return Ok(Some(Statement::Assign(name, value))),
            Kind::Load(address, Order::Plain) => (address, value, Order::Plain),
            _ => return Err(Diagnostic::new(target.span, "this cannot be assigned to")),
        }
    };
    let span = scanner.since(start);
    check_arguments(&[&address, &value], span)?;
    Ok(Some(Statement::Store { address, value, order, span }))
}

/// `r++`, `--r` or `r += e`, if that comes next.
fn compound<'a>(scanner: &mut Scanner<'a>) -> Result<Option<Statement<'a>>> {
    let increment = |scanner: &mut Scanner<'_>| {
        let tokens = [("++", BinaryOp::WrappingAdd), ("--", BinaryOp::WrappingSub)];
        tokens.into_iter().find(|(token, _)| scanner.eat(token)).map(|(_, op)| op)
    };
    let (start, mut ahead) = (scanner.position(), scanner.clone());
    let before = increment(&mut ahead);
    let Some(name) = ahead.known(|word| (!word.is_empty()).then_some(word)) else {
        return Ok(None);
    };
    let variable = Expression::new(Kind::Variable(name), ahead.since(start));
    let assigns =
        |token: &str| ahead.rest().strip_prefix(token).is_some_and(|r| r.starts_with('='));
    let operator = OPERATORS
        .into_iter()
        .find(|&(token, level, _)| matches!(level, 3..=5 | 8..) && assigns(token));
    let (op, operand) = if let Some(op) = before.or_else(|| increment(&mut ahead)) {
        (op, Expression::new(Kind::Number(1), variable.span))
    } else if let Some((token, _, op)) = operator {
        ahead.take(token.len() + 1);
        (op, expression::parse(&mut ahead)?)
    } else {
        return Ok(None);
    };
    *scanner = ahead;
    Ok(Some(Statement::Assign(name, combine(op, variable, operand, scanner.since(start))?)))
}
