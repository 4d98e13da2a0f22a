//! Which engines a test runs on, and why not on the others.

use litmus_core::syntax::engines::LOOM_THREADS;
use litmus_core::syntax::items::{Block, ClaimSyntax, TestItem};
use litmus_core::syntax::names;
use litmus_core::syntax::subject::{defined, element};
use litmus_core::test::Hazard;

use super::rewrite::Facts;
use crate::expand::attributes;

pub(super) const ENGINES: [&str; 3] = ["exact", "loom", "native"];

/// What the runtime does not bridge to loom. A type of the same name in the subject is another.
const NOT_ON_LOOM: &str = "Barrier LazyLock Notify Once OnceLock lazy_static mpsc racy_read \
    thread_local wait_timeout wait_timeout_while";
/// The same in `std::thread`.
const THREADS_NOT_ON_LOOM: &str = "current park park_timeout scope spawn spawn_scoped unpark";
const HIDDEN_STATIC: &str = "a static in a macro or a constant cannot be made afresh for each run";

pub(super) struct Plan {
    /// The engines that get a `#[test]`.
    pub chosen: Vec<&'static str>,
    loom: Option<String>,
    native: Option<String>,
    pub has_thread_state: bool,
    pub has_foreign_types: bool,
}

impl Plan {
    pub(super) fn new(block: &Block, test: &TestItem, facts: &Facts) -> Self {
        let is_named = |engine: &str| {
            test.claims.iter().flat_map(|claim| &claim.under).any(|one| one == engine)
        };
        // Another engine need not see what makes the exact one fail.
        let should_fail = !attributes(test, &["should_panic"]).is_empty();
        let is_chosen = |engine: &&str| match &test.options.engines {
            Some(list) => {
                list.iter().any(|one| one == engine) || list.is_empty() && *engine == "exact"
            }
            None => *engine == "exact" || !should_fail || is_named(engine),
        };
        let allows = |wanted| {
            let mut kinds = test.claims.iter().map(|claim| &claim.kind);
            kinds.any(|kind| matches!(kind, ClaimSyntax::Hazard { allowed: true, hazard } if *hazard == wanted))
        };
        let has = |name: &str| facts.words.contains(name);
        let is_borrowed = |name: &&str| {
            has(name) && !(name.starts_with(char::is_uppercase) && facts.defined.contains(*name))
        };
        let lacking = NOT_ON_LOOM.split_whitespace().find(is_borrowed);
        let of_threads =
            THREADS_NOT_ON_LOOM.split(' ').find(|name| facts.thread_words.contains(*name));

        let loom = match lacking.or(of_threads) {
            Some(name) => Some(format!("the loom engine has no `{name}`")),
            _ if facts.has_hidden_statics => Some(HIDDEN_STATIC.to_owned()),
            _ if least_threads(test) > LOOM_THREADS => {
                Some("loom runs at most five threads".to_owned())
            }
            _ => {
                (allows(Hazard::Hang) && !is_named("loom")).then(|| "the test can hang".to_owned())
            }
        };
        let native = [
            (allows(Hazard::Race), "the test has a data race"),
            (allows(Hazard::Hang), "the test can hang"),
            (allows(Hazard::Panic), "a thread can panic, and leave the others waiting"),
            (has("racy_read"), "a `racy_read` is a data race on real threads"),
            (facts.has_hidden_statics, HIDDEN_STATIC),
        ];
        Self {
            chosen: ENGINES.into_iter().filter(is_chosen).collect(),
            loom,
            native: native.into_iter().find(|one| one.0).map(|one| one.1.to_owned()),
            has_thread_state: has("thread_local") || has("unpark"),
            has_foreign_types: test
                .shared
                .iter()
                .any(|shared| is_foreign(block, test, facts, &shared.ty)),
        }
    }

    /// Whether the test is built for an engine, or why not. The exact engine settles for all.
    pub(super) fn body(&self, engine: &str) -> Result<(), &str> {
        let obstacle = match engine {
            "exact" => return Ok(()),
            _ if !self.chosen.contains(&engine) => return Err("the test picks other engines"),
            "loom" => &self.loom,
            _ => &self.native,
        };
        obstacle.as_deref().map_or(Ok(()), Err)
    }
}

/// An array of threads counts only if its bounds are literals. The runtime knows the rest.
fn least_threads(test: &TestItem) -> usize {
    let number = |expr: &Option<Box<syn::Expr>>| match expr.as_deref() {
        Some(syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Int(number), .. })) => {
            number.base10_parse::<u32>().ok()
        }
        _ => None,
    };
    let count = |range: &syn::Expr| {
        let syn::Expr::Range(range) = range else { return None };
        let is_closed = matches!(range.limits, syn::RangeLimits::Closed(_));
        Some(
            number(&range.end)?.checked_sub(number(&range.start)?)? as usize
                + usize::from(is_closed),
        )
    };
    test.threads
        .iter()
        .map(|thread| thread.index.as_ref().map_or(1, |index| count(&index.1).unwrap_or(0)))
        .sum()
}

/// Whether a type may have been compiled elsewhere, against std's own atomics.
fn is_foreign(block: &Block, test: &TestItem, facts: &Facts, ty: &syn::Type) -> bool {
    let syn::Type::Path(ty) = element(block, test, ty) else { return false };
    let name = names::last(&ty.path);
    let is_plain =
        names::scalar(&name).is_some() || ["Box", "Option", "String", "Vec"].contains(&&*name);
    let root = names::of(&ty.path.segments[0].ident);
    let mut imports = block.others.iter().chain(&test.others).flat_map(|one| defined(&one.item));
    let is_own = facts.defined.contains(&name)
        && (block.subjects.iter().any(|one| one.name == root) || imports.any(|one| one == root));
    !(is_plain
        || is_own
        || super::is_in_prelude(&root)
        || ["std", "core", "loom"].contains(&&*root))
}
