//! Macros such as `anyhow::bail!` return their error without converting it. Generated code calls them
//! in a closure or an `async` block of their own, and converts what that gives.

use super::outcome::LocalCodeMayNotReturn;
use crate::error::BoxError;

/// Makes `E` a [`BoxError`] if nothing else decides it, as after `return Err(e.into())`. It is asked
/// of an integer literal, which is an `i32` unless that is ruled out.
pub trait Fallback<E> {}

impl Fallback<BoxError> for i32 {}
impl<E> Fallback<E> for u8 {}

/// How such a closure ends if its macro has not returned.
#[expect(clippy::missing_errors_doc, reason = "it never fails")]
pub fn passed<E>() -> Result<LocalCodeMayNotReturn<()>, E> {
    Ok(LocalCodeMayNotReturn(()))
}

/// Converts the error of a macro that may return.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn ensured<E: Into<BoxError>>(
    _: impl Fallback<E>,
    outcome: Result<LocalCodeMayNotReturn<()>, E>,
) -> Result<(), BoxError> {
    outcome.map(drop).map_err(Into::into)
}

/// The error of a macro that always returns.
pub fn bailed<E: Into<BoxError>>(
    _: impl Fallback<E>,
    outcome: Result<std::convert::Infallible, E>,
) -> BoxError {
    let Err(error) = outcome;
    error.into()
}
