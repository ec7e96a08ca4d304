//! Starts the pumps of a process that has accepted. Its links with fallible processes are made while it runs.

use std::collections::HashMap;
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::links::Gathered;
use super::state::NodeState;
use super::trunks::{ask, in_time, serve};
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::{Channel, Channels, fail_all};
use crate::net::lifecycle::ListenerGuard;
use crate::net::mesh::Pumps;
use crate::net::rendezvous::expect;
use crate::net::wire::{Frame, Link, Meet, Partner, kind};
use crate::protocol::Cast;
use crate::protocol::order::Order;
use crate::util::lock;

pub(super) struct Meeting {
    pub(super) node: Arc<NodeState>,
    pub(super) cast: Cast,
    pub(super) me: usize,
    pub(super) opener: usize,
    /// The peers whose links the start does not wait for.
    pub(super) loose: Vec<Partner>,
    pub(super) _listener: Option<ListenerGuard>,
}

impl Meeting {
    /// `linked` gives the other channels, once the run has started. The endpoint hears of that through `started`.
    pub(super) async fn run(
        self,
        linked: oneshot::Receiver<Delivery<Channels>>,
        mut pumps: Pumps,
        started: oneshot::Sender<Delivery<()>>,
    ) {
        let (channels, meet) = match self.start(linked).await {
            Ok(start) => start,
            Err(failure) => return drop(started.send(Err(failure))),
        };
        let deadline = Instant::now() + Duration::from_millis(meet.patience.min(u32::MAX.into()));
        let (dials, mut absent): (HashMap<_, _>, HashMap<_, _>) = (
            meet.dials.into_iter().collect(),
            meet.absent.into_iter().collect(),
        );
        let this = Arc::new(self);
        for (peer, channel) in channels {
            pumps
                .remove(&peer)
                .into_iter()
                .for_each(|pump| serve(&this.node, pump, ready(Ok(Arc::clone(&channel)))));
        }
        for peer in &this.loose {
            let Some(pump) = pumps.remove(&peer.number) else {
                continue;
            };
            let (node, its, peer) = (&this.node, Arc::clone(&this), peer.clone());
            if let Some(cause) = absent.remove(&peer.number) {
                let failure =
                    Failure::new(this.cast.name(peer.number), ErrorKind::Unreachable, cause);
                serve(node, pump, ready(Err(failure)));
            } else if let Some(&place) = dials.get(&peer.number) {
                let joined = its.dial(peer, place, deadline, pump.cut_off());
                serve(node, pump, joined);
            } else {
                serve(node, pump, Expectation::new(its, peer).wait(deadline));
            }
        }
        let _ = started.send(Ok(()));
    }

    async fn start(
        &self,
        linked: oneshot::Receiver<Delivery<Channels>>,
    ) -> Delivery<(Channels, Meet)> {
        let channels = linked
            .await
            .map_err(|_| Failure::stopped(self.cast.name(self.me)))??;
        if self.loose.is_empty() {
            return Ok((
                channels,
                Meet {
                    dials: Vec::new(),
                    absent: Vec::new(),
                    patience: 0,
                },
            ));
        }
        let answer = channels[&self.opener].receive().await;
        match expect(answer, kind::MEET, self.cast.name(self.opener)) {
            Ok(meet) => Ok((channels, meet)),
            Err(failure) => Err(fail_all(&channels, failure).await),
        }
    }

    async fn dial(
        self: Arc<Self>,
        Partner { number: to, token }: Partner,
        place: u64,
        deadline: Instant,
        cut_off: impl Future<Output = Arc<Failure>>,
    ) -> Delivery<Arc<Channel>> {
        let link = Link {
            channel: 0,
            token,
            to,
            order: Order::of(self.cast.protocol),
        };
        let request = |channel| {
            Frame::EarlyLink(Link {
                channel,
                ..link.clone()
            })
        };
        let (channel, _) = ask(
            &self.node,
            &self.cast,
            [self.me, to],
            (place, deadline),
            request,
            cut_off,
        )
        .await?;
        Ok(channel)
    }
}

/// Lets a peer link to the process, until it is dropped.
struct Expectation {
    meeting: Arc<Meeting>,
    peer: Partner,
    channels: Gathered,
}

impl Expectation {
    fn new(meeting: Arc<Meeting>, peer: Partner) -> Self {
        Self {
            meeting,
            peer,
            channels: Gathered::default(),
        }
    }

    async fn wait(self, deadline: Instant) -> Delivery<Arc<Channel>> {
        let Meeting {
            node,
            cast,
            me,
            opener,
            ..
        } = &*self.meeting;
        let arrival = node
            .server
            .links
            .expect(cast, *me, &self.peer, &self.channels);
        let linked = async {
            let channel = arrival
                .await
                .ok()
                .and_then(|()| lock(&self.channels).remove(&self.peer.number));
            channel.ok_or_else(|| {
                Failure::new(
                    cast.name(*opener),
                    ErrorKind::Refused,
                    "it gave a token that is in use",
                )
            })
        };
        in_time(cast.name(self.peer.number), deadline, linked).await
    }
}

impl Drop for Expectation {
    fn drop(&mut self) {
        let Meeting { node, me, .. } = &*self.meeting;
        node.server
            .links
            .forget(*me, std::slice::from_ref(&self.peer), &self.channels);
    }
}
