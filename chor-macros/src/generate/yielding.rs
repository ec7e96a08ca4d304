//! Keeps a loop of local code from holding its thread for ever.

use proc_macro2::{Span, TokenStream};
use quote::quote_spanned;

use crate::behaviour::{Action, Block, Label, Step};

/// Lets other tasks run now and then, unless each of `bodies` does so anyway by communicating.
pub(super) fn cooperate(bodies: &[Block<'_>], span: Span) -> Option<TokenStream> {
    (!bodies
        .iter()
        .all(|body| communicates(body, &mut Vec::new())))
    .then(|| quote_spanned!(span=> __chor::consume_budget().await;))
}

/// Whether `block` is sure to communicate, or to leave the loop, before anything that could start the next round.
/// `scopes` are those around it in the loop.
fn communicates(block: &Block<'_>, scopes: &mut Vec<Label>) -> bool {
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
        Some(Step::Do(Action::Choose(_), branches)) => {
            branches.iter().all(|branch| communicates(branch, scopes))
        }
        Some(Step::Scope(label, body)) => {
            scopes.extend(label);
            communicates(body, scopes)
        }
        Some(Step::Leave(label)) => !scopes.contains(label),
        _ => false,
    }
}
