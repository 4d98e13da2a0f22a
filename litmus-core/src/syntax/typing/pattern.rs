//! Patterns.

use std::rc::Rc;

use syn::Pat;
use syn::punctuated::Punctuated;

use super::{Binding, Checker, Pending};
use crate::syntax::tree::{LocalId, Pattern, Variant};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names};

/// The names of one pattern. The cases of an or-pattern share their variables.
#[derive(Default)]
struct Names {
    all: Vec<(String, LocalId, bool)>,
    /// Those of the case that is being checked.
    bound: Vec<LocalId>,
    /// Whether the pattern may fail to match.
    is_refutable: bool,
}

impl Checker<'_> {
    /// Checks a pattern against a type, and brings its names into scope.
    pub(super) fn pattern(&mut self, written: &Pat, ty: &Ty) -> Pattern {
        self.whole(written, ty, Names { is_refutable: true, ..Names::default() })
    }

    pub(super) fn irrefutable(&mut self, written: &Pat, ty: &Ty) -> Pattern {
        let pattern = self.whole(written, ty, Names::default());
        if !matches!(&pattern, Pattern::Bind(_, inner) if matches!(**inner, Pattern::Any)) {
            self.defer(
                Site::of(written),
                Pending::Covered(vec![pattern.clone()], ty.clone(), true),
            );
        }
        pattern
    }

    fn whole(&mut self, written: &Pat, ty: &Ty, mut names: Names) -> Pattern {
        let pattern = self.part(written, ty, &mut names);
        let bindings = names.all.into_iter();
        let bindings = bindings.map(|(name, id, mutable)| (name, Binding::Local { id, mutable }));
        self.context.scope.extend(bindings);
        pattern
    }

    fn part(&mut self, written: &Pat, ty: &Ty, names: &mut Names) -> Pattern {
        self.try_part(written, ty, names).unwrap_or_else(|mistake| {
            self.report(mistake);
            Pattern::Any
        })
    }

    fn try_part(&mut self, written: &Pat, ty: &Ty, names: &mut Names) -> Result<Pattern, Mistake> {
        let site = || Site::of(written);
        let path = |path| syn::Expr::Path(syn::ExprPath { attrs: Vec::new(), qself: None, path });
        Ok(match written {
            Pat::Wild(_) => Pattern::Any,
            Pat::Paren(inner) => self.part(&inner.pat, ty, names),
            Pat::Type(typed) => {
                let declared = self.value_type(&typed.ty);
                self.demand(ty, &declared, site());
                self.part(&typed.pat, &declared, names)
            }
            Pat::Ident(ident) if ident.by_ref.is_some() => {
                self.bind(ident, &Ty::Error, names)?;
                return Err(Mistake::new(site(), "the language has no `ref`").help("remove it"));
            }
            Pat::Ident(ident) if self.names_a_value(&names::of(&ident.ident)) => {
                self.value_pattern(&path(ident.ident.clone().into()), ty)
            }
            // It names a constant that the test cannot see. As a variable it would match anything.
            Pat::Ident(ident)
                if names.is_refutable
                    && ident.subpat.is_none()
                    && names::of(&ident.ident).starts_with(char::is_uppercase) =>
            {
                let mistake = self.unknown("constant", &names::of(&ident.ident), site(), &[]);
                self.bind(ident, &Ty::Error, names)?;
                return Err(mistake);
            }
            Pat::Ident(ident) => self.bind(ident, ty, names)?,
            Pat::Path(value) => self.value_pattern(&syn::Expr::Path(value.clone()), ty),
            Pat::Lit(literal) => self.value_pattern(&syn::Expr::Lit(literal.clone()), ty),
            Pat::Range(range) => {
                let integer = self.tree.types.integer();
                self.demand(ty, &integer, site());
                let mut end =
                    |end: &Option<Box<syn::Expr>>| match self.value_pattern(end.as_ref()?, ty) {
                        Pattern::Range(value, _) => value,
                        _ => None,
                    };
                let exclusive = matches!(range.limits, syn::RangeLimits::HalfOpen(_));
                let low = end(&range.start);
                let high = end(&range.end).map(|high| high - i128::from(exclusive));
                if low.zip(high).is_some_and(|(low, high)| low > high) {
                    return Err(Mistake::new(site(), "this range is empty"));
                }
                Pattern::Range(low, high)
            }
            Pat::Tuple(tuple) => {
                let fields: Rc<[Ty]> = match self.known(ty) {
                    Ty::Tuple(fields) if tuple.elems.iter().any(is_rest) => fields,
                    _ => tuple.elems.iter().map(|_| self.tree.types.any()).collect(),
                };
                self.shaped(ty, &Ty::Tuple(Rc::clone(&fields)), site());
                self.sequence(&tuple.elems, &fields, names, site())?
            }
            Pat::Slice(slice) => {
                let element = self.tree.types.any();
                let len = match self.known(ty) {
                    Ty::Array(_, len) if slice.elems.iter().any(is_rest) => len,
                    _ => slice.elems.len(),
                };
                self.shaped(ty, &Ty::Array(Rc::new(element.clone()), len), site());
                self.sequence(&slice.elems, &vec![element; len], names, site())?
            }
            Pat::TupleStruct(call) => {
                let variant = Variant::named(&names::last(&call.path));
                let Some(variant) =
                    variant.filter(|&v| v != Variant::None && call.elems.len() == 1)
                else {
                    call.elems.iter().for_each(|part| drop(self.part(part, &Ty::Error, names)));
                    return Err(Mistake::new(site(), "expected `Some(_)`, `Ok(_)` or `Err(_)`"));
                };
                let payload = self.tree.types.any();
                let whole = self.variant_type(variant, payload.clone());
                self.shaped(ty, &whole, site());
                let inner = self.sequence(&call.elems, &[payload], names, site())?;
                let Pattern::Sequence(mut inner) = inner else { return Ok(Pattern::Any) };
                Pattern::Variant(variant, Box::new(inner.remove(0)))
            }
            Pat::Or(or) => {
                let (before, mut cases) = (names.bound.len(), Vec::new());
                let mut first: Option<Vec<LocalId>> = None;
                for case in &or.cases {
                    names.bound.truncate(before);
                    cases.push(self.part(case, ty, names));
                    let mut bound = names.bound[before..].to_vec();
                    bound.sort_by_key(|id| id.0);
                    if *first.get_or_insert_with(|| bound.clone()) != bound {
                        let message = "each case of a pattern must bind the same names";
                        self.report(Mistake::new(Site::of(case), message));
                    }
                }
                Pattern::Or(cases)
            }
            _ => return Err(Mistake::new(site(), "the language has no such pattern")),
        })
    }

    /// Demands that a value has the shape of its pattern. If not, the parts have no type.
    fn shaped(&mut self, ty: &Ty, shape: &Ty, site: Site) {
        let flaws = self.flaws;
        self.demand(ty, shape, site);
        if self.flaws > flaws {
            self.tree.types.unify(shape, &Ty::Error);
        }
    }

    pub(super) fn variant_type(&mut self, variant: Variant, payload: Ty) -> Ty {
        let (payload, other) = (Rc::new(payload), Rc::new(self.tree.types.any()));
        match variant {
            Variant::Some | Variant::None => Ty::Option(payload),
            Variant::Ok => Ty::Result(payload, other),
            Variant::Err => Ty::Result(other, payload),
        }
    }

    fn names_a_value(&self, name: &str) -> bool {
        match self.lookup(name) {
            Some(Binding::Definition(index)) => self.is_const(index),
            _ => name == "None" || names::find(&names::ORDERINGS, name).is_some(),
        }
    }

    fn bind(
        &mut self,
        ident: &syn::PatIdent,
        ty: &Ty,
        names: &mut Names,
    ) -> Result<Pattern, Mistake> {
        let (name, site) = (names::of(&ident.ident), Site::from(ident.ident.span()));
        let id = match names.all.iter().find(|known| known.0 == name) {
            Some(&(_, id, _)) if names.bound.contains(&id) => {
                return Err(Mistake::new(site, format!("the pattern binds `{name}` twice")));
            }
            Some(&(_, id, _)) => {
                self.demand(&self.tree.locals[id.0].ty.clone(), ty, site);
                id
            }
            None => {
                let id = self.local(&ident.ident, ty.clone());
                names.all.push((name, id, ident.mutability.is_some()));
                id
            }
        };
        names.bound.push(id);
        let inner = ident.subpat.as_ref().map(|(_, inner)| self.part(inner, ty, names));
        Ok(Pattern::Bind(id, Box::new(inner.unwrap_or(Pattern::Any))))
    }

    /// A literal, a `const`, an ordering or `None`.
    fn value_pattern(&mut self, written: &syn::Expr, ty: &Ty) -> Pattern {
        use crate::syntax::tree::Kind;
        let in_claim = std::mem::take(&mut self.context.in_claim);
        let value = self.expect(written, ty);
        self.context.in_claim = in_claim;
        let number = match (&value.kind, self.tree.types.scalar(&value.ty)) {
            (Kind::Variant(variant, None), _) => {
                return Pattern::Variant(*variant, Box::new(Pattern::Any));
            }
            (Kind::Integer(number), _) => *number,
            (Kind::Ordering(order), _) => *order as i128,
            (Kind::Constant(words), Some(scalar)) => scalar.number(words[0]),
            (Kind::Constant(words), None) if value.ty == Ty::Ordering => i128::from(words[0]),
            (Kind::Error, _) => return Pattern::Any,
            _ => {
                let mistake = Mistake::new(value.site, "expected a literal or a scalar `const`");
                self.report(mistake.help("compare in a guard, as in `v if v == limit`"));
                return Pattern::Any;
            }
        };
        Pattern::Range(Some(number), Some(number))
    }

    fn sequence(
        &mut self,
        written: &Punctuated<Pat, syn::Token![,]>,
        types: &[Ty],
        names: &mut Names,
        site: Site,
    ) -> Result<Pattern, Mistake> {
        let rests = written.iter().filter(|part| is_rest(part)).count();
        let Some(skipped) = types.len().checked_sub(written.len() - rests).filter(|_| rests <= 1)
        else {
            return Err(Mistake::new(site, format!("expected a pattern of {} parts", types.len())));
        };
        let mut parts = Vec::new();
        for part in written {
            if is_rest(part) {
                parts.resize(parts.len() + skipped, Pattern::Any);
            } else {
                parts.push(self.part(part, &types[parts.len()], names));
            }
        }
        Ok(Pattern::Sequence(parts))
    }
}

fn is_rest(pattern: &Pat) -> bool {
    matches!(pattern, Pat::Rest(_))
}
