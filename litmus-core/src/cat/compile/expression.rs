//! Expressions: checks their kinds, inlines functions, and builds the nodes.

use std::rc::Rc;

use super::scope::{Context, Intrinsic, Value, describe};
use super::{Compiled, Compiler, Failure};
use crate::cat::ast::{Binary, Expr, Form, Let, Name, Pattern, Unary};
use crate::cat::graph::{Kind, NodeId, Operation};
use crate::cat::primitive::Class;
use crate::cat::{Binding, library, parser};
use crate::diagnostic::{Diagnostic, Span, nearest};

/// The time that a fixpoint takes multiplies with each one around it.
const MAX_RECURSION_NESTING: u8 = 3;
const MAX_RECURSIVE_NAMES: usize = 64;

impl Compiler {
    pub(super) fn value(&mut self, expr: &Expr, context: Context) -> Compiled<Value> {
        self.descend(expr.span, context)?;
        let value = match &expr.form {
            Form::Name(name) => self.look_up(name, expr.span, context),
            Form::NoPairs => Ok(Value::Nothing(Kind::Relation)),
            Form::NoEvents => Ok(Value::Nothing(Kind::Set)),
            Form::AllEvents => Ok(Value::Node(Kind::Set, self.graph.everything(Kind::Set))),
            Form::Unary(operator, operand) => self.unary(*operator, operand, context),
            Form::Chain(operator, operands) => self.chain(*operator, operands, context),
            Form::Tuple(items) => self.tuple(items, context),
            Form::Function(function) => Ok(Value::Function(function.clone(), context)),
            Form::Apply(function, argument) => self.apply(function, argument, context),
            Form::Let(definitions, body) => {
                self.define(definitions, context).and_then(|inner| self.value(body, inner))
            }
            Form::Try(attempt, fallback) => match self.value(attempt, context) {
                Err(Failure::Unbound(..)) => self.value(fallback, context),
                other => other,
            },
        };
        self.depth -= 1;
        self.within_limits(value?, expr.span, context)
    }

    /// The node of an expression that must be of one kind.
    pub(super) fn node(&mut self, kind: Kind, expr: &Expr, context: Context) -> Compiled<NodeId> {
        let value = self.value(expr, context)?;
        self.of_kind(kind, &value, expr.span, context)
    }

    pub(super) fn of_kind(
        &self,
        kind: Kind,
        value: &Value,
        span: Span,
        context: Context,
    ) -> Compiled<NodeId> {
        let help = match *value {
            Value::Node(found, node) if found == kind => return Ok(node),
            Value::Nothing(_) | Value::Undecided => return Ok(NodeId::EMPTY),
            Value::Node(Kind::Set, _) => "`[S]` relates each event of the set `S` to itself",
            Value::Node(Kind::Relation, _) => "`domain(r)` and `range(r)` are the ends of `r`",
            Value::Function(..) | Value::Intrinsic(_) => "give the function its arguments",
            _ => "only sets and relations can be combined and checked",
        };
        let message = format!("expected {}, found {}", describe(kind), value.describe());
        Err(self.refuse(Diagnostic::new(span, message).with_help(help), context))
    }

    pub(super) fn look_up(
        &mut self,
        name: &Rc<str>,
        span: Span,
        context: Context,
    ) -> Compiled<Value> {
        for (known, value) in self.scopes.visible(context) {
            self.steps += 1;
            if known == &**name {
                return Ok(value.clone());
            }
        }
        let unbound = || Failure::Unbound(Name { text: name.clone(), span }, context);
        Value::predefined(name, &mut self.graph).ok_or_else(unbound)
    }

    pub(super) fn unbound(&self, name: &Name, context: Context) -> Diagnostic {
        let text = &*name.text;
        let lacks = matches!(
            text,
            "B" | "BCC"
                | "PoD"
                | "BR"
                | "Rreg"
                | "Wreg"
                | "rf-reg"
                | "iico_data"
                | "iico_ctrl"
                | "iico_order"
                | "same-instance"
                | "linearisations"
                | "classes"
                | "classes-loc"
                | "partition"
                | "map"
                | "cross"
                | "tag2events"
                | "tag2instrs"
                | "tag2scope"
                | "different-values"
                | "LKR"
                | "LKW"
                | "LK"
                | "UL"
        );
        if lacks {
            return Diagnostic::new(name.span, format!("`{text}` is not supported in cat models"))
                .with_help("a model sees reads, writes and fences, in sets and relations");
        }
        let defines = |source: &str| {
            let rests =
                source.lines().filter_map(|line| line.strip_prefix("let ")?.strip_prefix(text));
            rests.into_iter().any(|rest| rest.starts_with([' ', '(']))
        };
        let error = Diagnostic::new(name.span, format!("`{text}` is not defined"));
        let fences = library::FILES
            .iter()
            .filter(|(file, _)| file.contains("fences") || *file == "filters.cat");
        if let Some((file, _)) = fences.into_iter().find(|(_, source)| defines(source)) {
            error.with_help(format!("`include \"{file}\"` defines it"))
        } else if let Some(usual) = usual_name(text) {
            error.with_help(format!("here that is `{usual}`"))
        } else if let Some(inverted) = text.strip_suffix("-1") {
            error.with_help(format!("write the inverse as `{inverted}^-1`"))
        } else if matches!(text, "hb" | "sw" | "eco" | "ppo") {
            error.with_help(
                "a model defines it for itself, with `let rec` if it is in its own definition",
            )
        } else if let Some(near) = nearest(text, self.scopes.names(context)) {
            error.with_help(format!("did you mean `{near}`?"))
        } else if text.contains('-') {
            error.with_help("`-` is part of a name; write difference as `\\`")
        } else {
            error
        }
    }

    fn tuple(&mut self, items: &[Expr], context: Context) -> Compiled<Value> {
        let mut values = Vec::new();
        for item in items {
            let value = self.value(item, context)?;
            if let Value::Tuple(_) = value {
                let message = "a tuple inside a tuple is not supported in cat models";
                return Err(self.refuse(Diagnostic::new(item.span, message), context));
            }
            values.push(value);
        }
        Ok(Value::Tuple(values.into()))
    }

    fn unary(&mut self, operator: Unary, operand: &Expr, context: Context) -> Compiled<Value> {
        let value = self.value(operand, context)?;
        let kind = match (operator, &value) {
            (Unary::Complement, Value::Node(kind, _) | Value::Nothing(kind)) => *kind,
            (Unary::Complement, Value::Undecided) => return Ok(value),
            (Unary::Identity, _) => Kind::Set,
            _ => Kind::Relation,
        };
        let node = self.of_kind(kind, &value, operand.span, context)?;
        let operation = match operator {
            Unary::Complement => Operation::Difference(self.graph.everything(kind), node),
            Unary::Identity => Operation::Identity(node),
            Unary::Inverse => Operation::Inverse(node),
            Unary::Plus => Operation::Closure(node),
            Unary::Star => Operation::Optional(self.graph.add(Operation::Closure(node))),
            Unary::Optional => Operation::Optional(node),
        };
        let kind = if operator == Unary::Identity { Kind::Relation } else { kind };
        Ok(Value::Node(kind, self.graph.add(operation)))
    }

    fn chain(&mut self, operator: Binary, operands: &[Expr], context: Context) -> Compiled<Value> {
        let mut values = Vec::new();
        for operand in operands {
            values.push(self.value(operand, context)?);
        }
        self.combine(operator, operands, &values, context)
    }

    fn combine(
        &mut self,
        operator: Binary,
        operands: &[Expr],
        values: &[Value],
        context: Context,
    ) -> Compiled<Value> {
        let first =
            values.iter().find(|value| !matches!(value, Value::Nothing(_) | Value::Undecided));
        let kind = match (operator, first) {
            (Binary::Sequence, _) => Kind::Relation,
            (Binary::Product, _) if operands.len() > 2 => {
                let error =
                    Diagnostic::new(operands[2].span, "a product takes two sets, not three");
                return Err(self.refuse(error, context));
            }
            (Binary::Product, _) | (_, Some(Value::Node(Kind::Set, _))) => Kind::Set,
            (_, Some(_)) => Kind::Relation,
            (_, None) => {
                let undecided = values.iter().find(|value| matches!(value, Value::Undecided));
                return Ok(undecided.unwrap_or(&values[0]).clone());
            }
        };
        let checked = values.iter().zip(operands);
        let checked = checked.map(|(value, expr)| self.of_kind(kind, value, expr.span, context));
        let mut nodes = checked.collect::<Compiled<Vec<NodeId>>>()?;

        // Operands that the events decide go together, to be combined once for all executions.
        let graph = &mut self.graph;
        let operation = match operator {
            Binary::Union => Operation::Union,
            Binary::Intersection => Operation::Intersection,
            Binary::Difference => Operation::Difference,
            Binary::Sequence => Operation::Sequence,
            Binary::Product => Operation::Product,
        };
        match operator {
            Binary::Union | Binary::Intersection => {
                nodes.sort_by_key(|&node| !graph.node(node).is_fixed());
            }
            Binary::Sequence => nodes.dedup_by(|next, run| {
                let joins = graph.node(*run).is_fixed() && graph.node(*next).is_fixed();
                if joins {
                    *run = graph.add(operation(*run, *next));
                }
                joins
            }),
            Binary::Difference | Binary::Product => {}
        }
        let node = nodes[1..].iter().fold(nodes[0], |all, &next| graph.add(operation(all, next)));
        Ok(Value::Node(if operator == Binary::Product { Kind::Relation } else { kind }, node))
    }

    fn apply(&mut self, function: &Expr, argument: &Expr, context: Context) -> Compiled<Value> {
        match self.value(function, context)? {
            Value::Function(function, inner) => {
                let inner = self.pass(&function.parameters, inner, argument, context)?;
                let result = self.value(&function.body, inner);
                result.map_err(|failure| self.at_caller(failure, argument.span, context))
            }
            Value::Intrinsic(intrinsic) => self.intrinsic(intrinsic, argument, context),
            other => Err(self.not_a_function(&other, function, argument, context)),
        }
    }

    fn not_a_function(
        &self,
        found: &Value,
        function: &Expr,
        argument: &Expr,
        context: Context,
    ) -> Failure {
        let error = if argument.span.start.line > function.span.end.line {
            // Nothing ends a statement, so a slip in the next keyword reads as an argument.
            match &argument.form {
                Form::Name(word) => parser::not_a_statement(word, argument.span),
                _ => Diagnostic::new(argument.span, "expected an operator before this"),
            }
        } else {
            let message = format!("this is {}, so it takes no argument", found.describe());
            Diagnostic::new(function.span, message).with_help("is an operator missing after it?")
        };
        self.refuse(error, context)
    }

    fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        argument: &Expr,
        context: Context,
    ) -> Compiled<Value> {
        let mut value = self.value(argument, context)?;
        if let Intrinsic::GenerateOrders = intrinsic {
            let writes = self.graph.add(Operation::Class(Class::Writes));
            value = match &value {
                Value::Tuple(pair) if matches!(**pair, [Value::Node(_, set), _] if set == writes) => {
                    pair[1].clone()
                }
                _ => {
                    let message = "`generate_orders` is supported only on `(W, relation)`";
                    return Err(self.refuse(Diagnostic::new(argument.span, message), context));
                }
            };
        }
        let relation = self.of_kind(Kind::Relation, &value, argument.span, context)?;
        Ok(match intrinsic {
            Intrinsic::Domain => {
                Value::Node(Kind::Set, self.graph.add(Operation::Domain(relation)))
            }
            Intrinsic::Range => Value::Node(Kind::Set, self.graph.add(Operation::Range(relation))),
            Intrinsic::GenerateCos | Intrinsic::GenerateOrders => Value::Orders(relation),
        })
    }

    /// `inner`, with the names of a pattern bound to an argument that stands in `context`.
    pub(super) fn pass(
        &mut self,
        pattern: &Pattern,
        mut inner: Context,
        argument: &Expr,
        context: Context,
    ) -> Compiled<Context> {
        let value = self.value(argument, context)?;
        let parts = match &value {
            Value::Tuple(items) if pattern.names.len() != 1 => items,
            whole => std::slice::from_ref(whole),
        };
        if parts.len() != pattern.names.len() {
            let message = format!("expected {} values, found {}", pattern.names.len(), parts.len());
            return Err(self.refuse(Diagnostic::new(argument.span, message), context));
        }
        for (name, part) in pattern.names.iter().zip(parts) {
            self.steps += Self::STEPS_PER_EXPRESSION;
            self.scopes.bind(&mut inner, &name.text, part.clone());
        }
        Ok(inner)
    }

    /// `context`, with the names of a `let`.
    pub(super) fn define(&mut self, definitions: &Let, context: Context) -> Compiled<Context> {
        if definitions.recursive {
            return self.define_recursively(&definitions.definitions, context);
        }
        let mut inner = context;
        for (pattern, expr) in &definitions.definitions {
            inner = self.pass(pattern, inner, expr, context)?;
            let values = self.scopes.visible(inner).map(|(_, value)| value.clone());
            let values: Vec<Value> = values.take(pattern.names.len()).collect();
            for (name, value) in pattern.names.iter().rev().zip(values) {
                if let Value::Node(_, node) = value {
                    self.record(name, node, context);
                }
            }
        }
        Ok(inner)
    }

    fn record(&mut self, name: &Name, node: NodeId, context: Context) {
        if node != NodeId::EMPTY {
            let place = self.place(name.span, context);
            self.bindings.push(Binding { name: name.text.to_string(), node, place });
        }
    }

    fn define_recursively(
        &mut self,
        group: &[(Pattern, Expr)],
        context: Context,
    ) -> Compiled<Context> {
        let level = self.recursion_level;
        if level == MAX_RECURSION_NESTING || group.len() > MAX_RECURSIVE_NAMES {
            let message = format!(
                "a `let rec` can have {MAX_RECURSIVE_NAMES} names, and be nested \
                 {MAX_RECURSION_NESTING} deep"
            );
            return Err(self.refuse(Diagnostic::new(group[0].0.span, message), context));
        }
        self.recursion_level += 1;
        let inner = self.least_fixpoint(group, level, context);
        self.recursion_level = level;
        inner
    }

    fn least_fixpoint(
        &mut self,
        group: &[(Pattern, Expr)],
        level: u8,
        context: Context,
    ) -> Compiled<Context> {
        let kinds = self.infer_kinds(group, context)?;
        let id = self.graph.open(level, &kinds);
        let bind = |compiler: &mut Self, nodes: Vec<NodeId>| {
            let mut inner = context;
            for (((pattern, _), &kind), node) in group.iter().zip(&kinds).zip(nodes) {
                compiler.scopes.bind(&mut inner, &pattern.names[0].text, Value::Node(kind, node));
                compiler.record(&pattern.names[0], node, context);
            }
            inner
        };
        let inner = bind(self, self.graph.recursion(id).variables.clone());
        let bodies =
            group.iter().zip(&kinds).map(|((_, body), &kind)| self.node(kind, body, inner));
        let bodies = bodies.collect::<Compiled<_>>()?;
        self.graph.close(id, bodies);
        if let Some(index) = self.graph.shrinking_body(id) {
            let name = &group[index].0.names[0];
            let message = format!("`{}` may have no least solution", name.text);
            let help =
                "a name of a `let rec` cannot stand under `~`, or to the right of `\\`, in it";
            return Err(self.refuse(Diagnostic::new(name.span, message).with_help(help), context));
        }
        Ok(bind(self, self.graph.recursion(id).fixpoints.clone()))
    }

    /// Tries the bodies with the names empty, until no name learns its kind.
    fn infer_kinds(&mut self, group: &[(Pattern, Expr)], context: Context) -> Compiled<Vec<Kind>> {
        let mut kinds: Vec<Option<Kind>> = vec![None; group.len()];
        let recorded = self.bindings.len();
        let mut learned = true;
        while std::mem::take(&mut learned) && kinds.contains(&None) {
            let mut inner = context;
            for ((pattern, _), kind) in group.iter().zip(&kinds) {
                let empty = |kind| Value::Node(kind, NodeId::EMPTY);
                let value = kind.map_or(Value::Undecided, empty);
                self.scopes.bind(&mut inner, &pattern.names[0].text, value);
            }
            for ((_, body), kind) in group.iter().zip(&mut kinds).filter(|(_, kind)| kind.is_none())
            {
                if let Value::Node(found, _) = self.value(body, inner)? {
                    (*kind, learned) = (Some(found), true);
                }
            }
        }
        self.bindings.truncate(recorded);
        Ok(kinds.into_iter().map(|kind| kind.unwrap_or(Kind::Relation)).collect())
    }
}

/// cat's name for what some papers call otherwise.
fn usual_name(name: &str) -> Option<&'static str> {
    Some(match name {
        "sb" => "po",
        "mo" | "ws" => "co",
        "rb" => "fr",
        "moe" | "wse" => "coe",
        "rbe" => "fre",
        _ => return None,
    })
}
