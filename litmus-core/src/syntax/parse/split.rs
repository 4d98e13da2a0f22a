//! Cuts a list of items apart, before any of them is parsed.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::Attribute;
use syn::parse::{Parse, ParseStream, Parser};

use super::CLAIMS;
use crate::syntax::{Mistake, Site, slips, tokens};

/// The tokens of one item.
pub(super) struct Item {
    pub(super) tokens: Vec<TokenTree>,
    /// How many of the tokens are attributes.
    pub(super) attributes: usize,
    pub(super) keyword: String,
}

impl Item {
    pub(super) fn head(&self) -> Site {
        self.tokens[self.attributes.min(self.tokens.len() - 1)].span().into()
    }

    /// Whether it is a module, or says that it is a subject.
    pub(super) fn is_subject(&self) -> bool {
        let (attributes, rest) = self.tokens.split_at(self.attributes);
        let says_so = |token: &TokenTree| {
            matches!(token, TokenTree::Group(list)
                if list.stream().into_iter().next().is_some_and(|first| is_word(&first, "subject")))
        };
        attributes.iter().any(says_so) || rest.iter().take(3).any(|token| is_word(token, "mod"))
    }

    /// What follows the keyword, without a last `;`.
    pub(super) fn rest(&self) -> &[TokenTree] {
        let rest = &self.tokens[self.attributes + 1..];
        if rest.last().is_some_and(|last| is(last, ';')) { &rest[..rest.len() - 1] } else { rest }
    }

    pub(super) fn parse<T>(
        &self,
        tokens: &[TokenTree],
        parser: impl FnOnce(ParseStream) -> syn::Result<T>,
    ) -> Result<T, Mistake> {
        tokens::check_nesting(tokens)?;
        let end = tokens.last().map_or(self.head(), |token| token.span().into());
        let whole = |input: ParseStream| {
            let parsed = parser(input)?;
            if input.is_empty() { Ok(parsed) } else { Err(input.error("expected `;` before this")) }
        };
        whole.parse2(tokens.iter().cloned().collect()).map_err(|error| Mistake::syntax(&error, end))
    }

    /// Parses Rust that holds statements.
    pub(super) fn code<T: Parse>(&self, tokens: &[TokenTree]) -> Result<T, Mistake> {
        self.parse(tokens, T::parse).map_err(|error| Mistake {
            help: error.help.clone().or(slips::statement(tokens).map(str::to_owned)),
            ..error
        })
    }

    pub(super) fn attributes(&self) -> Result<Vec<Attribute>, Mistake> {
        self.parse(&self.tokens[..self.attributes], Attribute::parse_outer)
    }
}

pub(super) fn is(token: &TokenTree, symbol: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == symbol)
}

pub(super) fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

pub(super) fn is_group(token: &TokenTree, delimiter: Delimiter) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == delimiter)
}

pub(super) fn split(stream: TokenStream) -> Vec<Item> {
    let all: Vec<TokenTree> = stream.into_iter().collect();
    let (mut rest, mut items) = (&all[..], Vec::new());
    while !rest.is_empty() {
        if is(&rest[0], ';') {
            rest = &rest[1..];
            continue;
        }
        // `//!` documents the block or the test, and says nothing to the macro.
        if let [hash, bang, TokenTree::Group(list), after @ ..] = rest
            && is(hash, '#')
            && is(bang, '!')
            && list.stream().into_iter().next().is_some_and(|first| is_word(&first, "doc"))
        {
            rest = after;
            continue;
        }
        let mut attributes = 0;
        while matches!(&rest[attributes..], [hash, list, ..]
            if is(hash, '#') && is_group(list, Delimiter::Bracket))
        {
            attributes += 2;
        }
        let keyword = match rest.get(attributes) {
            Some(TokenTree::Ident(ident)) => ident.to_string(),
            _ => String::new(),
        };
        // Braces end an item, unless they may be part of an expression or of a `use`.
        let mut in_expression = CLAIMS.contains(&keyword.as_str());
        let mut has_body = false;
        let end = rest.iter().position(|token| {
            has_body |=
                ["fn", "impl", "struct", "enum", "trait"].iter().any(|word| is_word(token, word))
                    && !["shared", "type", "static"].contains(&keyword.as_str())
                    && (keyword != "const"
                        || rest.get(attributes + 2).is_none_or(|colon| !is(colon, ':')));
            in_expression |= (is(token, '=') && !has_body) || is_word(token, "use");
            is(token, ';') || (!in_expression && is_group(token, Delimiter::Brace))
        });
        let (tokens, after) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
        items.push(Item { tokens: tokens.to_vec(), attributes, keyword });
        rest = after;
    }
    items
}
