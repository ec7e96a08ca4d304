//! Macros such as `anyhow::bail!` return their error without converting it. Generated code calls them
//! in a closure or an `async` block of their own, and converts what that gives.

use std::convert::Infallible;

use super::outcome::LocalCodeMayNotReturn;
use crate::error::BoxError;

/// Makes `E` a [`BoxError`] if nothing else decides it, as after `return Err(e.into())`. It is asked
/// of an integer literal, which is an `i32` unless that is ruled out.
pub trait Fallback<E> {}

impl Fallback<BoxError> for i32 {}
impl<E> Fallback<E> for u8 {}

/// How such a closure ends if its macro has not returned.
#[expect(clippy::missing_errors_doc, reason = "it never fails")]
pub fn passed<T, E>(value: T) -> Result<LocalCodeMayNotReturn<T>, E> {
    Ok(LocalCodeMayNotReturn(value))
}

/// The same for a macro that always returns.
#[expect(clippy::missing_errors_doc, reason = "it is never called")]
pub fn returned<E>(never: Infallible) -> Result<Infallible, E> {
    Ok(never)
}

/// Proves that `closure` drops nothing which would otherwise live on.
pub fn takes_nothing<F>(closure: F) -> F {
    const {
        assert!(
            !std::mem::needs_drop::<F>(),
            "this `ensure!` would drop a variable even if its condition holds; write the macro's \
             path, and move the variable only into the error"
        );
    }
    closure
}

/// Calls a closure that [takes nothing](takes_nothing).
pub fn call_once<T>(closure: impl FnOnce() -> T) -> T {
    takes_nothing(closure)()
}

/// Converts the error of a macro that may return.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn ensured<T, E: Into<BoxError>>(
    _: impl Fallback<E>,
    outcome: Result<LocalCodeMayNotReturn<T>, E>,
) -> Result<T, BoxError> {
    outcome
        .map(|LocalCodeMayNotReturn(value)| value)
        .map_err(Into::into)
}

/// The error of a macro that always returns.
pub fn bailed<E: Into<BoxError>>(_: impl Fallback<E>, outcome: Result<Infallible, E>) -> BoxError {
    let Err(error) = outcome;
    error.into()
}
