//! Parses C statements.

use super::expression::{self, OPERATORS, Way, check_arguments, combine};
use super::slips::Types;
use super::tree::{Expression, Kind, Statement};
use crate::diagnostic::Diagnostic;
use crate::herd::emit::MAX_REGISTERS;
use crate::herd::scanner::{Result, Scanner, shorten};
use crate::herd::state;
use crate::program::{BinaryOp, Order};

type Block<'a> = Vec<Statement<'a>>;

/// What the statements of one thread are read in.
struct Scope<'t, 'a> {
    /// The variables that C has in sight.
    variables: Vec<&'a str>,
    types: &'t mut Types,
}

/// A thread's `{ ... }`.
pub(super) fn body<'a>(scanner: &mut Scanner<'a>, types: &mut Types) -> Result<Block<'a>> {
    scanner.in_c = true;
    scanner.expect("{")?;
    let (mut block, scope) = (Vec::new(), &mut Scope { variables: Vec::new(), types });
    while scanner.peek() != Some(b'}') {
        statement(scanner, scope, &mut block)?;
    }
    scanner.in_c = false;
    scanner.take(1);
    Ok(block)
}

fn inner<'a>(scanner: &mut Scanner<'a>, scope: &mut Scope<'_, 'a>) -> Result<Block<'a>> {
    let mut block = Vec::new();
    scanner.nested(|scanner| statement(scanner, scope, &mut block))?;
    Ok(block)
}

/// Whether the first `)` is that of a `*)`.
fn opens_comment(rest: &str) -> bool {
    rest.split_once(')').is_some_and(|(inside, _)| inside.ends_with(" *"))
}

fn condition<'a>(scanner: &mut Scanner<'a>) -> Result<Expression<'a>> {
    scanner.expect("(")?;
    let condition = expression::parse(scanner)?;
    scanner.expect(")")?;
    Ok(condition)
}

fn statement<'a>(
    scanner: &mut Scanner<'a>,
    scope: &mut Scope<'_, 'a>,
    block: &mut Block<'a>,
) -> Result<()> {
    let (start, outer) = (scanner.position(), scope.variables.len());
    if scanner.eat("{") {
        while !scanner.eat("}") {
            scanner.nested(|scanner| statement(scanner, scope, block))?;
        }
    } else if scanner.peek().is_none() {
        return Err(scanner.expected("a statement or `}`"));
    } else if scanner.rest().strip_prefix("(* ").is_some_and(opens_comment) {
        return Err(scanner
            .error("in a C thread, `(*` does not open a comment")
            .with_help("write `/* ... */`"));
    } else if scanner.eat_word("if") {
        let (condition, then) = (condition(scanner)?, inner(scanner, scope)?);
        let otherwise = if scanner.eat_word("else") { inner(scanner, scope)? } else { Vec::new() };
        block.push(Statement::If(condition, then, otherwise));
    } else if scanner.eat_word("while") {
        let (condition, span) = (Some(condition(scanner)?), scanner.since(start));
        block.push(Statement::Loop {
            condition,
            body: inner(scanner, scope)?,
            step: Vec::new(),
            span,
        });
    } else if scanner.eat_word("do") {
        let (span, body) = (scanner.since(start), inner(scanner, scope)?);
        if !scanner.eat_word("while") {
            return Err(scanner.expected("`while`"));
        }
        let step =
            vec![Statement::If(condition(scanner)?, Vec::new(), vec![Statement::Break(span)])];
        scanner.expect(";")?;
        block.push(Statement::Loop { condition: None, body, step, span });
    } else if scanner.eat_word("for") {
        scanner.expect("(")?;
        simple(scanner, scope, block, ";")?;
        let tests = scanner.peek() != Some(b';');
        let condition = tests.then(|| expression::parse(scanner)).transpose()?;
        scanner.expect(";")?;
        let mut step = Vec::new();
        simple(scanner, scope, &mut step, ")")?;
        let span = scanner.since(start);
        block.push(Statement::Loop { condition, body: inner(scanner, scope)?, step, span });
    } else if scanner.eat_word("break") {
        block.push(Statement::Break(scanner.since(start)));
        scanner.expect(";")?;
    } else if scanner.eat_word("continue") {
        block.push(Statement::Continue(scanner.since(start)));
        scanner.expect(";")?;
    } else if state::thread_number(scanner.peek_word()).is_some() && scanner.position().column == 0
    {
        return Err(scanner.expected("the `}` that ends the thread before"));
    } else if let word @ ("goto" | "switch" | "return" | "asm") = scanner.peek_word() {
        return Err(scanner.error(format!("litmus does not support `{word}` in a C thread")));
    } else {
        return simple(scanner, scope, block, ";");
    }
    scope.variables.truncate(outer);
    Ok(())
}

/// Declarations, assignments and calls, up to `end`.
fn simple<'a>(
    scanner: &mut Scanner<'a>,
    scope: &mut Scope<'_, 'a>,
    block: &mut Block<'a>,
    end: &str,
) -> Result<()> {
    if scanner.eat(end) {
        return Ok(());
    }
    let declares = scope.types.parse(scanner)?.is_some();
    loop {
        if declares {
            let (is_pointer, start) = (state::eat_stars(scanner), scanner.position());
            let name = scanner.word("a variable's name")?;
            if scope.variables.contains(&name) {
                let message = format!("as in herd, this is the same `{}` as before", shorten(name));
                let help = "a thread's variables share one scope, so give each a name of its own";
                scanner.warn(Diagnostic::new(scanner.since(start), message).with_help(help));
            } else if scope.variables.len() < MAX_REGISTERS as usize {
                scope.variables.push(name);
            }
            block.push(Statement::Declare { name, is_pointer });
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
    let is_for_threads = scanner.eat_word("atomic_thread_fence");
    // A signal fence binds only the compiler.
    if is_for_threads || scanner.eat_word("atomic_signal_fence") {
        scanner.expect("(")?;
        let order = expression::order(scanner)?;
        scanner.expect(")")?;
        return Ok((is_for_threads && order != Order::Relaxed)
            .then(|| Statement::Fence(order, scanner.since(start))));
    }
    if let Some(statement) = compound(scanner)? {
        return Ok(Some(statement));
    }
    let stores = |word: &'a str| {
        let function = word.strip_suffix("_explicit").unwrap_or(word);
        let is_store =
            matches!(function, "atomic_store" | "atomic_flag_clear") || word == "atomic_init";
        is_store.then_some((function, function != word))
    };
    let (address, value, order) = if let Some((function, explicit)) = scanner.known(stores) {
        scanner.expect("(")?;
        let address = expression::parse(scanner)?;
        let value = if function == "atomic_flag_clear" {
            Expression::new(Kind::Number(0), address.span)
        } else {
            scanner.expect(",")?;
            expression::parse(scanner)?
        };
        let order = expression::one_way_order(scanner, explicit, Way::Store)?;
        expression::close_call(scanner, function, explicit)?;
        (address, value, if function == "atomic_init" { Order::Plain } else { order })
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

/// `r++`, `--r` or `r += e`, or the same of `(*x)`, if that comes next.
fn compound<'a>(scanner: &mut Scanner<'a>) -> Result<Option<Statement<'a>>> {
    let increment = |scanner: &mut Scanner<'_>| {
        let tokens = [("++", BinaryOp::WrappingAdd), ("--", BinaryOp::WrappingSub)];
        tokens.into_iter().find(|(token, _)| scanner.eat(token)).map(|(_, op)| op)
    };
    let (start, mut ahead) = (scanner.position(), scanner.clone());
    let before = increment(&mut ahead);
    let is_bracketed = ahead.eat("(");
    let is_location = ahead.eat("*");
    let Some(name) = ahead.known(|word| (!word.is_empty()).then_some(word)) else {
        return Ok(None);
    };
    // `*x++` moves the pointer.
    let binds_first = ["++", "--"].iter().any(|token| ahead.rest().starts_with(token));
    if is_bracketed && !ahead.eat(")") || is_location && !is_bracketed && binds_first {
        return Ok(None);
    }
    let place = ahead.since(start);
    let variable = || Expression::new(Kind::Variable(name), place);
    let assigns =
        |token: &str| ahead.rest().strip_prefix(token).is_some_and(|r| r.starts_with('='));
    let operator = OPERATORS
        .into_iter()
        .find(|&(token, level, _)| matches!(level, 3..=5 | 8..) && assigns(token));
    let (op, operand) = if let Some(op) = before.or_else(|| increment(&mut ahead)) {
        (op, Expression::new(Kind::Number(1), place))
    } else if let Some((token, _, op)) = operator {
        ahead.take(token.len() + 1);
        (op, expression::parse(&mut ahead)?)
    } else {
        return Ok(None);
    };
    *scanner = ahead;
    let span = scanner.since(start);
    if !is_location {
        return Ok(Some(Statement::Assign(name, combine(op, variable(), operand, span)?)));
    }
    let old = Expression::new(Kind::Load(variable(), Order::Plain), place);
    let value = combine(op, old, operand, span)?;
    Ok(Some(Statement::Store { address: variable(), value, order: Order::Plain, span }))
}
