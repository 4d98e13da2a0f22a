//! Threads written in C11.
//!
//! As in herd, every value is a 32-bit `int`, a thread's variables share one scope, and `*x` is a
//! plain access whatever the type of `x`.

mod convert;
mod expression;
mod lower;
mod slips;
mod statement;
mod tree;

pub use convert::{Conversion, convert};
pub(super) use tree::Function;

use super::condition;
use super::reader::Reader;
use super::scanner::{Result, Scanner};
use super::state::{self, Register};
use crate::diagnostic::Diagnostic;
use crate::program::Operand;

pub(super) fn parse<'a>(scanner: &mut Scanner<'a>, reader: &mut Reader<'a>) -> Result<()> {
    let mut types = slips::Types::default();
    while reader.threads.is_empty() || !condition::starts(scanner) {
        if scanner.rest().starts_with("#include") {
            scanner.take_text(scanner.rest().find('\n').unwrap_or(scanner.rest().len()));
            continue;
        }
        if matches!(scanner.peek_word(), "scopes" | "regions") {
            return Err(scanner.error("litmus does not support scopes and regions"));
        }
        if scanner.eat_word("void") {
            scanner.eat("*");
        }
        reader.start_thread(scanner)?;
        let index = reader.threads.len() - 1;
        let code = &mut reader.threads[index];

        let mut parameters = Vec::new();
        scanner.expect("(")?;
        while !scanner.eat(")") {
            if !parameters.is_empty() && !scanner.eat(",") {
                return Err(scanner.expected("`,` or `)`"));
            }
            let start = scanner.position();
            let Some(ty) = types.parse(scanner)? else {
                return Err(scanner.expected("a parameter such as `atomic_int* x`"));
            };
            if parameters.is_empty() && scanner.peek() == Some(b')') {
                continue;
            }
            let (pointer, name) = (state::eat_stars(scanner), scanner.word("a parameter's name")?);
            code.span = scanner.since(start);
            if !pointer {
                let message = "a thread's parameter must point at a shared location";
                return Err(Diagnostic::new(code.span, message));
            }
            let loc = reader.memory.named(name, code.span)?;
            // Values are `int`s, so a wider type changes nothing.
            reader.memory.declare(loc, (ty.bits() == 32).then_some(ty));
            code.set(Register::Named(name), Operand::Const(loc.address()));
            code.end_statement()?;
            parameters.push(name);
        }

        let body = statement::body(scanner, &mut types)?;
        lower::body(code, &body)?;
        reader.functions.push(Function { number: code.number, parameters, body });
    }
    slips::find(&reader.functions, &types, &reader.memory)
        .into_iter()
        .for_each(|warning| scanner.warn(warning));
    Ok(())
}
