//! The replicas of one process, as far as an opener knows them.
//!
//! A queue group would cost each run a round trip, and cannot give distinct replicas. So an opener
//! calls the roll now and then, and picks among those who answered.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::net::random::unique;

/// How often an opener that is in use calls the roll, and how long a replica has to answer.
pub(super) const REFRESH: Duration = Duration::from_secs(1);

/// How often it calls while it has too few replicas.
pub(super) const RETRY: Duration = Duration::from_millis(50);

/// How long the first answer waits for others. Else the nearest replica would get the first run of
/// every opener.
const SETTLE: Duration = Duration::from_millis(5);

/// How long it calls before it takes a replica that has not answered for missing.
const ROLL_CALL: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Replicas {
    by_node: HashMap<u64, Replica>,
    called: Option<Instant>,
    /// Since when it has been calling with no long break.
    calling: Option<Instant>,
    settled: Option<Instant>,
    turns: u64,
}

struct Replica {
    /// When it was last picked. Until then it is random and early, so that openers differ.
    turn: (u64, u64),
    /// The first call that it has not answered.
    unanswered: Option<Instant>,
}

impl Replicas {
    /// Says whether the replica is new.
    pub(super) fn hear(&mut self, node: u64) -> bool {
        if let Some(known) = self.by_node.get_mut(&node) {
            known.unanswered = None;
            return false;
        }
        if self.by_node.is_empty() {
            self.settled = Some(Instant::now() + SETTLE);
        }
        let (turn, unanswered) = ((0, unique()), None);
        self.by_node.insert(node, Replica { turn, unanswered });
        true
    }

    /// Forgets a replica until it answers again.
    pub(super) fn strike(&mut self, node: u64) {
        self.by_node.remove(&node);
    }

    pub(super) fn sweep(&mut self) {
        self.by_node
            .retain(|_, replica| replica.unanswered.is_none_or(|at| at.elapsed() < REFRESH));
    }

    /// Says whether a call is due after `pause`. If so, it counts as made.
    pub(super) fn call_after(&mut self, pause: Duration, now: Instant) -> bool {
        let is_due = self.called.is_none_or(|called| now >= called + pause);
        if is_due {
            if self
                .called
                .replace(now)
                .is_none_or(|called| now > called + 2 * REFRESH)
            {
                self.calling = Some(now);
            }
            for replica in self.by_node.values_mut() {
                replica.unanswered.get_or_insert(now);
            }
        }
        is_due
    }

    /// The time before which nobody should be picked, if that is still to come.
    pub(super) fn settling(&self, now: Instant) -> Option<Instant> {
        self.settled.filter(|settled| now < *settled)
    }

    /// Whether all replicas that there are have had time to answer.
    pub(super) fn is_complete(&self, now: Instant) -> bool {
        self.calling.is_some_and(|since| now >= since + ROLL_CALL)
    }

    pub(super) fn has(&self, node: u64) -> bool {
        self.by_node.contains_key(&node)
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = u64> {
        self.by_node.keys().copied()
    }

    /// The first that [`Self::pick`] would give, among those that have a `preference`.
    pub(super) fn best<R: Ord>(&self, preference: impl Fn(u64) -> Option<R>) -> Option<u64> {
        let ranked =
            |(&node, replica): (&u64, &Replica)| Some((preference(node)?, replica.turn, node));
        Some(self.by_node.iter().filter_map(ranked).min()?.2)
    }

    pub(super) fn note_pick(&mut self, node: u64) {
        self.turns += 1;
        if let Some(replica) = self.by_node.get_mut(&node) {
            replica.turn = (self.turns, 0);
        }
    }

    /// The `count` of `nodes` that are lowest by `preference`. Those that tie take turns.
    pub(super) fn pick<R: Ord>(
        &mut self,
        nodes: &[u64],
        count: usize,
        preference: impl Fn(u64) -> R,
    ) -> Vec<u64> {
        let ranked = |&node: &u64| (preference(node), self.by_node[&node].turn, node);
        let mut best: Vec<_> = nodes.iter().map(ranked).collect();
        if count < best.len() {
            best.select_nth_unstable(count);
            best.truncate(count);
        }
        best.iter().for_each(|&(.., node)| self.note_pick(node));
        best.into_iter().map(|(.., node)| node).collect()
    }
}
