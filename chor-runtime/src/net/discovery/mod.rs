//! How nodes find each other. This is where a node chooses the way.

mod addresses;
mod book;
mod interface;
#[cfg(feature = "nats")]
mod nats;

use std::net::SocketAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use self::addresses::Addresses;
pub(crate) use self::book::Book;
pub(crate) use self::interface::{Discovery, Pick, Search};
#[cfg(feature = "nats")]
pub(crate) use self::nats::Connect;
#[cfg(feature = "nats")]
pub use self::nats::NatsOptions;
use super::connection::Connector;

/// What the user has set, for any of the ways.
#[derive(Default)]
pub(crate) struct Config {
    pub(crate) addresses: addresses::Config,
    #[cfg(feature = "nats")]
    pub(crate) nats: nats::Config,
}

pub(crate) struct Started {
    pub(crate) discovery: Box<dyn Discovery>,
    /// Takes connections until it is dropped.
    pub(crate) listener: BoxFuture<'static, ()>,
    pub(crate) address: Option<SocketAddr>,
}

/// Must be called on the node's runtime. The error says what is wrong with the settings.
pub(crate) async fn start(config: Config, connector: &Arc<Connector>) -> Result<Started, String> {
    #[cfg(feature = "nats")]
    if config.nats.is_chosen()? {
        let others = [
            (config.addresses.listen.is_some(), "`listen`"),
            (
                config.addresses.peers.0.values().any(|it| !it.is_a_pool),
                "`peer` or `family`",
            ),
            (!config.addresses.peers.0.is_empty(), "`pool`"),
            (connector.config.has_tls(), "`tls`"),
        ];
        if let Some((_, methods)) = others.iter().find(|(is_used, _)| *is_used) {
            return Err(format!(
                "a node with `nats` cannot have {methods}: it reaches all others through its NATS client"
            ));
        }
        return Ok(Started {
            discovery: Box::new(nats::Nats::start(config.nats, connector).await?),
            listener: Box::pin(std::future::pending()),
            address: None,
        });
    }
    let (listener, address) = addresses::listen(&config.addresses, connector).await?;
    Ok(Started {
        discovery: Box::new(Addresses::new(config.addresses, connector)),
        listener,
        address,
    })
}
