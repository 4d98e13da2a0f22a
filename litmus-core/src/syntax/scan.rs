//! Finds the `litmus!` blocks of a Rust file.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The contents of each block. Text with a bare `test` item is one block itself.
pub(super) fn blocks(stream: TokenStream) -> Vec<TokenStream> {
    let top: Vec<TokenTree> = stream.clone().into_iter().collect();
    let bare = top.windows(2).any(|pair| match pair {
        [TokenTree::Ident(keyword), TokenTree::Ident(name)] => keyword == "test" && name != "as",
        _ => false,
    });
    if bare {
        return vec![stream];
    }

    let mut blocks = Vec::new();
    // A stack, since nothing has limited the nesting of the file.
    let mut stack = vec![(top, 0)];
    while let Some((tokens, at)) = stack.last_mut() {
        match &tokens[*at..] {
            [] => drop(stack.pop()),
            // A block in the body of a macro is not yet a test.
            [TokenTree::Ident(name), TokenTree::Punct(_), _, TokenTree::Group(_), ..]
                if name == "macro_rules" =>
            {
                *at += 4;
            }
            [TokenTree::Ident(name), TokenTree::Punct(bang), TokenTree::Group(body), ..]
                if name == "litmus" && bang.as_char() == '!' =>
            {
                blocks.push(body.stream());
                *at += 3;
            }
            [TokenTree::Group(group), ..] if group.delimiter() != Delimiter::Bracket => {
                let inner = group.stream().into_iter().collect();
                *at += 1;
                stack.push((inner, 0));
            }
            _ => *at += 1,
        }
    }
    blocks
}
