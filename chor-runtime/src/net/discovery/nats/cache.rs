//! The connections that a binding has made: one to each replica, kept while runs use it.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::OnceCell;
use tokio::time::Instant;

use crate::net::connection::Connection;
use crate::util::lock;

/// How many times `silence_timeout` a connection is kept with no run on it.
const IDLE: u32 = 6;

/// A replica: the declaration that it plays, and its node.
pub(super) type Target = (usize, u64);

/// One try at a connection, which all who want it share. Holding it keeps the connection.
pub(super) struct Attempt {
    pub(super) target: Target,
    pub(super) outcome: OnceCell<io::Result<Arc<Connection>>>,
}

impl Attempt {
    fn connection(&self) -> Option<&Connection> {
        self.outcome.get()?.as_deref().ok()
    }

    fn is_spent(&self) -> bool {
        self.outcome.initialized() && !self.connection().is_some_and(Connection::is_live)
    }

    /// How many runs use it, or are about to.
    fn load(self: &Arc<Self>) -> usize {
        let channels = self.connection().map(|live| live.session().channels());
        Arc::strong_count(self) - 1 + channels.unwrap_or(0)
    }
}

/// Each with the time when it was last known to be in use.
#[derive(Default)]
pub(super) struct Cache(Mutex<HashMap<Target, (Arc<Attempt>, Instant)>>);

impl Cache {
    pub(super) fn claim(&self, target: Target) -> Arc<Attempt> {
        let mut attempts = lock(&self.0);
        let kept = attempts
            .remove(&target)
            .filter(|(attempt, _)| !attempt.is_spent());
        let outcome = OnceCell::new();
        let attempt = kept.map_or_else(
            || Arc::new(Attempt { target, outcome }),
            |(attempt, _)| attempt,
        );
        attempts.insert(target, (Arc::clone(&attempt), Instant::now()));
        attempt
    }

    /// Whether the replica has lately been full or stuck, or is shutting down, and how many runs it has from here.
    pub(super) fn load(&self, target: Target) -> (bool, usize) {
        lock(&self.0)
            .get(&target)
            .map_or((false, 0), |(attempt, _)| {
                let is_unfit =
                    |it: &Connection| it.record.is_shunned() || it.session().is_retired();
                (attempt.connection().is_some_and(is_unfit), attempt.load())
            })
    }

    /// Lets go of connections that are dead or idle.
    pub(super) fn sweep(&self, silence_timeout: Duration) {
        let now = Instant::now();
        lock(&self.0).retain(|_, (attempt, used)| {
            if attempt.load() > 0 {
                *used = now;
            }
            let is_idle = now > *used + silence_timeout * IDLE;
            if let Some(connection) = attempt.connection().filter(|_| is_idle) {
                connection.end("it was idle", "it was idle");
            }
            !is_idle && !attempt.is_spent()
        });
    }
}
