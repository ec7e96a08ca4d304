//! Does the I/O for a process that accepts a run.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::future::{FutureExt, OptionFuture};
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep, sleep_until};

use super::accept_queue::Invitation;
use super::links::Gathered;
use super::meet::Meeting;
use super::state::NodeState;
use crate::endpoint::Ctx;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::admission::Place;
use crate::net::carrier::Joining;
use crate::net::config::FOREVER;
use crate::net::connection::{Channel, Channels, fail_all};
use crate::net::lifecycle::{ListenerGuard, RunGuard};
use crate::net::mesh::Starting;
use crate::net::rendezvous::invitation::{acceptance, cast};
use crate::net::rendezvous::joiner::{Action, Event, Joiner};
use crate::net::rendezvous::{Answer, expect, is_loose};
use crate::net::run::RunState;
use crate::net::wire::{Frame, Link, Partner, Start, kind, message};
use crate::protocol::{Cast, Protocol};
use crate::util::lock;

/// How long a run has to start once its node is shutting down with a time limit, if a peer may have to dial that node.
const LAST_CALL: Duration = Duration::from_millis(500);

/// The context for `invitation`, unless that makes no sense.
pub(super) fn join(
    node: &Arc<NodeState>,
    (guard, place, listener): (RunGuard, Place, Option<ListenerGuard>),
    protocol: &'static Protocol,
    invitation: Invitation,
) -> Option<Ctx> {
    let Invitation {
        channel,
        invite,
        invitee,
        arrived,
    } = invitation;
    let Some(cast) = cast(protocol, &invite, &invitee) else {
        let cause = "the invitation does not fit the protocol".to_owned();
        channel.refuse(
            &format!("it is invited to `{}`", invite.protocol),
            ErrorKind::Refused,
            cause,
        );
        return None;
    };
    let (opener, me) = (invite.opener.number, invitee.participant.number);
    let acceptance = acceptance(&cast, |name, size| node.discovery.reaches(name, size));
    let channel = Arc::new(channel);
    let time_left = invite.terms.as_ref().and_then(|terms| terms.time_left);
    let deadline = time_left.map(|left| arrived + Duration::from_millis(left).min(FOREVER));
    let run = RunState::new(
        invite.run,
        (cast.clone(), me),
        invite.terms.clone(),
        deadline,
        guard,
        Some(place),
    );
    let run = node.server.runs.add(run);
    run.keep_deadline(opener, &node.connector.runtime);
    let needs_mux = protocol.needs_mux();
    if invitee.peers.is_empty() && !needs_mux {
        // With no links to make, the endpoint can wait for the start by itself.
        channel.accept(&acceptance);
        let (channels, joining) = ([(opener, channel)], Joining::Start(opener));
        return Some(node.ctx(run, channels, Some(joining)));
    }
    run.attach(opener, &channel);
    let others = invitee.peers.iter().map(|peer| peer.number).chain([opener]);
    let others = needs_mux.then(|| others.collect::<Vec<_>>());
    let (loose, peers) = invitee
        .peers
        .into_iter()
        .partition(|peer| is_loose(&cast, [me, peer.number]));
    let linking = Linking {
        node: Arc::clone(node),
        cast: cast.clone(),
        me,
        peers,
        channels: Arc::new(Mutex::new([(opener, Arc::clone(&channel))].into())),
        opener: (opener, channel),
        _listener: listener.clone(),
        _run: Arc::clone(&run),
    };
    let ((done, outcome), (give_up, given_up)) = (oneshot::channel(), oneshot::channel());
    node.connector
        .runtime
        .spawn(linking.run(acceptance, done, given_up));
    if let Some(others) = others {
        let (started, start) = oneshot::channel();
        let starting = Some(Starting {
            outcome: start,
            give_up,
        });
        let (ctx, pumps) = node.mux_ctx(&run, others.into_iter(), starting);
        let meeting = Meeting {
            node: Arc::clone(node),
            cast,
            me,
            opener,
            loose,
            _listener: listener,
        };
        node.connector
            .runtime
            .spawn(meeting.run(outcome, pumps, started));
        return Some(ctx);
    }
    let joining = Joining::Links { outcome, give_up };
    Some(node.ctx(run, [], Some(joining)))
}

/// The task that gets a process its links.
struct Linking {
    node: Arc<NodeState>,
    cast: Cast,
    me: usize,
    peers: Vec<Partner>,
    channels: Gathered,
    opener: (usize, Arc<Channel>),
    _listener: Option<ListenerGuard>,
    /// Last, so that the channels are closed while the node still runs.
    _run: Arc<RunState>,
}

impl Linking {
    /// Hands the channels to the endpoint through `done`, unless that has `given_up`.
    async fn run(
        self,
        acceptance: Vec<u8>,
        done: oneshot::Sender<Delivery<Channels>>,
        mut given_up: oneshot::Receiver<Arc<Failure>>,
    ) {
        let linked = tokio::select! {
            biased;
            linked = self.drive(acceptance) => linked,
            Ok(failure) = &mut given_up => Err(failure),
        };
        self.node
            .server
            .links
            .forget(self.me, &self.peers, &self.channels);
        let channels = std::mem::take(&mut *lock(&self.channels));
        match linked {
            Ok(()) => {
                if let (Err(_), Ok(failure)) =
                    (done.send(Ok(channels.clone())), given_up.try_recv())
                {
                    fail_all(&channels, failure).await;
                }
            }
            Err(failure) => drop(done.send(Err(fail_all(&channels, failure).await))),
        }
    }

    async fn drive(&self, acceptance: Vec<u8>) -> Delivery<()> {
        let (began, (number, opener)) = (Instant::now(), &self.opener);
        if self.peers.is_empty() {
            let _ = opener.send(&acceptance);
            return expect::<Start>(opener.receive().await, kind::START, self.cast.name(*number))
                .map(drop);
        }
        let rules = self.node.discovery.rules();
        let mut joiner = Joiner::new(self.cast.clone(), *number, &self.peers, rules);
        // Expected before the opener hears from us, and so before anyone is told to link.
        let arrivals = self.peers.iter().map(|peer| {
            let arrival = self
                .node
                .server
                .links
                .expect(&self.cast, self.me, peer, &self.channels);
            arrival.map(|arrival| match arrival {
                Ok(()) => Event::Linked(peer.number),
                Err(_) => Event::TokenInUse(peer.number),
            })
        });
        let mut arrivals: FuturesUnordered<_> = arrivals.collect();
        let mut dials = FuturesUnordered::new();
        let _ = opener.send(&acceptance);
        let may_withdraw = !rules.names_nodes && opener.connection.session().peer_knows_notices;
        let mut last_call = pin!(
            self.node
                .server
                .lifecycle
                .hurried()
                .then(|()| sleep(LAST_CALL))
        );
        loop {
            let timer = OptionFuture::from(joiner.deadline().map(|due| sleep_until(began + due)));
            let event = tokio::select! {
                biased;
                answer = opener.receive() => Event::Opener(answer),
                Some(event) = arrivals.next() => event,
                Some(event) = dials.next() => event,
                Some(()) = timer => Event::Timeout,
                () = &mut last_call, if may_withdraw && !joiner.has_started() => {
                    // The opener then starts anew, and reaches the successor.
                    let cause = "its node began to shut down before the run had started";
                    let _ = opener.send(&message(kind::LATER, &cause.to_owned()));
                    return Err(Failure::new(self.cast.name(self.me), ErrorKind::Cancelled, cause));
                }
            };
            joiner.handle(event, began.elapsed())?;
            while let Some(action) = joiner.next_action() {
                if let Some(answer) = opener.receive().now_or_never() {
                    joiner.handle(Event::Opener(answer), began.elapsed())?;
                }
                match action {
                    Action::Link {
                        link,
                        node,
                        deadline,
                    } => {
                        let (peer, dial) = (link.to, self.link(link, node, began + deadline));
                        dials.push(dial.map(move |answer| Event::Dialled(peer, answer)));
                    }
                    Action::Finish(ready) => {
                        let _ = opener.send(&ready);
                        return Ok(());
                    }
                }
            }
        }
    }

    async fn link(&self, link: Link, node: Option<u64>, deadline: Instant) -> Delivery<Answer> {
        let (peer, discovery) = (link.to, &self.node.discovery);
        let connection = discovery
            .dial(&self.cast, [self.me, peer], node, deadline)
            .await?;
        let request = |channel| Frame::Link(Link { channel, ..link });
        let channel = Arc::new(connection.open(1, request).remove(0));
        lock(&self.channels).insert(peer, Arc::clone(&channel));
        Ok(channel.receive().await)
    }
}
