//! Reads what the other side says while a run is starting.

use std::sync::Arc;

use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::session::Stop;
use crate::net::wire::Field;
use crate::protocol::Name;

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

/// The failure for any `answer` from a `peer` that has nothing to say.
pub(super) fn unexpected(answer: Answer, peer: Name) -> Arc<Failure> {
    answer.map_or_else(|stop| stop.blame(peer), |_| out_of_turn(peer))
}

fn out_of_turn(peer: Name) -> Arc<Failure> {
    Failure::new(
        peer,
        ErrorKind::Mismatch,
        "it spoke out of turn while the run was starting",
    )
}
