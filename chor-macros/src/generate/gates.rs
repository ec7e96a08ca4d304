//! Where an endpoint lets a simulator hold it back.
//!
//! A simulator must be able to stop a process before any of its local code. A join can stop it by
//! itself, at both ends, so only code that does not directly follow a join needs a gate. A gate is an
//! `.await`, which costs rustc time, and makes all variables in scope count towards `Send`. So
//! where those may not be `Send`, and the step before is sure to be the process's own, the gate
//! is a plain call, and the two steps run together.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::behaviour::{Action, Block, Step};
use crate::project::Apart;

/// What is known at some point of an endpoint.
#[derive(Clone, Copy)]
pub(super) struct Gates<'g> {
    apart: &'g Apart,
    /// Whether the endpoint is so long that it should have as few awaits as it can.
    sparing: bool,
    /// Whether the process has just waited for its turn.
    has_turn: bool,
    /// Whether something was declared since the last await that may not be `Send`.
    holds: bool,
}

impl<'g> Gates<'g> {
    pub(super) fn new(apart: &'g Apart, sparing: bool) -> Self {
        Self {
            apart,
            sparing,
            has_turn: false,
            holds: false,
        }
    }

    /// The gate that `action` needs.
    pub(super) fn before(self, action: &Action<'_>) -> TokenStream {
        let is_apart = match action {
            Action::Select(selections) if selections[0].is_written() => Some(true),
            Action::Try(..) | Action::Par(..) => Some(true),
            _ if action.tried().is_some() => Some(true),
            // It follows its choice, and has no code that a pause could hold back.
            Action::Select(_) => {
                return quote_spanned!(Span::mixed_site()=> __chor::Process::go_on(__chor_run)?;);
            }
            _ => action.first_code().map(|code| self.apart.contains(code)),
        };
        let span = Span::mixed_site();
        match is_apart.filter(|_| !self.has_turn) {
            None => TokenStream::new(),
            Some(false) if self.holds || self.sparing => {
                quote_spanned!(span=> __chor::Process::go_on(__chor_run)?;)
            }
            Some(_) => turn(),
        }
    }

    /// At the start of each block of `action`.
    pub(super) fn inside(self, action: &Action<'_>, branches: &[Block<'_>]) -> Self {
        match action {
            Action::Offer(_) => self.with(takes_turn(branches, None), false),
            Action::Loop(..) | Action::Try(..) | Action::Par(..) => self.in_a_loop(),
            Action::Choose(choice) => {
                let declares = action.opens_scopes() && choice.guard.shared().is_none();
                self.with(false, self.holds || declares)
            }
            _ => self.with(false, self.holds),
        }
    }

    pub(super) fn in_a_loop(self) -> Self {
        self.with(false, false)
    }

    pub(super) fn after(self, step: &Step<'_>, next: Option<&Step<'_>>) -> Self {
        match step {
            Step::Do(Action::Multicom { .. } | Action::Select(_) | Action::Offer(_), blocks) => {
                self.with(blocks.is_empty() && takes_turn(blocks, next), false)
            }
            Step::Do(Action::Let(declaration, _), _) => {
                self.with(false, self.holds || !declaration.is_data())
            }
            Step::Do(action @ Action::Run(..), _) => self.with(false, action.declares()),
            _ => self.with(false, self.holds),
        }
    }

    fn with(self, has_turn: bool, holds: bool) -> Self {
        Self {
            has_turn,
            holds,
            ..self
        }
    }
}

/// A gate that awaits.
pub(super) fn turn() -> TokenStream {
    quote_spanned!(Span::mixed_site()=> if __chor::Process::is_simulated(__chor_run) { __chor::Process::turn(__chor_run).await; })
}

/// Whether the join of a group with these `branches`, or else with this step `next`, should wait for the
/// turn after it. It must not if a block ends first: a lock's guard would be dropped too late.
pub(super) fn takes_turn(branches: &[Block<'_>], next: Option<&Step<'_>>) -> bool {
    let is_a_step = |step: Option<&Step<'_>>| match step {
        Some(Step::Do(Action::Multicom { .. } | Action::Select(_) | Action::Offer(_), _)) => true,
        Some(Step::Do(action, _)) => !action.code().is_empty(),
        _ => false,
    };
    match branches {
        [] => is_a_step(next),
        _ => branches.iter().all(|branch| is_a_step(branch.first())),
    }
}
