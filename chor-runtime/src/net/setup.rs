//! What both sides need while a run is starting.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::timeout;

use super::connection::Channel;
use super::handshake::LINGER;
use super::session::Stop;
use super::wire::Field;
use crate::cast::Name;
use crate::error::{ErrorKind, Failure};
use crate::transport::Delivery;

/// By the number of the process at the other end.
pub(super) type Channels = BTreeMap<usize, Arc<Channel>>;

/// The body of a setup message from `peer`, which must be of this kind.
pub(super) fn expect<T: Field>(answer: Result<Vec<u8>, Stop>, kind: u8, peer: Name) -> Delivery<T> {
    let answer = answer.map_err(|stop| stop.blame(peer))?;
    let body = answer
        .strip_prefix(&[kind])
        .and_then(|mut body| Field::take(&mut body).ok());
    body.ok_or_else(|| out_of_turn(peer))
}

/// Tells `failure` to all, and waits a while until they have it. If the program exited before that,
/// they would blame this process.
pub(super) async fn fail(channels: &Channels, failure: Arc<Failure>) -> Arc<Failure> {
    channels
        .values()
        .for_each(|channel| channel.close(&failure));
    let flushes = channels
        .values()
        .map(|channel| poll_fn(|cx| channel.poll_flush(cx)));
    let _ = timeout(LINGER, join_all(flushes)).await;
    failure
}

/// Waits for the failure of a `peer` that has nothing to say.
pub(super) async fn departure(channel: &Channel, peer: Name) -> Arc<Failure> {
    channel
        .receive()
        .await
        .map_or_else(|stop| stop.blame(peer), |_| out_of_turn(peer))
}

fn out_of_turn(peer: Name) -> Arc<Failure> {
    Failure::new(
        peer,
        ErrorKind::Mismatch,
        "it spoke out of turn while the run was starting",
    )
}
