//! C that herd reads, and litmus as herd does, but that is unlikely to mean what its author meant.

use super::tree::{Expression, Function, Kind, Statement};
use crate::diagnostic::{Diagnostic, Span};
use crate::herd::memory::Memory;
use crate::herd::scanner::{Result, Scanner, shorten};
use crate::herd::state;
use crate::program::{BinaryOp, UpdateOp};
use crate::value::Scalar;

/// Where a file first names an integer type that is not `int`.
#[derive(Default)]
pub(super) struct Types {
    narrow: Option<Span>,
    other: Option<Span>,
}

impl Types {
    /// A type up to its first `*`, if one comes next.
    pub fn parse(&mut self, scanner: &mut Scanner<'_>) -> Result<Option<Scalar>> {
        let (start, before) = (scanner.position(), scanner.rest());
        let ty = state::parse_pointee(scanner)?;
        let written = &before[..before.len() - scanner.rest().len()];
        let first = match ty {
            None | Some(Scalar::I32) => return Ok(ty),
            _ if ["ool", "flag", "void"].iter().any(|part| written.contains(part)) => {
                return Ok(ty);
            }
            Some(ty) if ty.bits() < 32 => &mut self.narrow,
            Some(_) => &mut self.other,
        };
        first.get_or_insert(scanner.since(start));
        Ok(ty)
    }
}

pub(super) fn find(
    functions: &[Function<'_>],
    types: &Types,
    memory: &Memory<'_>,
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    // Small sums and small constants mean the same in every type of 32 bits or more.
    let (mut leaves_narrow, mut leaves_other) = (false, false);
    for function in functions {
        let mut pointers =
            Pointers { function, memory, declared: Vec::new(), warnings: &mut warnings };
        Statement::walk(&function.body, &mut |statement| {
            pointers.statement(statement);
            for expression in statement.expressions() {
                expression.walk(&mut |part| {
                    pointers.expression(part);
                    use BinaryOp::{WrappingAdd, WrappingMul, WrappingShl, WrappingSub};
                    match *part.kind {
                        Kind::Number(0..128) => {}
                        Kind::Number(128..0x10_0000)
                        | Kind::Binary { op: WrappingAdd, .. }
                        | Kind::Update { op: UpdateOp::Add, .. } => leaves_narrow = true,
                        Kind::Number(_)
                        | Kind::Binary { op: WrappingSub | WrappingMul | WrappingShl, .. }
                        | Kind::Update { op: UpdateOp::Sub, .. } => leaves_other = true,
                        _ => {}
                    }
                });
            }
        });
    }
    let narrow = types.narrow.filter(|_| leaves_narrow || leaves_other);
    warnings.extend(narrow.or(types.other.filter(|_| leaves_other)).map(|span| {
        Diagnostic::new(span, "as in herd, values of this type are computed as 32-bit `int`s")
            .with_help("the answer is C's only while each value fits both types")
    }));
    warnings
}

/// Finds the names that stand where their locations' values were meant.
struct Pointers<'f, 'a> {
    function: &'f Function<'a>,
    memory: &'f Memory<'f>,
    /// Each variable, and whether it is a pointer.
    declared: Vec<(&'a str, bool)>,
    warnings: &'f mut Vec<Diagnostic>,
}

impl<'a> Pointers<'_, 'a> {
    fn statement(&mut self, statement: &Statement<'a>) {
        match statement {
            &Statement::Declare { name, is_pointer } => self.declared.push((name, is_pointer)),
            Statement::Assign(name, value) => match self.declared.iter().find(|one| one.0 == *name)
            {
                Some((_, false)) => self.number(value),
                Some((_, true)) => {}
                None if self.function.parameters.contains(name) => {
                    self.warn(Some(name), value.span)
                }
                None if self.memory.find(name).is_some() => {
                    let name = shorten(name);
                    let message =
                        format!("this assigns a new variable, and not the location `{name}`");
                    let help = format!("make `int* {name}` a parameter, and write `*{name}`");
                    self.warnings.push(Diagnostic::new(value.span, message).with_help(help));
                }
                None => {}
            },
            Statement::If(value, ..) | Statement::Loop { condition: Some(value), .. } => {
                self.number(value);
            }
            _ => {}
        }
    }

    fn expression(&mut self, expression: &Expression<'a>) {
        use BinaryOp::{Eq, Ge, Gt, Le, Lt, Ne};
        match &*expression.kind {
            Kind::Logic { lhs, rhs, .. } => [lhs, rhs].into_iter().for_each(|one| self.number(one)),
            Kind::Binary { op: Eq | Ne | Lt | Le | Gt | Ge, lhs, rhs, .. } => {
                for (one, other) in [(lhs, rhs), (rhs, lhs)] {
                    if matches!(*other.kind, Kind::Number(_)) {
                        self.number(one);
                    }
                }
            }
            _ => {}
        }
    }

    /// Checks a value that is used as a number.
    fn number(&mut self, value: &Expression<'a>) {
        self.warn(value.variable(), value.span);
    }

    fn warn(&mut self, name: Option<&str>, span: Span) {
        if let Some(name) = name.filter(|name| self.function.parameters.contains(name)) {
            let name = shorten(name);
            let message = format!("`{name}` is a pointer, so this does not access its location");
            let help = format!("write `*{name}`, or `atomic_load` or `atomic_store`");
            self.warnings.push(Diagnostic::new(span, message).with_help(help));
        }
    }
}
