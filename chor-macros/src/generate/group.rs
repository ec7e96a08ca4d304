//! What all groups share: the join of their parts. Also multisels and offers.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::peers::{End, role};
use super::site::at;
use crate::behaviour::{Action, Step};
use crate::choreography::{Communication, Selection};
use crate::code::Shape;
use crate::diagnostics::Place;

/// Something that a group waits for, and the pattern that takes its output.
pub(super) type Part = (TokenStream, TokenStream);

/// Holds the parts of a comprehension until they are joined.
pub(super) fn many(position: usize, span: Span) -> Ident {
    Ident::new(&format!("__chor_many_{position}"), span)
}

/// How the parts of a group are waited for.
#[derive(Clone, Copy)]
pub(super) struct Join {
    pub(super) span: Span,
    /// Whether it is in a loop.
    pub(super) repeats: bool,
    /// See [`takes_turn`](super::gates::takes_turn).
    pub(super) takes_turn: bool,
}

impl Join {
    /// An expression for the output of `parts`. In a loop, where more code pays, it first tries the
    /// method `short_cut`.
    fn wait(self, parts: &TokenStream, short_cut: Option<TokenStream>) -> TokenStream {
        let Self {
            span, takes_turn, ..
        } = self;
        let wait =
            quote_spanned!(span=> __chor::Process::join(__chor_run, #parts, #takes_turn).await?);
        let Some(short_cut) = short_cut.filter(|_| self.repeats) else {
            return wait;
        };
        quote_spanned! {span=>
            match __chor::Process::#short_cut {
                ::core::option::Option::Some(__chor_message) => __chor_message,
                ::core::option::Option::None => #wait,
            }
        }
    }

    pub(super) fn all(self, parts: &[Part], short_cut: Option<TokenStream>) -> TokenStream {
        let (parts, pattern) = tree(parts, self.span);
        let output = self.wait(&parts, short_cut);
        quote_spanned!(self.span=> let #pattern = #output;)
    }

    /// For a group whose sends have all been made, and that does nothing else.
    pub(super) fn rooms(self, parts: &[Part]) -> TokenStream {
        let wait = self.wait(&tree(parts, self.span).0, None);
        quote_spanned!(self.span=> if __chor::Process::must_wait(__chor_run) { #wait; })
    }
}

fn tree(parts: &[Part], span: Span) -> Part {
    let (parts, patterns): (Vec<_>, Vec<_>) = parts.iter().cloned().unzip();
    let both = |a, b| quote_spanned!(span=> __chor::Both::new(#a, #b));
    (balanced(&parts, &both), pairs(&patterns, span))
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
    // Any operator, `Clone` or `Serialize` could be the user's, and slow.
    let is_instant = |send: &&Communication| {
        send.ty.is_primitive()
            && matches!(
                send.value.code.shape,
                Shape::Variable(_) | Shape::Literal { .. }
            )
    };
    if !selections.iter().all(gets_a_value) || sends.iter().any(|send| send.value.code.facts.awaits)
    {
        "Other"
    } else if sends.iter().all(is_instant) {
        "ValueAtOnce"
    } else {
        "Value"
    }
}

pub(super) fn select(
    selections: &[&Selection],
    next: Option<&Step<'_>>,
    join: Join,
) -> TokenStream {
    let span = join.span;
    let (mut sends, mut parts) = (TokenStream::new(), Vec::new());
    let then = Ident::new(then(selections, next), span);
    for (position, selection @ Selection { to, label, .. }) in selections.iter().enumerate() {
        let (site, number) = (selection.site(), End::To.number(to, span));
        // A breakpoint on the line of a choice need not stop again for its `notify`.
        sends.extend(if selection.is_written() {
            at(selection.place, &selection.source)
        } else {
            quote_spanned!(span=> __chor::Process::at(__chor_run, #site);)
        });
        let send = quote_spanned!(span=> __chor::Process::select(__chor_run, #number, &#label, __chor::Then::#then)?;);
        let mut part = quote_spanned!(span=> __chor::Room::new(#site, #number));
        if to.each {
            let (many, index, role) = (
                many(position, span),
                End::To.index(span),
                role(to.who.process, span),
            );
            sends.extend(quote_spanned! {span=>
                let mut #many = __chor::Many::new(0);
                for #index in __chor::Role::indices(#role) { #send __chor::Many::push_room(&mut #many, #part, __chor_run); }
            });
            part = quote_spanned!(span=> #many);
        } else {
            sends.extend(send);
        }
        parts.push((part, quote_spanned!(span=> _)));
    }
    let join = join.rooms(&parts);
    quote_spanned!(span=> __chor::Process::begin_sending(__chor_run, ::core::option::Option::None); #sends #join)
}

/// An expression for the position of the label that arrives.
pub(super) fn offer(selections: &[&Selection], join: Join) -> TokenStream {
    let span = join.span;
    let (site, from) = (
        selections[0].site(),
        End::From.number(&selections[0].from, span),
    );
    let labels = selections.iter().map(|selection| &selection.label);
    let labels = quote_spanned!(span=> &[#(#labels),*]);
    let offer = quote_spanned!(span=> __chor::Offer::new(#site, #from, #labels));
    join.wait(
        &offer,
        Some(quote_spanned!(span=> label_at_once(__chor_run, #from, #labels))),
    )
}

/// The same tokens at both ends of a message; see `Codec` in the runtime.
pub(super) fn codec(item: &Communication) -> TokenStream {
    let ty = &item.ty;
    quote_spanned!(super::span(Place::of(ty))=> __chor::message::<#ty>())
}

/// `items` in a balanced tree of pairs.
pub(super) fn pairs(items: &[TokenStream], span: Span) -> TokenStream {
    balanced(items, &|a, b| quote_spanned!(span=> (#a, #b)))
}

fn balanced(
    items: &[TokenStream],
    pair: &impl Fn(TokenStream, TokenStream) -> TokenStream,
) -> TokenStream {
    if let [only] = items {
        return only.clone();
    }
    let (first, second) = items.split_at(items.len() / 2);
    pair(balanced(first, pair), balanced(second, pair))
}
