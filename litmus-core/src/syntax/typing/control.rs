//! Blocks, branches and loops.

use std::rc::Rc;

use syn::Expr as E;

use super::{Checker, Exit, ExitKind, Flow, Pending};
use crate::syntax::tree::*;
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, parse};

impl Checker<'_> {
    pub(super) fn enter(&mut self, kind: ExitKind, label: Option<&syn::Label>, ty: Ty) -> Target {
        self.targets += 1;
        let (target, label) = (Target(self.targets), label.map(|label| label.name.to_string()));
        self.context.exits.push(Exit { kind, label, target, ty, flow: Flow::UNREACHABLE });
        target
    }

    /// Ends what was last entered: control may also have left it from within.
    pub(super) fn leave(&mut self) {
        if let Some(exit) = self.context.exits.pop() {
            self.context.flow.merge(exit.flow);
        }
    }

    /// An expression after which control does not go on. It has any type.
    pub(super) fn diverging(&mut self, kind: Kind, site: Site) -> Expr {
        self.context.flow = Flow::UNREACHABLE;
        let ty = self.tree.types.any();
        self.node(kind, ty, site)
    }

    pub(super) fn block(&mut self, block: &syn::Block, label: Option<&syn::Label>) -> Expr {
        let ty = self.tree.types.any();
        let site = block.brace_token.span.join().into();
        let target = label.map(|_| self.enter(ExitKind::Block, label, ty.clone()));
        let (statements, tail) = self.scoped(|this| this.statements(block, &mut |_, _| {}));
        match &tail {
            Some(tail) => self.coerce(&ty, tail),
            None if self.context.flow.0.is_some() => self.demand(&ty, &Ty::unit(), site),
            None => {}
        }
        if target.is_some() {
            self.leave();
        }
        self.node(Kind::Block(statements, tail.map(Box::new), target), ty, site)
    }

    /// The statements and the last expression. `after` is called with the index of each `let`.
    pub(super) fn statements(
        &mut self,
        block: &syn::Block,
        after: &mut dyn FnMut(&mut Self, usize),
    ) -> (Vec<Statement>, Option<Expr>) {
        let mut items = Vec::new();
        for statement in &block.stmts {
            let syn::Stmt::Item(item) = statement else { continue };
            match parse::is_definition(item) {
                Ok(true) => items.push(Rc::new(item.clone())),
                Ok(false) => self.import(item),
                Err(mistake) => self.report(mistake),
            }
        }
        for index in self.define(items) {
            self.meaning(index, block.brace_token.span.join().into());
        }

        let mut statements = Vec::new();
        for (index, statement) in block.stmts.iter().enumerate() {
            let (expr, semicolon) = match statement {
                syn::Stmt::Item(_) => continue,
                // A stray `;`.
                syn::Stmt::Expr(E::Verbatim(tokens), _) if tokens.is_empty() => continue,
                syn::Stmt::Local(local) => {
                    statements.push(self.let_statement(local));
                    after(self, index);
                    continue;
                }
                syn::Stmt::Expr(expr, semicolon) => (self.expr(expr), semicolon),
                syn::Stmt::Macro(call) => {
                    (self.macro_call(&call.mac, Site::of(&call.mac)), &call.semi_token)
                }
            };
            match semicolon {
                None if index + 1 == block.stmts.len() => return (statements, Some(expr)),
                None => self.coerce(&Ty::unit(), &expr),
                Some(_) => {}
            }
            let mut statement = Self::statement(expr);
            statement.site.last = semicolon.map_or(statement.site.last, |token| token.span);
            statement.site = self.place(statement.site);
            statements.push(statement);
        }
        (statements, None)
    }

    pub(super) fn statement(expr: Expr) -> Statement {
        Statement { site: expr.site, kind: StatementKind::Expr(expr) }
    }

    fn let_statement(&mut self, local: &syn::Local) -> Statement {
        let site = self.place(Site { first: local.let_token.span, last: local.semi_token.span });
        let (written, ty) = match &local.pat {
            syn::Pat::Type(typed) => (&*typed.pat, self.value_type(&typed.ty)),
            other => (other, self.tree.types.any()),
        };
        let value = local.init.as_ref().map(|init| self.expect(&init.expr, &ty));
        let otherwise = local.init.as_ref().and_then(|init| init.diverge.as_ref()).map(|(_, e)| {
            let matched = self.context.flow.clone();
            let otherwise = self.expr(e);
            if std::mem::replace(&mut self.context.flow, matched).0.is_some() {
                self.report(
                    Mistake::new(otherwise.site, "the `else` of a `let` must not run to its end")
                        .help("end it with `return`, `break`, `continue` or `panic!()`"),
                );
            }
            otherwise
        });
        let pattern = match otherwise {
            Some(_) => self.pattern(written, &ty),
            None => self.irrefutable(written, &ty),
        };
        let mut bound = Vec::new();
        pattern.bindings(&mut bound);
        for &id in &bound {
            self.defer(self.tree.locals[id.0].name.span().into(), Pending::Inferred(id));
        }
        if let (None, Some(unset)) = (&value, &mut self.context.flow.0) {
            unset.extend(bound);
        }
        let (value, otherwise) = (value.map(Box::new), otherwise.map(Box::new));
        Statement { kind: StatementKind::Let { pattern, value, otherwise }, site }
    }

    /// A condition, whose `let`s bind their names in the current scope.
    pub(super) fn condition(&mut self, written: &E) -> Expr {
        let kind = match written {
            E::Let(test) => {
                let value = self.expr(&test.expr);
                Kind::Matches(self.pattern(&test.pat, &value.ty), Box::new(value))
            }
            E::Binary(syn::ExprBinary { left, op: syn::BinOp::And(_), right, .. }) => {
                let left = self.condition(left);
                let skipped = self.context.flow.clone();
                let right = self.condition(right);
                self.context.flow.merge(skipped);
                Kind::And(Box::new(left), Box::new(right))
            }
            E::Assign(_) => {
                let mistake = Mistake::new(Site::of_expr(written), "a condition cannot assign");
                return self.fail(mistake.help("compare with `==`"));
            }
            _ => return self.expect(written, &Ty::BOOL),
        };
        self.node(kind, Ty::BOOL, Site::of_expr(written))
    }

    pub(super) fn if_else(&mut self, written: &syn::ExprIf, site: Site) -> Expr {
        let (condition, skipped, then) = self.scoped(|this| {
            let condition = this.condition(&written.cond);
            (condition, this.context.flow.clone(), this.block(&written.then_branch, None))
        });
        let taken = std::mem::replace(&mut self.context.flow, skipped);
        let otherwise = written.else_branch.as_ref().map(|(_, e)| self.expect(e, &then.ty));
        self.context.flow.merge(taken);
        if otherwise.is_none() && !self.tree.types.unify(&then.ty, &Ty::unit()) {
            return self.fail(
                Mistake::new(site, "this `if` has a value but no `else`")
                    .help("add an `else`, or end the block with `;`"),
            );
        }
        let ty = then.ty.clone();
        self.node(Kind::If(Box::new(condition), Box::new(then), otherwise.map(Box::new)), ty, site)
    }

    pub(super) fn match_arms(&mut self, written: &syn::ExprMatch, site: Site) -> Expr {
        let value = self.expr(&written.expr);
        let ty = self.tree.types.any();
        let (before, mut after) = (self.context.flow.clone(), Flow::UNREACHABLE);
        let mut arms = Vec::new();
        for arm in &written.arms {
            self.context.flow = before.clone();
            let (pattern, guard) = match &arm.pat {
                syn::Pat::Guard(guarded) => (&*guarded.pat, Some(&*guarded.guard)),
                other => (other, None),
            };
            arms.push(self.scoped(|this| Arm {
                pattern: this.pattern(pattern, &value.ty),
                guard: guard.map(|guard| this.condition(guard)),
                body: this.expect(&arm.body, &ty),
            }));
            after.merge(self.context.flow.clone());
        }
        self.context.flow = after;
        let unguarded = arms.iter().filter(|arm| arm.guard.is_none());
        let patterns = unguarded.map(|arm| arm.pattern.clone()).collect();
        self.defer(value.site, Pending::Covered(patterns, value.ty.clone(), false));
        self.node(Kind::Match(Box::new(value), arms), ty, site)
    }

    pub(super) fn looping(
        &mut self,
        label: Option<&syn::Label>,
        condition: Option<&E>,
        body: &syn::Block,
        site: Site,
    ) -> Expr {
        let (kind, ty) = match condition {
            Some(_) => (ExitKind::Iteration, Ty::unit()),
            None => (ExitKind::Loop, self.tree.types.any()),
        };
        let target = self.enter(kind, label, ty.clone());
        let (condition, body) = self.scoped(|this| {
            let condition = condition.map(|condition| Box::new(this.condition(condition)));
            let end =
                if condition.is_some() { this.context.flow.clone() } else { Flow::UNREACHABLE };
            (condition, this.loop_body(body, end))
        });
        self.node(Kind::Loop(target, condition, body), ty, site)
    }

    pub(super) fn loop_body(&mut self, body: &syn::Block, end: Flow) -> Box<Expr> {
        let body = self.block(body, None);
        self.coerce(&Ty::unit(), &body);
        self.context.flow = end;
        self.leave();
        Box::new(body)
    }

    /// The index of what `break` or `continue` leaves.
    fn exit(
        &self,
        word: &str,
        label: Option<&syn::Lifetime>,
        site: Site,
    ) -> Result<usize, Mistake> {
        let exits = &self.context.exits;
        let is_loop = |exit: &Exit| matches!(exit.kind, ExitKind::Loop | ExitKind::Iteration);
        let Some(label) = label.map(ToString::to_string) else {
            let innermost = exits.len().checked_sub(1).filter(|&last| is_loop(&exits[last]));
            return innermost.ok_or_else(|| Mistake::new(site, format!("`{word}` outside a loop")));
        };
        let fits = |exit: &Exit| exit.label.as_ref() == Some(&label);
        let found =
            exits.iter().rposition(fits).filter(|&at| word == "break" || is_loop(&exits[at]));
        found.ok_or_else(|| Mistake::new(site, format!("there is no loop `{label}` around this")))
    }

    pub(super) fn break_out(&mut self, written: &syn::ExprBreak, site: Site) -> Expr {
        let exit = match self.exit("break", written.label.as_ref(), site) {
            Ok(exit) => exit,
            Err(mistake) => return self.fail(mistake),
        };
        if written.expr.is_some() && self.context.exits[exit].kind == ExitKind::Iteration {
            return self.fail(
                Mistake::new(site, "only `loop` can `break` with a value")
                    .help("assign the value to a variable first"),
            );
        }
        let value = written.expr.as_ref().map(|value| self.expr(value));
        self.leave_with(exit, value, site)
    }

    pub(super) fn return_from(&mut self, value: Option<&E>, site: Site) -> Expr {
        let value = value.map(|value| self.expr(value));
        self.return_with(value, site)
    }

    fn return_with(&mut self, value: Option<Expr>, site: Site) -> Expr {
        match self.context.exits.first() {
            Some(exit) if exit.kind == ExitKind::Body => self.leave_with(0, value, site),
            _ => self.fail(Mistake::new(site, "there is no `fn` or thread to return from")),
        }
    }

    fn leave_with(&mut self, exit: usize, value: Option<Expr>, site: Site) -> Expr {
        let Exit { target, ref ty, .. } = self.context.exits[exit];
        match (ty.clone(), &value) {
            (ty, Some(value)) => self.coerce(&ty, value),
            (ty, None) => self.demand(&ty, &Ty::unit(), site),
        }
        self.context.exits[exit].flow.merge(self.context.flow.clone());
        self.diverging(Kind::Leave(target, value.map(Box::new)), site)
    }

    pub(super) fn continue_loop(&mut self, written: &syn::ExprContinue, site: Site) -> Expr {
        match self.exit("continue", written.label.as_ref(), site) {
            Ok(exit) => self.diverging(Kind::Continue(self.context.exits[exit].target), site),
            Err(mistake) => self.fail(mistake),
        }
    }

    pub(super) fn question_mark(&mut self, written: &syn::ExprTry, site: Site) -> Expr {
        let value = self.expr(&written.expr);
        let other = Rc::new(self.tree.types.any());
        let (failure, result, payload) = match self.known(&value.ty) {
            Ty::Option(_) => (Variant::None, Ty::Option(other), None),
            Ty::Result(_, err) => {
                let payload = self.temporary(&err, site);
                (Variant::Err, Ty::Result(other, err), Some(payload))
            }
            Ty::Error => return value,
            _ => return self.fail(Mistake::new(site, "`?` takes an `Option` or a `Result`")),
        };
        let returned = self.context.exits.first().map(|exit| exit.ty.clone());
        if !returned.is_some_and(|returned| self.tree.types.unify(&returned, &result)) {
            let message = format!("this `?` needs a `fn` that returns `{}`", self.show(&result));
            return self.fail(Mistake::new(site, message).help("write `let ... else`, or `match`"));
        }
        let (pattern, payload) =
            payload.map_or((Pattern::Any, None), |(p, id)| (p, Some(self.variable_at(id, site))));
        let failed = self.node(Kind::Variant(failure, payload.map(Box::new)), result, site);
        let flow = self.context.flow.clone();
        let body = self.return_with(Some(failed), site);
        self.context.flow = flow;
        self.unwrap_or(value, Pattern::Variant(failure, Box::new(pattern)), body, site)
    }

    /// `match value { Some(v) | Ok(v) => v, pattern => body }`.
    pub(super) fn unwrap_or(
        &mut self,
        value: Expr,
        pattern: Pattern,
        body: Expr,
        site: Site,
    ) -> Expr {
        let (variant, ty) = match self.known(&value.ty) {
            Ty::Option(some) => (Variant::Some, Ty::clone(&some)),
            Ty::Result(ok, _) => (Variant::Ok, Ty::clone(&ok)),
            _ => return self.spoilt(site),
        };
        let (bind, bound) = self.temporary(&ty, site);
        let success = Pattern::Variant(variant, Box::new(bind));
        let arms = vec![
            Arm { pattern: success, guard: None, body: self.variable_at(bound, site) },
            Arm { pattern, guard: None, body },
        ];
        self.node(Kind::Match(Box::new(value), arms), ty, site)
    }
}
