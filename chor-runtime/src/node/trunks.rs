//! Gives each trunk its channel, and looks after it from then on.

use std::future::pending;
use std::sync::Arc;

use tokio::time::{Instant, sleep, timeout_at};

use super::state::NodeState;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::mux::Parting;
use crate::net::connection::{Channel, Connection};
use crate::net::mesh::Pump;
use crate::net::wire::Version;
use crate::protocol::Name;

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
                    tracing::warn!(target: "chor", cause = %failure, "going on without a process");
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

/// Returns if the peer of `pump` is no longer worth waiting for. Without a limit, each run would leave its
/// messages here for as long as a replica is down.
async fn abandoned(node: &NodeState, pump: &Pump) {
    if let (_, Parting::Deliver) = pump.closed().await
        && let Ok(_place) = node.server.absentees.try_acquire()
    {
        pending::<()>().await;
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
