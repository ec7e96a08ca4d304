//! Gets bytes across between two nodes, in numbered packets on a pair of subjects.
//!
//! Each packet says how many its sender has received, and is kept until the peer has said so of it. So a tunnel
//! that loses nothing sends nothing extra. One that has cause to suspect a loss exchanges a `Status` at each tick,
//! by which each end asks for what it lacks. A loss with no sign shows at the session's next heartbeat.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use async_nats::Subject;
use bytes::{Buf, Bytes};
use tokio::io::ReadBuf;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::packet::{Head, Packet, RESENDS, Status, WINDOW, cost};
use super::publisher::Publisher;
use super::sequence::{Incoming, Outgoing};
use crate::util::text::printable;

/// The kind of error that a connection never takes for the exit of its peer.
const IN_DOUBT: io::ErrorKind = io::ErrorKind::TimedOut;

pub(super) const ABSENT: &str = "its node is no longer connected to NATS";

/// The longest that a peer has to subscribe again, if this node has had no outage.
const MAX_GRACE: Duration = Duration::from_millis(2500);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    /// This end has offered to resend, and the kind of the peer's first packet will be its answer.
    Offered,
    Resending,
    /// The peer is of a release that sends nothing twice, so a missing number ends the tunnel.
    Plain,
}

pub(super) struct TunnelState {
    publisher: Publisher,
    theirs: Subject,
    ours: Subject,
    /// The peer's.
    node: u64,
    mode: Mode,
    patience: Duration,
    heard: Instant,
    outgoing: Outgoing,
    incoming: Incoming,

    /// That of the server when the tunnel began, or the peer last gave its status.
    connects: u64,
    /// The first bounce since the peer was last heard.
    bounced: Option<Instant>,
    /// Told of each bounce that counts against the peer. Only a dialler has it.
    pub(super) absence: Option<Arc<Notify>>,
    /// Packets before this number may have been lost.
    suspect: u64,
    /// How many packets had been acknowledged and received at the last tick.
    progress: (u64, u64),

    /// The cost of the data that we have sent with no credit for it yet.
    in_flight: usize,
    /// The cost of the data in the inbox, and of that which has been read and not yet credited.
    unread: usize,
    owed: usize,
    /// Data, with its cost.
    inbox: VecDeque<(Bytes, usize)>,
    fault: Option<(io::ErrorKind, String)>,
    said_end: bool,
    reader: Option<Waker>,
    writer: Option<Waker>,
}

impl TunnelState {
    pub(super) fn new(
        publisher: Publisher,
        [theirs, ours]: [Subject; 2],
        node: u64,
        mode: Mode,
        patience: Duration,
    ) -> Self {
        Self {
            connects: publisher.server.connects(),
            publisher,
            theirs,
            ours,
            node,
            mode,
            patience,
            heard: Instant::now(),
            outgoing: Outgoing::default(),
            incoming: Incoming::default(),
            bounced: None,
            absence: (mode == Mode::Offered).then(Arc::default),
            suspect: 0,
            progress: (0, 0),
            in_flight: 0,
            unread: 0,
            owed: 0,
            inbox: VecDeque::new(),
            fault: None,
            said_end: false,
            reader: None,
            writer: None,
        }
    }

    fn publish(&self, payload: Bytes) {
        if !self.said_end {
            let (subject, bounce) = (self.theirs.clone(), self.ours.clone());
            self.publisher.send_payload(subject, Some(bounce), payload);
        }
    }

    /// Starts the tunnel, from our `node`.
    pub(super) fn open(&self, node: u64) {
        self.publish(Packet::Open(node, RESENDS).encode().into());
    }

    fn send_numbered<'b>(&mut self, packet: impl FnOnce(Head) -> Packet<'b>) {
        let number = self.outgoing.next();
        let received = (self.mode == Mode::Resending).then_some(self.incoming.next);
        let payload = Bytes::from(packet(Head { number, received }).encode());
        self.outgoing.push(payload.clone());
        self.publish(payload);
        if self.mode == Mode::Plain {
            self.outgoing.acknowledge(number + 1);
        } else if self.outgoing.is_overfull() {
            self.abort("what was sent over NATS was not acknowledged");
        }
    }

    /// With nothing owed, this only finds out whether the peer is still there.
    pub(super) fn send_credit(&mut self) {
        let amount = std::mem::take(&mut self.owed);
        self.send_numbered(|head| Packet::Credit(head, amount));
    }

    fn send_status(&self, missing: u64, wants_answer: bool) {
        let status = Status {
            sent: self.outgoing.next(),
            received: self.incoming.next,
            missing,
            wants_answer,
        };
        self.publish(Packet::Status(status).encode().into());
    }

    /// Takes a `packet` that was decoded from `payload`.
    pub(super) fn arrive(&mut self, packet: Packet<'_>, payload: &Bytes) {
        let mut must_answer = false;
        match packet {
            _ if self.fault.is_some() => return,
            Packet::Data(head, _) | Packet::Credit(head, _) => {
                self.hear(head.received);
                if head.number == self.incoming.next {
                    self.take(packet, payload);
                    while let Some(held) = self.incoming.take_held()
                        && let Some(packet) = Packet::decode(&held)
                    {
                        self.take(packet, &held);
                    }
                } else if head.number > self.incoming.next {
                    if self.mode == Mode::Plain {
                        return self.abort(
                            "NATS lost a message, as it may at a reconnect or for a slow consumer",
                        );
                    }
                    self.incoming.hold(head.number, payload);
                }
            }
            Packet::Status(status) if self.mode != Mode::Plain => {
                self.compare(status);
                must_answer = status.wants_answer;
            }
            // A peer that leaves in good order has said Goodbye in the stream, which is read first.
            Packet::End(reason) => {
                return self.fail(IN_DOUBT, printable(&String::from_utf8_lossy(reason)));
            }
            _ => return,
        }
        let missing = self.incoming.ask();
        if must_answer || missing > 0 {
            self.send_status(missing, false);
        }
    }

    /// Notes a packet in which the peer says how many it has `received`, if it resends.
    fn hear(&mut self, received: Option<u64>) {
        if self.mode == Mode::Offered {
            self.mode = received.map_or(Mode::Plain, |_| Mode::Resending);
        }
        self.outgoing.acknowledge(received.unwrap_or(0));
        self.bounced = None;
    }

    /// Takes the packet that is next in order.
    fn take(&mut self, packet: Packet<'_>, payload: &Bytes) {
        (self.incoming.next, self.heard) = (self.incoming.next + 1, Instant::now());
        match packet {
            Packet::Data(..) if self.unread + self.owed >= WINDOW => {
                self.abort("more was sent over NATS than the window allows");
            }
            Packet::Data(_, data) => {
                self.unread += cost(data.len());
                self.inbox
                    .push_back((payload.slice_ref(data), cost(data.len())));
                wake(&mut self.reader);
            }
            Packet::Credit(_, amount) => {
                self.in_flight = self.in_flight.saturating_sub(amount);
                wake(&mut self.writer);
            }
            _ => {}
        }
    }

    /// Sends again what the peer asks for, and notes what this end lacks.
    fn compare(&mut self, theirs: Status) {
        self.hear(Some(theirs.received));
        self.incoming.expect(theirs.sent);
        let connects = self.publisher.server.connects();
        if std::mem::replace(&mut self.connects, connects) != connects || theirs.missing > 0 {
            self.suspect = self.outgoing.next();
        }
        for payload in self
            .outgoing
            .before(theirs.received.saturating_add(theirs.missing))
        {
            self.publish(payload.clone());
        }
    }

    fn has_reconnected(&self) -> bool {
        self.publisher.server.connects() != self.connects
    }

    /// Whether something that was sent may have to be sent again.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.mode == Mode::Resending
            && (self.outgoing.acknowledged < self.suspect
                || self.bounced.is_some()
                || self.has_reconnected())
    }

    /// Asks for the peer's status if there is any sign of a loss.
    pub(super) fn tick(&mut self) {
        if self.mode != Mode::Resending || self.fault.is_some() {
            return;
        }
        let progress = (self.outgoing.acknowledged, self.incoming.next);
        let (acknowledged, received) = std::mem::replace(&mut self.progress, progress);
        // A full window holds back the heartbeats that would show a gap.
        let is_blocked = self.in_flight >= WINDOW && acknowledged == progress.0;
        let is_stuck = self.incoming.has_gap() && received == progress.1;
        let is_overdue = self.heard.elapsed() > self.patience / 3;
        if (is_blocked || is_stuck || is_overdue || self.is_in_doubt())
            && self.publisher.is_connected()
        {
            if is_stuck {
                self.incoming.forget_request();
            }
            let missing = self.incoming.ask();
            self.send_status(missing, true);
        }
    }

    /// The server has said that nobody subscribes to the peer's subject. That is as near as NATS comes to a closed
    /// socket, but the peer may also be between two servers. Gives its node if new runs should avoid it.
    pub(super) fn bounce(&mut self) -> Option<u64> {
        // After an outage here, the peer has likely lost the same server, and only silence tells that it stays away.
        let is_excused = self.has_reconnected();
        if self.mode != Mode::Resending || self.said_end {
            match self.outage() {
                _ if !is_excused => self.fail(io::ErrorKind::ConnectionAborted, ABSENT.to_owned()),
                Some(outage) => self.abort(&outage),
                None => self.abort("the connection to NATS was interrupted"),
            }
            return None;
        }
        self.suspect = self.outgoing.next();
        let since = *self.bounced.get_or_insert_with(Instant::now);
        match (
            since.elapsed() >= MAX_GRACE.min(self.patience / 4),
            is_excused,
        ) {
            (false, true) => return None,
            (true, false) => self.fail(io::ErrorKind::ConnectionAborted, ABSENT.to_owned()),
            _ => self.absence.iter().for_each(|it| it.notify_waiters()),
        }
        Some(self.node)
    }

    pub(super) fn outage(&self) -> Option<String> {
        self.publisher.server.outage(self.heard)
    }

    /// Ends the tunnel at both ends.
    pub(super) fn abort(&mut self, cause: &str) {
        self.say_end(&cause.replace("this node", "its node"));
        self.fail(IN_DOUBT, cause.to_owned());
    }

    pub(super) fn say_end(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.said_end, true) {
            let end = Packet::End(reason.as_bytes());
            self.publisher
                .send(self.theirs.clone(), Some(self.ours.clone()), end);
        }
    }

    fn fail(&mut self, kind: io::ErrorKind, cause: String) {
        self.fault.get_or_insert((kind, cause));
        wake(&mut self.reader);
        wake(&mut self.writer);
    }

    fn check(&self) -> io::Result<()> {
        let fault = self.fault.clone();
        fault.map_or(Ok(()), |(kind, cause)| Err(io::Error::new(kind, cause)))
    }

    pub(super) fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.remaining();
        while let Some((data, cost)) = self.inbox.front_mut() {
            let length = data.len().min(buffer.remaining());
            buffer.put_slice(&data[..length]);
            data.advance(length);
            if !data.is_empty() {
                break;
            }
            (self.unread, self.owed) = (self.unread - *cost, self.owed + *cost);
            self.inbox.pop_front();
        }
        if self.owed >= WINDOW / 4 {
            self.send_credit();
        }
        if buffer.remaining() < before || before == 0 {
            return Poll::Ready(Ok(()));
        }
        self.check()?;
        self.reader = Some(cx.waker().clone());
        Poll::Pending
    }

    pub(super) fn poll_write(
        &mut self,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        // The session answers silence with a Goodbye. That must not get through, or a peer of the first
        // release whose packets were all lost would take it that they had arrived.
        if self.mode == Mode::Plain
            && self.incoming.next > 0
            && self.heard.elapsed() >= self.patience
        {
            let silent = || format!("it was silent for {:?}", self.patience);
            self.abort(&self.outage().unwrap_or_else(silent));
        }
        self.check()?;
        if self.in_flight >= WINDOW {
            self.writer = Some(cx.waker().clone());
            return Poll::Pending;
        }
        let data = &data[..data.len().min(self.publisher.max_data())];
        self.send_numbered(|head| Packet::Data(head, data));
        self.in_flight += cost(data.len());
        Poll::Ready(Ok(data.len()))
    }
}

fn wake(waker: &mut Option<Waker>) {
    waker.take().into_iter().for_each(Waker::wake);
}
