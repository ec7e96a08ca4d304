//! Gives each trunk its channel, and looks after it from then on.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, sleep, timeout_at};

use super::state::NodeState;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::mux::Parting;
use crate::net::connection::{Channel, Connection};
use crate::net::mesh::Pump;
use crate::net::rendezvous::{accepted, is_of_kind};
use crate::net::session::Stop;
use crate::net::wire::{ChannelId, Frame, Version, kind};
use crate::protocol::{Cast, Name};

/// Between two requests to a node that is going.
const PAUSE: Duration = Duration::from_millis(50);

/// Carries the trunk of `pump` on the node's thread, once `joined` gives its channel. That goes on after the
/// endpoint has ended, but holds up a shutdown for no longer than the silence timeout.
pub(super) fn serve(
    node: &Arc<NodeState>,
    pump: Pump,
    joined: impl Future<Output = Delivery<Arc<Channel>>> + Send + 'static,
) {
    let (runtime, node) = (&node.connector.runtime, Arc::clone(node));
    runtime.spawn(async move {
        let config = &node.connector.config;
        let work = async {
            let joined = tokio::select! {
                biased;
                joined = joined => joined,
                () = abandoned(&node, &pump) => return,
            };
            match joined {
                Ok(channel) => pump.run(channel, config.limits).await,
                Err(failure) => {
                    config
                        .warnings
                        .warn("going on without a process", None, &failure);
                    pump.lose(&failure);
                }
            }
        };
        let expiry = async {
            pump.closed().await;
            node.server.lifecycle.closed().await;
            sleep(config.silence_timeout).await;
        };
        tokio::select! {
            biased;
            () = work => {}
            () = expiry => {}
        }
    });
}

/// Returns if the peer of `pump` is no longer worth waiting for.
async fn abandoned(node: &NodeState, pump: &Pump) {
    if let (_, Parting::Deliver) = pump.closed().await {
        node.server.absentees.wait().await;
        let cause = format_args!(
            "the node has `max_pending_runs` of them, and `{}` has waited the longest",
            pump.peer()
        );
        node.connector
            .config
            .warnings
            .warn("giving up a process that has not joined", None, cause);
    }
}

/// Makes a channel from the first of `pair` to the second, at its `place`, with an invitation or a link. Gives it once that is
/// accepted, with the list in the answer. A node that goes meanwhile may have a successor.
pub(super) async fn ask(
    node: &NodeState,
    cast: &Cast,
    pair @ [_, to]: [usize; 2],
    (place, deadline): (u64, Instant),
    request: impl Fn(ChannelId) -> Frame<'static>,
    cut_off: impl Future<Output = Arc<Failure>>,
) -> Delivery<(Arc<Channel>, Vec<usize>)> {
    let (name, mut cut_off) = (cast.name(to), pin!(cut_off));
    loop {
        let connection = node
            .discovery
            .dial(cast, pair, Some(place), deadline)
            .await?;
        check_version(&connection, name)?;
        let channel = connection.open(1, &request).remove(0);
        let answer = tokio::select! {
            answer = in_time(name, deadline, channel.receive().map(Ok)) => answer?,
            // It may have accepted already, and should hear why its run ends.
            failure = &mut cut_off => {
                channel.close(&failure);
                return Err(failure);
            }
        };
        let is_later = is_of_kind(&answer, kind::LATER);
        if is_later && node.discovery.rules().names_nodes {
            // A successor would have another id.
            return Err(Failure::new(
                name,
                ErrorKind::Unreachable,
                "its node is shutting down",
            ));
        } else if !is_later && !matches!(answer, Err(Stop::Lost(_))) {
            let reached =
                accepted(answer, cast, to).inspect_err(|_| _ = connection.record.note_refusal())?;
            return Ok((Arc::new(channel), reached));
        }
        connection.retire();
        in_time(name, deadline, sleep(PAUSE).map(Ok)).await?;
    }
}

/// What `joining` gives, unless `peer` has not joined by the `deadline`.
pub(super) async fn in_time<T>(
    peer: Name,
    deadline: Instant,
    joining: impl Future<Output = Delivery<T>>,
) -> Delivery<T> {
    let late = |_| {
        Failure::new(
            peer,
            ErrorKind::Unreachable,
            "it did not join before the `open_timeout`",
        )
    };
    timeout_at(deadline, joining).await.map_err(late)?
}

/// Refuses a `connection` to `peer` that cannot carry a trunk.
pub(super) fn check_version(connection: &Connection, peer: Name) -> Delivery<()> {
    if connection.version >= Version::Three {
        return Ok(());
    }
    let cause = format!(
        "its node speaks version {} of the wire format, and `try`, `par` and fallible processes need version 3",
        connection.version as u8
    );
    Err(Failure::new(peer, ErrorKind::Mismatch, cause))
}
