//! `const`, `fn` and `type` items. Each is checked once, when it is first needed.

use std::rc::Rc;

use super::{Binding, Checker, Context, ExitKind, MAX_DEPTH};
use crate::syntax::items::defined_name;
use crate::syntax::tree::{Expr, Function, Pattern};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, lower, names};
use crate::value::Word;

pub(super) struct Entry {
    item: Rc<syn::Item>,
    scope: Rc<[(String, Binding)]>,
    state: State,
}

enum State {
    Unchecked,
    Checking,
    Checked(Meaning),
}

#[derive(Clone)]
pub(super) enum Meaning {
    Constant(Vec<Word>, Ty),
    Function(Rc<Function>, Vec<Ty>),
    Type(Ty),
    Spoilt,
}

impl Checker<'_> {
    /// Brings items into scope. They see each other, and what is in scope except variables.
    pub(super) fn define(&mut self, items: Vec<Rc<syn::Item>>) -> std::ops::Range<usize> {
        let first = self.definitions.len();
        if items.is_empty() {
            return first..first;
        }
        let outer = self.context.scope.len();
        for (offset, item) in items.iter().enumerate() {
            let Some(ident) = defined_name(item) else { continue };
            let name = names::of(ident);
            if name != "_" && self.context.scope[outer..].iter().any(|entry| entry.0 == name) {
                self.duplicate(ident);
            }
            self.context.scope.push((name, Binding::Definition(first + offset)));
        }
        let visible = self.context.scope.iter().filter(|e| !matches!(e.1, Binding::Local { .. }));
        let scope: Rc<[_]> = visible.cloned().collect();
        let entry = |item| Entry { item, scope: Rc::clone(&scope), state: State::Unchecked };
        self.definitions.extend(items.into_iter().map(entry));
        first..self.definitions.len()
    }

    /// A `use` has no effect, so it may not give a known name another meaning.
    pub(super) fn import(&mut self, item: &syn::Item) {
        let syn::Item::Use(item) = item else { return };
        let mut trees = vec![&item.tree];
        while let Some(tree) = trees.pop() {
            match tree {
                syn::UseTree::Path(path) => trees.push(&path.tree),
                syn::UseTree::Group(group) => trees.extend(&group.items),
                syn::UseTree::Rename(syn::UseRename { ident, rename, .. }) => {
                    let (old, new) = (names::of(ident), names::of(rename));
                    let help = match () {
                        _ if old == new || new == "_" => continue,
                        _ if names::is_built_in(&new) => format!("write `{old}` where it is meant"),
                        _ if names::find(&names::ORDERINGS, &old).is_some() => {
                            format!("write `const {new}: Ordering = {old};`")
                        }
                        // As the owner of a variant, it is never read.
                        _ if old == "Ordering" || !names::is_built_in(&old) => continue,
                        _ => format!("write `{old}` where it is meant"),
                    };
                    let mistake = Mistake::new(Site::of(tree), "a `use` cannot rename this");
                    self.report(mistake.help(help));
                }
                _ => {}
            }
        }
    }

    pub(super) fn duplicate(&mut self, name: &proc_macro2::Ident) {
        self.report(
            Mistake::new(name.span(), format!("the name `{name}` is defined twice"))
                .help("rename one of them"),
        );
    }

    pub(super) fn is_checked(&self, index: usize) -> bool {
        !matches!(self.definitions[index].state, State::Unchecked)
    }

    pub(super) fn is_const(&self, index: usize) -> bool {
        matches!(*self.definitions[index].item, syn::Item::Const(_))
    }

    pub(super) fn is_plain_fn(&self, index: usize) -> bool {
        matches!(&*self.definitions[index].item, syn::Item::Fn(item) if item.sig.constness.is_none())
    }

    pub(super) fn alias(&mut self, index: usize, site: Site) -> Option<Ty> {
        matches!(*self.definitions[index].item, syn::Item::Type(_))
            .then(|| if let Meaning::Type(ty) = self.meaning(index, site) { ty } else { Ty::Error })
    }

    /// What a definition means to its use at `site`.
    pub(super) fn meaning(&mut self, index: usize, site: Site) -> Meaning {
        let entry = &mut self.definitions[index];
        let item = Rc::clone(&entry.item);
        let meaning = match &entry.state {
            State::Checked(meaning) => meaning.clone(),
            State::Checking => {
                let name = defined_name(&item).map(names::of).unwrap_or_default();
                self.report(match *item {
                    syn::Item::Fn(_) => Mistake::new(site, format!("`{name}` calls itself"))
                        .help("calls are inlined, so write the recursion as a loop"),
                    _ => Mistake::new(site, format!("`{name}` is defined in terms of itself")),
                });
                Meaning::Spoilt
            }
            State::Unchecked if self.depth > MAX_DEPTH => {
                self.report(Mistake::new(site, "definitions are nested too deeply here"));
                Meaning::Spoilt
            }
            State::Unchecked => {
                entry.state = State::Checking;
                let context = Context { scope: entry.scope.to_vec(), ..Context::default() };
                let (flaws, pending) = (self.flaws, self.pending.len());
                self.depth += 4;
                let meaning = self.within(context, |this| this.definition(&item));
                self.depth -= 4;
                self.settle(pending, self.flaws > flaws);
                let meaning = if self.flaws > flaws { Meaning::Spoilt } else { meaning };
                self.definitions[index].state = State::Checked(meaning.clone());
                meaning
            }
        };
        self.flaws += usize::from(matches!(meaning, Meaning::Spoilt));
        meaning
    }

    fn definition(&mut self, item: &syn::Item) -> Meaning {
        match item {
            syn::Item::Const(item) => self.const_item(item).unwrap_or(Meaning::Spoilt),
            syn::Item::Type(item) => Meaning::Type(self.ty(&item.ty)),
            syn::Item::Fn(item) => self.fn_item(item),
            _ => Meaning::Spoilt,
        }
    }

    fn const_item(&mut self, item: &syn::ItemConst) -> Option<Meaning> {
        self.context.in_const = true;
        if self.ty(&item.ty).locations().is_some() {
            let mistake = Mistake::new(Site::of(&item.ty), "a `const` cannot be shared state");
            self.report(
                mistake.help("give it the type of the value, as in `const ZERO: u32 = 0;`"),
            );
            return None;
        }
        let ty = self.value_type(&item.ty);
        let Some(&(_, value)) = self.overrides.iter().find(|(name, _)| item.ident == name) else {
            return Some(Meaning::Constant(self.constant(&item.expr, &ty)?, ty));
        };
        let word = self.tree.types.scalar(&ty).and_then(|scalar| scalar.word(value));
        if word.is_none() {
            let message = format!("`{}`, a `{}`, cannot be {value}", item.ident, self.show(&ty));
            self.report(Mistake::new(item.ident.span(), message));
        }
        Some(Meaning::Constant(vec![word?], ty))
    }

    fn fn_item(&mut self, item: &syn::ItemFn) -> Meaning {
        let signature = &item.sig;
        let generic = signature.generics.params.iter();
        if let Some(generic) =
            generic.clone().find(|p| !matches!(p, syn::GenericParam::Lifetime(_)))
        {
            self.report(
                Mistake::new(Site::of(generic), "the language has no generic functions")
                    .help("write the type itself")
                    .or_any_rust(),
            );
            return Meaning::Spoilt;
        }
        if let Some(keyword) = &signature.asyncness {
            self.report(Mistake::new(keyword.span, "the language has no `async`"));
        }
        if signature.constness.is_some() {
            self.context.in_const = true;
            self.context.scope.retain(|entry| !matches!(entry.1, Binding::Shared(_)));
        }
        let (mut types, mut parameters) = (Vec::new(), Vec::new());
        for input in &signature.inputs {
            let syn::FnArg::Typed(input) = input else {
                self.report(
                    Mistake::new(Site::of(input), "the language has no methods")
                        .help("remove `self`: a `fn` can use the `shared` items by name"),
                );
                return Meaning::Spoilt;
            };
            let ty = self.value_type(&input.ty);
            parameters.push(self.irrefutable(&input.pat, &ty));
            types.push(ty);
        }
        let result = self.result_type(&signature.output);
        let mut function = self.function(parameters, result, |this| this.block(&item.block, None));
        if let syn::ReturnType::Type(_, ty) = &signature.output
            && matches!(**ty, syn::Type::Never(_))
        {
            function.diverges = true;
            if self.context.flow.0.is_some() {
                self.report(Mistake::new(Site::of(ty), "this function can return"));
            }
        }
        Meaning::Function(Rc::new(function), types)
    }

    pub(super) fn result_type(&mut self, written: &syn::ReturnType) -> Ty {
        match written {
            syn::ReturnType::Default => Ty::unit(),
            syn::ReturnType::Type(_, ty) => self.value_type(ty),
        }
    }

    /// Checks a body that `return` leaves.
    pub(super) fn function(
        &mut self,
        parameters: Vec<Pattern>,
        result: Ty,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Function {
        let outer = std::mem::take(&mut self.context.exits);
        let target = self.enter(ExitKind::Body, None, result.clone());
        let body = body(self);
        self.coerce(&result, &body);
        self.leave();
        self.context.exits = outer;
        Function { parameters, result, diverges: false, target, body }
    }

    /// The value of an expression that must be known before the test runs.
    pub(super) fn constant(&mut self, written: &syn::Expr, ty: &Ty) -> Option<Vec<Word>> {
        let (flaws, pending) = (self.flaws, self.pending.len());
        let exits = std::mem::take(&mut self.context.exits);
        let expr = self.expect(written, ty);
        self.context.exits = exits;
        self.settle(pending, self.flaws > flaws);
        if self.flaws > flaws { None } else { self.evaluate(&expr) }
    }

    pub(super) fn evaluate(&mut self, expr: &Expr) -> Option<Vec<Word>> {
        if self.tree.types.contains(&expr.ty, &|part| *part == Ty::Error) {
            self.flaws += 1;
            return None;
        }
        lower::constant(&self.tree, expr).map_err(|mistake| self.report(mistake)).ok()
    }
}
