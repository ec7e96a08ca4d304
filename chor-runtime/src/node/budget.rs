//! Keeps a node within `max_buffered_bytes`.
//!
//! Nothing is counted for each message. Connections may read as many bytes as there was room for, and then all buffers
//! are measured. With no room, reading stops. That could stop healthy runs for ever, so after a pause, whatever has not
//! moved is cut off.

use std::cmp::Reverse;
use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::state::NodeState;
use crate::error::{ErrorKind, Failure};
use crate::mux::Trunk;
use crate::net::connection::{Connection, Intake};
use crate::net::holding::Holding;
use crate::net::run::RunState;
use crate::net::wire::ChannelId;
use crate::telemetry::metrics::Share;

/// How long the node may be at its limit before anything is cut off.
const PAUSE: Duration = Duration::from_millis(500);

/// How often it measures while it is there, and otherwise, for what its own processes send.
const CLOSELY: Duration = Duration::from_millis(5);
const IDLY: Duration = Duration::from_millis(100);

/// What can be cut off.
enum Holder {
    Connection(Arc<Connection>),
    Channel(Arc<Connection>, ChannelId),
    /// With the peer that it leads to.
    Trunk(Arc<RunState>, usize, Arc<Trunk>),
}

struct Budget<'n> {
    node: &'n NodeState,
    intake: &'n Intake,
    limit: usize,
    gauge: Share,
    turn: usize,
}

/// It never returns.
pub(super) async fn keep_budget(node: &NodeState) {
    let (Some(limit), Some(intake)) = (
        node.connector.config.max_buffered_bytes,
        &node.connector.intake,
    ) else {
        return pending().await;
    };
    let mut budget = Budget {
        node,
        intake,
        limit,
        gauge: Share::new("chor_buffered_bytes"),
        turn: 0,
    };
    loop {
        let (mut total, _) = budget.measure(true);
        if total.total() >= limit {
            total = budget.make_room(total).await;
        }
        // With very little room, it would do nothing but measure.
        let room = limit
            .checked_sub(total.total())
            .map(|room| room.max(limit / 32).max(1));
        budget.allow(room.unwrap_or(0));
        let _ = timeout(if room.is_some() { IDLY } else { CLOSELY }, intake.spent()).await;
    }
}

impl Budget<'_> {
    /// If it `resets`, what has moved counts from here on.
    fn measure(&mut self, resets: bool) -> (Holding, Vec<(Holding, Holder)>) {
        let (runs, mut holders) = (self.node.server.runs.all(), Vec::new());
        runs.iter()
            .flat_map(|run| run.channels())
            .for_each(|(_, channel)| channel.report_reads());
        for connection in self.node.connector.connections() {
            let (own, channels) = connection.measure(resets);
            holders.extend(
                channels
                    .into_iter()
                    .map(|(id, held)| (held, Holder::Channel(Arc::clone(&connection), id))),
            );
            holders.push((own, Holder::Connection(connection)));
        }
        for run in runs {
            for (peer, trunk) in run.trunks() {
                let held = Holding::new(trunk.measure(resets), (trunk.waiting(), false));
                holders.push((
                    held,
                    Holder::Trunk(Arc::clone(&run), peer, Arc::clone(trunk)),
                ));
            }
        }
        let mut total = Holding::default();
        holders.iter().for_each(|(held, _)| total += *held);
        self.gauge.set(total.total());
        (total, holders)
    }

    /// Lets connections read so many `bytes` between them. They take turns at being the first.
    fn allow(&mut self, bytes: usize) {
        if self.intake.allow(bytes) {
            let mut connections = self.node.connector.connections();
            self.turn = (self.turn + 1) % connections.len().max(1);
            connections.rotate_left(self.turn);
            connections.iter().for_each(|it| it.resume());
        }
    }

    async fn make_room(&mut self, mut total: Holding) -> Holding {
        // Peers' heartbeats are not read meanwhile.
        let end = Instant::now() + PAUSE.min(self.node.connector.config.silence_timeout / 4);
        loop {
            if total.inbound >= self.limit / 2 {
                self.intake.allow(0);
            } else {
                // What has yet to leave is waiting for credit, which must be read.
                self.allow(self.limit / 32);
            }
            sleep(CLOSELY).await;
            let holders;
            (total, holders) = self.measure(false);
            if total.total() < self.limit {
                return total;
            } else if Instant::now() >= end {
                self.shed(total.total(), holders);
                return self.measure(false).0;
            }
        }
    }

    fn shed(&self, mut total: usize, mut holders: Vec<(Holding, Holder)>) {
        let (limit, warnings) = (self.limit, &self.node.connector.config.warnings);
        let reason = format!("was at its `max_buffered_bytes` of {limit}");
        let here =
            format!("it was cut off, because this node {reason} and their messages did not move");
        let there = format!(
            "it cut this run off, because its node {reason} and their messages did not move"
        );
        let [here, there] =
            [here, there].map(|cause| Failure::new("", ErrorKind::Disconnected, cause));
        // Cutting off those that hold next to nothing would gain next to nothing.
        let least = total / holders.len().max(1) / 8;
        holders.retain(|(held, _)| held.stalled > least);
        holders.sort_unstable_by_key(|(held, _)| Reverse(held.stalled));
        for (held, holder) in holders {
            if total <= limit / 2 {
                break;
            }
            total -= held.total();
            let remote = match holder {
                Holder::Connection(connection) => {
                    connection.end(&here.cause, &there.cause);
                    connection.remote.address
                }
                Holder::Channel(connection, id) => {
                    let mut session = connection.session();
                    session.abort(id, [&here, &there]);
                    connection.push(session);
                    connection.remote.address
                }
                Holder::Trunk(run, peer, trunk) => {
                    let named = Failure::new(run.cast.name(peer), here.kind, here.cause.clone());
                    trunk.abort([&named, &there]);
                    run.peer(peer).and_then(|peer| peer.address)
                }
            };
            warnings.warn("cutting off a stalled run", remote, &here.cause);
        }
    }
}
