//! The choices whose guards a process evaluates, and its loops.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use super::guards;
use super::peers::{member_index, own_index, role};
use super::site::{at, begin};
use super::step::Steps;
use super::variables::{Declared, offer, quiet};
use super::yielding::cooperate;
use crate::behaviour::{Block, Turns};
use crate::choreography::{Choice, Guard, Members, Seat};
use crate::syntax::Form;

impl Steps<'_> {
    pub(super) fn choose(&self, choice: &Choice, blocks: &[Block<'_>], span: Span) -> TokenStream {
        // A shared guard is no step: a simulator works it out too.
        let (at, guard) = match &choice.guard {
            Guard::Located(_, expr) => {
                (begin(choice.place, &expr.source), self.local.guarded(expr))
            }
            Guard::Shared(guard) => {
                let range = guards::evaluate(guard);
                (
                    at(choice.place, &choice.source),
                    quote_spanned!(span=> !::core::ops::Range::is_empty(&#range)),
                )
            }
        };
        let patterns: Vec<_> = choice
            .branches
            .iter()
            .map(|branch| branch.pattern.as_ref().map(quiet))
            .collect();
        let bodies = choice.branches.iter().zip(blocks).enumerate().map(|(position, (branch, block))| {
            // The arm's condition may be their only use, and it sees them before they are bound again.
            let declared = if branch.condition.is_some() { Declared::MaybeUnused } else { Declared::WithValue };
            let mutable = branch.pattern.as_ref().map(|pattern| self.binder.bind_again(pattern, declared));
            let block = self.block(block);
            let outcome = choice.outcome(position);
            let chose = choice.guard.decider().map(|_| quote_spanned!(span=> __chor::Process::chose(__chor_run, #position, #outcome);));
            quote_spanned!(span=> { #chose #mutable #block })
        });
        let bodies: Vec<_> = bodies.collect();
        let (pattern, first, last) = (&patterns[0], &bodies[0], &bodies[bodies.len() - 1]);
        match choice.form {
            Form::If => quote_spanned!(span=> #at if #guard #first else #last),
            Form::IfLet => {
                // `&&` would bind less tightly than the `let`.
                let guard = choice
                    .guard
                    .code()
                    .map(|guard| self.local.parenthesised(guard));
                quote_spanned!(span=> #at if let #pattern = #guard #first else #last)
            }
            Form::Match => {
                let conditions = choice.branches.iter().map(|branch| {
                    let condition = branch
                        .condition
                        .as_ref()
                        .map(|condition| self.local.guarded(condition));
                    condition.map(|condition| quote_spanned!(span=> if #condition))
                });
                quote_spanned!(span=> #at match #guard { #(#patterns #conditions => #bodies)* })
            }
            Form::Next => quote_spanned! {span=>
                #at
                match ::core::iter::Iterator::next(&mut __chor_items) {
                    ::core::option::Option::Some(#pattern) => #first
                    ::core::option::Option::None => #last
                }
            },
        }
    }

    /// `body` is a labelled block, inside which rustc refuses a `break` or `continue` that a macro
    /// hides.
    pub(super) fn repeat(
        &self,
        iterable: Option<&Guard>,
        body: &Block<'_>,
        span: Span,
    ) -> TokenStream {
        let (cooperate, body) = (
            cooperate(std::slice::from_ref(body), span),
            self.block(body),
        );
        let repeat = quote_spanned!(span=> loop { #cooperate #body });
        let (place, source, items) = match iterable {
            None => return repeat,
            Some(Guard::Located(_, expr)) => {
                (expr.code.place, &*expr.source, self.local.guarded(expr))
            }
            Some(Guard::Shared(guard)) => (
                guard.formula.place,
                &*guard.formula.text,
                guards::evaluate(guard),
            ),
        };
        // As in Rust's own `for`, the `match` keeps temporaries for the whole loop.
        let at = at(place, source);
        quote_spanned! {super::span(place)=>
            #at
            match ::core::iter::IntoIterator::into_iter(#items) { mut __chor_items => #repeat }
        }
    }

    pub(super) fn members(
        &self,
        members: &Members,
        turns: Turns,
        bodies: &[Block<'_>],
        span: Span,
    ) -> TokenStream {
        let who = members.member.who;
        let (index, role, own) = (
            member_index(who, span),
            role(who.process, span),
            own_index(who.process, span),
        );
        let (binder, first) = (offer(&members.member.name, &index), self.block(&bodies[0]));
        let body = match (turns, who.seat) {
            (Turns::Own, _) => return quote_spanned!(span=> let #index = #own; #binder #first),
            (Turns::OwnAndOthers, _) if bodies.len() > 2 => {
                let (before, after) = (self.block(&bodies[1]), self.block(&bodies[2]));
                return quote_spanned! {span=>
                    for #index in 0..#own { #binder #before }
                    { let #index = #own; #binder #first }
                    for #index in #own + 1..__chor::Role::indices(#role).end { #binder #after }
                };
            }
            (Turns::OwnAndOthers, _) => {
                let others = self.block(&bodies[1]);
                quote_spanned!(span=> if #index == #own { #first } else { #others })
            }
            (Turns::Every, Seat::Inner) => {
                let outer = member_index(who.in_seat(Seat::Outer), span);
                quote_spanned!(span=> if #index != #outer { #first })
            }
            (Turns::Every, _) => first,
        };
        quote_spanned!(span=> for #index in __chor::Role::indices(#role) { #binder #body })
    }
}
