//! Runs a cat file once, on nodes in place of values, and collects its axioms.

mod expression;
mod finish;
mod scope;

use std::path::{Path, PathBuf};

use super::ast::{Assertion, Expr, File, Name, Statement};
use super::graph::{Graph, Kind, NodeId, Operation};
use super::{Axiom, Binding, Cat, Check, Flags, Origin, Place, Role, library, parser};
use crate::diagnostic::{Diagnostic, Position, Span, nearest};
use crate::model::Model;
use scope::{Context, Scopes, Value};

/// Expressions, calls and includes inside one another, once functions are inlined.
const MAX_DEPTH: u32 = 128;
/// A step is passing one binding in search of a name.
const MAX_STEPS: u64 = 20_000_000;
const MAX_NODES: usize = 10_000;
const MAX_CHAIN: u32 = 1_000;
const MAX_INCLUDES: usize = 100;

enum Failure {
    /// The one failure that `try` catches.
    Unbound(Name, Context),
    /// The second field is where the diagnostic points.
    Refused(Diagnostic, Context),
}

type Compiled<T> = Result<T, Failure>;

struct Compiler {
    graph: Graph,
    scopes: Scopes,
    axioms: Vec<Axiom>,
    bindings: Vec<Binding>,
    /// The files that are being read, each included by the one before.
    reading: Vec<Origin>,
    /// The name of the innermost `call` that has one, for the checks that have none.
    label: Option<Name>,
    /// The `with` that chose the coherence order. Its file may be included again.
    chooser: Option<Place>,
    recursion_level: u8,
    depth: u32,
    steps: u64,
}

pub(super) fn model(source: &str, origin: Origin) -> Result<Cat, Diagnostic> {
    let mut compiler = Compiler {
        graph: Graph::new(),
        scopes: Scopes::default(),
        axioms: Vec::new(),
        bindings: Vec::new(),
        reading: Vec::new(),
        label: None,
        chooser: None,
        recursion_level: 0,
        depth: 0,
        steps: 0,
    };
    let mut context = Context { scope: None, origin: 0 };
    let (name, prelude) = library::PRELUDE;
    let file = compiler
        .file(prelude, Origin::Library(name), &mut context)
        .and_then(|_| compiler.file(source, origin, &mut context));
    match file {
        Ok(File { title: None, statements, .. }) if compiler.axioms.is_empty() => {
            let start = Position { line: 1, column: 0 };
            let fault =
                if statements.is_empty() { "is empty" } else { "has no check, such as `acyclic`" };
            let error = Diagnostic::new(Span { start, end: start }, format!("this model {fault}"))
                .with_help("a model that is to allow everything needs a title, such as \"Any\"");
            Err(compiler.report(Failure::Refused(error, Context { origin: 1, ..context })))
        }
        Ok(file) => Ok(compiler.finish(&file)),
        Err(failure) => Err(compiler.report(failure)),
    }
}

impl Compiler {
    const STEPS_PER_EXPRESSION: u64 = 100;

    fn refuse(&self, diagnostic: Diagnostic, context: Context) -> Failure {
        Failure::Refused(diagnostic, context)
    }

    fn explain(&self, failure: Failure) -> (Diagnostic, &Origin) {
        match failure {
            Failure::Unbound(name, at) => (self.unbound(&name, at), self.scopes.origin(at)),
            Failure::Refused(diagnostic, at) => (diagnostic, self.scopes.origin(at)),
        }
    }

    fn report(&self, failure: Failure) -> Diagnostic {
        match self.explain(failure) {
            (diagnostic, Origin::File(path)) => diagnostic.in_file(&**path),
            (diagnostic, _) => diagnostic,
        }
    }

    /// Nobody can open a built-in file, so a failure in one moves to the place that used it.
    fn at_caller(&self, failure: Failure, span: Span, context: Context) -> Failure {
        let (Failure::Unbound(_, at) | Failure::Refused(_, at)) = failure;
        let Origin::Library(file) = self.scopes.origin(at) else { return failure };
        if let Origin::Library(_) = self.scopes.origin(context) {
            return failure;
        }
        let message = format!("{}, in the built-in `{file}`", self.explain(failure).0.message());
        self.refuse(Diagnostic::new(span, message), context)
    }

    fn place(&self, span: Span, context: Context) -> Place {
        Place { origin: self.scopes.origin(context).clone(), span }
    }

    /// Goes one level down. The caller takes one from `depth` afterwards.
    fn descend(&mut self, span: Span, context: Context) -> Compiled<()> {
        self.steps += Self::STEPS_PER_EXPRESSION;
        let message = if self.depth == MAX_DEPTH {
            format!("with its functions inlined, this is nested more than {MAX_DEPTH} deep")
        } else if self.steps > MAX_STEPS {
            "with its functions inlined, this model is too large".into()
        } else {
            self.depth += 1;
            return Ok(());
        };
        Err(self.refuse(Diagnostic::new(span, message), context))
    }

    fn within_limits(&self, value: Value, span: Span, context: Context) -> Compiled<Value> {
        let message = match value {
            _ if self.graph.nodes.len() > MAX_NODES => {
                format!("this model needs more than {MAX_NODES} operations")
            }
            Value::Node(_, node) if self.graph.node(node).depth > MAX_CHAIN => {
                format!("this ends a chain of more than {MAX_CHAIN} operations")
            }
            _ => return Ok(value),
        };
        Err(self.refuse(Diagnostic::new(span, message), context))
    }

    fn file(&mut self, source: &str, origin: Origin, context: &mut Context) -> Compiled<File> {
        let mut inner = Context { scope: context.scope, origin: self.scopes.origins.len() as u32 };
        self.reading.push(identity(&origin));
        self.scopes.origins.push(origin);
        let file = parser::file(source).map_err(|error| self.refuse(error, inner))?;
        self.statements(&file.statements, &mut inner)?;
        self.reading.pop();
        context.scope = inner.scope;
        Ok(file)
    }

    fn statements(&mut self, statements: &[Statement], context: &mut Context) -> Compiled<()> {
        for statement in statements {
            match statement {
                Statement::Let(definitions) => *context = self.define(definitions, *context)?,
                Statement::Check(assertion) => self.assertion(assertion, *context)?,
                Statement::Include(name) => {
                    self.descend(name.span, *context)?;
                    self.include(name, context)?;
                    self.depth -= 1;
                }
                Statement::Procedure(name, procedure) => {
                    self.steps += Self::STEPS_PER_EXPRESSION;
                    let value = Value::Procedure(procedure.clone(), *context);
                    self.scopes.bind(context, &name.text, value);
                }
                Statement::Call { procedure, argument, label } => {
                    self.descend(procedure.span, *context)?;
                    let outer = self.label.clone();
                    self.label = label.clone().or(outer.clone());
                    self.call(procedure, argument, *context)?;
                    self.label = outer;
                    self.depth -= 1;
                }
                Statement::With(name, orders) => self.choose_order(name, orders, context)?,
            }
        }
        Ok(())
    }

    fn call(&mut self, name: &Name, argument: &Expr, context: Context) -> Compiled<()> {
        let value = self.look_up(&name.text, name.span, context)?;
        let Value::Procedure(procedure, inner) = value else {
            let message = format!("expected a procedure, found {}", value.describe());
            return Err(self.refuse(Diagnostic::new(name.span, message), context));
        };
        let mut inner = self.pass(&procedure.parameters, inner, argument, context)?;
        let result = self.statements(&procedure.body, &mut inner);
        result.map_err(|failure| self.at_caller(failure, argument.span, context))
    }

    fn assertion(&mut self, assertion: &Assertion, context: Context) -> Compiled<()> {
        let &Assertion { role, check, negated, ref subject, ref label, span } = assertion;
        let node = match (check, self.value(subject, context)?) {
            (Check::Empty, Value::Node(_, node)) => node,
            (_, value) => self.of_kind(Kind::Relation, &value, subject.span, context)?,
        };
        let flags = || self.axioms.iter().filter(|axiom| axiom.role == Role::Flag).count();
        if self.axioms.len() == MAX_NODES || role == Role::Flag && flags() == Flags::CAPACITY {
            let message =
                format!("a model can have {MAX_NODES} checks, and {} flags", Flags::CAPACITY);
            return Err(self.refuse(Diagnostic::new(span, message), context));
        }
        let place = self.place(span, context);
        let name = match label.as_ref().or(self.label.as_ref()) {
            Some(label) => label.text.to_string(),
            None => {
                let tilde = if negated { "~" } else { "" };
                format!("{tilde}{} {}", check.keyword(), self.whereabouts(&place))
            }
        };
        self.axioms.push(Axiom { name, role, check, negated, node, place });
        Ok(())
    }

    fn whereabouts(&self, place: &Place) -> String {
        let line = place.span.start.line;
        match &place.origin {
            Origin::Library(file) => format!("in {file}"),
            // The prelude comes first, and then the model's own file.
            Origin::File(path) if place.origin != self.scopes.origins[1] => {
                format!("on line {line} of {}", path.file_name().unwrap_or_default().display())
            }
            _ => format!("on line {line}"),
        }
    }

    /// `with co from generate_cos(base)`. The search chooses `co`, so this only checks the base.
    fn choose_order(&mut self, name: &Name, orders: &Expr, context: &mut Context) -> Compiled<()> {
        let place = self.place(orders.span, *context);
        let is_first = *self.chooser.get_or_insert_with(|| place.clone()) == place;
        let (Value::Orders(base), true) = (self.value(orders, *context)?, is_first) else {
            let message = "`with ... from` is supported only once, to choose the coherence order";
            let error = Diagnostic::new(name.span, message)
                .with_help("`co` is predefined, and so is `with co from generate_cos(r)`");
            return Err(self.refuse(error, *context));
        };
        let order = NodeId::COHERENCE;
        let node = self.graph.add(Operation::Difference(base, order));
        if node != NodeId::EMPTY {
            let (name, role, check) = ("coherence-order".into(), Role::Require, Check::Empty);
            self.axioms.push(Axiom { name, role, check, negated: false, node, place });
        }
        self.scopes.bind(context, &name.text, Value::Node(Kind::Relation, order));
        Ok(())
    }

    fn include(&mut self, name: &Name, context: &mut Context) -> Compiled<()> {
        let outer = *context;
        let refuse = |message: String| Failure::Refused(Diagnostic::new(name.span, message), outer);
        let origin = self.locate(name, outer)?;
        if self.reading.contains(&identity(&origin)) {
            return Err(refuse(format!("`{}` includes itself, through this line", name.text)));
        }
        if self.scopes.origins.len() > MAX_INCLUDES + 1 {
            return Err(refuse(format!("a model can have {MAX_INCLUDES} includes")));
        }
        let source = match &origin {
            Origin::File(path) => crate::text::read(path).map_err(|error| {
                refuse(format!("cannot include `{}`: {}", name.text, error.message()))
            })?,
            _ => library::find(&name.text).map_or("", |(_, source)| source).to_owned(),
        };
        let result = self.file(&source, origin, context);
        result.map(drop).map_err(|failure| self.at_caller(failure, name.span, outer))
    }

    fn locate(&self, name: &Name, context: Context) -> Compiled<Origin> {
        let beside = match self.scopes.origin(context) {
            Origin::File(path) if !library::is_reserved(&name.text) => {
                Some(path.parent().unwrap_or(Path::new("")).join(&*name.text))
            }
            _ => None,
        };
        if let Some(path) = beside.as_deref().filter(|path| path.exists()) {
            return Ok(Origin::File(path.into()));
        }
        if let Some((file, _)) = library::find(&name.text) {
            return Ok(Origin::Library(file));
        }
        let model = name.text.strip_suffix(".cat").filter(|stem| Model::named(stem).is_ok());
        let help = match (nearest(&name.text, library::FILES.map(|(file, _)| file)), beside) {
            _ if model.is_some() => {
                format!(
                    "`litmus models {0} > {0}.cat` writes that model",
                    model.unwrap_or_default()
                )
            }
            (Some(near), _) => format!("did you mean the built-in `{near}`?"),
            (None, Some(path)) => format!("`{}` does not exist", path.display()),
            (None, None) => "a model that is not in a file includes only built-in files".into(),
        };
        let error = Diagnostic::new(name.span, format!("cannot find `{}` to include", name.text));
        Err(self.refuse(error.with_help(help), context))
    }

    fn files(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        for origin in &self.scopes.origins {
            if let Origin::File(path) = origin
                && !files.contains(&path.to_path_buf())
            {
                files.push(path.to_path_buf());
            }
        }
        files
    }
}

/// The same for all the paths that lead to one file.
fn identity(origin: &Origin) -> Origin {
    match origin {
        Origin::File(path) => Origin::File(path.canonicalize().map_or(path.clone(), Into::into)),
        other => other.clone(),
    }
}
