//! The opener's side of starting a run.
//!
//! It invites one node after the other, in the order of their ids. As all openers use that order,
//! servers that take one run at a time cannot each hold a run that waits for the other. When all have
//! accepted, it tells them who links to whom.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;

use futures_util::future::try_join_all;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, sleep, timeout_at};

use super::connection::Connection;
use super::dial::MAX_PAUSE;
use super::handshake::LINGER;
use super::host::Host;
use super::plan::Plan;
use super::session::Stop;
use super::setup::{Channels, departure, expect, fail};
use super::wire::{Field, Frame, Invite, MAX_FRAME, Start, Token, kind, message};
use crate::error::{ErrorKind, Failure};
use crate::transport::Delivery;

pub(super) struct Opening {
    pub(super) host: Arc<Host>,
    pub(super) plan: Plan,
    pub(super) deadline: Instant,
    attempt: Token,
    /// To all who are invited.
    channels: Channels,
    /// For each who has accepted, the declarations whose addresses its node has.
    pub(super) guests: BTreeMap<usize, Vec<usize>>,
    pub(super) departures: Departures,
}

/// The failures of those who have accepted, who otherwise have nothing to say until the start.
type Departures = FuturesUnordered<Pin<Box<dyn Future<Output = Arc<Failure>> + Send + Sync>>>;

/// By their ids, nodes and the processes that each plays.
type Nodes = BTreeMap<u64, (Arc<Connection>, Vec<usize>)>;

pub(super) async fn open(host: Arc<Host>, plan: Plan) -> Delivery<Channels> {
    let deadline = Instant::now() + host.settings.open_timeout;
    let (channels, guests, departures) = Default::default();
    let mut opening = Opening {
        host,
        plan,
        deadline,
        attempt: 0,
        channels,
        guests,
        departures,
    };
    let started = async {
        opening.admit().await?;
        opening.departures.clear();
        opening.start().await
    };
    match started.await {
        Ok(()) => Ok(opening.channels),
        Err(failure) => Err(fail(&opening.channels, failure).await),
    }
}

/// The output of `future`, unless one of `departures` comes first.
pub(super) async fn unless<T>(
    departures: &mut Departures,
    future: impl Future<Output = T>,
) -> Delivery<T> {
    tokio::select! {
        biased;
        Some(failure) = departures.next() => Err(failure),
        output = future => Ok(output),
    }
}

impl Opening {
    async fn admit(&mut self) -> Delivery<()> {
        #[cfg(feature = "nats")]
        if let Some(post) = self.plan.post.clone() {
            return self.admit_replicas(&post).await;
        }
        let mut last = None;
        'survey: loop {
            for (id, (connection, numbers)) in self.nodes().await? {
                // A node that has replaced another has a new id, which may put it before one that has
                // accepted. Holding on to that one would break the order.
                if last.take().is_some_and(|last| id < last) {
                    self.start_again();
                    continue 'survey;
                }
                if !self.invite(&connection, &numbers).await? {
                    last = self
                        .guests
                        .keys()
                        .map(|guest| self.channels[guest].connection.peer.node)
                        .max();
                    sleep(MAX_PAUSE / 4).await;
                    continue 'survey;
                }
            }
            return Ok(());
        }
    }

    pub(super) fn start_again(&mut self) {
        let cause = "it starts the run anew, because a node was replaced";
        let failure = Failure::new(
            self.plan.cast.name(self.plan.me),
            ErrorKind::Cancelled,
            cause,
        );
        std::mem::take(&mut self.channels)
            .values()
            .for_each(|channel| channel.close(&failure));
        self.guests.clear();
        self.departures.clear();
        self.attempt += 1;
    }

    /// Connects to all who have yet to accept.
    async fn nodes(&mut self) -> Delivery<Nodes> {
        let (host, cast, deadline) = (&self.host, &self.plan.cast, self.deadline);
        let others =
            (0..cast.count()).filter(|n| *n != self.plan.me && !self.guests.contains_key(n));
        let connect =
            async |number| Delivery::Ok((number, host.connect(cast.name(number), deadline).await?));
        let mut nodes = Nodes::new();
        for (number, connection) in
            unless(&mut self.departures, try_join_all(others.map(connect))).await??
        {
            // Two addresses may lead to one node. The claim to an id proves nothing, though.
            let (first, numbers) = nodes
                .entry(connection.peer.node)
                .or_insert((connection, Vec::new()));
            let name = cast.name(number);
            if !(first.may_play)(name.declared) {
                return Err(Failure::new(
                    name,
                    ErrorKind::Refused,
                    "another node claims the id of its node",
                ));
            }
            numbers.push(number);
        }
        Ok(nodes)
    }

    /// Says whether they accepted. If not, the node has gone or is going, and may be replaced.
    pub(super) async fn invite(
        &mut self,
        connection: &Arc<Connection>,
        numbers: &[usize],
    ) -> Delivery<bool> {
        let invite = self.plan.invite(numbers, self.attempt);
        if message(0, &invite).len() + size_of::<u64>() > MAX_FRAME {
            let cause = "its node would have too many links in this run; spread its processes over more nodes";
            return Err(Failure::new(
                self.plan.cast.name(numbers[0]),
                ErrorKind::Refused,
                cause,
            ));
        }
        let channels = connection.open(numbers.len(), |channel| {
            Frame::Invite(Invite { channel, ..invite })
        });
        let answers = numbers.iter().zip(channels).map(|(&number, channel)| {
            let channel = Arc::new(channel);
            self.channels.insert(number, Arc::clone(&channel));
            async move { (number, channel.receive().await, channel) }
        });
        let mut answers: FuturesUnordered<_> = answers.collect();
        let mut is_first = true;
        loop {
            let (number, answer, channel) = match unless(
                &mut self.departures,
                timeout_at(self.deadline, answers.next()),
            )
            .await?
            {
                Ok(Some(answer)) => answer,
                Ok(None) => return Ok(true),
                Err(_) => return Err(self.missing(numbers)),
            };
            let name = self.plan.cast.name(number);
            let later = answer
                .as_ref()
                .ok()
                .and_then(|answer| answer.strip_prefix(&[kind::LATER]));
            let is_going = later.is_some() || matches!(answer, Err(Stop::Lost(_)));
            if is_first && is_going && Instant::now() + MAX_PAUSE < self.deadline {
                return Ok(false);
            }
            if let Some(mut reason) = later {
                return Err(Failure::new(
                    name,
                    ErrorKind::Unreachable,
                    String::take(&mut reason).unwrap_or_default(),
                ));
            }
            self.guests
                .insert(number, expect(answer, kind::ACCEPTED, name)?);
            self.departures
                .push(Box::pin(async move { departure(&channel, name).await }));
            is_first = false;
        }
    }

    fn missing(&self, invited: &[usize]) -> Arc<Failure> {
        let missing = invited
            .iter()
            .filter(|number| !self.guests.contains_key(number));
        let mut names = missing.map(|&number| self.plan.cast.name(number));
        let first = names.next().unwrap_or(self.plan.cast.name(self.plan.me));
        let others: Vec<_> = names
            .take(10)
            .map(|name| format!(", nor did `{name}`"))
            .collect();
        let (address, limit) = (
            self.host.address(first).unwrap_or("its replica"),
            self.host.settings.open_timeout,
        );
        let cause = format!(
            "it did not accept the run at {address} within {limit:?}{}",
            others.concat()
        );
        Failure::new(first, ErrorKind::Unreachable, cause)
    }

    async fn start(&self) -> Delivery<()> {
        let cast = &self.plan.cast;
        // For each process that has any links, those that it makes itself.
        let mut dials: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for &[a, b] in &self.plan.pairs {
            let knows =
                |[from, to]: &[usize; 2]| self.guests[from].contains(&cast.declaration_of(*to));
            let Some([from, to]) = [[a, b], [b, a]].into_iter().find(knows) else {
                let cause = format!(
                    "it talks to `{}`, but neither node has the other's address",
                    cast.name(a)
                );
                return Err(Failure::new(cast.name(b), ErrorKind::Unreachable, cause));
            };
            dials.entry(from).or_default().push(to);
            dials.entry(to).or_default();
        }
        let left = self.deadline.saturating_duration_since(Instant::now());
        let patience = left.as_millis().try_into().unwrap_or(u64::MAX);
        for (number, channel) in &self.channels {
            let start = Start {
                dials: dials.get(number).cloned().unwrap_or_default(),
                patience,
            };
            let mut body = message(kind::START, &start);
            if self.host.is_on_nats() {
                let node = |peer| self.channels[peer].connection.peer.node;
                start
                    .dials
                    .iter()
                    .map(node)
                    .collect::<Vec<_>>()
                    .put(&mut body);
            }
            channel
                .send_soon(body)
                .map_err(|stop| stop.blame(cast.name(*number)))?;
        }
        // Without links, nobody answers, and the start can share a write with the run's first message.
        for number in dials.keys() {
            let connection = &self.channels[number].connection;
            connection.push(connection.session());
        }
        let ready = async |&number: &usize| {
            let name = cast.name(number);
            let late = |_| {
                Failure::new(
                    name,
                    ErrorKind::Unreachable,
                    "it did not get its links to other processes in time",
                )
            };
            // A little longer, because one that fails to dial can say more.
            let answer = timeout_at(self.deadline + LINGER, self.channels[&number].receive())
                .await
                .map_err(late)?;
            expect::<Vec<usize>>(answer, kind::READY, name).map(drop)
        };
        let mut answers: FuturesUnordered<_> = dials.keys().map(ready).collect();
        while answers.next().await.transpose()?.is_some() {}
        Ok(())
    }
}
