//! What a node's thread shares with its handles, and with the runs that are starting.

use std::sync::Arc;

use super::server::Server;
use crate::endpoint::Ctx;
use crate::net::carrier::{Joining, NetCarrier};
use crate::net::connection::{Channels, Connector};
use crate::net::discovery::Discovery;
use crate::net::lifecycle::RunGuard;
use crate::net::mesh::{self, Pumps, Starting};
use crate::protocol::Cast;

pub(super) struct NodeState {
    pub(super) server: Arc<Server>,
    pub(super) connector: Arc<Connector>,
    pub(super) discovery: Box<dyn Discovery>,
}

impl NodeState {
    /// The context of process `me` in the run with this id.
    pub(super) fn ctx(
        &self,
        run: u64,
        (cast, me): (Cast, usize),
        guard: RunGuard,
        channels: Channels,
        joining: Option<Joining>,
    ) -> Ctx {
        let limits = self.connector.config.limits;
        let carrier = NetCarrier::new(cast.clone(), me, limits, guard, channels, joining);
        Ctx::new(cast, me, run, carrier)
    }

    /// The same for a protocol that needs trunks, with a pump for each of its `peers`.
    pub(super) fn mux_ctx(
        &self,
        run: u64,
        (cast, me): (Cast, usize),
        guard: RunGuard,
        peers: impl Iterator<Item = usize>,
        starting: Option<Starting>,
    ) -> (Ctx, Pumps) {
        let (carrier, pumps) =
            mesh::carrier((&cast, me), peers, &self.connector.config, guard, starting);
        (Ctx::new(cast, me, run, carrier), pumps)
    }
}
