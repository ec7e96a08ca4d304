//! How the replica at the other end of a connection has lately answered invitations. Openers go by that.

use std::sync::Mutex;
use std::time::Duration;

use tokio::time::Instant;

use crate::util::lock;

/// How long other replicas are preferred to one that has refused, and to one that was slow to accept.
const FULL: Duration = Duration::from_secs(1);
const STUCK: Duration = Duration::from_secs(5);

/// How long a replica has to accept before it counts as slow, and another is invited too.
pub(crate) const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Record {
    shunned_until: Mutex<Option<Instant>>,
    accepted: Mutex<Option<Instant>>,
}

impl Record {
    /// Gives the time from which it is worth asking again.
    pub(crate) fn note_refusal(&self) -> Instant {
        *lock(&self.shunned_until).insert(Instant::now() + FULL)
    }

    pub(crate) fn note_delay(&self) {
        *lock(&self.shunned_until) = Some(Instant::now() + STUCK);
    }

    /// For an eager run that has ended unaccepted after it `waited` so long.
    pub(super) fn note_miss(&self, waited: Duration, was_refused: bool) {
        if waited >= PATIENCE {
            self.note_delay();
        } else if was_refused {
            self.note_refusal();
        }
    }

    pub(crate) fn note_acceptance(&self) {
        *lock(&self.accepted) = Some(Instant::now());
    }

    pub(crate) fn is_shunned(&self) -> bool {
        lock(&self.shunned_until).is_some_and(|until| Instant::now() < until)
    }

    pub(crate) fn has_accepted_within(&self, time: Duration) -> bool {
        lock(&self.accepted).is_some_and(|at| at.elapsed() < time)
    }
}
