//! The side of a process that accepts a run: it waits for the start, and gets its links to the others.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, TryStreamExt};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep};

use super::connection::{Channel, Connection};
use super::endpoint::{self, Endpoint};
use super::handshake::LINGER;
use super::host::{Host, Stay};
use super::lobby::Invitation;
use super::order::{Order, REORDERED};
use super::session::Stop;
use super::setup::{Channels, departure, expect, fail};
use super::wire::{
    Frame, Invite, Link, MAX_PROCESSES, Peer, Player, Seat, Start, Token, kind, message,
};
use crate::cast::{Cast, Name};
use crate::ctx::Ctx;
use crate::error::{ErrorKind, Failure};
use crate::protocol::Protocol;
use crate::transport::{Delivery, lock};

/// The links that other nodes may make, by token and by the process here.
#[derive(Default)]
pub(super) struct Expected(Mutex<HashMap<(Token, usize), Awaited>>);

struct Awaited {
    protocol: &'static Protocol,
    from: Name,
    number: usize,
    channels: Gathered,
    arrived: oneshot::Sender<()>,
}

/// The channels of a process so far. Each goes here at once, so that a failure is told on all.
type Gathered = Arc<Mutex<Channels>>;

impl Expected {
    pub(super) fn link(&self, connection: &Arc<Connection>, link: &Link) {
        let (channel, key) = (connection.channel(link.channel), (link.token, link.to));
        let mut expected = lock(&self.0);
        let cause = match expected
            .get(&key)
            .map(|awaited| (awaited.from.declared, awaited.protocol))
        {
            None => "the node at its address is not in this run".to_owned(),
            Some((declared, _)) if !(connection.may_play)(declared) => {
                format!(
                    "the {} of `{declared}` does not name it",
                    connection.proof()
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

struct Joining {
    host: Arc<Host>,
    cast: Cast,
    opener: (Name, Arc<Channel>),
    me: usize,
    peers: Vec<Peer>,
    channels: Gathered,
}

/// The context for `invitation`, unless that makes no sense.
pub(super) fn accept(
    host: &Arc<Host>,
    stay: Stay,
    protocol: &'static Protocol,
    invitation: Invitation,
) -> Option<Ctx> {
    let Invitation {
        channel,
        invite,
        seat,
    } = invitation;
    let Some(cast) = cast(protocol, &invite, &seat) else {
        channel.refuse(
            ErrorKind::Refused,
            "the invitation does not fit the protocol".to_owned(),
        );
        return None;
    };
    let (opener, me, channel) = (invite.opener.number, seat.player.number, Arc::new(channel));
    if seat.peers.is_empty() {
        // With no links to make, the endpoint can wait for the start by itself.
        let _ = channel.send(accepted(host, &cast));
        let endpoint = Endpoint::new(host, stay, cast, me, Some(endpoint::Joining::Start(opener)));
        return Some(endpoint.into_ctx(invite.run, [(opener, channel)].into()));
    }
    let channels = Arc::new(Mutex::new([(opener, Arc::clone(&channel))].into()));
    let opener = (cast.name(opener), channel);
    let joining = Joining {
        host: Arc::clone(host),
        cast: cast.clone(),
        opener,
        me,
        peers: seat.peers,
        channels,
    };
    let ((done, outcome), (give_up, mut given_up)) = (oneshot::channel(), oneshot::channel());
    let endpoint = Endpoint::new(
        host,
        stay.clone(),
        cast,
        me,
        Some(endpoint::Joining::Links { outcome, give_up }),
    );
    host.runtime.spawn(async move {
        let joined = tokio::select! {
            biased;
            joined = joining.join() => joined,
            Ok(failure) = &mut given_up => Err(failure),
        };
        let channels = joining.finish();
        match joined {
            Ok(()) => {
                if let (Err(_), Ok(failure)) =
                    (done.send(Ok(channels.clone())), given_up.try_recv())
                {
                    fail(&channels, failure).await;
                }
            }
            Err(failure) => drop(done.send(Err(fail(&channels, failure).await))),
        }
        drop(stay);
    });
    Some(endpoint.into_ctx(invite.run, Channels::new()))
}

/// The answer to an invitation, with the declarations that this node can reach.
fn accepted(host: &Host, cast: &Cast) -> Vec<u8> {
    let knows = (0..cast.roles().len()).filter(|&declaration| {
        let (name, _) = cast.protocol.0.declarations[declaration];
        let size = cast.roles()[declaration].family().len();
        host.is_on_nats()
            || host
                .settings
                .addresses
                .get(name)
                .is_some_and(|addresses| addresses.len() >= size)
    });
    message(kind::ACCEPTED, &knows.collect::<Vec<_>>())
}

/// The cast that `invite` describes, if all its numbers and names agree with `protocol`.
fn cast(protocol: &'static Protocol, invite: &Invite, seat: &Seat) -> Option<Cast> {
    let declarations = protocol.0.declarations;
    let fits = |(&size, &(_, is_family)): (&usize, &(&str, bool))| {
        size == 1 || (is_family && size <= MAX_PROCESSES)
    };
    if invite.sizes.len() != declarations.len() || !invite.sizes.iter().zip(declarations).all(fits)
    {
        return None;
    }
    let (cast, players) = (
        Cast::new(protocol, &invite.sizes),
        [&invite.opener, &seat.player],
    );
    let numbers = players
        .map(|player| player.number)
        .into_iter()
        .chain(seat.peers.iter().map(|peer| peer.number));
    let mut seen = BTreeSet::new();
    let is_named = |player: &Player| cast.name(player.number).declared == player.declared;
    let distinct = numbers
        .into_iter()
        .all(|number| number < cast.count() && seen.insert(number));
    (distinct && players.into_iter().all(is_named)).then_some(cast)
}

impl Joining {
    /// It has no deadline of its own: the opener has one, and knows better who is missing.
    async fn join(&self) -> Delivery<()> {
        let (host, cast, (name, opener)) = (&self.host, &self.cast, &self.opener);
        // Expected before the opener hears from us, and so before anyone is told to link.
        let arrivals = self.peers.iter().map(|&Peer { number, token }| {
            let ((arrived, arrival), channels) = (oneshot::channel(), Arc::clone(&self.channels));
            let awaited = Awaited {
                protocol: cast.protocol,
                from: cast.name(number),
                number,
                channels,
                arrived,
            };
            lock(&host.expected.0)
                .entry((token, self.me))
                .or_insert(awaited);
            arrival
        });
        let arrivals: Vec<_> = arrivals.collect();

        let _ = opener.send(accepted(host, cast));
        let start = opener.receive().await;
        let (Start { dials, patience }, nodes): (_, Vec<u64>) = if host.is_on_nats() {
            expect(start, kind::START, *name)?
        } else {
            (expect(start, kind::START, *name)?, Vec::new())
        };

        let nodes = nodes.into_iter().map(Some).chain(std::iter::repeat(None));
        let dials: HashMap<_, _> = dials.into_iter().zip(nodes).collect();
        let deadline = Instant::now() + Duration::from_millis(patience.min(u32::MAX.into()));
        let links = self
            .peers
            .iter()
            .zip(arrivals)
            .map(async |(peer, arrival)| {
                if let Some(&node) = dials.get(&peer.number) {
                    return self.link(peer, node, deadline).await;
                }
                arrival.await.map_err(|_| {
                    Failure::new(*name, ErrorKind::Refused, "it gave a token that is in use")
                })
            });
        let links = links.collect::<FuturesUnordered<_>>().try_collect::<()>();
        tokio::select! {
            biased;
            failure = departure(opener, *name) => return Err(failure),
            linked = links => linked?,
        }
        let _ = opener.send(message(kind::READY, &Vec::<usize>::new()));
        Ok(())
    }

    /// On NATS, `node` is that of the peer.
    async fn link(
        &self,
        &Peer { number, token }: &Peer,
        node: Option<u64>,
        deadline: Instant,
    ) -> Delivery<()> {
        let name = self.cast.name(number);
        let ask = async || {
            let connection = self.connect(number, node, deadline).await?;
            let request = |channel| {
                Frame::Link(Link {
                    channel,
                    token,
                    to: number,
                    order: Order::of(self.cast.protocol),
                })
            };
            let channel = Arc::new(connection.open(1, request).remove(0));
            lock(&self.channels).insert(number, Arc::clone(&channel));
            Delivery::Ok(channel.receive().await)
        };
        let linked = async {
            let answer = match ask().await? {
                // On NATS, a kept connection shows that it has lost a packet only when it is next used.
                Err(Stop::Lost(_)) if node.is_some() => ask().await?,
                answer => answer,
            };
            expect::<Vec<usize>>(answer, kind::ACCEPTED, name).map(drop)
        };
        let linked = linked.await;
        if linked.is_err() {
            // It may have left because of another's failure. If so, the opener is about to say whose.
            sleep(LINGER / 2).await;
        }
        linked
    }

    #[cfg_attr(not(feature = "nats"), expect(unused_variables, reason = "for NATS"))]
    async fn connect(
        &self,
        number: usize,
        node: Option<u64>,
        deadline: Instant,
    ) -> Delivery<Arc<Connection>> {
        let (host, cast) = (&self.host, &self.cast);
        #[cfg(feature = "nats")]
        if let Some(node) = node
            && let Ok(Some(post)) = host.post(cast.protocol, cast.declaration_of(self.me))
        {
            let target = (cast.declaration_of(number), node);
            return post.reach(host, target, cast.name(number), deadline).await;
        }
        host.connect(cast.name(number), deadline).await
    }

    fn finish(self) -> Channels {
        let mut expected = lock(&self.host.expected.0);
        for key in self.peers.iter().map(|peer| (peer.token, self.me)) {
            if expected
                .get(&key)
                .is_some_and(|awaited| Arc::ptr_eq(&awaited.channels, &self.channels))
            {
                expected.remove(&key);
            }
        }
        std::mem::take(&mut lock(&self.channels))
    }
}
