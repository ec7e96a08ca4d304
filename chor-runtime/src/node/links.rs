//! Where the processes that have accepted a run wait for their peers to link to them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::accept_queue::is_worth_sweeping;
use crate::error::ErrorKind;
use crate::net::connection::{Channel, Channels};
use crate::net::wire::{Link, Partner, Token, kind, message};
use crate::protocol::order::{Order, REORDERED};
use crate::protocol::{Cast, Name, Protocol};
use crate::util::lock;

const REQUEST: &str = "a process asks for a link";

/// The links that other nodes may make, by token and by the process here.
pub(super) struct ExpectedLinks {
    /// How many may be early.
    limit: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    awaited: HashMap<(Token, usize), Awaited>,
    /// Those that have come before their process has accepted.
    early: HashMap<(Token, usize), (Channel, Link)>,
    /// When those were last looked through for room.
    swept: Option<Instant>,
}

struct Awaited {
    protocol: &'static Protocol,
    from: Name,
    number: usize,
    channels: Gathered,
    arrived: oneshot::Sender<()>,
}

/// The channels of a process so far. Each goes here at once, so that a failure is told on all.
pub(super) type Gathered = Arc<Mutex<Channels>>;

impl ExpectedLinks {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            state: Mutex::default(),
        }
    }

    /// Lets `peer` link to process `me`. The receiver hears when it has, and fails if the token is in use.
    pub(super) fn expect(
        &self,
        cast: &Cast,
        me: usize,
        peer: &Partner,
        channels: &Gathered,
    ) -> oneshot::Receiver<()> {
        let (arrived, arrival) = oneshot::channel();
        let mut state = lock(&self.state);
        state.awaited.entry((peer.token, me)).or_insert(Awaited {
            protocol: cast.protocol,
            from: cast.name(peer.number),
            number: peer.number,
            channels: Arc::clone(channels),
            arrived,
        });
        let early = state.early.remove(&(peer.token, me));
        drop(state);
        if let Some((channel, link)) = early {
            self.link(channel, link, false);
        }
        arrival
    }

    /// Undoes [`Self::expect`] for those of `peers` who have not linked.
    pub(super) fn forget(&self, me: usize, peers: &[Partner], channels: &Gathered) {
        let expected = &mut lock(&self.state).awaited;
        for peer in peers {
            if let Entry::Occupied(awaited) = expected.entry((peer.token, me))
                && Arc::ptr_eq(&awaited.get().channels, channels)
            {
                awaited.remove();
            }
        }
    }

    /// Forgets the early links that were given up.
    pub(super) fn sweep(&self) {
        lock(&self.state)
            .early
            .retain(|_, (channel, _)| channel.is_open());
    }

    /// Takes or refuses the channel that a peer has made, or keeps it if it `may_wait`.
    pub(super) fn link(&self, channel: Channel, link: Link, may_wait: bool) {
        let (connection, key) = (&channel.connection, (link.token, link.to));
        let State {
            awaited: expected,
            early,
            swept,
        } = &mut *lock(&self.state);
        if may_wait && early.len() >= self.limit && is_worth_sweeping(early.len(), swept) {
            early.retain(|_, (channel, _)| channel.is_open());
        }
        let cause = match expected
            .get(&key)
            .map(|awaited| (awaited.from.declared, awaited.protocol))
        {
            None if may_wait && early.len() < self.limit => {
                return drop(early.insert(key, (channel, link)));
            }
            None if may_wait => format!(
                "its node has {} links waiting, which is its `max_pending_runs`",
                self.limit
            ),
            None => "the node at its address is not in this run".to_owned(),
            Some((declared, _)) if !(connection.trust.may_play)(declared) => {
                connection.refusal_by_rule(declared).unwrap_or_else(|| {
                    format!(
                        "the {} of `{declared}` does not name it",
                        connection.trust.credential
                    )
                })
            }
            // Both may fit the opener, if that has changed all the code that would tell.
            Some((_, protocol)) if !Order::of(protocol).fits(&link.order) => {
                return channel.refuse(REQUEST, ErrorKind::Mismatch, REORDERED.to_owned());
            }
            Some(_) => {
                let _ = channel.send(&message(kind::ACCEPTED, &Vec::<usize>::new()));
                if let Some(Awaited {
                    number,
                    channels,
                    arrived,
                    ..
                }) = expected.remove(&key)
                {
                    lock(&channels).insert(number, Arc::new(channel));
                    let _ = arrived.send(());
                }
                return;
            }
        };
        channel.refuse(REQUEST, ErrorKind::Refused, cause);
    }
}
