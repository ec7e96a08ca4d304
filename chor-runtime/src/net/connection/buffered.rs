//! A stream, and the bytes on their way into and out of it.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};
use tokio::task::coop::unconstrained;

use super::intake::Intake;
use crate::net::session::{Ending, Loss, Request, Session, Tail};
use crate::net::transport::Stream;
use crate::net::wire::{self, PIECE};
use crate::telemetry::metrics::Counter;
use crate::util::{lock, look};

/// The buffer for reading starts at the first size, and doubles up to the second when a read fills it.
const SMALL: usize = 4 << 10;
const LARGE: usize = 4 * PIECE;

pub(super) struct BufferedStream {
    /// Gone once the connection has ended.
    pub(super) stream: Option<Stream>,
    /// The number of the lease, if the driver is not the connection's task.
    pub(super) lease: Option<u64>,
    /// While the socket is between runtimes, nothing is written.
    pub(super) is_moving: bool,
    driver: Waker,

    input: Vec<u8>,
    /// The part of `input` that has been read and not yet handled.
    start: usize,
    end: usize,
    /// Whether the next bytes are the rest of a large piece.
    is_in_a_piece: bool,
    /// Whether the last read went straight into a large message.
    was_direct: bool,
    pub(super) last_read: Instant,
    /// If the node has a limit on its buffers.
    intake: Option<Arc<Intake>>,
    received: Counter,
    /// Whether it may read a little although that is spent, so that no connection falls silent.
    pub(super) has_a_turn: bool,

    /// Written one after the other.
    output: Vec<u8>,
    tail: Tail,
    written: usize,
    /// How many buffers have been written, counting empty ones.
    pub(super) buffers: u64,
    needs_flush: bool,
    /// Reading goes on after a write fails, because the peer's last words may still be there.
    cannot_write: bool,
    pub(super) has_written: bool,
    /// If a push has left something to the driver, and that has had no turn since, for how many ticks.
    pub(super) behind: Option<u32>,
    sent: Counter,
    /// Since it was last measured.
    has_left: bool,
}

impl BufferedStream {
    /// `input` has been read from `stream` already.
    pub(super) fn new(stream: Stream, input: Vec<u8>, intake: Option<Arc<Intake>>) -> Self {
        Self {
            stream: Some(stream),
            lease: None,
            is_moving: false,
            driver: Waker::noop().clone(),
            start: 0,
            end: input.len(),
            input,
            is_in_a_piece: false,
            was_direct: false,
            last_read: Instant::now(),
            output: Vec::new(),
            tail: Tail::default(),
            written: 0,
            buffers: 0,
            needs_flush: false,
            cannot_write: false,
            has_written: false,
            behind: None,
            intake,
            received: Counter::new("chor_received_bytes_total"),
            sent: Counter::new("chor_sent_bytes_total"),
            has_left: false,
            has_a_turn: false,
        }
    }

    pub(super) fn wake_driver(&self) {
        self.driver.wake_by_ref();
    }

    /// Whether the stream has taken all frames so far.
    pub(super) fn is_drained(&self, session: &Session) -> bool {
        self.output.is_empty() && !session.has_frames()
    }

    /// Writes for someone who is not the driver, and will not come back.
    pub(super) fn push(&mut self, session: &Mutex<Session>) {
        if self.is_moving {
            return;
        }
        let driver = std::mem::replace(&mut self.driver, Waker::noop().clone());
        // The caller may have spent its budget, and be about to compute without yielding.
        let write = unconstrained(poll_fn(|cx| self.poll_write(session, cx)));
        let written = pin!(write).poll(&mut Context::from_waker(&driver));
        if written == Poll::Ready(true) {
            driver.wake_by_ref();
        }
        self.driver = driver;
        self.behind = (written != Poll::Ready(false)).then(|| self.behind.unwrap_or(0));
    }

    /// Writes one buffer, so that a large message does not keep the caller. Says whether there is more.
    pub(super) fn poll_write(
        &mut self,
        session: &Mutex<Session>,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        // What is left of an earlier buffer may have kept the next one back.
        let has_more = !self.output.is_empty() || {
            let mut session = lock(session);
            self.tail = session.take_output(&mut self.output);
            session.has_output()
        };
        if !self.cannot_write {
            self.cannot_write = ready!(self.poll_output(cx)).is_err();
        }
        if let Some(body) = std::mem::take(&mut self.tail).into_body() {
            lock(session).spares.keep_body(body);
        }
        self.written = 0;
        self.output.clear();
        self.buffers += 1;
        Poll::Ready(has_more)
    }

    fn poll_output(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut stream = Pin::new(self.stream.as_mut().ok_or(io::ErrorKind::NotConnected)?);
        let (output, tail) = (&self.output[..], self.tail.bytes());
        while self.written < output.len() + tail.len() {
            let written = match self.written.checked_sub(output.len()) {
                Some(written) => stream.as_mut().poll_write(cx, &tail[written..]),
                None if tail.is_empty() => stream.as_mut().poll_write(cx, &output[self.written..]),
                None => stream
                    .as_mut()
                    .poll_write_vectored(cx, &[&output[self.written..], tail].map(IoSlice::new)),
            };
            match ready!(written)? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => {
                    self.written += count;
                    self.sent.add(count);
                }
            }
            (self.needs_flush, self.has_written, self.has_left) = (true, true, true);
        }
        if self.needs_flush {
            ready!(stream.poll_flush(cx))?;
            self.needs_flush = false;
        }
        Poll::Ready(Ok(()))
    }

    /// One read and one write of the driver. Pending if it has nothing more to do, and otherwise says whether
    /// the session goes on.
    pub(super) fn turn(
        &mut self,
        session: &Mutex<Session>,
        requests: &mut Vec<Request>,
        cx: &mut Context<'_>,
    ) -> Poll<wire::Result<bool>> {
        self.driver.clone_from(cx.waker());
        self.behind = None;
        let may_read = self.intake.as_deref().is_none_or(Intake::is_open);
        let lent = (may_read && self.is_in_a_piece && self.start == self.end)
            .then(|| lock(session).lend())
            .flatten();
        let read = match lent {
            Some((mut message, missing)) => {
                let before = message.len();
                let read = self.poll_read_into(&mut message, missing, cx);
                let count = message.len() - before;
                lock(session).give_back(message, count)?;
                read
            }
            None if may_read || self.has_a_turn => self.poll_read(!may_read, cx),
            None => Poll::Pending,
        };
        let read = read.map(|read| self.note_read(read));
        let (mut locked, mut rest) = (lock(session), &self.input[self.start..self.end]);
        locked.arrive(&mut rest, requests)?;
        self.start = self.end - rest.len();
        let has_read = read.is_ready();
        if let Poll::Ready(Err(loss)) = read {
            locked.lose(loss);
        }
        if locked.loss().is_some() {
            return Poll::Ready(Ok(false));
        }
        self.is_in_a_piece = locked.is_in_a_piece();
        let must_write = locked.has_output() || !self.output.is_empty();
        drop(locked);
        let has_more = must_write && self.poll_write(session, cx) == Poll::Ready(true);
        if has_read || has_more {
            Poll::Ready(Ok(true))
        } else {
            Poll::Pending
        }
    }

    fn poll_read(&mut self, is_rationed: bool, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        self.make_room();
        let room = &mut self.input[self.end..];
        // After one large piece comes the head of the next, and its bytes should not pass through here.
        let limit = if self.was_direct || is_rationed {
            room.len().min(SMALL)
        } else {
            room.len()
        };
        let mut buffer = ReadBuf::new(&mut room[..limit]);
        let stream = self.stream.as_mut().ok_or(io::ErrorKind::NotConnected)?;
        ready!(Pin::new(stream).poll_read(cx, &mut buffer))?;
        let count = buffer.filled().len();
        (self.end, self.was_direct) = (self.end + count, false);
        Poll::Ready(Ok(count))
    }

    fn poll_read_into(
        &mut self,
        message: &mut Vec<u8>,
        limit: usize,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        self.was_direct = true;
        let mut stream = self
            .stream
            .as_mut()
            .ok_or(io::ErrorKind::NotConnected)?
            .take(limit as u64);
        pin!(stream.read_buf(message)).poll(cx)
    }

    fn note_read(&mut self, read: io::Result<usize>) -> Result<(), Loss> {
        let (cause, ending) = match read {
            Ok(0) => ("it was closed".to_owned(), Ending::Hangup),
            Ok(count) => {
                self.last_read = Instant::now();
                self.has_a_turn = false;
                self.received.add(count);
                self.intake.as_ref().inspect(|intake| intake.spend(count));
                return Ok(());
            }
            Err(error) => match error.kind() {
                // TLS has its own word for a peer that exits.
                io::ErrorKind::UnexpectedEof => ("it was closed".to_owned(), Ending::Hangup),
                io::ErrorKind::ConnectionReset => ("it was reset".to_owned(), Ending::Hangup),
                io::ErrorKind::TimedOut
                | io::ErrorKind::InvalidData
                | io::ErrorKind::HostUnreachable
                | io::ErrorKind::NetworkUnreachable => (error.to_string(), Ending::Here),
                _ => (error.to_string(), Ending::Hangup),
            },
        };
        let cause = cause.into();
        Err(Loss { cause, ending })
    }

    /// The buffer grows only as bytes really come, whatever length a frame claims.
    fn make_room(&mut self) {
        let (length, was_filled) = (self.input.len(), self.end == self.input.len());
        if was_filled || self.start == self.end {
            self.input.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if was_filled && (length < LARGE || self.end == length) {
            self.input.resize(SMALL.max(2 * length), 0);
        }
    }

    /// The bytes that it has yet to write, and whether it has written any since the last reset.
    pub(super) fn measure(&mut self, resets: bool) -> (usize, bool) {
        (self.output.len(), look(&mut self.has_left, resets))
    }

    /// Gives back the memory of a busy time.
    pub(super) fn shrink(&mut self) {
        self.input.truncate(SMALL.max(self.end));
        self.input.shrink_to_fit();
        self.output.shrink_to(SMALL);
    }
}
