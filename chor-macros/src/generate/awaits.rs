//! Refuses an endpoint that rustc would take minutes and gigabytes to check; see [`pieces`](super::pieces).

use proc_macro2::{Delimiter, TokenStream, TokenTree};

use crate::diagnostics::{Diagnostics, Result};
use crate::limits;
use crate::syntax::Process;

/// `code` has the steps of `process`.
pub(super) fn check(process: &Process, code: TokenStream, errors: &mut Diagnostics) -> Result<()> {
    let mut most = 0;
    let count = count(code, &mut most).max(most);
    if count <= limits::AWAITS {
        return Ok(());
    }
    let what = format!(
        "`{}` would `.await` at {count} places in one function, and the limit is {}, as rustc takes minutes \
         to check so many",
        process.name,
        limits::AWAITS,
    );
    let help = "move some of its statements into choreographies of their own, and `run` those; a `def` does \
                not help, as each call is a copy of its body";
    Err(errors.error(&process.name, what, help))
}

/// The `.await`s of the body that `code` is in. Each `async` body inside it has its own, and raises `most`.
fn count(code: TokenStream, most: &mut usize) -> usize {
    let (mut total, mut is_async) = (0, false);
    for token in code {
        match token {
            TokenTree::Ident(word) if word == "await" => total += 1,
            TokenTree::Ident(word) if word == "async" => is_async = true,
            TokenTree::Group(group) if group.delimiter() != Delimiter::Brace => {
                total += count(group.stream(), most);
            }
            TokenTree::Group(group) if std::mem::take(&mut is_async) => {
                *most = count(group.stream(), most).max(*most);
            }
            TokenTree::Group(group) if !is_unreachable(group.stream()) => {
                total += count(group.stream(), most);
            }
            _ => {}
        }
    }
    total
}

/// Whether a block starts with `loop {}`, as those that are [for types only](super::local::for_types_only) do.
fn is_unreachable(block: TokenStream) -> bool {
    let mut tokens = block.into_iter();
    matches!(
        (tokens.next(), tokens.next()),
        (Some(TokenTree::Ident(word)), Some(TokenTree::Group(body))) if word == "loop" && body.stream().is_empty()
    )
}
