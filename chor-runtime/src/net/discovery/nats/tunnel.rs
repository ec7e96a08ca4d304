//! A stream of bytes between two nodes, made of numbered packets on a pair of subjects.
//!
//! Nothing is sent twice. A missing number ends the tunnel, and a loss at the very end shows at the next
//! heartbeat of the session, or as silence.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use async_nats::Subject;
use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::Instant;

use super::packet::{Packet, WINDOW, cost};
use super::publisher::Publisher;
use crate::util::lock;
use crate::util::text::printable;

/// The declaration at the other end, and the number that the dialler chose.
pub(super) type TunnelId = (usize, u64);

/// The tunnels of a binding. Each is there as long as its [`Tunnel`] lives.
pub(super) type Tunnels = Arc<Mutex<HashMap<TunnelId, Arc<Mutex<TunnelState>>>>>;

/// The kind of error that a connection never takes for the exit of its peer.
const IN_DOUBT: io::ErrorKind = io::ErrorKind::TimedOut;

pub(super) struct TunnelState {
    publisher: Publisher,
    theirs: Subject,
    ours: Subject,
    /// That of the publisher when the tunnel began.
    connects: u64,
    patience: Duration,
    heard: Instant,
    /// The numbers of the next packets.
    sent: u64,
    received: u64,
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
        patience: Duration,
    ) -> Self {
        Self {
            connects: publisher.connects(),
            publisher,
            theirs,
            ours,
            patience,
            heard: Instant::now(),
            sent: 0,
            received: 0,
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

    pub(super) fn send(&self, packet: Packet<'_>) {
        if !self.said_end {
            let (subject, bounce) = (self.theirs.clone(), self.ours.clone());
            self.publisher.send(subject, Some(bounce), packet);
        }
    }

    /// With nothing owed, this only finds out whether the peer is still there.
    pub(super) fn send_credit(&mut self) {
        let amount = std::mem::take(&mut self.owed);
        self.send(Packet::Credit(self.sent, amount));
        self.sent += 1;
    }

    /// Takes a `packet` that was decoded from `payload`.
    pub(super) fn arrive(&mut self, packet: Packet<'_>, payload: &Bytes) {
        match packet {
            Packet::Data(number, data) if self.is_next(number) => {
                if self.unread + self.owed >= WINDOW {
                    return self.abort("more was sent over NATS than the window allows");
                }
                self.unread += cost(data.len());
                self.inbox
                    .push_back((payload.slice_ref(data), cost(data.len())));
                wake(&mut self.reader);
            }
            Packet::Credit(number, amount) if self.is_next(number) => {
                self.in_flight = self.in_flight.saturating_sub(amount);
                wake(&mut self.writer);
            }
            // A peer that leaves in good order has said Goodbye in the stream, which is read first.
            Packet::End(reason) => self.fail(IN_DOUBT, printable(&String::from_utf8_lossy(reason))),
            _ => {}
        }
    }

    fn is_next(&mut self, number: u64) -> bool {
        if number > self.received {
            self.abort("NATS lost a message, as it may at a reconnect or for a slow consumer");
        }
        let is_next = number == self.received && self.fault.is_none();
        if is_next {
            (self.received, self.heard) = (number + 1, Instant::now());
        }
        is_next
    }

    /// The server has said that nobody subscribes to the peer's subject. That is as near as NATS comes
    /// to a closed socket, unless it was our own client that dropped out.
    pub(super) fn bounce(&mut self) {
        if self.publisher.connects() == self.connects {
            let cause = "its node is no longer connected to NATS";
            self.fail(io::ErrorKind::ConnectionAborted, cause.to_owned());
        } else {
            self.abort("the connection to NATS was interrupted");
        }
    }

    /// Ends the tunnel at both ends.
    pub(super) fn abort(&mut self, cause: &str) {
        self.say_end(cause);
        self.fail(IN_DOUBT, cause.to_owned());
    }

    fn say_end(&mut self, reason: &str) {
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
}

fn wake(waker: &mut Option<Waker>) {
    waker.take().into_iter().for_each(Waker::wake);
}

/// The owner's end of a tunnel.
pub(super) struct Tunnel {
    pub(super) state: Arc<Mutex<TunnelState>>,
    id: TunnelId,
    tunnels: Tunnels,
}

impl Tunnel {
    pub(super) fn new(state: TunnelState, id: TunnelId, tunnels: &Tunnels) -> Self {
        let (state, tunnels) = (Arc::new(Mutex::new(state)), Arc::clone(tunnels));
        lock(&tunnels).insert(id, Arc::clone(&state));
        Self { state, id, tunnels }
    }
}

impl AsyncRead for Tunnel {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let (tunnel, before) = (&mut *lock(&self.state), buffer.remaining());
        while let Some((data, cost)) = tunnel.inbox.front_mut() {
            let length = data.len().min(buffer.remaining());
            buffer.put_slice(&data[..length]);
            data.advance(length);
            if !data.is_empty() {
                break;
            }
            (tunnel.unread, tunnel.owed) = (tunnel.unread - *cost, tunnel.owed + *cost);
            tunnel.inbox.pop_front();
        }
        if tunnel.owed >= WINDOW / 4 {
            tunnel.send_credit();
        }
        if buffer.remaining() < before || before == 0 {
            return Poll::Ready(Ok(()));
        }
        tunnel.check()?;
        tunnel.reader = Some(cx.waker().clone());
        Poll::Pending
    }
}

impl AsyncWrite for Tunnel {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        let tunnel = &mut *lock(&self.state);
        // The session answers silence with a Goodbye. That must not get through, or a peer of the first
        // release whose packets were all lost would take it that they had arrived.
        if tunnel.received > 0 && tunnel.heard.elapsed() >= tunnel.patience {
            tunnel.abort(&format!("it was silent for {:?}", tunnel.patience));
        }
        tunnel.check()?;
        if tunnel.in_flight >= WINDOW {
            tunnel.writer = Some(cx.waker().clone());
            return Poll::Pending;
        }
        let data = &data[..data.len().min(tunnel.publisher.max_data())];
        tunnel.send(Packet::Data(tunnel.sent, data));
        tunnel.sent += 1;
        tunnel.in_flight += cost(data.len());
        Poll::Ready(Ok(data.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.state).say_end("it was closed");
        Poll::Ready(Ok(()))
    }
}

impl Drop for Tunnel {
    fn drop(&mut self) {
        lock(&self.tunnels).remove(&self.id);
        lock(&self.state).say_end("it was closed");
    }
}
