//! How generated code that holds local code ends.

use crate::error::BoxError;

/// The success type of all code that holds local code. Users cannot build one, so a `return Ok(…)`
/// that a macro hides does not compile, and the name tells them why.
pub struct LocalCodeMayNotReturn<T>(pub(crate) T);

/// How the body of an endpoint, or an awaited send expression, ends.
pub type Outcome<T> = Result<LocalCodeMayNotReturn<T>, BoxError>;

/// The outcome of code that ran to its end.
#[expect(clippy::missing_errors_doc, reason = "it never fails")]
pub fn done<T>(value: T) -> Outcome<T> {
    Ok(LocalCodeMayNotReturn(value))
}

/// Evaluates the condition of an `until`, with a place for its `?` to lead.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn decided(condition: impl FnOnce() -> Outcome<bool>) -> Outcome<bool> {
    condition()
}

/// The value of a callee, or of one piece of a long endpoint.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn value<T>(outcome: Outcome<T>) -> Result<T, BoxError> {
    outcome.map(|LocalCodeMayNotReturn(value)| value)
}
