//! The fallible processes that are still invited, although the endpoint here has ended. Without a limit, each run would
//! leave its messages for as long as a replica is down.

use std::collections::BTreeMap;
use std::sync::Mutex;

use tokio::sync::oneshot;

use crate::util::lock;

pub(super) struct Absentees {
    limit: usize,
    /// By the order in which they came. Dropping a sender gives its process up.
    waiting: Mutex<BTreeMap<u64, oneshot::Sender<()>>>,
}

/// Frees its place when it is dropped, unless that has been given to another.
struct Place<'a> {
    absentees: &'a Absentees,
    number: u64,
    given_up: oneshot::Receiver<()>,
}

impl Absentees {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            waiting: Mutex::default(),
        }
    }

    /// Returns when the caller has waited the longest of too many. So one that is down does not crowd out one that is
    /// about to join.
    pub(super) async fn wait(&self) {
        let mut place = self.enter();
        let _ = (&mut place.given_up).await;
    }

    fn enter(&self) -> Place<'_> {
        let ((sender, given_up), mut waiting) = (oneshot::channel(), lock(&self.waiting));
        let number = waiting.last_key_value().map_or(0, |(last, _)| last + 1);
        waiting.insert(number, sender);
        if waiting.len() > self.limit {
            waiting.pop_first();
        }
        Place {
            absentees: self,
            number,
            given_up,
        }
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.given_up.close();
        let mut waiting = lock(&self.absentees.waiting);
        if waiting
            .get(&self.number)
            .is_some_and(oneshot::Sender::is_closed)
        {
            waiting.remove(&self.number);
        }
    }
}
