//! Keeps a loop of local code from holding its thread for ever.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::behaviour::{Action, Block, Step};

/// Lets other tasks run now and then, unless each of `bodies` does so anyway by communicating.
pub(super) fn cooperate(bodies: &[Block<'_>], span: Span) -> Option<TokenStream> {
    (!bodies.iter().all(communicates))
        .then(|| quote_spanned!(span=> __chor::consume_budget().await;))
}

/// Whether `block` is sure to communicate before anything that could leave it.
fn communicates(block: &Block<'_>) -> bool {
    let is_local = |step: &&Step<'_>| {
        matches!(
            step,
            Step::Do(
                Action::Let(..) | Action::Postponed(..) | Action::Local(_),
                _
            ) | Step::Hide(_)
                | Step::Constant(_)
        )
    };
    match block.iter().find(|step| !is_local(step)) {
        Some(Step::Do(Action::Multicom { .. } | Action::Select(_) | Action::Offer(_), _)) => true,
        Some(Step::Do(Action::Choose(_), branches)) => branches.iter().all(communicates),
        Some(Step::Scope(_, body)) => communicates(body),
        _ => false,
    }
}
