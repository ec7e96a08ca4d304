//! How much stack an endpoint is using. A `run` polls its callee from inside its own poll, and in a
//! debug build the frame of a long endpoint is large, so a count of levels is not enough.

use std::cell::Cell;

thread_local! {
    /// Where the stack was when the endpoint on this thread was polled.
    static BASE: Cell<usize> = const { Cell::new(0) };
}

#[inline]
fn here() -> usize {
    let local = 0_u8;
    std::ptr::from_ref(std::hint::black_box(&local)).addr()
}

/// Runs `poll`, which must not unwind, with the stack measured from here.
#[inline]
pub(crate) fn measured<T>(poll: impl FnOnce() -> T) -> T {
    let outer = BASE.replace(here());
    let polled = poll();
    BASE.set(outer);
    polled
}

/// The bytes in use since [`measured`].
pub(crate) fn used() -> usize {
    BASE.get().abs_diff(here())
}
