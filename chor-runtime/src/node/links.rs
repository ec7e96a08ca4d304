//! Where the processes that have accepted a run wait for their peers to link to them.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex};

use tokio::sync::oneshot;

use crate::error::ErrorKind;
use crate::net::connection::{Channels, Connection};
use crate::net::wire::{Link, Peer, Token, kind, message};
use crate::protocol::order::{Order, REORDERED};
use crate::protocol::{Cast, Name, Protocol};
use crate::util::lock;

/// The links that other nodes may make, by token and by the process here.
#[derive(Default)]
pub(super) struct ExpectedLinks(Mutex<HashMap<(Token, usize), Awaited>>);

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
    /// Lets `peer` link to process `me`. The receiver hears when it has, and fails if the token is in use.
    pub(super) fn expect(
        &self,
        cast: &Cast,
        me: usize,
        peer: &Peer,
        channels: &Gathered,
    ) -> oneshot::Receiver<()> {
        let (arrived, arrival) = oneshot::channel();
        lock(&self.0).entry((peer.token, me)).or_insert(Awaited {
            protocol: cast.protocol,
            from: cast.name(peer.number),
            number: peer.number,
            channels: Arc::clone(channels),
            arrived,
        });
        arrival
    }

    /// Undoes [`Self::expect`] for those of `peers` who have not linked.
    pub(super) fn forget(&self, me: usize, peers: &[Peer], channels: &Gathered) {
        let mut expected = lock(&self.0);
        for peer in peers {
            if let Entry::Occupied(awaited) = expected.entry((peer.token, me))
                && Arc::ptr_eq(&awaited.get().channels, channels)
            {
                awaited.remove();
            }
        }
    }

    /// Takes or refuses the channel that a peer has made.
    pub(super) fn link(&self, connection: &Arc<Connection>, link: &Link) {
        let (channel, key) = (connection.channel(link.channel), (link.token, link.to));
        let mut expected = lock(&self.0);
        let cause = match expected
            .get(&key)
            .map(|awaited| (awaited.from.declared, awaited.protocol))
        {
            None => "the node at its address is not in this run".to_owned(),
            Some((declared, _)) if !(connection.trust.may_play)(declared) => {
                format!(
                    "the {} of `{declared}` does not name it",
                    connection.trust.credential
                )
            }
            // Both may fit the opener, if that has changed all the code that would tell.
            Some((_, protocol)) if !Order::of(protocol).fits(&link.order) => {
                return channel.refuse(ErrorKind::Mismatch, REORDERED.to_owned());
            }
            Some(_) => {
                let _ = channel.send(message(kind::ACCEPTED, &Vec::<usize>::new()));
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
        channel.refuse(ErrorKind::Refused, cause);
    }
}
