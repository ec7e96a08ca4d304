//! Publishes a node's packets in order, for code that cannot wait.

use std::sync::Arc;

use async_nats::{Client, Subject};
use bytes::Bytes;
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::packet::{HEAD, MAX_DATA, Packet};
use super::server::Server;
use crate::net::transport::LINGER;
use crate::telemetry::Warnings;

#[derive(Clone)]
pub(super) struct Publisher {
    pub(super) server: Arc<Server>,
    /// Unbounded, as each tunnel has a window, and all else is sent only while the client is connected.
    queue: mpsc::UnboundedSender<Item>,
}

enum Item {
    /// Its subject, where to say that nobody listens, and its payload.
    Packet(Subject, Option<Subject>, Bytes),
    Flush(oneshot::Sender<()>),
}

impl Publisher {
    pub(super) fn start(server: Arc<Server>, warnings: Arc<Warnings>) -> Self {
        let (queue, items) = mpsc::unbounded_channel();
        tokio::spawn(publish(server.client.clone(), items, warnings));
        Self { server, queue }
    }

    /// If nobody subscribes to `subject`, the server says so on `bounce`.
    pub(super) fn send(&self, subject: Subject, bounce: Option<Subject>, packet: Packet<'_>) {
        let mut payload = packet.encode();
        if let Packet::End(_) = packet {
            payload.truncate(self.server.client.max_payload());
        }
        self.send_payload(subject, bounce, payload.into());
    }

    /// The same for a packet that is encoded.
    pub(super) fn send_payload(&self, subject: Subject, bounce: Option<Subject>, payload: Bytes) {
        let _ = self.queue.send(Item::Packet(subject, bounce, payload));
    }

    /// The most data that fits a packet.
    pub(super) fn max_data(&self) -> usize {
        let room = self.server.client.max_payload().saturating_sub(HEAD);
        room.clamp(1, MAX_DATA)
    }

    pub(super) fn is_connected(&self) -> bool {
        self.server.is_connected()
    }

    pub(super) async fn flush(&self) {
        let (done, flushed) = oneshot::channel();
        if self.is_connected() && self.queue.send(Item::Flush(done)).is_ok() {
            let _ = timeout(LINGER, flushed).await;
        }
    }
}

async fn publish(
    client: Client,
    mut items: mpsc::UnboundedReceiver<Item>,
    warnings: Arc<Warnings>,
) {
    while let Some(item) = items.recv().await {
        let published = match item {
            Item::Packet(subject, Some(bounce), payload) => {
                client.publish_with_reply(subject, bounce, payload).await
            }
            Item::Packet(subject, None, payload) => client.publish(subject, payload).await,
            Item::Flush(done) => {
                let _ = client.flush().await;
                let _ = done.send(());
                Ok(())
            }
        };
        // To a tunnel, this is one more way for NATS to lose a packet.
        if let Err(error) = published {
            warnings.warn("cannot publish to NATS", None, error);
        }
    }
}
