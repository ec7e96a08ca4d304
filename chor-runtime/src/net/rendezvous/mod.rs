//! The start of a run, as state machines with no socket and no clock. `docs/wire.md` has its messages.
//!
//! Each takes events, gives the actions that follow from them, and says when it needs a timeout. Times count
//! from when the machine was made. An error ends it, and is what to close all of its channels with.

mod answer;
mod introducer;
pub(crate) mod invitation;
pub(crate) mod inviter;
pub(crate) mod joiner;
mod plan;
mod rules;
#[cfg(test)]
mod tests;

pub(crate) use self::answer::{Answer, accepted, expect, is_of_kind, refusal};
pub(crate) use self::introducer::Introducer;
pub(crate) use self::plan::{Plan, is_loose};
pub(crate) use self::rules::Rules;
