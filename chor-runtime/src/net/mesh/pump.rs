//! Reads a trunk's channel on the node's thread, so that late messages go and credit comes whatever the endpoint does.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{FutureExt, OptionFuture};
use tokio::task::coop::consume_budget;
use tokio::time::timeout;

use super::line::NetLine;
use crate::encoding::Limits;
use crate::encoding::fast::bytes_header;
use crate::error::{Delivery, ErrorKind, Failure};
use crate::mux::{Packet, Parting, Path, Payload, Trunk};
use crate::net::connection::Channel;
use crate::net::run::RunState;
use crate::net::session::Arrival;
use crate::net::wire::trunk::Control;
use crate::net::wire::{self, Field, Violation, kind};
use crate::protocol::Name;

/// The most that a process holds unread from one peer, beside one message. A peer that keeps to its limits gets
/// there only with a thousand blocks or a very long backlog.
const MAX_HELD: usize = 1 << 30;

/// An `Ack` waits so long for a write to go with. A sender that has it does not fail if this process is lost later.
const ACK_DELAY: Duration = Duration::from_millis(5);

/// Dropping it ends the trunk.
pub(crate) struct Pump {
    trunk: Arc<Trunk>,
    line: Arc<NetLine>,
    peer: usize,
    run: Arc<RunState>,
}

/// What is known of the messages so far.
#[derive(Default)]
struct Reading {
    path: Path,
    count: u64,
    held: usize,
    is_asked: bool,
}

impl Pump {
    pub(super) fn new(
        peer: usize,
        trunk: Arc<Trunk>,
        line: Arc<NetLine>,
        run: Arc<RunState>,
    ) -> Self {
        Self {
            trunk,
            line,
            peer,
            run,
        }
    }

    /// Returns once the endpoint has closed the trunk.
    pub(crate) fn closed(&self) -> impl Future<Output = (Arc<Failure>, Parting)> + use<> {
        let line = Arc::clone(&self.line);
        async move {
            let mut closing = line.closing.subscribe();
            let closing = closing
                .wait_for(Option::is_some)
                .await
                .ok()
                .and_then(|closing| closing.clone());
            closing.unwrap_or_else(crate::util::unreachable)
        }
    }

    /// Returns if the endpoint cuts its peer off.
    pub(crate) fn cut_off(&self) -> impl Future<Output = Arc<Failure>> + use<> {
        self.closed().then(async |closing| match closing {
            (failure, Parting::Abandon) => failure,
            (_, Parting::Deliver) => std::future::pending().await,
        })
    }

    pub(crate) fn peer(&self) -> Name {
        self.line.peer
    }

    pub(crate) fn lose(&self, failure: &Arc<Failure>) {
        // The peer's clock has been a little ahead. As a mere loss, a `try` would catch it.
        if failure.is_the_deadline() {
            self.run.halt(failure);
        }
        self.trunk.lose(failure);
    }

    /// Carries the trunk on `channel`, until either side has closed it. `limits` are the node's own.
    pub(crate) async fn run(&self, channel: Arc<Channel>, limits: Limits) {
        self.run.attach(self.peer, &channel);
        let failure = match self.line.attach(Arc::clone(&channel), limits) {
            Ok(()) => tokio::select! {
                biased;
                () = self.part(&channel) => return,
                Err(failure) = self.read(&channel, limits) => failure,
            },
            Err(failure) => failure,
        };
        self.lose(&failure);
        channel.close(&failure);
    }

    async fn part(&self, channel: &Channel) {
        let (failure, parting) = self.closed().await;
        self.lose(&failure);
        if parting == Parting::Deliver {
            // Closing would drop what has no credit yet. The peer's pump gives that at once.
            let _ = poll_fn(|cx| channel.with(|session, id| session.poll_room(id, cx))).await;
        }
        channel.close(&failure);
        if parting == Parting::Deliver {
            let _ = poll_fn(|cx| channel.poll_flush(cx)).await;
        }
    }

    /// It ends only with an error.
    async fn read(&self, channel: &Channel, limits: Limits) -> Delivery<()> {
        let mut reading = Reading::default();
        while reading.held <= MAX_HELD.saturating_add(limits.size) {
            let mut next = pin!(poll_fn(
                |cx| channel.with(|session, id| session.poll_receive(id, cx))
            ));
            let soon = OptionFuture::from(
                self.line
                    .owes_an_ack()
                    .then(|| timeout(ACK_DELAY, &mut next)),
            );
            let arrival = match soon.await {
                Some(Ok(arrival)) => arrival,
                _ => {
                    self.line.arrived(reading.count, self.line.owes_an_ack());
                    next.await
                }
            };
            let taken = self.take(
                arrival.map_err(|stop| stop.blame(self.line.peer))?,
                &mut reading,
            );
            taken.map_err(|Violation(how)| {
                Failure::new(
                    self.line.peer,
                    ErrorKind::Mismatch,
                    format!("it broke the wire format: {how}"),
                )
            })?;
            self.line
                .arrived(reading.count, std::mem::take(&mut reading.is_asked));
            consume_budget().await;
        }
        Err(Failure::new(
            self.line.peer,
            ErrorKind::Disconnected,
            "it sent over 1 GiB more than its receiver had read",
        ))
    }

    fn take(&self, arrival: Arrival, reading: &mut Reading) -> wire::Result<()> {
        match arrival {
            Arrival::Batch(batch) => {
                let mut rest = &batch[..];
                while !rest.is_empty() {
                    let length = usize::take(&mut rest)?;
                    self.take_message(rest.split_off(..length).unwrap_or_default(), reading)?;
                }
                Ok(())
            }
            Arrival::Message(mut bytes) if bytes.first() == Some(&kind::VALUE) => {
                bytes.remove(0);
                self.deliver(Payload::Encoded(bytes), reading)
            }
            Arrival::Message(message) => self.take_message(&message, reading),
            Arrival::Bytes(mut bytes) => {
                bytes.splice(..0, bytes_header(bytes.len()).into_iter().flatten());
                self.deliver(Payload::Encoded(bytes), reading)
            }
        }
    }

    fn take_message(&self, message: &[u8], reading: &mut Reading) -> wire::Result<()> {
        let control = match message {
            [kind::VALUE, bytes @ ..] => {
                return self.deliver(Payload::Encoded(bytes.to_vec()), reading);
            }
            [kind::LABEL, text @ ..] => {
                return self.deliver(Payload::Label(text.to_vec().into()), reading);
            }
            _ => Control::decode(message)?,
        };
        reading.count += u64::from(control.is_counted());
        match control {
            Control::Channel(path) => reading.path = path,
            Control::Sync => reading.is_asked = true,
            Control::Ack(count) => self.line.acked(count),
            Control::Signal(signal) => {
                self.pass(Packet::Signal(Arc::clone(&reading.path), signal), reading)?;
            }
            Control::Credit(path, load) => self.pass(Packet::Credit(path, load), reading)?,
            Control::Finish(runs) => self.pass(Packet::Finish(runs), reading)?,
        }
        Ok(())
    }

    /// It is counted first, so that an answer to it proves its arrival.
    fn deliver(&self, payload: Payload, reading: &mut Reading) -> wire::Result<()> {
        reading.count += 1;
        self.line.arrived(reading.count, false);
        self.pass(Packet::message(Arc::clone(&reading.path), payload), reading)
    }

    fn pass(&self, packet: Packet, reading: &mut Reading) -> wire::Result<()> {
        let held = self.trunk.arrive(packet);
        reading.held = held.map_err(|_| Violation("it gave credit for more than was sent"))?;
        Ok(())
    }
}

impl Drop for Pump {
    fn drop(&mut self) {
        self.lose(&Failure::new(
            self.line.peer,
            ErrorKind::Disconnected,
            "this node has given it up",
        ));
        self.line.end();
    }
}
