//! Writes the packets of a trunk, and keeps count of which have arrived.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use crate::carrier::Then;
use crate::encoding::{Dialect, Limits, check_size};
use crate::error::{Delivery, ErrorKind, Failure};
use crate::mux::{Line, Load, Packet, Parting, Path, Payload, Signal};
use crate::net::carrier::{BatchedChannel, Coalescer, PendingWrites, pack};
use crate::net::config::Config;
use crate::net::connection::Channel;
use crate::net::session::Outgoing;
use crate::net::wire::trunk::Control;
use crate::net::wire::{PIECE, kind};
use crate::protocol::Name;
use crate::util::lock;

/// How much a sender may have unread on one channel when it goes on.
pub(super) const WINDOW: Load = Load {
    messages: 4096,
    bytes: 1 << 20,
};

/// Credit waits for another write, until there is so much.
const HALF: Load = Load {
    messages: WINDOW.messages / 2,
    bytes: WINDOW.bytes / 2,
};

/// Or until none has been given for so long, which tells a slow reader from one that is stuck.
const CREDIT_PERIOD: Duration = Duration::from_millis(20);

pub(super) struct NetLine {
    pub(super) peer: Name,
    /// Whether failures are reported without their causes.
    is_private: bool,
    state: Mutex<State>,
    /// How its endpoint has closed it.
    pub(super) closing: watch::Sender<Option<(Arc<Failure>, Parting)>>,
}

enum Outlet {
    /// There is no channel yet.
    Waiting(Vec<Outgoing>),
    Attached(Box<BatchedChannel>),
    Ended,
}

struct State {
    outlet: Outlet,
    limits: Limits,
    coalescer: Coalescer,
    /// Packed messages that go with the next write.
    staged: Vec<u8>,
    /// The channel that the peer takes messages to be on.
    path: Path,
    /// What has yet to be credited, by channel and in all, and when that was last done.
    credits: BTreeMap<Path, Load>,
    credit: Load,
    credited: Instant,
    /// The longest value so far.
    largest: usize,
    counts: Counts,
    flusher: Option<Waker>,
}

/// Of the messages that an `Ack` counts.
#[derive(Default)]
struct Counts {
    sent: u64,
    /// Up to the last that the run fails without, up to the last `Sync`, and as far as the peer has confirmed.
    needed: u64,
    synced: u64,
    acked: u64,
    arrived: u64,
    /// As far as this side has confirmed.
    answered: u64,
}

impl NetLine {
    pub(super) fn new(peer: Name, config: &Config, pending: Arc<PendingWrites>) -> Self {
        // Any peer of version 3 reads this.
        let dialect = Dialect::new(false);
        let state = State {
            outlet: Outlet::Waiting(Vec::new()),
            limits: Limits {
                dialect,
                ..config.limits
            },
            coalescer: Coalescer::new(pending),
            staged: Vec::new(),
            path: Path::default(),
            credits: BTreeMap::new(),
            credit: Load::default(),
            credited: Instant::now(),
            largest: 0,
            counts: Counts::default(),
            flusher: None,
        };
        Self {
            peer,
            is_private: config.has_private_errors,
            state: Mutex::new(state),
            closing: watch::Sender::new(None),
        }
    }

    /// Sends all that has waited, unless a value of that is too large for the peer.
    pub(super) fn attach(&self, channel: Arc<Channel>, own: Limits) -> Delivery<()> {
        let (batched, mut state) = (BatchedChannel::new(channel, own), lock(&self.state));
        self.check_size(state.largest, batched.limits)?;
        state.limits = batched.limits;
        if let Outlet::Waiting(waiting) =
            std::mem::replace(&mut state.outlet, Outlet::Attached(Box::new(batched)))
        {
            waiting
                .into_iter()
                .for_each(|outgoing| state.write(outgoing));
        }
        state.write_staged();
        Ok(())
    }

    /// For a value that was encoded before the peer's `limits` were known.
    fn check_size(&self, length: usize, limits: Limits) -> Delivery<()> {
        check_size(length, limits).map_err(|error| {
            let cause = format!("a value was sent to it before it joined, but {error}");
            Failure::new(self.peer, ErrorKind::Encoding, cause)
        })
    }

    fn note_closing(&self, failure: &Arc<Failure>, parting: Parting) {
        self.closing.send_modify(|closing| {
            closing.get_or_insert((Arc::clone(failure), parting));
        });
    }

    /// Whether the peer has yet to hear of something that has arrived.
    pub(super) fn owes_an_ack(&self) -> bool {
        let Counts {
            arrived, answered, ..
        } = lock(&self.state).counts;
        answered < arrived
    }

    /// Nothing more will be written or confirmed.
    pub(super) fn end(&self) {
        let mut state = lock(&self.state);
        (state.outlet, state.staged) = (Outlet::Ended, Vec::new());
        state.flusher.take().into_iter().for_each(Waker::wake);
    }

    /// Writes what there is at the end of a run, and asks for proof if that `is_awaited`.
    pub(super) fn conclude(&self, is_awaited: bool) {
        let mut state = lock(&self.state);
        if is_awaited {
            state.sync();
        }
        state.write_now();
    }

    /// Notes that so many messages have arrived, and says so at once if the peer `asks`.
    pub(super) fn arrived(&self, count: u64, asks: bool) {
        let mut state = lock(&self.state);
        state.counts.arrived = count;
        if asks {
            state.write_now();
        }
    }

    pub(super) fn acked(&self, count: u64) {
        let mut state = lock(&self.state);
        state.counts.acked = count;
        state.flusher.take().into_iter().for_each(Waker::wake);
    }
}

impl State {
    fn stage(&mut self, control: &Control) {
        self.counts.sent += u64::from(control.is_counted());
        let (kind, body) = control.encode();
        self.stage_bytes(kind, &body);
    }

    fn stage_bytes(&mut self, kind: u8, body: &[u8]) {
        if self.staged.len() >= PIECE {
            self.write_staged();
        }
        pack(kind, body, &mut self.staged);
    }

    /// What goes with any write: proof of what has arrived, and credit for what was read.
    fn stage_dues(&mut self) {
        if self.counts.answered < self.counts.arrived {
            self.counts.answered = self.counts.arrived;
            self.stage(&Control::Ack(self.counts.arrived));
        }
        if !self.credits.is_empty() {
            (self.credit, self.credited) = (Load::default(), Instant::now());
        }
        while let Some((path, load)) = self.credits.pop_first() {
            self.stage(&Control::Credit(path, load));
        }
    }

    fn switch_to(&mut self, path: Path) {
        self.stage_dues();
        if self.path != path {
            self.stage(&Control::Channel(Arc::clone(&path)));
            self.path = path;
        }
    }

    fn sync(&mut self) {
        self.stage(&Control::Sync);
        self.counts.synced = self.counts.sent;
    }

    /// The pump finds out if the channel has ended.
    fn write(&mut self, outgoing: Outgoing) {
        match &mut self.outlet {
            Outlet::Waiting(waiting) => waiting.push(outgoing),
            Outlet::Attached(batched) => drop(
                batched
                    .channel
                    .with(|session, id| session.send(id, outgoing)),
            ),
            Outlet::Ended => {}
        }
    }

    fn write_staged(&mut self) {
        let batch = std::mem::take(&mut self.staged);
        if !batch.is_empty() {
            self.write(Outgoing::Batch(batch));
        }
    }

    fn write_now(&mut self) {
        self.stage_dues();
        if !matches!(self.outlet, Outlet::Waiting(_)) {
            self.write_staged();
        }
    }

    /// For the endpoint's own messages, which share writes as on any channel.
    fn write_in_burst(&mut self, then: Then) {
        if let Outlet::Attached(batched) = &mut self.outlet {
            let _ = batched.gather(then, &mut self.coalescer, |batch| {
                batch.append(&mut self.staged);
            });
        }
    }

    fn send(&mut self, payload: Payload, then: Then) {
        self.counts.sent += 1;
        match payload {
            Payload::Label(text) => self.stage_bytes(kind::LABEL, &text),
            Payload::Encoded(bytes) => {
                self.largest = self.largest.max(bytes.len());
                if bytes.len() >= PIECE {
                    self.write_staged();
                    return self.write(Outgoing::Message(vec![kind::VALUE], Arc::new(bytes)));
                }
                self.stage_bytes(kind::VALUE, &bytes);
            }
            Payload::Value(_) => unreachable!("this line has limits, so values are encoded for it"),
        }
        self.write_in_burst(then);
    }
}

impl Line for NetLine {
    fn limits(&self) -> Option<Limits> {
        Some(lock(&self.state).limits)
    }

    fn transmit(&self, packet: Packet) {
        let state = &mut *lock(&self.state);
        match packet {
            Packet::Message {
                path,
                payload,
                then,
                is_needed,
            } => {
                if let Payload::Encoded(bytes) = &payload
                    && let Err(failure) = self.check_size(bytes.len(), state.limits)
                {
                    // It would end the whole connection. Nothing may follow it either, while the pump ends the trunk.
                    if matches!(state.outlet, Outlet::Attached(_)) {
                        state.outlet = Outlet::Waiting(Vec::new());
                    }
                    self.note_closing(&failure, Parting::Abandon);
                }
                state.switch_to(path);
                state.send(payload, then);
                if is_needed {
                    state.counts.needed = state.counts.sent;
                }
            }
            _ if matches!(state.outlet, Outlet::Ended) => {}
            Packet::Signal(path, mut signal) => {
                if let (Signal::Failed(Some(failure)), true) = (&mut signal, self.is_private) {
                    *failure = failure.redacted();
                }
                state.switch_to(path);
                state.stage(&Control::Signal(signal));
                state.write_in_burst(Then::Other);
            }
            Packet::Credit(path, load) => {
                *state.credits.entry(path).or_default() += load;
                state.credit += load;
                if state.credit.is_over(HALF) || state.credited.elapsed() > CREDIT_PERIOD {
                    state.write_now();
                }
            }
            Packet::Finish(runs) => state.stage(&Control::Finish(runs)),
        }
    }

    fn close(&self, failure: &Arc<Failure>, parting: Parting) {
        // A sender does not fail for what happens here after its messages have arrived.
        lock(&self.state).write_now();
        self.note_closing(failure, parting);
    }

    fn waiting(&self) -> usize {
        match &lock(&self.state).outlet {
            Outlet::Waiting(waiting) => waiting.iter().map(Outgoing::cost).sum(),
            Outlet::Attached(_) | Outlet::Ended => 0,
        }
    }

    fn confirm(&self) {
        let mut state = lock(&self.state);
        if state.counts.needed > state.counts.synced.max(state.counts.acked) {
            state.sync();
            state.write_now();
        }
    }

    /// Once it is closed, only the pump knows when the peer has heard why.
    fn poll_flush(&self, cx: &mut Context<'_>) -> Poll<bool> {
        let (is_closed, mut state) = (self.closing.borrow().is_some(), lock(&self.state));
        let Counts {
            needed,
            synced,
            acked,
            ..
        } = state.counts;
        if matches!(state.outlet, Outlet::Ended) || (!is_closed && acked >= synced) {
            return Poll::Ready(acked >= needed);
        }
        state.flusher = Some(cx.waker().clone());
        Poll::Pending
    }
}
