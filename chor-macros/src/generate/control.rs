//! A process's own choices, and its loops.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use super::peers::{bind, member_index, own_index, role};
use super::step::{Steps, at, begin, bind_again};
use crate::behaviour::{Action, Block, Step, Turns};
use crate::choreography::{Choice, Expr, Members, Seat, Who};
use crate::syntax::Form;

impl Steps<'_> {
    pub(super) fn choose(&self, choice: &Choice, blocks: &[Block<'_>], span: Span) -> TokenStream {
        let (at, guard) = (
            begin(choice.place, &choice.guard.source),
            choice.guard.code.guarded(),
        );
        let patterns: Vec<_> = choice
            .branches
            .iter()
            .map(|branch| &branch.pattern)
            .collect();
        let bodies = choice.branches.iter().zip(blocks).enumerate().map(|(position, (branch, block))| {
            // Only the variables of the pattern count as used by the arm's condition.
            let used = branch
                .condition
                .as_ref()
                .map(|_| quote_spanned!(span=> #[allow(unused_variables)]));
            let (mutable, block) = (
                branch.pattern.iter().flat_map(bind_again),
                self.block(block),
            );
            let outcome = choice.outcome(position);
            quote_spanned!(span=> { __chor_run.chose(#position, #outcome); #(#used #mutable)* #block })
        });
        let bodies: Vec<_> = bodies.collect();
        let (pattern, first, last) = (patterns[0], &bodies[0], &bodies[bodies.len() - 1]);
        match choice.form {
            Form::If => quote_spanned!(span=> #at if #guard #first else #last),
            Form::IfLet => {
                // `&&` would bind less tightly than the `let`.
                let guard = choice.guard.code.parenthesised();
                quote_spanned!(span=> #at if let #pattern = #guard #first else #last)
            }
            Form::Match => {
                let conditions = choice.branches.iter().map(|branch| {
                    let condition = branch.condition.as_ref().map(|condition| &condition.code);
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
        iterable: Option<&Expr>,
        body: &Block<'_>,
        span: Span,
    ) -> TokenStream {
        let (cooperate, body) = (
            cooperate(std::slice::from_ref(body), span),
            self.block(body),
        );
        let repeat = quote_spanned!(span=> loop { #cooperate #body });
        let Some(Expr { code, source, .. }) = iterable else {
            return repeat;
        };
        // As in Rust's own `for`, the `match` keeps temporaries for the whole loop.
        let at = at(code.place, source);
        quote_spanned! {super::span(code.place)=>
            #at
            match ::core::iter::IntoIterator::into_iter(#code) { mut __chor_items => #repeat }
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
        let (binder, first) = (bind(&members.member.name, &index), self.block(&bodies[0]));
        let body = match (turns, who.seat) {
            (Turns::Own, _) => return quote_spanned!(span=> let #index = #own; #binder #first),
            (Turns::OwnAndOthers, _) => {
                let others = self.block(&bodies[1]);
                quote_spanned!(span=> if #index == #own { #first } else { #others })
            }
            (Turns::Every, Seat::Inner) => {
                let outer = member_index(
                    Who {
                        seat: Seat::Outer,
                        ..who
                    },
                    span,
                );
                quote_spanned!(span=> if #index != #outer { #first })
            }
            (Turns::Every, _) => first,
        };
        quote_spanned!(span=> for #index in #role.indices() { #binder #body })
    }
}

/// Lets other tasks run now and then, unless each of `bodies` does so anyway by communicating.
pub(super) fn cooperate(bodies: &[Block<'_>], span: Span) -> Option<TokenStream> {
    (!bodies.iter().all(communicates))
        .then(|| quote_spanned!(span=> __chor::consume_budget().await;))
}

/// Whether `block` is sure to communicate before anything that could leave it.
fn communicates(block: &Block<'_>) -> bool {
    let is_local =
        |step: &&Step<'_>| matches!(step, Step::Do(Action::Let(..) | Action::Local(_), _));
    match block.iter().find(|step| !is_local(step)) {
        Some(Step::Do(Action::Multicom { .. } | Action::Select(_) | Action::Offer(_), _)) => true,
        Some(Step::Do(Action::Choose(_), branches)) => branches.iter().all(communicates),
        Some(Step::Scope(_, body)) => communicates(body),
        _ => false,
    }
}
