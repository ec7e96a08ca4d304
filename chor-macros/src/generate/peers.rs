//! Which process a name stands for in a run.
//!
//! An endpoint has a role for each declaration in `__chor_cast`, and its own number in
//! `__chor_number`. A member's index is in a hidden variable, which user code cannot shadow.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use crate::choreography::{Actor, Filter, ProcessId, Seat, SharedValue, Who};

/// The two ends of an interaction.
#[derive(Clone, Copy)]
pub(super) enum End {
    From,
    To,
}

impl End {
    /// Holds the index of this end, if it is the binder of a comprehension.
    pub(super) fn index(self, span: Span) -> Ident {
        Ident::new(
            match self {
                Self::From => "__chor_from",
                Self::To => "__chor_to",
            },
            span,
        )
    }

    /// The number of the process at this end.
    pub(super) fn number(self, actor: &Actor, span: Span) -> TokenStream {
        let (role, index) = (role(actor.who.process, span), self.index_of(actor, span));
        quote_spanned!(span=> __chor::Role::at(#role, #index))
    }

    fn index_of(self, actor: &Actor, span: Span) -> TokenStream {
        let index = match actor.who.seat {
            Seat::All if actor.each => self.index(span),
            Seat::All => return quote_spanned!(span=> 0),
            _ => member_index(actor.who, span),
        };
        quote_spanned!(span=> #index)
    }
}

pub(super) fn role(process: ProcessId, span: Span) -> TokenStream {
    quote_spanned!(span=> __chor_cast[#process])
}

/// The role of a process, a family, or the member that a binder is at.
pub(super) fn role_of(who: Who, span: Span) -> TokenStream {
    let (role, index) = (role(who.process, span), member_index(who, span));
    if who.seat == Seat::All {
        role
    } else {
        quote_spanned!(span=> __chor::Role::member(#role, #index))
    }
}

/// The index of this process in its family.
pub(super) fn own_index(family: ProcessId, span: Span) -> TokenStream {
    let role = role(family, span);
    quote_spanned!(span=> __chor::Role::index_of(#role, __chor_number))
}

/// Holds the index of the member whose turn it is in a `for` or a `with` block.
pub(super) fn member_index(member: Who, span: Span) -> Ident {
    Ident::new(
        &format!("__chor_member_{}_{}", member.process, member.seat as usize),
        span,
    )
}

/// Whether the filter lets a message pass between `from` and `to`. As a `const fn` it can depend on
/// nothing but its arguments, so both ends get the same answer.
pub(super) fn passes(filter: &Filter, from: &Actor) -> TokenStream {
    call_filter(filter, from, |family, span| {
        let role = role(family, span);
        quote_spanned!(span=> __chor::Role::family(#role))
    })
}

/// The same outside an endpoint, with the sizes of declarations in `__chor_sizes`.
pub(super) fn passes_by_sizes(filter: &Filter, from: &Actor) -> TokenStream {
    call_filter(
        filter,
        from,
        |family, span| quote_spanned!(span=> __chor::family(__chor_sizes[#family])),
    )
}

fn call_filter(
    filter: &Filter,
    from: &Actor,
    family: impl Fn(ProcessId, Span) -> TokenStream,
) -> TokenStream {
    let (code, span) = (&filter.code, super::span(filter.code.place));
    let parameters = filter.parameters.iter().map(|actor| {
        let name = &actor.name;
        if actor.who.seat == Seat::All && !actor.each {
            (
                quote_spanned!(span=> #name: __chor::Family),
                family(actor.who.process, span),
            )
        } else {
            let end = if actor == from { End::From } else { End::To };
            (
                quote_spanned!(span=> #name: ::core::primitive::usize),
                end.index_of(actor, span),
            )
        }
    });
    let values = filter
        .values
        .iter()
        .map(|(name, SharedValue { ident, ty, .. })| {
            (
                quote_spanned!(span=> #name: #ty),
                quote_spanned!(span=> #ident),
            )
        });
    let (parameters, arguments): (Vec<_>, Vec<_>) = parameters.chain(values).unzip();
    let names = filter.parameters.iter().map(|actor| &actor.name);
    let names = names.chain(filter.values.iter().map(|(name, _)| name));
    quote_spanned!(span=> ({
        const fn __chor_filter(#(#parameters),*) -> ::core::primitive::bool { #(let _ = #names;)* #code }
        __chor_filter(#(#arguments),*)
    }))
}
