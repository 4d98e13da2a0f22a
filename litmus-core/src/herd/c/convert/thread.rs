//! Rewrites one C thread in Rust.

use super::{Names, lacks};
use crate::diagnostic::Span;
use crate::herd::c::expression::OPERATORS;
use crate::herd::c::tree::{Expected, Expression, Function, Kind, Statement};
use crate::herd::condition::Mention;
use crate::herd::scanner::Result;
use crate::herd::state::{InitialRegister, Place, Register};
use crate::program::{BinaryOp, Order, UpdateOp};

/// Adds the thread's lines, and gives its variables.
pub(super) fn write<'a>(
    function: &Function<'a>,
    initial: &[InitialRegister<'a>],
    mentions: &[Mention<'a>],
    names: &Names<'_, 'a>,
    lines: &mut Vec<String>,
) -> Result<Vec<&'a str>> {
    let mut writer = Writer { function, names, variables: Vec::new(), lines: Vec::new(), depth: 1 };
    for initial in initial.iter().filter(|one| one.thread == Some(function.number)) {
        if let Register::Named(name) = initial.register {
            writer.variable(name).start = Some(initial.value as i32);
        }
    }
    writer.block(&function.body, &[])?;
    for mention in mentions {
        if let Place::Register(number, Register::Named(name)) = mention.place
            && number == function.number
        {
            writer.name(name, mention.span)?;
        }
    }

    lines.push(format!("thread p{} {{", function.number));
    for variable in &writer.variables {
        let mutable = if variable.assigned { "mut " } else { "" };
        match (variable.defined_at, variable.start) {
            (Some(line), _) => writer.lines[line].insert_str(4, &format!("let {mutable}")),
            (None, start) => {
                let name = names.variable(variable.name);
                lines.push(format!("    let {mutable}{name} = {};", start.unwrap_or(0)));
            }
        }
    }
    lines.extend(writer.lines);
    lines.push("}".to_owned());
    Ok(writer.variables.iter().map(|variable| variable.name).collect())
}

struct Variable<'a> {
    name: &'a str,
    /// Its value in the initial state.
    start: Option<i32>,
    /// The line that becomes its `let`. Without one it is declared at the top.
    defined_at: Option<usize>,
    assigned: bool,
}

struct Writer<'w, 'a> {
    function: &'w Function<'a>,
    names: &'w Names<'w, 'a>,
    variables: Vec<Variable<'a>>,
    lines: Vec<String>,
    depth: usize,
}

impl<'a> Writer<'_, 'a> {
    fn line(&mut self, text: &str) {
        self.lines.push("    ".repeat(self.depth) + text);
    }

    fn variable(&mut self, name: &'a str) -> &mut Variable<'a> {
        let found = self.variables.iter().position(|variable| variable.name == name);
        let index = found.unwrap_or_else(|| {
            self.variables.push(Variable { name, start: None, defined_at: None, assigned: false });
            self.variables.len() - 1
        });
        &mut self.variables[index]
    }

    fn name(&mut self, name: &'a str, span: Span) -> Result<String> {
        if self.function.parameters.contains(&name) {
            return Err(lacks(span, "pointers"));
        }
        self.variable(name);
        Ok(self.names.variable(name))
    }

    /// A location's name, and whether it is atomic.
    fn location(&self, address: &Expression<'a>) -> Result<(String, bool)> {
        let name = address.variable().filter(|name| self.function.parameters.contains(name));
        let location = self.names.locations.iter().find(|location| Some(&*location.name) == name);
        let location = location.ok_or_else(|| lacks(address.span, "pointers"))?;
        Ok((self.names.location(&location.name), location.atomic))
    }

    fn load(&self, address: &Expression<'a>, order: Order) -> Result<String> {
        Ok(match self.location(address)? {
            (name, true) => format!("{name}.load({:?})", order.max(Order::Relaxed)),
            (name, false) => format!("{name}.get()"),
        })
    }

    fn store(&self, address: &Expression<'a>, value: &str, order: Order) -> Result<String> {
        Ok(match self.location(address)? {
            (name, true) => format!("{name}.store({value}, {:?});", order.max(Order::Relaxed)),
            (name, false) => format!("{name}.set({value});"),
        })
    }

    fn indented(&mut self, blocks: &[&[Statement<'a>]], step: &[Statement<'a>]) -> Result<()> {
        self.depth += 1;
        blocks.iter().try_for_each(|block| self.block(block, step))?;
        self.depth -= 1;
        Ok(())
    }

    /// `step` is what a `continue` must run first.
    fn block(&mut self, block: &[Statement<'a>], step: &[Statement<'a>]) -> Result<()> {
        for statement in block {
            let line = match statement {
                Statement::Declare { .. } => continue,
                Statement::Assign(name, value) => {
                    let text = self.number(value)?;
                    let is_new = self.variables.iter().all(|variable| variable.name != *name);
                    let (target, line) = (self.name(name, value.span)?, self.lines.len());
                    if is_new && self.depth == 1 {
                        self.variable(name).defined_at = Some(line);
                    } else {
                        self.variable(name).assigned = true;
                    }
                    format!("{target} = {text};")
                }
                Statement::Store { address, value, order, .. } => {
                    let value = self.number(value)?;
                    self.store(address, &value, *order)?
                }
                Statement::Fence(order, _) => format!("fence({order:?});"),
                Statement::Evaluate(value) => match *value.kind {
                    Kind::Load(..) | Kind::Update { .. } => self.number(value)? + ";",
                    _ => format!("let _ = {};", self.number(value)?),
                },
                Statement::If(condition, then, otherwise) => {
                    let condition = self.truth(condition)?;
                    self.line(&format!("if {condition} {{"));
                    self.indented(&[then], step)?;
                    if !otherwise.is_empty() {
                        self.line("} else {");
                        self.indented(&[otherwise], step)?;
                    }
                    "}".to_owned()
                }
                Statement::Loop { condition, body, step, .. } => {
                    let condition = condition.as_ref().map(|one| self.truth(one)).transpose()?;
                    self.line(
                        &condition.map_or("loop {".to_owned(), |one| format!("while {one} {{")),
                    );
                    self.indented(&[body, step], step)?;
                    "}".to_owned()
                }
                Statement::Break(_) => "break;".to_owned(),
                Statement::Continue(_) => {
                    self.block(step, &[])?;
                    "continue;".to_owned()
                }
            };
            self.line(&line);
        }
        Ok(())
    }

    /// An expression as an `i32`.
    fn number(&mut self, expression: &Expression<'a>) -> Result<String> {
        let text = self.expression(expression)?;
        Ok(if is_truth(expression) { format!("({text}) as i32") } else { text })
    }

    /// An expression as a `bool`.
    fn truth(&mut self, expression: &Expression<'a>) -> Result<String> {
        if is_truth(expression) {
            self.expression(expression)
        } else {
            Ok(self.operand(expression)? + " != 0")
        }
    }

    /// An `i32` that can stand beside any operator.
    fn operand(&mut self, expression: &Expression<'a>) -> Result<String> {
        let text = self.number(expression)?;
        Ok(match *expression.kind {
            Kind::Number(_) | Kind::Variable(_) | Kind::Load(..) | Kind::Update { .. } => text,
            _ => format!("({text})"),
        })
    }

    fn expression(&mut self, expression: &Expression<'a>) -> Result<String> {
        Ok(match &*expression.kind {
            Kind::Number(number) => number.to_string(),
            Kind::Variable(name) => self.name(name, expression.span)?,
            Kind::Binary { op, lhs, rhs, right_first } => {
                let token = OPERATORS[2..].iter().find(|known| known.2 == *op).map_or("", |k| k.0);
                let (lhs, rhs) = (self.operand(lhs)?, self.operand(rhs)?);
                if *right_first {
                    format!("{{ let second = {rhs}; {lhs} {token} second }}")
                } else {
                    format!("{lhs} {token} {rhs}")
                }
            }
            Kind::Logic { all, lhs, rhs } => {
                let mut side = |side: &Expression<'a>| {
                    let other =
                        matches!(*side.kind, Kind::Logic { all: inner, .. } if inner != *all);
                    self.truth(side).map(|text| if other { format!("({text})") } else { text })
                };
                format!("{} {} {}", side(lhs)?, if *all { "&&" } else { "||" }, side(rhs)?)
            }
            Kind::Conditional([condition, then, otherwise]) => {
                let (condition, then) = (self.truth(condition)?, self.number(then)?);
                format!("if {condition} {{ {then} }} else {{ {} }}", self.number(otherwise)?)
            }
            Kind::Load(address, order) => self.load(address, *order)?,
            Kind::Update { address, op, operand, order } => {
                let method = match op {
                    UpdateOp::Swap => "swap".to_owned(),
                    op => format!("fetch_{op:?}").to_lowercase(),
                };
                format!(
                    "{}.{method}({}, {order:?})",
                    self.location(address)?.0,
                    self.number(operand)?
                )
            }
            Kind::CompareExchange { address, expected, new, weak, success, failure } => {
                let (old, keep) = match expected {
                    Expected::Variable(name) => {
                        let text = self.name(name, expression.span)?;
                        self.variable(name).assigned = true;
                        (text.clone(), format!("{text} = found;"))
                    }
                    Expected::At(at) => {
                        (self.load(at, Order::Plain)?, self.store(at, "found", Order::Plain)?)
                    }
                };
                let (atomic, new) = (self.location(address)?.0, self.number(new)?);
                let (weak, indent) =
                    (if *weak { "_weak" } else { "" }, "    ".repeat(self.depth + 2));
                format!(
                    "match {atomic}.compare_exchange{weak}({old}, {new}, {success:?}, {failure:?}) {{\n\
                     {indent}    Ok(_) => 1,\n{indent}    Err(found) => {{ {keep} 0 }}\n{indent}}}"
                )
            }
        })
    }
}

fn is_truth(expression: &Expression<'_>) -> bool {
    use BinaryOp::{Eq, Ge, Gt, Le, Lt, Ne};
    matches!(
        *expression.kind,
        Kind::Logic { .. } | Kind::Binary { op: Eq | Ne | Lt | Le | Gt | Ge, .. }
    )
}
