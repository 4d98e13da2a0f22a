//! Claims, as they are written.

use proc_macro2::{Ident, TokenTree};
use syn::punctuated::Punctuated;
use syn::{Expr, Token};

use super::split::{Item, is_word};
use crate::syntax::items::{ClaimItem, ClaimSyntax, LinearizableItem, Quantifier};
use crate::syntax::{Mistake, Site, slips, tokens};
use crate::test::Hazard;

pub(super) fn claim(item: &Item) -> Result<ClaimItem, Mistake> {
    let rest = item.rest();
    // A variable may be called `under` too, but then an operator stands before it.
    let under = (1..rest.len())
        .find(|&at| is_word(&rest[at], "under") && !matches!(rest[at - 1], TokenTree::Punct(_)));
    let (body, models) = rest.split_at(under.unwrap_or(rest.len()));
    let written = &item.tokens[item.attributes..=item.attributes + body.len()];
    let site = Site::of_tokens(written);

    let hazard =
        Hazard::ALL.into_iter().find(|one| matches!(body, [word] if is_word(word, one.name())));
    let expression = || {
        item.parse(body, |input| input.parse::<Expr>()).map_err(|error| Mistake {
            help: error.help.clone().or(slips::claim(body).map(str::to_owned)),
            ..error
        })
    };
    let kind = match (item.keyword.as_str(), hazard) {
        ("allow", Some(hazard)) => ClaimSyntax::Hazard { allowed: true, hazard },
        ("forbid", Some(hazard)) => ClaimSyntax::Hazard { allowed: false, hazard },
        ("allow", _) => ClaimSyntax::Condition(Quantifier::Allow, expression()?),
        ("forbid", _) => ClaimSyntax::Condition(Quantifier::Forbid, expression()?),
        ("always", _) => ClaimSyntax::Condition(Quantifier::Always, expression()?),
        _ => outcomes(expression()?).ok_or_else(|| {
            Mistake::new(site, "expected values, `==` and a list after `outcomes`")
                .help("write `outcomes (a, b) == [(0, 1), (1, 1)];`")
        })?,
    };

    let under = match models {
        [] => Vec::new(),
        _ => {
            let list = item.parse(models, |input| {
                input.parse::<Ident>()?;
                let list = Punctuated::<Ident, Token![,]>::parse_separated_nonempty(input)?;
                Ok(list.into_iter().collect())
            });
            list.map_err(|error| error.help("end a claim as in `under sc, tso;`"))?
        }
    };
    Ok(ClaimItem { kind, under, text: tokens::one_line(written), site })
}

pub(super) fn linearizable(item: &Item) -> Result<LinearizableItem, Mistake> {
    let written = &item.tokens[item.attributes..=item.attributes + item.rest().len()];
    let parsed = item.parse(item.rest(), |input| {
        let name = input.parse()?;
        input.parse::<Token![as]>()?;
        let (text, site) = (tokens::one_line(written), Site::of_tokens(written));
        Ok(LinearizableItem { name, specification: input.parse()?, text, site })
    });
    parsed.map_err(|error| error.help("write `linearizable stack as Vec<u32>;`"))
}

fn outcomes(expr: Expr) -> Option<ClaimSyntax> {
    let Expr::Binary(syn::ExprBinary { left, op: syn::BinOp::Eq(_), right, .. }) = expr else {
        return None;
    };
    let Expr::Array(rows) = *right else { return None };
    Some(ClaimSyntax::Outcomes { values: *left, rows: rows.elems.into_iter().collect() })
}
