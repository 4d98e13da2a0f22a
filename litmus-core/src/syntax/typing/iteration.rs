//! `for`, and what it runs over.

use std::rc::Rc;

use syn::Expr as E;

use super::{Checker, ExitKind};
use crate::syntax::tree::{Adapter, Expr, Iteration, Kind, Over};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site};

impl Checker<'_> {
    pub(super) fn for_loop(&mut self, written: &syn::ExprForLoop, site: Site) -> Expr {
        let iteration = Box::new(self.iteration(&written.expr));
        let item = iteration.item.clone();
        let item = if iteration.enumerated { Ty::Tuple(Rc::new([Ty::USIZE, item])) } else { item };
        let target = self.enter(ExitKind::Iteration, written.label.as_ref(), Ty::unit());
        let (pattern, body) = self.scoped(|this| {
            let pattern = this.irrefutable(&written.pat, &item);
            (pattern, this.loop_body(&written.body, this.context.flow.clone()))
        });
        self.node(Kind::For(target, pattern, iteration, body), Ty::unit(), site)
    }

    pub(super) fn iteration(&mut self, written: &E) -> Iteration {
        const HELP: &str = "`for` takes `a..b`, `a..=b` or an array, then `rev`, `step_by` and, \
                            last, `enumerate`";
        let site = Site::of_expr(written);
        let plain = |over, item| Iteration { over, adapters: Vec::new(), enumerated: false, item };
        let array = match written {
            E::Paren(inner) => return self.iteration(&inner.expr),
            E::Range(syn::ExprRange { start: Some(start), end: Some(end), limits, .. }) => {
                let item = self.tree.types.integer();
                let (start, end) = (self.expect(start, &item), self.expect(end, &item));
                let inclusive = matches!(limits, syn::RangeLimits::Closed(_));
                return plain(Over::Range { start, end, inclusive }, item);
            }
            E::Range(_) => self.fail(
                Mistake::new(site, "this range needs both its ends").help("or count in a `loop`"),
            ),
            E::MethodCall(call) if call.method == "iter" || call.method == "into_iter" => {
                let array = self.receiver(&call.receiver);
                if call.method == "iter" && matches!(self.known(&array.ty), Ty::Array(..)) {
                    self.report(
                        Mistake::new(call.method.span(), "only shared state has references")
                            .help("write `into_iter`"),
                    );
                }
                array
            }
            E::MethodCall(call) => {
                let mut inner = self.iteration(&call.receiver);
                match (call.method.to_string().as_str(), call.args.len(), inner.enumerated) {
                    ("rev", 0, false) => inner.adapters.push(Adapter::Reverse),
                    ("step_by", 1, false) => {
                        inner
                            .adapters
                            .push(Adapter::StepBy(self.expect(&call.args[0], &Ty::USIZE)));
                    }
                    ("enumerate", 0, false) => inner.enumerated = true,
                    (name, ..) => {
                        let message = format!("the language has no `{name}` here");
                        self.report(Mistake::new(call.method.span(), message).help(HELP));
                        inner.item = Ty::Error;
                    }
                }
                return inner;
            }
            _ => self.expr(written),
        };
        let item = match (self.known(&array.ty), self.referent(&array.ty)) {
            (Ty::Array(element, _), _) => Ty::clone(&element),
            (_, Ty::Array(element, _) | Ty::Slice(element)) => Ty::Ref(element),
            (_, Ty::Error) => Ty::Error,
            (_, other) => {
                let message = format!("cannot iterate over `{}`", self.show(&other));
                self.fail(Mistake::new(site, message).help(HELP)).ty
            }
        };
        plain(Over::Array(array), item)
    }
}
