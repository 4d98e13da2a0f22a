//! The procedural macro behind `litmus!`. Depend on `litmus-rs`, which wraps it.

mod check;
mod code;
mod expand;
mod rewrite;
mod subject;

/// Expands `$crate` and then the contents of a `litmus!` block.
#[doc(hidden)]
#[proc_macro]
pub fn expand(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let _turn = subject::turn();
    expand::block(input.into()).into()
}
