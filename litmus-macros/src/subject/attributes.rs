//! The attributes of a subject's items: which go, which take their item with them, and `cfg(loom)`.

use proc_macro2::Delimiter::{Brace, Bracket, Parenthesis};
use proc_macro2::{TokenStream, TokenTree};
use quote::quote_spanned;

use super::place::{Kind, Place};
use super::tokens::{ends_path, group, is, list, refill, word};

/// What would clash between the copies, or warn of code that a test leaves unused.
const DROPPED: &str = "doc deny forbid warn expect macro_export no_mangle export_name unsafe \
    global_allocator panic_handler";

/// The output so far, and where its last item or statement starts.
#[derive(Default)]
pub(super) struct Output {
    pub tokens: Vec<TokenTree>,
    pub item: usize,
}

impl Output {
    pub(super) fn attributes(&self, name: &str) -> Vec<(usize, Vec<TokenTree>)> {
        let pairs = self.tokens.windows(2).enumerate().skip(self.item);
        let lists = pairs.filter_map(|(at, pair)| {
            Some((
                at,
                list(group(pair.get(1), Bracket).filter(|_| is(pair.first(), '#'))?.stream()),
            ))
        });
        lists.filter(|(_, list)| word(list.first()) == name).collect()
    }

    pub(super) fn conditions(&self) -> TokenStream {
        self.attributes("cfg")
            .iter()
            .flat_map(|(at, _)| &self.tokens[*at..at + 2])
            .cloned()
            .collect()
    }

    /// Whether the item that has begun has `#[cfg(test)]`.
    pub(super) fn is_for_tests(&self) -> bool {
        self.attributes("cfg").iter().any(|(_, attribute)| {
            group(attribute.get(1), Parenthesis)
                .is_some_and(|one| one.stream().to_string() == "test")
        })
    }

    /// Whether the compiler may evaluate what comes next. A pointer's or a parameter's `const` is
    /// no sign of that.
    pub(super) fn is_constant(&self, place: &Place) -> bool {
        let head = &self.tokens[self.item..];
        place.is_constant
            || (0..head.len()).any(|at| {
                let previous = head[..at].last();
                let is_static = place.kind == Kind::Macro
                    && word(head.get(at)) == "static"
                    && word(head.get(at + 1)) != "ref";
                let is_type =
                    place.kind != Kind::Macro && matches!(&*word(head.get(at)), "enum" | "struct");
                (word(head.get(at)) == "const" || is_static || is_type)
                    && !"*<,'".chars().any(|symbol| is(previous, symbol))
                    && word(previous) != "raw"
            })
    }

    /// Drops the item that has begun, and returns how many of the tokens that follow are its.
    pub(super) fn drop_item(&mut self, rest: &[TokenTree]) -> usize {
        self.tokens.truncate(self.item);
        let is_end = |token| is(Some(token), ';') || group(Some(token), Brace).is_some();
        let end = rest.iter().position(is_end).map_or(rest.len(), |end| end + 1);
        end + usize::from(is(rest.get(end), ';'))
    }
}

/// Returns how many tokens it has dealt with.
pub(super) fn attribute(rest: &[TokenTree], output: &mut Output, place: &Place) -> usize {
    let is_inner = is(rest.get(1), '!');
    let taken = 2 + usize::from(is_inner);
    let Some(brackets) = group(rest.get(taken - 1), Bracket) else { return 0 };
    let mut contents = list(brackets.stream());
    let name = word(contents.first());
    if is_test_attribute(&rest[taken - 1]) && place.kind != Kind::Macro {
        return output.drop_item(rest);
    }
    if place.kind != Kind::Macro
        && (is_inner && name != "allow" || DROPPED.split_whitespace().any(|one| one == name))
    {
        return taken;
    }
    if let ("cfg" | "cfg_attr", Some(arguments)) =
        (name.as_str(), group(contents.get(1), Parenthesis))
    {
        contents[1] = refill(arguments, condition(arguments.stream()));
    }
    output.tokens.extend(rest[..taken - 1].iter().cloned());
    output.tokens.push(refill(brackets, contents.into_iter().collect()));
    taken
}

pub(super) fn is_test_attribute(token: &TokenTree) -> bool {
    group(Some(token), Bracket).is_some_and(|brackets| {
        let path = list(brackets.stream());
        matches!(&*word(path.last()), "test" | "bench")
            && (path.len() == 1 || ends_path(&path[..path.len() - 1]))
    })
}

/// Makes `loom`, `some_loom` and `feature = "loom"` true, and with them `test`.
pub(super) fn condition(stream: TokenStream) -> TokenStream {
    fn replace(stream: TokenStream, changed: &mut bool) -> TokenStream {
        let (tokens, mut output) = (list(stream), TokenStream::new());
        for term in tokens.split_inclusive(|token| is(Some(token), ',')) {
            let (term, comma) = term.split_at(term.len() - usize::from(is(term.last(), ',')));
            let name = word(term.first());
            let is_loom = match term {
                [_] => name == "loom" || name.ends_with("_loom"),
                [_, _, value] => name == "feature" && value.to_string() == "\"loom\"",
                _ => false,
            };
            *changed |= is_loom;
            match term {
                [first, ..] if is_loom || name == "test" => {
                    output.extend(quote_spanned!(first.span()=> true))
                }
                [first, TokenTree::Group(terms)] if matches!(&*name, "all" | "any" | "not") => {
                    output.extend([first.clone(), refill(terms, replace(terms.stream(), changed))]);
                }
                _ => output.extend(term.iter().cloned()),
            }
            output.extend(comma.iter().cloned());
        }
        output
    }
    let mut changed = false;
    let replaced = replace(stream.clone(), &mut changed);
    if changed { replaced } else { stream }
}
