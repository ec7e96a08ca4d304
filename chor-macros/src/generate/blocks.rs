//! `try` blocks and `par`. Each block is an `async` block, in which `__chor_run` is the block's own process.

use std::collections::BTreeSet;

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use super::local::{LocalCode, cell};
use super::peers::{End, member_index, own_index, role, role_of};
use super::site::begin_block;
use super::step::Steps;
use super::variables::{Declared, offer};
use crate::behaviour::{Action, Block, Label, ParPart, Step, TryPart, outer_labels, walk};
use crate::choreography::{Par, Shared, Try, Who};
use crate::diagnostics::Place;

impl Steps<'_> {
    pub(super) fn attempt(
        &self,
        attempt: &Try,
        part: &TryPart,
        blocks: &[Block<'_>],
        place: Place,
    ) -> TokenStream {
        let (span, labels) = (super::span(place), outer_labels(&blocks[0]));
        let mut returns = false;
        walk(&blocks[0], &mut |action| {
            returns |= matches!(action, Action::Return(..));
        });
        returns &= self.takes_result.is_none();
        let result = if returns {
            self.result.clone()
        } else {
            quote_spanned!(span=> ())
        };
        let steps = Steps {
            exits: Some(&labels),
            ..*self
        }
        .block(&blocks[0]);
        let future = future(
            &quote_spanned!(span=> #steps __chor::done(__chor::Exit::<#result>::To(0))),
            None,
            place,
        );

        let (clauses, verdict) = if part.decides {
            let followers = part.followers.iter().map(|&(who, reports)| {
                let role = role_of(who, span);
                quote_spanned!(span=> (#role, #reports))
            });
            (
                Some(self.local.clauses(&attempt.clauses, span)),
                quote_spanned!(span=> decide(__chor_try, __chor_run, [#(#followers),*], __chor_clauses, #future)),
            )
        } else {
            let (decider, reports) = (End::From.number(&attempt.decider, span), part.reports());
            (
                None,
                quote_spanned!(span=> follow(__chor_try, __chor_run, (#decider, #reports), #future)),
            )
        };

        let good = quote_spanned!(span=> ::core::result::Result::Ok);
        let way_out = |target: Option<Label>| {
            let leads_there = |steps: &&Block<'_>| match steps.last() {
                Some(Step::Leave(label)) => Some(*label) == target,
                _ => target.is_none(),
            };
            blocks[2..]
                .iter()
                .find(leads_there)
                .map(|steps| self.block(steps))
        };
        let jumps = labels.iter().zip(1_usize..).map(|(&label, number)| {
            let leave = way_out(Some(label)).unwrap_or_else(|| self.leave(label));
            quote_spanned!(span=> #good(__chor::Exit::To(#number)) => { #leave })
        });
        let returns = returns.then(|| {
            let (steps, exit) = (way_out(None), self.exit(span));
            quote_spanned!(span=> #good(__chor::Exit::Return(__chor_result)) => { #steps #exit })
        });
        let error = attempt.error.as_ref().filter(|_| part.decides);
        let (error, settle) = error
            .map_or((quote_spanned!(span=> _), TokenStream::new()), |error| {
                self.binder.bind(error, Declared::WithValue)
            });
        let (at, peers, handler) = (
            begin_block(place, &attempt.source),
            peers(&part.peers, span),
            self.block(&blocks[1]),
        );
        quote_spanned! {span=>
            #at
            let __chor_verdict = {
                #clauses
                let (__chor_try, __chor_block) = __chor::Attempt::open(__chor_run, #peers);
                let __chor_block = __chor::Moved((__chor_block, ()));
                __chor::Attempt::#verdict.await?
            };
            match __chor_verdict {
                #(#jumps)*
                #returns
                #good(_) => {}
                ::core::result::Result::Err(#error) => { #settle #handler }
            }
        }
    }

    pub(super) fn par(
        &self,
        par: &Par,
        part: &ParPart,
        blocks: &[Block<'_>],
        place: Place,
    ) -> TokenStream {
        let span = super::span(place);
        let (mut shared, mut code): (Vec<&Shared>, _) =
            (self.local.shared.to_vec(), begin_block(place, &par.source));
        for variable @ Shared { ident, id, .. } in par.shared_at(part.me) {
            if shared.iter().all(|other| other.id != *id) {
                let cell = cell(variable);
                code.extend(quote_spanned!(super::span(ident)=> let #cell = __chor::Shared::new(&mut #ident);));
                shared.push(variable);
            }
        }
        let inside = Steps {
            local: LocalCode {
                shared: &shared,
                ..self.local
            },
            exits: None,
            ..*self
        };
        code.extend(quote_spanned!(span=> let mut __chor_par: __chor::Par = ::core::default::Default::default();));
        let mut lists = Vec::new();
        for (block, peers) in blocks.iter().zip(&part.peers) {
            let (list, peers) = (
                Ident::new(&format!("__chor_blocks_{}", lists.len()), span),
                self::peers(peers, span),
            );
            let member = par
                .member
                .as_ref()
                .map(|(member, _)| (member, member_index(member.who, span)));
            let binder = member
                .as_ref()
                .map(|(member, index)| offer(&member.name, index));
            let (steps, index) = (inside.block(block), member.as_ref().map(|(_, index)| index));
            // Where two blocks borrow one variable, rustc then shows both.
            let mut start = None;
            walk(block, &mut |action| start = start.or(Some(action.place())));
            let future = future(
                &quote_spanned!(span=> #binder #steps __chor::done(())),
                index,
                start.unwrap_or(place),
            );
            let push = quote_spanned! {span=>
                let __chor_block = __chor::Moved((__chor::Par::block(&mut __chor_par, __chor_run, #peers), (#index)));
                __chor::Vec::push(&mut #list, ::core::option::Option::Some(#future));
            };
            code.extend(quote_spanned!(span=> let mut #list = __chor::Vec::new();));
            code.extend(match member {
                None => push,
                Some((member, index)) if member.who == part.me => {
                    let own = own_index(member.who.process, span);
                    quote_spanned!(span=> let #index = #own; #push)
                }
                Some((member, index)) => {
                    let role = role(member.who.process, span);
                    quote_spanned!(span=> for #index in __chor::Role::indices(#role) { #push })
                }
            });
            lists.push(quote_spanned!(span=> #list));
        }
        let lists = super::group::pairs(&lists, span);
        quote_spanned!(span=> #code __chor::Par::run(__chor_par, __chor_run, #lists).await?;)
    }
}

/// Runs `steps` on `__chor_block`. That and the `index` of its member move into it, and all else is captured as it is used.
fn future(steps: &TokenStream, index: Option<&Ident>, place: Place) -> TokenStream {
    let steps = quote_spanned!(super::debug_span(place)=> async { #steps });
    quote_spanned! {super::span(place)=>
        __chor::Box::pin(async {
            let (mut __chor_block, (#index)) = __chor::Moved::into_inner(__chor_block);
            let __chor_run = __chor::Block::process(&mut __chor_block);
            let __chor_outcome = #steps.await;
            __chor::Block::end(__chor_block, __chor_outcome)
        })
    }
}

fn peers(peers: &BTreeSet<Who>, span: Span) -> TokenStream {
    let roles = peers.iter().map(|&who| role_of(who, span));
    quote_spanned!(span=> &[#(#roles),*])
}
