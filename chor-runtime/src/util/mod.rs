//! Small helpers that any layer may use.

pub(crate) mod flag;
pub(crate) mod text;

use std::any::Any;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// No user code unwinds through the runtime's locks, so a poisoned one still guards consistent state.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives `flag`, and lowers it if it `resets`.
#[cfg(feature = "net")]
pub(crate) fn look(flag: &mut bool, resets: bool) -> bool {
    std::mem::replace(flag, *flag && !resets)
}

/// Keeps `act` out of the way of the path that most runs take.
#[cold]
#[inline(never)]
pub(crate) fn cold<T>(act: impl FnOnce() -> T) -> T {
    act()
}

/// Gives a type to a place in generated code that control never reaches.
#[must_use]
pub fn unreachable<T>() -> T {
    unreachable!("chor generated code that was not meant to run")
}

pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> &str {
    match panic.downcast_ref::<String>() {
        Some(message) => message,
        None => panic.downcast_ref().copied().unwrap_or("no message"),
    }
}
