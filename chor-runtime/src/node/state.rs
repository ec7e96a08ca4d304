//! What a node's thread shares with its handles, and with the runs that are starting.

use std::sync::Arc;

use super::server::Server;
use crate::endpoint::Ctx;
use crate::net::carrier::{Joining, NetCarrier};
use crate::net::connection::{Channel, Connector};
use crate::net::discovery::Discovery;
use crate::net::mesh::{self, Pumps, Starting};
use crate::net::run::RunState;

pub(super) struct NodeState {
    pub(super) server: Arc<Server>,
    pub(super) connector: Arc<Connector>,
    pub(super) discovery: Box<dyn Discovery>,
}

impl NodeState {
    /// The context of the process of `run`.
    pub(super) fn ctx(
        &self,
        run: Arc<RunState>,
        channels: impl IntoIterator<Item = (usize, Arc<Channel>)>,
        joining: Option<Joining>,
    ) -> Ctx {
        let carrier = NetCarrier::new(
            Arc::clone(&run),
            self.connector.config.limits,
            channels,
            joining,
        );
        Ctx::on_a_node(run, carrier)
    }

    /// The same for a protocol that needs trunks, with a pump for each of its `peers`.
    pub(super) fn mux_ctx(
        &self,
        run: &Arc<RunState>,
        peers: impl Iterator<Item = usize>,
        starting: Option<Starting>,
    ) -> (Ctx, Pumps) {
        let (carrier, pumps) = mesh::carrier(run, peers, &self.connector.config, starting);
        (Ctx::on_a_node(Arc::clone(run), carrier), pumps)
    }
}
