//! One process's part in a `with`.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use super::gates::turn;
use super::group::{self, Join};
use super::local::hide;
use super::peers::{End, member_index, own_index, role, role_of};
use super::site::begin;
use super::step::Steps;
use super::variables::offer;
use crate::behaviour::{Block, Step, WithPart};
use crate::choreography::{Bound, Seat, Who, With};

impl Steps<'_> {
    pub(super) fn with(
        &self,
        with: &With,
        part: &WithPart<'_>,
        body: &Block<'_>,
        join: Join,
    ) -> TokenStream {
        let join = Join {
            takes_turn: false,
            ..join
        };
        let (span, member) = (join.span, &with.bound.member);
        let index = member_index(member.who, span);
        let binder = offer(&member.name, &index);
        let head = match part {
            WithPart::Picker {
                tells_all,
                receivers,
                forwarded,
            } => {
                let pick = self.pick(with, span);
                // With nothing in between, the pick can share a write with the first message.
                let is_alone = receivers.is_empty() && forwarded.is_empty();
                let next = match &body[..] {
                    [Step::Scope(_, steps)] if is_alone => steps.first(),
                    _ => None,
                };
                let labels = if *tells_all {
                    tell_all(with, join)
                } else {
                    group::select(&[&with.pick], next, join)
                };
                let own = (!receivers.is_empty())
                    .then(|| send_index(with, &with.bound, receivers.iter().copied(), join));
                let others = forwarded
                    .iter()
                    .map(|bound| send_index(with, bound, [member.who].into_iter(), join));
                let turn = turn();
                quote_spanned!(span=> #pick #turn #labels #own #(#others)* #binder)
            }
            WithPart::Member { forwarded, hidden } => {
                let (hide, own) = (hide(hidden), own_index(member.who.process, span));
                let others = forwarded
                    .iter()
                    .map(|bound| receive_index(with, bound, join));
                quote_spanned!(span=> #hide #(#others)* let #index = #own; #binder)
            }
            WithPart::Other {
                gets_the_index: true,
            } => receive_index(with, &with.bound, join),
            WithPart::Other {
                gets_the_index: false,
            } => hide(&[&member.name]),
        };
        [head, self.block(body)].into_iter().collect()
    }

    /// Evaluates and checks the index.
    fn pick(&self, with: &With, span: Span) -> TokenStream {
        let (member, value) = (with.bound.member.who, self.local.guarded(&with.index));
        let (at, index) = (
            begin(with.pick.place, &with.source),
            member_index(member, span),
        );
        let (role, taken) = (role(member.process, span), taken(member, span));
        let family = self.header.processes[member.process].name.to_string();
        quote_spanned! {span=>
            #at
            let #index: ::core::primitive::usize = #value;
            __chor::Process::pick(__chor_run, (#family, #role), #index, #taken)?;
        }
    }
}

/// The index that the block around that of `member` has bound, if it is of the same family.
fn taken(member: Who, span: Span) -> TokenStream {
    let outer = member_index(member.in_seat(Seat::Outer), span);
    if member.seat == Seat::Inner {
        quote_spanned!(span=> ::core::option::Option::Some(#outer))
    } else {
        quote_spanned!(span=> ::core::option::Option::None)
    }
}

/// Waits for the rooms that `send` gives.
fn sending(send: &TokenStream, join: Join) -> TokenStream {
    let span = join.span;
    let wait = join.rooms(&[(quote_spanned!(span=> __chor_rooms), TokenStream::new())]);
    quote_spanned!(span=> { let __chor_rooms = __chor::Process::#send?; #wait })
}

fn tell_all(with: &With, join: Join) -> TokenStream {
    let (span, member) = (join.span, with.bound.member.who);
    let (role, index, taken) = (
        role(member.process, span),
        member_index(member, span),
        taken(member, span),
    );
    let (pick, skip) = (&with.pick.label, &with.skip.label);
    sending(
        &quote_spanned!(span=> tell_members(__chor_run, #role, #index, #taken, [&#pick, &#skip])),
        join,
    )
}

fn send_index(
    with: &With,
    bound: &Bound,
    receivers: impl Iterator<Item = Who>,
    join: Join,
) -> TokenStream {
    let (span, who) = (join.span, bound.member.who);
    let (family, index) = (role(who.process, span), member_index(who, span));
    let (site, receivers) = (with.pick.site(), receivers.map(|who| role_of(who, span)));
    let send =
        quote_spanned!(span=> send_index(__chor_run, #site, (#family, #index), &[#(#receivers),*]));
    [turn(), sending(&send, join)].into_iter().collect()
}

fn receive_index(with: &With, bound: &Bound, join: Join) -> TokenStream {
    let (span, member) = (join.span, &bound.member);
    let (site, from) = (with.pick.site(), End::From.number(&with.picker, span));
    let (family, index) = (
        role(member.who.process, span),
        member_index(member.who, span),
    );
    let part = quote_spanned!(span=> __chor::Receive::new(#site, #from, __chor::message()));
    let receive = join.all(&[(part, quote_spanned!(span=> #index))], None);
    let binder = bound.is_visible.then(|| offer(&member.name, &index));
    quote_spanned!(span=> #receive __chor::Process::check_index(__chor_run, #from, (#family, #index))?; #binder)
}
