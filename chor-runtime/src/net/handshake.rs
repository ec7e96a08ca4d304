//! The start of a connection: TLS if there is any, the preamble, and a hello each way.

use std::any::Any;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use super::host::Host;
use super::lobby::Key;
use super::socket::{Movable, Socket};
use super::transport::Stream;
use super::wire::{Frame, Hello, PREAMBLE, Version};
use crate::encoding::Dialect;

/// Whether the peer may play a process of this name.
pub(super) type Identity = Box<dyn Fn(&str) -> bool + Send + Sync>;

/// How long a closing connection waits for the peer to read its last words.
pub(super) const LINGER: Duration = Duration::from_secs(1);

pub(super) const STRANGER: &str = "it is not a chor node, or only one of the two uses TLS";

const MAX_HELLO: usize = 8192;

pub(super) struct Greeted {
    pub(super) stream: Stream,
    /// What `stream` is built on, if it is our own TCP.
    pub(super) socket: Option<Socket>,
    pub(super) version: Version,
    pub(super) identity: Identity,
    /// The only process that the peer may invite here, if there is such a limit.
    pub(super) scope: Option<Key>,
    pub(super) peer: Hello,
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

/// An error of kind `InvalidData` is a refusal by either side, which trying again will not change.
pub(super) async fn handshake(host: &Host, stream: Stream, side: Side<'_>) -> io::Result<Greeted> {
    let limit = host.settings.handshake_timeout;
    let late = |_| {
        io::Error::new(
            io::ErrorKind::TimedOut,
            format!("there was no handshake within {limit:?}"),
        )
    };
    timeout(limit, greet(host, stream, side))
        .await
        .map_err(late)?
}

async fn greet(host: &Host, stream: Stream, side: Side<'_>) -> io::Result<Greeted> {
    let socket = (&*stream as &dyn Any).downcast_ref().map(Movable::socket);
    let (mut stream, identity) = secure(host, stream, &side).await?;
    let mut ours = PREAMBLE.to_vec();
    match &side {
        Side::Refuser(reason) => Frame::Goodbye(reason.clone()),
        _ => Frame::Hello(Hello {
            node: host.id,
            dialect: Dialect(Dialect::new(host.settings.is_compact).0 | super::session::RECEIPTS),
            max_message: host.settings.max_message_size,
            patience: host
                .settings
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
                    identity,
                    scope: None,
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
async fn secure(host: &Host, stream: Stream, side: &Side<'_>) -> io::Result<(Stream, Identity)> {
    #[cfg(feature = "tls")]
    if let Some(tls) = &host.settings.tls {
        return match side {
            Side::Dialler(process) => tls.connect(stream, process).await,
            _ => tls.accept(stream).await,
        };
    }
    Ok((stream, Box::new(|_| true)))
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
    let shared = [Version::Two, Version::One]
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

/// Closes `stream` gently. Closing with unread input sends a reset, which can destroy what the peer
/// has yet to read.
pub(super) async fn linger(mut stream: Stream) {
    let close = async {
        stream.shutdown().await?;
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
    };
    let _ = timeout(LINGER, close).await;
}
