//! Takes the connections that other nodes make.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt, pending};
use futures_util::stream::StreamExt;
use tokio::time::{Instant, sleep};

use super::config::Config;
use crate::net::connection::Connector;
use crate::net::transport::Incoming;

/// How long it waits for an address that is in use, which a node that is shutting down frees sooner.
const HANDOVER: Duration = Duration::from_millis(1500);

/// Binds the listener, if there is one. Gives what takes its connections, and its address.
pub(crate) async fn listen(
    config: &Config,
    connector: &Arc<Connector>,
) -> Result<(BoxFuture<'static, ()>, Option<SocketAddr>), String> {
    let Some(address) = &config.listen else {
        return Ok((pending().boxed(), None));
    };
    let given_up = Instant::now() + HANDOVER;
    let listener = loop {
        match Arc::clone(&config.transport).bind(address).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && Instant::now() < given_up => {
                sleep(Duration::from_millis(10)).await;
            }
            listener => break listener,
        }
    };
    let (incoming, local) =
        listener.map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let is_exposed = local.is_some_and(|local| !local.ip().to_canonical().is_loopback());
    if is_exposed && !connector.config.has_tls() && !config.allow_plaintext {
        return Err(format!(
            "{address} is not a loopback address, so anyone who can reach it could play any process; \
             use `tls`, or `allow_plaintext` on a network that you trust"
        ));
    }
    Ok((accept_all(incoming, Arc::clone(connector)).boxed(), local))
}

async fn accept_all(mut incoming: Incoming, connector: Arc<Connector>) {
    while let Some(accepted) = incoming.next().await {
        match accepted {
            Ok(stream) => connector.accept(stream, |greeted| greeted),
            Err(error) => {
                // Most likely there are no file descriptors left, for now.
                connector
                    .config
                    .warnings
                    .warn("cannot accept a connection", None, error);
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
}
