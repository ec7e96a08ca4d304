//! Reads what the other side says while a run is starting.

use std::fmt::Display;
use std::sync::Arc;

use super::invitation::{OTHER_SHAPE, short_outline};
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::session::Stop;
use crate::net::wire::{Exact, Field, kind};
use crate::protocol::{Cast, Name, Protocol, difference};

/// The next message on a channel, or why there is none.
pub(crate) type Answer = Result<Vec<u8>, Stop>;

/// The body of a setup message from `peer`, which must be of this kind.
pub(crate) fn expect<T: Field>(answer: Answer, kind: u8, peer: Name) -> Delivery<T> {
    let answer = answer.map_err(|stop| stop.blame(peer))?;
    let body = answer
        .strip_prefix(&[kind])
        .and_then(|mut body| Field::take(&mut body).ok());
    body.ok_or_else(|| out_of_turn(peer))
}

/// The list in the answer of `process` to an invitation.
pub(crate) fn accepted(answer: Answer, cast: &Cast, process: usize) -> Delivery<Vec<usize>> {
    let name = cast.name(process);
    if !is_of_kind(&answer, kind::DIFFERS) {
        return expect(answer, kind::ACCEPTED, name);
    }
    let Exact(theirs) = expect(answer, kind::DIFFERS, name)?;
    Err(Failure::new(
        name,
        ErrorKind::Mismatch,
        mismatch(cast.protocol, &theirs),
    ))
}

/// The failure that the `answer` to an eager invitation stands for, with no origin.
pub(crate) fn refusal(protocol: &'static Protocol, answer: &[u8]) -> Option<Arc<Failure>> {
    let refusal = match *answer {
        [kind::ACCEPTED, ..] => return None,
        [kind::LATER, ref body @ ..] => Field::take(&mut &*body)
            .map(|cause| (ErrorKind::Unreachable, cause))
            .ok(),
        [kind::DIFFERS, ref body @ ..] => Field::take(&mut &*body)
            .map(|Exact(theirs)| (ErrorKind::Mismatch, mismatch(protocol, &theirs)))
            .ok(),
        _ => None,
    };
    Some(refusal.map_or_else(
        || out_of_turn(""),
        |(kind, cause)| Failure::new("", kind, cause),
    ))
}

fn mismatch(protocol: &'static Protocol, theirs: &str) -> String {
    match difference(&short_outline(protocol), theirs) {
        Some(difference) => format!("its protocol does not match the opener's: {difference}"),
        None => OTHER_SHAPE.to_owned(),
    }
}

pub(crate) fn is_of_kind(answer: &Answer, kind: u8) -> bool {
    answer
        .as_ref()
        .is_ok_and(|answer| answer.first() == Some(&kind))
}

/// The failure for any `answer` from a `peer` that has nothing to say.
pub(super) fn unexpected(answer: Answer, peer: Name) -> Arc<Failure> {
    answer.map_or_else(|stop| stop.blame(peer), |_| out_of_turn(peer))
}

fn out_of_turn(peer: impl Display) -> Arc<Failure> {
    Failure::new(
        peer,
        ErrorKind::Mismatch,
        "it spoke out of turn while the run was starting",
    )
}
