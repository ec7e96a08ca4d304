//! The variables of `sharing`.
//!
//! Local code has such a variable by value, in a closure that gives it back. So it has its own type and name there,
//! even inside a macro, and rustc refuses code that awaits or whose value borrows from it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Mutex;

use crate::endpoint::outcome::{Outcome, value};
use crate::error::BoxError;
use crate::util::lock;

/// Lends one variable to all blocks of a `par`. They are in one task, so the lock only keeps that `Send`.
pub struct Shared<'v, T>(Mutex<&'v mut T>);

impl<'v, T> Shared<'v, T> {
    /// Borrows `variable` for the whole statement.
    pub fn new(variable: &'v mut T) -> Self {
        Self(Mutex::new(variable))
    }

    /// `code` must not unwind, which [`atomic`] sees to.
    pub fn with<R>(&self, code: impl FnOnce(T) -> (R, T)) -> R {
        replace_with::replace_with_or_abort_and_return(&mut **lock(&self.0), code)
    }
}

/// Runs local code, and holds back a panic until its variables are in their places again.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn atomic<T>(code: impl FnOnce() -> Outcome<T>) -> std::thread::Result<Outcome<T>> {
    catch_unwind(AssertUnwindSafe(code))
}

/// Goes on with what [`atomic`] gave.
#[expect(clippy::missing_errors_doc, reason = "only generated code calls it")]
pub fn resume<T>(ending: std::thread::Result<Outcome<T>>) -> Result<T, BoxError> {
    value(ending.unwrap_or_else(|panic| resume_unwind(panic)))
}
