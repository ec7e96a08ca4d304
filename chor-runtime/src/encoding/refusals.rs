//! Sees the errors that serde swallows.
//!
//! An untagged enum or a flattened option drops an error and goes on. But the error is of our type, so we
//! are told when it is made. serde passes no state to that call, hence the thread's.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use serde::de::{Expected, Unexpected};

/// A value that no message is likely to hold. Put in a place, it shows which types are tried there.
pub(super) const BAIT: f32 = -1.234_567_9e-21;

#[derive(Default)]
pub(super) struct Refusals {
    /// The integers that were out of a type's range, each with that type.
    pub(super) misfits: BTreeMap<i128, String>,
    /// The types that refused the [`BAIT`].
    pub(super) baited: BTreeSet<String>,
}

thread_local! {
    static HAS_MISFIT: Cell<bool> = const { Cell::new(false) };
    static WATCHED: RefCell<Option<Refusals>> = const { RefCell::new(None) };
}

/// `read` must not unwind.
pub(super) fn watch<T>(read: impl FnOnce() -> T) -> (T, Refusals) {
    let outer = WATCHED.replace(Some(Refusals::default()));
    (read(), WATCHED.replace(outer).unwrap_or_default())
}

/// Whether an integer has been out of range since the last call.
#[inline]
pub(super) fn take_misfit() -> bool {
    HAS_MISFIT.take()
}

pub(super) fn note_type(found: Unexpected<'_>, expected: &dyn Expected) {
    if found == Unexpected::Float(BAIT.into()) {
        record(|refusals| _ = refusals.baited.insert(expected.to_string()));
    }
}

pub(super) fn note_value(found: Unexpected<'_>, expected: &dyn Expected) {
    let integer = match found {
        Unexpected::Unsigned(natural) => natural.into(),
        Unexpected::Signed(integer) => integer.into(),
        _ => return,
    };
    HAS_MISFIT.set(true);
    record(|refusals| _ = refusals.misfits.insert(integer, expected.to_string()));
}

fn record(change: impl FnOnce(&mut Refusals)) {
    // A thread that is ending watches nothing.
    let _ = WATCHED.try_with(|watched| watched.borrow_mut().as_mut().map(change));
}
