//! A stream of bytes between two nodes, made of numbered packets on a pair of subjects.
//!
//! Nothing is sent twice. A missing number ends the line, and a loss at the very end shows at the next
//! heartbeat of the session, or as silence.

use std::any::Any;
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

use super::echo::Echo;
use super::outbox::Outbox;
use super::packet::{Packet, WINDOW, cost};
use crate::net::transport;
use crate::text::printable;
use crate::transport::lock;

/// The declaration at the other end, and the number that the dialler chose.
pub(super) type LineId = (usize, u64);

/// The lines of a post. Each is there as long as its [`Stream`] lives.
pub(super) type Lines = Arc<Mutex<HashMap<LineId, Arc<Mutex<Line>>>>>;

/// The kind of error that a connection never takes for the exit of its peer.
const IN_DOUBT: io::ErrorKind = io::ErrorKind::TimedOut;

pub(super) struct Line {
    outbox: Outbox,
    theirs: Subject,
    ours: Subject,
    /// That of the outbox when the line began.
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

impl Line {
    pub(super) fn new(outbox: Outbox, [theirs, ours]: [Subject; 2], patience: Duration) -> Self {
        Self {
            connects: outbox.connects(),
            outbox,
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
            self.outbox.send(subject, Some(bounce), packet);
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
        if self.outbox.connects() == self.connects {
            let cause = "its node is no longer connected to NATS";
            self.fail(io::ErrorKind::ConnectionAborted, cause.to_owned());
        } else {
            self.abort("the connection to NATS was interrupted");
        }
    }

    /// Ends the line at both ends.
    pub(super) fn abort(&mut self, cause: &str) {
        self.say_end(cause);
        self.fail(IN_DOUBT, cause.to_owned());
    }

    fn say_end(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.said_end, true) {
            let end = Packet::End(reason.as_bytes());
            self.outbox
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

/// The owner's end of a line.
pub(super) struct Stream {
    pub(super) line: Arc<Mutex<Line>>,
    id: LineId,
    lines: Lines,
    echo: Arc<Echo>,
}

/// That of its post, if `stream` is a line.
pub(in crate::net) fn echo_of(stream: &transport::Stream) -> Option<Arc<Echo>> {
    let stream: &Stream = (&**stream as &dyn Any).downcast_ref()?;
    Some(Arc::clone(&stream.echo))
}

impl Stream {
    pub(super) fn new(line: Line, id: LineId, lines: &Lines, echo: Arc<Echo>) -> Self {
        let (line, lines) = (Arc::new(Mutex::new(line)), Arc::clone(lines));
        lock(&lines).insert(id, Arc::clone(&line));
        Self {
            line,
            id,
            lines,
            echo,
        }
    }
}

impl AsyncRead for Stream {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let (line, before) = (&mut *lock(&self.line), buffer.remaining());
        while let Some((data, cost)) = line.inbox.front_mut() {
            let length = data.len().min(buffer.remaining());
            buffer.put_slice(&data[..length]);
            data.advance(length);
            if !data.is_empty() {
                break;
            }
            (line.unread, line.owed) = (line.unread - *cost, line.owed + *cost);
            line.inbox.pop_front();
        }
        if line.owed >= WINDOW / 4 {
            line.send_credit();
        }
        if buffer.remaining() < before || before == 0 {
            return Poll::Ready(Ok(()));
        }
        line.check()?;
        line.reader = Some(cx.waker().clone());
        Poll::Pending
    }
}

impl AsyncWrite for Stream {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        let line = &mut *lock(&self.line);
        // The session answers silence with a Goodbye. That must not get through, or a peer of the first
        // release whose packets were all lost would take it that they had arrived.
        if line.received > 0 && line.heard.elapsed() >= line.patience {
            line.abort(&format!("it was silent for {:?}", line.patience));
        }
        line.check()?;
        if line.in_flight >= WINDOW {
            line.writer = Some(cx.waker().clone());
            return Poll::Pending;
        }
        let data = &data[..data.len().min(line.outbox.max_data())];
        line.send(Packet::Data(line.sent, data));
        line.sent += 1;
        line.in_flight += cost(data.len());
        Poll::Ready(Ok(data.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        lock(&self.line).say_end("it was closed");
        Poll::Ready(Ok(()))
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        lock(&self.lines).remove(&self.id);
        lock(&self.line).say_end("it was closed");
    }
}
