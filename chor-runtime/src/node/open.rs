//! Does the I/O for the process that opens a run.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, sleep_until};

use super::introduce::introduce;
use super::state::NodeState;
use super::trunks::check_version;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::net::connection::{Channel, Channels, fail_all};
use crate::net::discovery::Search;
use crate::net::mesh::Pumps;
use crate::net::rendezvous::opener::{Action, Event, Opener, Query, StartMessage};
use crate::net::rendezvous::{Answer, Plan};
use crate::net::wire::{Frame, Invite};

struct Opening {
    node: Arc<NodeState>,
    has_trunks: bool,
    search: Search,
    /// To all who are invited.
    channels: Channels,
    /// Those who have been asked something, and those who have accepted and should say nothing.
    asked: FuturesUnordered<Receive>,
    watched: FuturesUnordered<Receive>,
}

/// The next message of a process.
struct Receive(usize, Arc<Channel>);

impl Future for Receive {
    type Output = (usize, Answer);

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.1.poll_message(cx).map(|answer| (self.0, answer))
    }
}

/// The channels of the run, once it has started. If it has `pumps`, those get them.
pub(super) async fn open(
    node: Arc<NodeState>,
    plan: Plan,
    pumps: Option<Pumps>,
) -> Delivery<Channels> {
    let (began, timeout) = (Instant::now(), node.connector.config.open_timeout);
    let search = Search {
        cast: plan.cast.clone(),
        me: plan.me,
        deadline: began + timeout,
        picks: BTreeMap::new(),
        troubles: BTreeMap::new(),
    };
    let mut opener = Opener::new(plan, node.discovery.rules(), timeout);
    let mut opening = Opening {
        node,
        has_trunks: pumps.is_some(),
        search,
        channels: Channels::new(),
        asked: FuturesUnordered::new(),
        watched: FuturesUnordered::new(),
    };
    if let Err(failure) = opening.drive(&mut opener, began).await {
        return Err(fail_all(&opening.channels, failure).await);
    }
    let Some(pumps) = pumps else {
        return Ok(opening.channels);
    };
    let (node, introducer) = (Arc::clone(&opening.node), opener.into_introducer());
    // The others wait for their introductions, so a fallible opener must not run, and be lost, before those.
    let Plan { cast, me, .. } = &introducer.plan;
    let must_wait = cast.is_fallible(*me) && introducer.plan.has_loose_pairs();
    let rest = introduce(node, introducer, opening.channels, pumps, began + timeout);
    let introduced = opening.node.connector.runtime.spawn(rest);
    if must_wait {
        let _ = introduced.await;
    }
    Ok(Channels::new())
}

impl Opening {
    async fn drive(&mut self, opener: &mut Opener, began: Instant) -> Delivery<()> {
        loop {
            let event = loop {
                if let Some(Some((process, answer))) = self.watched.next().now_or_never() {
                    break Event::Left(process, answer);
                }
                match opener.next_action() {
                    Some(Action::Find(query)) => break self.find(query).await?,
                    Some(Action::Invite(invite)) => self.invite(invite)?,
                    Some(Action::Watch(process)) => self.watched.push(self.receive(process)),
                    Some(Action::Cancel(failure)) => {
                        let channels = std::mem::take(&mut self.channels);
                        channels
                            .values()
                            .for_each(|channel| channel.close(&failure));
                        self.watched.clear();
                    }
                    Some(Action::Start(starts)) => self.start(starts)?,
                    Some(Action::Finish) => return Ok(()),
                    None => break self.wait(began + opener.deadline()).await,
                }
            };
            // Nobody can answer a node that has lost its relay.
            let outage = matches!(event, Event::Timeout).then(|| {
                let mut waits = self.asked.iter();
                waits.find_map(|Receive(_, channel)| channel.connection.outage())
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
        tokio::select! {
            biased;
            Some((process, answer)) = self.watched.next() => Event::Left(process, answer),
            Some((process, answer)) = self.asked.next() => Event::Answered(process, answer),
            () = sleep_until(deadline) => Event::Timeout,
        }
    }

    /// Gives up if one who has accepted leaves meanwhile, which ends the opening.
    async fn find(&mut self, query: Query) -> Delivery<Event> {
        self.asked.clear();
        tokio::select! {
            biased;
            Some((process, answer)) = self.watched.next() => return Ok(Event::Left(process, answer)),
            found = self.node.discovery.find(&mut self.search, &query) => found?,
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
        let request = |channel| Frame::Invite(Invite { channel, ..invite });
        let channels = connection.open(processes.len(), request);
        for (process, channel) in processes.into_iter().zip(channels) {
            self.channels.insert(process, Arc::new(channel));
            self.asked.push(self.receive(process));
        }
        Ok(())
    }

    fn start(&mut self, mut starts: Vec<StartMessage>) -> Delivery<()> {
        self.watched.clear();
        self.search.picks.clear();
        for StartMessage { to, bytes, .. } in &mut starts {
            let sent = self.channels[to].send_soon(std::mem::take(bytes));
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
