//! The typed tree to register machines.
//!
//! A value is a list of operands, laid out as its `Shape`. Only constants are folded, so every
//! dependency that is written stays. The payload of an absent variant holds anything while a
//! thread runs, since clearing it would make the result of a compare-exchange depend on its
//! success; it is cleared where a value becomes part of an outcome.

mod builder;
mod control;
mod evaluate;
mod memory;
mod pattern;
mod value;

use std::collections::HashMap;

pub(super) use evaluate::constant;
pub(super) use memory::Role;

use self::builder::{Builder, Join, Label};
use super::items::{Quantifier, TestItem};
use super::tree::{self, Expr, LocalId, Origin, Target, Typed};
use super::{MAX_INSTRUCTIONS, Mistake, Site, names};
use crate::program::*;
use crate::test::{Claim, ClaimKind, Test};
use crate::value::Shape;

/// How deeply expressions may nest once calls are inlined.
const MAX_DEPTH: usize = 800;

type Value = Vec<Operand>;

/// What `break`, `continue` and `return` may aim at.
struct Frame {
    target: Target,
    end: Join,
    next: Option<Label>,
}

struct Lowering<'a> {
    tree: &'a Typed,
    code: Builder,
    variables: HashMap<LocalId, Value>,
    frames: Vec<Frame>,
    /// The locations that a register which holds a reference may stand for: the first, and how many.
    extents: HashMap<Reg, (u32, u32)>,
    /// The value of each column, in a claim.
    columns: Vec<Value>,
    /// Where there is no shared state to access, what to call that place.
    pure: Option<&'static str>,
    mistakes: Vec<Mistake>,
    /// How many more expressions may be lowered. Inlining can double them at each level.
    fuel: usize,
    depth: usize,
    /// The expression that was last begun.
    site: Site,
}

impl<'a> Lowering<'a> {
    fn new(tree: &'a Typed, pure: Option<&'static str>, fuel: usize) -> Self {
        Self {
            tree,
            code: Builder::default(),
            variables: HashMap::new(),
            frames: Vec::new(),
            extents: HashMap::new(),
            columns: Vec::new(),
            pure,
            mistakes: Vec::new(),
            fuel,
            depth: 0,
            site: proc_macro2::Span::call_site().into(),
        }
    }

    /// Pays for work. Once that fails, nothing more is lowered.
    fn spend(&mut self, fuel: usize) -> bool {
        let is_within = self.depth < MAX_DEPTH && self.code.len() + fuel < self.fuel;
        if !is_within && self.fuel > 0 {
            let message = match self.depth {
                ..MAX_DEPTH => format!("the test grows past {MAX_INSTRUCTIONS} instructions here"),
                _ => "calls are nested too deeply here".to_owned(),
            };
            let help = "each call is inlined in each thread: call less, or loop";
            self.mistakes.push(Mistake::new(self.site, message).help(help));
        }
        self.fuel = if is_within { self.fuel - fuel } else { 0 };
        is_within
    }
}

/// Lowers each part that is well typed. The test is whole only if there is no mistake.
pub(super) fn test(tree: &Typed, item: &TestItem, mistakes: &mut Vec<Mistake>) -> Test {
    let mut columns: Vec<Column> = tree.columns.iter().map(|one| column(tree, one)).collect();
    let (mut threads, mut fuel) = (Vec::new(), 2 * MAX_INSTRUCTIONS);
    for (index, thread) in tree.threads.iter().enumerate() {
        let Some(body) = &thread.body else { continue };
        for instance in 0..thread.instances() {
            let mut lowering = Lowering::new(tree, None, fuel);
            if let Some((pattern, ty, values)) = &thread.index {
                lowering.bind(pattern, ty, &[Operand::Const(values[instance] as u64)]);
            }
            lowering.inline(body, Vec::new(), &[]);
            let id = ThreadId(threads.len() as u16);
            for (column, wanted) in columns.iter_mut().zip(&tree.columns) {
                if let Origin::Variable { thread, instance: which, local } = wanted.origin
                    && (thread, which) == (index, instance)
                {
                    let registers = lowering.observe(local).into_iter();
                    column.sources = registers.map(|reg| Source::Register(id, reg)).collect();
                }
            }
            fuel = lowering.fuel.saturating_sub(lowering.code.len()).max(lowering.fuel.min(1));
            mistakes.append(&mut lowering.mistakes);
            threads.push(Thread {
                name: thread.instance_name(instance),
                code: lowering.code.finish(),
            });
        }
    }

    let claims = tree.claims.iter().map(|claim| {
        let written = &item.claims[claim.item];
        let kind = self::claim(tree, &claim.kind, mistakes);
        Claim {
            kind,
            under: claim.under.clone(),
            text: written.text.clone(),
            span: written.site.span(),
        }
    });
    Test {
        name: names::of(&item.name),
        span: Site::from(item.name.span()).span(),
        claims: claims.collect(),
        models: tree.models.clone(),
        program: Program {
            architecture: Architecture::Language,
            locations: tree.locations.clone(),
            threads,
            columns,
            filter: None,
            unroll: item.options.unroll,
        },
    }
}

fn column(tree: &Typed, column: &tree::Column) -> Column {
    // Only the value of a `let` that is never reached has no type.
    let shape = tree.types.shape(&column.ty).unwrap_or(Shape::Tuple(Vec::new()));
    let sources = match column.origin {
        Origin::Memory(first) => {
            (0..shape.width() as u32).map(|offset| Source::Memory(Loc(first.0 + offset))).collect()
        }
        Origin::Variable { .. } => Vec::new(),
    };
    Column { name: column.name.clone(), shape, sources }
}

fn claim(tree: &Typed, claim: &tree::ClaimKind, mistakes: &mut Vec<Mistake>) -> ClaimKind {
    match claim {
        &tree::ClaimKind::Hazard { allowed: true, hazard } => ClaimKind::AllowHazard(hazard),
        &tree::ClaimKind::Hazard { allowed: false, hazard } => ClaimKind::ForbidHazard(hazard),
        tree::ClaimKind::Condition(quantifier, expr) => {
            let condition = condition(tree, expr, mistakes);
            match quantifier {
                Quantifier::Allow => ClaimKind::Allow(condition),
                Quantifier::Forbid => ClaimKind::Forbid(condition),
                Quantifier::Always => ClaimKind::Always(condition),
            }
        }
        tree::ClaimKind::Outcomes { columns, rows } => {
            let row = |row| constant(tree, row).map_err(|mistake| mistakes.push(mistake)).ok();
            ClaimKind::Outcomes {
                columns: columns.clone(),
                rows: rows.iter().filter_map(row).collect(),
            }
        }
    }
}

fn condition(tree: &Typed, expr: &Expr, mistakes: &mut Vec<Mistake>) -> Condition {
    let mut lowering = Lowering::new(tree, Some("a claim"), 2 * MAX_INSTRUCTIONS);
    for column in &tree.columns {
        let words =
            (0..tree.types.width(&column.ty)).map(|_| Operand::Reg(lowering.code.register()));
        let words = words.collect();
        lowering.columns.push(words);
    }
    let result = lowering.word(expr);
    mistakes.append(&mut lowering.mistakes);
    Condition { code: lowering.code.finish(), result }
}
