//! Claims, and the models that they are under.

use super::{Binding, Checker};
use crate::syntax::items::{Block, ClaimItem, ClaimSyntax, TestItem};
use crate::syntax::tree::{Claim, ClaimKind, Kind};
use crate::syntax::types::Ty;
use crate::syntax::{Mistake, Site, names};
use crate::test::ModelFile;

impl Checker<'_> {
    pub(super) fn claims(&mut self, block: &Block, test: &TestItem) {
        for model in block.models.iter().chain(&test.models) {
            let name = names::of(&model.name);
            // Each is the name of a function of the test's module, as is `table`.
            if self.judges().chain(["exact", "table", "CASE"]).any(|other| other == name) {
                let message = format!("the name `{name}` is taken");
                self.report(Mistake::new(model.name.span(), message).help("choose another name"));
            }
            let span = Site::from(model.path.span()).span();
            self.tree.models.push(ModelFile { name, path: model.path.value().into(), span });
        }

        self.context.in_claim = true;
        for (item, claim) in test.claims.iter().enumerate() {
            let under = self.under(claim, test);
            let flaws = self.flaws;
            let kind = self.claim(claim);
            self.settle(0, self.flaws > flaws);
            if self.flaws == flaws {
                self.tree.claims.push(Claim { item, kind, under });
            }
        }
        self.context.in_claim = false;

        // A model of the block concerns only the tests that name it.
        let named = |name: &str| test.claims.iter().any(|c| c.under.iter().any(|one| one == name));
        self.tree.models.retain(|model| named(&model.name));
        if test.claims.is_empty() {
            self.report(
                Mistake::new(test.name.span(), format!("test `{}` asserts nothing", test.name))
                    .help(
                        "add a claim, as in `forbid a == 0;`, or `forbid panic;` for its asserts",
                    ),
            );
        }
    }

    /// Every name that may follow `under`.
    fn judges(&self) -> impl Iterator<Item = &str> {
        let own = self.tree.models.iter().map(|model| model.name.as_str());
        own.chain(names::models()).chain(names::ENGINES)
    }

    fn under(&mut self, claim: &ClaimItem, test: &TestItem) -> Vec<String> {
        let mut under = Vec::new();
        for ident in &claim.under {
            let name = names::of(ident);
            let mistake = |message: String| Mistake::new(ident.span(), message);
            let left_out = test.options.engines.as_ref().is_some_and(|list| !list.contains(ident));
            if !self.judges().any(|judge| judge == name) {
                let all: Vec<&str> = self.judges().collect();
                let unknown = mistake(format!("unknown model `{name}`"))
                    .help(format!("`under` takes {}", all.join(", ")));
                let alias = [
                    ("x86", "tso"),
                    ("arm", "armv8"),
                    ("aarch64", "armv8"),
                    ("ppc", "power"),
                    ("c11", "rc11"),
                    ("cpp", "cpp20"),
                    ("exact", "rust"),
                ];
                self.report(match names::find(&alias, &name.to_lowercase()) {
                    Some(model) => unknown.help(format!("did you mean `{model}`?")),
                    None => unknown.suggest(&name, all),
                });
            } else if left_out && names::ENGINES.contains(&name.as_str()) {
                self.report(
                    mistake(format!("`#[engines]` leaves out `{name}`, so nothing judges this"))
                        .help(format!("add `{name}` to the list")),
                );
            } else if under.contains(&name) {
                self.report(mistake(format!("the claim names `{name}` twice")));
            } else {
                under.push(name);
            }
        }
        if claim.under.is_empty() { vec!["rust".to_owned()] } else { under }
    }

    fn claim(&mut self, written: &ClaimItem) -> ClaimKind {
        match &written.kind {
            &ClaimSyntax::Hazard { allowed, hazard } => {
                let name = hazard.name();
                if matches!(self.lookup(name), Some(Binding::Shared(_)))
                    || !self.owners(name).is_empty()
                {
                    let help = format!("a claim has its own word `{name}`: rename the value");
                    let mistake = Mistake::new(written.site, format!("`{name}` is ambiguous"));
                    self.report(mistake.help(help));
                }
                ClaimKind::Hazard { allowed, hazard }
            }
            ClaimSyntax::Condition(quantifier, condition) => {
                ClaimKind::Condition(*quantifier, self.expect(condition, &Ty::BOOL))
            }
            ClaimSyntax::Outcomes { values, rows } => {
                let values = self.expr(values);
                let parts = match &values.kind {
                    Kind::Sequence(parts) => &parts[..],
                    _ => std::slice::from_ref(&values),
                };
                let mut columns = Vec::new();
                for part in parts {
                    match part.kind {
                        Kind::Column(column) => columns.push(column),
                        Kind::Error => {}
                        _ => self.report(
                            Mistake::new(part.site, "expected a variable or a shared location")
                                .help(
                                    "compute this in a thread's `let`, or claim it with `always`",
                                ),
                        ),
                    }
                }
                let rows = rows.iter().map(|row| self.expect(row, &values.ty)).collect();
                ClaimKind::Outcomes { columns, rows }
            }
        }
    }
}
