//! Cuts very long endpoints into `async` blocks.
//!
//! rustc's borrow checker takes time cubic in the number of `.await`s in one body: a minute for a
//! thousand. A nested `async` block is a body of its own, but it captures variables all at once,
//! which would change how moves and borrows are checked. So only steps whose variables are all
//! [plain](crate::choreography::Expr::plain) go into one, and only in endpoints that need it.

use proc_macro2::{Ident, Span, TokenStream};
use quote::quote_spanned;

use crate::behaviour::{Action, Block, Step, walk};
use crate::choreography::Target;
use crate::code::Name;

/// The number of steps that may await, in a piece.
const PIECE: usize = 32;

pub(super) fn is_long(body: &Block<'_>) -> bool {
    awaits(body) > 4 * PIECE
}

/// Splits `block` into runs of steps, and says of each whether it should be a piece.
pub(super) fn split<'b, 'c>(mut block: &'b [Step<'c>]) -> Vec<(&'b [Step<'c>], bool)> {
    let mut runs = Vec::new();
    while !block.is_empty() {
        let (mut length, mut total) = (0, 0);
        for step in block.iter().take_while(|step| is_plain(step)) {
            let count = awaits(std::slice::from_ref(step));
            if total + count > PIECE {
                break;
            }
            (length, total) = (length + 1, total + count);
        }
        let (run, rest) = block.split_at(length.max(1));
        runs.push((run, total > 1));
        block = rest;
    }
    runs
}

/// Runs `code`, which is that of `steps`, as a piece, and declares their variables after it.
pub(super) fn wrap(steps: &[Step<'_>], code: &TokenStream) -> TokenStream {
    let mut variables: Vec<&Ident> = Vec::new();
    for step in steps {
        if let Step::Do(action, _) = step {
            for variable in action.patterns().into_iter().flat_map(|p| &p.variables) {
                variables.retain(|earlier| Name::from(*earlier) != Name::from(variable));
                variables.push(variable);
            }
        }
    }
    let body = quote_spanned!(Span::mixed_site()=> #code __chor::done((#(#variables,)*)));
    let piece = quote_spanned!(super::debug_span(Span::call_site())=> async { #body });
    quote_spanned! {Span::mixed_site()=>
        #[allow(unused_variables)]
        let (#(mut #variables,)*) = __chor::value(#piece.await)?;
    }
}

fn awaits(steps: &[Step<'_>]) -> usize {
    let mut count = 0;
    walk(steps, &mut |action| {
        // Each of the others may have a gate before it.
        count += usize::from(!matches!(action, Action::Jump(..) | Action::Members(..)));
    });
    count
}

/// Whether control stays inside `step`, and all its variables are plain.
fn is_plain(step: &Step<'_>) -> bool {
    let all = |blocks: &[Block<'_>]| blocks.iter().flatten().all(is_plain);
    match step {
        Step::Leave(_)
        | Step::Again(..)
        | Step::Do(
            Action::Return(..) | Action::Loop(..) | Action::Members(..) | Action::Run(..),
            _,
        ) => false,
        Step::Scope(_, body) => body.iter().all(is_plain),
        Step::Inlined(_, bodies) => all(bodies),
        Step::Do(action, branches) => {
            let targets = match action {
                Action::Let(declaration, _) => declaration.is_plain(),
                Action::Multicom { receives, .. } => receives.iter().all(|c| match c.target {
                    Target::Declare(_) => c.ty.is_primitive() && !c.gathers,
                    Target::Store { plain, .. } => plain,
                }),
                _ => !action.opens_scopes(),
            };
            targets && action.code().iter().all(|expr| expr.plain) && all(branches)
        }
    }
}
