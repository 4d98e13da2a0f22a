//! The places in a file where an ordering stands, or a fence could.

use std::ops::Range;

use litmus_core::diagnostic::Position;
use litmus_core::syntax::{self, Site, names};
use proc_macro2::{LineColumn, TokenTree};
use syn::visit_mut::{self, VisitMut};

use crate::selection::on_a_large_stack;

/// One `litmus!` block. Ranges are in bytes of the file's text.
pub struct Block {
    /// The items outside its tests, which any of them may use.
    pub shared: Vec<Item>,
    /// With the place of each one's name.
    pub tests: Vec<(Position, Item)>,
}

pub struct Item {
    pub range: Range<usize>,
    /// From its first line to its last.
    pub lines: Range<usize>,
    pub spots: Vec<Spot>,
}

#[derive(Clone)]
pub enum Spot {
    /// The name of an ordering.
    Ordering(Range<usize>),
    /// A statement that is a fence, and the name of its ordering or instruction.
    Fence { statement: Range<usize>, name: Range<usize> },
    /// The start of a statement that may access shared state.
    Gap(usize),
}

pub fn outline(text: &str) -> Vec<Block> {
    on_a_large_stack(|| {
        let lines = Lines::new(text);
        let block = |mut block: syntax::items::Block| {
            let definitions =
                block.definitions.iter().map(|one| lines.item(&one.tokens, &[one], &mut []));
            let models = block.models.iter().map(|one| lines.item(&one.tokens, &[], &mut []));
            let others = block.others.iter().map(|one| lines.item(&one.tokens, &[], &mut []));
            let shared = definitions.chain(models).chain(others).collect();
            let tests = block.tests.iter_mut().map(|test| {
                let definitions: Vec<_> = test.definitions.iter().collect();
                let item = lines.item(&test.tokens, &definitions, &mut test.threads);
                (Site::from(test.name.span()).span().start, item)
            });
            Block { shared, tests: tests.collect() }
        };
        syntax::blocks(text).unwrap_or_default().into_iter().map(block).collect()
    })
}

struct Lines<'a> {
    text: &'a str,
    starts: Vec<usize>,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str) -> Self {
        let ends = text.match_indices('\n').map(|(at, _)| at + 1);
        Self { text, starts: [0].into_iter().chain(ends).collect() }
    }

    fn offset(&self, place: LineColumn) -> usize {
        let start = self.starts[place.line - 1];
        let column = self.text[start..].char_indices().nth(place.column);
        column.map_or(self.text.len(), |(at, _)| start + at)
    }

    fn range(&self, site: Site) -> Range<usize> {
        self.offset(site.first.start())..self.offset(site.last.end())
    }

    fn item(
        &self,
        tokens: &[TokenTree],
        definitions: &[&syntax::items::Definition],
        threads: &mut [syntax::items::ThreadItem],
    ) -> Item {
        let mut walker = Walker { lines: self, spots: Vec::new() };
        definitions.iter().for_each(|one| walker.visit_item_mut(&mut (*one.item).clone()));
        for thread in threads {
            // Nothing comes before a thread's first access.
            let first = thread.body.stmts.iter().find(|statement| may_access(statement));
            let first = first.map(|statement| self.range(Site::of(statement)).start);
            walker.visit_block_mut(&mut thread.body);
            walker.spots.retain(|spot| !matches!(spot, &Spot::Gap(at) if Some(at) == first));
        }
        walker.orderings(tokens);
        walker.spots.sort_by_key(Spot::start);
        let ends = tokens.first().zip(tokens.last());
        let range = ends.map(|(a, b)| self.range(Site { first: a.span(), last: b.span() }));
        let lines = ends.map(|(a, b)| a.span().start().line..b.span().end().line);
        Item {
            range: range.unwrap_or_default(),
            lines: lines.unwrap_or_default(),
            spots: walker.spots,
        }
    }
}

impl Spot {
    pub fn start(&self) -> usize {
        match self {
            Self::Ordering(range) | Self::Fence { statement: range, .. } => range.start,
            &Self::Gap(at) => at,
        }
    }
}

fn may_access(statement: &syn::Stmt) -> bool {
    has_call(&quote::ToTokens::to_token_stream(statement).into_iter().collect::<Vec<_>>())
}

/// Whether a name is followed by parentheses, as in any access.
fn has_call(tokens: &[TokenTree]) -> bool {
    tokens.iter().enumerate().any(|(at, token)| {
        let TokenTree::Group(group) = token else { return false };
        group.delimiter() == proc_macro2::Delimiter::Parenthesis
            && matches!(tokens[..at].last(), Some(TokenTree::Ident(_)))
            || has_call(&group.stream().into_iter().collect::<Vec<_>>())
    })
}

struct Walker<'a> {
    lines: &'a Lines<'a>,
    spots: Vec<Spot>,
}

impl Walker<'_> {
    /// Adds each ordering that is not a fence's own, a pattern, or one side of a comparison.
    fn orderings(&mut self, tokens: &[TokenTree]) {
        for (at, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(_) if at >= 2 && tokens[at - 2].to_string() == "matches" => {}
                TokenTree::Group(group) => {
                    self.orderings(&group.stream().into_iter().collect::<Vec<_>>());
                }
                TokenTree::Ident(name) if names::ORDERINGS.iter().any(|one| name == one.0) => {
                    let range = self.lines.range(name.span().into());
                    let is_path = |c: char| c.is_alphanumeric() || c == ':' || c == '_';
                    let before =
                        self.lines.text[..range.start].trim_end_matches(is_path).trim_end();
                    let is_tested =
                        self.lines.text[range.end..].trim_start().starts_with(['=', '|', '!'])
                            || before.ends_with("==")
                            || before.ends_with("!=");
                    let is_its =
                        |spot: &Spot| matches!(spot, Spot::Fence { name, .. } if *name == range);
                    if !is_tested && !self.spots.iter().any(is_its) {
                        self.spots.push(Spot::Ordering(range));
                    }
                }
                _ => {}
            }
        }
    }
}

/// What a statement such as `fence(Acquire);` names.
fn fence_name(statement: &syn::Stmt) -> Option<&syn::Ident> {
    let syn::Stmt::Expr(syn::Expr::Call(call), _) = statement else { return None };
    let (syn::Expr::Path(function), syn::Expr::Path(argument)) = (&*call.func, call.args.first()?)
    else {
        return None;
    };
    let name = &argument.path.segments.last()?.ident;
    let mut known =
        names::ORDERINGS.iter().map(|one| one.0).chain(names::FENCES.iter().map(|one| one.0));
    (names::last(&function.path) == "fence" && known.any(|one| name == one)).then_some(name)
}

impl VisitMut for Walker<'_> {
    fn visit_block_mut(&mut self, block: &mut syn::Block) {
        let mut follows_a_fence = false;
        for statement in &block.stmts {
            let (range, name) = (self.lines.range(Site::of(statement)), fence_name(statement));
            if let Some(name) = name {
                let name = self.lines.range(name.span().into());
                self.spots.push(Spot::Fence { statement: range, name });
            } else if !follows_a_fence
                && !matches!(statement, syn::Stmt::Item(_))
                && may_access(statement)
            {
                self.spots.push(Spot::Gap(range.start));
            }
            // A fence with an ordering can be made as strong as a second one would make it.
            follows_a_fence =
                name.is_some_and(|name| names::ORDERINGS.iter().any(|one| name == one.0));
        }
        visit_mut::visit_block_mut(self, block);
    }
}
