//! The start of a connection: TLS if there is any, the preamble, and a hello each way.

use std::any::Any;
use std::io;
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::relay::Relay;
use super::trust::Trust;
use crate::encoding::Dialect;
use crate::net::config::Config;
use crate::net::session::RECEIPTS;
use crate::net::transport::{Connected, Identity, Movable, Peer, STRANGER, Socket, Stream, linger};
use crate::net::wire::{Frame, Hello, NOTICES, PREAMBLE, Version};

const MAX_HELLO: usize = 8192;

/// A stream on which the handshake is over.
pub(crate) struct Greeted {
    pub(super) stream: Stream,
    /// What `stream` is built on, if it is our own TCP.
    pub(super) socket: Option<Socket>,
    pub(super) version: Version,
    pub(crate) trust: Trust,
    pub(super) remote: Peer,
    pub(super) edition: u64,
    pub(crate) relay: Option<Arc<dyn Relay>>,
    pub(crate) peer: Hello,
    /// What arrived after the hello.
    pub(super) rest: Vec<u8>,
}

/// Our side of a connection.
pub(super) enum Side<'p> {
    /// We dialled, to reach this process.
    Dialler(
        #[cfg_attr(not(feature = "tls"), expect(dead_code, reason = "for certificates"))] &'p str,
    ),
    Listener,
    /// We listen, but only to say why we refuse.
    Refuser(String),
}

/// `node` is our id.
pub(super) async fn handshake(
    config: &Config,
    node: u64,
    stream: Connected,
    side: Side<'_>,
) -> io::Result<Greeted> {
    let limit = config.handshake_timeout;
    let late = |_| {
        io::Error::new(
            io::ErrorKind::TimedOut,
            format!("there was no handshake within {limit:?}"),
        )
    };
    timeout(limit, greet(config, node, stream, side))
        .await
        .map_err(late)?
}

async fn greet(
    config: &Config,
    node: u64,
    stream: Connected,
    side: Side<'_>,
) -> io::Result<Greeted> {
    let socket = (&*stream.0 as &dyn Any).downcast_ref().map(Movable::socket);
    let (mut stream, identity) = secure(config, stream, &side).await?;
    let mut ours = PREAMBLE.to_vec();
    match &side {
        Side::Refuser(reason) => Frame::Goodbye(reason.clone()),
        _ => Frame::Hello(Hello {
            node,
            dialect: Dialect(config.limits.dialect.0 | RECEIPTS | NOTICES),
            max_message: config.limits.size,
            patience: config
                .silence_timeout
                .as_millis()
                .try_into()
                .unwrap_or(u64::MAX),
        }),
    }
    .put(&mut ours);
    stream.write_all(&ours).await?;
    stream.flush().await?;

    let mut theirs = Vec::with_capacity(256);
    let refusal = loop {
        match (parse(&theirs), &side) {
            (_, Side::Refuser(reason)) => break reason.clone(),
            (Err(reason), _) => break reason,
            (Ok(Some((version, peer, rest))), _) => {
                return Ok(Greeted {
                    stream,
                    socket,
                    version,
                    trust: Trust::by_certificate(identity.may_play, identity.has_a_rule),
                    remote: identity.peer,
                    edition: identity.edition,
                    relay: None,
                    peer,
                    rest,
                });
            }
            (Ok(None), _) if stream.read_buf(&mut theirs).await? == 0 => {
                return Err(io::Error::new(
                    io::ErrorKind::UnexpectedEof,
                    "it closed the connection",
                ));
            }
            (Ok(None), _) => {}
        }
    };
    if !matches!(side, Side::Dialler(_)) {
        linger(stream).await;
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, refusal))
}

#[cfg_attr(
    not(feature = "tls"),
    expect(unused_variables, clippy::unused_async, reason = "for TLS")
)]
async fn secure(
    config: &Config,
    stream: Connected,
    side: &Side<'_>,
) -> io::Result<(Stream, Identity)> {
    #[cfg(feature = "tls")]
    if let Some(tls) = &config.tls {
        return match side {
            Side::Dialler(process) => tls.connect(stream, process).await,
            _ => tls.accept(stream).await,
        };
    }
    Ok((stream.0, Identity::unproved(stream.1)))
}

/// The version to speak, the peer's hello and what follows it, once all of it is there.
fn parse(bytes: &[u8]) -> Result<Option<(Version, Hello, Vec<u8>)>, String> {
    let [magic @ .., first, last] = PREAMBLE;
    if bytes
        .iter()
        .zip(magic)
        .any(|(theirs, ours)| *theirs != ours)
    {
        return Err(STRANGER.to_owned());
    }
    let Some((&[.., lowest, highest], mut rest)) = bytes.split_first_chunk::<6>() else {
        return Ok(None);
    };
    let shared = [Version::Three, Version::Two, Version::One]
        .into_iter()
        .find(|&version| (lowest..=highest).contains(&(version as u8)));
    let Some(version) = shared else {
        return Err(format!(
            "it speaks versions {lowest} to {highest} of the wire format, and this node {first} to {last}"
        ));
    };
    match Frame::take(&mut rest) {
        Ok(Some(Frame::Hello(hello))) => Ok(Some((version, hello, rest.to_vec()))),
        Ok(Some(Frame::Goodbye(reason))) => Err(reason),
        Ok(None) if bytes.len() < MAX_HELLO => Ok(None),
        _ => Err("it did not say hello".to_owned()),
    }
}
