//! Resolves names and infers types. Items become the typed tree.

mod call;
mod claim;
mod column;
mod control;
mod coverage;
mod definition;
mod expr;
mod iteration;
mod library;
mod macros;
mod method;
mod operator;
mod pattern;
mod state;
mod ty;

use std::rc::Rc;

use proc_macro2::Ident;

use super::items::{Block, TestItem};
use super::tree::{Expr, Function, Kind, Local, LocalId, Pattern, Target, Typed};
use super::types::Ty;
use super::{Mistake, Site, slips};
use crate::value::Scalar;

/// How deeply expressions may nest, counting those of each `fn` that is first called on the way.
const MAX_DEPTH: usize = 640;

pub(super) fn check(
    block: &Block,
    item: &TestItem,
    constants: &[(&str, i128)],
) -> (Typed, Vec<Mistake>) {
    let mut checker = Checker { overrides: constants, ..Checker::default() };
    checker.test(block, item);
    // A flawed part is left out of the tree, so the test must not pass for whole.
    if checker.flaws > 0 && checker.mistakes.is_empty() {
        checker.report(Mistake::new(item.name.span(), "this test is not well typed"));
    }
    (checker.tree, checker.mistakes)
}

#[derive(Clone)]
enum Binding {
    Local {
        id: LocalId,
        mutable: bool,
    },
    Shared(usize),
    Definition(usize),
    /// A type parameter of a library method.
    Type(Ty),
    /// A closure that was passed to a library method.
    Closure(Rc<Function>, Vec<Ty>),
}

/// What is known where control stands: the variables that may still lack a value, or `None` where
/// it cannot be.
#[derive(Clone)]
struct Flow(Option<Vec<LocalId>>);

impl Flow {
    const UNREACHABLE: Self = Self(None);

    fn merge(&mut self, other: Self) {
        match (&mut self.0, other.0) {
            (Some(ours), Some(theirs)) => {
                let new: Vec<_> = theirs.into_iter().filter(|id| !ours.contains(id)).collect();
                ours.extend(new);
            }
            (ours @ None, theirs) => *ours = theirs,
            (_, None) => {}
        }
    }

    fn lacks(&self, local: LocalId) -> bool {
        self.0.as_ref().is_some_and(|unset| unset.contains(&local))
    }
}

impl Default for Flow {
    fn default() -> Self {
        Self(Some(Vec::new()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ExitKind {
    Body,
    Block,
    Loop,
    /// `while` or `for`, which have no value.
    Iteration,
}

/// Something that encloses the current expression, and that can be left.
struct Exit {
    kind: ExitKind,
    label: Option<String>,
    target: Target,
    ty: Ty,
    /// The flow of everything that leaves it.
    flow: Flow,
}

/// What the body of a `fn`, a `const`, a thread or a claim can see.
#[derive(Default)]
struct Context {
    scope: Vec<(String, Binding)>,
    exits: Vec<Exit>,
    flow: Flow,
    in_claim: bool,
    /// In a `const` or a `const fn`.
    in_const: bool,
    /// In a library method, the user's call: the place of everything in it.
    call: Option<Site>,
    /// In a method of an iterator, the iterator, until the method's loop takes it.
    chain: Option<iteration::Chain>,
}

/// A check that must wait until inference is over.
enum Pending {
    Literal(i128, Ty),
    Signed(Ty),
    Lossless(Ty, Ty),
    Inferred(LocalId),
    /// The patterns of a `match`, or with `true` that of a `let`, cover the type.
    Covered(Vec<Pattern>, Ty, bool),
}

#[derive(Default)]
struct Checker<'a> {
    overrides: &'a [(&'a str, i128)],
    tree: Typed,
    mistakes: Vec<Mistake>,
    /// Counts mistakes, and uses of what an earlier mistake has spoilt.
    flaws: usize,
    definitions: Vec<definition::Entry>,
    context: Context,
    pending: Vec<(Site, Pending)>,
    targets: usize,
    depth: usize,
}

impl Checker<'_> {
    fn report(&mut self, mut mistake: Mistake) {
        mistake.site = self.place(mistake.site);
        self.mistakes.push(mistake);
        self.flaws += 1;
    }

    /// Reports a mistake, and gives an expression that causes no further one.
    fn fail(&mut self, mistake: Mistake) -> Expr {
        let site = mistake.site;
        self.report(mistake);
        self.spoilt(site)
    }

    fn spoilt(&mut self, site: Site) -> Expr {
        self.flaws += 1;
        self.node(Kind::Error, Ty::Error, site)
    }

    fn place(&self, site: Site) -> Site {
        self.context.call.unwrap_or(site)
    }

    fn node(&self, kind: Kind, ty: Ty, site: Site) -> Expr {
        Expr { kind, ty, site: self.place(site) }
    }

    fn unit(&self, site: Site) -> Expr {
        self.node(Kind::Sequence(Vec::new()), Ty::unit(), site)
    }

    fn known(&self, ty: &Ty) -> Ty {
        self.tree.types.known(ty).clone()
    }

    fn show(&self, ty: &Ty) -> String {
        self.tree.types.show(ty)
    }

    fn lookup(&self, name: &str) -> Option<Binding> {
        let found = self.context.scope.iter().rev().find(|entry| entry.0 == name);
        found.map(|entry| entry.1.clone())
    }

    fn local(&mut self, name: &Ident, ty: Ty) -> LocalId {
        self.tree.locals.push(Local { name: name.clone(), ty, assigned: false });
        LocalId(self.tree.locals.len() - 1)
    }

    /// A variable that the source does not name.
    fn temporary(&mut self, ty: &Ty, site: Site) -> (Pattern, LocalId) {
        let id = self.local(&Ident::new("value", site.first), ty.clone());
        (Pattern::Bind(id, Box::new(Pattern::Any)), id)
    }

    fn variable_at(&self, id: LocalId, site: Site) -> Expr {
        self.node(Kind::Local(id), self.tree.locals[id.0].ty.clone(), site)
    }

    fn scoped<T>(&mut self, inner: impl FnOnce(&mut Self) -> T) -> T {
        let names = self.context.scope.len();
        let result = inner(self);
        self.context.scope.truncate(names);
        result
    }

    fn within<T>(&mut self, context: Context, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = inner(self);
        self.context = outer;
        result
    }

    /// Demands that what stands at `site`, of type `found`, has type `expected`.
    fn demand(&mut self, expected: &Ty, found: &Ty, site: Site) {
        if self.tree.types.unify(expected, found) {
            return;
        }
        let (wanted, got) = (self.show(expected), self.show(found));
        let message = format!("mismatched types: expected `{wanted}`, found `{got}`");
        let mut mistake = Mistake::new(site, message);
        let is_integer = |ty| self.tree.types.is_integer(ty);
        mistake.help = match (self.known(expected), self.known(found)) {
            (Ty::Scalar(_), Ty::Scalar(_)) if is_integer(expected) => {
                Some(format!("convert it with `as {wanted}`"))
            }
            (Ty::Scalar(Scalar::Bool), _) if is_integer(found) => {
                Some("write `true` or `false`, or compare it, as in `n != 0`".to_owned())
            }
            (Ty::Array(_, len), _) if is_integer(found) || self.known(found) == Ty::BOOL => {
                Some(format!("repeat it, as in `[value; {len}]`"))
            }
            (Ty::Ref(_), _) => None,
            (_, Ty::Ref(to)) => self.how_to_read(&to),
            (Ty::Scalar(Scalar::Bool), Ty::Result(..)) => Some("add `.is_ok()`".to_owned()),
            (Ty::Tuple(fields), _) if fields.is_empty() => {
                Some("end it with `;` to discard the value".to_owned())
            }
            _ => None,
        };
        self.report(mistake);
    }

    fn how_to_read(&self, state: &Ty) -> Option<String> {
        match self.known(state) {
            Ty::Atomic(_) => Some("read it with `.load(Relaxed)`, or another ordering".to_owned()),
            Ty::Cell(_) => Some("read it with `.get()`".to_owned()),
            _ => None,
        }
    }

    fn defer(&mut self, site: Site, check: Pending) {
        self.pending.push((self.place(site), check));
    }

    /// Makes the checks that were deferred, from the `first` on. With `quiet`, a type may be
    /// unknown through an earlier mistake.
    fn settle(&mut self, first: usize, quiet: bool) {
        for (site, check) in self.pending.split_off(first) {
            let types = &self.tree.types;
            let mistake = match check {
                Pending::Literal(value, ty) => types
                    .scalar(&ty)
                    .filter(|_| !(quiet && matches!(types.known(&ty), Ty::Variable(_))))
                    .filter(|scalar| scalar.word(value).is_none())
                    .map(|scalar| {
                        let ((low, high), name) = (bounds(scalar), scalar.name());
                        Mistake::new(site, format!("literal out of range for `{name}`"))
                            .help(format!("`{name}` holds {low}..={high}"))
                    }),
                Pending::Signed(ty) => types.scalar(&ty).filter(|ty| !ty.is_signed()).map(|ty| {
                    Mistake::new(site, format!("cannot negate a value of type `{}`", ty.name()))
                        .help("write `.wrapping_neg()`")
                }),
                Pending::Lossless(from, to) => {
                    let lossless = match (types.scalar(&from), types.scalar(&to)) {
                        (Some(from), Some(to)) => converts(from, to),
                        _ => quiet,
                    };
                    let (from, to) = (types.show(&from), types.show(&to));
                    (!lossless).then(|| {
                        Mistake::new(site, format!("`{to}` has no `From<{from}>`"))
                            .help("convert it with `as`")
                    })
                }
                Pending::Inferred(id) => {
                    let Local { name, ty, .. } = &self.tree.locals[id.0];
                    let open = |ty: &Ty| matches!(ty, Ty::Variable(_)) && !types.is_integer(ty);
                    let inside = !open(types.known(ty)) && types.contains(ty, &open);
                    (inside && !quiet).then(|| {
                        Mistake::new(site, format!("the type of `{name}` cannot be inferred"))
                            .help(format!("fill in `let {name}: {}`", types.show(ty)))
                    })
                }
                Pending::Covered(patterns, ty, single) if !quiet => {
                    coverage::check(types, &patterns, &ty, single, site)
                }
                Pending::Covered(..) => None,
            };
            if let Some(mistake) = mistake {
                self.report(mistake);
            }
        }
    }

    /// The mistake of a name that stands for nothing.
    fn unknown(&self, what: &str, name: &str, site: Site, builtin: &[&str]) -> Mistake {
        let scope = self.context.scope.iter().rev().map(|entry| entry.0.as_str());
        let mistake = Mistake::new(site, format!("cannot find {what} `{name}` in this test"));
        if let Some(help) = slips::value(name) {
            return mistake.help(help);
        }
        let mistake = match name.starts_with(char::is_uppercase) {
            true => mistake.help("a test sees nothing outside `litmus!`: define it inside"),
            false => mistake,
        };
        // Any two names of one letter are near each other.
        let candidates = scope.chain(builtin.iter().copied());
        mistake.suggest(name, candidates.filter(|near| name.len() > 1 || near.len() > 1))
    }
}

/// The least and the greatest value of a type.
fn bounds(scalar: Scalar) -> (i128, i128) {
    let high = (1i128 << (scalar.bits() - u32::from(scalar.is_signed()))) - 1;
    (if scalar.is_signed() { -high - 1 } else { 0 }, high)
}

/// Whether std has `From` between the types. It assumes only that a `usize` has 16 bits.
fn converts(from: Scalar, to: Scalar) -> bool {
    let narrowest = match to {
        Scalar::Usize => Scalar::U16,
        Scalar::Isize => Scalar::I16,
        other => other,
    };
    let ((low, high), (least, greatest)) = (bounds(from), bounds(narrowest));
    from == to
        || (!matches!(from, Scalar::Usize | Scalar::Isize) && least <= low && high <= greatest)
}
