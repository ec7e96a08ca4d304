//! The receives of a `try` message, which are one part of their group.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::group::{codec, pairs};
use super::local::LocalCode;
use super::peers::{End, own_index, role};
use super::site::at;
use super::variables::offer;
use crate::choreography::{Communication, Tried};

/// What must come before the group's sends, and the part. Its output has the targets in nested pairs.
pub(super) fn receives(
    items: &[&Communication],
    tried: &Tried,
    local: LocalCode<'_>,
    span: Span,
) -> [TokenStream; 2] {
    let (mut expected, mut names, mut types) = (Vec::new(), Vec::new(), Vec::new());
    for (
        position,
        item @ Communication {
            from, ty, target, ..
        },
    ) in items.iter().enumerate()
    {
        let (site, codec) = (item.site(), codec(item));
        let ty = quote_spanned!(span=> ::core::result::Result<#ty, __chor::Missing>);
        if from.each {
            let family = role(from.who.process, span);
            expected.push(quote_spanned!(span=> __chor::Gather::new(#site, #family, #codec)));
            types.push(quote_spanned!(span=> __chor::Vec<#ty>));
        } else {
            let from = End::From.number(from, span);
            expected.push(quote_spanned!(span=> __chor::One::new(#site, #from, #codec)));
            types.push(ty);
        }
        let unnamed = Ident::new(&format!("__chor_target_{position}"), span);
        let name = target.pattern().as_variable().unwrap_or(&unnamed);
        names.push(quote_spanned!(span=> #name));
    }
    let [expected, names, types] = [expected, names, types].map(|list| pairs(&list, span));
    let binder = tried
        .binder
        .as_ref()
        .map(|binder| offer(&binder.name, &own_index(binder.who.process, span)));
    let holds = tried
        .clauses
        .until
        .as_ref()
        .map_or(quote_spanned!(span=> false), |until| local.guarded(until));
    let has_until = tried.clauses.until.is_some();
    let (first, clauses) = (items[0], local.clauses(&tried.clauses, span));
    let (at, site) = (at(first.place, &first.value.source), first.site());
    [
        quote_spanned!(span=> #at let __chor_clauses = { #binder #clauses __chor_clauses };),
        quote_spanned! {span=>
            __chor::Tried::new(#site, #expected, __chor_clauses, #has_until, |#names: #types| {
                (__chor::decided(|| { #binder __chor::done::<::core::primitive::bool>(#holds) }), #names)
            })
        },
    ]
}
