//! Runs over core NATS, between pools of replicas. `docs/wire.md` has the subjects and packets.
//!
//! The handshake, the session and the start of a run are those of TCP. From the bottom up:
//!
//! - `subject` and `packet` are the format, with no I/O.
//! - `line` makes a stream of bytes of packets, and `outbox` publishes them. `echo` tells when the
//!   server has them.
//! - `post` is a node's presence as one process, and sorts what arrives for it.
//! - `roster` knows the replicas of a process, and `dial` keeps the connections to them.
//! - `admit` picks the replicas of a run, and invites them.

mod admit;
mod dial;
mod echo;
mod line;
mod options;
mod outbox;
mod packet;
mod post;
mod roster;
mod subject;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub(super) use self::echo::Echo;
pub(super) use self::line::echo_of;
pub(super) use self::options::Options;
use self::outbox::Outbox;
pub(super) use self::post::Post;
use super::builder::Settings;
use super::host::Host;
use super::lobby::Key;
use crate::error::Error;
use crate::protocol::Protocol;
use crate::transport::lock;

/// A node's use of its NATS client.
pub(super) struct Nats {
    outbox: Outbox,
    /// One for each process that the node has ever opened or accepted a run as.
    posts: Mutex<HashMap<Key, Arc<Post>>>,
}

impl Nats {
    /// Connects, if the settings ask for NATS. On the node's thread, so that the client's task is there.
    pub(super) async fn start(settings: &Settings) -> Result<Option<Self>, String> {
        options::check(settings)?;
        let Some(connect) = lock(&settings.nats.connect).take() else {
            return Ok(None);
        };
        let client = connect
            .await
            .map_err(|error| format!("cannot connect to NATS: {error}"))?;
        Ok(Some(Self {
            outbox: Outbox::start(client),
            posts: Mutex::default(),
        }))
    }

    pub(super) fn is_connected(&self) -> bool {
        self.outbox.is_connected()
    }

    /// Waits a while until all that was sent has been written to the server.
    pub(super) async fn flush(&self) {
        self.outbox.flush().await;
    }
}

impl Host {
    /// This node's post for a declaration of `protocol`, if it is on NATS.
    pub(super) fn post(
        self: &Arc<Self>,
        protocol: &'static Protocol,
        declaration: usize,
    ) -> Result<Option<Arc<Post>>, Error> {
        let Some(nats) = &self.nats else {
            return Ok(None);
        };
        let (key, mut posts) = (Key::new(protocol, declaration), lock(&nats.posts));
        if let Some(post) = posts.get(&key) {
            return Ok(Some(Arc::clone(post)));
        }
        let post = Post::start(self, nats.outbox.clone(), protocol, declaration)?;
        posts.insert(key, Arc::clone(&post));
        Ok(Some(post))
    }
}
