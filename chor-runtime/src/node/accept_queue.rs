//! Where invitations wait for [`Node::accept`](crate::Node::accept).

use std::collections::{HashMap, VecDeque};
use std::pin::pin;
use std::sync::{Arc, Mutex};

use tokio::sync::Notify;

use crate::error::ErrorKind;
use crate::net::connection::{Channel, Connection};
use crate::net::wire::{Invite, Invitee, kind, message};
use crate::protocol::order::{Order, REORDERED};
use crate::protocol::{ProcessKey, Protocol};
use crate::util::lock;

pub(super) struct Invitation {
    pub(super) channel: Channel,
    /// Without its invitees.
    pub(super) invite: Arc<Invite>,
    pub(super) invitee: Invitee,
}

impl Invitation {
    pub(super) fn put_off(self) {
        let _ = self.channel.send(message(
            kind::LATER,
            &"its node is shutting down".to_owned(),
        ));
    }

    fn refuse_version(self, cause: &str) {
        self.channel.refuse(ErrorKind::Mismatch, cause.to_owned());
    }
}

const OTHER_SHAPE: &str = "its protocol does not match the opener's: they differ in processes, \
                           interactions, labels, filters, guards, their constants or message types";

/// Those who accept runs of one build of a protocol.
pub(super) struct Acceptors {
    protocol: &'static Protocol,
    order: Order,
    arrivals: Notify,
}

pub(super) struct AcceptQueue {
    limit: usize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    waiting: HashMap<ProcessKey, VecDeque<Invitation>>,
    count: usize,
    /// What has been asked for here, ever. Builds that differ only in order have one key.
    served: HashMap<ProcessKey, Vec<Arc<Acceptors>>>,
    closed: bool,
}

impl State {
    /// Those who could take an invitation for `key` with this `order`.
    fn acceptors(&self, key: &ProcessKey, order: &Order) -> impl Iterator<Item = &Arc<Acceptors>> {
        let builds = self.served.get(key).into_iter().flatten();
        builds.filter(move |acceptors| acceptors.order.fits(order))
    }

    /// Why not, if this node plays another version of the protocol of `key`, and not that one.
    fn mismatch(&self, key: &ProcessKey, order: &Order) -> Option<&'static str> {
        if self.served.contains_key(key) {
            return self
                .acceptors(key, order)
                .next()
                .is_none()
                .then_some(REORDERED);
        }
        let akin = || self.served.keys().filter(|served| served.is_akin(key));
        let differs =
            akin().next().is_some() && akin().all(|served| served.fingerprint != key.fingerprint);
        differs.then_some(OTHER_SHAPE)
    }

    fn recount(&mut self) {
        self.waiting.retain(|_, queue| !queue.is_empty());
        self.count = self.waiting.values().map(VecDeque::len).sum();
    }
}

impl AcceptQueue {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            limit,
            state: Mutex::default(),
        }
    }

    /// All invitees of a run join their queues in one step, so that two runs are in the same order in each.
    pub(super) fn invite(&self, connection: &Arc<Connection>, mut invite: Invite) {
        let invitees = std::mem::take(&mut invite.invitees);
        let (invite, state) = (Arc::new(invite), &mut *lock(&self.state));
        let opener = &invite.opener.declared;
        let refusal = if !(connection.trust.may_play)(opener) {
            let credential = connection.trust.credential;
            Some(format!(
                "the opener's {credential} does not name `{opener}`"
            ))
        } else if state.count + invitees.len() > self.limit {
            Some(format!(
                "its node has {} runs waiting, and its `max_pending_runs` is {}",
                state.count, self.limit
            ))
        } else {
            None
        };
        for (invitee, id) in invitees.into_iter().zip(invite.channel..) {
            let (protocol, process) = (
                invite.protocol.clone(),
                invitee.participant.declared.clone(),
            );
            let key = ProcessKey {
                protocol,
                fingerprint: invite.fingerprint,
                process,
            };
            let invitation = Invitation {
                channel: connection.channel(id),
                invite: Arc::clone(&invite),
                invitee,
            };
            if connection
                .trust
                .scope
                .as_ref()
                .is_some_and(|scope| *scope != key)
            {
                let cause = "the invitation came on the subject of another process or protocol";
                invitation
                    .channel
                    .refuse(ErrorKind::Refused, cause.to_owned());
            } else if let Some(cause) = &refusal {
                invitation.channel.refuse(ErrorKind::Refused, cause.clone());
            } else if state.closed {
                invitation.put_off();
            } else if let Some(cause) = state.mismatch(&key, &invite.order) {
                invitation.refuse_version(cause);
            } else {
                state
                    .acceptors(&key, &invite.order)
                    .for_each(|acceptors| acceptors.arrivals.notify_one());
                state.waiting.entry(key).or_default().push_back(invitation);
                state.count += 1;
            }
        }
    }

    /// The next invitation for `key`, or nothing once the queue is closed. Cancel safe.
    pub(super) async fn next(&self, key: &ProcessKey, acceptors: &Acceptors) -> Option<Invitation> {
        let take = |queue: &mut VecDeque<Invitation>| {
            queue.remove(
                queue
                    .iter()
                    .position(|next| acceptors.order.fits(&next.invite.order))?,
            )
        };
        loop {
            let mut arrival = pin!(acceptors.arrivals.notified());
            arrival.as_mut().enable();
            {
                let state = &mut *lock(&self.state);
                if state.closed {
                    return None;
                }
                while let Some(invitation) = state.waiting.get_mut(key).and_then(take) {
                    state.count -= 1;
                    if invitation.channel.is_open() {
                        return Some(invitation);
                    }
                }
            }
            arrival.await;
        }
    }

    /// Notes that this node plays `key`, of `protocol`.
    pub(super) fn serve(&self, key: &ProcessKey, protocol: &'static Protocol) -> Arc<Acceptors> {
        let state = &mut *lock(&self.state);
        let builds = state.served.entry(key.clone()).or_default();
        if let Some(known) = builds
            .iter()
            .find(|known| std::ptr::eq(known.protocol, protocol))
        {
            return Arc::clone(known);
        }
        let acceptors = Arc::new(Acceptors {
            protocol,
            order: Order::of(protocol),
            arrivals: Notify::new(),
        });
        builds.push(Arc::clone(&acceptors));
        acceptors
    }

    /// Forgets invitations whose openers have given up, and refuses those that came before it was known
    /// which version this node plays.
    pub(super) fn sweep(&self) {
        let state = &mut *lock(&self.state);
        let mut waiting = std::mem::take(&mut state.waiting);
        for (key, queue) in &mut waiting {
            for invitation in std::mem::take(queue) {
                match state.mismatch(key, &invitation.invite.order) {
                    _ if !invitation.channel.is_open() => {}
                    Some(cause) => invitation.refuse_version(cause),
                    None => queue.push_back(invitation),
                }
            }
        }
        state.waiting = waiting;
        state.recount();
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.state).closed
    }

    pub(super) fn close(&self) {
        let state = &mut *lock(&self.state);
        state.closed = true;
        state
            .waiting
            .drain()
            .flat_map(|(_, queue)| queue)
            .for_each(Invitation::put_off);
        state.recount();
        state
            .served
            .values()
            .flatten()
            .for_each(|acceptors| acceptors.arrivals.notify_waiters());
    }
}
