//! What all groups share: the join of their parts. Also multisels and offers.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::peers::{End, role};
use super::step::at;
use crate::choreography::Selection;

/// Something that a group waits for, and the pattern that takes its output.
pub(super) type Part = (TokenStream, TokenStream);

/// Holds the parts of a comprehension until they are joined.
pub(super) fn many(position: usize, span: Span) -> Ident {
    Ident::new(&format!("__chor_many_{position}"), span)
}

pub(super) fn join(parts: &[Part], span: Span) -> TokenStream {
    let (parts, pattern) = tree(parts, span);
    // A message orders its two processes even if nobody reads it.
    quote_spanned! {span=>
        #[allow(unused_variables)]
        let #pattern = __chor_run.join(#parts).await?;
    }
}

fn tree(parts: &[Part], span: Span) -> Part {
    if let [only] = parts {
        return only.clone();
    }
    let (first, second) = parts.split_at(parts.len() / 2);
    let ((first, a), (second, b)) = (tree(first, span), tree(second, span));
    (
        quote_spanned!(span=> __chor::Both::new(#first, #second)),
        quote_spanned!(span=> (#a, #b)),
    )
}

pub(super) fn select(selections: &[&Selection], span: Span) -> TokenStream {
    let (mut lists, mut parts) = (TokenStream::new(), Vec::new());
    for (position, selection @ Selection { to, label, .. }) in selections.iter().enumerate() {
        let (site, number) = (selection.site(), End::To.number(to, span));
        lists.extend(
            selection
                .is_written()
                .then(|| at(selection.place, &selection.source)),
        );
        let mut part = quote_spanned!(span=> __chor::Select::new(#site, #number, #label));
        if to.each {
            let (many, index, role) = (
                many(position, span),
                End::To.index(span),
                role(to.who.process, span),
            );
            lists.extend(quote_spanned! {span=>
                let mut #many = __chor::Many::new();
                for #index in #role.indices() { #many.push(#part); }
            });
            part = quote_spanned!(span=> #many);
        }
        parts.push((part, quote_spanned!(span=> _)));
    }
    let join = join(&parts, span);
    quote_spanned!(span=> #lists #join)
}

/// An expression for the position of the label that arrives.
pub(super) fn offer(selections: &[&Selection], span: Span) -> TokenStream {
    let (site, from) = (
        selections[0].site(),
        End::From.number(&selections[0].from, span),
    );
    let labels = selections.iter().map(|selection| &selection.label);
    quote_spanned!(span=> __chor_run.join(__chor::Offer::new(#site, #from, &[#(#labels),*])).await?)
}
