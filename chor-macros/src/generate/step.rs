//! The steps of an endpoint: blocks, calls and local code here, and the rest by the files beside.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote_spanned};
use syn::Lifetime;

use super::gates::{Gates, takes_turn};
use super::group::Join;
use super::local::{LocalCode, hide};
use super::pieces::Pieces;
use super::site::begin;
use super::variables::{Binder, Declared};
use super::{group, guards, multicom, pieces, span, yielding};
use crate::behaviour::{Action, Block, Label, Step};
use crate::choreography::Let;
use crate::code::Shape;
use crate::diagnostics::Place;
use crate::syntax::Header;

#[derive(Clone, Copy)]
pub(super) struct Steps<'g> {
    pub(super) header: &'g Header,
    /// The type of the process's result.
    pub(super) result: &'g TokenStream,
    /// What to call with a result in place of returning it.
    pub(super) takes_result: Option<&'g TokenStream>,
    pub(super) local: LocalCode<'g>,
    pub(super) binder: Binder<'g>,
    /// If the endpoint is cut into pieces.
    pub(super) pieces: Option<&'g Pieces<'g>>,
    /// Whether these steps are in a loop.
    pub(super) repeats: bool,
    /// Whether the endpoint ends after these steps.
    pub(super) is_last: bool,
    /// In the first block of a `try`, the scopes around that which it leaves.
    pub(super) exits: Option<&'g [Label]>,
    /// As they are before the block or step that is generated.
    pub(super) gates: Gates<'g>,
}

impl Steps<'_> {
    pub(super) fn block(&self, block: &[Step<'_>]) -> TokenStream {
        let runs = self
            .pieces
            .map_or_else(|| vec![(block, false)], |pieces| pieces.split(block));
        let (mut this, mut code, mut rest) = (*self, TokenStream::new(), block);
        for (steps, is_piece) in runs {
            this.pieces = self.pieces.filter(|_| !is_piece);
            let run = steps.iter().enumerate().map(|(position, step)| {
                let next = steps.get(position + 1);
                rest = &rest[1..];
                this.is_last = rest.first().map_or(self.is_last, is_a_bare_return);
                let code = this.step(step, next);
                this.gates = this.gates.after(step, next);
                code
            });
            let run = run.collect();
            code.extend(if is_piece {
                pieces::wrap(steps, &run, self.binder)
            } else {
                run
            });
        }
        code
    }

    fn step(&self, step: &Step<'_>, next: Option<&Step<'_>>) -> TokenStream {
        let span = Span::mixed_site();
        match step {
            Step::Do(action, branches) => {
                let inside = Self {
                    gates: self.gates.inside(action, branches),
                    repeats: self.repeats || matches!(action, Action::Loop(..)),
                    is_last: self.is_last && matches!(action, Action::Choose(_) | Action::Offer(_)),
                    ..*self
                };
                [
                    self.gates.before(action),
                    self.near_end(action),
                    inside.action(action, branches, next),
                ]
                .into_iter()
                .collect()
            }
            Step::Scope(label, body) => {
                let (label, body) = (label.map(lifetime).into_iter(), self.block(body));
                quote_spanned!(span=> #(#label:)* { #body })
            }
            Step::Leave(label) => self.leave(*label),
            Step::Inlined(None, bodies) => {
                let this = Self {
                    is_last: self.is_last && bodies.len() == 1,
                    ..*self
                };
                let bodies = bodies.iter().map(|body| this.block(body));
                quote_spanned!(span=> #({ #bodies })*)
            }
            Step::Inlined(Some(label), bodies) => Self {
                gates: self.gates.in_a_loop(),
                repeats: true,
                is_last: false,
                ..*self
            }
            .recursion(*label, bodies),
            Step::Again(label, position) => {
                let (state, label) = (state(*label), lifetime(*label));
                quote_spanned!(span=> #state = #position; continue #label;)
            }
            Step::Hide(variables) => hide(variables),
            Step::Constant(declaration) => self.declare(
                declaration,
                Declared::Again,
                Place::of(&declaration.pattern),
            ),
        }
    }

    /// A hint before the last message, which can then share a write with the end of the run.
    fn near_end(&self, action: &Action<'_>) -> TokenStream {
        match action {
            Action::Multicom { sends, receives }
                if self.is_last
                    && receives.is_empty()
                    && matches!(sends[..], [only] if !only.to.each) =>
            {
                quote_spanned!(Span::mixed_site()=> __chor::Process::near_end(__chor_run);)
            }
            _ => TokenStream::new(),
        }
    }

    /// An exit from the first block of a `try` only says where it leads. It is taken after the verdict.
    pub(super) fn leave(&self, label: Label) -> TokenStream {
        let span = Span::mixed_site();
        if let Some(position) = self
            .exits
            .and_then(|exits| exits.iter().position(|exit| *exit == label))
        {
            return quote_spanned!(span=> return __chor::done(__chor::Exit::To(#position + 1)););
        }
        let label = lifetime(label);
        quote_spanned!(span=> break #label;)
    }

    /// The same for a `return` of `__chor_result`.
    pub(super) fn exit(&self, span: Span) -> TokenStream {
        match self.exits {
            Some(_) => {
                quote_spanned!(span=> return __chor::done(__chor::Exit::Return(__chor_result));)
            }
            None => quote_spanned!(span=> return __chor::done(__chor_result);),
        }
    }

    fn recursion(&self, label: Label, bodies: &[Block<'_>]) -> TokenStream {
        let span = Span::mixed_site();
        let guard = Lifetime::new(&format!("'__chor_local_code_{label}"), span);
        let (state, label) = (state(label), lifetime(label));
        let cooperate = yielding::cooperate(bodies, span);
        let body = match bodies {
            [only] => self.block(only),
            _ => self.dispatch(&state, bodies, span),
        };
        // Inside a labelled block, rustc refuses a `break` or `continue` that a macro hides.
        quote_spanned! {span=>
            let mut #state = 0_usize;
            #label: loop {
                #cooperate
                #guard: { #body }
                break #label;
            }
        }
    }

    /// Runs the block at the position that `index` gives.
    fn dispatch(&self, index: &impl ToTokens, blocks: &[Block<'_>], span: Span) -> TokenStream {
        let arms = blocks.iter().enumerate().map(|(position, block)| {
            let (pattern, body) = (Literal::usize_unsuffixed(position), self.block(block));
            if position + 1 == blocks.len() {
                quote_spanned!(span=> _ => { #body })
            } else {
                quote_spanned!(span=> #pattern => { #body })
            }
        });
        quote_spanned!(span=> match #index { #(#arms)* })
    }

    fn action(
        &self,
        action: &Action<'_>,
        branches: &[Block<'_>],
        next: Option<&Step<'_>>,
    ) -> TokenStream {
        let place = action.place();
        let span = span(place);
        let join = Join {
            span,
            repeats: self.repeats,
            takes_turn: takes_turn(branches, next),
        };
        match action {
            Action::Let(declaration, _) => {
                let at = declaration
                    .value
                    .as_ref()
                    .map(|value| begin(place, &value.source));
                let declared = if at.is_some() {
                    Declared::WithValue
                } else {
                    Declared::Empty
                };
                let shared = declaration.shares.and(declaration.ty.as_ref()).map(|ty| {
                    let bits = guards::bits(&declaration.pattern.variables[0], ty);
                    quote_spanned!(span=> __chor::Process::shared(__chor_run, #bits);)
                });
                let declare = self.declare(declaration, declared, place);
                quote_spanned!(span=> #at #declare #shared)
            }
            Action::Postponed(Let { pattern, value, .. }, _) => {
                let at = value.iter().map(|value| begin(place, &value.source));
                at.chain([hide(&Vec::from_iter(&pattern.variables))])
                    .collect()
            }
            Action::Local(expr) => [begin(place, &expr.source), self.local.statement(expr, span)]
                .into_iter()
                .collect(),
            Action::Multicom { sends, receives } => {
                multicom::multicom(sends, receives, join, (self.local, self.binder))
            }
            Action::Select(selections) => group::select(selections, next, join),
            Action::Offer(selections) => {
                let chosen = group::offer(selections, join);
                match branches {
                    [] => quote_spanned!(span=> #chosen;),
                    _ => {
                        let index = quote_spanned!(span=> __chor_label);
                        let branches = self.dispatch(&index, branches, span);
                        quote_spanned!(span=> { let #index = #chosen; #branches })
                    }
                }
            }
            Action::Choose(choice) => self.choose(choice, branches, span),
            Action::Loop(..) => self.repeat(action.iterable(), &branches[0], span),
            Action::Members(members, turns, _) => self.members(members, *turns, branches, span),
            Action::With(with, part) => self.with(with, part, &branches[0], join),
            Action::Try(attempt, part, _) => self.attempt(attempt, part, branches, place),
            Action::Par(par, part, _) => self.par(par, part, branches, place),
            Action::Run(run, position) => self.call(run, *position, span),
            Action::Return(result, _) => {
                let ty = self.result;
                let value = result.map_or(quote_spanned!(span=> ()), |r| self.local.guarded(r));
                if let Some(function) = self.takes_result {
                    return quote_spanned!(span=> let _ = #function(#value););
                }
                let exit = self.exit(span);
                let at = result.map(|result| begin(result.code.place, &result.source));
                quote_spanned! {span=>
                    #at
                    let __chor_result: #ty = #value;
                    #exit
                }
            }
            // These were written out before this stage.
            Action::Call(..) | Action::Jump(..) => TokenStream::new(),
        }
    }

    fn declare(
        &self,
        Let {
            pattern, ty, value, ..
        }: &Let,
        declared: Declared,
        place: Place,
    ) -> TokenStream {
        let arity = match value.as_ref().map(|value| &value.code.shape) {
            Some(&Shape::Closure(arity)) if ty.is_none() => Some(arity),
            _ => None,
        };
        let (ty, value) = (
            ty.iter(),
            value.iter().map(|value| self.local.guarded(value)),
        );
        let (binding, settle) = Binder {
            arity,
            ..self.binder
        }
        .bind(pattern, declared);
        quote_spanned!(span(place)=> let #binding #(: #ty)* #(= #value)*; #settle)
    }
}

/// Whether `step` returns with no code that could take time.
fn is_a_bare_return(step: &Step<'_>) -> bool {
    let is_bare = |shape: &Shape| matches!(shape, Shape::Variable(_) | Shape::Literal { .. });
    matches!(step, Step::Do(Action::Return(result, _), _) if result.is_none_or(|it| is_bare(&it.code.shape)))
}

fn lifetime(label: Label) -> Lifetime {
    Lifetime::new(&format!("'__chor_{label}"), Span::mixed_site())
}

/// Holds the position of the body that a loop of procedures runs next.
fn state(label: Label) -> Ident {
    Ident::new(&format!("__chor_next_{label}"), Span::mixed_site())
}
