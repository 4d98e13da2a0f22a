//! Iterators: what a `for` runs over, and what `all`, `sum` and their kin consume.

use std::rc::Rc;

use syn::Expr as E;

use super::call::Arguments;
use super::library::Receiver;
use super::{Checker, ExitKind};
use crate::syntax::tree::*;
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, library};

const ADAPTERS: [&str; 7] = ["rev", "step_by", "copied", "cloned", "enumerate", "map", "filter"];
const HELP: &str = "an iterator is a range or an array, then `rev` or `step_by`, then `enumerate`, \
                    then `map` or `filter`";

/// An iterator. It is no value: it becomes the one loop that consumes it.
pub(super) struct Chain {
    pub(super) source: Iteration,
    stages: Vec<Stage>,
    /// The type of what comes out at its end.
    pub(super) item: Ty,
    /// Whether Rust gives a reference to that, as `iter` does of a thread's own array.
    pub(super) is_lent: bool,
}

enum Stage {
    Map(Rc<Function>),
    Filter(Rc<Function>),
}

impl Chain {
    fn new(over: Over, item: Ty) -> Self {
        let source =
            Iteration { over, adapters: Vec::new(), enumerated: false, item: item.clone() };
        Self { source, stages: Vec::new(), item, is_lent: false }
    }

    pub(super) fn is_plain(&self) -> bool {
        self.source.adapters.is_empty() && self.is_indexed()
    }

    /// Whether its items are still those of the range or the array.
    fn is_indexed(&self) -> bool {
        !self.source.enumerated && self.stages.is_empty()
    }
}

/// Whether an expression is written as an iterator.
pub(super) fn is_iterator(written: &E) -> bool {
    match written {
        E::Paren(inner) => is_iterator(&inner.expr),
        E::Range(_) => true,
        E::MethodCall(call) if call.method == "iter" || call.method == "into_iter" => true,
        E::MethodCall(call) => {
            ADAPTERS.iter().any(|name| call.method == name) && is_iterator(&call.receiver)
        }
        _ => false,
    }
}

impl Checker<'_> {
    pub(super) fn for_loop(&mut self, written: &syn::ExprForLoop, site: Site) -> Expr {
        // In a method of the library, the loop runs over the receiver.
        let (chain, references) = match self.context.chain.take() {
            Some(chain) => (chain, 0),
            None => {
                let chain = self.chain(&written.expr);
                let references = usize::from(chain.is_lent);
                (chain, references)
            }
        };
        let target = self.enter(ExitKind::Iteration, written.label.as_ref(), Ty::unit());
        let (pattern, body) = self.scoped(|this| {
            let pattern = this.borrowed(&written.pat, &chain.item, references);
            (pattern, this.loop_body(&written.body, this.context.flow.clone()))
        });
        let (pattern, body) = self.staged(&chain, target, pattern, body, site);
        self.node(Kind::For(target, pattern, Box::new(chain.source), body), Ty::unit(), site)
    }

    /// The pattern and the body of a loop that takes each item through `map` and `filter` first.
    fn staged(
        &mut self,
        chain: &Chain,
        target: Target,
        pattern: Pattern,
        body: Box<Expr>,
        site: Site,
    ) -> (Pattern, Box<Expr>) {
        if chain.stages.is_empty() {
            return (pattern, body);
        }
        let binding = |pattern, value| Statement {
            kind: StatementKind::Let { pattern, value: Some(Box::new(value)), otherwise: None },
            site,
        };
        let (first, mut item) = self.temporary(&counted(&chain.source), site);
        let mut statements = Vec::new();
        for stage in &chain.stages {
            let (Stage::Map(function) | Stage::Filter(function)) = stage;
            let call = Kind::Call(Rc::clone(function), vec![self.variable_at(item, site)]);
            let call = self.node(call, function.result.clone(), site);
            statements.push(match stage {
                Stage::Map(_) => {
                    let (pattern, next) = self.temporary(&function.result, site);
                    item = next;
                    binding(pattern, call)
                }
                Stage::Filter(_) => {
                    let skip = Box::new(self.node(Kind::Continue(target), Ty::unit(), site));
                    let kind = Kind::If(Box::new(call), Box::new(self.unit(site)), Some(skip));
                    Self::statement(self.node(kind, Ty::unit(), site))
                }
            });
        }
        statements.push(binding(pattern, self.variable_at(item, site)));
        (first, Box::new(self.node(Kind::Block(statements, Some(body), None), Ty::unit(), site)))
    }

    pub(super) fn chain(&mut self, written: &E) -> Chain {
        let site = Site::of_expr(written);
        let (array, is_iter) = match written {
            E::Paren(inner) => return self.chain(&inner.expr),
            E::Range(syn::ExprRange { start: Some(start), end: Some(end), limits, .. }) => {
                let item = self.tree.types.integer();
                let (start, end) = (self.expect(start, &item), self.expect(end, &item));
                let inclusive = matches!(limits, syn::RangeLimits::Closed(_));
                return Chain::new(Over::Range { start, end, inclusive }, item);
            }
            E::Range(_) => {
                let mistake = Mistake::new(site, "this range needs both its ends");
                (self.fail(mistake.help("or count in a `loop`")), false)
            }
            E::MethodCall(call) if call.method == "into_iter" && is_iterator(&call.receiver) => {
                return self.chain(&call.receiver);
            }
            E::MethodCall(call) if call.method == "iter" || call.method == "into_iter" => {
                (self.receiver(&call.receiver), call.method == "iter")
            }
            E::MethodCall(call) if is_iterator(&call.receiver) => {
                let mut chain = self.chain(&call.receiver);
                if let Err(mistake) = self.adapt(&mut chain, call) {
                    chain.item = self.fail(mistake).ty;
                }
                return chain;
            }
            _ => (self.expr(written), false),
        };
        let (item, is_lent) = match (self.known(&array.ty), self.referent(&array.ty)) {
            (Ty::Array(element, _), _) => (Ty::clone(&element), is_iter),
            (_, Ty::Array(element, _) | Ty::Slice(element)) => (Ty::Ref(element), false),
            (_, Ty::Error) => (Ty::Error, false),
            (_, other) => {
                let message = format!("cannot iterate over `{}`", self.show(&other));
                (self.fail(Mistake::new(site, message).help(HELP)).ty, false)
            }
        };
        Chain { is_lent, ..Chain::new(Over::Array(array), item) }
    }

    fn adapt(&mut self, chain: &mut Chain, call: &syn::ExprMethodCall) -> Result<(), Mistake> {
        let name = call.method.to_string();
        let references = usize::from(chain.is_lent);
        match (name.as_str(), &call.args.iter().collect::<Vec<_>>()[..]) {
            _ if chain.item == Ty::Error => {}
            _ if call.turbofish.is_some() => return Err(lacking(call)),
            ("rev", []) if chain.is_indexed() => chain.source.adapters.push(Adapter::Reverse),
            ("step_by", [step]) if chain.is_indexed() => {
                chain.source.adapters.push(Adapter::StepBy(self.expect(step, &Ty::USIZE)));
            }
            ("copied" | "cloned", []) if chain.is_lent => chain.is_lent = false,
            ("enumerate", []) if chain.is_lent => return Err(needs_copies(call)),
            ("enumerate", []) if chain.is_indexed() => {
                chain.source.enumerated = true;
                chain.item = counted(&chain.source);
            }
            ("map", [closure]) => {
                let result = self.tree.types.any();
                let item = std::mem::replace(&mut chain.item, Ty::Error);
                if let Some(function) = self.closure(closure, &[item], references, result) {
                    (chain.item, chain.is_lent) = (function.result.clone(), false);
                    chain.stages.push(Stage::Map(function));
                }
            }
            ("filter", [closure]) => {
                let item = std::slice::from_ref(&chain.item);
                let function = self.closure(closure, item, references + 1, Ty::BOOL);
                chain.stages.extend(function.map(Stage::Filter));
            }
            _ => return Err(lacking(call)),
        }
        Ok(())
    }

    /// A method of an iterator that gives a value.
    pub(super) fn consume(
        &mut self,
        call: &syn::ExprMethodCall,
        written: Arguments,
        site: Site,
    ) -> Expr {
        let (name, at) = (call.method.to_string(), Site::from(call.method.span()));
        let chain = self.chain(&call.receiver);
        if chain.item == Ty::Error {
            return self.spoilt(site);
        }
        if let (true, "contains", Over::Range { .. }) =
            (chain.is_plain(), &*name, &chain.source.over)
            && let Over::Range { start, end, inclusive } = chain.source.over
        {
            let ty = Ty::Array(Rc::new(chain.item), 2);
            let ends = Receiver::Value(self.node(Kind::Sequence(vec![start, end]), ty, site));
            return self.library_call(library::range_contains(inclusive), ends, written, at, site);
        }
        let Some((_, source)) = library::consumers().find(|method| method.0 == name) else {
            let known: Vec<&str> = library::consumers().map(|method| method.0).collect();
            let help = format!("end an iterator with one of {}, or write `for`", known.join(", "));
            return self.fail(lacking(call).help(help));
        };
        if chain.is_lent && source.contains("-> Option<T>") {
            return self.fail(needs_copies(call));
        }
        self.library_call(source, Receiver::Chain(Box::new(chain)), written, at, site)
    }
}

/// The type of an item, with its count if it has one.
fn counted(source: &Iteration) -> Ty {
    let item = source.item.clone();
    if source.enumerated { Ty::Tuple(Rc::new([Ty::USIZE, item])) } else { item }
}

fn lacking(call: &syn::ExprMethodCall) -> Mistake {
    let message = format!("the language has no `{}` here", call.method);
    Mistake::new(call.method.span(), message).help(HELP)
}

fn needs_copies(call: &syn::ExprMethodCall) -> Mistake {
    Mistake::new(call.method.span(), "only shared state has references")
        .help("write `into_iter` in place of `iter`")
}
