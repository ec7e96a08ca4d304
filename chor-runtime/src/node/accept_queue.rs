//! Where invitations wait for [`Node::accept`](crate::Node::accept).

use std::collections::{BTreeMap, VecDeque};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::task::yield_now;
use tokio::time::Instant;

use crate::error::ErrorKind;
use crate::net::admission::{Admission, Place};
use crate::net::config::Config;
use crate::net::connection::{Channel, Connection};
use crate::net::rendezvous::invitation::{OTHER_SHAPE, short_outline};
use crate::net::wire::{Exact, Invite, Invitee, kind, message};
use crate::protocol::order::{Order, REORDERED};
use crate::protocol::{ProcessKey, Protocol};
use crate::util::lock;

/// How long an invitation waits at a node that is full, if no place comes free.
const JAM: Duration = Duration::from_secs(1);

/// Whether a full list of this `length` should be searched for entries that were given up. A flood must not make
/// every request cost as much as a long list.
pub(super) fn is_worth_sweeping(length: usize, swept: &mut Option<Instant>) -> bool {
    let is_due = length <= 1024 || swept.is_none_or(|at| at.elapsed() >= Duration::from_millis(20));
    if is_due {
        *swept = Some(Instant::now());
    }
    is_due
}

pub(super) struct Invitation {
    pub(super) channel: Channel,
    /// Without its invitees.
    pub(super) invite: Arc<Invite>,
    pub(super) invitee: Invitee,
    pub(super) arrived: Instant,
}

impl Invitation {
    pub(super) fn put_off(self) {
        let _ = self.channel.send(&message(
            kind::LATER,
            &"its node is shutting down".to_owned(),
        ));
    }

    fn refuse(self, kind: ErrorKind, cause: String) {
        let Invite {
            protocol, opener, ..
        } = &*self.invite;
        let run = format!(
            "`{}` invites `{}` to `{protocol}`",
            opener.declared, self.invitee.participant.declared
        );
        self.channel.refuse(&run, kind, cause);
    }

    /// If `is_private`, it does not say what the node has instead.
    fn refuse_version(self, mismatch: Mismatch, is_private: bool) {
        let cause = match mismatch {
            Mismatch::Order => REORDERED,
            Mismatch::Shape(protocol) => {
                if !is_private && self.channel.connection.session().peer_knows_notices {
                    let _ = self
                        .channel
                        .send(&message(kind::DIFFERS, &Exact(short_outline(protocol))));
                }
                OTHER_SHAPE
            }
        };
        self.refuse(ErrorKind::Mismatch, cause.to_owned());
    }
}

#[derive(Clone, Copy)]
enum Mismatch {
    Order,
    /// With a version that the node has.
    Shape(&'static Protocol),
}

/// Those who accept runs of one build of a protocol.
pub(super) struct Acceptors {
    protocol: &'static Protocol,
    order: Order,
    arrivals: Notify,
}

pub(super) struct AcceptQueue {
    limit: usize,
    is_private: bool,
    admission: Arc<Admission>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    waiting: BTreeMap<ProcessKey, VecDeque<Invitation>>,
    count: usize,
    /// When they were last looked through for room.
    swept: Option<Instant>,
    /// What has been asked for here, ever. Builds that differ only in order have one key.
    served: BTreeMap<ProcessKey, Vec<Arc<Acceptors>>>,
    closed: bool,
}

impl State {
    /// Those who could take an invitation for `key` with this `order`.
    fn acceptors(&self, key: &ProcessKey, order: &Order) -> impl Iterator<Item = &Arc<Acceptors>> {
        let builds = self.served.get(key).into_iter().flatten();
        builds.filter(move |acceptors| acceptors.order.fits(order))
    }

    /// Why not, if this node plays another version of the protocol of `key`, and not that one.
    fn mismatch(&self, key: &ProcessKey, order: &Order) -> Option<Mismatch> {
        if self.served.contains_key(key) {
            return self
                .acceptors(key, order)
                .next()
                .is_none()
                .then_some(Mismatch::Order);
        }
        let akin = || self.served.iter().filter(|(served, _)| served.is_akin(key));
        let (_, builds) =
            akin().max_by_key(|(served, _)| (served.process == key.process, served.fingerprint))?;
        let differs = akin().all(|(served, _)| served.fingerprint != key.fingerprint);
        differs.then_some(Mismatch::Shape(builds.first()?.protocol))
    }

    /// Whether another process has an invitation that came before all for `key`.
    fn has_older_than(&self, key: &ProcessKey) -> bool {
        let first = |queue: &VecDeque<Invitation>| queue.front().map(|it| it.arrived);
        self.waiting.values().filter_map(first).min() < self.waiting.get(key).and_then(first)
    }

    /// Forgets those that were given up, if `more` would not fit otherwise.
    fn make_room(&mut self, more: usize, limit: usize) {
        if self.count + more > limit && is_worth_sweeping(self.count, &mut self.swept) {
            self.waiting
                .values_mut()
                .for_each(|queue| queue.retain(|it| it.channel.is_open()));
            self.recount();
        }
    }

    fn recount(&mut self) {
        self.waiting.retain(|_, queue| !queue.is_empty());
        self.count = self.waiting.values().map(VecDeque::len).sum();
    }
}

impl AcceptQueue {
    pub(super) fn new(config: &Config, admission: Arc<Admission>) -> Self {
        Self {
            limit: config.max_pending_runs,
            is_private: config.has_private_errors,
            admission,
            state: Mutex::default(),
        }
    }

    /// All invitees of a run join their queues in one step, so that two runs are in the same order in each.
    pub(super) fn invite(&self, connection: &Arc<Connection>, mut invite: Invite) {
        let invitees = std::mem::take(&mut invite.invitees);
        let (invite, state) = (Arc::new(invite), &mut *lock(&self.state));
        state.make_room(invitees.len(), self.limit);
        let opener = &invite.opener.declared;
        let refusal = if !(connection.trust.may_play)(opener) {
            let credential = connection.trust.credential;
            let unnamed = || format!("the opener's {credential} does not name `{opener}`");
            Some(connection.refusal_by_rule(opener).unwrap_or_else(unnamed))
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
                arrived: Instant::now(),
            };
            if connection
                .trust
                .scope
                .as_ref()
                .is_some_and(|scope| *scope != key)
            {
                let cause = "the invitation came on the subject of another process or protocol";
                invitation.refuse(ErrorKind::Refused, cause.to_owned());
            } else if let Some(cause) = &refusal {
                invitation.refuse(ErrorKind::Refused, cause.clone());
            } else if state.closed {
                invitation.put_off();
            } else if let Some(mismatch) = state.mismatch(&key, &invite.order) {
                invitation.refuse_version(mismatch, self.is_private);
            } else {
                state
                    .acceptors(&key, &invite.order)
                    .for_each(|acceptors| acceptors.arrivals.notify_one());
                state.waiting.entry(key).or_default().push_back(invitation);
                state.count += 1;
            }
        }
    }

    /// The next invitation for `key` that the node has a place for, or nothing once the queue is closed. Cancel safe.
    pub(super) async fn next(
        &self,
        key: &ProcessKey,
        acceptors: &Acceptors,
    ) -> Option<(Invitation, Place)> {
        // Only a run that has other processes here can get past those before it.
        let candidates = if let [(_, false), (_, false)] = acceptors.protocol.0.declarations {
            1
        } else {
            usize::MAX
        };
        let take = |queue: &mut VecDeque<Invitation>| {
            let fitting = queue
                .iter()
                .enumerate()
                .filter(|(_, it)| acceptors.order.fits(&it.invite.order));
            let (position, place) = self
                .admission
                .admit(fitting.map(|(at, it)| (at, it.invite.run)).take(candidates))?;
            Some((queue.remove(position)?, place))
        };
        let mut has_yielded = false;
        loop {
            let (mut arrival, room) = (
                pin!(acceptors.arrivals.notified()),
                self.admission.room.notified(),
            );
            arrival.as_mut().enable();
            let gives_way = {
                let state = &mut *lock(&self.state);
                if state.closed {
                    return None;
                }
                let gives_way = !has_yielded
                    && self.admission.is_limited()
                    && self.admission.has_room()
                    && state.has_older_than(key);
                while !gives_way
                    && let Some((invitation, place)) = state.waiting.get_mut(key).and_then(take)
                {
                    state.count -= 1;
                    if invitation.channel.is_open() {
                        return Some((invitation, place));
                    }
                }
                gives_way
            };
            has_yielded = gives_way;
            if gives_way {
                // Only once, since nobody may be waiting for the older one.
                yield_now().await;
                continue;
            }
            tokio::select! {
                biased;
                () = arrival => {}
                () = room, if self.admission.is_limited() => {}
            }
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
    /// which version this node plays, or that get no place. Gives how many are left.
    pub(super) fn sweep(&self) -> usize {
        let state = &mut *lock(&self.state);
        let mut waiting = std::mem::take(&mut state.waiting);
        for (key, queue) in &mut waiting {
            for invitation in std::mem::take(queue) {
                match state.mismatch(key, &invitation.invite.order) {
                    _ if !invitation.channel.is_open() => {}
                    Some(mismatch) => invitation.refuse_version(mismatch, self.is_private),
                    None if invitation.arrived.elapsed() >= JAM
                        && self.admission.is_jammed(invitation.invite.run, JAM) =>
                    {
                        let cause = format!(
                            "its node is at its `max_active_runs` of {}, and none has ended for {JAM:?}",
                            self.admission.limit
                        );
                        invitation.refuse(ErrorKind::Refused, cause);
                    }
                    None => queue.push_back(invitation),
                }
            }
        }
        state.waiting = waiting;
        state.recount();
        state.count
    }

    pub(super) fn is_closed(&self) -> bool {
        lock(&self.state).closed
    }

    pub(super) fn close(&self) {
        let state = &mut *lock(&self.state);
        state.closed = true;
        std::mem::take(&mut state.waiting)
            .into_values()
            .flatten()
            .for_each(Invitation::put_off);
        state.recount();
        state
            .served
            .values()
            .flatten()
            .for_each(|acceptors| acceptors.arrivals.notify_waiters());
    }
}
