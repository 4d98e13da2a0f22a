//! The final values that claims mention. Each is a column of the outcomes.

use quote::ToTokens;

use super::{Binding, Checker};
use crate::program::{BinaryOp, Loc};
use crate::syntax::tree::{Column, Expr, Kind, Origin};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names, slips, subject};
use crate::test::Hazard;

impl Checker<'_> {
    /// The final value that an expression of a claim names, if it has the form of one.
    pub(super) fn final_value(&mut self, written: &syn::Expr, site: Site) -> Option<Expr> {
        let ident = |expr: &syn::Expr| match expr {
            syn::Expr::Path(path) => path.path.get_ident().map(names::of),
            _ => None,
        };
        match written {
            syn::Expr::Path(_) => self.bare_name(&ident(written)?, site),
            syn::Expr::Field(syn::ExprField { base, member: syn::Member::Named(name), .. }) => {
                let (thread, index) = match &**base {
                    syn::Expr::Index(indexed) => (ident(&indexed.expr)?, Some(&*indexed.index)),
                    other => (ident(other)?, None),
                };
                let found = self.qualified(&thread, index, name, Site::of_expr(base), site);
                Some(found.unwrap_or_else(|mistake| self.fail(mistake)))
            }
            syn::Expr::Index(_) => {
                let (name, ty, first) = self.constant_element(written)?;
                Some(self.column(name, ty.contents(), Origin::Memory(first), site))
            }
            _ => None,
        }
    }

    /// `slots[1]` is a value by itself, so that the rest of the array stays out of the outcomes.
    fn constant_element(&mut self, written: &syn::Expr) -> Option<(String, Ty, Loc)> {
        match written {
            syn::Expr::Path(path) => {
                let name = names::of(path.path.get_ident()?);
                let Binding::Shared(index) = self.lookup(&name)? else { return None };
                let shared =
                    self.tree.shared.get(index).filter(|_| self.owners(&name).is_empty())?;
                Some((name, shared.ty.clone(), shared.first))
            }
            syn::Expr::Index(indexed) => {
                let (name, Ty::Array(element, len), first) =
                    self.constant_element(&indexed.expr)?
                else {
                    return None;
                };
                // Any other index is checked again, as one into the whole array.
                let (flaws, columns) = (self.flaws, self.tree.columns.len());
                let index = self.expect(&indexed.index, &Ty::USIZE);
                if self.flaws > flaws || !index.is_constant() {
                    self.tree.columns.truncate(columns);
                    return None;
                }
                let index =
                    usize::try_from(self.evaluate(&index)?[0]).ok().filter(|&index| index < len)?;
                let first = Loc(first.0 + (index * element.locations()?) as u32);
                Some((format!("{name}[{index}]"), Ty::clone(&element), first))
            }
            _ => None,
        }
    }

    /// The thread items that have a top-level variable of this name, other than a reference.
    pub(super) fn owners(&self, name: &str) -> Vec<usize> {
        let is_value = |ty| !matches!(self.known(ty), Ty::Ref(_));
        let owns = |&thread: &usize| {
            let mut variables = self.tree.threads[thread].variables.iter();
            variables.any(|one| one.name == name && is_value(&self.tree.locals[one.local.0].ty))
        };
        (0..self.tree.threads.len()).filter(owns).collect()
    }

    fn bare_name(&mut self, name: &str, site: Site) -> Option<Expr> {
        let binding = self.lookup(name);
        let owners = self.owners(name);
        let threads = &self.tree.threads;
        let mut spellings = owners.iter().flat_map(|&owner| {
            let thread = &threads[owner];
            (0..thread.instances()).map(move |at| format!("`{}.{name}`", thread.instance_name(at)))
        });
        let ambiguous = Mistake::new(site, format!("`{name}` is ambiguous"));
        let mistake = match (binding, spellings.next(), spellings.next()) {
            (Some(Binding::Local { .. }), ..) => return None,
            (Some(Binding::Shared(index)), None, _) => {
                let shared = &self.tree.shared[index];
                let (ty, origin) = (shared.ty.contents(), Origin::Memory(shared.first));
                return Some(self.column(name.to_owned(), ty, origin, site));
            }
            (Some(Binding::Shared(_)), Some(variable), _) => ambiguous.help(format!(
                "write {variable} for the variable, or rename it to speak of the shared location"
            )),
            (_, Some(first), Some(second)) => ambiguous.help(format!("write {first} or {second}")),
            (_, Some(_), None) => {
                let owner = owners.into_iter().find(|&owner| threads[owner].instances() > 0)?;
                return Some(self.variable(owner, 0, name, name.to_owned(), site));
            }
            (None, None, _) if !owners.is_empty() && !self.mistakes.is_empty() => {
                return Some(self.spoilt(site));
            }
            (None, None, _) if name != "None" && names::find(&names::ORDERINGS, name).is_none() => {
                let variables = threads.iter().flat_map(|thread| &thread.variables);
                let known: Vec<&str> = variables.map(|one| one.name.as_str()).collect();
                if known.contains(&name) {
                    let message = format!("`{name}` refers to shared state, and is no value");
                    let help = "read the location in the thread, with `load` or `get`";
                    return Some(self.fail(Mistake::new(site, message).help(help)));
                }
                let hazards = Hazard::ALL.map(Hazard::name);
                let mut mistake =
                    self.unknown("value", name, site, &[&known[..], &hazards].concat());
                if hazards.contains(&name) {
                    mistake = mistake.help(slips::ONE_HAZARD);
                } else if ["deadlock", "livelock"].contains(&name) {
                    mistake = mistake.help("write `hang`");
                }
                let is_inner = self.tree.locals.iter().any(|local| local.name == name);
                if is_inner || mistake.help.is_none() { mistake.help(TOP_LEVEL) } else { mistake }
            }
            _ => return None,
        };
        Some(self.fail(mistake))
    }

    /// `reader.seen` or `worker[0].seen`.
    fn qualified(
        &mut self,
        thread: &str,
        index: Option<&syn::Expr>,
        variable: &proc_macro2::Ident,
        base: Site,
        site: Site,
    ) -> Result<Expr, Mistake> {
        let name = names::of(variable);
        let Some(owner) = self.tree.threads.iter().position(|one| one.name == thread) else {
            return Err(Mistake::new(base, format!("there is no thread named `{thread}`"))
                .suggest(thread, self.tree.threads.iter().map(|one| one.name.as_str())));
        };
        let instance = match (index, self.tree.threads[owner].index.clone()) {
            (None, None) => 0,
            (Some(_), None) => {
                return Err(Mistake::new(base, format!("there is only one thread `{thread}`"))
                    .help(format!("write `{thread}.{name}`")));
            }
            (None, Some((_, _, values))) => {
                let first = values.first().unwrap_or(&0);
                return Err(Mistake::new(base, format!("`{thread}` stands for several threads"))
                    .help(format!("choose one, as in `{thread}[{first}].{name}`")));
            }
            (Some(index), Some((_, _, values))) if self.is_computed(index) => {
                return self.chosen(owner, &values, index, variable, site);
            }
            (Some(index), Some((_, _, values))) => {
                let ty = self.tree.types.integer();
                let word = self.constant(index, &ty);
                let Some((word, scalar)) = word.zip(self.tree.types.scalar(&ty)) else {
                    return Ok(self.spoilt(site));
                };
                let number = scalar.number(word[0]);
                values.iter().position(|&value| value == number).ok_or_else(|| {
                    let message = format!("there is no thread `{thread}[{number}]`");
                    let mistake = Mistake::new(Site::of_expr(index), message);
                    match (values.first(), values.last()) {
                        (Some(low), Some(high)) => mistake.help(format!("it has {low}..={high}")),
                        _ => mistake,
                    }
                })?
            }
        };
        self.of_instance(owner, instance, variable, site)
    }

    /// Whether an index mentions a variable of the claim, such as the parameter of a closure.
    fn is_computed(&self, index: &syn::Expr) -> bool {
        let words = subject::words(index.to_token_stream());
        words.iter().any(|word| matches!(self.lookup(word), Some(Binding::Local { .. })))
    }

    /// `worker[i].seen`, as an element of the array of each worker's.
    fn chosen(
        &mut self,
        owner: usize,
        values: &[i128],
        index: &syn::Expr,
        variable: &proc_macro2::Ident,
        site: Site,
    ) -> Result<Expr, Mistake> {
        let each = (0..values.len()).map(|at| self.of_instance(owner, at, variable, site));
        let parts = each.collect::<Result<Vec<_>, _>>()?;
        let Some(ty) = parts.first().map(|part| part.ty.clone()) else {
            return Err(Mistake::new(site, "there is no such thread"));
        };
        let all =
            self.compound(Kind::Sequence(parts), Ty::Array(ty.clone().into(), values.len()), site);
        let number = self.tree.types.integer();
        let index = self.expect(index, &number);
        let first = self.node(Kind::Integer(values[0]), number, site);
        let offset = self.apply(BinaryOp::Sub, "-", index, first, site);
        let offset = self.node(Kind::Cast(Box::new(offset)), Ty::USIZE, site);
        Ok(self.node(Kind::Index(Box::new(all), Box::new(offset)), ty, site))
    }

    fn of_instance(
        &mut self,
        owner: usize,
        instance: usize,
        variable: &proc_macro2::Ident,
        site: Site,
    ) -> Result<Expr, Mistake> {
        let (item, name) = (&self.tree.threads[owner], names::of(variable));
        if !item.variables.iter().any(|one| one.name == name) {
            let message = format!("thread `{}` has no variable `{name}`", item.name);
            // Any two names of one letter are near each other.
            let known = item.variables.iter().map(|one| one.name.as_str());
            let mistake = Mistake::new(variable.span(), message).help(TOP_LEVEL);
            return Err(mistake.suggest(&name, known.filter(|_| name.len() > 1)));
        }
        let written = format!("{}.{name}", item.instance_name(instance));
        Ok(self.variable(owner, instance, &name, written, site))
    }

    fn variable(
        &mut self,
        thread: usize,
        instance: usize,
        name: &str,
        written: String,
        site: Site,
    ) -> Expr {
        let variables = &self.tree.threads[thread].variables;
        let Some(variable) = variables.iter().find(|one| one.name == name) else {
            return self.spoilt(site);
        };
        let (local, ty) = (variable.local, self.tree.locals[variable.local.0].ty.clone());
        if variable.skippable {
            let message = format!("the thread can end before `{name}` has a value");
            return self.fail(Mistake::new(site, message).help(format!(
                "start the thread with `let mut {name} = ...;`, and assign to it later"
            )));
        }
        // As far as std's traits go, and so the engines'.
        let is_long = |part: &Ty| matches!(part, Ty::Tuple(fields) if fields.len() > 12);
        let is_unfit = |part: &Ty| matches!(part, Ty::Ref(_) | Ty::Ordering) || is_long(part);
        if self.tree.types.contains(&ty, &is_unfit) {
            let message = format!("a claim cannot speak of a `{}`", self.show(&ty));
            let help =
                "it sees integers, `bool`s, arrays, tuples of up to 12, `Option` and `Result`";
            return self.fail(Mistake::new(site, message).help(help));
        }
        self.column(written, ty, Origin::Variable { thread, instance, local }, site)
    }

    fn column(&mut self, name: String, ty: Ty, origin: Origin, site: Site) -> Expr {
        if self.tree.types.contains(&ty, &|part| *part == Ty::Error) {
            return self.spoilt(site);
        }
        let columns = &mut self.tree.columns;
        let known = columns.iter().position(|column| column.origin == origin && column.ty == ty);
        let index = known.unwrap_or_else(|| {
            columns.push(Column { name, ty: ty.clone(), origin, site });
            columns.len() - 1
        });
        self.node(Kind::Column(index), ty, site)
    }
}

const TOP_LEVEL: &str = "a claim sees `shared` items, and each `let` at the top level of a thread";
