//! The connections that a binding has made: one to each replica, kept until it ends.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex};

use tokio::sync::OnceCell;

use crate::net::connection::Connection;
use crate::util::lock;

/// A replica: the declaration that it plays, and its node.
pub(super) type Target = (usize, u64);

/// One try at a connection, which all who want it share. Holding it counts as load.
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

#[derive(Default)]
pub(super) struct Cache(Mutex<HashMap<Target, Arc<Attempt>>>);

impl Cache {
    pub(super) fn claim(&self, target: Target) -> Arc<Attempt> {
        let mut attempts = lock(&self.0);
        let kept = attempts
            .remove(&target)
            .filter(|attempt| !attempt.is_spent());
        let outcome = OnceCell::new();
        let attempt = kept.unwrap_or_else(|| Arc::new(Attempt { target, outcome }));
        attempts.insert(target, Arc::clone(&attempt));
        attempt
    }

    pub(super) fn live(&self, target: Target) -> Option<Arc<Connection>> {
        let connection = lock(&self.0)
            .get(&target)?
            .outcome
            .get()?
            .as_ref()
            .ok()
            .cloned();
        connection.filter(|it| it.is_current())
    }

    /// Whether the replica has lately been full or stuck, or is shutting down, and how many runs it has from here.
    pub(super) fn load(&self, target: Target) -> (bool, usize) {
        lock(&self.0).get(&target).map_or((false, 0), |attempt| {
            let is_unfit = |it: &Connection| it.record.is_shunned() || it.session().is_retired();
            (attempt.connection().is_some_and(is_unfit), attempt.load())
        })
    }

    /// Lets go of connections that have ended, and of tries that were given up.
    pub(super) fn sweep(&self) {
        lock(&self.0).retain(|_, attempt| {
            !attempt.is_spent() && (attempt.outcome.initialized() || attempt.load() > 0)
        });
    }
}
