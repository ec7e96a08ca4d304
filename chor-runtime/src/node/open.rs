//! Does the I/O for the process that opens a run.

use std::future::ready;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, sleep_until};

use super::introduce::introduce;
use super::standbys::{Standby, Standbys};
use super::state::NodeState;
use super::trunks::check_version;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::{Channel, Channels, PATIENCE, fail_all};
use crate::net::discovery::Search;
use crate::net::mesh::Pumps;
use crate::net::rendezvous::inviter::{Action, Event, Excuse, Inviter, Query, StartMessage};
use crate::net::rendezvous::{Answer, Plan, accepted, is_of_kind};
use crate::net::run::RunState;
use crate::net::wire::{Frame, Invite, kind};

struct Opening {
    node: Arc<NodeState>,
    run: Arc<RunState>,
    has_trunks: bool,
    search: Search,
    /// To all who are invited.
    channels: Channels,
    /// Those who have been asked something, and those who have accepted and should say nothing.
    asked: FuturesUnordered<Receive>,
    watched: FuturesUnordered<Receive>,
    standbys: Standbys,
}

/// The next message of a process.
struct Receive(usize, Arc<Channel>);

impl Future for Receive {
    type Output = (usize, Answer);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.1.poll_message(cx).map(|answer| (self.0, answer))
    }
}

/// Until a run has started, its deadline counts as the timeout, so that the error can say who was missing.
pub(super) fn search(node: &NodeState, run: &RunState, began: Instant) -> Search {
    let timeout = node.connector.config.open_timeout;
    let timeout = run.deadline.map_or(timeout, |at| timeout.min(at - began));
    Search::new(run.cast.clone(), run.me, began, timeout)
}

/// Has the node keep the deadline from here on. Fails if the run is halted, and then tells any `trouble` that it had.
pub(super) fn end_search(
    node: &NodeState,
    run: &Arc<RunState>,
    trouble: Option<&Arc<Failure>>,
) -> Delivery<()> {
    run.keep_deadline(run.me, &node.connector.runtime);
    match (run.halted(), trouble) {
        (None, _) => Ok(()),
        (Some(halt), Some(trouble)) if halt.is_the_deadline() && !trouble.is_the_deadline() => {
            let cause = format!("{} before it could start: {trouble}", halt.cause);
            Err(Failure::new(&halt.origin, halt.kind, cause))
        }
        (Some(halt), _) => Err(halt),
    }
}

/// The channels of the run, once it has started. If it has `pumps`, those get them.
pub(super) async fn open(
    node: Arc<NodeState>,
    plan: Plan,
    run: Arc<RunState>,
    pumps: Option<Pumps>,
    began: Instant,
) -> Delivery<Channels> {
    let (open_timeout, search) = (
        node.connector.config.open_timeout,
        search(&node, &run, began),
    );
    let mut opener = Inviter::new(plan, node.discovery.rules(), search.timeout);
    let mut opening = Opening {
        node,
        run: Arc::clone(&run),
        standbys: Standbys::default(),
        has_trunks: pumps.is_some(),
        search,
        channels: Channels::new(),
        asked: FuturesUnordered::new(),
        watched: FuturesUnordered::new(),
    };
    let driven = tokio::select! {
            biased;
            failure = run.wait_for_halt() => return Err(failure),
            () = ready(()), if run.deadline == Some(began) => Ok(()),
    driven = opening.drive(&mut opener, began) => driven,
        };
    end_search(&opening.node, &run, driven.as_ref().err())?;
    if let Err(failure) = driven {
        return Err(fail_all(&opening.channels, failure).await);
    }
    let Some(pumps) = pumps else {
        return Ok(opening.channels);
    };
    let (node, introducer) = (Arc::clone(&opening.node), opener.into_introducer());
    // The others wait for their introductions, so a fallible opener must not run, and be lost, before those.
    let Plan { cast, me, .. } = &introducer.plan;
    let must_wait = cast.is_fallible(*me) && introducer.plan.has_loose_pairs();
    let rest = introduce(
        node,
        run,
        introducer,
        opening.channels,
        pumps,
        began + open_timeout,
    );
    let introduced = opening.node.connector.runtime.spawn(rest);
    if must_wait {
        let _ = introduced.await;
    }
    Ok(Channels::new())
}

impl Opening {
    async fn drive(&mut self, opener: &mut Inviter, began: Instant) -> Delivery<()> {
        loop {
            let event = loop {
                if let Some(Some((process, answer))) = self.watched.next().now_or_never() {
                    break Event::Left(process, answer);
                }
                match opener.next_action() {
                    Some(Action::Find(query)) => {
                        break self.find(query, began + opener.deadline()).await?;
                    }
                    Some(Action::Invite(invite)) => match self.recall_first(&invite) {
                        Some(event) => break event,
                        None => self.invite(invite)?,
                    },
                    Some(Action::PassOver(process, excuse)) => self.pass_over(process, excuse),
                    Some(Action::Watch(process)) => self.watched.push(self.receive(process)),
                    Some(Action::Cancel(failure)) => {
                        let channels = std::mem::take(&mut self.channels);
                        channels
                            .values()
                            .for_each(|channel| channel.close(&failure));
                        self.watched.clear();
                        self.standbys.0.clear();
                        self.search.picks.clear();
                        self.search.standbys.clear();
                    }
                    Some(Action::Start(starts)) => self.start(&starts)?,
                    Some(Action::Finish) => return Ok(()),
                    None => {
                        let due = began + opener.deadline();
                        break self
                            .wait(self.run.deadline.map_or(due, |at| at.min(due)))
                            .await;
                    }
                }
            };
            // Nobody can answer a node that has lost its relay.
            let outage = matches!(event, Event::Timeout).then(|| {
                let standbys = self.standbys.0.iter().map(|standby| &standby.channel);
                let mut waits = self
                    .asked
                    .iter()
                    .map(|Receive(_, channel)| channel)
                    .chain(standbys);
                waits.find_map(|channel| channel.connection.outage())
            });
            let handled = opener.handle(event, began.elapsed());
            handled.map_err(|failure| match outage.flatten() {
                Some(outage) => Failure::new(&failure.origin, ErrorKind::Unreachable, outage),
                None => failure,
            })?;
        }
    }

    fn receive(&self, process: usize) -> Receive {
        Receive(process, Arc::clone(&self.channels[&process]))
    }

    async fn wait(&mut self, deadline: Instant) -> Event {
        loop {
            // Others are heard when their process has its turn, which keeps the order of invitations.
            let is_asked = |process| self.channels.contains_key(&process);
            let (standby, answer) = tokio::select! {
                biased;
                Some((process, answer)) = self.watched.next() => return Event::Left(process, answer),
                answered = self.standbys.answered(is_asked) => answered,
                Some((process, answer)) = self.asked.next() => return self.take_answer(process, answer),
                () = sleep_until(deadline) => return self.timeout(),
            };
            if let Some(event) = self.recall(standby, answer) {
                return event;
            }
        }
    }

    fn timeout(&self) -> Event {
        let is_moving = |asked: &Receive| asked.1.connection.record.has_accepted_within(PATIENCE);
        if self.asked.iter().any(is_moving) {
            Event::Queued
        } else {
            Event::Timeout
        }
    }

    /// Notes that the pick of `process` has accepted. Its standbys are then free for other members.
    fn settle(&mut self, process: usize) {
        if let Some(pick) = self
            .search
            .picks
            .get(&process)
            .filter(|pick| pick.location.is_pooled)
        {
            pick.connection.record.note_acceptance();
            let declaration = self.search.cast.declaration_of(process);
            for node in self.standbys.dismiss(process) {
                self.search.standbys.remove(&(declaration, node));
            }
        }
    }

    /// Spares a replica an `invite` that a standby has made needless.
    fn recall_first(&mut self, invite: &Invite) -> Option<Event> {
        let is_invited = |process| {
            invite
                .invitees
                .iter()
                .any(|it| it.participant.number == process)
        };
        let (standby, answer) = self.standbys.answered(is_invited).now_or_never()?;
        self.recall(standby, answer)
    }

    fn take_answer(&mut self, process: usize, answer: Answer) -> Event {
        if is_of_kind(&answer, kind::ACCEPTED) {
            self.settle(process);
        } else if is_of_kind(&answer, kind::LATER) {
            self.channels[&process].connection.retire();
        }
        Event::Answered(process, answer)
    }

    fn pass_over(&mut self, process: usize, excuse: Excuse) {
        let (Some(pick), Some(channel)) = (
            self.search.picks.remove(&process),
            self.channels.get(&process),
        ) else {
            return;
        };
        let replica = (
            self.search.cast.declaration_of(process),
            pick.location.rank.0,
        );
        let record = &pick.connection.record;
        let cause = match &excuse {
            Excuse::Refused(failure) => failure.to_string(),
            Excuse::Slow | Excuse::Standby => {
                format!("`{}` is slow to accept", self.search.cast.name(process))
            }
        };
        pick.connection.warn("passing over a replica", &cause);
        match excuse {
            Excuse::Refused(failure) => drop(
                self.search
                    .refusals
                    .insert(replica, (failure, record.note_refusal())),
            ),
            Excuse::Slow => record.note_delay(),
            Excuse::Standby => {
                record.note_delay();
                self.search.standbys.insert(replica);
                self.standbys.0.push(Standby {
                    process,
                    pick,
                    channel: Arc::clone(channel),
                });
            }
        }
    }

    /// Makes a standby that has accepted the pick of its process again.
    fn recall(
        &mut self,
        Standby {
            process,
            pick,
            channel,
        }: Standby,
        answer: Answer,
    ) -> Option<Event> {
        let (cast, location) = (&self.search.cast, pick.location.clone());
        let replica = (cast.declaration_of(process), location.rank.0);
        self.search.standbys.remove(&replica);
        if is_of_kind(&answer, kind::ACCEPTED) {
            self.run.attach(process, &channel);
            self.channels.insert(process, channel);
            self.search.picks.insert(process, pick);
            self.settle(process);
            return Some(Event::Recalled(process, location, answer));
        }
        if let Err(failure) = accepted(answer, cast, process)
            && failure.kind == ErrorKind::Refused
        {
            self.search
                .refusals
                .insert(replica, (failure, pick.connection.record.note_refusal()));
        }
        None
    }

    /// Gives up if one who has accepted leaves meanwhile, which ends the opening, or a standby accepts.
    async fn find(&mut self, query: Query, due: Instant) -> Delivery<Event> {
        self.asked.clear();
        query
            .wanted
            .iter()
            .for_each(|process| drop(self.channels.remove(process)));
        loop {
            let (has_standbys, deadline) = (!self.standbys.0.is_empty(), self.search.deadline);
            let (standby, answer) = tokio::select! {
                biased;
                Some((process, answer)) = self.watched.next() => return Ok(Event::Left(process, answer)),
                answered = self.standbys.answered(|_| true) => answered,
                () = sleep_until(due), if due < deadline => return Ok(Event::Timeout),
                found = self.node.discovery.find(&mut self.search, &query) => match found {
                    Ok(()) => break,
                    Err(_) if has_standbys && Instant::now() >= deadline => return Ok(Event::Timeout),
                    Err(failure) => return Err(failure),
                },
            };
            if let Some(event) = self.recall(standby, answer) {
                return Ok(event);
            }
        }
        let location = |process| (process, self.search.picks[&process].location.clone());
        Ok(Event::Found(
            query.wanted.into_iter().map(location).collect(),
        ))
    }

    fn invite(&mut self, invite: Invite) -> Delivery<()> {
        let processes = invite
            .invitees
            .iter()
            .map(|invitee| invitee.participant.number);
        let processes: Vec<_> = processes.collect();
        let connection = &self.search.picks[&processes[0]].connection;
        if self.has_trunks {
            check_version(connection, self.search.cast.name(processes[0]))?;
        }
        let terms = self.run.terms_now();
        let request = |channel| {
            Frame::Invite(Invite {
                channel,
                terms,
                ..invite
            })
        };
        let channels = connection.open(processes.len(), request);
        for (process, channel) in processes.into_iter().zip(channels) {
            let channel = Arc::new(channel);
            self.run.attach(process, &channel);
            self.channels.insert(process, channel);
            self.asked.push(self.receive(process));
        }
        Ok(())
    }

    fn start(&mut self, starts: &[StartMessage]) -> Delivery<()> {
        self.watched.clear();
        self.search.picks.clear();
        for StartMessage { to, bytes, .. } in starts {
            let sent = self.channels[to].send_soon(bytes);
            sent.map_err(|stop| stop.blame(self.search.cast.name(*to)))?;
        }
        // One that is not answered can share a write with the run's first message.
        for start in starts.iter().filter(|start| start.is_answered) {
            let connection = &self.channels[&start.to].connection;
            connection.push(connection.session());
            self.asked.push(self.receive(start.to));
        }
        Ok(())
    }
}
