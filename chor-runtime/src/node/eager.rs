//! Opens a run of two processes without waiting for the other to accept it.
//!
//! More must be invited in turn, or servers that take one run at a time could each hold one that waits for the other.

use std::sync::Arc;

use tokio::time::Instant;

use super::open::{end_search, search};
use super::state::NodeState;
use crate::error::Delivery;
use crate::net::connection::{Channel, Connection};
use crate::net::rendezvous::inviter::Query;
use crate::net::rendezvous::{Plan, refusal};
use crate::net::run::RunState;
use crate::net::session::Unaccepted;
use crate::net::wire::{Frame, Invite, Start, kind, message};
use crate::protocol::Cast;

/// The other process of a run that can be opened so.
pub(super) fn only_peer(cast: &Cast, me: usize) -> Option<usize> {
    (cast.count() == 2 && !cast.protocol.needs_mux()).then(|| 1 - me)
}

/// Finds a node for `peer`, and connects to it.
pub(super) async fn connect(
    node: Arc<NodeState>,
    run: Arc<RunState>,
    peer: usize,
    began: Instant,
) -> Delivery<Arc<Connection>> {
    let (mut search, wanted) = (search(&node, &run, began), vec![peer]);
    let query = Query {
        wanted,
        last: None,
        gone: None,
    };
    let found = tokio::select! {
        biased;
        failure = run.wait_for_halt() => return Err(failure),
        found = node.discovery.find(&mut search, &query) => found,
    };
    if let Err(failure) = found {
        end_search(&node, &run, Some(&failure))?;
        return Err(failure);
    }
    Ok(Arc::clone(&search.picks[&peer].connection))
}

pub(super) fn invite(
    node: &NodeState,
    plan: &Plan,
    run: &Arc<RunState>,
    peer: usize,
    connection: &Arc<Connection>,
    began: Instant,
) -> Delivery<Arc<Channel>> {
    end_search(node, run, None)?;
    let (invite, terms) = (plan.invite(&[peer], 0)?, run.terms_now());
    let request = |channel| {
        Frame::Invite(Invite {
            channel,
            terms,
            ..invite
        })
    };
    let start = Start {
        dials: Vec::new(),
        patience: 0,
    };
    let unaccepted = Unaccepted {
        since: began.into_std(),
        protocol: plan.cast.protocol,
        refusal,
    };
    let channel = connection.open_eagerly(request, &message(kind::START, &start), unaccepted);
    Ok(Arc::new(channel))
}
