//! A test as a whole: its shared state and its threads.

use std::rc::Rc;

use proc_macro2::TokenStream;
use quote::ToTokens;

use super::{Binding, Checker, Context, Flow};
use crate::program::{Loc, Location};
use crate::syntax::items::{Block, Definition, SharedItem, TestItem, ThreadItem};
use crate::syntax::tree::{Kind, Over, Pattern, Shared, Thread, Variable};
use crate::syntax::types::Ty;
use crate::syntax::{MAX_THREADS, MAX_WORDS, Mistake, Site, items, names, parse, subject};
use crate::value::Word;

impl Checker<'_> {
    pub(super) fn test(&mut self, block: &Block, test: &TestItem) {
        if let Some(extra) = test.shared.get(MAX_WORDS) {
            return self.report(too_many_locations(extra));
        }
        let list = |list: &[Definition]| list.iter().map(|one| Rc::clone(&one.item)).collect();
        for (index, shared) in test.shared.iter().enumerate() {
            let name = names::of(&shared.name);
            let mut definitions = block.definitions.iter().chain(&test.definitions);
            if self.lookup(&name).is_some()
                || definitions.any(|one| items::defined_name(&one.item) == Some(&shared.name))
            {
                self.duplicate(&shared.name);
            } else {
                self.context.scope.push((name, Binding::Shared(index)));
            }
        }
        let used = subject::reachable(block, test);
        for other in block.others.iter().chain(&test.others) {
            // The block's own imports may be for its tests of real code.
            if subject::defined(&other.item).iter().any(|name| used.contains(name)) {
                self.import(&other.item);
            }
        }
        let outer = self.define(list(&block.definitions));
        let outside = Context { scope: self.context.scope.clone(), ..Context::default() };
        let inner = self.define(list(&test.definitions));

        let flaws = self.flaws;
        let (own, borrowed) = test.shared.split_at(test.shared.len() - test.borrowed_statics);
        own.iter().for_each(|shared| self.shared(shared));
        self.within(outside, |this| borrowed.iter().for_each(|shared| this.shared(shared)));
        let state_is_sound = self.flaws == flaws;
        for index in inner {
            self.meaning(index, test.name.span().into());
        }
        let mut checks = Vec::new();
        for thread in &test.threads {
            let flaws = self.flaws;
            self.thread(thread);
            if self.tree.threads.iter().map(Thread::instances).sum::<usize>() > MAX_THREADS {
                self.tree.threads.clear();
                let message = format!("a test has at most {MAX_THREADS} threads");
                return self.report(Mistake::new(thread.name.span(), message));
            }
            checks.push((std::mem::take(&mut self.pending), self.flaws > flaws));
        }
        self.claims(block, test);

        // Claims may fix the types of variables, so the checks of the threads come last.
        for (index, (pending, flawed)) in checks.into_iter().enumerate() {
            let flaws = self.flaws;
            self.pending = pending;
            self.settle(0, flawed);
            if flawed || !state_is_sound || self.flaws > flaws {
                self.tree.threads[index].body = None;
            }
        }
        if self.tree.threads.iter().all(|thread| thread.instances() == 0)
            && (test.threads.is_empty() || self.mistakes.is_empty())
        {
            self.report(
                Mistake::new(test.name.span(), format!("test `{}` has no threads", test.name))
                    .help("add `thread name { ... }`"),
            );
        }
        self.tree.borrowed = outer.filter(|&index| self.is_checked(index)).collect();

        let borrowed = self.tree.borrowed.iter().flat_map(|&at| &block.definitions[at].tokens);
        let written: Vec<_> = test.tokens.last().into_iter().chain(borrowed).cloned().collect();
        parse::inert_within(&written).into_iter().for_each(|mistake| self.report(mistake));
    }

    fn shared(&mut self, item: &SharedItem) {
        let mut ty = self.ty(&item.ty);
        let first = self.tree.locations.len();
        match ty.locations() {
            None if ty == Ty::Error => self.flaws += 1,
            None => {
                let shown = self.show(&ty);
                let help = match ty {
                    Ty::Scalar(scalar) => format!(
                        "write `{}`, or `Cell<{shown}>` for plain memory",
                        self.show(&Ty::Atomic(scalar))
                    ),
                    _ => "write an atomic, a `Cell`, or an array of these".to_owned(),
                };
                let message = format!("threads cannot share a `{shown}`");
                self.report(Mistake::new(Site::of(&item.ty), message).help(help));
                ty = Ty::Error;
            }
            Some(count) if first + count > MAX_WORDS => {
                self.report(too_many_locations(item));
                ty = Ty::Error;
            }
            Some(_) => {
                let words = self.initial(&item.initial, &ty).unwrap_or_default();
                self.allocate(names::of(&item.name), &ty, &mut words.into_iter());
            }
        }
        self.tree.shared.push(Shared { name: item.name.clone(), ty, first: Loc(first as u32) });
    }

    fn allocate(&mut self, name: String, ty: &Ty, words: &mut dyn Iterator<Item = Word>) {
        match *ty {
            Ty::Array(ref element, len) => {
                (0..len).for_each(|at| self.allocate(format!("{name}[{at}]"), element, words));
            }
            Ty::Atomic(scalar) | Ty::Cell(scalar) => self.tree.locations.push(Location {
                name,
                ty: scalar,
                atomic: matches!(ty, Ty::Atomic(_)),
                initial: words.next().unwrap_or(0),
            }),
            _ => {}
        }
    }

    /// The words of an initialiser, which may wrap each value in `new`.
    fn initial(&mut self, written: &syn::Expr, ty: &Ty) -> Option<Vec<Word>> {
        let mismatch = |this: &mut Self, found: Ty| {
            let flaws = this.flaws;
            this.demand(ty, &found, Site::of_expr(written));
            (this.flaws == flaws).then_some(())
        };
        match (written, ty) {
            (syn::Expr::Paren(inner), _) => self.initial(&inner.expr, ty),
            (syn::Expr::Const(syn::ExprConst { block, .. }), _)
                if matches!(block.stmts[..], [syn::Stmt::Expr(_, None)]) =>
            {
                let syn::Stmt::Expr(inner, _) = &block.stmts[0] else { return None };
                self.initial(inner, ty)
            }
            (syn::Expr::Array(array), Ty::Array(element, _)) => {
                mismatch(self, Ty::Array(Rc::clone(element), array.elems.len()))?;
                let parts: Vec<_> = array.elems.iter().map(|e| self.initial(e, element)).collect();
                Some(parts.into_iter().collect::<Option<Vec<_>>>()?.concat())
            }
            (syn::Expr::Repeat(repeat), Ty::Array(element, _)) => {
                let len = self.length(&repeat.len)?;
                mismatch(self, Ty::Array(Rc::clone(element), len))?;
                Some(self.initial(&repeat.expr, element)?.repeat(len))
            }
            (syn::Expr::Call(call), Ty::Array(element, len)) if from_fn(call).is_some() => {
                let (index, body) = from_fn(call)?;
                let part = |at: usize| {
                    self.scoped(|this| {
                        this.define(vec![Rc::new(syn::parse_quote!(const #index: usize = #at;))]);
                        this.initial(body, element)
                    })
                };
                Some((0..*len).map(part).collect::<Option<Vec<_>>>()?.concat())
            }
            (syn::Expr::Call(call), _) => {
                let syn::Expr::Path(path) = &*call.func else {
                    return self.constant(written, &ty.contents());
                };
                let owner = names::owner(path);
                let built = match (owner.as_deref(), ty) {
                    (Some("Default"), _) | (Some("Cell"), Ty::Cell(_)) => Some(ty.clone()),
                    (Some("Cell"), Ty::Atomic(scalar)) => Some(Ty::Cell(*scalar)),
                    (Some(owner), _) => self.plain_type(owner, Site::of(path)),
                    (None, _) => None,
                };
                let built = built.filter(|built| built.locations().is_some());
                match (built, names::last(&path.path).as_str(), call.args.len()) {
                    (Some(built), "new", 1) => {
                        mismatch(self, built)?;
                        self.constant(&call.args[0], &ty.contents())
                    }
                    (Some(built), "default", 0) => {
                        mismatch(self, built)?;
                        Some(vec![0; ty.locations()?])
                    }
                    _ => self.constant(written, &ty.contents()),
                }
            }
            _ => self.constant(written, &ty.contents()),
        }
    }

    fn thread(&mut self, item: &ThreadItem) {
        let name = names::of(&item.name);
        if self.tree.threads.iter().any(|other| other.name == name) {
            self.duplicate(&item.name);
        }
        let context = Context { scope: self.context.scope.clone(), ..Context::default() };
        let thread = self.within(context, |this| {
            let index = item.index.as_ref().map(|(pattern, range)| this.indices(pattern, range));
            let (mut variables, mut returns) = (Vec::new(), false);
            let body = this.function(Vec::new(), Ty::unit(), |this| {
                let mut seen = this.context.scope.len();
                let (mut statements, tail) = this.statements(&item.body, &mut |this, statement| {
                    for (name, binding) in &this.context.scope[seen..] {
                        let &Binding::Local { id: local, .. } = binding else { continue };
                        variables.retain(|old: &Variable| old.name != *name);
                        let skippable = this.context.exits[0].flow.0.is_some();
                        variables.push(Variable {
                            name: name.clone(),
                            local,
                            statement,
                            skippable,
                        });
                    }
                    seen = this.context.scope.len();
                });
                // The value of a last expression without `;` is of no use to anyone.
                statements.extend(tail.map(Self::statement));
                let mut end: Flow = this.context.exits[0].flow.clone();
                returns = end.0.is_some();
                end.merge(this.context.flow.clone());
                variables.iter_mut().for_each(|one| one.skippable |= end.lacks(one.local));
                let site = item.body.brace_token.span.join().into();
                this.node(Kind::Block(statements, None, None), Ty::unit(), site)
            });
            Thread { name, index, body: Some(body), returns, variables }
        });
        self.tree.threads.push(thread);
    }

    fn indices(&mut self, pattern: &syn::Pat, range: &syn::Expr) -> (Pattern, Ty, Vec<i128>) {
        let flaws = self.flaws;
        let chain = self.chain(range);
        let (is_plain, iteration) = (chain.is_plain(), chain.source);
        let mut values = Vec::new();
        match &iteration.over {
            _ if self.flaws > flaws => {}
            Over::Range { start, end, inclusive } if is_plain => {
                if let Some(scalar) = self.tree.types.scalar(&iteration.item)
                    && let (Some(start), Some(end)) = (self.evaluate(start), self.evaluate(end))
                {
                    let end = scalar.number(end[0]) + i128::from(*inclusive);
                    values.extend((scalar.number(start[0])..end).take(MAX_THREADS + 1));
                }
            }
            _ => self.report(
                Mistake::new(Site::of_expr(range), "expected a plain range").help("write `0..N`"),
            ),
        }
        (self.irrefutable(pattern, &iteration.item), iteration.item, values)
    }
}

fn too_many_locations(item: &SharedItem) -> Mistake {
    Mistake::new(Site::of(&item.ty), format!("a test has at most {MAX_WORDS} shared locations"))
}

/// The parameter and the body of `array::from_fn(|i| ...)`.
fn from_fn(call: &syn::ExprCall) -> Option<(TokenStream, &syn::Expr)> {
    let (syn::Expr::Path(name), [syn::Expr::Closure(closure)]) =
        (&*call.func, &call.args.iter().collect::<Vec<_>>()[..])
    else {
        return None;
    };
    let index = match closure.inputs.iter().collect::<Vec<_>>()[..] {
        [syn::Pat::Ident(index)] => index.ident.to_token_stream(),
        [syn::Pat::Wild(index)] => index.underscore_token.to_token_stream(),
        _ => return None,
    };
    (names::last(&name.path) == "from_fn").then_some((index, &closure.body))
}
