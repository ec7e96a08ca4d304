//! What all groups share: the join of their parts. Also multisels and offers.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::peers::{End, role};
use super::step::at;
use crate::behaviour::{Action, Step};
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

/// The join of a group whose sends have all been made, and that does nothing else.
pub(super) fn join_rooms(parts: &[Part], span: Span) -> TokenStream {
    let (parts, _) = tree(parts, span);
    quote_spanned!(span=> if __chor_run.must_wait() { __chor_run.join(#parts).await?; })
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

/// What the runtime may count on after `selections`, if `next` is the step that follows them.
fn then(selections: &[&Selection], next: Option<&Step<'_>>) -> &'static str {
    let Some(Step::Do(Action::Multicom { sends, .. }, _)) = next else {
        return "Other";
    };
    let gets_a_value = |selection: &&Selection| {
        sends
            .iter()
            .any(|send| send.to.who == selection.to.who && send.filter.is_none())
    };
    let facts = || sends.iter().map(|send| &send.value.code.facts);
    if !selections.iter().all(gets_a_value) || facts().any(|facts| facts.awaits) {
        "Other"
    } else if facts().any(|facts| facts.has_effects) {
        "Value"
    } else {
        "ValueAtOnce"
    }
}

pub(super) fn select(
    selections: &[&Selection],
    next: Option<&Step<'_>>,
    span: Span,
) -> TokenStream {
    let (mut sends, mut parts) = (TokenStream::new(), Vec::new());
    let then = Ident::new(then(selections, next), span);
    for (position, selection @ Selection { to, label, .. }) in selections.iter().enumerate() {
        let (site, number) = (selection.site(), End::To.number(to, span));
        // A breakpoint on the line of a choice need not stop again for its `notify`.
        sends.extend(if selection.is_written() {
            at(selection.place, &selection.source)
        } else {
            quote_spanned!(span=> __chor_run.at(#site);)
        });
        let send =
            quote_spanned!(span=> __chor_run.select(#number, &#label, __chor::Then::#then)?;);
        let mut part = quote_spanned!(span=> __chor::Room::new(#site, #number));
        if to.each {
            let (many, index, role) = (
                many(position, span),
                End::To.index(span),
                role(to.who.process, span),
            );
            sends.extend(quote_spanned! {span=>
                let mut #many = __chor::Many::new(0);
                for #index in #role.indices() { #send #many.push_room(#part, __chor_run); }
            });
            part = quote_spanned!(span=> #many);
        } else {
            sends.extend(send);
        }
        parts.push((part, quote_spanned!(span=> _)));
    }
    let join = join_rooms(&parts, span);
    quote_spanned!(span=> __chor_run.begin_sending(); #sends #join)
}

/// An expression for the position of the label that arrives. If it `repeats`, it has a short cut.
pub(super) fn offer(selections: &[&Selection], repeats: bool, span: Span) -> TokenStream {
    let (site, from) = (
        selections[0].site(),
        End::From.number(&selections[0].from, span),
    );
    let labels = selections.iter().map(|selection| &selection.label);
    let labels = quote_spanned!(span=> &[#(#labels),*]);
    let wait =
        quote_spanned!(span=> __chor_run.join(__chor::Offer::new(#site, #from, #labels)).await?);
    if repeats {
        at_once(
            &quote_spanned!(span=> label_at_once(#from, #labels)),
            &wait,
            span,
        )
    } else {
        wait
    }
}

/// Tries the method `short_cut` before it comes to `wait`. That makes more code, which pays only in a loop.
pub(super) fn at_once(short_cut: &TokenStream, wait: &TokenStream, span: Span) -> TokenStream {
    quote_spanned! {span=>
        match __chor_run.#short_cut {
            ::core::option::Option::Some(__chor_message) => __chor_message,
            ::core::option::Option::None => #wait,
        }
    }
}
